"""The rows that have a label, in an order that does not depend on how they came."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._causes import UNKNOWN
from .._runtime import Floats, Ints

MAX_LABELS = 20_000


@dataclass(frozen=True, eq=False)
class LabelledRows:
    """No two rows of `cells` are equal, and they are sorted by their bytes."""

    cells: Floats
    labels: Ints

    @classmethod
    def of(cls, cells: Floats, labels: Ints, older: "LabelledRows | None") -> "LabelledRows":
        """These rows and the `older` ones. Of a row's labels, the last counts."""
        if older is not None:
            cells, labels = np.vstack([older.cells, cells]), np.append(older.labels, labels)
        _, newest = np.unique(_keys(cells)[::-1], return_index=True)
        return cls(_canonical(cells[::-1][newest]), labels[::-1][newest])

    def labels_of(self, cells: Floats) -> Ints:
        """Each row's own label, or UNKNOWN."""
        known, keys = self._known_keys, _keys(cells)
        at = known.searchsorted(keys).clip(max=len(known) - 1)
        return np.where(known[at] == keys, self.labels[at], UNKNOWN)

    @cached_property
    def _known_keys(self) -> np.ndarray:
        return _keys(self.cells)


def _canonical(cells: Floats) -> Floats:
    """A copy in which all gaps have the same bits, and so have all zeros."""
    cells = np.add(cells, 0.0, order="C")
    cells[np.isnan(cells)] = np.nan
    return cells


def _keys(cells: Floats) -> np.ndarray:
    """Each row as one string of bytes, which is the same on any machine."""
    return _canonical(cells).astype("<f8", copy=False).view(f"V{8 * cells.shape[1]}")[:, 0]
