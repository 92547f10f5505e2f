"""Parse dates and times, as people write them and as Python holds them.

A *clock* is a date and time as it is written, counted in microseconds since 1970. Its *offset* is
the time by which it is ahead of UTC.
"""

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

# These are the entries of `ParsedDates` for a cell that is no date.
_NO_DATE = ABSENT, ABSENT, False, False, ABSENT
# This is the shape of a year with its month or week, such as 202613.
_PERIOD_SHAPE = "000000"
_MAX_WEEKS = 53
# Any year of four digits with any month of two lies between these months, counted from 1970.
_FIRST_MONTH = -1971 * 12
_END_MONTH = (10_009 - 1970) * 12
_POWERS_OF_TEN = 10 ** np.arange(5, -1, -1, dtype=np.int64)


class DateSpelling(NamedTuple):
    """The choices that the text of a date leaves open.

    `dayfirst` is the order in 03/04/2020 and 03-04-2020, and `dotted_dayfirst` that in 03.04.2020.
    A year of two digits is one of the hundred from `first_year` on. With `allows_other_order`, a
    date that is impossible in the given order is read in the other. With `allows_weeks`, 202613 is
    a week.
    """

    dayfirst: bool
    dotted_dayfirst: bool
    first_year: int = FIRST_YEAR
    allows_other_order: bool = False
    allows_weeks: bool = False


class ParsedDates(NamedTuple):
    """The clocks and offsets of some cells, in microseconds. Each array has shape (n_cells,).

    A clock or an offset may be `ABSENT`. `is_utc` is 1 for a cell that is marked as UTC, unlike
    "+00:00". `is_doubtful` is 1 for a cell like 03/04/2020, which is another date if day and month
    are swapped. `named_offsets` are those that an abbreviation such as CET stands for.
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
    """Return microseconds as seconds, with NaN for those that are `ABSENT`."""
    return np.where(microseconds == ABSENT, np.nan, microseconds / 1e6)


def parse_dates(cells: list[Any], spelling: DateSpelling) -> ParsedDates:
    """Return the clocks and offsets of the cells, which may be text or Python's values."""
    convert = partial(_convert_date, spelling)

    def parse_texts(texts: list[str]) -> Ints:
        return parse_by_shape(texts, match_date, convert, _NO_DATE)

    # A date such as 20200131 arrives as a number if the table was loaded from a file.
    cells = [as_word(cell) if type(cell) in (int, float) else cell for cell in cells]
    return ParsedDates(*parse_cells(cells, parse_texts, _convert_object).T)


def parse_times(cells: list[Any]) -> Floats:
    """Return bare times of day in seconds since midnight, and NaN for any other cell."""

    def parse_texts(texts: list[str]) -> Floats:
        return parse_by_shape(texts, match_time, _convert_time)

    def parse_other(cell: Any) -> float:
        if not isinstance(cell, dt.time):
            return np.nan
        return (dt.datetime.combine(EPOCH, cell, None) - EPOCH) // MICROSECOND / 1e6

    return parse_cells(cells, parse_texts, parse_other)


def _convert_object(cell: Any) -> tuple[int, ...]:
    """Return the entries of `ParsedDates` for a cell that is not text."""
    if isinstance(cell, dt.datetime):
        clock = (cell.replace(tzinfo=None) - EPOCH) // MICROSECOND
        if cell.tzinfo and (offset := cell.utcoffset()) is not None:
            is_utc = not offset and get_zone_name(cell.tzinfo) == UTC
            return clock, offset // MICROSECOND, is_utc, False, ABSENT
    elif isinstance(cell, dt.date):
        clock = (cell - EPOCH.date()) // MICROSECOND
    elif isinstance(cell, np.datetime64):
        clock = as_microseconds(np.array([cell])).view(np.int64)[0]
    else:
        clock = ABSENT
    return clock, ABSENT, False, False, ABSENT


class _Fields:
    """The parts, such as year and hour, of all cells that have one shape.

    `texts` holds each part that the shape has, as it stands in the shape and in lower case.
    """

    def __init__(self, match: re.Match[str], characters: np.ndarray) -> None:
        self._match = match
        self._digits = characters - np.uint8(ord("0"))
        self.texts = {name: text.lower() for name, text in match.groupdict().items() if text}

    def read_number(self, name: str, default: int = 0) -> Any:
        """Return each cell's number in the part's first six digits, or `default` without it."""
        if name not in self.texts:
            return default
        start = self._match.start(name)
        n_digits = min(len(self.texts[name]), 6)
        # The fraction of a second is counted in microseconds, so ".25" gives 250,000.
        powers = _POWERS_OF_TEN[:n_digits] if name == "fraction" else _POWERS_OF_TEN[-n_digits:]
        return self._digits[:, start : start + n_digits].dot(powers)


def _convert_time(match: re.Match[str], characters: np.ndarray) -> Floats:
    """Return the seconds since midnight for the cells of one shape, or NaN if impossible."""
    time, is_valid = _compute_time_of_day(_Fields(match, characters))
    return np.where(is_valid, time / 1e6, np.nan)


def _convert_date(spelling: DateSpelling, match: re.Match[str], characters: np.ndarray) -> Ints:
    """Return the entries of `ParsedDates` for the cells of one shape, with shape (n_cells, 5)."""
    fields = _Fields(match, characters)
    day, is_day = _compute_day(fields, spelling)
    time, is_time = _compute_time_of_day(fields)
    if spelling.allows_weeks and match.string == _PERIOD_SHAPE:
        day, time, is_day = _compute_month_or_week(fields)
    entries = np.empty((len(characters), len(_NO_DATE)), np.int64, order="F")
    clocks, offsets, is_utc, is_doubtful, named_offsets = range(len(_NO_DATE))
    entries[:, clocks] = day * MICROSECONDS_PER_DAY + time
    entries[:, offsets], entries[:, is_utc] = _compute_offset(fields)
    entries[:, is_doubtful] = _is_doubtful(fields)
    entries[:, named_offsets] = _find_named_offset(fields)
    entries[~(is_day & is_time)] = _NO_DATE
    return entries


def _compute_day(fields: _Fields, spelling: DateSpelling) -> tuple[Ints, np.ndarray]:
    """Return each cell's days since 1970, and whether the calendar has that day."""
    year = fields.read_number("year")
    month = fields.read_number("month")
    day = fields.read_number("day", 1)
    if len(fields.texts["year"]) == 2:
        year = spelling.first_year + (year - spelling.first_year) % 100
    if "week" in fields.texts:
        return _compute_iso_week_day(
            year, fields.read_number("week"), fields.read_number("weekday", 1)
        )
    if "name" in fields.texts:
        month = MONTH_NUMBERS.get(fields.texts["name"], 0)
    elif "quarter" in fields.texts:
        month = 3 * fields.read_number("quarter") - 2
    elif "one" in fields.texts:
        day, month = _read_day_and_month(fields, spelling)
    months = year * 12 + (month - (1970 * 12 + 1))
    number = _find_month_starts(months) + (day - 1)
    exists = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1)
    return number, exists & (number < _find_month_starts(months + 1))


def _read_day_and_month(fields: _Fields, spelling: DateSpelling) -> tuple[Ints, Ints]:
    """Return the day and the month of dates like 03/04/2020, in the order of the `spelling`."""
    one = fields.read_number("one")
    two = fields.read_number("two")
    dayfirst = spelling.dotted_dayfirst if fields.texts["mark"] == "." else spelling.dayfirst
    day, month = (one, two) if dayfirst else (two, one)
    if spelling.allows_other_order:
        day, month = np.where(month > 12, (month, day), (day, month))
    return day, month


def _compute_iso_week_day(year: Ints, week: Ints, weekday: Any) -> tuple[Ints, np.ndarray]:
    """Return the days since 1970 of a day in an ISO week, and whether it can be one.

    The fourth of January is always in the first week. Other calendars also have a week 0.
    """
    fourth = _find_month_starts((year - 1970) * 12) + 3
    first_monday = fourth - (fourth + 3) % 7  # 1970 began three days after a Monday.
    exists = (year >= 1) & (week <= _MAX_WEEKS) & (weekday >= 1) & (weekday <= 7)
    return first_monday + 7 * (week - 1) + (weekday - 1), exists


def _compute_month_or_week(fields: _Fields) -> tuple[Ints, Ints, np.ndarray]:
    """Return the day and time of a period such as 202613, and whether it is a valid period.

    The periods 1 to 12 are read as months. Higher ones can only be weeks. They follow the first of
    December in steps of half a day, which keeps all periods in their order.
    """
    year = fields.read_number("year")
    period = fields.read_number("month")
    day = _find_month_starts((year - 1970) * 12 + np.minimum(period, 12) - 1)
    time = np.maximum(period - 12, 0) * (MICROSECONDS_PER_DAY // 2)
    return day, time, (year >= 1) & (period >= 1) & (period <= _MAX_WEEKS)


def _is_doubtful(fields: _Fields) -> Any:
    """Return for each cell whether swapping its day and month gives another valid date."""
    if "one" not in fields.texts:
        return False
    one = fields.read_number("one")
    two = fields.read_number("two")
    return (one != two) & (np.maximum(one, two) <= 12)


def _find_month_starts(months: Ints) -> Ints:
    """Return the first day of each month. Both days and months are counted from 1970."""
    return _tabulate_month_starts()[months - _FIRST_MONTH]


@cache
def _tabulate_month_starts() -> Ints:
    return np.arange(_FIRST_MONTH, _END_MONTH).astype("M8[M]").astype("M8[D]").view(np.int64)


def _compute_time_of_day(fields: _Fields) -> tuple[Any, Any]:
    """Return each cell's microseconds since midnight, and whether that is a valid time."""
    hour, minute, second = map(fields.read_number, ("hour", "minute", "second"))
    is_valid = (minute < 60) & (second < 60)
    if half := fields.texts.get("half"):
        is_valid &= hour <= 12
        hour = hour % 12 + (12 if half == "p" else 0)
    time = ((hour * 60 + minute) * 60 + second) * 10**6 + fields.read_number("fraction")
    return time, is_valid & (time <= MICROSECONDS_PER_DAY)


def _compute_offset(fields: _Fields) -> tuple[Any, Any]:
    """Return each cell's offset, and whether it is marked as UTC.

    An abbreviation such as CST gives no offset, as it has several meanings.
    """
    zone = fields.texts.get("zone", "")
    remark = fields.texts.get("remark", "")
    if "sign" not in fields.texts:
        return (0, True) if zone in ("z", "utc", "gmt") else (ABSENT, False)
    hours = fields.read_number("offset_hours")
    minutes = fields.read_number("offset_minutes")
    unit = -MICROSECONDS_PER_MINUTE if fields.texts["sign"] == "-" else MICROSECONDS_PER_MINUTE
    offset = np.where((hours < 24) & (minutes < 60), (hours * 60 + minutes) * unit, ABSENT)
    return offset, "utc" in zone + remark and offset == 0


def _find_named_offset(fields: _Fields) -> int:
    """Return the offset that the cells' abbreviation, such as CET, stands for, or `ABSENT`."""
    hours = ABBREVIATED_HOURS.get(fields.texts.get("zone", ""))
    return ABSENT if hours is None else round(hours * 60) * MICROSECONDS_PER_MINUTE
