"""The columns that a detector sees, made of what the checks found."""

from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, Ints, kernel
from .checks import MAX_VALUE, Categories, Checks, Inspection, Numbers, RelationCheck, Variable
from .tuning import Tuning

# The last column grows by a factor of e with every so much surprise.
_SURPRISE_PER_FOLD = 8.0
# Beside more numbers than this, the last column is raised, or their distances would drown it.
_MAX_UNRAISED_NUMBERS = 25
_MAX_RESIDUAL = 1e3


@dataclass(frozen=True, eq=False)
class Features:
    """Which variables get a column of their own. Every check counts in the last column."""

    values: Ints
    residuals: Ints
    rarities: Ints
    has_gaps: bool
    usual_residual: float
    # Less surprising rows share one value in the last column, so none is odd for being ordinary.
    min_surprise: float
    # These are the positions of the surprises that count in a row's total.
    summed: Ints

    @classmethod
    def fit(cls, found: Inspection, tuning: Tuning) -> "Features":
        """Columns that are constant in the training rows would break some detectors."""

        def varying(columns: Floats) -> np.ndarray:
            return np.ptp(columns, axis=0) > 0

        summed = np.arange(found.surprises.shape[1], dtype=np.int64)
        total, _ = _totals(found.surprises, summed, 0.0)
        is_steady = ~found.checks.get_check(Numbers).is_moving.any(axis=0)
        return cls(
            np.flatnonzero(is_steady & varying(_filled(found))),
            np.flatnonzero(varying(_excess(found, tuning.usual_residual))),
            np.flatnonzero(varying(found.measure(Categories).surprises)),
            bool(varying(found.measure(Numbers).of_gaps.max(axis=1, initial=0))),
            tuning.usual_residual,
            float(np.quantile(total, tuning.ordinary_share)),
            summed,
        )

    def of(self, found: Inspection) -> tuple[Floats, Floats]:
        """The columns, and each row's total surprise."""
        numbers, rarities = found.checks.get_check(Numbers), found.measure(Categories).surprises
        gaps = found.measure(Numbers).of_gaps.max(axis=1, initial=0)
        total, last = _totals(found.surprises, self.summed, self.min_surprise)
        # What has no column of its own, because no training row had it, is added to the last.
        last += np.delete(rarities, self.rarities, axis=1).max(axis=1, initial=0)
        last += gaps * (not self.has_gaps)
        scaled = _scaled(_filled(found), numbers.medians, numbers.units)
        columns = [
            scaled[:, self.values],
            rarities[:, self.rarities],
            _excess(found, self.usual_residual)[:, self.residuals],
            gaps[:, None][:, : self.has_gaps],
            last[:, None] * np.sqrt(max(1, len(self.values) / _MAX_UNRAISED_NUMBERS)),
        ]
        return np.hstack(columns), total

    def described(self, checks: Checks) -> list[tuple[Variable | None, str]]:
        """For each column, its variable if it has one, and what it says."""
        numbers, categories = checks.variables.numbers, checks.variables.categories
        return [
            *((numbers[j], "") for j in self.values),
            *((categories[k], "rarity") for k in self.rarities),
            *((numbers[j], "residual") for j in self.residuals),
            *[(None, "gaps")] * self.has_gaps,
            (None, "surprise"),
        ]


def _filled(found: Inspection) -> Floats:
    """The numbers, with its prediction for a gap, or else its column's median."""
    numbers, values = found.checks.get_check(Numbers), found.measure(Numbers).rounded
    low, high = numbers.extremes
    guesses = np.minimum(np.maximum(found.measure(RelationCheck).predictions, low), high)
    guesses = np.where(np.isnan(guesses), numbers.medians, guesses)
    return np.where(np.isnan(values), guesses, values)


def _excess(found: Inspection, usual: float) -> Floats:
    """How far each residual exceeds the usual ones.

    Usual residuals are a function of the other columns. A detector would learn that function, and
    flag every row in which a gap or a later date changes it a little.
    """
    residuals = found.measure(RelationCheck).residuals / found.tolerance
    return (
        np.copysign(np.minimum(np.maximum(np.abs(residuals) - usual, 0), _MAX_RESIDUAL), residuals)
        + 0.0
    )


@kernel
def _totals(surprises: Floats, summed: Ints, min_surprise: float) -> tuple[Floats, Floats]:
    """Per row, a soft maximum of the `summed` surprises, and that as a detector gets it."""
    totals, column = np.empty(len(surprises)), np.empty(len(surprises))
    for i in range(len(surprises)):
        odds = 0.0
        for k in summed:
            odds += np.exp(surprises[i, k]) if surprises[i, k] else 1.0
        totals[i] = np.log(odds)
        column[i] = max(odds, np.exp(min_surprise)) ** (1 / _SURPRISE_PER_FOLD)
    return totals, column


@kernel
def _scaled(values: Floats, medians: Floats, units: Floats) -> Floats:
    """In about deviations near the median, and logarithmic far from it."""
    scaled = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            deviations = min(max((values[i, j] - medians[j]) / units[j], -MAX_VALUE), MAX_VALUE)
            scaled[i, j] = 2 * np.arcsinh(deviations / 2)
    return scaled
