"""`OSDWrapped`: move the rows, and hand them to a detector."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pyod.models.base import BaseDetector

from ._encoder import TableEncoder, build_encoder
from ._laws import Law, Settings, check_blend_weight, read_settings
from ._model import (
    Chain,
    Motion,
    Preparation,
    Review,
    Scoring,
    TableLike,
    TrainingSet,
    draw_budget_sample,
    readmit_rows,
)
from ._pyod import (
    Calibration,
    DetectorProxy,
    calibrate_at_threshold,
    calibrate_by_contamination,
    check_contamination,
    check_wrappable,
    choose_detector_flight,
    copy_with_contamination,
    explains_by_column,
    fit_copy,
    has_auto_contamination,
    is_auto,
    make_unfitted_copy,
    needs_labels,
    warn_of_metrics,
    warn_of_threshold,
    warn_of_ties,
)
from ._rows import Table, is_dask
from ._runtime import Floats, Ints, spread_positions, warn
from ._transformer import OSD, fit_motion

_NOT_ON_A_SAMPLE = (
    "{} cannot be used with Dask input, where the detector sees only a sample. Draw the sample "
    "yourself, and fit on it in memory."
)
_REMEMBERED_ROWS = 32
_EQUALLY_LIGHT = (
    "With the paper's method all lone rows are equally light. Lower blend, raise the "
    "contamination, or use method='auto'."
)
_UNMOVED = (
    "{} refused the moved rows ({}), so no row is moved in this model. To have OSD count all the "
    "same, add blend=0.5, or try a smaller duration."
)


@dataclass(frozen=True)
class _Wrapping:
    """The fitted state that only a wrapper has, under the names that it saves."""

    detector_: Any
    # `compare` needs the plain detector and contamination, and some training rows by position.
    _plain: tuple[Any, Any]
    _some_rows: tuple[Ints, Floats]
    # A detector's own `explain_outlier` needs all training rows as they were before the move.
    _unmoved: Floats | None


class OSDWrapped(DetectorProxy, Scoring):
    """A PyOD detector that scores rows after `OSD` has moved them.

    It stands in for `base_detector` wherever PyOD takes a detector.

    Parameters
    ----------
    base_detector : detector instance, default=None
        Any object with PyOD's `fit`, `decision_function` and `decision_scores_`. A copy is
        fitted; the object itself never changes. None is IForest with this `random_state`.
    contamination : float in (0, 0.5], "auto" or PyThresh object, default=None
        The share of training rows to flag. None follows the base detector. "auto" flags the rows
        that stand out, which may be none. If the detector scores such a row too low, its score is
        raised above the threshold.
    blend : float in [0, 1], default=0.0
        The weight of the row's lightness in its score. 0 is the detector's score alone, and 1 is
        lightness alone. Between them, a row is about as odd as the odder of the two says.
        With ``duration=0, blend=0.5``, the plain detector's top share p stays in the top 4p.
    encode : bool or TableEncoder, default=False
        Whether to take a raw table, with text, dates and gaps. True is ``TableEncoder()``. A copy
        is fitted, and its surprise is blended into the score, so that sure errors come first. The
        rows of its suspect groups are left out of the fit, and flagged on top of the contamination.
    flight : {"auto", "apart", "outward"}, default="auto"
        How light rows move; see `OSD`. "auto" is the flight that suits `base_detector`, and
        "apart" for a detector that is not known.
    method, n_neighbors, duration, repulsion, scale, cut, bomb, max_samples
        See `OSD`. The detector's own parameters go by ``base_detector__n_neighbors`` and so on.
    random_state, n_jobs, verbose
        See `OSD`. They do not reach a `base_detector` that was given.

    Attributes
    ----------
    detector_ : detector
        The fitted copy. Its attributes, such as `feature_importances_`, can be read from the
        wrapper too.
    osd_ : OSD
        The fitted transformer.
    encoder_ : TableEncoder
        With `encode`, the fitted encoder. `osd_` and `detector_` were fitted on its output.
    decision_scores_ : ndarray of shape (n_samples,)
        The training rows' scores. Higher is more abnormal.
    threshold_ : float
        The score above which a row is an outlier.
    labels_ : ndarray of shape (n_samples,)
        1 for the training rows that are outliers, and 0 for the others.
    contamination_ : float or PyThresh object
        The contamination that was used or that "auto" found, or the fitted copy of the thresholder.
    sample_indices_ : ndarray of shape (n_sampled,)
        After a fit on Dask input, the rows that the detector was fitted on: at most 100,000.
        `decision_scores_` and `labels_` describe these.
    flight_, n_features_in_, feature_names_in_
        See `OSD`.

    Examples
    --------
    >>> import numpy as np
    >>> from pyod.models.lof import LOF
    >>> from osd_pyod import OSDWrapped
    >>> X = np.random.default_rng(0).normal(size=(300, 3))
    >>> clf = OSDWrapped(LOF(contamination=0.05)).fit(X)
    >>> clf.predict([[0, 0, 0], [6, 6, 6]]).tolist()
    [0, 1]
    """

    def __init__(
        self,
        base_detector: Any = None,
        *,
        contamination: Any = None,
        blend: float = 0.0,
        encode: bool | TableEncoder = False,
        method: str = "auto",
        flight: str = "auto",
        n_neighbors: int | None = None,
        duration: float = 1.0,
        repulsion: bool = True,
        scale: bool = True,
        cut: str | float | None = "knee",
        bomb: str = "centroid",
        max_samples: int = 1024,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.base_detector = base_detector
        self.contamination = contamination
        self.blend = blend
        self.encode = encode
        self.method = method
        self.flight = flight
        self.n_neighbors = n_neighbors
        self.duration = duration
        self.repulsion = repulsion
        self.scale = scale
        self.cut = cut
        self.bomb = bomb
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: TableLike, y: Any = None, *fit_args: Any, **fit_params: Any) -> "OSDWrapped":
        """Move the rows of `X` and fit a copy of the base detector on them.

        All other arguments go to the detector's own `fit`. Only supervised detectors need `y`.
        """
        self._fit(X, y, fit_args, fit_params)
        return self

    def _fit_rows(self, X: TableLike, y: Any, review: Review | None = None) -> TrainingSet:
        is_supervised = needs_labels(self._get_base_detector())
        if review and is_supervised:
            raise ValueError(
                f"{type(self._get_base_detector()).__name__} is supervised, so it cannot refit on "
                "X alone. Keep the rows of labelled_, call fit(X, y), and pass those rows to learn."
            )
        return self._fit(X, y, (), {}, is_supervised, review)

    def _fit(
        self,
        X: Any,
        y: Any,
        args: tuple[Any, ...],
        params: dict[str, Any],
        pass_y: bool = True,
        review: Review | None = None,
    ) -> TrainingSet:
        """Fit, and return the training set. The detector gets `y` only with `pass_y`."""
        settings = read_settings(self)
        weight = check_blend_weight(self.blend)
        base, contamination = self._check_detector(y)
        _check_fit_arguments(X, args, params)
        training = TrainingSet.read(X, y, build_encoder(self.encode), settings.draw, review)
        # A supervised detector knows from its labels which rows are usual.
        if not needs_labels(base):
            training = training.set_suspects_aside(is_auto(contamination))
        osd = self._build_osd(base, settings)
        motion = fit_motion(osd, training.table)

        rows = training.sample.rows
        moved, lightness = motion.move(rows, weigh=bool(weight) or is_auto(contamination))
        fit = self._prepare_fit(base, training, pass_y, args, params)
        detector, scores = _fit_on_moved_rows(fit, moved, rows, osd, training.table)

        chain = Chain(training.build_batch(rows, lightness, scores), motion.workers)
        chain = chain.blend_lightness(weight)
        if not self._keeps_own_scores(base):
            chain = chain.blend_surprise()

        if is_auto(contamination):
            chain, threshold = chain.find_threshold(_fit_second_law(training.table, settings))
            calibration = calibrate_at_threshold(threshold, chain.batch.scores)
        else:
            calibration = self._calibrate(osd, detector, chain, contamination)
        steps, calibration = readmit_rows(training, osd, detector, chain, calibration)
        rows, _, indices = training.whole_sample
        sample = draw_budget_sample(chain.batch, calibration)
        preparation = Preparation(osd, training.encoder, indices, steps, sample)
        self._adopt(
            preparation, calibration, self._build_wrapping(detector, base, contamination, rows)
        )
        return training

    def _check_detector(self, y: Any) -> tuple[Any, Any]:
        """Check the parameters, and return the detector to copy and the contamination in force."""
        base = self._get_base_detector()
        check_wrappable(base)
        contamination = check_contamination(self.contamination, takes_auto=True)
        if y is None and needs_labels(base):
            raise ValueError(f"{type(base).__name__} is supervised. Pass the labels: fit(X, y).")
        if is_auto(contamination) and needs_labels(base):
            raise ValueError(
                f"{type(base).__name__} is supervised, so its labels say which rows are outliers, "
                "and contamination='auto' has nothing to find. Pass None, or a number."
            )
        keeps_its_own = has_auto_contamination(base) or not isinstance(base, BaseDetector)
        if self._follows_contamination() and keeps_its_own:
            return base, contamination
        return copy_with_contamination(base, contamination), contamination

    def _build_osd(self, base: Any, settings: Settings) -> OSD:
        """Return the unfitted transformer, with the flight that suits the `base` detector."""
        if settings.duration:
            warn_of_metrics(base)
        flight = choose_detector_flight(base) if self.flight == "auto" else self.flight
        return OSD(**vars(settings)).set_params(flight=flight)

    def _prepare_fit(
        self,
        base: Any,
        training: TrainingSet,
        pass_y: bool,
        args: tuple[Any, ...],
        params: dict[str, Any],
    ) -> Callable[[Floats], tuple[Any, Floats]]:
        """Return a function that fits a copy of `base` on rows, and gives it and its scores."""
        # Copies of a row are kept if there are further arguments, which may have an entry for each.
        drops_copies = bool(self.encode) and not (args or params or needs_labels(base))
        y = training.sample.y if pass_y else None
        args = tuple(map(training.drop_aside_entries, args))
        params = {key: training.drop_aside_entries(value) for key, value in params.items()}
        return partial(fit_copy, base, y, args, self._route_fit_params(params), drops_copies)

    def _keeps_own_scores(self, base: Any) -> bool:
        """Whether the detector labels rows by a rule of its own, and needs its scores for that."""
        return needs_labels(base) or (
            self._follows_contamination() and has_auto_contamination(base)
        )

    def _calibrate(self, osd: OSD, detector: Any, chain: Chain, contamination: Any) -> Calibration:
        """Return the threshold and the labels for a contamination other than "auto"."""
        scores, is_blended = chain.batch.scores, bool(chain.steps)
        follow = self._follows_contamination() and not is_blended
        fitted = calibrate_by_contamination(detector, scores, contamination, follow)
        if osd.duration or is_blended:
            warn_of_ties(fitted, _EQUALLY_LIGHT if self.blend and self.method != "auto" else "")
            warn_of_threshold(detector, fitted)
        return fitted

    def _build_wrapping(
        self, detector: Any, base: Any, contamination: Any, rows: Floats
    ) -> _Wrapping:
        """Return the wrapper's own fitted state, given its training `rows` before the move."""
        own = None if self._follows_contamination() else make_unfitted_copy(contamination)
        positions = spread_positions(len(rows), _REMEMBERED_ROWS)
        unmoved = np.array(rows) if explains_by_column(base) else None
        plain = make_unfitted_copy(base), own
        return _Wrapping(detector, plain, (positions, rows[positions]), unmoved)


def _check_fit_arguments(X: Any, args: tuple[Any, ...], params: dict[str, Any]) -> None:
    """Refuse further arguments beside lazy rows, since they would not match the sample."""
    if (args or params) and is_dask(X):
        raise ValueError(_NOT_ON_A_SAMPLE.format(", ".join(params) or "More than X and y"))


def _fit_second_law(table: Table, settings: Settings) -> Law | None:
    """Return the default method's law for a wrapper that has the paper's, and else None.

    "auto" reads its threshold off the tail of the lightness, and the paper's lightness has none.
    """
    if settings.method == "auto":
        return None
    return Motion.fit(table, replace(settings, method="auto", duration=0, n_neighbors=None)).law


def _fit_on_moved_rows(
    fit: Callable, moved: Floats, rows: Floats, osd: OSD, table: Table
) -> tuple[Any, Floats]:
    """Return ``fit(moved)``, which is the fitted detector and its scores.

    Some detectors, such as CBLOF, may refuse the moved rows and take the plain `rows`. Then `osd`
    is fitted again so that it moves nothing, and a warning says so.
    """
    try:
        return fit(moved)
    except ValueError as refusal:
        # scikit-learn's error for a bad parameter is a TypeError too.
        is_bad_parameter = isinstance(refusal, TypeError)
        if is_bad_parameter or np.array_equal(moved, rows):
            raise
        detector, scores = fit(rows.copy())
        fit_motion(osd.set_params(duration=0, repulsion=False), table)
        warn(_UNMOVED.format(type(detector).__name__, refusal))
        return detector, scores
