"""Statistics of many columns at once, each of which may have gaps of its own.

Unless a function says otherwise, `values` has the shape (n_rows, n_columns), and a gap is NaN.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._runtime import Floats, Ints, kernel

# Medians and tails are learnt from so many rows.
SAMPLE_ROWS = 8192
# Values are cut off here, so that their squares stay finite.
MAX_VALUE = 1e150
# A constant column has no deviation, so this share of its value stands in for one.
_CONSTANT_UNIT = 1e-3
# A block of so many cells stays in the processor's cache.
_BLOCK_CELLS = 2**16


def iterate_filled_blocks(values: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Yield the positions of some columns with equally many gaps, and a block of their values.

    A block has the shape (n_positions, n_filled), and no gaps. Each of its rows is contiguous, so
    that NumPy sums it exactly as it would sum that column alone. An empty column is in no block.
    """
    counts = len(values) - np.isnan(values).sum(axis=0)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        step = max(1, _BLOCK_CELLS // count)
        for start in range(0, len(alike), step):
            positions = alike[start : start + step]
            block = values.T[positions]
            yield positions, block[~np.isnan(block)].reshape(-1, count)


def reduce_columns(statistic: Callable[[Floats], Floats], values: Floats, default: float) -> Floats:
    """Return a statistic of each column without its gaps, or `default` for an empty column.

    `statistic` takes a block of shape (n_positions, n_filled), and reduces each of its rows.
    """
    results = np.full(values.shape[1], default)
    for positions, block in iterate_filled_blocks(values):
        results[positions] = statistic(block)
    return results


def rank_values(values: Floats) -> tuple[Ints, Floats]:
    """Return each value's position in an ascending list that has them all, and that list.

    `values` has the shape (n_rows,), and no gaps. Whole numbers in a narrow range need no sorting.
    """
    if len(values) and (span := np.ptp(values)) < len(values):
        levels = values.min() + np.arange(int(span) + 1)
        ranks = (values - levels[0]).astype(np.int64)
        if np.array_equal(levels[ranks], values):
            return ranks, levels
    levels, ranks = np.unique(values, return_inverse=True)
    return ranks.astype(np.int64, copy=False), levels


def replace_infinities(values: Floats) -> Floats:
    """Return a copy with NaN for infinity, in which no value's size exceeds `MAX_VALUE`."""
    clipped = np.maximum(values, -MAX_VALUE)
    np.minimum(clipped, MAX_VALUE, out=clipped)
    clipped[np.isinf(values)] = np.nan
    return clipped


def compute_medians(values: Floats) -> Floats:
    """Return each column's median, without its gaps. An empty column has zero."""
    return reduce_columns(partial(np.median, axis=1), values, 0.0)


def compute_deviations(values: Floats) -> Floats:
    """Return each column's robust standard deviation, without its gaps. An empty column has one."""
    return reduce_columns(_compute_block_deviations, values, 1.0)


def _compute_block_deviations(block: Floats) -> Floats:
    """Return the standard deviation of each row of a block. It is never zero.

    The values are first clipped to their inner 98%, unless that would make them all equal.
    """
    low, high = np.quantile(block, [0.01, 0.99], axis=1, keepdims=True)
    varying = np.where(low < high, block.clip(low, high), block)
    is_constant = np.ptp(varying, axis=1) == 0
    units = np.where(is_constant, _CONSTANT_UNIT * np.abs(block[:, 0]), varying.std(axis=1))
    return np.where(units == 0, 1.0, units)


@kernel
def take_logarithms(values: Floats, floors: Floats) -> Floats:
    """Return the logarithms of the values, after raising each to its column's floor.

    `floors` has the shape (n_columns,). A column whose floor is NaN stays as it is.
    """
    logs = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            value = values[i, j]
            is_plain = np.isnan(floors[j]) or np.isnan(value)
            logs[i, j] = value if is_plain else np.log(max(value, floors[j]))
    return logs


def find_log_floor(values: Floats) -> float:
    """Return the value that stands for zero in the logarithms of one column's `values`.

    The result is NaN if the column is not positive enough to be compared by ratios.
    """
    if not (values > 0).any() or np.mean(values < 0) >= 0.02:
        return np.nan
    return float(np.quantile(values[values > 0], 0.005)) / 2 or np.nan
