"""How a fitted model takes the caller's rows: as numbers, or through an encoding."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._rows import (
    Columns,
    DaskTable,
    MemoryTable,
    Table,
    as_table,
    column_labels,
    is_dask,
    raw_sample,
)
from .._runtime import Floats, Ints
from .._tables import Encoding, read_frame
from .drift import DriftCheck, EncodedDriftCheck
from .motion import Motion, motion_of

TableLike = ArrayLike | Mapping[Any, Any]


class Encoded(NamedTuple):
    rows: Floats  # They have the columns that OSD and the detector were fitted on.
    tally: Ints  # These are the counts for the drift check.


@dataclass(frozen=True)
class Intake:
    """Its tables hold the caller's cells, and `encode` turns those into the model's rows."""

    drift_check: DriftCheck | EncodedDriftCheck
    encoding: Encoding | None = None

    @classmethod
    def through(cls, encoding: Encoding, columns: Columns) -> "Intake":
        return cls(EncodedDriftCheck(columns), encoding)

    @property
    def columns(self) -> Columns:
        return self.drift_check.columns

    def table(self, X: Any) -> Table:
        """`X` as a table, if it has the fitted columns."""
        if self.encoding is None:
            return as_table(X, self.columns)
        if is_dask(X):
            self.columns.check_labels(column_labels(X))
            self.columns.check_count(X.shape[-1])
            return DaskTable(X, self.encoding.cells)
        frame = read_frame(X, self.columns.labels)
        self.columns.check_labels(frame.labels)
        self.columns.check_count(frame.n_columns)
        return MemoryTable(self.encoding.cells(frame), frame.labels)

    def encode(self, cells: Floats) -> Encoded:
        if self.encoding is None:
            return Encoded(cells, self.drift_check.tally(cells))
        rows, culprits = self.encoding.encode(cells)
        return Encoded(rows, self.drift_check.tally(culprits))

    def blame(self, motion: Motion, cells: Floats) -> Floats:
        """`Motion.blame`, in the caller's columns."""
        blame = motion.blame(self.encode(cells).rows)
        return blame if self.encoding is None else self.encoding.by_column(cells, blame)


def intake_of(model: Any) -> Intake:
    """How a fitted `OSD`, `TableEncoder` or detector takes its rows."""
    check_is_fitted(model)
    encoder = vars(model).get("encoder_", model)
    if "_encoding" in vars(encoder):
        return Intake.through(encoder._encoding, Columns.stored_on(encoder, type(model).__name__))
    return Intake(motion_of(vars(model).get("osd_", model)).drift_check)


class Training(NamedTuple):
    """What a model is fitted on."""

    table: Table
    y: Any
    indices: Ints | None = None  # if the table is a sample of lazy rows


def training_rows(encoder: Any, X: Any, y: Any, draw: Any) -> Training:
    """`X` as a table of numbers. If there is an `encoder`, it is fitted and gives the numbers."""
    if encoder is None:
        return Training(as_table(X), y)
    X, y, indices = raw_sample(X, y, draw) if is_dask(X) else (X, y, None)
    cells = encoder._fit(X)
    rows, names = encoder._encoding.encode(cells)[0], list(encoder.get_feature_names_out())
    return Training(MemoryTable(rows, names), y, indices)
