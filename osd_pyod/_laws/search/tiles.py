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
    filled,
    load_tile,
    lowest_bit,
    maximum,
    minimum,
    store,
)
from .panels import LARGEST, Singles

Keys = NDArray[np.int32]

BATCH = 4  # points whose sums fit the registers at once. A leaf holds whole batches
_CHECKED = 16  # columns, after each run of which a batch may be given up
_NO_POINT = 0x7F7FFFFF  # the largest float32, which still rules out the padding


class Layout(NamedTuple):
    cells: Singles  # of the points, flat: by batch, column and point
    numbers: Keys
    mask: int  # the bits of a key that hold the number
    lows: Singles  # the corners of each node's box
    highs: Singles
    same: int  # the largest key of a point that counts as the row itself


class Scratch(NamedTuple):
    """Space for one tile. Each array has a column per lane."""

    queries: Singles
    offers: Keys  # the keys of a leaf's points that some lane may want
    kept: Keys  # the least keys so far, in order


@kernel
def find_nearest(
    rows: Floats,
    homes: np.ndarray,
    order: Ints,
    layout: Layout,
    scratch: Scratch,
    neighbors: np.ndarray,
    is_known: np.ndarray,
) -> None:
    """Take the rows in this `order`, which is that of their leaves, and fill in the last two."""
    (queries, offers, kept), n_leaves = scratch, len(layout.lows) // 2
    for start in range(0, len(rows), TILE):
        size = min(TILE, len(rows) - start)
        for t in range(TILE):
            i = np.uint64(order[start + min(t, size - 1)])
            for c in range(rows.shape[1]):
                queries[c, t] = min(max(rows[i, c], -LARGEST), LARGEST)
        for n in range(len(kept)):
            store(kept, n * TILE, filled(load_tile(kept, 0), _NO_POINT))

        # Visit the home leaf, then its sibling, then their cousins and so on, or skip them.
        home, done, height = int(homes[order[start + size // 2]]), 0, 0
        while done < n_leaves:
            leaf, limits = home ^ done, load_tile(kept, kept.size - TILE)
            to_box = _to_box(queries, layout, (n_leaves + leaf) >> height)
            if at_most(bits_of(to_box) & ~layout.mask, limits):
                if height:
                    height -= 1
                    continue
                _keep(offers, _offer(queries, layout, leaf, limits, offers), kept)
            done += 1 << height
            height = lowest_bit(done)  # of the largest node that starts here

        for t in range(size):
            i, skip = np.uint64(order[start + t]), kept[0, t] <= layout.same
            is_known[i] = skip
            for n in range(neighbors.shape[1]):
                neighbors[i, n] = kept[np.uint64(n + skip), t] & layout.mask


@helper
def _to_box(queries: Singles, layout: Layout, node: int) -> Lanes:
    """It is summed as a point's distance is, so rounding cannot take it beyond one inside."""
    total = filled(load_tile(queries, 0), 0)
    for c in range(len(queries)):
        values, at = load_tile(queries, c * TILE), np.uint64(node)
        gaps = values - minimum(maximum(values, layout.lows[at, c]), layout.highs[at, c])
        total = add_square(total, gaps)
    return total


@helper
def _offer(queries: Singles, layout: Layout, leaf: int, limits: Lanes, offers: Keys) -> int:
    """List the keys of a leaf's points that are within some lane's limit, and count them."""
    cells, n_batches, count = layout.cells, 2 * len(layout.numbers) // len(layout.lows) // BATCH, 0
    for batch in range(leaf * n_batches, (leaf + 1) * n_batches):
        s0 = s1 = s2 = s3 = filled(load_tile(queries, 0), 0)
        for c in range(len(queries)):
            values, at = load_tile(queries, c * TILE), (batch * len(queries) + c) * BATCH
            s0 = add_square(s0, values - cells[np.uint64(at)])
            s1 = add_square(s1, values - cells[np.uint64(at + 1)])
            s2 = add_square(s2, values - cells[np.uint64(at + 2)])
            s3 = add_square(s3, values - cells[np.uint64(at + 3)])
            if c % _CHECKED == _CHECKED - 1:
                least = minimum(minimum(s0, s1), minimum(s2, s3))
                if not at_most(bits_of(least) & ~layout.mask, limits):
                    break
        else:
            for j, squared in enumerate((s0, s1, s2, s3)):
                keys = (
                    bits_of(squared) & ~layout.mask | layout.numbers[np.uint64(batch * BATCH + j)]
                )
                store(offers, count * TILE, keys)
                count += at_most(keys, limits) != 0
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
