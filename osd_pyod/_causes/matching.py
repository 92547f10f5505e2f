"""Whether a row is odd for the same cause as a precedent, and within its limits."""

import numpy as np

from .._runtime import Floats, helper
from .causes import Causes, Model
from .tuning import Tuning

# Kernels get the causes in one array, with these fields. A limit is a size times its factor.
KIND, WORD, STRENGTH, SIZE, BLAME, ESSENCE, WAIVER, FACTOR = range(8)
# A precedent has one of the two labels. The third value asks for the same cause at any size.
FINE, OUTLIER, ANY_SIZE = range(3)


def stack_causes(causes: Causes, factors: Floats | float) -> Floats:
    """Return the causes as an array of shape (n_rows, n_slots, n_fields)."""
    values = causes.kinds, causes.words, causes.strengths, causes.sizes
    marks = causes.are_blamed, causes.are_essential, causes.are_waived
    return np.stack(np.broadcast_arrays(*values, *marks, factors), axis=2)


def compute_reaches(causes: Causes, tuning: Tuning) -> Floats:
    """Return how many times its own size each slot would excuse, if its row were called fine."""
    most = np.where(causes.are_blamed, tuning.max_reach, tuning.max_faint_reach)
    return np.minimum(np.maximum(causes.sizes, tuning.min_reach), most)


def get_max_disproportion(model: Model, tuning: Tuning) -> float:
    # An encoder checks the proportions itself, by the relations between the columns.
    return np.inf if model.encoding else tuning.max_disproportion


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
    # One of the row's blamed slots is tried `first`, which rules out most precedents at once.
    if not _agrees(rows, i, precedents, k, first, label):
        return False
    low, high = np.inf, 0.0
    for slot in range(rows.shape[1]):
        is_needed = precedents[k, slot, ESSENCE] > rows[i, slot, WAIVER]
        if (rows[i, slot, BLAME] or is_needed) and not _agrees(rows, i, precedents, k, slot, label):
            return False
        if rows[i, slot, BLAME] and precedents[k, slot, BLAME]:
            ratio = rows[i, slot, SIZE] / precedents[k, slot, SIZE]
            low, high = min(low, ratio), max(high, ratio)
    return not high > max_disproportion * low


@helper
def have_same_kind(rows: Floats, i: int, others: Floats, k: int, slot: int) -> bool:
    return (
        rows[i, slot, KIND] == others[k, slot, KIND]
        and rows[i, slot, WORD] == others[k, slot, WORD]
    )


@helper
def _agrees(rows: Floats, i: int, precedents: Floats, k: int, slot: int, label: int) -> bool:
    a, b = rows[i, slot, STRENGTH], precedents[k, slot, STRENGTH]
    size, limit = rows[i, slot, SIZE], precedents[k, slot, SIZE] * precedents[k, slot, FACTOR]
    return (
        have_same_kind(rows, i, precedents, k, slot)
        and 2 * min(a, b) >= min(1.0, max(a, b))
        and (label == ANY_SIZE or (size >= limit if label == OUTLIER else size <= limit))
    )
