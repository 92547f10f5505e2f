"""The search among reference rows, however many: a balanced k-d tree.

Points are ranked by their squared distances in float32, whose last bits make way for the point's
number. So distances that agree to a ten-thousandth among 1,024 points, and to a thousandth
among 16,384, go by the points' order. The result depends on neither the tree nor the batch, which
only decide how much can be skipped. Every length that is used afterwards is measured in float64.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, Ints, kernel, scattered
from ..._runtime.lanes import NARROW, TILE, add_in_order, aligned, filled, load
from .panels import Singles, as_singles
from .tiles import BATCH, Layout, Scratch, find_nearest

Numbers = NDArray[np.uint32]  # unsigned, which spares a kernel the check for a negative index

_LEAF = 64  # points at most
_SAMPLE = 16  # points of a node, from which its widest column is judged


@dataclass(frozen=True, eq=False)
class Tree:
    """A row skips its nearest point if that is within `same`, and so counts as the row itself."""

    points: Floats
    same: float = 0.0

    def rows_per_step(self, k: int) -> int:
        """Few enough to search in a tenth of a second, and to stay in the cache."""
        n_points, n_columns = self.points.shape
        work = n_points * (n_columns + 2 * k)
        return max(TILE, min(4096, 2**32 // work, 2**18 // n_columns))

    def search(self, rows: Floats, k: int) -> tuple[Numbers, np.ndarray]:
        """Each row's k nearest of more than k points, in order, and whether it skipped one."""
        layout, columns, splits = self._layout
        found = np.empty((len(rows), k), np.uint32), np.empty(len(rows), bool)
        homes = np.empty(len(rows), np.uint16)
        _descend(rows, columns, splits, homes)
        scratch = Scratch(
            queries=aligned((rows.shape[1], TILE), np.float32),
            offers=aligned((_LEAF + BATCH, TILE), np.int32),
            kept=aligned((k + 1, TILE), np.int32),
        )
        find_nearest(rows, homes, np.argsort(homes, kind="stable"), layout, scratch, *found)
        return found

    def mean_distance(self, rows: Floats, neighbors: Numbers) -> Floats:
        return _mean_distances(rows, self.points, np.ascontiguousarray(neighbors))

    def kth_distance(self, rows: Floats, k: int) -> Floats:
        return self.mean_distance(rows, self.search(rows, k)[0][:, -1:])

    @cached_property
    def _layout(self) -> tuple[Layout, Ints, Singles]:
        points, n_columns = self.points, self.points.shape[1]
        depth = ((len(points) - 1) // _LEAF).bit_length()
        leaf = -(-len(points) // (BATCH << depth)) * BATCH
        singles = as_singles(points)
        # Copies fill the leaves up. They are sorted like any point, and then put out of reach.
        numbers, columns, splits = _divide(singles, leaf << depth, depth)
        ordered = singles.take(numbers, axis=0, mode="wrap")
        lows, highs = _boxes(ordered.reshape(-1, leaf, n_columns))
        ordered[numbers >= len(points)] = np.inf
        cells = ordered.reshape(-1, BATCH, n_columns).transpose(0, 2, 1).flatten()
        mask = (1 << (len(points) - 1).bit_length()) - 1
        same_key = int(np.float32(self.same**2).view(np.int32)) | mask
        return Layout(cells, numbers.astype(np.int32), mask, lows, highs, same_key), columns, splits


def _divide(points: Singles, size: int, depth: int) -> tuple[Ints, Ints, Singles]:
    """Halve `size` points `depth` times, each part at the median of its widest column.

    It returns their order, and each node's column and median. Node n's children are 2n and 2n + 1.
    """
    numbers: Ints = np.arange(size, dtype=np.int64)
    columns, splits = np.zeros(1 << depth, np.int64), np.zeros(1 << depth, np.float32)
    for level in range(depth):
        nodes, numbers = slice(1 << level, 2 << level), numbers.reshape(1 << level, -1)
        some = points.take(numbers[:, scattered(numbers.shape[1], _SAMPLE)].T, axis=0, mode="wrap")
        columns[nodes] = some.var(axis=0).argmax(axis=1)
        values = points.take(numbers * points.shape[1] + columns[nodes, None], mode="wrap")
        half, each = numbers.shape[1] // 2, np.arange(len(numbers))
        order = values.argpartition(half)
        splits[nodes], numbers = values[each, order[:, half]], numbers[each[:, None], order]
    return numbers.ravel(), columns, splits


def _boxes(leaves: Singles) -> tuple[Singles, Singles]:
    """The lowest and the highest corner of each node."""
    lows, highs = np.empty((2, 2 * len(leaves), leaves.shape[2]), np.float32)
    for corners, extreme in (lows, np.minimum), (highs, np.maximum):
        first = len(leaves)
        corners[first:] = extreme.reduce(leaves, axis=1)
        while first > 1:
            children = corners[first : 2 * first]
            extreme(children[::2], children[1::2], out=corners[first // 2 : first])
            first //= 2
    return lows, highs


@kernel
def _descend(rows: Floats, columns: Ints, splits: Singles, leaves: NDArray[np.uint16]) -> None:
    """Note the leaf in which each row lies."""
    for i in range(len(rows)):
        node = 1
        while node < len(splits):
            node = 2 * node + (rows[i, columns[node]] >= splits[node])
        leaves[i] = node - len(splits)


@kernel
def _mean_distances(rows: Floats, points: Floats, neighbors: Numbers) -> Floats:
    means, n_columns = np.empty(len(rows)), rows.shape[1]
    in_lanes = n_columns - n_columns % NARROW
    for i in range(len(rows)):
        total = 0.0
        for n in range(neighbors.shape[1]):
            j, squared = neighbors[i, n], 0.0
            if in_lanes:
                sums = filled(load(rows, i * n_columns), 0)
                for c in range(0, in_lanes, NARROW):
                    gaps = load(rows, i * n_columns + c) - load(points, j * n_columns + c)
                    sums = sums + gaps * gaps
                squared = add_in_order(squared, sums)
            for c in range(in_lanes, n_columns):
                gap = rows[i, np.uint64(c)] - points[j, np.uint64(c)]
                squared += gap * gap
            total += np.sqrt(squared)
        means[i] = total / neighbors.shape[1]
    return means
