"""A sideways push that is a fixed, continuous function of position.

Rows that are close together get the same forces, so a tight group of outliers would fly as one
and stay dense. Scatter parts them. It is slight, except in a nest: a tight group of light rows.
"""

import numpy as np

from ...._runtime import Floats, kernel
from ..search import distance_to_kth

_SLIGHT = 0.06  # beside a repulsion of 1
_IN_A_NEST = 3.0
_NEST_WIDTH = 0.12  # as a share of the rows' lightness, which is a length too


def scatter_strengths(rows: Floats, lightness: Floats, nests: Floats) -> Floats:
    if len(nests) < 2:  # a row skips itself, so it takes two
        return np.full(len(rows), _SLIGHT)
    gaps, widths = distance_to_kth(rows, nests, 1), _NEST_WIDTH * lightness
    outside = np.divide(gaps, widths, out=np.ones(len(rows)), where=gaps < widths)
    return _SLIGHT + _IN_A_NEST * (1 - outside)


@kernel
def add_scatter(rows: Floats, strengths: Floats, waves: Floats, pushes: Floats) -> None:
    """Add a triangle wave to each column of `pushes`, by the row's position along the axis."""
    for i in range(len(rows)):
        position = 0.0
        for c in range(rows.shape[1]):
            position += rows[i, c] * waves[0, c]
        position = min(max(position, -1e15), 1e15)
        for c in range(rows.shape[1]):
            phase = position * waves[1, c] + waves[2, c]
            wave = 4 * abs(phase - np.floor(phase) - 0.5) - 1
            pushes[i, c] += strengths[i] * waves[3, c] * wave
