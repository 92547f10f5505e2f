"""The file of flagged rows: write it for a spreadsheet, and read it back with its verdicts."""

import csv
import io
import re
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Ints, warn
from .reading import FileTable, NoRowsError, ReadOptions, read_table, unique_names

NO_VERDICT = -1
_LABELS = {"fine": 0, "wrong": 1, "": NO_VERDICT}

_FORMULA_SIGN = r"[-=+@\uff0d\uff1d\uff0b\uff20]"
# A price such as "12,-" or "12,- kr" ends in a dash, which starts no formula.
_PRICE_END = r"-+\s*(?:[$€£]|[A-Za-z]{2,3}\.?)?\Z"
# A spreadsheet that expects another separator starts a new cell after that one.
_FORMULA_START = re.compile(
    rf'^(?=[\t\r]|[\s"]*{_FORMULA_SIGN})|(?<=[,;\t\r\n])(?!{_PRICE_END})(?="*{_FORMULA_SIGN})'
)
_PLAIN_NUMBER = re.compile(r"-+|[-+][$€£]?[\d.,\s]+(,-+|[eE][-+]?\d+)?[%$€£]?")
_ESCAPE = re.compile(rf"""(?:^|(?<=[,;\t\r\n]))'(?=[\t\r]|[\s"]*{_FORMULA_SIGN})""")


class VerdictFile(NamedTuple):
    """A file of flagged rows. Each column and the `labels` have an entry for each row."""

    path: str
    # These are all columns but that of the verdicts.
    columns: dict[str, list[Any]]
    labels: Ints

    @property
    def n_verdicts(self) -> int:
        return int(np.sum(self.labels != NO_VERDICT))


def format_flagged_rows(findings: Iterable[Any], table: FileTable) -> str:
    """Return each flagged row's number, finding and cells, and an empty cell for its verdict."""
    flagged = [(at, finding.text) for finding in findings for at in finding.positions]
    rows = table.rows([position for position, _ in flagged])
    stream = io.StringIO()
    # The user's spreadsheet is likely to expect a semicolon if it wrote one.
    writer = csv.writer(stream, delimiter=table.separator if table.separator in ";\t" else ",")
    *names, number, finding, verdict = unique_names([*table.columns, "row", "finding", "verdict"])
    writer.writerow(map(escape_formula, [number, finding, *names, verdict]))
    for (position, text), cells in zip(flagged, rows, strict=True):
        writer.writerow(map(escape_formula, [table.numbers[position], text, *cells, ""]))
    return stream.getvalue()


def read_verdicts(path: str, given: ReadOptions) -> VerdictFile:
    """Return the rows of a file with their verdicts. An error calls the file "it"."""
    try:
        table = _read_flagged_rows(path, given)
    except NoRowsError:
        # In a week in which nothing stands out, --csv writes only a header.
        return VerdictFile(path, {}, np.empty(0, np.int64))
    if table is None:
        raise ValueError(
            "It has no column named verdict. Give --labels a file that --csv wrote, with fine or "
            "wrong typed into its last column."
        )
    columns = _list_cells(table)
    verdicts = columns.pop(find_added_column(columns, "verdict") or "")
    labels = []
    for number, cell in zip(table.numbers, verdicts, strict=True):
        if fold_cell(cell) not in _LABELS:
            raise ValueError(
                f"Line {number} has the verdict {cell!r:.40}. Type fine or wrong, or nothing."
            )
        labels.append(_LABELS[fold_cell(cell)])
    return VerdictFile(path, columns, np.array(labels, np.int64))


def has_verdicts(path: str) -> bool:
    """Whether anything is typed into the file's column of verdicts, if it has one."""
    try:
        table = _read_flagged_rows(path, ReadOptions())
    except NoRowsError:
        return False
    name = table and find_added_column(table.columns, "verdict")
    return bool(table and name and any(map(fold_cell, table.columns[name])))


def escape_formula(cell: Any) -> str:
    """Return the cell as text, with an apostrophe before anything that could start a formula."""
    text = "" if cell is None else str(cell)
    return text if _PLAIN_NUMBER.fullmatch(text) else _FORMULA_START.sub("'", text)


def unescape_formula(text: str) -> str:
    """Return the text without the apostrophes of `escape_formula`."""
    return _ESCAPE.sub("", text)


def find_added_column(columns: dict[str, Any], word: str) -> str | None:
    """Return the name of a column that --csv adds. Beside the table's own, it has a count."""
    counts = {}
    for name in columns:
        if match := re.fullmatch(rf"{word}(?: \((\d+)\))?", name, re.IGNORECASE):
            counts[int(match[1] or 1)] = name
    return counts[max(counts)] if counts else None


def fold_cell(cell: Any) -> str:
    return "" if cell is None else str(cell).strip().casefold()


def _read_flagged_rows(path: str, given: ReadOptions) -> FileTable | None:
    """Return the file's table, or None if it has no column of verdicts.

    The `given` options describe the checked file, so they are tried last. The first reading that
    needs no warning wins.
    """
    attempts = [ReadOptions(header=1), ReadOptions(), ReadOptions(given.encoding, header=1), given]
    tables, errors = [], []
    for options in dict.fromkeys(attempts):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # Some spreadsheets drop the empty cells at the end of a row.
            warnings.filterwarnings("ignore", ".*has fewer cells than the header")
            try:
                table = read_table(path, options)
            except ValueError as error:
                errors.append(error)
                continue
        if find_added_column(table.columns, "verdict"):
            tables.append((table, caught))
            if not caught:
                return table
    if tables:
        table, caught = tables[0]
        for warning in caught:
            warn(str(warning.message))
        return table
    if errors:
        raise errors[0]
    return None


def _list_cells(table: FileTable) -> dict[str, list[Any]]:
    """Return the table's columns as lists, without the apostrophes that --csv puts in."""
    columns = zip(*table.rows(list(range(len(table.numbers)))), strict=True)
    return {
        unescape_formula(name): [unescape_formula(c) if isinstance(c, str) else c for c in cells]
        for name, cells in zip(table.columns, columns, strict=True)
    }
