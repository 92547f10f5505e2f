"""Rows of cells as named columns."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from ..._runtime import warn
from .header import find_header, measure_extent
from .limits import check_size
from .table import Table, unique_names

_SAMPLE_ROWS = 100
_CHUNK_ROWS = 4096

_NumberedRows = Iterator[tuple[int, list[Any]]]


def build_table(rows: Iterable[list[Any]], header: int | None) -> Table:
    """The table below row number `header`, where 0 means that no row has names.

    An empty cell is ``""``. Empty rows are skipped, and so are empty columns without a name.
    """
    filled = ((number, row) for number, row in enumerate(rows, 1) if row.count("") < len(row))
    names, body = _split_at_header(filled, header)
    columns, numbers = _collect_columns(body, len(names), measure_extent(names))
    if not numbers:
        raise ValueError("It has no rows below its header. Give a table with some rows.")
    names = [" ".join(str(name).split()) for name in names]
    named = zip(unique_names(names), names, columns, strict=True)
    kept = {key: cells for key, name, cells in named if name or cells.count("") < len(cells)}
    return Table(kept, numbers)


def _split_at_header(rows: _NumberedRows, header: int | None) -> tuple[list[Any], _NumberedRows]:
    first_rows = dict(islice(rows, _SAMPLE_ROWS))
    if not first_rows:
        raise ValueError("It is empty. Give a table with a header and some rows.")
    header = find_header(first_rows) if header is None else header
    rows = chain(first_rows.items(), rows)
    if header == 0:
        return [""] * max(map(measure_extent, first_rows.values())), rows
    for number, row in rows:
        if number == header:
            return row, rows
    raise ValueError(f"Row {header} is empty or absent. Give --header the row with the names.")


def _collect_columns(
    rows: _NumberedRows, width: int, n_named: int
) -> tuple[list[list[Any]], list[int]]:
    """The columns and the rows' numbers. A short row is filled up, and a long one is refused."""
    columns: list[list[Any]] = [[] for _ in range(width)]
    numbers: list[int] = []
    short_rows = []
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        check_size(n_cells=(len(numbers) + len(chunk)) * width)
        for number, row in chunk:
            numbers.append(number)
            if len(row) == width:
                continue
            if measure_extent(row) > width:
                raise ValueError(
                    f"Row {number} has {measure_extent(row)} cells, but the header has {width}. "
                    "Put quotes around a cell that holds the separator, or pass --separator or "
                    "--header."
                )
            if len(row) < n_named:
                short_rows.append(number)
            row[:] = row[:width] + [""] * (width - len(row))
        for j, column in enumerate(columns):
            column += [row[j] for _, row in chunk]
    if short_rows:
        others = f", like {len(short_rows) - 1:,} more," if short_rows[1:] else ""
        warn(
            f"Row {short_rows[0]}{others} has fewer cells than the header. Its last cells are read "
            "as missing. If others are meant, add their separators."
        )
    return columns, numbers
