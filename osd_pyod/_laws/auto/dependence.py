"""Where training rows repeat each other in ways that new rows cannot.

A threshold is set on the training rows, and holds only if new rows score as they do. A training row
that has a copy, a value in common or a closely related row among the reference rows looks more
ordinary than any new row can. These functions find such repeats, so that they can be discounted.

All take the reference rows in the drawn order. Their `numbers` say where they stand in the table.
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

_RELATED_SHARES = 0.3, 0.8
_N_HASH_SLOTS = 2**16
_MAX_HASHED_VALUE = 1e15


def find_original_rows(rows: Floats) -> Ints:
    """The positions of the rows that remain when accidental copies are left out."""
    first, which = find_distinct_rows(rows)
    if len(first) == len(rows):
        return first
    counts = np.bincount(which)
    is_first = first[which] == np.arange(len(rows))
    # Counts that chance made vary at least as much as their mean. Even ones were made by a program.
    is_even = len(counts) >= _MIN_DISTINCT_ROWS and counts.var() < counts.mean() / 2
    return np.flatnonzero(
        is_first if is_even else is_first | (counts[which] > _MAX_ACCIDENTAL_COPIES)
    )


def find_columns_with_runs(points: Floats, numbers: Ints) -> np.ndarray:
    """Per column, whether its values come in runs, as a daily price does.

    Then far more values are found in only one quarter of the table than a random order would have.
    """
    quarters = 4 * np.arange(len(points)) // len(points)
    marks = (16 << quarters).astype(np.uint8)
    marks[np.argsort(numbers)] |= (1 << quarters).astype(np.uint8)
    counts = np.zeros((2, points.shape[1]))
    _count_unshared(points, marks, np.zeros(_N_HASH_SLOTS, np.uint8), counts)
    in_order, at_random = counts / len(points)
    return in_order > 1.5 * at_random + 0.01


def measure_relatedness(points: Floats, numbers: Ints, nearest: np.ndarray, n_rows: int) -> float:
    """From 0 to 1, by the share of rows whose `nearest` row stands close to them in the table.

    That is 5% in a random order, and most rows in panels, groups and sliding windows. A table that
    is sorted by a column has it too, but for no such reason.
    """
    share = np.mean(np.abs(numbers[nearest] - numbers) <= _WINDOW_SHARE * n_rows)
    if share <= _RELATED_SHARES[0] or _is_sorted(points, numbers):
        return 0.0
    return float(np.interp(share, _RELATED_SHARES, (0, 1)))


def _is_sorted(points: Floats, numbers: Ints) -> bool:
    """By Kendall's tau between a column and the rows' numbers, over random pairs of rows."""
    agreements = np.sign(np.diff(points, axis=0)) * np.sign(np.diff(numbers))[:, None]
    return bool(np.abs(agreements.mean(axis=0)).max() > 0.8)


@kernel
def _count_unshared(points: Floats, marks: np.ndarray, seen: np.ndarray, counts: Floats) -> None:
    """Count the cells whose value no other quarter has, in the table's and in the drawn order.

    A row's mark has a bit for its quarter in each order, and `seen` gathers them per value.
    """
    slots = np.empty(len(points), np.uint16)
    for c in range(points.shape[1]):
        for i in range(len(points)):
            value = min(max(points[i, c] / TIE_TOLERANCE, -_MAX_HASHED_VALUE), _MAX_HASHED_VALUE)
            slots[i] = np.int64(value + _MAX_HASHED_VALUE + 0.5) & (_N_HASH_SLOTS - 1)
            seen[slots[i]] |= marks[i]
        for i in range(len(points)):
            others = seen[slots[i]] ^ marks[i]
            counts[0, c] += others & 15 == 0
            counts[1, c] += others >> 4 == 0
        for i in range(len(points)):
            seen[slots[i]] = 0
