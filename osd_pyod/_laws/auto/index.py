"""Measure what a row's nearest reference rows say about it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Workers
from ..search import Nearest, Numbers, Tree
from .cells import SortedColumns


class Neighborhoods(NamedTuple):
    """What a row's neighbours say about it. All lengths are in scaled units."""

    neighbors: Numbers  # among the rows that make up the blocks
    kth_distance: Floats  # its distance to the last of them
    near: Numbers  # the nearest few of all reference rows
    mean_distance: Floats  # its mean distance to those
    nearest_distance: Floats  # and its distance to the first
    is_known: np.ndarray  # whether it equals a reference row, which is then not among them


@dataclass(frozen=True, eq=False)
class NeighborIndex:
    """The reference rows in scaled units, and the means to look rows up among them."""

    points: Floats
    n_in_blocks: int  # so many of the first points make up the blocks
    n_neighbors: int
    n_near: int
    same: float  # a row this close to a reference row is that row, rounded

    @property
    def rows_per_step(self) -> int:
        steps = self._blocks.rows_per_step(self.n_neighbors), self._all.rows_per_step(self.n_near)
        return min(steps)

    def look_up(self, points: Floats) -> Neighborhoods:
        far = self._blocks.search(points, self.n_neighbors)
        if self.n_in_blocks == len(self.points):
            near = Nearest(far.neighbors[:, : self.n_near].copy(), far.is_known)
        else:
            near = self._all.search(points, self.n_near)
        return Neighborhoods(
            neighbors=far.neighbors,
            kth_distance=self._blocks.kth_distance(points, far),
            near=near.neighbors,
            mean_distance=self._all.distances(points, near, 0, self.n_near),
            nearest_distance=self._all.distances(points, near, 0, 1),
            is_known=near.is_known,
        )

    def look_up_own(self, workers: Workers) -> Neighborhoods:
        """The reference rows' surroundings among themselves."""
        parts = workers.map(self.look_up, self.points, self.rows_per_step, "dividing")
        return Neighborhoods(*map(np.concatenate, zip(*parts, strict=True)))

    # These are not fields: they are built on first use, and never saved.
    @cached_property
    def columns(self) -> SortedColumns:
        return SortedColumns(self.points)

    @cached_property
    def _blocks(self) -> Tree:
        return Tree(self.points[: self.n_in_blocks], self.same)

    @cached_property
    def _all(self) -> Tree:
        all_in_blocks = self.n_in_blocks == len(self.points)
        return self._blocks if all_in_blocks else Tree(self.points, self.same)
