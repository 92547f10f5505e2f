"""The surprise of a value, by how far out it lies in its column's upper tail."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime import Floats, kernel
from ..tuning import Tuning

MAX_SURPRISE = 60.0
# These shares of the rows lie beyond the knots of a tail.
_KNOT_SHARES = np.array([0.5, 0.1, 0.01])
_KNOT_LEVELS = -np.log(_KNOT_SHARES)
# If all knots are equal, at least so many rows beyond them, and this share, give the scale.
_MIN_ROWS_BEYOND, _MIN_SHARE_BEYOND = 3, 0.002


@dataclass(frozen=True, eq=False)
class Tails:
    """For each column, the surprises at three knots, and a generalised Pareto tail beyond them.

    The last knot leaves out the top hundredth, so wrong cells in the training rows do not move it.
    `knots` and `levels` have the shape (n_columns, 3), and the others (n_columns,).
    """

    knots: Floats
    levels: Floats
    scales: Floats
    shapes: Floats

    @classmethod
    def fit(cls, sample: Floats, min_scales: Floats | float, tuning: Tuning) -> "Tails":
        knots, levels = np.zeros((2, sample.shape[1], len(_KNOT_SHARES)))
        scales, shapes = np.zeros(sample.shape[1]), np.full(sample.shape[1], tuning.min_tail_shape)
        for j, values in enumerate(sample.T):
            if len(values := values[~np.isnan(values)]):
                knots[j] = np.quantile(values, 1 - _KNOT_SHARES)
                levels[j] = -np.log(np.mean(values >= knots[j, :, None], axis=1))
                scales[j], shapes[j] = _scale_and_shape(values, knots[j], tuning)
        return cls(knots, levels, np.maximum(scales, min_scales), shapes)

    @property
    def edges(self) -> Floats:
        """Where each column's usual values end."""
        return self.knots[:, -1] + self.scales / 4

    def of_column(self, j: int) -> "Tails":
        return Tails(self.knots[[j]], self.levels[[j]], self.scales[[j]], self.shapes[[j]])

    def postponed(self, columns: np.ndarray, starts: Floats | float) -> "Tails":
        """A copy in which the marked `columns` have no surprise until they pass their `starts`."""
        knots = np.where(columns[:, None], np.reshape(starts, (-1, 1)), self.knots)
        return replace(self, knots=knots, levels=self.levels * ~columns[:, None])

    def surprises(self, values: Floats) -> Floats:
        """For `values` of shape (n_rows, n_columns). A gap has none."""
        return _surprises(
            np.ascontiguousarray(values), self.knots, self.levels, self.scales, self.shapes
        )


def _scale_and_shape(values: Floats, knots: Floats, tuning: Tuning) -> tuple[float, float]:
    """The scale is how far a value must move at the last knot for its surprise to grow by one.

    In a generalised Pareto tail, that distance grows by a factor of exp(shape) with each step.
    """
    # The absolute value turns -0.0 into 0.0.
    inner, outer = np.abs(np.diff(knots)) / np.diff(_KNOT_LEVELS)
    if not inner + outer:
        beyond = values[values > knots[-1]] - knots[-1]
        is_enough = len(beyond) >= max(_MIN_ROWS_BEYOND, _MIN_SHARE_BEYOND * len(values))
        return float(np.median(beyond)) if is_enough else 0.0, tuning.min_tail_shape
    with np.errstate(divide="ignore", over="ignore"):
        shape = np.log(outer / inner) / ((_KNOT_LEVELS[2] - _KNOT_LEVELS[0]) / 2)
    shape = min(max(shape, tuning.min_tail_shape), tuning.max_tail_shape)
    # A tail that ends abruptly takes its scale from the whole of its side.
    whole = (knots[2] - knots[0]) / (_KNOT_LEVELS[2] - _KNOT_LEVELS[0])
    growth = np.exp((shape - tuning.min_tail_shape) * (_KNOT_LEVELS[2] - _KNOT_LEVELS[1]) / 2)
    return max(outer, whole) * growth, shape


@kernel
def _surprises(
    values: Floats, knots: Floats, levels: Floats, scales: Floats, shapes: Floats
) -> Floats:
    surprises = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            value, surprise = values[i, j], 0.0
            if value > knots[j, 2]:
                excess = (value - knots[j, 2]) / scales[j]
                surprise = _KNOT_LEVELS[2] + np.log1p(shapes[j] * excess) / shapes[j]
            elif value > knots[j, 0]:
                k = 1 if value > knots[j, 1] else 0
                part = (value - knots[j, k]) / (knots[j, k + 1] - knots[j, k])
                surprise = levels[j, k] + part * (levels[j, k + 1] - levels[j, k])
            surprises[i, j] = min(surprise, MAX_SURPRISE)
    return surprises
