"""Search within single columns: count the values that equal a cell, or lie beyond it."""

import numpy as np

from ..._runtime import Floats, helper, kernel
from ..._runtime.lanes import TILE, count_bits, load, mask_at_most
from .tiles import Float32s

# This many rows are looked up in one column at a time, while its values are in the cache.
_ROWS_AT_ONCE = 128
# Up to this many distinct values, a linear count is faster than a binary search.
_MAX_COUNTED_VALUES = 16
# Values are clipped to this size, so that they stay finite in float32.
_MAX_VALUE = np.float32(1e30)


class SortedColumns:
    """The sorted distinct values of each column of some points, in float32.

    `_values` has a row for each column, which starts with -inf and is padded with +inf. `_sizes`
    holds the position of the first +inf.
    """

    def __init__(self, points: Floats) -> None:
        n_rows, n_columns = points.shape
        # The search looks at most a tile beyond the last value.
        self._values = np.full((n_columns, n_rows + 2 + TILE), np.inf, np.float32)
        inner = self._values[:, 1 : n_rows + 1]
        points.T.clip(-_MAX_VALUE, _MAX_VALUE, out=inner)
        inner.sort()
        # For each distinct value, this holds the number of rows that have a smaller one.
        self._n_smaller = np.empty(self._values.shape, np.int32)
        self._sizes = np.empty(n_columns, np.int64)
        _drop_repeats(n_rows, self._values, self._n_smaller, self._sizes)

    def look_up(self, points: Floats, tolerance: float) -> Float32s:
        """Return the ties, the tail and the gap of each cell, of shape (3, n_columns, n_rows).

        The ties are the number of values within `tolerance` of the cell. The tail is the number of
        values at or beyond it, on the side that has fewer. The gap is the distance to the nearest
        value that is not a tie.
        """
        found = np.empty((3, points.shape[1], len(points)), np.float32)
        firsts, ends = np.empty((2, _ROWS_AT_ONCE), np.uint32)
        cells = np.empty(_ROWS_AT_ONCE, np.float32)
        _look_up(
            points,
            np.float32(tolerance),
            self._values,
            self._n_smaller,
            self._sizes,
            cells,
            firsts,
            ends,
            found,
        )
        return found


@kernel
def _drop_repeats(n_rows: int, values: Float32s, n_smaller: np.ndarray, sizes: np.ndarray) -> None:
    """Reduce each sorted row of `values` to its distinct values, and fill the other arrays."""
    for c in range(len(values)):
        values[c, 0] = -np.inf
        previous = np.float32(-np.inf)
        size = np.uint64(1)
        for i in range(n_rows):
            value = values[c, i + 1]
            values[c, size] = value
            n_smaller[c, size] = i
            size = size + np.uint64(value > previous)
            previous = value
        n_smaller[c, size] = n_rows
        sizes[c] = size
        for i in range(TILE + 1):
            values[c, int(size) + i] = np.inf


@kernel
def _look_up(
    points: Floats,
    tolerance: np.float32,
    values: Float32s,
    n_smaller: np.ndarray,
    sizes: np.ndarray,
    cells: Float32s,
    firsts: np.ndarray,
    ends: np.ndarray,
    found: Float32s,
) -> None:
    """Fill `found` with each cell's ties, tail and gap.

    `cells`, `firsts` and `ends` are work space for a run of cells from one column. A cell's ties
    are the distinct values from its position in `firsts` up to its position in `ends`. Each step is
    done for the whole run before the next, so that the loads from memory overlap.
    """
    for start in range(0, len(points), _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, len(points) - start)
        for c in range(points.shape[1]):
            for t in range(count):
                cells[t] = points[np.uint64(start + t), c]
            for t in range(count):
                cells[t] = min(max(cells[t], -_MAX_VALUE), _MAX_VALUE)
                firsts[t] = 0
                ends[t] = 0
            size = sizes[c]
            n_rows = n_smaller[c, sizes[c]]
            if size <= _MAX_COUNTED_VALUES:
                for j in range(size):
                    value = values[c, j]
                    for t in range(count):
                        firsts[t] += np.uint32(value <= cells[t] - tolerance)
                        ends[t] += np.uint32(value <= cells[t] + tolerance)
            else:
                _bisect(values, c, size, cells, count, tolerance, firsts, ends)
            for t in range(count):
                i = np.uint64(start + t)
                below = n_smaller[c, firsts[t]]
                up_to = n_smaller[c, ends[t]]
                found[0, c, i] = up_to - below
                found[1, c, i] = min(up_to, n_rows - below)
                lower = values[c, firsts[t] - np.uint32(1)]
                higher = values[c, ends[t]]
                found[2, c, i] = min(cells[t] - lower, higher - cells[t])


@helper
def _bisect(
    values: Float32s,
    c: int,
    size: int,
    cells: Float32s,
    count: int,
    tolerance: np.float32,
    firsts: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Fill `firsts` and `ends` for the first `count` cells, by a binary search in column `c`."""
    # The bisection stops when less than a tile of values is left, and those are then counted.
    while size >= TILE:
        half = np.uint32(size >> 1)
        size = size - (size >> 1)
        for t in range(count):
            firsts[t] += half * np.uint32(values[c, firsts[t] + half] <= cells[t] - tolerance)
    for t in range(count):
        firsts[t] = _find_first_above(values, c, np.int64(firsts[t]), cells[t] - tolerance)
    for t in range(count):
        ends[t] = _find_first_above(values, c, np.int64(firsts[t]), cells[t] + tolerance)


@helper
def _find_first_above(values: Float32s, c: int, at: np.int64, bound: float) -> np.int64:
    """Return the first position in column `c`, from `at` on, whose value exceeds `bound`."""
    passed = TILE
    while passed == TILE:
        passed = count_bits(mask_at_most(load(values, c * values.shape[1] + int(at)), bound))
        at += passed
    return at
