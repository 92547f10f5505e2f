"""Find the level above which rows stand out, for ``contamination="auto"``.

A model of the tail says how many ordinary rows would pass each level. Benjamini and Hochberg's rule
then takes the lowest level at which those are a small share of the rows that do pass it. All arrays
of scores and of lightness have the shape (n_rows,).
"""

from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, Workers
from .law import Law
from .ranks import Rarity
from .steps import Batch, Step

# This share of the flagged rows would be ordinary, if the model of the tail were exact.
_FALSE_DISCOVERY_RATE = 0.2
# The rule considers flagging at most this share of the rows.
_MAX_FLAGGED_SHARE = 0.1
# The share of ordinary rows that may pass is kept between these bounds. Without the lower one, a
# plain error in a large table would be missed. Without the upper one, the higher values of a
# discrete score would be taken for outliers.
_MIN_PASSING_SHARE = 5e-5
_MAX_PASSING_SHARE = 3e-3
# The lightness has a generalised Pareto tail of this shape. Its scale is read between the levels
# that these shares of the other rows exceed.
_TAIL_SHAPE = 0.16
_INNER_SHARE = 0.3
_OUTER_SHARE = 0.04
# The lightness is standardised, so a scale below this comes only from ties or from few rows.
_MIN_TAIL_SCALE = 1.5
# A value of the lightness is common if at least this share and this number of rows have it.
_MIN_COMMON_SHARE = 0.001
_MIN_COMMON_ROWS = 4
# In a table of counts, an ordinary row may have this many times the highest common lightness.
_MAX_LEAP = 6.0


def find_lightness_cutoff(lightness: Floats, alone: bool = False) -> float:
    """Return the lightness above which a row stands out from these rows.

    With `alone`, return the stricter level that a row must pass if no other row is flagged.
    """
    ordered = np.sort(lightness)
    passing = _compute_passing_shares(len(lightness))
    if alone:
        passing = passing[:1]
    # For each number of flagged rows, the tail is fitted without those rows. Otherwise outliers
    # would widen the tail and hide each other.
    n_others = len(ordered) - 1 - np.arange(len(passing))
    inner = ordered[(n_others * (1 - _INNER_SHARE)).astype(int)]
    outer = ordered[(n_others * (1 - _OUTER_SHARE)).astype(int)]
    scales = np.maximum((outer - inner) / np.log(_INNER_SHARE / _OUTER_SHARE), _MIN_TAIL_SCALE)
    tail_quantiles = ((_OUTER_SHARE / passing) ** _TAIL_SHAPE - 1) / _TAIL_SHAPE
    cutoff = _pick_lowest_passed_level(ordered, outer + scales * tail_quantiles)
    return max(cutoff, _find_discrete_cutoff(ordered))


def _find_discrete_cutoff(lightness: Floats) -> float:
    """Return the least cutoff for a table of counts or flags, and zero for any other table.

    Most rows of such a table have copies. So the lightness takes few values, with wide gaps between
    them that a smooth tail does not predict.
    """
    levels, counts = np.unique(lightness, return_counts=True)
    is_common = counts >= max(_MIN_COMMON_SHARE * len(lightness), _MIN_COMMON_ROWS)
    if 2 * np.sum(counts == 1) > len(lightness) or not is_common.any():
        return 0.0
    return _MAX_LEAP * float(levels[is_common].max())


def find_surprise_cutoff(scores: Floats, ordinary: float, ordinary_share: float) -> float:
    """Return the level above which a score on the scale of the surprise stands out.

    `ordinary` is the level below which `ordinary_share` of the rows lie. Above it, the tail is
    taken to be exponential.
    """
    ordered = np.sort(scores[~np.isnan(scores)])
    tail_quantiles = np.log((1 - ordinary_share) / _compute_passing_shares(len(ordered)))
    return _pick_lowest_passed_level(ordered, ordinary + tail_quantiles)


def _compute_passing_shares(n_rows: int) -> Floats:
    """Return the share of ordinary rows that may pass if 1, 2, 3 and more rows are flagged."""
    counts = np.arange(1, max(1, int(_MAX_FLAGGED_SHARE * n_rows)) + 1)
    return np.clip(_FALSE_DISCOVERY_RATE * counts / n_rows, _MIN_PASSING_SHARE, _MAX_PASSING_SHARE)


def _pick_lowest_passed_level(ordered: Floats, levels: Floats) -> float:
    """Return ``levels[k - 1]`` for the largest k such that the k highest scores pass it.

    If there is no such k, return the first level. `ordered` holds the scores in ascending order.
    """
    passed = np.flatnonzero(ordered[::-1][: len(levels)] > levels)
    return float(levels[passed[-1] if len(passed) else 0])


@dataclass(frozen=True, eq=False)
class ReweighStep(Step):
    """A step that replaces the batch's lightness with that of a second `law`.

    The paper's lightness is one over a mass, so it has no tail in which to find a cutoff.
    """

    law: Law

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        return batch._replace(lightness=self.law.lightness(batch.rows, workers, None))


@dataclass(frozen=True, eq=False)
class LightnessFloor(Step):
    """A step that flags each row whose lightness passes `cutoff`, by raising its score.

    The score is raised above `threshold`, by `step` times the logarithm of one plus the excess
    lightness. A higher score stays as it is.

    The lightness decides because a detector's own scores have a tail of unknown shape. And some,
    such as IForest's and ECOD's, are no higher for a far row than for the outermost ordinary one.
    """

    cutoff: float
    threshold: float
    step: float

    needs_lightness = True

    @classmethod
    def fit(cls, scores: Floats, lightness: Floats) -> "LightnessFloor":
        """Return the step for the training rows, with a threshold above all ordinary rows' scores.

        The margin is half of the distance from the median of those scores to the highest.
        """
        cutoff = find_lightness_cutoff(lightness)
        ordinary_scores = scores[(lightness <= cutoff) & np.isfinite(scores)]
        rarity = Rarity.fit(ordinary_scores if len(ordinary_scores) else scores)
        # A rarity's levels are halved scores.
        highest = 2 * float(rarity.curve.levels[-1])
        return cls(cutoff, highest + rarity.half_step, rarity.half_step)

    @classmethod
    def fit_with_threshold(cls, threshold: float, lightness: Floats) -> "LightnessFloor":
        """Return the step for a model with an encoder, whose `threshold` is already set.

        It catches what the encoder lets pass: a far value within its wide tails, or a new word, at
        which its surprise is mild. Small groups of valid rows are light too, so the cutoff is the
        strict one for a lone row.
        """
        return cls(find_lightness_cutoff(lightness, alone=True), threshold, 1.0)

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        excess = np.maximum(batch.lightness - self.cutoff, 0)
        floor = np.nextafter(self.threshold + self.step * np.log1p(excess), np.inf)
        scores = np.where(excess > 0, np.fmax(batch.scores, floor), batch.scores)
        return batch._replace(scores=scores)
