"""A robust Gaussian, whose precision matrix P predicts each column from all the others.

For a centred row z, column j misses its prediction by (Pz)[j] / P[j, j]. Gaps are marginalised
out. Categories come after the numbers, as zeros and ones.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel
from ..tuning import Tuning
from .column_stats import column_medians, deviations, logarithms

# The covariance gets a ridge: a share of a number's variance, and a number of rows for a category.
_NUMBER_RIDGE, _CATEGORY_RIDGE = 1e-4, 0.3
# A prediction is vague if its row's gaps make it so many times as uncertain.
_VAGUE_RATIO = 3.0
_MAX_DEVIATIONS = 1e3

MAX_ONE_HOT_PER_COLUMN = 60
# These stand for the column of a category that tells nothing, and of one too rare to have its own.
UNKNOWN, RARE = -2, -1


class Ones(NamedTuple):
    """A matrix of zeros and ones, by where its ones are.

    `columns` has the shape (n_rows, n_variables), and holds each category's column, `UNKNOWN` or
    `RARE`. The columns of variable k are those from `starts[k]` up to `starts[k + 1]`.
    """

    columns: Ints
    starts: Ints

    def build_matrix(self) -> Floats:
        """Return the zeros and ones. An unknown category has zeros."""
        own = self.columns.repeat(np.diff(self.starts), axis=1)
        return (own == np.arange(self.starts[-1])).astype(float)


@dataclass(frozen=True, eq=False)
class OneHot:
    """The common categories, as columns of zeros and ones. Those of one variable stand together."""

    variables: Ints
    codes: Ints

    @classmethod
    def fit(cls, codes: Ints, most: int, tuning: Tuning) -> "OneHot":
        found = []
        for k, column in enumerate(codes.T):
            counts = np.bincount(column[column >= 0])
            common = np.argsort(-counts, kind="stable")[:MAX_ONE_HOT_PER_COLUMN]
            is_useful = (counts >= tuning.min_rows_per_category) & (counts < len(codes))
            found += [(-counts[code], k, code) for code in common if is_useful[code]]
        chosen = sorted((k, code) for _, k, code in sorted(found)[:most])
        return cls(*np.array(chosen, np.int64).reshape(-1, 2).T.copy())

    def of(self, codes: Ints) -> Ones:
        """Return the ones for `codes` of shape (n_rows, n_variables). A code of -1 is unknown."""
        table, variables = self._columns_by_code, np.arange(codes.shape[1])
        at = np.minimum(codes, table.shape[1] - 2) + 1
        at += np.minimum(variables, len(table) - 1) * table.shape[1]
        return Ones(table.take(at), self.variables.searchsorted(np.arange(len(variables) + 1)))

    @cached_property
    def _columns_by_code(self) -> Ints:
        """Each variable's column for each code from -1 on. The last ones stand for all beyond."""
        shape = self.variables.max(initial=-1) + 2, self.codes.max(initial=-1) + 3
        table = np.full(shape, RARE, np.int64)
        table[:, 0] = UNKNOWN
        table[self.variables, self.codes + 1] = np.arange(len(self.codes))
        return table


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
