"""Columns' bounds, and the rows beyond them. NumPy is far slower on narrow matrices."""

import numpy as np

from .._runtime import Floats, Ints, kernel

# Conversion to float32 can take a value past a bound, but by less than this share of the bound.
_RELATIVE_TOLERANCE = 1e-6


def bounds_of(rows: Floats) -> tuple[Floats, Floats]:
    """Each column's minimum, and its maximum."""
    low, high = np.full(rows.shape[1], np.inf), np.full(rows.shape[1], -np.inf)
    _widen(rows, low, high)
    return low, high


def count_beyond(rows: Floats, bounds: Floats) -> Ints:
    """Per column, the number of rows below ``bounds[0]`` or above ``bounds[1]``."""
    counts, (low, high) = np.zeros(rows.shape[1], np.int64), np.array(bounds)
    _count(rows, low, high, counts)
    return counts


@kernel
def _widen(rows: Floats, low: Floats, high: Floats) -> None:
    for i in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            value = rows[i, c]
            low[c], high[c] = min(low[c], value), max(high[c], value)


@kernel
def _count(rows: Floats, low: Floats, high: Floats, counts: Ints) -> None:
    for i in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            counts[c] += (rows[i, c] < low[c]) | (rows[i, c] > high[c])


def widened(low: Floats, high: Floats) -> Floats:
    """The columns' bounds, with room for rounding of at most a hundredth of the range."""
    bounds, half_range = np.array([low, high]), high / 2 - low / 2
    room = np.minimum(
        _RELATIVE_TOLERANCE * np.abs(bounds), np.where(half_range, half_range / 50, np.inf)
    )
    with np.errstate(over="ignore"):
        return bounds + [[-1], [1]] * room
