"""What is usual for each number on its own: its range, its sign, and its gaps."""

from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats, Ints, kernel
from ..movement import counts_on, is_clock, runs_on
from .tails import Tails, surprise_if_rare

LARGEST = 1e150  # so that squares stay finite
_ENDS, _CLOCK_ENDS = 0.005, 0.05  # of the rows lie beyond each end of a column's span
_FEW = 0.003  # of a positive column's values may be zero or less
_YEARS_AHEAD = 30
_DEPTH = 1e-6  # zero counts as this share of a positive column's low values
_ROUNDING = 1e-3  # of a constant column's value

# In spans: how far beyond its training values a column may go unnoticed, and its tail's scale.
_STEADY, _RUNNING = (0.0, 0.01), (0.5, 0.1)
_CLOCK_BEHIND, _CLOCK_AHEAD = (1.0, 0.1), (20.0, 5.0)


@dataclass(frozen=True, eq=False)
class Numbers:
    """Arrays have an entry per column, and those with two rows one for each side."""

    middles: Floats
    units: Floats
    extremes: Floats
    runs_on: np.ndarray  # whether later rows are expected beyond that extreme
    is_clock: np.ndarray  # whether it rises or falls with the order of the rows
    is_time: np.ndarray  # a date, a year, or a clock that only counts. A price that climbs is none
    floors: Floats  # a positive column's lower tail is one of logarithms, down to this. Else NaN
    below: Tails
    above: Tails
    events: Floats  # the surprises of a gap, of a cell that is no finite number, and of a minus

    @classmethod
    def fit(cls, values: Floats, drawn: Ints, years: Floats, runs_back: bool) -> "Numbers":
        """`years` is a year in the units of each column that is a date or a year, and else 0.

        `runs_back` says that the rows to come may also be earlier ones, as in a file that has the
        newest row first.
        """
        sample = finite(values[drawn])
        columns = [x[~np.isnan(x)] if (x == x).any() else np.zeros(1) for x in sample.T]
        middles = np.array([np.median(x) for x in columns])
        units = np.array([deviation(x) for x in columns])
        clocks = np.array([is_clock(x) for x in columns], bool) | (years > 0)
        runs = np.array([runs_on(x) for x in columns], bool).reshape(-1, 2).T
        if runs_back:
            runs |= np.array([runs_on(x[::-1]) for x in columns]).T
        runs[1] |= years > 0
        lows = np.array([np.quantile(x, _FEW) for x in columns])
        floors = np.where((lows > 0) & ~clocks, _DEPTH * lows, np.nan)
        below, above = (
            _tails(side, runs[k], clocks, years)
            for k, side in enumerate((_downwards(sample, floors), sample))
        )
        counts, extremes = _tally(values)
        events = surprise_if_rare(counts, len(values))
        events[2, clocks | ~(middles > 0) & (counts[2] > 0)] = 0
        times = clocks & np.array([counts_on(x) for x in columns], bool) | (years > 0)
        return cls(middles, units, extremes, runs, clocks, times, floors, below, above, events)

    def farness(self, values: Floats) -> Floats:
        """The surprise of each of the `finite` values."""
        far = np.maximum(self.above(values), self.below(_downwards(values, self.floors)))
        return np.maximum(far, (values < 0) * self.events[2])

    def absence(self, values: Floats) -> Floats:
        """The surprise of each cell that holds no finite number."""
        return np.isnan(values) * self.events[0] + np.isinf(values) * self.events[1]

    def are_ahead(self, values: Floats) -> np.ndarray:
        """Which cells have run on beyond the training rows, as their column was expected to."""
        low, high = self.extremes
        return (values < low) & self.runs_on[0] | (values > high) & self.runs_on[1]

    def scaled(self, values: Floats) -> Floats:
        """In about deviations near the middle, and logarithmic far from it."""
        return _scaled(np.ascontiguousarray(values), self.middles, self.units)


def finite(values: Floats) -> Floats:
    """With NaN for infinity."""
    return np.ascontiguousarray(np.where(np.isinf(values), np.nan, values.clip(-LARGEST, LARGEST)))


def deviation(values: Floats) -> float:
    """That of the inner 98% of the values, or if those are equal, of all. It is never zero."""
    inner = values.clip(*np.quantile(values, [0.01, 0.99]))
    varying = inner if np.ptp(inner) else values
    unit = varying.std() if np.ptp(varying) else _ROUNDING * abs(values[0])
    return float(unit) or 1.0


def _tails(sample: Floats, runs: np.ndarray, clocks: np.ndarray, years: Floats) -> Tails:
    """The upper tails, with room for the columns that move with time."""
    tails = Tails.fit(sample, 0.0)
    for j, values in enumerate(sample.T):
        values = values[~np.isnan(values)] if (values == values).any() else np.zeros(1)
        share = _CLOCK_ENDS if clocks[j] else _ENDS
        low, high = np.quantile(values, [share, 1 - share])
        span = high - low or (years[j] if clocks[j] else 0) or deviation(values)
        room, scale = span * np.array(
            (_CLOCK_AHEAD if runs[j] else _CLOCK_BEHIND)
            if clocks[j]
            else (_RUNNING if runs[j] else _STEADY)
        )
        if years[j]:
            room = _YEARS_AHEAD * years[j] if runs[j] else max(room, years[j])
            scale = years[j] if runs[j] else max(scale, years[j] / 10)
        if clocks[j]:
            tails.knots[j], tails.levels[j], tails.scales[j] = high + room, 0, scale
        else:
            tails.knots[j, 1:] += room
            tails.scales[j] = max(tails.scales[j], scale)
    return tails


def _downwards(values: Floats, floors: Floats) -> Floats:
    """The values turned over, so that their lower tail is an upper one."""
    return -logarithms(values, floors)


@kernel
def logarithms(values: Floats, floors: Floats) -> Floats:
    """The logarithms of the values, each raised to its floor. Without a floor, the values."""
    logs = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            value = values[i, j]
            is_plain = np.isnan(floors[j]) or np.isnan(value)
            logs[i, j] = value if is_plain else np.log(max(value, floors[j]))
    return logs


@kernel
def _scaled(values: Floats, middles: Floats, units: Floats) -> Floats:
    scaled = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            deviations = min(max((values[i, j] - middles[j]) / units[j], -LARGEST), LARGEST)
            scaled[i, j] = 2 * np.arcsinh(deviations / 2)
    return scaled


def _tally(values: Floats) -> tuple[Ints, Floats]:
    """Each column's numbers of gaps, infinities and negative values, and its finite extremes."""
    is_finite = np.isfinite(values)
    gaps = np.isnan(values).sum(axis=0)
    counts = [gaps, len(values) - is_finite.sum(axis=0) - gaps, (values < 0).sum(axis=0)]
    low = values.min(axis=0, initial=LARGEST, where=is_finite)
    high = values.max(axis=0, initial=-LARGEST, where=is_finite)
    return np.array(counts), np.array([low, high])
