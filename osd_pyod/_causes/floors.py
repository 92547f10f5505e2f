"""The step that flags a row with a sure fault, whatever the rest of the model makes of it."""

from dataclasses import dataclass

import numpy as np

from .._laws import Batch, Step
from .._runtime import Floats, Workers
from .._tables import Limits, SuspectGroup


@dataclass(frozen=True, eq=False)
class ScoreFloors(Step):
    """Raises the scores of the rows in suspect `groups`, and of those beyond the `limits`."""

    groups: list[SuspectGroup]
    limits: Limits
    # A row beyond the limits gets at least this score. It is only just above the threshold, so
    # that such rows do not push worse errors down the ranking.
    lowest_flagged: float
    # A row in a suspect group gets at least this score, which exceeds every finite training score.
    above_all: float

    @classmethod
    def fit(
        cls, groups: list[SuspectGroup], limits: Limits, scores: Floats, threshold: float
    ) -> "ScoreFloors":
        """Return the step for a model with these training `scores`."""
        highest = max(threshold, float(scores[np.isfinite(scores)].max()))
        lowest_flagged, above_all = np.nextafter([threshold, highest], np.inf).tolist()
        return cls(groups, limits, lowest_flagged, above_all)

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        floors = np.where(self.limits.mark_rows(batch.cells), self.lowest_flagged, np.nan)
        for group in self.groups:
            floors[group.mark_rows(batch.cells)] = self.above_all
        if np.isnan(floors).all():
            return batch
        return batch._replace(scores=np.fmax(batch.scores, floors))
