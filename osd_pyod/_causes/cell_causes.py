"""The causes of the rows of a raw table.

One wrong cell breaks every relation that it is in. So the cells are blamed in rounds. Each round
picks culprits and blanks them, and the next one looks only at what is still surprising.
"""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from .._laws import Batch
from .._runtime import Floats, Ints, kernel
from .._tables import Answer, Encoding, FaultKind, Subject
from .causes import NO_COLUMN, CauseFinder, Causes, Model
from .tuning import Tuning

# This outweighs any other evidence.
_FAR_BONUS = 100.0


@dataclass(frozen=True)
class CellCauses(CauseFinder):
    """It finds causes with an encoder's checks."""

    def list_slots(self, model: Model) -> list[Subject]:
        assert model.encoding
        return Slots.of(model.encoding).subjects

    def find_causes(
        self, model: Model, batch: Batch, are_blank: np.ndarray, tuning: Tuning
    ) -> Causes:
        assert model.encoding
        current = _Round(model.encoding, batch.cells, are_blank, tuning)
        causes, are_blank = current.blame_cells()
        rows = np.arange(len(batch.cells))
        for _ in range(tuning.max_rounds - 1):
            is_open = current.stays_odd_without(are_blank)
            if not is_open.any():
                break
            rows = rows[is_open]
            current = _Round(model.encoding, batch.cells[rows], are_blank[is_open], tuning)
            further, are_blank = current.blame_cells()
            _add_blamed_slots(causes, rows, further)
        return causes


class _Round:
    """Some rows, and what the checks say of them without the cells that `are_blank`."""

    def __init__(
        self, encoding: Encoding, cells: Floats, are_blank: np.ndarray, tuning: Tuning
    ) -> None:
        self._encoding, self._slots, self._tuning = encoding, Slots.of(encoding), tuning
        self._cells, self._are_blank = cells, are_blank
        answer = self._slots.pool_answer(encoding.check_cells(encoding.blanked(cells, are_blank)))
        is_trifle = self._slots.is_relation & (answer.sizes < tuning.min_relation_size)
        is_silent = is_trifle | self._mark_slots_of(are_blank)
        self._answer = answer._replace(surprises=answer.surprises * ~is_silent)
        surprises, ordinary = self._answer.surprises, encoding.ordinary_surprise
        is_rare_word = (answer.kinds == FaultKind.WORD) & self._slots.reads_one_cell
        is_rare_word &= surprises >= ordinary + tuning.word_margin
        self._strengths = np.maximum(surprises / (ordinary + tuning.surprise_margin), is_rare_word)
        is_large = (answer.sizes > tuning.far_size) & (surprises > 0)
        self._are_far = is_large & self._slots.reads_one_cell

    def blame_cells(self) -> tuple[Causes, np.ndarray]:
        """Return this round's causes, and a mask of the cells that are blamed so far.

        Cells that are plainly odd on their own are all blamed. Any other row gets one culprit.
        """
        slots, answer = self._slots, self._answer
        is_plain = (self._strengths >= 1) & slots.reads_one_cell
        are_culprits = slots.max_by_column(is_plain.astype(float)) > 0
        rivals = np.full(len(are_culprits), NO_COLUMN)
        if len(rows := np.flatnonzero(~is_plain.any(axis=1) & self._strengths.any(axis=1))):
            best, rivals[rows] = self._choose_culprits(rows)
            are_culprits[rows, best] = True
        culprits = self._attribute_slots(are_culprits, is_plain)
        are_blamed = culprits != NO_COLUMN
        is_far = self._are_far & are_culprits[:, slots.columns]
        is_odd_alone = (are_blamed & ~slots.is_relation) | ((is_plain | is_far) & slots.is_value)
        has_own_fault = slots.max_by_column(is_odd_alone.astype(float))[:, slots.columns] > 0
        are_essential = is_odd_alone | (are_blamed & ~has_own_fault)
        is_broken = are_blamed & slots.is_relation & (self._strengths >= 1)
        has_broken = slots.max_by_column(is_broken.astype(float))[:, slots.columns] > 0
        causes = Causes(
            kinds=answer.kinds,
            words=answer.words,
            strengths=self._strengths,
            sizes=answer.sizes,
            culprits=culprits,
            are_essential=are_essential,
            are_waived=has_broken & slots.reads_one_cell,
            rivals=rivals,
        )
        return causes, self._are_blank | are_culprits

    def stays_odd_without(self, are_blank: np.ndarray) -> np.ndarray:
        """Return which rows still have a strong fault if these cells are blanked too."""
        strong = self._encoding.ordinary_surprise + self._tuning.surprise_margin
        is_open = (self._strengths * ~self._mark_slots_of(are_blank)).max(axis=1) >= 1
        if is_open.any():
            greatest = self._measure_without(self._cells[is_open], are_blank[is_open]).max(axis=1)
            is_open[is_open] = greatest >= self._tuning.min_further_strength * strong
        return is_open

    def _choose_culprits(self, rows: Ints) -> tuple[Ints, Ints]:
        """Return the column that best explains each of these rows, and its rival if it has one."""
        is_suspect = self._mark_suspects(rows)
        evidence = np.where(is_suspect, 0.0, -np.inf)
        at, suspects = np.nonzero(is_suspect & (is_suspect.sum(axis=1, keepdims=True) > 1))
        if len(at):
            evidence[at, suspects] = self._weigh_suspects(rows[at], suspects)
        every, best = np.arange(len(rows)), evidence.argmax(axis=1)
        least = evidence[every, best] - self._tuning.rival_margin
        evidence[every, best] = -np.inf
        return best, np.where(evidence.max(axis=1) >= least, evidence.argmax(axis=1), NO_COLUMN)

    def _mark_suspects(self, rows: Ints) -> np.ndarray:
        """Return a mask of each row's columns in its strongest slots, and of the oddest alone."""
        slots, strengths, tuning = self._slots, self._strengths[rows], self._tuning
        suspicion = np.maximum(slots.max_by_column(strengths), slots.max_by_partner(strengths))
        likeliest = np.argsort(-suspicion, axis=1, kind="stable")[:, : tuning.n_suspects]
        oddest_alone = slots.max_by_column(strengths * slots.reads_one_cell).argmax(axis=1)
        is_suspect = np.zeros(suspicion.shape, bool)
        np.put_along_axis(is_suspect, np.column_stack([likeliest, oddest_alone]), True, axis=1)
        greatest = suspicion.max(axis=1, keepdims=True)
        least = greatest.clip(max=tuning.min_suspect_strength)
        # No other cell can explain a row whose strongest slot reads only one.
        least = np.where(slots.reads_one_cell[strengths.argmax(axis=1), None], greatest, least)
        return is_suspect & (suspicion >= least)

    def _weigh_suspects(self, rows: Ints, suspects: Ints) -> Floats:
        """Return the evidence that each row's suspect is its culprit. More is surer."""
        slots, tuning = self._slots, self._tuning
        surprises = self._answer.surprises[rows]
        are_blank = self._are_blank[rows] | (np.arange(slots.n_columns) == suspects[:, None])
        after = self._measure_without(self._cells[rows], are_blank)
        is_own = slots.columns == suspects[:, None]

        left = np.maximum(after - tuning.usual_surprise, 0) @ ~slots.reads_one_cell
        own = (surprises * is_own).max(axis=1)
        unmendable = (self._unmendable_shares[rows] * is_own).max(axis=1)
        evidence = tuning.own_weight * np.log1p(own) - np.log1p(left)
        evidence -= tuning.unmendable_penalty * unmendable
        evidence += tuning.gap_bonus * np.isnan(self._cells[rows, suspects])

        worst = np.arange(len(rows)), surprises.argmax(axis=1)
        mends_worst = after[worst] < surprises[worst] / 2
        is_far = is_own & self._are_far[rows]
        return evidence + _FAR_BONUS * (mends_worst & is_far.any(axis=1))

    @cached_property
    def _unmendable_shares(self) -> Floats:
        """Per row and slot, the share of the way to the expected value that is beyond the usual."""
        columns, expected = self._slots.columns, self._answer.expected
        usual = self._encoding.clip_to_usual(expected, columns, self._cells)
        with np.errstate(all="ignore"):
            shares = np.abs(expected - usual) / np.abs(expected - self._cells[:, columns])
        return np.nan_to_num(shares).clip(max=1) * self._slots.is_value

    def _attribute_slots(self, are_culprits: np.ndarray, is_plain: np.ndarray) -> Ints:
        """Return each slot's culprit, or NO_COLUMN if the slot shows no culprit's fault."""
        slots, share = self._slots, self._tuning.min_blamed_share
        # A date that is plainly wrong has an odd hour and odd spans too, which is no news.
        has_wrong_value = slots.max_by_column((is_plain & slots.is_value).astype(float)) > 0
        is_echo = has_wrong_value[:, slots.columns] & ~slots.is_value
        strengths = self._strengths * (are_culprits[:, slots.columns] & ~is_echo)

        greatest = slots.max_by_column(strengths)
        least = np.maximum(share * greatest, np.minimum(greatest, 1))[:, slots.columns]
        has_direction = np.abs(self._answer.kinds) <= FaultKind.HIGH
        are_blamed = (strengths > 0) & (strengths >= least) | is_plain & ~has_direction & ~is_echo
        culprits = np.where(are_blamed, slots.columns, NO_COLUMN)

        # A wrong key or date may show far more in the slots that read it than in its own.
        has_partner = (slots.partners != NO_COLUMN) & are_culprits[:, slots.partners]
        as_partner = self._strengths * has_partner * ~is_plain.any(axis=1, keepdims=True)
        rows = np.flatnonzero(share * as_partner.max(axis=1) > greatest.max(axis=1))
        strongest = as_partner[rows].argmax(axis=1)
        culprits[rows] = NO_COLUMN
        culprits[rows, strongest] = slots.partners[strongest]
        return culprits

    def _measure_without(self, cells: Floats, are_blank: np.ndarray) -> Floats:
        """Return the surprise of each slot that reads none of the blanked cells, and else zero."""
        surprises = self._encoding.measure_surprises(self._encoding.blanked(cells, are_blank))
        return self._slots.pool_surprises(surprises) * ~self._mark_slots_of(are_blank)

    def _mark_slots_of(self, are_blank: np.ndarray) -> np.ndarray:
        return are_blank[:, self._slots.columns]


def _add_blamed_slots(causes: Causes, rows: Ints, further: Causes) -> None:
    """Write the slots that a further round has blamed into these `rows` of the `causes`."""
    at, slots = np.nonzero((further.are_blamed | further.are_essential) & (further.strengths >= 1))
    for name in "kinds", "words", "strengths", "sizes", "culprits", "are_essential":
        getattr(causes, name)[rows[at], slots] = getattr(further, name)[at, slots]


_SLOTS: WeakKeyDictionary[Encoding, "Slots"] = WeakKeyDictionary()


class Slots:
    """All relations of a variable share a slot, so it does not matter which check saw a fault.

    Each array has an entry for each slot.
    """

    def __init__(self, subjects: list[Subject], n_columns: int) -> None:
        members: dict[tuple[object, bool], list[int]] = {}
        for k, subject in enumerate(subjects):
            members.setdefault((subject.variable, subject.is_relation), []).append(k)
        self._firsts = np.array([first for first, *_ in members.values()], np.int64)
        self._others = [(slot, k) for slot, some in enumerate(members.values()) for k in some[1:]]

        self.n_columns = n_columns
        self.subjects = [subjects[some[-1]] for some in members.values()]
        self.columns = np.array([some.variable.column for some in self.subjects], np.int64)
        # A partner is a second column that the slot reads: a key, or the date of a part or a span.
        self.partners = np.array(
            [
                some.variable.other if some.variable.other >= 0 else some.other
                for some in self.subjects
            ],
            np.int64,
        )
        self.is_relation = np.array([some.is_relation for some in self.subjects], bool)
        self.is_value = np.array([some.variable.aspect == "value" for some in self.subjects], bool)
        self.reads_one_cell = ~self.is_relation & (self.partners == NO_COLUMN)

    @classmethod
    def of(cls, encoding: Encoding) -> "Slots":
        """Return the encoding's slots. They are built once, and live as long as it does."""
        if encoding not in _SLOTS:
            _SLOTS[encoding] = cls(encoding.subjects, encoding.n_columns)
        return _SLOTS[encoding]

    def pool_answer(self, answer: Answer) -> Answer:
        """Return an answer with a column for each slot, from its most surprised check."""
        pooled = Answer._make(some.take(self._firsts, axis=1) for some in answer)
        for slot, k in self._others:
            is_greater = answer.surprises[:, k] > pooled.surprises[:, slot]
            for target, source in zip(pooled, answer, strict=True):
                target[is_greater, slot] = source[is_greater, k]
        return pooled

    def pool_surprises(self, surprises: Floats) -> Floats:
        """Return the surprises of `pool_answer` alone."""
        pooled = surprises.take(self._firsts, axis=1)
        for slot, k in self._others:
            pooled[:, slot] = np.maximum(pooled[:, slot], surprises[:, k])
        return pooled

    def max_by_column(self, values: Floats) -> Floats:
        """Return the greatest of each column's own slots, for `values` of at least zero."""
        return _max_by_group(np.ascontiguousarray(values), self.columns, self.n_columns)

    def max_by_partner(self, values: Floats) -> Floats:
        """Return the same for the slots in which each column is the partner."""
        return _max_by_group(np.ascontiguousarray(values), self.partners, self.n_columns)


@kernel
def _max_by_group(values: Floats, groups: Ints, n_groups: int) -> Floats:
    """Return each row's maxima, of shape (n_rows, n_groups). A negative group is left out."""
    maxima = np.zeros((len(values), n_groups))
    for i in range(len(values)):
        for k in range(len(groups)):
            if groups[k] >= 0:
                maxima[i, groups[k]] = max(maxima[i, groups[k]], values[i, k])
    return maxima
