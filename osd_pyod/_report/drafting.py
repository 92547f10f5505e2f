"""From groups of flagged rows, and from faults of whole columns, to their findings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._causes import Cause, Diagnosis
from .._runtime import Floats, Ints
from .findings import SHOWN_ROWS, Finding, ShownCells
from .formatting import listed, row_name, spelled
from .reasons import RepairScorer, explain_each_row
from .rows import Rows
from .summaries import (
    note_label,
    summarise_cause,
    word_changed_column,
    word_stuck_columns,
    word_values,
)

# Rows stand together if they fill this share of the stretch from their first to their last.
_MIN_FILLED_SHARE = 0.9


class ColumnFault(NamedTuple):
    """Some `columns` that are stuck in these `rows`, or one that is unlike the training rows."""

    columns: list[int]
    rows: Ints
    is_stuck: bool


class Drafter:
    """It writes the findings of one table, and collects the cells that a page shows beside them.

    `scores` has an entry for each row of the table, and so have the `numbers` that rows are called
    by, if there are any.
    """

    def __init__(self, scores: Floats, numbers: Sequence[int] | None) -> None:
        self._scores, self._numbers = scores, numbers
        self.findings: list[Finding] = []
        self.cells: ShownCells = {}

    def add_column_fault(self, rows: Rows, positions: Ints, fault: ColumnFault) -> None:
        """Add the finding for the `rows` of a `fault`, which stood at these `positions`."""
        members = np.arange(len(positions))
        if fault.is_stuck:
            text = word_stuck_columns(rows, fault.columns) + self._word_place(
                rows, positions, members
            )
        else:
            text = word_changed_column(rows, members, fault.columns[0])
        self._add(rows, positions, members, fault.columns, text)

    def add_groups(
        self,
        rows: Rows,
        positions: Ints,
        groups: list[Ints],
        diagnosis: Diagnosis,
        scorer: RepairScorer,
    ) -> None:
        """Add a finding for each group of the flagged rows, which stood at these `positions`.

        The `rows` begin with those, the oddest first, and go on with some random rows of the table.
        """
        lone = [int(members[0]) for members in groups if len(members) == 1]
        reasons = iter(explain_each_row(rows, lone, [True] * len(lone), diagnosis, scorer))
        for members in groups:
            if len(members) == 1:
                reason = next(reasons)
                blamed, text = list(reason.cells), reason.text
            else:
                cause = diagnosis.find_group_cause(members)
                blamed, text = self._word_group(rows, positions, members, cause)
            self._add(rows, positions, members, blamed, text)

    def _add(
        self, rows: Rows, positions: Ints, members: Ints, blamed: list[int], text: str
    ) -> None:
        where = positions[members].tolist(), rows.frame.index_labels(members)
        columns, score = tuple(rows.names[j] for j in blamed), self._scores[positions[members[0]]]
        self.findings.append(Finding(len(members), *where, columns, float(score), text))
        shown = rows.shown_columns(blamed)
        first = members[:SHOWN_ROWS]
        self.cells[text, int(positions[first[0]])] = [
            {rows.names[j]: rows.value(i, j) for j in shown} for i in first
        ]

    def _word_group(
        self, rows: Rows, positions: Ints, members: Ints, cause: Cause
    ) -> tuple[list[int], str]:
        """Return the columns that a group's sentence blames, and the sentence."""
        # A fault may show in another column than the culprit, and a span is about two dates.
        variables = [fault.subject.variable for fault in cause.faults]
        shown = [j for some in variables for j in (some.column, some.other) if j >= 0]
        blamed = list(dict.fromkeys([*cause.columns, *shown, *cause.rivals]))
        summary = summarise_cause(rows, members, cause)
        if any(fault.suspect_group for fault in cause.faults):
            summary += self._word_place(rows, positions, members)
        shared = traits(rows, members, rows.cells[len(positions) :], set(blamed))
        return blamed, note_label("; ".join(filter(None, [summary, shared])), cause)

    def _word_place(self, rows: Rows, positions: Ints, members: Ints) -> str:
        """Return a phrase such as " in rows 5 to 90", unless the `members` are scattered."""
        own = positions[members]
        if len(own) == len(self._scores):
            return " in all rows"
        if len(own) < _MIN_FILLED_SHARE * (own.max() - own.min() + 1):
            return ""
        ends = members[[own.argmin(), own.argmax()]]
        names = rows.frame.index_labels(ends) or positions[ends].tolist()
        if self._numbers is not None:
            names = [int(self._numbers[position]) for position in positions[ends]]
        first, last = (f"{name:,}" if type(name) is int else row_name(name) for name in names)
        return f" in rows {first} to {last}"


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
