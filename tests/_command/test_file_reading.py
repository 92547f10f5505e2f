"""A file as people save it reads as a clean one, or gets a message that names the cause."""

import gzip
import io
import sys
import zipfile
from datetime import datetime

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from osd_pyod._command.reading import limits

CLEAN = "shop,day,amount\nZürich,2026-01-05,12.5\nBern,2026-01-06,7\nBern,2026-01-07,-3\n"
COLUMNS = {
    "shop": ["Zürich", "Bern", "Bern"],
    "day": ["2026-01-05", "2026-01-06", "2026-01-07"],
    "amount": ["12.5", "7", "-3"],
}


def write_workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def write_parquet(columns):
    stream = io.BytesIO()
    parquet.write_table(pa.table(columns), stream)
    return stream.getvalue()


def write_zip(text):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("table.csv", text)
    return stream.getvalue()


SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "Windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "Mac lines": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.strip(),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing below the header": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "trailing in the header": CLEAN.replace("\n", ",\n", 1),
    "declared separator": "sep=^\r\n" + CLEAN.replace(",", "^"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_file_reads_as_the_clean_one(read, name):
    assert read(SAVED[name])[:2] == (COLUMNS, [2, 3, 4])


def test_other_encodings(read):
    with pytest.warns(UserWarning, match=r"Windows-1252.*--encoding"):
        assert read(CLEAN.encode("cp1252")).columns == COLUMNS
    assert read(CLEAN.encode("cp850"), encoding="cp850").columns == COLUMNS


@pytest.mark.parametrize("title", ["Sales\n\n", "Sales,,\n,,\n", "Sales\nSaved:,2026-02-01\n"])
def test_a_title_is_left_out_and_counted(read, title):
    with pytest.warns(UserWarning, match="Row 3 is read as the header"):
        assert read(title + CLEAN)[:2] == (COLUMNS, [4, 5, 6])
    assert read(title + CLEAN, header=3)[:2] == (COLUMNS, [4, 5, 6])


def test_empty_rows_count_and_quoted_line_breaks_do_not(read):
    table = read('\nnote,n\n"two\nlines",1\n\n,\n  \n"Best" shop,2\n5" nail,3\n')
    assert table.columns["note"] == ["two\nlines", "Best shop", '5" nail']
    assert table.numbers == [3, 7, 8]


def test_commas_that_separate_nothing(read):
    assert read("a;b\n1,5;2,5\n3,5;4,5\n").columns == {"a": ["1,5", "3,5"], "b": ["2,5", "4,5"]}
    assert read("name\nAda\nLee, Bo\nCy\n").columns == {"name": ["Ada", "Lee, Bo", "Cy"]}


def test_every_column_gets_a_name_of_its_own(read):
    table = read(',a,a,"b\nc",,\n1,2,3,4,,5\n6,7,8,9,,10\n')
    assert list(table.columns) == ["column A", "a", "a (2)", "b c", "column F"]
    table = read("1,2\n3,4\n", header=0)
    assert table[:2] == ({"column A": ["1", "3"], "column B": ["2", "4"]}, [1, 2])


def test_doubtful_rows_are_kept_with_a_warning(read):
    with pytest.warns(UserWarning, match="Row 5 has fewer cells"):
        assert read(CLEAN + "Basel,2026-01-08\n").columns["amount"] == ["12.5", "7", "-3", ""]
    with pytest.warns(UserWarning, match="Row 2 has a quoted cell of 2 lines that look like rows"):
        read(CLEAN.replace("Zürich", '"Zürich').replace("Bern", 'Bern"', 1))


REFUSED = {
    "It is empty": "\n \n",
    "no rows below its header": "a,b\n",
    "Row 5 has 4 cells, but the header has 3": CLEAN + "Basel,2026-01-08,1,5\n",
    "Row 3 opens a quote": CLEAN.replace("Bern", '"Bern', 1),
    "Row 4 opens a quote": CLEAN.replace("-3", '"-3'),
    "Row 2 opens a quote": CLEAN.replace("Zürich", '"Zürich').replace("-3", '"-3"'),
    "no header, since row 1 .*--header 0": CLEAN.partition("\n")[2],
    "may be ',' or ';'.*--separator": "a,b;c\nd,e;f\ng,h;i\n",
    "cut off or damaged": SAVED["gzip"][:-12],
    "It is not text": bytes(range(256)),
    "Line 5 holds a zero byte": CLEAN + "\0",
    "Byte 19 cannot be read as UTF-8 or Windows-1252.*--encoding": CLEAN.encode("cp850")[:17]
    + b"u\x81",
    "JSON": '{"a": 1, "b": 2}\n{"a": 3, "b": 4}\n',
    "no .xlsx workbook": write_zip(CLEAN),
    "old Office file": b"\xd0\xcf\x11\xe0",
    "Parquet file that cannot be read": write_parquet(COLUMNS)[:-9],
    "Excel file that cannot be read": write_workbook(sales=[["a"], [1]])[:-99],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_its_cause(read, message):
    with pytest.raises(ValueError, match=message):
        read(REFUSED[message])


def test_parquet(read):
    table = read(write_parquet({"shop": ["Bern", None], "amount": [1.5, 0.0]}))
    assert list(table.rows([1, 0])) == [(None, 0.0), ("Bern", 1.5)]
    assert table.numbers == [2, 3]


def test_a_workbook(read):
    day = datetime(2026, 1, 5)
    rows = [[], [None, "day", "amount"], [None, day, 1.5], [], [None, None, 0], [None, day]]
    expected = {"day": [day, "", day], "amount": [1.5, 0, ""]}, [3, 5, 6]
    assert read(write_workbook(sales=rows))[:2] == expected
    both = write_workbook(notes=[["Read me"]], sales=rows)
    assert read(both, sheet="sales")[:2] == expected
    for sheet in None, "absent":
        with pytest.raises(ValueError, match="'notes', 'sales'"):
            read(both, sheet=sheet)


def test_a_missing_reader_is_named(read, monkeypatch):
    content = write_parquet(COLUMNS)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match="pip install pyarrow"):
        read(content)


@pytest.mark.parametrize(("limit", "size"), [("MAX_ROWS", 3), ("MAX_CELLS", 9)])
def test_limits_hold_for_every_format(read, monkeypatch, limit, size):
    rows = [line.split(",") for line in CLEAN.splitlines()]
    for content in CLEAN, write_parquet(COLUMNS), write_workbook(sales=rows):
        monkeypatch.setattr(limits, limit, size)
        assert len(read(content).numbers) == 3
        monkeypatch.setattr(limits, limit, size - 1)
        with pytest.raises(ValueError, match=f"more than {size - 1} .*Dask"):
            read(content)


def test_a_gzip_is_not_unpacked_beyond_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10**6)
    # The damage at its end is never reached.
    with pytest.raises(ValueError, match=r"bytes when unpacked.*Dask"):
        read(gzip.compress(b"1,2\n" * 2**18) * 40 + b"damage")
