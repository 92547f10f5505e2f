"""Which of a file's first rows names the columns.

Comments and narrow titles are passed over by their shape. A title that is as wide as the table is
known by the row below it, whose cells stand out from their columns as only names do.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from statistics import median_high
from typing import Any, NamedTuple

from ..._runtime import warn

# Each row comes with the number that a spreadsheet shows beside it.
NumberedRows = Iterator[tuple[int, list[Any]]]

# A name such as "#", "#id" or "% sold" starts with such a sign too, so this is only a hint.
COMMENT = re.compile(r"(#|%|//)(\s|$)|##|%%")

_LEADING_DIGIT = re.compile(r"\W*\d")
_SAMPLE_ROWS = 100
_SAMPLE_COLUMNS = 500
_MAX_COMMENTS = 100_000


class Header(NamedTuple):
    """The row of names. Its `number` is 0 in a file that has none."""

    number: int
    names: list[Any]


class _Likeness(NamedTuple):
    """How many of a row's cells are like those below them, and how many are not."""

    n_alike: int
    n_words_above_numbers: int
    n_words_above_categories: int


def split_at_header(rows: NumberedRows, number: int | None) -> tuple[Header, NumberedRows]:
    """Return the header and the rows below it. Without its `number`, the header is looked for.

    The `rows` hold no empty row.
    """
    first_rows, n_comments = _take_first_rows(rows)
    if not first_rows:
        raise ValueError("It is empty. Give a table with a header and some rows.")
    if number is None:
        number = _find_header(first_rows, n_comments)
    rows = chain(first_rows.items(), rows)
    if number == 0:
        return Header(0, [""] * max(map(measure_extent, first_rows.values()))), rows
    for row_number, row in rows:
        if row_number == number:
            return Header(number, row), rows
    raise ValueError(f"Row {number} is empty or absent. Give --header the row with the names.")


def measure_extent(row: Sequence[Any]) -> int:
    """Return how many cells a row has without the empty ones at its end."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1] != ""), 0)


def is_numeric(cell: str) -> bool:
    """Return whether the cell looks like a number or a date."""
    if not _LEADING_DIGIT.match(cell):
        return False
    return sum(map(str.isdigit, cell)) > sum(map(str.isalpha, cell))


def are_names(row: list[str], below: list[list[str]], min_cells: int = 1) -> bool:
    """Return whether the row has words above numbers, and no cell that is like its column.

    At least `min_cells` of its cells must stand out, above numbers or above categories.
    """
    if any(map(is_numeric, row)):
        return False
    likeness = _compare_with_columns(row, below)
    n_unlike = likeness.n_words_above_numbers + likeness.n_words_above_categories
    return not likeness.n_alike and likeness.n_words_above_numbers > 0 and n_unlike >= min_cells


def _take_first_rows(rows: NumberedRows) -> tuple[dict[int, list[Any]], int]:
    """Return the opening comments and a sample of the next rows, and the count of the comments."""
    first_rows: dict[int, list[Any]] = {}
    n_comments = 0
    for number, row in rows:
        is_comment = COMMENT.match(" ".join(map(str, row[:2])))
        if is_comment and n_comments == len(first_rows) < _MAX_COMMENTS:
            n_comments += 1
        first_rows[number] = row
        if len(first_rows) == n_comments + _SAMPLE_ROWS:
            break
    # If every row starts with such a sign, it belongs to the data.
    return first_rows, n_comments if n_comments < len(first_rows) else 0


def _find_header(first_rows: dict[int, list[Any]], n_comments: int) -> int:
    """Return the header's number, and warn if anything is left out or in doubt."""
    numbers = list(first_rows)
    rows = [[str(cell).strip() for cell in row] for row in first_rows.values()]
    position = _pass_narrow_titles(rows, n_comments)
    position = _pass_wide_titles(rows, numbers, position)
    number = numbers[position]
    below = rows[position + 1 :]
    if _is_data(rows[position], below):
        raise ValueError(
            f"It seems to have no header, since row {number} looks like the rows below it. "
            f"Pass --header 0 if there is none, or the header's row, as in --header {number}."
        )
    if position:
        warn(
            f"Row {number} is read as the header, and what stands above it is left out. If "
            "that is wrong, give the header's row with --header."
        )
    elif below and _may_be_title(rows[0], below):
        warn(
            f"Row {number} is read as the header, though row {numbers[1]} looks like one too. "
            "Give the header's row with --header."
        )
    return number


def _pass_narrow_titles(rows: list[list[str]], n_comments: int) -> int:
    """Return the position of the first row below the comments that has the table's shape."""
    extents = [measure_extent(row) for row in rows]
    counts = [sum(map(bool, row)) for row in rows]
    usual_extent = median_high(extents[n_comments:])
    usual_count = median_high(counts[n_comments:])
    # A title ends sooner than the table's rows do, or has far fewer cells.
    position = next(
        i
        for i in range(n_comments, len(rows))
        if extents[i] >= usual_extent and 2 * counts[i] >= usual_count
    )
    if position == 0 or 2 * counts[position - 1] <= usual_count:
        return position
    above = rows[position - 1]
    below = rows[position + 1 :]
    if position == n_comments:
        # A header may be written as a comment, if it has a name for each column.
        n_names = extents[position - 1] - (above[0] == "#")
        if usual_extent not in (n_names, extents[position - 1]):
            return position
        likeness = _compare_with_columns(rows[position], below)
        if likeness.n_alike >= max(1, likeness.n_words_above_numbers):
            return position - 1
    # A header ends sooner too, if its last columns have no names.
    return position - 1 if _is_data(rows[position], below) else position


def _pass_wide_titles(rows: list[list[str]], numbers: list[int], start: int) -> int:
    """Return the position of a later row of names, if the rows from `start` to it are titles."""
    # The first cell does not count, as the header of an index is often empty.
    counts = [sum(map(bool, row[1:])) for row in rows]
    for i in range(start + 1, len(rows) - 1):
        if rows[i] == rows[start]:
            break
        titles = range(start, i)
        are_marked = all(counts[k] < counts[i] or rows[k][0].startswith("#") for k in titles)
        if are_marked and are_names(rows[i], rows[i + 1 :]):
            return i
        # An empty row ends a list of notes, if more rows follow it than came before.
        is_set_apart = numbers[i] > numbers[i - 1] + 1 and 2 * i < len(rows) + start
        is_full = counts[i] >= max(counts[start:i])
        min_cells = min(2, len(rows[i]))
        if is_set_apart and is_full and are_names(rows[i], rows[i + 1 :], min_cells):
            return i
    return start


def _may_be_title(row: list[str], below: list[list[str]]) -> bool:
    """Return whether the next row may be the header in place of this one."""
    if below[0] == row:
        return False
    # Below a comment, a row such as "country, 2024, 2025" cannot be told from data.
    if row[0].startswith("# ") and not is_numeric(below[0][0]):
        return True
    return are_names(below[0], below[1:], min_cells=2)


def _is_data(row: list[str], below: list[list[str]]) -> bool:
    """Return whether more of the row's cells resemble their columns than stand out from them."""
    likeness = _compare_with_columns(row, below)
    return likeness.n_alike > likeness.n_words_above_numbers


def _compare_with_columns(row: list[str], below: list[list[str]]) -> _Likeness:
    """Return how the row's filled cells compare with the cells below them."""
    # Files that were joined repeat their header.
    below = [other for other in below if other != row]
    n_alike = 0
    n_words_above_numbers = 0
    n_words_above_categories = 0
    for j, cell in enumerate(row[:_SAMPLE_COLUMNS]):
        column = [other[j] for other in below if j < len(other) and other[j]]
        if not (cell and column):
            continue
        has_numbers = 2 * sum(map(is_numeric, column)) > len(column)
        if cell in column or (has_numbers and is_numeric(cell)):
            n_alike += 1
        elif has_numbers:
            n_words_above_numbers += 1
        elif 2 * len(set(column)) <= len(column):
            n_words_above_categories += 1
    return _Likeness(n_alike, n_words_above_numbers, n_words_above_categories)
