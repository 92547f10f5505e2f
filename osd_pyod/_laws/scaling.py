"""Convert between the caller's units and the scaled units in which the methods work.

A column is described by its `origin` and by half of its unit, `half_unit`. The half is stored
because the range of a column of finite numbers can itself overflow. In this file, rows have the
shape (n_rows, n_columns), and the other arrays have one entry for each column.
"""

from typing import Any

import numpy as np

from .._runtime import Floats, helper, kernel

# Scaled coordinates and flights are clipped to this size, so that sums of squares stay finite.
MAX_SCALED_VALUE = 1e140

MAX_FLOAT = float(np.finfo(np.float64).max)
_EPSILON = float(np.finfo(np.float64).eps)


@helper
def is_varying(low: Any, high: Any) -> Any:
    """Return whether these numbers or arrays differ by more than rounding errors."""
    return high / 2 - low / 2 > 2 * _EPSILON * np.maximum(np.abs(low), np.abs(high))


def measure_half_ranges(low: Floats, high: Floats) -> Floats:
    """Return half of each column's range.

    A constant column has no range. It gets a range of 1, or of 0.002 of its value if that is more,
    so that rounding the value to float32 does not make it look odd.
    """
    half = high / 2 - low / 2
    fallback = np.abs(high) * np.where(half > 0, 1, 1e-3)
    return np.where(is_varying(low, high), half, np.maximum(0.5, fallback))


@kernel
def scale_linearly(rows: Floats, origin: Floats, half_unit: Floats) -> Floats:
    """Return ``(rows - origin) / unit``."""
    scaled = np.empty(rows.shape)
    for i in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            value = (0.5 * rows[i, c] - 0.5 * origin[c]) / half_unit[c]
            scaled[i, c] = min(max(value, -MAX_SCALED_VALUE), MAX_SCALED_VALUE)
    return scaled


@kernel
def add_shifts(rows: Floats, shifts: Floats, half_unit: Floats) -> Floats:
    """Return ``rows + shifts * unit``, written over `shifts`. A shift of zero changes no bit."""
    for i in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            value = rows[i, c] + 2.0 * (shifts[i, c] * half_unit[c])
            shifts[i, c] = min(max(value, -MAX_FLOAT), MAX_FLOAT)
    return shifts


class LinearUnits:
    """A mixin for a law that scales each column by an origin and a unit."""

    origin: Floats
    half_unit: Floats

    def scale_rows(self, rows: Floats) -> Floats:
        return scale_linearly(rows, self.origin, self.half_unit)

    def unscale_points(self, points: Floats) -> Floats:
        return 2 * (self.origin / 2 + points * self.half_unit)
