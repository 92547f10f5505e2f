"""The flight for detectors that measure distances.

A row among the lightest 1% flies about far enough to be as isolated as the most isolated 1% are,
and no farther. So it does not bury the rows that the detector finds by itself.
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


@dataclass(frozen=True, eq=False)
class Apart:
    """Lengths are in one unit for all columns, as the detector's distances are.

    `tree` holds the reference rows in that unit, and `length` maps a row's lightness to the length
    of its flight. `repulsion` is the strength of the repulsion, where the explosion's is 1.

    A row is in a tight group if the mean distance to its near neighbours is below `tight`, which is
    in scaled units. Such a row is thrown up to ``1 + burst`` times as far.

    The landing of a row is checked if its lightness is above `landing_threshold`. It lands at
    `landing` times its shift, which is the duration squared.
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
        points, found = weighed.points, weighed.neighborhoods
        lengths = self.length(round_scores(weighed.lightness))
        # Often no row flies when a call has just one new row.
        if not lengths.any():
            return np.zeros(points.shape)
        bursts = _compute_bursts(found, self.tight, self.burst) * (lengths > 0)
        strengths = (
            self.repulsion * bursts / (found.near.shape[1] * (found.mean_distance + TIE_TOLERANCE))
        )
        pushes = compute_repulsions(points, found.near, strengths, reference)
        shifts = _explode_apart(points, pushes, bursts, lengths)
        shifts[self._find_crowded_landings(weighed, shifts, lengths > 0)] = 0
        return shifts

    def _find_crowded_landings(
        self, weighed: Weighed, shifts: Floats, flies: np.ndarray
    ) -> np.ndarray:
        """Which of the lightest rows would land nearer to others, as from inside a ring onto it."""
        checked = np.flatnonzero((weighed.lightness > self.landing_threshold) & flies)
        if not len(checked):
            return checked
        starts = scale_linearly(read_only(weighed.rows[checked]), self.origin, self.half_unit)
        places = np.concatenate([starts, starts + self.landing * shifts[checked]])
        k = min(self.landing_k, len(self.tree.points) - 1)
        before, after = self.tree.measure_kth_distance(places, k).reshape(2, -1)
        return checked[after < before]

    @classmethod
    def fit(
        cls, own: Weighed, pool: Floats, n_rows: int, settings: Settings, tuning: Tuning
    ) -> "Apart":
        """From the weighed reference rows, and a `pool` of the table's `n_rows` that holds them."""
        unit = _choose_common_unit(own.rows)
        tree = Tree(scale_linearly(own.rows, *unit), TIE_TOLERANCE)
        others = tree if len(pool) <= len(own.rows) else Tree(scale_linearly(pool, *unit))
        measured = tree.points[:_MEASURED_ROWS]
        isolations = np.sort(measure_isolation(measured, others, n_rows, settings.workers))
        ranks = np.linspace(0, 1, len(isolations))
        usual = np.interp(tuning.resting_share, ranks, isolations)

        def length_at(shares: Floats) -> Floats:
            return tuning.stretch * np.maximum(np.interp(1 - shares, ranks, isolations) - usual, 0)

        # Copies are left out, or an idle machine's zeros would set what is usual.
        distances = own.neighborhoods.mean_distance[
            own.neighborhoods.nearest_distance > TIE_TOLERANCE
        ]
        share = tuning.landing_share
        threshold = float(np.quantile(own.lightness, 1 - share)) if share else np.inf
        return cls(
            *unit,
            tree=tree,
            length=RankCurve.fit_mapping(round_scores(own.lightness), length_at),
            repulsion=tuning.repulsion * bool(settings.repulsion),
            burst=tuning.burst * bool(settings.repulsion),
            tight=tuning.tight * float(np.median(distances)) if len(distances) else 0.0,
            # The threshold is lowered slightly, so that rounding does not decide a tie.
            landing_threshold=threshold * (1 - 1e-9),
            landing_k=tuning.landing_k,
            landing=float(settings.duration) ** 2,
        )


@kernel
def compute_repulsions(
    points: Floats, near: np.ndarray, strengths: Floats, reference: Floats
) -> Floats:
    """Each row's offsets from its `near` reference rows, summed and multiplied by its strength."""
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


def _compute_bursts(found: Neighborhoods, tight: float, burst: float) -> Floats:
    """1 for most rows, and up to 1 + `burst` in a `tight` group, which would else fly as one.

    Copies are no such group, since nothing can part them.
    """
    is_tight = (found.mean_distance < tight) & (found.nearest_distance > TIE_TOLERANCE)
    looseness = np.divide(found.mean_distance, tight, out=np.ones(len(is_tight)), where=is_tight)
    return 1 + burst * (1 - looseness)


@kernel
def _explode_apart(points: Floats, pushes: Floats, bursts: Floats, lengths: Floats) -> Floats:
    """Turn the `pushes` of repulsion into shifts: add the bomb's push, and give them a length.

    The direction is found in scaled units and flown in the caller's as it is. So a row also flies
    in the columns of small numbers, where the detector sees empty space.
    """
    for i in range(len(points)):
        if lengths[i] == 0:
            continue
        from_bomb = along = force = 0.0
        for c in range(points.shape[1]):
            from_bomb += points[i, c] * points[i, c]
            along += points[i, c] * pushes[i, c]
        outward = 1 / (np.sqrt(from_bomb) + TIE_TOLERANCE)
        # What a burst adds towards the bomb is mirrored, or it would end among heavy rows.
        outward *= 1 + 2 * (1 - 1 / bursts[i]) * max(-along * outward, 0.0)
        for c in range(points.shape[1]):
            pushes[i, c] += outward * points[i, c]
            force += pushes[i, c] * pushes[i, c]
        stretch = bursts[i] * lengths[i] / (np.sqrt(force) + TIE_TOLERANCE)
        for c in range(points.shape[1]):
            pushes[i, c] *= stretch
    return pushes


# PyOD's KNN uses the same neighbour by default.
_NEIGHBOR_RANK = 5

_ROWS_PER_POOL_ROW, _MAX_POOL_ROWS, _MAX_POOL_CELLS = 10, 2**15, 2**20


def choose_pool_size(table: TrainingRows) -> int:
    return min(
        table.n_rows // _ROWS_PER_POOL_ROW, _MAX_POOL_ROWS, _MAX_POOL_CELLS // len(table.bounds[0])
    )


def _choose_common_unit(rows: Floats) -> tuple[Floats, Floats]:
    """An origin and one `half_unit` in which float32 tells the rows apart, whatever a few hold."""
    # The rows are in random order, so the first few are a fair sample.
    some = rows[:65]
    origin = np.sort(some, axis=0)[len(some) // 2].copy()
    offsets = np.abs(rows / 2 - origin / 2).max(axis=1)
    offsets = np.sort(offsets[offsets > 0])
    return origin, np.full(len(origin), offsets[len(offsets) // 2] if len(offsets) else 0.5)


def measure_isolation(rows: Floats, pool: Tree, n_rows: int, workers: Workers) -> Floats:
    """The isolations of some `rows` of a `pool` that was drawn from `n_rows`."""
    # The fifth neighbour among all rows is expected to have this rank within the pool.
    rank = _NEIGHBOR_RANK * len(pool.points) / n_rows
    k = min(max(2, round(rank)), len(pool.points) - 1)

    def measure(some: Floats) -> Floats:
        neighbors, _ = pool.search(some, k)
        return np.array([pool.measure_mean_distance(some, neighbors[:, [n]]) for n in (0, k - 1)])

    first, last = np.hstack(workers.map(measure, rows, pool.rows_per_step(k), "spacing"))
    if rank >= 1.5:
        return last
    # In d dimensions, distances shrink with the d-th root of the density. The second neighbour is
    # typically the d-th root of 2 times as far as the first.
    root_of_2 = np.median(last[first > 0] / first[first > 0]) if first.any() else 1
    return first * rank ** np.log2(min(root_of_2, 2))
