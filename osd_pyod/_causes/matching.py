"""Whether a row is odd for the same cause as a precedent, and within its limits."""

import numpy as np

from .._runtime import Floats, helper
from .causes import Causes

# Kernels get the fields of `Causes` in one array. A precedent's limit is its size times its factor.
KIND, WORD, STRENGTH, SIZE, BLAME, ESSENCE, FACTOR = range(7)


def stacked(causes: Causes, factors: Floats | float) -> Floats:
    """By row, check and field."""
    return np.stack(np.broadcast_arrays(*vars(causes).values(), factors), axis=2)


@helper
def first_blamed(rows: Floats, i: int) -> int:
    """The first check that row `i` is blamed for, or -1."""
    for check in range(rows.shape[1]):
        if rows[i, check, BLAME]:
            return check
    return -1


@helper
def follows(
    rows: Floats,
    i: int,
    first: int,
    precedents: Floats,
    k: int,
    label: int,
    max_disproportion: float,
) -> bool:
    """Whether each shows the other's cause, in the same way and at least faintly.

    Row `i` must not lie beyond the limit of a fine precedent, nor short of an outlier's. What both
    are blamed for must be in the same proportions, within a factor of `max_disproportion`.
    """
    # The row's `first` blamed check rules out most precedents at once.
    if not _agrees(rows, i, precedents, k, first, label):
        return False
    low, high = np.inf, 0.0
    for check in range(rows.shape[1]):
        is_blamed = rows[i, check, BLAME] or precedents[k, check, ESSENCE]
        if is_blamed and not _agrees(rows, i, precedents, k, check, label):
            return False
        if rows[i, check, BLAME] and precedents[k, check, BLAME]:
            ratio = rows[i, check, SIZE] / precedents[k, check, SIZE]
            low, high = min(low, ratio), max(high, ratio)
    return not high > max_disproportion * low


@helper
def _agrees(rows: Floats, i: int, precedents: Floats, k: int, check: int, label: int) -> bool:
    a, b = rows[i, check, STRENGTH], precedents[k, check, STRENGTH]
    limit = precedents[k, check, SIZE] * precedents[k, check, FACTOR]
    return (
        rows[i, check, KIND] == precedents[k, check, KIND]
        and rows[i, check, WORD] == precedents[k, check, WORD]
        and 2 * min(a, b) >= min(1.0, max(a, b))
        and (rows[i, check, SIZE] >= limit if label else rows[i, check, SIZE] <= limit)
    )
