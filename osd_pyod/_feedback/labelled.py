"""The rows that the user has labelled, and the lookup of a row's own label."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._causes import UNKNOWN
from .._runtime import Floats, Ints

MAX_LABELS = 20_000


@dataclass(frozen=True, eq=False)
class LabelledRows:
    """The labelled rows, in the order in which they got their labels.

    `cells` has the shape (n_rows, n_cells), and the other two arrays (n_rows,). Rows with equal
    `cells` are the same row to the model, and the last label counts.
    """

    cells: Floats
    labels: Ints
    # A refit makes a new encoder, which must read the rows anew. So each encoded row keeps the
    # caller's own values, as a tuple.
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
        """Return these rows with only the last entry of each, in the order of their arrival."""
        rows = np.sort(self.sorted_rows)
        return LabelledRows(_normalise_bits(self.cells[rows]), self.labels[rows], self.values[rows])

    def look_up_labels(self, cells: Floats) -> Ints:
        """Return the label of each row of `cells`, or UNKNOWN if that very row has none."""
        known = self._sorted_keys
        keys = _build_keys(cells)
        at = known.searchsorted(keys).clip(max=len(known) - 1)
        return np.where(known[at] == keys, self.labels[self.sorted_rows[at]], UNKNOWN)

    @cached_property
    def sorted_rows(self) -> Ints:
        """The position of each distinct row's last entry, in the order of the rows' keys.

        A fit uses this order, so that its result does not depend on the order of the labels.
        """
        _, from_the_end = np.unique(_build_keys(self.cells)[::-1], return_index=True)
        return len(self.cells) - 1 - from_the_end

    @cached_property
    def _sorted_keys(self) -> np.ndarray:
        return _build_keys(self.cells[self.sorted_rows])


def _normalise_bits(cells: Floats) -> Floats:
    """Return a copy in which all NaNs have the same bits, and so have all zeros."""
    # Adding zero turns -0.0 into 0.0.
    cells = np.add(cells, 0.0, order="C")
    cells[np.isnan(cells)] = np.nan
    return cells


def _build_keys(cells: Floats) -> np.ndarray:
    """Return each row as one string of bytes, of shape (n_rows,). It is the same on any machine."""
    return _normalise_bits(cells).astype("<f8", copy=False).view(f"V{8 * cells.shape[1]}")[:, 0]
