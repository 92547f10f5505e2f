"""Precedents: labelled rows whose label passes to the rows that are odd for the same cause.

Each precedent that a row follows casts a vote for its label, and a clear majority decides.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._laws import Batch
from .._runtime import Floats, Ints, kernel
from .causes import CauseFinder, Causes, Model
from .finders import find_causes, fit_finder
from .matching import (
    FINE,
    IS_BLAMED,
    OUTLIER,
    compute_reaches,
    follows_precedent,
    get_max_disproportion,
    stack_causes,
)
from .scopes import Scopes, is_in_scope, split_by_equal_keys
from .tuning import TUNING, Tuning

# This stands in for the label of a row that has none.
UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Precedents:
    """The causes of the odd labelled rows, and their `labels`, of shape (n_precedents,).

    A row with the same cause follows a fine precedent unless it lies much further out. It follows
    an outlier if it lies about as far out, or further.
    """

    causes: Causes
    labels: Ints
    scopes: Scopes
    finder: CauseFinder
    tuning: Tuning

    @classmethod
    def fit(cls, model: Model, batch: Batch, labels: Ints) -> "Precedents":
        """Return the rows of the `batch` as precedents, with scopes where their labels disagree."""
        finder = fit_finder(model)
        causes = find_causes(finder, model, batch, TUNING)
        unlimited = cls(causes, labels, Scopes.unlimited(len(labels)), finder, TUNING)
        if len(np.unique(labels)) < 2:
            return unlimited
        # A precedent is contested if it follows one that has the other label.
        votes = unlimited._count_votes(
            model, unlimited._stacked_causes, batch.cells, max_per_label=1
        )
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
        """Return labels like `find_labels`, but a strong fault follows an outlier of any size.

        People label a finding's first rows, which are its oddest, and mean all of its rows.
        """
        if not len(self.labels):
            return np.full(len(batch.scores), UNKNOWN)
        causes = find_causes(self.finder, model, batch, self.tuning)
        rows = stack_causes(causes, 1.0)
        labels = self._take_vote(model, rows, batch.cells)
        is_strong = (causes.are_blamed & (causes.strengths >= 1)).any(axis=1)
        is_retried = is_strong & (labels == UNKNOWN)
        at_any_size = replace(self, tuning=replace(self.tuning, min_followed_share=0.0))
        labels[is_retried] = at_any_size._take_vote(
            model, rows[is_retried], batch.cells[is_retried]
        )
        return labels

    def mark_excused_cells(self, model: Model, batch: Batch) -> np.ndarray:
        """Return a mask of the blamed cells whose every fault some fine precedent has too."""
        causes = find_causes(self.finder, model, batch, self.tuning)
        is_excused = np.zeros(batch.cells.shape, bool)
        has_other_fault = np.zeros(batch.cells.shape, bool)
        for i, slot in np.argwhere(causes.are_blamed):
            fault = slot, causes.kinds[i, slot], causes.words[i, slot]
            j = causes.culprits[i, slot]
            if causes.sizes[i, slot] <= self._fine_limits.get(fault, -1):
                is_excused[i, j] = True
            else:
                has_other_fault[i, j] = True
        return is_excused & ~has_other_fault

    def _take_vote(self, model: Model, rows: Floats, cells: Floats) -> Ints:
        """Return each row's majority label or UNKNOWN, given the stacked causes of the `rows`."""
        # Most rows follow precedents of one label only, and then their number does not matter.
        votes = self._count_votes(model, rows, cells, max_per_label=1)
        if (has_both := votes.all(axis=1)).any():
            votes[has_both] = self._count_votes(
                model, rows[has_both], cells[has_both], len(self.labels)
            )
        n_fine, n_outliers = votes.T
        is_fine = n_fine > self.tuning.min_majority * n_outliers
        is_outlier = n_outliers > self.tuning.min_majority * n_fine
        return np.select([is_fine, is_outlier], [FINE, OUTLIER], UNKNOWN)

    def _count_votes(self, model: Model, rows: Floats, cells: Floats, max_per_label: int) -> Ints:
        """Return each row's votes for the two labels, of shape (n_rows, 2)."""
        return _count_followed_precedents(
            rows,
            self.scopes.select_values(cells),
            self._stacked_causes,
            self.scopes.bounds,
            self.labels,
            get_max_disproportion(model, self.tuning),
            max_per_label,
            self.tuning.max_votes,
        )

    @cached_property
    def _stacked_causes(self) -> Floats:
        """The precedents' causes for the kernels, with the factors that their labels call for."""
        reaches = compute_reaches(self.causes, self.tuning)
        is_outlier = self.labels[:, None] == OUTLIER
        factors = np.where(is_outlier, self.tuning.min_followed_share, reaches)
        return stack_causes(self.causes, factors)

    @cached_property
    def _fine_limits(self) -> dict[tuple[int, int, float], float]:
        """The greatest size that is called fine, by slot, kind and word."""
        causes = self.causes
        sizes = causes.sizes * compute_reaches(causes, self.tuning)
        limits: dict[tuple[int, int, float], float] = {}
        for i, slot in np.argwhere(causes.are_blamed & (self.labels[:, None] == FINE)):
            fault = slot, causes.kinds[i, slot], causes.words[i, slot]
            limits[fault] = max(limits.get(fault, 0), sizes[i, slot])
        return limits


def _group_by_fault(causes: Causes) -> list[Ints]:
    """Return the rows in groups that share their first essential slot, its kind and its word."""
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

    `rows` and `precedents` are stacked causes. `values` and `bounds` are as `is_in_scope` takes
    them. Counting stops at `max_per_label` for each label, and at `max_votes` in all.
    """
    votes = np.zeros((len(rows), 2), np.int64)
    for i in range(len(rows)):
        first_slot = 0
        while first_slot < rows.shape[1] and not rows[i, first_slot, IS_BLAMED]:
            first_slot += 1
        if first_slot == rows.shape[1]:
            # A row without a blamed slot has no cause, and so follows no precedent.
            continue
        for k in range(len(precedents)):
            if (
                votes[i, labels[k]] < max_per_label
                and is_in_scope(values, i, bounds, k)
                and follows_precedent(
                    rows, i, first_slot, precedents, k, labels[k], max_disproportion
                )
            ):
                votes[i, labels[k]] += 1
                if votes[i, FINE] + votes[i, OUTLIER] == max_votes:
                    break
    return votes
