"""How many of the flags on a real table go when it is fitted again after a harmless change."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _page import format_markdown

from osd_pyod import OSDWrapped
from osd_pyod.detectors import Lightness

from .common import Record, load_numbers
from .models import build_detector

CONTAMINATIONS = 0.05, 0.01


def _build_models(seed: int) -> dict[str, Any]:
    """Return the models by name.

    In a wrapper only OSD gets the seed. The plain forest shows what a detector's own seed does.
    """
    names = "KNN", "LOF", "HBOS", "IForest"
    return {
        f"{name}, wrapped": OSDWrapped(build_detector(name), random_state=seed) for name in names
    } | {
        "KNN, wrapped, `max_samples=16384`": OSDWrapped(
            build_detector("KNN"), max_samples=16_384, random_state=seed
        ),
        "`Lightness`": Lightness(random_state=seed),
        "IForest, plain": build_detector("IForest", seed),
    }


def measure(path: Path, seed: int) -> Iterator[Record]:
    """Yield the share of the flags that go, for each model, change and contamination."""
    X = load_numbers(path)
    # The last row is the one that is appended, and so each seed gets a different one.
    X = X[: len(X) - seed]
    if X.shape[1] < 2:
        return
    order = np.random.default_rng(seed).permutation(len(X) - 1)
    reseeded = _build_models(seed + 1)
    for name, model in _build_models(seed).items():
        before = model.fit(X[:-1]).decision_scores_
        changes = {
            "Another seed": reseeded[name].fit(X[:-1]).decision_scores_,
            "Shuffled rows": model.fit(X[order]).decision_scores_[np.argsort(order)],
            "One more row": model.fit(X).decision_scores_[:-1],
        }
        for change, after in changes.items():
            for share in CONTAMINATIONS:
                was, stays = (s > np.quantile(s, 1 - share) for s in (before, after))
                gone = 1 - stays[was].mean() if was.any() else np.nan
                yield {"model": name, "change": change, "contamination": share, "gone": gone}


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each model, and a column for each change."""
    lines: dict[str, Record] = {}
    for (model, change), rows in results.groupby(["model", "change"], sort=False):
        means = rows.groupby("contamination", sort=False).gone.mean()
        lines.setdefault(model, {})[change] = " / ".join(f"{gone:.1%}" for gone in means)
    title = f"Flags that go, at 5% / at 1%, in {results.data.nunique()} tables"
    return format_markdown(pd.DataFrame(lines).T.rename_axis(title))
