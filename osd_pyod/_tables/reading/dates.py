"""Dates and times as people write them, and as Python holds them."""

import datetime as dt
import re
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints
from .cell_values import as_microseconds, as_word
from .date_layouts import MONTH_NUMBERS, match_date, match_time
from .shapes import parse_by_shape, parse_cells
from .zones import (
    ABBREVIATED_HOURS,
    EPOCH,
    MICROSECOND,
    MICROSECONDS_PER_DAY,
    MICROSECONDS_PER_MINUTE,
    UTC,
    get_zone_name,
)

# As in strptime, a year of two digits is one of the hundred that start with this one.
FIRST_YEAR = 1969
# This stands for the clock of a cell that is no date, and for the offset of one that has none.
ABSENT = np.iinfo(np.int64).min

_NO_STAMP = ABSENT, ABSENT, False, False, ABSENT
_PERIOD_SHAPE, _MAX_WEEKS = "000000", 53
# Four digits of a year and two of a month stay within so many months from 1970.
_MONTH_RANGE = -1971 * 12, (10_009 - 1970) * 12
_POWERS_OF_TEN = 10 ** np.arange(5, -1, -1, dtype=np.int64)


class DateSpelling(NamedTuple):
    """What the text of a date leaves open. Dates like 03.04.2020 have an order of their own."""

    dayfirst: bool
    dotted_dayfirst: bool
    first_year: int = FIRST_YEAR
    allows_other_order: bool = False
    allows_weeks: bool = False


class ParsedDates(NamedTuple):
    """What each cell says, in microseconds: its own clock since 1970, and that clock's offset.

    Either may be `ABSENT`. `is_utc` is 1 for a cell that is marked as UTC, unlike "+00:00".
    `is_doubtful` is 1 for a cell like 03/04/2020, which the other order would read otherwise.
    `named_offsets` are those that an abbreviation such as CET stands for.
    """

    clocks: Ints
    offsets: Ints
    is_utc: Ints
    is_doubtful: Ints
    named_offsets: Ints

    @property
    def seconds(self) -> Floats:
        """The clocks in seconds, and NaN for a cell that is no date."""
        return as_seconds_or_nan(self.clocks)


def as_seconds_or_nan(microseconds: Ints) -> Floats:
    return np.where(microseconds == ABSENT, np.nan, microseconds / 1e6)


def parse_dates(cells: list[Any], spelling: DateSpelling) -> ParsedDates:
    convert = partial(_convert_date, spelling)

    def parse_texts(texts: list[str]) -> Ints:
        return parse_by_shape(texts, match_date, convert, _NO_STAMP)

    # A reader of files takes 20200131 for a number.
    cells = [as_word(cell) if type(cell) in (int, float) else cell for cell in cells]
    return ParsedDates(*parse_cells(cells, parse_texts, _stamp).T)


def parse_times(cells: list[Any]) -> Floats:
    """Bare times of day in seconds since midnight, and NaN for any other cell."""

    def parse_texts(texts: list[str]) -> Floats:
        return parse_by_shape(texts, match_time, _convert_time)

    def parse_other(cell: Any) -> float:
        if not isinstance(cell, dt.time):
            return np.nan
        return (dt.datetime.combine(EPOCH, cell, None) - EPOCH) // MICROSECOND / 1e6

    return parse_cells(cells, parse_texts, parse_other)


def _stamp(cell: Any) -> tuple[int, ...]:
    """The entries of `ParsedDates` for a cell that is not text."""
    if isinstance(cell, dt.datetime):
        clock = (cell.replace(tzinfo=None) - EPOCH) // MICROSECOND
        if cell.tzinfo and (offset := cell.utcoffset()) is not None:
            is_utc = not offset and get_zone_name(cell.tzinfo) == UTC
            return clock, offset // MICROSECOND, is_utc, *_NO_STAMP[3:]
    elif isinstance(cell, dt.date):
        clock = (cell - EPOCH.date()) // MICROSECOND
    elif isinstance(cell, np.datetime64):
        clock = as_microseconds(np.array([cell])).view(np.int64)[0]
    else:
        clock = ABSENT
    return clock, *_NO_STAMP[1:]


class _Fields:
    """The named parts of all cells that have one shape."""

    def __init__(self, match: re.Match[str], characters: np.ndarray) -> None:
        self._match, self._digits = match, characters - np.uint8(ord("0"))
        self.texts = {name: text.lower() for name, text in match.groupdict().items() if text}

    def number(self, name: str, default: int = 0) -> Any:
        """For each cell the number in the part's first six digits, or else the `default`."""
        if name not in self.texts:
            return default
        start, n_digits = self._match.start(name), min(len(self.texts[name]), 6)
        powers = _POWERS_OF_TEN[:n_digits] if name == "fraction" else _POWERS_OF_TEN[-n_digits:]
        return self._digits[:, start : start + n_digits].dot(powers)


def _convert_time(match: re.Match[str], characters: np.ndarray) -> Floats:
    time, valid = _time_of_day(_Fields(match, characters))
    return np.where(valid, time / 1e6, np.nan)


def _convert_date(spelling: DateSpelling, match: re.Match[str], characters: np.ndarray) -> Ints:
    """A row for each cell, with the entries of `ParsedDates`."""
    fields = _Fields(match, characters)
    (day, is_day), (time, is_time) = _day_number(fields, spelling), _time_of_day(fields)
    if spelling.allows_weeks and match.string == _PERIOD_SHAPE:
        day, time, is_day = _as_month_or_week(fields)
    dates = np.empty((len(characters), len(_NO_STAMP)), np.int64, order="F")
    dates[:, 0] = day * MICROSECONDS_PER_DAY + time
    dates[:, 1], dates[:, 2] = _offset(fields)
    dates[:, 3] = _is_doubtful(fields)
    hours = ABBREVIATED_HOURS.get(fields.texts.get("zone", ""))
    dates[:, 4] = ABSENT if hours is None else round(hours * 60) * MICROSECONDS_PER_MINUTE
    dates[~(is_day & is_time)] = _NO_STAMP
    return dates


def _day_number(fields: _Fields, spelling: DateSpelling) -> tuple[Ints, np.ndarray]:
    """Days since 1970, and whether the calendar has that day."""
    year, month, day = fields.number("year"), fields.number("month"), fields.number("day", 1)
    if len(fields.texts["year"]) == 2:
        year = spelling.first_year + (year - spelling.first_year) % 100
    if "week" in fields.texts:
        return _day_of_week(year, fields.number("week"), fields.number("weekday", 1))
    if "name" in fields.texts:
        month = MONTH_NUMBERS.get(fields.texts["name"], 0)
    elif "quarter" in fields.texts:
        month = 3 * fields.number("quarter") - 2
    elif "one" in fields.texts:
        day, month = fields.number("one"), fields.number("two")
        if not (spelling.dotted_dayfirst if fields.texts["mark"] == "." else spelling.dayfirst):
            day, month = month, day
        if spelling.allows_other_order:
            day, month = np.where(month > 12, (month, day), (day, month))
    months = year * 12 + (month - (1970 * 12 + 1))
    number = _first_days(months) + (day - 1)
    exists = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1)
    return number, exists & (number < _first_days(months + 1))


def _day_of_week(year: Ints, week: Ints, weekday: Any) -> tuple[Ints, np.ndarray]:
    """Return the days since 1970 of a day in an ISO week, and whether it can be one.

    The fourth of January is always in the first week. Other calendars also have a week 0.
    """
    fourth = _first_days((year - 1970) * 12) + 3
    first_monday = fourth - (fourth + 3) % 7
    exists = (year >= 1) & (week <= _MAX_WEEKS) & (weekday >= 1) & (weekday <= 7)
    return first_monday + 7 * (week - 1) + (weekday - 1), exists


def _as_month_or_week(fields: _Fields) -> tuple[Ints, Ints, np.ndarray]:
    """The day and time of a period such as 202613, and whether it is a month or a week.

    The first twelve are months. The others follow the first of December in steps of half a day,
    which keeps all periods in their order.
    """
    year, period = fields.number("year"), fields.number("month")
    day = _first_days((year - 1970) * 12 + np.minimum(period, 12) - 1)
    time = np.maximum(period - 12, 0) * (MICROSECONDS_PER_DAY // 2)
    return day, time, (year >= 1) & (period >= 1) & (period <= _MAX_WEEKS)


def _is_doubtful(fields: _Fields) -> Any:
    if "one" not in fields.texts:
        return False
    one, two = fields.number("one"), fields.number("two")
    return (one != two) & (np.maximum(one, two) <= 12)


def _first_days(months: Ints) -> Ints:
    """The days from the start of 1970 to the start of so many months after it."""
    return _all_first_days()[months - _MONTH_RANGE[0]]


@cache
def _all_first_days() -> Ints:
    return np.arange(*_MONTH_RANGE).astype("M8[M]").astype("M8[D]").view(np.int64)


def _time_of_day(fields: _Fields) -> tuple[Any, Any]:
    """Microseconds since midnight, and whether a clock can show them."""
    hour, minute, second = map(fields.number, ("hour", "minute", "second"))
    valid = (minute < 60) & (second < 60)
    if half := fields.texts.get("half"):
        valid &= hour <= 12
        hour = hour % 12 + 12 * (half == "p")
    time = ((hour * 60 + minute) * 60 + second) * 10**6 + fields.number("fraction")
    return time, valid & (time <= MICROSECONDS_PER_DAY)


def _offset(fields: _Fields) -> tuple[Any, Any]:
    """The offset, and whether it is marked as UTC. A name such as CST has several meanings."""
    zone, remark = fields.texts.get("zone", ""), fields.texts.get("remark", "")
    if "sign" not in fields.texts:
        return (0, True) if zone in ("z", "utc", "gmt") else (ABSENT, False)
    hours, minutes = fields.number("offset_hours"), fields.number("offset_minutes")
    unit = -MICROSECONDS_PER_MINUTE if fields.texts["sign"] == "-" else MICROSECONDS_PER_MINUTE
    offset = np.where((hours < 24) & (minutes < 60), (hours * 60 + minutes) * unit, ABSENT)
    return offset, "utc" in zone + remark and offset == 0
