"""What else the rows of a group share, where chance would not explain it."""

import numpy as np

from .._runtime import Floats, Ints
from .rows import Rows
from .spelling import spelled
from .summaries import word_values
from .wording import listed

_MIN_ROWS, _MAX_VALUES, _MAX_TRAITS = 3, 2, 2
# A trait is striking if at most this share of the table has it, and if a random group would have
# some such trait with at most this chance.
_MAX_SHARE, _MAX_CHANCE = 0.4, 1e-3


def traits(rows: Rows, members: Ints, background: Floats, named: set[int]) -> str:
    """A phrase for the rows `members`, or none. `background` holds the cells of random rows."""
    if len(members) < _MIN_ROWS:
        return ""
    cells, encoding = rows.cells[members], rows.encoding
    columns = set(range(encoding.n_columns)) - encoding.left_out_columns.keys()
    ordered = np.sort(cells, axis=0)
    steps = np.count_nonzero(ordered[1:] != ordered[:-1], axis=0)
    chances = {}
    for j in columns - named:
        profile = encoding.get_profile(j)
        # Two numbers are a coincidence, where two sites may be a story.
        most_values = _MAX_VALUES if profile.vocabulary else int(profile.is_ordered)
        if (profile.is_date or steps[j] < most_values) and np.isfinite(cells[:, j]).all():
            chances[j] = _log_chance(cells[:, j], background[:, j], profile.is_date)
    most = np.log(_MAX_CHANCE / max(len(columns), 1))
    striking = sorted((j for j in chances if chances[j] < most), key=chances.__getitem__)
    # A second date would tell of the same period.
    dates = [j for j in striking if encoding.get_profile(j).is_date]
    striking = [j for j in striking if j not in dates[1:]]
    phrases = [f"{rows.name(j)} is {_values(rows, members, j)}" for j in striking[:_MAX_TRAITS]]
    return f"in all of them {listed(phrases)}" if phrases else ""


def _log_chance(own: Floats, background: Floats, is_date: bool) -> float:
    """That as many random rows would lie in so short a time, or have these few values."""
    values = np.unique(own)
    if is_date:
        has_trait, n_free = (values[0] <= background) & (background <= values[-1]), _MAX_VALUES
    else:
        has_trait, n_free = np.isin(background, values), len(values)
    share = (has_trait.sum() + 1) / (len(background) + 1)
    if share > _MAX_SHARE:
        return 0.0
    return float((len(own) - n_free) * np.log(share) + (n_free - 1) * np.log(len(own)))


def _values(rows: Rows, members: Ints, j: int) -> str:
    profile = rows.encoding.get_profile(j)
    if profile.is_date:
        return word_values(rows, members, j)
    _, firsts = np.unique(rows.cells[members, j], return_index=True)
    is_word = profile.vocabulary is not None
    return listed(
        [spelled(rows.value(i, j)) if is_word else rows.cell(i, j).found for i in members[firsts]],
        "or",
    )
