"""Every kind of table reads the same, and what is no table is refused."""

import datetime as dt
import subprocess
import sys
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_equal
from scipy import sparse

from osd_pyod._rows import as_table
from osd_pyod._tables.reading import CategoryReader, Choices, choose_readers, read_frame

NOON = dt.datetime(2020, 7, 1, 12)
COLUMNS = {
    "float": [1.5, None, -2.0],
    "int": [7, None, 7],
    "text": ["a", None, "b"],
    "bool": [True, None, False],
    "decimal": [Decimal("1.10"), None, Decimal("0.30")],
    "date": [NOON.date(), None, dt.date(1900, 1, 1)],
    "naive": [NOON, None, NOON],
    "zoned": [NOON.replace(tzinfo=ZoneInfo("Europe/Paris")), None, None],
    "time": [dt.time(14, 30), None, dt.time(1)],
    "duration": [dt.timedelta(hours=1), None, dt.timedelta(0)],
    "nested": [[1], None, [2, 3]],
    "empty": [None] * 3,
}
KINDS = [*["number"] * 2, *["category"] * 2, "number", *["date"] * 4, "number", *["left out"] * 2]


def arrow():
    return pytest.importorskip("pyarrow").table(COLUMNS)


TABLES = {
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "objects": lambda: pd.DataFrame(COLUMNS, dtype=object),
    "nullable": lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
    "categorical": lambda: pd.DataFrame(COLUMNS).astype({"text": "category", "bool": "category"}),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars categorical": lambda: pl.DataFrame(COLUMNS).cast({"text": pl.Categorical}),
    "arrow": arrow,
    "arrow batch": lambda: arrow().to_batches()[0],
    "arrow dictionary": lambda: arrow().set_column(2, "text", arrow()[2].dictionary_encode()),
    "pandas on arrow": lambda: arrow().to_pandas(types_mapper=pd.ArrowDtype),
    "series": lambda: {name: pl.Series(values) for name, values in COLUMNS.items()},
    "records": lambda: pl.DataFrame(COLUMNS).to_dicts(),
    "rows": lambda: list(zip(*COLUMNS.values(), strict=True)),
}


def read_all(frame, readers):
    return [r.read(frame.column(j)) for j, r in enumerate(readers) if r.kind != "left out"]


@pytest.mark.parametrize("name", TABLES)
def test_containers_read_the_same(name):
    frame, plain = read_frame(TABLES[name]()), read_frame(COLUMNS)
    readers = choose_readers(frame, Choices())
    assert [reader.kind for reader in readers] == KINDS
    assert readers == choose_readers(plain, Choices())
    assert_equal(read_all(frame, readers), read_all(plain, readers))
    rows = np.array([2, 1, 2])
    assert_equal(read_all(frame.take(rows), readers), read_all(plain.take(rows), readers))
    for j, values in enumerate(COLUMNS.values()):
        assert [frame.value(i, j) for i in range(3)] == values
    assert type(frame.value(0, list(COLUMNS).index("nested"))) is list


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_long_text_columns(library):
    module = pytest.importorskip(library)
    build = module.table if library == "pyarrow" else module.DataFrame
    frame = read_frame(build({"x": ["b", None, " b", "n/a", "a"] * 2000}))
    assert_equal(
        read_all(frame, choose_readers(frame, Choices())), [([0, -1, 0, -1, 1] * 2000, ["b", "a"])]
    )


def test_arrays():
    masked = np.ma.masked_equal([[1, 2], [3, 4]], 3)
    for X in masked, masked.astype(str), masked.astype("S"), [[1, 2], [None, 4]]:
        frame = read_frame(X)
        assert frame.labels is frame.get_index_label(0) is frame.value(1, 0) is None
        assert_equal(read_all(frame, choose_readers(frame, Choices())), [[1, np.nan], [2, 4]])
    assert read_frame(sparse.eye(2).tocsr()).value(1, 1) == 1
    structured = read_frame(np.array([(1, "a")], [("n", int), ("word", "U1")]))
    assert (structured.labels, structured.value(0, 1)) == (["n", "word"], "a")


def test_pandas_labels_and_periods():
    X = pd.DataFrame({0: pd.period_range("1970-01", periods=2, freq="M"), ("a", 1): [1, 2]})
    frame = read_frame(X.set_axis(["x", "y"]))
    assert read_frame(frame) is frame
    assert frame.labels == [0, ("a", 1)]
    assert frame.take(np.array([1])).get_index_label(0) == "y"
    assert frame.value(1, 0) == dt.datetime(1970, 2, 1)
    assert_equal(read_all(frame, choose_readers(frame, Choices()))[0], [0, 31 * 86_400])


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pl.LazyFrame({"a": [1]}), r"X\.collect\(\)"),
        ([1, 2], "Reshape"),
        (pd.Series([1, 2]), "Reshape"),
        ([], "X is empty"),
        (pd.DataFrame({"a": []}), "X is empty"),
        ([[1, 2], [3]], "differ in length"),
        ({"a": [1], "b": [1, 2]}, "'b' has 2 values"),
        ({"a": 1}, r"pass \[X\]"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "several columns named 'a'"),
    ],
)
def test_refusals(X, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_frame(X)


def test_pandas_needs_no_pyarrow():
    code = """
import sys
sys.modules["pyarrow"] = None
import pandas as pd
from osd_pyod._tables.reading import Choices, choose_readers, read_frame
X = pd.DataFrame({"a": ["x", None], "b": ["1,5", "2"], "c": pd.to_datetime([0, 1], utc=True)})
print(*(reader.kind for reader in choose_readers(read_frame(X), Choices())))
"""
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert output.split() == ["category", "number", "date"]


def test_pandas_reads_the_same_through_its_public_methods():
    X = pd.DataFrame(COLUMNS)
    readers = choose_readers(read_frame(X), Choices())

    class PublicFrame:
        columns, iloc, index, shape = X.columns, X.iloc, X.index, X.shape

    assert_equal(read_all(read_frame(PublicFrame()), readers), read_all(read_frame(X), readers))


@pytest.mark.parametrize("name", TABLES)
def test_a_row_reads_the_same_alone_and_in_a_long_table(name):
    frame = read_frame(TABLES[name]())
    readers = choose_readers(frame, Choices())
    long = read_all(frame.take(np.arange(6000) % 3), readers)
    for i in range(3):
        alone = read_all(frame.take([i]), readers)
        assert_equal([cell_of(read, 0) for read in alone], [cell_of(read, i) for read in long])


def cell_of(read, i):
    return read[i] if isinstance(read, np.ndarray) else [*read.words, None][read.codes[i]]


def assert_read_alike(X, reference):
    frames = read_frame(X), read_frame(reference)
    readers, expected = (choose_readers(frame, Choices()) for frame in frames)
    assert readers == expected
    assert_equal(*(read_all(frame, readers) for frame in frames))
    taken = [frame.take([1, 0]) for frame in frames]
    assert_equal(*(read_all(frame, readers) for frame in taken))
    for j in range(len(readers)):
        assert taken[0].value(0, j) == taken[1].value(0, j)


@pytest.mark.parametrize("n_copies", [1, 2000])
def test_arrow_views_from_polars(n_copies):
    cells = {"text": ["a", "b", None], "bytes": [b"a", b"b", None], "lists": [["a"], ["b"], None]}
    X = pl.DataFrame({name: values * n_copies for name, values in cells.items()})
    assert_read_alike(pytest.importorskip("pyarrow").table(X), X)


def test_periods_and_intervals_of_pandas_in_arrow():
    X = pd.DataFrame(
        {
            "period": pd.PeriodIndex(["2020-01", "2020-02", None], freq="M"),
            "interval": pd.interval_range(0, 3),
            "bin": pd.cut([1, 3, np.nan], 2),
        }
    )
    table = pytest.importorskip("pyarrow").table(X)
    assert_read_alike(table, X)
    if hasattr(pl, "Extension"):
        assert_read_alike(pl.from_arrow(table.select([0, 1])), X.iloc[:, :2])


def test_arrow_intervals_are_durations():
    pa = pytest.importorskip("pyarrow")
    intervals = pa.array([(0, 0, 5000), (1, 2, 10**9), None], pa.month_day_nano_interval())
    durations = [dt.timedelta(microseconds=5), dt.timedelta(32, 1), None]
    assert_read_alike(pa.table({"x": intervals}), {"x": durations})


def test_long_decimals_keep_their_digits():
    cells = {"x": [Decimal(10**20 + 1), Decimal(10**20 + 2), None]}
    for X in pytest.importorskip("pyarrow").table(cells), pl.DataFrame(cells):
        words = CategoryReader("").read(read_frame(X).column(0)).words
        assert words == [str(10**20 + 1), str(10**20 + 2)]


def containers(values):
    """A column of NumPy's dates or durations in each library, and as objects."""
    arrow_table = pytest.importorskip("pyarrow").table({"x": values})
    tables = {"x": values}, {"x": list(values)}, arrow_table, pl.from_arrow(arrow_table)
    return [read_frame(X) for X in (*tables, pd.DataFrame({"x": values}))]


@pytest.mark.parametrize(
    "far",
    [
        np.datetime64("20260-01-01", "us"),
        np.datetime64(2**31 - 1, "D"),  # DuckDB's infinite date
        np.datetime64(1 - 2**31, "D"),
        np.datetime64(2**63 - 1, "us"),
    ],
)
def test_dates_that_python_cannot_hold(far):
    for frame in containers(np.array([far, "2020-01-01"], far.dtype)):
        assert isinstance(frame.value(0, 0), np.datetime64)
        assert str(frame.value(1, 0)).startswith("2020-01-01")
        (reader,) = choose_readers(frame, Choices())
        seconds = reader.read(frame.column(0))
        assert seconds[0] * np.sign(far.astype(np.int64)) > 5e11
        assert seconds[1] == 1_577_836_800
        assert len(CategoryReader("").read(frame.column(0)).words) == 2


@pytest.mark.parametrize("far", [2**63 - 1, 1 - 2**63, 253_402_300_799_000_000])
def test_zoned_dates_that_python_cannot_hold(far):
    pa = pytest.importorskip("pyarrow")
    frame = read_frame(pa.table({"x": pa.array([far], pa.timestamp("us", "Asia/Tokyo"))}))
    assert isinstance(frame.value(0, 0), np.datetime64)
    (reader,) = choose_readers(frame, Choices())
    assert reader.read(frame.column(0))[0] == pytest.approx(far / 1e6, rel=1e-6)


def test_durations_keep_their_nanoseconds():
    values = np.array([450, 1450, 450_000], "m8[ns]")
    as_text = read_frame({"x": [str(pd.Timedelta(value)) for value in values]})
    for frame in *containers(values), as_text:
        (reader,) = choose_readers(frame, Choices())
        assert reader.read(frame.column(0)).tolist() == [450e-9, 1450e-9, 450e-6]
    for frame in containers(values):
        assert [frame.value(i, 0) for i in range(3)] == [*values[:2], dt.timedelta(0, 0, 450)]


@pytest.mark.parametrize("take", [read_frame, as_table])
def test_a_query_is_refused_with_the_call_that_fetches_its_rows(take):
    class Relation:
        """It has what a DuckDB relation has."""

        columns, shape, df = ("a",), (1, 1), None

    with pytest.raises(TypeError, match=r"lazy Relation.*X\.df\(\)"):
        take(Relation())
    with pytest.raises(TypeError, match=r"X\.read_all\(\)"):
        take(arrow().to_reader())
