"""How far a row flies, by its lightness and its distance from the bomb, and in which direction."""

import numpy as np

from ...._runtime import Floats, kernel
from ...scaling import FAR

_FLIGHT = 0.85  # in radii of the data
_CORE = 0.25  # of the radius. Nearer to the bomb, the shock stops growing


@kernel
def flights(
    points: Floats, ratios: Floats, pushes: Floats, sharpness: float, radius: float, room: Floats
) -> Floats:
    """The shifts of rows that are `ratios` times as light as the lightest resting row.

    They lead away from the bomb and along the `pushes` of repulsion, and start from zero.
    """
    shifts, n_columns = np.empty(points.shape), points.shape[1]
    for i in range(len(points)):
        from_bomb = _length(points, i)
        outward = 1 / (from_bomb + 1e-9 * radius)
        for c in range(n_columns):
            shifts[i, c] = outward * points[i, c] + pushes[i, c]
        force = _length(shifts, i)
        if force == 0:
            continue
        # The flight is shared evenly among the columns, so that a detector sees it whichever has
        # the largest numbers. Only a column with under a tenth of an even force gets much less.
        slight = 0.1 * force / np.sqrt(n_columns)
        for c in range(n_columns):
            shifts[i, c] /= abs(shifts[i, c]) + slight
        excess = min(ratios[i] ** sharpness, 1e30) - 1
        distance = _FLIGHT * radius * excess**2 * force / (_CORE + from_bomb / radius)
        stretch = min(distance, FAR) / _length(shifts, i)
        for c in range(n_columns):
            shifts[i, c] = room[c] * np.arcsinh(stretch * shifts[i, c] / room[c])
    return shifts


@kernel
def _length(vectors: Floats, i: int) -> float:
    squared = 0.0
    for c in range(vectors.shape[1]):
        squared += vectors[i, c] ** 2
    return np.sqrt(squared)
