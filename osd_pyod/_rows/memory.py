"""Arrays, lists and frames in memory."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from .._runtime import Floats, Ints
from .bounds import bounds_of
from .table import Report, Sample, Table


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
