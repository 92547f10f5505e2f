"""Columns that name their rows and measure nothing: running numbers, keys and free text."""

import re
from typing import Any

import numpy as np

from ..._runtime import Floats
from .raw_columns import DistinctCells

KEY_REASON = "a key: every row has its own"
# Tables have errors, so this share of a key's cells may be wrong.
MAX_WRONG_SHARE = 0.05
# Distinct integers under a key's name are a key from so many rows on.
MIN_NAMED_ROWS = 3
# Even steps make a running number from so many rows on.
MIN_EVEN_ROWS = 10
# A measurement in which so many ties are expected has none in about one table of a thousand.
MIN_EXPECTED_TIES = 7
# A singleton is a word that only one row has. Fewer singletons than this prove nothing.
MIN_SINGLETONS = 5
# From so many singletons on, they are compared with the filled rows, and not with all rows.
MIN_SPARSE_SINGLETONS = 20

# The rows at the top rule out most columns before any is sorted.
_HEAD_ROWS = 1000
_KEY_NAME = re.compile(
    r"(?i:(?:^|[\W_])(?:id|key|uid)(?:$|[\W_])|^(?:index|idx|row(?:names?)?|unnamed: 0|)$)"
    r"|[a-z](?:Id|ID|Key)$|^id[A-Z]"
)
# Such a name makes a key only of numbers that run, since there is also a Reynolds number.
_NUMBER_NAME = re.compile(r"(?i:(?:^|[\W_])(?:no|nr|num|number)\.?$)|[a-z](?:No|Nr|Num|Number)$")


def find_reason_to_drop_numbers(values: Floats, label: Any) -> str | None:
    """The reason to leave a column of numbers out, if there is one."""
    values = values[np.isfinite(values)]
    n = len(values)
    if n < MIN_NAMED_ROWS or not (
        _are_distinct_integers(values[:_HEAD_ROWS]) and _are_distinct_integers(values)
    ):
        return None
    steps = np.diff(values)
    steps *= np.sign(np.median(steps))
    name = label.strip("\ufeff ") if isinstance(label, str) else "?"
    is_named = bool(_KEY_NAME.search(name))
    if np.sum(steps <= 0) <= _max_wrong_cells(n):
        # An odometer or a clock also climbs without ties, but in larger steps.
        if np.median(steps) != 1 and not (is_named or _NUMBER_NAME.search(name)):
            return None
        # A wrong cell spoils two steps.
        is_even = np.sum(steps != np.median(steps)) <= 2 * _max_wrong_cells(n)
        if (is_even and n >= MIN_EVEN_ROWS) or _lacks_ties(steps):
            return "a running number"
    return KEY_REASON if is_named or _are_drawn_from_a_counter(values) else None


def find_reason_to_drop_words(distinct: DistinctCells) -> str | None:
    """The reason to leave a column of text out, if there is one."""
    counts = np.bincount(distinct.codes + 1)[1:]
    singletons = np.flatnonzero(counts == 1)
    n_rows = counts.sum() if len(singletons) >= MIN_SPARSE_SINGLETONS else len(distinct.codes)
    if len(singletons) < MIN_SINGLETONS or 2 * len(singletons) <= n_rows:
        return None
    if np.median([str(distinct.cells[k]).count(" ") for k in singletons[:_HEAD_ROWS]]) >= 2:
        return "free text"
    return (
        KEY_REASON
        if len(singletons) >= counts.sum() - _max_wrong_cells(n_rows)
        else "most rows have their own"
    )


def _max_wrong_cells(n: int) -> int:
    return round(MAX_WRONG_SHARE * n + 0.01)  # Ten rows may have one wrong cell.


def _are_distinct_integers(values: Floats) -> bool:
    whole = values[values == np.floor(values)]
    needed = len(values) - _max_wrong_cells(len(values))
    return len(whole) >= needed and len(np.unique(whole)) >= needed


def _are_drawn_from_a_counter(values: Floats) -> bool:
    """Whether the integers lack ties, though they often lie only one apart."""
    steps = np.diff(np.sort(values))
    return _lacks_ties(steps) and bool(np.sum(steps == 1) >= _expected_ties(steps) / 2)


def _expected_ties(steps: Floats) -> float:
    # Between random values, a share of ln(2) / 2 / median of the steps rounds to zero.
    return 0.35 * (len(steps) + 1) / max(float(np.median(steps)), 1)


def _lacks_ties(steps: Floats) -> bool:
    """Whether sorted integers lie so close that, if they were measured, many would be equal."""
    expected = _expected_ties(steps)
    return bool(expected >= MIN_EXPECTED_TIES and np.sum(steps == 0) <= expected / 7)
