"""Stage 2: the bomb throws each block, and the light ones fly farthest."""

import numpy as np

from ..._runtime import Floats, Ints, kernel
from ..scaling import MAX_SCALED_VALUE

# A vector shorter than this share of G is rounding error. It has no direction, and so no force.
NEGLIGIBLE_SHARE = 1e-9


@kernel
def find_particles(points: Floats, counts: Ints, blocks: Ints, masses: Ints) -> Floats:
    """The mean of each block's rows."""
    particles = np.zeros((len(masses), points.shape[1]))
    for i, block in enumerate(blocks):
        for c in range(points.shape[1]):
            particles[block, c] += points[i, c] * (counts[i] / masses[block])
    return particles


@kernel
def shock_forces(particles: Floats, bomb: Floats, strength: float) -> Floats:
    """``G v / |v|**2``, with v from the bomb to the particle and G the `strength`."""
    forces = np.zeros(particles.shape)
    for i in range(len(particles)):
        squared = 0.0
        for c in range(len(bomb)):
            squared += (particles[i, c] - bomb[c]) ** 2
        if squared > (NEGLIGIBLE_SHARE * strength) ** 2:
            for c in range(len(bomb)):
                forces[i, c] = strength * ((particles[i, c] - bomb[c]) / squared)
    return forces


@kernel
def displacements(forces: Floats, masses: Ints, duration: float, literal: bool) -> Floats:
    """``square(F) T**2 / M**2``, where square(F) is ``|F| F``, or each component's square."""
    shifts = np.empty(forces.shape)
    for i in range(len(forces)):
        squared = 0.0
        for c in range(forces.shape[1]):
            squared += forces[i, c] ** 2
        size = min(np.sqrt(squared), MAX_SCALED_VALUE)
        for c in range(forces.shape[1]):
            force = min(max(forces[i, c], -MAX_SCALED_VALUE), MAX_SCALED_VALUE)
            shift = (force if literal else size) * force * (duration / masses[i]) ** 2
            shifts[i, c] = min(max(shift, -MAX_SCALED_VALUE), MAX_SCALED_VALUE)
    return shifts
