"""What the reader is told, and the table that it returns."""

from collections.abc import Iterable, Iterator
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np

_SHORT_FLOATS = {"halffloat": np.float16, "float": np.float32}


class NoRowsError(ValueError):
    """The file has a header, and nothing below it."""


class ReadOptions(NamedTuple):
    """What the user says of a file. None leaves it to be worked out."""

    encoding: str | None = None
    separator: str | None = None
    header: int | None = None
    sheet: str | None = None


class FileTable(NamedTuple):
    """A file's cells by column."""

    columns: dict[str, Any]  # Each is an Arrow array, or a list in which an empty cell is "".
    numbers: list[int]  # A spreadsheet shows these beside the rows.
    separator: str = ","

    def rows(self, positions: list[int]) -> Iterator[tuple[Any, ...]]:
        """Return the rows at these positions, as values that print as the file has them."""
        columns = [_take_cells(column, positions) for column in self.columns.values()]
        return zip(*columns, strict=True)


def unique_names(names: Iterable[str]) -> list[str]:
    """Return the names, with its letter for a column that has none, and a count after a repeat."""
    unique: dict[str, None] = {}
    counts: dict[str, int] = {}
    for position, given in enumerate(names):
        stem = given or name_by_letters(position)
        name = stem
        while name in unique:
            counts[stem] = counts.get(stem, 1) + 1
            name = f"{stem} ({counts[stem]})"
        unique[name] = None
    return list(unique)


def name_by_letters(position: int) -> str:
    """Return the name of a column that has none of its own, such as "column A" for position 0."""
    letters = ""
    while position >= 0:
        letters = ascii_uppercase[position % 26] + letters
        position = position // 26 - 1
    return f"column {letters}"


def _take_cells(column: Any, positions: list[int]) -> list[Any]:
    """Return a column's cells at these positions."""
    if isinstance(column, list):
        return [column[position] for position in positions]
    return [_convert_scalar(column[position]) for position in positions]


def _convert_scalar(scalar: Any) -> Any:
    """Return an Arrow scalar as a Python value, or as text if no such value can hold it."""
    if not scalar.is_valid:
        return None
    type_name = str(scalar.type)
    if type_name.startswith("dictionary"):
        return _convert_scalar(scalar.value)
    if type_name in _SHORT_FLOATS:
        # Widened directly, a float32's 4.7 would be 4.699999809265137.
        return float(str(_SHORT_FLOATS[type_name](scalar.as_py())))
    try:
        return scalar.as_py()
    except (OverflowError, ValueError, LookupError):
        return _format_scalar(scalar)


def _format_scalar(scalar: Any) -> str:
    """Return a scalar that holds a time beyond Python's range or precision as text."""
    import pyarrow as pa

    arrow_type = scalar.type
    if pa.types.is_timestamp(arrow_type):
        text = str(np.datetime64(scalar.value, arrow_type.unit)).replace("T", " ")
        return f"{text}+00:00" if arrow_type.tz else text
    if pa.types.is_date32(arrow_type):
        return str(np.datetime64(scalar.value, "D"))
    if pa.types.is_duration(arrow_type):
        return f"{scalar.value} {arrow_type.unit}"
    return " ".join(pa.repeat(scalar, 1).to_string().split())
