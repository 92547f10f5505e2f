"""Look rows up among the reference rows: their neighbours, and the scores of their cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Workers, kernel
from ..search import Float32s, PointNumbers, SortedColumns, Tree
from .tuning import Tuning

ROWS_PER_NEIGHBOR = 5
# This many rows are enough to tell whether a block holds the share that makes it heavy.
_ROWS_IN_BLOCKS = 1024


class Neighborhoods(NamedTuple):
    """What the reference rows say about some rows. All lengths are in scaled units.

    `neighbors` holds each row's k nearest among the rows that make up the blocks. `near` holds its
    nearest few among all reference rows, and `mean_distance` is the mean distance to those.
    `is_known` says whether the row equals a reference row, which is then not counted as a
    neighbour.
    """

    neighbors: PointNumbers
    kth_distance: Floats
    near: PointNumbers
    mean_distance: Floats
    nearest_distance: Floats
    is_known: np.ndarray
    cell_scores: Float32s


@dataclass(frozen=True, eq=False)
class NeighborIndex:
    """The reference rows in scaled units, ready to be searched.

    The first `n_in_blocks` of the `points` make up the blocks. A row within the distance `same` of
    a reference row is taken for that row with a rounding error.
    """

    points: Floats
    n_in_blocks: int
    n_neighbors: int
    n_near: int
    same: float

    @classmethod
    def build(cls, points: Floats, k: int, tuning: Tuning) -> "NeighborIndex":
        n_in_blocks = min(len(points), max(_ROWS_IN_BLOCKS, ROWS_PER_NEIGHBOR * k))
        return cls(points, n_in_blocks, k, -(-k // tuning.near_part), TIE_TOLERANCE)

    def look_up(self, points: Floats) -> Neighborhoods:
        blocks, everything, columns = self._searches
        neighbors, is_known = blocks.search(points, self.n_neighbors)
        if everything is blocks:
            near = neighbors[:, : self.n_near].copy()
        else:
            near, is_known = everything.search(points, self.n_near)
        return Neighborhoods(
            neighbors=neighbors,
            kth_distance=blocks.measure_mean_distance(points, neighbors[:, -1:]),
            near=near,
            mean_distance=everything.measure_mean_distance(points, near),
            nearest_distance=everything.measure_mean_distance(points, near[:, :1]),
            is_known=is_known,
            cell_scores=score_cells(columns, points, is_known),
        )

    def look_up_own(self, workers: Workers) -> Neighborhoods:
        """Each reference row among the others."""
        parts = workers.map(self.look_up, self.points, self.rows_per_step, "dividing")
        if len(parts) == 1:
            return parts[0]
        *by_row, cell_scores = zip(*parts, strict=True)
        return Neighborhoods._make([*map(np.concatenate, by_row), np.concatenate(cell_scores, 2)])

    @property
    def rows_per_step(self) -> int:
        blocks, everything, _ = self._searches
        return min(blocks.rows_per_step(self.n_neighbors), everything.rows_per_step(self.n_near))

    @cached_property
    def _searches(self) -> tuple[Tree, Tree, SortedColumns]:
        """They are no fields, and so are never saved."""
        blocks = everything = Tree(self.points, self.same)
        if self.n_in_blocks < len(self.points):
            blocks = Tree(self.points[: self.n_in_blocks], self.same)
        return blocks, everything, SortedColumns(self.points)


# Values this close in scaled units count as equal, so a code survives conversion to float32.
TIE_TOLERANCE = 1e-3


def score_cells(columns: SortedColumns, points: Floats, is_known: np.ndarray) -> Float32s:
    """By score, column and row. A row that `is_known` among the `columns` does not count itself."""
    scores = columns.look_up(points, TIE_TOLERANCE)
    _convert_counts_to_scores(scores, is_known)
    return scores


@kernel
def _convert_counts_to_scores(scores: Float32s, is_known: np.ndarray) -> None:
    """Half a row is added to each count, so that none is zero."""
    zero, half, one, same = np.float32(0), np.float32(0.5), np.float32(1), np.float32(TIE_TOLERANCE)
    for c in range(scores.shape[1]):
        for i in range(len(is_known)):
            own, gap = np.float32(is_known[i]), max(scores[2, c, i], same)
            ties, tail = max(scores[0, c, i] - own, zero), max(scores[1, c, i] - own, zero)
            scores[0, c, i], scores[1, c, i] = one / (ties + half), one / (tail + half)
            scores[2, c, i] = same if ties else gap


@kernel
def sum_squared_scores(scores: Float32s, weights: Floats) -> Floats:
    """Per row, of its weighted cell scores."""
    sums = np.zeros(scores.shape[2])
    for score in range(len(scores)):
        for c in range(scores.shape[1]):
            weight = weights[score, c]
            for i in range(len(sums)):
                sums[i] += (weight * scores[score, c, i]) ** 2
    return sums
