"""The rows that have a label."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._causes import UNKNOWN
from .._runtime import Floats, Ints

MAX_LABELS = 20_000


@dataclass(frozen=True, eq=False)
class LabelledRows:
    """The rows in the order in which they got their labels. Each array has an entry for each.

    Rows with equal `cells` are the same row to the model, and the last label counts.
    """

    cells: Floats
    labels: Ints
    # A new encoder reads the rows anew, so an encoded row keeps the caller's values as a tuple.
    # Plain numbers have None here, and so have the rows of format 5, which kept no values.
    values: np.ndarray

    def append(self, newer: "LabelledRows") -> "LabelledRows":
        """Return these rows and the `newer` ones, without those that a newer one replaces."""
        is_kept = newer.look_up_labels(self.cells) == UNKNOWN
        return LabelledRows(
            np.vstack([self.cells[is_kept], newer.cells]),
            np.append(self.labels[is_kept], newer.labels),
            np.append(self.values[is_kept], newer.values),
        )

    def drop_repeats(self) -> "LabelledRows":
        """Return the last of each row's entries, in their order."""
        rows = np.sort(self.sorted_rows)
        return LabelledRows(_canonical(self.cells[rows]), self.labels[rows], self.values[rows])

    def look_up_labels(self, cells: Floats) -> Ints:
        """Return each row's own label, or UNKNOWN."""
        known, keys = self._sorted_keys, _keys(cells)
        at = known.searchsorted(keys).clip(max=len(known) - 1)
        return np.where(known[at] == keys, self.labels[self.sorted_rows[at]], UNKNOWN)

    @cached_property
    def sorted_rows(self) -> Ints:
        """The last entry of each distinct row, in an order that is free of their arrival."""
        _, from_the_end = np.unique(_keys(self.cells)[::-1], return_index=True)
        return len(self.cells) - 1 - from_the_end

    @cached_property
    def _sorted_keys(self) -> np.ndarray:
        return _keys(self.cells[self.sorted_rows])


def _canonical(cells: Floats) -> Floats:
    """A copy in which all gaps have the same bits, and so have all zeros."""
    cells = np.add(cells, 0.0, order="C")
    cells[np.isnan(cells)] = np.nan
    return cells


def _keys(cells: Floats) -> np.ndarray:
    """Each row as one string of bytes, which is the same on any machine."""
    return _canonical(cells).astype("<f8", copy=False).view(f"V{8 * cells.shape[1]}")[:, 0]
