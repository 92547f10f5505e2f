"""Find the causes of the rows of a raw table, from the surprises of its encoder's checks.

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

# A suspect gets this much evidence for being far out on its own, which outweighs all the rest.
_FAR_BONUS = 100.0


@dataclass(frozen=True)
class CellCauses(CauseFinder):
    """Finds causes with an encoder's checks."""

    def list_slots(self, model: Model) -> list[Subject]:
        assert model.encoding
        return _get_slots(model.encoding).subjects

    def find_causes(
        self, model: Model, batch: Batch, are_blank: np.ndarray, tuning: Tuning
    ) -> Causes:
        assert model.encoding
        current = _Round(model.encoding, batch.cells, are_blank, tuning)
        causes, are_blank = current.blame_cells()
        rows = np.arange(len(batch.cells))
        for _ in range(tuning.max_rounds - 1):
            is_still_odd = current.mark_still_odd(are_blank)
            if not is_still_odd.any():
                break
            rows = rows[is_still_odd]
            current = _Round(model.encoding, batch.cells[rows], are_blank[is_still_odd], tuning)
            further, are_blank = current.blame_cells()
            _add_blamed_slots(causes, rows, further)
        return causes


def _add_blamed_slots(causes: Causes, rows: Ints, further: Causes) -> None:
    """Write the strong faults of a `further` round into these `rows` of the `causes`."""
    is_added = (further.are_blamed | further.are_essential) & (further.strengths >= 1)
    at, slots = np.nonzero(is_added)
    for name in "kinds", "words", "strengths", "sizes", "culprits", "are_essential":
        getattr(causes, name)[rows[at], slots] = getattr(further, name)[at, slots]


class _Round:
    """One round of blaming, which ignores the cells that `are_blank`.

    Masks of cells, such as `are_blank` and `are_culprits`, have the shape (n_rows, n_columns).
    Surprises, strengths and masks of slots have the shape (n_rows, n_slots). A slot is *plain* if
    it is strong and reads only one cell, so that there is no doubt about its culprit.
    """

    def __init__(
        self, encoding: Encoding, cells: Floats, are_blank: np.ndarray, tuning: Tuning
    ) -> None:
        self._encoding = encoding
        self._cells = cells
        self._are_blank = are_blank
        self._tuning = tuning
        self._slots = _get_slots(encoding)
        self._answer = self._run_checks()
        self._strengths = self._compute_strengths()
        is_large = (self._answer.sizes > tuning.far_size) & (self._answer.surprises > 0)
        self._are_far = is_large & self._slots.reads_one_cell

    def _run_checks(self) -> Answer:
        """Return the checks' answer by slot, with no surprise for blank cells and slight misses."""
        cells = self._encoding.copy_with_blanks(self._cells, self._are_blank)
        answer = self._slots.pool_answer(self._encoding.check_cells(cells))
        is_slight = self._slots.is_relation & (answer.sizes < self._tuning.min_relation_size)
        is_ignored = is_slight | self._slots.mark_slots_of(self._are_blank)
        return answer._replace(surprises=answer.surprises * ~is_ignored)

    def _compute_strengths(self) -> Floats:
        """Return the surprises on a scale on which a strong fault has at least 1."""
        surprises = self._answer.surprises
        ordinary = self._encoding.ordinary_surprise
        is_word = (self._answer.kinds == FaultKind.WORD) & self._slots.reads_one_cell
        is_rare_word = is_word & (surprises >= ordinary + self._tuning.word_margin)
        return np.maximum(surprises / (ordinary + self._tuning.surprise_margin), is_rare_word)

    def blame_cells(self) -> tuple[Causes, np.ndarray]:
        """Return this round's causes, and a mask of the cells that are blank or blamed so far.

        All cells with a plain slot are culprits. A row that has none gets one culprit.
        """
        slots = self._slots
        is_plain = (self._strengths >= 1) & slots.reads_one_cell
        are_culprits = slots.mark_cells_with(is_plain)
        rivals = np.full(len(are_culprits), NO_COLUMN)
        doubtful_rows = np.flatnonzero(~is_plain.any(axis=1) & self._strengths.any(axis=1))
        if len(doubtful_rows):
            best, second = self._choose_culprits(doubtful_rows)
            are_culprits[doubtful_rows, best] = True
            rivals[doubtful_rows] = second

        culprits = self._attribute_slots(are_culprits, is_plain)
        are_blamed = culprits != NO_COLUMN
        is_broken = are_blamed & slots.is_relation & (self._strengths >= 1)
        causes = Causes(
            kinds=self._answer.kinds,
            words=self._answer.words,
            strengths=self._strengths,
            sizes=self._answer.sizes,
            culprits=culprits,
            are_essential=self._mark_essential_slots(are_blamed, are_culprits, is_plain),
            are_waived=slots.spread_over_column(is_broken) & slots.reads_one_cell,
            rivals=rivals,
        )
        return causes, self._are_blank | are_culprits

    def mark_still_odd(self, are_blank: np.ndarray) -> np.ndarray:
        """Return a mask of the rows that keep a strong fault if these cells are blank."""
        remaining = self._strengths * ~self._slots.mark_slots_of(are_blank)
        is_odd = remaining.max(axis=1) >= 1
        if is_odd.any():
            # The remaining slots may have been surprised only by the cells that are now blank.
            greatest = self._measure_without(self._cells[is_odd], are_blank[is_odd]).max(axis=1)
            strong = self._encoding.ordinary_surprise + self._tuning.surprise_margin
            is_odd[is_odd] = greatest >= self._tuning.min_further_strength * strong
        return is_odd

    def _choose_culprits(self, rows: Ints) -> tuple[Ints, Ints]:
        """Return the column that best explains each of these `rows`, and its rival or NO_COLUMN."""
        is_suspect = self._mark_suspects(rows)
        evidence = np.where(is_suspect, 0.0, -np.inf)
        has_several = is_suspect.sum(axis=1, keepdims=True) > 1
        at, suspects = np.nonzero(is_suspect & has_several)
        if len(at):
            evidence[at, suspects] = self._weigh_suspects(rows[at], suspects)

        best = evidence.argmax(axis=1)
        at_best = np.arange(len(rows)), best
        min_rival_evidence = evidence[at_best] - self._tuning.rival_margin
        evidence[at_best] = -np.inf
        has_rival = evidence.max(axis=1) >= min_rival_evidence
        return best, np.where(has_rival, evidence.argmax(axis=1), NO_COLUMN)

    def _mark_suspects(self, rows: Ints) -> np.ndarray:
        """Return a mask of the cells that may be the culprit, of shape (len(rows), n_columns).

        They are the cells in a row's strongest slots, and the cell that is oddest on its own.
        """
        slots, tuning = self._slots, self._tuning
        strengths = self._strengths[rows]
        suspicion = np.maximum(slots.max_by_column(strengths), slots.max_by_partner(strengths))
        likeliest = np.argsort(-suspicion, axis=1, kind="stable")[:, : tuning.n_suspects]
        oddest_alone = slots.max_by_column(strengths * slots.reads_one_cell).argmax(axis=1)
        is_suspect = np.zeros(suspicion.shape, bool)
        np.put_along_axis(is_suspect, np.column_stack([likeliest, oddest_alone]), True, axis=1)

        greatest = suspicion.max(axis=1, keepdims=True)
        # If a row's strongest slot reads only one cell, no other cell can explain it.
        is_settled = slots.reads_one_cell[strengths.argmax(axis=1), None]
        required = np.where(is_settled, greatest, greatest.clip(max=tuning.min_suspect_strength))
        return is_suspect & (suspicion >= required)

    def _weigh_suspects(self, rows: Ints, suspects: Ints) -> Floats:
        """Return the evidence that column `suspects[k]` is the culprit of row `rows[k]`.

        The evidence is high if the suspect is surprising, and the row is not once it is blanked.
        """
        slots, tuning = self._slots, self._tuning
        before = self._answer.surprises[rows]
        are_blank = self._are_blank[rows] | (np.arange(slots.n_columns) == suspects[:, None])
        after = self._measure_without(self._cells[rows], are_blank)
        is_own = slots.columns == suspects[:, None]

        remaining_surprise = np.maximum(after - tuning.usual_surprise, 0) @ ~slots.reads_one_cell
        own_surprise = (before * is_own).max(axis=1)
        unmendable_share = (self._unmendable_shares[rows] * is_own).max(axis=1)
        evidence = tuning.own_weight * np.log1p(own_surprise) - np.log1p(remaining_surprise)
        evidence -= tuning.unmendable_penalty * unmendable_share
        evidence += tuning.gap_bonus * np.isnan(self._cells[rows, suspects])

        at_worst = np.arange(len(rows)), before.argmax(axis=1)
        mends_worst = after[at_worst] < before[at_worst] / 2
        is_far = (is_own & self._are_far[rows]).any(axis=1)
        return evidence + _FAR_BONUS * (mends_worst & is_far)

    @cached_property
    def _unmendable_shares(self) -> Floats:
        """The share of the way from each slot's cell to its expected value that is itself unusual.

        It is 0 if the expected value lies within the column's usual range, and at most 1.
        """
        columns = self._slots.columns
        expected = self._answer.expected
        usual = self._encoding.clip_to_usual(expected, columns, self._cells)
        with np.errstate(all="ignore"):
            shares = np.abs(expected - usual) / np.abs(expected - self._cells[:, columns])
        return np.nan_to_num(shares).clip(max=1) * self._slots.is_value

    def _attribute_slots(self, are_culprits: np.ndarray, is_plain: np.ndarray) -> Ints:
        """Return each slot's culprit, or NO_COLUMN if the slot shows no culprit's fault."""
        slots = self._slots
        share = self._tuning.min_blamed_share
        # A date whose value is plainly wrong also has an odd hour and odd spans, which add nothing.
        is_redundant = slots.spread_over_column(is_plain & slots.is_value) & ~slots.is_value
        strengths = self._strengths * (slots.mark_slots_of(are_culprits) & ~is_redundant)

        # A culprit's strongest slot is blamed, and so are its strong ones that come close to that.
        greatest = slots.max_by_column(strengths)
        required = np.maximum(share * greatest, np.minimum(greatest, 1))[:, slots.columns]
        is_among_strongest = (strengths > 0) & (strengths >= required)
        # A plain fault of a special kind, such as a gap or a zero, is blamed in any case.
        has_special_kind = np.abs(self._answer.kinds) > FaultKind.HIGH
        are_blamed = is_among_strongest | (is_plain & has_special_kind & ~is_redundant)
        culprits = np.where(are_blamed, slots.columns, NO_COLUMN)

        # A wrong key or date may show far more in a slot that has it as a partner than in its own
        # slots. That one slot is then blamed in their place.
        has_guilty_partner = (slots.partners != NO_COLUMN) & are_culprits[:, slots.partners]
        as_partner = self._strengths * has_guilty_partner * ~is_plain.any(axis=1, keepdims=True)
        rows = np.flatnonzero(share * as_partner.max(axis=1) > greatest.max(axis=1))
        strongest = as_partner[rows].argmax(axis=1)
        culprits[rows] = NO_COLUMN
        culprits[rows, strongest] = slots.partners[strongest]
        return culprits

    def _mark_essential_slots(
        self, are_blamed: np.ndarray, are_culprits: np.ndarray, is_plain: np.ndarray
    ) -> np.ndarray:
        """Return a mask of the slots in which a cell is odd on its own, or else is blamed."""
        slots = self._slots
        is_far = self._are_far & slots.mark_slots_of(are_culprits)
        is_odd_alone = (are_blamed & ~slots.is_relation) | ((is_plain | is_far) & slots.is_value)
        return is_odd_alone | (are_blamed & ~slots.spread_over_column(is_odd_alone))

    def _measure_without(self, cells: Floats, are_blank: np.ndarray) -> Floats:
        """Return each slot's surprise with these cells blank. Their own slots have none."""
        surprises = self._encoding.measure_surprises(
            self._encoding.copy_with_blanks(cells, are_blank)
        )
        return self._slots.pool_surprises(surprises) * ~self._slots.mark_slots_of(are_blank)


class _Slots:
    """The slots of an encoding. Each array attribute has the shape (n_slots,).

    A variable has one slot for its checks on its own, and one for all its relations. So two rows
    can have the same cause though different checks saw their faults.
    """

    def __init__(self, subjects: list[Subject], n_columns: int) -> None:
        by_slot: dict[tuple[object, bool], list[int]] = {}
        for k, subject in enumerate(subjects):
            by_slot.setdefault((subject.variable, subject.is_relation), []).append(k)
        # Most slots have one check, so pooling takes all first checks at once, and then the rest.
        self._first_checks = np.array([checks[0] for checks in by_slot.values()], np.int64)
        self._further_checks = [
            (slot, k) for slot, checks in enumerate(by_slot.values()) for k in checks[1:]
        ]

        self.n_columns = n_columns
        self.subjects = [subjects[checks[-1]] for checks in by_slot.values()]
        self.columns = np.array([slot.variable.column for slot in self.subjects], np.int64)
        self.partners = np.array([_get_partner(slot) for slot in self.subjects], np.int64)
        self.is_relation = np.array([slot.is_relation for slot in self.subjects], bool)
        self.is_value = np.array([slot.variable.aspect == "value" for slot in self.subjects], bool)
        self.reads_one_cell = ~self.is_relation & (self.partners == NO_COLUMN)

    def pool_answer(self, answer: Answer) -> Answer:
        """Return an answer with a column for each slot, taken from its most surprised check."""
        pooled = Answer._make(field.take(self._first_checks, axis=1) for field in answer)
        for slot, k in self._further_checks:
            is_greater = answer.surprises[:, k] > pooled.surprises[:, slot]
            for target, source in zip(pooled, answer, strict=True):
                target[is_greater, slot] = source[is_greater, k]
        return pooled

    def pool_surprises(self, surprises: Floats) -> Floats:
        """Return each slot's greatest surprise: (n_rows, n_subjects) gives (n_rows, n_slots)."""
        pooled = surprises.take(self._first_checks, axis=1)
        for slot, k in self._further_checks:
            pooled[:, slot] = np.maximum(pooled[:, slot], surprises[:, k])
        return pooled

    def max_by_column(self, values: Floats) -> Floats:
        """Return the maximum over each column's own slots, of shape (n_rows, n_columns).

        The `values` have the shape (n_rows, n_slots), and are at least zero.
        """
        return _max_by_column(np.ascontiguousarray(values), self.columns, self.n_columns)

    def max_by_partner(self, values: Floats) -> Floats:
        """Return the maxima like `max_by_column`, over the slots that have a column as partner."""
        return _max_by_column(np.ascontiguousarray(values), self.partners, self.n_columns)

    def mark_cells_with(self, slot_mask: np.ndarray) -> np.ndarray:
        """Return a mask of the cells that have a marked slot, of shape (n_rows, n_columns)."""
        return self.max_by_column(slot_mask.astype(float)) > 0

    def mark_slots_of(self, cell_mask: np.ndarray) -> np.ndarray:
        """Return a mask of all slots of the marked cells, of shape (n_rows, n_slots)."""
        return cell_mask[:, self.columns]

    def spread_over_column(self, slot_mask: np.ndarray) -> np.ndarray:
        """Return a mask of the marked slots and all others of the same cells."""
        return self.mark_slots_of(self.mark_cells_with(slot_mask))


_SLOTS: WeakKeyDictionary[Encoding, _Slots] = WeakKeyDictionary()


def _get_slots(encoding: Encoding) -> _Slots:
    """Return the encoding's slots. They are built once, and live as long as it does."""
    if encoding not in _SLOTS:
        _SLOTS[encoding] = _Slots(encoding.subjects, encoding.n_columns)
    return _SLOTS[encoding]


def _get_partner(slot: Subject) -> int:
    """Return the second column that a slot reads, such as a key or another date, or NO_COLUMN."""
    return slot.variable.other if slot.variable.other >= 0 else slot.other


@kernel
def _max_by_column(values: Floats, columns: Ints, n_columns: int) -> Floats:
    """Return the maxima of the `values` by their `columns`, of shape (n_rows, n_columns).

    `values` has the shape (n_rows, n_slots), and `columns` (n_slots,). A negative one is skipped.
    """
    maxima = np.zeros((len(values), n_columns))
    for i in range(len(values)):
        for slot in range(len(columns)):
            if columns[slot] >= 0:
                maxima[i, columns[slot]] = max(maxima[i, columns[slot]], values[i, slot])
    return maxima
