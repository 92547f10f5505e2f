"""The three stages of the paper's method."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..._runtime import Floats, Ints, kernel
from ..scaling import MAX_SCALED_VALUE
from ..search import ExactNeighbors


def build_edge_histogram(lengths: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """The paper's curve: how many edges fall in each of N/10 bins, and the bins' bounds."""
    shortest, longest = lengths.min(), lengths.max()
    # If all edges have the same length up to rounding, they go into a single bin.
    if longest - shortest <= 1e-9 * longest:
        return np.array([float(counts.sum() * lengths.shape[1])]), np.array([longest, longest])
    weights = np.broadcast_to(counts[:, None].astype(float), lengths.shape)
    return np.histogram(
        lengths, max(3, int(counts.sum()) // 10), (shortest, longest), weights=weights
    )


def find_knee(heights: Floats, bounds: Floats) -> float:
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
        return find_knee(*histogram)
    return float(np.quantile(np.repeat(lengths, counts, axis=0), float(cut)))


def divide_into_blocks(neighbors: ExactNeighbors, cut: float) -> Ints:
    """Each point's block number, in order of first appearance."""
    n_points = len(neighbors.points)
    kept = neighbors.lengths <= cut
    ends, starts = neighbors.points[kept], np.append(0, np.cumsum(kept.sum(axis=1)))
    edges = np.ones(len(ends)), ends.astype(np.int32), starts.astype(np.int32)
    graph = csr_array(edges, shape=(n_points, n_points))
    return connected_components(graph, directed=False)[1].astype(np.int64)


# A vector shorter than this share of G is rounding error. It has no direction, and so no force.
NEGLIGIBLE_SHARE = 1e-9


@kernel
def find_particles(points: Floats, counts: Ints, blocks: Ints, masses: Ints) -> Floats:
    """The mean of each block's rows."""
    particles = np.zeros((len(masses), points.shape[1]))
    for i, block in enumerate(blocks):
        for c in range(points.shape[1]):
            particles[block, c] += points[i, c] * (counts[i] / masses[block])
    return particles


@kernel
def compute_shock_forces(particles: Floats, bomb: Floats, strength: float) -> Floats:
    """``G v / |v|**2``, with v from the bomb to the particle and G the `strength`."""
    forces = np.zeros(particles.shape)
    for i in range(len(particles)):
        squared = 0.0
        for c in range(len(bomb)):
            squared += (particles[i, c] - bomb[c]) ** 2
        if squared > (NEGLIGIBLE_SHARE * strength) ** 2:
            for c in range(len(bomb)):
                forces[i, c] = strength * ((particles[i, c] - bomb[c]) / squared)
    return forces


@kernel
def compute_displacements(forces: Floats, masses: Ints, duration: float, literal: bool) -> Floats:
    """``square(F) T**2 / M**2``, where square(F) is ``|F| F``, or each component's square."""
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


def sum_block_repulsions(
    points: Floats,
    counts: Ints,
    blocks: Ints,
    before: ExactNeighbors,
    after: ExactNeighbors,
    strength: float,
) -> Floats:
    """The sums over each block's exploded `points`, of which each stands for `counts` rows."""
    pushes = compute_repulsive_forces(
        points, blocks, before.points, after.points, points, blocks, strength
    )
    # The printed force points the other way, which squaring its components undoes.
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
    """For each exploded row, the sum of ``u / |u|**2`` over its invalid neighbours.

    Those are the exploded `points` of other blocks that are its neighbours `after` the explosion
    and were not `before`. u runs from the neighbour to the row.
    """
    forces, earlier = np.zeros(rows.shape), np.zeros(len(points), np.int32)
    for i in range(len(rows)):
        for n in range(before.shape[1]):
            earlier[before[i, n]] += 1
        for n in range(after.shape[1]):
            point, squared = after[i, n], 0.0
            # Identical rows are taken in order, so only the copies beyond the earlier ones are new.
            if earlier[point]:
                earlier[point] -= 1
            elif point_blocks[point] != row_blocks[i]:
                for c in range(rows.shape[1]):
                    squared += (rows[i, c] - points[point, c]) ** 2
            if squared > (NEGLIGIBLE_SHARE * strength) ** 2:
                for c in range(rows.shape[1]):
                    forces[i, c] += (rows[i, c] - points[point, c]) / squared
        for n in range(before.shape[1]):
            earlier[before[i, n]] = 0
    return forces
