"""The brute-force search of formats 1 and 2.

Neighbours are ranked by float32 distances, and points that tie at that precision go by their
order. Every distance that is used afterwards is measured in float64.
"""

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, Ints, helper, kernel
from ..._runtime.lanes import (
    WIDE,
    Lanes,
    aligned,
    at_most,
    count_within,
    filled,
    largest,
    load,
    lowest_bit,
    maximum,
    minimum,
    smallest,
    store,
    zero_above,
)
from ..search.panels import UNROLL, Singles, add_rough_squares, as_panels, as_singles, roughness

# Floats that are not negative sort as their bits do, and bits can be bisected.
Bits = NDArray[np.int32]

_TILE_ROWS, _TILE_COLUMNS = 16, 64  # so many rows share so much of a panel, in the fastest cache
_WIDEST_ROUGH = 2048  # columns. Beyond these, rough distances would leave most rows in doubt
_ROUGHLY = 2**16  # in bits: within a hundredth


def nearest(rows: Floats, panels: Singles, k: int) -> Ints:
    """Each row's k nearest points, the farthest last. A row skips one point that equals it."""
    return nearest_and_skipped(rows, panels, k)[0]


def nearest_and_skipped(rows: Floats, panels: Singles, k: int) -> tuple[Ints, np.ndarray]:
    """`nearest`, and for each row whether it skipped a point."""
    neighbors, n_columns = np.empty((len(rows), k), np.int64), panels.shape[1]
    doubt = 2 * roughness(n_columns) if n_columns <= _WIDEST_ROUGH else 0
    bits = aligned((_TILE_ROWS + 2, (len(panels) + 1) * WIDE), np.int32)
    scratch = bits.view(np.float32), bits, bits[-2], bits[-1]
    skipped = np.empty(len(rows), bool)
    _nearest(as_singles(rows), panels, doubt, *scratch, neighbors, skipped)
    return neighbors, skipped


def rows_per_step(points: Floats, k: int) -> int:
    """Few enough to search and survey in a tenth of a second, and to stay in the cache."""
    n_columns = points.shape[1]
    work = len(points) * (n_columns + 16) + k * (16 * n_columns + k)
    return max(_TILE_ROWS, min(4096, 2**31 // work, 2**18 // n_columns))


def distance_to_kth(rows: Floats, points: Floats, k: int) -> Floats:
    """Each row's distance to its k-th nearest point."""
    return reach(rows, points, nearest(rows, as_panels(points), k))


@kernel
def reach(rows: Floats, points: Floats, neighbors: Ints) -> Floats:
    """Each row's distance to the farthest of its `neighbors`."""
    distances = np.empty(len(rows))
    for i in range(len(rows)):
        squared = 0.0
        for c in range(rows.shape[1]):
            squared += (rows[i, c] - points[neighbors[i, -1], c]) ** 2
        distances[i] = np.sqrt(squared)
    return distances


@kernel
def _nearest(
    rows: Singles,
    panels: Singles,
    doubt: int,
    squared: Singles,
    bits: Bits,
    values: Bits,
    points: Bits,
    neighbors: Ints,
    skipped: np.ndarray,
) -> None:
    """Rank by rough distances, and measure again those within `doubt` of the k-th.

    Without `doubt`, all are measured exactly at once.
    `squared` and `bits` are the same memory. They, `values` and `points` are scratch space.
    """
    k, columns = neighbors.shape[1], (0, rows.shape[1])
    for start in range(0, len(rows), _TILE_ROWS):
        size = min(_TILE_ROWS, len(rows) - start)
        _measure_tile(rows, start, size, panels, doubt > 0, squared)
        for t in range(size):
            count, skipped[start + t] = _shortlist(bits, t, len(panels), k, doubt, values, points)
            kth = _kth(values, count, k)
            low, high, panel = kth - doubt, kth + doubt, -1
            if (
                doubt
                and count_within(values, count, high) > count_within(values, count, low - 1) + 1
            ):
                for j in range(count):
                    if low <= values[j] <= high:
                        if points[j] // WIDE != panel:
                            panel, zero = points[j] // WIDE, filled(load(squared, 0), 0)
                            exact = _add_squares(zero, rows, start + t, panels, panel, columns)
                            store(squared, t * squared.shape[1] + panel * WIDE, exact)
                        values[j] = bits[t, points[j]]
                kth = _kth(values, count, k)
            _keep_nearest(values, points, count, kth, neighbors, start + t)


@helper
def _measure_tile(
    rows: Singles, start: int, size: int, panels: Singles, rough: bool, squared: Singles
) -> None:
    n_columns, width = rows.shape[1], squared.shape[1]
    for panel in range(len(panels)):
        for first in range(0, n_columns, _TILE_COLUMNS):
            columns = first, min(first + _TILE_COLUMNS, n_columns)
            for t in range(0, size, 2):
                at, pair = t * width + panel * WIDE, (start + t, start + min(t + 1, size - 1))
                a = b = filled(load(squared, 0), 0)
                if first:
                    a, b = load(squared, at), load(squared, at + width)
                if rough:
                    a, b = add_rough_squares((a, b), rows, pair, panels, panel, columns)
                else:
                    a = _add_squares(a, rows, pair[0], panels, panel, columns)
                    b = _add_squares(b, rows, pair[1], panels, panel, columns)
                store(squared, at, a)
                store(squared, at + width, b)


@helper
def _add_squares(
    total: Lanes, rows: Singles, i: int, panels: Singles, panel: int, columns: tuple[int, int]
) -> Lanes:
    """Add to the squared distances from row i to a panel what a range of `columns` gives.

    The order of these sums is part of the saved formats.
    """
    for column in range(columns[0], columns[1], UNROLL):
        at = (panel * rows.shape[1] + column) * WIDE
        a = load(panels, at) - rows[i, column]
        b = load(panels, at + WIDE) - rows[i, column + 1]
        c = load(panels, at + 2 * WIDE) - rows[i, column + 2]
        d = load(panels, at + 3 * WIDE) - rows[i, column + 3]
        total = total + ((a * a + b * b) + (c * c + d * d))
    return total


@helper
def _shortlist(
    bits: Bits, t: int, n_panels: int, k: int, doubt: int, values: Bits, points: Bits
) -> tuple[int, bool]:
    """List at least the k nearest `points` of row `t` in order, with their `values`.

    It returns their number, and whether it skipped a point that equals the row.
    If the points are dealt into 2k hands or more, few are as near as the k-th best of the hands'
    nearest ones.
    """
    start, n_hands = t * bits.shape[1], min(n_panels, -(-2 * k // WIDE))
    for hand in range(n_hands):
        best = load(bits, start + hand * WIDE)
        for panel in range(hand + n_hands, n_panels, n_hands):
            best = minimum(best, load(bits, start + panel * WIDE))
        store(values, hand * WIDE, best)
    skip = skipped = count_within(values, n_hands * WIDE, 0) > 0
    bound, count = _bound(values, n_hands * WIDE, k + skip, _ROUGHLY) + doubt, 0
    for panel in range(n_panels):
        near = at_most(load(bits, start + panel * WIDE), bound)
        while near:
            point, near = panel * WIDE + lowest_bit(near), near & near - 1
            value = bits[np.uint64(t), np.uint64(point)]
            points[np.uint64(count)], values[np.uint64(count)] = point, value
            if skip and value == 0:
                skip = False
            else:
                count += 1
    # Padding that is farther than any of them, and little farther, which would slow a bisection.
    store(values, count, filled(load(values, 0), bound + doubt + 1))
    return count, skipped


@helper
def _keep_nearest(
    values: Bits,
    points: Bits,
    count: int,
    kth: int,
    neighbors: Ints,
    i: int,
) -> None:
    """Fill row i of `neighbors` from a shortlist, dropping the last ties at the `kth` value."""
    k = neighbors.shape[1]
    spare, n, farthest = k - count_within(values, count, kth - 1), 0, 0
    for j in range(count):
        points[np.uint64(n)] = points[j]
        if values[j] == kth and spare:
            spare, farthest, n = spare - 1, n, n + 1
        n += values[j] < kth
    for n in range(k):
        neighbors[i, n] = points[n]
    neighbors[i, farthest], neighbors[i, k - 1] = points[k - 1], points[farthest]


@helper
def _kth(values: Bits, count: int, k: int) -> int:
    bound, kth = _bound(values, count, k, 0), 0
    for at in range(0, count, WIDE):
        some = load(values, at)
        kth = max(kth, largest(zero_above(some, bound)))
    return kth


@helper
def _bound(values: Bits, size: int, k: int, slack: int) -> int:
    """A value that k of the `values` are within: no more, unless they tie within the `slack`."""
    lows = highs = load(values, 0)
    for at in range(WIDE, size, WIDE):
        lows, highs = minimum(lows, load(values, at)), maximum(highs, load(values, at))
    low, high = smallest(lows), largest(highs)
    while high - low > slack:
        middle = (low + high) >> 1
        count = count_within(values, size, middle)
        if count == k:
            return middle
        low, high = (middle + 1, high) if count < k else (low, middle)
    return high
