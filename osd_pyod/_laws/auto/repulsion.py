"""A row's nearest neighbours push it away from their mean. Those on all sides cancel out."""

import numpy as np

from ..._runtime import Floats, kernel


def repulsions(points: Floats, near: np.ndarray, strengths: Floats, reference: Floats) -> Floats:
    """Each row's offsets from its `near` reference rows, summed and multiplied by its strength."""
    pushes = np.zeros(points.shape)
    _push(points, near, strengths, reference, pushes)
    return pushes


@kernel
def _push(
    points: Floats, near: np.ndarray, strengths: Floats, reference: Floats, pushes: Floats
) -> None:
    for i in range(len(points)):
        if strengths[i] == 0:
            continue
        for n in range(near.shape[1]):
            j = np.uint64(near[i, n])  # unsigned, which spares the check for a negative index
            for c in range(points.shape[1]):
                pushes[i, c] += points[i, c] - reference[j, c]
        for c in range(points.shape[1]):
            pushes[i, c] *= strengths[i]


def crowding(
    mean_distance: Floats, nearest_distance: Floats, crowded: float, same: float
) -> Floats:
    """0 for most rows, and up to 1 in a tight group.

    A row that is within `same` of another is a copy, and does not count: nothing can part them.
    """
    tight = (mean_distance < crowded) & (nearest_distance > same)
    return 1 - np.divide(mean_distance, crowded, out=np.ones(len(tight)), where=tight)
