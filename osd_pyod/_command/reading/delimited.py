"""Delimited text, such as CSV, as a table."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from ..._runtime import warn
from .assembling import build_table, collect_columns
from .dialects import SAMPLE_LINES, Dialect, detect_dialect, detect_escapes
from .header import COMMENT, Header, NumberedRows, is_numeric, measure_extent, split_at_header
from .limits import MAX_LINE_LENGTH
from .splitting import split_regular_text
from .table import FileTable, ReadOptions

_SEPARATOR_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t]*(\r\n?|\n)', re.IGNORECASE)
# Programs that write these separators often quote nothing, so a quote may be a mere character.
_UNQUOTED_SEPARATORS = "\t|"
_MAX_SAMPLE_LENGTH = 1_000_000
_MIN_SAMPLE_LINES = 10
_SAMPLE_ROWS = 100


def read_delimited(content: bytes, options: ReadOptions) -> FileTable:
    """Return the table in `content`, which is UTF-8."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    separator = options.separator
    # A spreadsheet does not show this line, so it gets no number.
    if declared := _SEPARATOR_LINE.match(content):
        separator = separator or declared[1].decode()
        content = content[declared.end() :]
    dialect = detect_dialect(_take_sample(content, options.header), separator, options.header)
    # The only escaped quote may come long after the sample.
    if f"\\{dialect.quote}".encode() in content:
        dialect = dialect._replace(has_escapes=detect_escapes(content.decode(), dialect))

    header, rows = split_at_header(_read_rows(content, dialect), options.header)
    first_rows = dict(islice(rows, _SAMPLE_ROWS))
    names = _align_names(header, list(first_rows.values()), dialect, content)
    rows = chain(first_rows.items(), rows)
    if dialect.separator == " ":
        rows = _refuse_short_rows(rows, measure_extent(names))

    start = _find_row_end(content, dialect, header.number)
    regular = None
    if start is not None:
        regular = split_regular_text(content, start, header.number + 1, dialect, len(names))
    columns, numbers = regular or collect_columns(rows, names)
    return build_table(names, columns, numbers)._replace(separator=dialect.separator)


def _read_lines(content: bytes) -> Iterator[str]:
    """Yield the lines with their line breaks."""
    with io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="") as stream:
        while line := stream.readline(MAX_LINE_LENGTH):
            if len(line) == MAX_LINE_LENGTH:
                raise ValueError(
                    f"It has a line of {MAX_LINE_LENGTH:,} characters or more. Give a table with "
                    "one row on each line."
                )
            yield line


def _take_sample(content: bytes, header: int | None) -> list[str]:
    """Return the lines above the `header` or the opening comments, and some of the next."""
    lines = []
    n_counted = 0
    length = 0
    for line in _read_lines(content):
        lines.append(line)
        is_above = len(lines) < header if header else not n_counted and COMMENT.match(line)
        if not is_above:
            n_counted += 1
            length += len(line)
        is_long = length > _MAX_SAMPLE_LENGTH and n_counted >= _MIN_SAMPLE_LINES
        if is_long or n_counted == SAMPLE_LINES or len(lines) == _MAX_SAMPLE_LENGTH:
            break
    return lines


def _read_records(content: bytes, dialect: Dialect) -> Iterator[tuple[list[str] | None, list[str]]]:
    """Yield each row's cells, or None if its quotes are malformed, and the lines that it took."""
    taken: list[str] = []

    def remember_lines() -> Iterator[str]:
        for line in _read_lines(content):
            taken.append(line)
            yield line

    reader = _parse_lines(remember_lines(), dialect, strict=True)
    while True:
        try:
            row = next(reader)
        except StopIteration:
            return
        except csv.Error:
            row = None
        yield row, taken
        taken = []


def _parse_lines(lines: Iterator[str], dialect: Dialect, strict: bool) -> Iterator[list[str]]:
    """Return the csv module's reader for these lines."""
    if dialect.has_escapes:
        # The module would drop every backslash, even those in C:\temp, unless they are doubled.
        backslash = re.compile(rf"(\\[\\\r\n{dialect.quote}{re.escape(dialect.separator)}])|(\\)")
        lines = (backslash.sub(r"\1\2\2", line) for line in lines)
    return csv.reader(
        lines,
        delimiter=dialect.separator,
        quotechar=dialect.quote,
        escapechar="\\" if dialect.has_escapes else None,
        skipinitialspace=dialect.skips_spaces,
        strict=strict,
    )


def _read_rows(content: bytes, dialect: Dialect) -> NumberedRows:
    """Yield each row that is not empty, after its number."""
    has_warned = False
    number = 0
    for row, lines in _read_records(content, dialect):
        number += 1
        is_ordinary = row is not None and len(lines) == 1 and len(row) == dialect.width
        if not is_ordinary and _are_whole_rows(lines, dialect):
            if dialect.separator in _UNQUOTED_SEPARATORS and (row is None or lines[1:]):
                numbered = enumerate((_split_line(line, dialect) for line in lines), number)
                yield from ((n, cells) for n, cells in numbered if any(cells))
                number += len(lines) - 1
                continue
            if row is not None and lines[1:] and not has_warned:
                has_warned = True
                warn(
                    f"Row {number} has a quoted cell of {len(lines):,} lines that look like rows. "
                    "They are read as one row. If they are several, remove the quotes."
                )
        if row is None:
            row = _parse_malformed_row(lines, number, dialect)
        if any(row):
            yield number, row


def _are_whole_rows(lines: list[str], dialect: Dialect) -> bool:
    """Return whether each filled line would be a row of the table, if quotes meant nothing."""
    rows = [line.split(dialect.separator) for line in lines if line.strip()]
    if dialect.separator in _UNQUOTED_SEPARATORS:
        return dialect.width > 1 and all(len(row) == dialect.width for row in rows)
    if dialect.width == 1 or any(len(row) < dialect.width for row in rows):
        return False
    if dialect.width > 2:
        return True
    # Two lines of an address often have a comma each, so the lines must share a number's place.
    return any(all(is_numeric(row[j]) for row in rows) for j in (0, -1))


def _split_line(line: str, dialect: Dialect) -> list[str]:
    """Return the line's cells, split at every separator. Only a pair of quotes is removed."""
    quote = dialect.quote
    cells = [cell.lstrip(" ") for cell in line.rstrip("\r\n").split(dialect.separator)]
    return [
        cell[1:-1].replace(2 * quote, quote) if cell[:1] == cell[1:][-1:] == quote else cell
        for cell in cells
    ]


def _parse_malformed_row(lines: list[str], number: int, dialect: Dialect) -> list[str]:
    """Return the cells of a line with text after a closing quote, as in `"Best" shop`."""
    # A line whose last cell is still open takes in the next one.
    reader = _parse_lines(iter([*lines, "\n"]), dialect, strict=False)
    row = next(reader)
    if len(lines) > 1 or next(reader, None) is None:
        raise ValueError(
            f"Row {number} opens a quote that is not closed at the end of its cell. Close "
            "it, and double any quote inside the cell."
        )
    # The csv module drops a quote inside a cell, as in "pipe 3" long", unless it is doubled.
    cells = _split_line(lines[0], dialect)
    if len(cells) == len(row):
        pairs = zip(cells, row, strict=True)
        return [parsed if cell.startswith(dialect.quote) else cell for cell, parsed in pairs]
    if lines[0].count(dialect.quote) % 2:
        raise ValueError(f"Row {number} has a lone quote inside a quoted cell. Double that quote.")
    return row


def _align_names(
    header: Header, rows: list[list[str]], dialect: Dialect, content: bytes
) -> list[str]:
    """Return the header's names, each above its own column."""
    names = header.names
    widths = set(map(len, rows))
    if names[0] == "#" and dialect.separator == " " and widths == {len(names) - 1}:
        return names[1:]
    # R gives the column of its row names no cell in the header.
    if widths != {len(names) + 1} or not any(row[-1] for row in rows):
        return names
    has_row_names = len({row[0] for row in rows} - {""}) == len(rows)
    # A decimal comma in each row adds a cell too. R would have quoted its names.
    may_be_decimal_comma = dialect.separator == "," and not content.startswith(b'"')
    if may_be_decimal_comma or not has_row_names:
        return names
    warn(
        "Its header is one cell short, so the first column is read as the names of the rows, as "
        "R writes them. If that is wrong, give every column a name."
    )
    return ["", *names]


def _refuse_short_rows(rows: NumberedRows, width: int) -> NumberedRows:
    """Yield rows that were split at spaces, among which an empty cell leaves no trace."""
    for number, row in rows:
        if len(row) < width:
            raise ValueError(
                f"Row {number} has fewer cells than the header, and spaces do not show which are "
                "missing. Write NA in empty cells and quote names of several words, or save it "
                "as CSV."
            )
        yield number, row


def _find_row_end(content: bytes, dialect: Dialect, number: int) -> int | None:
    """Return how many bytes the rows up to this one take, or None if their quotes are odd."""
    n_bytes = 0
    for row, lines in islice(_read_records(content, dialect), number):
        if len(lines) > 1 and (row is None or _are_whole_rows(lines, dialect)):
            return None
        n_bytes += len("".join(lines).encode())
    return n_bytes
