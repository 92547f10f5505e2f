"""The fitted way to read a column. A cell's value depends on the cell and the reader alone.

Every reader has a `kind`, and a field `why` with the reason that `kinds_` gives for that kind.
`read` takes a `Column` and returns a value for each row. `parse` takes a list of plain cells.

The readers' fields are saved with a model, so they hold only text, numbers, None and tuples. A
field that is added needs a default under which the readers that were saved read as they did.
"""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints
from .ambiguity import (
    MIN_CONTRARY_CELLS,
    check_decimal_sign,
    check_known_order,
    check_unknown_order,
)
from .cell_values import GAP_MARKERS, as_word, factorize, normalize_word
from .dates import (
    ABSENT,
    FIRST_YEAR,
    DateSpelling,
    ParsedDates,
    as_seconds_or_nan,
    parse_dates,
    parse_times,
)
from .numerals import as_seconds, parse_numbers, strip_affixes
from .raw_columns import SAMPLE_ROWS, Column, TypedColumn, Words
from .zones import (
    MAX_SUMMER_SHIFT,
    MICROSECONDS_PER_DAY,
    UTC,
    find_offsets,
    is_fixed_offset,
    load_zone,
)

# Databases store an infinite date as the largest integer. Instants are clipped to this bound, so
# that adding an offset cannot overflow.
_MAX_INSTANT = np.iinfo(np.int64).max - 2 * MICROSECONDS_PER_DAY
_BOOLEANS_AS_DIGITS = {"true": "1", "false": "0"}


class _WallClocks(NamedTuple):
    """Local `clocks` and their `offsets` from UTC, in microseconds. Either may be `ABSENT`."""

    clocks: Ints
    offsets: Ints


@dataclass(frozen=True)
class NumberReader:
    """Reads numbers, and with `is_duration` also durations, in seconds.

    A number may follow a `prefix` as in "RM12.50", or have a `unit` as in "12 kg". A cell that
    allows only the other `decimal` sign is read with that. A batch that would be read in both ways
    gets a warning. `is_decimal_known` is false if no training cell has shown the sign. A column of
    zeros and ones `is_binary`, and also takes "True" and "False".
    """

    kind: ClassVar[str] = "number"
    why: str
    decimal: str = "."
    is_duration: bool = False
    unit: str = ""
    prefix: str = ""
    is_decimal_known: bool = True
    is_binary: bool = False

    def read(self, column: Column) -> Floats:
        """Return each row's number: NaN for a gap, and infinity for a cell that is no number."""
        if not isinstance(column, TypedColumn):
            self._check_decimal_sign(column)
            spelling = self.decimal, self.is_duration, self.unit, self.prefix, self.is_binary
            return column.expand_to_rows(column.parse_once(spelling, self.parse))
        values: Any = np.inf
        if column.kind in "iuf":
            values = column.values.astype(float, copy=False)
        elif column.kind == "m" and self.is_duration:
            values = as_seconds(column.values)
        return np.where(column.gaps, np.nan, values)

    def parse(self, cells: list[Any]) -> Floats:
        """Return each plain cell's number, and NaN for a cell that is no number."""
        if self.is_binary:
            cells = [
                _BOOLEANS_AS_DIGITS.get(c.lower(), c) if isinstance(c, str) else c for c in cells
            ]
        return parse_numbers(self.strip_cells(cells), self.decimal, self.is_duration)

    def strip_cells(self, cells: list[Any]) -> list[Any]:
        """Return the cells without their prefix and unit."""
        if not (self.prefix or self.unit):
            return cells
        affixes = self.prefix, self.unit
        return [strip_affixes(c, *affixes) if isinstance(c, str) else c for c in cells]

    def _check_decimal_sign(self, column: Column) -> None:
        """Warn if the column's cells show another decimal sign than the fitted one."""
        if len(column.distinct.cells) > 1:
            is_known = self.is_decimal_known
            texts = self.strip_cells(_select_texts_to_check(column, is_known=is_known))
            check_decimal_sign(column.label, texts, self.decimal, is_known=is_known)


@dataclass(frozen=True)
class DateReader:
    """Reads dates, or bare times of day if `has_day` is false.

    `has_time` says whether any training row had a time other than midnight.
    `dayfirst` is the order in 03/04/2020 and 03-04-2020, and `dotted_dayfirst` that in 03.04.2020.
    A year of two digits is one of the hundred from `first_year` on. With `allows_weeks`, 202613
    is a week that comes after 202612.

    `order` says how firmly the order of day and month is settled:

    - "fixed": a cell in the other order is no date.
    - "either": a cell that allows only the other order is read in that.
    - "unknown": as "either", but no training cell has shown the order. A cell that allows both
      gets a warning, or an error if its batch proves the guess wrong.

    Dates are read as on a wall clock, which is to say in local time. A row that has a zone or an
    offset is converted to the fitted `zone`, unless that is None. A fixed zone such as "+01:00" may
    be only the winter or summer time of a place, so a row within an hour of it keeps its own clock,
    unless it is marked as UTC. `has_offsets` says whether any training row had a zone or an offset.
    """

    kind: ClassVar[str] = "date"
    why: str
    has_time: bool = False
    has_day: bool = True
    dayfirst: bool = False
    dotted_dayfirst: bool = True
    zone: str | None = None
    first_year: int = FIRST_YEAR
    has_offsets: bool = False
    order: str = "either"
    allows_weeks: bool = False

    @property
    def tzinfo(self) -> dt.tzinfo | None:
        """The fitted zone, for `datetime.replace`."""
        return load_zone(self.zone) if self.zone else None

    @property
    def spelling(self) -> DateSpelling:
        return DateSpelling(
            self.dayfirst,
            self.dotted_dayfirst,
            self.first_year,
            allows_other_order=self.order != "fixed",
            allows_weeks=self.allows_weeks,
        )

    def read(self, column: Column) -> Floats:
        """Return each row's seconds since 1970 on the wall clock, or since midnight for times.

        A gap gives NaN, and a cell that is no date gives infinity.
        """
        if not self.has_day:
            return column.expand_to_rows(parse_times(column.distinct.cells))
        if isinstance(column, TypedColumn) and column.kind == "M":
            if column.zone:
                clocks = self._read_zoned_column(column).clocks
            else:
                clocks = column.values.view(np.int64)
            return np.where(column.gaps, np.nan, clocks / 1e6)
        dates = column.parse_as_dates(self.spelling)
        if np.count_nonzero(dates.is_doubtful):
            self._check_order(column)
        return column.expand_to_rows(as_seconds_or_nan(self._convert_to_fitted_zone(dates).clocks))

    def read_offsets(self, column: Column) -> Floats:
        """Return the seconds by which each row's wall clock is ahead of UTC, or NaN if unknown."""
        if not self.has_day or (isinstance(column, TypedColumn) and not column.zone):
            return np.full(len(column), np.nan)
        if isinstance(column, TypedColumn):
            return np.where(column.gaps, np.nan, self._read_zoned_column(column).offsets / 1e6)
        dates = column.parse_as_dates(self.spelling)
        offsets = self._convert_to_fitted_zone(dates).offsets
        offsets = np.where(offsets == ABSENT, dates.named_offsets, offsets)
        return np.append(as_seconds_or_nan(offsets), np.nan)[column.distinct.codes]

    def parse(self, cells: list[Any]) -> Floats:
        """Return each plain cell's seconds as `read` does, but NaN for a cell that is no date."""
        if not self.has_day:
            return parse_times(cells)
        dates = parse_dates(cells, self.spelling)
        return as_seconds_or_nan(self._convert_to_fitted_zone(dates).clocks)

    def _check_order(self, column: Column) -> None:
        """Warn or raise an error if the column may have its day and month in the other order."""
        is_known = self.order != "unknown"
        texts = _select_texts_to_check(column, is_known=is_known)
        if is_known:
            check_known_order(column.label, texts, self.spelling)
        else:
            check_unknown_order(column.label, texts, self.spelling)

    def _read_zoned_column(self, column: TypedColumn) -> _WallClocks:
        """Return the rows' wall clocks and offsets, for a column that has a zone."""
        instants = np.where(column.gaps, 0, column.values.view(np.int64))
        instants = np.maximum(np.minimum(instants, _MAX_INSTANT), -_MAX_INSTANT)
        offsets = find_offsets(instants, column.zone or UTC)
        if self.zone and self.zone != column.zone:
            offsets = self._choose_offsets(self.zone, instants, offsets, column.zone == UTC)
        return _WallClocks(instants + offsets, offsets)

    def _convert_to_fitted_zone(self, dates: ParsedDates) -> _WallClocks:
        """Return the dates' wall clocks and offsets. Dates without an offset stay as they are."""
        if not (self.zone and len(zoned := (dates.offsets != ABSENT).nonzero()[0])):
            return _WallClocks(dates.clocks, dates.offsets)
        own = dates.offsets[zoned]
        instants = dates.clocks[zoned] - own
        chosen = self._choose_offsets(self.zone, instants, own, dates.is_utc[zoned])
        wall = _WallClocks(dates.clocks.copy(), dates.offsets.copy())
        wall.clocks[zoned] = instants + chosen
        wall.offsets[zoned] = chosen
        return wall

    def _choose_offsets(self, zone: str, instants: Ints, own: Ints, is_utc: Any) -> Ints:
        """Return for each instant the offset of the fitted `zone`, or its `own` if it keeps that.

        The class's docstring says which rows keep their own. All times are in microseconds.
        """
        fitted = find_offsets(instants, zone)
        # A reader that was saved before `has_offsets` existed may mean UTC by the zone "+00:00",
        # so it converts every row.
        if not (self.has_offsets and is_fixed_offset(zone)):
            return fitted
        return np.where(is_utc | (np.abs(own - fitted) > MAX_SUMMER_SHIFT), fitted, own)


@dataclass(frozen=True)
class CategoryReader:
    """Reads each cell as a word.

    The `kept_markers` are categories in this column, though they mark gaps in others. A code such
    as "250.10" may arrive as the number 250.1, so `aliases` holds pairs like ("250.1", "250.10").
    If `composes` is true, words that look the same are one category, as in `normalize_word`.
    """

    kind: ClassVar[str] = "category"
    why: str
    kept_markers: tuple[str, ...] = ()
    aliases: tuple[tuple[str, str], ...] = ()
    composes: bool = False

    def read(self, column: Column) -> Words:
        """Return the column's distinct words, and each row's position among them."""
        codes, cells = column.drop_gaps(self._markers) if self.kept_markers else column.distinct
        words = [as_word(cell) for cell in cells]
        if self.composes:
            words = [normalize_word(word) for word in words]
        if self.aliases:
            words = [self._codes_by_alias.get(word, word) for word in words]
        if len(set(words)) == len(words):
            return Words(codes, words)
        merged, words = factorize(words)
        return Words(np.append(merged, -1)[codes], words)

    @cached_property
    def _markers(self) -> frozenset[str]:
        return GAP_MARKERS.difference(self.kept_markers)

    @cached_property
    def _codes_by_alias(self) -> dict[str, str]:
        return dict(self.aliases)


@dataclass(frozen=True)
class LeftOut:
    """Stands in for the reader of a column whose values are not read."""

    kind: ClassVar[str] = "left out"
    why: str


Reader = NumberReader | DateReader | CategoryReader | LeftOut


def _select_texts_to_check(column: Column, *, is_known: bool) -> list[str]:
    """Return the texts in which to look for another spelling than the fitted one.

    If the fitted spelling `is_known`, only a whole batch in another spelling matters, and a sample
    is enough to show that.
    """
    cells = column.distinct.cells
    if is_known and len(cells) < MIN_CONTRARY_CELLS:
        return []
    if is_known and len(cells) > SAMPLE_ROWS:
        cells = column.sample.cells
    return [cell for cell in cells if isinstance(cell, str)]
