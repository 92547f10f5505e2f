"""One column of a raw table, as a typed array or as its distinct cells and their codes.

Most columns of text repeat a few cells. So readers parse each distinct cell once, and then look
each row's value up by its code, which is the position of its cell among the distinct ones.
"""

import datetime as dt
from collections.abc import Callable, Hashable
from functools import cached_property, partial
from itertools import compress
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..._runtime import Floats, Ints, spread_positions
from .cell_values import (
    GAP_MARKERS,
    as_microseconds,
    as_plain_value,
    as_word,
    factorize,
    has_nanoseconds,
)
from .dates import DateSpelling, ParsedDates, parse_dates

# A column's kind is decided on a sample of about this many cells that are not gaps.
SAMPLE_ROWS = 1000

# This is appended to the distinct cells' values, so that a gap's code of -1 looks up NaN.
_ONE_GAP = np.array([np.nan])

_Parsed = TypeVar("_Parsed")


class DistinctCells(NamedTuple):
    """A column's distinct `cells` as plain values, and each row's position among them.

    `codes` has shape (n_rows,), and is -1 for a gap. Text is stripped of spaces after it is coded,
    so a cell may come twice.
    """

    codes: Ints
    cells: list[Any]


class Words(NamedTuple):
    """Distinct `words`, and each row's position among them. A row without one has the code -1."""

    codes: Ints
    words: list[str]


class CellSample(NamedTuple):
    """The distinct `cells` in a sample of rows, and the number of those rows that have each."""

    cells: list[Any]
    counts: Ints

    def compute_share(self, is_counted: Any) -> float:
        """Return the share of the rows whose cell is counted, given a boolean for each cell."""
        return float(np.dot(is_counted, self.counts) / max(self.counts.sum(), 1))


class Column:
    """A column of text, booleans or mixed objects, and the base class of `TypedColumn`.

    `kind` is the letter of a NumPy dtype, and "O" for such objects. `is_categorical` says whether
    the column came in a library's categorical type.
    """

    kind = "O"
    zone: dt.tzinfo | str | None = None
    is_categorical = False
    label: Any = None

    def __init__(self, codes: Ints, cells: list[Any]) -> None:
        self._codes = codes
        self._cells = cells

    def __len__(self) -> int:
        return len(self._codes)

    @cached_property
    def distinct(self) -> DistinctCells:
        return self.drop_gaps(GAP_MARKERS)

    @cached_property
    def gaps(self) -> np.ndarray:
        return self.distinct.codes < 0

    @cached_property
    def written(self) -> DistinctCells:
        """As `distinct`, but with None and the words that mark gaps still among the cells."""
        codes, cells = self._factorize()
        return DistinctCells(
            codes, [c.strip() if type(c) is str else _clean_cell(c) for c in cells]
        )

    def drop_gaps(self, markers: frozenset[str]) -> DistinctCells:
        """Return the distinct cells other than None and the `markers`, whose rows get code -1."""
        codes, cells = self.written
        kept = [cell not in markers if type(cell) is str else cell is not None for cell in cells]
        if all(kept):
            return self.written
        is_kept = np.array(kept)
        positions = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)
        return DistinctCells(positions[codes], list(compress(cells, kept)))

    @cached_property
    def sample(self) -> CellSample:
        """The distinct cells in about `SAMPLE_ROWS` rows that are no gaps, with their counts."""
        codes, cells = self.distinct
        codes = codes[codes >= 0]
        codes, counts = np.unique(
            codes[spread_positions(len(codes), SAMPLE_ROWS)], return_counts=True
        )
        return CellSample([cells[k] for k in codes], counts)

    def parse_once(self, spelling: Hashable, parse: Callable[[list[Any]], _Parsed]) -> _Parsed:
        """Return what `parse` makes of the distinct cells. It runs once for each `spelling`."""
        if spelling not in self._parsed:
            self._parsed[spelling] = parse(self.distinct.cells)
        return cast(_Parsed, self._parsed[spelling])

    def parse_as_dates(self, spelling: DateSpelling) -> ParsedDates:
        """Return the distinct cells as dates."""
        return self.parse_once(spelling, partial(parse_dates, spelling=spelling))

    def expand_to_rows(self, values: Floats) -> Floats:
        """Return each row's value, with shape (n_rows,), given one for each distinct cell.

        NaN in `values` marks an unreadable cell, whose rows get infinity. Gaps get NaN.
        """
        codes, cells = self.distinct
        padded = np.concatenate((values, _ONE_GAP))
        for k in np.isnan(values).nonzero()[0].tolist():
            padded[k] = np.nan if is_none_word(cells[k]) else np.inf
        return padded[codes]

    def find_unreadable_words(self, values: Floats) -> Words:
        """Return the words of the rows whose entry in `values`, of shape (n_rows,), is infinite."""
        codes = np.full(len(values), -1, np.int64)
        rows = np.isinf(values).nonzero()[0]
        if not len(rows):
            return Words(codes, [])
        own_codes, cells = self._find_distinct_cells(rows)
        merged, words = factorize([as_word(cell) for cell in cells])
        codes[rows] = merged[own_codes]
        return Words(codes, words)

    def _find_distinct_cells(self, rows: Ints) -> DistinctCells:
        """Return the distinct cells of some rows, none of which may be a gap."""
        codes, cells = self.distinct
        used, codes = np.unique(codes[rows], return_inverse=True)
        return DistinctCells(codes, [cells[k] for k in used])

    @cached_property
    def _parsed(self) -> dict[Hashable, Any]:
        return {}

    def _factorize(self) -> tuple[Ints, list[Any]]:
        """Return each row's code, and the distinct cells before they are cleaned."""
        return self._codes, self._cells


class TypedColumn(Column):
    """Numbers, durations or dates in an array.

    Dates are in microseconds, and those with a `zone` are held in UTC. A zone is given by its
    name if it has one. Durations are in microseconds, unless they came in nanoseconds.
    """

    def __init__(
        self, values: np.ndarray, gaps: Any = None, zone: dt.tzinfo | str | None = None
    ) -> None:
        self.kind = values.dtype.kind
        self.zone = zone
        is_converted = self.kind == "M" or (self.kind == "m" and not has_nanoseconds(values))
        self.values = as_microseconds(values) if is_converted else values
        self.gaps = np.isnan(self.values) if gaps is None else np.isnan(self.values) | gaps

    def __len__(self) -> int:
        return len(self.values)

    def _find_distinct_cells(self, rows: Ints) -> DistinctCells:
        return TypedColumn(self.values[rows], zone=self.zone).distinct

    def _factorize(self) -> tuple[Ints, list[Any]]:
        codes = np.full(len(self.values), -1, np.int64)
        values, codes[~self.gaps] = np.unique(self.values[~self.gaps], return_inverse=True)
        if self.kind == "f" and values.itemsize != 8:
            # A direct cast would turn a float32's 0.1 into 0.10000000149011612.
            values = values.astype(str).astype(float)
        cells = values.tolist()
        if self.kind in "mM":  # NumPy gives a bare count where Python's types cannot hold the cell.
            cells = [values[k] if isinstance(c, int) else c for k, c in enumerate(cells)]
        if self.zone:
            utc = dt.timezone.utc
            cells = [c.replace(tzinfo=utc) if isinstance(c, dt.datetime) else c for c in cells]
        return codes, cells


def is_none_word(cell: Any) -> bool:
    """Return whether the cell is a word that is a gap among numbers and dates only."""
    return isinstance(cell, str) and cell in ("None", "none", "NONE", "'-", "'--")


def _clean_cell(cell: Any) -> Any:
    """Return the cell as a plain value, without spaces around text."""
    cell = as_plain_value(cell)
    return str.strip(cell) if isinstance(cell, str) else cell
