"""Measure what a row's nearest reference rows say about it."""

from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Workers
from ..search import Nearest, Numbers, Tree


class Surroundings(NamedTuple):
    """What a row's neighbours say about it. All lengths are in scaled units."""

    neighbors: Numbers  # among the rows that make up the blocks
    reach: Floats  # its distance to the last of them
    near: Numbers  # the nearest few of all reference rows
    spacing: Floats  # its mean distance to those
    closest: Floats  # and its distance to the first
    is_known: np.ndarray  # whether it equals a reference row, which is then not among them


class Searcher:
    """Reference rows, laid out for search. The first `n_in_blocks` make up the blocks."""

    def __init__(self, reference: Floats, n_in_blocks: int, k: int, n_near: int) -> None:
        self._reference, self._k, self._n_near = reference, k, n_near
        self._blocks = Tree(reference[:n_in_blocks])
        self._all = self._blocks if n_in_blocks == len(reference) else Tree(reference)
        self.rows_per_step = min(self._blocks.rows_per_step(k), self._all.rows_per_step(n_near))

    def survey(self, points: Floats) -> Surroundings:
        far = self._blocks.search(points, self._k)
        if self._all is self._blocks:
            near = Nearest(far.neighbors[:, : self._n_near].copy(), far.is_known)
        else:
            near = self._all.search(points, self._n_near)
        return Surroundings(
            neighbors=far.neighbors,
            reach=self._blocks.reach(points, far),
            near=near.neighbors,
            spacing=self._all.distances(points, near, 0, self._n_near),
            closest=self._all.distances(points, near, 0, 1),
            is_known=near.is_known,
        )

    def survey_reference(self, workers: Workers) -> Surroundings:
        """The reference rows' surroundings among themselves."""
        parts = workers.map(self.survey, self._reference, self.rows_per_step, "dividing")
        return Surroundings(*map(np.concatenate, zip(*parts, strict=True)))
