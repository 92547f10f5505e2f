"""Stage 2: the bomb throws each row, and the light ones fly farthest.

The bomb is at the origin. The constants were measured, not derived: docs/method.md says what
each is for, and docs/accuracy.md on which data.
"""

from typing import NamedTuple

import numpy as np

from .._kernel import Floats, kernel

# The distance.
_REACH = 0.55  # in radii of the data
_FLOOR = 0.2  # heavy rows move a little too, or they would stand out as unnaturally dense
_CEILING = 20.0  # longer flights would squeeze all other rows into one histogram bin
_HEADROOM = 0.01  # above the top rank, so that the lightest row's flight is finite
_USUAL_SPREAD = 0.8  # of lightness, as the logarithm of its 90th over its 10th percentile

# The direction, beside a repulsion of 1.
_EXPLOSION = 0.3
_SCATTER = 0.12
_SCATTER_WAVES = 300.0  # per radius: enough to part rows that are very close together
_SMALL_COMPONENT = 0.1  # of an even share; below this, evening out is linear and so stable


class Calibration(NamedTuple):
    """What counts as light, learned from the reference rows."""

    levels: Floats  # their distinct lightness values, ascending
    ranks: Floats  # and those values' ranks, from 0 to 1
    typical: float
    contrast: float


def calibrate(lightness: Floats, radius: float) -> Calibration:
    typical = float(lightness.mean()) or radius
    # In many dimensions all distances are alike, and in few they vary widely. The contrast is an
    # exponent that takes out half of that difference.
    low, high = np.maximum(np.quantile(lightness, [0.1, 0.9]) / typical, 0.1)
    contrast = float(np.sqrt(_USUAL_SPREAD / (np.log(high / low) + 0.05)))

    # Values that differ by rounding share one rank. Ranks go on rising beyond the last of them.
    ordered = np.sort(lightness)
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > 1e-9 * ordered)
    middles = (starts + np.r_[starts[1:], len(ordered)] - 1) / 2
    levels = np.r_[ordered[starts], 2 * max(ordered[-1], typical)]
    return Calibration(levels, np.r_[middles / (len(ordered) - 1), 1.0], typical, contrast)


def draw_scatter(rng: np.random.Generator, varies: np.ndarray, radius: float) -> Floats:
    """Four rows that fix the scatter: an axis, and each column's frequency, phase and weight."""
    size = len(varies)
    axis = rng.normal(size=size) * _SCATTER_WAVES / radius
    weights = varies * np.sqrt(3 / max(1, varies.sum()))  # a triangle wave's mean square is 1/3
    return np.array([axis, rng.uniform(1, 2, size), rng.uniform(0, 1, size), weights])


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
        force = min(value / typical, 1e30) ** contrast + _FLOOR
        force /= 1 + force / _CEILING
        lengths[i] = _REACH * force * np.sqrt(force / (1 + _HEADROOM - rank))
    return lengths


@kernel
def directions(rows: Floats, repulsions: Floats, scatter: Floats) -> Floats:
    """Unit vectors: the repulsion, some explosion, and a little scatter.

    The scatter is a fixed, continuous function of position. It breaks up tight groups of
    outliers, which would otherwise fly together and stay dense.
    """
    n_columns = rows.shape[1]
    headings = np.empty(rows.shape)
    for i in range(len(rows)):
        squared, along_axis = 0.0, 0.0
        for c in range(n_columns):
            squared += rows[i, c] ** 2
            along_axis += rows[i, c] * scatter[0, c]
        outward = _EXPLOSION / np.sqrt(squared) if squared > 0 else 0.0
        along_axis = min(max(along_axis, -1e15), 1e15)
        for c in range(n_columns):
            phase = along_axis * scatter[1, c] + scatter[2, c]
            wave = (4 * abs(phase - np.floor(phase) - 0.5) - 1) * scatter[3, c]
            headings[i, c] = repulsions[i, c] + outward * rows[i, c] + _SCATTER * wave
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
