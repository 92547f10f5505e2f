"""The causes of some odd rows as a report tells them: row by row, and group by group."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from .._laws import Batch
from .._runtime import Floats, Ints
from .._tables import FaultKind, Subject, SuspectGroup, Variable
from .causes import NO_COLUMN, Causes, Model
from .finders import find_causes, fit_finder, list_slots
from .matching import NO_LEAD, compute_reaches, get_max_disproportion, number_groups, stack_causes
from .tuning import TUNING

_CELLS_AT_ONCE = 2**16
# This is more than any strength, and puts a cell that is odd on its own before broken relations.
_ALONE_BONUS = 1e6


class Fault(NamedTuple):
    """The `column` that is to blame, and the check and the way in which that shows."""

    column: int
    subject: Subject
    kind: FaultKind
    group: SuspectGroup | None = None


class Cause(NamedTuple):
    """Why a row, or every row of a group, is odd."""

    # There is one for each blamed column, the main one first.
    faults: list[Fault]
    # These columns may be wrong in place of the main one.
    rivals: list[int]
    is_labelled: bool
    # Only the labels have flagged such a row. Its fault is the column in which it resembles theirs.
    is_raised: bool

    @property
    def columns(self) -> list[int]:
        return [fault.column for fault in self.faults]


class LabelEffects(NamedTuple):
    """What a model's labels have to do with some rows. Each array has an entry for each row."""

    is_labelled: np.ndarray
    is_raised: np.ndarray
    # This is the column in which the row is most like the labelled outliers, or NO_COLUMN.
    likest_columns: Ints
    # This marks each cell whose fault was called fine.
    are_excused: np.ndarray

    @classmethod
    def none(cls, cells: Floats) -> "LabelEffects":
        nothing = np.zeros(cells.shape, bool)
        return cls(nothing[:, 0], nothing[:, 0], np.full(len(cells), NO_COLUMN), nothing)


class Diagnosis:
    """Why each row of a batch is odd. A fault that was called fine is not named."""

    def __init__(self, model: Model, batch: Batch, effects: LabelEffects) -> None:
        finder = fit_finder(model)
        slots = list_slots(finder, model)
        step = max(1, _CELLS_AT_ONCE // batch.cells.shape[1])
        chunks = [batch.take(slice(at, at + step)) for at in range(0, len(batch.scores), step)]
        parts = [find_causes(finder, model, chunk, TUNING) for chunk in chunks]

        # A slot that counts in no row's cause tells no two apart.
        counts = [(part.are_blamed | part.are_essential).sum(axis=0) for part in parts]
        kept = np.flatnonzero(np.sum(counts, axis=0))
        self._slots = [slots[k] for k in kept]
        self._causes, self._effects = _join_causes(parts, kept), effects
        self._groups = model.groups
        self._max_disproportion = get_max_disproportion(model, TUNING)
        self._priorities = self._mark_named_slots() * self._rank_slots()
        self._leads = np.full(len(batch.scores), NO_LEAD)
        if (has_lead := self._priorities.any(axis=1)).any():
            self._leads[has_lead] = self._priorities[has_lead].argmax(axis=1)

    def describe_row(self, i: int) -> Cause:
        """Return the cause of row `i`."""
        cause, rival = self.describe_group(np.array([i])), int(self._causes.rivals[i])
        has_rival = rival not in (NO_COLUMN, *cause.columns) and not cause.is_raised
        return cause._replace(rivals=[rival]) if has_rival else cause

    def split_rows(self) -> list[Ints]:
        """Return the rows of each group: suspect groups first, and else in the batch's order."""
        is_labelled, is_raised, likest_columns, _ = self._effects
        stacked = stack_causes(self._causes, compute_reaches(self._causes, TUNING))
        numbers = number_groups(stacked, self._leads, self._max_disproportion)
        # Raised rows go by the column of their likeness, and get numbers that no cause has.
        likenesses = np.where(is_labelled, -1, -3 - likest_columns)
        numbers = np.where(is_raised, likenesses, numbers)
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        groups.sort(key=lambda members: members[0])
        # The main finding of each suspect group comes before its rows that have a second fault.
        main: dict[int, int] = {}
        for k in sorted(range(len(groups)), key=lambda k: -len(groups[k])):
            lead = self._leads[groups[k][0]]
            if lead != NO_LEAD and self._causes.kinds[groups[k][0], lead] == FaultKind.GROUP:
                main.setdefault(lead, k)
        return [groups[k] for k in dict.fromkeys([*main.values(), *range(len(groups))])]

    def describe_group(self, members: Ints) -> Cause:
        """Return what the rows of one group have in common."""
        effects, first = self._effects, members[0]
        is_labelled = bool(effects.is_labelled[members].all())
        cause = Cause([], [], is_labelled, bool(effects.is_raised[first]))
        if cause.is_raised and not cause.is_labelled and (j := effects.likest_columns[first]) >= 0:
            return cause._replace(faults=[Fault(int(j), Subject(Variable(j)), FaultKind.NONE)])
        if self._leads[first] == NO_LEAD:
            return cause
        faults: dict[int, Fault] = {}
        for slot in self._list_common_slots(members):
            culprits = self._causes.culprits[members, slot]
            j = int(np.bincount(culprits[culprits != NO_COLUMN]).argmax())
            kind = FaultKind(self._causes.kinds[first, slot])
            word = int(self._causes.words[first, slot])
            group = self._groups[word] if kind == FaultKind.GROUP else None
            faults.setdefault(j, Fault(j, self._slots[slot], kind, group))
        main_culprits = Counter(self._causes.culprits[members, self._leads[members]].tolist())
        rivals = [j for j, _ in main_culprits.most_common() if j not in faults]
        return cause._replace(faults=list(faults.values()), rivals=rivals)

    def _list_common_slots(self, members: Ints) -> list[int]:
        """Return the slots that all `members` show and most are blamed for, the main one first."""
        causes, priorities = self._causes, self._priorities[members]
        kinds, words = causes.kinds[members], causes.words[members]
        is_shown = (kinds == kinds[0]) & (words == words[0]) & (causes.strengths[members] > 0)
        is_common = is_shown.all(axis=0)
        n_leads = np.bincount(self._leads[members], minlength=len(self._slots)) * is_common
        shares = (priorities > 0).mean(axis=0) * is_common
        main, *others = np.lexsort((-priorities.mean(axis=0), -n_leads))
        return [main, *(slot for slot in others if shares[slot] > 0.5)]

    def _rank_slots(self) -> Floats:
        is_alone = np.array([not slot.is_relation for slot in self._slots], bool)
        strengths = self._causes.strengths.clip(max=_ALONE_BONUS)
        return strengths + _ALONE_BONUS * (is_alone & (strengths > 1))

    def _mark_named_slots(self) -> np.ndarray:
        """Return the blamed slots without those of excused cells, unless a row would keep none."""
        are_blamed = self._causes.are_blamed & ~self._effects.is_raised[:, None]
        is_excused = np.take_along_axis(self._effects.are_excused, self._causes.culprits, axis=1)
        rest = are_blamed & ~is_excused
        return np.where(rest.any(axis=1, keepdims=True), rest, are_blamed)


def _join_causes(parts: list[Causes], slots: Ints) -> Causes:
    """Return the rows of all `parts`, with only these `slots`."""
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return Causes(
        *(np.concatenate([a[:, slots] if a.ndim > 1 else a for a in some]) for some in fields)
    )
