"""Stage 2: the bomb throws the light rows outwards."""

import numpy as np

from ..._runtime import Floats, kernel
from .cells import SAME


@kernel
def explode_apart(points: Floats, lengths: Floats, boosts: Floats, shifts: Floats) -> None:
    """Add a push away from the bomb at zero to the `shifts`, and give them the boosted `lengths`.

    The direction is found in scaled units and flown in the caller's as it is. So a row also flies
    in the columns of small numbers, where the detector sees empty space.
    """
    for i in range(len(points)):
        if lengths[i] == 0:
            continue
        from_bomb = along = force = 0.0
        for c in range(points.shape[1]):
            from_bomb += points[i, c] * points[i, c]
            along += points[i, c] * shifts[i, c]
        outward = 1 / (np.sqrt(from_bomb) + SAME)
        # What a burst adds towards the bomb is mirrored, or it would end among heavy rows.
        outward *= 1 + 2 * (1 - 1 / boosts[i]) * max(-along * outward, 0.0)
        for c in range(points.shape[1]):
            shifts[i, c] += outward * points[i, c]
            force += shifts[i, c] * shifts[i, c]
        stretch = boosts[i] * lengths[i] / (np.sqrt(force) + SAME)
        for c in range(points.shape[1]):
            shifts[i, c] *= stretch


@kernel
def explode_outward(offsets: Floats, excess: Floats, jumps: Floats, strides: Floats) -> Floats:
    """The shifts of cells at these `offsets` from their medians. A cell at its median goes up."""
    shifts = np.empty(offsets.shape)
    for i in range(len(offsets)):
        for c in range(offsets.shape[1]):
            up = offsets[i, c] > -SAME
            least = excess[i] * (jumps[1, c] if up else jumps[0, c])
            length = max(least - abs(offsets[i, c]), 0.0) + excess[i] * strides[c]
            shifts[i, c] = length if up else -length
    return shifts
