"""Which cells of a row are surprising, once one wrong cell no longer casts doubt on the others."""

import numpy as np

from .._runtime import Floats
from .encoding import Encoding


def cell_surprises(encoding: Encoding, rows: Floats) -> tuple[Floats, Floats]:
    """Each cell's surprise on its own, and its greatest. Both have the shape (n_rows, n_columns).

    A cell that is odd on its own breaks every relation that it is in. So the other cells are
    checked against the row without it.
    """
    alone, together = _by_column(encoding, rows)
    is_odd = alone > encoding.ordinary_surprise
    _, without_odd = _by_column(encoding, encoding.blanked(rows, is_odd))
    return alone, np.maximum(alone, np.where(is_odd, together, without_odd))


def _by_column(encoding: Encoding, rows: Floats) -> tuple[Floats, Floats]:
    """The greatest surprise of each cell on its own, and that beside other cells."""
    checks = encoding.checks
    surprises = checks.run(rows).surprises.T
    alone, together = np.zeros((2, len(encoding.schema.readers), len(rows)))
    is_relation = np.array([subject.is_relation for subject in encoding.subjects])
    np.maximum.at(alone, checks.columns[~is_relation], surprises[~is_relation])
    np.maximum.at(together, checks.columns[is_relation], surprises[is_relation])
    return alone.T, together.T
