"""The surprise of a value, by how far out it lies in its column's upper tail."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime import Floats, kernel
from ..tuning import Tuning
from .column_stats import filled_blocks

MAX_SURPRISE = 60.0
# These shares of the rows lie beyond the knots of a tail.
_KNOT_SHARES = np.array([0.5, 0.1, 0.01])
_KNOT_LEVELS = -np.log(_KNOT_SHARES)
# If all knots are equal, at least so many rows beyond them, and this share, give the scale.
_MIN_ROWS_BEYOND, _MIN_SHARE_BEYOND = 3, 0.002

# In the smallest tables, an event is rare if it is in no more rows than this.
_MIN_USUAL_ROWS = 2

Counts = np.ndarray | float


def is_usual(counts: Counts, n_rows: int, tuning: Tuning) -> np.ndarray:
    return np.asarray(counts) > max(_MIN_USUAL_ROWS, tuning.max_event_share * n_rows)


def surprise_of(counts: Counts, n_rows: int) -> Floats:
    """Of something that `counts` of the training rows have."""
    return np.log((n_rows + 1) / (np.asarray(counts) + 0.5))


def rare_event_surprise(counts: Counts, n_rows: int, tuning: Tuning) -> Floats:
    """Of an event, such as a gap, that is no fault where it is usual."""
    return ~is_usual(counts, n_rows, tuning) * tuning.event_weight * surprise_of(counts, n_rows)


def fault_surprise(counts: Counts, n_rows: int, tuning: Tuning) -> Floats:
    """Of an event, such as an unreadable cell, that is a fault even where it is usual."""
    return np.maximum(rare_event_surprise(counts, n_rows, tuning), surprise_of(counts, n_rows))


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
        for columns, block in filled_blocks(sample):
            knots[columns] = np.quantile(block, 1 - _KNOT_SHARES, axis=1).T
            levels[columns] = -np.log(np.mean(block[:, None] >= knots[columns, :, None], axis=2))
            scales[columns], shapes[columns] = _scales_and_shapes(block, knots[columns], tuning)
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


def _scales_and_shapes(block: Floats, knots: Floats, tuning: Tuning) -> tuple[Floats, Floats]:
    """A scale is how far a value must move at the last knot for its surprise to grow by one.

    In a generalised Pareto tail, that distance grows by a factor of exp(shape) with each step.
    `block` and `knots` have a row for each tail.
    """
    # The absolute value turns -0.0 into 0.0.
    inner, outer = (np.abs(np.diff(knots)) / np.diff(_KNOT_LEVELS)).T
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        shapes = np.log(outer / inner) / ((_KNOT_LEVELS[2] - _KNOT_LEVELS[0]) / 2)
    shapes = np.fmin(np.fmax(shapes, tuning.min_tail_shape), tuning.max_tail_shape)
    # A tail that ends abruptly takes its scale from the whole of its side.
    whole = (knots[:, 2] - knots[:, 0]) / (_KNOT_LEVELS[2] - _KNOT_LEVELS[0])
    growth = np.exp((shapes - tuning.min_tail_shape) * (_KNOT_LEVELS[2] - _KNOT_LEVELS[1]) / 2)
    scales = np.maximum(outer, whole) * growth
    for j in np.flatnonzero(inner + outer == 0):
        beyond = block[j, block[j] > knots[j, -1]] - knots[j, -1]
        is_enough = len(beyond) >= max(_MIN_ROWS_BEYOND, _MIN_SHARE_BEYOND * block.shape[1])
        scales[j] = np.median(beyond) if is_enough else 0.0
    return scales, shapes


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
