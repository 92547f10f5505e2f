"""A row's neighbours push it away. It steers the flight, and does not lengthen it."""

import numpy as np

from ...._runtime import Floats, Ints, kernel


@kernel
def repulsions(rows: Floats, neighbors: Ints, anchors: Floats, radius: float) -> Floats:
    """Unit vectors away from the mean of each row's neighbours, or zero for a row at that mean."""
    k, n_columns = neighbors.shape[1], rows.shape[1]
    pushes, total = np.empty(rows.shape), np.empty(n_columns)
    for i in range(len(rows)):
        for c in range(n_columns):
            total[c] = 0.0
        for n in range(k):
            j = np.uint64(neighbors[i, n])  # unsigned, which spares the check for a negative index
            for c in range(n_columns):
                total[c] += rows[i, c] - anchors[j, c]
        squared = 0.0
        for c in range(n_columns):
            squared += total[c] ** 2
        shrink = 1 / np.sqrt(squared) if squared > (1e-10 * k * radius) ** 2 else 0.0
        for c in range(n_columns):
            pushes[i, c] = total[c] * shrink
    return pushes
