"""How a fitted detector takes labels, and how it gives the labelled rows back."""

import datetime as dt
import threading
from contextlib import AbstractContextManager
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._feedback import MAX_LABELS, Budget, Feedback, LabelledRows
from .._laws import Batch
from .._pyod import Calibration
from .._rows import is_dask
from .._runtime import Floats, Ints, read_only, spread_positions, warn
from .._tables import Encoding, Frame, read_frame
from .intake import Intake
from .pipeline import Pipeline

# No one row shows the fault of a whole column, so it takes this many labels to decide about it.
MIN_DECIDING_LABELS = 3

_LABEL_MEANINGS = "y must hold 1 for an outlier and 0 for a row that is fine"
_LAZY_INPUT_MESSAGE = "learn takes rows in memory. Select the labelled rows, and call compute()."
# A cell of another type is kept as text, so that a saved model needs no class of the caller's.
_KEPT_TYPES = {
    *(type(None), bool, int, float, str, Decimal),
    *(dt.date, dt.datetime, dt.time, dt.timedelta, np.datetime64, np.timedelta64),
}
# The budget's sample is meant to hold so many flagged rows, within these sizes.
_SAMPLED_FLAGS, _MIN_SAMPLE_ROWS, _MAX_SAMPLE_ROWS = 40, 512, 8192
# A lock cannot be saved or copied, so the models' locks are kept here.
_LOCKS: WeakKeyDictionary[Any, AbstractContextManager[Any]] = WeakKeyDictionary()


class Labelled(NamedTuple):
    """Rows and their labels, as `learn` takes them."""

    X: Any
    y: Ints


def get_lock(model: Any) -> AbstractContextManager[Any]:
    """Return the lock that a thread holds while it changes the labels of this model."""
    return _LOCKS.setdefault(model, threading.Lock())


def add_labels(pipeline: Pipeline, X: Any, y: Any) -> LabelledRows:
    """Return the labelled rows of the `pipeline`, followed by these."""
    if is_dask(X) or is_dask(y):
        raise TypeError(_LAZY_INPUT_MESSAGE)
    labelled = read_labelled_rows(pipeline.intake, X, _check_labels(y)).drop_repeats()
    if pipeline.feedback:
        labelled = pipeline.feedback.labelled.append(labelled)
    _check_count(len(labelled.labels))
    return labelled


def read_labelled_rows(intake: Intake, X: Any, labels: Ints) -> LabelledRows:
    """Return the rows of `X` with their `labels`, which may be one label for all."""
    if intake.encoding:
        X = read_frame(X, intake.columns.labels)
    cells = intake.read_cells(X)
    if labels.ndim and len(labels) != len(cells):
        raise ValueError(f"y has {len(labels):,} labels for {len(cells):,} rows. Pass one per row.")
    values = _copy_rows(X, intake.encoding) if intake.encoding else np.full(len(cells), None)
    return LabelledRows(cells, np.resize(labels, len(cells)), values)


def draw_budget_sample(batch: Batch, calibration: Calibration) -> tuple[Floats, Floats] | None:
    """Return the cells and the scores of some training rows, if the contamination is a number.

    `learn` counts on them how many flags the labels would add.
    """
    if not calibration.is_by_share:
        return None
    size = np.clip(_SAMPLED_FLAGS / calibration.contamination_, _MIN_SAMPLE_ROWS, _MAX_SAMPLE_ROWS)
    rows = spread_positions(len(batch.scores), int(size))
    return np.ascontiguousarray(batch.cells[rows]), batch.scores[rows]


def fit_feedback(
    pipeline: Pipeline,
    calibration: Calibration,
    sample: tuple[Floats, Floats] | None,
    labelled: LabelledRows,
) -> Feedback:
    """Return what the `labelled` rows teach a model, whatever labels it had before."""
    unlabelled = replace(pipeline, feedback=None)
    batch = unlabelled.score_padded(read_only(labelled.cells[labelled.sorted_rows]))
    budget = None
    if calibration.is_by_share and labelled.labels.any():
        budget = Budget(calibration.contamination_, _build_sample_batch(unlabelled, sample))
    return Feedback.fit(pipeline.model, calibration.decision_scores_, labelled, batch, budget)


def list_labelled_rows(pipeline: Pipeline) -> Labelled:
    """Return a copy of the labelled rows: dictionaries if the columns have names, or an array."""
    columns = pipeline.intake.columns
    rows: Any = np.empty((0, columns.count))
    labels = np.empty(0, np.int64)
    if pipeline.feedback and pipeline.intake.encoding:
        labelled = pipeline.feedback.labelled
        is_lost = mark_lost_rows(pipeline)
        if is_lost.any():
            warn(f"{describe_lost_rows(is_lost)}, so they are left out. Pass them to learn again.")
        rows = np.array(labelled.values[~is_lost].tolist(), object).reshape(-1, columns.count)
        labels = labelled.labels[~is_lost]
    elif pipeline.feedback:
        rows = pipeline.feedback.labelled.cells.copy()
        labels = pipeline.feedback.labelled.labels.copy()
    if columns.named:
        rows = [dict(zip(columns.names, row, strict=True)) for row in rows.tolist()]
    return Labelled(rows, labels)


def mark_lost_rows(pipeline: Pipeline) -> np.ndarray:
    """Return a mask of the labelled rows of which a model has only an encoder's numbers."""
    values: Any = pipeline.feedback.labelled.values if pipeline.feedback else []
    is_encoded = pipeline.intake.encoding is not None
    return np.array([is_encoded and row is None for row in values], bool)


def describe_lost_rows(is_lost: np.ndarray) -> str:
    return f"osd-pyod 0.5 did not save the values of {is_lost.sum():,} of the labelled rows"


def _build_sample_batch(pipeline: Pipeline, sample: tuple[Floats, Floats] | None) -> Batch:
    """Return the `sample` as a batch. Models of format 5 and older have none, but some examples."""
    if sample is None:
        if pipeline.intake.encoding:
            return pipeline.score_padded(pipeline.examples)
        law = pipeline.motion.law
        points = law.points[spread_positions(len(law.points), _MAX_SAMPLE_ROWS)]
        return pipeline.score_padded(law.unscale_points(points))
    cells, scores = map(read_only, sample)
    return Batch(cells, pipeline.intake.encode(cells).rows, np.empty(0), np.empty(0), scores)


def _copy_rows(frame: Frame, encoding: Encoding) -> np.ndarray:
    """Return each row as a tuple of plain Python values, in an array of shape (n_rows,)."""
    kinds = [reader.kind for reader in encoding.schema.readers]
    columns = [_copy_column(frame, j, kind) for j, kind in enumerate(kinds)]
    return np.fromiter(zip(*columns, strict=True), object, frame.n_rows)


def _copy_column(frame: Frame, j: int, kind: str) -> list[Any]:
    column = frame.column(j)
    if column.zone or (column.kind == "f" and kind == "number"):
        # The column's distinct cells lack a date's own zone, and a float32's last digits.
        return [frame.value(i, j) for i in range(frame.n_rows)]
    codes, distinct = column.written
    cells = [cell if type(cell) in _KEPT_TYPES else str(cell) for cell in distinct]
    return [cells[code] if code >= 0 else None for code in codes.tolist()]


def _check_labels(y: Any) -> Ints:
    """Return the labels as an array of shape (n_rows,), or of no shape if `y` is one label."""
    labels = y if np.ma.isMaskedArray(y) else np.asarray(y, object)
    if labels.squeeze().ndim > 1:
        raise ValueError(f"y has the shape {labels.shape}. Pass one label per row.")
    _check_count(labels.size)
    # A masked label is None in this list.
    values = labels.ravel().tolist()
    wrong = [
        value for value in values if not (isinstance(value, Real | np.bool_) and value in (0, 1))
    ]
    if wrong and all(isinstance(value, Real) and value == -1 for value in wrong):
        raise ValueError(
            f"{_LABEL_MEANINGS}; got -1. If -1 means that a row has no label, leave those rows "
            "out, as in learn(X[y != -1], y[y != -1]). If -1 is an outlier and 1 is fine, as in "
            "scikit-learn's predict, pass y == -1."
        )
    if wrong:
        raise ValueError(
            f"{_LABEL_MEANINGS}; got {wrong[0]!r:.40}. Leave out the rows that have no label."
        )
    return np.array(values if labels.ndim else values[0], np.int64)


def _check_count(n_labels: int) -> None:
    if n_labels > MAX_LABELS:
        raise ValueError(
            f"That makes {n_labels:,} labels, and the limit is {MAX_LABELS:,}. Fit again, and pass "
            "the newest labels alone. With so many, a supervised model may serve you better."
        )
