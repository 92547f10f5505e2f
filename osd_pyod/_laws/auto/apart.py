"""The flight for detectors that measure distances.

A row among the lightest 1% flies about far enough to be as isolated as the most isolated 1% are,
and no farther. So it does not outrank all the rows that the detector finds by itself. Its direction
is the sum of a repulsion from its near neighbours and the explosion away from the bomb.

A row's "isolation" is the distance to its fifth neighbour among all training rows. It is measured
in the caller's units, as the detector sees it. Only a sample of the rows, the "pool", is searched,
and the distances are corrected for its lower density.
"""

from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats, Workers, kernel, read_only
from ..law import TrainingRows
from ..ranks import RankCurve, round_scores
from ..scaling import scale_linearly
from ..search import Tree
from ..settings import Settings
from .index import TIE_TOLERANCE, Neighborhoods
from .lightness import Weighed
from .tuning import Tuning

# Isolation is measured for at most this many reference rows, which is enough to rank it.
_MEASURED_ROWS = 1024
# Isolation is the distance to the neighbour of this rank, which PyOD's KNN uses by default.
_NEIGHBOR_RANK = 5
# The pool holds a tenth of the training rows, up to these numbers of rows and cells.
_ROWS_PER_POOL_ROW = 10
_MAX_POOL_ROWS = 2**15
_MAX_POOL_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class Apart:
    """The fitted flight "apart". Lengths are in one unit for all columns, as a detector's are.

    `origin` and `half_unit` define that unit, and `tree` holds the reference rows in it. `length`
    maps a row's lightness to the length of its flight. `repulsion` is the strength of the
    repulsion, where the explosion's is 1.

    A row is in a tight group if the mean distance to its near neighbours is below `tight`, which is
    in scaled units. Such a row is thrown up to ``1 + burst`` times as far.

    A row whose lightness is above `landing_threshold` stays where it is if it would land nearer to
    its `landing_k`-th reference row than it started. It would land at `landing` times its shift,
    where `landing` is the duration squared.
    """

    origin: Floats
    half_unit: Floats
    tree: Tree
    length: RankCurve
    repulsion: float
    burst: float
    tight: float
    landing_threshold: float
    landing_k: int
    landing: float

    def compute_shifts(self, weighed: Weighed, reference: Floats) -> Floats:
        """Return the rows' shifts at a duration of 1, of shape (n_rows, n_columns).

        `reference` holds the reference rows in scaled units.
        """
        points = weighed.points
        neighborhoods = weighed.neighborhoods
        lengths = self.length(round_scores(weighed.lightness))
        # This saves time in calls with a single new row, which often does not fly.
        if not lengths.any():
            return np.zeros(points.shape)
        flies = lengths > 0
        # A resting row gets a burst of zero, so that its repulsion is skipped.
        bursts = np.where(flies, _compute_bursts(neighborhoods, self.tight, self.burst), 0.0)
        n_near = neighborhoods.near.shape[1]
        total_distances = n_near * (neighborhoods.mean_distance + TIE_TOLERANCE)
        strengths = self.repulsion * bursts / total_distances
        pushes = compute_repulsions(points, neighborhoods.near, strengths, reference)
        shifts = _explode_apart(points, pushes, bursts, lengths)
        shifts[self._find_crowded_landings(weighed, shifts, flies)] = 0
        return shifts

    def _find_crowded_landings(
        self, weighed: Weighed, shifts: Floats, flies: np.ndarray
    ) -> np.ndarray:
        """Return the positions of the lightest rows that would land nearer to other rows.

        For example, a long flight could take an outlier from inside a ring onto the ring.
        """
        checked = np.flatnonzero((weighed.lightness > self.landing_threshold) & flies)
        if not len(checked):
            return checked
        starts = scale_linearly(read_only(weighed.rows[checked]), self.origin, self.half_unit)
        ends = starts + self.landing * shifts[checked]
        places = np.concatenate([starts, ends])
        k = min(self.landing_k, len(self.tree.points) - 1)
        before, after = self.tree.measure_kth_distance(places, k).reshape(2, -1)
        return checked[after < before]

    @classmethod
    def fit(
        cls, reference: Weighed, pool: Floats, n_rows: int, settings: Settings, tuning: Tuning
    ) -> "Apart":
        """Return the flight for the weighed reference rows.

        `pool` is a sample of the table's `n_rows` rows, which includes the reference rows.
        """
        origin, half_unit = _choose_common_unit(reference.rows)
        tree = Tree(scale_linearly(reference.rows, origin, half_unit), TIE_TOLERANCE)
        pool_tree = tree
        if len(pool) > len(reference.rows):
            pool_tree = Tree(scale_linearly(pool, origin, half_unit))
        measured = tree.points[:_MEASURED_ROWS]
        isolations = measure_isolation(measured, pool_tree, n_rows, settings.workers)
        return cls(
            origin=origin,
            half_unit=half_unit,
            tree=tree,
            length=_fit_length_curve(reference.lightness, isolations, tuning),
            repulsion=tuning.repulsion if settings.repulsion else 0.0,
            burst=tuning.burst if settings.repulsion else 0.0,
            tight=_find_tight_distance(reference.neighborhoods, tuning.tight),
            landing_threshold=_find_landing_threshold(reference.lightness, tuning.landing_share),
            landing_k=tuning.landing_k,
            landing=float(settings.duration) ** 2,
        )


@kernel
def compute_repulsions(
    points: Floats, near: np.ndarray, strengths: Floats, reference: Floats
) -> Floats:
    """Return the sum of each point's offsets from its `near` reference rows, times its strength.

    So a point is pushed away from its neighbours' mean, and neighbours on all sides cancel out.
    `near` has the shape (n_rows, n_near), and the result has the shape of `points`.
    """
    pushes = np.zeros(points.shape)
    for i in range(len(points)):
        if strengths[i] == 0:
            continue
        for n in range(near.shape[1]):
            # An unsigned index spares the check for a negative one.
            j = np.uint64(near[i, n])
            for c in range(points.shape[1]):
                pushes[i, c] += points[i, c] - reference[j, c]
        for c in range(points.shape[1]):
            pushes[i, c] *= strengths[i]
    return pushes


def _compute_bursts(neighborhoods: Neighborhoods, tight: float, burst: float) -> Floats:
    """Return the factor on each row's flight: 1, or up to ``1 + burst`` in a tight group.

    Without it, a tight group would fly as one, and look as dense as before. Exact copies get no
    burst, since nothing can part them.
    """
    distances = neighborhoods.mean_distance
    is_tight = (distances < tight) & (neighborhoods.nearest_distance > TIE_TOLERANCE)
    looseness = np.divide(distances, tight, out=np.ones(len(is_tight)), where=is_tight)
    return 1 + burst * (1 - looseness)


@kernel
def _explode_apart(points: Floats, pushes: Floats, bursts: Floats, lengths: Floats) -> Floats:
    """Return the shifts, written over the `pushes` of the repulsion.

    A unit vector away from the bomb is added to each push, and the sum is stretched to the row's
    length times its burst. The direction is found in scaled units, and used unchanged in the
    caller's units. So a row also flies in the columns of small numbers, where the detector sees
    empty space.
    """
    for i in range(len(points)):
        if lengths[i] == 0:
            continue
        squared_radius = outward_push = squared_force = 0.0
        for c in range(points.shape[1]):
            squared_radius += points[i, c] * points[i, c]
            outward_push += points[i, c] * pushes[i, c]
        outward = 1 / (np.sqrt(squared_radius) + TIE_TOLERANCE)
        # The part of a burst that points towards the bomb is mirrored. Otherwise the row would land
        # among the heavy rows.
        outward *= 1 + 2 * (1 - 1 / bursts[i]) * max(-outward_push * outward, 0.0)
        for c in range(points.shape[1]):
            pushes[i, c] += outward * points[i, c]
            squared_force += pushes[i, c] * pushes[i, c]
        stretch = bursts[i] * lengths[i] / (np.sqrt(squared_force) + TIE_TOLERANCE)
        for c in range(points.shape[1]):
            pushes[i, c] *= stretch
    return pushes


def choose_pool_size(table: TrainingRows) -> int:
    """Return the number of training rows among which isolation is measured."""
    low, _ = table.bounds
    n_columns = len(low)
    return min(table.n_rows // _ROWS_PER_POOL_ROW, _MAX_POOL_ROWS, _MAX_POOL_CELLS // n_columns)


def _choose_common_unit(rows: Floats) -> tuple[Floats, Floats]:
    """Return each column's origin and half unit, with the same unit for all columns.

    Both are medians, so that float32 can tell the rows apart even if a few hold extreme values.
    """
    # The rows are in random order, so the first few are a fair sample.
    sample = rows[:65]
    origin = np.sort(sample, axis=0)[len(sample) // 2].copy()
    offsets = np.abs(rows / 2 - origin / 2).max(axis=1)
    offsets = np.sort(offsets[offsets > 0])
    half_unit = offsets[len(offsets) // 2] if len(offsets) else 0.5
    return origin, np.full(len(origin), half_unit)


def measure_isolation(rows: Floats, pool: Tree, n_rows: int, workers: Workers) -> Floats:
    """Return the isolation of each of the `rows`, from a `pool` drawn from `n_rows` rows."""
    # The fifth neighbour among all rows is expected to have this rank within the pool.
    rank = _NEIGHBOR_RANK * len(pool.points) / n_rows
    k = min(max(2, round(rank)), len(pool.points) - 1)

    def measure_first_and_last(part: Floats) -> Floats:
        neighbors, _ = pool.search(part, k)
        return np.array([pool.measure_mean_distance(part, neighbors[:, [n]]) for n in (0, k - 1)])

    first, last = np.hstack(
        workers.map(measure_first_and_last, rows, pool.rows_per_step(k), "spacing")
    )
    if rank >= 1.5:
        return last
    # The pool is too sparse to hold that neighbour, so its distance is extrapolated. In d
    # dimensions, distances shrink with the d-th root of the density, and the second neighbour is
    # typically the d-th root of 2 times as far as the first.
    root_of_2 = np.median(last[first > 0] / first[first > 0]) if first.any() else 1
    return first * rank ** np.log2(min(root_of_2, 2))


def _fit_length_curve(lightness: Floats, isolations: Floats, tuning: Tuning) -> RankCurve:
    """Return the curve from a row's lightness to the length of its flight.

    A lightness is matched with the isolation of the same rank. The length is in proportion to how
    far that exceeds the isolation of the lightest resting row.
    """
    isolations = np.sort(isolations)
    ranks = np.linspace(0, 1, len(isolations))
    resting = np.interp(tuning.resting_share, ranks, isolations)

    def compute_lengths(shares: Floats) -> Floats:
        return tuning.stretch * np.maximum(np.interp(1 - shares, ranks, isolations) - resting, 0)

    return RankCurve.fit_mapping(round_scores(lightness), compute_lengths)


def _find_tight_distance(neighborhoods: Neighborhoods, share: float) -> float:
    """Return this `share` of the median of the rows' mean distances to their near neighbours."""
    # Rows with copies are left out. Otherwise many equal rows would make the median zero.
    distances = neighborhoods.mean_distance[neighborhoods.nearest_distance > TIE_TOLERANCE]
    return share * float(np.median(distances)) if len(distances) else 0.0


def _find_landing_threshold(lightness: Floats, share: float) -> float:
    """Return the lightness that this `share` of the rows exceed."""
    if not share:
        return np.inf
    # The threshold is lowered slightly, so that rounding does not decide a tie.
    return float(np.quantile(lightness, 1 - share)) * (1 - 1e-9)
