"""Points in float32, laid out so that a row is measured against 64 of them at once."""

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, helper
from ..._runtime.lanes import WIDE, Lanes, aligned, filled, load, maximum, minimum, multiply_add

Singles = NDArray[np.float32]

UNROLL = 4  # columns come in multiples of this
LARGEST = 1e15  # coordinates stop here, so that float32 can sum their squares


def as_singles(rows: Floats | Singles) -> Singles:
    """The rows in float32, padded with columns of zeros."""
    n_rows, n_columns = rows.shape
    singles = np.zeros((n_rows, n_columns + -n_columns % UNROLL), np.float32)
    rows.clip(-LARGEST, LARGEST, out=singles[:, :n_columns])
    return singles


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
def add_rough_squares(
    totals: tuple[Lanes, Lanes],
    rows: Singles,
    pair: tuple[int, int],
    panels: Singles,
    panel: int,
    columns: tuple[int, int],
) -> tuple[Lanes, Lanes]:
    """Add to a `pair` of rows' squared distances to a panel what a range of `columns` gives."""
    first, second = totals
    for c in range(columns[0], columns[1]):
        values = load(panels, (panel * rows.shape[1] + c) * WIDE)
        a, b = values - rows[pair[0], np.uint64(c)], values - rows[pair[1], np.uint64(c)]
        first, second = multiply_add(a, a, first), multiply_add(b, b, second)
    return first, second


@helper
def rough_distances(rows: Singles, i: int, panels: Singles, panel: int) -> Lanes:
    """`add_rough_squares` for one row and all columns."""
    zero = filled(load(panels, 0), 0)
    return add_rough_squares((zero, zero), rows, (i, i), panels, panel, (0, rows.shape[1]))[0]


@helper
def box_distances(rows: Singles, i: int, lows: Singles, highs: Singles, panel: int) -> Lanes:
    """The squared distances from row i to a panel of boxes, given by two of their corners."""
    total = filled(load(lows, 0), 0)
    for c in range(rows.shape[1]):
        at, value = (panel * rows.shape[1] + c) * WIDE, rows[np.uint64(i), np.uint64(c)]
        gaps = minimum(maximum(load(lows, at), value), load(highs, at)) - value
        total = multiply_add(gaps, gaps, total)
    return total


def roughness(n_columns: int) -> int:
    """By how many float32 steps two sums of the same squares can differ, in any order."""
    return min(2 * n_columns + 8, 2**22)
