"""Delimited text is read rightly in any dialect, and below any title."""

import csv
import io
import warnings

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from osd_pyod._command.reading import delimited, splitting

SALES = [
    ["day", "shop", "quantity", "amount"],
    *([f"2026-01-{n:02}", ["Bern", "Chur"][n % 2], str(n % 5), f"{n}.5"] for n in range(1, 13)),
]


def write_text(rows, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **dialect).writerows(rows)
    return stream.getvalue()


def list_rows(table):
    return [list(table.columns), *map(list, table.rows(range(len(table.numbers))))]


AWKWARD_CELLS = {
    "address": "Main St 5, Flat 2\nBern, BE, CH",
    "Markdown": "| a | b |\n|---|---|\n| 1 | 2 |\n| 3 | 4 |",
    "inches": 'pipe 3" long',
    "ends in a quote": 'pipe, 3"',
    "apostrophe": "it's, or isn't",
    "path": "C:\\temp, or D:\\",
    "list": "a;b;c;d|e|f,g",
    "decimal comma": "21,12",
    "JSON": '{"a": "say \\"hi\\"", "b": [1, 2]}',
}
QUOTINGS = {
    "where needed": {},
    "everywhere": {"quoting": csv.QUOTE_ALL},
    "single": {"quoting": csv.QUOTE_ALL, "quotechar": "'"},
}


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("quoting", QUOTINGS)
@pytest.mark.parametrize("name", AWKWARD_CELLS)
def test_awkward_cells_in_every_dialect(read, name, quoting, separator):
    rows = [["id", "note"], *([str(n), AWKWARD_CELLS[name]] for n in range(9))]
    table = read(write_text(rows, delimiter=separator, **QUOTINGS[quoting]))
    assert list_rows(table) == rows
    assert table.separator == separator


READINGS = {
    'n,item\n1,"pipe 3\\" long"\n2,"C:\\temp"\n': ['pipe 3" long', "C:\\temp"],
    'n,item\n1,"3\\""\n2,"a\\\\b, c"\n': ['3"', "a\\b, c"],
    'n,item\n1,"C:\\"\n2,"D:\\"\n': ["C:\\", "D:\\"],
    'n,item\n1,"pipe 3" long"\n2,nail\n': ['pipe 3" long', "nail"],
    'n\titem\n1\t"Big sale\n2\tnail\n': ['"Big sale', "nail"],
    'n\titem\n1\t"Big sale\n2\tTV 32"\n': ['"Big sale', 'TV 32"'],
    'n|item\n1|"Big sale\n2|"nail"\n': ['"Big sale', "nail"],
    "n,item\n1,'a, b'\n2,nail\n": ["a, b", "nail"],
    "n,item\n1,'it''s'\n2,nail\n": ["it's", "nail"],
    "n,item\n1,'O'Neil'\n2,'a, b'\n3,'c, d'\n": ["O'Neil", "a, b", "c, d"],
    "n,item\n1,'tis\n2,the dogs'\n3,'Allo'\n": ["'tis", "the dogs'", "'Allo'"],
    "n item\n1 pipe\n2 nail\n": ["pipe", "nail"],
    '  n   item \n  1   "a b"\n 20   nail \n': ["a b", "nail"],
    "n item m\n1  5\n2 nail 6\n": ["", "nail"],
    "n item\n1,5 2,5\n3,5 4,5\n": ["2,5", "4,5"],
    "# n item\n1.5 2\n3.5 4\n": ["2", "4"],
    "n:item:m\n1:pipe:5\n2:nail:6\n": ["pipe", "nail"],
    "n, m;item\n1;2,5\n2;3,5\n": ["2,5", "3,5"],
    "n,item\n1,2|3|4\n5,6|7|8\n": ["2|3|4", "6|7|8"],
}


@pytest.mark.parametrize("text", READINGS)
def test_a_dialect_is_worked_out(read, text):
    assert read(text).columns["item"] == READINGS[text]


@pytest.mark.parametrize(
    "lines",
    [
        ["price", "21,12", "7,5", "1.300,00"],
        ["unit price", "21,12 €", "7,50 €", "12,- €"],
        ["order date", "2026-01-05 12:30", "2026-01-06 08:15"],
        ["date of birth", "5 January 1990", "17 March 1984"],
        ["phone", "044 123 45 67", "031 765 43 21"],
        ["hh:mm", "12:30", "08:15"],
        ["street and number", "12 Main St", "4 Old Mill Rd", "7 High St"],
    ],
    ids=lambda lines: lines[0],
)
def test_one_column_stays_whole(read, lines):
    assert read("\n".join(lines)).columns == {lines[0]: lines[1:]}


def test_two_words_on_each_line_may_be_two_columns(read):
    text = "name city\nAda Bern\nBo Chur\n"
    with pytest.warns(UserWarning, match="one column.*--separator ' '"):
        assert list(read(text).columns) == ["name city"]
    assert list(read(text, separator=" ").columns) == ["name", "city"]


def test_a_given_header_settles_the_separator(read):
    assert read("name\nLee, Bo\nKim, Al\n", header=1).columns == {"name": ["Lee, Bo", "Kim, Al"]}


def test_odd_quotes_long_after_the_sample(read):
    rows = [["n", "item"], *([str(n), "nail"] for n in range(3000))]
    assert read(write_text(rows) + '1,"3\\" long"\n').columns["item"][-1] == '3" long'
    table = read(write_text(rows, delimiter="\t") + '1\t"Big sale\n\n2\tnail\n')
    assert table.columns["item"][-2:] == ['"Big sale', "nail"]
    assert table.numbers[-2:] == [3002, 3004]


def test_a_gap_among_aligned_columns_is_refused(read):
    text = "a  b  c\n1  2  3\n4     6\n7  8  9\n"
    with pytest.raises(ValueError, match=r"Row 3 has fewer cells.*Write NA"):
        read(text)
    assert read(text.replace("4   ", "4 NA")).columns["b"] == ["2", "NA", "8"]


TITLES = {
    "a comment as wide as the table": "# Sales by day, shop, quantity, and amount\n",
    "a comment without a space": "#Sales by day, shop, quantity, and amount\n",
    "scattered cells": "Report,,Region: all,,Page 1\n",
    "a wide title and an empty row": "Sales by day, shop, quantity, and amount\n\n",
    "groups of columns": "Where,,How much,\n",
    "60 comments": "# note, and more\n" * 60,
    "2,000 comments": "## key=value\n" * 2000,
    "60 plain lines": "".join(f"Note {'I' * n}\n" for n in range(60)),
    "notes as wide as the table": "Station,Bern,Height,540\nUnit,CHF,Year,2026\n\n",
}


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("name", TITLES)
def test_the_header_is_found_below_a_title(read, name, separator):
    number = TITLES[name].count("\n") + 1
    with pytest.warns(UserWarning, match=f"Row {number} is read as the header, and what"):
        table = read(TITLES[name] + write_text(SALES, delimiter=separator))
    assert list_rows(table) == SALES
    assert table.numbers[0] == number + 1


def test_a_comment_above_a_header_of_years_gets_a_warning(read):
    text = "# Sales by shop, year, and amount\nshop,2024,2025\nBern,1,2\nChur,3,4\n"
    with pytest.warns(UserWarning, match="row 2 looks like one too"):
        read(text)
    assert list(read(text, header=2).columns) == ["shop", "2024", "2025"]


def test_two_rows_of_names_get_a_warning(read):
    text = "Sales by day, shop, quantity, and amount\n" + write_text(SALES)
    with pytest.warns(UserWarning, match="row 2 looks like one too.*--header"):
        read(text)
    assert list_rows(read(text, header=2)) == SALES


@pytest.mark.parametrize(
    "text",
    [
        "# of items,price\n3,call me\n4,5\n5,6\n",
        "#,name\n#1,Ada\n#2,Bo\n#3,Cy\n",
        "% sold,shop\n12,Bern\n15,Chur\n17,Thun\n",
        ",amount\nAda,unknown\nBo,5\nCy,6\n",
        "name,amount\nAda,call me\nBo,5\nCy,6\n",
    ],
)
def test_an_odd_header_is_no_title(read, text):
    assert read(text).numbers == [2, 3, 4]


@pytest.mark.parametrize("separator", ",;\t ")
def test_the_header_of_r_is_one_cell_short(read, separator):
    rows = [SALES[0], *([str(n), *row] for n, row in enumerate(SALES[1:], 1))]
    with pytest.warns(UserWarning, match="one cell short"):
        table = read(write_text(rows, delimiter=separator, quoting=csv.QUOTE_ALL))
    assert list_rows(table) == [["column A", *SALES[0]], *rows[1:]]


def test_a_decimal_comma_in_each_row_is_not_taken_for_row_names(read):
    with pytest.raises(ValueError, match="Row 2 has 3 cells, but the header has 2"):
        read("id,amount\n1,12,5\n2,13,5\n3,7,25\n")


FINDING = 'shop is "nroth" (seen once, in 2,000 rows); expected "north", or "south"'
REVIEWED = [
    ["row", "finding", "shop", "amount", "verdict"],
    ["802", FINDING, "Zürich", "12,5", ""],
    ["17", "amount is 1,900; expected about 22.5", "'=north", "1900", "fine"],
    ["23", FINDING, "nroth", "", ""],
]


@pytest.mark.parametrize("n_rows", [1, 2, 3])
@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.filterwarnings("ignore:.*(fewer cells than the header|Windows-1252)")
def test_the_commands_own_rows_saved_again(read, n_rows, separator, encoding, quoting):
    rows = REVIEWED[: n_rows + 1]
    trimmed = ["\0".join(row).rstrip("\0").split("\0") for row in rows]
    for saved in rows, trimmed:
        text = write_text(saved, delimiter=separator, quoting=quoting)
        assert list_rows(read(text.encode(encoding))) == rows


@pytest.mark.parametrize("n_rows", [1, 2, 3])
def test_the_commands_own_rows_saved_as_a_workbook(read, n_rows):
    rows = [REVIEWED[0], *([int(number), *rest] for number, *rest in REVIEWED[1 : n_rows + 1])]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([cell or None for cell in row])
    stream = io.BytesIO()
    book.save(stream)
    assert list_rows(read(stream.getvalue())) == rows


@pytest.mark.parametrize("last_line", ["", '1,"two\nlines"\n'])
def test_equal_cells_are_one_object(read, monkeypatch, last_line):
    monkeypatch.setattr(splitting, "_CHUNK_BYTES", 100)
    shops = read("n,shop\n" + "1,Bern\n2,Chur\n" * 300 + last_line).columns["shop"]
    assert len(set(map(id, shops))) == len(set(shops))


CELLS = st.sampled_from(["", " ", " a", '""', '"a,b"', '"a""b"', "é" * 4, "x" * 9, "x" * 70])
LINES = st.lists(CELLS, min_size=3, max_size=3).map(",".join) | st.text('a," \r', max_size=6)


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(LINES, max_size=5), st.sampled_from(["\n", "\r\n"]), st.sampled_from([1, 100]))
def test_the_fast_way_agrees_with_the_csv_module(read, lines, line_break, chunk_bytes):
    def read_outcome():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                table = read(line_break.join(["a,b,c", *lines]), separator=",", header=1)
            except ValueError as error:
                return str(error)
        return table, [str(warning.message) for warning in caught]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(splitting, "_CHUNK_BYTES", chunk_bytes)
        # With two slots, unequal cells must often share one.
        patch.setattr(splitting, "_HASH_BITS", 1)
        fast = read_outcome()
        patch.setattr(delimited, "split_regular_text", lambda *_: None)
        assert fast == read_outcome()


def test_regular_text_takes_the_fast_way(read, monkeypatch):
    monkeypatch.delattr(delimited, "collect_columns")
    assert read('a,b\r\n1, "x, ""y"""\r\n\r\n,\r\n2,é').columns["b"] == ['x, "y"', "é"]
