"""What is usual for each number on its own: its range, its sign, and its gaps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, scattered
from ..tuning import Tuning
from .answers import Answer, Check, FaultKind, Subject
from .column_stats import (
    MAX_VALUE,
    SAMPLE_ROWS,
    column_medians,
    deviations,
    finite,
    logarithms,
    per_column,
)
from .numbers import Strays
from .surprise import Tails, fault_surprise, rare_event_surprise
from .variables import Variables

if TYPE_CHECKING:
    from .checks import Inspection, Training

# In a positive column, zero counts as this share of the low values.
_ZERO_RATIO = 1e-6
# A grid is fine if its step is at most this share of the deviation. Coarser values may be codes.
_MAX_STEP_SHARE, _GRID_ERROR = 0.6, 1e-4

# This is one more than the surprise at a tail's last knot.
_MIN_SURPRISE = 5.6


class NumberMeasures(NamedTuple):
    """All but the last have a column for each variable."""

    values: Floats  # They are finite, or NaN.
    rounded: Floats  # These are the values as finely as the training rows had them.
    surprises: Floats
    of_gaps: Floats  # These are the surprises of the gaps and the unreadable cells alone.
    are_beyond: np.ndarray  # This marks the values that have moved past the training rows'.
    is_later: np.ndarray


@dataclass(frozen=True, eq=False)
class Numbers(Check):
    """Arrays have an entry for each variable. Those with two rows have the lower side first."""

    medians: Floats
    units: Floats
    # A column with a fine grid has its step here, and any other has NaN.
    steps: Floats
    extremes: Floats
    is_moving: np.ndarray
    # A positive column's lower tail is one of logarithms, down to its floor. Others have NaN.
    floors: Floats
    below: Tails
    above: Tails
    far_discount: float
    negative_size: float
    gap_surprises: Floats
    unreadable_surprises: Floats
    minus_surprises: Floats
    strays: list[Strays]

    @classmethod
    def fit(cls, training: "Training") -> "Numbers":
        cells, is_clock, tuning = training.values, training.is_clock, training.tuning
        values, n_rows = finite(cells), len(cells)
        sample = values[scattered(n_rows, SAMPLE_ROWS)]
        medians, units = column_medians(sample), deviations(sample)
        drifts = np.array([movement.drift for movement in training.movements]).reshape(-1, 2).T
        lows = per_column(partial(np.quantile, q=tuning.max_event_share, axis=1), sample, 0.0)
        floors = np.where((lows > 0) & ~is_clock, _ZERO_RATIO * lows, np.nan)
        lowered = -logarithms(sample, floors)
        events = np.isnan(cells), cells == np.inf, values < 0
        n_gaps, n_unreadable, n_negative = (event.sum(axis=0) for event in events)
        has_no_minus = ((medians > 0) | (n_negative == 0)) & (drifts[0] == 0)
        # A gap counts once, in the column's own values, and not again in a span between dates.
        is_own = np.array([some.aspect == "value" for some in training.variables.numbers], bool)
        steady = cls(
            medians=medians,
            units=units,
            steps=np.array(list(map(_grid_step, sample.T, units))),
            extremes=_extremes(values),
            is_moving=drifts > 0,
            floors=floors,
            below=_tails(lowered, deviations(lowered), tuning),
            above=_tails(sample, units, tuning),
            far_discount=tuning.far_discount,
            negative_size=tuning.negative_size,
            gap_surprises=is_own * rare_event_surprise(n_gaps, n_rows, tuning),
            unreadable_surprises=is_own * fault_surprise(n_unreadable, n_rows, tuning),
            minus_surprises=has_no_minus * rare_event_surprise(n_negative, n_rows, tuning),
            strays=[],
        )
        return steady._with_strays(values)._with_room(drifts, is_clock, tuning)

    def list_subjects(self, variables: Variables) -> list[Subject]:
        return [Subject(variable) for variable in variables.numbers]

    def answer(self, rows: "Inspection") -> Answer:
        values, is_positive = rows.values, ~np.isnan(self.floors)
        events = {
            FaultKind.GAP: np.isnan(values),
            FaultKind.UNREADABLE: np.isinf(values),
            FaultKind.ZERO: is_positive & (values == 0),
            FaultKind.NEGATIVE: (is_positive | (self.minus_surprises > 0)) & (values < 0),
        }
        kinds = np.select(list(events.values()), list(events), np.sign(values - self.medians))
        sizes = self._measure_sizes(values, kinds == FaultKind.NEGATIVE)
        sizes = np.where(np.isfinite(values) & (kinds != FaultKind.ZERO), sizes, 1)
        return Answer.for_amounts(rows.measure(Numbers).surprises, kinds, sizes)

    def measure(self, rows: "Inspection") -> NumberMeasures:
        cells, values = rows.values, finite(rows.values)
        on_grid = np.round(values / self.steps) * self.steps
        # A value that is on the grid but for rounding errors stays as it is.
        rounded = np.where(np.abs(on_grid - values) > _GRID_ERROR * self.steps, on_grid, values)
        of_values = _far_out(self.below, self.above, self.floors, rounded) - self.far_discount
        of_values = np.maximum(of_values, (values < 0) * self.minus_surprises)
        of_gaps = np.isnan(cells) * self.gap_surprises + np.isinf(cells) * self.unreadable_surprises
        surprises = np.maximum(of_values, of_gaps)
        low, high = self.extremes
        is_beyond = (values < low) & self.is_moving[0] | (values > high) & self.is_moving[1]

        is_ahead = is_beyond.copy()
        of_strays = {strays.variable: strays.of(values) for strays in self.strays}
        for k, own in of_strays.items():
            is_ahead[:, k] &= own == 0
        is_later = is_ahead.any(axis=1)
        # In a row that another column shows to be later, the value of a stray has come in its turn.
        for k, own in of_strays.items():
            surprises[:, k] = np.maximum(surprises[:, k], own * ~is_later - self.far_discount)
        return NumberMeasures(values, rounded, surprises, of_gaps, is_beyond, is_later)

    def _measure_sizes(self, values: Floats, has_wrong_sign: np.ndarray) -> Floats:
        """Return how many times as far from the median as the last usual value each one lies."""
        medians, high, low = self.medians, self.above.edges, -self.below.edges
        with np.errstate(all="ignore"):
            # In a positive column, a low value goes by its ratio to the median.
            of_ratios = (medians / values - 1) / (medians / np.exp(low) - 1)
            below = np.where(np.isnan(self.floors), (medians - values) / (medians - low), of_ratios)
            sizes = np.abs(np.where(values > medians, (values - medians) / (high - medians), below))
            of_negatives = self.negative_size * np.maximum(np.abs(values / high), 1)
        return np.nan_to_num(np.where(has_wrong_sign, of_negatives, sizes))

    def _with_strays(self, values: Floats) -> "Numbers":
        """Set the moving columns' far training values apart, while the tails are still strict."""
        strays, extremes = [], self.extremes.copy()
        for k in np.flatnonzero(self.is_moving.any(axis=0)).tolist():
            tails = self.below.of_column(k), self.above.of_column(k), self.floors[[k]]
            if found := Strays.fit(k, values[:, k], partial(_far_out, *tails)):
                strays.append(found)
                extremes[:, [k]] = _extremes(values[found.of(values) == 0, k, None])
        return replace(self, strays=strays, extremes=extremes)

    def _with_room(self, drifts: Floats, is_clock: np.ndarray, tuning: Tuning) -> "Numbers":
        """Let each moving column go far on in its direction, and one drift in the other."""
        horizons = np.where(is_clock, tuning.clock_horizon, tuning.horizon)
        (low, high), (down, up) = self.extremes, np.maximum(horizons * drifts, drifts.max(axis=0))
        with np.errstate(invalid="ignore", divide="ignore"):
            low_log = np.log(np.maximum(low, self.floors) / (1 + down / self.medians))
        low, moves = np.where(np.isnan(self.floors), low - down, low_log), drifts.max(axis=0) > 0
        return replace(
            self,
            below=self.below.postponed(moves, -low),
            above=self.above.postponed(moves, high + up),
        )


@dataclass(frozen=True, eq=False)
class Strays:
    """A moving variable's training values that lie far out, ascending, with their surprises.

    Later rows may come that far, so the column's own tails let such values pass. These were there
    before their time.
    """

    variable: int
    values: Floats
    surprises: Floats

    @classmethod
    def fit(
        cls, variable: int, values: Floats, far_out: Callable[[Floats], Floats]
    ) -> "Strays | None":
        """`far_out` gives the surprises that a column of values would have if it were steady."""
        distinct = np.unique(values := values[~np.isnan(values)])
        if len(distinct) < 2:
            return None
        # The first rows of a new year are one step beyond the others, and are no strays.
        steps = np.sign(distinct - np.median(values)) * np.median(np.diff(distinct))
        surprises, nearer = (far_out(some[:, None])[:, 0] for some in (distinct, distinct - steps))
        is_stray = np.minimum(surprises, nearer) > _MIN_SURPRISE
        return cls(variable, distinct[is_stray], surprises[is_stray]) if is_stray.any() else None

    def of(self, values: Floats) -> Floats:
        """Given all variables' `values`, each row's surprise. It is zero but for the strays."""
        values = values[:, self.variable]
        at = self.values.searchsorted(values).clip(max=len(self.values) - 1)
        return self.surprises[at] * (self.values[at] == values)


def _far_out(below: Tails, above: Tails, floors: Floats, values: Floats) -> Floats:
    return np.maximum(above.surprises(values), below.surprises(-logarithms(values, floors)))


def _tails(sample: Floats, units: Floats, tuning: Tuning) -> Tails:
    """A column that ends at its median, as a rate of 100% does, has a narrow tail all the same."""
    return Tails.fit(sample, 2 * tuning.min_residual * units, tuning)


def _grid_step(values: Floats, unit: float) -> float:
    """The step of which nearly all values are multiples, if it is a fine one, or else NaN."""
    distinct = np.unique(values := values[~np.isnan(values)])
    step = float(f"{np.median(np.diff(distinct)):.6g}") if len(distinct) > 1 else np.nan
    if not 1 / MAX_VALUE < step <= _MAX_STEP_SHARE * unit:
        return np.nan
    is_on_grid = np.abs(np.round(values / step) - values / step) < _GRID_ERROR
    return step if is_on_grid.mean() > 0.95 else np.nan


def _extremes(values: Floats) -> Floats:
    low = np.fmin.reduce(values, axis=0, initial=MAX_VALUE)
    return np.array([low, np.fmax.reduce(values, axis=0, initial=-MAX_VALUE)])
