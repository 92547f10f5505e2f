"""Rows of cells as named columns."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from string import ascii_uppercase
from typing import Any, NamedTuple

from ..._runtime import warn
from .header import find_header, measure_extent
from .limits import check_size

_SAMPLE_ROWS = 100
_CHUNK_ROWS = 4096

_NumberedRows = Iterator[tuple[int, list[Any]]]


class ReadOptions(NamedTuple):
    """What the user says of a file. None leaves it to be worked out."""

    encoding: str | None = None
    separator: str | None = None
    header: int | None = None
    sheet: str | None = None


class Table(NamedTuple):
    columns: dict[str, Any]  # Each is a list or an Arrow array.
    numbers: list[int]  # A spreadsheet shows these beside the rows.
    separator: str = ","

    def rows(self, positions: list[int]) -> Iterator[tuple[Any, ...]]:
        columns = [
            [cells[i] if isinstance(cells, list) else cells[i].as_py() for i in positions]
            for cells in self.columns.values()
        ]
        return zip(*columns, strict=True)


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


def unique_names(names: Iterable[str]) -> list[str]:
    """A column without a name gets its letter, and a repeated name gets a count."""
    unique: dict[str, None] = {}
    counts: dict[str, int] = {}
    for j, given in enumerate(names):
        name = stem = given or f"column {format_column_letters(j)}"
        while name in unique:
            counts[stem] = counts.get(stem, 1) + 1
            name = f"{stem} ({counts[stem]})"
        unique[name] = None
    return list(unique)


def format_column_letters(j: int) -> str:
    return (format_column_letters(j // 26 - 1) if j >= 26 else "") + ascii_uppercase[j % 26]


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
                    f"Row {number} has {measure_extent(row)} cells, but the header has {width}. Put quotes "
                    "around a cell that holds the separator, or pass --separator or --header."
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
