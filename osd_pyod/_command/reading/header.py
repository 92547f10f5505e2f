"""Which of a file's first rows names the columns."""

import re
from collections.abc import Sequence
from statistics import median_high
from typing import Any

from ..._runtime import warn

_LEADING_DIGIT = re.compile(r"\W*\d")


def find_header(first_rows: dict[int, list[Any]]) -> int:
    """The header's number, given the first rows that are not empty by their numbers."""
    numbers = list(first_rows)
    rows = [[str(cell).strip() for cell in row] for row in first_rows.values()]
    extents, counts = [measure_extent(row) for row in rows], [sum(map(bool, row)) for row in rows]
    usual_extent, usual_count = median_high(extents), median_high(counts)
    # A title ends sooner than the table's rows do, or has far fewer cells.
    i = next(
        i for i in range(len(rows)) if extents[i] >= usual_extent and 2 * counts[i] >= usual_count
    )
    # A header ends sooner too, if its last columns have no names.
    if i and 2 * counts[i - 1] > usual_count and _is_data(rows[i], rows[i + 1 :]):
        i -= 1
    if _is_data(rows[i], rows[i + 1 :]):
        raise ValueError(
            f"It seems to have no header, since row {numbers[i]} looks like the rows below it. "
            f"Pass --header 0 if there is none, or the header's row, as in --header {numbers[i]}."
        )
    if i:
        warn(
            f"Row {numbers[i]} is read as the header, and what stands above it is left out. If "
            "that is wrong, give the header's row with --header."
        )
    return numbers[i]


def measure_extent(row: Sequence[Any]) -> int:
    """How many cells a row has without the empty ones at its end."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1] != ""), 0)


def _is_data(row: list[str], below: list[list[str]]) -> bool:
    """Whether more of the row's cells resemble their columns than stand out from them."""
    # Files that were joined repeat their header.
    below = [other for other in below if other != row]
    votes = 0
    for j, cell in enumerate(row):
        column = [other[j] for other in below if j < len(other) and other[j]]
        if cell and cell in column:
            votes += 1
        elif cell and 2 * sum(map(_is_numeric, column)) > len(column):
            votes += 1 if _is_numeric(cell) else -1
    return votes > 0


def _is_numeric(cell: str) -> bool:
    """Whether the cell looks like a number or a date."""
    if not _LEADING_DIGIT.match(cell):
        return False
    return sum(map(str.isdigit, cell)) > sum(map(str.isalpha, cell))
