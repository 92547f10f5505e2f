"""Columns that name their rows and measure nothing: running numbers, keys and free text."""

import re
from typing import Any

import numpy as np

from ..._runtime import Floats
from .columns import Distinct

KEY = "a key: every row has its own"
WRONG_SHARE = 0.05  # of a key's cells may be wrong, as we expect tables with errors
MIN_NAMED_ROWS = 3  # for a key by its name
MIN_EVEN_ROWS = 10  # for a running number by its even steps
MIN_MISSED_TIES = 7  # a measurement misses so many about once in a thousand tables
MIN_LONELY = 5  # fewer words without a twin prove nothing
MIN_SPARSE_LONELY = 20  # the same, in a column that is mostly gaps

_HEAD = 1000  # rows that rule out most columns before any is sorted
_KEY_NAME = re.compile(
    r"(?i:(?:^|[\W_])(?:id|key|uid)(?:$|[\W_])|^(?:index|idx|row(?:names?)?|unnamed: 0|)$)"
    r"|[a-z](?:Id|ID|Key)$|^id[A-Z]"
)


def why_numbers_are_keys(values: Floats, label: Any) -> str | None:
    """The reason to leave a column of numbers out, if there is one."""
    values = values[np.isfinite(values)]
    n = len(values)
    if n < MIN_NAMED_ROWS or not (_are_own_integers(values[:_HEAD]) and _are_own_integers(values)):
        return None
    steps = np.diff(values)
    steps *= np.sign(np.median(steps))
    if np.sum(steps <= 0) <= _allowed(n):
        # A wrong cell spoils two steps.
        is_even = np.sum(steps != np.median(steps)) <= 2 * _allowed(n)
        if (is_even and n >= MIN_EVEN_ROWS) or _lacks_ties(steps):
            return "a running number"
    if isinstance(label, str) and _KEY_NAME.search(label.strip("\ufeff ")):
        return KEY
    return KEY if _lacks_ties(np.diff(np.sort(values))) else None


def why_words_are_keys(distinct: Distinct) -> str | None:
    """The reason to leave a column of text out, if there is one."""
    counts = np.bincount(distinct.codes + 1)[1:]
    lonely = np.flatnonzero(counts == 1)
    n_rows = counts.sum() if len(lonely) >= MIN_SPARSE_LONELY else len(distinct.codes)
    if len(lonely) < MIN_LONELY or 2 * len(lonely) <= n_rows:
        return None
    if np.median([str(distinct.cells[k]).count(" ") for k in lonely[:_HEAD]]) >= 2:
        return "free text"
    return KEY if len(lonely) >= counts.sum() - _allowed(n_rows) else "most rows have their own"


def _allowed(n: int) -> int:
    return round(WRONG_SHARE * n + 0.01)  # one from ten rows on


def _are_own_integers(values: Floats) -> bool:
    whole = values[values == np.floor(values)]
    needed = len(values) - _allowed(len(values))
    return len(whole) >= needed and len(np.unique(whole)) >= needed


def _lacks_ties(steps: Floats) -> bool:
    """Whether sorted integers lie so close that, if they were measured, many would be equal."""
    # Between random values, a share of ln(2) / 2 / median of the steps rounds to zero.
    expected = 0.35 * (len(steps) + 1) / max(np.median(steps), 1)
    return bool(expected >= MIN_MISSED_TIES and np.sum(steps == 0) <= expected / 7)
