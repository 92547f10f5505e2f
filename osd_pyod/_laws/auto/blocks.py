"""Stage 1: join the reference rows into blocks, and tell at which cut each block is heavy.

Each row has an edge to its k neighbours, which is as long as the longer k-th neighbour distance of
its two ends. As the cut grows, more edges stay and blocks merge. A row's heavy cut is the one at
which its block has mass enough.
"""

from functools import partial

import numpy as np

from ..._runtime import Floats, Ints, Workers, helper, kernel
from ..search import PointNumbers, Tree
from .index import Neighborhoods

_EDGES_PER_STEP = 2**20


def find_heavy_cuts(
    reference: Floats, found: Neighborhoods, share: float, workers: Workers
) -> Floats:
    """The cut at which each reference row's block holds this `share` of them.

    `reference` holds the first of the rows that `found` describes.
    """
    n_rows, k = len(reference), found.neighbors.shape[1]
    neighbors, kth_distances = found.neighbors[:n_rows], found.kth_distance[:n_rows]
    cuts, tails, heads = np.empty(n_rows), np.empty(0, np.int64), np.empty(0, np.int64)
    step = max(1, _EDGES_PER_STEP // k)
    for start in range(0, n_rows, step):
        # An edge that joined no blocks never will, so only the others go on to the next step.
        ends = neighbors[start : start + step]
        tails = np.append(tails, np.repeat(start + np.arange(len(ends)), k))
        heads = np.append(heads, ends)
        lengths = np.maximum(kth_distances[tails], kth_distances[heads])
        order, work = np.argsort(lengths), np.empty((3, n_rows), np.int64)
        n_joins = _merge_blocks(tails, heads, lengths, order, share * n_rows, cuts, *work)
        tails, heads = tails[order[:n_joins]], heads[order[:n_joins]]

    stranded = np.isinf(cuts)
    if np.sum(~stranded) < 2:
        # All blocks are small, so none is light for being small.
        return kth_distances
    if stranded.any():
        # No edge leads from these rows to a heavy block, so the distance to the nearest counts.
        settled = Tree(reference[~stranded])
        distances = np.concatenate(
            workers.map(
                partial(settled.measure_kth_distance, k=1),
                reference[stranded],
                settled.rows_per_step(1),
                "joining",
            )
        )
        cuts[stranded] = np.maximum(distances, kth_distances[stranded])
    return cuts


@helper
def find_least_cut(cuts: Floats, neighbors: PointNumbers, i: int) -> float:
    """The least heavy cut among row i's `neighbors`: it joins the block that is heavy first."""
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
    heavy: float,
    cuts: Floats,
    masses: Ints,
    blocks: Ints,
    following: Ints,
) -> int:
    """Add the edges in `order`, and note in `cuts` the length that makes each row's block `heavy`.

    It moves the edges that joined two blocks to the front of `order`, and returns their number.
    """
    # Each row knows its block, and the next row on a ring through that block.
    for i in range(len(cuts)):
        cuts[i], masses[i], blocks[i], following[i] = np.inf, 1, i, i
    n_joins = 0
    for edge in order:
        small, large = blocks[tails[edge]], blocks[heads[edge]]
        if small == large:
            continue
        order[n_joins], n_joins = edge, n_joins + 1
        if masses[small] > masses[large]:
            small, large = large, small
        following[small], following[large] = following[large], following[small]
        masses[large] += masses[small]
        is_heavy, i = masses[large] >= heavy, large
        # The small block's rows come first on the joined ring. The others need a visit only once.
        for _ in range(masses[large] if is_heavy and cuts[large] == np.inf else masses[small]):
            i = following[i]
            blocks[i] = large
            if is_heavy:
                cuts[i] = min(cuts[i], lengths[edge])
    return n_joins
