"""Labelled rows whose label passes to the rows that are odd for the same cause."""

from dataclasses import dataclass

import numpy as np

from .._laws import Batch
from .._runtime import Floats, Ints, kernel
from .causes import Causes
from .cells import causes_of_cells
from .leads import LeadScale
from .matching import first_blamed, follows, stacked
from .model import Model
from .tuning import Tuning

UNKNOWN = -1

# A fine row excuses at most this many times its size in a check that it is not blamed for.
_MAX_FAINT_REACH = 2.0
# A label must have over so many times the votes of the other, among a row's first precedents.
_MIN_MAJORITY, _MAX_VOTES = 3, 32


@dataclass(frozen=True, eq=False)
class Precedents:
    """A row follows a fine one unless it lies much further out, and an outlier unless less far."""

    causes: Causes
    labels: Ints
    # A model with an encoder has no use for this.
    lead_scale: LeadScale | None

    @classmethod
    def fit(cls, model: Model, batch: Batch, labels: Ints, tuning: Tuning) -> "Precedents":
        scale = lead_scale_of(model)
        return cls(causes_of(model, scale, batch, tuning), labels, scale)

    def labels_of(self, model: Model, batch: Batch, tuning: Tuning) -> Ints:
        """For each row, the label of the precedents that it follows, or UNKNOWN."""
        if not (len(batch.scores) and len(self.labels)):
            return np.full(len(batch.scores), UNKNOWN)
        causes = causes_of(model, self.lead_scale, batch, tuning)
        rows, precedents = stacked(causes, 1.0), stacked(self.causes, self._factors(tuning))
        fine, outliers = _votes(
            rows, precedents, self.labels, max_disproportion_of(model, tuning)
        ).T
        majorities = [fine > _MIN_MAJORITY * outliers, outliers > _MIN_MAJORITY * fine]
        return np.select(majorities, [0, 1], UNKNOWN)

    def _factors(self, tuning: Tuning) -> Floats:
        most = np.where(self.causes.are_blamed, tuning.max_reach, _MAX_FAINT_REACH)
        reaches = np.minimum(np.maximum(self.causes.sizes, tuning.min_reach), most)
        return np.where(self.labels[:, None], tuning.min_followed_share, reaches)


def lead_scale_of(model: Model) -> LeadScale | None:
    return None if model.encoding else LeadScale.fit(model.law, model.workers)


def causes_of(model: Model, scale: LeadScale | None, batch: Batch, tuning: Tuning) -> Causes:
    if model.encoding:
        return causes_of_cells(model.encoding, batch.cells, tuning)
    assert scale is not None
    return scale.causes(model.law, model.workers, batch.rows, tuning)


def max_disproportion_of(model: Model, tuning: Tuning) -> float:
    """An encoder checks the proportions itself, by the relations between the columns."""
    return np.inf if model.encoding else tuning.max_disproportion


@kernel
def _votes(rows: Floats, precedents: Floats, labels: Ints, max_disproportion: float) -> Ints:
    """For each row and label, how many precedents it follows. Both are by row, check and field."""
    votes = np.zeros((len(rows), 2), np.int64)
    for i in range(len(rows)):
        first = first_blamed(rows, i)
        for k in range(len(precedents) if first >= 0 else 0):
            if follows(rows, i, first, precedents, k, labels[k], max_disproportion):
                votes[i, labels[k]] += 1
                if votes[i, 0] + votes[i, 1] == _MAX_VOTES:
                    break
    return votes
