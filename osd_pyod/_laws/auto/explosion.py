"""Stage 2: the bomb, which is at the columns' medians, throws the light rows outwards."""

import numpy as np

from ..._runtime import Floats, kernel
from .cells import TIE_TOLERANCE


@kernel
def explode_apart(points: Floats, pushes: Floats, bursts: Floats, lengths: Floats) -> Floats:
    """Turn the `pushes` of repulsion into shifts: add the bomb's push, and give them a length.

    The direction is found in scaled units and flown in the caller's as it is. So a row also flies
    in the columns of small numbers, where the detector sees empty space.
    """
    for i in range(len(points)):
        if lengths[i] == 0:
            continue
        from_bomb = along = force = 0.0
        for c in range(points.shape[1]):
            from_bomb += points[i, c] * points[i, c]
            along += points[i, c] * pushes[i, c]
        outward = 1 / (np.sqrt(from_bomb) + TIE_TOLERANCE)
        # What a burst adds towards the bomb is mirrored, or it would end among heavy rows.
        outward *= 1 + 2 * (1 - 1 / bursts[i]) * max(-along * outward, 0.0)
        for c in range(points.shape[1]):
            pushes[i, c] += outward * points[i, c]
            force += pushes[i, c] * pushes[i, c]
        stretch = bursts[i] * lengths[i] / (np.sqrt(force) + TIE_TOLERANCE)
        for c in range(points.shape[1]):
            pushes[i, c] *= stretch
    return pushes


@kernel
def explode_outward(offsets: Floats, excess: Floats, jumps: Floats, strides: Floats) -> Floats:
    """Turn the cells' `offsets` from their medians into shifts. A cell at its median goes up."""
    for i in range(len(offsets)):
        for c in range(offsets.shape[1]):
            offset, jump_down, jump_up = offsets[i, c], jumps[0, c], jumps[1, c]
            up = offset > -TIE_TOLERANCE
            jump = max(excess[i] * (jump_up if up else jump_down) - abs(offset), 0.0)
            length = jump + excess[i] * strides[c]
            offsets[i, c] = length if up else -length
    return offsets
