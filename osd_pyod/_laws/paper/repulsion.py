"""Stage 3: rows that the explosion made neighbours push their blocks apart."""

import numpy as np

from ..._runtime import Floats, Ints, kernel
from ..search import ExactNeighbors
from .explosion import NEGLIGIBLE_SHARE


def forces_on_blocks(
    points: Floats,
    counts: Ints,
    blocks: Ints,
    before: ExactNeighbors,
    after: ExactNeighbors,
    strength: float,
) -> Floats:
    """The sums over each block's exploded `points`, of which each stands for `counts` rows."""
    pushes = repulsive_forces(points, blocks, before.points, after.points, points, blocks, strength)
    # The printed force points the other way, which squaring its components undoes.
    return np.column_stack([np.bincount(blocks, push * counts) for push in pushes.T])


@kernel
def repulsive_forces(
    rows: Floats,
    row_blocks: Ints,
    before: Ints,
    after: Ints,
    points: Floats,
    point_blocks: Ints,
    strength: float,
) -> Floats:
    """For each exploded row, the sum of ``u / |u|**2`` over its invalid neighbours.

    Those are the exploded `points` of other blocks that are its neighbours `after` the explosion
    and were not `before`. u runs from the neighbour to the row.
    """
    forces, earlier = np.zeros(rows.shape), np.zeros(len(points), np.int32)
    for i in range(len(rows)):
        for n in range(before.shape[1]):
            earlier[before[i, n]] += 1
        for n in range(after.shape[1]):
            point, squared = after[i, n], 0.0
            # Identical rows are taken in order, so only the copies beyond the earlier ones are new.
            if earlier[point]:
                earlier[point] -= 1
            elif point_blocks[point] != row_blocks[i]:
                for c in range(rows.shape[1]):
                    squared += (rows[i, c] - points[point, c]) ** 2
            if squared > (NEGLIGIBLE_SHARE * strength) ** 2:
                for c in range(rows.shape[1]):
                    forces[i, c] += (rows[i, c] - points[point, c]) / squared
        for n in range(before.shape[1]):
            earlier[before[i, n]] = 0
    return forces
