"""The kernels of `exact`. Each query keeps its nearest points in a heap, farthest on top."""

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel
from ..._runtime.lanes import WIDE, at_most, filled, load, lowest_bit, store
from .panels import Singles, box_distances, rough_distances

TILE_ROWS = 16  # queries that go through the panels together, and share them in the cache
_NO_LIMIT = float(np.finfo(np.float32).max)  # which still rules out the padding
_HEAP_WORK = 32  # what a turn at the heap costs, in columns of a panel


@kernel
def find(
    singles: Singles,
    homes: Ints,
    panels: Singles,
    lows: Singles,
    highs: Singles,
    group_lows: Singles,
    group_highs: Singles,
    queries: Floats,
    points: Floats,
    order: Ints,
    stretch: float,
    slack: Floats,
    lengths: Floats,
    nearest: Ints,
) -> int:
    """Fill the heaps `lengths` and `nearest`, and return the work done.

    The first arguments are for the search in float32, and those from `queries` on for float64.
    """
    n_columns, work = singles.shape[1], 0
    limits = np.empty(TILE_ROWS, np.float32)  # a squared distance beyond which nothing counts
    to_groups, to_panels = (
        np.empty((TILE_ROWS, WIDE), np.float32),
        np.empty((TILE_ROWS + 1, WIDE), np.float32),
    )
    for start in range(0, len(queries), TILE_ROWS):
        size, home = min(TILE_ROWS, len(queries) - start), int(homes[start]) // WIDE
        exact = queries, points, order, stretch, slack, lengths, nearest
        for t in range(size):
            limits[t] = _NO_LIMIT
            work += _visit(
                start + t, t, homes[start + t], singles, panels, limits, to_panels, exact
            )
        # The home group has a turn before all others, to tighten the limits early.
        for turn in range(-1, len(group_lows)):
            top, groups = home // WIDE if turn < 0 else turn, 0
            for t in range(size):
                squared = box_distances(singles, start + t, group_lows, group_highs, top)
                store(to_groups, t * WIDE, squared)
                groups |= at_most(squared, limits[t])
            if top == home // WIDE:
                groups &= 1 << home % WIDE if turn < 0 else ~(1 << home % WIDE)
            while groups:
                lane, groups, wanted = lowest_bit(groups), groups & groups - 1, 0
                group = top * WIDE + lane
                for t in range(size):
                    squared = filled(load(to_panels, 0), np.inf)
                    if to_groups[t, lane] <= limits[t]:
                        squared = box_distances(singles, start + t, lows, highs, group)
                        wanted, work = wanted | at_most(squared, limits[t]), work + n_columns
                    store(to_panels, t * WIDE, squared)
                while wanted:
                    lane, wanted = lowest_bit(wanted), wanted & wanted - 1
                    panel = group * WIDE + lane
                    for t in range(size):
                        if to_panels[t, lane] <= limits[t] and panel != homes[start + t]:
                            work += _visit(
                                start + t, t, panel, singles, panels, limits, to_panels, exact
                            )
    return work


@helper
def _visit(
    i: int,
    t: int,
    panel: int,
    singles: Singles,
    panels: Singles,
    limits: Singles,
    scratch: Singles,
    exact: tuple,
) -> int:
    """Offer a panel's points to the heap of query i, which is row t of its tile."""
    queries, points, order, stretch, slack, lengths, nearest = exact
    rough, work = rough_distances(singles, i, panels, panel), singles.shape[1] + 8
    near = at_most(rough, limits[t])
    if near:
        store(scratch, TILE_ROWS * WIDE, rough)
    while near:
        lane, near = lowest_bit(near), near & near - 1
        if scratch[TILE_ROWS, lane] > limits[t]:
            continue
        point, squared = order[panel * WIDE + lane], 0.0
        for c in range(points.shape[1]):
            squared += (queries[i, c] - points[point, c]) ** 2
        length, work = np.sqrt(squared), work + points.shape[1] + _HEAP_WORK
        if _is_before(length, point, lengths[i, 0], nearest[i, 0]):
            _replace_top(lengths, nearest, i, lengths.shape[1], length, point)
            limits[t] = min((stretch * lengths[i, 0] + slack[i]) ** 2, _NO_LIMIT)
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
