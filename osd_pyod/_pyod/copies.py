"""Keep equal rows from the detectors that divide by the distance between neighbours.

A table of counts and categories has many. Their distance is zero, so each row near them would get
a higher score than any wrong cell can.
"""

from typing import Any

import numpy as np

from .._runtime import Floats, Ints
from .copying import parts

_DIVIDING = frozenset({"FeatureBagging", "LOF"})
_FEWEST = 25  # distinct rows. Among fewer, how often a row comes is all that tells them apart


def without_copies(detector: Any, rows: Floats) -> tuple[Floats, Ints | None]:
    """The rows to fit on, and if they are fewer, the place of each of the given rows among them."""
    dividing = [p for p in parts(detector) if _DIVIDING & {k.__name__ for k in type(p).__mro__}]
    if not dividing:
        return rows, None
    counts = [getattr(part, "n_neighbors", None) for part in dividing]
    fewest = max([_FEWEST, *(k + 1 for k in counts if isinstance(k, int))])
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    return (distinct, places.ravel()) if fewest <= len(distinct) < len(rows) else (rows, None)
