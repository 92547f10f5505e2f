"""Whether `findings`, `reasons` and `learn` mean the same cause, on tables as they are."""

import copy
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _page import format_markdown

from .common import Record, load_set
from .models import TUNED_MODELS, build_model

_N_LABELS = 3
_MAX_TRIED_FINDINGS = 10
_MAX_ROWS = 5000


def measure(path: Path, seed: int) -> Iterator[Record]:
    """Yield a record for each model, and one for each of its findings that is called fine."""
    is_raw = path.suffix != ".npz"
    table = pd.read_csv(path) if is_raw else pd.DataFrame(load_set(path)[0][:_MAX_ROWS])
    for name in TUNED_MODELS:
        about = {"model": name, "kind": "Raw tables" if is_raw else "Plain numbers"}
        model = build_model(name, seed, encode=is_raw).fit(table)
        found = model.findings(table, n=len(table))
        if not found:
            continue
        blamed = {row: finding.columns or (None,) for finding in found for row in finding.positions}
        reasons = model.reasons(table, n=found.n_flagged)
        n_agreeing = sum(reason.column in blamed.get(reason.position, ()) for reason in reasons)
        yield about | {"flagged": found.n_flagged, "agreeing": n_agreeing, "lines": len(found)}

        # Small findings are skipped, because each of their rows would get a label of its own.
        for finding in [some for some in found if some.size > _N_LABELS][:_MAX_TRIED_FINDINGS]:
            taught = copy.copy(model).learn(table.iloc[finding.positions[:_N_LABELS]], [0, 0, 0])
            yield about | {"removed": float(not np.any(taught.predict(table)[finding.positions]))}


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each kind of input and each model."""
    groups = results.groupby(["kind", "model"], sort=False)
    sums = groups.sum(numeric_only=True)
    figures = {
        "The reason's column is the finding's": sums.agreeing / sums.flagged,
        "Three labels remove the finding": groups.removed.mean(),
        "Rows per finding": (sums.flagged / sums.lines).map("{:.1f}".format),
    }
    frame = pd.DataFrame(figures)
    frame.index = [", ".join(names) for names in frame.index]
    return format_markdown(frame.rename_axis(""))
