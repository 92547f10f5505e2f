"""From a table's cells to the numbers and categories that are checked.

A number or a category is one variable. A date is a number, and also has an hour, a weekday, a
month and the time since another date. Whether a cell is filled is a category of its own.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..._runtime import Floats, Ints
from ..reading import CategoryReader, DateReader, NumberReader, Reader
from ..vocabulary import UNSEEN

HOUR_SECONDS, DAY_SECONDS = 3600, 86_400
YEAR_SECONDS = 365.25 * DAY_SECONDS
N_CODES = {"hour": 24, "weekday": 7, "filled": 1}
# A number or a date with this value tells nothing about its row, and yet is not a gap.
BLANK = -np.inf

# The first day of 1970 was a Thursday.
_FIRST_WEEKDAY = 3
# Fewer dates than this do not tell which weekdays are usual, or which date follows which.
_MIN_DATES = 10
_MAX_PAIRED_COLUMNS = 30
_MIN_ORDERED_SHARE = 0.95


@dataclass(frozen=True)
class Variable:
    """Its aspect is "value", "hour", "weekday", "filled", or the time "since" the `other` column.

    Such a span is between instants if `offsets` names the cells that hold the two UTC offsets.
    """

    column: int
    aspect: str = "value"
    other: int = -1
    offsets: tuple[int, ...] = ()

    def name_parts(self, names: list[str]) -> list[str]:
        """Given the `names` of the table's columns."""
        aspect = f"since_{names[self.other]}" if self.aspect == "since" else self.aspect
        return [names[self.column]] + [aspect] * (aspect != "value")

    def of(self, cells: Floats) -> Floats:
        values = cells[:, self.column]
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
                spans -= np.nan_to_num(cells[:, self.offsets[0]] - cells[:, self.offsets[1]])
            return np.where(np.isfinite(spans), spans, np.nan)


@dataclass(frozen=True, eq=False)
class Variables:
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
        """For the columns of these `readers`. `has_gaps` marks those with usual gaps."""
        numbers, categories, dates = [], [], []
        for j, reader in readers.items():
            if isinstance(reader, CategoryReader):
                categories.append(Variable(j))
                continue
            if isinstance(reader, NumberReader | DateReader):
                numbers.append(Variable(j))
            if has_gaps[j] or not isinstance(reader, NumberReader | DateReader):
                categories.append(Variable(j, "filled"))
            if isinstance(reader, DateReader):
                categories += _cycles(j, reader, sample[np.isfinite(sample[:, j]), j])
                dates += [j] * reader.has_day
        return cls(numbers + _spans(dates[:_MAX_PAIRED_COLUMNS], offsets, sample), categories)

    def of(self, cells: Floats) -> tuple[Floats, Floats]:
        """The numbers and the categories' codes, with a column for each variable."""
        values = cells.take(self.columns, axis=1)
        for k, variable in self._derived:
            values[:, k] = variable.of(cells)
        n_numbers = len(self.numbers)
        return np.ascontiguousarray(values[:, :n_numbers]), values[:, n_numbers:]

    @cached_property
    def columns(self) -> Ints:
        """The column of each number, and then of each category."""
        return np.array([v.column for v in self.numbers + self.categories], np.int64)

    @cached_property
    def own_numbers(self) -> dict[int, int]:
        """For each column of numbers or dates, the position of its own values among the numbers."""
        return {v.column: k for k, v in enumerate(self.numbers) if v.aspect == "value"}

    @cached_property
    def are_fillings(self) -> np.ndarray:
        """Which categories say only whether a cell is filled."""
        return np.array([variable.aspect == "filled" for variable in self.categories], bool)

    @cached_property
    def _derived(self) -> list[tuple[int, Variable]]:
        return [(k, v) for k, v in enumerate(self.numbers + self.categories) if v.aspect != "value"]


def _cycles(j: int, reader: DateReader, seconds: Floats) -> list[Variable]:
    """The hour and the weekday, if the dates are spread widely enough to show the usual ones."""
    days = np.unique(seconds // DAY_SECONDS)
    has_hours = reader.has_time and (len(days) > 2 or not reader.has_day)
    has_weekdays = len(days) >= _MIN_DATES and bool(np.median(np.diff(days)) <= 7)
    return [Variable(j, "hour")] * has_hours + [Variable(j, "weekday")] * has_weekdays


def _spans(dates: list[int], offsets: dict[int, int], sample: Floats) -> list[Variable]:
    """For each date that nearly always follows others, the time since the closest of them."""

    def span(end: int, start: int) -> Variable:
        has_offsets = end in offsets and start in offsets
        return Variable(end, "since", start, (offsets[end], offsets[start]) if has_offsets else ())

    closest: dict[int, tuple[float, int]] = {}
    for first, second in combinations(dates, 2):
        spans = span(second, first).of(sample)
        if len(spans := spans[~np.isnan(spans)]) < _MIN_DATES:
            continue
        spread = float(np.subtract(*np.quantile(spans, [0.9, 0.1])))
        for end, start, signed in (second, first, spans), (first, second, -spans):
            if np.mean(signed >= 0) >= _MIN_ORDERED_SHARE:
                closest[end] = min(closest.get(end, (np.inf, start)), (spread, start))
                break
    return [span(end, start) for end, (_, start) in sorted(closest.items())]
