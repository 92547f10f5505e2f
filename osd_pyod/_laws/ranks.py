"""A function of a score's rank among the training scores, for the flights and the blend."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, kernel

_MAX_MAPPED_LEVELS = 96


@dataclass(frozen=True, eq=False)
class RankCurve:
    """It is linear between some training scores, its `levels`, and flat beyond them."""

    levels: Floats
    values: Floats

    @classmethod
    def fit_shares(cls, ordered: Floats, n_levels: int) -> "RankCurve":
        """From a score to the share of the `ordered` scores above it. Ties count half."""
        # Every one of the highest scores is a level, and ever fewer of the lower ones.
        from_top = (len(ordered) ** np.linspace(0, 1, n_levels)).round().astype(int)
        levels = np.unique(ordered[-from_top])
        ranks = (ordered.searchsorted(levels) + ordered.searchsorted(levels, "right")) / 2
        return cls(levels, 1 - ranks / len(ordered))

    @classmethod
    def fit_mapping(cls, scores: Floats, value_at: Callable[[Floats], Floats]) -> "RankCurve":
        """From a score to ``value_at(its share)``."""
        ordered = np.sort(scores)
        curve = cls.fit_shares(ordered, _MAX_MAPPED_LEVELS)
        levels, shares, lead = curve.levels, curve.values, ordered[-1] - ordered[len(ordered) // 2]
        # One more level is added above the highest score, so that a row far beyond it stands out.
        if lead > 0:
            levels = np.append(levels, levels[-1] + lead)
            shares = np.append(shares, shares[-1] / 16)
        return cls(levels, value_at(shares))

    def __call__(self, scores: Floats) -> Floats:
        return _interpolate(scores, self.levels, self.values)


def round_scores(scores: Floats) -> Floats:
    """Scores that differ by rounding errors alone then share a rank."""
    return scores.round(9)


@kernel
def _interpolate(scores: Floats, levels: Floats, values: Floats) -> Floats:
    """Not numpy.interp, whose slope overflows between levels that are almost equal."""
    results, last = np.empty(len(scores)), len(levels) - 1
    for i in range(len(scores)):
        score, at, size = scores[i], 0, len(levels)
        # This bisection avoids branches, because they would be mispredicted.
        while size > 1:
            at += size // 2 * (levels[np.uint64(at + size // 2)] <= score)
            size -= size // 2
        results[i] = values[at]
        if at < last and score > levels[at]:
            part = (score - levels[at]) / (levels[at + 1] - levels[at])
            results[i] += part * (values[at + 1] - values[at])
    return results


_MAX_RARITY_LEVELS = 1024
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
        return cls(
            RankCurve.fit_shares(halves, _MAX_RARITY_LEVELS), float(lead or abs(halves[-1]) or 0.5)
        )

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
