"""The causes of some odd rows in the form that a report needs: row by row, and group by group."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from .._laws import Batch
from .._runtime import Floats, Ints
from .._tables import FaultKind, Subject, SuspectGroup, Variable
from .causes import NO_COLUMN, SLOT_FIELDS, Causes, Model
from .finders import find_causes, fit_finder, list_slots
from .matching import NO_SLOT, assign_groups, compute_reaches, get_max_disproportion, stack_causes
from .tuning import TUNING

_CELLS_AT_ONCE = 2**16
# Strengths are clipped to this. Adding it ranks a cell that is odd on its own before any relation.
_ODD_ALONE_BONUS = 1e6


class Fault(NamedTuple):
    """A `column` that is to blame, the slot in which that shows, and the `kind` of the fault."""

    column: int
    subject: Subject
    kind: FaultKind
    suspect_group: SuspectGroup | None = None


class Cause(NamedTuple):
    """Why a row, or every row of a group, is odd."""

    # There is one fault for each blamed column, the main one first.
    faults: list[Fault]
    # These columns may be wrong in place of the main one.
    rivals: list[int]
    # The user has labelled all these rows as outliers.
    is_labelled: bool
    # Only the labels have flagged these rows. Unless they are labelled themselves, their one fault
    # names the column in which they resemble the labelled outliers.
    is_raised: bool

    @property
    def columns(self) -> list[int]:
        """The blamed columns, the main one first."""
        return [fault.column for fault in self.faults]


class LabelEffects(NamedTuple):
    """What a model's labels have to do with some rows. Each array has an entry for each row."""

    # The user has labelled the row as an outlier.
    is_labelled: np.ndarray
    # The row is flagged, and would not be without the labels.
    is_raised: np.ndarray
    # This is the column in which the row most resembles the labelled outliers, or NO_COLUMN.
    resembling_columns: Ints
    # This marks the cells whose fault was called fine, and has the shape of the cells.
    are_excused: np.ndarray

    @classmethod
    def none(cls, cells: Floats) -> "LabelEffects":
        """Return the effects on these `cells` for a model that has no labels."""
        return cls(
            is_labelled=np.zeros(len(cells), bool),
            is_raised=np.zeros(len(cells), bool),
            resembling_columns=np.full(len(cells), NO_COLUMN),
            are_excused=np.zeros(cells.shape, bool),
        )


class Diagnosis:
    """Why each row of a batch is odd. A fault that was called fine is named only if it is alone.

    Each blamed slot gets a priority, and a row's *main slot* is that with the highest one.
    """

    def __init__(self, model: Model, batch: Batch, effects: LabelEffects) -> None:
        self._slots, self._causes = _find_causes_in_chunks(model, batch)
        self._effects = effects
        self._suspect_groups = model.groups
        self._max_disproportion = get_max_disproportion(model, TUNING)
        self._priorities = self._mark_reported_slots() * self._compute_priorities()
        self._main_slots = np.full(len(batch.scores), NO_SLOT)
        has_fault = self._priorities.any(axis=1)
        if has_fault.any():
            self._main_slots[has_fault] = self._priorities[has_fault].argmax(axis=1)

    def split_rows(self) -> list[Ints]:
        """Return the rows of each group: suspect groups first, and else in the batch's order."""
        effects = self._effects
        stacked = stack_causes(self._causes, compute_reaches(self._causes, TUNING))
        numbers = assign_groups(stacked, self._main_slots, self._max_disproportion)
        # Raised rows get negative numbers, which no cause has: -1 for the labelled ones, and for
        # the others one number for each column of resemblance, starting with NO_COLUMN at -2.
        raised_numbers = np.where(effects.is_labelled, -1, -3 - effects.resembling_columns)
        numbers = np.where(effects.is_raised, raised_numbers, numbers)
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        groups.sort(key=lambda members: members[0])
        return self._put_suspect_groups_first(groups)

    def _put_suspect_groups_first(self, groups: list[Ints]) -> list[Ints]:
        """Return the `groups` with the largest one of each suspect group moved to the front.

        A suspect group makes further, smaller groups if some of its rows have a second fault.
        """
        largest_by_slot: dict[int, int] = {}
        for k in sorted(range(len(groups)), key=lambda k: -len(groups[k])):
            first = groups[k][0]
            slot = self._main_slots[first]
            if slot != NO_SLOT and self._causes.kinds[first, slot] == FaultKind.GROUP:
                largest_by_slot.setdefault(slot, k)
        front = list(largest_by_slot.values())
        rest = [k for k in range(len(groups)) if k not in front]
        return [groups[k] for k in front + rest]

    def find_row_cause(self, i: int) -> Cause:
        """Return the cause of row `i`."""
        cause = self.find_group_cause(np.array([i]))
        rival = int(self._causes.rivals[i])
        has_rival = rival not in (NO_COLUMN, *cause.columns) and not cause.is_raised
        return cause._replace(rivals=[rival]) if has_rival else cause

    def find_group_cause(self, members: Ints) -> Cause:
        """Return the cause that the rows of one group have in common."""
        first = members[0]
        is_labelled = bool(self._effects.is_labelled[members].all())
        is_raised = bool(self._effects.is_raised[first])
        if is_raised and not is_labelled and (j := self._effects.resembling_columns[first]) >= 0:
            resemblance = Fault(int(j), Subject(Variable(j)), FaultKind.NONE)
            return Cause([resemblance], [], is_labelled, is_raised)
        if self._main_slots[first] == NO_SLOT:
            return Cause([], [], is_labelled, is_raised)

        faults: dict[int, Fault] = {}
        for slot in self._list_common_slots(members):
            fault = self._build_fault(members, slot)
            faults.setdefault(fault.column, fault)
        main_culprits = Counter(self._causes.culprits[members, self._main_slots[members]].tolist())
        rivals = [j for j, _ in main_culprits.most_common() if j not in faults]
        return Cause(list(faults.values()), rivals, is_labelled, is_raised)

    def _build_fault(self, members: Ints, slot: int) -> Fault:
        """Return the fault that all `members` show in a `slot`, with its most frequent culprit."""
        culprits = self._causes.culprits[members, slot]
        column = int(np.bincount(culprits[culprits != NO_COLUMN]).argmax())
        kind = FaultKind(self._causes.kinds[members[0], slot])
        word = int(self._causes.words[members[0], slot])
        suspect_group = self._suspect_groups[word] if kind == FaultKind.GROUP else None
        return Fault(column, self._slots[slot], kind, suspect_group)

    def _list_common_slots(self, members: Ints) -> list[int]:
        """Return the slots that all `members` show and most are blamed for, the main one first."""
        kinds, words = self._causes.kinds[members], self._causes.words[members]
        is_like_first = (kinds == kinds[0]) & (words == words[0])
        is_common = (is_like_first & (self._causes.strengths[members] > 0)).all(axis=0)
        n_as_main = np.bincount(self._main_slots[members], minlength=len(self._slots)) * is_common
        priorities = self._priorities[members]
        blamed_shares = (priorities > 0).mean(axis=0) * is_common
        # The slots are sorted by how often they are the main one, and then by their mean priority.
        main, *others = np.lexsort((-priorities.mean(axis=0), -n_as_main))
        return [main, *(slot for slot in others if blamed_shares[slot] > 0.5)]

    def _compute_priorities(self) -> Floats:
        """Return a priority for each row and slot. A report names the highest one first."""
        is_alone = np.array([not slot.is_relation for slot in self._slots], bool)
        strengths = self._causes.strengths.clip(max=_ODD_ALONE_BONUS)
        return strengths + _ODD_ALONE_BONUS * (is_alone & (strengths > 1))

    def _mark_reported_slots(self) -> np.ndarray:
        """Return the blamed slots without those of excused cells, unless a row would keep none."""
        are_blamed = self._causes.are_blamed & ~self._effects.is_raised[:, None]
        is_excused = np.take_along_axis(self._effects.are_excused, self._causes.culprits, axis=1)
        unexcused = are_blamed & ~is_excused
        return np.where(unexcused.any(axis=1, keepdims=True), unexcused, are_blamed)


def _find_causes_in_chunks(model: Model, batch: Batch) -> tuple[list[Subject], Causes]:
    """Return the slots that are part of some row's cause, and all rows' causes in those slots."""
    finder = fit_finder(model)
    step = max(1, _CELLS_AT_ONCE // batch.cells.shape[1])
    chunks = [
        find_causes(finder, model, batch.take(slice(start, start + step)), TUNING)
        for start in range(0, len(batch.scores), step)
    ]
    # A slot that is in no row's cause cannot tell two rows apart, so it is dropped to save time.
    is_used = [(chunk.are_blamed | chunk.are_essential).any(axis=0) for chunk in chunks]
    used = np.flatnonzero(np.any(is_used, axis=0))
    fields = {
        name: np.concatenate([getattr(chunk, name)[:, used] for chunk in chunks])
        for name in SLOT_FIELDS
    }
    rivals = np.concatenate([chunk.rivals for chunk in chunks])
    slots = list_slots(finder, model)
    return [slots[k] for k in used], Causes(**fields, rivals=rivals)
