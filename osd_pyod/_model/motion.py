"""The fitted state of an `OSD`, in the form in which the detectors and the plots use it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._laws import METHODS, Law, LawFit, Moved, Settings, check_keyword, compute_cell_blame
from .._rows import FittedColumns, Table, as_table, widen_bounds
from .._runtime import Floats, Ints, Workers, read_only
from .drift import DriftCheck

_EXAMPLE_ROWS = 64
# The rows that a fit has weighed are reused only if the table is at most this many times as long.
_MAX_ROWS_PER_WEIGHED_ROW = 20


@dataclass(frozen=True)
class Motion:
    """A fitted law, the columns that it takes, and the threads that run it.

    It never changes, so a lazy result that holds one is safe from a later fit.

    `bounds` holds the bounds of the training columns, for `DriftCheck`. `known` holds the rows that
    the fit has weighed, which spares them a second search. A model does not keep it.
    """

    law: Law
    columns: FittedColumns
    bounds: Floats
    workers: Workers
    known: LawFit | None = None

    @classmethod
    def fit(cls, table: Table, settings: Settings) -> "Motion":
        """Fit the method that the `settings` name."""
        try:
            fit = METHODS[settings.method](table, settings)
        except MemoryError as error:
            fewer_rows = "lower max_samples" if settings.method == "auto" else "use method='auto'"
            raise MemoryError(
                f"OSD reached the limit of this process's memory ({error}). It holds n_neighbors "
                f"edges for each row that it keeps. Lower n_neighbors, or {fewer_rows}."
            ) from error
        columns = FittedColumns.from_labels(fit.law.points.shape[1], table.labels)
        known = fit if table.n_rows <= _MAX_ROWS_PER_WEIGHED_ROW * len(fit.numbers) else None
        return cls(fit.law, columns, widen_bounds(*table.bounds), settings.workers, known)

    @property
    def drift_check(self) -> DriftCheck:
        return DriftCheck(self.columns, self.bounds)

    def read_table(self, X: Any) -> Table:
        """Return `X` as a table, or raise an error if it lacks the fitted columns."""
        return as_table(X, self.columns)

    def move(self, rows: Floats, weigh: bool = False) -> Moved:
        """Return the moved rows, and with `weigh` their lightness too."""
        return self.law.move(rows, self.workers, weigh, self.known)

    def transform(self, rows: Floats) -> Floats:
        return self.move(rows).rows

    def lightness(self, rows: Floats) -> Floats:
        return self.law.lightness(rows, self.workers, self.known)

    def blame(self, rows: Floats) -> Floats:
        """Return how far each cell lies above what is ordinary for its row, shaped as `rows`."""
        return compute_cell_blame(self.law, self.workers, rows)

    def map(self, job: Callable[[Floats], Floats], table: Table, check_drift: bool) -> Any:
        """Return the result of a `job` on the table's rows, which is lazy if they are."""
        check = self.drift_check
        report = check.report if check_drift else None
        return table.map(
            partial(_run_and_tally, job, check), lambda: job(self.list_examples()), report
        )

    def list_examples(self) -> Floats:
        """Return a few rows like the training rows, to try a model on."""
        points = self.law.points[np.arange(_EXAMPLE_ROWS) % len(self.law.points)]
        return read_only(self.law.unscale_points(points))


def get_motion(osd: Any) -> Motion:
    """Return the state of a fitted `OSD`, or raise `NotFittedError`."""
    check_is_fitted(osd, "_law")
    check_keyword("n_jobs", osd.n_jobs)
    return Motion(
        osd._law, FittedColumns.stored_on(osd), osd._bounds, Workers(osd.n_jobs, osd.verbose)
    )


def _run_and_tally(
    job: Callable[[Floats], Floats], check: DriftCheck, rows: Floats
) -> tuple[Floats, Ints]:
    return job(rows), check.tally(rows)
