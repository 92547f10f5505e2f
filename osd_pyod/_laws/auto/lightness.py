"""How light a row is: four components, each standardised on the reference rows.

The cut finds outliers that stand together. The other three find lone ones: the contrast with the
neighbours' own distances, the distance to the nearest row, and values that few rows have.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, Workers, kernel
from ..scaling import MAX_SCALED_VALUE
from .blocks import find_heavy_cuts, find_least_cut
from .dependence import find_columns_with_runs, measure_relatedness
from .index import Neighborhoods, NeighborIndex, sum_squared_scores
from .tuning import Tuning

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

    def compute_components(self, found: Neighborhoods) -> Floats:
        """The logarithms of cut, contrast, distance and value, by component and row."""
        value = sum_squared_scores(found.cell_scores, self.cell_weights)
        return _compute_components(found, value, self.cuts, self.mean_distances, self.smoothing)

    def combine_components(self, components: Floats) -> Floats:
        standardised = (components - self.medians[:, None]) * self.weights[:, None]
        cut, contrast, distance, value = standardised
        return _compute_soft_maximum(cut, contrast + distance + value)

    @classmethod
    def fit(
        cls,
        index: NeighborIndex,
        own: Neighborhoods,
        numbers: Ints,
        n_rows: int,
        tuning: Tuning,
        workers: Workers,
    ) -> tuple["LightnessModel", Floats]:
        """The model, and the reference rows' lightness. They stand at `numbers` among `n_rows`."""
        points = index.points
        cuts = find_heavy_cuts(points[: index.n_in_blocks], own, tuning.heavy_share, workers)
        # Where every row has k copies, the table's radius stands in for their distance.
        length = own.kth_distance.mean() or np.sqrt(np.mean(np.sum(points**2, axis=1))) or 1
        smoothing = max(tuning.smoothing * float(length), 1 / MAX_SCALED_VALUE)
        usual_scores = own.cell_scores.mean(axis=2, dtype=np.float64)
        cell_weights = np.array(tuning.cell_weights)[:, None] / usual_scores
        # Ties and gaps are ignored in columns whose values come in runs.
        cell_weights[::2, find_columns_with_runs(points, numbers)] = 0
        model = cls(cuts, own.mean_distance, smoothing, cell_weights, np.zeros(4), np.ones(4))

        components = model.compute_components(own)
        weights = tuning.component_weights / (components.std(axis=1) + _MIN_SPREAD)
        # Contrast and distance rest on the nearest rows, and a new row has no related row there.
        weights[1:3] *= 1 - measure_relatedness(points, numbers, own.near[:, 0], n_rows)
        model = replace(model, medians=np.median(components, axis=1), weights=weights)
        return model, model.combine_components(components)


@kernel
def _compute_components(
    found: Neighborhoods, value: Floats, cuts: Floats, mean_distances: Floats, smoothing: float
) -> Floats:
    logs, near = np.empty((4, len(value))), found.near
    for i in range(len(value)):
        around = 0.0
        for n in range(near.shape[1]):
            around += mean_distances[near[i, n]]
        cut = max(find_least_cut(cuts, found.neighbors, i), found.kth_distance[i]) + smoothing
        contrast = (found.mean_distance[i] + smoothing) / (around / near.shape[1] + smoothing)
        distance = found.nearest_distance[i] + smoothing
        logs[0, i], logs[1, i] = np.log(cut), np.log(contrast)
        logs[2, i], logs[3, i] = np.log(distance), np.log(value[i])
    return logs


@kernel
def _compute_soft_maximum(a: Floats, b: Floats) -> Floats:
    """``log(1 + exp(a) + exp(b))``, which is positive."""
    result = np.empty(len(a))
    for i in range(len(a)):
        beyond = max(max(a[i], b[i]) - _MAX_EXPONENT, 0.0)
        result[i] = beyond + np.log1p(np.exp(a[i] - beyond) + np.exp(b[i] - beyond))
    return result
