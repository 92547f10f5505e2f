"""A scale that the scores of all detectors can share."""

from dataclasses import dataclass

import numpy as np

from .._runtime import Floats
from .ranks import RankCurve

_LEVELS = 1024
# Beyond the highest training score, a tenth of its lead over the median halves the share.
_TAIL_STEEPNESS = 10.0


@dataclass(frozen=True, eq=False)
class Rarity:
    """Minus the logarithm of the share of training scores above a score. It rises beyond them too.

    The `curve` leads from a halved score to that share, because the difference of two finite
    numbers can overflow. `half_step` is the scale on which it is extended beyond its levels.
    """

    curve: RankCurve
    half_step: float

    @classmethod
    def fit(cls, scores: Floats) -> "Rarity":
        halves = np.sort(scores[np.isfinite(scores)].astype(np.float64)) / 2
        lead = (halves[-1] - halves[len(halves) // 2]) or (halves[-1] - halves[0])
        return cls(RankCurve.of_shares(halves, _LEVELS), float(lead or abs(halves[-1]) or 0.5))

    def of(self, scores: Floats, steepness: float = _TAIL_STEEPNESS) -> Floats:
        halves = np.ravel(scores).astype(np.float64) / 2
        beyond = halves - np.clip(halves, self.curve.levels[0], self.curve.levels[-1])
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = np.log(np.abs(beyond)) - np.log(self.half_step)
            tail = np.logaddexp(0, steps + np.log(steepness))
        return np.sign(beyond) * tail - np.log(self.curve(halves))

    def scores_at(self, rarities: Floats) -> Floats:
        """The inverse of `of`."""
        knots = -np.log(self.curve.values)
        inside = np.clip(rarities, knots[0], knots[-1])
        halves = RankCurve(-self.curve.values, self.curve.levels)(-np.exp(-inside))
        with np.errstate(over="ignore"):
            beyond = np.expm1(np.abs(rarities - inside)) / _TAIL_STEEPNESS * self.half_step
            return 2 * (halves + np.copysign(beyond, rarities - inside))

    @property
    def highest(self) -> float:
        """The rarity of the highest training score."""
        return float(-np.log(self.curve.values[-1]))
