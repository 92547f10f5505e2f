"""Signs that a file was read with the wrong options, before the table reached us."""

import re

import numpy as np

from ..._runtime import Keyword, Message, Term, warn
from .cells import shown
from .columns import TypedColumn
from .frames import Frame
from .readers import DateReader

_SHORT_DATE = re.compile(r"\d\d[-/.]\d\d[-/.]\d\d(?!\d)")
# So many rows are enough to show a mistake that is made in every row.
_EVIDENCE_ROWS = 20


def check_separator(frame: Frame) -> None:
    """Refuse a table whose only column holds whole lines of a file."""
    label = frame.label(0)
    if frame.n_columns > 1 or not isinstance(label, str):
        return
    # If the lines were split at their decimal commas, pandas took the first parts as an index.
    rows = range(min(frame.n_rows, _EVIDENCE_ROWS))
    lines = [(frame.index_label(i), frame.value(i, 0)) for i in rows]
    for mark in ";\t|,":
        if mark in label and 2 * sum(_holds(line, mark) for line in lines) > len(lines):
            if_commas = " (and {decimal} if its numbers have decimal commas)" * (mark == ";")
            raise ValueError(
                Message(
                    "{table} has a single column, {name}, whose name and rows hold {mark!r}: the "
                    "file seems to be read with the wrong separator. Pass {separator}"
                    + if_commas
                    + " when reading it. If it is truly one column, name it in {categories}.",
                    table=Term.TABLE,
                    name=shown(label),
                    mark=mark,
                    separator=Keyword("sep", mark),
                    decimal=Keyword("decimal", ","),
                    categories=Keyword("categories", [...]),
                )
            )


def check_header(frame: Frame) -> None:
    """pandas takes a title for the only column's name, and all other columns for an index."""
    label = frame.label(0)
    if frame.n_columns <= 2 and isinstance(label, str) and frame.unnamed_levels > 1:
        warn(
            f"X has {frame.unnamed_levels} unnamed levels in its index, which are not read, and "
            f"the column {shown(label)}. If its file has lines above the header, read it with "
            "skiprows=. To have the index read, call reset_index()."
        )


def check_year_first(label: object, reader: DateReader, cells: list[object]) -> None:
    """Warn of dates like 26-01-31, if they lie far closer together with the year first."""
    texts = [cell for cell in cells if isinstance(cell, str) and _SHORT_DATE.match(cell)]
    taken, other = reader.parse(texts), reader.parse([f"20{text}" for text in texts])
    if len(texts) < _EVIDENCE_ROWS or np.isnan(other).sum() > np.isnan(taken).sum():
        return
    if 3 * np.nanstd(other) < np.nanstd(taken):
        warn(
            Message(
                "Column {name} is ambiguous: {cell} may have the year first. It is read with the "
                "year last. If that is wrong, {remedy}.",
                name=shown(label),
                cell=shown(texts[0]),
                remedy=Term.SPELL_YEARS_OUT,
            )
        )


def check_thousands(frame: Frame, j: int) -> None:
    """In a table with decimal commas, warn of floats that look like 1.234 read as a fraction."""
    column = frame.column(j)
    if not isinstance(column, TypedColumn) or column.kind != "f":
        return
    values = np.abs(column.values[~column.gaps])
    if ((values >= 1000) | ((values > 0) & (values < 1))).any():
        return
    if (values.round(3) == values).all() and (values.round(2) != values).any():
        warn(
            Message(
                "Column {name} holds numbers like {example}, but other columns have decimal "
                "commas, so its points may have marked thousands. It is read as it is. {remedy}, "
                "or confirm the column with {confirm}.",
                name=shown(frame.label(j)),
                example=values[values.round(2) != values][0],
                remedy=Term.READ_THOUSANDS,
                confirm=Keyword("numbers", [frame.label(j)]),
            )
        )


def _holds(cell: object, mark: str) -> bool:
    if isinstance(cell, tuple):
        return any(_holds(part, mark) for part in cell)
    return isinstance(cell, str) and mark in cell
