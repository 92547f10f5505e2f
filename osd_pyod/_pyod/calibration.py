"""From the training rows' scores to a threshold and labels."""

import copy
import inspect
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
from pyod.models.base import BaseDetector

from .._runtime import Floats, Ints, Keyword, Message, percent, warn
from .copying import BAD_CONTAMINATION, copy_to_fit, is_auto, scratch_copy
from .vetting import overrides

# PyOD is sure of no outlier unless so many training rows are flagged. Where "auto" has found fewer,
# scores at the threshold stand in for the rest.
_MIN_FLAGGED_ROWS = 20
_TIES_CURE = "Raise {keyword}, or add columns that tell them apart."


@dataclass(frozen=True, eq=False)
class Calibration:
    """The fitted attributes that `BaseDetector` promises, under the names that a model saves."""

    decision_scores_: Floats
    threshold_: float
    labels_: Ints
    contamination_: Any
    _mu: float
    _sigma: float
    _all_finite: bool
    _follows_detector: bool
    _is_auto: bool = False
    _classes: int = 2
    # Rows that were set aside are flagged beside the share that the contamination asks for.
    _has_extra_flags: bool = False

    @classmethod
    def stored_on(cls, model: Any) -> "Calibration":
        return cls(*(getattr(model, field.name) for field in fields(cls)))

    @property
    def is_by_share(self) -> bool:
        """Whether the user gave the contamination as a number."""
        return isinstance(self.contamination_, float) and not self._is_auto

    def with_scores(self, scores: Floats, highest_ordinary: float) -> "Calibration":
        """Return the calibration for other training `scores`, with the same threshold."""
        labels = (scores > highest_ordinary).astype(int)
        return replace(
            self,
            decision_scores_=scores,
            labels_=labels,
            contamination_=float(labels.mean()) if self._is_auto else self.contamination_,
            _all_finite=bool(np.isfinite(scores).all()),
            _has_extra_flags=True,
        )

    def scorer(self, detector: Any) -> "Scorer":
        """PyOD's methods with this threshold. The `detector` may have some of its own."""
        scores = self.decision_scores_
        finite = scores if self._all_finite else scores[np.isfinite(scores)]
        leader, contamination = detector if self._follows_detector else None, self.contamination_
        if self._is_auto or (self._has_extra_flags and isinstance(contamination, float)):
            n_flagged = int(np.sum(finite > self.threshold_))
            n_lacking = max(0, _MIN_FLAGGED_ROWS - n_flagged)
            finite = np.append(finite, np.full(n_lacking, np.nextafter(self.threshold_, np.inf)))
            # PyOD rounds the number of rows down, so half a row is added.
            contamination = (n_flagged + n_lacking + 0.5) / len(finite)
        return Scorer(leader, contamination, **vars(self) | {"decision_scores_": finite})


def checked_contamination(value: Any, takes_auto: bool = False) -> Any:
    """A Python float or a PyThresh object, which are what PyOD understands, or else "auto"."""
    if takes_auto and is_auto(value):
        return "auto"
    if isinstance(value, Real) and 0 < float(value) <= 0.5:
        return float(value)
    if callable(getattr(value, "eval", None)) and not isinstance(value, type):
        return value
    raise ValueError(BAD_CONTAMINATION.format(value))


def calibrate(detector: Any, scores: Floats, contamination: Any, follow: bool) -> Calibration:
    """The threshold and the labels for the training rows' `scores`.

    With `follow`, a PyOD detector's own labels stand, since not all of them label by
    contamination: MAD has a fixed threshold, and XGBOD is a classifier.
    """
    finite = np.isfinite(scores)
    with copy_to_fit(contamination) as contamination:
        judge = Scorer(None, contamination, decision_scores_=scores[finite])
        judge._process_decision_scores()
    labels = (scores == np.inf).astype(int)
    labels[finite] = judge.labels_
    threshold = judge.threshold_
    own_labels = getattr(detector, "labels_", ()) if isinstance(detector, BaseDetector) else ()
    follow = follow and len(own_labels) == len(scores)
    follow = follow and bool(finite.all()) and isinstance(contamination, float)
    if follow:
        labels = detector.labels_
        threshold = getattr(detector, "threshold_", scores[labels == 0].max(initial=scores.min()))
    mean, deviation = judge._mu, judge._sigma
    return Calibration(
        scores, threshold, labels, contamination, mean, deviation, bool(finite.all()), follow
    )


def calibrate_at(threshold: float, scores: Floats) -> Calibration:
    """For a `threshold` that "auto" has found. The contamination is the share of rows above it."""
    labels, some = (scores > threshold).astype(int), calibrate(None, scores, 0.5, follow=False)
    share = float(labels.mean())
    return replace(some, threshold_=threshold, labels_=labels, contamination_=share, _is_auto=True)


def warn_of_threshold(detector: Any, fitted: Calibration) -> None:
    """Warn if the threshold was read off the scores' shape."""
    rule = fitted.contamination_
    if isinstance(rule, float):
        if not (fitted._follows_detector and hasattr(detector, "threshold_")):
            return
        by_share = np.percentile(fitted.decision_scores_, 100 * (1 - rule))
        if np.isclose(fitted.threshold_, by_share):
            return
        rule = detector
    warn(
        f"{type(rule).__name__} sets its threshold by the shape of the scores, and OSD lengthens "
        "their tail, so it can flag more normal rows than without OSD; here it flags "
        f"{percent(fitted.labels_.mean())}. To keep the plain detector's share, fit that "
        "once and give OSDWrapped contamination=plain.labels_.mean()."
    )


def warn_of_ties(fitted: Calibration, cure: str = "") -> None:
    """Warn if no row is flagged because too many share the highest score."""
    scores, contamination = fitted.decision_scores_, fitted.contamination_
    if not isinstance(contamination, float) or fitted.labels_.any():
        return
    tied = np.count_nonzero(scores == np.nanmax(scores))
    if tied > max(1, contamination * len(scores)):
        fact = f"{percent(tied / len(scores))} of the rows tie for the highest score"
        template = "{fact}, so no row is flagged. " + (cure or _TIES_CURE)
        warn(Message(template, fact=fact, keyword=Keyword("contamination")))


class Scorer(BaseDetector):
    """`BaseDetector`'s methods for a batch whose scores are known. It is never saved.

    If the model follows a `detector` that labels rows in its own way, that gets the moved rows.
    """

    def __init__(self, detector: Any, contamination: Any, **fitted: Any) -> None:
        self.detector = detector
        self.contamination = contamination
        self._scores = np.empty(0)
        # Once labels have changed the scores, the detector only decides the shape of an answer.
        self._overruled_detector = None
        self.__dict__.update(fitted)

    @property
    def highest_ordinary(self) -> float:
        """The threshold on the scale of the scores, which a PyThresh object's is not."""
        if isinstance(self.contamination, float):
            return float(self.threshold_)
        n_flagged = min(int(np.sum(self.labels_)), len(self.decision_scores_) - 1)
        return float(np.sort(self.decision_scores_)[-1 - n_flagged])

    @property
    def thresholds_each_batch(self) -> bool:
        """Whether its PyThresh object keeps no threshold from the fit."""
        return getattr(self.contamination, "thresh_", 0) is None

    def by_threshold(self) -> "Scorer":
        """A copy that flags the scores above `highest_ordinary`, and knows no other rule."""
        plain = self._numeric()
        plain.threshold_ = self.highest_ordinary
        plain.detector = None
        plain._overruled_detector = self.detector
        return plain

    def given(self, scores: Floats) -> "Scorer":
        """A copy for the batch with these `scores`, so that threads can share the scorer."""
        batch = copy.copy(self)
        batch._scores = scores
        if len(scores) == 1 and not isinstance(self.contamination, float):
            batch.contamination = _SingleScoreThresholder(self.contamination, self.decision_scores_)
        return batch

    def fit(self, X: Any, y: Any = None) -> "Scorer":
        """Nothing is left to fit."""
        return self

    def decision_function(self, X: Floats) -> Floats:
        return self._scores

    def predict(self, X: Floats, return_confidence: bool = False) -> Any:
        if not overrides(self.detector, "predict"):
            return super().predict(X, return_confidence)
        labels = scratch_copy(self.detector).predict(X)
        return (labels, self.predict_confidence(X)) if return_confidence else labels

    def predict_proba(
        self, X: Floats, method: str | None = None, return_confidence: bool = False
    ) -> Any:
        is_default = method is None and not return_confidence
        if is_default and overrides(self.detector, "predict_proba"):
            return scratch_copy(self.detector).predict_proba(X)
        answer = super().predict_proba(X, "linear" if method is None else method, return_confidence)
        if is_default and overrides(self._overruled_detector, "predict_proba"):
            # XGBOD gives the outliers' column alone.
            own_answer = scratch_copy(self._overruled_detector).predict_proba(X[:1])
            return answer[:, 1] if np.ndim(own_answer) == 1 else answer
        return answer

    def compute_rejection_stats(self, **options: Any) -> Any:
        """PyOD's formulas need a number."""
        numeric = self._numeric()
        if options["c_r"] is self.contamination:
            options["c_r"] = numeric.contamination
        return BaseDetector.compute_rejection_stats(numeric, **options)

    def rate(self, y: Any, scoring: str) -> float:
        """PyOD's `fit_predict_score`, without its fit and its warning."""
        return inspect.unwrap(BaseDetector.fit_predict_score)(self, None, y, scoring)

    def _numeric(self) -> "Scorer":
        """A copy in which a thresholder counts as the share that it flags."""
        numeric = copy.copy(self)
        if not isinstance(self.contamination, float):
            numeric.contamination = float(np.mean(self.labels_))
        return numeric


@dataclass(frozen=True)
class _SingleScoreThresholder:
    """PyThresh cannot label one score alone, so this puts it among the training scores."""

    thresholder: Any
    training_scores: Floats

    def predict(self, scores: Floats) -> Any:
        return self.thresholder.predict(np.append(scores, self.training_scores))[:1]
