"""Stage 1: cut the long edges of the neighbour graph, and call what stays connected a block."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..._runtime import Floats, Ints
from ..search import ExactNeighbors


def edge_histogram(lengths: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """The paper's curve: how many edges fall in each of N/10 bins, and the bins' bounds."""
    shortest, longest = lengths.min(), lengths.max()
    # If all edges have the same length up to rounding, they go into a single bin.
    if longest - shortest <= 1e-9 * longest:
        return np.array([float(counts.sum() * lengths.shape[1])]), np.array([longest, longest])
    weights = np.broadcast_to(counts[:, None].astype(float), lengths.shape)
    return np.histogram(
        lengths, max(3, int(counts.sum()) // 10), (shortest, longest), weights=weights
    )


def knee(heights: Floats, bounds: Floats) -> float:
    """The middle of the bin that lies farthest below the chord from the peak to the long end.

    A curve that never dips below that chord has no knee, and then no edge is cut.
    """
    peak = int(heights.argmax())
    depths = np.linspace(heights[peak], heights[-1], len(heights) - peak) - heights[peak:]
    if depths.max() <= 0:
        return float(bounds[-1])
    at = peak + int(depths.argmax())
    return float(bounds[at] + bounds[at + 1]) / 2


def choose_cut(
    cut: str | float | None, lengths: Floats, counts: Ints, histogram: tuple[Floats, Floats]
) -> float:
    """The longest edge that stays, for the `cut` keyword."""
    if cut is None:
        return 0.0
    if isinstance(cut, str):
        return knee(*histogram)
    return float(np.quantile(np.repeat(lengths, counts, axis=0), float(cut)))


def divide(neighbors: ExactNeighbors, cut: float) -> Ints:
    """Each point's block number, in order of first appearance."""
    n_points = len(neighbors.points)
    kept = neighbors.lengths <= cut
    ends, starts = neighbors.points[kept], np.append(0, np.cumsum(kept.sum(axis=1)))
    edges = np.ones(len(ends)), ends.astype(np.int32), starts.astype(np.int32)
    graph = csr_array(edges, shape=(n_points, n_points))
    return connected_components(graph, directed=False)[1].astype(np.int64)
