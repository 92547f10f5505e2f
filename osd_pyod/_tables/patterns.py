"""Patterns in the values of one column: fillers, groups in another unit, ids, and long runs.

`suspects.py` decides which of them are faults. An argument `ordered` holds a column's finite values
in ascending order, and `values` holds them in the order of the rows.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints
from .checks import is_usual
from .tuning import Tuning

# A suspect group has at least so many rows.
MIN_SUSPECT_ROWS = 5
# Among fewer distinct values, a far one may be just one more code.
MIN_DISTINCT_VALUES = 10

# Among so few values, only these count as fillers: 99, 998, -9, -1 and the like.
_WELL_KNOWN_FILLER = re.compile(r"-9+|9+[789]|-1")
# A group of so many rows must be parted from the others by a gap that is twice as wide.
_SMALL_GROUP_ROWS = 20
# A group in another unit goes on for this factor beyond its most extreme training value.
_UNIT_REACH = 5.0
# A scaled copy is looked for only if this share of the values other than zero is positive.
_MIN_POSITIVE_SHARE = 0.9
# Among whole numbers, a scaled copy must reach beyond this value.
_MIN_WHOLE_NUMBER = 20
# A sorted column turns back in less than this share of its rows.
_MAX_UNSORTED_SHARE = 0.002
# Measurements rise and fall, each in at least this share of their changes. Ids mostly count up.
_MIN_TURNING_SHARE = 0.2
# A shifted run has at least so many rows, and so many on each side of it show that it is abrupt.
_BORDER_ROWS = 10
# In the search for such a run, an ordinary value outweighs so many extreme ones.
_ORDINARY_WEIGHT = 3

# A long run has at least so many rows.
_MIN_RUN_ROWS = 10
# A column with more long runs than this has them normally.
_MAX_LONG_RUNS = 3
# So many other runs show how long a column's runs usually are.
_MIN_OTHER_RUNS = 30


class OtherUnit(NamedTuple):
    """The values from `low` to `high` are about `factor` times their usual size.

    The factor is NaN in a column with negative values, whose unit may have another zero.
    """

    low: float
    high: float
    factor: float


def list_fillers(ordered: Floats, tuning: Tuning) -> Iterator[float]:
    """Yield the common values that lie far beyond all others, or are the only ones with a minus."""
    values, counts = np.unique(ordered, return_counts=True)
    common = values[is_usual(counts, len(ordered), tuning) & (counts < len(ordered) / 2)]
    for value in sorted({*common[:1], *common[-1:]}):
        others = ordered[ordered != value]
        # A second filler, such as 998 beside 999, must not count as one of the others.
        others = others[np.abs(others - value) > 0.02 * abs(value - others[len(others) // 2])]
        low, high = others[len(others) // 100], others[-1 - len(others) // 100]
        is_far = max(low - value, value - high) > tuning.min_filler_distance * (high - low) > 0
        is_only_minus = 0 <= low < high and value < min(0, others[0] - 1)
        is_varied = count_distinct(others) >= MIN_DISTINCT_VALUES
        if (is_far or is_only_minus) and (is_varied or _WELL_KNOWN_FILLER.fullmatch(f"{value:g}")):
            yield float(value)


def list_scaled_copies(ordered: Floats, tuning: Tuning) -> Iterator[OtherUnit]:
    """Yield the largest and the smallest values, if they are a scaled copy of the others."""
    logs = np.log(ordered[ordered > 0])
    if len(logs) < _MIN_POSITIVE_SHARE * np.count_nonzero(ordered):
        return
    is_whole = (ordered == ordered.round()).all()
    for sign in 1, -1:
        if cut := _find_cut(logs[::sign] * sign, tuning):
            inner, outer, factor = np.exp(sign * np.array(cut)).tolist()
            low, high = sorted([inner, outer * _UNIT_REACH**sign])
            # Small whole numbers are far apart by their ratios, whatever they count.
            if high > _MIN_WHOLE_NUMBER or not is_whole:
                yield OtherUnit(low, high, factor)


def list_shifted_runs(values: Floats, tuning: Tuning) -> Iterator[OtherUnit]:
    """Yield the highest and the lowest of these finite values, if they come in one abrupt run.

    The order of the rows is evidence too, so a small factor will do, such as that of pounds.
    """
    is_positive = values.min() > 0
    warped = np.log(values) if is_positive else values
    for sign in 1, -1:
        if cut := _find_run_cut(sign * warped, is_positive, tuning):
            inner, outer, shift = (sign * np.array(cut)).tolist()
            if not is_positive:
                low, high = sorted([inner, outer + shift])
                yield OtherUnit(low, high, np.nan)
            elif abs(shift) >= np.log(tuning.min_run_factor):
                low, high = np.exp(sorted([inner, outer + shift])).tolist()
                yield OtherUnit(low, high, float(np.exp(shift)))


def count_distinct(ordered: Floats) -> int:
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + 1


def keeps_changing(values: Floats, tuning: Tuning) -> bool:
    """Return whether many of the values differ from the one before them."""
    return sum(_count_steps(values)) >= tuning.min_changing_share * len(values)


def is_sorted(values: Floats) -> bool:
    """Return whether the values nearly always rise, or nearly always fall."""
    return min(_count_steps(values)) < _MAX_UNSORTED_SHARE * len(values)


def are_measurements(values: Floats, tuning: Tuning) -> bool:
    """Return whether the sizes of these finite values mean something.

    They do not for ids, which stand in blocks or mostly count up. Nor do they for times such as
    2359, of which those after midnight are far smaller.
    """
    if not keeps_changing(values, tuning):
        return False
    if (values != values.round()).any():
        return True
    n_steps = _count_steps(values)
    has_time_digits = (
        np.median(values) >= 100 and values.max() <= 2400 and (values % 100 < 60).all()
    )
    are_times = has_time_digits and np.ptp(values) > 1000
    return min(n_steps) >= _MIN_TURNING_SHARE * sum(n_steps) and not (are_times)


def _find_cut(logs: Floats, tuning: Tuning) -> tuple[float, float, float] | None:
    """Return the two ends and the shift of a group at the top of these ordered logarithms.

    The result is None if no such group is a scaled copy of the other values.
    """
    least = max(MIN_SUSPECT_ROWS, int(tuning.max_event_share * len(logs)))
    sizes = np.arange(least, int(tuning.max_group_share * len(logs)) + 1)
    if not len(sizes):
        return None
    starts = len(logs) - sizes
    # The two tails may touch, so a few values on each side of the cut do not count.
    overlaps = (tuning.max_overlap * sizes).astype(int)
    gaps = logs[starts + overlaps] - logs[starts - 1 - overlaps]
    best = int(gaps.argmax())
    gap, n_overlapping = gaps[best], overlaps[best]
    rest, group = np.split(logs, [starts[best]])
    own_spread, spread = _measure_spread(group), _measure_spread(rest)
    # The few values of a thin tail leave wide gaps by chance.
    if gap < tuning.min_unit_gap * (1 + _SMALL_GROUP_ROWS / len(group)) * max(own_spread, spread):
        return None

    shift = group[len(group) // 2] - rest[len(rest) // 2]
    least_factor = tuning.min_unit_factor if gap >= spread else tuning.min_near_unit_factor
    is_copy = (
        shift >= max(np.log(least_factor), tuning.min_unit_shift * spread)
        and own_spread <= tuning.max_spread_ratio * spread
        and count_distinct(group[2 * n_overlapping :]) >= MIN_SUSPECT_ROWS
        and count_distinct(rest) >= MIN_DISTINCT_VALUES
    )
    if not is_copy:
        return None
    # The cut is in the middle of the widest single step nearby.
    near = logs[len(rest) - 1 - n_overlapping : len(rest) + n_overlapping + 1]
    widest = np.diff(near).argmax()
    return near[widest : widest + 2].mean(), logs[-1], shift


def _find_run_cut(
    values: Floats, are_logs: bool, tuning: Tuning
) -> tuple[float, float, float] | None:
    """Return the two ends and the shift of the values in a run that lies above all other rows."""
    rank = int((1 - tuning.max_group_share) * len(values))
    is_high = values > np.partition(values, rank)[rank]
    # The run is the stretch over which this sum rises the most.
    sums = np.cumsum(np.append(0, np.where(is_high, 1, -_ORDINARY_WEIGHT)))
    stop = int((sums - np.minimum.accumulate(sums)).argmax())
    start = int(sums[: stop + 1].argmin())
    if stop - start < _BORDER_ROWS:
        return None
    run = np.sort(values[start:stop])
    rest = np.sort(np.append(values[:start], values[stop:]))
    # A cut at each of the run's values would leave some of the run below it, and others above.
    n_errors = np.arange(len(run)) + len(rest) - rest.searchsorted(run)
    first = int(n_errors.argmin())
    shift = run[len(run) // 2] - rest[len(rest) // 2]
    # A season rises and falls gradually, but a change of unit leaps at both ends of the run.
    leaps = [
        sign * (np.median(values[edge:][:_BORDER_ROWS]) - np.median(values[:edge][-_BORDER_ROWS:]))
        for edge, sign in ((start, 1), (stop, -1))
        if 0 < edge < len(values)
    ]
    # A shift by a large factor is evident even if many of the run's values overlap the others.
    is_large = are_logs and shift >= np.log(tuning.min_near_unit_factor)
    leniency = tuning.large_leap_leniency if is_large else 1
    is_shifted = (
        n_errors[first] <= leniency * tuning.max_run_errors * len(run)
        and leniency * shift >= tuning.min_unit_shift * _measure_spread(rest)
        and all(leap >= shift / 2 for leap in leaps)
        and count_distinct(run[first:]) >= MIN_SUSPECT_ROWS
    )
    below = rest[max(int(rest.searchsorted(run[first])) - 1, 0)]
    return ((below + run[first]) / 2, run[-1], shift) if is_shifted else None


def _measure_spread(ordered: Floats) -> float:
    """Return the distance between the first and the last decile."""
    return float(ordered[-1 - len(ordered) // 10] - ordered[len(ordered) // 10])


def _count_steps(values: Floats) -> tuple[int, int]:
    """Return how often a value is above the one before it, and how often below."""
    return int(np.sum(values[1:] > values[:-1])), int(np.sum(values[1:] < values[:-1]))


def find_long_runs(values: Floats, tuning: Tuning) -> list[slice]:
    """Return the runs of one value, or of gaps, that are far longer than the others.

    The longest comes first.
    """
    starts, lengths = _split_runs(values)
    if len(starts) < _MIN_OTHER_RUNS + _MAX_LONG_RUNS or lengths.max() < _MIN_RUN_ROWS:
        return []
    longest = np.argpartition(-lengths, range(_MAX_LONG_RUNS + 1))[: _MAX_LONG_RUNS + 1]
    least = np.maximum(tuning.min_run_ratio * lengths[longest[1:]], _MIN_RUN_ROWS)
    # All runs before the last great drop in length stand out.
    n_long = np.flatnonzero(lengths[longest[:-1]] >= least).max(initial=-1) + 1
    return [slice(int(starts[k]), int(starts[k] + lengths[k])) for k in longest[:n_long]]


def find_longest_run(values: Floats) -> tuple[int, int]:
    """Return the start and the stop of a column's longest run."""
    starts, lengths = _split_runs(values)
    start = int(starts[lengths.argmax()])
    return start, start + int(lengths.max())


def _split_runs(values: Floats) -> tuple[Ints, Ints]:
    """Return the start and the length of each run."""
    is_gap = np.isnan(values)
    is_repeat = (values[1:] == values[:-1]) | (is_gap[1:] & is_gap[:-1])
    starts = np.flatnonzero(np.append(True, ~is_repeat))
    return starts, np.diff(starts, append=len(values))
