"""PyOD's labels, probabilities and confidences, for the scores of any fitted detector."""

import copy
import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyod.models.base import BaseDetector

from .._runtime import Floats, warn
from .copying import scratch_copy
from .vetting import overrides

NAN_CURE = (
    "Identical rows or constant columns are the usual cause: drop them, raise the detector's "
    "n_neighbors, or use another detector."
)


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
