"""From a table's cells to the numbers and categories that are checked, which are its variables.

A column of numbers or of categories is one variable. A date is a number, and may also have an hour,
a weekday and the time since another date. Whether a cell is filled can be a category too.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np

from ..._runtime import Floats, Ints
from ..reading import CategoryReader, DateReader, NumberReader, Reader
from ..vocabulary import UNSEEN

HOUR_SECONDS = 3600
DAY_SECONDS = 86_400
YEAR_SECONDS = 365.25 * DAY_SECONDS
# These aspects of a column are categories, with so many codes.
N_CODES = {"hour": 24, "weekday": 7, "filled": 1}
# A number or a date with this value tells nothing about its row, and yet is not a gap.
BLANK = -np.inf

# The first day of 1970 was a Thursday.
_FIRST_WEEKDAY = 3
# Fewer dates than this do not tell which weekdays are usual, or which date follows which.
_MIN_DATES = 10
# Spans are looked for among so many date columns.
_MAX_PAIRED_COLUMNS = 30
# One date follows another if it is no earlier in this share of the rows.
_MIN_ORDERED_SHARE = 0.95
# Two dates are the ends of one event if in this share of the rows they are within so many seconds.
_MIN_EVENT_SHARE = 0.9
_MAX_EVENT_SECONDS = 6 * HOUR_SECONDS


@dataclass(frozen=True)
class Variable:
    """One aspect of a column: "value", "hour", "weekday", "filled", or the time "since" `other`.

    A date with `offsets` is put on the clock of another date in its row. `offsets` lists the
    columns of the cells that hold offsets from UTC. The first is the date's own. Of the others, the
    first that is known in a row gives the clock.
    """

    column: int
    aspect: str = "value"
    other: int = -1
    offsets: tuple[int, ...] = field(default=(), compare=False)

    def list_name_parts(self, names: list[str]) -> list[str]:
        """Return the parts of the variable's name, given the `names` of the table's columns."""
        if self.aspect == "value":
            return [names[self.column]]
        aspect = f"since_{names[self.other]}" if self.aspect == "since" else self.aspect
        return [names[self.column], aspect]

    def compute_values(self, cells: Floats) -> Floats:
        """Return the variable's value or code in each row of `cells`, of shape (n_rows,)."""
        values = cells[:, self.column]
        if self.offsets and self.aspect != "since":
            values = values - self.measure_lead(cells)
        if self.aspect == "value":
            return values
        if self.aspect == "filled":
            return np.where(np.isnan(values), np.nan, 0.0)
        with np.errstate(invalid="ignore"):
            if self.aspect == "hour":
                return np.where(values == BLANK, UNSEEN, np.floor(values / HOUR_SECONDS) % 24)
            if self.aspect == "weekday":
                weekdays = (np.floor(values / DAY_SECONDS) + _FIRST_WEEKDAY) % 7
                return np.where(values == BLANK, UNSEEN, weekdays)
            spans = values - cells[:, self.other]
            if self.offsets:
                spans -= self.measure_lead(cells)
            return np.where(np.isfinite(spans), spans, np.nan)

    def measure_lead(self, cells: Floats) -> Floats:
        """Return the seconds by which each row's clock is ahead of the one that it is put on."""
        own = cells[:, self.offsets[0]]
        others = cells[:, self.offsets[1:]]
        first_known = others[np.arange(len(cells)), np.isnan(others).argmin(axis=1)]
        return np.nan_to_num(own - first_known)


@dataclass(frozen=True, eq=False)
class Variables:
    """All variables of a table. Where they are counted together, the numbers come first."""

    numbers: list[Variable]
    categories: list[Variable]

    @classmethod
    def choose(
        cls,
        readers: dict[int, Reader],
        offsets: dict[int, int],
        has_gaps: np.ndarray,
        sample: Floats,
    ) -> "Variables":
        """Return the variables of the columns that these `readers` read.

        `offsets` is `Schema.offset_columns`, `has_gaps` marks the columns in which gaps are usual,
        and `sample` holds the cells of some training rows.
        """
        numbers: list[Variable] = []
        categories: list[Variable] = []
        dates: list[int] = []
        zoned = [j for j in offsets if j in readers]
        for j, reader in readers.items():
            if isinstance(reader, CategoryReader):
                categories.append(Variable(j))
                continue
            if not isinstance(reader, NumberReader | DateReader):
                # Of a column that is left out, only the gaps are checked.
                categories.append(Variable(j, "filled"))
                continue
            # On different clocks, a row's dates would seem to break their relations.
            clocks = tuple(offsets[k] for k in (j, *zoned)) if j in zoned[1:] else ()
            numbers.append(Variable(j, offsets=clocks))
            if has_gaps[j]:
                categories.append(Variable(j, "filled"))
            if isinstance(reader, DateReader):
                # A date that is far from the first one keeps the hours of its own clock.
                if clocks and not _are_one_event(numbers[-1], zoned[0], sample):
                    clocks = ()
                seconds = sample[np.isfinite(sample[:, j]), j]
                categories += _choose_cycles(j, reader, seconds, clocks)
                if reader.has_day:
                    dates.append(j)
        spans = _choose_spans(dates[:_MAX_PAIRED_COLUMNS], offsets, sample)
        return cls(numbers + spans, categories)

    def compute_variables(self, cells: Floats) -> tuple[Floats, Floats]:
        """Return the numbers' values and the categories' codes, with a column for each variable."""
        values = cells.take(self.columns, axis=1)
        for k, variable in self._derived:
            values[:, k] = variable.compute_values(cells)
        n_numbers = len(self.numbers)
        return np.ascontiguousarray(values[:, :n_numbers]), values[:, n_numbers:]

    def stack_columns(self, cells: Floats) -> tuple[Floats, Floats]:
        """Return the same as `compute_variables` in column-major order, which suits a fit."""
        values = np.empty((len(cells), len(self.columns)), order="F")
        for k, variable in enumerate(self.numbers + self.categories):
            values[:, k] = variable.compute_values(cells)
        return values[:, : len(self.numbers)], values[:, len(self.numbers) :]

    @cached_property
    def columns(self) -> Ints:
        """The column of each number, and then of each category."""
        return np.array([v.column for v in self.numbers + self.categories], np.int64)

    @cached_property
    def number_positions(self) -> dict[int, int]:
        """For each column of numbers or dates, the position of its own values among the numbers."""
        return {v.column: k for k, v in enumerate(self.numbers) if v.aspect == "value"}

    @cached_property
    def is_filled_aspect(self) -> np.ndarray:
        """A mask of the categories that say only whether a cell is filled."""
        return np.array([variable.aspect == "filled" for variable in self.categories], bool)

    @cached_property
    def _derived(self) -> list[tuple[int, Variable]]:
        """The variables that are more than a copy of their column, each with its position."""
        every = enumerate(self.numbers + self.categories)
        return [(k, v) for k, v in every if v.aspect != "value" or v.offsets]


def _are_one_event(date: Variable, first: int, sample: Floats) -> bool:
    """Return whether the date is usually close to column `first`, and its clock as far ahead."""
    rows = sample[np.isfinite(sample[:, [date.column, first]]).all(axis=1)]
    if not len(rows):
        return False
    leads = date.measure_lead(rows)
    is_close = np.abs(date.compute_values(rows) - rows[:, first]) < _MAX_EVENT_SECONDS
    return bool(np.mean(is_close & (leads == np.median(leads))) >= _MIN_EVENT_SHARE)


def _choose_cycles(
    j: int, reader: DateReader, seconds: Floats, offsets: tuple[int, ...]
) -> list[Variable]:
    """Return a date's hour and weekday, if its `seconds` are spread enough to show usual ones."""
    days = np.unique(seconds // DAY_SECONDS)
    has_hours = reader.has_time and (len(days) > 2 or not reader.has_day)
    has_weekdays = len(days) >= _MIN_DATES and bool(np.median(np.diff(days)) <= 7)
    cycles = []
    if has_hours:
        cycles.append(Variable(j, "hour", offsets=offsets))
    if has_weekdays:
        cycles.append(Variable(j, "weekday", offsets=offsets))
    return cycles


def _choose_spans(dates: list[int], offsets: dict[int, int], sample: Floats) -> list[Variable]:
    """Return a span for each date that nearly always follows others.

    It is the time since that one of the earlier dates from which it varies least.
    """

    def build_span(end: int, start: int) -> Variable:
        has_offsets = end in offsets and start in offsets
        return Variable(end, "since", start, (offsets[end], offsets[start]) if has_offsets else ())

    closest: dict[int, tuple[float, int]] = {}
    for first, second in combinations(dates, 2):
        spans = build_span(second, first).compute_values(sample)
        spans = spans[~np.isnan(spans)]
        if len(spans) < _MIN_DATES:
            continue
        spread = float(np.subtract(*np.quantile(spans, [0.9, 0.1])))
        for end, start, signed in (second, first, spans), (first, second, -spans):
            if np.mean(signed >= 0) >= _MIN_ORDERED_SHARE:
                closest[end] = min(closest.get(end, (np.inf, start)), (spread, start))
                break
    return [build_span(end, start) for end, (_, start) in sorted(closest.items())]
