"""Dates and times as people write them, in seconds since 1970. NaN marks any other cell."""

import datetime as dt
import re
from functools import partial
from typing import Any

import numpy as np

from ..._runtime import Floats, Ints
from .cells import as_word, in_microseconds
from .shapes import parse_by_shape, parse_cells
from .zones import EPOCH, MICROSECOND, MICROSECONDS_PER_DAY, wall_clock

# As in strptime, a year of two digits is one of the hundred that start with this one.
FIRST_YEAR = 1969

_ONE_MONTH = np.timedelta64(1, "M")

# The calendar module's names are not used, as they change with the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MONTH_NUMBERS = {name[:n]: k for k, name in enumerate(_MONTHS, 1) for n in (3, 9)} | {"sept": 9}

# These match shapes, in which every digit is a 0.
_MONTH_NAME = rf"(?P<name>{'|'.join(_MONTH_NUMBERS)})\.?"
_DAY_OF_MONTH = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,?\s+)?"
_TIME = (
    r"(?P<hour>00?)(?::(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0+))?)?|(?=\s?[ap]))"
    r"(?:\s?(?P<half>[ap])\.?m\.?|(?!\s?[ap]))"
)
_ZONE = r"(?:\s?(?:z|utc|[a-z]{2,3}t))?(?:\s?[+-]00(?::?00)?)?"
_DAY_FORMS = (
    r"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?)",
    r"(?P<one>00?)(?P<mark>[-/.])(?P<two>00?)(?P=mark)(?P<year>0000)",
    r"(?P<one>00?)(?P<mark>/)(?P<two>00?)/(?P<year>00)",
    r"(?P<one>00)(?P<mark>[-.])(?P<two>00)(?P=mark)(?P<year>00)",  # 1.2.10 is a version.
    rf"{_DAY_OF_MONTH}[-/\s]?{_MONTH_NAME},?[-/\s]?(?P<year>0000|00)",
    rf"{_MONTH_NAME}[-/\s]+{_DAY_OF_MONTH}(?:,\s?|[-/\s])(?P<year>0000|00)",
    rf"(?P<year>0000)[-/\s]{_MONTH_NAME}[-/\s]{_DAY_OF_MONTH}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<year>0000)年(?P<month>00?)月(?P<day>00?)日",
)
_PERIOD_FORMS = (
    r"(?P<year>0000)[-/](?P<month>00)",
    r"(?P<month>00?)/(?P<year>0000)",
    rf"{_MONTH_NAME}[-\s](?P<year>0000)",
    rf"{_MONTH_NAME}-(?P<year>00)",
    r"(?P<year>0000)(?P<month>00)",
    r"(?P<year>0000)[-\s]?q(?P<quarter>0)",
)
_STAMPS = (
    rf"{_WEEKDAY}{_MONTH_NAME}\s+{_DAY_OF_MONTH}\s{_TIME}{_ZONE}\s(?P<year>0000)",
    rf"{_DAY_OF_MONTH}/{_MONTH_NAME}/(?P<year>0000):{_TIME}{_ZONE}",
    rf"(?P<year>0000)(?P<month>00)(?P<day>00)t(?P<hour>00)(?P<minute>00)(?P<second>00){_ZONE}",
)
_DATE_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(rf"{_WEEKDAY}{day}(?:(?:t|,?\s+(?:at\s)?){_TIME}{_ZONE})?" for day in _DAY_FORMS),
        *_PERIOD_FORMS,
        *_STAMPS,
    )
]
_TIME_PATTERN = re.compile(_TIME, re.IGNORECASE)


def read_dates(
    cells: list[Any], dayfirst: bool, dotted_dayfirst: bool, zone: str | None, first_year: int
) -> Floats:
    """In the given order of day and month, or in the other one in cells that allow no doubt."""

    def of_texts(texts: list[str]) -> Floats:
        values = parse_dates(texts, dayfirst, dotted_dayfirst, first_year)
        failed = np.flatnonzero(np.isnan(values))
        rest = [texts[k] for k in failed]
        values[failed] = parse_dates(rest, not dayfirst, not dotted_dayfirst, first_year)
        return values

    # A reader of files takes 20200131 for a number.
    cells = [as_word(cell) if type(cell) in (int, float) else cell for cell in cells]
    values = parse_cells(cells, of_texts, _date)
    if zone:
        zoned = [k for k, cell in enumerate(cells) if isinstance(cell, dt.datetime) and cell.tzinfo]
        start = EPOCH.replace(tzinfo=dt.timezone.utc)
        instants = np.array([(cells[k] - start) // MICROSECOND for k in zoned], np.int64)
        values[zoned] = wall_clock(instants, zone) / 1e6
    return values


def read_times(cells: list[Any]) -> Floats:
    """Bare times of day, in seconds since midnight."""

    def of_texts(texts: list[str]) -> Floats:
        return parse_by_shape(texts, _TIME_PATTERN.fullmatch, _convert_time)

    def of_other(cell: Any) -> float:
        return _date(dt.datetime.combine(EPOCH, cell)) if isinstance(cell, dt.time) else np.nan

    return parse_cells(cells, of_texts, of_other)


def parse_dates(
    texts: list[str], dayfirst: bool, dotted_dayfirst: bool, first_year: int = FIRST_YEAR
) -> Floats:
    """In the given order only. Dates like 03.04.2020 have an order of their own."""
    convert = partial(
        _convert_date, dayfirst=dayfirst, dotted_dayfirst=dotted_dayfirst, first_year=first_year
    )
    return parse_by_shape(texts, _match_date, convert)


def _date(cell: Any) -> float:
    if isinstance(cell, np.datetime64):
        return in_microseconds(np.array([cell])).view(np.int64)[0] / 1e6
    if isinstance(cell, dt.datetime):
        return (cell.replace(tzinfo=None) - EPOCH) // MICROSECOND / 1e6
    return (cell - EPOCH.date()) // MICROSECOND / 1e6 if isinstance(cell, dt.date) else np.nan


def _match_date(shape: str) -> re.Match[str] | None:
    if "00" not in shape:
        return None
    return next(filter(None, (pattern.fullmatch(shape) for pattern in _DATE_PATTERNS)), None)


def _field(match: re.Match[str], characters: np.ndarray, name: str, default: int = 0) -> Ints:
    if not match.groupdict().get(name):
        return np.full(len(characters), default, np.int64)
    digits = characters[:, slice(*match.span(name))][:, :6]  # A fraction ends at microseconds.
    values = np.zeros(len(characters), np.int64)
    for digit in digits.T:
        values = 10 * values + (digit - ord("0"))
    return values * 10 ** (6 - digits.shape[1]) if name == "fraction" else values


def _clock(match: re.Match[str], characters: np.ndarray) -> tuple[Ints, np.ndarray]:
    """Microseconds since midnight, and whether a clock can show them."""
    field = partial(_field, match, characters)
    hour, minute, second = field("hour"), field("minute"), field("second")
    valid = (minute < 60) & (second < 60)
    if half := match.groupdict().get("half"):
        valid &= hour <= 12
        hour = hour % 12 + 12 * (half in "pP")
    time = ((hour * 60 + minute) * 60 + second) * 10**6 + field("fraction")
    return time, valid & (time <= MICROSECONDS_PER_DAY)


def _convert_time(match: re.Match[str], characters: np.ndarray) -> Floats:
    time, valid = _clock(match, characters)
    return np.where(valid, time / 1e6, np.nan)


def _convert_date(
    match: re.Match[str],
    characters: np.ndarray,
    dayfirst: bool,
    dotted_dayfirst: bool,
    first_year: int,
) -> Floats:
    field, parts = partial(_field, match, characters), match.groupdict()
    year, month, day = field("year"), field("month"), field("day", 1)
    if len(parts["year"]) == 2:
        year = first_year + (year - first_year) % 100
    if "name" in parts:
        month[:] = _MONTH_NUMBERS.get(parts["name"].lower(), 0)
    elif "quarter" in parts:
        month = 3 * field("quarter") - 2
    elif "one" in parts:
        day, month = field("one"), field("two")
        if not (dotted_dayfirst if parts["mark"] == "." else dayfirst):
            day, month = month, day
    months = ((year - 1970) * 12 + month - 1).view("M8[M]")
    first, end = (edge.astype("M8[D]").view(np.int64) for edge in (months, months + _ONE_MONTH))
    time, valid = _clock(match, characters)
    valid &= (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - first)
    return np.where(valid, ((first + day - 1) * MICROSECONDS_PER_DAY + time) / 1e6, np.nan)
