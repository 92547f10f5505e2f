"""The three stages of the paper's method: blocks, explosion and repulsion.

They work on the distinct rows in scaled units. These `points` have the shape (n_points, n_columns).
For each point, `counts` holds the number of rows that it stands for, and `blocks` its block number.
`lengths` holds the lengths of the edges to its k neighbours, and has the shape (n_points, k).
`strength` is the paper's G.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..._runtime import Floats, Ints, kernel
from ..scaling import MAX_SCALED_VALUE
from ..search import ExactNeighbors

# A vector shorter than this share of G is rounding error. It has no direction, and so no force.
_NEGLIGIBLE_SHARE = 1e-9


class EdgeHistogram(NamedTuple):
    """The number of edges in each bin of lengths, and the n_bins + 1 bounds of the bins."""

    heights: Floats
    bounds: Floats


# Stage 1: cut the long edges of the neighbour graph. What stays connected is a block.


def build_edge_histogram(lengths: Floats, counts: Ints) -> EdgeHistogram:
    """Return the histogram of the edges' lengths. As in the paper, it has a bin per ten rows."""
    shortest = lengths.min()
    longest = lengths.max()
    # If all edges have the same length up to rounding, they go into a single bin.
    if longest - shortest <= 1e-9 * longest:
        n_edges = float(counts.sum() * lengths.shape[1])
        return EdgeHistogram(np.array([n_edges]), np.array([longest, longest]))
    n_bins = max(3, int(counts.sum()) // 10)
    weights = np.broadcast_to(counts[:, None].astype(float), lengths.shape)
    heights, bounds = np.histogram(lengths, n_bins, (shortest, longest), weights=weights)
    return EdgeHistogram(heights, bounds)


def find_knee(heights: Floats, bounds: Floats) -> float:
    """Return the middle of the bin that lies farthest below the chord from peak to last bin.

    A histogram that never dips below that chord has no knee. Then the last bound is returned, so
    that no edge is cut.
    """
    peak = int(heights.argmax())
    depths = np.linspace(heights[peak], heights[-1], len(heights) - peak) - heights[peak:]
    if depths.max() <= 0:
        return float(bounds[-1])
    at = peak + int(depths.argmax())
    return float(bounds[at] + bounds[at + 1]) / 2


def choose_cut(
    cut: str | float | None, lengths: Floats, counts: Ints, histogram: EdgeHistogram
) -> float:
    """Return the length above which edges are cut, for this value of the `cut` keyword."""
    if cut is None:
        return 0.0
    if isinstance(cut, str):
        return find_knee(histogram.heights, histogram.bounds)
    return float(np.quantile(np.repeat(lengths, counts, axis=0), float(cut)))


def divide_into_blocks(neighbors: ExactNeighbors, cut: float) -> Ints:
    """Return each point's block number. Blocks are numbered in order of first appearance."""
    n_points = len(neighbors.points)
    kept = neighbors.lengths <= cut
    ends = neighbors.points[kept]
    starts = np.append(0, np.cumsum(kept.sum(axis=1)))
    edges = np.ones(len(ends)), ends.astype(np.int32), starts.astype(np.int32)
    graph = csr_array(edges, shape=(n_points, n_points))
    _, blocks = connected_components(graph, directed=False)
    return blocks.astype(np.int64)


# Stage 2: the bomb throws each block, and the light ones fly farthest.


@kernel
def find_particles(points: Floats, counts: Ints, blocks: Ints, masses: Ints) -> Floats:
    """Return the mean of each block's rows, of shape (n_blocks, n_columns)."""
    particles = np.zeros((len(masses), points.shape[1]))
    for i, block in enumerate(blocks):
        for c in range(points.shape[1]):
            particles[block, c] += points[i, c] * (counts[i] / masses[block])
    return particles


@kernel
def compute_shock_forces(particles: Floats, bomb: Floats, strength: float) -> Floats:
    """Return the force ``G v / |v|**2`` on each particle, where v runs from the bomb to it."""
    forces = np.zeros(particles.shape)
    for i in range(len(particles)):
        squared = 0.0
        for c in range(len(bomb)):
            squared += (particles[i, c] - bomb[c]) ** 2
        if squared > (_NEGLIGIBLE_SHARE * strength) ** 2:
            for c in range(len(bomb)):
                forces[i, c] = strength * ((particles[i, c] - bomb[c]) / squared)
    return forces


@kernel
def compute_displacements(forces: Floats, masses: Ints, duration: float, literal: bool) -> Floats:
    """Return ``square(F) T**2 / M**2`` for each block, of shape (n_blocks, n_columns).

    F is the force, T the duration and M the mass. square(F) is ``|F| F``, or with `literal` the
    square of each component.
    """
    shifts = np.empty(forces.shape)
    for i in range(len(forces)):
        squared = 0.0
        for c in range(forces.shape[1]):
            squared += forces[i, c] ** 2
        size = min(np.sqrt(squared), MAX_SCALED_VALUE)
        for c in range(forces.shape[1]):
            force = min(max(forces[i, c], -MAX_SCALED_VALUE), MAX_SCALED_VALUE)
            shift = (force if literal else size) * force * (duration / masses[i]) ** 2
            shifts[i, c] = min(max(shift, -MAX_SCALED_VALUE), MAX_SCALED_VALUE)
    return shifts


# Stage 3: rows that the explosion made neighbours push their blocks apart.


def sum_block_repulsions(
    points: Floats,
    counts: Ints,
    blocks: Ints,
    before: ExactNeighbors,
    after: ExactNeighbors,
    strength: float,
) -> Floats:
    """Return the repulsive force on each block, of shape (n_blocks, n_columns).

    `points` are the exploded points, and `before` and `after` their neighbours before and after the
    explosion.
    """
    pushes = compute_repulsive_forces(
        points, blocks, before.points, after.points, points, blocks, strength
    )
    # The formula in the paper has the opposite sign. That makes no difference to "literal", which
    # squares each component.
    return np.column_stack([np.bincount(blocks, push * counts) for push in pushes.T])


@kernel
def compute_repulsive_forces(
    rows: Floats,
    row_blocks: Ints,
    before: Ints,
    after: Ints,
    points: Floats,
    point_blocks: Ints,
    strength: float,
) -> Floats:
    """Return the sum of ``u / |u|**2`` over each exploded row's invalid neighbours.

    Those are the exploded `points` of other blocks that are its neighbours `after` the explosion
    and were not `before`. u runs from the neighbour to the row. `before` and `after` have the shape
    (n_rows, k), and the result has the shape of `rows`.
    """
    forces = np.zeros(rows.shape)
    times_before = np.zeros(len(points), np.int32)
    for i in range(len(rows)):
        for n in range(before.shape[1]):
            times_before[before[i, n]] += 1
        for n in range(after.shape[1]):
            point = after[i, n]
            squared = 0.0
            # A point is listed once for each of its rows that is a neighbour. It is a new neighbour
            # only as far as it is listed more often than before.
            if times_before[point]:
                times_before[point] -= 1
            elif point_blocks[point] != row_blocks[i]:
                for c in range(rows.shape[1]):
                    squared += (rows[i, c] - points[point, c]) ** 2
            if squared > (_NEGLIGIBLE_SHARE * strength) ** 2:
                for c in range(rows.shape[1]):
                    forces[i, c] += (rows[i, c] - points[point, c]) / squared
        for n in range(before.shape[1]):
            times_before[before[i, n]] = 0
    return forces
