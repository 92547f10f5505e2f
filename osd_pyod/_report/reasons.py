"""The reason for a single row: its blamed cells, and the values that they should have had.

The row's cause says which cells are wrong. A *repair* puts proposed values into those cells, and
the model's score for the repaired row tells whether they would make it ordinary. So a repair only
chooses the expected values and the form of the sentence, and never which cells are to blame.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from .._causes import Cause, Diagnosis
from .._runtime import Floats, Ints
from .._tables import TUNING, FaultKind, Proposal, Proposer
from .formatting import (
    build_element,
    build_header_cells,
    build_value_cells,
    format_row_name,
    join_phrases,
    wrap_for_notebook,
)
from .rows import CellDescription, Rows, describe_left_out_columns
from .summaries import add_label_note, describe_circumstance, summarise_cause

_ROWS_AT_ONCE = 128
_MAX_REPAIRED_CELLS = 4
_UNKNOWN_VALUE = Proposal(np.nan, is_sure=False)


class Reason(NamedTuple):
    """Why one row is odd. `column`, `value` and `expected` are those of the first of `columns`."""

    position: int
    label: Any
    score: float
    flagged: bool
    column: Any
    value: Any
    expected: Any
    columns: tuple[Any, ...]
    text: str


class Reasons(list[Reason]):
    """A list that prints as a table. In a notebook it shows the rows, with blamed cells marked."""

    def __init__(
        self,
        reasons: Sequence[Reason] = (),
        cells: dict[int, dict[Any, Any]] | None = None,
        footer: Sequence[str] = (),
    ) -> None:
        super().__init__(reasons)
        # A notebook shows these values. They are keyed by a row's position, and then by column.
        self._cells = cells or {}
        self._footer = list(footer)

    def __repr__(self) -> str:
        names = [f"row {_format_row_of(reason)}" for reason in self]
        width = max(map(len, names), default=0)
        lines = [f"{name:<{width}}   {r.text}" for name, r in zip(names, self, strict=True)]
        return "\n".join(lines + self._footer)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """Print the table in IPython, which would otherwise print this as any other list."""
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        header = build_header_cells(next(iter(self._cells.values()), {}))
        rows = [f'<tr><th>row</th><th style="text-align: left">reason</th>{header}</tr>']
        for reason in self:
            name = build_element("th", _format_row_of(reason))
            text = build_element("td", reason.text, "text-align: left; min-width: 24em")
            cells = build_value_cells(self._cells.get(reason.position, {}), reason.columns)
            rows.append(f"<tr>{name}{text}{cells}</tr>")
        footer = "".join(build_element("p", line) for line in self._footer)
        return wrap_for_notebook(f"<table>{''.join(rows)}</table>{footer}")


def _format_row_of(reason: Reason) -> str:
    return format_row_name(reason.position if reason.label is None else reason.label)


class RepairScorer(NamedTuple):
    """What it takes to judge a repair: a model's scoring function, and two of its scores."""

    # This maps cells of shape (n_rows, n_cells) to scores of shape (n_rows,).
    score_cells: Callable[[Floats], Floats]
    # This is the median score of the training rows.
    typical: float
    threshold: float


class RowExplanation(NamedTuple):
    """One row's sentence, and its blamed cells by column, the main one first."""

    cells: dict[int, CellDescription]
    text: str


class _Outcome(Enum):
    """What the changes of a repair do to their row."""

    # The changes together make the row ordinary.
    MENDS = auto()
    # There are two changes, and each makes the row ordinary on its own.
    EITHER_MENDS = auto()
    # The row stays odd, but its score falls.
    HELPS = auto()
    # No proposal helps. The changes only name the blamed cells, and their values mean nothing.
    FAILS = auto()


class _Repair(NamedTuple):
    """The value that is proposed for each blamed column, the main one first."""

    outcome: _Outcome
    changes: dict[int, Proposal]


class _Trial(NamedTuple):
    """Proposed values by column, and the score that the row has with them."""

    changes: dict[int, Proposal]
    score: float


def build_reasons(
    rows: Rows, positions: Ints, scores: Floats, diagnosis: Diagnosis, scorer: RepairScorer
) -> Reasons:
    """Return a reason for each of the `rows`.

    `positions` says where they stood in the user's table. It and `scores` have the shape (n_rows,).
    """
    flags = (scores > scorer.threshold).tolist()
    explanations = explain_each_row(rows, list(range(len(scores))), flags, diagnosis, scorer)
    reasons = []
    for i, (cells, text) in enumerate(explanations):
        columns = tuple(rows.names[j] for j in cells)
        main_cell = next(iter(cells.values()), None)
        reason = Reason(
            position=int(positions[i]),
            label=rows.frame.get_index_label(i),
            score=float(scores[i]),
            flagged=flags[i],
            column=columns[0] if main_cell else None,
            value=main_cell.value if main_cell else None,
            expected=main_cell.expected if main_cell else None,
            columns=columns,
            text=text,
        )
        reasons.append(reason)

    blamed = [j for explanation in explanations for j in explanation.cells]
    shown = rows.choose_shown_columns(blamed)
    values = {reason.position: rows.get_values(i, shown) for i, reason in enumerate(reasons)}
    return Reasons(reasons, values, describe_left_out_columns(rows.encoding, rows.names))


def explain_each_row(
    rows: Rows, which: list[int], flags: list[bool], diagnosis: Diagnosis, scorer: RepairScorer
) -> list[RowExplanation]:
    """Return an explanation for each of the rows `which`. `flags` says which are flagged."""
    if not which:
        return []
    causes = [diagnosis.find_row_cause(i) for i in which]
    proposer = Proposer(rows.encoding, TUNING)
    repairs: list[_Repair] = []
    for start in range(0, len(which), _ROWS_AT_ONCE):
        chunk = slice(start, start + _ROWS_AT_ONCE)
        repairs += _find_repairs(rows.cells[which[chunk]], causes[chunk], proposer, scorer)
    return [
        _explain_row(rows, i, is_flagged, cause, repair)
        for i, is_flagged, cause, repair in zip(which, flags, causes, repairs, strict=True)
    ]


def _find_repairs(
    cells: Floats, causes: list[Cause], proposer: Proposer, scorer: RepairScorer
) -> list[_Repair]:
    """Return a repair for each row of `cells`, of shape (n_rows, n_cells), given its cause."""
    candidates = [
        (i, changes)
        for i, cause in enumerate(causes)
        for columns in _list_column_sets(cause)
        for changes in proposer.propose_repairs(cells[i], columns)
    ]
    repaired = cells[[i for i, _ in candidates]]
    for row, (_, changes) in zip(repaired, candidates, strict=True):
        row[list(changes)] = [proposal.value for proposal in changes.values()]
    # Each call of the model has a fixed cost, so all rows are scored in one.
    before, after = np.split(scorer.score_cells(np.vstack([cells, repaired])), [len(cells)])

    trials_by_row: list[list[_Trial]] = [[] for _ in causes]
    for (i, changes), score in zip(candidates, after, strict=True):
        trials_by_row[i].append(_Trial(changes, score))
    return [
        _choose_repair(cause, trials, score, scorer)
        for cause, trials, score in zip(causes, trials_by_row, before, strict=True)
    ]


def _list_column_sets(cause: Cause) -> list[list[int]]:
    """Return the sets of columns whose repair is worth a trial."""
    columns = cause.columns
    if cause.is_raised or not 0 < len(columns) <= _MAX_REPAIRED_CELLS:
        return []
    if len(columns) > 1:
        return [columns, columns[:1]]
    return [[j] for j in columns + cause.rivals]


def _choose_repair(
    cause: Cause, trials: list[_Trial], score: float, scorer: RepairScorer
) -> _Repair:
    """Return the likeliest trial that mends a row with this `score`, or else one that helps."""
    is_flagged = score > scorer.threshold
    # A row without a flag is below the threshold already, so it must get halfway to a typical one.
    goal = scorer.threshold if is_flagged else (score + scorer.typical) / 2
    unknown = dict.fromkeys(cause.columns[:_MAX_REPAIRED_CELLS], _UNKNOWN_VALUE)
    trials = sorted(trials, key=_count_guesses)
    mending = [trial.changes for trial in trials if trial.score <= goal]
    of_all_blamed = [changes for changes in mending if changes.keys() == unknown.keys()]
    of_rival = [changes for changes in mending if changes.keys() <= set(cause.rivals)]
    if of_all_blamed and of_rival and is_flagged:
        return _Repair(_Outcome.EITHER_MENDS, of_all_blamed[0] | of_rival[0])
    if of_all_blamed:
        return _Repair(_Outcome.MENDS, of_all_blamed[0])
    for trial in trials:
        if trial.score < score and cause.columns[0] in trial.changes:
            return _Repair(_Outcome.HELPS, unknown | trial.changes)
    return _Repair(_Outcome.FAILS, unknown)


def _count_guesses(trial: _Trial) -> int:
    return sum(not proposal.is_sure for proposal in trial.changes.values())


def _explain_row(
    rows: Rows, i: int, is_flagged: bool, cause: Cause, repair: _Repair
) -> RowExplanation:
    """Return the sentence and the blamed cells of row `i`."""
    cells = _describe_blamed_cells(rows, i, cause, repair)
    if not (cells or is_flagged):
        return RowExplanation(cells, "not flagged")
    # A guess that would not even mend the row says less than a description of the fault does.
    is_guess = not any(proposal.is_sure for proposal in repair.changes.values())
    if is_guess and len(cells) < 2 and repair.outcome is not _Outcome.MENDS:
        text = summarise_cause(rows, np.array([i]), cause._replace(rivals=[]))
    else:
        text = _describe_repair(repair.outcome, list(cells.values()))
    if is_flagged:
        return RowExplanation(cells, add_label_note(text, cause))
    return RowExplanation(cells, f"not flagged; at most, {text}")


def _describe_blamed_cells(
    rows: Rows, i: int, cause: Cause, repair: _Repair
) -> dict[int, CellDescription]:
    """Return the phrases for the cells of row `i` that the `repair` changes, by column."""
    cells = {j: rows.describe_cell(i, j, proposal) for j, proposal in repair.changes.items()}
    if repair.outcome is _Outcome.EITHER_MENDS:
        return cells
    # A word or a gap that only breaks a relation looks ordinary, so the phrase says where it is
    # rare. That is not needed above, where the sentence names the other column anyway.
    for fault in cause.faults[:_MAX_REPAIRED_CELLS]:
        is_misplaced = fault.subject.is_relation and fault.kind in (FaultKind.GAP, FaultKind.WORD)
        j = fault.column
        if is_misplaced and (circumstance := describe_circumstance(rows, np.array([i]), j)):
            cells[j] = cells[j]._replace(value_text=f"{cells[j].value_text} (rare {circumstance})")
    return cells


def _describe_repair(outcome: _Outcome, cells: list[CellDescription]) -> str:
    """Return the sentence that says what the `cells` hold, and what was expected there."""
    found = join_phrases([f"{cell.column_name} is {cell.value_text}" for cell in cells])
    expectations = [f"{cell.column_name} to be {cell.expected_text}" for cell in cells]
    if outcome is _Outcome.EITHER_MENDS:
        return f"{found}; expected {', or '.join(expectations)}"
    if outcome is _Outcome.MENDS:
        if len(cells) > 1:
            return f"{found}; expected {join_phrases(expectations)}"
        if cells[0].expected_text in ("missing", "filled"):
            return f"{found}; expected it to be {cells[0].expected_text}"
        return f"{found}; expected {cells[0].expected_text}"

    if len(cells) > 1:
        text = f"unusual in several columns: {found}"
    else:
        text = f"unusual in several columns, above all that {found}"
    if outcome is _Outcome.HELPS:
        text += f"; it would help most for {expectations[0]}"
    return text
