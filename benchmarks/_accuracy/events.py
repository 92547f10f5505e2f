"""Whether `findings` gives each cause one line, where a few causes flag many rows."""

import copy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _page import format_markdown

from osd_pyod.detectors import Lightness

from .common import Record
from .spoiling import Spoiler

PROTOCOLS = {"same": "Fitted on the table with its errors", "new": "Fitted without them"}
CONTAMINATIONS = "auto", 0.03
# These are the causes' numbers of rows. A cause with several rows is an event.
_SIZES = 60, 25, 1, 1, 1, 1, 1, 1
_MIN_ROWS = 1000
_TOP = 10
_N_LABELS = 3
# An event is one line if a finding has this share of its flagged rows, and they fill this share.
_MIN_RECALL = 0.9
_MIN_PURITY = 0.8
_OF_NUMBERS = {
    "100 times as large": lambda cells: cells * 100,
    "10 times as large": lambda cells: cells * 10,
    "A minus sign": lambda cells: -cells,
    "One placeholder": lambda cells: cells * 0 + 999_999,
    "Missing": lambda cells: cells * np.nan,
}
_OF_WORDS = {
    "Misspelt": lambda cells: cells.mode()[0] + cells.mode()[0][-1],
    "A new word": lambda cells: "test entry",
}


def _plant_causes(clean: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, list[Any]]:
    """Return the table with planted causes, and each cause's kind and rows.

    Each cause gets rows and a column of its own, so a narrow table gets fewer causes.
    """
    spoiler = Spoiler(clean, rng)
    causes = []
    table = clean.astype(
        dict.fromkeys(spoiler.numbers, float) | dict.fromkeys(spoiler.words, object)
    )
    names = rng.permutation(spoiler.numbers + spoiler.words)
    is_free = np.ones(len(clean), bool)
    for size, name in zip(_SIZES, names, strict=False):
        kinds = _OF_WORDS if name in spoiler.words else _OF_NUMBERS
        kind = rng.choice(list(kinds))
        column = clean[name]
        rows = rng.permutation(np.flatnonzero(is_free & column.notna() & (column != 0)))[:size]
        table.loc[rows, name] = kinds[kind](
            column[rows].astype(str if kinds is _OF_WORDS else float)
        )
        is_free[rows] = False
        causes.append((str(kind), rows))
    return table, causes


def measure(path: Path, protocol: str, contamination: Any, seed: int) -> Iterator[Record]:
    """Yield a record for each cause that is flagged in half of its rows or more."""
    clean = pd.read_csv(path)
    if len(clean) < _MIN_ROWS:
        return
    table, causes = _plant_causes(clean, np.random.default_rng(seed))
    model = Lightness(contamination, encode=True).fit(table if protocol == "same" else clean)
    findings = model.findings(table, n=len(table))
    flags = model.predict(table) == 1
    top_rows = [reason.position for reason in model.reasons(table, n=_TOP)]
    for kind, rows in causes:
        flagged = rows[flags[rows]]
        if 2 * len(flagged) < len(rows):
            continue
        hits = np.array([np.isin(flagged, finding.positions).sum() for finding in findings])
        own = findings[hits.argmax()]
        record = {"protocol": protocol, "contamination": str(contamination), "kind": kind}
        record |= {"event": len(rows) > 1, "listed": float(hits[:_TOP].any())}
        record["in_reasons"] = float(np.isin(flagged, top_rows).any())
        if len(rows) > 1:
            recall = hits.max() / len(flagged)
            purity = hits.max() / own.size
            record |= {"recall": recall, "purity": purity}
            record["one_line"] = float(recall >= _MIN_RECALL and purity >= _MIN_PURITY)
            first = table.iloc[own.positions[:_N_LABELS]]
            after = copy.copy(model).learn(first, [0] * len(first)).predict(table)
            record["removed"] = 1 - after[own.positions].mean()
            was_flagged = np.delete(flags, own.positions)
            record["others_kept"] = np.delete(after, own.positions)[was_flagged].mean()
        yield record


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each protocol and contamination."""
    titles = {
        "listed": "Causes in the top ten",
        "in_reasons": "In that of `reasons`",
        "one_line": "Events in one line",
        "removed": "Rows removed by three labels",
        "others_kept": "Other flags kept",
    }
    groups = results.groupby(["protocol", "contamination"], sort=False)
    means = groups[list(titles)].mean().rename(columns=titles)
    means["Causes; events"] = [f"{len(some)}; {some.event.sum()}" for _, some in groups]
    means.index = [f"{PROTOCOLS[protocol]}, {rule}" for protocol, rule in means.index]
    return format_markdown(means.rename_axis(""))
