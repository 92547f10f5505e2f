"""The flight for detectors that look at one column at a time.

An odd row flies away from the median in every column. Such a detector then sees little of what the
row was, so the flight must know the detector's own finds too: two scores of the row's cells
stand in for them, beside its lightness.
"""

from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats, helper, kernel, read_only
from ..ranks import Match
from ..scaling import half_ranges, to_scaled, varies
from .cells import SAME, CellScores
from .explosion import explode_outward
from .lightness import Weighed
from .tuning import Tuning

_N_BINS = 10  # as in PyOD's HBOS
_FACTORS = 32  # each is at least a millionth, so their product cannot underflow


@dataclass(frozen=True, eq=False)
class Outward:
    """Shifts are in each column's own unit, and per unit of rarity beyond the resting rows'."""

    half_unit: Floats
    medians: Floats
    jumps: Floats  # per side and column, how far from the median a cell goes at least
    strides: Floats  # per column, how much farther it then goes
    low: Floats
    half_range: Floats
    # For new rows and for reference rows, which do not count themselves: per column, with a bin
    # more at each end for rows beyond the range.
    bin_surprises: Floats
    of_lightness: Match
    of_tails: Match
    of_bins: Match
    excess: Match  # the rarity of the curves' sum, beyond that of the resting rows
    of_ties: Match | None = None  # a further curve, in models that were saved in format 3

    @classmethod
    def fit(
        cls, own: Weighed, bounds: tuple[Floats, Floats], half_unit: Floats, tuning: Tuning
    ) -> "Outward":
        """From the reference rows' `own` weights, and the training columns' `bounds`."""
        last, ordered = len(own.rows) - 1, np.sort(np.ascontiguousarray(own.rows.T))
        edge = round(tuning.edge * last)
        medians = ordered[:, last // 2].copy()
        edges = read_only(np.array([ordered[:, edge], ordered[:, last - edge]]))
        low, half_range = bounds[0], half_ranges(*bounds)
        counts = _count_bins(own.rows, low, half_range)
        others = np.array([counts, np.maximum(counts - 1, 0)])
        bin_surprises = -np.log(others / len(own.rows) + tuning.empty_bin)

        scores = _scores(own, low, half_range, bin_surprises)
        curves = list(map(_curve, scores, tuning.score_weights))
        flying = 1 - tuning.resting_share
        return cls(
            half_unit=half_unit,
            medians=medians,
            jumps=tuning.jump * np.abs(to_scaled(edges, medians, half_unit)),
            strides=tuning.stride * varies(*bounds),
            low=low,
            half_range=half_range,
            bin_surprises=bin_surprises,
            of_lightness=curves[0],
            of_tails=curves[1],
            of_bins=curves[2],
            excess=Match.of(_total(curves, scores), lambda shares: np.log(flying / shares).clip(0)),
        )

    def shifts(self, weighed: Weighed, reference: Floats, tuning: Tuning) -> Floats:
        curves = [self.of_lightness, self.of_tails, self.of_bins]
        scores = _scores(weighed, self.low, self.half_range, self.bin_surprises)
        if self.of_ties is not None:
            curves.insert(1, self.of_ties)
            scores.insert(1, _sum_logarithms(weighed.cell_scores[0]))
        offsets = to_scaled(weighed.rows, self.medians, self.half_unit)
        return explode_outward(
            offsets, self.excess(_total(curves, scores)), self.jumps, self.strides
        )


def _scores(weighed: Weighed, low: Floats, half_range: Floats, table: Floats) -> list[Floats]:
    bins = _sum_bins(weighed.rows, weighed.found.is_known, low, half_range, table)
    return [weighed.lightness, _sum_logarithms(weighed.cell_scores[1]), bins]


def _curve(score: Floats, weight: float) -> Match:
    """With the square root, scores that agree outvote one that stands alone."""
    return Match.of(score, lambda shares: weight / np.sqrt(shares))


def _total(curves: list[Match], scores: list[Floats]) -> Floats:
    first, *others = (curve(score) for curve, score in zip(curves, scores, strict=True))
    return sum(others, first)


@kernel
def _sum_logarithms(cell_scores: CellScores) -> Floats:
    """Per row, of one sign. A logarithm is slow, so it is taken of a few cells' product at once."""
    sums, products = np.zeros(cell_scores.shape[1]), np.ones(cell_scores.shape[1])
    for c in range(len(cell_scores)):
        for i in range(len(products)):
            products[i] *= cell_scores[c, i]
        if (c + 1) % _FACTORS == 0 or c + 1 == len(cell_scores):
            for i in range(len(products)):
                sums[i], products[i] = sums[i] + np.log(products[i]), 1
    return sums


@kernel
def _count_bins(rows: Floats, low: Floats, half_range: Floats) -> Floats:
    counts = np.zeros((rows.shape[1], _N_BINS + 2))
    for i in range(len(rows)):
        for c in range(rows.shape[1]):
            counts[c, _bin(rows[i, c], low[c], half_range[c])] += 1
    return counts


@kernel
def _sum_bins(
    rows: Floats, is_known: np.ndarray, low: Floats, half_range: Floats, table: Floats
) -> Floats:
    sums = np.empty(len(rows))
    for i in range(len(rows)):
        total = 0.0
        for c in range(rows.shape[1]):
            total += table[np.uint64(is_known[i]), c, _bin(rows[i, c], low[c], half_range[c])]
        sums[i] = total
    return sums


@helper
def _bin(value: float, low: float, half_range: float) -> np.uint64:
    """The bins are a little wider than the range, so that no round number lies on a border."""
    place = (0.5 * value - 0.5 * low) / half_range * (_N_BINS - 1.3 * SAME) + 1 + SAME
    return np.uint64(min(max(place, 0.0), _N_BINS + 1.0))
