"""Detectors that need no wrapper: `Lightness`, and two from the OSD paper that PyOD lacks.

`BLDOD` and `HDIOD` are ordinary PyOD detectors, and `OSDWrapped` can wrap them like any other.
"""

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
from ._pyod import check_contamination
from ._rows import FittedColumns, Table, as_table
from ._runtime import Floats, Ints, Workers

__all__ = ["BLDOD", "HDIOD", "Lightness"]

# Values are limited to this size, so that sums of their squares stay finite.
_MAX_VALUE = 1e140
# This radius exceeds any distance between such values.
_MAX_RADIUS = 1e150
# This is a generous bound on the relative error of a matrix product.
_RELATIVE_TOLERANCE = 1e-9

# A thread takes at most this many rows at a time.
_ROWS_PER_STEP = 512
# A matrix product covers at most this many pairs of rows, which limits its memory.
_PAIRS_PER_STEP = 2**17


class _NeighbourDetector(Detector):
    """A detector that scores each row alone, by a search among the training rows."""

    contamination: Any
    n_jobs: int | None

    def fit(self, X: ArrayLike, y: Any = None) -> Any:
        """Fit the detector, and score and label the training rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training rows. There must be at least two.
        y : None
            Ignored. It is accepted for compatibility with scikit-learn.

        Returns
        -------
        self
            The fitted detector.
        """
        fresh = copy.copy(self)
        fresh.contamination = check_contamination(self.contamination)
        table = as_table(X)
        rows = self._read_rows(table)
        if len(rows) < 2:
            raise ValueError(f"X has 1 sample, and {type(self).__name__} needs two rows or more.")
        # No labels are passed, or PyOD would size predict_proba by their classes.
        fresh._set_n_classes(None)
        fresh._tree = _build_tree(rows)
        fresh.decision_scores_ = fresh._fit_and_score(rows)
        fresh._process_decision_scores()
        FittedColumns.from_labels(table.n_columns, table.labels).store_on(fresh)
        # The state is replaced last, so that a failed fit leaves the earlier one intact.
        self.__dict__ = fresh.__dict__
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return the outlier score of each row. Higher is more abnormal.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to score.

        Returns
        -------
        scores : ndarray of shape (n_samples,)
            A row's score does not depend on the other rows of `X`.
        """
        check_is_fitted(self, "decision_scores_")
        columns = FittedColumns.stored_on(self, type(self).__name__)
        rows = self._read_rows(as_table(X, columns))
        return self._map_in_steps(self._score_rows, rows)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        # The rows are saved in place of the tree, because SciPy's format for it could change.
        if "_tree" in state:
            state["_rows"] = state.pop("_tree").data
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_rows" in state:
            self._tree = _build_tree(self.__dict__.pop("_rows"))

    @abstractmethod
    def _fit_and_score(self, rows: Floats) -> Floats:
        """Check the parameters, set the fitted state, and return the scores, of shape (n_rows,)."""

    @abstractmethod
    def _score_rows(self, rows: Floats) -> Floats:
        """Return the scores of new rows, of shape (n_rows,)."""

    def _read_rows(self, table: Table) -> Floats:
        """Return the rows, of shape (n_rows, n_columns). Refuse lazy tables and huge values."""
        name = type(self).__name__
        refusal = f"{name} takes rows in memory. For Dask input, use OSDWrapped({name}())."
        rows = table.get_all_rows(TypeError(refusal))
        if max(-rows.min(), rows.max()) > _MAX_VALUE:
            raise ValueError(
                f"X holds a value beyond ±{_MAX_VALUE:g}, whose distances would overflow in "
                f"{name}. Scale or clip that column."
            )
        return rows

    def _map_in_steps(self, job: Callable[[Floats], Any], rows: Floats) -> Any:
        """Return ``job(rows)``, computed on threads in slices, so that Ctrl-C can interrupt it."""
        check_keyword("n_jobs", self.n_jobs)
        return np.concatenate(Workers(self.n_jobs).map(job, rows, _ROWS_PER_STEP, "searching"))


class BLDOD(_NeighbourDetector):
    """Boundary-aware local density (Aydın, 2023): outliers have few rows within a fixed radius.

    The score is 1 minus the min-max scaled number of training rows within the radius. A new row
    is counted against the same rows and scaled alike, so its score can be below 0 or above 1.

    Parameters
    ----------
    contamination : float in (0, 0.5] or PyThresh object, default=0.1
        The share of training rows to flag.
    radius_factor : float, default=1.0
        The radius, as a multiple of the Euclidean norm of the columns' standard deviations. The
        paper calls it λ.
    n_jobs : int, default=None
        The number of threads. -1 uses every core, and None one, unless joblib is told otherwise.

    Attributes
    ----------
    radius_ : float
        The radius, in the units of `X`.
    decision_scores_ : ndarray of shape (n_samples,)
        The training rows' scores. Higher is more abnormal.
    threshold_ : float
        The score above which a row is an outlier.
    labels_ : ndarray of shape (n_samples,)
        1 for the training rows that are outliers, and 0 for the others.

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

    def _fit_and_score(self, rows: Floats) -> Floats:
        factor = _check_positive("radius_factor", self.radius_factor, Real)
        self.radius_ = float(factor * np.linalg.norm(rows.std(axis=0, ddof=1)))
        counts = self._map_in_steps(self._count_neighbours, rows)
        # The highest count and the range of the counts give the min-max scaling.
        self._most = int(counts.max())
        self._span = int(np.ptp(counts)) or 1
        return (self._most - counts) / self._span

    def _score_rows(self, rows: Floats) -> Floats:
        return (self._most - self._count_neighbours(rows)) / self._span

    def _count_neighbours(self, rows: Floats) -> Ints:
        """Return how many training rows lie within the radius of each row, of shape (n_rows,).

        For a radius this large, matrix products are many times faster than the tree. But their
        rounding depends on the batch, so they give only a lower and an upper bound. Where these
        differ, a training row lies almost exactly at the radius, and the tree does the counting.
        """
        centre = self._tree.data.mean(axis=0)
        queries = rows - centre
        norms = np.linalg.norm(queries, axis=1, keepdims=True)
        radius = min(self.radius_, _MAX_RADIUS)
        # The test |q - p| <= r is equivalent to q·p - |p|²/2 >= (|q|² - r²)/2.
        min_closeness = (norms**2 - radius**2) / 2
        tolerance = _RELATIVE_TOLERANCE * (norms + radius) ** 2
        counts = np.zeros(len(rows), dtype=np.int64)
        max_counts = np.zeros(len(rows), dtype=np.int64)
        for part in gen_batches(self._tree.n, _PAIRS_PER_STEP // len(rows)):
            points = self._tree.data[part] - centre
            closeness = queries @ points.T
            closeness -= np.sum(points**2, axis=1) / 2
            counts += np.count_nonzero(closeness > min_closeness + tolerance, axis=1)
            max_counts += np.count_nonzero(closeness >= min_closeness - tolerance, axis=1)
        unsure = counts != max_counts
        if unsure.any():
            counts[unsure] = self._tree.query_ball_point(rows[unsure], radius, return_length=True)
        return counts


class HDIOD(_NeighbourDetector):
    """High-density iteration (Zhou et al., 2024): outliers are far sparser than their peak.

    A row's density is the mean of a Gaussian kernel over its neighbours. From each row, step to
    the densest neighbour until none is denser. The score is the logarithm of that peak's density
    over the row's. A new row takes its neighbours, and so its peak, from the training rows.

    This follows an outline of the method, and has not been compared with its authors' code.

    Parameters
    ----------
    contamination : float in (0, 0.5] or PyThresh object, default=0.1
        The share of training rows to flag.
    n_neighbors : int, default=20
        The number of neighbours of each row. It is lowered when there are too few rows.
    bandwidth : float, default=1.0
        The kernel's standard deviation, in the units of `X`. The default suits scaled columns.
    n_jobs : int, default=None
        The number of threads. -1 uses every core, and None one, unless joblib is told otherwise.

    Attributes
    ----------
    n_neighbors_ : int
        The number of neighbours that was used.
    decision_scores_ : ndarray of shape (n_samples,)
        The training rows' scores. Higher is more abnormal.
    threshold_ : float
        The score above which a row is an outlier.
    labels_ : ndarray of shape (n_samples,)
        1 for the training rows that are outliers, and 0 for the others.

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

    def _fit_and_score(self, rows: Floats) -> Floats:
        n_neighbors = _check_positive("n_neighbors", self.n_neighbors, Integral)
        self.n_neighbors_ = int(min(n_neighbors, len(rows) - 1))
        self._bandwidth = float(_check_positive("bandwidth", self.bandwidth, Real))
        # A training row's nearest neighbour is the row itself or a duplicate, so it is skipped.
        found = self._map_in_steps(lambda part: self._search_neighbours(part, skip=1), rows)
        # `_densities` and `_peaks` hold logarithms, one for each training row.
        self._densities = np.array(found["density"])

        densest = self._pick_densest(found["neighbours"])
        is_denser = self._densities[densest] > self._densities
        targets = np.where(is_denser, densest, np.arange(len(rows)))
        # Each pass doubles how far a row looks ahead, until every row points at its peak.
        while (targets[targets] != targets).any():
            targets = targets[targets]
        self._peaks = self._densities[targets]
        return self._peaks - self._densities

    def _score_rows(self, rows: Floats) -> Floats:
        found = self._search_neighbours(rows, skip=0)
        densest = self._pick_densest(found["neighbours"])
        density = found["density"]
        return np.where(self._densities[densest] > density, self._peaks[densest] - density, 0.0)

    def _search_neighbours(self, rows: Floats, skip: int) -> np.ndarray:
        """Return a record for each row, ignoring its `skip` nearest training rows.

        Its "density" is a logarithm, and its "neighbours" are the positions of k training rows.
        """
        k = self.n_neighbors_
        found = np.empty(len(rows), [("density", float), ("neighbours", np.intp, (k,))])
        distances, found["neighbours"] = self._tree.query(rows, np.arange(k) + skip + 1)
        scaled = np.minimum(distances, _MAX_VALUE * self._bandwidth) / self._bandwidth
        found["density"] = logsumexp(-(scaled**2) / 2, axis=1) - np.log(k)
        return found

    def _pick_densest(self, neighbours: Ints) -> Ints:
        """Return the densest of each row's `neighbours`, which have the shape (n_rows, k)."""
        return neighbours[np.arange(len(neighbours)), self._densities[neighbours].argmax(axis=1)]


def _build_tree(rows: Floats) -> KDTree:
    # Midpoint splits search several times faster than median splits on skewed columns.
    return KDTree(rows, leafsize=64, balanced_tree=False, copy_data=True)


def _check_positive(name: str, value: Any, kind: Any) -> Any:
    """Return the parameter's value if it is a finite number of this `kind` above 0. Else raise."""
    if isinstance(value, bool) or not isinstance(value, kind) or not 0 < value < np.inf:
        what = "an integer" if kind is Integral else "a finite number"
        raise ValueError(f"{name} must be {what} above 0; got {value!r}.")
    return value
