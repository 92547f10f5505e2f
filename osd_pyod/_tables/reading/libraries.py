"""Convert one column of a list, NumPy, pandas, polars or Arrow to a `Column`.

`as_readable_type` first replaces the types that narwhals does not know, and `as_column` then
converts the cells. A library's own routines only find the distinct cells faster, and never change
how a cell is read. pandas, polars and PyArrow are never imported.
"""

import datetime as dt
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._runtime import Ints
from .cell_values import factorize
from .raw_columns import Column, TypedColumn
from .zones import get_zone_name, load_zone

# A float holds every integer below this exactly.
_MAX_EXACT_INTEGER = 2**53
# This many rows at the top of a column are tested for whether its text repeats.
_REPEAT_TEST_ROWS = 5000
# This many rows at the top of a column are tested for whether it is likely to hold only text.
_TEXT_TEST_ROWS = 3
# From this many rows on, pandas finds the distinct cells faster than a dictionary does.
_MIN_PANDAS_ROWS = 100

_NUMBER_TYPES = frozenset({int, float, np.int64, np.float64, type(None)})

# DuckDB counts a month as so many days when it hands an interval to pandas.
_DAYS_PER_MONTH = 30


def get_pandas_array(series: Any) -> Any:
    """Return a pandas series without its index: a NumPy array, or one of pandas' own."""
    return series.to_numpy() if isinstance(series.dtype, np.dtype) else series.array


def as_readable_type(values: Any) -> Any:
    """Return a column as a list, an array of NumPy or pandas, or a narwhals series."""
    if isinstance(values, list | np.ndarray):
        return values
    if isinstance(values, nw.Series):
        return _convert_unknown_series(values)
    return _convert_arrow_array(values.__arrow_array__()) if _is_on_arrow(values) else values


def _is_on_arrow(array: Any) -> bool:
    return type(array.dtype).__name__ == "ArrowDtype"


def as_column(values: Any) -> Column:
    """Return the `Column` for a result of `as_readable_type`."""
    if isinstance(values, list):
        return _convert_objects(values)
    if isinstance(values, np.ndarray):
        return _convert_numpy_array(values)
    return (
        _convert_narwhals_series(values)
        if isinstance(values, nw.Series)
        else _convert_pandas_array(values)
    )


def take_cells(values: Any, rows: Ints) -> Any:
    """Return the cells of some rows, in the type of the `values`."""
    return [values[i] for i in rows.tolist()] if isinstance(values, list) else values[rows]


def get_cell(values: Any, i: int) -> Any:
    """Return the cell in row `i` of a result of `as_readable_type`."""
    if isinstance(values, nw.Series):
        # Indexing a polars column of lists would give a series, and not a list.
        return values[i : i + 1].to_list()[0]
    return values[i]


def _convert_numpy_array(values: np.ndarray) -> Column:
    if values.ndim == 1 and values.dtype.kind in "iufmM":
        if isinstance(values, np.ma.MaskedArray):
            return TypedColumn(values.data, np.ma.getmaskarray(values))
        return TypedColumn(np.asarray(values))
    if type(values) is np.ndarray and values.dtype.kind == "b" and values.ndim == 1:
        first = bool(values[0])
        differs = values != values[0]
        return Column(differs.astype(np.int64), [first, not first] if differs.any() else [first])
    if values.dtype.kind == "S":  # NumPy's genfromtxt gives text as bytes.
        return _convert_objects(
            [cell and cell.decode(errors="replace") for cell in values.tolist()]
        )
    return _convert_objects(values.tolist())


def _convert_objects(cells: list[Any]) -> Column:
    """Return the `Column` for a list of any Python objects."""
    if column := _convert_texts(cells):
        return column
    types = set(map(type, cells))
    if types <= _NUMBER_TYPES and (numbers := _as_exact_floats(cells, types)) is not None:
        return TypedColumn(numbers)
    types.discard(type(None))
    if types <= {str, int, float} or types <= {str, bool}:
        return Column(*factorize(cells))
    return _convert_mixed_objects(cells)


def _convert_mixed_objects(cells: list[Any]) -> Column:
    """Return a `Column` that keeps cells apart if they are equal but are read differently.

    True equals 1, and noon in London equals one o'clock in Paris. So a cell's key includes its
    type and its zone. A cell that has no hash gets its row as its key.
    """
    keys = [
        (type(cell), cell, id(getattr(cell, "tzinfo", None)), getattr(cell, "fold", 0))
        if _is_hashable(cell)
        else row
        for row, cell in enumerate(cells)
    ]
    codes, distinct = factorize(keys)
    return Column(codes, [cells[key] if isinstance(key, int) else key[1] for key in distinct])


def _convert_texts(cells: list[Any]) -> Column | None:
    """Return the column if its distinct cells show that it holds only text and gaps."""
    if not set(map(type, cells[:_TEXT_TEST_ROWS])) <= {str}:
        return None
    try:
        codes, distinct = factorize(cells)
    except (TypeError, ValueError):  # Some cell has no hash.
        return None
    others = [cell for cell in distinct if type(cell) is not str]
    are_gaps = all(cell is None or (type(cell) is float and cell != cell) for cell in others)
    return Column(codes, distinct) if are_gaps else None


def _as_exact_floats(cells: list[Any], types: set[type]) -> np.ndarray | None:
    """Return the numbers as floats, or None if an integer would lose digits."""
    try:
        numbers = np.array(cells, float)
    except OverflowError:
        return None
    has_integers = int in types or np.int64 in types
    return None if has_integers and _may_have_lost_digits(numbers) else numbers


def _may_have_lost_digits(numbers: np.ndarray) -> bool:
    return bool(np.count_nonzero(np.abs(numbers) >= _MAX_EXACT_INTEGER))


def _is_hashable(cell: Any) -> bool:
    try:
        hash(cell)
    except (TypeError, ValueError):
        return False
    return True


def _convert_pandas_array(array: Any) -> Column:
    """Return the `Column` for one of pandas' own arrays."""
    dtype = array.dtype
    name = type(dtype).__name__
    if name == "DatetimeTZDtype":
        zone = get_zone_name(dtype.tz) or dtype.tz
        return TypedColumn(array.asi8.view(f"M8[{dtype.unit}]"), zone=zone)
    if name == "PeriodDtype":
        return TypedColumn(array.asfreq("s", how="start").asi8.view("M8[s]"))
    if isinstance(dtype, np.dtype) or name == "SparseDtype":
        return _convert_numpy_array(np.asarray(array))
    if dtype.kind in "iuf":
        return TypedColumn(array.to_numpy(dtype.type, na_value=0), array.isna())
    if len(array) < _MIN_PANDAS_ROWS and name == "StringDtype":
        return Column(*factorize(list(array)))
    codes, cells = array.factorize()
    column = Column(codes.astype(np.int64), np.asarray(cells, object).tolist())
    column.is_categorical = name == "CategoricalDtype"
    return column


def _convert_narwhals_series(series: Any) -> Column:
    dtype = series.dtype
    if dtype.is_float():
        return TypedColumn(series.to_numpy())
    if dtype.is_integer() and not isinstance(dtype, nw.Int128 | nw.UInt128):
        if not series.null_count():
            return TypedColumn(series.to_numpy())
        return TypedColumn(series.fill_null(0).to_numpy(), series.is_null().to_numpy())
    if isinstance(dtype, nw.Datetime | nw.Date | nw.Duration):
        zone = getattr(dtype, "time_zone", None)
        return TypedColumn(series.to_numpy(), zone=zone and get_zone_name(zone))
    if isinstance(dtype, nw.Decimal):  # A direct cast to floats may be off in the last digit.
        numbers = series.cast(nw.String).cast(nw.Float64).to_numpy()
        return (
            _convert_objects(series.to_list())
            if _may_have_lost_digits(numbers)
            else TypedColumn(numbers)
        )
    if isinstance(dtype, nw.String) and _has_few_values(series):
        series = series.fill_null("")
        cells = series.unique(maintain_order=True).to_list()
        codes = series.replace_strict(cells, list(range(len(cells))), return_dtype=nw.Int64)
        return Column(codes.to_numpy(), cells)
    column = _convert_objects(series.to_list())
    column.is_categorical = isinstance(dtype, nw.Categorical | nw.Enum)
    return column


def _has_few_values(series: Any) -> bool:
    """Return whether the text repeats so often that its library finds the codes faster."""
    return (
        len(series) > _REPEAT_TEST_ROWS
        and 2 * series.head(_REPEAT_TEST_ROWS).n_unique() < _REPEAT_TEST_ROWS
    )


def _convert_unknown_series(series: Any) -> Any:
    """Return the narwhals `series`, converted if it has an Arrow type that narwhals lacks."""
    native = series.to_native()
    if hasattr(type(native), "chunks"):
        return (
            _convert_arrow_array(native)
            if _is_unknown_to_narwhals(native.type)
            else _normalize_zone(series)
        )
    if type(native.dtype).__name__ == "Extension" and "pandas." in str(native.dtype):
        return _convert_arrow_array(series.to_arrow())  # polars cannot read pandas' types.
    return series


def _convert_arrow_array(array: Any) -> Any:
    """Return an Arrow array as a narwhals series, or as an array of NumPy or pandas."""
    name = str(array.type)
    if name.startswith("extension<pandas."):  # pandas has made the type, so it is installed.
        return array.to_pandas().array
    if name.startswith("dictionary<values=extension<pandas."):
        return _decode_pandas_categorical(array)
    if name == "month_day_nano_interval":
        return np.fromiter(map(_as_duration, array.to_pylist()), object, len(array))
    # polars exports text in Arrow's view types, for which PyArrow lacks `fill_null` and `take`.
    # Before version 18, PyArrow cannot cast them either.
    if name == "string_view":
        with suppress(NotImplementedError):
            return nw.from_native(array.cast("large_string"), series_only=True)
    if "_view" in name and not name.startswith("dictionary"):
        return np.fromiter(array.to_pylist(), object, len(array))
    return _normalize_zone(nw.from_native(array, series_only=True))


def _normalize_zone(series: Any) -> Any:
    """Return the series, with a zone such as "+01" spelled as "+01:00", which PyArrow can use."""
    dtype = series.dtype
    if not (zone := getattr(dtype, "time_zone", None)):
        return series
    name = get_zone_name(zone)
    load_zone(name)  # PyArrow's own error for an unknown zone names the wrong cause.
    return series if name == zone else series.cast(nw.Datetime(dtype.time_unit, name))


def _is_unknown_to_narwhals(arrow_type: Any) -> bool:
    name = str(arrow_type)
    return "_view" in name or "pandas." in name or "interval" in name


def _as_duration(interval: Any) -> dt.timedelta | None:
    if interval is None:
        return None
    days = interval.months * _DAYS_PER_MONTH + interval.days
    return dt.timedelta(days, microseconds=interval.nanoseconds // 1000)


def _decode_pandas_categorical(array: Any) -> np.ndarray:
    """Return the cells of a categorical of pandas' intervals or periods, as from `pandas.cut`."""
    parts = [chunk.dictionary.take(chunk.indices).to_pandas() for chunk in array.chunks]
    return np.concatenate([part.to_numpy(object) for part in parts])
