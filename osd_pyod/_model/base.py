"""PyOD's scoring methods for a detector that is built on a fitted `OSD`, in memory or on Dask."""

import copy
from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np
from pyod.models.base import BaseDetector
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted

from .._pyod import Scorer
from .._report import Reasons
from .._runtime import Ints, warn
from .._saving import Saveable
from .intake import TableLike, intake_of
from .judging import check_count, reasons_for
from .motion import motion_of
from .output import explained, output_of


class Detector(Saveable, BaseDetector):
    """What all of this package's detectors share."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.classifier_tags = ClassifierTags(multi_class=False)  # predict_proba has two columns
        return tags


class Scoring(Detector):
    """A subclass's `fit` ends with `_adopt`, which takes what `calibrate` returns."""

    osd_: Any
    encode: Any = False  # for models that were saved without it

    def fit_predict(self, X: TableLike, y: Any = None) -> Any:
        """Fit, and give every row of `X` its label. PyOD has deprecated this method."""
        self._warn_if_deprecated("fit_predict")
        fresh = copy.copy(self).fit(X, y)
        labels = fresh.labels_
        if hasattr(fresh, "sample_indices_") and len(labels) < intake_of(fresh).table(X).n_rows:
            labels = np.asarray(fresh.predict(X))
        self.__dict__ = fresh.__dict__  # only now, because predict may refuse the rows
        return labels

    def decision_function(self, X: TableLike) -> Any:
        """The scores of the rows of `X`. Higher is more abnormal."""
        return self._score("decision_function", X)

    def predict(self, X: TableLike, return_confidence: bool = False) -> Any:
        """1 for outliers and 0 for the other rows, with confidences if asked for."""
        return self._score("predict", X, return_confidence=return_confidence)

    def predict_proba(
        self, X: TableLike, method: str | None = None, return_confidence: bool = False
    ) -> Any:
        """Each row's probabilities of being normal and of being an outlier.

        `method` is "linear" or "unify", as in PyOD. None gives what the plain detector gives:
        "linear" for all but XGBOD, which returns its classifier's probability.
        """
        return self._score("predict_proba", X, method=method, return_confidence=return_confidence)

    def predict_confidence(self, X: TableLike) -> Any:
        """How likely each prediction is to stay the same under slightly different training rows."""
        return self._score("predict_confidence", X)

    def predict_with_rejection(
        self,
        X: TableLike,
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

    def fit_predict_score(self, X: TableLike, y: Any, scoring: str = "roc_auc_score") -> float:
        """Fit, and rate the training scores against `y`. PyOD has deprecated this method."""
        self._warn_if_deprecated("fit_predict_score")
        y = self._fit_to_rate(X, y)
        return self._scorer().rate(y, scoring)

    def explain(self, X: TableLike) -> Any:
        """How much each cell of `X` adds to its row's lightness; see `OSD.explain`.

        This explains the lightness, and not what a wrapped detector makes of the row. With
        `encode`, the columns are still those of `X`, and one that is left out has zeros.
        """
        return explained(intake_of(self), motion_of(self.osd_), X, output_of(self))

    def reasons(self, X: TableLike, n: int = 10) -> Reasons:
        """The `n` oddest rows of `X`, oddest first, each with the cell to blame.

        A reason is a repair: the cell whose expected value lowers this model's score the most. If
        the detector's scores depend on the batch, the lightness judges the repairs.

        Returns
        -------
        list of named tuples
            It prints as a table, and ``pandas.DataFrame`` takes it. The fields are:

            - `position` in `X`, and `label` in a pandas index or else None.
            - `score`, and whether the row is `flagged`.
            - `column`, its `value` and the `expected` one. None stands for a gap.
            - `columns`: all that `text` names, of which `column` is the first.
            - `text`: the reason as a sentence.
        """
        check_count(n)
        scores = np.asarray(self.decision_function(X), float)
        return reasons_for(X, scores, n, intake_of(self), motion_of(self.osd_), self._scorer())

    def set_output(self, *, transform: str | None = None) -> Any:
        """Have `explain` return a "pandas" or "polars" frame, or by "default" an array."""
        if transform is not None:
            self._sklearn_output_config = {"transform": transform}
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = bool(self.encode)
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "osd_" in self.__dict__

    @abstractmethod
    def _fit_to_rate(self, X: TableLike, y: Any) -> Any:
        """Fit, and return the labels of the rows that `decision_scores_` describes."""

    @abstractmethod
    def _scorer(self) -> Scorer: ...

    def _adopt(self, osd: Any, fitted: dict[str, Any], encoder: Any, indices: Ints | None) -> None:
        """Replace the fitted state. Nothing here can fail, so a failed fit changes nothing."""
        self.__dict__.update(fitted, osd_=osd, encoder_=encoder, sample_indices_=indices)
        for name in "encoder_", "sample_indices_":
            if self.__dict__[name] is None:
                del self.__dict__[name]

    def _warn_if_deprecated(self, method: str) -> None:
        warn(f"Function {method} is deprecated", FutureWarning)

    def _score(self, name: str, X: Any, /, **options: Any) -> Any:
        intake, motion, scorer = intake_of(self), motion_of(self.osd_), self._scorer()
        job = partial(scorer.run, motion, name, options)

        def rehearse() -> Any:
            scorer.check_chunkable(name, motion.transform(motion.probe()))
            return job(motion.probe())

        is_plain = not (
            motion.law.duration or intake.encoding or scorer.mix or scorer.detector is None
        )
        return intake.table(X).map(
            intake.on_cells(job), rehearse, None if is_plain else intake.drift_check
        )
