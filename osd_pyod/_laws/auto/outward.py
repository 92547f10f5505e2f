"""The flight for detectors that look at one column at a time.

An odd row flies away from the median in every column. After that, such a detector sees little of
the row's original values, so the flight must also move the rows that the detector would have found
by itself. A tail score like ECOD's and a histogram score like HBOS's find those, beside the
lightness.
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
    """The fitted flight "outward". Shifts are in each column's own unit.

    `curves` maps each of a row's scores to its part of a total, and `excess` maps that total to the
    row's excess, which is zero for a resting row. A cell first moves out to at least the excess
    times `jumps` from its column's median, and then the excess times `strides` farther. `jumps` has
    the shape (2, n_columns), for down and up, and `strides` the shape (n_columns,).

    Each column's histogram starts at `low`, spans twice `half_range`, and has an extra bin at each
    end for values beyond that. `bin_scores` has the shape (2, n_columns, n_bins + 2). Its first
    table is for new rows, and its second for reference rows, which do not count themselves.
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
        """Return the rows' shifts at a duration of 1, of shape (n_rows, n_columns).

        This flight has no repulsion, so it does not use the `reference` rows.
        """
        # Models saved in format 3 have a fourth curve, for a score of the ties.
        with_ties = len(self.curves) > 3
        scores = _compute_scores(weighed, self.low, self.half_range, self.bin_scores, with_ties)
        excess = self.excess(_sum_score_parts(self.curves, scores))
        offsets = scale_linearly(weighed.rows, self.medians, self.half_unit)
        return _explode_outward(offsets, excess, self.jumps, self.strides)

    @classmethod
    def fit(
        cls,
        reference: Weighed,
        sorted_columns: Floats,
        bounds: tuple[Floats, Floats],
        half_unit: Floats,
        tuning: Tuning,
    ) -> "Outward":
        """Return the flight for the weighed reference rows.

        `sorted_columns` holds their values, with the shape (n_columns, n_reference). `bounds` holds
        the minima and the maxima of the whole table.
        """
        low, high = bounds
        last = len(reference.rows) - 1
        medians = sorted_columns[:, last // 2].copy()
        edge = round(tuning.edge * last)
        edges = read_only(np.array([sorted_columns[:, edge], sorted_columns[:, last - edge]]))
        jumps = tuning.jump * np.abs(scale_linearly(edges, medians, half_unit))
        strides = np.where(is_varying(low, high), tuning.stride, 0.0)

        half_range = measure_half_ranges(low, high)
        counts = _count_bins(reference.rows, low, half_range)
        shares = np.array([counts, np.maximum(counts - 1, 0)]) / len(reference.rows)
        bin_scores = -np.log(shares + tuning.empty_bin)

        scores = _compute_scores(reference, low, half_range, bin_scores, with_ties=False)
        curves = list(map(_fit_score_curve, scores, tuning.score_weights))
        flying_share = 1 - tuning.resting_share
        excess = RankCurve.fit_mapping(
            _sum_score_parts(curves, scores), lambda share: np.log(flying_share / share).clip(0)
        )
        return cls(half_unit, medians, jumps, strides, low, half_range, bin_scores, curves, excess)


def _compute_scores(
    weighed: Weighed, low: Floats, half_range: Floats, bin_scores: Floats, with_ties: bool
) -> list[Floats]:
    """Return the rows' lightness, tail score and histogram score, each of shape (n_rows,).

    With `with_ties`, a score of the cells' ties comes before the tail score.
    """
    neighborhoods = weighed.neighborhoods
    ties, tails, _ = neighborhoods.cell_scores
    scores = [weighed.lightness]
    if with_ties:
        scores.append(_sum_logarithms(ties))
    scores.append(_sum_logarithms(tails))
    scores.append(_sum_bins(weighed.rows, neighborhoods.is_known, low, half_range, bin_scores))
    return [round_scores(score) for score in scores]


def _fit_score_curve(score: Floats, weight: float) -> RankCurve:
    """Return the curve from a score to its part of the total, ``weight / sqrt(share)``.

    The square root lets several scores that agree outweigh one that is high alone.
    """
    return RankCurve.fit_mapping(score, lambda shares: weight / np.sqrt(shares))


def _sum_score_parts(curves: list[RankCurve], scores: list[Floats]) -> Floats:
    """Return each row's total: the sum of its scores, each mapped by its curve."""
    first, *others = (curve(score) for curve, score in zip(curves, scores, strict=True))
    return round_scores(sum(others, first))


@kernel
def _sum_logarithms(scores: Float32s) -> Floats:
    """Return each row's sum of the logarithms of `scores`, which has shape (n_columns, n_rows).

    A logarithm is slow, so it is taken of the product of several cells at once.
    """
    sums = np.zeros(scores.shape[1])
    products = np.ones(scores.shape[1])
    for c in range(len(scores)):
        for i in range(len(products)):
            products[i] *= scores[c, i]
        if (c + 1) % _FACTORS_PER_LOGARITHM == 0 or c + 1 == len(scores):
            for i in range(len(products)):
                sums[i] = sums[i] + np.log(products[i])
                products[i] = 1
    return sums


@kernel
def _count_bins(rows: Floats, low: Floats, half_range: Floats) -> Floats:
    """Return the number of rows in each bin, of shape (n_columns, n_bins + 2)."""
    counts = np.zeros((rows.shape[1], _N_BINS + 2))
    for i in range(len(rows)):
        for c in range(rows.shape[1]):
            counts[c, _find_bin(rows[i, c], low[c], half_range[c])] += 1
    return counts


@kernel
def _sum_bins(
    rows: Floats, is_known: np.ndarray, low: Floats, half_range: Floats, bin_scores: Floats
) -> Floats:
    """Return each row's histogram score, which is the sum of the scores of its cells' bins."""
    sums = np.empty(len(rows))
    for i in range(len(rows)):
        total = 0.0
        for c in range(rows.shape[1]):
            total += bin_scores[
                np.uint64(is_known[i]), c, _find_bin(rows[i, c], low[c], half_range[c])
            ]
        sums[i] = total
    return sums


@helper
def _find_bin(value: float, low: float, half_range: float) -> np.uint64:
    """Return the number of a value's bin. The first and the last are for values out of range.

    The inner bins span a little more than the range, so that no round number lies on a border.
    """
    place = (
        (0.5 * value - 0.5 * low) / half_range * (_N_BINS - 1.3 * TIE_TOLERANCE) + 1 + TIE_TOLERANCE
    )
    return np.uint64(min(max(place, 0.0), _N_BINS + 1.0))


@kernel
def _explode_outward(offsets: Floats, excess: Floats, jumps: Floats, strides: Floats) -> Floats:
    """Return the shifts, written over the cells' `offsets` from their columns' medians.

    The bomb is at the medians, and a cell that is at its median moves up.
    """
    for i in range(len(offsets)):
        for c in range(offsets.shape[1]):
            offset = offsets[i, c]
            jump_down = jumps[0, c]
            jump_up = jumps[1, c]
            up = offset > -TIE_TOLERANCE
            jump = max(excess[i] * (jump_up if up else jump_down) - abs(offset), 0.0)
            length = jump + excess[i] * strides[c]
            offsets[i, c] = length if up else -length
    return offsets
