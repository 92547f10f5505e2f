"""A function of a score's rank among the training scores, for the flights and the blend."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, kernel

_MATCHED_LEVELS = 96


@dataclass(frozen=True, eq=False)
class RankCurve:
    """It is linear between some training scores, its `levels`, and flat beyond them."""

    levels: Floats
    values: Floats

    @classmethod
    def of_shares(cls, ordered: Floats, n_levels: int) -> "RankCurve":
        """From a score to the share of the `ordered` scores above it. Ties count half."""
        # Every one of the highest scores is a level, and ever fewer of the lower ones.
        from_top = (len(ordered) ** np.linspace(0, 1, n_levels)).round().astype(int)
        levels = np.unique(ordered[-from_top])
        ranks = (ordered.searchsorted(levels) + ordered.searchsorted(levels, "right")) / 2
        return cls(levels, 1 - ranks / len(ordered))

    @classmethod
    def matched(cls, scores: Floats, value_at: Callable[[Floats], Floats]) -> "RankCurve":
        """From a score to ``value_at(its share)``."""
        ordered = np.sort(scores)
        curve = cls.of_shares(ordered, _MATCHED_LEVELS)
        levels, shares, lead = curve.levels, curve.values, ordered[-1] - ordered[len(ordered) // 2]
        # One more level is added above the highest score, so that a row far beyond it stands out.
        if lead > 0:
            levels = np.append(levels, levels[-1] + lead)
            shares = np.append(shares, shares[-1] / 16)
        return cls(levels, value_at(shares))

    def __call__(self, scores: Floats) -> Floats:
        return _interpolate(scores, self.levels, self.values)


def rounded(scores: Floats) -> Floats:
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
