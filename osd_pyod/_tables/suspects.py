"""Find the training cells that are set aside, so that a model does not learn them as usual.

Every check learns from the rows that it judges, so a fault in many rows would pass for usual.
`find_suspects` looks at one column at a time for a *suspect group*: many cells with one fault, such
as a filler or another unit. `add_far_cells` adds far cells that have nothing else in common.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints, spread_positions
from .checks import MAX_VALUE, SAMPLE_ROWS, is_usual
from .fences import find_fences, mark_beyond
from .patterns import (
    MIN_DISTINCT_VALUES,
    MIN_SUSPECT_ROWS,
    are_measurements,
    count_distinct,
    find_long_runs,
    is_sorted,
    keeps_changing,
    list_fillers,
    list_scaled_copies,
    list_shifted_runs,
)
from .tuning import Tuning

# These are the kinds of suspect groups.
FILLER = "filler"
UNIT = "another unit"
WORDS = "words"
ZEROS = "zeros"
GAPS = "gaps"
ALL_KINDS = frozenset({FILLER, UNIT, WORDS, ZEROS, GAPS})

# A column may hold several groups, such as the fillers 998 and 999.
_MAX_GROUPS_PER_COLUMN = 3
# If more rows than this share are suspect, nothing tells which are the usual ones.
_MAX_ASIDE_SHARE = 0.5
# Gaps come in runs more often than values do, so a run of them is an outage only from this length.
_MIN_OUTAGE_ROWS = 25
# A column of numbers may name the rows' categories if each of its values has so many rows.
_MIN_ROWS_PER_LEVEL = 10


@dataclass(frozen=True)
class SuspectGroup:
    """Many cells of one `column` that have the same fault.

    They are its gaps if the `kind` is GAPS, and otherwise its values from `low` to `high`.
    Unreadable cells are infinite.
    """

    column: int
    kind: str
    low: float
    high: float
    # The group's cells are about so many times their usual size, unless this is NaN.
    factor: float = 1.0
    n_training_rows: int = 0

    def mark_rows(self, cells: Floats) -> np.ndarray:
        """Return a mask of the rows that have this fault."""
        values = cells[:, self.column]
        if self.kind == GAPS:
            return np.isnan(values)
        return (self.low <= values) & (values <= self.high)


class Roles(NamedTuple):
    """The positions of the columns that hold `numbers`, `dates` and `categories`."""

    numbers: list[int]
    dates: list[int]
    categories: list[int]
    # The words among these columns' numbers are no faults, but limits such as "<0.5".
    limited: list[int]

    @classmethod
    def for_plain_table(cls, n_columns: int) -> "Roles":
        """Return the roles in a table of plain numbers."""
        return cls(list(range(n_columns)), [], [], [])

    @property
    def columns(self) -> list[int]:
        return sorted(self.numbers + self.dates + self.categories)


class Verdicts(NamedTuple):
    """Masks of the training rows that an earlier model's labels call outliers, and call fine."""

    is_outlier: np.ndarray
    is_fine: np.ndarray

    @classmethod
    def for_unlabelled_rows(cls, n_rows: int) -> "Verdicts":
        """Return the verdicts of rows that have no labels."""
        return cls(np.zeros(n_rows, bool), np.zeros(n_rows, bool))


class Suspects(NamedTuple):
    """The `groups` of a table, and a mask of all its cells that are to be set aside."""

    groups: list[SuspectGroup]
    are_aside: np.ndarray

    @property
    def is_aside(self) -> np.ndarray:
        """A mask of the rows that have such a cell."""
        return np.asarray(self.are_aside.any(axis=1))


def find_suspects(
    cells: Floats, roles: Roles, kinds: frozenset[str], verdicts: Verdicts, tuning: Tuning
) -> Suspects:
    """Return the groups of these `kinds` among the training `cells`, which are in their order.

    All cells of the rows that the `verdicts` call outliers are set aside too.
    """
    search = _SuspectSearch(cells, roles, verdicts, tuning)
    groups = []
    for j in roles.columns:
        open_kinds = set(kinds)
        for _ in range(_MAX_GROUPS_PER_COLUMN):
            group = search.set_next_group_aside(j, open_kinds)
            if group is None:
                break
            groups.append(group)
            # Without its lowest values, the next ones of a long tail would seem to be another unit.
            if group.factor < 1:
                open_kinds.remove(UNIT)
    return Suspects(groups, search.are_aside | verdicts.is_outlier[:, None])


def find_groups_of_numbers(rows: Floats, verdicts: Verdicts, tuning: Tuning) -> Suspects:
    """Return the fillers and the other units among plain numbers."""
    roles = Roles.for_plain_table(rows.shape[1])
    return find_suspects(rows, roles, frozenset({FILLER, UNIT}), verdicts, tuning)


def add_far_cells(
    suspects: Suspects, cells: Floats, roles: Roles, verdicts: Verdicts, tuning: Tuning
) -> Suspects:
    """Return the `suspects` with the far cells that are so many that they would move a tail."""
    search = _SuspectSearch(cells, roles, verdicts, tuning, suspects.are_aside)
    for j in roles.numbers + roles.dates:
        search.set_far_cells_aside(j)
    return Suspects(suspects.groups, search.are_aside)


def find_stuck_runs(cells: Floats, roles: Roles, tuning: Tuning) -> Iterator[tuple[int, int, int]]:
    """Yield the column, start and stop of each long run in a column that otherwise varies."""
    search = _SuspectSearch(cells, roles, Verdicts.for_unlabelled_rows(len(cells)), tuning)
    for j in roles.columns:
        for run in find_long_runs(cells[:, j], tuning):
            is_member = np.zeros(len(cells), bool)
            is_member[run] = True
            rest = cells[~is_member, j]
            # In a column that is sorted, equal values have to stand together.
            is_forced = j not in roles.dates and is_sorted(rest)
            is_brief_outage = np.isnan(cells[run.start, j]) and is_member.sum() < _MIN_OUTAGE_ROWS
            is_ordinary = is_forced or is_brief_outage or not keeps_changing(rest, tuning)
            if not (is_ordinary or search.is_real_group(j, is_member)):
                yield j, run.start, run.stop


class _SuspectSearch:
    """A table, and a mask of the cells that have been set aside so far."""

    def __init__(
        self,
        cells: Floats,
        roles: Roles,
        verdicts: Verdicts,
        tuning: Tuning,
        are_aside: np.ndarray | None = None,
    ) -> None:
        self._cells = cells
        self._roles = roles
        self._verdicts = verdicts
        self._tuning = tuning
        self._numbers = set(roles.numbers)
        self._categories = set(roles.categories)
        self._sampled = spread_positions(len(cells), SAMPLE_ROWS)
        self.are_aside = np.zeros(cells.shape, bool) if are_aside is None else are_aside.copy()

    def set_next_group_aside(self, j: int, kinds: set[str]) -> SuspectGroup | None:
        """Set aside a group of these `kinds` in column `j`, and return it if there is one."""
        for candidate in self._list_candidates(j):
            if candidate.kind in kinds and (group := self._set_group_aside(candidate)):
                return group
        return None

    def _list_candidates(self, j: int) -> Iterator[SuspectGroup]:
        """Yield the groups that column `j` seems to hold, beside those that are set aside."""
        values = self._cells[~self.are_aside[:, j], j]
        if self._fills_runs(values, np.isnan(values)):
            yield SuspectGroup(j, GAPS, np.nan, np.nan)
        if j in self._categories:
            return
        if j not in self._roles.limited:
            yield SuspectGroup(j, WORDS, np.inf, np.inf)
        sample = self._take_sample(j)
        ordered = np.sort(sample)
        is_number = j in self._numbers
        if is_number and count_distinct(ordered) >= MIN_DISTINCT_VALUES:
            if self._fills_runs(values, values == 0) and not is_sorted(values):
                yield SuspectGroup(j, ZEROS, 0.0, 0.0)
            if are_measurements(sample, self._tuning):
                copies = list_scaled_copies(ordered, self._tuning)
                for unit in chain(copies, list_shifted_runs(sample, self._tuning)):
                    yield SuspectGroup(j, UNIT, *unit)
        for filler in list_fillers(ordered, self._tuning):
            # Scattered zeros are ordinary among numbers. Among dates, zero is the year 1970.
            if filler or not is_number:
                yield SuspectGroup(j, FILLER, filler, filler)

    def _set_group_aside(self, group: SuspectGroup) -> SuspectGroup | None:
        """Set the group aside and return it, unless it is too small, too large, real or fine."""
        is_member = group.mark_rows(self._cells) & ~self.are_aside[:, group.column]
        size = int(is_member.sum())
        if size < MIN_SUSPECT_ROWS or not is_usual(size, len(is_member), self._tuning):
            return None
        if self._verdicts.is_fine[is_member].sum() > self._verdicts.is_outlier[is_member].sum():
            return None
        is_aside = self._set_aside(group.column, is_member)
        return replace(group, n_training_rows=size) if is_aside else None

    def set_far_cells_aside(self, j: int) -> None:
        """Set aside the cells beyond each fence of column `j`, if they are many and no codes."""
        sample = self._take_sample(j)
        ordered = np.sort(sample)
        low, high = find_fences(ordered, self._tuning.fence_width, self._tuning)
        for fences in (low, np.inf), (-np.inf, high):
            far = ordered[mark_beyond(ordered, *fences)]
            is_many = len(far) > self._tuning.min_far_share * len(ordered)
            if is_many and not self._are_codes(far, sample):
                is_settled = self.are_aside[:, j] | self._verdicts.is_fine
                self._set_aside(j, mark_beyond(self._cells[:, j], *fences) & ~is_settled)

    def _are_codes(self, far: Floats, sample: Floats) -> bool:
        """Return whether many `far` values of a `sample` are a few of its levels, or ids."""
        if len(far) < MIN_SUSPECT_ROWS:
            return False
        n_distinct = count_distinct(far)
        are_levels = n_distinct < MIN_SUSPECT_ROWS and len(far) >= _MIN_ROWS_PER_LEVEL * n_distinct
        return are_levels or not are_measurements(sample, self._tuning)

    def _set_aside(self, j: int, is_member: np.ndarray) -> bool:
        """Set the marked cells aside unless they are too many or real. Return whether it did."""
        n_filled = np.count_nonzero(is_member | ~np.isnan(self._cells[:, j]))
        is_allowed = (
            is_member.sum() <= self._tuning.max_group_share * n_filled
            and (is_member | self.are_aside.any(axis=1)).mean() <= _MAX_ASIDE_SHARE
            and not self.is_real_group(j, is_member)
        )
        self.are_aside[:, j] |= is_member & is_allowed
        return is_allowed

    def _take_sample(self, j: int) -> Floats:
        """Return a sample of the column's finite values that are not set aside, row after row."""
        values = self._cells[self._sampled, j]
        return values[(np.abs(values) < MAX_VALUE) & ~self.are_aside[self._sampled, j]]

    def _fills_runs(self, values: Floats, is_event: np.ndarray) -> bool:
        """Return whether an event is common, and would be rare without the few long runs."""
        n_events = is_event.sum()
        if not is_usual(n_events, len(values), self._tuning):
            return False
        in_runs = sum(is_event[run].sum() for run in find_long_runs(values, self._tuning))
        return not is_usual(n_events - in_runs, len(values), self._tuning)

    def is_real_group(self, j: int, is_member: np.ndarray) -> bool:
        """Return whether the rows are just those of some categories, such as one product line."""
        is_known = is_member | ~np.isnan(self._cells[:, j])
        is_member = is_member[self._sampled][is_known[self._sampled]]
        is_run = int(np.sum(is_member[1:] != is_member[:-1])) <= 2
        return any(
            _is_explained_by(codes[is_known[self._sampled]], is_member, is_run, self._tuning)
            for k, codes in self._levels.items()
            if k != j and not self._shares_fault(k, j, is_member, is_known)
        )

    def _shares_fault(self, k: int, j: int, is_member: np.ndarray, is_known: np.ndarray) -> bool:
        """Return whether column `k` has gone wrong in the same rows, and so explains nothing."""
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
            is_level = _MIN_ROWS_PER_LEVEL * len(distinct) <= len(values) and not is_sorted(values)
            if k in self._categories or is_level:
                levels[k] = codes
        return levels


def _is_explained_by(codes: Ints, is_member: np.ndarray, is_run: bool, tuning: Tuning) -> bool:
    """Return whether the members are nearly all rows of some categories, and no other rows."""
    counts = np.bincount(codes)
    n_members = is_member.sum()
    inside = np.bincount(codes[is_member], minlength=len(counts))
    n_categories = np.count_nonzero(inside)
    n_exceptions = np.minimum(inside, counts - inside).sum()
    # A category with one or two rows holds only members by mere chance.
    if n_members < 3 * n_categories:
        return False
    if not is_run:
        return bool(n_exceptions <= tuning.max_unexplained_members * n_members)
    # Any run in a sorted table covers whole categories, so it must begin and end with them, or
    # else be the greater part of just one.
    return bool(n_exceptions == 0 or (n_categories == 1 and n_exceptions < n_members))
