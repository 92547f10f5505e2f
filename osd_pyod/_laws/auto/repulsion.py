"""Stage 3: a row's near neighbours push it away from their mean. Those on all sides cancel out."""

import numpy as np

from ..._runtime import Floats, kernel
from .cells import TIE_TOLERANCE
from .index import Neighborhoods


@kernel
def repulsions(points: Floats, near: np.ndarray, strengths: Floats, reference: Floats) -> Floats:
    """Each row's offsets from its `near` reference rows, summed and multiplied by its strength."""
    pushes = np.zeros(points.shape)
    for i in range(len(points)):
        if strengths[i] == 0:
            continue
        for n in range(near.shape[1]):
            # An unsigned index spares the check for a negative one.
            j = np.uint64(near[i, n])
            for c in range(points.shape[1]):
                pushes[i, c] += points[i, c] - reference[j, c]
        for c in range(points.shape[1]):
            pushes[i, c] *= strengths[i]
    return pushes


def burst_factors(found: Neighborhoods, tight: float, burst: float) -> Floats:
    """1 for most rows, and up to 1 + `burst` in a `tight` group, which would else fly as one.

    Copies are no such group, since nothing can part them.
    """
    is_tight = (found.mean_distance < tight) & (found.nearest_distance > TIE_TOLERANCE)
    looseness = np.divide(found.mean_distance, tight, out=np.ones(len(is_tight)), where=is_tight)
    return 1 + burst * (1 - looseness)
