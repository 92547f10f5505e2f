"""How isolated the rows are, as a detector sees them: in the caller's units.

A row's isolation is the distance to its fifth neighbour among all training rows. Only a pool of
them is searched, and the distances are corrected for its lower density.
"""

import numpy as np

from ..._runtime import Floats, Workers
from ..law import TrainingRows
from ..search import Tree

# PyOD's KNN uses the same neighbour by default.
_NEIGHBOR_RANK = 5

_ROWS_PER_POOL_ROW, _MAX_POOL_ROWS, _MAX_POOL_CELLS = 10, 2**15, 2**20


def pool_size(table: TrainingRows) -> int:
    return min(
        table.n_rows // _ROWS_PER_POOL_ROW, _MAX_POOL_ROWS, _MAX_POOL_CELLS // len(table.bounds[0])
    )


def common_unit(rows: Floats) -> tuple[Floats, Floats]:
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
        return np.array([pool.mean_distance(some, neighbors[:, [n]]) for n in (0, k - 1)])

    first, last = np.hstack(workers.map(measure, rows, pool.rows_per_step(k), "spacing"))
    if rank >= 1.5:
        return last
    # In d dimensions, distances shrink with the d-th root of the density. The second neighbour is
    # typically the d-th root of 2 times as far as the first.
    root_of_2 = np.median(last[first > 0] / first[first > 0]) if first.any() else 1
    return first * rank ** np.log2(min(root_of_2, 2))
