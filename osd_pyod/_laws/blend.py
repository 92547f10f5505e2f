"""Mix a detector's scores with the rows' lightness, on a scale that both can share."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._runtime import Floats
from .ranks import RankCurve

_LEVELS = 1024
# Beyond the highest training score, a tenth of its lead over the median halves the share.
_TAIL_STEEPNESS = 10.0


def checked_weight(value: Any) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1:
        return float(value)
    raise ValueError(
        "blend must be a number from 0 (the detector's score) to 1 (lightness alone); "
        f"got {value!r}."
    )


@dataclass(frozen=True, eq=False)
class Blend:
    """A fitted mix. `weight` is the lightness's share.

    The curves are of halved scores, because the difference of two finite numbers can overflow.
    """

    weight: float
    curves: list[RankCurve]  # of the detector's score, and of the lightness
    half_steps: list[float]  # the scale on which each goes on beyond its levels

    @classmethod
    def fit(cls, weight: float, scores: Floats, lightness: Floats) -> "Blend":
        curves, half_steps = [], []
        for some in scores, lightness:
            halves = np.sort(some[np.isfinite(some)].astype(np.float64)) / 2
            curves.append(RankCurve.of_shares(halves, _LEVELS))
            lead = (halves[-1] - halves[len(halves) // 2]) or (halves[-1] - halves[0])
            half_steps.append(float(lead or abs(halves[-1]) or 0.5))
        return cls(weight, curves, half_steps)

    def mix(self, scores: Floats, lightness: Floats) -> Floats:
        """The blended scores. At a weight of 1 the detector's `scores` are not looked at."""
        of_lightness = _rarity(lightness, self.curves[1], self.half_steps[1])
        if self.weight == 1:
            return of_lightness
        with np.errstate(invalid="ignore"):  # NaN stays NaN, and is warned of later
            return self._join(_rarity(scores, self.curves[0], self.half_steps[0]), of_lightness)

    def _join(self, of_score: Floats, of_lightness: Floats) -> Floats:
        """A soft maximum: a row is about as odd as the odder of its two rarities says."""
        return np.logaddexp(np.log1p(-self.weight) + of_score, np.log(self.weight) + of_lightness)


def _rarity(scores: Floats, shares: RankCurve, half_step: float) -> Floats:
    """Minus the logarithm of the share of training scores above. It rises beyond them too."""
    halves = np.ravel(scores).astype(np.float64) / 2
    beyond = halves - np.clip(halves, shares.levels[0], shares.levels[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.log(np.abs(beyond)) - np.log(half_step)
        tail = np.logaddexp(0, steps + np.log(_TAIL_STEEPNESS))
    return np.sign(beyond) * tail - np.log(shares(halves))
