"""Exact nearest neighbours among many distinct points, each of which stands for `counts` rows.

Float32 only rules points out, with a margin for its rounding. The others are measured in float64,
and among equal distances the point that came first in the training rows wins. So the result depends
on neither the tree nor the batch. Wide data, where no box can be skipped, costs a brute force.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, Workers, scattered
from ..._runtime.lanes import TILE
from .heaps import find_exact, hand_out
from .layout import by_leaf, lay_out, scratch_for
from .tiles import MAX_COORDINATE

# The cost of a search is estimated by searching about this many tiles of rows.
_N_PROBE_TILES = 4
# Work is counted in differences of two cells.
_WORK_PER_STEP, _WORK_PER_SECOND = 2**30, 2.5e10


class ExactNeighbors(NamedTuple):
    """Each query's k nearest rows, nearest first. A point appears once for each row it gives."""

    points: Ints
    lengths: Floats


class ExactIndex:
    def __init__(self, points: Floats, counts: Ints) -> None:
        self.points, self._counts = points, counts
        # Float32 tells points apart best around zero, and at a scale near 1.
        some = points[scattered(len(points), 255)]
        self._centre = np.median(some, axis=0)
        spread = np.median(np.abs(some - self._centre).max(axis=1))
        self._scale = 2.0 ** -int(np.clip(np.frexp(spread)[1], -500, 500))
        self._layout = lay_out(self._rough(points))
        self._order = self._layout.numbers.astype(np.int64)

    @property
    def rows_per_step(self) -> int:
        """So many queries take a fraction of a second, even if they can skip nothing."""
        return int(np.clip(16 * _WORK_PER_STEP // self.points.size, TILE, 4096))

    def seconds(self, k: int) -> float:
        """About how long `among_themselves` takes on one thread. The clock plays no part."""
        return self._work_per_row(k) * len(self.points) / _WORK_PER_SECOND

    def among_themselves(self, k: int, workers: Workers, label: str) -> ExactNeighbors:
        """The neighbours of the indexed rows. A row's copies count, and the row itself does not."""
        found = _unfilled(len(self.points), k)

        def search(part: slice) -> None:
            own = self._order[part]
            self._search(self.points.take(own, axis=0), own, own, found)

        step = TILE * int(np.clip(_WORK_PER_STEP / self._work_per_row(k) / TILE, 1, 256))
        workers.run(search, len(self.points), step, label)
        return found

    def of(self, queries: Floats, k: int) -> ExactNeighbors:
        """The neighbours of other rows, at most `rows_per_step` of them."""
        found, places = _unfilled(len(queries), k), np.arange(len(queries), dtype=np.int64)
        self._search(queries, np.full_like(places, -1), places, found)
        return found

    def _work_per_row(self, k: int) -> float:
        starts = scattered(len(self.points), _N_PROBE_TILES)
        own = np.concatenate([self._order[start : start + TILE] for start in starts])
        places, found = np.arange(len(own), dtype=np.int64), _unfilled(len(own), k)
        return self._search(self.points[own], own, places, found) / len(own)

    def _search(self, queries: Floats, own: Ints, places: Ints, found: ExactNeighbors) -> int:
        """Put the neighbours in these `places` of `found`, and return the work that it took.

        A query is one of the rows of its `own` point, or of -1.
        """
        rough, width = self._rough(queries), min(found.points.shape[1] + 1, len(self.points))
        # Float32 finds a point at distance r within stretch * r + slack, each with room to spare.
        error = 1 + min(2.0**-21 * (rough.shape[1] + 4), 1)
        sizes = np.sqrt(np.einsum("ij,ij->i", rough, rough))
        slack = error * (2.0**-22 * sizes + 1e-150 * self._scale + 1e-18)
        lengths = np.full((len(queries), width), np.inf)
        nearest = np.zeros(lengths.shape, np.int64)
        tree = rough, by_leaf(rough, self._layout), self._layout, scratch_for(self._layout, 1)
        work = find_exact(*tree, queries, self.points, error * self._scale, slack, lengths, nearest)
        hand_out(lengths, nearest, self._counts, own, places, *found)
        return work

    def _rough(self, rows: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return ((rows - self._centre) * self._scale).clip(-MAX_COORDINATE, MAX_COORDINATE)


def _unfilled(n_rows: int, k: int) -> ExactNeighbors:
    return ExactNeighbors(np.zeros((n_rows, k), np.int64), np.zeros((n_rows, k)))
