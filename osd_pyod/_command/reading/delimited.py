"""Delimited text as rows of cells."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator
from itertools import islice

from ..._runtime import warn
from .assembling import build_table
from .limits import MAX_LINE_LENGTH, limit_rows
from .table import ReadOptions, Table

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t]*(\r\n?|\n)', re.IGNORECASE)
_SAMPLE_LINES = 200


def read_delimited(content: bytes, options: ReadOptions) -> Table:
    """The table in `content`, which is UTF-8."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    separator = options.separator
    # A spreadsheet does not show this line, so it gets no number.
    if declared := _SEPARATOR_LINE.match(content):
        separator, content = separator or declared[1].decode(), content[declared.end() :]
    separator = separator or _choose_separator(list(islice(_read_lines(content), _SAMPLE_LINES)))
    # A first pass keeps nothing, so a file that is too large is refused before it fills the memory.
    deque(limit_rows(_read_rows(content, separator)), maxlen=0)
    return build_table(_read_rows(content, separator), options.header)._replace(separator=separator)


def _read_lines(content: bytes) -> Iterator[str]:
    with io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="") as stream:
        while line := stream.readline(MAX_LINE_LENGTH):
            if len(line) == MAX_LINE_LENGTH:
                raise ValueError(
                    f"It has a line of {MAX_LINE_LENGTH:,} characters or more. Give a table with "
                    "one row on each line."
                )
            yield line


def _choose_separator(lines: list[str]) -> str:
    """The one that splits the most rows into the same number of cells."""
    votes = {}
    for separator in _SEPARATORS:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in rows if any(row))
        if widths.pop(1, 0) <= widths.total():
            votes[separator] = max(widths.values(), default=0)
    best = [separator for separator, count in votes.items() if count == max(votes.values()) > 0]
    if len(best) > 1:
        raise ValueError(
            f"Its separator may be {best[0]!r} or {best[1]!r}. Name it with --separator."
        )
    # A single column may hold commas without quotes, so it is split at what it does not hold.
    unused = (separator for separator in _SEPARATORS if separator not in "".join(lines))
    return best[0] if best else next(unused, ",")


def _read_rows(content: bytes, separator: str) -> Iterator[list[str]]:
    row_lines: list[str] = []

    def remembered_lines() -> Iterator[str]:
        for line in _read_lines(content):
            row_lines.append(line)
            yield line

    reader = csv.reader(remembered_lines(), delimiter=separator, skipinitialspace=True, strict=True)
    number, has_warned = 0, False
    while True:
        number += 1
        row_lines.clear()
        try:
            row = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            if len(row_lines) > 1 or row_lines[0].count('"') % 2:
                raise ValueError(
                    f"Row {number} opens a quote that is not closed at the end of its cell. Close "
                    "it, and double any quote inside the cell."
                ) from error
            # Text after a closing quote, as in `"Best" shop`, cannot swallow another row.
            row = next(csv.reader(row_lines, delimiter=separator, skipinitialspace=True))
        if len(row_lines) > 1 and not has_warned and _are_whole_rows(row_lines, separator, row):
            has_warned = True
            warn(
                f"Row {number} has a quoted cell of {len(row_lines):,} lines that look like rows. "
                "They are read as one row. If they are several, remove the quotes."
            )
        yield row


def _are_whole_rows(lines: list[str], separator: str, row: list[str]) -> bool:
    return len(row) > 2 and all(line.count(separator) >= len(row) - 1 for line in lines)
