"""Columns that move with the order of the rows, and so will bring new values tomorrow."""

import re

import numpy as np
from scipy.stats import rankdata

from .._runtime import Floats, Ints

_LATE = 0.25  # the last part of the table, which stands in for the rows to come
_FEWEST_NEW = 5  # rows
_EXCESS = 0.1  # of the late rows must be new, beyond twice the share that chance gives
_STRAY = 0.01  # of the rows may begin a run out of turn
_PERIOD = re.compile(
    r"(?:FY|CY)[ -]?\d\d(?:\d\d)?\b.*|(?:19|20)\d\d[ /-]?[HQWP]?\d\d?|[QH][1-4](?:\W.*)?"
)
_SELDOM = 0.25  # of the steps
_CLOCKLIKE = 0.95  # rank correlation with the order


def runs_on(values: Floats) -> tuple[bool, bool]:
    """Whether the last rows fall below the earlier ones, and whether they rise above them."""
    early, late = np.split(values, [round((1 - _LATE) * len(values))])
    if len(late) < _FEWEST_NEW:
        return False, False
    low, high = np.quantile(early, [0.01, 0.99])
    chance = 0.01 + 1 / len(early)
    return _beats(late < low, chance), _beats(late > high, chance)


def brings_new(codes: Ints) -> bool:
    """Whether the last rows have far more new categories than they would in a random order."""
    early, late = np.split(codes, [round((1 - _LATE) * len(codes))])
    if len(late) < _FEWEST_NEW:
        return False
    counts = np.bincount(codes)
    chance = counts @ _LATE ** (counts - 1.0).clip(0) / len(codes)
    return _beats(np.bincount(early, minlength=len(counts))[late] == 0, chance)


def comes_in_turns(codes: Ints) -> bool:
    """Whether each category has one run of rows, as a quarter has, or a branch in a sorted file."""
    codes = codes[codes >= 0]
    counts, changes = np.bincount(codes), np.count_nonzero(np.diff(codes))
    by_chance = len(codes) - counts @ counts / max(len(codes), 1)
    return bool(changes < min(by_chance / 4, np.count_nonzero(counts) + _STRAY * len(codes)))


def are_periods(words: list[str]) -> bool:
    """Whether the commonest words name periods, such as "FY2026" or "Q3"."""
    return bool(words) and all(map(_PERIOD.fullmatch, words[:3]))


def is_clock(values: Floats) -> bool:
    """Whether the values do little but count the time."""
    if len(values) < _FEWEST_NEW / _LATE or values.min() == values.max():
        return False
    return bool(abs(np.corrcoef(rankdata(values), np.arange(len(values)))[0, 1]) > _CLOCKLIKE)


def counts_on(values: Floats) -> bool:
    """Whether the values seldom turn back."""
    steps = np.diff(values)
    return bool(min(np.sum(steps < 0), np.sum(steps > 0)) < _SELDOM * len(steps))


def _beats(is_new: np.ndarray, chance: float) -> bool:
    return bool(is_new.sum() >= _FEWEST_NEW and is_new.mean() > 2 * chance + _EXCESS)
