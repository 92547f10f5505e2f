"""Convert rows to the scaled units in which they are compared.

Each column is mapped by an increasing, piecewise linear function. Neither the range nor the
deviation makes a safe unit, since one cell of 999999 sets both. So a column is described by its
values at a few ranks, the "knots", and its unit is a typical slope between them. Knots are stored
as halves, because the difference of two finite numbers can overflow.

A rank's "normal score" is the quantile of the standard normal distribution at that rank.
`sorted_columns` holds the reference rows' values, with the shape (n_columns, n_reference).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..._runtime import Floats, Ints, helper, kernel, read_only
from ..scaling import MAX_FLOAT, MAX_SCALED_VALUE, is_varying, measure_half_ranges
from .tuning import Tuning

# The knots are evenly spaced in normal score, so most of them lie in the tails.
_N_KNOTS = 33

_MIDDLE_KNOT = _N_KNOTS // 2
_LAST_KNOT = _N_KNOTS - 1
# This many rows are scaled in one column at a time, while its knots are in the cache.
_ROWS_AT_ONCE = 256

_MIN_POSITIVE_FLOAT = float(np.finfo(np.float64).smallest_subnormal)


@dataclass(frozen=True, eq=False)
class ColumnScaler:
    """The fitted map of each column to scaled units.

    `half_knots` holds the halved knots, and `marks` their values in scaled units. Both have the
    shape (n_columns, n_knots). Beyond the outer knots, the scaled value rises by 1 for twice
    `half_unit`. `half_steps` is half the step of the grid that each column is rounded to, or 0 if
    it has none.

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
        cls, sorted_columns: Floats, low: Floats, high: Floats, scale: bool, tuning: Tuning
    ) -> "ColumnScaler":
        """Return the scaler that maps each column's median to zero.

        `low` and `high` are the bounds of the whole table. Without `scale`, all columns share one
        unit.
        """
        n_rows = sorted_columns.shape[1]
        top_score = float(-ndtri(0.5 / n_rows))
        half_knots, normal_scores = _find_knots(sorted_columns, top_score)
        intervals = np.diff(half_knots)
        score_steps = np.diff(normal_scores)

        # A column can vary in the table and be constant in the sample. Its other values are then
        # rare, so the unit is set to put them as far out as the sample's highest normal score.
        varying = is_varying(low, high)
        top_score = max(1, top_score)
        fallback = measure_half_ranges(low, high) / np.where(varying, top_score, 1)
        half_unit = _measure_usual_slope(intervals, score_steps, tuning.unit_quantile, fallback)
        if not scale:
            half_unit[:] = _find_widest_unit(half_knots, half_unit[varying], top_score)
        half_unit = half_unit.clip(_MIN_POSITIVE_FLOAT, MAX_FLOAT)

        with np.errstate(over="ignore"):
            widths = np.minimum(intervals / half_unit[:, None], tuning.widest_interval)
        rank_share = tuning.rank_share if scale else 0.0
        marks = np.zeros(half_knots.shape)
        marks[:, 1:] = np.cumsum((1 - rank_share) * widths + rank_share * score_steps, axis=1)

        # Values on a fine grid were rounded, so new values are rounded alike. A coarse grid holds
        # codes, and a value between them must stay odd.
        half_steps = _find_half_grid_steps(sorted_columns)
        half_steps[half_steps > tuning.widest_step * half_unit] = 0
        scaler = cls(
            half_knots, marks, half_unit, half_steps, tuning.widest_interval, tuning.squeezed
        )
        middles = np.array([sorted_columns[:, (n_rows - 1) // 2], sorted_columns[:, n_rows // 2]])
        # This changes the scaler's own marks in place, so that the medians map to zero.
        marks -= scaler.transform(read_only(middles)).mean(axis=0)[:, None]
        return scaler

    def transform(self, rows: Floats) -> Floats:
        """Return the rows in scaled units, of shape (n_rows, n_columns)."""
        return _transform(
            rows,
            self.half_knots,
            self.marks,
            self.half_unit,
            self.half_steps,
            self.widest_interval,
            self.squeezed,
        )

    def inverse_transform(self, points: Floats) -> Floats:
        """Return the points in the caller's units. In a squeezed interval, this is only rough."""
        # The knots are halved once more, so that the slopes between them do not overflow.
        columns = list(map(np.interp, points.T, self.marks, self.half_knots / 2))
        inside = np.column_stack(columns) * 2
        beyond = points - np.clip(points, self.marks[:, 0], self.marks[:, -1])
        return 2 * (inside + beyond * self.half_unit)


def _find_knots(sorted_columns: Floats, top_score: float) -> tuple[Floats, Floats]:
    """Return the halved knots and their normal scores, each of shape (n_columns, n_knots).

    Tied values share their mean rank. `top_score` is the normal score of the highest rank.
    """
    n_rows = sorted_columns.shape[1]
    ranks = (n_rows * ndtr(np.linspace(-1, 1, _N_KNOTS) * top_score) + 1e-6).astype(np.int64)
    firsts, ends = _find_runs_of_ties(sorted_columns, ranks)
    half_knots = np.take_along_axis(sorted_columns, firsts, 1) / 2
    return half_knots, ndtri((firsts + ends) / 2 / n_rows)


def _measure_usual_slope(
    intervals: Floats, score_steps: Floats, quantile: float, fallback: Floats
) -> Floats:
    """Return this `quantile` of each column's slopes of value over normal score.

    Intervals between tied knots are left out. A column that has no other gets its `fallback`.
    """
    distinct = score_steps > 0
    slopes = np.full(score_steps.shape, np.inf)
    with np.errstate(over="ignore"):
        np.divide(intervals, score_steps, out=slopes, where=distinct)
    slopes.sort()
    at = (quantile * (distinct.sum(axis=1) - 1)).astype(int)
    return np.where(distinct.any(axis=1), slopes[np.arange(len(slopes)), at], fallback)


def _find_widest_unit(half_knots: Floats, half_units: Floats, top_score: float) -> float:
    """Return half of the deviation of the widest column, measured without its tails.

    If all columns are constant without their tails, return the largest of the `half_units`.
    """
    inner = half_knots[:, 3 * _N_KNOTS // 4] / top_score - half_knots[:, _N_KNOTS // 4] / top_score
    if inner.max():
        return float(inner.max())
    return float(half_units.max()) if len(half_units) else 0.5


@kernel
def _find_runs_of_ties(sorted_columns: Floats, ranks: Ints) -> Ints:
    """Return the start and the end of the run of tied values at each of the ascending `ranks`.

    The result has the shape (2, n_columns, n_ranks).
    """
    runs = np.empty((2, len(sorted_columns), len(ranks)), np.int64)
    for c in range(len(sorted_columns)):
        first = end = 0
        for j, rank in enumerate(ranks):
            if rank >= end:
                first = rank
                end = rank + 1
                while first > 0 and not _measure_half_rise(sorted_columns, c, first):
                    first -= 1
                while end < sorted_columns.shape[1] and not _measure_half_rise(
                    sorted_columns, c, end
                ):
                    end += 1
            runs[0, c, j] = first
            runs[1, c, j] = end
    return runs


@kernel
def _find_half_grid_steps(sorted_columns: Floats) -> Floats:
    """Return half of the step of each column's grid, or 0 for a column that is not on a grid.

    A column is on a grid if it has at least six distinct values, and all gaps between them are
    multiples of the smallest.
    """
    steps = np.empty(len(sorted_columns))
    for c in range(len(sorted_columns)):
        step = np.inf
        n_rises = 0
        for i in range(1, sorted_columns.shape[1]):
            rise = _measure_half_rise(sorted_columns, c, i)
            step = min(step, rise if rise else np.inf)
            n_rises = n_rises + (rise > 0)
        steps[c] = step if n_rises >= 5 else 0.0
        for i in range(1, sorted_columns.shape[1] if steps[c] else 0):
            multiple = _measure_half_rise(sorted_columns, c, i) / step
            if not abs(multiple - np.rint(multiple)) < 1e-3:
                steps[c] = 0
                break
    return steps


@helper
def _measure_half_rise(sorted_columns: Floats, c: int, i: int) -> float:
    """Return half of the rise to the i-th value of column `c`, or 0 for a rounding error."""
    low = 0.5 * sorted_columns[c, np.uint64(i - 1)]
    high = 0.5 * sorted_columns[c, np.uint64(i)]
    return (high - low) * is_varying(low, high)


@kernel
def _transform(
    rows: Floats,
    half_knots: Floats,
    marks: Floats,
    half_units: Floats,
    half_steps: Floats,
    widest: float,
    squeezed: float,
) -> Floats:
    """Return the rows in scaled units. The other arguments are the fields of `ColumnScaler`.

    A run of cells from one column is halved, rounded to the grid, located among the knots, and
    interpolated. Each of these steps has a loop of its own, which is twice as fast as one loop for
    all.
    """
    points = np.empty(rows.shape)
    values = np.empty(_ROWS_AT_ONCE)
    intervals = np.empty(_ROWS_AT_ONCE, np.uint64)
    widths = np.empty(_N_KNOTS)
    rises = np.empty(_N_KNOTS)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, len(rows) - start)
        for c in range(rows.shape[1]):
            unit = half_units[c]
            step = half_steps[c]
            first = half_knots[c, 0]
            last = half_knots[c, _LAST_KNOT]
            for t in range(count):
                values[t] = 0.5 * rows[np.uint64(start + t), c]
            for t in range(count if step else 0):
                on_grid = _round_to_grid(values[t], half_knots[c, _MIDDLE_KNOT], step)
                values[t] = on_grid if (first < values[t]) & (values[t] < last) else values[t]
            for t in range(count):
                passed = 0
                for j in range(1, _N_KNOTS):
                    passed += half_knots[c, j] <= values[t]
                intervals[t] = passed
            for j in range(_LAST_KNOT):
                widths[j], rises[j] = (
                    half_knots[c, j + 1] - half_knots[c, j],
                    marks[c, j + 1] - marks[c, j],
                )
            # Beyond the last knot, one unit of the column is one scaled unit.
            widths[_LAST_KNOT] = unit
            rises[_LAST_KNOT] = 1
            for t in range(count):
                value = values[t]
                j = intervals[t]
                above = value - half_knots[c, j]
                rise = above / widths[j] * rises[j]
                if value < first:
                    rise = above / unit
                elif widths[j] > widest * unit:
                    below = half_knots[c, j + np.uint64(1)] - value
                    part = _locate_in_wide_interval(above / unit, below / unit, j, widest, squeezed)
                    rise = part * rises[j]
                points[np.uint64(start + t), c] = min(
                    max(marks[c, j] + rise, -MAX_SCALED_VALUE), MAX_SCALED_VALUE
                )
    return points


@helper
def _round_to_grid(value: float, origin: float, step: float) -> float:
    """Return the nearest value on the grid. One that is on it, but for rounding, is unchanged."""
    multiple = (value - origin) / step
    off = np.rint(multiple) - multiple
    return value + off * step if abs(off) > 1e-9 else value


@helper
def _locate_in_wide_interval(
    above: float, below: float, j: np.uint64, widest: float, squeezed: float
) -> float:
    """Return where a value lies in the wide interval `j`, from 0 at its start to 1 at its end.

    The value is `above` units above the start, and `below` units below the end. Near both ends,
    distances are kept. The middle is squeezed in just before the halfway mark, as seen from the
    median. So a value that is farther out also lies farther from the values at both ends.
    """
    from_inner, to_outer = (above, below) if j >= _MIDDLE_KNOT else (below, above)
    squeeze_start = widest / 2 - squeezed
    if from_inner > squeeze_start:
        from_inner = widest / 2 - squeezed / (1 + np.log1p(from_inner - squeeze_start))
    outwards = max(from_inner / widest, 1 - to_outer / widest)
    return outwards if j >= _MIDDLE_KNOT else 1 - outwards
