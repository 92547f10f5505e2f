"""A Parquet file reads the same whoever wrote it, and whether or not pandas is there."""

import io
import subprocess
import sys
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from osd_pyod._command.reading import limits

WITHOUT_PANDAS = """
import sys

class Blocker:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Blocker())
from osd_pyod._command.reading import ReadOptions, read_table
from osd_pyod._tables import read_frame

table = read_table(sys.argv[1], ReadOptions())
frame = read_frame(table.columns)
print(*next(table.rows([0])), sep="|")
print(*(frame.value(0, j) for j in range(frame.n_columns)), sep="|")
"""


def write_parquet(columns, **options):
    stream = io.BytesIO()
    parquet.write_table(pa.table(columns), stream, **options)
    return stream.getvalue()


def test_an_index_gives_the_same_columns_whether_or_not_it_is_stored(read):
    frame = pd.DataFrame({"amount": [5, 6, 7, 8]})
    for rows in [0, 1, 2, 3], [0, 1, 3]:
        part = frame if len(rows) == 4 else frame.iloc[rows]
        assert list(read(part.to_parquet()).columns) == ["amount"]
        assert read(part.rename_axis("id").to_parquet()).columns["id"].to_pylist() == rows


def test_an_unnamed_index_of_dates_is_data(read):
    frame = pd.DataFrame({"amount": [5]}, index=pd.to_datetime(["2026-01-05"]))
    assert list(read(frame.to_parquet()).rows([0])) == [(5, datetime(2026, 1, 5))]


@pytest.mark.parametrize(
    "frequency", ["Y", "Y-JUN", "Q", "Q-JAN", "M", "2M", "W", "W-MON", "W-SAT", "D", "h", "min"]
)
def test_periods_are_their_starts(read, frequency):
    periods = pd.Series(pd.PeriodIndex(["1990-01-17 10:20", None, "1960-08-01"], freq=frequency))
    starts = read(periods.to_frame("when").to_parquet()).columns["when"].to_pylist()
    assert starts == [periods[0].start_time, None, periods[2].start_time]


def test_int96_reaches_the_year_9999(read):
    content = write_parquet({"end": [datetime(9999, 12, 31)]}, use_deprecated_int96_timestamps=True)
    assert read(content).columns["end"].to_pylist() == [datetime(9999, 12, 31)]


def test_periods_and_nanoseconds_need_no_pandas(tmp_path):
    table = pa.table(pd.DataFrame({"month": pd.PeriodIndex(["1990-01"], freq="M")}))
    for arrow_type in pa.timestamp("ns"), pa.time64("ns"), pa.duration("ns"):
        table = table.append_column(str(arrow_type), pa.array([1001], arrow_type))
    parquet.write_table(table, tmp_path / "table")
    command = [sys.executable, "-c", WITHOUT_PANDAS, tmp_path / "table"]
    row, cells = subprocess.check_output(command, text=True).splitlines()
    times = "1990-01-01 00:00:00|1970-01-01 00:00:00.000001|00:00:00.000001|1001 n"
    assert row.startswith(times)
    assert cells.startswith(times)


TEXTS = ["x" * 1000] * 2000
PACKED = {
    "dictionary": ({"a": TEXTS}, {}),
    "compression": ({"a": TEXTS}, {"use_dictionary": False}),
    "prefixes": ({"a": TEXTS}, {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}),
    "fixed length": ({"a": pa.array(TEXTS).cast(pa.binary(1000))}, {}),
    "categories": ({"a": pa.array(TEXTS).dictionary_encode()}, {}),
    "row groups": ({"a": TEXTS}, {"row_group_size": 100}),
    "columns": (dict.fromkeys("abcd", TEXTS[:500]), {}),
    "one long list": ({"a": [TEXTS]}, {}),
    "records": ({"a": [{"n": 1, "text": text} for text in TEXTS]}, {}),
    "maps": ({"a": pa.array([[("k", text)] for text in TEXTS], pa.map_("str", "str"))}, {}),
}


@pytest.mark.parametrize("name", PACKED)
def test_repeated_text_is_measured_before_it_is_unpacked(read, monkeypatch, name):
    columns, options = PACKED[name]
    content = write_parquet(columns, compression="zstd", **options)
    assert len(content) < 200_000
    monkeypatch.setattr(limits, "MAX_BYTES", 2_100_000)
    assert read(content).columns["a"].to_pylist() == pa.table(columns)["a"].to_pylist()
    monkeypatch.setattr(limits, "MAX_BYTES", 1_900_000)
    monkeypatch.delattr(parquet.ParquetFile, "read")
    with pytest.raises(ValueError, match=r"bytes when unpacked.*Dask"):
        read(content)


def test_the_items_of_a_list_count_as_cells(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 999)
    with pytest.raises(ValueError, match="more than 999 cells"):
        read(write_parquet({"a": [[0] * 1000]}))


@pytest.mark.parametrize(
    ("column", "text"),
    [
        (pa.array([4.7], pa.float32()), "4.7"),
        (pa.array(np.array(["12026-01-05"], "M8[D]")), "12026-01-05"),
        (pa.array(np.array(["12026-01-05T10:30"], "M8[ms]")), "12026-01-05 10:30:00.000"),
        (pa.array([10**15], pa.timestamp("ms", "UTC")), "33658-09-27 01:46:40.000+00:00"),
        (pa.array([10**15], pa.duration("s")), "1000000000000000 s"),
        (pa.array([date(2026, 1, 5)]), "2026-01-05"),
        (pa.array(["Bern"]).dictionary_encode(), "Bern"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rows_print_as_the_file_has_them(read, column, text):
    [(cell,)] = read(write_parquet({"a": column})).rows([0])
    assert str(cell) == text


def test_a_far_date_inside_a_list_is_printed(read):
    column = pa.array([[3_000_000]], pa.list_(pa.date32()))
    [(cell,)] = read(write_parquet({"a": column})).rows([0])
    assert "10183-09-21" in cell
