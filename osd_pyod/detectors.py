"""`Lightness`, and two detectors of the OSD paper that PyOD lacks."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.special import logsumexp
from sklearn.utils import gen_batches
from sklearn.utils.validation import check_is_fitted

from ._laws import check_keyword
from ._lightness import Lightness
from ._model import Detector
from ._pyod import checked_contamination
from ._rows import Columns, Table, as_table
from ._runtime import Floats, Ints, Workers

__all__ = ["BLDOD", "HDIOD", "Lightness"]

# Values are limited to this size, so that sums of their squares stay finite.
_MAX_VALUE = 1e140
# This radius exceeds any distance between such values.
_MAX_RADIUS = 1e150
# This is a generous bound on the relative error of a matrix product.
_RELATIVE_TOLERANCE = 1e-9

_ROWS_PER_STEP, _PAIRS_PER_STEP = 512, 2**17


class _NeighbourDetector(Detector):
    """A detector that scores each row alone, by a search among the training rows."""

    contamination: Any
    n_jobs: int | None

    def fit(self, X: ArrayLike, y: Any = None) -> Any:
        """Learn from `X`, of shape (n_samples, n_features). `y` is ignored."""
        fresh = copy.copy(self)
        fresh.contamination = checked_contamination(self.contamination)
        table = as_table(X)
        rows = self._rows_of(table)
        if len(rows) < 2:
            raise ValueError(f"X has 1 sample, and {type(self).__name__} needs two rows or more.")
        # No labels are passed, or PyOD would size predict_proba by their classes.
        fresh._set_n_classes(None)
        fresh._tree = _tree_of(rows)
        fresh.decision_scores_ = fresh._learn(rows)
        fresh._process_decision_scores()
        Columns.of(table.n_columns, table.labels).store_on(fresh)
        # The state is replaced last, so that a failed fit leaves the earlier one intact.
        self.__dict__ = fresh.__dict__
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """The scores of the rows of `X`. Higher is more abnormal."""
        check_is_fitted(self, "decision_scores_")
        columns = Columns.stored_on(self, type(self).__name__)
        return self._in_steps(self._score, self._rows_of(as_table(X, columns)))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        # The rows are saved in place of the tree, because SciPy's format for it could change.
        if "_tree" in state:
            state["_rows"] = state.pop("_tree").data
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_rows" in state:
            self._tree = _tree_of(self.__dict__.pop("_rows"))

    @abstractmethod
    def _learn(self, rows: Floats) -> Floats:
        """Check the parameters, set the fitted state, and return the training rows' scores."""

    @abstractmethod
    def _score(self, rows: Floats) -> Floats:
        """The scores of new rows."""

    def _rows_of(self, table: Table) -> Floats:
        name = type(self).__name__
        refusal = f"{name} takes rows in memory. For Dask input, use OSDWrapped({name}())."
        rows = table.whole(TypeError(refusal))
        if max(-rows.min(), rows.max()) > _MAX_VALUE:
            raise ValueError(
                f"X holds a value beyond ±{_MAX_VALUE:g}, whose distances would overflow in "
                f"{name}. Scale or clip that column."
            )
        return rows

    def _in_steps(self, job: Callable[[Floats], Any], rows: Floats) -> Any:
        """``job(rows)``, on threads, and in steps between which Ctrl-C is heard."""
        check_keyword("n_jobs", self.n_jobs)
        return np.concatenate(Workers(self.n_jobs).map(job, rows, _ROWS_PER_STEP, "searching"))


class BLDOD(_NeighbourDetector):
    """Boundary-aware local density (Aydın, 2023): outliers have few rows within a fixed radius.

    The score is 1 minus the min-max scaled number of training rows within the radius. A new row
    is counted against the same rows and scaled alike, so its score can pass 0 or 1.

    Parameters
    ----------
    contamination : float in (0, 0.5] or PyThresh object, default=0.1
        The share of training rows to flag.
    radius_factor : float, default=1.0
        The radius, in Euclidean norms of the columns' standard deviations. The source's λ.
    n_jobs : int, default=None
        Threads. -1 is every core.

    Attributes
    ----------
    radius_ : float
        The radius, in the units of `X`.
    decision_scores_, threshold_, labels_
        As in PyOD.

    References
    ----------
    F. Aydın, Information Sciences (2023), doi:10.1016/j.ins.2023.119520.

    Examples
    --------
    >>> from osd_pyod.detectors import BLDOD
    >>> BLDOD().fit([[0], [1], [2], [9]]).decision_scores_.tolist()
    [0.0, 0.0, 0.0, 1.0]
    """

    def __init__(
        self, contamination: Any = 0.1, *, radius_factor: float = 1.0, n_jobs: int | None = None
    ) -> None:
        self.contamination = contamination
        self.radius_factor = radius_factor
        self.n_jobs = n_jobs

    def _learn(self, rows: Floats) -> Floats:
        factor = _positive("radius_factor", self.radius_factor, Real)
        self.radius_ = float(factor * np.linalg.norm(rows.std(axis=0, ddof=1)))
        counts = self._in_steps(self._count, rows)
        self._most, self._span = int(counts.max()), int(np.ptp(counts)) or 1
        return (self._most - counts) / self._span

    def _score(self, rows: Floats) -> Floats:
        return (self._most - self._count(rows)) / self._span

    def _count(self, rows: Floats) -> Ints:
        """How many training rows lie within the radius of each row.

        For a radius this large, matrix products are many times faster than the tree. Their
        rounding depends on the batch, so the tree counts where a row lies on the very rim.
        """
        centre = self._tree.data.mean(axis=0)
        queries = rows - centre
        norms = np.linalg.norm(queries, axis=1, keepdims=True)
        radius = min(self.radius_, _MAX_RADIUS)
        rim, doubt = (norms**2 - radius**2) / 2, _RELATIVE_TOLERANCE * (norms + radius) ** 2
        surely, maybe = np.zeros((2, len(rows)), dtype=np.int64)
        for part in gen_batches(self._tree.n, _PAIRS_PER_STEP // len(rows)):
            points = self._tree.data[part] - centre
            # The test |q - p| <= r is equivalent to q·p - |p|²/2 >= (|q|² - r²)/2.
            closeness = queries @ points.T
            closeness -= np.sum(points**2, axis=1) / 2
            surely += np.count_nonzero(closeness > rim + doubt, axis=1)
            maybe += np.count_nonzero(closeness >= rim - doubt, axis=1)
        if (unsure := surely != maybe).any():
            surely[unsure] = self._tree.query_ball_point(rows[unsure], radius, return_length=True)
        return surely


class HDIOD(_NeighbourDetector):
    """High-density iteration (Zhou et al., 2024): outliers are far sparser than their peak.

    A row's density is the mean of a Gaussian kernel over its neighbours. From each row, step to
    the densest neighbour until none is denser. The score is the logarithm of that peak's density
    over the row's. A new row takes its neighbours, and so its peak, from the training rows.

    This is a reading of the source's outline, and has not been held against its authors' code.

    Parameters
    ----------
    contamination : float in (0, 0.5] or PyThresh object, default=0.1
        The share of training rows to flag.
    n_neighbors : int, default=20
        k. It is lowered when there are too few rows.
    bandwidth : float, default=1.0
        The kernel's standard deviation, in the units of `X`. The default suits scaled columns.
    n_jobs : int, default=None
        Threads. -1 is every core.

    Attributes
    ----------
    n_neighbors_ : int
        The k that was used.
    decision_scores_, threshold_, labels_
        As in PyOD.

    References
    ----------
    Zhou, Xia, Yu, Cheng and Li, Information Sciences 662 (2024).

    Examples
    --------
    >>> from osd_pyod.detectors import HDIOD
    >>> HDIOD(n_neighbors=1).fit([[0], [1], [4]]).decision_scores_.tolist()
    [0.0, 0.0, 4.0]
    """

    def __init__(
        self,
        contamination: Any = 0.1,
        *,
        n_neighbors: int = 20,
        bandwidth: float = 1.0,
        n_jobs: int | None = None,
    ) -> None:
        self.contamination = contamination
        self.n_neighbors = n_neighbors
        self.bandwidth = bandwidth
        self.n_jobs = n_jobs

    def _learn(self, rows: Floats) -> Floats:
        k = int(min(_positive("n_neighbors", self.n_neighbors, Integral), len(rows) - 1))
        self.n_neighbors_, self._bandwidth = k, float(_positive("bandwidth", self.bandwidth, Real))
        # The nearest of all is the row itself, or a copy of it.
        found = self._in_steps(lambda part: self._search(part, skip=1), rows)
        self._densities = np.array(found["density"])

        densest = self._densest(found["neighbours"])
        steps = np.where(self._densities[densest] > self._densities, densest, np.arange(len(rows)))
        # Each pass doubles the length of the steps, until every row points at its peak.
        while (steps[steps] != steps).any():
            steps = steps[steps]
        self._peaks = self._densities[steps]
        return self._peaks - self._densities

    def _score(self, rows: Floats) -> Floats:
        found = self._search(rows, skip=0)
        densest, density = self._densest(found["neighbours"]), found["density"]
        return np.where(self._densities[densest] > density, self._peaks[densest] - density, 0.0)

    def _search(self, rows: Floats, skip: int) -> np.ndarray:
        """A record per row: the logarithm of its density, and its neighbours."""
        k = self.n_neighbors_
        found = np.empty(len(rows), [("density", float), ("neighbours", np.intp, (k,))])
        distances, found["neighbours"] = self._tree.query(rows, np.arange(k) + skip + 1)
        widths = np.minimum(distances, _MAX_VALUE * self._bandwidth) / self._bandwidth
        found["density"] = logsumexp(-(widths**2) / 2, axis=1) - np.log(k)
        return found

    def _densest(self, neighbours: Ints) -> Ints:
        return neighbours[np.arange(len(neighbours)), self._densities[neighbours].argmax(axis=1)]


def _tree_of(rows: Floats) -> KDTree:
    # Midpoint splits search several times faster than median splits on skewed columns.
    return KDTree(rows, leafsize=64, balanced_tree=False, copy_data=True)


def _positive(name: str, value: Any, kind: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, kind) or not 0 < value < np.inf:
        what = "an integer" if kind is Integral else "a finite number"
        raise ValueError(f"{name} must be {what} above 0; got {value!r}.")
    return value
