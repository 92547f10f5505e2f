"""Join the reference rows into blocks, and find the cut at which each block becomes heavy.

Each row has an edge to each of its k neighbours. An edge is as long as the longer k-th neighbour
distance of its two ends. Edges that are no longer than the cut stay, so blocks merge as the cut
grows. A row's "heavy cut" is the least cut at which its block has enough mass.
"""

from functools import partial

import numpy as np

from ..._runtime import Floats, Ints, Workers, helper, kernel
from ..search import PointNumbers, Tree
from .index import Neighborhoods

# Edges are added this many at a time, which bounds the memory.
_EDGES_PER_STEP = 2**20


def find_heavy_cuts(
    points: Floats, neighborhoods: Neighborhoods, share: float, workers: Workers
) -> Floats:
    """Return the cut at which each point's block holds this `share` of the points.

    The `points` are the first of the rows that `neighborhoods` describes.
    """
    n_rows = len(points)
    kth_distances = neighborhoods.kth_distance[:n_rows]
    cuts = _grow_blocks(neighborhoods.neighbors[:n_rows], kth_distances, share * n_rows)

    is_unconnected = np.isinf(cuts)
    if np.sum(~is_unconnected) < 2:
        # No block becomes heavy, so the mass of its block says nothing about a row.
        return kth_distances
    if is_unconnected.any():
        # No edge leads from these rows to a heavy block, so the distance to the nearest counts.
        connected = Tree(points[~is_unconnected])
        measure = partial(connected.measure_kth_distance, k=1)
        parts = workers.map(measure, points[is_unconnected], connected.rows_per_step(1), "joining")
        cuts[is_unconnected] = np.maximum(np.concatenate(parts), kth_distances[is_unconnected])
    return cuts


def _grow_blocks(neighbors: PointNumbers, kth_distances: Floats, heavy_mass: float) -> Floats:
    """Return the cut at which each row's block reaches `heavy_mass`, or inf if it never does.

    `neighbors` has the shape (n_rows, k). An edge runs from a row in `tails` to one in `heads`.
    """
    n_rows, k = neighbors.shape
    cuts = np.empty(n_rows)
    tails = np.empty(0, np.int64)
    heads = np.empty(0, np.int64)
    step = max(1, _EDGES_PER_STEP // k)
    for start in range(0, n_rows, step):
        ends = neighbors[start : start + step]
        tails = np.append(tails, np.repeat(start + np.arange(len(ends)), k))
        heads = np.append(heads, ends)
        lengths = np.maximum(kth_distances[tails], kth_distances[heads])
        order = np.argsort(lengths)
        masses, blocks, next_rows = np.empty((3, n_rows), np.int64)
        n_joins = _merge_blocks(
            tails, heads, lengths, order, heavy_mass, cuts, masses, blocks, next_rows
        )
        # An edge that joined no blocks never will, so only the others go on to the next step.
        tails = tails[order[:n_joins]]
        heads = heads[order[:n_joins]]
    return cuts


@helper
def find_least_cut(cuts: Floats, neighbors: PointNumbers, i: int) -> float:
    """Return the least heavy cut among the neighbours of row `i`, whose block the row joins."""
    cut = np.inf
    for n in range(neighbors.shape[1]):
        cut = min(cut, cuts[neighbors[i, n]])
    return cut


@kernel
def _merge_blocks(
    tails: Ints,
    heads: Ints,
    lengths: Floats,
    order: Ints,
    heavy_mass: float,
    cuts: Floats,
    masses: Ints,
    blocks: Ints,
    next_rows: Ints,
) -> int:
    """Add the edges in `order`, and fill `cuts` with the length that makes each block heavy.

    The edges that joined two blocks are moved to the front of `order`, and their number is
    returned. The last three arrays are work space, with an entry for each row.
    """
    # The rows of a block form a circular list through `next_rows`. Each starts as its own block.
    for i in range(len(cuts)):
        cuts[i] = np.inf
        masses[i] = 1
        blocks[i] = i
        next_rows[i] = i
    n_joins = 0
    for edge in order:
        small = blocks[tails[edge]]
        large = blocks[heads[edge]]
        if small == large:
            continue
        order[n_joins] = edge
        n_joins = n_joins + 1
        if masses[small] > masses[large]:
            small, large = large, small
        # Swapping two links joins the two circular lists.
        next_rows[small], next_rows[large] = next_rows[large], next_rows[small]
        masses[large] += masses[small]
        is_heavy = masses[large] >= heavy_mass
        i = large
        # The small block's rows come first in the joined list, and need their new block number. The
        # large block's rows are visited only when it first becomes heavy.
        for _ in range(masses[large] if is_heavy and cuts[large] == np.inf else masses[small]):
            i = next_rows[i]
            blocks[i] = large
            if is_heavy:
                cuts[i] = min(cuts[i], lengths[edge])
    return n_joins
