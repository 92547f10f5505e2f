"""The flight for detectors that look at one column at a time.

An odd row flies away from the median in every column. Such a detector then sees little of what the
row was, so the flight must know the detector's own finds too. Two scores like ECOD's and HBOS's
stand in for them, beside the lightness.
"""

from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats, helper, kernel, read_only
from ..ranks import RankCurve, round_scores
from ..scaling import is_varying, measure_half_ranges, scale_linearly
from ..search import Float32s
from .index import TIE_TOLERANCE
from .lightness import Weighed
from .tuning import Tuning

# PyOD's HBOS has the same number of bins by default.
_N_BINS = 10
# Each factor is at least a millionth, so a product of this many cannot underflow.
_FACTORS_PER_LOGARITHM = 32


@dataclass(frozen=True, eq=False)
class Outward:
    """Shifts are in each column's own unit.

    `curves` maps each of a row's `_compute_scores` to its part of a total, and `excess` maps that total to
    the number of jumps and strides that the row makes. A cell first moves out to at least that many
    `jumps` from the median, and then that many `strides` farther. `jumps` has a length per side and
    column, and `strides` one per column.

    Each column's histogram starts at `low`, and has an extra bin at each end for values beyond the
    range. `bin_scores` holds one table of scores by column and bin for new rows, and another for
    reference rows, which do not count themselves.
    """

    half_unit: Floats
    medians: Floats
    jumps: Floats
    strides: Floats
    low: Floats
    half_range: Floats
    bin_scores: Floats
    curves: list[RankCurve]
    excess: RankCurve

    def compute_shifts(self, weighed: Weighed, reference: Floats) -> Floats:
        scores = _compute_scores(
            weighed, self.low, self.half_range, self.bin_scores, len(self.curves) > 3
        )
        excess = self.excess(_sum_score_parts(self.curves, scores))
        offsets = scale_linearly(weighed.rows, self.medians, self.half_unit)
        return _explode_outward(offsets, excess, self.jumps, self.strides)

    @classmethod
    def fit(
        cls,
        own: Weighed,
        columns: Floats,
        bounds: tuple[Floats, Floats],
        half_unit: Floats,
        tuning: Tuning,
    ) -> "Outward":
        """From the weighed reference rows, their sorted `columns`, and the table's `bounds`."""
        last, low, half_range = len(own.rows) - 1, bounds[0], measure_half_ranges(*bounds)
        edge, medians = round(tuning.edge * last), columns[:, last // 2].copy()
        edges = read_only(np.array([columns[:, edge], columns[:, last - edge]]))
        jumps = tuning.jump * np.abs(scale_linearly(edges, medians, half_unit))
        strides = tuning.stride * is_varying(*bounds)

        counts = _count_bins(own.rows, low, half_range)
        shares = np.array([counts, np.maximum(counts - 1, 0)]) / len(own.rows)
        bin_scores = -np.log(shares + tuning.empty_bin)
        scores = _compute_scores(own, low, half_range, bin_scores, with_ties=False)
        curves = list(map(_curve, scores, tuning.score_weights))
        flying = 1 - tuning.resting_share
        excess = RankCurve.fit_mapping(
            _sum_score_parts(curves, scores), lambda s: np.log(flying / s).clip(0)
        )
        return cls(half_unit, medians, jumps, strides, low, half_range, bin_scores, curves, excess)


def _compute_scores(
    weighed: Weighed, low: Floats, half_range: Floats, bin_scores: Floats, with_ties: bool
) -> list[Floats]:
    """Each row's lightness, tail score and histogram score. Saved format 3 scored the ties too."""
    ties, tails, _ = weighed.neighborhoods.cell_scores
    histogram = _sum_bins(weighed.rows, weighed.neighborhoods.is_known, low, half_range, bin_scores)
    of_cells = map(_sum_logarithms, [ties, tails] if with_ties else [tails])
    return [round_scores(score) for score in (weighed.lightness, *of_cells, histogram)]


def _curve(score: Floats, weight: float) -> RankCurve:
    """With the square root, scores that agree outweigh one that stands alone."""
    return RankCurve.fit_mapping(score, lambda shares: weight / np.sqrt(shares))


def _sum_score_parts(curves: list[RankCurve], scores: list[Floats]) -> Floats:
    first, *others = (curve(score) for curve, score in zip(curves, scores, strict=True))
    return round_scores(sum(others, first))


@kernel
def _sum_logarithms(scores: Float32s) -> Floats:
    """Per row. A logarithm is slow, so it is taken of a few cells' product at once."""
    sums, products = np.zeros(scores.shape[1]), np.ones(scores.shape[1])
    for c in range(len(scores)):
        for i in range(len(products)):
            products[i] *= scores[c, i]
        if (c + 1) % _FACTORS_PER_LOGARITHM == 0 or c + 1 == len(scores):
            for i in range(len(products)):
                sums[i], products[i] = sums[i] + np.log(products[i]), 1
    return sums


@kernel
def _count_bins(rows: Floats, low: Floats, half_range: Floats) -> Floats:
    counts = np.zeros((rows.shape[1], _N_BINS + 2))
    for i in range(len(rows)):
        for c in range(rows.shape[1]):
            counts[c, _find_bin(rows[i, c], low[c], half_range[c])] += 1
    return counts


@kernel
def _sum_bins(
    rows: Floats, is_known: np.ndarray, low: Floats, half_range: Floats, table: Floats
) -> Floats:
    sums = np.empty(len(rows))
    for i in range(len(rows)):
        total = 0.0
        for c in range(rows.shape[1]):
            total += table[np.uint64(is_known[i]), c, _find_bin(rows[i, c], low[c], half_range[c])]
        sums[i] = total
    return sums


@helper
def _find_bin(value: float, low: float, half_range: float) -> np.uint64:
    """The bins are a little wider than the range, so that no round number lies on a border."""
    place = (
        (0.5 * value - 0.5 * low) / half_range * (_N_BINS - 1.3 * TIE_TOLERANCE) + 1 + TIE_TOLERANCE
    )
    return np.uint64(min(max(place, 0.0), _N_BINS + 1.0))


@kernel
def _explode_outward(offsets: Floats, excess: Floats, jumps: Floats, strides: Floats) -> Floats:
    """Turn the cells' `offsets` from their medians into shifts. A cell at its median goes up."""
    for i in range(len(offsets)):
        for c in range(offsets.shape[1]):
            offset, jump_down, jump_up = offsets[i, c], jumps[0, c], jumps[1, c]
            up = offset > -TIE_TOLERANCE
            jump = max(excess[i] * (jump_up if up else jump_down) - abs(offset), 0.0)
            length = jump + excess[i] * strides[c]
            offsets[i, c] = length if up else -length
    return offsets
