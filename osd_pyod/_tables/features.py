"""The columns that a detector sees, made of what the checks found."""

from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, Ints, kernel
from .checks import Checks, Findings, Variable

_TOTAL_SCALE = 8.0
_NARROW = 25  # numbers. Beside more, the total is raised, or their distances would drown it
_USUAL_RESIDUAL, _LARGEST_RESIDUAL = 2.5, 1e3


@dataclass(frozen=True, eq=False)
class Features:
    """Which variables get a column of their own. Every check counts in the last, the total."""

    values: Ints
    residuals: Ints
    rarities: Ints
    has_gaps: bool

    @classmethod
    def fit(cls, checks: Checks, found: Findings) -> "Features":
        """Columns that are constant in the training rows would break some detectors."""
        moves = checks.numbers.runs_on.any(axis=0) | checks.numbers.is_clock
        values = np.flatnonzero(~moves & (np.ptp(found.values, axis=0) > 0))
        residuals = np.flatnonzero(np.ptp(_excess(found.related.residuals), axis=0) > 0)
        rarities = np.flatnonzero(np.ptp(found.rarity, axis=0) > 0)
        has_gaps = bool(np.ptp(found.absence.max(axis=1, initial=0)) > 0)
        return cls(values, residuals, rarities, has_gaps)

    def __call__(self, checks: Checks, found: Findings) -> Floats:
        gaps = found.absence.max(axis=1, initial=0, keepdims=True)
        total = totals(checks.surprises(found)[0], _TOTAL_SCALE)
        total += np.delete(found.rarity, self.rarities, axis=1).max(axis=1, initial=0)
        if not self.has_gaps:
            total += gaps[:, 0]
        return np.column_stack(
            [
                checks.numbers.scaled(found.values)[:, self.values],
                found.rarity[:, self.rarities],
                _excess(found.related.residuals[:, self.residuals]),
                gaps[:, : self.has_gaps],
                total * np.sqrt(max(1, len(self.values) / _NARROW)),
            ]
        )

    def described(self, checks: Checks) -> list[tuple[Variable | None, str]]:
        """For each column, its variable if it has one, and what it says."""
        numbers, categories = checks.number_variables, checks.category_variables
        return [
            *((numbers[j], "") for j in self.values),
            *((categories[k], "rarity") for k in self.rarities),
            *((numbers[j], "residual") for j in self.residuals),
            *[(None, "gaps")] * self.has_gaps,
            (None, "surprise"),
        ]


def _excess(residuals: Floats) -> Floats:
    """Zero for usual residuals. Those are a function of the other columns, so a detector would
    learn that function, and flag every row in which a gap or a later date changes it a little."""
    excess = residuals - residuals.clip(-_USUAL_RESIDUAL, _USUAL_RESIDUAL)
    return excess.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)


@kernel
def totals(surprises: Floats, scale: float) -> Floats:
    """Per row, a soft maximum of the surprises, on a scale that grows by e with each `scale`."""
    sums = np.empty(len(surprises))
    for i in range(len(surprises)):
        total = 0.0
        for k in range(surprises.shape[1]):
            total += np.exp(surprises[i, k])
        sums[i] = total ** (1 / scale)
    return sums
