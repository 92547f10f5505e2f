"""The flight for detectors that measure distances.

A row among the lightest 1% flies about far enough to be as isolated as the most isolated 1% are,
and no farther. So it does not bury the rows that the detector finds by itself.
"""

from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats, read_only
from ..ranks import RankCurve, rounded
from ..scaling import to_scaled
from ..search import Tree
from ..settings import Settings
from .cells import TIE_TOLERANCE
from .explosion import explode_apart
from .isolation import common_unit, measure_isolation
from .lightness import Weighed
from .repulsion import burst_factors, repulsions
from .tuning import Tuning

# Isolation is measured for at most this many reference rows, which is enough to rank it.
_MEASURED_ROWS = 1024


@dataclass(frozen=True, eq=False)
class Apart:
    """Lengths are in one unit for all columns, as the detector's distances are.

    `tree` holds the reference rows in that unit, and `length` maps a row's lightness to the length
    of its flight. `repulsion` is the strength of the repulsion, where the explosion's is 1.

    A row is in a tight group if the mean distance to its near neighbours is below `tight`, which is
    in scaled units. Such a row is thrown up to ``1 + burst`` times as far.

    The landing of a row is checked if its lightness is above `landing_threshold`. It lands at
    `landing` times its shift, which is the duration squared.
    """

    origin: Floats
    half_unit: Floats
    tree: Tree
    length: RankCurve
    repulsion: float
    burst: float
    tight: float
    landing_threshold: float
    landing_k: int
    landing: float

    def shifts(self, weighed: Weighed, reference: Floats) -> Floats:
        points, found = weighed.points, weighed.found
        lengths = self.length(rounded(weighed.lightness))
        # Often no row flies when a call has just one new row.
        if not lengths.any():
            return np.zeros(points.shape)
        bursts = burst_factors(found, self.tight, self.burst) * (lengths > 0)
        strengths = (
            self.repulsion * bursts / (found.near.shape[1] * (found.mean_distance + TIE_TOLERANCE))
        )
        pushes = repulsions(points, found.near, strengths, reference)
        shifts = explode_apart(points, pushes, bursts, lengths)
        shifts[self._land_among_others(weighed, shifts, lengths > 0)] = 0
        return shifts

    def _land_among_others(self, weighed: Weighed, shifts: Floats, flies: np.ndarray) -> np.ndarray:
        """Which of the lightest rows would land nearer to others, as from inside a ring onto it."""
        checked = np.flatnonzero((weighed.lightness > self.landing_threshold) & flies)
        if not len(checked):
            return checked
        starts = to_scaled(read_only(weighed.rows[checked]), self.origin, self.half_unit)
        places = np.concatenate([starts, starts + self.landing * shifts[checked]])
        k = min(self.landing_k, len(self.tree.points) - 1)
        before, after = self.tree.kth_distance(places, k).reshape(2, -1)
        return checked[after < before]

    @classmethod
    def fit(
        cls, own: Weighed, pool: Floats, n_rows: int, settings: Settings, tuning: Tuning
    ) -> "Apart":
        """From the weighed reference rows, and a `pool` of the table's `n_rows` that holds them."""
        unit = common_unit(own.rows)
        tree = Tree(to_scaled(own.rows, *unit), TIE_TOLERANCE)
        others = tree if len(pool) <= len(own.rows) else Tree(to_scaled(pool, *unit))
        measured = tree.points[:_MEASURED_ROWS]
        isolations = np.sort(measure_isolation(measured, others, n_rows, settings.workers))
        ranks = np.linspace(0, 1, len(isolations))
        usual = np.interp(tuning.resting_share, ranks, isolations)

        def length_at(shares: Floats) -> Floats:
            return tuning.stretch * np.maximum(np.interp(1 - shares, ranks, isolations) - usual, 0)

        # Copies are left out, or an idle machine's zeros would set what is usual.
        distances = own.found.mean_distance[own.found.nearest_distance > TIE_TOLERANCE]
        share = tuning.landing_share
        threshold = float(np.quantile(own.lightness, 1 - share)) if share else np.inf
        return cls(
            *unit,
            tree=tree,
            length=RankCurve.matched(rounded(own.lightness), length_at),
            repulsion=tuning.repulsion * bool(settings.repulsion),
            burst=tuning.burst * bool(settings.repulsion),
            tight=tuning.tight * float(np.median(distances)) if len(distances) else 0.0,
            # The threshold is lowered slightly, so that rounding does not decide a tie.
            landing_threshold=threshold * (1 - 1e-9),
            landing_k=tuning.landing_k,
            landing=float(settings.duration) ** 2,
        )
