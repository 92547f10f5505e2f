"""The kernels of `exact`. Each query keeps its nearest points in a heap, farthest on top."""

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel
from ..._runtime.lanes import TILE, at_most, load, lowest_bit
from .tiles import START, STOP, Layout, Scratch, next_leaf, offer, start_tile

_NO_LIMIT = float(np.finfo(np.float32).max)
# Work is counted in differences of two cells. Offering a point to a heap costs this many.
_HEAP_WORK = 2048


@kernel
def find_exact(
    rough: Floats,
    order: Ints,
    layout: Layout,
    scratch: Scratch,
    queries: Floats,
    points: Floats,
    stretch: float,
    slack: Floats,
    lengths: Floats,
    nearest: Ints,
) -> int:
    """Fill the heaps `lengths` and `nearest`, and return the work done.

    The first arguments are for the search in float32, and those from `queries` on for float64.
    """
    limits, n_columns, work = scratch.kept.view(np.float32), points.shape[1], 0
    for start in range(0, len(queries), TILE):
        start_tile(rough, order, start, scratch)
        top = next_leaf(layout, scratch, 0)
        while top >= 0:
            leaf = scratch.waiting[top]
            work += TILE * (n_columns + 8) * (layout.nodes[leaf, STOP] - layout.nodes[leaf, START])
            for n in range(offer(layout, scratch, leaf)):
                point, keys = scratch.offered[n], load(scratch.offers, n * TILE)
                lanes = at_most(keys, load(scratch.kept, 0))
                while lanes:
                    t, lanes, work = lowest_bit(lanes), lanes & lanes - 1, work + _HEAP_WORK
                    i, squared = order[start + t], 0.0
                    for c in range(n_columns):
                        squared += (queries[i, c] - points[point, c]) ** 2
                    if _is_before(np.sqrt(squared), point, lengths[i, 0], nearest[i, 0]):
                        _replace_top(lengths, nearest, i, lengths.shape[1], np.sqrt(squared), point)
                        limits[0, t] = min((stretch * lengths[i, 0] + slack[i]) ** 2, _NO_LIMIT)
            top = next_leaf(layout, scratch, top - 1)
    return work


@kernel
def hand_out(
    lengths: Floats,
    nearest: Ints,
    counts: Ints,
    own: Ints,
    places: Ints,
    found_points: Ints,
    found_lengths: Floats,
) -> None:
    """Sort each heap, and list its points once for each row that they give, up to k."""
    width, k = lengths.shape[1], found_points.shape[1]
    for i in range(len(lengths)):
        for size in range(width - 1, 0, -1):
            length, point = lengths[i, size], nearest[i, size]
            lengths[i, size], nearest[i, size] = lengths[i, 0], nearest[i, 0]
            _replace_top(lengths, nearest, i, size, length, point)
        n_found = 0
        for n in range(width):
            length, point = lengths[i, n], nearest[i, n]
            for _ in range(min(counts[point] - (point == own[i]), k - n_found)):
                found_points[places[i], n_found], found_lengths[places[i], n_found] = point, length
                n_found += 1


@helper
def _replace_top(
    lengths: Floats, points: Ints, i: int, size: int, length: float, point: int
) -> None:
    at = 0
    while 2 * at + 1 < size:
        left, right = 2 * at + 1, min(2 * at + 2, size - 1)
        child = left + _is_before(
            lengths[i, left], points[i, left], lengths[i, right], points[i, right]
        )
        if not _is_before(length, point, lengths[i, child], points[i, child]):
            break
        lengths[i, at], points[i, at], at = lengths[i, child], points[i, child], child
    lengths[i, at], points[i, at] = length, point


@helper
def _is_before(length: float, point: int, other_length: float, other_point: int) -> bool:
    return (length < other_length) | ((length == other_length) & (point < other_point))
