"""The columns that a detector gets, which are built from the results of the checks."""

from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, Ints, kernel
from .checks import (
    MAX_VALUE,
    CategoryCheck,
    CheckedRows,
    Checks,
    NumberCheck,
    RelationCheck,
    Variable,
)
from .tuning import Tuning

# The last column grows by a factor of e with every so much surprise.
_SURPRISE_SCALE = 8.0
# Beside more numbers than this, the last column is scaled up, so that it still counts in distances.
_MAX_UNRAISED_NUMBERS = 25
# Residuals are cut off here.
_MAX_RESIDUAL = 1e3


@dataclass(frozen=True, eq=False)
class Features:
    """Which variables get a column of their own. The last column holds a row's total surprise."""

    # These are positions among the numbers: of those whose value gets a column, and whose residual.
    values: Ints
    residuals: Ints
    # These are positions among the categories, of those whose surprise gets a column.
    rarities: Ints
    # This says whether there is a column for the surprise of a row's rarest gap.
    has_gaps: bool
    usual_residual: float
    # Less surprising rows share one value in the last column, so none is odd for being ordinary.
    min_surprise: float
    # These are the positions of the surprises that count in a row's total.
    summed: Ints

    @classmethod
    def fit(cls, checked: CheckedRows, tuning: Tuning) -> "Features":
        """Choose the columns that vary in the training rows. Constant ones break some detectors."""

        def mark_varying(columns: Floats) -> np.ndarray:
            return np.ptp(columns, axis=0) > 0

        summed = np.arange(checked.surprises.shape[1], dtype=np.int64)
        total, _ = _sum_surprises(checked.surprises, summed, 0.0)
        is_steady = ~checked.checks.get_check(NumberCheck).is_moving.any(axis=0)
        gaps = checked.measure(NumberCheck).gap_surprises.max(axis=1, initial=0)
        return cls(
            values=np.flatnonzero(is_steady & mark_varying(_fill_gaps(checked))),
            residuals=np.flatnonzero(mark_varying(_measure_excess(checked, tuning.usual_residual))),
            rarities=np.flatnonzero(mark_varying(checked.measure(CategoryCheck).surprises)),
            has_gaps=bool(mark_varying(gaps)),
            usual_residual=tuning.usual_residual,
            min_surprise=float(np.quantile(total, tuning.ordinary_share)),
            summed=summed,
        )

    def build_columns(self, checked: CheckedRows) -> tuple[Floats, Floats]:
        """Return the columns, of shape (n_rows, n_features), and each row's total surprise."""
        numbers = checked.checks.get_check(NumberCheck)
        rarities = checked.measure(CategoryCheck).surprises
        gaps = checked.measure(NumberCheck).gap_surprises.max(axis=1, initial=0)
        total, last = _sum_surprises(checked.surprises, self.summed, self.min_surprise)
        scaled = _scale_values(_fill_gaps(checked), numbers.medians, numbers.units)
        columns = [
            scaled[:, self.values],
            rarities[:, self.rarities],
            _measure_excess(checked, self.usual_residual)[:, self.residuals],
        ]
        # What has no column of its own, because no training row had it, is added to the last.
        last += np.delete(rarities, self.rarities, axis=1).max(axis=1, initial=0)
        if self.has_gaps:
            columns.append(gaps[:, None])
        else:
            last += gaps
        columns.append(last[:, None] * np.sqrt(max(1, len(self.values) / _MAX_UNRAISED_NUMBERS)))
        return np.hstack(columns), total

    def describe_features(self, checks: Checks) -> list[tuple[Variable | None, str]]:
        """Return each column's variable, or None, and the suffix of the column's name."""
        numbers, categories = checks.variables.numbers, checks.variables.categories
        return [
            *((numbers[j], "") for j in self.values),
            *((categories[k], "rarity") for k in self.rarities),
            *((numbers[j], "residual") for j in self.residuals),
            *([(None, "gaps")] if self.has_gaps else []),
            (None, "surprise"),
        ]


def _fill_gaps(checked: CheckedRows) -> Floats:
    """Return the numbers, with the prediction in place of each gap, or else the median."""
    numbers = checked.checks.get_check(NumberCheck)
    values = checked.measure(NumberCheck).rounded
    low, high = numbers.extremes
    guesses = np.minimum(np.maximum(checked.measure(RelationCheck).predictions, low), high)
    guesses = np.where(np.isnan(guesses), numbers.medians, guesses)
    return np.where(np.isnan(values), guesses, values)


def _measure_excess(checked: CheckedRows, usual: float) -> Floats:
    """Return how far each residual exceeds the `usual` size, of shape (n_rows, n_numbers).

    Usual residuals are a function of the other columns. A detector would learn that function, and
    flag every row in which a gap or a later date changes it a little.
    """
    residuals = checked.measure(RelationCheck).residuals / checked.tolerance
    excess = np.minimum(np.maximum(np.abs(residuals) - usual, 0), _MAX_RESIDUAL)
    # Adding zero turns -0.0 into 0.0.
    return np.copysign(excess, residuals) + 0.0


@kernel
def _sum_surprises(surprises: Floats, summed: Ints, min_surprise: float) -> tuple[Floats, Floats]:
    """Return a soft maximum of each row's `summed` surprises, and its column for a detector."""
    totals, column = np.empty(len(surprises)), np.empty(len(surprises))
    for i in range(len(surprises)):
        odds = 0.0
        for k in summed:
            odds += np.exp(surprises[i, k]) if surprises[i, k] else 1.0
        totals[i] = np.log(odds)
        column[i] = max(odds, np.exp(min_surprise)) ** (1 / _SURPRISE_SCALE)
    return totals, column


@kernel
def _scale_values(values: Floats, medians: Floats, units: Floats) -> Floats:
    """Return the values in deviations near the median, and on a logarithmic scale far from it."""
    scaled = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            scaled_value = min(max((values[i, j] - medians[j]) / units[j], -MAX_VALUE), MAX_VALUE)
            scaled[i, j] = 2 * np.arcsinh(scaled_value / 2)
    return scaled
