"""The check of columns that hold a part of a date column, such as its month, against that date.

A spelling is a rule that gives a part's cell from its date. A few months of rows can leave open
which rule holds: a constant 1 in January may be the month, the quarter or a constant. So a part
keeps every spelling that fits the training rows, and a cell must agree with one of them.
"""

from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel
from ..tuning import Tuning
from .answers import Answer, Check, FaultKind, Subject
from .column_stats import reduce_columns, replace_infinities
from .surprise import compute_event_surprise, compute_fault_surprise, is_usual
from .variables import DAY_SECONDS, HOUR_SECONDS, Variable, Variables

if TYPE_CHECKING:
    from .checks import CheckedRows, TrainingData

# A part may be on the clock of another zone than its date, and that clock may have summer time.
_ZONE_SECONDS = 14 * HOUR_SECONDS
_SUMMER_SECONDS = HOUR_SECONDS
# A date that is further from 1970 than this counts as missing.
_MAX_SECONDS = 1e12
# Of the cells that are not a part's commonest value, this share may be wrong.
_MAX_WRONG_SHARE = 0.05
# A spelling is first tried on one row in so many, which quickly rules most of them out.
_SAMPLE_STEP = 32


class Unit(NamedTuple):
    """What a part counts, such as months.

    A count may start anywhere if it has a `period`, as fiscal months do, or if it `is_running`, as
    the days since some first day are.
    """

    name: str
    period: int = 0
    is_running: bool = False


# A saved spelling names its unit by position, and `_count_unit` returns the units in this order.
# Weeks come three times: as ISO numbers them, and counted from 0 and from 1 in each year.
UNITS = (
    Unit("year"),
    Unit("month", 12),
    Unit("quarter", 4),
    Unit("short year"),
    Unit("day"),
    Unit("day of the year"),
    Unit("weekday", 7),
    Unit("hour", 24),
    Unit("minute"),
    Unit("time", 24 * 60),
    Unit("year and month"),
    Unit("year and quarter"),
    *[Unit("week")] * 3,
    *[Unit("year and week")] * 3,
    *(Unit(name, is_running=True) for name in ("year", "month", "week", "day", "constant")),
)
_TIME = UNITS.index(Unit("time", 24 * 60))
_CONSTANT = len(UNITS) - 1
_TIMES_OF_DAY = "hour", "minute", "time"


class Spelling(NamedTuple):
    """A rule that gives a part's cell: ``(count + shift - first) % period + first``.

    The count is that of the `unit`, at the row's date or `slack_seconds` before or after it. If the
    period is zero, the cell is ``count + shift``.
    """

    unit: int
    shift: int
    period: int
    first: int
    slack_seconds: int


class DatePart(NamedTuple):
    """A `column` that holds a part of the column `date`, and the spellings that fit it."""

    column: int
    date: int
    spellings: list[Spelling]


class PartMeasures(NamedTuple):
    """The results of a `DatePartCheck`, of shape (n_rows, n_parts)."""

    surprises: Floats


@dataclass(frozen=True, eq=False)
class DatePartCheck(Check):
    """The check of each part of a date against that date.

    `spellings` has a row for each `Spelling`, and those of part k are the rows from `starts[k]` up
    to `starts[k + 1]`. The other arrays have the shape (n_parts,).
    """

    columns: Ints
    dates: Ints
    starts: Ints
    spellings: Ints
    mismatch_surprises: Floats
    gap_surprises: Floats
    # A wrong part that is no higher than this has the size 1.
    highest: Floats

    @classmethod
    def fit(cls, training: "TrainingData") -> "DatePartCheck":
        parts = training.parts
        cells = training.cells
        columns = np.array([part.column for part in parts], np.int64)
        dates = np.array([part.date for part in parts], np.int64)
        starts = np.cumsum([0, *(len(part.spellings) for part in parts)], dtype=np.int64)
        spellings = np.array([spelling for part in parts for spelling in part.spellings], np.int64)
        spellings = spellings.reshape(-1, len(Spelling._fields))

        values = cells[:, columns]
        is_wrong = _mark_mismatches(values.copy(), cells[:, dates].copy(), starts, spellings)
        n_gaps = np.isnan(values).sum(axis=0)
        n_wrong = (is_wrong.sum(axis=0) - n_gaps).clip(0)
        highest = reduce_columns(
            partial(np.quantile, q=0.99, axis=1), replace_infinities(values), 1.0
        )
        return cls(
            columns=columns,
            dates=dates,
            starts=starts,
            spellings=spellings,
            mismatch_surprises=compute_fault_surprise(n_wrong, len(cells), training.tuning),
            gap_surprises=compute_event_surprise(n_gaps, len(cells), training.tuning),
            highest=highest.clip(1),
        )

    def list_subjects(self, variables: Variables) -> list[Subject]:
        pairs = zip(self.columns.tolist(), self.dates.tolist(), strict=True)
        return [Subject(Variable(column), other=date) for column, date in pairs]

    def answer(self, rows: "CheckedRows") -> Answer:
        values = rows.cells[:, self.columns]
        events = {FaultKind.GAP: np.isnan(values), FaultKind.UNREADABLE: np.isinf(values)}
        kinds = np.select(list(events.values()), list(events), FaultKind.MISTIMED)
        sizes = np.fmax(np.abs(replace_infinities(values)) / self.highest, 1)
        expected = np.empty(values.shape)
        for k, date in enumerate(self.dates):
            expected[:, k] = spell_dates(rows.cells[:, date].copy(), self.spellings[self.starts[k]])
        return Answer.for_amounts(rows.measure(DatePartCheck).surprises, kinds, sizes, expected)

    def measure(self, rows: "CheckedRows") -> PartMeasures:
        if not len(self.columns):
            return PartMeasures(np.empty((len(rows.cells), 0)))
        values = rows.cells[:, self.columns]
        wrong = self.mark_mismatches(values, rows.cells[:, self.dates]) * self.mismatch_surprises
        return PartMeasures(np.where(np.isnan(values), self.gap_surprises, wrong))

    def mark_mismatches(self, values: Floats, dates: Floats) -> np.ndarray:
        """Return a mask of the parts' `values` that contradict their `dates`.

        All three have the shape (n_rows, n_parts). Nothing contradicts a date that is missing.
        """
        return _mark_mismatches(
            np.array(values, order="C"), np.array(dates, order="C"), self.starts, self.spellings
        )


def find_spellings(values: Floats, dates: Floats, tuning: Tuning) -> list[Spelling]:
    """Return every spelling that gives nearly all `values` from their `dates`.

    Both have the shape (n_rows,). The likeliest spelling comes first.
    """
    is_known = ~np.isnan(values) & (np.abs(dates) < _MAX_SECONDS)
    values = values[is_known].clip(-_MAX_SECONDS, _MAX_SECONDS)
    dates = dates[is_known]
    if len(values) < tuning.min_rows_per_category:
        return []
    n_varying = np.sum(values != np.median(values))
    is_constant = not is_usual(n_varying, len(values), tuning)

    def is_fitting(spelling: Spelling) -> bool:
        is_wrong_in_sample = _mark_disagreements(
            values[::_SAMPLE_STEP], dates[::_SAMPLE_STEP], spelling
        )
        if is_wrong_in_sample.sum() > 2 + len(is_wrong_in_sample) / 2:
            return False
        n_wrong = _mark_disagreements(values, dates, spelling).sum()
        # A count that is nearly always 1 must not pass for the month in January.
        return not is_usual(n_wrong, len(values), tuning) or n_wrong < _MAX_WRONG_SHARE * n_varying

    if np.mean((values == values.round()) & (np.abs(values) < _MAX_SECONDS)) < 1 - _MAX_WRONG_SHARE:
        return []
    has_time = bool((dates % DAY_SECONDS).any())
    found: list[Spelling] = []
    for unit in range(len(UNITS)):
        if has_time or UNITS[unit].name not in _TIMES_OF_DAY:
            tried = _list_spellings(unit, values, dates, has_time, is_constant)
            found += islice(filter(is_fitting, tried), 1)
    return found if found and found[0].unit != _CONSTANT else []


def _list_spellings(
    unit: int, values: Floats, dates: Floats, has_time: bool, is_constant: bool
) -> list[Spelling]:
    """Return the spellings that are worth trying for one unit."""
    name, period, is_running = UNITS[unit]
    slack = _SUMMER_SECONDS if name in _TIMES_OF_DAY else _ZONE_SECONDS * has_time
    # Weeks begin on different days.
    if name.endswith("week"):
        slack = 7 * DAY_SECONDS
    # A constant column would fit any unit with some shift, so it must fit without one.
    shifts = [0]
    if unit == _CONSTANT or ((period or is_running) and not is_constant):
        counts = values // 100 * 60 + values % 100 if unit == _TIME else values
        leads = counts - _count_dates(dates, unit)
        shifts.append(int(np.median(leads % period if period else leads)))
    if not period or unit == _TIME:
        firsts = [0]
    elif name == "hour":
        firsts = [0, 1]
    else:
        firsts = [1, 0]
    return [
        Spelling(unit, shift, period, first, int(slack)) for shift in shifts for first in firsts
    ]


def _mark_disagreements(values: Floats, dates: Floats, spelling: Spelling) -> np.ndarray:
    """Return a mask of the `values` that one spelling does not give from their `dates`."""
    starts = np.array([0, 1], np.int64)
    return _mark_mismatches(
        values[:, None].copy(), dates[:, None].copy(), starts, np.array([spelling], np.int64)
    )


def _count_dates(dates: Floats, unit: int) -> Floats:
    """Return each date's count of a unit. A time of day is counted in minutes."""
    plain = spell_dates(dates, np.array([unit, 0, 0, 0, 0], np.int64))
    return plain // 100 * 60 + plain % 100 if unit == _TIME else plain


@kernel
def spell_dates(dates: Floats, spelling: Ints) -> Floats:
    """Return the cells that a `Spelling` gives for these dates, and NaN for a missing date."""
    cells = np.empty(len(dates))
    for i in range(len(dates)):
        cells[i] = _spell_moment(dates[i], spelling) if abs(dates[i]) < _MAX_SECONDS else np.nan
    return cells


@kernel
def _mark_mismatches(values: Floats, dates: Floats, starts: Ints, spellings: Ints) -> np.ndarray:
    """Return a mask of the `values`, of shape (n_rows, n_parts), that no spelling gives."""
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
                        slack_seconds = spellings[s, 4]
                        moment = dates[i, k] + side * slack_seconds
                        is_wrong[i, k] = _spell_moment(moment, spellings[s]) != values[i, k]
    return is_wrong


@kernel
def _spell_moment(seconds: float, spelling: Ints) -> int:
    """Return the cell that a `Spelling` gives for one moment. A time of day reads as 2359 does."""
    unit, shift, period, first = spelling[0], spelling[1], spelling[2], spelling[3]
    count = _count_unit(int(np.floor(seconds / 60)), unit) + shift
    count = (count - first) % period + first if period else count
    return count // 60 * 100 + count % 60 if unit == _TIME else count


@helper
def _count_unit(minutes: int, unit: int) -> int:
    """Return the count of one of the `UNITS`, for a moment in minutes since 1970."""
    days, time = minutes // 1440, minutes % 1440
    year, month, day, day_of_year = _split_days(days)
    weekday = (days + 3) % 7 + 1
    quarter = (month + 2) // 3
    # An ISO week belongs to the year of its Thursday.
    week_year, _, _, thursday = _split_days(days - weekday + 4)
    week = (thursday + 6) // 7
    from_0, from_1 = (day_of_year + 3) // 7, (day_of_year + 6) // 7
    # All entries must have one type for Numba, so the constant is written as a product.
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
def _split_days(days: int) -> tuple[int, int, int, int]:
    """Return the year, the month, the day and the day of the year, given the days since 1970."""
    year = 1970 + int(np.floor(days / 365.2425)) + 1
    while _count_days_before_year(year) > days:
        year -= 1
    day_of_year = days - _count_days_before_year(year) + 1
    # From March to December are 306 days, and every five of these months have 153.
    since_march = days - (_count_days_before_year(year + 1) - 306)
    if since_march < 0:
        return year, 1 + (day_of_year - 1) // 31, 1 + (day_of_year - 1) % 31, day_of_year
    months = (5 * since_march + 2) // 153
    return year, 3 + months, 1 + since_march - (153 * months + 2) // 5, day_of_year


@helper
def _count_days_before_year(year: int) -> int:
    """Return the days from 1970 to the first of January of this year."""
    past = year - 1
    return 365 * past + past // 4 - past // 100 + past // 400 - 719_162
