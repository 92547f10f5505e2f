"""How light a row is: four components, each judged by what is usual among the reference rows.

The heavy cut finds outliers that stand together. The other three find lone ones: the contrast with
the neighbours' own distances, the distance to the nearest row, and values that few rows have.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, Workers, kernel
from ..scaling import FAR
from .blocks import heavy_cuts
from .cells import SAME, CellScores, cell_weights, oddness
from .dependence import keeps_changing, relatedness
from .index import Neighborhoods, NeighborIndex
from .tuning import Tuning

_LEAST_SPREAD = 1e-3  # of a component, so that rounding is not taken for a difference
_LARGEST_EXPONENT = 700.0  # beyond it, exp would overflow
_ROWS_IN_BLOCKS = 1024  # are enough to tell a heavy block's share
ROWS_PER_NEIGHBOR = 5


class Weighed(NamedTuple):
    """Rows, and all that the reference rows say about them."""

    rows: Floats  # in the caller's units
    points: Floats  # and in scaled units
    found: Neighborhoods
    cell_scores: CellScores
    lightness: Floats


@dataclass(frozen=True, eq=False)
class Reference:
    """The rows that all others are weighed against. Lengths are in scaled units."""

    index: NeighborIndex
    cuts: Floats  # the heavy cuts of those in the blocks
    mean_distances: Floats
    smoothing: float  # a length that is small among them
    cell_weights: Floats
    middles: Floats  # per component, its median
    gains: Floats  # and its weight over its deviation

    @classmethod
    def fit(
        cls,
        rows: Floats,
        points: Floats,
        numbers: Ints,
        n_rows: int,
        k: int,
        tuning: Tuning,
        workers: Workers,
    ) -> tuple["Reference", Weighed]:
        """The reference of these `rows`, which are `points` when scaled, and their own weights.

        They have these `numbers` among the `n_rows` of the table.
        """
        in_blocks = points[: max(_ROWS_IN_BLOCKS, ROWS_PER_NEIGHBOR * k)]
        index = NeighborIndex(points, len(in_blocks), k, -(-k // tuning.near_part), SAME)
        found = index.look_up_own(workers)
        cuts = heavy_cuts(in_blocks, found, tuning.heavy_share, workers)
        # Where every row has k copies, the table's radius stands in for the kth_distance.
        length = found.kth_distance.mean() or np.sqrt(np.mean(np.sum(points**2, axis=1))) or 1
        smoothing = max(tuning.smoothing * float(length), 1 / FAR)
        cell_scores = index.columns.cell_scores(points, found.is_known)
        weights = cell_weights(cell_scores, tuning.cell_weights)
        weights[::2, keeps_changing(points, numbers)] = 0  # ties and gaps
        components = _components(
            found, oddness(cell_scores, weights), cuts, found.mean_distance, smoothing
        )
        middles = np.median(components, axis=1)
        gains = np.array(tuning.component_weights) / (components.std(axis=1) + _LEAST_SPREAD)
        # Contrast and distance rest on the nearest rows, and a new row has no relatives there.
        gains[1:3] *= 1 - relatedness(points, numbers, found.near[:, 0], n_rows)
        reference = cls(index, cuts, found.mean_distance, smoothing, weights, middles, gains)
        return reference, Weighed(
            rows, points, found, cell_scores, _soft_maximum(components, middles, gains)
        )

    def weigh(self, rows: Floats, points: Floats) -> Weighed:
        found = self.index.look_up(points)
        cell_scores = self.index.columns.cell_scores(points, found.is_known)
        value = oddness(cell_scores, self.cell_weights)
        components = _components(found, value, self.cuts, self.mean_distances, self.smoothing)
        return Weighed(
            rows, points, found, cell_scores, _soft_maximum(components, self.middles, self.gains)
        )


@kernel
def _components(
    found: Neighborhoods, value: Floats, cuts: Floats, mean_distances: Floats, smoothing: float
) -> Floats:
    """The logarithms of cut, contrast, distance and value, by component and row."""
    logs, neighbors, near = np.empty((4, len(value))), found.neighbors, found.near
    for i in range(len(value)):
        cut, around = np.inf, 0.0
        for n in range(neighbors.shape[1]):  # a row joins the neighbour whose block is heavy first
            cut = min(cut, cuts[neighbors[i, n]])
        for n in range(near.shape[1]):
            around += mean_distances[near[i, n]]
        logs[0, i] = np.log(max(cut, found.kth_distance[i]) + smoothing)
        logs[1, i] = np.log(
            (found.mean_distance[i] + smoothing) / (around / near.shape[1] + smoothing)
        )
        logs[2, i] = np.log(found.nearest_distance[i] + smoothing)
        logs[3, i] = np.log(value[i])
    return logs


@kernel
def _soft_maximum(components: Floats, middles: Floats, gains: Floats) -> Floats:
    """A soft maximum of the cut, the sum of the others, and zero, which keeps it positive."""
    lightness = np.empty(components.shape[1])
    for i in range(len(lightness)):
        cut, others = gains[0] * (components[0, i] - middles[0]), 0.0
        for w in range(1, len(components)):
            others += gains[w] * (components[w, i] - middles[w])
        beyond = max(max(cut, others) - _LARGEST_EXPONENT, 0.0)
        lightness[i] = beyond + np.log1p(np.exp(cut - beyond) + np.exp(others - beyond))
    return lightness
