"""An .xlsx workbook, which is a zip file of XML parts, as a table.

The standard library reads it. openpyxl cannot open Strict workbooks, python-calamine takes
"#DIV/0!" for an empty cell, and neither tells a formula without a saved value from a gap.
"""

import io
import posixpath
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .assembling import build_table
from .header import split_at_header
from .limits import check_size, explain_damage
from .table import FileTable, ReadOptions, name_by_letters
from .workbook_cells import CellReader, read_meanings, read_string, unify_times

_DIGITS = "0123456789"


class _Place(NamedTuple):
    """Where a cell is."""

    number: int  # The first row has the number 1.
    column: int  # Column A is 0.


class _Link(NamedTuple):
    """What one part of the workbook says of another."""

    kind: str
    path: str


class _Tab(NamedTuple):
    """A sheet, as the workbook lists it."""

    path: str
    is_visible: bool


class _Workbook(NamedTuple):
    """What is known of a workbook before any sheet is read."""

    archive: zipfile.ZipFile
    tabs: dict[str, _Tab]
    cell_reader: CellReader
    asks_to_recalculate: bool


@dataclass
class _Sheet:
    """A sheet's filled cells by row number and column, so that a far cell costs nothing."""

    rows: dict[int, dict[int, Any]] = field(default_factory=dict)
    merged_ranges: list[tuple[_Place, _Place]] = field(default_factory=list)
    # Programs that calculate nothing save a formula with no value, or with 0.
    formulas_without_value: list[_Place] = field(default_factory=list)
    formulas_of_zero: list[_Place] = field(default_factory=list)
    has_calculated_formula: bool = False


def read_workbook(content: bytes, options: ReadOptions) -> FileTable:
    """Return the table on the chosen sheet of a workbook."""
    with explain_damage("a zip or Excel file"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
        raise ValueError("It is a zip file, but no .xlsx workbook. Unpack it, or save it as CSV.")
    check_size(n_bytes=sum(part.file_size for part in archive.infolist()))
    with explain_damage("an Excel file"):
        workbook = _open_workbook(archive)
    sheet = _choose_sheet(workbook, options.sheet)

    used_columns = sorted(set().union(*sheet.rows.values()))
    _fill_merged_cells(sheet, used_columns, spread_from=None)
    listed_rows = (
        (number, [cells.get(column, "") for column in used_columns])
        for number, cells in sheet.rows.items()
    )
    header, _ = split_at_header(listed_rows, options.header)
    numbers = [number for number in sheet.rows if number > header.number]
    check_size(len(numbers), len(numbers) * len(used_columns))
    _check_formulas(workbook, sheet, header.number)
    # A title across the table must stay one cell until the header has been found.
    _fill_merged_cells(sheet, used_columns, spread_from=header.number)

    body = [sheet.rows[number] for number in numbers]
    header_cells = sheet.rows.get(header.number, {})
    names = []
    columns = []
    for column in used_columns:
        cells = [row.get(column, "") for row in body]
        name = str(header_cells.get(column, "")).strip()
        if name or cells.count("") < len(cells):
            names.append(name or name_by_letters(column))
            columns.append(unify_times(cells))
    return build_table(names, columns, numbers)


def _open_workbook(archive: zipfile.ZipFile) -> _Workbook:
    """Return the workbook's list of sheets, and what their cells refer to."""
    main_parts = {link.kind: link.path for link in _read_links(archive, "").values()}
    path = main_parts.get("officeDocument", "xl/workbook.xml")
    root = ElementTree.fromstring(archive.read(path))
    links = _read_links(archive, path)
    tabs = {}
    for sheet in root.iterfind("{*}sheets/{*}sheet"):
        ids = [value for name, value in sheet.items() if name.endswith("}id") and value in links]
        if ids and links[ids[0]].kind == "worksheet":
            is_visible = sheet.get("state", "visible") == "visible"
            tabs[sheet.attrib["name"]] = _Tab(links[ids[0]].path, is_visible)

    parts = {link.kind: link.path for link in links.values()}
    strings = []
    if "sharedStrings" in parts:
        elements = _read_elements(archive, parts["sharedStrings"], ("}si",))
        strings = [read_string(element, namespace) for element, namespace in elements]
    meanings = {}
    if "styles" in parts:
        meanings = read_meanings(ElementTree.fromstring(archive.read(parts["styles"])))
    cell_reader = CellReader(strings, meanings, _has_setting(root, "workbookPr", "date1904"))
    return _Workbook(archive, tabs, cell_reader, _has_setting(root, "calcPr", "fullCalcOnLoad"))


def _has_setting(root: Element, tag: str, name: str) -> bool:
    """Return whether the workbook switches this setting on."""
    return any(element.get(name) in ("1", "true") for element in root.iterfind("{*}" + tag))


def _read_links(archive: zipfile.ZipFile, path: str) -> dict[str, _Link]:
    """Return the parts that the one at `path` refers to, by their ids."""
    # Excel ignores the case of a part's name, and the direction of its slashes.
    stored = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    folder, name = posixpath.split(path)
    listing = stored.get(posixpath.join(folder, "_rels", f"{name}.rels").lower())
    links = {}
    for link in ElementTree.fromstring(archive.read(listing)) if listing else ():
        target = posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))
        kind = posixpath.basename(link.attrib["Type"])
        found = stored.get(target.lstrip("/").lower())
        # A missing sheet is damage, which must not pass for a workbook with fewer sheets.
        if found or kind == "worksheet":
            links[link.attrib["Id"]] = _Link(kind, found or target)
    return links


def _read_elements(
    archive: zipfile.ZipFile, path: str, tag_ends: tuple[str, ...]
) -> Iterator[tuple[Element, str]]:
    """Yield the part's elements with such tags, each with its namespace, and then forget them."""
    with archive.open(path) as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag.endswith(tag_ends):
                yield element, element.tag[: element.tag.index("}") + 1]
                element.clear()


def _choose_sheet(workbook: _Workbook, title: str | None) -> _Sheet:
    """Return the sheet with this `title`, or else the only visible one that holds anything."""
    listed = ", ".join(map(repr, workbook.tabs))
    if title is None:
        tabs = [tab for tab in workbook.tabs.values() if tab.is_visible]
    elif title in workbook.tabs:
        tabs = [workbook.tabs[title]]
    else:
        raise ValueError(f"It has no sheet {title!r}. Give --sheet one of {listed}.")
    with explain_damage("an Excel file"):
        filled = [tab for tab in tabs if _read_sheet(workbook, tab, max_rows=1).rows]
        if len(filled) == 1:
            return _read_sheet(workbook, filled[0])
    if filled or (title is None and len(tabs) < len(workbook.tabs)):
        raise ValueError(f"It has the sheets {listed}. Choose one with --sheet.")
    return _Sheet()


def _read_sheet(workbook: _Workbook, tab: _Tab, max_rows: int | None = None) -> _Sheet:
    """Return a sheet's filled rows, or the first `max_rows` of them."""
    sheet = _Sheet()
    number = 0
    n_cells = 0
    for element, namespace in _read_elements(workbook.archive, tab.path, ("}row", "}mergeCell")):
        if element.tag == namespace + "mergeCell":
            first, _, last = element.attrib["ref"].partition(":")
            sheet.merged_ranges.append((_parse_place(first), _parse_place(last or first)))
            continue
        number = int(float(element.get("r", number + 1)))
        cells = _read_row(element, namespace, number, workbook.cell_reader, sheet)
        if cells:
            # The first row does not count, as it may be the header.
            n_cells += len(cells) if sheet.rows else 0
            check_size(len(sheet.rows), n_cells)
            sheet.rows.setdefault(number, {}).update(cells)
        if len(sheet.rows) == max_rows:
            break
    sheet.rows = dict(sorted(sheet.rows.items()))
    return sheet


def _read_row(
    row: Element, namespace: str, number: int, cell_reader: CellReader, sheet: _Sheet
) -> dict[int, Any]:
    """Return the row's filled cells by column, and note its formulas in the `sheet`."""
    cells = {}
    column = -1
    for cell in row.findall(namespace + "c"):
        reference = cell.get("r")
        column = _parse_letters(reference.rstrip(_DIGITS)) if reference else column + 1
        value = cell_reader.read_value(cell, namespace)
        if cell.find(namespace + "f") is not None:
            saved = cell.findtext(namespace + "v")
            # A formula whose result is empty text says that it is text.
            if value == "" and (saved is None or cell.get("t") != "str"):
                sheet.formulas_without_value.append(_Place(number, column))
                value = 0
            elif saved == "0":
                sheet.formulas_of_zero.append(_Place(number, column))
            else:
                sheet.has_calculated_formula = True
        if value != "":
            cells[column] = value
    return cells


def _parse_place(reference: str) -> _Place:
    """Return the place of a cell such as "B7"."""
    letters = reference.rstrip(_DIGITS)
    return _Place(int(reference[len(letters) :]), _parse_letters(letters))


@cache
def _parse_letters(letters: str) -> int:
    """Return the position of the column with these letters."""
    position = -1
    for letter in letters.strip("$").upper():
        position = 26 * (position + 1) + ord(letter) - ord("A")
    return position


def _check_formulas(workbook: _Workbook, sheet: _Sheet, header_number: int) -> None:
    """Refuse a table with a formula that was never calculated."""
    places = sheet.formulas_without_value
    if workbook.asks_to_recalculate and not sheet.has_calculated_formula:
        places = places + sheet.formulas_of_zero
    if place := min((place for place in places if place.number >= header_number), default=None):
        raise ValueError(
            f"Row {place.number} has a formula in {name_by_letters(place.column)} whose value was "
            "not saved. Open the file in a spreadsheet, recalculate it, and save it again."
        )


def _fill_merged_cells(sheet: _Sheet, used_columns: list[int], spread_from: int | None) -> None:
    """Copy each merged cell's value to the filled rows that it covers.

    From the row `spread_from` on, it is copied to the used columns that it covers as well.
    """
    numbers = list(sheet.rows)
    n_cells = 0
    for first, last in sheet.merged_ranges:
        value = sheet.rows.get(first.number, {}).get(first.column, "")
        if value == "":
            continue
        columns = [first.column]
        if spread_from is not None and first.number >= spread_from:
            columns = _take_between(used_columns, first.column, last.column)
        for number in _take_between(numbers, first.number, last.number):
            n_cells += len(columns)
            check_size(n_cells=n_cells)
            sheet.rows[number].update(dict.fromkeys(columns, value))


def _take_between(ordered: list[int], first: int, last: int) -> list[int]:
    """Return the items of an ordered list from `first` to `last`, both included."""
    return ordered[bisect_left(ordered, first) : bisect_right(ordered, last)]
