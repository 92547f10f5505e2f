"""`Lightness`: the rows' lightness as a detector of its own."""

from typing import Any

import numpy as np

from ._encoder import TableEncoder, build_encoder
from ._laws import read_settings
from ._model import (
    Chain,
    Preparation,
    Review,
    Scoring,
    TableLike,
    TrainingSet,
    draw_budget_sample,
    get_intake,
    readmit_rows,
)
from ._pyod import (
    Calibration,
    calibrate_at_threshold,
    calibrate_by_contamination,
    check_contamination,
    is_auto,
    warn_of_ties,
)
from ._transformer import OSD, fit_motion


class Lightness(Scoring):
    """A PyOD detector whose score is `OSD.lightness`: how isolated a row is.

    It needs no scaling of the columns, takes time linear in the rows, and takes Dask input.

    Parameters
    ----------
    contamination : float in (0, 0.5], "auto" or PyThresh object, default=0.1
        The share of training rows to flag. "auto" flags those that stand out, which may be none.
    encode : bool or TableEncoder, default=False
        Whether to take a raw table, with text, dates and gaps. True is ``TableEncoder()``. A copy
        is fitted, and its surprise is blended into the score, so that sure errors come first. The
        rows of its suspect groups are left out of the fit, and flagged on top of the contamination.
    max_samples : int, default=16384
        How many training rows every row is compared with. Fewer are faster, find less, and make
        the result depend more on the seed.
    random_state : int, RandomState instance or None, default=0
        Seeds the draw of those rows.
    n_jobs : int, default=None
        The number of threads. None means 1 outside a joblib context, and -1 every core.

    Attributes
    ----------
    decision_scores_, threshold_, labels_
        As in PyOD.
    osd_, encoder_, contamination_, sample_indices_, n_features_in_, feature_names_in_
        See `OSDWrapped`.

    Examples
    --------
    >>> import numpy as np
    >>> from osd_pyod.detectors import Lightness
    >>> X = np.random.default_rng(0).normal(size=(300, 3))
    >>> clf = Lightness(contamination=0.05).fit(X)
    >>> clf.predict([[0, 0, 0], [0, 6, 0]]).tolist()
    [0, 1]
    >>> int(clf.explain([[0, 6, 0]]).argmax())
    1
    """

    def __init__(
        self,
        contamination: Any = 0.1,
        *,
        encode: bool | TableEncoder = False,
        max_samples: int = 16384,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.contamination = contamination
        self.encode = encode
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: TableLike, y: Any = None) -> "Lightness":
        """Learn from `X`, of shape (n_samples, n_features). `y` is ignored."""
        self._fit_rows(X, None)
        return self

    def _fit_rows(self, X: TableLike, y: Any, review: Review | None = None) -> TrainingSet:
        contamination = check_contamination(self.contamination, takes_auto=True)
        osd = self._build_osd()
        training = TrainingSet.read(
            X, y, build_encoder(self.encode), read_settings(osd).draw, review
        )
        training = training.set_suspects_aside(is_auto(contamination))
        motion = fit_motion(osd, training.table)
        lightness = motion.lightness(training.sample.rows)
        batch = training.build_batch(training.sample.rows, lightness, scores=lightness)
        chain = Chain(batch, motion.workers).blend_surprise()
        chain, calibration = _set_threshold(chain, contamination)
        steps, calibration = readmit_rows(training, osd, None, chain, calibration)
        indices = training.whole_sample.indices
        sample = draw_budget_sample(chain.batch, calibration)
        self._adopt(Preparation(osd, training.encoder, indices, steps, sample), calibration)
        get_intake(self).columns.store_on(self)
        return training

    def _build_osd(self) -> OSD:
        """Return an unfitted transformer that weighs rows, and moves none."""
        return OSD(
            duration=0,
            max_samples=self.max_samples,
            random_state=self.random_state,
            n_jobs=self.n_jobs,
        )


def _set_threshold(chain: Chain, contamination: Any) -> tuple[Chain, Calibration]:
    """Return the finished chain, and the threshold and labels for its scores."""
    if is_auto(contamination):
        chain, threshold = chain.find_threshold()
        return chain, calibrate_at_threshold(threshold, chain.batch.scores)
    calibration = calibrate_by_contamination(None, chain.batch.scores, contamination, follow=False)
    warn_of_ties(calibration)
    return chain, calibration
