"""Which columns move with time, and so will bring new values tomorrow.

One test decides it for numbers and categories alike: fitted on the earlier rows, would the column's
check be surprised by the rows that follow? Time is the order of the rows, and that of their dates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints
from .tuning import Tuning

# The third and the last quarter of the rows are each held against all rows before them.
_BLOCK_STARTS, _BLOCK_SHARE = (0.5, 0.75), 0.25
# The earlier rows' range leaves out this share at its end, where wrong cells may lie.
_END_SHARE = 0.01
_MIN_NEW_ROWS = 5


class Movement(NamedTuple):
    """How a number moves. `drift` is downwards and upwards, per length of the training table."""

    drift: Floats
    is_clock: bool


def time_orders(dates: Floats) -> list[Ints]:
    """The rows as they stand, and sorted by the latest of their `dates`, one in each column."""
    orders = [np.arange(len(dates))]
    known = [column for column in dates.T if np.isfinite(column).any()]
    if known:
        latest = max(known, key=lambda column: np.median(column[np.isfinite(column)]))
        orders.append(np.argsort(latest, kind="stable")[: np.sum(latest < np.inf)])
    return orders


def movement_of(values: Floats, orders: list[Ints], tuning: Tuning) -> Movement:
    """A clock is a moving number that seldom turns back, such as a counter or a month."""
    drift, is_clock = np.zeros(2), False
    for order in orders:
        series = values[order][np.isfinite(values[order])]
        found = np.array([_upward_drift(-series, tuning), _upward_drift(series, tuning)])
        steps = np.diff(series)
        n_turns = min(np.sum(steps < 0), np.sum(steps > 0))
        is_clock |= bool(found.any() and n_turns < tuning.max_turning_share * len(steps))
        drift = np.maximum(drift, found)
    return Movement(drift, is_clock)


def brings_new_words(codes: Floats, orders: list[Ints], tuning: Tuning) -> bool:
    """Whether later rows have far more unseen categories than the earlier ones foretell."""
    for order in orders:
        series = codes[order][codes[order] >= 0].astype(np.int64)
        for earlier, later in _blocks(series):
            counts = np.bincount(earlier, minlength=series.max() + 1)
            # As Good and Turing showed, chance brings as many unseen words as were seen once.
            if _beats_chance(counts[later] == 0, np.sum(counts == 1) / len(earlier), tuning):
                return True
    return False


def _upward_drift(series: Floats, tuning: Tuning) -> float:
    drift = 0.0
    for earlier, later in _blocks(series):
        end = np.quantile(earlier, 1 - _END_SHARE)
        if _beats_chance(is_new := later > end, _END_SHARE + 1 / len(earlier), tuning):
            # The median of the new values lies halfway along the block's advance.
            drift = max(drift, 2 * (np.median(later[is_new]) - end) / _BLOCK_SHARE)
    return drift


def _blocks(series: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """At two points in time, all earlier values and the block that follows them."""
    size = round(_BLOCK_SHARE * len(series))
    for share in _BLOCK_STARTS if size >= _MIN_NEW_ROWS else ():
        start = round(share * len(series))
        yield series[:start], series[start : start + size]


def _beats_chance(is_new: np.ndarray, chance: float, tuning: Tuning) -> bool:
    return bool(is_new.sum() >= _MIN_NEW_ROWS and is_new.mean() > 2 * chance + tuning.min_new_share)
