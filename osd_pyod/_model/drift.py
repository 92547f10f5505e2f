"""Notice columns in which new rows have left the training rows behind.

Every such row is light. So one column that keeps growing makes a model flag them all.
"""

from dataclasses import dataclass

import numpy as np

from .._rows import Columns, count_beyond
from .._runtime import Floats, Ints, warn

_FEWEST_ROWS = 100  # a smaller batch may well be a few outliers
_MOST_NAMED = 5
_TO_BLAME = 0.1  # of the rows have their greatest surprise in a column that is named


@dataclass(frozen=True)
class DriftCheck:
    """The training columns, and each one's minimum and maximum."""

    columns: Columns
    bounds: Floats

    def tally(self, rows: np.ndarray) -> Ints:
        """Per column, how many rows lie beyond the training rows, and last, how many there are."""
        return np.append(count_beyond(rows, self.bounds), len(rows))

    def drifted(self, tally: Ints) -> list[str]:
        """The columns in which most of a large batch lies beyond the training rows."""
        numbers = np.flatnonzero((tally[:-1] > tally[-1] / 2) & (tally[-1] >= _FEWEST_ROWS))
        return [self.columns.name(j) for j in numbers.tolist()]

    def report(self, tally: Ints) -> None:
        if names := self.drifted(tally):
            warn(
                f"Most of these rows lie beyond the training rows in {listed(names)}, so OSD takes "
                "them for outliers. If a column grows with time, as an id or a date does, drop "
                "it, or use the hour or the weekday. If the data has changed, fit again."
            )


@dataclass(frozen=True)
class EncodedDriftCheck:
    """The check of encoded cells. It knows categories, gaps and relations, and lets dates run."""

    columns: Columns

    def tally(self, culprits: np.ndarray) -> Ints:
        """Per column, how many rows are unusual above all there, and last, how many there are."""
        counts = np.bincount(culprits[culprits >= 0], minlength=self.columns.count)
        return np.append(counts, len(culprits))

    def drifted(self, tally: Ints) -> list[str]:
        """If most of a large batch is unusual, the columns to blame, the worst first."""
        counts, n_rows = tally[:-1], tally[-1]
        if n_rows < _FEWEST_ROWS or counts.sum() <= n_rows / 2:
            return []
        least, order = min(_TO_BLAME * n_rows, counts.max() / 2), np.argsort(-counts, kind="stable")
        return [self.columns.name(j) for j in order if counts[j] >= least]

    def report(self, tally: Ints) -> None:
        if names := self.drifted(tally):
            warn(
                f"Most of these rows are unlike the training rows in {listed(names)}, so they "
                "look like outliers. If the data has changed, fit again. To leave a column out, "
                "pass encode=TableEncoder(drop=[...])."
            )


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
    return f"column{'s' * (len(names) > 1)} {', '.join(map(repr, names[:_MOST_NAMED]))}{more}"
