"""Exact nearest neighbours among many distinct points, each of which stands for `counts` rows.

The points are laid out in panels in the order of a k-d tree, so each panel fits in a small box, and
64 panels in the box of their group. A query skips the boxes that lie beyond its k-th neighbour so
far. Narrow data then costs what a tree costs, and wide data what brute force does.

Float32 only rules points out, with a margin for its rounding. The others are measured in float64,
and among equal distances the point that came first in the training rows wins. So the result depends
on neither the layout nor the batch.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..._runtime import Floats, Ints, Workers, scattered
from ..._runtime.lanes import WIDE
from .boxes import TILE_ROWS, find, hand_out
from .panels import Singles, as_panels, as_singles, roughness

_PROBES = 4  # tiles
# Work is counted in columns of a panel.
_WORK_PER_STEP, _WORK_PER_SECOND = 2**24, 3e8


class ExactNeighbors(NamedTuple):
    """Each query's k nearest rows, nearest first. A point appears once for each row it gives."""

    points: Ints
    lengths: Floats


class ExactIndex:
    def __init__(self, points: Floats, counts: Ints) -> None:
        self.points, self._counts = points, counts
        # Midpoint splits give smaller boxes than median splits on skewed columns.
        self._tree = cKDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)
        self._order = self._tree.indices.astype(np.int64)
        self._homes = np.empty(len(points), np.int64)  # each point's panel
        self._homes[self._order] = np.arange(len(points)) // WIDE

        # Float32 tells points apart best around zero, and at a scale near 1.
        some = points[self._order[scattered(len(points), 255)]]
        self._centre = np.median(some, axis=0)
        spread = np.median(np.abs(some - self._centre).max(axis=1))
        self._scale = 2.0 ** -int(np.clip(np.frexp(spread)[1], -500, 500))
        singles = self._singles(points.take(self._order, axis=0))
        boxes = _enclose(singles, singles)
        self._panels, self._boxes = as_panels(singles), (as_panels(boxes[0]), as_panels(boxes[1]))
        boxes = _enclose(*boxes)
        self._group_boxes = as_panels(boxes[0]), as_panels(boxes[1])

    @property
    def rows_per_step(self) -> int:
        """So many queries take a fraction of a second, even if they can skip nothing."""
        return int(np.clip(16 * _WORK_PER_STEP * WIDE // self._panels.size, TILE_ROWS, 4096))

    def seconds(self, k: int) -> float:
        """About how long `among_themselves` takes on one thread. The clock plays no part."""
        return self._work_per_row(k) * len(self.points) / _WORK_PER_SECOND

    def among_themselves(self, k: int, workers: Workers, label: str) -> ExactNeighbors:
        """The neighbours of the indexed rows. A row's copies count, and the row itself does not."""
        found, n_points = _unfilled(len(self.points), k), len(self.points)

        def search(part: slice) -> None:
            own = self._order[part]
            self._search(self.points.take(own, axis=0), self._homes[own], own, own, found)

        step = TILE_ROWS * int(np.clip(_WORK_PER_STEP / self._work_per_row(k) / TILE_ROWS, 1, 256))
        workers.run(search, n_points, step, label)
        return found

    def of(self, queries: Floats, k: int) -> ExactNeighbors:
        """The neighbours of other rows, at most `rows_per_step` of them."""
        # With so large an error allowed, the tree looks only into the query's own leaf.
        homes = self._homes[self._tree.query(queries, eps=1e9)[1]]
        found, order = _unfilled(len(queries), k), np.argsort(homes).astype(np.int64)
        self._search(queries[order], homes[order], np.full_like(order, -1), order, found)
        return found

    def _work_per_row(self, k: int) -> float:
        starts = scattered(len(self.points), _PROBES)
        own = np.concatenate([self._order[start : start + TILE_ROWS] for start in starts])
        places, found = np.arange(len(own), dtype=np.int64), _unfilled(len(own), k)
        return self._search(self.points[own], self._homes[own], own, places, found) / len(own)

    def _search(
        self, queries: Floats, homes: Ints, own: Ints, places: Ints, found: ExactNeighbors
    ) -> int:
        """Put the neighbours in these `places` of `found`, and return the work that it took.

        A query starts in its panel of `homes`, and is one of the rows of its `own` point, or of -1.
        """
        singles, width = self._singles(queries), min(found.points.shape[1] + 1, len(self.points))
        # Float32 finds a point at distance r within stretch * r + slack, each with room to spare.
        error = 1 + 2.0**-22 * roughness(singles.shape[1])
        sizes = np.sqrt(np.einsum("ij,ij->i", singles, singles, dtype=np.float64))
        slack = error * (2.0**-22 * sizes + 1e-150 * self._scale + 1e-18)
        shape = len(queries), width
        heaps = np.full(shape, np.inf), np.zeros(shape, np.int64)
        rough = singles, homes, self._panels, *self._boxes, *self._group_boxes
        exact = queries, self.points, self._order, error * self._scale, slack
        arguments = *rough, *exact, *heaps
        work = find(*arguments)
        hand_out(*heaps, self._counts, own, places, *found)
        return work

    def _singles(self, rows: Floats) -> Singles:
        with np.errstate(over="ignore"):
            return as_singles((rows - self._centre) * self._scale)


def _enclose(lows: Singles, highs: Singles) -> tuple[Singles, Singles]:
    """The box around each run of 64 boxes."""
    starts = np.arange(0, len(lows), WIDE)
    return np.minimum.reduceat(lows, starts), np.maximum.reduceat(highs, starts)


def _unfilled(n_rows: int, k: int) -> ExactNeighbors:
    return ExactNeighbors(np.zeros((n_rows, k), np.int64), np.zeros((n_rows, k)))
