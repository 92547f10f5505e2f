"""Each row's lightness, from the stored masses of the anchors' blocks at every cut."""

import numpy as np

from ...._runtime import Floats, Ints, kernel
from ..search import reach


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
    """Each row's lightness, given its `neighbors` among the `anchors`."""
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
