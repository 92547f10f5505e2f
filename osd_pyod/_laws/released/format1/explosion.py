"""How far a row flies, by the rank of its lightness, and in which direction."""

import numpy as np

from ...._runtime import Floats, kernel

# The distance.
_FLIGHT = 0.55  # in radii of the data
_BASE_FORCE = 0.2  # heavy rows move a little too, or they would stand out as unnaturally dense
_CEILING = 20.0  # longer flights would squeeze all other rows into one histogram bin
_HEADROOM = 0.01  # above the top rank, so that the lightest row's flight is finite

# The direction, beside a repulsion of 1.
_EXPLOSION = 0.3
_SMALL_COMPONENT = 0.1  # of an even share; below this, evening out is linear and so stable


@kernel
def flight_lengths(
    lightness: Floats, levels: Floats, ranks: Floats, typical: float, contrast: float
) -> Floats:
    """In radii. They grow with lightness itself, and steeply among the top ranks."""
    lengths = np.empty(len(lightness))
    for i, value in enumerate(lightness):
        at, span = 0, len(levels) - 1
        while span > 1:  # a binary search without branches, which would be mispredicted
            at += span // 2 * (levels[at + span // 2] <= value)
            span -= span // 2
        part = min(max((value - levels[at]) / (levels[at + 1] - levels[at]), 0.0), 1.0)
        rank = (1 - part) * ranks[at] + part * ranks[at + 1]
        force = min(value / typical, 1e30) ** contrast + _BASE_FORCE
        force /= 1 + force / _CEILING
        lengths[i] = _FLIGHT * force * np.sqrt(force / (1 + _HEADROOM - rank))
    return lengths


@kernel
def directions(rows: Floats, pushes: Floats) -> Floats:
    """Unit vectors: away from the bomb, and along the `pushes` of repulsion and scatter."""
    n_columns = rows.shape[1]
    headings = np.empty(rows.shape)
    for i in range(len(rows)):
        squared = _squared_length(rows, i)
        outward = _EXPLOSION / np.sqrt(squared) if squared > 0 else 0.0
        for c in range(n_columns):
            headings[i, c] = outward * rows[i, c] + pushes[i, c]
        # Square roots even the flight out over the columns. So a detector sees it whichever
        # columns it looks at, and whatever their units.
        small = _SMALL_COMPONENT * np.sqrt(_squared_length(headings, i) / n_columns)
        if small > 0:
            for c in range(n_columns):
                headings[i, c] /= np.sqrt(abs(headings[i, c]) + small)
            shrink = 1 / np.sqrt(_squared_length(headings, i))
            for c in range(n_columns):
                headings[i, c] *= shrink
    return headings


@kernel
def _squared_length(vectors: Floats, i: int) -> float:
    squared = 0.0
    for c in range(vectors.shape[1]):
        squared += vectors[i, c] ** 2
    return squared
