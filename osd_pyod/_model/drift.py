"""Notice columns in which new rows have left the training rows behind.

Every such row looks like an outlier, so one column that keeps growing makes a model flag them all.
A check first counts what it needs in each chunk of rows, which is its *tally*. It then judges all
tallies together, so that a lazy table gets one warning.
"""

from dataclasses import dataclass

import numpy as np

from .._rows import FittedColumns, count_beyond
from .._runtime import Floats, Ints, Keyword, Message, Term, warn
from .._tables import Encoding

# A smaller batch may well be a few outliers.
_MIN_ROWS = 100
_MAX_NAMED = 5
# A column is named if it is the most surprising one in this share of a batch.
_MIN_BLAMED_SHARE = 0.1
# A row is gross if it is this much more surprising than ordinary ones, or 150 times as rare.
_GROSS_MARGIN = 5.0


@dataclass(frozen=True)
class DriftCheck:
    """The check of plain numbers. The `bounds` are the training columns' minima and maxima."""

    columns: FittedColumns
    bounds: Floats

    def tally(self, rows: Floats) -> Ints:
        """Return each column's number of rows beyond its bounds, and last the number of rows."""
        return np.append(count_beyond(rows, self.bounds), len(rows))

    def name_drifted_columns(self, tallies: list[np.ndarray]) -> list[str]:
        """Return the names of the columns that `report` would warn of."""
        return [self.columns.get_name(j) for j in self.find_changed_columns(tallies)]

    def find_changed_columns(self, tallies: list[np.ndarray]) -> list[int]:
        """Return the columns in which most of a large batch lies beyond the training rows."""
        *n_beyond, n_rows = np.sum(tallies, axis=0)
        return [j for j, count in enumerate(n_beyond) if count > n_rows / 2 and n_rows >= _MIN_ROWS]

    def find_changed_rows(self, rows: Floats, j: int) -> Ints:
        """Return the rows that lie beyond the bounds of column `j`."""
        return np.flatnonzero((rows[:, j] < self.bounds[0, j]) | (rows[:, j] > self.bounds[1, j]))

    def find_stuck_columns(self, tallies: list[np.ndarray]) -> list[int]:
        """Return none, since the bounds do not tell whether a column must keep changing."""
        return []

    def report(self, tallies: list[np.ndarray]) -> None:
        """Warn if a column has drifted."""
        if names := self.name_drifted_columns(tallies):
            warn(
                f"Most of these rows lie beyond the training rows in {format_columns(names)}, so "
                "OSD takes them for outliers. If a column grows with time, as an id or a date "
                "does, drop it, or use the hour or the weekday. If the data has changed, fit again."
            )


@dataclass(frozen=True)
class EncodedDriftCheck:
    """The check of encoded cells. It knows categories, gaps and relations, and lets time pass."""

    columns: FittedColumns
    encoding: Encoding

    def tally(self, cells: Floats, surprise: Floats, culprits: Ints) -> Floats:
        """Return six figures for each column, of shape (6, n_columns).

        They are the number of rows, of unusual rows and of gross rows whose `culprits` is that
        column, the number of its gaps, and its lowest and highest cell.
        """
        width = self.columns.count
        cells = cells[:, :width]
        is_gross = self._mark_gross_rows(surprise)
        unusual, gross = (
            np.bincount(some + 1, minlength=width + 1)[1:]
            for some in (culprits, culprits[is_gross])
        )
        counts = np.full(width, len(cells)), unusual, gross, np.isnan(cells).sum(axis=0)
        return np.array([*counts, np.fmin.reduce(cells), np.fmax.reduce(cells)])

    def name_drifted_columns(self, tallies: list[np.ndarray]) -> list[str]:
        """Return the names of the columns that have changed, or are stuck."""
        columns = self.find_changed_columns(tallies) + self.find_stuck_columns(tallies)
        return [self.columns.get_name(j) for j in dict.fromkeys(columns)]

    def report(self, tallies: list[np.ndarray]) -> None:
        """Warn if a column has changed, or else if one is stuck."""
        if names := [self.columns.get_name(j) for j in self.find_changed_columns(tallies)]:
            warn(
                Message(
                    "Many of these rows are unlike the training rows in {columns}, so they look "
                    "like outliers. If the data has changed, {remedy}. If a column goes on with "
                    "time, as a month does, pass {moving}. To leave one out, list it in {drop}.",
                    columns=format_columns(names),
                    remedy=Term.FIT_ON_NEWER_ROWS,
                    moving=Keyword("moving", names[:_MAX_NAMED], "encode=TableEncoder"),
                    drop=Keyword("drop"),
                )
            )
        elif names := [self.columns.get_name(j) for j in self.find_stuck_columns(tallies)]:
            warn(
                "All of these rows are missing, or have the same value, in "
                f"{format_columns(names)}, which is unlike the training rows. Check the source, "
                "unless you selected the rows so."
            )

    def find_changed_columns(self, tallies: list[np.ndarray]) -> list[int]:
        """Return the columns to blame if most of a large batch is unusual, or much is gross."""
        (n_rows, *_), unusual, gross = np.sum([tally[:3] for tally in tallies], axis=0)
        if n_rows < _MIN_ROWS:
            return []
        counts = gross
        least = _MIN_BLAMED_SHARE * n_rows
        if unusual.sum() > n_rows / 2:
            # The blame may be spread over many columns, and the leading ones must still be named.
            counts = unusual
            least = min(least, unusual.max() / 2)
        order = np.argsort(-counts, kind="stable")
        return [j for j in order.tolist() if counts[j] >= least]

    def find_changed_rows(self, cells: Floats, j: int) -> Ints:
        """Return the rows that `find_changed_columns` counts for column `j`."""
        _, surprise, culprits = self.encoding.encode(cells)
        is_gross = self._mark_gross_rows(surprise)
        is_mostly_unusual = np.mean(culprits >= 0) > 0.5
        return np.flatnonzero((culprits == j) & (is_gross | is_mostly_unusual))

    def find_stuck_columns(self, tallies: list[np.ndarray]) -> list[int]:
        """Return the columns in which a large batch has only gaps or one value, unlike before."""
        n_rows, _, _, gaps, lows, highs = np.stack(tallies, axis=1)
        n_filled = (n_rows - gaps).sum(axis=0)
        is_constant = (np.fmin.reduce(lows) == np.fmax.reduce(highs)) & (n_filled >= _MIN_ROWS)
        is_empty = (n_filled == 0) & (n_rows.sum(axis=0) >= _MIN_ROWS)
        is_stuck = is_constant & self.encoding.keeps_varying | is_empty & self.encoding.keeps_filled
        return np.flatnonzero(is_stuck).tolist()

    def _mark_gross_rows(self, surprise: Floats) -> np.ndarray:
        return surprise > self.encoding.ordinary_surprise + _GROSS_MARGIN


def format_columns(names: list[str]) -> str:
    """Return a phrase such as "columns 'a', 'b' and 3 more"."""
    noun = "columns" if len(names) > 1 else "column"
    more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
    return f"{noun} {', '.join(map(repr, names[:_MAX_NAMED]))}{more}"
