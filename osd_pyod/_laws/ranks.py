"""Functions of a score's rank among the training scores.

A score's "share" is the share of training scores that are higher. `RankCurve` maps a score to its
share, or to a function of that. `Rarity` uses it to put the scores of any detector on one scale.
All arrays of scores have the shape (n_rows,).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, kernel

# A curve keeps at most this many training scores, for a flight and for a rarity.
_MAX_MAPPED_LEVELS = 96
_MAX_RARITY_LEVELS = 1024
# The share halves for a score that exceeds the highest training score by a tenth of the distance
# from the median to that score.
_TAIL_STEEPNESS = 10.0


@dataclass(frozen=True, eq=False)
class RankCurve:
    """A piecewise linear function of a score.

    It has the `values` at the `levels`, which are some of the training scores in ascending order.
    It is constant beyond them.
    """

    levels: Floats
    values: Floats

    @classmethod
    def fit_shares(cls, ordered: Floats, n_levels: int) -> "RankCurve":
        """Return the curve from a score to its share among the `ordered` scores.

        Ties count half.
        """
        # Every one of the highest scores is a level, and ever fewer of the lower ones.
        from_top = (len(ordered) ** np.linspace(0, 1, n_levels)).round().astype(int)
        levels = np.unique(ordered[-from_top])
        ranks = (ordered.searchsorted(levels) + ordered.searchsorted(levels, "right")) / 2
        return cls(levels, 1 - ranks / len(ordered))

    @classmethod
    def fit_mapping(cls, scores: Floats, value_at: Callable[[Floats], Floats]) -> "RankCurve":
        """Return the curve from a score to ``value_at(share)``."""
        ordered = np.sort(scores)
        curve = cls.fit_shares(ordered, _MAX_MAPPED_LEVELS)
        levels = curve.levels
        shares = curve.values
        spread = ordered[-1] - ordered[len(ordered) // 2]
        # One more level is added above the highest score, so that a row far beyond it stands out.
        if spread > 0:
            levels = np.append(levels, levels[-1] + spread)
            shares = np.append(shares, shares[-1] / 16)
        return cls(levels, value_at(shares))

    def __call__(self, scores: Floats) -> Floats:
        return _interpolate(scores, self.levels, self.values)


def round_scores(scores: Floats) -> Floats:
    """Return rounded scores, so that those which differ only by rounding errors share a rank."""
    return scores.round(9)


@kernel
def _interpolate(scores: Floats, levels: Floats, values: Floats) -> Floats:
    """Return the values at `scores`, by linear interpolation between the `levels`.

    `numpy.interp` would not do, since its slope overflows between levels that are almost equal.
    """
    results = np.empty(len(scores))
    last = len(levels) - 1
    for i in range(len(scores)):
        score = scores[i]
        at = 0
        size = len(levels)
        # This bisection avoids branches, because they would be mispredicted.
        while size > 1:
            at += size // 2 * (levels[np.uint64(at + size // 2)] <= score)
            size -= size // 2
        results[i] = values[at]
        if at < last and score > levels[at]:
            part = (score - levels[at]) / (levels[at + 1] - levels[at])
            results[i] += part * (values[at + 1] - values[at])
    return results


@dataclass(frozen=True, eq=False)
class Rarity:
    """A scale on which the scores of all detectors can be compared.

    A score's rarity is minus the logarithm of its share. Beyond the training scores, it goes on
    changing with the logarithm of the distance from them.

    Scores are halved first, because the difference of two finite numbers can overflow. `curve` maps
    a halved score to its share, and `half_step` is the unit of the distance beyond the curve's
    levels.
    """

    curve: RankCurve
    half_step: float

    @classmethod
    def fit(cls, scores: Floats) -> "Rarity":
        """Return the scale of these training scores. Those that are not finite are ignored."""
        halves = np.sort(scores[np.isfinite(scores)].astype(np.float64)) / 2
        lowest, median, highest = halves[[0, len(halves) // 2, -1]]
        # Tied scores can make any of these lengths zero, and then the next one is taken.
        half_step = (highest - median) or (highest - lowest) or abs(highest) or 0.5
        return cls(RankCurve.fit_shares(halves, _MAX_RARITY_LEVELS), float(half_step))

    def compute_rarities(self, scores: Floats, steepness: float = _TAIL_STEEPNESS) -> Floats:
        """Return each score's rarity. `steepness` sets its growth beyond the training scores."""
        halves = np.ravel(scores).astype(np.float64) / 2
        beyond = halves - np.clip(halves, self.curve.levels[0], self.curve.levels[-1])
        with np.errstate(divide="ignore", invalid="ignore"):
            log_steps = np.log(np.abs(beyond)) - np.log(self.half_step)
            tail = np.logaddexp(0, log_steps + np.log(steepness))
        return np.sign(beyond) * tail - np.log(self.curve(halves))

    def invert_rarities(self, rarities: Floats) -> Floats:
        """Return the scores that have these rarities, at the default steepness."""
        knots = -np.log(self.curve.values)
        inside = np.clip(rarities, knots[0], knots[-1])
        # The shares are negated, since a curve's levels must ascend.
        inverse = RankCurve(-self.curve.values, self.curve.levels)
        halves = inverse(-np.exp(-inside))
        with np.errstate(over="ignore"):
            beyond = np.expm1(np.abs(rarities - inside)) / _TAIL_STEEPNESS * self.half_step
            return 2 * (halves + np.copysign(beyond, rarities - inside))

    @property
    def highest(self) -> float:
        """The rarity of the highest training score."""
        return float(-np.log(self.curve.values[-1]))
