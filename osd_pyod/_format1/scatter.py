"""A sideways push that is a fixed, continuous function of position.

Rows that are close together get the same forces, so a tight group of outliers would fly as one
and stay dense. Scatter parts them. It is slight, except in a nest: a tight group of light rows.
"""

import numpy as np

from .._kernel import Floats, kernel
from .._search import distance_to_kth

_SLIGHT = 0.06  # beside a repulsion of 1
_IN_A_NEST = 3.0
_WAVES_PER_RADIUS = 300.0  # enough to part rows that are very close together
_NEST_MATES = 5
_NEST_WIDTH = 0.12  # as a share of the rows' lightness, which is a length too


def draw_waves(rng: np.random.Generator, varies: np.ndarray, radius: float) -> Floats:
    """Four rows that fix the scatter: an axis, and each column's frequency, phase and weight."""
    size = len(varies)
    axis = rng.normal(size=size) * _WAVES_PER_RADIUS / radius
    weights = varies * np.sqrt(3 / max(1, varies.sum()))  # a triangle wave's mean square is 1/3
    return np.array([axis, rng.uniform(1, 2, size), rng.uniform(0, 1, size), weights])


def find_nests(light: Floats, lightness: Floats) -> Floats:
    """Those of the `light` rows that lie in nests. Copies do not count: nothing can part them."""
    light, first = np.unique(light, axis=0, return_index=True)
    if len(light) <= _NEST_MATES:
        return light[:0]
    return light[distance_to_kth(light, light, _NEST_MATES) < _NEST_WIDTH * lightness[first]]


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
