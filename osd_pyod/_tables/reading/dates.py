"""Dates and times as people write them, in seconds since 1970. NaN marks any other cell."""

import datetime as dt
import re
from functools import partial
from typing import Any

import numpy as np

from ..._runtime import Floats, Ints
from .cells import as_word, in_microseconds
from .layouts import MONTH_NUMBERS, match_date, match_time
from .shapes import parse_by_shape, parse_cells
from .zones import EPOCH, MICROSECOND, MICROSECONDS_PER_DAY, wall_clock

# As in strptime, a year of two digits is one of the hundred that start with this one.
FIRST_YEAR = 1969

_ONE_MONTH = np.timedelta64(1, "M")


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
        return parse_by_shape(texts, match_time, _convert_time)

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
    return parse_by_shape(texts, match_date, convert)


def _date(cell: Any) -> float:
    if isinstance(cell, np.datetime64):
        return in_microseconds(np.array([cell])).view(np.int64)[0] / 1e6
    if isinstance(cell, dt.datetime):
        return (cell.replace(tzinfo=None) - EPOCH) // MICROSECOND / 1e6
    return (cell - EPOCH.date()) // MICROSECOND / 1e6 if isinstance(cell, dt.date) else np.nan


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
        month[:] = MONTH_NUMBERS.get(parts["name"].lower(), 0)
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
