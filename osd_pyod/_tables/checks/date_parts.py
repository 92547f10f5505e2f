"""Columns that spell a part of a date column, and whether a row's parts agree with its date.

A few months of rows can leave open what a column spells: a constant 1 in January may be the
month, the quarter or a constant. So a part keeps every spelling that fits the training rows, and
a cell must agree with one of them.
"""

from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel
from ..tuning import Tuning
from .answers import Answer, Check, FaultKind, Subject
from .column_stats import finite, per_column
from .surprise import fault_surprise, is_usual, rare_event_surprise
from .variables import DAY_SECONDS, HOUR_SECONDS, Variable, Variables

if TYPE_CHECKING:
    from .checks import Inspection, Training

# A part may be on the clock of another zone than its date, and that clock may have summer time.
_ZONE_SECONDS, _SUMMER_SECONDS = 14 * HOUR_SECONDS, HOUR_SECONDS
_MAX_SECONDS = 1e12
# Of the cells that are not a part's commonest value, this share may be wrong.
_MAX_WRONG_SHARE = 0.05
# A glance at one row in so many rules most spellings out.
_GLANCE_STEP = 32


class Unit(NamedTuple):
    """What a part counts. A count that has a period, or that runs on, may start anywhere."""

    name: str
    period: int = 0
    is_running: bool = False


# A saved spelling names its unit by position, and `_count` returns the units in this order.
# Weeks come three times: as ISO numbers them, and counted from 0 and from 1 in each year.
UNITS = (
    *(Unit("year"), Unit("month", 12), Unit("quarter", 4), Unit("short year")),
    *(Unit("day"), Unit("day of the year"), Unit("weekday", 7)),
    *(Unit("hour", 24), Unit("minute"), Unit("time", 24 * 60)),
    *(Unit("year and month"), Unit("year and quarter")),
    *[Unit("week")] * 3,
    *[Unit("year and week")] * 3,
    *(Unit(name, is_running=True) for name in ("year", "month", "week", "day", "constant")),
)
_TIME, _CONSTANT = UNITS.index(Unit("time", 24 * 60)), len(UNITS) - 1
_TIMES_OF_DAY = "hour", "minute", "time"


class Spelling(NamedTuple):
    """A cell is ``(count + shift - first) % period + first``, for a moment near the row's date."""

    unit: int
    shift: int
    period: int
    first: int
    slack_seconds: int


class Part(NamedTuple):
    column: int
    date: int
    spellings: list[Spelling]


class PartMeasures(NamedTuple):
    surprises: Floats


@dataclass(frozen=True, eq=False)
class DateParts(Check):
    """Arrays have an entry for each part, but `spellings` has a row for each `Spelling`."""

    columns: Ints
    dates: Ints
    starts: Ints
    spellings: Ints
    mismatch_surprises: Floats
    gap_surprises: Floats
    # A wrong part that is no higher than this has the size 1.
    highest: Floats

    @classmethod
    def fit(cls, training: "Training") -> "DateParts":
        parts, cells, tuning = training.parts, training.cells, training.tuning
        columns, dates = (np.array([part[k] for part in parts], np.int64) for k in (0, 1))
        starts = np.cumsum([0, *(len(part.spellings) for part in parts)], dtype=np.int64)
        spellings = np.array([s for part in parts for s in part.spellings], np.int64).reshape(-1, 5)
        gaps, n_rows = np.isnan(cells[:, columns]).sum(axis=0), len(cells)
        wrong = _mismatches(cells[:, columns].copy(), cells[:, dates].copy(), starts, spellings)
        mismatch = fault_surprise((wrong.sum(axis=0) - gaps).clip(0), n_rows, tuning)
        of_gaps = rare_event_surprise(gaps, n_rows, tuning)
        highest = per_column(partial(np.quantile, q=0.99, axis=1), finite(cells[:, columns]), 1.0)
        return cls(columns, dates, starts, spellings, mismatch, of_gaps, highest.clip(1))

    def list_subjects(self, variables: Variables) -> list[Subject]:
        pairs = zip(self.columns.tolist(), self.dates.tolist(), strict=True)
        return [Subject(Variable(column), other=date) for column, date in pairs]

    def answer(self, rows: "Inspection") -> Answer:
        values = rows.cells[:, self.columns]
        events = {FaultKind.GAP: np.isnan(values), FaultKind.UNREADABLE: np.isinf(values)}
        kinds = np.select(list(events.values()), list(events), FaultKind.MISTIMED)
        sizes = np.fmax(np.abs(finite(values)) / self.highest, 1)
        expected = np.empty(values.shape)
        for k, date in enumerate(self.dates):
            expected[:, k] = spelled(rows.cells[:, date].copy(), self.spellings[self.starts[k]])
        return Answer.for_amounts(rows.measure(DateParts).surprises, kinds, sizes, expected)

    def measure(self, rows: "Inspection") -> PartMeasures:
        if not len(self.columns):
            return PartMeasures(np.empty((len(rows.cells), 0)))
        values = rows.cells[:, self.columns]
        wrong = self.mismatches(values, rows.cells[:, self.dates]) * self.mismatch_surprises
        return PartMeasures(np.where(np.isnan(values), self.gap_surprises, wrong))

    def mismatches(self, values: Floats, dates: Floats) -> np.ndarray:
        """Both have a column for each part. Nothing disagrees with a date that is missing."""
        return _mismatches(
            np.array(values, order="C"), np.array(dates, order="C"), self.starts, self.spellings
        )


def spellings_of(values: Floats, dates: Floats, tuning: Tuning) -> list[Spelling]:
    """Every way in which nearly all `values` spell a part of their `dates`, the likeliest first."""
    is_known = ~np.isnan(values) & (np.abs(dates) < _MAX_SECONDS)
    values, dates = values[is_known].clip(-_MAX_SECONDS, _MAX_SECONDS), dates[is_known]
    if len(values) < tuning.min_rows_per_category:
        return []
    n_varying = np.sum(values != np.median(values))
    is_constant = not is_usual(n_varying, len(values), tuning)

    def fits(spelling: Spelling) -> bool:
        glance = _disagreements(values[::_GLANCE_STEP], dates[::_GLANCE_STEP], spelling)
        if glance.sum() > 2 + len(glance) / 2:
            return False
        n_wrong = _disagreements(values, dates, spelling).sum()
        # A count that is nearly always 1 must not pass for the month in January.
        return not is_usual(n_wrong, len(values), tuning) or n_wrong < _MAX_WRONG_SHARE * n_varying

    if np.mean((values == values.round()) & (np.abs(values) < _MAX_SECONDS)) < 1 - _MAX_WRONG_SHARE:
        return []
    has_time = bool((dates % DAY_SECONDS).any())
    found: list[Spelling] = []
    for unit in range(len(UNITS)):
        if has_time or UNITS[unit].name not in _TIMES_OF_DAY:
            tried = _candidates(unit, values, dates, has_time, is_constant)
            found += islice(filter(fits, tried), 1)
    return found if found and found[0].unit != _CONSTANT else []


def _candidates(
    unit: int, values: Floats, dates: Floats, has_time: bool, is_constant: bool
) -> list[Spelling]:
    """Any constant would fit with some shift, so a constant must spell its part plainly."""
    name, period, is_running = UNITS[unit]
    slack = _SUMMER_SECONDS if name in _TIMES_OF_DAY else _ZONE_SECONDS * has_time
    # Weeks begin on different days.
    if name.endswith("week"):
        slack = 7 * DAY_SECONDS
    shifts = [0]
    if unit == _CONSTANT or ((period or is_running) and not is_constant):
        counts = values // 100 * 60 + values % 100 if unit == _TIME else values
        leads = counts - _counts(dates, unit)
        shifts.append(int(np.median(leads % period if period else leads)))
    firsts = [0] if not period or unit == _TIME else [0, 1] if name == "hour" else [1, 0]
    return [
        Spelling(unit, shift, period, first, int(slack)) for shift in shifts for first in firsts
    ]


def _disagreements(values: Floats, dates: Floats, spelling: Spelling) -> np.ndarray:
    starts = np.array([0, 1], np.int64)
    return _mismatches(
        values[:, None].copy(), dates[:, None].copy(), starts, np.array([spelling], np.int64)
    )


def _counts(dates: Floats, unit: int) -> Floats:
    plain = spelled(dates, np.array([unit, 0, 0, 0, 0], np.int64))
    return plain // 100 * 60 + plain % 100 if unit == _TIME else plain


@kernel
def spelled(dates: Floats, spelling: Ints) -> Floats:
    """The cells that a `Spelling` gives for these dates, and NaN for a date that is missing."""
    cells = np.empty(len(dates))
    for i in range(len(dates)):
        cells[i] = _spell(dates[i], spelling) if abs(dates[i]) < _MAX_SECONDS else np.nan
    return cells


@kernel
def _mismatches(values: Floats, dates: Floats, starts: Ints, spellings: Ints) -> np.ndarray:
    is_wrong = np.empty(values.shape, np.bool_)
    for i in range(values.shape[0]):
        for k in range(values.shape[1]):
            # The calendar is slow, and rows in succession often share their date.
            if i and dates[i, k] == dates[i - 1, k] and values[i, k] == values[i - 1, k]:
                is_wrong[i, k] = is_wrong[i - 1, k]
                continue
            is_wrong[i, k] = abs(dates[i, k]) < _MAX_SECONDS
            for s in range(starts[k], starts[k + 1]):
                for side in 0, -1, 1:
                    if is_wrong[i, k]:
                        moment = dates[i, k] + side * spellings[s, 4]
                        is_wrong[i, k] = _spell(moment, spellings[s]) != values[i, k]
    return is_wrong


@kernel
def _spell(seconds: float, spelling: Ints) -> int:
    unit, shift, period, first = spelling[0], spelling[1], spelling[2], spelling[3]
    count = _count(int(np.floor(seconds / 60)), unit) + shift
    count = (count - first) % period + first if period else count
    return count // 60 * 100 + count % 60 if unit == _TIME else count


@helper
def _count(minutes: int, unit: int) -> int:
    """One of the `UNITS`, for a moment that is given in minutes since 1970."""
    days, time = minutes // 1440, minutes % 1440
    year, month, day, day_of_year = _civil(days)
    weekday, quarter = (days + 3) % 7 + 1, (month + 2) // 3
    # An ISO week belongs to the year of its Thursday.
    week_year, _, _, thursday = _civil(days - weekday + 4)
    week = (thursday + 6) // 7
    from_0, from_1 = (day_of_year + 3) // 7, (day_of_year + 6) // 7
    return (
        year, month, quarter, year % 100,
        day, day_of_year, weekday,
        time // 60, time % 60, time,
        100 * year + month, 100 * year + quarter,
        week, from_0, from_1,
        100 * week_year + week, 100 * year + from_0, 100 * year + from_1,
        year, 12 * year + month, (days + 3) // 7, days, 0 * days,
    )[unit]  # fmt: skip


@helper
def _civil(days: int) -> tuple[int, int, int, int]:
    """The year, the month, the day and the day of the year, from the days since 1970."""
    year = 1970 + int(np.floor(days / 365.2425)) + 1
    while _new_year(year) > days:
        year -= 1
    day_of_year = days - _new_year(year) + 1
    # From March to December are 306 days, and every five of these months have 153.
    since_march = days - (_new_year(year + 1) - 306)
    if since_march < 0:
        return year, 1 + (day_of_year - 1) // 31, 1 + (day_of_year - 1) % 31, day_of_year
    months = (5 * since_march + 2) // 153
    return year, 3 + months, 1 + since_march - (153 * months + 2) // 5, day_of_year


@helper
def _new_year(year: int) -> int:
    """The days from 1970 to the first of January."""
    past = year - 1
    return 365 * past + past // 4 - past // 100 + past // 400 - 719_162
