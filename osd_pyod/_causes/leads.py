"""The causes of rows of plain numbers: the cells that lead those of the nearest heavy rows."""

from dataclasses import dataclass

import numpy as np

from .._laws import Batch, blame
from .._runtime import Floats, read_only, scattered
from .._tables import Subject, Variable
from .causes import NO_COLUMN, CauseFinder, Causes, Model
from .tuning import Tuning

_SAMPLE_ROWS, _SEARCHED_ROWS = 512, 64
# A usual value, or a row's usual greatest lead, is exceeded by this share of the heavy rows.
_VALUE_SHARE, _LEAD_SHARE = 0.01, 0.05
_MIN_SCALE = 1e-9


@dataclass(frozen=True, eq=False)
class LeadScale(CauseFinder):
    """What is usual among a law's heavy rows.

    Its scaled units close up wide intervals, and so cannot tell a large value from a far larger
    one. `half_medians` and `half_spreads` can, for they are in the caller's units.
    """

    deviation: float
    usual_lead: float
    half_medians: Floats
    half_spreads: Floats

    @classmethod
    def fit(cls, model: Model) -> "LeadScale":
        law, workers = model.law, model.workers
        heavy = law.heavy_points
        points = heavy[scattered(len(heavy), _SAMPLE_ROWS)]
        rows, deviations = read_only(law.unscaled(points)), points.std(axis=0)
        leads = np.abs(blame(law, workers, read_only(rows[scattered(len(rows), _SEARCHED_ROWS)])))
        low, middle, high = np.quantile(rows / 2, [_VALUE_SHARE, 0.5, 1 - _VALUE_SHARE], axis=0)
        spreads = np.maximum(high - middle, middle - low)
        return cls(
            float(np.median(deviations[deviations > 0])) if deviations.any() else 1.0,
            max(float(np.quantile(leads.max(axis=1), 1 - _LEAD_SHARE)), _MIN_SCALE),
            middle,
            np.where(spreads > 0, spreads, _MIN_SCALE * (1 + np.abs(middle))),
        )

    def list_slots(self, model: Model) -> list[Subject]:
        return [Subject(Variable(j), is_relation=True) for j in range(len(self.half_medians))]

    def find_causes(
        self, model: Model, batch: Batch, are_blank: np.ndarray, tuning: Tuning
    ) -> Causes:
        rows = read_only(np.where(are_blank, 2 * self.half_medians, batch.rows))
        leads = blame(model.law, model.workers, rows) * ~are_blank
        strengths = np.abs(leads) / (tuning.strong_lead * self.deviation)
        with np.errstate(over="ignore"):
            distances = np.abs(rows / 2 - self.half_medians) / self.half_spreads
        sizes = np.maximum(distances, np.abs(leads) / self.usual_lead)
        least = strengths.max(axis=1, keepdims=True).clip(_MIN_SCALE, 1)
        are_blamed = strengths >= least
        return Causes(
            kinds=np.sign(leads).astype(np.int64),
            words=np.zeros(leads.shape),
            strengths=strengths,
            sizes=sizes,
            culprits=np.where(are_blamed, np.arange(rows.shape[1]), NO_COLUMN),
            are_essential=are_blamed,
            are_waived=np.zeros(leads.shape, bool),
            rivals=np.full(len(rows), NO_COLUMN),
        )
