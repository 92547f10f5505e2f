"""Stage 1: weigh the blocks at every cut, and sum that up as each row's lightness.

A row's reach is the distance to its k-th neighbour, and an edge is as long as the longer reach
of its two ends. As the cut t grows, blocks merge, and the mass M(t) of a row's block rises from
1. The row's lightness is the integral over t of ``exp(-(M(t) - 1) / heavy)``: roughly, the cut at
which its block becomes heavy.
"""

from typing import NamedTuple

import numpy as np

from .._kernel import Floats, Ints, kernel
from .._search import nearest, reach, transposed

_N_CUTS = 48
_HEAVY_SHARE = 0.05  # of the anchors: the mass from which a block counts as heavy
# A dense block far out would stay put while the other rows flew past it. So lightness has a floor
# that rises with distance from the bomb. It stops early, to spare remote clusters of normal rows.
_FLOOR_AT_MEAN_DISTANCE = 0.65  # in mean reaches
_HIGHEST_FLOOR = 1.5
_LIGHT_SHARE = 1 / 6  # of the reference rows; more than the outliers of most data
_STRANDED = 1.1  # times lighter without the other light rows


class Blocks(NamedTuple):
    """The blocks that the anchors form, which other rows join."""

    anchors: Floats
    reaches: Floats  # per anchor
    cuts: Floats  # ascending
    tails: Floats  # per cut and anchor, the integral from that cut onwards
    floor: Floats  # the floor's slope and its top


class Weighing(NamedTuple):
    """The reference rows, weighed against those of them that are anchors."""

    k: int  # lowered if there are too few anchors
    blocks: Blocks
    lightness: Floats


def settle(reference: Floats, k: int) -> tuple[Weighing, np.ndarray]:
    """Choose the anchors among the reference rows, and tell which rows were the light ones.

    The lightest rows are about to fly off. If they stayed on as neighbours, outliers would lend
    each other mass. So they are left out, unless that would strand them: then they are the
    fringe of a cluster, or a loose cluster in its own right.
    """
    among_all = _weigh_against(reference, np.full(len(reference), True), k).lightness
    heavy = among_all <= np.quantile(among_all, 1 - _LIGHT_SHARE, method="higher") * (1 + 1e-9)
    weighing = _weigh_against(reference, heavy, k)
    stranded = ~heavy & (weighing.lightness > _STRANDED * among_all)
    if stranded.any():
        weighing = _weigh_against(reference, heavy | stranded, k)
    return weighing, ~heavy


def _weigh_against(reference: Floats, is_anchor: np.ndarray, k: int) -> Weighing:
    anchors = reference[is_anchor]
    k = min(k, len(anchors) - 1)
    neighbors = nearest(reference, transposed(anchors), k)
    blocks = divide(anchors, neighbors[is_anchor])
    return Weighing(k, blocks, weigh(reference, neighbors, *blocks))


def divide(anchors: Floats, neighbors: Ints) -> Blocks:
    """The blocks at every cut, given the anchors' `neighbors` among themselves."""
    reaches = reach(anchors, anchors, neighbors)
    cuts = np.quantile(reaches, np.linspace(0, 1, _N_CUTS))
    # The margin keeps rounding from deciding on which side of a cut an edge falls.
    first_cuts = np.searchsorted(cuts * (1 + 1e-9), reaches).astype(np.int64)
    joins_at = np.maximum(first_cuts[:, None], first_cuts[neighbors]).astype(np.uint8).ravel()
    masses = _sweep(neighbors, joins_at, np.argsort(joins_at, kind="stable").astype(np.int64))

    areas = np.exp((1 - masses[:-1]) / (_HEAVY_SHARE * len(anchors))) * np.diff(cuts)[:, None]
    tails = np.zeros(masses.shape)
    tails[:-1] = np.cumsum(areas[::-1], axis=0)[::-1]
    mean_distance = np.linalg.norm(anchors, axis=1).mean() or 1.0
    floor = reaches.mean() * np.array([_FLOOR_AT_MEAN_DISTANCE / mean_distance, _HIGHEST_FLOOR])
    return Blocks(anchors, reaches, cuts, tails, floor)


@kernel
def _sweep(neighbors: Ints, joins_at: np.ndarray, order: Ints) -> Floats:
    """The mass of each anchor's block at each cut, by union-find over the edges in `order`."""
    n_anchors, k = neighbors.shape
    parents, sizes = np.empty(n_anchors, np.int64), np.empty(n_anchors, np.int64)
    for i in range(n_anchors):
        parents[i], sizes[i] = i, 1
    masses, done = np.empty((_N_CUTS, n_anchors)), 0
    for cut in range(_N_CUTS):
        while done < len(order) and joins_at[order[done]] == cut:
            i, n = order[done] // k, order[done] % k
            a, b = _root(parents, i), _root(parents, neighbors[i, n])
            if a != b:
                parents[a] = b
                sizes[b] += sizes[a]
            done += 1
        for i in range(n_anchors):
            masses[cut, i] = sizes[_root(parents, i)]
    return masses


@kernel
def _root(parents: Ints, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def weigh(
    rows: Floats,
    neighbors: Ints,
    anchors: Floats,
    reaches: Floats,
    cuts: Floats,
    tails: Floats,
    floor: Floats,
) -> Floats:
    """Each row's lightness, given its `neighbors` and the fields of `Blocks`."""
    own_reaches, lightness = reach(rows, anchors, neighbors), np.empty(len(rows))
    for i in range(len(rows)):
        from_bomb = 0.0
        for c in range(rows.shape[1]):
            from_bomb += rows[i, c] ** 2
        # The row is alone until the cut reaches its shortest edge.
        shortest = np.inf
        for n in range(neighbors.shape[1]):
            shortest = min(shortest, reaches[neighbors[i, n]])
        shortest = max(shortest, own_reaches[i])
        cut = -1
        for t in range(len(cuts)):
            cut += cuts[t] <= shortest
        tail = 0.0
        if cut < len(cuts) - 1:
            # Several edges are that short as a rule, and it joins the heaviest of their blocks.
            tail, part = np.inf, (shortest - cuts[cut]) / (cuts[cut + 1] - cuts[cut])
            for n in range(neighbors.shape[1]):
                j = neighbors[i, n]
                if reaches[j] <= shortest * (1 + 1e-9):
                    tail = min(tail, (1 - part) * tails[cut, j] + part * tails[cut + 1, j])
        lightness[i] = max(shortest + tail, min(floor[0] * np.sqrt(from_bomb), floor[1]))
    return lightness
