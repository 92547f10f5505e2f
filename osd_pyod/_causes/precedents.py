"""Labelled rows whose label passes to the rows that are odd for the same cause."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._laws import Batch
from .._runtime import Floats, Ints, kernel
from .causes import CauseFinder, Causes, Model
from .finder import find_causes, fit_finder
from .matching import (
    BLAME,
    FINE,
    OUTLIER,
    compute_reaches,
    follows,
    get_max_disproportion,
    stack_causes,
)
from .tuning import TUNING, Tuning

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Precedents:
    """A row follows a fine one unless it lies much further out, and an outlier unless less far."""

    causes: Causes
    labels: Ints
    finder: CauseFinder
    tuning: Tuning

    @classmethod
    def fit(cls, model: Model, batch: Batch, labels: Ints) -> "Precedents":
        finder = fit_finder(model)
        return cls(find_causes(finder, model, batch, TUNING), labels, finder, TUNING)

    def labels_of(self, model: Model, batch: Batch) -> Ints:
        """Return for each row the label of the precedents that it follows, or UNKNOWN."""
        if not (len(batch.scores) and len(self.labels)):
            return np.full(len(batch.scores), UNKNOWN)
        rows = stack_causes(find_causes(self.finder, model, batch, self.tuning), 1.0)
        limits = get_max_disproportion(model, self.tuning), self.tuning.max_votes
        fine, outliers = _count_votes(rows, self._stacked, self.labels, *limits).T
        least = self.tuning.min_majority
        return np.select(
            [fine > least * outliers, outliers > least * fine], [FINE, OUTLIER], UNKNOWN
        )

    def mark_excused_cells(self, model: Model, batch: Batch) -> np.ndarray:
        """Return a mask of the blamed cells whose every fault some fine precedent has too."""
        causes = find_causes(self.finder, model, batch, self.tuning)
        is_excused, is_accused = np.zeros((2, *batch.cells.shape), bool)
        for i, slot in zip(*np.nonzero(causes.are_blamed), strict=True):
            limit = self._fine_limits.get((slot, causes.kinds[i, slot], causes.words[i, slot]), -1)
            verdict = is_excused if causes.sizes[i, slot] <= limit else is_accused
            verdict[i, causes.culprits[i, slot]] = True
        return is_excused & ~is_accused

    @cached_property
    def _stacked(self) -> Floats:
        reaches, share = compute_reaches(self.causes, self.tuning), self.tuning.min_followed_share
        return stack_causes(self.causes, np.where(self.labels[:, None] == OUTLIER, share, reaches))

    @cached_property
    def _fine_limits(self) -> dict[tuple[int, int, float], float]:
        """The greatest size that is called fine, by slot, kind and word."""
        causes = self.causes
        sizes = causes.sizes * compute_reaches(causes, self.tuning)
        limits: dict[tuple[int, int, float], float] = {}
        for i, slot in np.argwhere(causes.are_blamed & (self.labels[:, None] == FINE)):
            key = slot, causes.kinds[i, slot], causes.words[i, slot]
            limits[key] = max(limits.get(key, 0), sizes[i, slot])
        return limits


@kernel
def _count_votes(
    rows: Floats, precedents: Floats, labels: Ints, max_disproportion: float, max_votes: int
) -> Ints:
    """Return how many precedents of each label each row follows, of shape (n_rows, 2)."""
    votes = np.zeros((len(rows), 2), np.int64)
    for i in range(len(rows)):
        first = 0
        while first < rows.shape[1] and not rows[i, first, BLAME]:
            first += 1
        for k in range(len(precedents) if first < rows.shape[1] else 0):
            if follows(rows, i, first, precedents, k, labels[k], max_disproportion):
                votes[i, labels[k]] += 1
                if votes[i, FINE] + votes[i, OUTLIER] == max_votes:
                    break
    return votes
