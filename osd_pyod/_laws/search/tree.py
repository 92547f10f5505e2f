"""A k-d tree for the neighbours among the reference rows, and the kernels that build it.

Points are ranked by their squared distances in float32, whose last bits are replaced by the point's
number. So distances that agree to a ten-thousandth among 1,024 points, or to a thousandth among
16,384, are ranked by the points' order. The result depends on neither the tree nor the batch, which
only decide how much can be skipped. Every length that is used afterwards is measured in float64.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, Ints, helper, kernel
from ..._runtime.lanes import FLOAT64_LANES, TILE, add_in_order, allocate_aligned, fill_lanes, load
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

_MAX_LEAF_SIZE = 64
# A node's widest column is estimated from this many of its points.
_SPLIT_SAMPLE_SIZE = 32


@dataclass(frozen=True, eq=False)
class Tree:
    """A search among `points`, of shape (n_points, n_columns).

    If a row's nearest point is within the distance `same`, it is taken for the row itself, and is
    skipped.
    """

    points: Floats
    same: float = 0.0

    def rows_per_step(self, k: int) -> int:
        """Return how many rows can be searched in a tenth of a second, and fit in the cache."""
        n_points, n_columns = self.points.shape
        work = n_points * (n_columns + 2 * k)
        return max(TILE, min(8192, 2**32 // work, 2**18 // n_columns))

    def search(self, rows: Floats, k: int) -> tuple[PointNumbers, np.ndarray]:
        """Return each row's k nearest points in order, and whether the row skipped a point.

        The shapes are (n_rows, k) and (n_rows,). The tree must have at least k + 1 points.
        """
        layout = self._layout
        neighbors = np.empty((len(rows), k), np.uint32)
        is_known = np.empty(len(rows), bool)
        order = order_by_leaf(rows, layout)
        find_nearest(rows, order, layout, allocate_scratch(layout, k + 1), neighbors, is_known)
        return neighbors, is_known

    def measure_mean_distance(self, rows: Floats, neighbors: PointNumbers) -> Floats:
        """Return each row's mean distance to its `neighbors`, which have the shape (n_rows, k)."""
        return _measure_mean_distances(rows, self.points, np.ascontiguousarray(neighbors))

    def measure_kth_distance(self, rows: Floats, k: int) -> Floats:
        """Return each row's distance to its k-th nearest point."""
        neighbors, _ = self.search(rows, k)
        return self.measure_mean_distance(rows, neighbors[:, -1:])

    @cached_property
    def _layout(self) -> Layout:
        mask = (1 << (len(self.points) - 1).bit_length()) - 1
        same_key = int(np.float32(self.same**2).view(np.int32)) | mask
        return build_layout(self.points, mask, same_key)


@kernel
def _measure_mean_distances(rows: Floats, points: Floats, neighbors: PointNumbers) -> Floats:
    """Return each row's mean distance to its `neighbors` among the `points`, in float64."""
    means = np.empty(len(rows))
    n_columns = rows.shape[1]
    in_lanes = n_columns - n_columns % FLOAT64_LANES
    for i in range(len(rows)):
        total = 0.0
        for n in range(neighbors.shape[1]):
            j = neighbors[i, n]
            squared = 0.0
            if in_lanes:
                sums = fill_lanes(load(rows, i * n_columns), 0)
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


def build_layout(points: Floats, mask: int = 0, same: int = 0) -> Layout:
    """Return the k-d tree of the `points`. `Layout` explains `mask` and `same`."""
    points32 = points.clip(-MAX_COORDINATE, MAX_COORDINATE, out=np.empty(points.shape, np.float32))
    numbers = np.arange(len(points), dtype=np.int32)
    nodes = np.zeros((2 * len(points), 4), np.int64)
    splits = np.zeros(2 * len(points))
    n_nodes = _split_nodes(points32, numbers, nodes, splits, np.empty((2, points.shape[1])))
    points32 = points32.take(numbers, axis=0)
    nodes = nodes[:n_nodes].copy()
    lows, highs = np.empty((2, n_nodes, points.shape[1]), np.float32)
    _compute_boxes(points32, nodes, lows, highs)
    return Layout(points32, numbers, nodes, splits[:n_nodes].copy(), lows, highs, mask, same)


def allocate_scratch(layout: Layout, n_kept: int) -> Scratch:
    """Return the work space for a search that keeps `n_kept` keys for each row."""
    # Candidates are handled four at a time, so they need three spare slots.
    return Scratch(
        queries=allocate_aligned((layout.points.shape[1], TILE), np.float32),
        candidate_keys=allocate_aligned((_MAX_LEAF_SIZE + 3, TILE), np.int32),
        candidates=np.empty(_MAX_LEAF_SIZE + 3, np.int32),
        kept=allocate_aligned((n_kept, TILE), np.int32),
        bounds=np.empty((len(layout.nodes), TILE), np.int32),
        waiting=np.empty(len(layout.nodes), np.int64),
    )


def order_by_leaf(rows: Floats, layout: Layout) -> Ints:
    """Return the order that sorts the rows by their leaves, so that a tile's rows are close."""
    # NumPy's stable sort is fastest on integers of at most 16 bits.
    leaf_positions = np.empty(len(rows), np.uint16)
    _locate_leaves(rows, layout.nodes, layout.splits, leaf_positions)
    return np.argsort(leaf_positions, kind="stable")


@kernel
def _split_nodes(
    points: Float32s, numbers: np.ndarray, nodes: Ints, splits: Floats, sums: Floats
) -> int:
    """Fill `nodes` and `splits`, sort the point `numbers` by leaf, and return the node count.

    Each node is split at the mean of its widest column. The median would cut through a code that
    most rows share, and leave it in both boxes. `sums` is work space of shape (2, n_columns).
    """
    nodes[0, STOP] = len(points)
    n_nodes = 1
    for node in range(len(nodes)):
        start = nodes[node, START]
        stop = nodes[node, STOP]
        if node == n_nodes:
            break
        if stop - start <= _MAX_LEAF_SIZE:
            continue
        column = _find_widest_column(points, numbers, start, stop, sums)
        middle = start
        nodes[node, CHILD] = n_nodes
        nodes[node, COLUMN] = column
        splits[node] = sums[0, column] / _SPLIT_SAMPLE_SIZE
        for i in range(start, stop):
            number = numbers[i]
            numbers[i] = numbers[middle]
            numbers[middle] = number
            middle += points[number, column] < splits[node]
        # If one side is empty, the points are divided in half as they stand.
        middle = middle if start < middle < stop else (start + stop) // 2
        nodes[n_nodes, START] = start
        nodes[n_nodes, STOP] = middle
        nodes[n_nodes + 1, START] = middle
        nodes[n_nodes + 1, STOP] = stop
        n_nodes += 2
    return n_nodes


@helper
def _find_widest_column(
    points: Float32s, numbers: np.ndarray, start: int, stop: int, sums: Floats
) -> int:
    """Return the column with the largest variance in a sample of a node's points.

    The sums of the sample's values and of their squares are left in `sums`.
    """
    for c in range(points.shape[1]):
        sums[0, c] = sums[1, c] = 0
    for n in range(_SPLIT_SAMPLE_SIZE):
        i = numbers[start + n * (stop - start) // _SPLIT_SAMPLE_SIZE]
        for c in range(points.shape[1]):
            sums[0, c] += points[i, c]
            sums[1, c] += np.float64(points[i, c]) ** 2
    widest = 0
    largest_spread = 0.0
    for c in range(points.shape[1]):
        spread = sums[1, c] - sums[0, c] * sums[0, c] / _SPLIT_SAMPLE_SIZE
        if spread > largest_spread:
            widest = c
            largest_spread = spread
    return widest


@kernel
def _compute_boxes(points: Float32s, nodes: Ints, lows: Float32s, highs: Float32s) -> None:
    """Fill `lows` and `highs` with the box around each node's children, or a leaf's points."""
    for node in range(len(nodes) - 1, -1, -1):
        child = nodes[node, CHILD]
        below, above = (lows, highs) if child else (points, points)
        start, stop = (child, child + 2) if child else (nodes[node, START], nodes[node, STOP])
        for c in range(points.shape[1]):
            lows[node, c] = np.inf
            highs[node, c] = -np.inf
        for i in range(start, stop):
            for c in range(points.shape[1]):
                lows[node, c] = min(lows[node, c], below[i, c])
                highs[node, c] = max(highs[node, c], above[i, c])


@kernel
def _locate_leaves(
    rows: Floats, nodes: Ints, splits: Floats, leaf_positions: NDArray[np.uint16]
) -> None:
    """Fill `leaf_positions` with where each row's leaf starts, on a scale from 0 to 65,535."""
    per_point = 65535 / nodes[0, STOP]
    for i in range(len(rows)):
        node = 0
        while nodes[node, CHILD]:
            node = nodes[node, CHILD] + (rows[i, nodes[node, COLUMN]] >= splits[node])
        leaf_positions[i] = nodes[node, START] * per_point
