"""How format 5 found the causes of a raw table's rows.

A model that was given labels in that format must compare new rows with them in the same way.
"""

from dataclasses import dataclass

import numpy as np

from ..._causes import NO_COLUMN, CauseFinder, Causes, Model, Tuning
from ..._laws import Batch
from ..._tables import Answer, Subject, Variable


@dataclass(frozen=True)
class Format5CellCauses(CauseFinder):
    """A finder with one slot for each subject of the checks, which blames cells in two passes.

    The first pass blames the cells that are odd on their own, or else the greatest surprise. The
    second blanks those cells, checks the row again, and blames what is still surprising.
    """

    def list_slots(self, model: Model) -> list[Subject]:
        assert model.encoding
        return model.encoding.subjects

    def find_causes(
        self, model: Model, batch: Batch, are_blank: np.ndarray, tuning: Tuning
    ) -> Causes:
        # `are_blank` has the shape (n_rows, n_columns). The masks below have (n_rows, n_slots).
        assert model.encoding
        encoding = model.encoding
        subjects = encoding.subjects
        columns = np.array([subject.variable.column for subject in subjects])
        strong_surprise = encoding.ordinary_surprise + tuning.surprise_margin

        first = encoding.check_cells(batch.cells)
        strengths = first.surprises / strong_surprise
        is_odd_alone = (strengths >= 1) & [not subject.is_relation for subject in subjects]
        has_odd_cell = is_odd_alone.any(axis=1, keepdims=True)
        is_strongest = np.arange(len(subjects)) == strengths.argmax(axis=1)[:, None]
        is_blamed_first = np.where(has_odd_cell, is_odd_alone, is_strongest)
        are_blank = are_blank.copy()
        rows, slots = np.nonzero(is_blamed_first)
        are_blank[rows, columns[slots]] = True

        # Format 5 read a blank number or date (-inf) as an unreadable one (inf).
        rest = encoding.copy_with_blanks(batch.cells, are_blank)
        second = encoding.check_cells(np.where(rest == -np.inf, np.inf, rest))
        is_blanked = are_blank[:, columns]
        is_blamed_second = ~is_blanked & (second.surprises / strong_surprise >= 1)

        # A blanked cell's other slots are blamed too, if they are strong beside the oddest cell.
        greatest = (strengths * is_odd_alone).max(axis=1, keepdims=True)
        is_blamed_too = is_blanked & (strengths >= np.maximum(greatest / 2, 1))
        pairs = zip(first, second, strict=True)
        answer = Answer(*(np.where(is_blamed_second, later, earlier) for earlier, later in pairs))
        are_blamed = (is_blamed_first | is_blamed_too | is_blamed_second) & (answer.surprises > 0)
        _drop_repeated_relations(are_blamed, subjects)
        return Causes(
            kinds=answer.kinds,
            words=answer.words,
            strengths=answer.surprises / strong_surprise,
            sizes=answer.sizes,
            culprits=np.where(are_blamed, columns, NO_COLUMN),
            are_essential=are_blamed & (is_odd_alone | ~(is_blanked & has_odd_cell)),
            are_waived=np.zeros(strengths.shape, bool),
            rivals=np.full(len(strengths), NO_COLUMN),
        )


def _drop_repeated_relations(are_blamed: np.ndarray, subjects: list[Subject]) -> None:
    """Clear a variable's later relations in the rows that are blamed for its first, in place."""
    first_slots: dict[Variable, int] = {}
    for slot, subject in enumerate(subjects):
        if subject.is_relation:
            first_slot = first_slots.setdefault(subject.variable, slot)
            if first_slot != slot:
                are_blamed[:, slot] &= ~are_blamed[:, first_slot]
