"""PyOD's labels, probabilities and confidences, for the scores of any fitted detector."""

import copy
import inspect
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from pyod.models.base import BaseDetector

from .._runtime import Floats, percent, warn
from .copying import BAD_CONTAMINATION, copy_to_fit, scratch_copy
from .vetting import depends_on_batch, overrides

NAN_CURE = (
    "Identical rows or constant columns are the usual cause: drop them, raise the detector's "
    "n_neighbors, or use another detector."
)
_Mix = Callable[[Floats, Floats], Floats]


def checked_contamination(value: Any) -> Any:
    """A Python float or a PyThresh object: the two things that PyOD understands."""
    if isinstance(value, Real) and 0 < float(value) <= 0.5:
        return float(value)
    if callable(getattr(value, "eval", None)) and not isinstance(value, type):
        return value
    raise ValueError(BAD_CONTAMINATION.format(value))


def calibrate(detector: Any, scores: Floats, contamination: Any, follow: bool) -> dict[str, Any]:
    """The fitted attributes that `BaseDetector` promises, from the training rows' `scores`.

    With `follow`, a PyOD detector's own labels stand, since not all of them label by
    contamination: MAD has a fixed threshold, and XGBOD is a classifier.
    """
    finite = np.isfinite(scores)
    with copy_to_fit(contamination) as contamination:
        judge = Scorer(detector, contamination, decision_scores_=scores[finite])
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
    return {
        "decision_scores_": scores,
        "threshold_": threshold,
        "labels_": labels,
        "contamination_": contamination,
        "_mu": judge._mu,
        "_sigma": judge._sigma,
        "_classes": 2,
        "_all_finite": bool(finite.all()),
        "_follows_detector": follow,
    }


def warn_of_threshold(detector: Any, fitted: dict[str, Any]) -> None:
    """Warn if the result of `calibrate` has a threshold that was read off the scores' shape."""
    rule = fitted["contamination_"]
    if isinstance(rule, float):
        if not (fitted["_follows_detector"] and hasattr(detector, "threshold_")):
            return
        by_share = np.percentile(fitted["decision_scores_"], 100 * (1 - rule))
        if np.isclose(fitted["threshold_"], by_share):
            return
        rule = detector
    warn(
        f"{type(rule).__name__} sets its threshold by the shape of the scores, and OSD lengthens "
        "their tail, so it can flag more normal rows than without OSD; here it flags "
        f"{percent(np.mean(fitted['labels_']))}. To keep the plain detector's share, fit that "
        "once and give OSDWrapped contamination=plain.labels_.mean()."
    )


def warn_of_ties(fitted: dict[str, Any], cure: str = "") -> None:
    """Warn if the result of `calibrate` flags no row because too many share the highest score."""
    scores, contamination = fitted["decision_scores_"], fitted["contamination_"]
    if not isinstance(contamination, float) or fitted["labels_"].any():
        return
    tied = np.count_nonzero(scores == np.nanmax(scores))
    if tied > max(1, contamination * len(scores)):
        warn(
            f"{percent(tied / len(scores))} of the rows tie for the highest score, so no row is "
            "flagged. " + (cure or "Raise the contamination, or add columns that tell them apart.")
        )


class Scorer(BaseDetector):
    """`BaseDetector`'s methods on moved rows. It is never saved.

    A row's score is the `detector`'s, or without one the row's lightness. A blend can then `mix`
    that with the lightness.
    """

    def __init__(
        self, detector: Any, contamination: Any, mix: _Mix | None = None, **fitted: Any
    ) -> None:
        self.detector = detector
        self.contamination = contamination
        self.mix = mix
        self._scores: Floats | None = None
        self._lightness = np.empty(0)
        self.__dict__.update(fitted)

    @classmethod
    def of(cls, model: Any, detector: Any = None, mix: _Mix | None = None) -> "Scorer":
        """A scorer with the fitted attributes of `model`, which a later fit does not reach."""
        names = "threshold_", "labels_", "_mu", "_sigma", "_classes", "_follows_detector"
        fitted = {name: getattr(model, name) for name in names}
        scores = model.decision_scores_
        fitted["decision_scores_"] = scores if model._all_finite else scores[np.isfinite(scores)]
        return cls(detector, model.contamination_, mix, **fitted)

    @property
    def highest_ordinary(self) -> float:
        """The threshold on the scale of the scores, which a PyThresh object's is not."""
        if isinstance(self.contamination, float):
            return float(self.threshold_)
        n_flagged = min(int(np.sum(self.labels_)), len(self.decision_scores_) - 1)
        return float(np.sort(self.decision_scores_)[-1 - n_flagged])

    def run(self, motion: Any, method: str, options: dict[str, Any], rows: Floats) -> Any:
        """Have the model's `motion` search once for the `rows`, and call `method` on the batch."""
        if self.detector is None:
            lightness = motion.lightness(rows)
        else:
            rows, lightness = motion.move(rows, weigh=self.mix is not None)
        return getattr(self.for_batch(lightness), method)(rows, **options)

    def for_batch(self, lightness: Floats) -> "Scorer":
        """A copy for the rows of this `lightness` alone, so that threads can share the scorer."""
        batch = copy.copy(self)
        batch.detector, batch._lightness = scratch_copy(self.detector), lightness
        return batch

    def fit(self, X: Any, y: Any = None) -> "Scorer":
        """Nothing is left to fit."""
        return self

    def decision_function(self, X: Floats) -> Floats:
        """The batch's scores. PyOD's methods ask for them up to three times."""
        if self._scores is None:
            scores = self._lightness
            if self.detector is not None:
                scores = np.ravel(self.detector.decision_function(X))
            self._scores = scores if self.mix is None else self.mix(scores, self._lightness)
            warn_of_nan(self.detector, self._scores)
        return self._scores

    def predict(self, X: Floats, return_confidence: bool = False) -> Any:
        if not self._detector_overrides("predict"):
            return super().predict(X, return_confidence)
        labels = self.detector.predict(X)
        return (labels, self.predict_confidence(X)) if return_confidence else labels

    def predict_proba(
        self, X: Floats, method: str | None = None, return_confidence: bool = False
    ) -> Any:
        if method is None and not return_confidence and self._detector_overrides("predict_proba"):
            return self.detector.predict_proba(X)
        return super().predict_proba(X, "linear" if method is None else method, return_confidence)

    def compute_rejection_stats(self, **options: Any) -> Any:
        """PyOD's formulas need a number, so a thresholder counts as the share that it flags."""
        numeric = copy.copy(self)
        if not isinstance(self.contamination, float):
            numeric.contamination = float(np.mean(self.labels_))
        if options["c_r"] is self.contamination:
            options["c_r"] = numeric.contamination
        return BaseDetector.compute_rejection_stats(numeric, **options)

    def rate(self, y: Any, scoring: str) -> float:
        """PyOD's `fit_predict_score`, without its fit and its warning."""
        return inspect.unwrap(BaseDetector.fit_predict_score)(self, None, y, scoring)

    def depends_on_batch(self, probe: Floats) -> bool:
        return self.detector is not None and depends_on_batch(self.detector, probe)

    def check_chunkable(self, method: str, probe: Floats) -> None:
        """Refuse to run `method` chunk by chunk if its result would depend on the chunks."""
        if self.depends_on_batch(probe):
            raise ValueError(
                f"{type(self.detector).__name__} scores a row differently in another batch, so "
                "Dask input would get scores that depend on its chunks. Score X.compute(), or use "
                "a detector that scores each row alone, such as IForest, HBOS, LOF or KNN."
            )
        needs_threshold = method != "decision_function"
        if needs_threshold and getattr(self.contamination, "thresh_", 0) is None:
            raise ValueError(
                f"{type(self.contamination).__name__} thresholds each batch anew, so Dask input "
                "would get labels that depend on its chunks. Use decision_function, or a numeric "
                "contamination."
            )

    def _detector_overrides(self, name: str) -> bool:
        return self._follows_detector and overrides(self.detector, name)


def warn_of_nan(detector: Any, scores: Floats) -> None:
    if count := np.count_nonzero(np.isnan(scores)):
        warn(
            f"{type(detector).__name__} returned NaN for {count} of {len(scores)} rows. Such rows "
            f"are labelled normal and play no part in the threshold. {NAN_CURE}",
            RuntimeWarning,
        )
