"""Turn scores into a threshold, labels, probabilities and confidences, as PyOD does.

`calibrate_by_contamination` runs at the fit, and a model saves the fields of its `Calibration`.
For new rows, these become a `Scorer`, which has PyOD's methods. A *thresholder* is a PyThresh
object, which PyOD accepts in place of a number for the contamination.
"""

import copy
import inspect
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
from pyod.models.base import BaseDetector

from .._runtime import Floats, Ints, Keyword, Message, format_percentage, warn
from .copying import BAD_CONTAMINATION_MESSAGE, copy_to_fit, is_auto, make_scratch_copy
from .vetting import overrides_method

# PyOD's confidence in an outlier stays low unless this many training rows are flagged. If "auto"
# has flagged fewer, the scorer gets extra scores just above the threshold.
_MIN_FLAGGED_ROWS = 20
_TIES_ADVICE = "Raise {keyword}, or add columns that tell them apart."


@dataclass(frozen=True, eq=False)
class Calibration:
    """The fitted attributes that `BaseDetector` promises, under the names that a model saves."""

    # The scores and the labels have the shape (n_training_rows,).
    decision_scores_: Floats
    threshold_: float
    labels_: Ints
    # This is a float or a fitted thresholder.
    contamination_: Any
    # PyOD needs the mean and the standard deviation of the scores for its probabilities.
    _mu: float
    _sigma: float
    # Whether every training score is finite.
    _all_finite: bool
    # Whether the threshold and the labels are the detector's own.
    _follows_detector: bool
    # Whether contamination="auto" has found the threshold.
    _is_auto: bool = False
    # PyOD gives `predict_proba` this many columns.
    _classes: int = 2
    # Whether rows that were set aside are flagged on top of the contamination's share.
    _has_extra_flags: bool = False

    @classmethod
    def read_from_model(cls, model: Any) -> "Calibration":
        """Return the calibration that a fitted model holds in its attributes."""
        return cls(*(getattr(model, field.name) for field in fields(cls)))

    @property
    def is_by_share(self) -> bool:
        """Whether the user gave the contamination as a number."""
        return isinstance(self.contamination_, float) and not self._is_auto

    def with_scores(self, scores: Floats, score_threshold: float) -> "Calibration":
        """Return the calibration for other training `scores`, with the same threshold."""
        labels = (scores > score_threshold).astype(int)
        return replace(
            self,
            decision_scores_=scores,
            labels_=labels,
            contamination_=float(labels.mean()) if self._is_auto else self.contamination_,
            _all_finite=bool(np.isfinite(scores).all()),
            _has_extra_flags=True,
        )

    def build_scorer(self, detector: Any) -> "Scorer":
        """Return PyOD's methods for this threshold, or the `detector`'s if the model follows it."""
        scores = self.decision_scores_
        if not self._all_finite:
            scores = scores[np.isfinite(scores)]
        contamination = self.contamination_
        if self._is_auto or (self._has_extra_flags and isinstance(contamination, float)):
            scores, contamination = _pad_flagged_scores(scores, self.threshold_)
        followed = detector if self._follows_detector else None
        attributes = vars(self) | {"decision_scores_": scores}
        return Scorer(followed, contamination, **attributes)


def _pad_flagged_scores(scores: Floats, threshold: float) -> tuple[Floats, float]:
    """Return the scores with at least `_MIN_FLAGGED_ROWS` flagged, and the share that is."""
    n_flagged = int(np.sum(scores > threshold))
    n_added = max(0, _MIN_FLAGGED_ROWS - n_flagged)
    padded = np.append(scores, np.full(n_added, np.nextafter(threshold, np.inf)))
    # PyOD rounds the number of rows down, so half a row is added.
    return padded, (n_flagged + n_added + 0.5) / len(padded)


def check_contamination(value: Any, takes_auto: bool = False) -> Any:
    """Return the value as a Python float, a thresholder or, if allowed, "auto". Else raise."""
    if takes_auto and is_auto(value):
        return "auto"
    if isinstance(value, Real) and 0 < float(value) <= 0.5:
        return float(value)
    if callable(getattr(value, "eval", None)) and not isinstance(value, type):
        return value
    raise ValueError(BAD_CONTAMINATION_MESSAGE.format(value))


def calibrate_by_contamination(
    detector: Any, scores: Floats, contamination: Any, follow: bool
) -> Calibration:
    """Return the threshold and the labels for the training rows' `scores`, of shape (n_rows,).

    With `follow`, a PyOD detector's own labels are kept, since not all detectors label by
    contamination: MAD has a fixed threshold, and XGBOD is a classifier.
    """
    is_finite = np.isfinite(scores)
    all_finite = bool(is_finite.all())
    # A thresholder is fitted here, so the calibration gets a copy of it.
    with copy_to_fit(contamination) as contamination:
        scorer = Scorer(None, contamination, decision_scores_=scores[is_finite])
        scorer._process_decision_scores()

    own_labels = getattr(detector, "labels_", ()) if isinstance(detector, BaseDetector) else ()
    keeps_own_labels = follow and len(own_labels) == len(scores)
    follows_detector = keeps_own_labels and all_finite and isinstance(contamination, float)
    if follows_detector:
        labels = detector.labels_
        highest_unflagged = scores[labels == 0].max(initial=scores.min())
        threshold = getattr(detector, "threshold_", highest_unflagged)
    else:
        labels = (scores == np.inf).astype(int)
        labels[is_finite] = scorer.labels_
        threshold = scorer.threshold_
    return Calibration(
        decision_scores_=scores,
        threshold_=threshold,
        labels_=labels,
        contamination_=contamination,
        _mu=scorer._mu,
        _sigma=scorer._sigma,
        _all_finite=all_finite,
        _follows_detector=follows_detector,
    )


def calibrate_at_threshold(threshold: float, scores: Floats) -> Calibration:
    """Return the calibration for a `threshold` that "auto" has found.

    Its contamination is the share of the `scores`, of shape (n_rows,), that lie above it.
    """
    labels = (scores > threshold).astype(int)
    # Any contamination will do here, because all that depends on it is replaced.
    calibration = calibrate_by_contamination(None, scores, 0.5, follow=False)
    return replace(
        calibration,
        threshold_=threshold,
        labels_=labels,
        contamination_=float(labels.mean()),
        _is_auto=True,
    )


def warn_of_threshold(detector: Any, fitted: Calibration) -> None:
    """Warn if a thresholder or the detector has set the threshold by the shape of the scores."""
    if not isinstance(fitted.contamination_, float):
        source = fitted.contamination_
    elif _has_own_threshold(detector, fitted):
        source = detector
    else:
        return
    warn(
        f"{type(source).__name__} sets its threshold by the shape of the scores, and OSD lengthens "
        "their tail, so it can flag more normal rows than without OSD; here it flags "
        f"{format_percentage(fitted.labels_.mean())}. To keep the plain detector's share, fit that "
        "once and give OSDWrapped contamination=plain.labels_.mean()."
    )


def _has_own_threshold(detector: Any, fitted: Calibration) -> bool:
    """Return whether the detector set a threshold other than the contamination's percentile."""
    if not (fitted._follows_detector and hasattr(detector, "threshold_")):
        return False
    percentile = np.percentile(fitted.decision_scores_, 100 * (1 - fitted.contamination_))
    return not np.isclose(fitted.threshold_, percentile)


def warn_of_ties(fitted: Calibration, advice: str = "") -> None:
    """Warn if no row is flagged because too many share the highest score."""
    scores = fitted.decision_scores_
    contamination = fitted.contamination_
    if not isinstance(contamination, float) or fitted.labels_.any():
        return
    n_tied = np.count_nonzero(scores == np.nanmax(scores))
    if n_tied > max(1, contamination * len(scores)):
        fact = f"{format_percentage(n_tied / len(scores))} of the rows tie for the highest score"
        template = "{fact}, so no row is flagged. " + (advice or _TIES_ADVICE)
        warn(Message(template, fact=fact, keyword=Keyword("contamination")))


class Scorer(BaseDetector):
    """`BaseDetector`'s methods for a batch of rows whose scores are known. It is never saved.

    `detector` is the fitted detector if the model follows its labels, and else None. If it has its
    own `predict` or `predict_proba`, that is called, so `X` must always hold the moved rows.
    """

    def __init__(self, detector: Any, contamination: Any, **fitted: Any) -> None:
        self.detector = detector
        self.contamination = contamination
        self._scores = np.empty(0)
        # After `learn`, the detector's own methods no longer apply. It is then kept here, because
        # it still decides the shape of the result of `predict_proba`.
        self._overruled_detector = None
        self.__dict__.update(fitted)

    @property
    def score_threshold(self) -> float:
        """The threshold on the scale of the scores. A thresholder's own has another scale."""
        if isinstance(self.contamination, float):
            return float(self.threshold_)
        n_flagged = min(int(np.sum(self.labels_)), len(self.decision_scores_) - 1)
        return float(np.sort(self.decision_scores_)[-1 - n_flagged])

    @property
    def thresholds_each_batch(self) -> bool:
        """Whether the thresholder keeps no threshold from the fit, and finds one for each batch."""
        return getattr(self.contamination, "thresh_", 0) is None

    def copy_with_plain_threshold(self) -> "Scorer":
        """Return a copy that flags the scores above `score_threshold`, and has no other rule."""
        plain = self._copy_with_numeric_contamination()
        plain.threshold_ = self.score_threshold
        plain.detector = None
        plain._overruled_detector = self.detector
        return plain

    def bind_scores(self, scores: Floats) -> "Scorer":
        """Return a copy for the batch with these `scores`, so that threads can share the scorer."""
        batch = copy.copy(self)
        batch._scores = scores
        if len(scores) == 1 and not isinstance(self.contamination, float):
            batch.contamination = _SingleScoreThresholder(self.contamination, self.decision_scores_)
        return batch

    def fit(self, X: Any, y: Any = None) -> "Scorer":
        """Do nothing. `BaseDetector` requires this method."""
        return self

    def decision_function(self, X: Floats) -> Floats:
        """Return the batch's known scores, of shape (n_rows,)."""
        return self._scores

    def predict(self, X: Floats, return_confidence: bool = False) -> Any:
        if not overrides_method(self.detector, "predict"):
            return super().predict(X, return_confidence)
        labels = make_scratch_copy(self.detector).predict(X)
        return (labels, self.predict_confidence(X)) if return_confidence else labels

    def predict_proba(
        self, X: Floats, method: str | None = None, return_confidence: bool = False
    ) -> Any:
        is_default = method is None and not return_confidence
        if is_default and overrides_method(self.detector, "predict_proba"):
            return make_scratch_copy(self.detector).predict_proba(X)
        answer = super().predict_proba(X, "linear" if method is None else method, return_confidence)
        if is_default and overrides_method(self._overruled_detector, "predict_proba"):
            # XGBOD gives the outliers' column alone.
            own_answer = make_scratch_copy(self._overruled_detector).predict_proba(X[:1])
            return answer[:, 1] if np.ndim(own_answer) == 1 else answer
        return answer

    def compute_rejection_stats(self, **options: Any) -> Any:
        """Return PyOD's statistics, whose formulas need a number for the contamination."""
        numeric = self._copy_with_numeric_contamination()
        if options["c_r"] is self.contamination:
            options["c_r"] = numeric.contamination
        return BaseDetector.compute_rejection_stats(numeric, **options)

    def evaluate_training_scores(self, y: Any, scoring: str) -> float:
        """Return the metric of PyOD's `fit_predict_score`, without its fit and its warning."""
        return inspect.unwrap(BaseDetector.fit_predict_score)(self, None, y, scoring)

    def _copy_with_numeric_contamination(self) -> "Scorer":
        """Return a copy in which a thresholder is replaced by the share of rows that it flags."""
        numeric = copy.copy(self)
        if not isinstance(self.contamination, float):
            numeric.contamination = float(np.mean(self.labels_))
        return numeric


@dataclass(frozen=True)
class _SingleScoreThresholder:
    """A thresholder for a batch of one row, which PyThresh cannot label alone."""

    thresholder: Any
    training_scores: Floats

    def predict(self, scores: Floats) -> Any:
        """Return the label that the score gets among the training scores, of shape (1,)."""
        return self.thresholder.predict(np.append(scores, self.training_scores))[:1]
