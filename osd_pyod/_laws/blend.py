"""Mix a detector's scores with the rows' lightness, on a scale that both can share."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._runtime import Floats

_MOST_LEVELS = 1024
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
class Rarity:
    """A rising curve from a score to minus the logarithm of the share of training scores above.

    Scores are stored as halves, because the difference of two finite numbers can overflow.
    """

    half_levels: Floats
    shares: Floats  # of the training scores, above each level; ties count half
    half_step: float  # the scale on which the curve goes on beyond the levels

    @classmethod
    def of(cls, scores: Floats) -> "Rarity":
        halves = np.sort(scores[np.isfinite(scores)].astype(np.float64)) / 2
        # Every one of the highest scores is a level, and ever fewer of the lower ones.
        from_top = np.geomspace(1, len(halves), _MOST_LEVELS).round().astype(int)
        levels = np.unique(halves[-from_top])
        middles = (np.searchsorted(halves, levels) + np.searchsorted(halves, levels, "right")) / 2
        step = (levels[-1] - halves[len(halves) // 2]) or (levels[-1] - levels[0])
        return cls(levels, 1 - middles / len(halves), float(step or abs(levels[-1]) or 0.5))

    def __call__(self, scores: Floats) -> Floats:
        halves, levels = np.ravel(scores).astype(np.float64) / 2, self.half_levels
        inside = np.clip(halves, levels[0], levels[-1])
        # Not numpy.interp, whose slope overflows between levels that are almost equal.
        upper = np.searchsorted(levels, inside).clip(max=len(levels) - 1)
        lower = np.maximum(upper - 1, 0)
        gaps = levels[upper] - levels[lower]
        part = np.divide(inside - levels[lower], gaps, out=np.zeros(len(gaps)), where=gaps > 0)
        share = (1 - part) * self.shares[lower] + part * self.shares[upper]
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = np.log(np.abs(halves - inside)) - np.log(self.half_step)
            beyond = np.logaddexp(0, steps + np.log(_TAIL_STEEPNESS))
        return np.sign(halves - inside) * beyond - np.log(share)


@dataclass(frozen=True, eq=False)
class Blend:
    """A fitted mix. `weight` is the lightness's share."""

    weight: float
    of_score: Rarity
    of_lightness: Rarity

    @classmethod
    def fit(cls, weight: float, scores: Floats, lightness: Floats) -> "Blend":
        return cls(weight, Rarity.of(scores), Rarity.of(lightness))

    def mix(self, scores: Callable[[], Floats], lightness: Floats) -> Floats:
        """The blended scores. The detector is asked for its `scores` only if they count."""
        of_lightness = self.of_lightness(lightness)
        if self.weight == 1:
            return of_lightness
        with np.errstate(invalid="ignore"):  # NaN stays NaN, and is warned of later
            return self._join(self.of_score(scores()), of_lightness)

    def _join(self, of_score: Floats, of_lightness: Floats) -> Floats:
        """A soft maximum: a row is about as odd as the odder of its two rarities says."""
        return np.logaddexp(np.log1p(-self.weight) + of_score, np.log(self.weight) + of_lightness)
