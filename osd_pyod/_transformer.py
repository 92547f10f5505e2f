"""`OSD`: check the rows, fit a law of motion, and move them by it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._laws import AutoLaw, read_settings
from ._model import Intake, Motion, check_container, explain_cells, get_container, get_motion
from ._rows import Table, as_table
from ._runtime import Floats, Ints
from ._saving import Saveable


class OSD(Saveable, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Move rows so that outliers end up far from everything else.

    Rows are grouped into blocks, a bomb blows the light blocks away from the heavy ones, and
    neighbours repel each other. New rows are moved by the law that was fitted. To score the
    moved rows with a PyOD detector, use `OSDWrapped`.

    Parameters
    ----------
    method : {"auto", "paper", "literal"}, default="auto"
        "auto" needs no tuning and takes time linear in the rows. "paper" is the published
        method as its text describes it, and "literal" as its formulas are printed.
    flight : {"auto", "apart", "outward"}, default="auto"
        For "auto", how light rows move. "apart" suits detectors that measure distances, and
        "outward" those that look at one column at a time. Here "auto" means "apart".
    n_neighbors : int, default=None
        The paper's k. None is the method's own choice: 5 for "paper" and "literal". It is
        lowered when there are too few rows.
    duration : float, default=1.0
        The paper's T. The distance flown grows with its square.
    repulsion : bool, default=True
        Whether neighbours repel each other. False is the paper's OSD-NoRe. The flight "outward"
        has no repulsion.
    scale : bool, default=True
        Measure distances on scaled columns. Moved rows are in the caller's units either way.
    cut : "knee", float or None, default="knee"
        For "paper" and "literal", the longest edge inside a block: the knee of the edge
        lengths' histogram, or their quantile in [0, 1]. None joins only identical rows, which
        is the paper's OSD-NOdiv.
    bomb : {"centroid", "random"}, default="centroid"
        For "paper" and "literal", where the bomb is. "random" is the paper's OSD-Random.
    max_samples : int, default=1024
        For "auto", how many reference rows are drawn.
    random_state : int, RandomState instance or None, default=0
        Seeds what is random: the reference rows, or the random bomb.
    n_jobs : int, default=None
        The number of threads. None means 1 outside a joblib context, and -1 every core.
        Results do not depend on it.
    verbose : bool, default=False
        Show progress on standard error.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns at fit.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The columns' names, if they were all strings.
    flight_ : {"apart", "outward"} or None
        The flight that was used. None for the paper's method, and for a model saved by 0.2.0
        or earlier.
    blocks_ : ndarray of shape (n_samples,)
        For "paper" and "literal", each training row's block number.
    masses_ : ndarray of shape (n_blocks,)
        For "paper" and "literal", the number of rows in each block.
    bomb_ : ndarray of shape (n_features_in_,)
        For "paper" and "literal", the bomb's position in scaled units.
    cut_distance_ : float
        For "paper" and "literal", the cut in scaled units.

    References
    ----------
    Qi Li, "Feature Explosion: a generic optimization strategy for outlier detection algorithms".

    Examples
    --------
    >>> import numpy as np
    >>> from osd_pyod import OSD
    >>> X = np.r_[np.random.default_rng(0).normal(size=(200, 2)), [[5.0, 5.0]]]
    >>> flights = np.linalg.norm(OSD().fit_transform(X) - X, axis=1)
    >>> int(flights.argmax())
    200
    """

    def __init__(
        self,
        *,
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

    def fit(self, X: ArrayLike | Table, y: object = None) -> "OSD":
        """Learn the law of motion from `X`, of shape (n_samples, n_features). `y` is ignored."""
        fit_motion(self, X)
        return self

    def fit_transform(self, X: ArrayLike, y: object = None) -> Any:
        """Fit on `X` and return its moved rows, exactly as `transform` would."""
        settings = read_settings(self)
        table = check_container(get_container(self), as_table(X))
        motion = Motion.fit(table, settings)
        moved = motion.map(motion.transform, table, check_drift=False)
        # The fitted state is stored last, because moving can be interrupted too.
        self._adopt(motion)
        return moved

    def transform(self, X: ArrayLike) -> Any:
        """Move the rows of `X` by the fitted law.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The moved rows as float64, in the units of `X`. A lazy Dask array for Dask input.
        """
        motion = get_motion(self)
        table = check_container(get_container(self), motion.read_table(X))
        return motion.map(motion.transform, table, check_drift=motion.law.duration > 0)

    def lightness(self, X: ArrayLike) -> Any:
        """How light each row of `X` is, by the fitted law. It is larger for outliers.

        It takes what `transform` takes, and a row's value does not depend on its batch. It is
        positive: with "auto" a score without a unit, and with the paper's method one over the mass
        of the row's block. Values of different fits cannot be compared.

        Returns
        -------
        ndarray of shape (n_samples,)
            A lazy Dask array for Dask input.
        """
        motion = get_motion(self)
        return motion.map(motion.lightness, motion.read_table(X), check_drift=True)

    def explain(self, X: ArrayLike) -> Any:
        """How much each cell of `X` adds to its row's lightness.

        A row's largest number marks the column to look at first: a far value, an unseen code, or
        a value that disagrees with the other columns. It is the cell's distance from the mean of
        the ten nearest ordinary training rows, plus its distance from the nearest ordinary value
        in its column. Both are in scaled units, which for a Gaussian column are about deviations.
        An unseen value counts for more, the more its column repeats its usual ones.

        It follows the rules of `transform`, `set_output` among them.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            Numbers of at least zero. A lazy Dask array for Dask input.
        """
        motion = get_motion(self)
        return explain_cells(Intake(motion.drift_check), motion, X, get_container(self))

    @property
    def flight_(self) -> str | None:
        check_is_fitted(self, "_law")
        return self._law.flight_name if isinstance(self._law, AutoLaw) else None

    @property
    def blocks_(self) -> Ints:
        return self._get_paper_attribute("blocks")

    @property
    def masses_(self) -> Ints:
        return self._get_paper_attribute("masses")

    @property
    def bomb_(self) -> Floats:
        return self._get_paper_attribute("bomb")

    @property
    def cut_distance_(self) -> float:
        return self._get_paper_attribute("cut_distance")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _adopt(self, motion: Motion) -> None:
        """Store the fitted state. Nothing here can fail, so a fit that fails changes nothing."""
        self._law, self._bounds = motion.law, motion.bounds
        motion.columns.store_on(self)

    def _get_paper_attribute(self, name: str) -> Any:
        """Return an attribute that only the paper's method has."""
        check_is_fitted(self, "_law")
        if not hasattr(self._law, name):
            raise AttributeError(
                f"{name}_ needs method='paper' or 'literal': 'auto' weighs the blocks at every "
                "cut, and so has no single division."
            )
        return getattr(self._law, name)


def fit_motion(osd: OSD, X: ArrayLike | Table) -> Motion:
    """Fit `osd`, and return a motion that may have weighed some rows of `X` already."""
    settings = read_settings(osd)
    motion = Motion.fit(as_table(X), settings)
    osd._adopt(motion)
    return motion
