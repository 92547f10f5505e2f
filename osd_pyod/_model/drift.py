"""Notice columns in which new rows have left the training rows behind.

Every such row is light. So one column that keeps growing makes a model flag them all.
"""

from dataclasses import dataclass

import numpy as np

from .._rows import Columns, count_beyond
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
    """The training columns, and each one's minimum and maximum."""

    columns: Columns
    bounds: Floats

    def tally(self, rows: Floats) -> Ints:
        """Per column, how many rows lie beyond the training rows, and last, how many there are."""
        return np.append(count_beyond(rows, self.bounds), len(rows))

    def drifted(self, tallies: list[np.ndarray]) -> list[str]:
        return [self.columns.name(j) for j in self.find_changed_columns(tallies)]

    def find_changed_columns(self, tallies: list[np.ndarray]) -> list[int]:
        """Return the columns in which most of a large batch lies beyond the training rows."""
        tally = np.sum(tallies, axis=0)
        return np.flatnonzero((tally[:-1] > tally[-1] / 2) & (tally[-1] >= _MIN_ROWS)).tolist()

    def find_changed_rows(self, rows: Floats, j: int) -> Ints:
        return np.flatnonzero((rows[:, j] < self.bounds[0, j]) | (rows[:, j] > self.bounds[1, j]))

    def find_stuck_columns(self, tallies: list[np.ndarray]) -> list[int]:
        """Return none, since the bounds do not tell whether a column must keep changing."""
        return []

    def report(self, tallies: list[np.ndarray]) -> None:
        if names := self.drifted(tallies):
            warn(
                f"Most of these rows lie beyond the training rows in {listed(names)}, so OSD takes "
                "them for outliers. If a column grows with time, as an id or a date does, drop "
                "it, or use the hour or the weekday. If the data has changed, fit again."
            )


@dataclass(frozen=True)
class EncodedDriftCheck:
    """The check of encoded cells. It knows categories, gaps and relations, and lets dates run."""

    columns: Columns
    encoding: Encoding

    def tally(self, cells: Floats, surprise: Floats, culprits: Ints) -> Floats:
        """Per column: the rows, those that are unusual and gross there, the gaps, the extremes."""
        cells, width = cells[:, : self.columns.count], self.columns.count
        is_gross = surprise > self.encoding.ordinary_surprise + _GROSS_MARGIN
        unusual, gross = (
            np.bincount(some + 1, minlength=width + 1)[1:]
            for some in (culprits, culprits[is_gross])
        )
        counts = np.full(width, len(cells)), unusual, gross, np.isnan(cells).sum(axis=0)
        return np.array([*counts, np.fmin.reduce(cells), np.fmax.reduce(cells)])

    def drifted(self, tallies: list[np.ndarray]) -> list[str]:
        columns = self.find_changed_columns(tallies) + self.find_stuck_columns(tallies)
        return [self.columns.name(j) for j in dict.fromkeys(columns)]

    def report(self, tallies: list[np.ndarray]) -> None:
        if sum(tally[0, 0] for tally in tallies) < _MIN_ROWS:
            return
        if names := [self.columns.name(j) for j in self.find_changed_columns(tallies)]:
            warn(
                Message(
                    "Many of these rows are unlike the training rows in {columns}, so they look "
                    "like outliers. If the data has changed, {remedy}. If a column goes on with "
                    "time, as a month does, pass {moving}. To leave one out, list it in {drop}.",
                    columns=listed(names),
                    remedy=Term.FIT_ON_NEWER_ROWS,
                    moving=Keyword("moving", names[:_MAX_NAMED], "encode=TableEncoder"),
                    drop=Keyword("drop"),
                )
            )
        elif names := [self.columns.name(j) for j in self.find_stuck_columns(tallies)]:
            warn(
                f"All of these rows are missing, or have the same value, in {listed(names)}, which "
                "is unlike the training rows. Check the source, unless you selected the rows so."
            )

    def find_changed_columns(self, tallies: list[np.ndarray]) -> list[int]:
        """Return the columns to blame if most of a large batch is unusual, or much is gross."""
        (n_rows, *_), unusual, gross = np.sum([tally[:3] for tally in tallies], axis=0)
        counts, least = gross, _MIN_BLAMED_SHARE * n_rows
        if unusual.sum() > n_rows / 2:
            counts, least = unusual, min(least, unusual.max() / 2)
        order = np.argsort(-counts, kind="stable")
        return [j for j in order.tolist() if counts[j] >= least and n_rows >= _MIN_ROWS]

    def find_changed_rows(self, cells: Floats, j: int) -> Ints:
        """Return the rows that `find_changed_columns` counts for column `j`."""
        _, surprise, culprits = self.encoding.encode(cells)
        is_gross = surprise > self.encoding.ordinary_surprise + _GROSS_MARGIN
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


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_NAMED} more" if names[_MAX_NAMED:] else ""
    return f"column{'s' * (len(names) > 1)} {', '.join(map(repr, names[:_MAX_NAMED]))}{more}"
