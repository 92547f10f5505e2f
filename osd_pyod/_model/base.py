"""The public methods that `OSDWrapped` and `Lightness` share, for rows in memory or on Dask."""

import copy
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pyod.models.base import BaseDetector
from sklearn.utils import ClassifierTags, Tags

from .._feedback import Feedback, LabelledRows
from .._laws import Blend, Step
from .._pyod import Calibration, Scorer
from .._report import Findings, Reasons
from .._rows import count_rows
from .._runtime import Floats, Ints, warn
from .._saving import Saveable
from .explaining import check_count, explain_flags, explain_rows
from .fitting import Review, TrainingSet
from .intake import TableLike, get_intake
from .learning import (
    Labelled,
    add_labels,
    fit_feedback,
    get_lock,
    list_labelled_rows,
    read_labelled_rows,
)
from .motion import get_motion
from .output import explain_cells, get_container
from .pipeline import Pipeline, Question
from .refitting import check_refit, review_rows


@dataclass(frozen=True)
class Preparation:
    """The fitted parts that both detectors have, under the names of their saved attributes."""

    osd_: Any
    encoder_: Any
    sample_indices_: Ints | None
    _steps: list[Step]
    _budget_sample: tuple[Floats, Floats] | None
    _feedback: Feedback | None = None


class Detector(Saveable, BaseDetector):
    """What all of this package's detectors share."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        # The result of predict_proba has two columns.
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags


class Scoring(Detector):
    """A detector that is built on a fitted `OSD`.

    A subclass only has to fit. It ends by passing a `Preparation` and a `Calibration` to `_adopt`.
    """

    osd_: Any
    _steps: list[Step]
    # A model that was saved before one of these attributes existed gets its default from here.
    encode: Any = False
    _is_auto: bool = False
    _has_extra_flags: bool = False
    _budget_sample: tuple[Floats, Floats] | None = None
    _feedback: Feedback | None = None

    def fit_predict(self, X: TableLike, y: Any = None) -> Any:
        """Fit, and give every row of `X` its label. PyOD has deprecated this method."""
        self._warn_if_deprecated("fit_predict")
        fresh = copy.copy(self).fit(X, y)
        labels = fresh.labels_
        if hasattr(fresh, "sample_indices_") and len(labels) < count_rows(X):
            labels = np.asarray(fresh.predict(X))
        # The fit is adopted only now, because predict may refuse the rows.
        self.__dict__ = fresh.__dict__
        return labels

    def decision_function(self, X: TableLike) -> Any:
        """The scores of the rows of `X`. Higher is more abnormal."""
        return self._answer(Scorer.decision_function, X)

    def predict(self, X: TableLike, return_confidence: bool = False) -> Any:
        """1 for outliers and 0 for the other rows, with confidences if asked for."""
        return self._answer(Scorer.predict, X, return_confidence=return_confidence)

    def predict_proba(
        self, X: TableLike, method: str | None = None, return_confidence: bool = False
    ) -> Any:
        """Each row's probabilities of being normal and of being an outlier.

        `method` is "linear" or "unify", as in PyOD. None gives what the plain detector gives:
        "linear" for all but XGBOD, which returns its classifier's probability.
        """
        return self._answer(
            Scorer.predict_proba, X, method=method, return_confidence=return_confidence
        )

    def predict_confidence(self, X: TableLike) -> Any:
        """How likely each prediction is to stay the same under slightly different training rows."""
        return self._answer(Scorer.predict_confidence, X)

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
        result = self._answer(
            Scorer.predict_with_rejection, X, return_stats=return_stats, **options
        )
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
        return self._build_pipeline().scorer.compute_rejection_stats(
            T=T, delta=delta, c_fp=c_fp, c_fn=c_fn, c_r=c_r, verbose=verbose
        )

    def fit_predict_score(self, X: TableLike, y: Any, scoring: str = "roc_auc_score") -> float:
        """Fit, and rate the training scores against `y`. PyOD has deprecated this method."""
        self._warn_if_deprecated("fit_predict_score")
        y = self._fit_rows(X, y).whole_sample.y
        return self._build_pipeline().scorer.evaluate_training_scores(y, scoring)

    def explain(self, X: TableLike) -> Any:
        """How much each cell of `X` adds to its row's lightness; see `OSD.explain`.

        This explains the lightness, and not what a wrapped detector makes of the row. With
        `encode`, the columns are still those of `X`, and one that is left out has zeros.
        """
        return explain_cells(get_intake(self), get_motion(self.osd_), X, get_container(self))

    def reasons(self, X: TableLike, n: int = 10) -> Reasons:
        """The `n` oddest rows of `X`, oddest first, each with the cell to blame.

        The cause is that of `findings` and `learn`. The expected value is the likeliest one that
        would make the row ordinary, and lies among its column's usual values.

        Returns
        -------
        list of named tuples
            It prints as a table, and ``pandas.DataFrame`` takes it. The fields are:

            - `position` in `X`, and `label` in a pandas index or else None.
            - `score`, and whether the row is `flagged`.
            - `column`, its `value` and the `expected` one. None is a gap, or that none is offered.
            - `columns`: all that `text` names, of which `column` is the first.
            - `text`: the reason as a sentence.
        """
        check_count(n, "rows")
        scores = np.asarray(self.decision_function(X), float)
        return explain_rows(X, scores, n, self._build_pipeline())

    def findings(self, X: TableLike, n: int = 10) -> Findings:
        """The flagged rows of `X`, grouped by their cause: the `n` gravest groups.

        Before those come the columns that have changed as a whole, or that are stuck.
        The causes are those of `learn`, so calling a finding's first three rows fine removes it.

        Returns
        -------
        list of named tuples
            It prints as a table, ``pandas.DataFrame`` takes it, and its method `to_html` gives a
            page. It has the attributes `n_rows`, `n_flagged` and `n_left_out`. The fields are:

            - `size`: the number of rows.
            - `positions` in `X`, the oddest first, and `labels` in a pandas index or else None.
            - `columns`: those that are to blame.
            - `score`: that of the oddest row.
            - `text`: a sentence that is true of all the rows.
        """
        check_count(n, "findings")
        return explain_flags(X, n, self._build_pipeline())

    def learn(self, X: TableLike, y: Any) -> Any:
        """Take labels for some rows, so that later scores follow them. Return this model.

        A labelled row gets its label, and so do rows that are odd for the same cause. The other
        rows are ranked by how much they resemble the outliers. The detector is not fitted again,
        and `threshold_`, `decision_scores_` and `labels_` stay as they are.

        Labels add up over calls, to at most 20,000 rows. A row's newest label replaces its older
        one. `refit` keeps them, and `fit` forgets them all.

        Parameters
        ----------
        X : table of shape (n_rows, n_features)
            One row or more, in memory, in any form that `predict` takes.
        y : array-like of shape (n_rows,), or one label for all rows
            1 for an outlier, and 0 for a row that is fine. One of the two is enough.
        """
        with get_lock(self):
            self._take_labels(add_labels(self._build_pipeline(), X, y))
        return self

    def refit(self, X: TableLike) -> Any:
        """Fit on new rows, and keep the labels. Return this model.

        Rows that were labelled as outliers are left out of the fit and flagged, and so are rows
        that are odd for the same cause. So a confirmed fault does not become usual, however often
        it comes. A group that was called fine is learnt like any other rows.

        Without labels this is `fit`. If it fails, the model stays as it was.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            All rows to learn from, with the fitted columns. Those of the last fit are forgotten.
        """
        with get_lock(self):
            self._refit(X, by_cause=True)
        return self

    @property
    def labelled_(self) -> Labelled:
        """The rows `X` and labels `y` that `learn` was given, the newest last.

        `X` is a list of dictionaries if the columns have names, and else an array.
        """
        return list_labelled_rows(self._build_pipeline())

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
    def _fit_rows(self, X: TableLike, y: Any, review: Review | None = None) -> TrainingSet:
        """Fit, and return the training set, whose whole sample `decision_scores_` describes."""

    def _build_pipeline(self) -> Pipeline:
        """Return the fitted parts as a pipeline, or raise `NotFittedError`."""
        intake = get_intake(self)
        motion = get_motion(self.osd_)
        detector = vars(self).get("detector_")
        scorer = Calibration.read_from_model(self).build_scorer(detector)
        if self._feedback:
            scorer = scorer.copy_with_plain_threshold()
        if any(isinstance(step, Blend) and step.weight == 1 for step in self._steps):
            # The lightness is the whole score, so the detector need not be asked.
            detector = None
        return Pipeline(intake, motion, detector, self._steps, scorer, self._feedback)

    def _adopt(self, *records: Any) -> None:
        """Make the fields of these dataclasses the model's attributes.

        Nothing here can fail, so a fit that fails before this changes nothing.
        """
        for record in records:
            self.__dict__.update(vars(record))
        for name in "encoder_", "sample_indices_":
            if self.__dict__[name] is None:
                del self.__dict__[name]

    def _refit(self, X: TableLike, by_cause: bool) -> None:
        """Fit a copy without the known outliers, teach it the labels, and take its state."""
        old = self._build_pipeline()
        fresh = copy.copy(self)
        if old.feedback is None:
            fresh._fit_rows(X, None)
        else:
            check_refit(old, X)
            fresh._fit_rows(X, None, partial(review_rows, old, by_cause))
            fresh._take_labels(read_labelled_rows(get_intake(fresh), *list_labelled_rows(old)))
        self.__dict__ = fresh.__dict__

    def _take_labels(self, labelled: LabelledRows) -> None:
        """Replace all that the model has learnt from labels by what these rows teach."""
        calibration = Calibration.read_from_model(self)
        self._feedback = fit_feedback(
            self._build_pipeline(), calibration, self._budget_sample, labelled
        )

    def _warn_if_deprecated(self, method: str) -> None:
        warn(f"Function {method} is deprecated", FutureWarning)

    def _answer(self, question: Question, X: TableLike, /, **options: Any) -> Any:
        return self._build_pipeline().answer(
            partial(question, **options) if options else question, X
        )
