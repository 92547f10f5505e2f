"""Surprise is minus the logarithm of the share of rows that are at least as odd.

It is the one scale on which a far value, a broken relation, a gap and a rare word are compared.
One row in ten has a surprise of 2.3 in a check, and one in a hundred has 4.6.

An event is something that a cell does or does not have, such as a gap or a minus sign.
"""

import numpy as np

from ..._runtime import Floats
from ..tuning import Tuning

# In the smallest tables, an event is rare if it is in no more rows than this.
_MIN_USUAL_ROWS = 2

Counts = np.ndarray | float


def is_usual(counts: Counts, n_rows: int, tuning: Tuning) -> np.ndarray:
    return np.asarray(counts) > max(_MIN_USUAL_ROWS, tuning.max_event_share * n_rows)


def surprise_of(counts: Counts, n_rows: int) -> Floats:
    """Of something that `counts` of the training rows have."""
    return np.log((n_rows + 1) / (np.asarray(counts) + 0.5))


def rare_event_surprise(counts: Counts, n_rows: int, tuning: Tuning) -> Floats:
    """Of an event, such as a gap, that is no fault where it is usual."""
    return ~is_usual(counts, n_rows, tuning) * tuning.event_weight * surprise_of(counts, n_rows)


def fault_surprise(counts: Counts, n_rows: int, tuning: Tuning) -> Floats:
    """Of an event, such as an unreadable cell, that is a fault even where it is usual."""
    return np.maximum(rare_event_surprise(counts, n_rows, tuning), surprise_of(counts, n_rows))
