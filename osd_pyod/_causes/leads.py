"""The causes of rows of plain numbers: the cells that lead those of the nearest heavy rows."""

from dataclasses import dataclass

import numpy as np

from .._laws import Law, blame
from .._runtime import Floats, Workers, read_only, scattered
from .causes import Causes
from .tuning import Tuning

_SAMPLE_ROWS, _SEARCHED_ROWS = 512, 64
# A usual value, or a row's usual greatest lead, is exceeded by this share of the heavy rows.
_VALUE_SHARE, _LEAD_SHARE = 0.01, 0.05
_MIN_SCALE = 1e-9


@dataclass(frozen=True, eq=False)
class LeadScale:
    """What is usual among a law's heavy rows.

    Its scaled units close up wide intervals, and so cannot tell a large value from a far larger
    one. `half_medians` and `half_spreads` can, for they are in the caller's units.
    """

    deviation: float
    usual_lead: float
    half_medians: Floats
    half_spreads: Floats

    @classmethod
    def fit(cls, law: Law, workers: Workers) -> "LeadScale":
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

    def causes(self, law: Law, workers: Workers, rows: Floats, tuning: Tuning) -> Causes:
        """With one check for each column."""
        leads = blame(law, workers, read_only(rows))
        strengths = np.abs(leads) / (tuning.strong_lead * self.deviation)
        with np.errstate(over="ignore"):
            distances = np.abs(rows / 2 - self.half_medians) / self.half_spreads
        sizes = np.maximum(distances, np.abs(leads) / self.usual_lead)
        least = strengths.max(axis=1, keepdims=True).clip(_MIN_SCALE, 1)
        are_blamed = strengths >= least
        return Causes(
            np.sign(leads), np.zeros(leads.shape), strengths, sizes, are_blamed, are_blamed
        )
