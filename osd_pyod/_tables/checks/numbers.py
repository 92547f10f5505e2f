"""The check of each number on its own: its range, its sign, and its gaps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, spread_positions
from ..tuning import Tuning
from .answers import Answer, Check, FaultKind, Subject
from .column_stats import (
    MAX_VALUE,
    SAMPLE_ROWS,
    compute_deviations,
    compute_medians,
    reduce_columns,
    replace_infinities,
    take_logarithms,
)
from .surprise import Tails, compute_event_surprise, compute_fault_surprise
from .variables import Variables

if TYPE_CHECKING:
    from .checks import CheckedRows, TrainingData

# Zero has no logarithm, so in a positive column it counts as this share of the low values.
_ZERO_RATIO = 1e-6
# A grid is fine if its step is at most this share of the deviation. Coarser values may be codes.
_MAX_STEP_SHARE = 0.6
# A value is on the grid if it is off by less than this share of a step.
_GRID_ERROR = 1e-4

# A training value is far from this surprise on, which is one more than that at a tail's last knot.
_MIN_FAR_SURPRISE = 5.6


class NumberMeasures(NamedTuple):
    """The results of a `NumberCheck`. All but the last have the shape (n_rows, n_numbers)."""

    values: Floats  # They are finite, or NaN.
    rounded: Floats  # These are the values as finely as the training rows had them.
    surprises: Floats
    gap_surprises: Floats  # These are the surprises of the gaps and the unreadable cells alone.
    are_beyond: np.ndarray  # This marks the values that have moved past the training rows'.
    is_later: np.ndarray  # This marks the rows with such a value, far training values aside.


@dataclass(frozen=True, eq=False)
class NumberCheck(Check):
    """The check of each number variable alone.

    Arrays have the shape (n_numbers,). `extremes` and `is_moving` have the shape (2, n_numbers),
    with the lower side first.
    """

    medians: Floats
    # These are robust standard deviations.
    units: Floats
    # A column whose values lie on a fine grid has the grid's step here, and any other has NaN.
    steps: Floats
    # These are the lowest and the highest training values, without those in `strays`.
    extremes: Floats
    is_moving: np.ndarray
    # A positive column's lower tail is one of logarithms, down to its floor. Others have NaN.
    floors: Floats
    # The lower tails are fitted as the upper tails of the negated values.
    below: Tails
    above: Tails
    # These two are copied from the `Tuning`.
    far_discount: float
    negative_size: float
    gap_surprises: Floats
    unreadable_surprises: Floats
    minus_surprises: Floats
    # There is one entry for each moving variable that had far values in the training rows.
    strays: list["FarTrainingValues"]

    @classmethod
    def fit(cls, training: "TrainingData") -> "NumberCheck":
        cells = training.values
        is_clock = training.is_clock
        tuning = training.tuning
        values = replace_infinities(cells)
        n_rows = len(cells)
        sample = values[spread_positions(n_rows, SAMPLE_ROWS)]
        medians = compute_medians(sample)
        units = compute_deviations(sample)
        drifts = np.array([movement.drift for movement in training.movements]).reshape(-1, 2).T
        lows = reduce_columns(partial(np.quantile, q=tuning.max_event_share, axis=1), sample, 0.0)
        floors = np.where((lows > 0) & ~is_clock, _ZERO_RATIO * lows, np.nan)
        lowered = -take_logarithms(sample, floors)
        n_gaps = np.isnan(cells).sum(axis=0)
        n_unreadable = (cells == np.inf).sum(axis=0)
        n_negative = (values < 0).sum(axis=0)
        # A column that falls with time may come to be negative.
        has_no_minus = ((medians > 0) | (n_negative == 0)) & (drifts[0] == 0)
        # A gap counts once, in the column's own values, and not again in a span between dates.
        is_own = np.array([some.aspect == "value" for some in training.variables.numbers], bool)
        steady = cls(
            medians=medians,
            units=units,
            steps=np.array(list(map(_find_grid_step, sample.T, units))),
            extremes=_find_extremes(values),
            is_moving=drifts > 0,
            floors=floors,
            below=_fit_tails(lowered, compute_deviations(lowered), tuning),
            above=_fit_tails(sample, units, tuning),
            far_discount=tuning.far_discount,
            negative_size=tuning.negative_size,
            gap_surprises=is_own * compute_event_surprise(n_gaps, n_rows, tuning),
            unreadable_surprises=is_own * compute_fault_surprise(n_unreadable, n_rows, tuning),
            minus_surprises=has_no_minus * compute_event_surprise(n_negative, n_rows, tuning),
            strays=[],
        )
        return steady._remember_far_values(values)._allow_movement(drifts, is_clock, tuning)

    def list_subjects(self, variables: Variables) -> list[Subject]:
        return [Subject(variable) for variable in variables.numbers]

    def answer(self, rows: "CheckedRows") -> Answer:
        values = rows.values
        is_positive = ~np.isnan(self.floors)
        events = {
            FaultKind.GAP: np.isnan(values),
            FaultKind.UNREADABLE: np.isinf(values),
            FaultKind.ZERO: is_positive & (values == 0),
            FaultKind.NEGATIVE: (is_positive | (self.minus_surprises > 0)) & (values < 0),
        }
        kinds = np.select(list(events.values()), list(events), np.sign(values - self.medians))
        sizes = self._measure_sizes(values, kinds == FaultKind.NEGATIVE)
        sizes = np.where(np.isfinite(values) & (kinds != FaultKind.ZERO), sizes, 1)
        return Answer.for_amounts(rows.measure(NumberCheck).surprises, kinds, sizes)

    def measure(self, rows: "CheckedRows") -> NumberMeasures:
        cells = rows.values
        values = replace_infinities(cells)
        on_grid = np.round(values / self.steps) * self.steps
        # A value that is on the grid but for rounding errors stays as it is.
        rounded = np.where(np.abs(on_grid - values) > _GRID_ERROR * self.steps, on_grid, values)
        value_surprises = (
            _measure_tails(self.below, self.above, self.floors, rounded) - self.far_discount
        )
        value_surprises = np.maximum(value_surprises, (values < 0) * self.minus_surprises)
        gap_surprises = (
            np.isnan(cells) * self.gap_surprises + np.isinf(cells) * self.unreadable_surprises
        )
        surprises = np.maximum(value_surprises, gap_surprises)
        low, high = self.extremes
        is_beyond = (values < low) & self.is_moving[0] | (values > high) & self.is_moving[1]

        # A far training value lies beyond the rest, but does not show that its row is later.
        is_ahead = is_beyond.copy()
        remembered = {far.variable: far.measure_surprises(values) for far in self.strays}
        for k, far_surprises in remembered.items():
            is_ahead[:, k] &= far_surprises == 0
        is_later = is_ahead.any(axis=1)
        # If another column shows that the row is later, this column may well have come that far.
        for k, far_surprises in remembered.items():
            discounted = far_surprises * ~is_later - self.far_discount
            surprises[:, k] = np.maximum(surprises[:, k], discounted)
        return NumberMeasures(values, rounded, surprises, gap_surprises, is_beyond, is_later)

    def _measure_sizes(self, values: Floats, has_wrong_sign: np.ndarray) -> Floats:
        """Return how many times as far from the median as the last usual value each one lies."""
        medians = self.medians
        low, high = -self.below.edges, self.above.edges
        with np.errstate(all="ignore"):
            # In a positive column, a low value goes by its ratio to the median.
            ratio_sizes = (medians / values - 1) / (medians / np.exp(low) - 1)
            below = np.where(
                np.isnan(self.floors), (medians - values) / (medians - low), ratio_sizes
            )
            sizes = np.abs(np.where(values > medians, (values - medians) / (high - medians), below))
            negative_sizes = self.negative_size * np.maximum(np.abs(values / high), 1)
        return np.nan_to_num(np.where(has_wrong_sign, negative_sizes, sizes))

    def _remember_far_values(self, values: Floats) -> "NumberCheck":
        """Return a copy that knows the far training `values` of the moving columns.

        It must be called before `_allow_movement`, after which the tails let those values pass.
        """
        strays = []
        extremes = self.extremes.copy()
        for k in np.flatnonzero(self.is_moving.any(axis=0)).tolist():
            below, above = self.below.select_column(k), self.above.select_column(k)
            measure = partial(_measure_tails, below, above, self.floors[[k]])
            if far := FarTrainingValues.fit(k, values[:, k], measure):
                strays.append(far)
                is_near = far.measure_surprises(values) == 0
                extremes[:, [k]] = _find_extremes(values[is_near, k, None])
        return replace(self, strays=strays, extremes=extremes)

    def _allow_movement(
        self, drifts: Floats, is_clock: np.ndarray, tuning: Tuning
    ) -> "NumberCheck":
        """Return a copy in which the tails of the moving columns start further out.

        A column may go on for a horizon of drifts in its own direction, and for one drift in the
        other. `drifts` has the shape (2, n_numbers), with the downward ones first.
        """
        horizons = np.where(is_clock, tuning.clock_horizon, tuning.horizon)
        low, high = self.extremes
        down, up = np.maximum(horizons * drifts, drifts.max(axis=0))
        with np.errstate(invalid="ignore", divide="ignore"):
            low_log = np.log(np.maximum(low, self.floors) / (1 + down / self.medians))
        low = np.where(np.isnan(self.floors), low - down, low_log)
        moves = drifts.max(axis=0) > 0
        return replace(
            self,
            below=self.below.move_starts(moves, -low),
            above=self.above.move_starts(moves, high + up),
        )


@dataclass(frozen=True, eq=False)
class FarTrainingValues:
    """The far training values of one moving variable, such as 2029 among dates of 2019.

    The variable's tails allow for growth, so they would let these values pass.
    """

    # This is the variable's position among the numbers.
    variable: int
    # The values ascend, and each has the surprise that it would have in a steady column.
    values: Floats
    surprises: Floats

    @classmethod
    def fit(
        cls, variable: int, values: Floats, measure_tails: Callable[[Floats], Floats]
    ) -> "FarTrainingValues | None":
        """Return the far ones among a variable's `values`, or None if there are none.

        `measure_tails` gives the surprises, in a steady column, of values of shape (n_rows, 1).
        """
        values = values[~np.isnan(values)]
        distinct = np.unique(values)
        if len(distinct) < 2:
            return None
        surprises = measure_tails(distinct[:, None])[:, 0]
        # The first rows of a new year lie one step beyond the others, and are no fault. So a value
        # counts only if it would still be far one step nearer to the median.
        steps = np.sign(distinct - np.median(values)) * np.median(np.diff(distinct))
        nearer_surprises = measure_tails((distinct - steps)[:, None])[:, 0]
        is_far = np.minimum(surprises, nearer_surprises) > _MIN_FAR_SURPRISE
        return cls(variable, distinct[is_far], surprises[is_far]) if is_far.any() else None

    def measure_surprises(self, values: Floats) -> Floats:
        """Return each row's surprise, which is zero unless the row has one of the far values.

        `values` has the shape (n_rows, n_numbers).
        """
        values = values[:, self.variable]
        at = self.values.searchsorted(values).clip(max=len(self.values) - 1)
        return self.surprises[at] * (self.values[at] == values)


def _measure_tails(below: Tails, above: Tails, floors: Floats, values: Floats) -> Floats:
    """Return each value's surprise in its lower or its upper tail, whichever is greater."""
    upper = above.measure_surprises(values)
    lower = below.measure_surprises(-take_logarithms(values, floors))
    return np.maximum(upper, lower)


def _fit_tails(sample: Floats, units: Floats, tuning: Tuning) -> Tails:
    """Return the columns' upper tails, whose scales are at least a small share of the `units`.

    Otherwise a column that ends at its median, as a rate of 100% may, would have no scale.
    """
    return Tails.fit(sample, 2 * tuning.min_residual * units, tuning)


def _find_grid_step(values: Floats, unit: float) -> float:
    """Return the step of which nearly all values are multiples, if it is a fine one, or NaN."""
    values = values[~np.isnan(values)]
    distinct = np.unique(values)
    step = float(f"{np.median(np.diff(distinct)):.6g}") if len(distinct) > 1 else np.nan
    if not 1 / MAX_VALUE < step <= _MAX_STEP_SHARE * unit:
        return np.nan
    is_on_grid = np.abs(np.round(values / step) - values / step) < _GRID_ERROR
    return step if is_on_grid.mean() > 0.95 else np.nan


def _find_extremes(values: Floats) -> Floats:
    """Return each column's lowest and highest value, of shape (2, n_columns)."""
    low = np.fmin.reduce(values, axis=0, initial=MAX_VALUE)
    return np.array([low, np.fmax.reduce(values, axis=0, initial=-MAX_VALUE)])
