"""Compute a row's lightness from four components, each standardised on the reference rows.

- The cut at which the row's block becomes heavy finds outliers that stand together.
- The contrast of its distances with its neighbours' own finds rows just off a dense shape.
- The distance to its nearest neighbour finds lone rows.
- The value, which sums its cell scores, finds unseen codes and far values.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, Workers, kernel
from ..scaling import MAX_SCALED_VALUE
from ..search import Float32s
from .blocks import find_heavy_cuts, find_least_cut
from .dependence import find_columns_with_runs, measure_relatedness
from .index import GAP, TIES, Neighborhoods, NeighborIndex, sum_squared_scores
from .tuning import Tuning

# These are the positions of the four components.
_CUT, _CONTRAST, _DISTANCE, _VALUE = range(4)
# This is added to each component's standard deviation, so that rounding errors are not magnified.
_MIN_SPREAD = 1e-3
# Exponents are capped here, a little below where exp overflows.
_MAX_EXPONENT = 700.0


class Weighed(NamedTuple):
    """Rows, and all that a flight needs to know of them.

    `rows` is in the caller's units, and `points` holds the same rows in scaled units.
    """

    rows: Floats
    points: Floats
    neighborhoods: Neighborhoods
    lightness: Floats


@dataclass(frozen=True, eq=False)
class LightnessModel:
    """What is usual among the reference rows. Lengths are in scaled units.

    `cuts` holds the heavy cut of each row in the blocks, and `mean_distances` each reference row's
    mean distance to its near neighbours. `smoothing` is added to every length, so that none is
    zero. `cell_weights` has an entry per cell score and column. `medians` and `weights` have one
    per component, and each weight is already divided by the component's standard deviation.
    """

    cuts: Floats
    mean_distances: Floats
    smoothing: float
    cell_weights: Floats
    medians: Floats
    weights: Floats

    def compute_components(self, neighborhoods: Neighborhoods) -> Floats:
        """Return the logarithms of cut, contrast, distance and value, of shape (4, n_rows)."""
        value = sum_squared_scores(neighborhoods.cell_scores, self.cell_weights)
        return _compute_components(
            neighborhoods, value, self.cuts, self.mean_distances, self.smoothing
        )

    def combine_components(self, components: Floats) -> Floats:
        """Return each row's lightness, a soft maximum of the cut and the sum of the others."""
        standardised = (components - self.medians[:, None]) * self.weights[:, None]
        cut, contrast, distance, value = standardised
        return _compute_soft_maximum(cut, contrast + distance + value)

    @classmethod
    def fit(
        cls,
        index: NeighborIndex,
        neighborhoods: Neighborhoods,
        numbers: Ints,
        n_rows: int,
        tuning: Tuning,
        workers: Workers,
    ) -> tuple["LightnessModel", Floats]:
        """Return the model, and the reference rows' lightness.

        `neighborhoods` describes the reference rows. `numbers` holds their positions in the table,
        which has `n_rows` rows.
        """
        points = index.points
        in_blocks = points[: index.n_in_blocks]
        # The medians and weights are placeholders until the components are known.
        model = cls(
            cuts=find_heavy_cuts(in_blocks, neighborhoods, tuning.heavy_share, workers),
            mean_distances=neighborhoods.mean_distance,
            smoothing=_choose_smoothing(points, neighborhoods.kth_distance, tuning),
            cell_weights=_fit_cell_weights(points, neighborhoods.cell_scores, numbers, tuning),
            medians=np.zeros(4),
            weights=np.ones(4),
        )

        components = model.compute_components(neighborhoods)
        weights = tuning.component_weights / (components.std(axis=1) + _MIN_SPREAD)
        # Contrast and distance weigh less if the training rows' nearest neighbours are related
        # rows. New rows have no such neighbours, and would all look light.
        relatedness = measure_relatedness(points, numbers, neighborhoods.near[:, 0], n_rows)
        weights[[_CONTRAST, _DISTANCE]] *= 1 - relatedness
        model = replace(model, medians=np.median(components, axis=1), weights=weights)
        return model, model.combine_components(components)


def _choose_smoothing(points: Floats, kth_distances: Floats, tuning: Tuning) -> float:
    """Return the small length that is added to every other, so that none is zero."""
    # If every row has k copies, all distances are zero, and the table's radius is used instead.
    length = kth_distances.mean() or np.sqrt(np.mean(np.sum(points**2, axis=1))) or 1
    return max(tuning.smoothing * float(length), 1 / MAX_SCALED_VALUE)


def _fit_cell_weights(
    points: Floats, cell_scores: Float32s, numbers: Ints, tuning: Tuning
) -> Floats:
    """Return each cell score's tuned weight over its column's mean, of shape (3, n_columns)."""
    mean_scores = cell_scores.mean(axis=2, dtype=np.float64)
    weights = np.array(tuning.cell_weights)[:, None] / mean_scores
    # Where values come in runs, new rows have new values. Their ties and gaps would all look odd.
    has_runs = find_columns_with_runs(points, numbers)
    weights[TIES, has_runs] = 0
    weights[GAP, has_runs] = 0
    return weights


@kernel
def _compute_components(
    neighborhoods: Neighborhoods,
    value: Floats,
    cuts: Floats,
    mean_distances: Floats,
    smoothing: float,
) -> Floats:
    """Return the logarithms of the four components, of shape (4, n_rows)."""
    logs = np.empty((4, len(value)))
    near = neighborhoods.near
    for i in range(len(value)):
        neighbors_total = 0.0
        for n in range(near.shape[1]):
            neighbors_total += mean_distances[near[i, n]]
        neighbors_mean = neighbors_total / near.shape[1]
        least_cut = find_least_cut(cuts, neighborhoods.neighbors, i)
        cut = max(least_cut, neighborhoods.kth_distance[i]) + smoothing
        contrast = (neighborhoods.mean_distance[i] + smoothing) / (neighbors_mean + smoothing)
        distance = neighborhoods.nearest_distance[i] + smoothing
        logs[_CUT, i] = np.log(cut)
        logs[_CONTRAST, i] = np.log(contrast)
        logs[_DISTANCE, i] = np.log(distance)
        logs[_VALUE, i] = np.log(value[i])
    return logs


@kernel
def _compute_soft_maximum(a: Floats, b: Floats) -> Floats:
    """Return ``log(1 + exp(a) + exp(b))``, which is positive, without overflow."""
    result = np.empty(len(a))
    for i in range(len(a)):
        beyond = max(max(a[i], b[i]) - _MAX_EXPONENT, 0.0)
        result[i] = beyond + np.log1p(np.exp(a[i] - beyond) + np.exp(b[i] - beyond))
    return result
