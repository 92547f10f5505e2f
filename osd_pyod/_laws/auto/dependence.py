"""Find where training rows repeat each other in ways that new rows cannot.

A threshold is set on the training rows, and holds only if new rows score as they do. A training row
that has a copy, a value in common or a closely related row among the reference rows looks more
ordinary than any new row can. These functions find such repeats, so that they can be discounted.

All take the reference rows in the random order in which they were drawn, with the shape
(n_reference, n_columns). `numbers` holds their positions in the table.
"""

import numpy as np

from ..._runtime import Floats, Ints, kernel
from ..search import find_distinct_rows
from .index import TIE_TOLERANCE

# A join or a resampling explains up to this many copies of a row. A row with more copies is taken
# for a usual state of the data.
_MAX_ACCIDENTAL_COPIES = 4
# It takes this many distinct rows to tell whether their counts are too even to be chance.
_MIN_DISTINCT_ROWS = 30
# Two rows stand close in the table if they are at most this share of its length apart.
_WINDOW_SHARE = 1 / 40
# The relatedness rises from 0 to 1 between these shares of rows with a close nearest neighbour.
_MIN_RELATED_SHARE = 0.3
_FULLY_RELATED_SHARE = 0.8
# A table counts as sorted by a column whose Kendall's tau with the row number exceeds this.
_MIN_SORTED_TAU = 0.8

# Values are clipped, rounded to the tie tolerance, and hashed into this many slots.
_N_HASH_SLOTS = 2**16
_MAX_HASHED_VALUE = 1e15


def find_original_rows(rows: Floats) -> Ints:
    """Return the positions of the rows that remain when accidental copies are left out."""
    first, which = find_distinct_rows(rows)
    if len(first) == len(rows):
        return first
    counts = np.bincount(which)
    is_first = first[which] == np.arange(len(rows))
    # Counts that arise by chance have a variance of at least their mean. Counts that are much more
    # even were made by a program, so all those copies are accidental.
    is_even = len(counts) >= _MIN_DISTINCT_ROWS and counts.var() < counts.mean() / 2
    if is_even:
        return np.flatnonzero(is_first)
    return np.flatnonzero(is_first | (counts[which] > _MAX_ACCIDENTAL_COPIES))


def find_columns_with_runs(points: Floats, numbers: Ints) -> np.ndarray:
    """Return for each column whether its values come in runs, as a daily price does.

    In such a column, far more values occur in only one quarter of the table than would in a random
    order.
    """
    quarters = 4 * np.arange(len(points)) // len(points)
    # The high four bits give a row's quarter in the drawn order, and the low four in the table.
    quarter_bits = (16 << quarters).astype(np.uint8)
    quarter_bits[np.argsort(numbers)] |= (1 << quarters).astype(np.uint8)
    counts = np.zeros((2, points.shape[1]))
    _count_unshared(points, quarter_bits, np.zeros(_N_HASH_SLOTS, np.uint8), counts)
    in_order, at_random = counts / len(points)
    return in_order > 1.5 * at_random + 0.01


def measure_relatedness(points: Floats, numbers: Ints, nearest: np.ndarray, n_rows: int) -> float:
    """Return from 0 to 1 how often a row's `nearest` neighbour stands close to it in the table.

    That is so for 5% of the rows in a random order, and for most rows in panels, groups and sliding
    windows. It is also so in a table that is sorted by a column. Those rows are not related, so the
    result is then 0.
    """
    share = np.mean(np.abs(numbers[nearest] - numbers) <= _WINDOW_SHARE * n_rows)
    if share <= _MIN_RELATED_SHARE or _is_sorted(points, numbers):
        return 0.0
    return float(np.interp(share, (_MIN_RELATED_SHARE, _FULLY_RELATED_SHARE), (0, 1)))


def _is_sorted(points: Floats, numbers: Ints) -> bool:
    """Return whether a column follows the row numbers, by Kendall's tau over random pairs."""
    agreements = np.sign(np.diff(points, axis=0)) * np.sign(np.diff(numbers))[:, None]
    return bool(np.abs(agreements.mean(axis=0)).max() > _MIN_SORTED_TAU)


@kernel
def _count_unshared(
    points: Floats, quarter_bits: np.ndarray, seen: np.ndarray, counts: Floats
) -> None:
    """Count each column's cells whose value occurs in no other quarter.

    `counts` has the shape (2, n_columns). Its first row is for the table's order, and its second
    for the drawn order. `seen` is a hash table of zeros, which gathers the `quarter_bits` of each
    value.
    """
    slots = np.empty(len(points), np.uint16)
    for c in range(points.shape[1]):
        for i in range(len(points)):
            value = min(max(points[i, c] / TIE_TOLERANCE, -_MAX_HASHED_VALUE), _MAX_HASHED_VALUE)
            slots[i] = np.int64(value + _MAX_HASHED_VALUE + 0.5) & (_N_HASH_SLOTS - 1)
            seen[slots[i]] |= quarter_bits[i]
        for i in range(len(points)):
            others = seen[slots[i]] ^ quarter_bits[i]
            counts[0, c] += (others & 15) == 0
            counts[1, c] += (others >> 4) == 0
        for i in range(len(points)):
            seen[slots[i]] = 0
