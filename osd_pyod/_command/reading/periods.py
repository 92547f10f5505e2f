"""pandas' periods, such as months, as the times at which they start.

Parquet stores a period as a bare count, beside a note of its frequency. pyarrow heeds that note
only after pandas has registered its types, which would make January 1990 the number 240.
"""

import json
import re
from typing import Any

import numpy as np

# A frequency such as "2Q-MAR" has a multiple, which does not change the count, a unit and an end.
_FREQUENCY = re.compile(r"\d*(?P<unit>[A-Za-z]+)(?:-(?P<end>[A-Z]{3}))?")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_MONTHS_PER_PERIOD = {"Y": 12, "A": 12, "Q": 3, "M": 1}
# These are NumPy's units for pandas' names, old and new.
_UNITS = {"H": "h", "T": "m", "min": "m", "S": "s", "L": "ms", "U": "us", "N": "ns"}
# pandas counts weeks from the one that starts on this Monday, if they end on a Sunday.
_FIRST_WEEK = np.datetime64("1969-12-22")


def convert_periods(column: Any, field: Any) -> Any:
    """Return an Arrow column of periods as timestamps, and any other column as it is."""
    import pyarrow as pa

    frequency = _get_frequency(field)
    if frequency is None:
        return column
    counts = pa.chunked_array([getattr(chunk, "storage", chunk) for chunk in column.chunks])
    starts = _compute_starts(counts.fill_null(0).to_numpy(), frequency)
    # Arrow has no unit that is coarser than a second.
    starts = starts.astype(np.promote_types(starts.dtype, "M8[s]"))
    return pa.chunked_array([pa.array(starts, mask=counts.is_null().to_numpy())])


def _get_frequency(field: Any) -> str | None:
    """Return the frequency of an Arrow field of periods, and None for any other field."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return field.type.freq
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(notes[b"ARROW:extension:metadata"])["freq"]
    return None


def _compute_starts(counts: np.ndarray, frequency: str) -> np.ndarray:
    """Return the start of each period, given how many periods it lies after the first of 1970."""
    parts = _FREQUENCY.fullmatch(frequency)
    if parts is None:
        raise ValueError(f"its periods have the unknown frequency {frequency!r}")
    unit = parts["unit"]
    if unit in _MONTHS_PER_PERIOD:
        # A fiscal year is named for the calendar year in which it ends.
        months_early = 11 - _MONTHS.index(parts["end"] or "DEC")
        return (counts * _MONTHS_PER_PERIOD[unit] - months_early).astype("M8[M]")
    if unit == "W":
        return _FIRST_WEEK + (7 * counts + _WEEKDAYS.index(parts["end"] or "SUN")).astype("m8[D]")
    if unit == "B":
        return np.busday_offset(np.datetime64("1970-01-01"), counts)
    return counts.astype(f"M8[{_UNITS.get(unit, unit)}]")
