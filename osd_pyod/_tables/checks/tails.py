"""Surprise: minus the logarithm of the share of rows that are at least as odd.

It is the one scale on which a far value, a broken relation, a gap and a rare word are compared.
One row in ten has a surprise of 2.3 in a check, and one in a hundred 4.6.
"""

from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats, kernel

MOST_SURPRISE = 60.0
_SHARES = np.array([0.5, 0.1, 0.01])  # of the rows lie beyond the knots of a tail
_LEVELS = -np.log(_SHARES)
_HEAVINESS = 0.15  # of the generalised Pareto tail beyond the last knot
_FEWEST_BEYOND = 3, 0.002  # rows, and share of the rows, that give a tied tail its scale
_USUAL = 2, 0.01  # rows, and share of the rows, beyond which an event is ordinary
# A table has far more tails than events, so an event must count for more to be seen among them.
_EVENT_WEIGHT = 1.2


def surprise_of(counts: np.ndarray | float, n_rows: int) -> Floats:
    """Of something that `counts` of the training rows have."""
    return _EVENT_WEIGHT * np.log((n_rows + 1) / (np.asarray(counts) + 0.5))


def is_usual(counts: np.ndarray | int, n_rows: int) -> np.ndarray:
    return np.asarray(counts) > max(_USUAL[0], _USUAL[1] * n_rows)


def surprise_if_rare(counts: np.ndarray | int, n_rows: int) -> Floats:
    """Of an event, such as a gap, that is no fault where it is usual."""
    return np.where(is_usual(counts, n_rows), 0.0, surprise_of(counts, n_rows))


@dataclass(frozen=True, eq=False)
class Tails:
    """The upper tail of each column: the surprises at three knots, and a scale beyond them.

    The last knot leaves out the top hundredth, so wrong cells in the training rows do not move it.
    """

    knots: Floats
    levels: Floats
    scales: Floats

    @classmethod
    def fit(cls, sample: Floats, least_scales: Floats | float) -> "Tails":
        knots, levels = np.zeros((2, sample.shape[1], len(_SHARES)))
        scales = np.zeros(sample.shape[1])
        for j, values in enumerate(sample.T):
            if len(values := values[~np.isnan(values)]):
                knots[j] = np.quantile(values, 1 - _SHARES)
                levels[j] = -np.log(np.mean(values >= knots[j, :, None], axis=1))
                scales[j] = _scale(values, knots[j])
        return cls(knots, levels, np.maximum(scales, least_scales))

    def __call__(self, values: Floats) -> Floats:
        """Each value's surprise, which is zero for a gap."""
        return _surprises(np.ascontiguousarray(values), self.knots, self.levels, self.scales)


def _scale(values: Floats, knots: Floats) -> float:
    """How far out a value must move for its surprise to grow by one."""
    whole, outer = (knots[-1] - knots[:-1]) / (_LEVELS[-1] - _LEVELS[:-1])
    beyond = values[values > knots[-1]] - knots[-1]
    if whole or len(beyond) < max(_FEWEST_BEYOND[0], _FEWEST_BEYOND[1] * len(values)):
        return max(outer, 0.8 * whole)
    return float(np.median(beyond))


@kernel
def _surprises(values: Floats, knots: Floats, levels: Floats, scales: Floats) -> Floats:
    surprises = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            value, surprise = values[i, j], 0.0
            if value > knots[j, 2]:
                excess = (value - knots[j, 2]) / scales[j]
                surprise = _LEVELS[2] + np.log1p(_HEAVINESS * excess) / _HEAVINESS
            elif value > knots[j, 0]:
                k = 1 if value > knots[j, 1] else 0
                part = (value - knots[j, k]) / (knots[j, k + 1] - knots[j, k])
                surprise = levels[j, k] + part * (levels[j, k + 1] - levels[j, k])
            surprises[i, j] = min(surprise, MOST_SURPRISE)
    return surprises
