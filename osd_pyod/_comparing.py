"""Is it helping on my data? A fitted wrapper beside its plain detector."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.metrics import average_precision_score, pairwise_distances_argmin_min, roc_auc_score

from ._laws import Moved
from ._model import Encoded, TableLike, intake_of, listed, motion_of
from ._pyod import needs_labels
from ._runtime import Floats, Ints, percent, read_only, scattered
from ._wrapper import OSDWrapped

# Rows match if they differ by at most this in scaled units. The tolerance grows with their size.
_SCALED_TOLERANCE = 1e-4

_LAZY_INPUT_MESSAGE = "compare takes rows in memory. Compute a sample, and fit a model on that."
_SAME_ROWS_CURE = (
    "Pass the training rows in their order and as the model saw them, after any scaler before it, "
    "or fit the model on these first."
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. Printing it gives a summary.

    Attributes
    ----------
    both, only_wrapped, only_plain : ndarray of int
        The positions of the rows that these flag, the most abnormal first.
    plain_scores, wrapped_scores, plain_labels, wrapped_labels : ndarray of shape (n_samples,)
        Each model's scores and labels.
    lightness : ndarray of shape (n_samples,)
        See `OSD.lightness`.
    auc, ap : dict or None
        ROC AUC and average precision under the keys "plain" and "wrapped", if there were labels.
    contamination : float or None
        The share of training rows that the wrapper was to flag, or that "auto" found. None for a
        PyThresh object.
    drifted : tuple of str
        The columns in which most of at least 100 new rows lie beyond the training rows, or
        with `encode` are unlike them.
    """

    plain_scores: Floats
    wrapped_scores: Floats
    plain_labels: Ints
    wrapped_labels: Ints
    lightness: Floats
    auc: dict[str, float] | None
    ap: dict[str, float] | None
    contamination: float | None = None
    drifted: tuple[str, ...] = ()

    @property
    def both(self) -> Ints:
        return _oddest_first(self.wrapped_labels & self.plain_labels, self.wrapped_scores)

    @property
    def only_wrapped(self) -> Ints:
        return _oddest_first(self.wrapped_labels > self.plain_labels, self.wrapped_scores)

    @property
    def only_plain(self) -> Ints:
        return _oddest_first(self.plain_labels > self.wrapped_labels, self.plain_scores)

    def __repr__(self) -> str:
        lines = [f"{'Flagged by':<14}{'Rows':>9}  Median lightness"]
        shares = percentiles(self.lightness)
        for name, rows in groups_of(self).items():
            median = f"  percentile {np.median(shares[rows]):.0f}" if len(rows) else ""
            lines.append(f"{name:<14}{len(rows):>9,}{median}")
        aim = (
            ""
            if self.contamination is None
            else f", for a contamination of {percent(self.contamination)}"
        )
        plain, wrapped = self.plain_labels.mean(), self.wrapped_labels.mean()
        lines.append(f"Flagged: {percent(plain)} plain, {percent(wrapped)} wrapped{aim}")
        if self.drifted:
            lines.append(f"Drifted beyond the training rows: {listed(list(self.drifted))}")
        for name, values in ("ROC AUC", self.auc), ("AP", self.ap):
            if values:
                lines.append(
                    f"{name}: {values['plain']:.3f} plain, {values['wrapped']:.3f} wrapped"
                )
        return "\n".join(lines)


def compare(
    model: OSDWrapped,
    X: TableLike,
    y: ArrayLike | None = None,
    *,
    X_new: TableLike | None = None,
    y_new: ArrayLike | None = None,
    **fit_params: Any,
) -> Comparison:
    """Fit the plain detector too, and report where it and the wrapper disagree.

    It needs no labels, and leaves `model` as it is. Give a random detector a `random_state`, or
    some of the disagreement is chance.

    Parameters
    ----------
    model : fitted OSDWrapped
        The plain detector is a copy of its `base_detector`, with the settings of the fit. With
        `encode`, it gets the same encoded rows.
    X : array-like of shape (n_samples, n_features)
        The rows that `model` was fitted on, in memory and in the same order.
    y : array-like of shape (n_samples,), default=None
        1 for outliers and 0 for other rows. It adds AUC and AP, and only a supervised detector
        is fitted with it.
    X_new : array-like of shape (n_new, n_features), default=None
        Rows for both models to score. The result then describes these, and not `X`.
    y_new : array-like of shape (n_new,), default=None
        Their labels, for AUC and AP.
    **fit_params
        What else `model.fit` was given.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import numpy as np
    >>> from pyod.models.knn import KNN
    >>> from osd_pyod import OSDWrapped, compare
    >>> X = np.r_[[[9, 9]], np.random.default_rng(0).normal(size=(300, 2))]
    >>> clf = OSDWrapped(KNN()).fit(X)
    >>> int(compare(clf, X).both[0])
    0
    >>> compare(clf, X, X_new=X + [0, 20]).drifted
    ('1',)
    """
    if not isinstance(model, OSDWrapped):
        raise TypeError(f"model must be a fitted OSDWrapped; got {type(model).__name__}.")
    intake, motion, (base, contamination) = intake_of(model), motion_of(model.osd_), model._plain
    encoded = intake.encode(intake.table(X).whole(TypeError(_LAZY_INPUT_MESSAGE)))
    training = encoded.rows
    _check_training_rows(model, training)
    y = _checked_labels("y", y, len(training))
    if X_new is None and y_new is not None:
        raise ValueError("y_new labels the rows of X_new. Pass those too, or the labels of X as y.")
    if X_new is not None and y is not None and y_new is None and not needs_labels(base):
        raise ValueError("y labels the rows of X. To rate the rows of X_new, pass y_new.")
    if X_new is not None:
        cells = intake.table(X_new).whole(TypeError(_LAZY_INPUT_MESSAGE))
        encoded = intake.encode(cells)
    truth = y if X_new is None else _checked_labels("y_new", y_new, len(encoded.rows))

    if model._is_auto:
        # The plain detector flags as many training rows. PyOD refuses a share of zero.
        contamination = max(model.contamination_, sys.float_info.min)
    # With no row moved, the wrapper is the plain detector under the same contamination.
    plain = OSDWrapped(base, contamination=contamination, duration=0, max_samples=2)
    plain.fit(training, y if needs_labels(base) else None, **fit_params)
    if X_new is None:
        lightness = motion.lightness(training)
        verdicts = [(fitted.decision_scores_.copy(), fitted.labels_) for fitted in (plain, model)]
    else:
        moved, lightness = motion.move(encoded.rows, weigh=True)
        verdicts = [
            _verdicts(fitted, cells, encoded, Moved(rows, lightness))
            for fitted, rows in ((plain, encoded.rows.copy()), (model, moved))
        ]
    (plain_scores, plain_labels), (scores, labels) = verdicts

    def rated(metric: Any) -> dict[str, float] | None:
        if truth is None:
            return None
        both = {"plain": plain_scores, "wrapped": scores}
        return {name: float(metric(truth, percentiles(own))) for name, own in both.items()}

    return Comparison(
        plain_scores=plain_scores,
        wrapped_scores=scores,
        plain_labels=plain_labels.astype(np.int64),
        wrapped_labels=labels.astype(np.int64),
        lightness=lightness,
        auc=rated(roc_auc_score),
        ap=rated(average_precision_score),
        contamination=model.contamination_ if isinstance(model.contamination_, float) else None,
        drifted=tuple(intake.drift_check.drifted([encoded.tally])),
    )


def groups_of(comparison: Comparison) -> dict[str, Ints]:
    """The positions of all rows, by who flags them."""
    return {
        "both": comparison.both,
        "only wrapped": comparison.only_wrapped,
        "only plain": comparison.only_plain,
        "neither": np.flatnonzero(comparison.plain_labels + comparison.wrapped_labels == 0),
    }


def ranks(values: Floats) -> Floats:
    """1 for the highest value. Ties share their mean rank, and NaN comes last."""
    return rankdata(np.where(np.isnan(values), np.inf, -values))


def percentiles(values: Floats) -> Floats:
    return 100 * (1 - (ranks(values) - 0.5) / len(values))


def _oddest_first(chosen: np.ndarray, scores: Floats) -> Ints:
    rows = np.flatnonzero(chosen)
    return rows[np.argsort(-scores[rows], kind="stable")]


def _verdicts(
    model: OSDWrapped, cells: Floats, encoded: Encoded, moved: Moved
) -> tuple[Floats, Ints]:
    """Its scores and labels for new rows. It gives no warning of drift."""
    pipeline = model._pipeline()
    scores = pipeline.score_moved(cells, encoded, moved).scores
    return scores, pipeline.scorer.given(scores).predict(moved.rows)


def _checked_labels(name: str, y: ArrayLike | None, n_rows: int) -> Ints | None:
    if y is None:
        return None
    labels = np.ravel(y)
    if len(labels) != n_rows:
        raise ValueError(
            f"{name} has {len(labels):,} labels for {n_rows:,} rows. Pass one per row."
        )
    if set(labels.tolist()) != {0, 1}:
        raise ValueError(
            f"{name} must hold 1 for outliers and 0 for the other rows, and some of each. For "
            f"labels in scikit-learn's style, pass {name} == -1. Without labels, leave {name} out."
        )
    return labels.astype(np.int64)


def _check_training_rows(model: OSDWrapped, rows: Floats) -> None:
    """A few rows must stand where they stood. Rounding, as in a CSV file, does not count."""
    if len(rows) != len(model.labels_):
        raise ValueError(
            f"X has {len(rows):,} rows, and the model's detector was fitted on "
            f"{len(model.labels_):,}. {_SAME_ROWS_CURE}"
        )
    law = motion_of(model.osd_).law
    if model._some_rows is None:
        # A model saved in format 1 or 2 does not know the positions of the rows that it keeps.
        kept, points = law.points[scattered(len(law.points), 32)], law.scaled(rows)
        gaps = pairwise_distances_argmin_min(kept, points, metric="chebyshev")[1]
    else:
        positions, remembered = model._some_rows
        kept, points = (law.scaled(read_only(some)) for some in (remembered, rows[positions]))
        gaps = np.abs(kept - points).max(axis=1)
    if np.any(gaps > _SCALED_TOLERANCE * (1 + np.abs(kept).max(axis=1))):
        raise ValueError(f"X is not the table that the model was fitted on. {_SAME_ROWS_CURE}")
