"""The table of numbers that models are fitted on and score, and the bounds of its columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Ints, kernel

TallyReporter = Callable[[list[Any]], None]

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
    """Rows of numbers, in memory or spread over a cluster.

    The numbers are finite, unless they are the cells of a raw table as an encoding has read them.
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
        """Each column's minimum and its maximum, both of shape (n_columns,)."""

    @abstractmethod
    def take(self, rows: Ints) -> Floats:
        """Return the rows at these ascending positions, with shape (len(rows), n_columns)."""

    @abstractmethod
    def get_all_rows(self, refusal: Exception) -> Floats:
        """Return all rows as one matrix. A lazy table raises the error `refusal` instead."""

    @abstractmethod
    def sample(self, y: Any, draw: Callable[[int, int], Ints]) -> Sample:
        """Return all rows of a table in memory, or a sample of a lazy one, with their `y`.

        ``draw(n_rows, size)`` returns the positions of the rows to take.
        """

    @abstractmethod
    def map(
        self,
        job: Callable[[Floats], Any],
        make_example: Callable[[], Any],
        report: TallyReporter | None,
    ) -> Any:
        """Run `job` on the rows, and return its result.

        ``job(rows)`` returns a result and a tally. The result is an array with an entry per row, or
        a tuple of results. The tally summarises the rows, and `report` gets the list of all chunks'
        tallies.

        A lazy table returns a lazy result. It runs the job chunk by chunk, and calls `report` when
        the last chunk is computed. It first calls `make_example`, which returns a result of the
        right types, or raises an error if the result would depend on the chunks.
        """


class MemoryTable(Table):
    """A `Table` of rows that have been checked and converted."""

    def __init__(self, matrix: Floats, labels: list[Any] | None) -> None:
        self._matrix = matrix
        self.labels = labels
        self.n_columns = matrix.shape[1]

    @property
    def n_rows(self) -> int:
        return len(self._matrix)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        return find_bounds(self._matrix)

    def take(self, rows: Ints) -> Floats:
        return self._matrix[rows]

    def get_all_rows(self, refusal: Exception) -> Floats:
        return self._matrix

    def sample(self, y: Any, draw: Callable[[int, int], Ints]) -> Sample:
        return Sample(self._matrix, y, None)

    def map(
        self,
        job: Callable[[Floats], Any],
        make_example: Callable[[], Any],
        report: TallyReporter | None,
    ) -> Any:
        result, tally = job(self._matrix)
        if report:
            report([tally])
        return result


def find_bounds(rows: Floats) -> tuple[Floats, Floats]:
    """Return each column's minimum and its maximum, both of shape (n_columns,)."""
    low = np.full(rows.shape[1], np.inf)
    high = np.full(rows.shape[1], -np.inf)
    _update_bounds(rows, low, high)
    return low, high


def count_beyond(rows: Floats, bounds: Floats) -> Ints:
    """Return how many rows lie outside each column's bounds, with shape (n_columns,).

    `bounds` has shape (2, n_columns): the lower bounds, and then the upper ones.
    """
    counts = np.zeros(rows.shape[1], np.int64)
    low, high = np.array(bounds)
    _count_rows_beyond(rows, low, high, counts)
    return counts


# This and the next function are kernels because NumPy is far slower on narrow matrices.
@kernel
def _update_bounds(rows: Floats, low: Floats, high: Floats) -> None:
    """Lower `low` and raise `high` in place, until they enclose all rows."""
    for i in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            value = rows[i, c]
            low[c] = min(low[c], value)
            high[c] = max(high[c], value)


@kernel
def _count_rows_beyond(rows: Floats, low: Floats, high: Floats, counts: Ints) -> None:
    """Add to `counts` the number of each column's values below `low` or above `high`."""
    for i in range(rows.shape[0]):
        for c in range(rows.shape[1]):
            counts[c] += (rows[i, c] < low[c]) | (rows[i, c] > high[c])


def widen_bounds(low: Floats, high: Floats) -> Floats:
    """Return the bounds with a margin for rounding errors, with shape (2, n_columns).

    The margin is at most a hundredth of the column's range, unless the column is constant.
    """
    bounds = np.array([low, high])
    half_range = high / 2 - low / 2  # The full range could overflow.
    margin = np.minimum(
        _RELATIVE_TOLERANCE * np.abs(bounds), np.where(half_range, half_range / 50, np.inf)
    )
    with np.errstate(over="ignore"):
        return bounds + [[-1], [1]] * margin
