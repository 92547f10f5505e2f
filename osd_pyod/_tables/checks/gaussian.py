"""A robust Gaussian, whose precision matrix P predicts each column from all the others.

For a centred row z, column j misses its prediction by (Pz)[j] / P[j, j]. Gaps are marginalised
out. Categories come after the numbers, as zeros and ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, helper, kernel
from .numbers import deviation, logarithms

_CLIPPED = 0.005  # of a column's values at each end, while fitting
_TRIMMED = 0.02  # of the rows, which fit worst, are left out of the second fit
_RIDGES = 1e-4, 0.3  # for a number in its variance, and for a category in rows
_FILLINGS = 6  # rounds, each of which shrinks the error by the share of gaps
_VAGUE = 3.0  # times its deviation in a row without gaps
_FARTHEST = 1e3


class Conditioned(NamedTuple):
    """What the other cells of its row say about each cell."""

    predictions: Floats  # of the numbers, standardised
    residuals: Floats  # of the numbers, in their deviations, and NaN for a gap
    pulls: Floats  # Pz
    are_vague: np.ndarray  # the numbers whose best predictors are gaps


@dataclass(frozen=True, eq=False)
class Gaussian:
    floors: Floats  # see `logarithms`
    centres: Floats
    units: Floats
    means: Floats
    precision: Floats

    @classmethod
    def fit(cls, numbers: Floats, flags: Floats, floors: Floats) -> "Gaussian":
        """`flags` are the categories' zeros and ones. Both may have gaps."""
        warped = logarithms(numbers, floors)
        columns = [x[~np.isnan(x)] for x in warped.T]
        centres = np.array([np.median(x) for x in columns])
        units = np.array([deviation(x) for x in columns])
        rows = np.c_[np.nan_to_num((warped - centres) / units), np.nan_to_num(flags)]
        d = len(units)
        ends = np.quantile(rows[:, :d], [_CLIPPED, 1 - _CLIPPED], axis=0)
        rows[:, :d] = rows[:, :d].clip(*ends)
        ridge = np.diag(np.repeat([_RIDGES[0], _RIDGES[1] / len(rows)], [d, flags.shape[1]]))

        def of(rows: Floats) -> Gaussian:
            precision = np.linalg.inv(np.cov(rows.T) + ridge[: rows.shape[1], : rows.shape[1]])
            return cls(floors, centres, units, rows.mean(axis=0), (precision + precision.T) / 2)

        # Gaps are filled from the numbers alone, since a gap's own flag would explain any filling.
        is_gap = np.isnan(numbers)
        gappy = np.flatnonzero(is_gap.any(axis=1))
        for _ in range(_FILLINGS if len(gappy) else 0):
            guesses = of(rows[:, :d]).condition(numbers[gappy], flags[gappy, :0]).predictions
            rows[gappy, :d] = np.where(is_gap[gappy], guesses.clip(*ends), rows[gappy, :d])
        first = of(rows)
        found = first.condition(numbers, flags)
        misses = np.nan_to_num(np.abs(found.residuals))
        worst = (misses / (np.quantile(misses, 1 - _TRIMMED, axis=0) + 0.02)).max(axis=1, initial=0)
        kept = worst <= np.quantile(worst, 1 - _TRIMMED)
        rows[:, :d] = np.where(is_gap, found.predictions, first._standardised(numbers))
        return of(rows[kept])

    @property
    def spreads(self) -> Floats:
        """The deviation of each number's residual, where the row has no gap."""
        return 1 / np.sqrt(np.diag(self.precision)[: len(self.units)])

    def condition(self, numbers: Floats, flags: Floats) -> Conditioned:
        rows = np.ascontiguousarray(np.c_[self._standardised(numbers), flags])
        predictions, residuals = np.empty((2, *numbers.shape))
        found = Conditioned(
            predictions, residuals, np.empty(rows.shape), np.empty(numbers.shape, bool)
        )
        _condition(rows, self.means, self.precision, *found)
        return found

    def in_users_units(self, standardised: Floats) -> Floats:
        return _exponentials(standardised * self.units + self.centres, self.floors)

    def _standardised(self, numbers: Floats) -> Floats:
        with np.errstate(over="ignore"):
            standardised = (logarithms(numbers, self.floors) - self.centres) / self.units
        return standardised.clip(-_FARTHEST, _FARTHEST)


@kernel
def _exponentials(values: Floats, floors: Floats) -> Floats:
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            if not np.isnan(floors[j]):
                values[i, j] = np.exp(min(values[i, j], 340.0))
    return values


@kernel
def _condition(
    rows: Floats,
    means: Floats,
    precision: Floats,
    predictions: Floats,
    residuals: Floats,
    pulls: Floats,
    are_vague: np.ndarray,
) -> None:
    """A matrix product would round differently in another batch, so this goes row by row."""
    width = len(means)
    offsets, diagonal, steps = np.empty(width), np.empty(width), np.empty(width)
    gaps, factor, n_factored = np.empty(width, np.int64), np.empty((width, width)), -1
    for j in range(width):
        offsets[j], gaps[j] = 0, -1
    for k in range(width):
        _add(offsets, -means[k], precision[k])

    for i in range(len(rows)):
        row, pull, n_gaps, is_factored = rows[i], pulls[i], 0, True
        for j in range(width):
            pull[j] = offsets[j]
        for k in range(width):
            if np.isnan(row[k]):
                is_factored &= gaps[n_gaps] == k
                gaps[n_gaps], n_gaps = k, n_gaps + 1
                _add(pull, means[k], precision[k])
            elif row[k]:
                _add(pull, row[k], precision[k])
        if not is_factored or n_gaps != n_factored:
            _factor(precision, gaps, n_gaps, factor, diagonal)
            n_factored = n_gaps

        for t in range(n_gaps):  # forward, which takes the gaps out of the pulls
            steps[t] = pull[gaps[t]] / factor[t, gaps[t]]
            _add(pull, -steps[t], factor[t])
        for j in range(predictions.shape[1]):
            predictions[i, j] = row[j] - pull[j] / diagonal[j]
            residuals[i, j] = np.nan if np.isnan(row[j]) else pull[j] / np.sqrt(diagonal[j])
            are_vague[i, j] = diagonal[j] * _VAGUE**2 < precision[j, j]
        for t in range(n_gaps - 1, -1, -1):  # and back, which fills them
            for u in range(t + 1, n_gaps):
                steps[t] += factor[t, gaps[u]] * steps[u]
            steps[t] /= -factor[t, gaps[t]]
            if gaps[t] < predictions.shape[1]:
                predictions[i, gaps[t]] = means[gaps[t]] + steps[t]


@helper
def _factor(
    precision: Floats, gaps: np.ndarray, n_gaps: int, factor: Floats, diagonal: Floats
) -> None:
    """The gaps' rows of a Cholesky factor, and the diagonal of the precision without them."""
    for j in range(len(diagonal)):
        diagonal[j] = precision[j, j]
    for t in range(n_gaps):
        for j in range(len(diagonal)):
            factor[t, j] = precision[gaps[t], j]
        for s in range(t):
            _add(factor[t], -factor[s, gaps[t]], factor[s])
        pivot = np.sqrt(factor[t, gaps[t]])
        for j in range(len(diagonal)):
            factor[t, j] /= pivot
            diagonal[j] -= factor[t, j] ** 2


@helper
def _add(total: Floats, weight: float, row: Floats) -> None:
    for j in range(len(total)):
        total[j] += weight * row[j]
