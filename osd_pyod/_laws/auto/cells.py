"""What each cell says on its own: how few reference rows share its value, or lie beyond it."""

import numpy as np

from ..._runtime import Floats, helper, kernel
from ..._runtime.lanes import TILE, at_most, count_bits, load_tile
from ..search import Singles

# In scaled units. Values this close are one value, so a code survives a trip through float32.
SAME = 1e-3
_SAME = np.float32(SAME)

_ROWS_AT_ONCE = 128  # go through one column while its values are at hand
_LARGEST = 1e30

# Three cell_scores of an odd cell, by sign, column and row. Each grows with the oddness.
# - One over its ties, which are the other reference rows that have its value.
# - One over its tails, which are those that lie at least as far out on its side.
# - Its gap to the nearest value of another reference row, and at least `SAME`.
CellScores = Singles


class SortedColumns:
    """Each column's distinct values among the reference rows, between two infinities."""

    def __init__(self, reference: Floats) -> None:
        n_rows, n_columns = reference.shape
        ordered = np.empty((n_columns, n_rows), np.float32)
        reference.T.clip(-_LARGEST, _LARGEST, out=ordered).sort()
        # The search looks at most a tile beyond the last value.
        self._values = np.full((n_columns, n_rows + 2 + TILE), np.inf, np.float32)
        self._before = np.empty(self._values.shape, np.int32)  # how many rows, per value
        self._sizes = np.empty(n_columns, np.int64)
        _list_distinct(ordered, self._values, self._before, self._sizes)

    def cell_scores(self, points: Floats, is_known: np.ndarray) -> CellScores:
        """A row that `is_known` among the reference rows does not count itself."""
        cell_scores = np.empty((3, points.shape[1], len(points)), np.float32)
        scratch = np.empty(_ROWS_AT_ONCE, np.float32), np.empty(_ROWS_AT_ONCE, np.uint32)
        _look_up(points, self._values, self._before, self._sizes, *scratch, cell_scores)
        _finish(cell_scores, is_known)
        return cell_scores


def cell_weights(cell_scores: CellScores, weights: tuple[float, ...]) -> Floats:
    """Per sign and column, its weight over the mean of these `cell_scores`."""
    return np.array(weights)[:, None] / cell_scores.mean(axis=2, dtype=np.float64)


@kernel
def oddness(cell_scores: CellScores, weights: Floats) -> Floats:
    """Per row, the sum of the squares of its weighted cell_scores."""
    sums = np.empty(cell_scores.shape[2])
    for i in range(len(sums)):  # compiles faster than np.zeros
        sums[i] = 0
    for sign in range(len(cell_scores)):
        for c in range(cell_scores.shape[1]):
            weight = weights[sign, c]
            for i in range(len(sums)):
                weighted = weight * cell_scores[sign, c, i]
                sums[i] += weighted * weighted
    return sums


@kernel
def _list_distinct(
    ordered: Singles, values: Singles, before: np.ndarray, sizes: np.ndarray
) -> None:
    for c in range(len(ordered)):
        values[c, 0], last = -np.inf, 0
        for i in range(ordered.shape[1]):
            values[c, last + 1], before[c, last + 1] = ordered[c, i], i
            last += ordered[c, i] > values[c, last]
        values[c, last + 1], before[c, last + 1], sizes[c] = np.inf, ordered.shape[1], last + 1


@kernel
def _look_up(
    points: Floats,
    values: Singles,
    before: np.ndarray,
    sizes: np.ndarray,
    cells: Singles,
    places: np.ndarray,
    cell_scores: CellScores,
) -> None:
    """Fill the `cell_scores` with counts and gaps. `cells` and `places` are scratch space."""
    for start in range(0, len(points), _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, len(points) - start)
        for c in range(points.shape[1]):
            for t in range(count):
                cells[t] = min(max(points[np.uint64(start + t), c], -_LARGEST), _LARGEST)
                places[t] = 0
            # Bisect until less than a tile is left. All cells take each step together, so that
            # none waits for its last load.
            size, n_rows = sizes[c], before[c, sizes[c]]
            while size >= TILE:
                half, size = np.uint32(size >> 1), size - (size >> 1)
                for t in range(count):
                    places[t] += half * np.uint32(values[c, places[t] + half] <= cells[t] - _SAME)
            for t in range(count):
                i, cell = np.uint64(start + t), cells[t]
                first = _count_on(values, c, np.int64(places[t]), cell - _SAME)
                end = _count_on(values, c, first, cell + _SAME)
                below, up_to = before[c, np.uint64(first)], before[c, np.uint64(end)]
                cell_scores[0, c, i], cell_scores[1, c, i] = (
                    up_to - below,
                    min(up_to, n_rows - below),
                )
                lower, higher = values[c, np.uint64(first - 1)], values[c, np.uint64(end)]
                cell_scores[2, c, i] = min(cell - lower, higher - cell)


@helper
def _count_on(values: Singles, c: int, at: np.int64, bound: float) -> np.int64:
    """The first place in column `c`, from `at` on, whose value exceeds the `bound`."""
    passed = TILE
    while passed == TILE:
        passed = count_bits(at_most(load_tile(values, c * values.shape[1] + int(at)), bound))
        at += passed
    return at


@kernel
def _finish(cell_scores: CellScores, is_known: np.ndarray) -> None:
    """Turn the counts into cell_scores. Half a row is added to each count, so that none is zero."""
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    for c in range(cell_scores.shape[1]):
        for i in range(len(is_known)):
            own, gap = np.float32(is_known[i]), max(cell_scores[2, c, i], _SAME)
            ties, tails = (
                max(cell_scores[0, c, i] - own, zero),
                max(cell_scores[1, c, i] - own, zero),
            )
            cell_scores[0, c, i], cell_scores[1, c, i] = one / (ties + half), one / (tails + half)
            cell_scores[2, c, i] = _SAME if ties else gap
