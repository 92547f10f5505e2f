"""Run a detector: fit a copy of it, and read its scores for the training rows and for new rows."""

import inspect
from typing import Any

import numpy as np

from .._runtime import Floats, Ints, warn
from .copying import (
    BAD_CONTAMINATION_MESSAGE,
    copy_to_fit,
    has_auto_contamination,
    iter_detectors,
    make_scratch_copy,
)
from .vetting import inherits_from

_NAN_ADVICE = (
    "Identical rows or constant columns are the usual cause: drop them, raise the detector's "
    "n_neighbors, or use another detector."
)
# These divide by the distance between neighbours, which is zero for duplicate rows.
_DIVIDING_DETECTORS = frozenset({"ABOD", "FeatureBagging", "LOF"})
# Duplicates are dropped only if this many distinct rows remain. Among fewer rows, how often each
# occurs is all that tells them apart.
_MIN_DISTINCT_ROWS = 25


def fit_copy(
    detector: Any,
    y: Any,
    args: tuple,
    params: dict[str, Any],
    may_drop_duplicates: bool,
    rows: Floats,
) -> tuple[Any, Floats]:
    """Return a fitted copy of the detector, and its scores for the rows, of shape (n_rows,).

    `rows` has the shape (n_rows, n_columns). The copy's `fit` gets `args` and `params`, and `y` if
    it takes one. Duplicate rows that are dropped from the fit get the score of the one that stays.
    """
    fit_rows, inverse = _drop_duplicates(detector, rows) if may_drop_duplicates else (rows, None)
    takes_y = inverse is None and len(inspect.signature(detector.fit).parameters) > 1
    if args or (y is not None and takes_y):
        labels = None if y is None else np.asarray(y)
        args = (labels, *args)
    with copy_to_fit(detector) as fresh:
        try:
            fresh.fit(fit_rows, *args, **params)
        except AttributeError as error:
            # PyOD mistakes the text "auto" for a PyThresh object, and calls its `eval`.
            if has_auto_contamination(fresh) and error.obj is fresh.contamination:
                raise ValueError(BAD_CONTAMINATION_MESSAGE.format("auto")) from error
            raise
    scores = _read_training_scores(fresh, len(fit_rows))
    return fresh, scores if inverse is None else scores[inverse]


def score_with_detector(detector: Any, rows: Floats) -> Floats:
    """Return a fitted detector's scores, of shape (n_rows,), without changing the detector."""
    scores = np.ravel(make_scratch_copy(detector).decision_function(rows))
    _warn_of_nan(detector, scores)
    return scores


def _read_training_scores(detector: Any, n_rows: int) -> Floats:
    """Return `decision_scores_`, of shape (n_rows,), or raise if they are missing or unusable."""
    name = type(detector).__name__
    scores = np.ravel(getattr(detector, "decision_scores_", []))
    if len(scores) != n_rows:
        raise TypeError(
            f"{name} did not leave one score per training row in decision_scores_. A detector "
            "must set that attribute in fit, with higher scores for more abnormal rows."
        )
    if not np.isfinite(scores).any():
        raise ValueError(f"{name} gave no training row a finite score. {_NAN_ADVICE}")
    _warn_of_nan(detector, scores)
    return scores


def _drop_duplicates(detector: Any, rows: Floats) -> tuple[Floats, Ints | None]:
    """Return the rows to fit on, and the position of each given row among them.

    The positions have the shape (n_rows,), and are None if no row is dropped.

    A table of counts and categories has many equal rows. A detector that divides by the distance
    between neighbours would score each row near them higher than any row with a wrong cell.
    """
    dividing = [
        part for part in iter_detectors(detector) if inherits_from(part, _DIVIDING_DETECTORS)
    ]
    if not dividing:
        return rows, None
    min_rows = _MIN_DISTINCT_ROWS
    for part in dividing:
        n_neighbors = getattr(part, "n_neighbors", None)
        if isinstance(n_neighbors, int):
            min_rows = max(min_rows, n_neighbors + 1)
    distinct, inverse = np.unique(rows, axis=0, return_inverse=True)
    if min_rows <= len(distinct) < len(rows):
        return distinct, inverse.ravel()
    return rows, None


def _warn_of_nan(detector: Any, scores: Floats) -> None:
    if count := np.count_nonzero(np.isnan(scores)):
        warn(
            f"{type(detector).__name__} returned NaN for {count} of {len(scores)} rows. Such rows "
            f"are labelled normal and play no part in the threshold. {_NAN_ADVICE}",
            RuntimeWarning,
        )
