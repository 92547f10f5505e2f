"""How a fitted model takes the caller's rows: as numbers, or through an encoding."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._rows import (
    DaskTable,
    FittedColumns,
    MemoryTable,
    Table,
    as_table,
    get_column_labels,
    is_dask,
)
from .._runtime import Floats
from .._tables import TUNING, Encoding, Roles, find_stuck_runs, read_frame
from .drift import DriftCheck, EncodedDriftCheck
from .motion import Motion, get_motion

TableLike = ArrayLike | Mapping[Any, Any]


class ModelRows(NamedTuple):
    """A table's cells as the model sees them."""

    # These have the columns that OSD and the detector were fitted on.
    rows: Floats
    # This has the shape (n_rows,). Without an encoder it is empty.
    surprise: Floats
    # These are the counts that the drift check needs of the rows.
    tally: np.ndarray


@dataclass(frozen=True)
class Intake:
    """It reads the caller's rows as *cells*, and turns those into the model's *rows*.

    Cells are numbers, one for each of the caller's values. Without an encoder, they are the rows.
    """

    drift_check: DriftCheck | EncodedDriftCheck

    @property
    def encoding(self) -> Encoding | None:
        return None if isinstance(self.drift_check, DriftCheck) else self.drift_check.encoding

    @property
    def columns(self) -> FittedColumns:
        return self.drift_check.columns

    def read_table(self, X: Any) -> Table:
        """Return the cells of `X` as a table, or raise an error if it lacks the fitted columns."""
        if self.encoding is None:
            return as_table(X, self.columns)
        if is_dask(X):
            self.columns.check_labels(get_column_labels(X))
            self.columns.check_count(X.shape[-1])
            return DaskTable(X, self.encoding.read_table_cells)
        frame = read_frame(X, self.columns.labels)
        self.columns.check_labels(frame.labels)
        self.columns.check_count(frame.n_columns)
        return MemoryTable(self.encoding.read_table_cells(frame), frame.labels)

    def read_cells(self, X: Any) -> Floats:
        """Return the cells of rows that are in memory, of shape (n_rows, n_columns)."""
        return self.read_table(X).get_all_rows(
            TypeError("These rows must be in memory. Call compute().")
        )

    def encode(self, cells: Floats) -> ModelRows:
        """Return the model's rows for these cells."""
        if isinstance(self.drift_check, DriftCheck):
            return ModelRows(cells, np.empty(0), self.drift_check.tally(cells))
        rows, surprise, culprits = self.drift_check.encoding.encode(cells)
        return ModelRows(rows, surprise, self.drift_check.tally(cells, surprise, culprits))

    def list_stuck_runs(self, cells: Floats) -> list[tuple[int, int, int]]:
        """Return the column, the start and the stop of each stuck run in these rows."""
        if self.encoding:
            return self.encoding.find_stuck_runs(cells)
        return list(find_stuck_runs(cells, Roles.for_plain_table(cells.shape[1]), TUNING))

    def blame(self, motion: Motion, cells: Floats) -> Floats:
        """Return `Motion.blame` with a column for each of the caller's."""
        blame = motion.blame(self.encode(cells).rows)
        return blame if self.encoding is None else self.encoding.assign_blame(cells, blame)


def get_intake(model: Any) -> Intake:
    """Return how a fitted `OSD`, `TableEncoder` or detector takes its rows."""
    check_is_fitted(model)
    encoder = vars(model).get("encoder_", model)
    if "_encoding" in vars(encoder):
        return Intake(
            EncodedDriftCheck(
                FittedColumns.stored_on(encoder, type(model).__name__), encoder._encoding
            )
        )
    return Intake(get_motion(vars(model).get("osd_", model)).drift_check)
