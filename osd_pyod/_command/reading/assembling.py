"""Rows of cells as named columns."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from ..._runtime import warn
from .header import NumberedRows, measure_extent
from .limits import check_size
from .table import FileTable, NoRowsError, unique_names

# So few rows stay in the processor's cache, and do not wake the garbage collector.
_BATCH_ROWS = 64
# After so many rows, a column in which nearly every cell is new is not worth a lookup.
_MIN_TRIAL_ROWS = 4096
_MAX_DISTINCT_SHARE = 0.9


class TextColumn:
    """A growing list of `cells`, in which equal cells are one object if many of them repeat."""

    def __init__(self) -> None:
        self.cells: list[str] = []
        self._known: dict[str, str] | None = {}

    def share_texts(self, texts: Sequence[str]) -> Sequence[str]:
        """Return the texts, each as the object that the column already has for it."""
        if self._known is None:
            return texts
        return list(map(self._known.setdefault, texts, texts))

    def add_cells(self, cells: Sequence[str]) -> None:
        """Append cells that `share_texts` has returned."""
        self.cells += cells
        n_rows = len(self.cells)
        is_mostly_distinct = len(self._known or ()) > _MAX_DISTINCT_SHARE * n_rows
        if is_mostly_distinct and n_rows >= _MIN_TRIAL_ROWS:
            self._known = None


def collect_columns(rows: NumberedRows, names: list[str]) -> tuple[list[list[str]], list[int]]:
    """Return a column for each name, and the rows' numbers.

    A short row is filled up with a warning, and a long one is refused.
    """
    width = len(names)
    n_named = measure_extent(names)
    columns = [TextColumn() for _ in names]
    numbers: list[int] = []
    short_rows = []
    while batch := dict(islice(rows, _BATCH_ROWS)):
        numbers += batch
        check_size(len(numbers), len(numbers) * width)
        for number, row in batch.items():
            if len(row) < n_named:
                short_rows.append(number)
            if len(row) != width:
                batch[number] = _fit_row(row, number, width)
        for column, texts in zip(columns, zip(*batch.values(), strict=True), strict=True):
            column.add_cells(column.share_texts(texts))
    if short_rows:
        others = f", like {len(short_rows) - 1:,} more," if short_rows[1:] else ""
        warn(
            f"Row {short_rows[0]}{others} has fewer cells than the header. Its last cells are read "
            "as missing. If others are meant, add their separators."
        )
    return [column.cells for column in columns], numbers


def build_table(names: list[Any], columns: list[list[Any]], numbers: list[int]) -> FileTable:
    """Return the columns under unique names, without those that have neither name nor cells."""
    if not numbers:
        raise NoRowsError("It has no rows below its header. Give a table with some rows.")
    names = [" ".join(str(name).split()) for name in names]
    kept = {
        unique_name: cells
        for unique_name, name, cells in zip(unique_names(names), names, columns, strict=True)
        if name or cells.count("") < len(cells)
    }
    return FileTable(kept, numbers)


def _fit_row(row: list[str], number: int, width: int) -> list[str]:
    """Return the row with empty cells added or removed at its end, so that it has this width."""
    extent = measure_extent(row)
    if extent > width:
        raise ValueError(
            f"Row {number} has {extent} cells, but the header has {width}. Put double quotes "
            "around a cell that holds the separator, give every column a name, or pass "
            "--separator or --header."
        )
    return row[:width] + [""] * (width - len(row))
