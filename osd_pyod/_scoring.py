"""PyOD's scoring methods for a detector that is built on a fitted `OSD`, in memory or on Dask."""

import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyod.models.base import BaseDetector
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted

from ._pyod import Scorer
from ._rows import as_table
from ._runtime import warn
from ._saving import Saveable
from ._transformer import OSD, motion_of


class Scoring(Saveable, BaseDetector):
    """A subclass's `fit` sets `osd_`, and the attributes that `calibrate` returns."""

    osd_: OSD

    def fit_predict(self, X: ArrayLike, y: Any = None) -> Any:
        """Fit, and give every row of `X` its label. PyOD has deprecated this method."""
        self._warn_if_deprecated("fit_predict")
        fresh = copy.copy(self).fit(X, y)
        labels = fresh.labels_
        if hasattr(fresh, "sample_indices_") and len(labels) < as_table(X).n_rows:
            labels = np.asarray(fresh.predict(X))
        self.__dict__ = fresh.__dict__  # only now, because predict may refuse the rows
        return labels

    def decision_function(self, X: ArrayLike) -> Any:
        """The detector's scores for the moved rows of `X`, after any blend. Higher is odder."""
        return self._score("decision_function", X)

    def predict(self, X: ArrayLike, return_confidence: bool = False) -> Any:
        """1 for outliers and 0 for the other rows, with confidences if asked for."""
        return self._score("predict", X, return_confidence=return_confidence)

    def predict_proba(
        self, X: ArrayLike, method: str | None = None, return_confidence: bool = False
    ) -> Any:
        """Each row's probabilities of being normal and of being an outlier.

        `method` is "linear" or "unify", as in PyOD. None gives what the plain detector gives:
        "linear" for all but XGBOD, which returns its classifier's probability.
        """
        return self._score("predict_proba", X, method=method, return_confidence=return_confidence)

    def predict_confidence(self, X: ArrayLike) -> Any:
        """How likely each prediction is to stay the same under slightly different training rows."""
        return self._score("predict_confidence", X)

    def predict_with_rejection(
        self,
        X: ArrayLike,
        T: float = 32,
        return_stats: bool = False,
        delta: float = 0.1,
        c_fp: float = 1,
        c_fn: float = 1,
        c_r: float = -1,
    ) -> Any:
        """Like `predict`, with -2 for rows too uncertain to label. See PyOD for the options."""
        options = {"T": T, "delta": delta, "c_fp": c_fp, "c_fn": c_fn, "c_r": c_r}
        result = self._score("predict_with_rejection", X, return_stats=return_stats, **options)
        self.rejection_threshold_ = 1 - 2 * np.exp(-T)
        return result

    def compute_rejection_stats(
        self,
        T: float = 32,
        delta: float = 0.1,
        c_fp: float = 1,
        c_fn: float = 1,
        c_r: float = -1,
        verbose: bool = False,
    ) -> Any:
        """The expected rejection rate, its upper bound, and the upper bound of the cost."""
        check_is_fitted(self)
        return self._scorer().compute_rejection_stats(
            T=T, delta=delta, c_fp=c_fp, c_fn=c_fn, c_r=c_r, verbose=verbose
        )

    def __sklearn_is_fitted__(self) -> bool:
        return "osd_" in self.__dict__

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.classifier_tags = ClassifierTags(multi_class=False)  # predict_proba has two columns
        return tags

    def _scorer(self) -> Scorer:
        return Scorer.of(self)

    def _warn_if_deprecated(self, method: str) -> None:
        warn(f"Function {method} is deprecated", FutureWarning)

    def _score(self, name: str, X: Any, /, **options: Any) -> Any:
        """Move the rows once, and call the method `name` on them as one batch."""
        check_is_fitted(self)
        motion, scorer = motion_of(self.osd_), self._scorer()
        job = partial(scorer.run, motion.move, name, options)

        def rehearse() -> Any:
            scorer.check_chunkable(name, motion.transform(motion.probe()))
            return job(motion.probe())

        return motion.table(X).map(job, rehearse)
