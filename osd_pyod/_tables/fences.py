"""Fences, which say where a column's plausible values end.

A fence is first fitted without the outer values, and then moved out for as long as it admits more.
So wrong values have no say in it, even if they are many.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, Ints, kernel, spread_positions
from .checks import MAX_VALUE, SAMPLE_ROWS
from .tuning import Tuning

# The upper side of a column is described by these quantiles of the values that are accepted.
_MIDDLE, _INNER, _OUTER = 0.5, 0.8, 0.95
# Fewer values than this tell nothing about their column's range.
_MIN_VALUES = 10
# A small sample is trusted less. With so many values, the fence lies twice as far out.
_SMALL_SAMPLE = 12
# A column holds small counts if its usual values are whole and no greater than this.
_MAX_SMALL_COUNT = 5


@dataclass(frozen=True, eq=False)
class Limits:
    """For some `columns` of a table's cells, the values beyond which a cell is surely odd."""

    columns: Ints
    lows: Floats
    highs: Floats

    @classmethod
    def from_bounds(cls, limits: dict[int, tuple[float, float]]) -> "Limits":
        """Return the limits that a dictionary gives, as the low and the high one of each column."""
        lows, highs = np.array(list(limits.values()), float).reshape(-1, 2).T.copy()
        return cls(np.array(list(limits), np.int64), lows, highs)

    def mark_rows(self, cells: Floats) -> np.ndarray:
        """Return a mask of the rows that have such a cell."""
        return np.asarray(mark_beyond(cells[:, self.columns], self.lows, self.highs).any(axis=1))


def find_limits(
    cells: Floats, columns: Iterable[int], tuning: Tuning
) -> dict[int, tuple[float, float]]:
    """Return the limits of these `columns` of numbers, given the training `cells`."""
    sample = cells[spread_positions(len(cells), SAMPLE_ROWS)]
    known = ((j, sample[np.abs(sample[:, j]) < MAX_VALUE, j]) for j in columns)
    return {j: _find_column_limits(np.sort(values), tuning) for j, values in known}


def _find_column_limits(ordered: Floats, tuning: Tuning) -> tuple[float, float]:
    """Return fences beyond which a value is also twice as far out as any ordinary one."""
    if len(ordered) < _MIN_VALUES:
        return -np.inf, np.inf
    low, high = find_fences(ordered, tuning.limit_width, tuning)
    # Small counts have too few distinct values for a fence, but a large count is still surely odd.
    usual = ordered[-1 - len(ordered) // 100]
    if ordered[0] >= 0 and usual <= _MAX_SMALL_COUNT and (ordered == ordered.round()).all():
        high = min(high, usual + _MAX_SMALL_COUNT)
    # If many values beyond a fence were not set aside, they are real, and that side has no limit.
    most = tuning.min_far_share * len(ordered)
    low = low if mark_beyond(ordered, low, np.inf).sum() <= most else -np.inf
    high = high if mark_beyond(ordered, -np.inf, high).sum() <= most else np.inf
    high = _move_past_neighbours(ordered, high)
    # The lower limit is found as the upper one of the negated values, or of their logarithms.
    if low > 0:
        positive = ordered[ordered > 0]
        return float(np.exp(-_move_past_neighbours(-np.log(positive[::-1]), -np.log(low)))), high
    return -_move_past_neighbours(-ordered[::-1], -low), high


def _move_past_neighbours(ordered: Floats, fence: float) -> float:
    """Return the upper `fence`, moved out to the first gap that doubles the way from the median."""
    last = max(int(ordered.searchsorted(fence, "right")) - 1, 0)
    reaches = np.maximum(2 * ordered[last:] - ordered[len(ordered) // 2], fence)
    is_before_gap = np.append(ordered[last + 1 :] > reaches[:-1], True)
    return float(reaches[is_before_gap.argmax()])


def find_fences(ordered: Floats, width: float, tuning: Tuning) -> tuple[float, float]:
    """Return the lowest and the highest plausible value, given a column's finite values in order.

    In a column without negative values, the low ones are judged by their ratios. Zero is plausible
    there, although it lies below the fence.
    """
    options = tuning.max_group_share, width
    high = _find_fence(ordered, *options)
    positive = ordered[ordered > 0]
    if len(positive) and ordered[0] >= 0:
        return float(np.exp(-_find_fence(-np.log(positive[::-1]), *options))), high
    return -_find_fence(-ordered[::-1], *options), high


def mark_beyond(values: Floats, low: float | Floats, high: float | Floats) -> np.ndarray:
    """Return a mask of the finite values that lie beyond these fences."""
    return ((values < low) & (values != 0) | (values > high)) & np.isfinite(values)


@kernel
def _find_fence(ordered: Floats, max_share: float, width: float) -> float:
    """Return the upper fence. It is fitted without the top values, and again on all that it admits.

    The more the tail widens between the quantiles, the further out the fence lies.
    """
    n_values = len(ordered)
    fence = np.inf
    # The fence is fitted on the accepted values, and the admitted ones lie within it.
    n_accepted = 0
    n_admitted = n_values - int(max_share * n_values)
    while n_values >= _MIN_VALUES and n_admitted > n_accepted:
        n_accepted = n_admitted
        middle = ordered[int(_MIDDLE * n_accepted)]
        inner = ordered[int(_INNER * n_accepted)]
        outer = ordered[int(_OUTER * n_accepted)]
        # Rounded values may tie at two quantiles, so each distance gets one step more.
        step = np.inf
        for i in range(1, n_accepted):
            if ordered[i] > ordered[i - 1]:
                step = min(step, ordered[i] - ordered[i - 1])
        fence = np.inf
        if outer > middle:
            widening = (outer - inner + step) / (inner - middle + step)
            trust = n_accepted / (n_accepted + _SMALL_SAMPLE)
            widening = max(widening * np.exp(-2 / np.sqrt(n_accepted)), 1.0) ** trust
            spread = max(outer - inner, (outer - middle) / 2)
            fence = outer + width * spread * widening**3 / trust
        while n_admitted < n_values and ordered[n_admitted] <= fence:
            n_admitted += 1
    return fence
