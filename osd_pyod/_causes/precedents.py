"""Labelled rows whose label passes to the rows that are odd for the same cause."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._laws import Batch
from .._runtime import Floats, Ints, kernel
from .causes import CauseFinder, Causes, Model
from .finders import find_causes, fit_finder
from .matching import (
    BLAME,
    FINE,
    OUTLIER,
    compute_reaches,
    follows,
    get_max_disproportion,
    stack_causes,
)
from .scopes import Scopes, is_in_scope, split_by_equal_keys
from .tuning import TUNING, Tuning

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Precedents:
    """A row follows a fine one unless it lies much further out, and an outlier unless less far."""

    causes: Causes
    labels: Ints
    scopes: Scopes
    finder: CauseFinder
    tuning: Tuning

    @classmethod
    def fit(cls, model: Model, batch: Batch, labels: Ints) -> "Precedents":
        finder = fit_finder(model)
        causes = find_causes(finder, model, batch, TUNING)
        unlimited = cls(causes, labels, Scopes.unlimited(len(labels)), finder, TUNING)
        if len(np.unique(labels)) < 2:
            return unlimited
        votes = unlimited._count_votes(model, unlimited._stacked, batch.cells, max_per_label=1)
        is_contested = votes[np.arange(len(labels)), 1 - labels] > 0
        groups = [rows for rows in _group_by_fault(causes) if is_contested[rows].any()]
        return replace(unlimited, scopes=Scopes.fit(model, batch.cells, labels, groups))

    def find_labels(self, model: Model, batch: Batch) -> Ints:
        """Return for each row the label of the precedents that it follows, or UNKNOWN."""
        if not (len(batch.scores) and len(self.labels)):
            return np.full(len(batch.scores), UNKNOWN)
        rows = stack_causes(find_causes(self.finder, model, batch, self.tuning), 1.0)
        return self._take_vote(model, rows, batch.cells)

    def spread_labels(self, model: Model, batch: Batch) -> Ints:
        """Return the same, but let a sure fault follow an outlier that lies much further out.

        People label a finding's first rows, which are its oddest, and mean all of it.
        """
        if not len(self.labels):
            return np.full(len(batch.scores), UNKNOWN)
        causes = find_causes(self.finder, model, batch, self.tuning)
        rows = stack_causes(causes, 1.0)
        labels = self._take_vote(model, rows, batch.cells)
        is_sure = (causes.are_blamed & (causes.strengths >= 1)).any(axis=1)
        is_open = is_sure & (labels == UNKNOWN)
        far_reaching = replace(self, tuning=replace(self.tuning, min_followed_share=0.0))
        labels[is_open] = far_reaching._take_vote(model, rows[is_open], batch.cells[is_open])
        return labels

    def mark_excused_cells(self, model: Model, batch: Batch) -> np.ndarray:
        """Return a mask of the blamed cells whose every fault some fine precedent has too."""
        causes = find_causes(self.finder, model, batch, self.tuning)
        is_excused, is_accused = np.zeros((2, *batch.cells.shape), bool)
        for i, slot in zip(*np.nonzero(causes.are_blamed), strict=True):
            limit = self._fine_limits.get((slot, causes.kinds[i, slot], causes.words[i, slot]), -1)
            verdict = is_excused if causes.sizes[i, slot] <= limit else is_accused
            verdict[i, causes.culprits[i, slot]] = True
        return is_excused & ~is_accused

    def _take_vote(self, model: Model, rows: Floats, cells: Floats) -> Ints:
        """Return the label that has a clear majority, for the rows with these stacked causes."""
        # Most rows follow precedents of one label only, and then their number does not matter.
        votes = self._count_votes(model, rows, cells, max_per_label=1)
        if (has_both := votes.all(axis=1)).any():
            votes[has_both] = self._count_votes(
                model, rows[has_both], cells[has_both], len(self.labels)
            )
        fine, outliers = votes.T
        least = self.tuning.min_majority
        return np.select(
            [fine > least * outliers, outliers > least * fine], [FINE, OUTLIER], UNKNOWN
        )

    def _count_votes(self, model: Model, rows: Floats, cells: Floats, max_per_label: int) -> Ints:
        return _count_followed_precedents(
            rows,
            self.scopes.select_values(cells),
            self._stacked,
            self.scopes.bounds,
            self.labels,
            get_max_disproportion(model, self.tuning),
            max_per_label,
            self.tuning.max_votes,
        )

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


def _group_by_fault(causes: Causes) -> list[Ints]:
    """Return the rows that share their first essential slot, with its kind and word."""
    rows = np.flatnonzero(causes.are_essential.any(axis=1))
    slots = causes.are_essential[rows].argmax(axis=1)
    faults = np.column_stack([slots, causes.kinds[rows, slots], causes.words[rows, slots]])
    return split_by_equal_keys(rows, faults)


@kernel
def _count_followed_precedents(
    rows: Floats,
    values: Floats,
    precedents: Floats,
    bounds: Floats,
    labels: Ints,
    max_disproportion: float,
    max_per_label: int,
    max_votes: int,
) -> Ints:
    """Return how many precedents of each label each row follows, of shape (n_rows, 2).

    `rows` and `precedents` are stacked causes. `values` and `bounds` are those of the scopes.
    """
    votes = np.zeros((len(rows), 2), np.int64)
    for i in range(len(rows)):
        first = 0
        while first < rows.shape[1] and not rows[i, first, BLAME]:
            first += 1
        for k in range(len(precedents) if first < rows.shape[1] else 0):
            if (
                votes[i, labels[k]] < max_per_label
                and is_in_scope(values, i, bounds, k)
                and follows(rows, i, first, precedents, k, labels[k], max_disproportion)
            ):
                votes[i, labels[k]] += 1
                if votes[i, FINE] + votes[i, OUTLIER] == max_votes:
                    break
    return votes
