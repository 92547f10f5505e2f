"""Reasons as records, and as a table for a terminal or a notebook."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from .._causes import Cause, Diagnosis
from .._runtime import Floats, Ints
from .._tables import TUNING, FaultKind, Proposal, Proposer
from . import formatting
from .formatting import listed, row_name
from .rows import Cell, Rows, left_out_lines
from .summaries import note_label, summarise_cause, word_circumstance

MAX_REPAIRED_CELLS = 4
_UNKNOWN_VALUE = Proposal(np.nan, is_sure=False)


class RepairScorer(NamedTuple):
    """A model's score for each row of cells, the median training score, and the threshold."""

    score_cells: Callable[[Floats], Floats]
    typical: float
    threshold: float


class Outcome(Enum):
    """What the changes of a repair do to their row."""

    # Together they make it ordinary.
    MENDS = auto()
    # Each of the two does so alone.
    EITHER_MENDS = auto()
    # It stays odd, but less so.
    HELPS = auto()
    # The changes only name the cells, and their values mean nothing.
    FAILS = auto()


class Repair(NamedTuple):
    """The value that is proposed for each blamed column, the main one first."""

    outcome: Outcome
    changes: dict[int, Proposal]


class _Trial(NamedTuple):
    changes: dict[int, Proposal]
    score: float


def find_repairs(
    cells: Floats, causes: list[Cause], proposer: Proposer, scorer: RepairScorer
) -> list[Repair]:
    """Return a repair for each row of `cells`, given its cause. All trials are scored at once."""
    trials = [
        (i, changes)
        for i, cause in enumerate(causes)
        for columns in _list_choices(cause)
        for changes in proposer.propose_repairs(cells[i], columns)
    ]
    repaired = cells[[i for i, _ in trials]]
    for row, (_, changes) in zip(repaired, trials, strict=True):
        row[list(changes)] = [proposal.value for proposal in changes.values()]
    before, after = np.split(scorer.score_cells(np.vstack([cells, repaired])), [len(cells)])

    results: list[list[_Trial]] = [[] for _ in causes]
    for (i, changes), score in zip(trials, after, strict=True):
        results[i].append(_Trial(changes, score))
    return [_choose_repair(*some, scorer) for some in zip(causes, results, before, strict=True)]


def _list_choices(cause: Cause) -> list[list[int]]:
    """Return the sets of columns to repair: all blamed ones, and the main one or else its rival."""
    columns = cause.columns
    if cause.is_raised or not 0 < len(columns) <= MAX_REPAIRED_CELLS:
        return []
    return [columns, columns[:1]] if columns[1:] else [[j] for j in columns + cause.rivals]


def _choose_repair(
    cause: Cause, trials: list[_Trial], score: float, scorer: RepairScorer
) -> Repair:
    """Return the likeliest trial that mends a row with this `score`, or else one that helps."""
    is_flagged = score > scorer.threshold
    goal = scorer.threshold if is_flagged else (score + scorer.typical) / 2
    unknown = dict.fromkeys(cause.columns[:MAX_REPAIRED_CELLS], _UNKNOWN_VALUE)
    trials = sorted(trials, key=_count_guesses)
    mending = [trial.changes for trial in trials if trial.score <= goal]
    complete = [changes for changes in mending if changes.keys() == unknown.keys()]
    of_rival = [changes for changes in mending if changes.keys() <= {*cause.rivals}]
    if complete and of_rival and is_flagged:
        return Repair(Outcome.EITHER_MENDS, complete[0] | of_rival[0])
    if complete:
        return Repair(Outcome.MENDS, complete[0])
    for changes, after in trials:
        if after < score and cause.columns[0] in changes:
            return Repair(Outcome.HELPS, unknown | changes)
    return Repair(Outcome.FAILS, unknown)


def _count_guesses(trial: _Trial) -> int:
    return sum(not proposal.is_sure for proposal in trial.changes.values())


_ROWS_AT_ONCE = 128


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
        self._cells, self._footer = cells or {}, list(footer)

    def __repr__(self) -> str:
        names = [f"row {_name(reason)}" for reason in self]
        width = max(map(len, names), default=0)
        lines = [f"{name:<{width}}   {r.text}" for name, r in zip(names, self, strict=True)]
        return "\n".join(lines + self._footer)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """IPython would otherwise print it as any other list."""
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        header = formatting.headers(next(iter(self._cells.values()), {}))
        rows = [f'<tr><th>row</th><th style="text-align: left">reason</th>{header}</tr>']
        for reason in self:
            text = formatting.element("td", reason.text, "text-align: left; min-width: 24em")
            cells = formatting.cells(self._cells.get(reason.position, {}), reason.columns)
            rows.append(f"<tr>{formatting.element('th', _name(reason))}{text}{cells}</tr>")
        footer = "".join(formatting.element("p", line) for line in self._footer)
        return formatting.for_notebook(f"<table>{''.join(rows)}</table>{footer}")


class Explanation(NamedTuple):
    """One row's sentence, and its blamed cells by column, the main one first."""

    cells: dict[int, Cell]
    text: str


def build_reasons(
    rows: Rows, positions: Ints, scores: Floats, diagnosis: Diagnosis, scorer: RepairScorer
) -> Reasons:
    """Return the reasons of the `rows`, which stood at these `positions`."""
    flags, names, reasons = (scores > scorer.threshold).tolist(), rows.names, []
    found = explain_each_row(rows, list(range(len(scores))), flags, diagnosis, scorer)
    for i, (cells, text) in enumerate(found):
        columns = tuple(names[j] for j in cells)
        first: tuple[Any, Any, Any] = None, None, None
        if cells:
            cell = next(iter(cells.values()))
            first = columns[0], cell.value, cell.expected
        where = int(positions[i]), rows.frame.index_label(i)
        reasons.append(Reason(*where, float(scores[i]), flags[i], *first, columns, text))

    shown = rows.shown_columns([j for explanation in found for j in explanation.cells])
    table = {r.position: {names[j]: rows.value(i, j) for j in shown} for i, r in enumerate(reasons)}
    return Reasons(reasons, table, left_out_lines(rows.encoding, names))


def explain_each_row(
    rows: Rows, which: list[int], flags: list[bool], diagnosis: Diagnosis, scorer: RepairScorer
) -> list[Explanation]:
    """Return an explanation for each of the rows `which`. Their `flags` say which are flagged."""
    if not which:
        return []
    causes, proposer = [diagnosis.find_row_cause(i) for i in which], Proposer(rows.encoding, TUNING)
    repairs: list[Repair] = []
    for start in range(0, len(which), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        repairs += find_repairs(rows.cells[which[some]], causes[some], proposer, scorer)
    return [_explain_row(rows, *some) for some in zip(which, flags, causes, repairs, strict=True)]


def _explain_row(rows: Rows, i: int, is_flagged: bool, cause: Cause, repair: Repair) -> Explanation:
    cells = {j: rows.cell(i, j, wanted) for j, wanted in repair.changes.items()}
    alone = np.array([i])
    # A word or a gap that breaks a relation is common enough on its own, so that needs saying.
    names_rival = repair.outcome is Outcome.EITHER_MENDS
    for j, subject, kind, _ in [] if names_rival else cause.faults[:MAX_REPAIRED_CELLS]:
        is_misplaced = subject.is_relation and kind in (FaultKind.GAP, FaultKind.WORD)
        if is_misplaced and (circumstance := word_circumstance(rows, alone, j)):
            cells[j] = cells[j]._replace(found=f"{cells[j].found} (rare {circumstance})")

    if not (cells or is_flagged):
        return Explanation(cells, "not flagged")
    # A guess that would not even mend the row says less than the plain fault does.
    is_guess = not any(proposal.is_sure for proposal in repair.changes.values())
    if is_guess and len(cells) < 2 and repair.outcome is not Outcome.MENDS:
        text = summarise_cause(rows, alone, cause._replace(rivals=[]))
    else:
        text = word_repair(repair.outcome, list(cells.values()))
    return Explanation(
        cells, note_label(text, cause) if is_flagged else f"not flagged; at most, {text}"
    )


def _name(reason: Reason) -> str:
    return row_name(reason.position if reason.label is None else reason.label)


def word_repair(outcome: Outcome, cells: list[Cell]) -> str:
    """Return the sentence for a repair whose cells have been described."""
    states = listed([f"{cell.name} is {cell.found}" for cell in cells])
    wishes = [f"{cell.name} to be {cell.wanted}" for cell in cells]
    if outcome is Outcome.EITHER_MENDS:
        return f"{states}; expected {', or '.join(wishes)}"
    if outcome is Outcome.MENDS and cells[1:]:
        return f"{states}; expected {listed(wishes)}"
    if outcome is Outcome.MENDS:
        is_adjective = cells[0].wanted in ("missing", "filled")
        return f"{states}; expected {'it to be ' * is_adjective}{cells[0].wanted}"
    text = f"unusual in several columns{':' if cells[1:] else ', above all that'} {states}"
    return text + f"; it would help most for {wishes[0]}" * (outcome is Outcome.HELPS)
