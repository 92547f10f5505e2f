"""Kernels that walk a k-d tree with sixteen query rows at once.

Such a group of rows is a "tile", and each of its rows has one "lane" of a vector register. The rows
of a tile lie close together, so they need mostly the same leaves.

A point's "key" is an int32 whose high bits are those of its squared distance in float32, and whose
low bits are its number. So keeping the nearest points in order takes only minima and maxima of
keys, and no branch that could be mispredicted. A lane's "limit" is the largest key that it keeps.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._runtime import Floats, Ints, helper, kernel
from ..._runtime.lanes import (
    TILE,
    add_square,
    count_bits,
    fill_lanes,
    load,
    mask_at_most,
    maximum,
    minimum,
    store,
    view_as_bits,
)

Float32s = NDArray[np.float32]
Keys = NDArray[np.int32]

# Coordinates are clipped to this size, so that float32 can sum their squares.
MAX_COORDINATE = 1e15
# These are the columns of `Layout.nodes`. A node holds the points from START to STOP, and is split
# on COLUMN. CHILD is its first child, or 0 for a leaf. The second child is the next node.
START, STOP, CHILD, COLUMN = range(4)
# After each run of this many columns, a batch of four points is dropped if all are too far away.
_COLUMNS_PER_CHECK = 20
# This key marks an empty slot. It has the bits of the largest float32.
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
    """Work space for one tile. Each matrix has a column for each lane.

    `queries` holds the tile's rows, transposed. `candidates` holds the numbers of a leaf's points
    that are within some lane's limit, and `candidate_keys` their keys. `kept` holds the smallest
    keys so far, in order. `waiting` is the stack of nodes still to visit, and `bounds` holds the
    smallest key that each of them could contain.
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
    """Fill `neighbors`, of shape (n_rows, k), with each row's nearest points in order.

    A row that equals its nearest point skips it, and is marked in `is_known`. The rows are taken in
    the given `order`, which is that of their leaves.
    """
    kept = scratch.kept
    for start in range(0, len(rows), TILE):
        size = start_tile(rows, order, start, scratch)
        top = find_next_leaf(layout, scratch, 0)
        while top >= 0:
            n_candidates = list_candidates(layout, scratch, scratch.waiting[top])
            _keep_smallest(scratch.candidate_keys, n_candidates, kept)
            top = find_next_leaf(layout, scratch, top - 1)
        for t in range(size):
            i = np.uint64(order[start + t])
            skip = kept[0, t] <= layout.same
            is_known[i] = skip
            for n in range(neighbors.shape[1]):
                neighbors[i, n] = kept[np.uint64(n + skip), t] & layout.mask


@helper
def start_tile(rows: Floats, order: Ints, start: int, scratch: Scratch) -> int:
    """Load the rows from `start` on into the lanes, and return how many there are.

    The root is put on the stack. A lane without a row gets a limit of -1, which no point is within.
    """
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
    """Return the stack position of the next leaf to search, or -1 if none is left.

    Starting at `top`, a node that is beyond every lane's limit is dropped, and any other inner node
    is replaced by its children.
    """
    limits = load(scratch.kept, scratch.kept.size - TILE)
    while top >= 0:
        child = layout.nodes[scratch.waiting[top], CHILD]
        if not mask_at_most(load(scratch.bounds, top * TILE), limits):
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
    """Put two children on the stack from `at` on, with the one nearer to most lanes on top.

    The distance to a box is summed in the same order as that to a point. So rounding cannot make a
    box seem farther than a point inside it.
    """
    to_first = to_second = fill_lanes(load(queries, 0), 0)
    lows = layout.lows
    highs = layout.highs
    first = np.uint64(child)
    second = np.uint64(child + 1)
    for c in range(len(queries)):
        values = load(queries, c * TILE)
        # The nearest place in a box is the row clipped to it.
        in_first = minimum(maximum(values, lows[first, c]), highs[first, c])
        to_first = add_square(to_first, values - in_first)
        in_second = minimum(maximum(values, lows[second, c]), highs[second, c])
        to_second = add_square(to_second, values - in_second)
    swap = count_bits(mask_at_most(to_first, to_second)) > count_bits(
        mask_at_most(to_second, to_first)
    )
    store(bounds, (at + swap) * TILE, view_as_bits(to_first) & ~layout.mask)
    store(bounds, (at + 1 - swap) * TILE, view_as_bits(to_second) & ~layout.mask)
    waiting[at + swap] = child
    waiting[at + 1 - swap] = child + 1


@helper
def list_candidates(layout: Layout, scratch: Scratch, leaf: int) -> int:
    """List the points of a leaf that are within some lane's limit, and return their number.

    Four points are measured at a time: p0 to p3 are their positions, and s0 to s3 their squared
    distances from the lanes' rows.
    """
    queries = scratch.queries
    limits = load(scratch.kept, scratch.kept.size - TILE)
    points = layout.points
    last = layout.nodes[leaf, STOP] - 1
    count = 0
    for first in range(layout.nodes[leaf, START], last + 1, 4):
        s0 = s1 = s2 = s3 = fill_lanes(load(queries, 0), 0)
        p0 = np.uint64(first)
        p1 = np.uint64(min(first + 1, last))
        p2 = np.uint64(min(first + 2, last))
        p3 = np.uint64(min(first + 3, last))
        for start in range(0, len(queries), _COLUMNS_PER_CHECK):
            for column in range(start, min(start + _COLUMNS_PER_CHECK, len(queries))):
                values = load(queries, column * TILE)
                c = np.uint64(column)
                s0 = add_square(s0, values - points[p0, c])
                s1 = add_square(s1, values - points[p1, c])
                s2 = add_square(s2, values - points[p2, c])
                s3 = add_square(s3, values - points[p3, c])
            least = minimum(minimum(s0, s1), minimum(s2, s3))
            if not mask_at_most(view_as_bits(least) & ~layout.mask, limits):
                break
        else:
            for j, squared in enumerate((s0, s1, s2, s3)):
                number = layout.numbers[min(first + j, last)]
                scratch.candidates[count] = number
                keys = (view_as_bits(squared) & ~layout.mask) | (number & layout.mask)
                store(scratch.candidate_keys, count * TILE, keys)
                # An unwanted point is overwritten by the next, which spares a branch.
                count += (mask_at_most(keys, limits) != 0) & (first + j <= last)
    return count


@helper
def _keep_smallest(candidate_keys: Keys, count: int, kept: Keys) -> None:
    """Insert the first `count` candidates into the sorted `kept` keys, four at a time."""
    # The last group of four is padded with empty slots.
    for n in range(count, count + 3):
        store(candidate_keys, n * TILE, fill_lanes(load(kept, 0), _NO_POINT))
    for at in range(0, count * TILE, 4 * TILE):
        a = load(candidate_keys, at)
        b = load(candidate_keys, at + TILE)
        c = load(candidate_keys, at + 2 * TILE)
        d = load(candidate_keys, at + 3 * TILE)
        for place in range(0, kept.size, TILE):
            least = load(kept, place)
            least, a = minimum(least, a), maximum(least, a)
            least, b = minimum(least, b), maximum(least, b)
            least, c = minimum(least, c), maximum(least, c)
            least, d = minimum(least, d), maximum(least, d)
            store(kept, place, least)
