"""Single cells: as plain Python values, as gaps, as words, and in messages."""

import datetime as dt
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import count
from typing import Any

import numpy as np

from ..._runtime import Ints

# The word "none" marks no gap, as it is often a real category: no airbag, no discount.
_GAP_WORDS = ("n/a", "n.a.", "na", "nan", "null", "(null)", "#n/a", "#na", "<na>", "\\N", "NaT")
DASHES = frozenset({"-", "--", "---", "\N{EN DASH}", "\N{EM DASH}"})
GAP_MARKERS = DASHES | {"", "?", ".", "NaN", "N/a", "Null"}
GAP_MARKERS |= {*_GAP_WORDS, *map(str.upper, _GAP_WORDS)}
# Some programs put writing-direction marks and zero-width spaces around signs and digits.
INVISIBLE_MARKS = re.compile("[\u061c\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
NESTED_TYPES = (list, tuple, dict, set, frozenset, bytes, bytearray, np.ndarray)
MAX_SHOWN_CHARACTERS = 40

_MICROSECONDS_PER_UNIT = {"D": 86_400 * 10**6, "s": 10**6, "ms": 1000}
_BOOLEAN_WORDS = {"true": "True", "TRUE": "True", "false": "False", "FALSE": "False"}
_OTHER_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f]")
_WHOLE_NUMBER = re.compile(r"(-?[0-9]{1,20})\.0{1,20}")


def as_plain_value(cell: Any) -> Any:
    """Return the cell without NumPy's and pandas' types, and None for a missing value.

    A date or a duration that Python's types cannot hold comes in NumPy's: a date beyond the year
    9999, or a duration with nanoseconds.
    """
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return _convert_numpy_time(cell)
    if isinstance(cell, np.generic):
        cell = float(cell) if isinstance(cell, np.floating) else cell.item()
    if isinstance(cell, bytes) and (text := cell.decode(errors="replace")).isprintable():
        return cell if "\N{REPLACEMENT CHARACTER}" in text else text
    name = type(cell).__name__  # pandas is never imported, so its types are known by name.
    if name in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if name in ("Timestamp", "Timedelta", "Period"):
        return _convert_pandas_time(cell, name)
    if isinstance(cell, Decimal):
        return None if cell.is_nan() else cell
    is_nan = isinstance(cell, float) and cell != cell
    return None if is_nan else cell


def _convert_numpy_time(cell: Any) -> Any:
    """Return NumPy's date or duration in Python's type, or unchanged if that cannot hold it."""
    rounded = as_microseconds(np.array([cell]))[0]
    value = rounded.item()
    if isinstance(value, int):  # NumPy gives a bare count for a value beyond Python's range.
        return cell
    if isinstance(value, dt.timedelta) and has_nanoseconds(cell) and rounded != cell:
        return cell
    return value


def _convert_pandas_time(cell: Any, type_name: str) -> Any:
    """Return pandas' timestamp, duration or period as a plain value. A period gives its start."""
    if type_name == "Timestamp":
        moment = _convert_numpy_time(cell.to_datetime64())
        return cell.to_pydatetime(warn=False) if isinstance(moment, dt.datetime) else moment
    if type_name == "Timedelta":
        return _convert_numpy_time(cell.to_timedelta64())
    return _convert_numpy_time(np.datetime64(cell.asfreq("s", how="start").ordinal, "s"))


def as_microseconds(times: np.ndarray) -> np.ndarray:
    """Return dates or durations in microseconds. Those too large for that unit are clipped."""
    unit = np.datetime_data(times.dtype)[0]
    if unit in _MICROSECONDS_PER_UNIT:
        limit = np.iinfo(np.int64).max // _MICROSECONDS_PER_UNIT[unit]
        counts = np.maximum(np.minimum(times.view(np.int64), limit), -limit)
        times = np.where(np.isnat(times), times, counts.view(times.dtype))
    return times.astype(f"{times.dtype.kind}8[us]", copy=False)


def has_nanoseconds(times: Any) -> bool:
    """Return whether NumPy's dates or durations are counted in nanoseconds."""
    return np.datetime_data(times.dtype)[0] == "ns"


def is_gap(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and cell.strip() in GAP_MARKERS)


def as_word(cell: Any) -> str:
    """Return the cell as text that is the same whichever type it was loaded in.

    For example, 1, 1.0 and "1.0" all give "1". The cell must not be a gap.
    """
    if isinstance(cell, str):
        whole = _WHOLE_NUMBER.fullmatch(cell) if cell[-1] == "0" else None
        return whole[1] if whole else _BOOLEAN_WORDS.get(cell, cell)
    if isinstance(cell, float | Decimal):
        return str(int(cell)) if float(cell).is_integer() else repr(float(cell))
    if isinstance(cell, dt.datetime):
        cell = cell.astimezone(dt.timezone.utc) if cell.tzinfo else cell
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)


def normalize_word(word: str) -> str:
    """Return the word in a form that is the same for all words that look the same.

    Accents are composed, unusual spaces become plain ones, and invisible marks are removed.
    """
    if word.isascii():
        return word
    return unicodedata.normalize("NFC", _OTHER_SPACES.sub(" ", INVISIBLE_MARKS.sub("", word)))


def unescape_formula(text: str) -> str:
    """Return the text without the apostrophe that exports put before a possible formula."""
    return text[1:] if text.startswith(("'-", "'+", "'=", "'@")) else text


def factorize(keys: Sequence[Any]) -> tuple[Ints, list[Any]]:
    """Return each key's position among the distinct keys, and those in order of appearance."""
    # The dictionary numbers each new key as it is looked up. So each key is visited only once,
    # which pays because a long column's cells lie scattered in memory.
    positions: dict[Any, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(positions.__getitem__, keys), np.int64, len(keys))
    return codes, list(positions)


def quote_value(value: Any) -> str:
    """Return the value's `repr` for a message, shortened if it is long."""
    text = repr(value)
    if len(text) <= MAX_SHOWN_CHARACTERS:
        return text
    # The last character is kept, since it closes the quotes or brackets.
    return f"{text[: MAX_SHOWN_CHARACTERS - 4]}...{text[-1]}"
