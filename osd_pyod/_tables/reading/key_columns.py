"""Find the columns that name their rows and measure nothing: running numbers, keys, free text.

Measured integers that lie close together often tie, which is to say that two are equal. Keys never
do, so a lack of ties tells the two apart.
"""

import re
from typing import Any

import numpy as np

from ..._runtime import Floats
from .raw_columns import DistinctCells

KEY_REASON = "a key: every row has its own"
# Tables have errors, so this share of a key's cells may be wrong.
MAX_WRONG_SHARE = 0.05
# From this many rows on, distinct integers are a key if the column has a name such as "id".
MIN_NAMED_ROWS = 3
# From this many rows on, integers that climb in equal steps are a running number.
MIN_EVEN_ROWS = 10
# A lack of ties counts only if this many are expected. Measurements then have none in
# about one table of a thousand.
MIN_EXPECTED_TIES = 7
# A singleton is a word that only one row has. A column with fewer singletons than this is kept.
MIN_SINGLETONS = 5
# From this many singletons on, their share is taken among the rows without a gap, and not all rows.
MIN_SPARSE_SINGLETONS = 20

# This many rows at the top are tested first, which rules out most columns without a full sort.
_HEAD_ROWS = 1000
_KEY_NAME = re.compile(
    r"(?i:(?:^|[\W_])(?:id|key|uid)(?:$|[\W_])|^(?:index|idx|row(?:names?)?|unnamed: 0|)$)"
    r"|[a-z](?:Id|ID|Key)$|^id[A-Z]"
)
# A name such as "invoice no" counts only for sorted numbers, since a "Reynolds number" is no key.
_NUMBER_NAME = re.compile(r"(?i:(?:^|[\W_])(?:no|nr|num|number)\.?$)|[a-z](?:No|Nr|Num|Number)$")


def find_reason_to_drop_numbers(values: Floats, label: Any) -> str | None:
    """Return why the numbers, of shape (n_rows,), are to be left out, or None to keep them."""
    values = values[np.isfinite(values)]
    n = len(values)
    if n < MIN_NAMED_ROWS:
        return None
    if not (_are_distinct_integers(values[:_HEAD_ROWS]) and _are_distinct_integers(values)):
        return None
    steps = np.diff(values)
    steps *= np.sign(np.median(steps))  # A column that counts down is treated as one that climbs.
    name = label.strip("\ufeff ") if isinstance(label, str) else "?"
    has_key_name = bool(_KEY_NAME.search(name))
    is_sorted = np.sum(steps <= 0) <= _count_allowed_errors(n)
    if is_sorted:
        # An odometer or a clock also climbs without ties, but in larger steps.
        if np.median(steps) != 1 and not (has_key_name or _NUMBER_NAME.search(name)):
            return None
        # A wrong cell spoils two steps.
        is_even = np.sum(steps != np.median(steps)) <= 2 * _count_allowed_errors(n)
        if (is_even and n >= MIN_EVEN_ROWS) or _lacks_ties(steps):
            return "a running number"
    return KEY_REASON if has_key_name or _are_drawn_from_a_counter(values) else None


def find_reason_to_drop_words(distinct: DistinctCells) -> str | None:
    """Return why a column of text is to be left out, or None to keep it."""
    counts = np.bincount(distinct.codes + 1)[1:]
    singletons = np.flatnonzero(counts == 1)
    n_rows = counts.sum() if len(singletons) >= MIN_SPARSE_SINGLETONS else len(distinct.codes)
    if len(singletons) < MIN_SINGLETONS or 2 * len(singletons) <= n_rows:
        return None
    if np.median([str(distinct.cells[k]).count(" ") for k in singletons[:_HEAD_ROWS]]) >= 2:
        return "free text"
    if len(singletons) >= counts.sum() - _count_allowed_errors(n_rows):
        return KEY_REASON
    return "most rows have their own"


def _count_allowed_errors(n: int) -> int:
    """Return how many of a key's `n` cells may be wrong."""
    return round(MAX_WRONG_SHARE * n + 0.01)  # The 0.01 rounds a half up, as for ten rows.


def _are_distinct_integers(values: Floats) -> bool:
    """Return whether the values are distinct integers, except for a few wrong cells."""
    whole = values[values == np.floor(values)]
    needed = len(values) - _count_allowed_errors(len(values))
    return len(whole) >= needed and len(np.unique(whole)) >= needed


def _are_drawn_from_a_counter(values: Floats) -> bool:
    """Return whether the integers lack ties, though they often lie only one apart."""
    steps = np.diff(np.sort(values))
    return _lacks_ties(steps) and bool(np.sum(steps == 1) >= _estimate_ties(steps) / 2)


def _estimate_ties(steps: Floats) -> float:
    """Return how many ties to expect in measured integers with these steps between them."""
    # Between random values, a share of ln(2) / 2 / median of the steps rounds to zero.
    return 0.35 * (len(steps) + 1) / max(float(np.median(steps)), 1)


def _lacks_ties(steps: Floats) -> bool:
    """Return whether sorted integers with these steps have far fewer ties than measurements."""
    expected = _estimate_ties(steps)
    return bool(expected >= MIN_EXPECTED_TIES and np.sum(steps == 0) <= expected / 7)
