"""Build a k-d tree of points in float32, and sort rows by its leaves."""

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, Ints, helper, kernel
from ..._runtime.lanes import TILE, aligned
from .tiles import CHILD, COLUMN, MAX_COORDINATE, START, STOP, Layout, Scratch, Singles

_MAX_LEAF_SIZE = 64
# A node's widest column is estimated from this many of its points.
_SPLIT_SAMPLE_SIZE = 32


def lay_out(points: Floats, mask: int = 0, same: int = 0) -> Layout:
    singles = points.clip(-MAX_COORDINATE, MAX_COORDINATE, out=np.empty(points.shape, np.float32))
    numbers = np.arange(len(points), dtype=np.int32)
    nodes, splits = np.zeros((2 * len(points), 4), np.int64), np.zeros(2 * len(points))
    n_nodes = _divide(singles, numbers, nodes, splits, np.empty((2, points.shape[1])))
    singles, nodes = singles.take(numbers, axis=0), nodes[:n_nodes].copy()
    lows, highs = np.empty((2, n_nodes, points.shape[1]), np.float32)
    _enclose(singles, nodes, lows, highs)
    return Layout(singles, numbers, nodes, splits[:n_nodes].copy(), lows, highs, mask, same)


def scratch_for(layout: Layout, n_kept: int) -> Scratch:
    return Scratch(
        queries=aligned((layout.points.shape[1], TILE), np.float32),
        offers=aligned((_MAX_LEAF_SIZE + 3, TILE), np.int32),
        offered=np.empty(_MAX_LEAF_SIZE + 3, np.int32),
        kept=aligned((n_kept, TILE), np.int32),
        bounds=np.empty((len(layout.nodes), TILE), np.int32),
        waiting=np.empty(len(layout.nodes), np.int64),
    )


def by_leaf(rows: Floats, layout: Layout) -> Ints:
    # NumPy's stable sort is fastest on integers of at most 16 bits.
    homes = np.empty(len(rows), np.uint16)
    _descend(rows, layout.nodes, layout.splits, homes)
    return np.argsort(homes, kind="stable")


@kernel
def _divide(points: Singles, numbers: np.ndarray, nodes: Ints, splits: Floats, sums: Floats) -> int:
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
        column, middle = _widest_column(points, numbers, start, stop, sums), start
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
def _widest_column(
    points: Singles, numbers: np.ndarray, start: int, stop: int, sums: Floats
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
def _enclose(points: Singles, nodes: Ints, lows: Singles, highs: Singles) -> None:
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
def _descend(rows: Floats, nodes: Ints, splits: Floats, homes: NDArray[np.uint16]) -> None:
    """Note how far along the tree each row's leaf lies."""
    per_point = 65535 / nodes[0, STOP]
    for i in range(len(rows)):
        node = 0
        while nodes[node, CHILD]:
            node = nodes[node, CHILD] + (rows[i, nodes[node, COLUMN]] >= splits[node])
        homes[i] = nodes[node, START] * per_point
