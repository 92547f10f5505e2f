"""The step that flags a row for a sure fault, whatever the rest of the model makes of it."""

from dataclasses import dataclass

import numpy as np

from .._laws import Batch, Step
from .._runtime import Floats, Workers
from .._tables import Limits, SuspectGroup


@dataclass(frozen=True, eq=False)
class ScoreFloors(Step):
    """It raises the scores of the rows in suspect `groups`, and of those beyond the `limits`."""

    groups: list[SuspectGroup]
    limits: Limits
    # A row beyond the limits is only just flagged, so that it buries no worse error.
    lowest_flagged: float
    # A group's rows come before all training rows that were kept.
    above_all: float

    @classmethod
    def fit(
        cls, groups: list[SuspectGroup], limits: Limits, scores: Floats, threshold: float
    ) -> "ScoreFloors":
        """Return the step for a model with these training `scores`."""
        highest = max(threshold, float(scores[np.isfinite(scores)].max()))
        return cls(groups, limits, *np.nextafter([threshold, highest], np.inf).tolist())

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        floors = np.where(self.limits.mark_rows(batch.cells), self.lowest_flagged, np.nan)
        for group in self.groups:
            floors[group.mark_rows(batch.cells)] = self.above_all
        if np.isnan(floors).all():
            return batch
        return batch._replace(scores=np.fmax(batch.scores, floors))
