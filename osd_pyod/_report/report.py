"""Reasons as records, and as a table for a terminal or a notebook."""

from collections.abc import Sequence
from datetime import datetime
from html import escape
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Ints
from .._tables import TUNING, DateReader, Encoding, Frame, LeftOut
from .proposals import Proposer
from .search import Judge, verdicts
from .spelling import one_line, spelled
from .wording import Found, describe, sentence

_ROWS_AT_ONCE = 128
# A notebook shows a narrow table as it is, and some columns of a wider one.
_MAX_NARROW_COLUMNS, _MAX_SHOWN_COLUMNS = 8, 15
_MAX_LEFT_OUT_NAMES = 10
_MARK_STYLE = "background: rgba(255, 165, 0, 0.35); font-weight: bold"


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
        left_out: Sequence[str] = (),
    ) -> None:
        super().__init__(reasons)
        self._cells, self._left_out = cells or {}, left_out

    def __repr__(self) -> str:
        names = [f"row {_name(reason)}" for reason in self]
        width = max(map(len, names), default=0)
        lines = [f"{name:<{width}}   {r.text}" for name, r in zip(names, self, strict=True)]
        return "\n".join(lines + self._footer())

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """IPython would otherwise print it as any other list."""
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        columns = list(next(iter(self._cells.values()), {}))
        header = "".join(f"<th>{escape(one_line(str(name)))}</th>" for name in columns)
        rows = [f'<tr><th>row</th><th style="text-align: left">reason</th>{header}</tr>']
        for reason in self:
            cells = "".join(
                f'<td style="white-space: nowrap; {_MARK_STYLE * (name in reason.columns)}">'
                f"{escape(one_line(value) if isinstance(value, str) else spelled(value))}</td>"
                for name, value in self._cells.get(reason.position, {}).items()
            )
            text = f'<td style="text-align: left; min-width: 24em">{escape(reason.text)}</td>'
            rows.append(f"<tr><th>{escape(_name(reason))}</th>{text}{cells}</tr>")
        footer = "".join(f"<p>{escape(line)}</p>" for line in self._footer())
        # The classes keep a notebook from setting text between dollar signs as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'
            f"<table>{''.join(rows)}</table>{footer}</div>"
        )

    def _footer(self) -> list[str]:
        named, rest = (
            self._left_out[:_MAX_LEFT_OUT_NAMES],
            len(self._left_out) - _MAX_LEFT_OUT_NAMES,
        )
        return [f"Left out: {', '.join(named)}" + f", and {rest} more" * (rest > 0)] * bool(named)


def report(
    frame: Frame,
    positions: Ints,
    scores: Floats,
    flags: Sequence[bool],
    encoding: Encoding,
    judge: Judge,
    names: list[Any],
) -> Reasons:
    """The reasons for the rows of `frame`, which stood at these `positions`."""
    rows, proposer, reasons, blamed = encoding.cells(frame), Proposer(encoding, TUNING), [], []
    found = [
        verdict
        for start in range(0, len(rows), _ROWS_AT_ONCE)
        for verdict in verdicts(rows[start : start + _ROWS_AT_ONCE], proposer, judge, TUNING)
    ]

    def own(i: int, j: int) -> Any:
        return frame.value(i, j, encoding.schema.readers[j])

    def offset(i: int, j: int) -> float:
        reader = encoding.schema.readers[j]
        return reader.offsets(frame.column(j))[i] if isinstance(reader, DateReader) else np.nan

    are_labelled = judge.are_labelled(rows)
    for i, (how, expected) in enumerate(found):
        cells = [
            describe(
                encoding.schema,
                j,
                Found(_spoken(names[j]), own(i, j), rows[i, j], offset(i, j)),
                wanted,
            )
            for j, wanted in expected.items()
        ]
        columns, is_flagged = tuple(names[j] for j in expected), bool(flags[i])
        first: tuple[Any, Any, Any] = None, None, None
        if cells:
            first = columns[0], cells[0].value, None if how == "several" else cells[0].expected
        where = int(positions[i]), frame.index_label(i)
        text = sentence(how, cells, is_flagged)
        if are_labelled[i]:
            text = "labelled as an outlier" + f"; {text}" * bool(cells)
        reasons.append(Reason(*where, float(scores[i]), is_flagged, *first, columns, text))
        blamed += list(expected)

    shown = _shown(blamed, frame.n_columns)
    table = {r.position: {names[j]: own(i, j) for j in shown} for i, r in enumerate(reasons)}
    left_out = [
        f"{one_line(_spoken(name))} ({reader.why})"
        for name, reader in zip(names, encoding.schema.readers, strict=True)
        if isinstance(reader, LeftOut)
    ]
    return Reasons(reasons, table, left_out)


def _shown(blamed: list[int], n_columns: int) -> list[int]:
    """A notebook's columns. In a wide table the blamed ones come first, where they are in sight."""
    if n_columns <= _MAX_NARROW_COLUMNS:
        return list(range(n_columns))
    return list(dict.fromkeys([*blamed, *range(n_columns)]))[
        : max(_MAX_SHOWN_COLUMNS, len(set(blamed)))
    ]


def _spoken(name: Any) -> str:
    return f"column {name}" if isinstance(name, int) else str(name)


def _name(reason: Reason) -> str:
    label = reason.position if reason.label is None else reason.label
    parts = label if isinstance(label, tuple) else [label]
    return one_line(" ".join(spelled(p) if isinstance(p, datetime) else str(p) for p in parts))
