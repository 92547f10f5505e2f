"""Look rows up among the reference rows: find their neighbours, and score their cells.

A cell has three scores, each of which is higher for an odder cell:

- One over its ties, which are the other reference rows that have its value.
- One over its tail, which is the other reference rows that lie at least as far out on its side.
- Its gap to the nearest value of another reference row, and at least `TIE_TOLERANCE`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Workers, kernel
from ..search import Float32s, PointNumbers, SortedColumns, Tree
from .tuning import Tuning

# Values this close in scaled units count as equal, so a code survives conversion to float32.
TIE_TOLERANCE = 1e-3
# These are the positions of a cell's three scores.
TIES, TAIL, GAP = range(3)

# The default k leaves at least this many reference rows for each neighbour.
ROWS_PER_NEIGHBOR = 5
# The blocks are made of this many reference rows, which is enough to tell the heavy ones.
_ROWS_IN_BLOCKS = 1024


class Neighborhoods(NamedTuple):
    """The neighbours and the cell scores of some rows. All lengths are in scaled units.

    `neighbors` holds each row's k nearest among the rows that make up the blocks, and has the shape
    (n_rows, k). `near` holds its nearest few among all reference rows, and `mean_distance` is the
    mean distance to those. `is_known` says whether the row equals a reference row, which is then
    not counted as a neighbour. `cell_scores` has the shape (3, n_columns, n_rows).
    """

    neighbors: PointNumbers
    kth_distance: Floats
    near: PointNumbers
    mean_distance: Floats
    nearest_distance: Floats
    is_known: np.ndarray
    cell_scores: Float32s


class _Searches(NamedTuple):
    """The searches among the rows in the blocks, among all reference rows, and within columns."""

    in_blocks: Tree
    in_all: Tree
    columns: SortedColumns


@dataclass(frozen=True, eq=False)
class NeighborIndex:
    """The reference rows in scaled units, ready to be searched.

    The first `n_in_blocks` of the `points` make up the blocks. A row has `n_neighbors` neighbours
    among those, and `n_near` near neighbours among all points. A row within the distance `same` of
    a reference row is taken for that row with a rounding error.
    """

    points: Floats
    n_in_blocks: int
    n_neighbors: int
    n_near: int
    same: float

    @classmethod
    def build(cls, points: Floats, k: int, tuning: Tuning) -> "NeighborIndex":
        """Return the index of these reference points, for k neighbours."""
        n_in_blocks = min(len(points), max(_ROWS_IN_BLOCKS, ROWS_PER_NEIGHBOR * k))
        n_near = math.ceil(k / tuning.near_part)
        return cls(points, n_in_blocks, k, n_near, TIE_TOLERANCE)

    def look_up(self, points: Floats) -> Neighborhoods:
        """Return the neighbours and the cell scores of these points."""
        in_blocks, in_all, columns = self._searches
        neighbors, is_known = in_blocks.search(points, self.n_neighbors)
        if in_all is in_blocks:
            near = neighbors[:, : self.n_near].copy()
        else:
            near, is_known = in_all.search(points, self.n_near)
        return Neighborhoods(
            neighbors=neighbors,
            kth_distance=in_blocks.measure_mean_distance(points, neighbors[:, -1:]),
            near=near,
            mean_distance=in_all.measure_mean_distance(points, near),
            nearest_distance=in_all.measure_mean_distance(points, near[:, :1]),
            is_known=is_known,
            cell_scores=score_cells(columns, points, is_known),
        )

    def look_up_own(self, workers: Workers) -> Neighborhoods:
        """Return the neighbours and the cell scores of each reference row among the others."""
        parts = workers.map(self.look_up, self.points, self.rows_per_step, "dividing")
        if len(parts) == 1:
            return parts[0]
        # The rows are on the first axis of every field but the last, the cell scores.
        *by_row, cell_scores = zip(*parts, strict=True)
        joined = [np.concatenate(field) for field in by_row]
        return Neighborhoods._make([*joined, np.concatenate(cell_scores, axis=2)])

    @property
    def rows_per_step(self) -> int:
        in_blocks, in_all, _ = self._searches
        return min(in_blocks.rows_per_step(self.n_neighbors), in_all.rows_per_step(self.n_near))

    @cached_property
    def _searches(self) -> _Searches:
        """The searches are built on first use. They are not fields, and so are never saved."""
        in_all = Tree(self.points, self.same)
        in_blocks = in_all
        if self.n_in_blocks < len(self.points):
            in_blocks = Tree(self.points[: self.n_in_blocks], self.same)
        return _Searches(in_blocks, in_all, SortedColumns(self.points))


def score_cells(columns: SortedColumns, points: Floats, is_known: np.ndarray) -> Float32s:
    """Return the three scores of each cell, of shape (3, n_columns, n_rows).

    A row that `is_known` is one of the reference rows, and does not count itself.
    """
    scores = columns.look_up(points, TIE_TOLERANCE)
    _convert_counts_to_scores(scores, is_known)
    return scores


@kernel
def _convert_counts_to_scores(scores: Float32s, is_known: np.ndarray) -> None:
    """Turn the counts of ties and tails, and the gaps, into scores in place.

    Half a row is added to each count, so that none is zero.
    """
    zero = np.float32(0)
    half = np.float32(0.5)
    one = np.float32(1)
    tolerance = np.float32(TIE_TOLERANCE)
    for c in range(scores.shape[1]):
        for i in range(len(is_known)):
            own = np.float32(is_known[i])
            gap = max(scores[GAP, c, i], tolerance)
            ties = max(scores[TIES, c, i] - own, zero)
            tail = max(scores[TAIL, c, i] - own, zero)
            scores[TIES, c, i] = one / (ties + half)
            scores[TAIL, c, i] = one / (tail + half)
            scores[GAP, c, i] = tolerance if ties else gap


@kernel
def sum_squared_scores(scores: Float32s, weights: Floats) -> Floats:
    """Return each row's sum of the squares of its weighted cell scores.

    `scores` has the shape (3, n_columns, n_rows), and `weights` the shape (3, n_columns).
    """
    sums = np.zeros(scores.shape[2])
    for score in range(len(scores)):
        for c in range(scores.shape[1]):
            weight = weights[score, c]
            for i in range(len(sums)):
                sums[i] += (weight * scores[score, c, i]) ** 2
    return sums
