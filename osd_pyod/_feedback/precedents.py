"""Labelled rows whose label passes to the rows that are odd for the same cause."""

from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, Ints, helper, kernel
from .causes import Causes
from .labelled import UNKNOWN
from .leads import LeadScale
from .model import Batch, Model
from .surprises import causes_of_cells
from .tuning import Tuning

# Kernels get the fields of `Causes` in one array, and after a precedent's the factor of its limit.
_KIND, _STRENGTH, _SIZE, _BLAME, _FACTOR = range(5)
# A fine row excuses at most this many times its size in a check that it is not blamed for.
_MAX_FAINT_REACH = 2.0
# A label must have over so many times the votes of the other, among a row's first precedents.
_MIN_MAJORITY, _MAX_VOTES = 3, 32


@dataclass(frozen=True, eq=False)
class Precedents:
    """A row follows one if each shows what is blamed in the other, alike and at least faintly.

    It does not follow a fine row if it lies much further out, nor an outlier if it lies less far.
    """

    causes: Causes
    labels: Ints
    # A model with an encoder has no use for this.
    lead_scale: LeadScale | None

    @classmethod
    def fit(cls, model: Model, batch: Batch, labels: Ints, tuning: Tuning) -> "Precedents":
        scale = None if model.encoding else LeadScale.fit(model.law, model.workers)
        return cls(_causes(model, scale, batch, tuning), labels, scale)

    def labels_of(self, model: Model, batch: Batch, tuning: Tuning) -> Ints:
        """For each row, the label of the precedents that it follows, or UNKNOWN."""
        if not (len(batch.scores) and len(self.labels)):
            return np.full(len(batch.scores), UNKNOWN)
        causes = _causes(model, self.lead_scale, batch, tuning)
        # An encoder checks the proportions itself, by the relations between the columns.
        max_disproportion = np.inf if model.encoding else tuning.max_disproportion
        rows, precedents = np.stack(list(vars(causes).values()), axis=2), self._stacked(tuning)
        fine, outliers = _votes(rows, precedents, self.labels, max_disproportion).T
        majorities = [fine > _MIN_MAJORITY * outliers, outliers > _MIN_MAJORITY * fine]
        return np.select(majorities, [0, 1], UNKNOWN)

    def _stacked(self, tuning: Tuning) -> Floats:
        most = np.where(self.causes.are_blamed, tuning.max_reach, _MAX_FAINT_REACH)
        reaches = np.minimum(np.maximum(self.causes.sizes, tuning.min_reach), most)
        factors = np.where(self.labels[:, None], tuning.min_followed_share, reaches)
        return np.stack([*vars(self.causes).values(), factors], axis=2)


def _causes(model: Model, scale: LeadScale | None, batch: Batch, tuning: Tuning) -> Causes:
    if model.encoding:
        return causes_of_cells(model.encoding, batch.cells, tuning)
    assert scale is not None
    return scale.causes(model.law, model.workers, batch.rows, tuning)


@kernel
def _votes(rows: Floats, precedents: Floats, labels: Ints, max_disproportion: float) -> Ints:
    """For each row and label, how many precedents it follows. Both are by row, check and field."""
    votes = np.zeros((len(rows), 2), np.int64)
    for i in range(len(rows)):
        # One blamed check rules out most precedents at once.
        first = int(rows[i, :, _BLAME].argmax())
        for k in range(len(precedents) if rows[i, first, _BLAME] else 0):
            if _agrees(rows, i, precedents, k, first, labels[k]):
                votes[i, labels[k]] += _follows(
                    rows, i, precedents, k, labels[k], max_disproportion
                )
                if votes[i, 0] + votes[i, 1] == _MAX_VOTES:
                    break
    return votes


@helper
def _follows(
    rows: Floats, i: int, precedents: Floats, k: int, label: int, max_disproportion: float
) -> bool:
    low, high = np.inf, 0.0
    for check in range(rows.shape[1]):
        is_blamed = rows[i, check, _BLAME] or precedents[k, check, _BLAME]
        if is_blamed and not _agrees(rows, i, precedents, k, check, label):
            return False
        if rows[i, check, _BLAME] and precedents[k, check, _BLAME]:
            ratio = rows[i, check, _SIZE] / precedents[k, check, _SIZE]
            low, high = min(low, ratio), max(high, ratio)
    return not high > max_disproportion * low


@helper
def _agrees(rows: Floats, i: int, precedents: Floats, k: int, check: int, label: int) -> bool:
    a, b = rows[i, check, _STRENGTH], precedents[k, check, _STRENGTH]
    limit = precedents[k, check, _SIZE] * precedents[k, check, _FACTOR]
    return (
        rows[i, check, _KIND] == precedents[k, check, _KIND]
        and 2 * min(a, b) >= min(1.0, max(a, b))
        and (rows[i, check, _SIZE] >= limit if label else rows[i, check, _SIZE] <= limit)
    )
