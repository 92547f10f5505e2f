"""Stage 1: weigh the blocks at every cut, and sum that up as each row's lightness.

A row's reach is the distance to its k-th neighbour, and an edge is as long as the longer reach
of its two ends. As the cut t grows, blocks merge, and the mass M(t) of a row's block rises from
1. Its lightness is the integral over t of ``M(t)**-0.5``, rescaled to be 1 for a row that is
alone and 0 for a block that holds everything. A row that stays alone for long is light.
"""

from typing import NamedTuple

import numpy as np

from .._kernel import Floats, Ints, kernel
from .search import nearest, transposed

_N_CUTS = 48
_LIGHT_SHARE = 1 / 6  # of the reference rows; more than the outliers of most data
_STRANDED = 2.0  # times lighter without the other light rows


class Blocks(NamedTuple):
    """The blocks that the anchors form, which other rows join."""

    anchors: Floats
    reaches: Floats  # per anchor
    cuts: Floats  # ascending
    tails: Floats  # per cut and anchor, the integral from that cut onwards


def settle(reference: Floats, k: int) -> tuple[Blocks, int, Floats]:
    """Choose the anchors among the reference rows.

    The lightest rows are about to fly off. If they stayed on as neighbours, outliers would lend
    each other mass. So they are left out, unless that would strand them: then they are a loose
    cluster in its own right.

    Returns the anchors' blocks, k lowered to fit them, and the reference rows' lightness.
    """

    def weigh_against(kept: np.ndarray) -> tuple[Blocks, int, Floats]:
        anchors = reference[kept]
        fitting = min(k, len(anchors) - 1)
        neighbors = nearest(reference, transposed(anchors), fitting)
        blocks = divide(anchors, neighbors[kept])
        return blocks, fitting, weigh(reference, neighbors, *blocks)

    *_, among_all = weigh_against(np.full(len(reference), True))
    heavy = among_all <= np.quantile(among_all, 1 - _LIGHT_SHARE, method="higher") * (1 + 1e-9)
    result = weigh_against(heavy)
    stranded = ~heavy & (result[2] > _STRANDED * among_all)
    return weigh_against(heavy | stranded) if stranded.any() else result


def divide(anchors: Floats, neighbors: Ints) -> Blocks:
    """The blocks at every cut, given the anchors' `neighbors` among themselves."""
    reaches = np.linalg.norm(anchors - anchors[neighbors[:, -1]], axis=1)
    cuts = np.quantile(reaches, np.linspace(0, 1, _N_CUTS))
    # The margin keeps rounding from deciding on which side of a cut an edge falls.
    first_cuts = np.searchsorted(cuts * (1 + 1e-9), reaches).astype(np.int64)
    joins_at = np.maximum(first_cuts[:, None], first_cuts[neighbors]).astype(np.uint8).ravel()
    masses = _sweep(neighbors, joins_at, np.argsort(joins_at, kind="stable").astype(np.int64))

    heaviest = len(anchors) ** -0.5
    areas = (masses[:-1] ** -0.5 - heaviest) / (1 - heaviest) * np.diff(cuts)[:, None]
    tails = np.zeros(masses.shape)
    tails[:-1] = np.cumsum(areas[::-1], axis=0)[::-1]
    return Blocks(anchors, reaches, cuts, tails)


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
    rows: Floats, neighbors: Ints, anchors: Floats, reaches: Floats, cuts: Floats, tails: Floats
) -> Floats:
    """Each row's lightness, given its `neighbors` and the fields of `Blocks`."""
    lightness = np.empty(len(rows))
    for i in range(len(rows)):
        squared = 0.0
        for c in range(rows.shape[1]):
            squared += (rows[i, c] - anchors[neighbors[i, -1], c]) ** 2
        # The row is alone until the cut reaches its shortest edge.
        shortest = np.inf
        for n in range(neighbors.shape[1]):
            shortest = min(shortest, reaches[neighbors[i, n]])
        shortest = max(shortest, np.sqrt(squared))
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
        lightness[i] = shortest + tail
    return lightness
