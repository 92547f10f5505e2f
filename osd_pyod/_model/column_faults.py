"""Faults of a whole column, which no one row shows: it has changed, or it is stuck."""

import numpy as np

from .._report import ColumnFault
from .._runtime import Floats
from .._tables import TUNING, Roles, find_stuck_runs
from .intake import Intake

# No one row shows such a fault, so it takes this many of its rows' labels to decide about it.
MIN_DECIDING_LABELS = 3


def find_column_faults(cells: Floats, tally: np.ndarray, intake: Intake) -> list[ColumnFault]:
    """Return what the drift check knows of a batch with this `tally`, and its stuck runs."""
    check, faults = intake.drift_check, []
    runs = list_stuck_runs(cells, intake)
    wholly_stuck = check.find_stuck_columns([tally])
    runs = [(j, 0, len(cells)) for j in wholly_stuck] + [
        r for r in runs if r[0] not in wholly_stuck
    ]

    # Columns that are stuck in the same rows have one cause.
    by_rows: dict[tuple[int, int], list[int]] = {}
    for j, start, stop in runs:
        by_rows.setdefault((start, stop), []).append(j)
    for (start, stop), columns in by_rows.items():
        faults.append(ColumnFault(columns, np.arange(start, stop), is_stuck=True))
    stuck = {j for j, *_ in runs}
    for j in check.find_changed_columns([tally]):
        if j not in stuck:
            faults.append(ColumnFault([j], check.find_changed_rows(cells, j), is_stuck=False))
    return faults


def list_stuck_runs(cells: Floats, intake: Intake) -> list[tuple[int, int, int]]:
    """Return the column, the start and the stop of each stuck run in these rows."""
    if intake.encoding:
        return intake.encoding.find_stuck_runs(cells)
    return list(find_stuck_runs(cells, Roles.of_numbers(cells.shape[1]), TUNING))
