"""What is usual for each number on its own: its range, its sign, and its gaps."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, kernel, scattered
from ..tuning import Tuning
from .answers import Answer, Check, FaultKind, Subject
from .columns import per_column
from .events import fault_surprise, rare_event_surprise
from .strays import Strays
from .tails import Tails
from .variables import Variables

if TYPE_CHECKING:
    from .checks import Inspection, Training

# Medians and tails are learnt from so many rows.
SAMPLE_ROWS = 8192
# Values are cut off here, so that their squares stay finite.
MAX_VALUE = 1e150
# A constant column's unit is this share of its value.
_CONSTANT_UNIT = 1e-3
# In a positive column, zero counts as this share of the low values.
_ZERO_RATIO = 1e-6
# A grid is fine if its step is at most this share of the deviation. Coarser values may be codes.
_MAX_STEP_SHARE, _GRID_ERROR = 0.6, 1e-4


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


def _far_out(below: Tails, above: Tails, floors: Floats, values: Floats) -> Floats:
    return np.maximum(above.surprises(values), below.surprises(-logarithms(values, floors)))


def _tails(sample: Floats, units: Floats, tuning: Tuning) -> Tails:
    """A column that ends at its median, as a rate of 100% does, has a narrow tail all the same."""
    return Tails.fit(sample, 2 * tuning.min_residual * units, tuning)


def finite(values: Floats) -> Floats:
    """The values with NaN for infinity."""
    clipped = np.maximum(values, -MAX_VALUE)
    np.minimum(clipped, MAX_VALUE, out=clipped)
    clipped[np.isinf(values)] = np.nan
    return clipped


def column_medians(values: Floats) -> Floats:
    """Each column's median, without its gaps. An empty column has zero."""
    return per_column(partial(np.median, axis=1), values, 0.0)


def deviations(values: Floats) -> Floats:
    """Each column's deviation, without its gaps. An empty column has one."""
    return per_column(_block_deviations, values, 1.0)


def _block_deviations(block: Floats) -> Floats:
    """That of each row's inner 98% of values, or if those are equal, of all. It is never zero."""
    low, high = np.quantile(block, [0.01, 0.99], axis=1, keepdims=True)
    varying = np.where(low < high, block.clip(low, high), block)
    is_constant = np.ptp(varying, axis=1) == 0
    units = np.where(is_constant, _CONSTANT_UNIT * np.abs(block[:, 0]), varying.std(axis=1))
    return np.where(units == 0, 1.0, units)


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


@kernel
def logarithms(values: Floats, floors: Floats) -> Floats:
    """The logarithm of each value, or of its column's floor. Without a floor, the value."""
    logs = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            value = values[i, j]
            is_plain = np.isnan(floors[j]) or np.isnan(value)
            logs[i, j] = value if is_plain else np.log(max(value, floors[j]))
    return logs


def log_floor(values: Floats) -> float:
    """What stands for zero where a column is compared by ratios, or NaN if it has no logarithms."""
    if not (values > 0).any() or np.mean(values < 0) >= 0.02:
        return np.nan
    return float(np.quantile(values[values > 0], 0.005)) / 2 or np.nan
