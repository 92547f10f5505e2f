"""The scale on which all checks answer, for events and for the tails of numbers.

A surprise is minus the logarithm of the share of rows that are at least as odd. On that scale a far
value, a broken relation, a gap and a rare word can be compared. In one check, one row in ten has a
surprise of 2.3, and one in a hundred has 4.6.

An event is something that a cell does or does not have, such as a gap or a minus sign. Its surprise
comes from a count. That of a number comes from how far out it lies in a tail.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime import Floats, kernel
from ..tuning import Tuning
from .column_stats import iterate_filled_blocks

MAX_SURPRISE = 60.0
# These shares of the rows lie beyond the knots of a tail.
_KNOT_SHARES = np.array([0.5, 0.1, 0.01])
_KNOT_LEVELS = -np.log(_KNOT_SHARES)
# If all knots are equal, the rows beyond them give the scale. It takes so many, and this share.
_MIN_ROWS_BEYOND = 3
_MIN_SHARE_BEYOND = 0.002

# In the smallest tables, an event is rare if it is in no more rows than this.
_MIN_USUAL_ROWS = 2

Counts = np.ndarray | float


def is_usual(counts: Counts, n_rows: int, tuning: Tuning) -> np.ndarray:
    """Return whether an event that `counts` of the rows have is too common to be odd."""
    return np.asarray(counts) > max(_MIN_USUAL_ROWS, tuning.max_event_share * n_rows)


def compute_surprise(counts: Counts, n_rows: int) -> Floats:
    """Return the surprise of something that `counts` of the training rows have."""
    return np.log((n_rows + 1) / (np.asarray(counts) + 0.5))


def compute_event_surprise(counts: Counts, n_rows: int, tuning: Tuning) -> Floats:
    """Return the surprise of an event, such as a gap, that is no fault where it is usual."""
    return (
        ~is_usual(counts, n_rows, tuning) * tuning.event_weight * compute_surprise(counts, n_rows)
    )


def compute_fault_surprise(counts: Counts, n_rows: int, tuning: Tuning) -> Floats:
    """Return the surprise of an event, such as an unreadable cell, that is always a fault."""
    return np.maximum(
        compute_event_surprise(counts, n_rows, tuning), compute_surprise(counts, n_rows)
    )


@dataclass(frozen=True, eq=False)
class Tails:
    """Each column's upper tail: three quantiles, and a generalised Pareto tail beyond them.

    The quantiles are the `knots`, and `levels` are the surprises at them. Both have the shape
    (n_columns, 3). The last knot leaves out the top hundredth, so wrong cells in the training rows
    do not move it. `scales` and `shapes`, of shape (n_columns,), are the Pareto tail's parameters.
    """

    knots: Floats
    levels: Floats
    scales: Floats
    shapes: Floats

    @classmethod
    def fit(cls, sample: Floats, min_scales: Floats | float, tuning: Tuning) -> "Tails":
        """Return the tails of a `sample` of shape (n_rows, n_columns), which may have gaps."""
        knots, levels = np.zeros((2, sample.shape[1], len(_KNOT_SHARES)))
        scales = np.zeros(sample.shape[1])
        shapes = np.full(sample.shape[1], tuning.min_tail_shape)
        for columns, block in iterate_filled_blocks(sample):
            knots[columns] = np.quantile(block, 1 - _KNOT_SHARES, axis=1).T
            levels[columns] = -np.log(np.mean(block[:, None] >= knots[columns, :, None], axis=2))
            scales[columns], shapes[columns] = _fit_scales_and_shapes(block, knots[columns], tuning)
        return cls(knots, levels, np.maximum(scales, min_scales), shapes)

    @property
    def edges(self) -> Floats:
        """Where each column's usual values end."""
        return self.knots[:, -1] + self.scales / 4

    def select_column(self, j: int) -> "Tails":
        """Return the tails of a table that has only column `j`."""
        return Tails(self.knots[[j]], self.levels[[j]], self.scales[[j]], self.shapes[[j]])

    def move_starts(self, columns: np.ndarray, starts: Floats | float) -> "Tails":
        """Return a copy in which the marked `columns` have no surprise up to their `starts`."""
        knots = np.where(columns[:, None], np.reshape(starts, (-1, 1)), self.knots)
        return replace(self, knots=knots, levels=self.levels * ~columns[:, None])

    def measure_surprises(self, values: Floats) -> Floats:
        """Return the surprises of `values`, of shape (n_rows, n_columns). A gap has zero."""
        return _compute_tail_surprises(
            np.ascontiguousarray(values), self.knots, self.levels, self.scales, self.shapes
        )


def _fit_scales_and_shapes(block: Floats, knots: Floats, tuning: Tuning) -> tuple[Floats, Floats]:
    """Return the scale and the shape of each Pareto tail. `block` and `knots` have a row for each.

    A scale is how far a value must move at the last knot for its surprise to grow by one. In a
    generalised Pareto tail, that distance grows by a factor of exp(shape) with each such step.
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
def _compute_tail_surprises(
    values: Floats, knots: Floats, levels: Floats, scales: Floats, shapes: Floats
) -> Floats:
    """Return the surprises of `values`, given the fields of a `Tails`."""
    surprises = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            value = values[i, j]
            surprise = 0.0
            if value > knots[j, 2]:
                excess = (value - knots[j, 2]) / scales[j]
                surprise = _KNOT_LEVELS[2] + np.log1p(shapes[j] * excess) / shapes[j]
            elif value > knots[j, 0]:
                k = 1 if value > knots[j, 1] else 0
                part = (value - knots[j, k]) / (knots[j, k + 1] - knots[j, k])
                surprise = levels[j, k] + part * (levels[j, k + 1] - levels[j, k])
            surprises[i, j] = min(surprise, MAX_SURPRISE)
    return surprises
