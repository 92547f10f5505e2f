"""Arrow's types that narwhals does not know, as types that we read. PyArrow is never imported."""

import datetime as dt
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .zones import zone_name, zone_named

# DuckDB counts a month as so many days when it hands an interval to pandas.
_DAYS_PER_MONTH = 30


def in_known_type(series: Any) -> Any:
    """The narwhals `series`, or the same cells as another series or as an array."""
    native = series.to_native()
    if hasattr(type(native), "chunks"):
        return from_arrow(native) if _is_unknown(native.type) else _with_plain_zone(series)
    if type(native.dtype).__name__ == "Extension" and "pandas." in str(native.dtype):
        return from_arrow(series.to_arrow())  # polars only carries these types along.
    return series


def from_arrow(array: Any) -> Any:
    """An Arrow array as a narwhals series, or as an array of NumPy or pandas."""
    name = str(array.type)
    if name.startswith("extension<pandas."):  # pandas has made the type, so it is installed.
        return array.to_pandas().array
    if name.startswith("dictionary<values=extension<pandas."):
        return _decoded(array)
    if name == "month_day_nano_interval":
        return np.fromiter(map(_as_duration, array.to_pylist()), object, len(array))
    # Arrow can neither fill nor take views, which polars hands it. Before 18 it cannot cast them.
    if name == "string_view":
        with suppress(NotImplementedError):
            return nw.from_native(array.cast("large_string"), series_only=True)
    if "_view" in name and not name.startswith("dictionary"):
        return np.fromiter(array.to_pylist(), object, len(array))
    return _with_plain_zone(nw.from_native(array, series_only=True))


def _with_plain_zone(series: Any) -> Any:
    """Return the series, with a zone such as "+01" spelled as "+01:00", which PyArrow can use."""
    dtype = series.dtype
    if not (zone := getattr(dtype, "time_zone", None)):
        return series
    name = zone_name(zone)
    zone_named(name)  # PyArrow's own error for an unknown zone names the wrong cause.
    return series if name == zone else series.cast(nw.Datetime(dtype.time_unit, name))


def _is_unknown(arrow_type: Any) -> bool:
    name = str(arrow_type)
    return "_view" in name or "pandas." in name or "interval" in name


def _as_duration(interval: Any) -> dt.timedelta | None:
    if interval is None:
        return None
    days = interval.months * _DAYS_PER_MONTH + interval.days
    return dt.timedelta(days, microseconds=interval.nanoseconds // 1000)


def _decoded(array: Any) -> np.ndarray:
    """The cells of a categorical of pandas' intervals or periods, such as `pandas.cut` gives."""
    parts = [chunk.dictionary.take(chunk.indices).to_pandas() for chunk in array.chunks]
    return np.concatenate([part.to_numpy(object) for part in parts])
