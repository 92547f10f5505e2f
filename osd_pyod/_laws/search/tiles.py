"""The kernel of `tree`. Sixteen rows that lie close together go through the tree as one tile.

Each row has a lane. A point's key holds its squared distance and then its number, so keeping the
least keys in order takes only minima and maxima, and no branch that could be mispredicted.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, Ints, helper, kernel
from ..._runtime.lanes import (
    TILE,
    Lanes,
    add_square,
    at_most,
    bits_of,
    count_bits,
    filled,
    load_tile,
    maximum,
    minimum,
    store,
)
from .panels import LARGEST, Singles

Keys = NDArray[np.int32]

START, STOP, CHILD, COLUMN = range(4)  # of a node. Its second child follows, and a leaf has 0
_CHECKED = 20  # columns, after each run of which a batch of four points may be given up
_NO_POINT = 0x7F7FFFFF  # the largest float32


class Layout(NamedTuple):
    points: Singles  # leaf by leaf
    numbers: Keys
    nodes: Ints
    lows: Singles  # the corners of each node's box
    highs: Singles
    mask: int  # the bits of a key that hold the number
    same: int  # the largest key of a point that counts as the row itself


class Scratch(NamedTuple):
    """Space for one tile. Each array but the last has a column per lane."""

    queries: Singles
    offers: Keys  # the keys of a leaf's points that some lane may want
    kept: Keys  # the least keys so far, in order
    bounds: Keys  # the least key that each of the waiting nodes could have
    waiting: Ints


@kernel
def find_nearest(
    rows: Floats,
    order: Ints,
    layout: Layout,
    scratch: Scratch,
    neighbors: np.ndarray,
    is_known: np.ndarray,
) -> None:
    """Take the rows in this `order`, which is that of their leaves, and fill in the last two."""
    queries, offers, kept, bounds, waiting = scratch
    for start in range(0, len(rows), TILE):
        size = min(TILE, len(rows) - start)
        for t in range(TILE):
            i = np.uint64(order[start + min(t, size - 1)])
            for c in range(rows.shape[1]):
                queries[c, t] = min(max(rows[i, c], -LARGEST), LARGEST)
        for n in range(len(kept)):
            store(kept, n * TILE, filled(load_tile(kept, 0), _NO_POINT))

        store(bounds, 0, load_tile(kept, 0))
        waiting[0], top = 0, 0
        while top >= 0:
            node, limits = waiting[top], load_tile(kept, kept.size - TILE)
            if not at_most(load_tile(bounds, top * TILE), limits):
                top -= 1
            elif layout.nodes[node, CHILD]:
                _open(queries, layout, layout.nodes[node, CHILD], bounds, waiting, top)
                top += 1
            else:
                _keep(offers, _offer(queries, layout, node, limits, offers), kept)
                top -= 1

        for t in range(size):
            i, skip = np.uint64(order[start + t]), kept[0, t] <= layout.same
            is_known[i] = skip
            for n in range(neighbors.shape[1]):
                neighbors[i, n] = kept[np.uint64(n + skip), t] & layout.mask


@helper
def _open(
    queries: Singles, layout: Layout, child: int, bounds: Keys, waiting: Ints, at: int
) -> None:
    """Let two children wait, the nearer on top.

    The distance to a box is summed as a point's is, so rounding cannot take it beyond one inside.
    """
    a = b = filled(load_tile(queries, 0), 0)
    lows, highs, first, second = layout.lows, layout.highs, np.uint64(child), np.uint64(child + 1)
    for c in range(len(queries)):
        values = load_tile(queries, c * TILE)
        a = add_square(a, values - minimum(maximum(values, lows[first, c]), highs[first, c]))
        b = add_square(b, values - minimum(maximum(values, lows[second, c]), highs[second, c]))
    swap = count_bits(at_most(a, b)) > count_bits(at_most(b, a))
    store(bounds, (at + swap) * TILE, bits_of(a) & ~layout.mask)
    store(bounds, (at + 1 - swap) * TILE, bits_of(b) & ~layout.mask)
    waiting[at + swap], waiting[at + 1 - swap] = child, child + 1


@helper
def _offer(queries: Singles, layout: Layout, leaf: int, limits: Lanes, offers: Keys) -> int:
    """List the keys of a leaf's points that are within some lane's limit, and count them."""
    points, last, count = layout.points, layout.nodes[leaf, STOP] - 1, 0
    for first in range(layout.nodes[leaf, START], last + 1, 4):
        s0 = s1 = s2 = s3 = filled(load_tile(queries, 0), 0)
        p0, p1 = np.uint64(first), np.uint64(min(first + 1, last))
        p2, p3 = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
        for start in range(0, len(queries), _CHECKED):
            for column in range(start, min(start + _CHECKED, len(queries))):
                values, c = load_tile(queries, column * TILE), np.uint64(column)
                s0 = add_square(s0, values - points[p0, c])
                s1 = add_square(s1, values - points[p1, c])
                s2 = add_square(s2, values - points[p2, c])
                s3 = add_square(s3, values - points[p3, c])
            least = minimum(minimum(s0, s1), minimum(s2, s3))
            if not at_most(bits_of(least) & ~layout.mask, limits):
                break
        else:
            for j, squared in enumerate((s0, s1, s2, s3)):
                keys = bits_of(squared) & ~layout.mask | layout.numbers[min(first + j, last)]
                store(offers, count * TILE, keys)
                count += (at_most(keys, limits) != 0) & (first + j <= last)
    return count


@helper
def _keep(offers: Keys, count: int, kept: Keys) -> None:
    """Let the first `count` offers sink into the `kept` keys, four at a time."""
    for n in range(count, count + 3):
        store(offers, n * TILE, filled(load_tile(kept, 0), _NO_POINT))
    for at in range(0, count * TILE, 4 * TILE):
        a, b = load_tile(offers, at), load_tile(offers, at + TILE)
        c, d = load_tile(offers, at + 2 * TILE), load_tile(offers, at + 3 * TILE)
        for place in range(0, kept.size, TILE):
            least = load_tile(kept, place)
            least, a = minimum(least, a), maximum(least, a)
            least, b = minimum(least, b), maximum(least, b)
            least, c = minimum(least, c), maximum(least, c)
            least, d = minimum(least, d), maximum(least, d)
            store(kept, place, least)
