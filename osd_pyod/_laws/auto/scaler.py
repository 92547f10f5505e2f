"""The scaled units in which rows are compared: a rising, piecewise linear map of each column.

Neither the range nor the deviation makes a safe unit, since one cell of 999999 sets both. So a
column is described by its values at a few ranks, the knots, and measured in what is usual between
them. Knots are stored as halves, because the difference of two finite numbers can overflow.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..._runtime import Floats, Ints, helper, kernel, read_only
from ..scaling import MAX_FLOAT, MAX_SCALED_VALUE, is_varying, measure_half_ranges
from .tuning import Tuning

# The knots are evenly spaced in normal score, so most of them lie in the tails.
_N_KNOTS = 33

_MIDDLE_KNOT, _LAST_KNOT = _N_KNOTS // 2, _N_KNOTS - 1
# This many rows are scaled in one column at a time, while its knots are in the cache.
_ROWS_AT_ONCE = 256

_MIN_POSITIVE_FLOAT = float(np.finfo(np.float64).smallest_subnormal)


@dataclass(frozen=True, eq=False)
class ColumnScaler:
    """Per column, the knots, their places in scaled units, and the unit beyond them.

    `half_steps` is half the step of the grid that each column is rounded to, or 0 if it has none.
    An interval between two knots counts as at most `widest_interval` units wide, and the middle of
    a wider one is squeezed into `squeezed` units.
    """

    half_knots: Floats
    marks: Floats
    half_unit: Floats
    half_steps: Floats
    widest_interval: float
    squeezed: float

    @classmethod
    def fit(
        cls, columns: Floats, low: Floats, high: Floats, scale: bool, tuning: Tuning
    ) -> "ColumnScaler":
        """From a sample's sorted `columns` and the table's bounds. Medians are taken to zero."""
        n_rows = columns.shape[1]
        top_score = float(-ndtri(0.5 / n_rows))
        half_knots, normal_scores = _find_knots(columns, top_score)
        intervals, steps = np.diff(half_knots), np.diff(normal_scores)

        # Where the sample is constant, the column's other values are rarer than its rarest row.
        varying, top_score = is_varying(low, high), max(1, top_score)
        fallback = measure_half_ranges(low, high) / np.where(varying, top_score, 1)
        half_unit = _measure_usual_slope(intervals, steps, tuning.unit_quantile, fallback)
        if not scale:
            half_unit[:] = _find_widest_unit(half_knots, half_unit[varying], top_score)
        half_unit = half_unit.clip(_MIN_POSITIVE_FLOAT, MAX_FLOAT)

        with np.errstate(over="ignore"):
            widths = np.minimum(intervals / half_unit[:, None], tuning.widest_interval)
        marks, rank_share = np.zeros(half_knots.shape), tuning.rank_share * scale
        marks[:, 1:] = np.cumsum((1 - rank_share) * widths + rank_share * steps, axis=1)

        # A coarse grid holds codes, between which a value is odd. A fine one limits the precision.
        half_steps = _find_half_grid_steps(columns)
        half_steps[half_steps > tuning.widest_step * half_unit] = 0
        scaler = cls(
            half_knots, marks, half_unit, half_steps, tuning.widest_interval, tuning.squeezed
        )
        middles = np.array([columns[:, (n_rows - 1) // 2], columns[:, n_rows // 2]])
        marks -= scaler.transform(read_only(middles)).mean(axis=0)[:, None]
        return scaler

    def transform(self, rows: Floats) -> Floats:
        columns = self.half_knots, self.marks, self.half_unit, self.half_steps
        return _transform(rows, *columns, self.widest_interval, self.squeezed)

    def inverse_transform(self, points: Floats) -> Floats:
        """Inside an interval that was closed up, it is only rough."""
        inside = np.column_stack([*map(np.interp, points.T, self.marks, self.half_knots / 2)]) * 2
        beyond = points - np.clip(points, self.marks[:, 0], self.marks[:, -1])
        return 2 * (inside + beyond * self.half_unit)


def _find_knots(columns: Floats, top_score: float) -> tuple[Floats, Floats]:
    """Each column's halved knots, and their normal scores. Tied values share their mean rank."""
    n_rows = columns.shape[1]
    ranks = (n_rows * ndtr(np.linspace(-1, 1, _N_KNOTS) * top_score) + 1e-6).astype(np.int64)
    firsts, ends = _find_runs_of_ties(columns, ranks)
    return np.take_along_axis(columns, firsts, 1) / 2, ndtri((firsts + ends) / 2 / n_rows)


def _measure_usual_slope(
    intervals: Floats, steps: Floats, quantile: float, fallback: Floats
) -> Floats:
    distinct, slopes = steps > 0, np.full(steps.shape, np.inf)
    with np.errstate(over="ignore"):
        np.divide(intervals, steps, out=slopes, where=distinct).sort()
    at = (quantile * (distinct.sum(axis=1) - 1)).astype(int)
    return np.where(distinct.any(axis=1), slopes[np.arange(len(slopes)), at], fallback)


def _find_widest_unit(half_knots: Floats, half_units: Floats, top_score: float) -> float:
    """The deviation of the widest column, judged without its tails if any column varies there."""
    inner = half_knots[:, 3 * _N_KNOTS // 4] / top_score - half_knots[:, _N_KNOTS // 4] / top_score
    return float(inner.max() or (half_units.max() if len(half_units) else 0.5))


@kernel
def _find_runs_of_ties(columns: Floats, ranks: Ints) -> Ints:
    """Where the run of tied values at each of the ascending `ranks` starts, and where it ends."""
    runs = np.empty((2, len(columns), len(ranks)), np.int64)
    for c in range(len(columns)):
        first = end = 0
        for j, rank in enumerate(ranks):
            if rank >= end:
                first, end = rank, rank + 1
                while first > 0 and not _measure_half_rise(columns, c, first):
                    first -= 1
                while end < columns.shape[1] and not _measure_half_rise(columns, c, end):
                    end += 1
            runs[0, c, j], runs[1, c, j] = first, end
    return runs


@kernel
def _find_half_grid_steps(columns: Floats) -> Floats:
    """Per column, its least rise if it has five or more and all are multiples of that, else 0."""
    steps = np.empty(len(columns))
    for c in range(len(columns)):
        step, n_rises = np.inf, 0
        for i in range(1, columns.shape[1]):
            rise = _measure_half_rise(columns, c, i)
            step, n_rises = min(step, rise if rise else np.inf), n_rises + (rise > 0)
        steps[c] = step if n_rises >= 5 else 0.0
        for i in range(1, columns.shape[1] if steps[c] else 0):
            multiple = _measure_half_rise(columns, c, i) / step
            if not abs(multiple - np.rint(multiple)) < 1e-3:
                steps[c] = 0
                break
    return steps


@helper
def _measure_half_rise(columns: Floats, c: int, i: int) -> float:
    """Half of the rise to the i-th value of a sorted column, or 0 if that is a rounding error."""
    low, high = 0.5 * columns[c, np.uint64(i - 1)], 0.5 * columns[c, np.uint64(i)]
    return (high - low) * is_varying(low, high)


@kernel
def _transform(
    rows: Floats,
    knots: Floats,
    marks: Floats,
    units: Floats,
    steps: Floats,
    widest: float,
    squeezed: float,
) -> Floats:
    """Each step is a loop of its own over a few cells of a column, which is twice as fast."""
    points, values = np.empty(rows.shape), np.empty(_ROWS_AT_ONCE)
    intervals = np.empty(_ROWS_AT_ONCE, np.uint64)
    widths, rises = np.empty(_N_KNOTS), np.empty(_N_KNOTS)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, len(rows) - start)
        for c in range(rows.shape[1]):
            unit, step, first, last = units[c], steps[c], knots[c, 0], knots[c, _LAST_KNOT]
            for t in range(count):
                values[t] = 0.5 * rows[np.uint64(start + t), c]
            for t in range(count if step else 0):
                on_grid = _round_to_grid(values[t], knots[c, _MIDDLE_KNOT], step)
                values[t] = on_grid if (first < values[t]) & (values[t] < last) else values[t]
            for t in range(count):
                passed = 0
                for j in range(1, _N_KNOTS):
                    passed += knots[c, j] <= values[t]
                intervals[t] = passed
            for j in range(_LAST_KNOT):
                widths[j], rises[j] = knots[c, j + 1] - knots[c, j], marks[c, j + 1] - marks[c, j]
            # Beyond the last knot, one unit of the column is one scaled unit.
            widths[_LAST_KNOT], rises[_LAST_KNOT] = unit, 1
            for t in range(count):
                value, j = values[t], intervals[t]
                above = value - knots[c, j]
                rise = above / widths[j] * rises[j]
                if value < first:
                    rise = above / unit
                elif widths[j] > widest * unit:
                    below = knots[c, j + np.uint64(1)] - value
                    part = _locate_in_wide_interval(above / unit, below / unit, j, widest, squeezed)
                    rise = part * rises[j]
                points[np.uint64(start + t), c] = min(
                    max(marks[c, j] + rise, -MAX_SCALED_VALUE), MAX_SCALED_VALUE
                )
    return points


@helper
def _round_to_grid(value: float, origin: float, step: float) -> float:
    """A value that is on the grid, rounding aside, stays exactly as it is."""
    multiple = (value - origin) / step
    off = np.rint(multiple) - multiple
    return value + off * step if abs(off) > 1e-9 else value


@helper
def _locate_in_wide_interval(
    above: float, below: float, j: np.uint64, widest: float, squeezed: float
) -> float:
    """The part of the wide interval j that a value has crossed, by its distances from the ends.

    The ends stay as they are. The middle is squeezed in just before the halfway mark, seen from the
    median. So a value that is farther out also lies farther from the values at both ends.
    """
    from_inner, to_outer = (above, below) if j >= _MIDDLE_KNOT else (below, above)
    knee = widest / 2 - squeezed
    if from_inner > knee:
        from_inner = widest / 2 - squeezed / (1 + np.log1p(from_inner - knee))
    outwards = max(from_inner / widest, 1 - to_outer / widest)
    return outwards if j >= _MIDDLE_KNOT else 1 - outwards
