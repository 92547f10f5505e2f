"""Points in float32, laid out so that a row is measured against 64 of them at once."""

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, helper
from ..._runtime.lanes import WIDE, Lanes, add_square, aligned, filled, load, maximum, minimum

Singles = NDArray[np.float32]

LARGEST = 1e15  # coordinates stop here, so that float32 can sum their squares


def as_singles(rows: Floats | Singles) -> Singles:
    return rows.clip(-LARGEST, LARGEST, out=np.empty(rows.shape, np.float32))


def as_panels(points: Floats | Singles) -> Singles:
    """An array of panels by columns by 64 points. The last is padded with points at infinity."""
    singles = as_singles(points)
    panels = aligned((-(-len(points) // WIDE), singles.shape[1], WIDE), np.float32)
    whole, rest = divmod(len(points), WIDE)
    by_point = panels.transpose(0, 2, 1)
    by_point[:whole] = singles[: whole * WIDE].reshape(by_point[:whole].shape)
    by_point[whole:, :rest], by_point[whole:, rest:] = singles[whole * WIDE :], np.inf
    return panels


@helper
def rough_distances(rows: Singles, i: int, panels: Singles, panel: int) -> Lanes:
    """The squared distances from row i to a panel of points."""
    total = filled(load(panels, 0), 0)
    for c in range(rows.shape[1]):
        values = load(panels, (panel * rows.shape[1] + c) * WIDE)
        total = add_square(total, values - rows[np.uint64(i), np.uint64(c)])
    return total


@helper
def box_distances(rows: Singles, i: int, lows: Singles, highs: Singles, panel: int) -> Lanes:
    """The squared distances from row i to a panel of boxes, given by two of their corners."""
    total = filled(load(lows, 0), 0)
    for c in range(rows.shape[1]):
        at, value = (panel * rows.shape[1] + c) * WIDE, rows[np.uint64(i), np.uint64(c)]
        gaps = minimum(maximum(load(lows, at), value), load(highs, at)) - value
        total = add_square(total, gaps)
    return total


def roughness(n_columns: int) -> int:
    """By how many float32 steps two sums of the same squares can differ, in any order."""
    return min(2 * n_columns + 8, 2**22)
