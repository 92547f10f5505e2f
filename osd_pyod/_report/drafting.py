"""Build the findings for groups of flagged rows, and for faults of whole columns.

Throughout, `members` are the positions of a finding's rows within a `Rows`, the oddest first, and
`positions` says where each row of that `Rows` stood in the user's table.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._causes import Cause, Diagnosis
from .._runtime import Floats, Ints
from .findings import N_SHOWN_ROWS, Finding, ShownCells
from .formatting import format_row_name, format_value, join_phrases
from .reasons import RepairScorer, explain_each_row
from .rows import Rows
from .summaries import (
    add_label_note,
    describe_changed_column,
    describe_stuck_columns,
    describe_values,
    summarise_cause,
)

# A finding names a range of rows if its rows fill at least this share of that range.
_MIN_FILLED_SHARE = 0.9

# A group of at least this many rows is searched for other columns in which its rows agree.
_MIN_SHARING_ROWS = 3
_MAX_SHARED_COLUMNS = 2
_MAX_SHARED_WORDS = 2
# Shared values are told only if at most this share of the table has them, and if a random group
# would agree as well in some column with at most this probability.
_MAX_TABLE_SHARE = 0.4
_MAX_CHANCE = 1e-3


class ColumnFault(NamedTuple):
    """Some `columns` that are stuck in these `rows`, or one that is unlike the training rows."""

    columns: list[int]
    rows: Ints
    is_stuck: bool


class FindingsBuilder:
    """Collects the `findings` of one table, and the `cells` that a page shows beside them.

    `scores` has the shape (n_table_rows,). If `numbers` are given, a sentence calls each row of the
    table by its entry there.
    """

    def __init__(self, scores: Floats, numbers: Sequence[int] | None) -> None:
        self._scores = scores
        self._numbers = numbers
        self.findings: list[Finding] = []
        self.cells: ShownCells = {}

    def add_column_fault(self, rows: Rows, positions: Ints, fault: ColumnFault) -> None:
        """Add the finding for a `fault`, whose rows are all of the `rows`."""
        members = np.arange(len(positions))
        if fault.is_stuck:
            text = describe_stuck_columns(rows, fault.columns)
            text += self._describe_row_range(rows, positions, members)
        else:
            text = describe_changed_column(rows, members, fault.columns[0])
        self._add_finding(rows, positions, members, fault.columns, text)

    def add_groups(
        self,
        rows: Rows,
        positions: Ints,
        groups: list[Ints],
        diagnosis: Diagnosis,
        scorer: RepairScorer,
    ) -> None:
        """Add a finding for each of the `groups` of flagged rows.

        `positions` has the shape (n_flagged,). The `rows` begin with the flagged rows, the oddest
        first, and go on with a sample of the table, which shows what is common in it.
        """
        lone_rows = [int(members[0]) for members in groups if len(members) == 1]
        flags = [True] * len(lone_rows)
        explanations = iter(explain_each_row(rows, lone_rows, flags, diagnosis, scorer))
        for members in groups:
            if len(members) == 1:
                explanation = next(explanations)
                blamed = list(explanation.cells)
                text = explanation.text
            else:
                cause = diagnosis.find_group_cause(members)
                blamed = _list_blamed_columns(cause)
                text = self._describe_group(rows, positions, members, cause, blamed)
            self._add_finding(rows, positions, members, blamed, text)

    def _add_finding(
        self, rows: Rows, positions: Ints, members: Ints, blamed: list[int], text: str
    ) -> None:
        oddest = int(positions[members[0]])
        finding = Finding(
            size=len(members),
            positions=positions[members].tolist(),
            labels=rows.frame.get_index_labels(members),
            columns=tuple(rows.names[j] for j in blamed),
            score=float(self._scores[oddest]),
            text=text,
        )
        self.findings.append(finding)
        shown = rows.choose_shown_columns(blamed)
        self.cells[text, oddest] = [rows.get_values(i, shown) for i in members[:N_SHOWN_ROWS]]

    def _describe_group(
        self, rows: Rows, positions: Ints, members: Ints, cause: Cause, blamed: list[int]
    ) -> str:
        """Return the sentence for a group: its cause, and what else its rows share."""
        summary = summarise_cause(rows, members, cause)
        if any(fault.suspect_group for fault in cause.faults):
            summary += self._describe_row_range(rows, positions, members)
        sample = rows.cells[len(positions) :]
        shared = _describe_shared_values(rows, members, sample, set(blamed))
        return add_label_note("; ".join(part for part in (summary, shared) if part), cause)

    def _describe_row_range(self, rows: Rows, positions: Ints, members: Ints) -> str:
        """Return a phrase such as " in rows 5 to 90", or "" if the `members` are scattered."""
        own = positions[members]
        if len(own) == len(self._scores):
            return " in all rows"
        if len(own) < _MIN_FILLED_SHARE * (own.max() - own.min() + 1):
            return ""
        ends = members[[own.argmin(), own.argmax()]]
        names = rows.frame.get_index_labels(ends) or positions[ends].tolist()
        if self._numbers is not None:
            names = [int(self._numbers[position]) for position in positions[ends]]
        first, last = (
            f"{name:,}" if type(name) is int else format_row_name(name) for name in names
        )
        return f" in rows {first} to {last}"


def _list_blamed_columns(cause: Cause) -> list[int]:
    """Return the columns that the sentence for a group with this `cause` may name."""
    # A fault may show in another column than the culprit, and a time span involves two dates.
    variables = [fault.subject.variable for fault in cause.faults]
    involved = [j for variable in variables for j in (variable.column, variable.other) if j >= 0]
    return list(dict.fromkeys([*cause.columns, *involved, *cause.rivals]))


def _describe_shared_values(rows: Rows, members: Ints, sample: Floats, blamed: set[int]) -> str:
    """Return a phrase such as 'in all of them site is "C"', or "" if the rows share nothing rare.

    `sample` holds the cells of random rows of the table, of shape (n_sample_rows, n_cells).
    """
    if len(members) < _MIN_SHARING_ROWS:
        return ""
    columns = _find_shared_columns(rows, members, sample, blamed)[:_MAX_SHARED_COLUMNS]
    phrases = [f"{rows.format_name(j)} is {_list_shared_values(rows, members, j)}" for j in columns]
    return f"in all of them {join_phrases(phrases)}" if phrases else ""


def _find_shared_columns(rows: Rows, members: Ints, sample: Floats, blamed: set[int]) -> list[int]:
    """Return the unblamed columns in which the rows agree beyond chance, the clearest first."""
    encoding = rows.encoding
    cells = rows.cells[members]
    checked = set(range(encoding.n_columns)) - encoding.left_out_columns.keys()
    ordered = np.sort(cells, axis=0)
    n_distinct = 1 + np.count_nonzero(ordered[1:] != ordered[:-1], axis=0)
    log_chances = {}
    for j in checked - blamed:
        profile = encoding.get_profile(j)
        # Two categories, such as two sites, may explain an event. Two numbers seldom do.
        if profile.vocabulary:
            has_few_values = n_distinct[j] <= _MAX_SHARED_WORDS
        else:
            has_few_values = profile.is_ordered and n_distinct[j] == 1
        if (profile.is_date or has_few_values) and np.isfinite(cells[:, j]).all():
            log_chances[j] = _estimate_log_chance(cells[:, j], sample[:, j], profile.is_date)

    limit = np.log(_MAX_CHANCE / max(len(checked), 1))
    shared = [j for j in log_chances if log_chances[j] < limit]
    shared.sort(key=lambda j: log_chances[j])
    # Only one date is kept, since a second would tell of the same period.
    dates = [j for j in shared if encoding.get_profile(j).is_date]
    return [j for j in shared if j not in dates[1:]]


def _estimate_log_chance(cells: Floats, sample: Floats, is_date: bool) -> float:
    """Return the log probability that random rows would agree as well as these `cells` do.

    Dates agree by lying in a short period, and other cells by having few values. `cells` has the
    shape (n_members,), and `sample` holds the same column of random rows.
    """
    values = np.unique(cells)
    # The rows that define the period or the values match those by construction, and do not count.
    if is_date:
        is_match = (values[0] <= sample) & (sample <= values[-1])
        n_defining = 2
    else:
        is_match = np.isin(sample, values)
        n_defining = len(values)
    share = (is_match.sum() + 1) / (len(sample) + 1)
    if share > _MAX_TABLE_SHARE:
        return 0.0
    return float((len(cells) - n_defining) * np.log(share) + (n_defining - 1) * np.log(len(cells)))


def _list_shared_values(rows: Rows, members: Ints, j: int) -> str:
    """Return a phrase for the period, or for the few values, that the rows have in column `j`."""
    profile = rows.encoding.get_profile(j)
    if profile.is_date:
        return describe_values(rows, members, j)
    _, firsts = np.unique(rows.cells[members, j], return_index=True)
    if profile.vocabulary is None:
        phrases = [rows.describe_cell(i, j).value_text for i in members[firsts]]
    else:
        phrases = [format_value(rows.get_value(i, j)) for i in members[firsts]]
    return join_phrases(phrases, "or")
