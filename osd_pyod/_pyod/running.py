"""Fit a copy of a detector, and read its scores for the training rows."""

import inspect
from typing import Any

import numpy as np

from .._runtime import Floats, Ints, warn
from .copying import BAD_CONTAMINATION, copy_to_fit, has_own_rule, parts, scratch_copy

NAN_CURE = (
    "Identical rows or constant columns are the usual cause: drop them, raise the detector's "
    "n_neighbors, or use another detector."
)
_DIVIDING_DETECTORS = frozenset({"ABOD", "FeatureBagging", "LOF"})
# Copies are dropped only if this many distinct rows remain. Among fewer, how often a row occurs is
# all that tells them apart.
_MIN_DISTINCT_ROWS = 25


def fit_copy(
    detector: Any, y: Any, args: tuple, params: dict[str, Any], distinct: bool, rows: Floats
) -> tuple[Any, Floats]:
    """The copy gets `y` if its `fit` has room for it, and may get the `distinct` rows alone."""
    kept, places = _without_copies(detector, rows) if distinct else (rows, None)
    takes_y = places is None and len(inspect.signature(detector.fit).parameters) > 1
    if args or (y is not None and takes_y):
        args = (y if y is None else np.asarray(y), *args)
    with copy_to_fit(detector) as fresh:
        try:
            fresh.fit(kept, *args, **params)
        except AttributeError as error:
            # PyOD takes any text for a PyThresh object, and calls its `eval`.
            if has_own_rule(fresh) and error.obj is fresh.contamination:
                raise ValueError(BAD_CONTAMINATION.format("auto")) from error
            raise
    scores = _training_scores(fresh, len(kept))
    return fresh, scores if places is None else scores[places]


def _training_scores(detector: Any, n_rows: int) -> Floats:
    name = type(detector).__name__
    scores = np.ravel(getattr(detector, "decision_scores_", []))
    if len(scores) != n_rows:
        raise TypeError(
            f"{name} did not leave one score per training row in decision_scores_. A detector "
            "must set that attribute in fit, with higher scores for more abnormal rows."
        )
    if not np.isfinite(scores).any():
        raise ValueError(f"{name} gave no training row a finite score. {NAN_CURE}")
    warn_of_nan(detector, scores)
    return scores


def _without_copies(detector: Any, rows: Floats) -> tuple[Floats, Ints | None]:
    """The rows to fit on, and if they are fewer, the place of each of the given rows among them.

    A table of counts and categories has many equal rows. A detector that divides by the distance
    between neighbours would score each row near them higher than any wrong cell.
    """
    dividing = [
        p for p in parts(detector) if _DIVIDING_DETECTORS & {k.__name__ for k in type(p).__mro__}
    ]
    if not dividing:
        return rows, None
    counts = [getattr(part, "n_neighbors", None) for part in dividing]
    fewest = max([_MIN_DISTINCT_ROWS, *(k + 1 for k in counts if isinstance(k, int))])
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    return (distinct, places.ravel()) if fewest <= len(distinct) < len(rows) else (rows, None)


def scores_by(detector: Any, rows: Floats) -> Floats:
    """A fitted detector's scores. The detector stays as it is."""
    scores = np.ravel(scratch_copy(detector).decision_function(rows))
    warn_of_nan(detector, scores)
    return scores


def warn_of_nan(detector: Any, scores: Floats) -> None:
    if count := np.count_nonzero(np.isnan(scores)):
        warn(
            f"{type(detector).__name__} returned NaN for {count} of {len(scores)} rows. Such rows "
            f"are labelled normal and play no part in the threshold. {NAN_CURE}",
            RuntimeWarning,
        )
