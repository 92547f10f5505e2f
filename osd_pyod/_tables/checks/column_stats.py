"""Statistics of many columns at once, each of which may have gaps of its own."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._runtime import Floats, Ints, kernel

# Medians and tails are learnt from so many rows.
SAMPLE_ROWS = 8192
# Values are cut off here, so that their squares stay finite.
MAX_VALUE = 1e150
# A constant column's unit is this share of its value.
_CONSTANT_UNIT = 1e-3
# A block of so many cells stays in the processor's cache.
_BLOCK_CELLS = 2**16


def filled_blocks(values: Floats) -> Iterator[tuple[Ints, Floats]]:
    """The positions of some columns with equally many gaps, and their values without the gaps.

    A block has the shape (n_positions, n_filled), and each of its rows is contiguous, so that NumPy
    sums it exactly as it would sum that column alone. An empty column is in no block.
    """
    counts = len(values) - np.isnan(values).sum(axis=0)
    for count in np.unique(counts[counts > 0]):
        alike, step = np.flatnonzero(counts == count), max(1, _BLOCK_CELLS // count)
        for start in range(0, len(alike), step):
            positions = alike[start : start + step]
            block = values.T[positions]
            yield positions, block[~np.isnan(block)].reshape(-1, count)


def per_column(statistic: Callable[[Floats], Floats], values: Floats, default: float) -> Floats:
    """The `statistic` reduces each row of a block. An empty column gets the `default`."""
    results = np.full(values.shape[1], default)
    for positions, block in filled_blocks(values):
        results[positions] = statistic(block)
    return results


def rank_values(values: Floats) -> tuple[Ints, Floats]:
    """Return each value's position in an ascending list that has them all, and that list.

    There must be no gaps. Whole numbers in a narrow range need no sorting.
    """
    if len(values) and (span := np.ptp(values)) < len(values):
        levels = values.min() + np.arange(int(span) + 1)
        ranks = (values - levels[0]).astype(np.int64)
        if np.array_equal(levels[ranks], values):
            return ranks, levels
    levels, ranks = np.unique(values, return_inverse=True)
    return ranks.astype(np.int64, copy=False), levels


def finite(values: Floats) -> Floats:
    """The values with NaN for infinity."""
    clipped = np.maximum(values, -MAX_VALUE)
    np.minimum(clipped, MAX_VALUE, out=clipped)
    clipped[np.isinf(values)] = np.nan
    return clipped


def column_medians(values: Floats) -> Floats:
    """Each column's median, without its gaps. An empty column has zero."""
    return per_column(partial(np.median, axis=1), values, 0.0)


def deviations(values: Floats) -> Floats:
    """Each column's deviation, without its gaps. An empty column has one."""
    return per_column(_block_deviations, values, 1.0)


def _block_deviations(block: Floats) -> Floats:
    """That of each row's inner 98% of values, or if those are equal, of all. It is never zero."""
    low, high = np.quantile(block, [0.01, 0.99], axis=1, keepdims=True)
    varying = np.where(low < high, block.clip(low, high), block)
    is_constant = np.ptp(varying, axis=1) == 0
    units = np.where(is_constant, _CONSTANT_UNIT * np.abs(block[:, 0]), varying.std(axis=1))
    return np.where(units == 0, 1.0, units)


@kernel
def logarithms(values: Floats, floors: Floats) -> Floats:
    """The logarithm of each value, or of its column's floor. Without a floor, the value."""
    logs = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            value = values[i, j]
            is_plain = np.isnan(floors[j]) or np.isnan(value)
            logs[i, j] = value if is_plain else np.log(max(value, floors[j]))
    return logs


def log_floor(values: Floats) -> float:
    """What stands for zero where a column is compared by ratios, or NaN if it has no logarithms."""
    if not (values > 0).any() or np.mean(values < 0) >= 0.02:
        return np.nan
    return float(np.quantile(values[values > 0], 0.005)) / 2 or np.nan
