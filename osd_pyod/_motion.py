"""The seam between a fitted `OSD` and the code that builds on it: the wrapper and the plots."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._drift import DriftCheck, widened
from ._laws import METHODS, Law, Moved, Settings
from ._rows import Columns, Table, as_table
from ._runtime import Floats, Workers, read_only

_PROBE_ROWS = 64


@dataclass(frozen=True)
class Motion:
    """A fitted law, the columns that it takes, and the threads that run it.

    It never changes, so a lazy result that holds one is safe from a later fit.
    """

    law: Law
    columns: Columns
    bounds: Floats  # of the training columns, for `DriftCheck`
    workers: Workers
    known: tuple[Floats, Moved] | None = None  # see `Fit`. A fitted model does not keep it

    @classmethod
    def fit(cls, table: Table, settings: Settings) -> "Motion":
        try:
            law, known = METHODS[settings.method](table, settings)
        except MemoryError as error:
            fewer_rows = "lower max_samples" if settings.method == "auto" else "use method='auto'"
            raise MemoryError(
                f"OSD reached the limit of this process's memory ({error}). It holds n_neighbors "
                f"edges for each row that it keeps. Lower n_neighbors, or {fewer_rows}."
            ) from error
        columns = Columns.of(law.points.shape[1], table.labels)
        return cls(law, columns, widened(*table.bounds), settings.workers, known)

    @property
    def drift_check(self) -> DriftCheck:
        return DriftCheck(self.columns, self.bounds)

    def table(self, X: Any) -> Table:
        """`X` as a table, if it has the fitted columns."""
        return as_table(X, self.columns)

    def move(self, rows: Floats, weigh: bool = False) -> Moved:
        """To `weigh` the rows too takes no second search."""
        return self._known(rows) or self.law.move(rows, self.workers, weigh)

    def transform(self, rows: Floats) -> Floats:
        return self.move(rows).rows

    def lightness(self, rows: Floats) -> Floats:
        known = self._known(rows)
        return known.lightness if known else self.law.lightness(rows, self.workers)

    def map(self, job: Callable[[Floats], Floats], table: Table, check_drift: bool) -> Any:
        """`job` on the table's rows, lazily if they are lazy."""
        return table.map(job, lambda: job(self.probe()), self.drift_check if check_drift else None)

    def probe(self) -> Floats:
        """A few rows like the training rows, to try a model on."""
        points = self.law.points[np.arange(_PROBE_ROWS) % len(self.law.points)]
        return read_only(self.law.unscaled(points))

    def _known(self, rows: Floats) -> Moved | None:
        if self.known and (rows is self.known[0] or np.array_equal(rows, self.known[0])):
            return self.known[1]
        return None
