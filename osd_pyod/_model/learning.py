"""The seam between a fitted detector and what it learns from labels."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from .._feedback import MAX_LABELS, Feedback, LabelledRows
from .._rows import is_dask
from .._runtime import Floats, Ints
from .pipeline import Pipeline

_LABEL_MEANINGS = "y must hold 1 for an outlier and 0 for a row that is fine"
_LAZY_INPUT_MESSAGE = "learn takes rows in memory. Select the labelled rows, and call compute()."


def learnt(pipeline: Pipeline, training_scores: Floats, X: Any, y: Any) -> Feedback:
    """What the `pipeline` knows once these labels are added to its own."""
    if is_dask(X) or is_dask(y):
        raise TypeError(_LAZY_INPUT_MESSAGE)
    labels = _checked_labels(y)
    cells = pipeline.intake.table(X).whole(TypeError(_LAZY_INPUT_MESSAGE))
    if len(labels) != len(cells):
        raise ValueError(f"y has {len(labels):,} labels for {len(cells):,} rows. Pass one per row.")
    older = pipeline.feedback.labelled if pipeline.feedback else None
    labelled = LabelledRows.of(cells, labels, older)
    _check_count(len(labelled.labels))
    batch = replace(pipeline, feedback=None).score_in_company(labelled.cells)
    return Feedback.fit(pipeline.model, training_scores, labelled, batch)


def _checked_labels(y: Any) -> Ints:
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
            f"{_LABEL_MEANINGS}; got -1. In scikit-learn's style, -1 is an outlier and 1 is fine: "
            "for such labels, pass y == -1."
        )
    if wrong:
        raise ValueError(
            f"{_LABEL_MEANINGS}; got {wrong[0]!r:.40}. Leave out the rows that have no label."
        )
    return np.array(values, np.int64)


def _check_count(n_labels: int) -> None:
    if n_labels > MAX_LABELS:
        raise ValueError(
            f"That makes {n_labels:,} labels, and the limit is {MAX_LABELS:,}. Fit again, and pass "
            "the newest labels alone. With so many, a supervised model may serve you better."
        )
