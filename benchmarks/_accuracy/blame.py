"""How often the column that was changed in a planted row is the first one blamed."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from _page import format_markdown
from generated.messy import PLANTED
from pyod.models.ecod import ECOD

from osd_pyod import OSD

from . import planted
from .common import Record

# It takes a table, and returns a mask of the changed cells, of shape (PLANTED, n_columns).
Changed = Callable[[np.ndarray], np.ndarray]


def _mark_farthest_cells(columns: slice = slice(None)) -> Changed:
    """Return a function that marks each planted row's farthest cell among the `columns`.

    The distance is in deviations from the column's mean. Rows of zeros and sentinels are ignored.
    """

    def mark_cells(X: np.ndarray) -> np.ndarray:
        usual = np.ma.masked_where((X == 0).all(axis=1)[:, None] | (np.abs(X) == 999), X)[:1500]
        offsets = np.zeros((PLANTED, X.shape[1]))
        offsets[:, columns] = np.abs(usual[:PLANTED] - usual[PLANTED:].mean(axis=0))[:, columns]
        offsets /= usual[PLANTED:].std(axis=0).filled(1) + 1e-12
        return offsets == offsets.max(axis=1, keepdims=True)

    return mark_cells


def _mark_columns(*numbers: int) -> Changed:
    """Return a function that marks the same columns in every planted row."""
    return lambda X: np.tile(np.isin(np.arange(X.shape[1]), numbers), (PLANTED, 1))


# A generated table is not listed if its planted rows were drawn anew in every column.
ODD_ALONE: dict[str, Changed] = {
    "one sentinel": _mark_columns(0),
    "several sentinels": _mark_farthest_cells(),
    "a common sentinel": _mark_columns(0),
    "wrong units": _mark_farthest_cells(),
    "one hot categories": _mark_farthest_cells(slice(2)),
    "common flags": _mark_farthest_cells(slice(2)),
    "rare flags": _mark_farthest_cells(slice(3)),
    "an id and a timestamp": _mark_farthest_cells(),
    "many columns": _mark_farthest_cells(),
    "heavy tails": _mark_columns(1),
    "counts": _mark_farthest_cells(),
    "mostly zeros": _mark_farthest_cells(),
    "an idle machine": _mark_farthest_cells(),
    "a machine that seldom runs": _mark_farthest_cells(),
    "three speeds": _mark_columns(0),
    "a lattice": lambda X: X[:PLANTED] % 1 > 0,
}
ODD_IN_RELATION: dict[str, Changed] = {
    "a broken relation": _mark_columns(1),
    "a daily cycle": _mark_columns(1),
    "a trend": _mark_columns(1),
    "price times quantity": _mark_columns(2),
    "nested categories": _mark_columns(12, 13, 14, 15),
}
CHANGED = ODD_ALONE | ODD_IN_RELATION


def measure(name: str, seed: int) -> Iterator[Record]:
    """Yield the share of planted rows for which `explain`, and ECOD, blame the changed cell."""
    X = planted.generate_case(name, seed, 2000).train
    changed = CHANGED[name](X)
    blames = {"`explain`": OSD().fit(X).explain(X[:PLANTED]), "ECOD": ECOD().fit(X).O[:PLANTED]}
    for model, blame in blames.items():
        # Columns that tie share the credit.
        first = blame == blame.max(axis=1, keepdims=True)
        yield {"model": model, "right": np.mean((first & changed).sum(axis=1) / first.sum(axis=1))}


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each generated table, and for each group of them."""
    groups: dict[str, list[str]] = {
        "**The value is odd by itself**": list(ODD_ALONE),
        **{name: [name] for name in ODD_ALONE},
        "**It disagrees with other columns**": list(ODD_IN_RELATION),
        **{name: [name] for name in ODD_IN_RELATION},
        "**all**": list(CHANGED),
    }
    lines = {
        title: results[results.data.isin(names)].groupby("model").right.mean().map("{:.0%}".format)
        for title, names in groups.items()
    }
    return format_markdown(pd.DataFrame(lines).T[["`explain`", "ECOD"]].rename_axis("Table"))
