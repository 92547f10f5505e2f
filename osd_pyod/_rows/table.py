"""The one kind of table that the rest of the package sees."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from .._runtime import Floats, Ints

Report = Callable[[list[Any]], None]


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
