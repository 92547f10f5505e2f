"""The flagged rows as CSV, in which a spreadsheet finds no formula."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from .reading import Table, unique_names

_FORMULA_SIGN = r"[-=+@\uff0d\uff1d\uff0b\uff20]"
# A spreadsheet that expects another separator starts a new cell after that one.
_FORMULA_START = re.compile(
    rf'^(?=[\t\r]|[\s"]*{_FORMULA_SIGN})|(?<=[,;\t\r\n])(?="*{_FORMULA_SIGN})'
)
_PLAIN_NUMBER = re.compile(r"-+|[-+][$€£]?[\d.,\s]+([eE][-+]?\d+)?[%$€£]?")


def flagged_csv(findings: Iterable[Any], table: Table) -> bytes:
    """Each flagged row's number, finding and cells, in the order of the `findings`."""
    flagged = [(position, finding.text) for finding in findings for position in finding.positions]
    rows = table.rows([position for position, _ in flagged])
    stream = io.StringIO()
    # The user's spreadsheet is likely to expect a semicolon if it wrote one.
    writer = csv.writer(stream, delimiter=table.separator if table.separator in ";\t" else ",")
    *names, number_name, finding_name = unique_names([*table.columns, "row", "finding"])
    writer.writerow(map(defused, [number_name, finding_name, *names]))
    for (position, text), cells in zip(flagged, rows, strict=True):
        writer.writerow(map(defused, [table.numbers[position], text, *cells]))
    # Without the mark, Excel does not read UTF-8.
    return stream.getvalue().encode("utf-8-sig")


def defused(cell: Any) -> str:
    """The cell as text, with an apostrophe before anything that could start a formula."""
    text = "" if cell is None else str(cell)
    return text if _PLAIN_NUMBER.fullmatch(text) else _FORMULA_START.sub("'", text)
