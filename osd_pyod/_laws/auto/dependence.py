"""Where training rows repeat each other in ways that new rows cannot.

A threshold is set on the training rows, and holds only if new rows score as they do. A training row
that has a copy, a value in common or a close relative among the reference rows looks more ordinary
than any new row can. These functions find such repeats, so that they are not taken for evidence.

All take the reference rows in the drawn order. Their `numbers` say where they stand in the table.
"""

import numpy as np

from ..._runtime import Floats, Ints, kernel
from ..distinct import distinct_rows
from .values import SAME

_MOST_COPIES = 4  # that a join or a resampling explains. More make a usual state of the data
_FEWEST_TO_TELL = 30  # distinct rows, or changes of a value
_STRETCH = 1 / 40  # of the table, before and after a row
_SLOTS = 2**16


def originals(rows: Floats) -> Ints:
    """The positions of the rows that remain when accidental copies are left out."""
    distinct, which = distinct_rows(rows)
    if len(distinct) == len(rows):
        return which
    counts = np.bincount(which)
    is_first = np.diff(np.maximum.accumulate(which), prepend=-1) > 0
    # Counts that chance made vary at least as much as their mean. Even ones were made by a program.
    is_even = len(counts) >= _FEWEST_TO_TELL and counts.var() < counts.mean() / 2
    return np.flatnonzero(is_first if is_even else is_first | (counts[which] > _MOST_COPIES))


def keeps_changing(points: Floats, numbers: Ints) -> np.ndarray:
    """Per column, whether its values come in spells, as a daily price does.

    Then far more values are found in only one quarter of the table than a random order would have.
    """
    quarters = 4 * np.arange(len(points)) // len(points)
    marks = (16 << quarters).astype(np.uint8)
    marks[np.argsort(numbers)] |= (1 << quarters).astype(np.uint8)
    counts = np.zeros((2, points.shape[1]))
    _count_unshared(points, marks, np.zeros(_SLOTS, np.uint8), counts)
    in_order, at_random = counts / len(points)
    return in_order > 1.5 * at_random + 0.01


def related_share(points: Floats, numbers: Ints, nearest: np.ndarray, n_rows: int) -> float:
    """The share of rows whose `nearest` row stands next to them in the table, beyond chance.

    It is high for panels, groups and sliding windows. A sorted table has it for no such reason.
    """
    is_close = np.abs(numbers[nearest] - numbers) <= _STRETCH * n_rows
    chance = 4 * _STRETCH  # twice what a random order gives
    share = (np.mean(is_close) - chance) / (1 - chance)
    return float(share) if share > 0 and not _is_sorted(points[np.argsort(numbers)]) else 0.0


def _is_sorted(rows: Floats) -> bool:
    """Whether some column nearly always changes in the same direction."""
    steps = np.sign(np.diff(rows, axis=0))
    changes = np.abs(steps).sum(axis=0)
    return bool(np.any((np.abs(steps.sum(axis=0)) > 0.8 * changes) & (changes >= _FEWEST_TO_TELL)))


@kernel
def _count_unshared(points: Floats, marks: np.ndarray, seen: np.ndarray, counts: Floats) -> None:
    """Count the cells whose value no other quarter has, in the table's and in the drawn order.

    A row's mark has a bit for its quarter in each order, and `seen` gathers them per value.
    """
    slots = np.empty(len(points), np.uint16)
    for c in range(points.shape[1]):
        for i in range(len(points)):
            slots[i] = (
                np.int64(min(max(points[i, c] / SAME, -1e15), 1e15) + 1e15 + 0.5) & _SLOTS - 1
            )
            seen[slots[i]] |= marks[i]
        for i in range(len(points)):
            others = seen[slots[i]] ^ marks[i]
            counts[0, c] += others & 15 == 0
            counts[1, c] += others >> 4 == 0
        for i in range(len(points)):
            seen[slots[i]] = 0
