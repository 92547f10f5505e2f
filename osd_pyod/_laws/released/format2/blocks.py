"""A row's place among the stored blocks."""

import numpy as np

from ...._runtime import Floats, Ints, kernel


@kernel
def joining_cuts(neighbors: Ints, reaches: Floats, cuts: Floats) -> Floats:
    """Any rows' heavy cuts: each joins the neighbour whose block is heavy first."""
    joined = np.empty(len(neighbors))
    for i in range(len(neighbors)):
        cut = np.inf
        for n in range(neighbors.shape[1]):
            cut = min(cut, cuts[np.uint64(neighbors[i, n])])
        joined[i] = max(cut, reaches[i])
    return joined
