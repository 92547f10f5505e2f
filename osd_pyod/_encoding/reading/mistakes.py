"""Signs that a file was read with the wrong options, before the table reached us."""

import numpy as np

from ..._runtime import warn
from .cells import shown
from .columns import TypedColumn
from .frames import Frame

_ROWS = 20  # a wrong separator shows in every row


def check_separator(frame: Frame) -> None:
    """Refuse a table whose only column holds whole lines of a file."""
    label = frame.label(0)
    if frame.n_columns > 1 or not isinstance(label, str):
        return
    # If the lines were split at their decimal commas, pandas took the first parts as an index.
    rows = range(min(frame.n_rows, _ROWS))
    lines = [(frame.index_label(i), frame.value(i, 0)) for i in rows]
    for mark in ";\t|,":
        if mark in label and 2 * sum(_holds(line, mark) for line in lines) > len(lines):
            decimal = " (and decimal=',' if its numbers have decimal commas)" * (mark == ";")
            raise ValueError(
                f"X has a single column, {shown(label)}, whose name and rows hold {mark!r}: the "
                f"file seems to be read with the wrong separator. Read it with sep={mark!r}"
                f"{decimal}. If it is truly one column, name it in categories=[...]."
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
        name = shown(frame.label(j))
        warn(
            f"Column {name} holds numbers like {values[values.round(2) != values][0]}, but other "
            "columns have decimal commas, so its points may have marked thousands. It is read as "
            "it is. Read the file with decimal=',' and thousands='.', or confirm the column with "
            f"numbers=[{name}]."
        )


def _holds(cell: object, mark: str) -> bool:
    if isinstance(cell, tuple):
        return any(_holds(part, mark) for part in cell)
    return isinstance(cell, str) and mark in cell
