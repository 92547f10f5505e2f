"""The search within single columns: how many values equal a cell, or lie beyond it."""

import numpy as np

from ..._runtime import Floats, helper, kernel
from ..._runtime.lanes import TILE, at_most, count_bits, load
from .tiles import Float32s

# This many rows are looked up in one column at a time, while its values are in the cache.
_ROWS_AT_ONCE = 128
# Up to this many distinct values, a linear count is faster than a binary search.
_MAX_COUNTED_VALUES = 16

_MAX_VALUE = np.float32(1e30)


class SortedColumns:
    """Each column's distinct values in float32, between two infinities."""

    def __init__(self, points: Floats) -> None:
        n_rows, n_columns = points.shape
        # The search looks at most a tile beyond the last value.
        self._values = np.full((n_columns, n_rows + 2 + TILE), np.inf, np.float32)
        points.T.clip(-_MAX_VALUE, _MAX_VALUE, out=self._values[:, 1 : n_rows + 1]).sort()
        # For each distinct value, this holds the number of rows that have a smaller one.
        self._before = np.empty(self._values.shape, np.int32)
        self._sizes = np.empty(n_columns, np.int64)
        _drop_repeats(n_rows, self._values, self._before, self._sizes)

    def look_up(self, points: Floats, same: float) -> Float32s:
        """Three arrays by column and row. Values within `same` of a cell are its ties.

        They hold its ties, its shorter tail with them, and its gap to the nearest other value.
        """
        found = np.empty((3, points.shape[1], len(points)), np.float32)
        firsts, ends = np.empty((2, _ROWS_AT_ONCE), np.uint32)
        scratch = np.empty(_ROWS_AT_ONCE, np.float32), firsts, ends
        _look_up(points, np.float32(same), self._values, self._before, self._sizes, *scratch, found)
        return found


@kernel
def _drop_repeats(n_rows: int, values: Float32s, before: np.ndarray, sizes: np.ndarray) -> None:
    for c in range(len(values)):
        values[c, 0], previous, size = -np.inf, np.float32(-np.inf), np.uint64(1)
        for i in range(n_rows):
            value = values[c, i + 1]
            values[c, size], before[c, size] = value, i
            size, previous = size + np.uint64(value > previous), value
        before[c, size], sizes[c] = n_rows, size
        for i in range(TILE + 1):
            values[c, int(size) + i] = np.inf


@kernel
def _look_up(
    points: Floats,
    same: np.float32,
    values: Float32s,
    before: np.ndarray,
    sizes: np.ndarray,
    cells: Float32s,
    firsts: np.ndarray,
    ends: np.ndarray,
    found: Float32s,
) -> None:
    """All cells of a column take each step together, so that none waits for its last load."""
    for start in range(0, len(points), _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, len(points) - start)
        for c in range(points.shape[1]):
            for t in range(count):
                cells[t] = points[np.uint64(start + t), c]
            for t in range(count):
                cells[t], firsts[t], ends[t] = min(max(cells[t], -_MAX_VALUE), _MAX_VALUE), 0, 0
            size, n_rows = sizes[c], before[c, sizes[c]]
            if size <= _MAX_COUNTED_VALUES:
                for j in range(size):
                    value = values[c, j]
                    for t in range(count):
                        firsts[t] += np.uint32(value <= cells[t] - same)
                        ends[t] += np.uint32(value <= cells[t] + same)
            else:
                _bisect(values, c, size, cells, count, same, firsts, ends)
            for t in range(count):
                i, below, up_to = np.uint64(start + t), before[c, firsts[t]], before[c, ends[t]]
                found[0, c, i], found[1, c, i] = up_to - below, min(up_to, n_rows - below)
                lower, higher = values[c, firsts[t] - np.uint32(1)], values[c, ends[t]]
                found[2, c, i] = min(cells[t] - lower, higher - cells[t])


@helper
def _bisect(
    values: Float32s,
    c: int,
    size: int,
    cells: Float32s,
    count: int,
    same: np.float32,
    firsts: np.ndarray,
    ends: np.ndarray,
) -> None:
    # The bisection stops when less than a tile of values is left, and those are then counted.
    while size >= TILE:
        half, size = np.uint32(size >> 1), size - (size >> 1)
        for t in range(count):
            firsts[t] += half * np.uint32(values[c, firsts[t] + half] <= cells[t] - same)
    for t in range(count):
        firsts[t] = _find_first_above(values, c, np.int64(firsts[t]), cells[t] - same)
    for t in range(count):
        ends[t] = _find_first_above(values, c, np.int64(firsts[t]), cells[t] + same)


@helper
def _find_first_above(values: Float32s, c: int, at: np.int64, bound: float) -> np.int64:
    """The first place in column `c`, from `at` on, whose value exceeds the `bound`."""
    passed = TILE
    while passed == TILE:
        passed = count_bits(at_most(load(values, c * values.shape[1] + int(at)), bound))
        at += passed
    return at
