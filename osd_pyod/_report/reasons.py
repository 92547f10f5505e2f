"""Reasons as records, and as a table for a terminal or a notebook."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Ints
from .._tables import TUNING, Proposer
from . import markup
from .rows import Rows, left_out_lines, row_name
from .search import Judge, verdicts
from .wording import Cell, sentence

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


class Account(NamedTuple):
    """One row's reason: how its verdict reads, and the blamed cells by column, the worst first."""

    how: str
    cells: dict[int, Cell]
    text: str


def accounts(rows: Rows, which: Ints, flags: Sequence[bool], judge: Judge) -> list[Account]:
    """For the rows `which`, whose `flags` say whether they are flagged."""
    cells, proposer, results = rows.cells[which], Proposer(rows.encoding, TUNING), []
    found = [
        verdict
        for start in range(0, len(cells), _ROWS_AT_ONCE)
        for verdict in verdicts(cells[start : start + _ROWS_AT_ONCE], proposer, judge, TUNING)
    ]
    facts = zip(which.tolist(), found, flags, judge.are_labelled(cells), strict=True)
    for i, (how, changes), is_flagged, is_labelled in facts:
        blamed = {j: rows.cell(i, j, wanted) for j, wanted in changes.items()}
        text = sentence(how, list(blamed.values()), is_flagged)
        if is_labelled:
            text = "labelled as an outlier" + f"; {text}" * bool(blamed)
        results.append(Account(how, blamed, text))
    return results


def report(
    rows: Rows, positions: Ints, scores: Floats, flags: Sequence[bool], judge: Judge
) -> Reasons:
    """The reasons for the `rows`, which stood at these `positions`."""
    found, names, reasons = accounts(rows, np.arange(len(scores)), flags, judge), rows.names, []
    for i, (how, cells, text) in enumerate(found):
        columns = tuple(names[j] for j in cells)
        first: tuple[Any, Any, Any] = None, None, None
        if cells:
            cell = next(iter(cells.values()))
            first = columns[0], cell.value, None if how == "several" else cell.expected
        where = int(positions[i]), rows.frame.index_label(i)
        reasons.append(Reason(*where, float(scores[i]), flags[i], *first, columns, text))

    shown = rows.shown_columns([j for account in found for j in account.cells])
    table = {r.position: {names[j]: rows.value(i, j) for j in shown} for i, r in enumerate(reasons)}
    return Reasons(reasons, table, left_out_lines(rows.encoding, names))


def _name(reason: Reason) -> str:
    return row_name(reason.position if reason.label is None else reason.label)
