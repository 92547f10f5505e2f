"""An Excel workbook as a table."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from .assembling import build_table
from .header import measure_extent, split_at_header
from .limits import check_size, limit_rows
from .table import ReadOptions, Table


def read_workbook(content: bytes, options: ReadOptions) -> Table:
    with (
        explain_failure("a zip or Excel file", "openpyxl"),
        zipfile.ZipFile(io.BytesIO(content)) as parts,
    ):
        sizes = {part.filename: part.file_size for part in parts.infolist()}
    if not any(name.startswith("xl/") for name in sizes):
        raise ValueError("It is a zip file, but no .xlsx workbook. Unpack it, or save it as CSV.")
    check_size(n_bytes=sum(sizes.values()))
    with explain_failure("an Excel file", "openpyxl"):
        import openpyxl

        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    with closing(workbook):
        rows = list(limit_rows(_read_rows(_choose_sheet(workbook.worksheets, options.sheet))))
    # A sheet stores no empty cells at the end of a row, so none of its rows is short or long.
    width = max(map(len, rows), default=0)
    padded = (row + [""] * (width - len(row)) for row in rows)
    filled = ((number, row) for number, row in enumerate(padded, 1) if measure_extent(row))
    header, below = split_at_header(filled, options.header)
    body = dict(below)
    columns = [[row[j] for row in body.values()] for j in range(len(header.names))]
    return build_table(header.names, columns, list(body))


def _choose_sheet(sheets: list[Any], title: str | None) -> Any:
    """The sheet with this `title`, or else the only one that is visible and holds anything."""
    titles = [sheet.title for sheet in sheets]
    listed = ", ".join(map(repr, titles))
    if title in titles:
        return sheets[titles.index(title)]
    if title is not None:
        raise ValueError(f"It has no sheet {title!r}. Give --sheet one of {listed}.")
    filled = [
        sheet for sheet in sheets if sheet.sheet_state == "visible" and any(_read_rows(sheet))
    ]
    if len(filled) > 1:
        raise ValueError(f"It has the sheets {listed}. Choose one with --sheet.")
    return (filled or sheets)[0]


def _read_rows(sheet: Any) -> Iterator[list[Any]]:
    # Some programs store a wrong size, which would cut rows off.
    sheet.reset_dimensions()
    with explain_failure("an Excel file", "openpyxl"):
        for values in sheet.iter_rows(values_only=True):
            row = ["" if cell is None else cell for cell in values]
            yield row[: measure_extent(row)]


@contextmanager
def explain_failure(kind: str, library: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ValueError(f"It is {kind}, which needs {library}: pip install {library}") from error
    except MemoryError:
        raise
    except Exception as error:
        # A damaged file can raise any exception.
        raise ValueError(
            f"It is {kind} that cannot be read ({error}). Copy or save it again."
        ) from error
