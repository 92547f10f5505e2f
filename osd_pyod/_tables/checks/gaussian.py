"""A robust Gaussian, whose precision matrix P predicts each column from all the others.

For a centred row z, column j misses its prediction by (Pz)[j] / P[j, j]. Gaps are marginalised out.
The common categories come after the numbers, as one-hot columns.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel
from ..tuning import Tuning
from .column_stats import compute_deviations, compute_medians, take_logarithms

# The covariance gets a ridge: a share of a number's variance, and a number of rows for a category.
_NUMBER_RIDGE = 1e-4
_CATEGORY_RIDGE = 0.3
# A prediction is vague if its row's gaps make it so many times as uncertain.
_VAGUE_RATIO = 3.0
# Standardised values are cut off here.
_MAX_DEVIATIONS = 1e3

MAX_ONE_HOT_PER_COLUMN = 60
# A category without a one-hot column has one of these in its place. An unknown one is marginalised
# out like a gap. A rare one has zeros in all columns of its variable.
UNKNOWN = -2
RARE = -1


class OneHotRows(NamedTuple):
    """A one-hot matrix, stored as the positions of its ones.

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
    """The categories that have a one-hot column, each as its variable and its code.

    Both arrays have the shape (n_one_hot,). The columns of one variable stand together.
    """

    variables: Ints
    codes: Ints

    @classmethod
    def fit(cls, codes: Ints, most: int, tuning: Tuning) -> "OneHot":
        """Return the `most` common categories among `codes` of shape (n_rows, n_variables)."""
        found = []
        for k, column in enumerate(codes.T):
            counts = np.bincount(column[column >= 0])
            common = np.argsort(-counts, kind="stable")[:MAX_ONE_HOT_PER_COLUMN]
            is_useful = (counts >= tuning.min_rows_per_category) & (counts < len(codes))
            found += [(-counts[code], k, code) for code in common if is_useful[code]]
        chosen = sorted((k, code) for _, k, code in sorted(found)[:most])
        return cls(*np.array(chosen, np.int64).reshape(-1, 2).T.copy())

    def encode(self, codes: Ints) -> OneHotRows:
        """Return the one-hot form of `codes`, of shape (n_rows, n_variables). -1 is unknown."""
        table = self._columns_by_code
        variables = np.arange(codes.shape[1])
        # These are positions in the flattened table.
        at = np.minimum(codes, table.shape[1] - 2) + 1
        at += np.minimum(variables, len(table) - 1) * table.shape[1]
        starts = self.variables.searchsorted(np.arange(len(variables) + 1))
        return OneHotRows(table.take(at), starts)

    @cached_property
    def _columns_by_code(self) -> Ints:
        """A table of one-hot columns, with a row for each variable and an entry for each code.

        The codes start at -1. The last row stands for all further variables, and the last entry of
        a row for all further codes.
        """
        shape = self.variables.max(initial=-1) + 2, self.codes.max(initial=-1) + 3
        table = np.full(shape, RARE, np.int64)
        table[:, 0] = UNKNOWN
        table[self.variables, self.codes + 1] = np.arange(len(self.codes))
        return table


class Conditionals(NamedTuple):
    """What the other cells of its row say about each number.

    The arrays have the shape (n_rows, n_numbers). `weighted` goes on with the one-hot columns, if
    the categories were weighed.
    """

    predictions: Floats  # They are standardised.
    residuals: Floats  # They are in their own deviations, and NaN for a gap.
    weighted: Floats  # These are the precision-weighted deviations Pz.
    are_vague: np.ndarray  # This marks the numbers whose best predictors are gaps.


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A Gaussian of some numbers, followed by the one-hot columns of some categories.

    A number with a floor enters as its logarithm, and `centres` and `units` then standardise it.
    These three have the shape (n_numbers,). `means` and `precision` cover the one-hot columns too.
    """

    floors: Floats
    centres: Floats
    units: Floats
    means: Floats
    precision: Floats

    @classmethod
    def fit(cls, numbers: Floats, ones: OneHotRows, floors: Floats, tuning: Tuning) -> "Gaussian":
        """Return the Gaussian of `numbers`, of shape (n_rows, n_numbers), and of their categories.

        Both may have gaps. It is fitted twice, so that wrong cells do not bend it.
        """
        warped = take_logarithms(numbers, floors)
        centres = compute_medians(warped)
        units = compute_deviations(warped)
        rows = np.c_[np.nan_to_num((warped - centres) / units), ones.build_matrix()]
        d = len(units)
        ridges = [_NUMBER_RIDGE, _CATEGORY_RIDGE / len(rows)]
        ridge = np.diag(np.repeat(ridges, [d, ones.starts[-1]]))

        def fit_rows(rows: Floats) -> Gaussian:
            precision = np.linalg.inv(np.cov(rows.T) + ridge)
            return cls(floors, centres, units, rows.mean(axis=0), (precision + precision.T) / 2)

        # The first fit has medians for the gaps, and its far values are clipped.
        rows[:, :d] = rows[:, :d].clip(*np.quantile(rows[:, :d], [0.005, 0.995], axis=0))
        first = fit_rows(rows)

        # The second has predictions for the gaps, and leaves out the rows that fitted worst.
        found = first.condition(numbers, ones, weighs_categories=False)
        misses = np.nan_to_num(np.abs(found.residuals))
        kept_share = 1 - tuning.trimmed_share
        usual = np.quantile(misses, kept_share, axis=0) + tuning.min_residual
        worst = (misses / usual).max(axis=1, initial=0)
        rows[:, :d] = np.where(np.isnan(numbers), found.predictions, first._standardise(numbers))
        return fit_rows(rows[worst <= np.quantile(worst, kept_share)])

    @property
    def spreads(self) -> Floats:
        """The deviation of each number's residual, where the row has no gap."""
        return 1 / np.sqrt(np.diag(self.precision)[: len(self.units)])

    def condition(
        self, numbers: Floats, ones: OneHotRows, weighs_categories: bool = True
    ) -> Conditionals:
        """Return what the rest of its row says of each of the `numbers`.

        Without `weighs_categories`, `weighted` lacks the one-hot columns, which is far quicker.
        """
        predictions, residuals = np.empty((2, *numbers.shape))
        weighted = np.empty((len(numbers), len(self.means if weighs_categories else self.units)))
        found = Conditionals(predictions, residuals, weighted, np.empty(numbers.shape, bool))
        _condition(self._standardise(numbers), *ones, self.means, self.precision, *found)
        return found

    def to_original_units(self, standardised: Floats) -> Floats:
        """Return standardised numbers, such as the predictions, in their columns' own units."""
        return _undo_logarithms(standardised * self.units + self.centres, self.floors)

    def _standardise(self, numbers: Floats) -> Floats:
        with np.errstate(over="ignore"):
            standardised = (take_logarithms(numbers, self.floors) - self.centres) / self.units
        return np.minimum(np.maximum(standardised, -_MAX_DEVIATIONS), _MAX_DEVIATIONS)


@kernel
def _undo_logarithms(values: Floats, floors: Floats) -> Floats:
    """Undo `take_logarithms` in place, and return the values."""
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
    """Fill the arrays of a `Conditionals`, given standardised `rows` and their `OneHotRows`.

    A matrix product would round differently in another batch, so this goes row by row.
    """
    width = len(means)
    n_numbers = rows.shape[1]
    # `offsets` is Pz for a row of zeros, and each row adds its own values to a copy in `whole`.
    offsets = np.empty(width)
    whole = np.empty(width)
    # The factor depends only on where the gaps are, so rows in succession can often share it.
    gaps = np.empty(width, np.int64)
    factor = np.empty((width, width))
    diagonal = np.empty(width)
    n_factored = -1
    steps = np.empty(width)
    for j in range(width):
        offsets[j] = 0
        gaps[j] = -1
    for k in range(width):
        _add_scaled(offsets, -means[k], precision[k])

    for i in range(len(rows)):
        row = rows[i]
        n_gaps = 0
        is_factored = True
        # Unknown categories are weighed in any case, since the numbers' results depend on that.
        total = whole[: width if _has_unknown(columns[i], starts) else weighted.shape[1]]
        for j in range(len(total)):
            total[j] = offsets[j]
        for k in range(n_numbers):
            if np.isnan(row[k]):
                is_factored &= gaps[n_gaps] == k
                gaps[n_gaps] = k
                n_gaps += 1
                _add_scaled(total, means[k], precision[k])
            elif row[k]:
                _add_scaled(total, row[k], precision[k])
        for variable in range(columns.shape[1]):
            if columns[i, variable] >= 0:
                _add_scaled(total, 1.0, precision[n_numbers + columns[i, variable]])
            elif columns[i, variable] == UNKNOWN:
                for k in range(n_numbers + starts[variable], n_numbers + starts[variable + 1]):
                    is_factored &= gaps[n_gaps] == k
                    gaps[n_gaps] = k
                    n_gaps += 1
                    _add_scaled(total, means[k], precision[k])
        if not is_factored or n_gaps != n_factored:
            _factor_gaps(precision, gaps, n_gaps, factor, diagonal)
            n_factored = n_gaps

        # Forward substitution takes the gaps out of the weighted deviations.
        for t in range(n_gaps):
            steps[t] = total[gaps[t]] / factor[t, gaps[t]]
            _add_scaled(total, -steps[t], factor[t])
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
    """Return whether one row of a `OneHotRows` is unknown in a variable that has columns."""
    has_unknown = False
    for k in range(len(columns)):
        has_unknown |= columns[k] == UNKNOWN and starts[k] < starts[k + 1]
    return has_unknown


@helper
def _factor_gaps(
    precision: Floats, gaps: np.ndarray, n_gaps: int, factor: Floats, diagonal: Floats
) -> None:
    """Fill `factor` with the gaps' rows of a Cholesky factor of the precision matrix.

    `diagonal` gets the diagonal of the precision matrix from which the gaps are marginalised out.
    """
    for j in range(len(diagonal)):
        diagonal[j] = precision[j, j]
    for t in range(n_gaps):
        for j in range(len(diagonal)):
            factor[t, j] = precision[gaps[t], j]
        for s in range(t):
            _add_scaled(factor[t], -factor[s, gaps[t]], factor[s])
        pivot = np.sqrt(factor[t, gaps[t]])
        for j in range(len(diagonal)):
            factor[t, j] /= pivot
            diagonal[j] -= factor[t, j] ** 2


@helper
def _add_scaled(total: Floats, weight: float, row: Floats) -> None:
    """Add `weight` times the `row` to `total`, in place. The row may be the longer one."""
    for j in range(len(total)):
        total[j] += weight * row[j]
