"""A column as readers take it: a typed array, or its distinct cells and their codes."""

import datetime as dt
from collections.abc import Callable, Hashable
from functools import cached_property, partial
from itertools import compress
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..._runtime import Floats, Ints, scattered
from .cell_values import (
    GAP_MARKERS,
    as_microseconds,
    as_plain_value,
    as_word,
    factorize,
    has_nanoseconds,
)
from .dates import DateSpelling, ParsedDates, parse_dates

# So many filled cells decide how a column is read.
SAMPLE_ROWS = 1000

# The code -1 picks this from the end of the values.
_ONE_GAP = np.array([np.nan])

_Parsed = TypeVar("_Parsed")


class DistinctCells(NamedTuple):
    """A column's distinct `cells` as plain values, and each row's position among them.

    A gap has the code -1. Text is stripped after it is coded, so a cell may come twice.
    """

    codes: Ints
    cells: list[Any]


class Words(NamedTuple):
    """Distinct `words`, and each row's position among them. A row without one has the code -1."""

    codes: Ints
    words: list[str]


class Column:
    """What readers read. As in NumPy, text, booleans and mixed objects have the `kind` "O"."""

    kind = "O"
    zone: dt.tzinfo | str | None = None
    is_categorical = False
    label: Any = None

    def __init__(self, codes: Ints, cells: list[Any]) -> None:
        self._raw = codes, cells

    def __len__(self) -> int:
        return len(self._raw[0])

    @cached_property
    def distinct(self) -> DistinctCells:
        return self.drop_gaps(GAP_MARKERS)

    @cached_property
    def gaps(self) -> np.ndarray:
        return self.distinct.codes < 0

    @cached_property
    def written(self) -> DistinctCells:
        """As `distinct`, but None and the words that mark gaps are still among the cells."""
        codes, cells = self._factorize()
        return DistinctCells(codes, [c.strip() if type(c) is str else _tidy(c) for c in cells])

    def drop_gaps(self, markers: frozenset[str]) -> DistinctCells:
        """The distinct cells, if only these words mark gaps."""
        codes, cells = self.written
        kept = [cell not in markers if type(cell) is str else cell is not None for cell in cells]
        if all(kept):
            return self.written
        is_kept = np.array(kept)
        positions = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)
        return DistinctCells(positions[codes], list(compress(cells, kept)))

    @cached_property
    def sample(self) -> tuple[list[Any], Ints]:
        """The distinct cells of some filled rows, and how often each is among those."""
        codes, cells = self.distinct
        codes = codes[codes >= 0]
        codes, counts = np.unique(codes[scattered(len(codes), SAMPLE_ROWS)], return_counts=True)
        return [cells[k] for k in codes], counts

    def parse_once(self, spelling: Hashable, parse: Callable[[list[Any]], _Parsed]) -> _Parsed:
        """Return what `parse` makes of the distinct cells. It runs once for each `spelling`."""
        if spelling not in self._parsed:
            self._parsed[spelling] = parse(self.distinct.cells)
        return cast(_Parsed, self._parsed[spelling])

    def parse_as_dates(self, spelling: DateSpelling) -> ParsedDates:
        """The distinct cells as dates, with their clocks and their offsets."""
        return self.parse_once(spelling, partial(parse_dates, spelling=spelling))

    def spread(self, values: Floats) -> Floats:
        """The distinct cells' `values` for each row. An unread one (NaN) becomes infinity."""
        codes, cells = self.distinct
        padded = np.concatenate((values, _ONE_GAP))
        for k in np.isnan(values).nonzero()[0].tolist():
            padded[k] = np.nan if is_none_word(cells[k]) else np.inf
        return padded[codes]

    def unreadable_words(self, values: Floats) -> Words:
        """The words in the rows whose reading in `values` is infinite. Other rows have none."""
        codes, rows = np.full(len(values), -1, np.int64), np.isinf(values).nonzero()[0]
        if not len(rows):
            return Words(codes, [])
        own_codes, cells = self._distinct_in(rows)
        merged, words = factorize([as_word(cell) for cell in cells])
        codes[rows] = merged[own_codes]
        return Words(codes, words)

    def _distinct_in(self, rows: Ints) -> DistinctCells:
        """The distinct cells of some rows, none of which is a gap."""
        codes, cells = self.distinct
        used, codes = np.unique(codes[rows], return_inverse=True)
        return DistinctCells(codes, [cells[k] for k in used])

    @cached_property
    def _parsed(self) -> dict[Hashable, Any]:
        return {}

    def _factorize(self) -> tuple[Ints, list[Any]]:
        return self._raw


class TypedColumn(Column):
    """Numbers, durations or dates in an array.

    Dates are in microseconds, and those with a `zone` are held in UTC. A zone is given by its
    name if it has one. Durations are in microseconds, unless they came in nanoseconds.
    """

    def __init__(
        self, values: np.ndarray, gaps: Any = None, zone: dt.tzinfo | str | None = None
    ) -> None:
        self.kind, self.zone = values.dtype.kind, zone
        is_converted = self.kind == "M" or (self.kind == "m" and not has_nanoseconds(values))
        self.values = as_microseconds(values) if is_converted else values
        self.gaps = np.isnan(self.values) if gaps is None else np.isnan(self.values) | gaps

    def __len__(self) -> int:
        return len(self.values)

    def _distinct_in(self, rows: Ints) -> DistinctCells:
        return TypedColumn(self.values[rows], zone=self.zone).distinct

    def _factorize(self) -> tuple[Ints, list[Any]]:
        codes = np.full(len(self.values), -1, np.int64)
        values, codes[~self.gaps] = np.unique(self.values[~self.gaps], return_inverse=True)
        if self.kind == "f" and values.itemsize != 8:  # Through text, a float32's 0.1 stays 0.1.
            values = values.astype(str).astype(float)
        cells = values.tolist()
        if self.kind in "mM":  # NumPy gives a bare count where Python's types cannot hold the cell.
            cells = [values[k] if isinstance(c, int) else c for k, c in enumerate(cells)]
        if self.zone:
            utc = dt.timezone.utc
            cells = [c.replace(tzinfo=utc) if isinstance(c, dt.datetime) else c for c in cells]
        return codes, cells


def is_none_word(cell: Any) -> bool:
    """Whether a cell is a word that is a gap among numbers and dates, but not categories."""
    return isinstance(cell, str) and cell in ("None", "none", "NONE", "'-", "'--")


def _tidy(cell: Any) -> Any:
    cell = as_plain_value(cell)
    return str.strip(cell) if isinstance(cell, str) else cell
