"""Statistics of many columns at once, each of which may have gaps of its own."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._runtime import Floats, Ints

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
