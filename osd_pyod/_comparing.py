"""Compare a fitted wrapper with its plain detector, to see whether OSD helps on a given table."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.metrics import average_precision_score, pairwise_distances_argmin_min, roc_auc_score

from ._laws import Moved
from ._model import ModelRows, TableLike, format_columns, get_intake, get_motion
from ._pyod import needs_labels
from ._runtime import Floats, Ints, format_percentage, read_only, spread_positions
from ._wrapper import OSDWrapped

# Rows match if they differ by at most this in scaled units. The tolerance grows with their size.
_SCALED_TOLERANCE = 1e-4

_LAZY_INPUT_MESSAGE = "compare takes rows in memory. Compute a sample, and fit a model on that."
_SAME_ROWS_ADVICE = (
    "Pass the training rows in their order and as the model saw them, after any scaler before it, "
    "or fit the model on these first."
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`. Printing it gives a summary.

    Attributes
    ----------
    both, only_wrapped, only_plain : ndarray of int
        The positions of the rows that both models flag, that only the wrapper flags, and that only
        the plain detector flags. The most abnormal row comes first.
    plain_scores, wrapped_scores : ndarray of shape (n_samples,)
        Each model's scores. Higher is more abnormal.
    plain_labels, wrapped_labels : ndarray of shape (n_samples,)
        Each model's labels: 1 for outliers, and 0 for the other rows.
    lightness : ndarray of shape (n_samples,)
        Each row's lightness; see `OSD.lightness`.
    auc, ap : dict or None
        ROC AUC and average precision under the keys "plain" and "wrapped". None without labels.
    contamination : float or None
        The share of training rows that the wrapper was to flag, or that "auto" found. None for a
        PyThresh object.
    drifted : tuple of str
        The columns in which most new rows lie beyond the training rows, or with `encode` are
        unlike them. It is empty for fewer than 100 new rows.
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
        return _list_oddest_first(self.wrapped_labels & self.plain_labels, self.wrapped_scores)

    @property
    def only_wrapped(self) -> Ints:
        return _list_oddest_first(self.wrapped_labels > self.plain_labels, self.wrapped_scores)

    @property
    def only_plain(self) -> Ints:
        return _list_oddest_first(self.plain_labels > self.wrapped_labels, self.plain_scores)

    def __repr__(self) -> str:
        lines = [f"{'Flagged by':<14}{'Rows':>9}  Median lightness"]
        percentiles = compute_percentiles(self.lightness)
        for name, rows in group_rows_by_flags(self).items():
            median = f"  percentile {np.median(percentiles[rows]):.0f}" if len(rows) else ""
            lines.append(f"{name:<14}{len(rows):>9,}{median}")
        plain = format_percentage(self.plain_labels.mean())
        wrapped = format_percentage(self.wrapped_labels.mean())
        flagged = f"Flagged: {plain} plain, {wrapped} wrapped"
        if self.contamination is not None:
            flagged += f", for a contamination of {format_percentage(self.contamination)}"
        lines.append(flagged)
        if self.drifted:
            lines.append(f"Drifted beyond the training rows: {format_columns(list(self.drifted))}")
        for name, values in ("ROC AUC", self.auc), ("AP", self.ap):
            if values:
                lines.append(
                    f"{name}: {values['plain']:.3f} plain, {values['wrapped']:.3f} wrapped"
                )
        return "\n".join(lines)


class _Predictions(NamedTuple):
    """One model's scores and labels for the compared rows, each of shape (n_rows,)."""

    scores: Floats
    labels: Ints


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
        The labels of `X_new`, for AUC and AP.
    **fit_params
        Any other keywords that `model.fit` was given.

    Returns
    -------
    comparison : Comparison
        Both models' scores and labels, and the rows on which they agree and disagree.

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
    intake = get_intake(model)
    motion = get_motion(model.osd_)
    base, _ = model._plain
    encoded = intake.encode(intake.read_table(X).get_all_rows(TypeError(_LAZY_INPUT_MESSAGE)))
    training_rows = encoded.rows
    _check_training_rows(model, training_rows)
    y = _check_labels("y", y, len(training_rows))

    if X_new is None:
        if y_new is not None:
            raise ValueError(
                "y_new labels the rows of X_new. Pass those too, or the labels of X as y."
            )
        truth = y
        plain_model = _fit_plain_model(model, training_rows, y, fit_params)
        lightness = motion.lightness(training_rows)
        plain = _Predictions(plain_model.decision_scores_.copy(), plain_model.labels_)
        wrapped = _Predictions(model.decision_scores_.copy(), model.labels_)
    else:
        if y is not None and y_new is None and not needs_labels(base):
            raise ValueError("y labels the rows of X. To rate the rows of X_new, pass y_new.")
        cells = intake.read_table(X_new).get_all_rows(TypeError(_LAZY_INPUT_MESSAGE))
        encoded = intake.encode(cells)
        truth = _check_labels("y_new", y_new, len(encoded.rows))
        plain_model = _fit_plain_model(model, training_rows, y, fit_params)
        moved = motion.move(encoded.rows, weigh=True)
        lightness = moved.lightness
        unmoved = Moved(encoded.rows.copy(), lightness)
        plain = _predict_new_rows(plain_model, cells, encoded, unmoved)
        wrapped = _predict_new_rows(model, cells, encoded, moved)

    return Comparison(
        plain_scores=plain.scores,
        wrapped_scores=wrapped.scores,
        plain_labels=plain.labels.astype(np.int64),
        wrapped_labels=wrapped.labels.astype(np.int64),
        lightness=lightness,
        auc=_compute_metric(roc_auc_score, truth, plain, wrapped),
        ap=_compute_metric(average_precision_score, truth, plain, wrapped),
        contamination=model.contamination_ if isinstance(model.contamination_, float) else None,
        drifted=tuple(intake.drift_check.name_drifted_columns([encoded.tally])),
    )


def group_rows_by_flags(comparison: Comparison) -> dict[str, Ints]:
    """Return the positions of all rows, grouped by which of the two models flag them."""
    return {
        "both": comparison.both,
        "only wrapped": comparison.only_wrapped,
        "only plain": comparison.only_plain,
        "neither": np.flatnonzero(comparison.plain_labels + comparison.wrapped_labels == 0),
    }


def rank_descending(values: Floats) -> Floats:
    """Return each value's rank, with 1 for the highest. Ties share their mean, and NaN is last."""
    return rankdata(np.where(np.isnan(values), np.inf, -values))


def compute_percentiles(values: Floats) -> Floats:
    """Return each value's percentile among all of them, from 0 to 100. NaN counts as the lowest."""
    return 100 * (1 - (rank_descending(values) - 0.5) / len(values))


def _list_oddest_first(chosen: np.ndarray, scores: Floats) -> Ints:
    """Return the positions of the rows in the mask `chosen`, by falling score."""
    rows = np.flatnonzero(chosen)
    return rows[np.argsort(-scores[rows], kind="stable")]


def _fit_plain_model(
    model: OSDWrapped, rows: Floats, y: Ints | None, fit_params: dict[str, Any]
) -> OSDWrapped:
    """Return the model's detector fitted on the unmoved rows, under the same contamination."""
    base, contamination = model._plain
    if model._is_auto:
        # The plain detector is to flag as many training rows, but PyOD refuses a share of zero.
        contamination = max(model.contamination_, sys.float_info.min)
    # A wrapper that moves no row is the plain detector. Its OSD is unused, so it is kept tiny.
    plain = OSDWrapped(base, contamination=contamination, duration=0, max_samples=2)
    return plain.fit(rows, y if needs_labels(base) else None, **fit_params)


def _predict_new_rows(
    model: OSDWrapped, cells: Floats, encoded: ModelRows, moved: Moved
) -> _Predictions:
    """Return the model's scores and labels for new rows, without a warning of drift."""
    pipeline = model._build_pipeline()
    scores = pipeline.score_moved(cells, encoded, moved).scores
    return _Predictions(scores, pipeline.scorer.bind_scores(scores).predict(moved.rows))


def _compute_metric(
    metric: Callable[..., Any], truth: Ints | None, plain: _Predictions, wrapped: _Predictions
) -> dict[str, float] | None:
    """Return the metric for each model, or None if there are no true labels."""
    if truth is None:
        return None
    # scikit-learn refuses NaN and infinite scores, so it gets their percentiles.
    return {
        "plain": float(metric(truth, compute_percentiles(plain.scores))),
        "wrapped": float(metric(truth, compute_percentiles(wrapped.scores))),
    }


def _check_labels(name: str, y: ArrayLike | None, n_rows: int) -> Ints | None:
    """Return the labels as integers of shape (n_rows,), or raise an error that uses `name`."""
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
    """Raise unless these are the rows that the model was fitted on, in the same order.

    The model remembers only a few of them. Rounding, as in a CSV file, is tolerated.
    """
    if len(rows) != len(model.labels_):
        raise ValueError(
            f"X has {len(rows):,} rows, and the model's detector was fitted on "
            f"{len(model.labels_):,}. {_SAME_ROWS_ADVICE}"
        )
    law = get_motion(model.osd_).law
    if model._some_rows is None:
        # A model saved in format 1 or 2 does not know the positions of the rows that it keeps.
        kept = law.points[spread_positions(len(law.points), 32)]
        _, distances = pairwise_distances_argmin_min(kept, law.scale_rows(rows), metric="chebyshev")
    else:
        positions, remembered = model._some_rows
        kept = law.scale_rows(read_only(remembered))
        points = law.scale_rows(read_only(rows[positions]))
        distances = np.abs(kept - points).max(axis=1)
    if np.any(distances > _SCALED_TOLERANCE * (1 + np.abs(kept).max(axis=1))):
        raise ValueError(f"X is not the table that the model was fitted on. {_SAME_ROWS_ADVICE}")
