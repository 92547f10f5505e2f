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

    `curves` holds one curve for the detector's score and one for the lightness. For each,
    `half_steps` holds the scale on which it is extended beyond its levels.
    """

    weight: float
    curves: list[RankCurve]
    half_steps: list[float]

    @classmethod
    def fit(cls, weight: float, scores: Floats, lightness: Floats) -> "Blend":
        both = _shares_of(scores), _shares_of(lightness)
        return cls(weight, [curve for curve, _ in both], [half_step for _, half_step in both])

    def mix(self, scores: Floats, lightness: Floats) -> Floats:
        """The blended scores. At a weight of 1 the detector's `scores` are not looked at."""
        of_lightness = _rarity(lightness, self.curves[1], self.half_steps[1])
        if self.weight == 1:
            return of_lightness
        # A NaN score stays NaN here, and causes a warning later.
        with np.errstate(invalid="ignore"):
            return self._join(_rarity(scores, self.curves[0], self.half_steps[0]), of_lightness)

    def _join(self, of_score: Floats, of_lightness: Floats) -> Floats:
        """A soft maximum: a row is about as odd as the odder of its two rarities says."""
        return np.logaddexp(np.log1p(-self.weight) + of_score, np.log(self.weight) + of_lightness)


@dataclass(frozen=True, eq=False)
class SurpriseBlend:
    """A fitted mix of a model's scores with an encoder's surprise, in which sure errors come first.

    A score counts by its rarity among the training scores, which says that a row is unusual and
    not that it is wrong. A typo or an impossible value has a greater surprise than any such rarity.
    """

    curve: RankCurve
    half_step: float
    # A surprise counts only as far as it exceeds this, so the scores alone rank ordinary rows.
    ordinary: float
    offset: float

    @classmethod
    def fit(
        cls, scores: Floats, surprise: Floats, ordinary_share: float, handicap: float
    ) -> "SurpriseBlend":
        """Where the ordinary rows end, the scores count for `handicap` less than the surprise."""
        ordinary = float(np.quantile(surprise, ordinary_share))
        offset = ordinary + float(np.log1p(-ordinary_share)) - handicap
        return cls(*_shares_of(scores), ordinary, offset)

    def for_other(self, scores: Floats) -> "SurpriseBlend":
        """The same blend for another model, which gives some training rows these `scores`."""
        return SurpriseBlend(*_shares_of(scores), self.ordinary, self.offset)

    def mix(self, scores: Floats, surprise: Floats) -> Floats:
        """A soft maximum, on the scale of the surprise."""
        with np.errstate(invalid="ignore", divide="ignore"):
            excess = surprise + np.log(-np.expm1(np.minimum(self.ordinary - surprise, 0)))
            # Beyond the training scores the rarity rises gently, or drifted rows would bury errors.
            rarity = _rarity(scores, self.curve, self.half_step, steepness=1.0)
            return np.logaddexp(excess, rarity + self.offset)


def _shares_of(scores: Floats) -> tuple[RankCurve, float]:
    """From a halved score to the share of the scores above it, and the scale beyond them."""
    halves = np.sort(scores[np.isfinite(scores)].astype(np.float64)) / 2
    lead = (halves[-1] - halves[len(halves) // 2]) or (halves[-1] - halves[0])
    return RankCurve.of_shares(halves, _LEVELS), float(lead or abs(halves[-1]) or 0.5)


def _rarity(
    scores: Floats, shares: RankCurve, half_step: float, steepness: float = _TAIL_STEEPNESS
) -> Floats:
    """Minus the logarithm of the share of training scores above. It rises beyond them too."""
    halves = np.ravel(scores).astype(np.float64) / 2
    beyond = halves - np.clip(halves, shares.levels[0], shares.levels[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.log(np.abs(beyond)) - np.log(half_step)
        tail = np.logaddexp(0, steps + np.log(steepness))
    return np.sign(beyond) * tail - np.log(shares(halves))
