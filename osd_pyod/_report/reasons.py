"""Reasons as records, and as a table for a terminal or a notebook."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._causes import Cause, Diagnosis
from .._runtime import Floats, Ints
from .._tables import TUNING, FaultKind, Proposer
from . import markup
from .repairs import MAX_REPAIRED_CELLS, Outcome, Repair, RepairScorer, find_repairs
from .rows import Rows, left_out_lines, row_name
from .summaries import note_label, summarise_cause, word_circumstance
from .wording import Cell, word_repair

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
        header = markup.headers(next(iter(self._cells.values()), {}))
        rows = [f'<tr><th>row</th><th style="text-align: left">reason</th>{header}</tr>']
        for reason in self:
            text = markup.element("td", reason.text, "text-align: left; min-width: 24em")
            cells = markup.cells(self._cells.get(reason.position, {}), reason.columns)
            rows.append(f"<tr>{markup.element('th', _name(reason))}{text}{cells}</tr>")
        footer = "".join(markup.element("p", line) for line in self._footer)
        return markup.for_notebook(f"<table>{''.join(rows)}</table>{footer}")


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
    causes, proposer = [diagnosis.describe_row(i) for i in which], Proposer(rows.encoding, TUNING)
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
