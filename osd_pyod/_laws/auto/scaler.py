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
class ColumnScaler:
    """Per column, the knots, their places in scaled units, and the unit beyond them."""

    half_knots: Floats
    marks: Floats
    half_unit: Floats
    half_steps: Floats  # of the grid that a column's values are rounded to, or 0
    widest_interval: float  # that stays open
    squeezed: float  # the width that the middle of a wider interval is squeezed into

    def scaled(self, rows: Floats) -> Floats:
        columns = self.half_knots, self.marks, self.half_unit, self.half_steps
        return to_scaled_units(rows, *columns, self.widest_interval, self.squeezed)

    def unscaled(self, points: Floats) -> Floats:
        return from_scaled_units(points, self.half_knots, self.marks, self.half_unit)


def fit_scaler(
    sample: Floats, low: Floats, high: Floats, scale: bool, tuning: Tuning
) -> ColumnScaler:
    """The scaler of columns that run from `low` to `high`, with the `sample`'s median at zero."""
    step = max(8, _CELLS_AT_ONCE // len(sample))
    parts = [_knots(sample[:, start : start + step]) for start in range(0, len(low), step)]
    half_knots, scores, half_middles, half_steps = map(np.concatenate, zip(*parts, strict=True))
    intervals, steps = np.diff(half_knots), np.diff(scores)
    # Where the sample is constant, the column's other values are rarer than its rarest row.
    varying, top = varies(low, high), max(1, _top_score(len(sample)))
    fallback = half_ranges(low, high) / np.where(varying, top, 1)
    half_unit, rank_share = (
        _usual_slope(intervals, steps, tuning.unit_quantile, fallback),
        tuning.rank_share,
    )
    if not scale:
        half_unit[:], rank_share = _common_unit(half_knots, half_unit[varying], top), 0.0
    half_unit = half_unit.clip(_SMALLEST, LARGEST)
    # A coarse grid holds codes, between which a value is odd. A fine one only limits the precision.
    half_steps[half_steps > tuning.widest_step * half_unit] = 0
    with np.errstate(over="ignore"):
        widths = np.minimum(intervals / half_unit[:, None], tuning.widest_interval)
    marks = np.zeros(half_knots.shape)
    marks[:, 1:] = np.cumsum((1 - rank_share) * widths + rank_share * steps, axis=1)
    scaler = ColumnScaler(
        half_knots, marks, half_unit, half_steps, tuning.widest_interval, tuning.squeezed
    )
    marks -= scaler.scaled(read_only(np.ascontiguousarray(2 * half_middles.T))).mean(axis=0)[
        :, None
    ]
    return scaler


def _top_score(n_rows: int) -> float:
    return float(-ndtri(0.5 / n_rows))


def _knots(sample: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each column's knots, their normal scores, its two middle values, and its grid's step.

    All but the scores are halved. Values that differ by rounding are tied.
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
    middles = ordered[:, [(n_rows - 1) // 2, n_rows // 2]]
    return ordered.take(first), scores, middles, _grid_steps(ordered, rises)


@kernel
def _grid_steps(ordered: Floats, rises: np.ndarray) -> Floats:
    """Per column, its least rise if it has five or more and all are multiples of that, else 0."""
    steps = np.empty(len(ordered))
    for c in range(len(ordered)):
        step, n_rises = np.inf, 0
        for i in range(1, ordered.shape[1]):
            step = min(step, ordered[c, i] - ordered[c, i - 1] if rises[c, i] else np.inf)
            n_rises += rises[c, i]
        steps[c] = step if n_rises >= 5 else 0.0
        for i in range(1, ordered.shape[1] if steps[c] else 0):
            multiple = (ordered[c, i] - ordered[c, i - 1]) / step
            if not abs(multiple - np.rint(multiple)) < 1e-3:
                steps[c] = 0
                break
    return steps


def _common_unit(half_knots: Floats, half_units: Floats, top_score: float) -> float:
    """The deviation of the widest column, judged without its tails if any column varies there."""
    inner = half_knots[:, 3 * _N_KNOTS // 4] / top_score - half_knots[:, _N_KNOTS // 4] / top_score
    return float(inner.max() or (half_units.max() if len(half_units) else 0.5))


def _usual_slope(intervals: Floats, steps: Floats, quantile: float, fallback: Floats) -> Floats:
    distinct = steps > 0
    with np.errstate(over="ignore"):
        slopes = np.sort(
            np.divide(intervals, steps, out=np.full(intervals.shape, np.inf), where=distinct)
        )
    at = (quantile * (distinct.sum(axis=1) - 1)).astype(int)
    return np.where(distinct.any(axis=1), slopes[np.arange(len(slopes)), at], fallback)


@kernel
def to_scaled_units(
    rows: Floats,
    half_knots: Floats,
    marks: Floats,
    half_unit: Floats,
    half_steps: Floats,
    widest: float,
    squeezed: float,
) -> Floats:
    """The rows in scaled units, given the fields of `ColumnScaler`."""
    points, last = np.empty(rows.shape), half_knots.shape[1] - 1
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        for c in range(rows.shape[1]):
            knots, places, unit = half_knots[c], marks[c], half_unit[c]
            first, top, step = knots[0], knots[last], half_steps[c]
            for i in range(start, min(start + _ROWS_AT_ONCE, len(rows))):
                value = 0.5 * rows[np.uint64(i), c]
                if step and first < value < top:
                    value = _on_grid(value, knots[last // 2], step)
                if value < first or last == 0:  # formats 2 and 3 have one knot if scale=False
                    point = places[0] + (value - first) / unit
                else:
                    point = _between_knots(
                        value, knots, places, unit, widest, squeezed, value >= top
                    )
                points[np.uint64(i), c] = min(max(point, -FAR), FAR)
    return points


@helper
def _on_grid(value: float, origin: float, step: float) -> float:
    """A value that is on the grid, rounding aside, stays exactly as it is."""
    multiple = (value - origin) / step
    off = np.rint(multiple) - multiple
    return value + off * step if abs(off) > 1e-9 else value


@helper
def _between_knots(
    value: float,
    knots: Floats,
    marks: Floats,
    unit: float,
    widest: float,
    squeezed: float,
    beyond: bool,
) -> float:
    """A column of codes is often at its last knot, so no branch is spent on being `beyond` it."""
    passed = 0
    for j in range(0, _N_KNOTS - 1, NARROW):  # counting is faster than a binary search
        passed += count_bits(at_most(load(knots, j), value))
    at, after = np.uint64(passed - 1 + beyond), np.uint64(passed)
    low, high = knots[at], knots[after]
    part = (value - low) / (high - low + beyond * unit)
    if high - low > widest * unit:
        above, below = (value - low) / unit, (high - value) / unit
        if passed > _N_KNOTS // 2:
            part = _across_wide_interval(above, below, widest, squeezed)
        else:
            part = 1 - _across_wide_interval(below, above, widest, squeezed)
    return marks[at] + part * (marks[after] - marks[at] + beyond)


@helper
def _across_wide_interval(
    from_inner: float, to_outer: float, widest: float, squeezed: float
) -> float:
    """The part of a wide interval that a value has crossed, on its way out from the median.

    Its ends stay as they are. Its middle is squeezed in just before the halfway mark, so a
    value that is farther out also lies farther from the values at both ends.
    """
    knee = widest / 2 - squeezed
    if from_inner > knee:
        from_inner = widest / 2 - squeezed / (1 + np.log1p(from_inner - knee))
    return max(from_inner / widest, 1 - to_outer / widest)


def from_scaled_units(
    points: Floats, half_knots: Floats, marks: Floats, half_unit: Floats
) -> Floats:
    """Rows that `to_scaled_units` takes to `points`; inside a wide interval, only roughly."""
    halves = np.column_stack([*map(np.interp, points.T, marks, half_knots / 2)]) * 2
    return 2 * (halves + (points - np.clip(points, marks[:, 0], marks[:, -1])) * half_unit)
