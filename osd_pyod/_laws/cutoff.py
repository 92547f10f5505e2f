"""Where the rows that stand out begin, when nobody says how many there are.

A model of the tail says how many ordinary rows would pass each level. Benjamini and Hochberg's rule
then takes the lowest level at which those are a small share of the rows that do pass it.
"""

from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, Workers
from .law import Law
from .ranks import Rarity
from .steps import Batch, Step

# This share of the flagged rows would be ordinary, if the model of the tail were exact.
_FALSE_DISCOVERY_RATE = 0.2
_MAX_FLAGGED_SHARE = 0.1
# The share of ordinary rows that may pass is kept between these. A large table would otherwise
# hide a plain error, and the steps of a discrete score would pass for outliers.
_MIN_PASSING_SHARE, _MAX_PASSING_SHARE = 5e-5, 3e-3
# The lightness has a generalised Pareto tail of this shape. Its scale is read between the levels
# that these shares of the other rows exceed.
_TAIL_SHAPE, _INNER_SHARE, _OUTER_SHARE = 0.16, 0.3, 0.04
# The lightness is standardised, so a smaller scale comes from ties or from having few rows.
_MIN_TAIL_SCALE = 1.5
# A lightness is common if so many rows have it. An ordinary row may have so many times that.
_MIN_COMMON_SHARE, _MIN_COMMON_ROWS, _MAX_LEAP = 0.001, 4, 6.0


def lightness_cutoff(lightness: Floats, alone: bool = False) -> float:
    """The lightness above which a row stands out from these rows, or would do so `alone`."""
    ordered, passing = (
        np.sort(lightness),
        _compute_passing_shares(len(lightness))[: 1 if alone else None],
    )
    # The tail is fitted without the rows that would be flagged, or they would hide each other.
    n_others = len(ordered) - 1 - np.arange(len(passing))
    inner, outer = (
        ordered[(n_others * (1 - share)).astype(int)] for share in (_INNER_SHARE, _OUTER_SHARE)
    )
    scales = np.maximum((outer - inner) / np.log(_INNER_SHARE / _OUTER_SHARE), _MIN_TAIL_SCALE)
    steps = ((_OUTER_SHARE / passing) ** _TAIL_SHAPE - 1) / _TAIL_SHAPE
    return max(
        _pick_lowest_passed_level(ordered, outer + scales * steps), _find_discrete_cutoff(ordered)
    )


def _find_discrete_cutoff(lightness: Floats) -> float:
    """Return the least cutoff for a table of counts or flags, and zero for any other table.

    Most of its rows have copies, so their lightness rises in leaps that no smooth tail foresees.
    """
    levels, counts = np.unique(lightness, return_counts=True)
    is_common = counts >= max(_MIN_COMMON_SHARE * len(lightness), _MIN_COMMON_ROWS)
    if 2 * np.sum(counts == 1) > len(lightness) or not is_common.any():
        return 0.0
    return _MAX_LEAP * float(levels[is_common].max())


def surprise_cutoff(scores: Floats, ordinary: float, ordinary_share: float) -> float:
    """The same for scores on the scale of surprise, `ordinary_share` of which are `ordinary`."""
    ordered = np.sort(scores[~np.isnan(scores)])
    steps = np.log((1 - ordinary_share) / _compute_passing_shares(len(ordered)))
    return _pick_lowest_passed_level(ordered, ordinary + steps)


def _compute_passing_shares(n_rows: int) -> Floats:
    """The share of ordinary rows that may pass if one row is flagged, if two are, and so on."""
    counts = np.arange(1, max(1, int(_MAX_FLAGGED_SHARE * n_rows)) + 1)
    return np.clip(_FALSE_DISCOVERY_RATE * counts / n_rows, _MIN_PASSING_SHARE, _MAX_PASSING_SHARE)


def _pick_lowest_passed_level(ordered: Floats, levels: Floats) -> float:
    """To flag k rows, the k highest must pass ``levels[k - 1]``. If none do, one row's level."""
    passed = np.flatnonzero(ordered[::-1][: len(levels)] > levels)
    return float(levels[passed[-1] if len(passed) else 0])


@dataclass(frozen=True, eq=False)
class Reweigh(Step):
    """It gives the rows their lightness by a second law, since the paper's has no tail."""

    law: Law

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        return batch._replace(lightness=self.law.lightness(batch.rows, workers, None))


@dataclass(frozen=True, eq=False)
class Lift(Step):
    """It raises the score of a row whose lightness passes the `cutoff` above the `threshold`.

    A detector's own scores have a tail of unknown shape. And some, such as IForest's and ECOD's,
    are no higher for a far row than for the outermost ordinary one.
    """

    cutoff: float
    threshold: float
    step: float

    needs_lightness = True

    @classmethod
    def fit(cls, scores: Floats, lightness: Floats) -> "Lift":
        """The threshold is half their lead over the median above the other rows' scores."""
        cutoff = lightness_cutoff(lightness)
        others = scores[(lightness <= cutoff) & np.isfinite(scores)]
        rarity = Rarity.fit(others if len(others) else scores)
        highest = 2 * float(rarity.curve.levels[-1])
        return cls(cutoff, highest + rarity.half_step, rarity.half_step)

    @classmethod
    def beside_surprise(cls, threshold: float, lightness: Floats) -> "Lift":
        """An encoder's tails are wide, and its surprise at a new word is mild. This catches those.

        Small groups of valid rows are light too, so the cutoff is the strict one for a lone row.
        """
        return cls(lightness_cutoff(lightness, alone=True), threshold, 1.0)

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        excess = np.maximum(batch.lightness - self.cutoff, 0)
        least = np.nextafter(self.threshold + self.step * np.log1p(excess), np.inf)
        scores = np.where(excess > 0, np.fmax(batch.scores, least), batch.scores)
        return batch._replace(scores=scores)
