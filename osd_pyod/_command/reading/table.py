"""What the reader is told, and the table that it returns."""

from collections.abc import Iterable, Iterator
from string import ascii_uppercase
from typing import Any, NamedTuple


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
