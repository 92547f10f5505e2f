"""The scaled units in which rows are compared: a rising, piecewise linear map of each column.

Neither the range nor the deviation makes a safe unit, since one cell of 999999 sets both. So a
column is described by its values at a few ranks, the knots, and measured in what is usual between
them. Knots are stored as halves, because the difference of two finite numbers can overflow.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..._runtime import Floats, helper, kernel, read_only
from ..._runtime.lanes import NARROW, at_most, count_bits, load
from ..scaling import FAR, LARGEST, half_ranges, varies
from .tuning import Tuning

# Evenly spaced in normal score, so that the tails get most. All but the last fill whole lanes.
_N_KNOTS = 33

_CELLS_AT_ONCE = 2**15  # are sorted into knots while they are in the cache
_ROWS_AT_ONCE = 32  # go through one column while its knots are at hand
_SMALLEST = float(np.finfo(np.float64).smallest_subnormal)


@dataclass(frozen=True, eq=False)
class View:
    """Per column, the knots, their places in scaled units, and the unit beyond them."""

    half_knots: Floats
    marks: Floats
    half_unit: Floats
    widest_gap: float  # that stays open

    def scaled(self, rows: Floats) -> Floats:
        return to_view(rows, self.half_knots, self.marks, self.half_unit, self.widest_gap)

    def unscaled(self, points: Floats) -> Floats:
        return from_view(points, self.half_knots, self.marks, self.half_unit)


def fit_view(sample: Floats, low: Floats, high: Floats, scale: bool, tuning: Tuning) -> View:
    """The view of columns that run from `low` to `high`, with the `sample`'s median at zero."""
    varying, half_unit = varies(low, high), half_ranges(low, high)
    if not scale:
        half_unit[:] = half_unit[varying].max() if varying.any() else 0.5
        half_unit = half_unit.clip(_SMALLEST)
        half_medians = np.median(sample / 4, axis=0)[:, None] * 2
        return View(half_medians, np.zeros((len(low), 1)), half_unit, tuning.widest_gap)

    step = max(8, _CELLS_AT_ONCE // len(sample))
    parts = [_knots(sample[:, start : start + step]) for start in range(0, len(low), step)]
    half_knots, scores, half_middles = map(np.concatenate, zip(*parts, strict=True))
    gaps, steps = np.diff(half_knots), np.diff(scores)
    # Where the sample is constant, the column's other values are rarer than its rarest row.
    fallback = half_unit / np.where(varying, max(1, _top_score(len(sample))), 1)
    half_unit = _usual_slope(gaps, steps, tuning.unit_quantile, fallback).clip(_SMALLEST, LARGEST)
    with np.errstate(over="ignore"):
        widths = np.minimum(gaps / half_unit[:, None], tuning.widest_gap)
    marks = np.zeros(half_knots.shape)
    marks[:, 1:] = np.cumsum((1 - tuning.rank_share) * widths + tuning.rank_share * steps, axis=1)
    middles = read_only(np.ascontiguousarray(2 * half_middles.T))
    marks -= to_view(middles, half_knots, marks, half_unit, tuning.widest_gap).mean(axis=0)[:, None]
    return View(half_knots, marks, half_unit, tuning.widest_gap)


def _top_score(n_rows: int) -> float:
    return float(-ndtri(0.5 / n_rows))


def _knots(sample: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's halved knots, their normal scores, and its two middle values, halved.

    Values that differ by rounding are tied.
    """
    n_rows, ordered = len(sample), np.sort(np.ascontiguousarray(sample.T) / 2)
    rises = np.ones(ordered.shape, bool)
    rises[:, 1:] = varies(ordered[:, :-1], ordered[:, 1:])
    starts = np.append(np.flatnonzero(rises), ordered.size)  # of the runs of tied values

    at = (n_rows * ndtr(np.linspace(-1, 1, _N_KNOTS) * _top_score(n_rows)) + 1e-6).astype(int)
    offsets = n_rows * np.arange(len(ordered))[:, None]
    following = np.searchsorted(starts, offsets + at, "right")
    first, end = starts[following - 1], starts[following]
    scores = ndtri((first + end - 2 * offsets) / 2 / n_rows)
    return ordered.take(first), scores, ordered[:, [(n_rows - 1) // 2, n_rows // 2]]


def _usual_slope(gaps: Floats, steps: Floats, quantile: float, fallback: Floats) -> Floats:
    distinct = steps > 0
    with np.errstate(over="ignore"):
        slopes = np.sort(np.divide(gaps, steps, out=np.full(gaps.shape, np.inf), where=distinct))
    at = (quantile * (distinct.sum(axis=1) - 1)).astype(int)
    return np.where(distinct.any(axis=1), slopes[np.arange(len(slopes)), at], fallback)


@kernel
def to_view(
    rows: Floats, half_knots: Floats, marks: Floats, half_unit: Floats, widest: float
) -> Floats:
    """The rows in scaled units, given the fields of `View`."""
    points, last = np.empty(rows.shape), half_knots.shape[1] - 1
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        for c in range(rows.shape[1]):
            knots, places, unit = half_knots[c], marks[c], half_unit[c]
            first, top = knots[0], knots[last]
            for i in range(start, min(start + _ROWS_AT_ONCE, len(rows))):
                value = 0.5 * rows[np.uint64(i), c]
                if value < first or last == 0:
                    point = places[0] + (value - first) / unit
                else:
                    point = _between_knots(value, knots, places, unit, widest, value >= top)
                points[np.uint64(i), c] = min(max(point, -FAR), FAR)
    return points


@helper
def _between_knots(
    value: float, knots: Floats, marks: Floats, unit: float, widest: float, beyond: bool
) -> float:
    """A column of codes is often at its last knot, so no branch is spent on being `beyond` it."""
    passed = 0
    for j in range(0, _N_KNOTS - 1, NARROW):  # counting is faster than a binary search
        passed += count_bits(at_most(load(knots, j), value))
    at, after = np.uint64(passed - 1 + beyond), np.uint64(passed)
    low, high = knots[at], knots[after]
    part = (value - low) / (high - low + beyond * unit)
    if high - low > widest * unit:  # the gap's middle is cut out, and its ends stay
        part = min((value - low) / unit / widest, 0.5)
        part += max(0.5 - (high - value) / unit / widest, 0.0)
    return marks[at] + part * (marks[after] - marks[at] + beyond)


def from_view(points: Floats, half_knots: Floats, marks: Floats, half_unit: Floats) -> Floats:
    """Rows that `to_view` takes to `points`; inside a gap that was closed up, only roughly."""
    halves = np.column_stack([*map(np.interp, points.T, marks, half_knots / 2)]) * 2
    return 2 * (halves + (points - np.clip(points, marks[:, 0], marks[:, -1])) * half_unit)
