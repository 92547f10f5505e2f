"""The fitted way to read a column. A cell's reading depends on the cell and the reader alone.

The readers' fields are saved with a model, so they hold only text, numbers and None.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints
from .cells import as_word, factorize
from .columns import Column, TypedColumn
from .dates import FIRST_YEAR, read_dates, read_times
from .numerals import in_seconds, read_numbers
from .zones import wall_clock


class Words(NamedTuple):
    """Distinct `words`, and each row's position among them. A row without one has the code -1."""

    codes: Ints
    words: list[str]


@dataclass(frozen=True)
class NumberReader:
    kind: ClassVar[str] = "number"
    why: str
    decimal: str = "."
    is_duration: bool = False
    unit: str = ""  # that follows the numbers, as in "12 kg"

    def read(self, column: Column) -> Floats:
        """NaN for a gap, and infinity for a cell that is no number. Durations are in seconds."""
        if not isinstance(column, TypedColumn):
            return column.spread(self.parse)
        values: Any = np.inf
        if column.kind in "iuf":
            values = column.values.astype(float, copy=False)
        elif column.kind == "m" and self.is_duration:
            values = in_seconds(column.values)
        return np.where(column.gaps, np.nan, values)

    def parse(self, cells: list[Any]) -> Floats:
        if self.unit:
            cells = [c.removesuffix(self.unit) if isinstance(c, str) else c for c in cells]
        return read_numbers(cells, self.decimal, self.is_duration)


@dataclass(frozen=True)
class DateReader:
    kind: ClassVar[str] = "date"
    why: str
    has_time: bool = False
    has_day: bool = True
    dayfirst: bool = False  # in 03/04/2020 and 03-04-2020
    dotted_dayfirst: bool = True  # in 03.04.2020
    zone: str | None = None
    first_year: int = FIRST_YEAR

    def read(self, column: Column) -> Floats:
        """Seconds since 1970 on the wall clock, NaN for a gap, and infinity for any other cell."""
        if not (isinstance(column, TypedColumn) and column.kind == "M" and self.has_day):
            return column.spread(self.parse)
        microseconds = np.where(column.gaps, 0, column.values.view(np.int64))
        if column.zone:
            microseconds = wall_clock(microseconds, self.zone or column.zone)
        return np.where(column.gaps, np.nan, microseconds / 1e6)

    def parse(self, cells: list[Any]) -> Floats:
        if not self.has_day:
            return read_times(cells)
        return read_dates(cells, self.dayfirst, self.dotted_dayfirst, self.zone, self.first_year)


@dataclass(frozen=True)
class CategoryReader:
    kind: ClassVar[str] = "category"
    why: str

    def read(self, column: Column) -> Words:
        codes, cells = column.distinct
        merged, words = factorize([as_word(cell) for cell in cells])
        return Words(np.append(merged, -1)[codes], words)


@dataclass(frozen=True)
class LeftOut:
    kind: ClassVar[str] = "left out"
    why: str


Reader = NumberReader | DateReader | CategoryReader | LeftOut
