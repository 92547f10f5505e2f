"""Whether `refit` keeps a confirmed fault odd, and a harmless kind of row silent.

A table is cut into quarters, in its real order. A model is fitted on the first. The second and
third get a fault in one column, and harmless large values in another. A few flagged rows of the
second get their label, the model is updated on the first half, and the second half rates it.
"""

import copy
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from _page import format_markdown

from .common import Record
from .models import build_model
from .spoiling import Spoiler

_FAULTS: dict[str, Callable[[pd.Series], Any]] = {
    "Zeros": lambda cells: 0.0,
    "Gaps": lambda cells: np.nan,
    "10 times as large": lambda cells: cells * 10,
}
_FAULTY_SHARE = 0.05
_HARMLESS_SHARE = 0.01
_N_LABELS = 3  # for each of the two kinds of row
_MIN_FILLED_SHARE = 0.95


class _Plan(NamedTuple):
    """The cells to change. Each mask has the shape (n_rows,)."""

    faulty_column: str
    is_faulty: np.ndarray
    harmless_column: str
    is_harmless: np.ndarray
    large_values: np.ndarray  # one for each harmless row


def _draw_plan(table: pd.DataFrame, quarters: np.ndarray, rng: np.random.Generator) -> _Plan | None:
    """Draw two columns and the rows to change. Return None if the table lacks such columns."""
    names = rng.permutation(Spoiler(table, rng).numbers).tolist()
    # No fault would change a zero or a gap, so those cells are never drawn.
    can_change = table[names].notna() & (table[names] != 0)
    suited = [name for name in names if can_change[name].mean() > _MIN_FILLED_SHARE]
    if not suited or len(names) < 2:
        return None
    faulty_column = suited[0]
    harmless_column = next(name for name in names if name != faulty_column)

    is_faulty = np.zeros(len(table), bool)
    is_harmless = np.zeros(len(table), bool)
    for quarter in 2, 3:
        is_inside = quarters == quarter
        n_faulty = round(_FAULTY_SHARE * is_inside.sum())
        n_harmless = round(_HARMLESS_SHARE * is_inside.sum())
        rows = rng.permutation(np.flatnonzero(is_inside & can_change[faulty_column]))
        is_faulty[rows[:n_faulty]] = True
        is_harmless[rows[n_faulty : n_faulty + n_harmless]] = True

    # As in `muting`, a large value lies one to two ranges above the column's largest.
    usual = table[harmless_column]
    large = usual.max() + (usual.max() - usual.min()) * rng.uniform(1, 2, is_harmless.sum())
    return _Plan(faulty_column, is_faulty, harmless_column, is_harmless, large)


def _apply_plan(clean: pd.DataFrame, plan: _Plan, fault: str) -> pd.DataFrame:
    """Return a copy of the table with the fault and the harmless values."""
    table = clean.copy()
    cells = table.loc[plan.is_faulty, plan.faulty_column]
    table.loc[plan.is_faulty, plan.faulty_column] = _FAULTS[fault](cells)
    table.loc[plan.is_harmless, plan.harmless_column] = plan.large_values
    return table


def measure(path: Path, name: str, seed: int) -> Iterator[Record]:
    """Yield a record for each fault and each way to update the model `name`.

    A fault is skipped if the first model flags too few rows of either kind to label them.
    """
    clean = pd.read_csv(path)
    quarters = 1 + 4 * np.arange(len(clean)) // len(clean)
    plan = _draw_plan(clean, quarters, np.random.default_rng(seed))
    if plan is None:
        return
    clean = clean.astype({plan.faulty_column: float, plan.harmless_column: float})
    is_old = quarters <= 2

    def fit_model(rows: pd.DataFrame) -> Any:
        return build_model(name, seed, contamination="auto", encode=True).fit(rows)

    first_model = fit_model(clean[quarters == 1])
    for fault in _FAULTS:
        table = _apply_plan(clean, plan, fault)
        is_flagged = np.zeros(len(table), bool)
        is_flagged[quarters == 2] = first_model.predict(table[quarters == 2])
        wrong = np.flatnonzero(is_flagged & plan.is_faulty)[:_N_LABELS]
        fine = np.flatnonzero(is_flagged & plan.is_harmless)[:_N_LABELS]
        if min(len(wrong), len(fine)) < _N_LABELS:
            continue
        labelled = table.iloc[[*wrong, *fine]]
        labels = np.repeat([1, 0], _N_LABELS)

        # All three get the same labels. Only the last is told which other rows are faulty.
        without_faults = table[is_old & ~plan.is_faulty]
        models = {
            "`refit`": copy.copy(first_model).learn(labelled, labels).refit(table[is_old]),
            "`fit` and `learn`": fit_model(table[is_old]).learn(labelled, labels),
            "faulty rows dropped by hand": fit_model(without_faults).learn(labelled, labels),
        }
        for update, model in models.items():
            third_flags = model.predict(table[quarters == 3])
            yield {
                "model": name,
                "update": update,
                "fault": fault,
                "found": third_flags[plan.is_faulty[quarters == 3]].mean(),
                "silent": 1 - third_flags[plan.is_harmless[quarters == 3]].mean(),
                "flagged": model.predict(table[quarters == 4]).mean(),
            }


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each model and each way to update it, with the means over the cases."""
    lines = {}
    for (model, update), rows in results.groupby(["model", "update"], sort=False):
        lines[f"{model}, {update}"] = {
            "Fault found again": rows.found.mean(),
            "Harmless rows silent": rows.silent.mean(),
            "Last quarter flagged": f"{rows.flagged.mean():.2%}",
            "Cases": str(len(rows)),
        }
    return format_markdown(pd.DataFrame(lines).T.rename_axis(f"{results.data.nunique()} tables"))
