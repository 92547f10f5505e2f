"""Match a score to any other quantity by its rank among the reference rows' scores."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._runtime import Floats

_MOST_LEVELS = 96
_DECIMALS = 9  # scores that differ by rounding alone share a level


@dataclass(frozen=True, eq=False)
class Match:
    """A piecewise linear function of a score. It is flat beyond its first and last level."""

    levels: Floats
    values: Floats

    @classmethod
    def of(cls, scores: Floats, value_at: Callable[[Floats], Floats]) -> "Match":
        """Take a score to ``value_at(the share of `scores` above it)``. Ties count half."""
        ordered = np.sort(scores.round(_DECIMALS))
        # Every one of the highest scores is a level, and ever fewer of the lower ones.
        from_top = (len(ordered) ** np.linspace(0, 1, _MOST_LEVELS)).round().astype(int)
        levels = np.unique(ordered[-from_top])
        middles = (ordered.searchsorted(levels) + ordered.searchsorted(levels, "right")) / 2
        shares, lead = 1 - middles / len(ordered), levels[-1] - ordered[len(ordered) // 2]
        if lead > 0:  # one more level, so that a row unlike any other stands out
            levels, shares = (
                np.append(levels, levels[-1] + lead),
                np.append(shares, shares[-1] / 16),
            )
        return cls(levels, value_at(shares))

    def __call__(self, scores: Floats) -> Floats:
        return np.interp(scores.round(_DECIMALS), self.levels, self.values)
