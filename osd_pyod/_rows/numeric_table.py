"""The one kind of table that the rest of the package sees."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Ints, kernel

Report = Callable[[list[Any]], None]

# Conversion to float32 can take a value past a bound, but by less than this share of the bound.
_RELATIVE_TOLERANCE = 1e-6


class Sample(NamedTuple):
    """Rows in memory for a detector to be fitted on.

    `indices` holds the rows' positions in a lazy table, and is None for a table in memory.
    """

    rows: Any
    y: Any
    indices: Ints | None


class Table(ABC):
    """Rows of numbers, in memory or spread over a cluster. Only an encoding's cells have gaps.

    `labels` holds the column labels if the rows came as a data frame.
    """

    labels: list[Any] | None
    n_columns: int

    @property
    @abstractmethod
    def n_rows(self) -> int: ...

    @property
    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]:
        """Each column's minimum, and its maximum."""

    @abstractmethod
    def take(self, rows: Ints) -> Floats:
        """The rows with these ascending numbers."""

    @abstractmethod
    def whole(self, refusal: Exception) -> Floats:
        """Every row at once. If they are lazy, it raises the `refusal`."""

    @abstractmethod
    def sample(self, y: Any, draw: Callable[[int, int], Ints]) -> Sample:
        """As many rows as belong in memory, with their `y`. ``draw(n_rows, size)`` picks them."""

    @abstractmethod
    def map(
        self,
        job: Callable[[Floats], Any],
        rehearse: Callable[[], Any],
        report: Report | None,
    ) -> Any:
        """The result of ``job(rows)``: an array with an entry per row, or a tuple of results.

        The job returns that and a tally of its rows. `report` gets the tallies of all chunks
        at once, and for lazy rows when the last chunk is computed.

        A lazy table gives a lazy result, and runs the job chunk by chunk. It first calls
        `rehearse`, which raises if chunks would change the result, and else returns an example.
        """


class MemoryTable(Table):
    """A `Table` of rows that have been checked and converted."""

    def __init__(self, matrix: Floats, labels: list[Any] | None) -> None:
        self._matrix, self.labels, self.n_columns = matrix, labels, matrix.shape[1]

    @property
    def n_rows(self) -> int:
        return len(self._matrix)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        return bounds_of(self._matrix)

    def take(self, rows: Ints) -> Floats:
        return self._matrix[rows]

    def whole(self, refusal: Exception) -> Floats:
        return self._matrix

    def sample(self, y: Any, draw: Callable[[int, int], Ints]) -> Sample:
        return Sample(self._matrix, y, None)

    def map(
        self,
        job: Callable[[Floats], Any],
        rehearse: Callable[[], Any],
        report: Report | None,
    ) -> Any:
        result, tally = job(self._matrix)
        if report:
            report([tally])
        return result


def bounds_of(rows: Floats) -> tuple[Floats, Floats]:
    """Each column's minimum, and its maximum."""
    low, high = np.full(rows.shape[1], np.inf), np.full(rows.shape[1], -np.inf)
    _widen(rows, low, high)
    return low, high


def count_beyond(rows: Floats, bounds: Floats) -> Ints:
    """Per column, the number of rows below ``bounds[0]`` or above ``bounds[1]``."""
    counts, (low, high) = np.zeros(rows.shape[1], np.int64), np.array(bounds)
    _count(rows, low, high, counts)
    return counts


@kernel
def _widen(rows: Floats, low: Floats, high: Floats) -> None:
    for i in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            value = rows[i, c]
            low[c], high[c] = min(low[c], value), max(high[c], value)


@kernel
def _count(rows: Floats, low: Floats, high: Floats, counts: Ints) -> None:
    for i in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            counts[c] += (rows[i, c] < low[c]) | (rows[i, c] > high[c])


def widened(low: Floats, high: Floats) -> Floats:
    """The columns' bounds, with room for rounding of at most a hundredth of the range."""
    bounds, half_range = np.array([low, high]), high / 2 - low / 2
    room = np.minimum(
        _RELATIVE_TOLERANCE * np.abs(bounds), np.where(half_range, half_range / 50, np.inf)
    )
    with np.errstate(over="ignore"):
        return bounds + [[-1], [1]] * room
