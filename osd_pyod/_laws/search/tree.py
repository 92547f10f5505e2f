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

from ..._runtime import Floats, Ints, helper, kernel
from ..._runtime.lanes import FLOAT64_LANES, TILE, add_in_order, aligned, filled, load
from .tiles import (
    CHILD,
    COLUMN,
    MAX_COORDINATE,
    START,
    STOP,
    Float32s,
    Layout,
    Scratch,
    find_nearest,
)

# Point numbers are unsigned, which spares a kernel the check for a negative index.
PointNumbers = NDArray[np.uint32]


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

    def search(self, rows: Floats, k: int) -> tuple[PointNumbers, np.ndarray]:
        """Each row's k nearest points in order, and whether it skipped one. It needs k + 1."""
        layout = self._layout
        found = np.empty((len(rows), k), np.uint32), np.empty(len(rows), bool)
        find_nearest(
            rows, order_by_leaf(rows, layout), layout, allocate_scratch(layout, k + 1), *found
        )
        return found

    def measure_mean_distance(self, rows: Floats, neighbors: PointNumbers) -> Floats:
        return _measure_mean_distances(rows, self.points, np.ascontiguousarray(neighbors))

    def measure_kth_distance(self, rows: Floats, k: int) -> Floats:
        return self.measure_mean_distance(rows, self.search(rows, k)[0][:, -1:])

    @cached_property
    def _layout(self) -> Layout:
        mask = (1 << (len(self.points) - 1).bit_length()) - 1
        return build_layout(self.points, mask, int(np.float32(self.same**2).view(np.int32)) | mask)


@kernel
def _measure_mean_distances(rows: Floats, points: Floats, neighbors: PointNumbers) -> Floats:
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


_MAX_LEAF_SIZE = 64
# A node's widest column is estimated from this many of its points.
_SPLIT_SAMPLE_SIZE = 32


def build_layout(points: Floats, mask: int = 0, same: int = 0) -> Layout:
    singles = points.clip(-MAX_COORDINATE, MAX_COORDINATE, out=np.empty(points.shape, np.float32))
    numbers = np.arange(len(points), dtype=np.int32)
    nodes, splits = np.zeros((2 * len(points), 4), np.int64), np.zeros(2 * len(points))
    n_nodes = _split_nodes(singles, numbers, nodes, splits, np.empty((2, points.shape[1])))
    singles, nodes = singles.take(numbers, axis=0), nodes[:n_nodes].copy()
    lows, highs = np.empty((2, n_nodes, points.shape[1]), np.float32)
    _compute_boxes(singles, nodes, lows, highs)
    return Layout(singles, numbers, nodes, splits[:n_nodes].copy(), lows, highs, mask, same)


def allocate_scratch(layout: Layout, n_kept: int) -> Scratch:
    return Scratch(
        queries=aligned((layout.points.shape[1], TILE), np.float32),
        candidate_keys=aligned((_MAX_LEAF_SIZE + 3, TILE), np.int32),
        candidates=np.empty(_MAX_LEAF_SIZE + 3, np.int32),
        kept=aligned((n_kept, TILE), np.int32),
        bounds=np.empty((len(layout.nodes), TILE), np.int32),
        waiting=np.empty(len(layout.nodes), np.int64),
    )


def order_by_leaf(rows: Floats, layout: Layout) -> Ints:
    # NumPy's stable sort is fastest on integers of at most 16 bits.
    homes = np.empty(len(rows), np.uint16)
    _locate_leaves(rows, layout.nodes, layout.splits, homes)
    return np.argsort(homes, kind="stable")


@kernel
def _split_nodes(
    points: Float32s, numbers: np.ndarray, nodes: Ints, splits: Floats, sums: Floats
) -> int:
    """Sort the `numbers` into `nodes`, and count those. Each is split at its widest column's mean.

    The median would cut through a code that most rows share, and leave it in both boxes.
    """
    nodes[0, STOP], n_nodes = len(points), 1
    for node in range(len(nodes)):
        start, stop = nodes[node, START], nodes[node, STOP]
        if node == n_nodes:
            break
        if stop - start <= _MAX_LEAF_SIZE:
            continue
        column, middle = _find_widest_column(points, numbers, start, stop, sums), start
        nodes[node, CHILD], nodes[node, COLUMN] = n_nodes, column
        splits[node] = sums[0, column] / _SPLIT_SAMPLE_SIZE
        for i in range(start, stop):
            number = numbers[i]
            numbers[i], numbers[middle] = numbers[middle], number
            middle += points[number, column] < splits[node]
        middle = middle if start < middle < stop else (start + stop) // 2
        nodes[n_nodes, START], nodes[n_nodes, STOP] = start, middle
        nodes[n_nodes + 1, START], nodes[n_nodes + 1, STOP] = middle, stop
        n_nodes += 2
    return n_nodes


@helper
def _find_widest_column(
    points: Float32s, numbers: np.ndarray, start: int, stop: int, sums: Floats
) -> int:
    """By a sample of a node's points, whose values and squares are left in `sums`."""
    for c in range(points.shape[1]):
        sums[0, c] = sums[1, c] = 0
    for n in range(_SPLIT_SAMPLE_SIZE):
        i = numbers[start + n * (stop - start) // _SPLIT_SAMPLE_SIZE]
        for c in range(points.shape[1]):
            sums[0, c] += points[i, c]
            sums[1, c] += np.float64(points[i, c]) ** 2
    widest, most = 0, 0.0
    for c in range(points.shape[1]):
        spread = sums[1, c] - sums[0, c] * sums[0, c] / _SPLIT_SAMPLE_SIZE
        if spread > most:
            widest, most = c, spread
    return widest


@kernel
def _compute_boxes(points: Float32s, nodes: Ints, lows: Float32s, highs: Float32s) -> None:
    """Give each node the box around its children, or else around its points."""
    for node in range(len(nodes) - 1, -1, -1):
        child = nodes[node, CHILD]
        below, above = (lows, highs) if child else (points, points)
        start, stop = (child, child + 2) if child else (nodes[node, START], nodes[node, STOP])
        for c in range(points.shape[1]):
            lows[node, c], highs[node, c] = np.inf, -np.inf
        for i in range(start, stop):
            for c in range(points.shape[1]):
                lows[node, c] = min(lows[node, c], below[i, c])
                highs[node, c] = max(highs[node, c], above[i, c])


@kernel
def _locate_leaves(rows: Floats, nodes: Ints, splits: Floats, homes: NDArray[np.uint16]) -> None:
    """Note how far along the tree each row's leaf lies."""
    per_point = 65535 / nodes[0, STOP]
    for i in range(len(rows)):
        node = 0
        while nodes[node, CHILD]:
            node = nodes[node, CHILD] + (rows[i, nodes[node, COLUMN]] >= splits[node])
        homes[i] = nodes[node, START] * per_point
