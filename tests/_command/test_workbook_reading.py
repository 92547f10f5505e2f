"""A workbook's cells are read as the sheet shows them."""

import io
import sys
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from osd_pyod._command.reading import limits

DAY = datetime(2026, 1, 5)
SALES = [["shop", "qty", "amount"], ["Bern", 1, 2.5], ["Chur", 2, 5.0], ["Thun", 3, 7.5]]


def make_workbook(rows, merged=(), number_format=None, **settings):
    book = openpyxl.Workbook(iso_dates=settings.pop("iso_dates", False))
    for name, value in settings.items():
        setattr(book, name, value)
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell in book.active["A"] if number_format else ():
        cell.number_format = number_format
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def edit_parts(content, replacements):
    """Return the workbook with these pieces of its XML replaced, as another program writes it."""
    stream = io.BytesIO()
    unused = set(replacements)
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace(" />", "/>").replace("<v></v>", "<v/>")
            for before, after in replacements.items():
                if before in text:
                    unused.discard(before)
                    text = text.replace(before, after)
            new.writestr(name, text)
    assert not unused
    return stream.getvalue()


@pytest.mark.parametrize("settings", [{}, {"iso_dates": True}, {"epoch": CALENDAR_MAC_1904}])
def test_every_type_of_cell_is_read_without_openpyxl(read, monkeypatch, settings):
    cells = ["a & b", 7, -1.5e-9, True, "#DIV/0!", DAY.replace(hour=9), time(8, 30), timedelta(2.5)]
    content = make_workbook([list("abcdefgh"), cells], **settings)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    [row] = read(content).rows([0])
    assert list(map(repr, row)) == list(map(repr, cells))


def test_a_strict_workbook(read):
    usual = "http://schemas.openxmlformats.org"
    strict = "http://purl.oclc.org/ooxml"
    namespaces = {
        f"{usual}/spreadsheetml/2006/main": f"{strict}/spreadsheetml/main",
        f"{usual}/officeDocument/2006/relationships": f"{strict}/officeDocument/relationships",
    }
    content = make_workbook([["day", "n"], [DAY, 1]], iso_dates=True)
    assert read(edit_parts(content, namespaces)).columns == {"day": [DAY], "n": [1]}


@pytest.mark.parametrize(
    ("number_format", "number", "value"),
    [
        ('yyyy"年"m"月"d"日"', 46027, DAY),
        ("[$-407]mmmm", 46027, DAY),
        ("h:mm", 46027.5, DAY.replace(hour=12)),
        ("h:mm AM/PM", 0.75, time(18)),
        ("[h]:mm", 1.5, timedelta(hours=36)),
        ("[mm]:ss", 0.25, timedelta(hours=6)),
        ("yyyy-mm-dd", 1, datetime(1900, 1, 1)),
        ("yyyy-mm-dd", 99_999_999, 99_999_999),
        ('0.0 "days"', 3, 3),
        (r"[Red]0\h;0_s", 3, 3),
        ("0.00E+00", 3, 3),
    ],
)
def test_a_format_says_what_a_number_means(read, number_format, number, value):
    content = make_workbook([["a"], [number]], number_format=number_format)
    assert read(content).columns == {"a": [value]}


@pytest.mark.parametrize("format_id", [27, 31, 36, 57, 71, 81])
def test_east_asian_date_formats(read, format_id):
    content = make_workbook([["day"], [46027]], number_format="mm-dd-yy")
    content = edit_parts(content, {'numFmtId="14"': f'numFmtId="{format_id}"'})
    assert read(content).columns == {"day": [DAY]}


def test_the_end_of_the_day_is_no_day_in_1900(read):
    content = make_workbook([["end"], [0.75], [1]], number_format="h:mm")
    assert read(content).columns == {"end": [time(18), time(0)]}
    content = make_workbook([["work"], [0.75], [1], [1.25]], number_format="h:mm")
    assert read(content).columns == {"work": [timedelta(hours=n) for n in (18, 24, 30)]}


def test_escaped_characters_and_rich_text(read):
    content = make_workbook([["NAME", "n"], ["ESCAPE", 1], ["RICH", 2]])
    runs = "<r><t>東</t></r><r><t>京</t></r><rPh><t>トウキョウ</t></rPh>"
    replacements = {"NAME": "unit_x000D_\nprice", "ESCAPE": "_x005F_x000D_", "<t>RICH</t>": runs}
    assert read(edit_parts(content, replacements)).columns["unit price"] == ["_x000D_", "東京"]


def test_a_merged_cell_fills_what_it_covers(read):
    rows = [["Sales"], ["shop", "qty", "amount"], ["Bern", 1, 2], [None, 3, 4], [], ["Chur", 5]]
    with pytest.warns(UserWarning, match="Row 2 is read as the header"):
        table = read(make_workbook(rows, merged=["A1:C1", "A3:A5", "B6:C6"]))
    assert list(table.rows([0, 1, 2])) == [("Bern", 1, 2), ("Bern", 3, 4), ("Chur", 5, 5)]
    assert table.numbers == [3, 4, 6]


def test_a_header_of_two_merged_rows(read):
    rows = [["shop", "Sales"], [None, "qty", "amount"], *SALES[1:]]
    with pytest.warns(UserWarning, match="Row 2 is read as the header"):
        assert list(read(make_workbook(rows, merged=["A1:A2", "B1:C1"])).columns) == SALES[0]


def test_formulas_need_their_values(read):
    content = make_workbook([["qty", "amount"], [1, 99999], [2, "=A3*2"]])
    for unsaved in content, edit_parts(content, {"<v/>": "<v>0</v>"}):
        with pytest.raises(ValueError, match=r"Row 3 has a formula in column B.*save it again"):
            read(unsaved)
    for replacements, value in (
        ({"<v/>": "<v>4</v>"}, 4),
        ({"<v/>": "<v>0</v>", 'fullCalcOnLoad="1"': ""}, 0),
        ({'r="B3"': 'r="B3" t="str"'}, ""),
    ):
        assert read(edit_parts(content, replacements)).columns["amount"] == [99999, value]


def test_a_formula_above_the_header_needs_no_value(read):
    assert read(make_workbook([["=TODAY()"], *SALES]), header=2).numbers == [3, 4, 5]


def test_a_far_cell_costs_one_column(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 20)
    table = read(make_workbook([*SALES, {"A": "Sion", "XFD": "x"}]))
    assert list(table.columns) == [*SALES[0], "column XFD"]
    assert table.columns["column XFD"] == ["", "", "", "x"]
