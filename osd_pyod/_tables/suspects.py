"""Training cells that must not teach a model what is usual.

Every check learns from the rows that it judges, so a fault in many rows would set its own limit.
This file looks at one column at a time for a *suspect group*: many cells with one fault, such as a
filler or another unit. It also marks far cells that have nothing else in common.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints, scattered
from .checks import MAX_VALUE, SAMPLE_ROWS, is_usual
from .fences import find_fences, mark_beyond
from .runs import find_long_runs
from .tuning import Tuning

FILLER, UNIT, WORDS, ZEROS, GAPS = "filler", "another unit", "words", "zeros", "gaps"
ALL_KINDS = frozenset({FILLER, UNIT, WORDS, ZEROS, GAPS})

_MIN_GROUP_ROWS = 5
# A sorted column turns back in fewer rows than this share, and an id in fewer steps than this.
_MAX_UNSORTED_SHARE, _MIN_TURNING_SHARE = 0.002, 0.2
# Gaps come in runs more often than values do.
_MIN_OUTAGE_ROWS = 25
# Among fewer distinct values, a far one may be just one more code.
_MIN_DISTINCT_VALUES = 10
# A column may hold several groups, such as the fillers 998 and 999.
_MAX_GROUPS_PER_COLUMN = 3
# If more rows than this share are suspect, nothing tells which are the usual ones.
_MAX_ASIDE_SHARE = 0.5
_NINES = re.compile(r"-9+|9+[789]")
# A group in another unit goes on for this factor beyond its most extreme training value.
_UNIT_REACH = 5.0
_MIN_POSITIVE_SHARE, _MIN_WHOLE_NUMBER = 0.9, 20
# A column of numbers may name the rows' categories if each of its values has so many rows.
_MIN_ROWS_PER_LEVEL = 10


@dataclass(frozen=True)
class SuspectGroup:
    """The cells of a `column` from `low` to `high`, or its gaps. Unreadable cells are infinite."""

    column: int
    kind: str
    low: float
    high: float
    # The group's cells are about so many times their usual size.
    factor: float = 1.0
    n_training_rows: int = 0

    def mark_rows(self, cells: Floats) -> np.ndarray:
        """Return a mask of the rows that have this fault."""
        values = cells[:, self.column]
        return (
            np.isnan(values) if self.kind == GAPS else (self.low <= values) & (values <= self.high)
        )


class Roles(NamedTuple):
    """The positions of the columns that hold `numbers`, `dates` and `categories`."""

    numbers: list[int]
    dates: list[int]
    categories: list[int]
    # The words among these columns' numbers are no faults, but limits such as "<0.5".
    limited: list[int]

    @classmethod
    def of_numbers(cls, n_columns: int) -> "Roles":
        return cls(list(range(n_columns)), [], [], [])

    @property
    def columns(self) -> list[int]:
        return sorted(self.numbers + self.dates + self.categories)


class Suspects(NamedTuple):
    """The `groups` of a table, and a mask of all its cells that are to be set aside."""

    groups: list[SuspectGroup]
    are_aside: np.ndarray

    @property
    def is_aside(self) -> np.ndarray:
        """A mask of the rows that have such a cell."""
        return np.asarray(self.are_aside.any(axis=1))


def find_suspects(cells: Floats, roles: Roles, kinds: frozenset[str], tuning: Tuning) -> Suspects:
    """Return the groups of these `kinds` among the training `cells`, which are in their order."""
    search, groups = _Search(cells, roles, tuning), []
    for j in roles.columns:
        open_kinds = set(kinds)
        for _ in range(_MAX_GROUPS_PER_COLUMN):
            candidates = (some for some in search.list_candidates(j) if some.kind in open_kinds)
            if not (group := next(filter(None, map(search.set_group_aside, candidates)), None)):
                break
            groups.append(group)
            # Without its lowest values, the next ones of a long tail would seem to be another unit.
            if group.factor < 1:
                open_kinds.remove(UNIT)
    return Suspects(groups, search.are_aside)


def find_groups_of_numbers(rows: Floats, tuning: Tuning) -> Suspects:
    """Return the fillers and the other units among plain numbers."""
    roles = Roles.of_numbers(rows.shape[1])
    return find_suspects(rows, roles, frozenset({FILLER, UNIT}), tuning)


def add_far_cells(suspects: Suspects, cells: Floats, roles: Roles, tuning: Tuning) -> Suspects:
    """Return the `suspects` with the far cells that are so many that they would move a tail."""
    search = _Search(cells, roles, tuning, suspects.are_aside)
    for j in roles.numbers + roles.dates:
        search.set_far_cells_aside(j)
    return Suspects(suspects.groups, search.are_aside)


def find_stuck_runs(cells: Floats, roles: Roles, tuning: Tuning) -> Iterator[tuple[int, int, int]]:
    """Yield the column, start and stop of each long run in a column that else keeps changing."""
    search = _Search(cells, roles, tuning)
    for j in roles.columns:
        for run in find_long_runs(cells[:, j], tuning):
            is_member = np.zeros(len(cells), bool)
            is_member[run] = True
            rest = cells[~is_member, j]
            # In a column that is sorted, equal values have to stand together.
            is_forced = j not in roles.dates and _is_sorted(rest)
            is_brief_outage = np.isnan(cells[run.start, j]) and is_member.sum() < _MIN_OUTAGE_ROWS
            if _keeps_changing(rest, tuning) and not (
                is_forced or is_brief_outage or search.is_real(j, is_member)
            ):
                yield j, run.start, run.stop


class _Search:
    """A table, and a mask of the cells that have been set aside so far."""

    def __init__(
        self, cells: Floats, roles: Roles, tuning: Tuning, are_aside: np.ndarray | None = None
    ) -> None:
        self._cells, self._tuning, self._roles = cells, tuning, roles
        self._numbers, self._categories = set(roles.numbers), set(roles.categories)
        self._sampled = scattered(len(cells), SAMPLE_ROWS)
        self.are_aside = np.zeros(cells.shape, bool) if are_aside is None else are_aside.copy()

    def list_candidates(self, j: int) -> Iterator[SuspectGroup]:
        """Yield the groups that column `j` seems to hold, beside those that are set aside."""
        values = self._cells[~self.are_aside[:, j], j]
        if self._fills_runs(values, np.isnan(values)):
            yield SuspectGroup(j, GAPS, np.nan, np.nan)
        if j in self._categories:
            return
        if j not in self._roles.limited:
            yield SuspectGroup(j, WORDS, np.inf, np.inf)
        ordered = self._sort_sample(j)
        if j in self._numbers and _count_distinct(ordered) >= _MIN_DISTINCT_VALUES:
            if self._fills_runs(values, values == 0) and not _is_sorted(values):
                yield SuspectGroup(j, ZEROS, 0.0, 0.0)
            if _are_measurements(values[:SAMPLE_ROWS], self._tuning):
                yield from _list_other_units(j, ordered, self._tuning)
        for filler in _list_fillers(ordered, self._tuning):
            yield SuspectGroup(j, FILLER, filler, filler)

    def set_group_aside(self, group: SuspectGroup) -> SuspectGroup | None:
        """Set the group aside and return it, unless it is too small, too large, or a real one."""
        is_member = group.mark_rows(self._cells) & ~self.are_aside[:, group.column]
        size, n_rows = int(is_member.sum()), len(is_member)
        if size < _MIN_GROUP_ROWS or not is_usual(size, n_rows, self._tuning):
            return None
        is_aside = self._set_aside(group.column, is_member)
        return replace(group, n_training_rows=size) if is_aside else None

    def set_far_cells_aside(self, j: int) -> None:
        ordered = self._sort_sample(j)
        if not len(ordered) or _are_clock_times(ordered):
            return
        low, high = find_fences(ordered, self._tuning.fence_width, self._tuning)
        for fences in (low, np.inf), (-np.inf, high):
            far = ordered[mark_beyond(ordered, *fences)]
            if len(far) > self._tuning.min_far_share * len(ordered) and not self._are_codes(j, far):
                self._set_aside(j, mark_beyond(self._cells[:, j], *fences) & ~self.are_aside[:, j])

    def _are_codes(self, j: int, far: Floats) -> bool:
        """Whether many `far` values of a column are a few of its levels, or a range of its ids."""
        if len(far) < _MIN_GROUP_ROWS:
            return False
        are_levels = (
            len(far) >= _MIN_ROWS_PER_LEVEL * _count_distinct(far)
            and _count_distinct(far) < _MIN_GROUP_ROWS
        )
        return are_levels or not _are_measurements(self._cells[:SAMPLE_ROWS, j], self._tuning)

    def _set_aside(self, j: int, is_member: np.ndarray) -> bool:
        n_filled = np.count_nonzero(is_member | ~np.isnan(self._cells[:, j]))
        is_allowed = (
            is_member.sum() <= self._tuning.max_group_share * n_filled
            and (is_member | self.are_aside.any(axis=1)).mean() <= _MAX_ASIDE_SHARE
            and not self.is_real(j, is_member)
        )
        self.are_aside[:, j] |= is_member & is_allowed
        return is_allowed

    def _sort_sample(self, j: int) -> Floats:
        """Return a sample of the column's finite values that are not set aside, in order."""
        values = self._cells[self._sampled, j]
        return np.sort(values[(np.abs(values) < MAX_VALUE) & ~self.are_aside[self._sampled, j]])

    def _fills_runs(self, values: Floats, is_event: np.ndarray) -> bool:
        """Whether an event is common, and would be rare without the column's few long runs."""
        if not is_usual(n_events := is_event.sum(), len(values), self._tuning):
            return False
        in_runs = sum(is_event[run].sum() for run in find_long_runs(values, self._tuning))
        return not is_usual(n_events - in_runs, len(values), self._tuning)

    def is_real(self, j: int, is_member: np.ndarray) -> bool:
        """Whether the rows are simply those of some categories, such as one product line."""
        is_known = is_member | ~np.isnan(self._cells[:, j])
        is_member = is_member[self._sampled][is_known[self._sampled]]
        # Any run in a sorted table covers whole categories, so it must begin and end with them.
        is_run = np.count_nonzero(is_member[1:] != is_member[:-1]) <= 2
        tolerance = 0 if is_run else self._tuning.max_unexplained_members
        return any(
            _explains(codes[is_known[self._sampled]], is_member, tolerance)
            for k, codes in self._levels.items()
            if k != j and not self._shares_fault(k, j, is_member, is_known)
        )

    def _shares_fault(self, k: int, j: int, is_member: np.ndarray, is_known: np.ndarray) -> bool:
        """Whether column `k` has gone wrong in the same rows, and so explains nothing."""
        rows = self._sampled[is_known[self._sampled]][is_member]
        theirs, own = self._cells[rows, k], self._cells[rows, j]
        is_same = (theirs == own) & (k in self._numbers) | np.isnan(theirs) & np.isnan(own)
        return bool(is_same.all() or self.are_aside[rows, k].all())

    @cached_property
    def _levels(self) -> dict[int, Ints]:
        """A code for each sampled row, by column, for the categories and the numbers like them."""
        levels = {}
        for k in self._roles.categories + self._roles.numbers:
            values = np.nan_to_num(self._cells[self._sampled, k], nan=-np.inf, neginf=-np.inf)
            distinct, codes = np.unique(values, return_inverse=True)
            # A number that only grows is a time, and a fault may well last for one year or week.
            is_level = _MIN_ROWS_PER_LEVEL * len(distinct) <= len(values) and not _is_sorted(values)
            if k in self._categories or is_level:
                levels[k] = codes
        return levels


def _explains(codes: Ints, is_member: np.ndarray, tolerance: float) -> bool:
    """Whether the members are all rows of some categories, but for this share of their number."""
    counts = np.bincount(codes)
    inside = np.bincount(codes[is_member], minlength=len(counts))
    n_exceptions = np.minimum(inside, counts - inside).sum()
    # A category with one or two rows holds only members by mere chance.
    has_large_categories = is_member.sum() >= 3 * np.count_nonzero(inside)
    return bool(has_large_categories and n_exceptions <= tolerance * is_member.sum())


def _list_fillers(ordered: Floats, tuning: Tuning) -> Iterator[float]:
    """Yield the common values that lie far beyond all others, or are the only ones with a minus."""
    values, counts = np.unique(ordered, return_counts=True)
    common = values[is_usual(counts, len(ordered), tuning) & (counts < len(ordered) / 2)]
    for value in sorted({*common[:1], *common[-1:]} - {0.0}):
        others = ordered[ordered != value]
        # A second filler, such as 998 beside 999, must not count as one of the others.
        others = others[np.abs(others - value) > 0.02 * abs(value - others[len(others) // 2])]
        low, high = others[len(others) // 100], others[-1 - len(others) // 100]
        is_far = max(low - value, value - high) > tuning.min_filler_distance * (high - low) > 0
        is_only_minus = low >= 0 and value < min(0, others[0] - 1)
        is_varied = _count_distinct(others) >= _MIN_DISTINCT_VALUES
        if (is_far or is_only_minus) and (is_varied or _NINES.fullmatch(f"{value:.15g}")):
            yield float(value)


def _list_other_units(j: int, ordered: Floats, tuning: Tuning) -> Iterator[SuspectGroup]:
    """Yield the largest and the smallest values, if they are a scaled copy of the others."""
    logs = np.log(ordered[ordered > 0])
    if len(logs) < _MIN_POSITIVE_SHARE * np.count_nonzero(ordered) or _are_clock_times(ordered):
        return
    is_whole = (ordered == ordered.round()).all()
    for sign in 1, -1:
        if cut := _find_cut(logs[::sign] * sign, tuning):
            inner, outer, shift = np.exp(sign * np.array(cut))
            ends = sorted([inner, outer * _UNIT_REACH**sign])
            # Small whole numbers are far apart by their ratios, whatever they count.
            if ends[1] > _MIN_WHOLE_NUMBER or not is_whole:
                yield SuspectGroup(j, UNIT, float(ends[0]), float(ends[1]), float(shift))


def _find_cut(logs: Floats, tuning: Tuning) -> tuple[float, float, float] | None:
    """Return the two ends and the shift of a group at the top of these ordered logarithms."""
    least = max(_MIN_GROUP_ROWS, int(tuning.max_event_share * len(logs)))
    sizes = np.arange(least, int(tuning.max_group_share * len(logs)) + 1)
    if not len(sizes):
        return None
    # The two tails may touch, so a few values on each side of the cut do not count.
    starts, strays = len(logs) - sizes, (tuning.max_overlap * sizes).astype(int)
    gaps = logs[starts + strays] - logs[starts - 1 - strays]
    best = int(gaps.argmax())
    rest, group = np.split(logs, [starts[best]])
    if gaps[best] < tuning.min_unit_gap * _measure_spread(rest):
        return None
    # The cut is at the widest single step nearby.
    near = logs[len(rest) - 1 - strays[best] : len(rest) + strays[best] + 1]
    inner = near[np.diff(near).argmax() :][:2].mean()
    shift = group[len(group) // 2] - rest[len(rest) // 2]
    spreads = _measure_spread(group), _measure_spread(rest)
    is_copy = (
        shift >= max(np.log(tuning.min_unit_factor), tuning.min_unit_shift * spreads[1])
        and gaps[best] >= tuning.min_unit_gap * max(spreads)
        and spreads[0] <= tuning.max_spread_ratio * spreads[1]
        and (shift >= np.log(tuning.min_near_unit_factor) or gaps[best] >= spreads[1])
        and _count_distinct(group) >= _MIN_GROUP_ROWS
        and _count_distinct(rest) >= _MIN_DISTINCT_VALUES
    )
    return (inner, logs[-1], shift) if is_copy else None


def _measure_spread(ordered: Floats) -> float:
    """Return the distance between the first and the last decile."""
    return float(ordered[-1 - len(ordered) // 10] - ordered[len(ordered) // 10])


def _count_distinct(ordered: Floats) -> int:
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + 1


def _count_steps(values: Floats) -> tuple[int, int]:
    """Return how often a value is above the one before it, and how often below."""
    return int(np.sum(values[1:] > values[:-1])), int(np.sum(values[1:] < values[:-1]))


def _keeps_changing(values: Floats, tuning: Tuning) -> bool:
    return sum(_count_steps(values)) >= tuning.min_changing_share * len(values)


def _are_measurements(values: Floats, tuning: Tuning) -> bool:
    """Whether the sizes of these values mean something. Ids stand in blocks, or mostly count up."""
    values = values[np.isfinite(values)]
    n_steps = _count_steps(values)
    is_counting = (values == values.round()).all() and min(n_steps) < _MIN_TURNING_SHARE * sum(
        n_steps
    )
    return _keeps_changing(values, tuning) and not is_counting


def _is_sorted(values: Floats) -> bool:
    return min(_count_steps(values)) < _MAX_UNSORTED_SHARE * len(values)


def _are_clock_times(ordered: Floats) -> bool:
    """Whether the values are such as 2359, in which those after midnight are far smaller."""
    is_time = (ordered % 100 < 60) & (ordered == ordered.round())
    return bool(1000 <= ordered[-1] <= 2400 and ordered[len(ordered) // 2] >= 100 and is_time.all())
