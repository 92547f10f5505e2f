"""The search among reference rows, however many: a k-d tree.

Points are ranked by their squared distances in float32, whose last bits make way for the point's
number. So distances that agree to a ten-thousandth among 1,024 points, and to a thousandth
among 16,384, go by the points' order. The result depends on neither the tree nor the batch, which
only decide how much can be skipped. Every length that is used afterwards is measured in float64.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, kernel
from ..._runtime.lanes import FLOAT64_LANES, TILE, add_in_order, filled, load
from .layout import by_leaf, lay_out, scratch_for
from .tiles import Layout, find_nearest

# Point numbers are unsigned, which spares a kernel the check for a negative index.
Numbers = NDArray[np.uint32]


@dataclass(frozen=True, eq=False)
class Tree:
    """A row skips its nearest point if that is within `same`, and so counts as the row itself."""

    points: Floats
    same: float = 0.0

    def rows_per_step(self, k: int) -> int:
        """Few enough to search in a tenth of a second, and to stay in the cache."""
        n_points, n_columns = self.points.shape
        work = n_points * (n_columns + 2 * k)
        return max(TILE, min(8192, 2**32 // work, 2**18 // n_columns))

    def search(self, rows: Floats, k: int) -> tuple[Numbers, np.ndarray]:
        """Each row's k nearest points in order, and whether it skipped one. It needs k + 1."""
        layout = self._layout
        found = np.empty((len(rows), k), np.uint32), np.empty(len(rows), bool)
        find_nearest(rows, by_leaf(rows, layout), layout, scratch_for(layout, k + 1), *found)
        return found

    def mean_distance(self, rows: Floats, neighbors: Numbers) -> Floats:
        return _mean_distances(rows, self.points, np.ascontiguousarray(neighbors))

    def kth_distance(self, rows: Floats, k: int) -> Floats:
        return self.mean_distance(rows, self.search(rows, k)[0][:, -1:])

    @cached_property
    def _layout(self) -> Layout:
        mask = (1 << (len(self.points) - 1).bit_length()) - 1
        return lay_out(self.points, mask, int(np.float32(self.same**2).view(np.int32)) | mask)


@kernel
def _mean_distances(rows: Floats, points: Floats, neighbors: Numbers) -> Floats:
    means, n_columns = np.empty(len(rows)), rows.shape[1]
    in_lanes = n_columns - n_columns % FLOAT64_LANES
    for i in range(len(rows)):
        total = 0.0
        for n in range(neighbors.shape[1]):
            j, squared = neighbors[i, n], 0.0
            if in_lanes:
                sums = filled(load(rows, i * n_columns), 0)
                for c in range(0, in_lanes, FLOAT64_LANES):
                    gaps = load(rows, i * n_columns + c) - load(points, j * n_columns + c)
                    sums = sums + gaps * gaps
                squared = add_in_order(squared, sums)
            for c in range(in_lanes, n_columns):
                gap = rows[i, np.uint64(c)] - points[j, np.uint64(c)]
                squared += gap * gap
            total += np.sqrt(squared)
        means[i] = total / neighbors.shape[1]
    return means
