"""The flight for detectors that measure distances.

A row among the lightest 1% flies about far enough to stand as alone as the loneliest 1% do, and no
farther. So it does not bury the rows that the detector finds lonely by itself.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._runtime import Floats, read_only
from ..ranks import Match
from ..scaling import to_scaled
from ..search import Tree
from ..settings import Settings
from .cells import SAME
from .explosion import explode_apart
from .isolation import common_frame, measure_isolation
from .lightness import Weighed
from .repulsion import crowding, repulsions
from .tuning import Tuning

_MEASURED_ROWS = 1024  # of the reference rows. They are enough to rank the isolations


@dataclass(frozen=True, eq=False)
class Places:
    """Rows in the flight's unit. Their tree is built on first use, and never saved."""

    points: Floats
    same: float  # see `Tree`

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.points, self.same)


@dataclass(frozen=True, eq=False)
class Apart:
    """Lengths are in one unit for all columns, as the detector's distances are."""

    origin: Floats
    half_unit: Floats
    places: Places  # of the reference rows
    lengths: Match  # of the flights, by lightness
    landing_threshold: float  # the lightness above which a row looks where it would land
    crowded: float  # the mean distance, in scaled units, below which rows are a tight group
    repulsion: bool
    landing: float  # the multiple of a shift at which a row lands: the duration squared

    @classmethod
    def fit(
        cls,
        own: Weighed,
        pool: Floats,
        n_rows: int,
        settings: Settings,
        tuning: Tuning,
    ) -> "Apart":
        """From the reference rows' `own` weights, and a `pool` of the `n_rows` that holds them."""
        frame = common_frame(own.rows)
        places = Places(to_scaled(own.rows, *frame), SAME)
        others = places.tree if len(pool) <= len(own.rows) else Tree(to_scaled(pool, *frame))
        isolations = np.sort(
            measure_isolation(places.points[:_MEASURED_ROWS], others, n_rows, settings.workers)
        )
        ranks = np.linspace(0, 1, len(isolations))
        usual = np.interp(tuning.resting_share, ranks, isolations)

        def length_at(shares: Floats) -> Floats:
            return tuning.stretch * np.maximum(np.interp(1 - shares, ranks, isolations) - usual, 0)

        landing_threshold = (
            np.quantile(own.lightness, 1 - tuning.landing_share) if tuning.landing_share else np.inf
        )
        # Copies are left out, or an idle machine's zeros would set what is usual.
        mean_distances = own.found.mean_distance[own.found.nearest_distance > SAME]
        return cls(
            *frame,
            places=places,
            lengths=Match.of(own.lightness, length_at),
            landing_threshold=float(landing_threshold)
            * (1 - 1e-9),  # so that rounding does not decide a tie
            crowded=tuning.crowded * float(np.median(mean_distances))
            if len(mean_distances)
            else 0.0,
            repulsion=bool(settings.repulsion),
            landing=float(settings.duration) ** 2,
        )

    def shifts(self, weighed: Weighed, reference: Floats, tuning: Tuning) -> Floats:
        found, lengths = weighed.found, self.lengths(weighed.lightness)
        if not lengths.any():  # as for many calls with one new row
            return np.zeros(weighed.points.shape)
        # A tight group would fly as one, and look as dense as before. It bursts instead.
        tightness = crowding(found.mean_distance, found.nearest_distance, self.crowded, SAME)
        boosts = (1 + tuning.burst * self.repulsion * tightness) * (lengths > 0)
        strengths = (
            tuning.push
            * self.repulsion
            * boosts
            / (found.near.shape[1] * (found.mean_distance + SAME))
        )
        shifts = repulsions(weighed.points, found.near, strengths, reference)
        explode_apart(weighed.points, lengths, boosts, shifts)

        # The longest flights could take an outlier from inside a ring onto the ring.
        landing_threshold = np.flatnonzero(
            (weighed.lightness > self.landing_threshold) & (lengths > 0)
        )
        if len(landing_threshold):
            starts = to_scaled(
                read_only(weighed.rows[landing_threshold]), self.origin, self.half_unit
            )
            places = np.concatenate([starts, starts + self.landing * shifts[landing_threshold]])
            landing_k = min(tuning.landing_k, len(self.places.points) - 1)
            before, after = self.places.tree.distance_to_kth(places, landing_k).reshape(2, -1)
            shifts[landing_threshold[after < before]] = 0
        return shifts
