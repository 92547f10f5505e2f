"""Walk the tree with sixteen rows at once, which lie close together: a tile.

Each row has a lane. A point's key holds its squared distance and then its number, so keeping the
least keys in order takes only minima and maxima, and no branch that could be mispredicted.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, Ints, helper, kernel
from ..._runtime.lanes import (
    TILE,
    add_square,
    at_most,
    bits_of,
    count_bits,
    filled,
    load,
    maximum,
    minimum,
    store,
)

Float32s = NDArray[np.float32]
Keys = NDArray[np.int32]

# Coordinates are clipped to this size, so that float32 can sum their squares.
MAX_COORDINATE = 1e15
# These index a node's fields. CHILD is its first child, or 0 for a leaf. The second child is next.
START, STOP, CHILD, COLUMN = range(4)
# After each run of this many columns, a batch of four points is dropped if all are too far away.
_COLUMNS_PER_CHECK = 20
# An empty place holds this key, which has the bits of the largest float32.
_NO_POINT = 0x7F7FFFFF


class Layout(NamedTuple):
    """A k-d tree in flat arrays.

    `points` is sorted by leaf, and `numbers` holds their original positions. `splits` holds the
    value at which each node is split, and `lows` and `highs` the corners of its bounding box.
    `mask` selects the bits of a key that hold the point's number. A point whose key is at most
    `same` counts as the query row itself.
    """

    points: Float32s
    numbers: Keys
    nodes: Ints
    splits: Floats
    lows: Float32s
    highs: Float32s
    mask: int
    same: int


class Scratch(NamedTuple):
    """Space for one tile. Each matrix has a column per lane.

    `offers` holds the keys of a leaf's points that some lane may want, and `offered` those points'
    numbers. `kept` holds the smallest keys so far, in order. `waiting` is the stack of nodes still
    to visit, and `bounds` holds the smallest key that each of them could contain.
    """

    queries: Float32s
    candidate_keys: Keys
    candidates: Keys
    kept: Keys
    bounds: Keys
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
    kept = scratch.kept
    for start in range(0, len(rows), TILE):
        size = start_tile(rows, order, start, scratch)
        top = find_next_leaf(layout, scratch, 0)
        while top >= 0:
            _keep_smallest(
                scratch.candidate_keys, list_candidates(layout, scratch, scratch.waiting[top]), kept
            )
            top = find_next_leaf(layout, scratch, top - 1)
        for t in range(size):
            i, skip = np.uint64(order[start + t]), kept[0, t] <= layout.same
            is_known[i] = skip
            for n in range(neighbors.shape[1]):
                neighbors[i, n] = kept[np.uint64(n + skip), t] & layout.mask


@helper
def start_tile(rows: Floats, order: Ints, start: int, scratch: Scratch) -> int:
    """Put the next rows in the lanes, and count them. A spare lane wants no point."""
    size = min(TILE, len(rows) - start)
    for t in range(TILE):
        i = np.uint64(order[start + min(t, size - 1)])
        for c in range(rows.shape[1]):
            scratch.queries[c, t] = min(max(rows[i, c], -MAX_COORDINATE), MAX_COORDINATE)
        scratch.bounds[0, t] = _NO_POINT if t < size else -1
    for n in range(len(scratch.kept)):
        store(scratch.kept, n * TILE, load(scratch.bounds, 0))
    scratch.waiting[0] = 0
    return size


@helper
def find_next_leaf(layout: Layout, scratch: Scratch, top: int) -> int:
    """Open or drop the waiting nodes, until a leaf that some lane wants is on `top`, or none."""
    limits = load(scratch.kept, scratch.kept.size - TILE)
    while top >= 0:
        child = layout.nodes[scratch.waiting[top], CHILD]
        if not at_most(load(scratch.bounds, top * TILE), limits):
            top -= 1
        elif child:
            _push_children(scratch.queries, layout, child, scratch.bounds, scratch.waiting, top)
            top += 1
        else:
            break
    return top


@helper
def _push_children(
    queries: Float32s, layout: Layout, child: int, bounds: Keys, waiting: Ints, at: int
) -> None:
    """Let two children wait, the nearer on top.

    The distance to a box is summed as a point's is, so rounding cannot take it beyond one inside.
    """
    a = b = filled(load(queries, 0), 0)
    lows, highs, first, second = layout.lows, layout.highs, np.uint64(child), np.uint64(child + 1)
    for c in range(len(queries)):
        values = load(queries, c * TILE)
        a = add_square(a, values - minimum(maximum(values, lows[first, c]), highs[first, c]))
        b = add_square(b, values - minimum(maximum(values, lows[second, c]), highs[second, c]))
    swap = count_bits(at_most(a, b)) > count_bits(at_most(b, a))
    store(bounds, (at + swap) * TILE, bits_of(a) & ~layout.mask)
    store(bounds, (at + 1 - swap) * TILE, bits_of(b) & ~layout.mask)
    waiting[at + swap], waiting[at + 1 - swap] = child, child + 1


@helper
def list_candidates(layout: Layout, scratch: Scratch, leaf: int) -> int:
    """List the keys of a leaf's points that are within some lane's limit, and count them."""
    queries, limits = scratch.queries, load(scratch.kept, scratch.kept.size - TILE)
    points, last, count = layout.points, layout.nodes[leaf, STOP] - 1, 0
    for first in range(layout.nodes[leaf, START], last + 1, 4):
        s0 = s1 = s2 = s3 = filled(load(queries, 0), 0)
        p0, p1 = np.uint64(first), np.uint64(min(first + 1, last))
        p2, p3 = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
        for start in range(0, len(queries), _COLUMNS_PER_CHECK):
            for column in range(start, min(start + _COLUMNS_PER_CHECK, len(queries))):
                values, c = load(queries, column * TILE), np.uint64(column)
                s0 = add_square(s0, values - points[p0, c])
                s1 = add_square(s1, values - points[p1, c])
                s2 = add_square(s2, values - points[p2, c])
                s3 = add_square(s3, values - points[p3, c])
            least = minimum(minimum(s0, s1), minimum(s2, s3))
            if not at_most(bits_of(least) & ~layout.mask, limits):
                break
        else:
            for j, squared in enumerate((s0, s1, s2, s3)):
                number = scratch.candidates[count] = layout.numbers[min(first + j, last)]
                keys = bits_of(squared) & ~layout.mask | number & layout.mask
                store(scratch.candidate_keys, count * TILE, keys)
                count += (at_most(keys, limits) != 0) & (first + j <= last)
    return count


@helper
def _keep_smallest(candidate_keys: Keys, count: int, kept: Keys) -> None:
    """Let the first `count` offers sink into the `kept` keys, four at a time."""
    for n in range(count, count + 3):
        store(candidate_keys, n * TILE, filled(load(kept, 0), _NO_POINT))
    for at in range(0, count * TILE, 4 * TILE):
        a, b = load(candidate_keys, at), load(candidate_keys, at + TILE)
        c, d = load(candidate_keys, at + 2 * TILE), load(candidate_keys, at + 3 * TILE)
        for place in range(0, kept.size, TILE):
            least = load(kept, place)
            least, a = minimum(least, a), maximum(least, a)
            least, b = minimum(least, b), maximum(least, b)
            least, c = minimum(least, c), maximum(least, c)
            least, d = minimum(least, d), maximum(least, d)
            store(kept, place, least)
