"""What each cell says on its own: how few reference rows share its value, or lie beyond it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, helper, kernel
from ..._runtime.lanes import WIDE, aligned, at_most, count_bits, load
from ..search import Singles

# In scaled units. Values this close are one value, so a code survives a trip through float32.
SAME = 1e-3

_ROWS_AT_ONCE = 128  # go through one column while its values are at hand
_LARGEST = 1e30

# By kind, column and row: a cell's ties, which are the other reference rows that have its value,
# and its tails, which are those that lie at least as far out on its side.
Counts = NDArray[np.uint32]


class Surprises(NamedTuple):
    """Per row, a summary of its cells. Each is larger for an odd row."""

    ties: Floats  # minus the summed logarithms of the cells' ties
    tails: Floats  # and of their tails
    value: Floats  # the mean, over both counts, of the column's usual count over the cell's


class SortedColumns:
    """The reference rows' columns, each in order and padded to whole lanes."""

    def __init__(self, reference: Floats) -> None:
        self._n_rows, n_columns = reference.shape
        self._values = aligned((n_columns, (self._n_rows // WIDE + 1) * WIDE), np.float32)
        self._values[:, : self._n_rows] = reference.T.clip(-_LARGEST, _LARGEST)
        self._values[:, self._n_rows :] = np.inf
        self._values.sort()
        counts = np.arange(self._n_rows + 1) + 0.5  # so that none is zero
        self._logs, self._inverses = np.log(counts), 1 / counts

    def count(self, points: Floats, is_known: np.ndarray) -> Counts:
        """A row that `is_known` among the reference rows does not count itself."""
        counts = np.empty((2, points.shape[1], len(points)), np.uint32)
        scratch = np.empty(2 * _ROWS_AT_ONCE, np.float32), np.empty(2 * _ROWS_AT_ONCE, np.int32)
        _count(points, is_known, self._values, self._n_rows, *scratch, counts)
        return counts

    def usual(self, counts: Counts) -> Floats:
        """Per column, the geometric mean of the ties, and of the tails."""
        return np.exp([self._logs.take(count).mean(axis=1) for count in counts])

    def surprises(self, counts: Counts, usual: Floats) -> Surprises:
        sums = np.zeros((3, counts.shape[2]))
        _summarise(counts, self._logs, self._inverses, usual / usual.shape[1], sums)
        return Surprises(*sums)


@kernel
def _count(
    points: Floats,
    is_known: np.ndarray,
    values: Singles,
    n_rows: int,
    bounds: Singles,
    ranks: np.ndarray,
    counts: Counts,
) -> None:
    """Fill in the `counts`. `bounds` and `ranks` are scratch space, for two numbers per cell."""
    for start in range(0, len(points), _ROWS_AT_ONCE):
        size = min(_ROWS_AT_ONCE, len(points) - start)
        for c in range(points.shape[1]):
            for t in range(size):
                value = min(max(points[np.uint64(start + t), c], -_LARGEST), _LARGEST)
                bounds[2 * t], bounds[2 * t + 1] = value - SAME, value + SAME
            _rank(bounds, 2 * size, values, c, ranks)
            for t in range(size):
                i, below, up_to = np.uint64(start + t), ranks[2 * t], ranks[2 * t + 1]
                counts[0, c, i] = max(up_to - below - is_known[i], 0)
                counts[1, c, i] = max(min(up_to, n_rows - below) - is_known[i], 0)


@helper
def _rank(bounds: Singles, size: int, values: Singles, c: int, ranks: np.ndarray) -> None:
    """How many values of column `c` are at most each of the first `size` bounds.

    It counts whole runs of 64 values, and then within one run, which is faster than bisecting.
    """
    for t in range(size):
        ranks[t] = 0
    for end in range(WIDE, values.shape[1], WIDE):
        last = values[c, end - 1]
        for t in range(size):
            ranks[t] += np.int32(WIDE) * np.int32(last <= bounds[t])
    for t in range(size):
        ranks[t] += count_bits(at_most(load(values, c * values.shape[1] + ranks[t]), bounds[t]))


@kernel
def _summarise(counts: Counts, logs: Floats, inverses: Floats, usual: Floats, sums: Floats) -> None:
    for c in range(counts.shape[1]):
        usual_ties, usual_tails = usual[0, c], usual[1, c]
        for i in range(counts.shape[2]):
            ties, tails = counts[0, c, i], counts[1, c, i]
            sums[0, i] -= logs[ties]
            sums[1, i] -= logs[tails]
            sums[2, i] += usual_ties * inverses[ties] + usual_tails * inverses[tails]
