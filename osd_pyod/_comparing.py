"""Is it helping on my data? A fitted wrapper beside its plain detector."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.metrics import average_precision_score, pairwise_distances_argmin_min, roc_auc_score
from sklearn.utils.validation import check_is_fitted

from ._pyod import needs_labels
from ._runtime import Floats, Ints, read_only
from ._transformer import motion_of
from ._wrapper import OSDWrapped, spaced_rows

_ROUNDING = 1e-4  # in scaled units
_SAME_ROWS = (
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
        Each model's `decision_scores_` and `labels_`.
    lightness : ndarray of shape (n_samples,)
        See `OSD.lightness`.
    auc, ap : dict or None
        ROC AUC and average precision under the keys "plain" and "wrapped", if there were labels.
    """

    plain_scores: Floats
    wrapped_scores: Floats
    plain_labels: Ints
    wrapped_labels: Ints
    lightness: Floats
    auc: dict[str, float] | None
    ap: dict[str, float] | None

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
        for name, values in ("ROC AUC", self.auc), ("AP", self.ap):
            if values:
                lines.append(
                    f"{name}: {values['plain']:.3f} plain, {values['wrapped']:.3f} wrapped"
                )
        return "\n".join(lines)


def compare(
    model: OSDWrapped, X: ArrayLike, y: ArrayLike | None = None, **fit_params: Any
) -> Comparison:
    """Fit the plain detector too, and report where it and the wrapper disagree.

    It needs no labels, and leaves `model` as it is. Give a random detector a `random_state`, or
    some of the disagreement is chance.

    Parameters
    ----------
    model : fitted OSDWrapped
        The plain detector is a copy of its `base_detector`, with the settings of the fit.
    X : array-like of shape (n_samples, n_features)
        The rows that `model` was fitted on, in memory and in the same order.
    y : array-like of shape (n_samples,), default=None
        1 for outliers and 0 for other rows. It adds AUC and AP, and only a supervised detector
        is fitted with it.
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
    >>> report = compare(OSDWrapped(KNN()).fit(X), X)
    >>> int(report.both[0])
    0
    """
    if not isinstance(model, OSDWrapped):
        raise TypeError(f"model must be a fitted OSDWrapped; got {type(model).__name__}.")
    check_is_fitted(model)
    motion = motion_of(model.osd_)
    table = motion.table(X)
    table.require_memory(
        TypeError("compare takes rows in memory. Compute a sample, and fit a model on that.")
    )
    if table.n_rows != len(model.labels_):
        raise ValueError(
            f"X has {table.n_rows:,} rows, and the model's detector was fitted on "
            f"{len(model.labels_):,}. {_SAME_ROWS}"
        )
    if not _are_training_rows(model, table.whole()):
        raise ValueError(f"X is not the table that the model was fitted on. {_SAME_ROWS}")
    truth = None if y is None else _checked_labels(y, table.n_rows)

    # With no row moved, the wrapper is the plain detector under the same contamination.
    base, contamination = model._plain
    plain = OSDWrapped(base, contamination=contamination, duration=0, max_samples=2)
    plain.fit(table, truth if needs_labels(base) else None, **fit_params)

    def rated(metric: Any) -> dict[str, float] | None:
        if truth is None:
            return None
        models = {"plain": plain, "wrapped": model}
        return {k: float(metric(truth, percentiles(m.decision_scores_))) for k, m in models.items()}

    return Comparison(
        plain_scores=plain.decision_scores_,
        wrapped_scores=model.decision_scores_.copy(),
        plain_labels=plain.labels_.astype(np.int64),
        wrapped_labels=model.labels_.astype(np.int64),
        lightness=motion.lightness(table.whole()),
        auc=rated(roc_auc_score),
        ap=rated(average_precision_score),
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


def _checked_labels(y: ArrayLike, n_rows: int) -> Ints:
    labels = np.ravel(y)
    if len(labels) != n_rows:
        raise ValueError(f"y has {len(labels):,} labels for {n_rows:,} rows. Pass one per row.")
    if set(labels.tolist()) != {0, 1}:
        raise ValueError(
            "y must hold 1 for outliers and 0 for the other rows, and some of each. For labels "
            "in scikit-learn's style, pass y == -1. Without labels, leave y out."
        )
    return labels.astype(np.int64)


def _are_training_rows(model: OSDWrapped, rows: Floats) -> bool:
    """Whether a few rows stand where they stood. Rounding, as in a CSV file, does not count."""
    law = motion_of(model.osd_).law
    if model._spaced_rows is None:  # saved in format 1 or 2, which know no positions
        kept, points = spaced_rows(law.points), law.scaled(rows)
        gaps = pairwise_distances_argmin_min(kept, points, metric="chebyshev")[1]
    else:
        kept, points = (law.scaled(read_only(r)) for r in (model._spaced_rows, spaced_rows(rows)))
        gaps = np.abs(kept - points).max(axis=1)
    return bool(np.all(gaps <= _ROUNDING * (1 + np.abs(kept).max(axis=1))))
