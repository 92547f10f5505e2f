"""A robust Gaussian, whose precision matrix P predicts each column from all the others.

For a centred row z, column j misses its prediction by (Pz)[j] / P[j, j]. Gaps are marginalised
out. Categories come after the numbers, as zeros and ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel
from ..tuning import Tuning
from .numbers import column_medians, deviations, logarithms
from .one_hot import UNKNOWN, Ones

# The covariance gets a ridge: a share of a number's variance, and a number of rows for a category.
_NUMBER_RIDGE, _CATEGORY_RIDGE = 1e-4, 0.3
# A prediction is vague if its row's gaps make it so many times as uncertain.
_VAGUE_RATIO = 3.0
_MAX_DEVIATIONS = 1e3


class Conditioned(NamedTuple):
    """What the other cells of its row say about each number, with a row for each row."""

    predictions: Floats  # They are standardised.
    residuals: Floats  # They are in their own deviations, and NaN for a gap.
    weighted: Floats  # These are the precision-weighted deviations Pz.
    are_vague: np.ndarray  # This marks the numbers whose best predictors are gaps.


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A number with a floor enters as its logarithm. `centres` and `units` standardise it."""

    floors: Floats
    centres: Floats
    units: Floats
    means: Floats
    precision: Floats

    @classmethod
    def fit(cls, numbers: Floats, ones: Ones, floors: Floats, tuning: Tuning) -> "Gaussian":
        """`ones` are those of the categories. Both they and the numbers may have gaps."""
        warped = logarithms(numbers, floors)
        centres, units = column_medians(warped), deviations(warped)
        rows = np.c_[np.nan_to_num((warped - centres) / units), ones.build_matrix()]
        d = len(units)
        ridge = np.diag(
            np.repeat([_NUMBER_RIDGE, _CATEGORY_RIDGE / len(rows)], [d, ones.starts[-1]])
        )

        def of(rows: Floats) -> Gaussian:
            precision = np.linalg.inv(np.cov(rows.T) + ridge)
            return cls(floors, centres, units, rows.mean(axis=0), (precision + precision.T) / 2)

        # The first fit has medians for gaps, and draws the far values in.
        rows[:, :d] = rows[:, :d].clip(*np.quantile(rows[:, :d], [0.005, 0.995], axis=0))
        first = of(rows)
        found = first.condition(numbers, ones, weighs_categories=False)
        misses, kept_share = np.nan_to_num(np.abs(found.residuals)), 1 - tuning.trimmed_share
        usual = np.quantile(misses, kept_share, axis=0) + tuning.min_residual
        worst = (misses / usual).max(axis=1, initial=0)
        rows[:, :d] = np.where(np.isnan(numbers), found.predictions, first._standardised(numbers))
        return of(rows[worst <= np.quantile(worst, kept_share)])

    @property
    def spreads(self) -> Floats:
        """The deviation of each number's residual, where the row has no gap."""
        return 1 / np.sqrt(np.diag(self.precision)[: len(self.units)])

    def condition(self, numbers: Floats, ones: Ones, weighs_categories: bool = True) -> Conditioned:
        """Return what each row says of its numbers. It is far quicker not to weigh categories."""
        predictions, residuals = np.empty((2, *numbers.shape))
        weighted = np.empty((len(numbers), len(self.means if weighs_categories else self.units)))
        found = Conditioned(predictions, residuals, weighted, np.empty(numbers.shape, bool))
        _condition(self._standardised(numbers), *ones, self.means, self.precision, *found)
        return found

    def in_users_units(self, standardised: Floats) -> Floats:
        return _exponentials(standardised * self.units + self.centres, self.floors)

    def _standardised(self, numbers: Floats) -> Floats:
        with np.errstate(over="ignore"):
            standardised = (logarithms(numbers, self.floors) - self.centres) / self.units
        return np.minimum(np.maximum(standardised, -_MAX_DEVIATIONS), _MAX_DEVIATIONS)


@kernel
def _exponentials(values: Floats, floors: Floats) -> Floats:
    """Undo `logarithms`, in place."""
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            if not np.isnan(floors[j]):
                values[i, j] = np.exp(min(values[i, j], 340.0))
    return values


@kernel
def _condition(
    rows: Floats,
    columns: Ints,
    starts: Ints,
    means: Floats,
    precision: Floats,
    predictions: Floats,
    residuals: Floats,
    weighted: Floats,
    are_vague: np.ndarray,
) -> None:
    """Fill the arrays of a `Conditioned` for `rows` of numbers, and the fields of their `Ones`.

    A matrix product would round differently in another batch, so this goes row by row.
    """
    width, n_numbers = len(means), rows.shape[1]
    offsets, diagonal, steps = np.empty(width), np.empty(width), np.empty(width)
    gaps, factor, n_factored = np.empty(width, np.int64), np.empty((width, width)), -1
    whole = np.empty(width)
    for j in range(width):
        offsets[j], gaps[j] = 0, -1
    for k in range(width):
        _add(offsets, -means[k], precision[k])

    for i in range(len(rows)):
        row, n_gaps, is_factored = rows[i], 0, True
        # Unknown categories are weighed in any case, since the numbers' results depend on that.
        total = whole[: width if _has_unknown(columns[i], starts) else weighted.shape[1]]
        for j in range(len(total)):
            total[j] = offsets[j]
        for k in range(n_numbers):
            if np.isnan(row[k]):
                is_factored &= gaps[n_gaps] == k
                gaps[n_gaps], n_gaps = k, n_gaps + 1
                _add(total, means[k], precision[k])
            elif row[k]:
                _add(total, row[k], precision[k])
        for variable in range(columns.shape[1]):
            if columns[i, variable] >= 0:
                _add(total, 1.0, precision[n_numbers + columns[i, variable]])
            elif columns[i, variable] == UNKNOWN:
                for k in range(n_numbers + starts[variable], n_numbers + starts[variable + 1]):
                    is_factored &= gaps[n_gaps] == k
                    gaps[n_gaps], n_gaps = k, n_gaps + 1
                    _add(total, means[k], precision[k])
        if not is_factored or n_gaps != n_factored:
            _factor(precision, gaps, n_gaps, factor, diagonal)
            n_factored = n_gaps

        # Forward substitution takes the gaps out of the weighted deviations.
        for t in range(n_gaps):
            steps[t] = total[gaps[t]] / factor[t, gaps[t]]
            _add(total, -steps[t], factor[t])
        for j in range(weighted.shape[1]):
            weighted[i, j] = total[j]
        for j in range(n_numbers):
            predictions[i, j] = row[j] - total[j] / diagonal[j]
            residuals[i, j] = np.nan if np.isnan(row[j]) else total[j] / np.sqrt(diagonal[j])
            are_vague[i, j] = diagonal[j] * _VAGUE_RATIO**2 < precision[j, j]
        # Back substitution predicts the gaps.
        for t in range(n_gaps - 1, -1, -1):
            for u in range(t + 1, n_gaps):
                steps[t] += factor[t, gaps[u]] * steps[u]
            steps[t] /= -factor[t, gaps[t]]
            if gaps[t] < n_numbers:
                predictions[i, gaps[t]] = means[gaps[t]] + steps[t]


@helper
def _has_unknown(columns: Ints, starts: Ints) -> bool:
    """Return whether one row of `Ones` lacks a variable that has columns."""
    has_unknown = False
    for k in range(len(columns)):
        has_unknown |= columns[k] == UNKNOWN and starts[k] < starts[k + 1]
    return has_unknown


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
