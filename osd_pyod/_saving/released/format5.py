"""The causes of a raw table's rows in format 5, with which its models match their precedents."""

from dataclasses import dataclass

import numpy as np

from ..._causes import NO_COLUMN, CauseFinder, Causes, Model, Tuning
from ..._laws import Batch
from ..._tables import Answer, Subject, Variable


@dataclass(frozen=True)
class Format5CellCauses(CauseFinder):
    """Each check is a slot. The plainest faults are blamed, and then what stays surprising."""

    def list_slots(self, model: Model) -> list[Subject]:
        assert model.encoding
        return model.encoding.subjects

    def find_causes(
        self, model: Model, batch: Batch, are_blank: np.ndarray, tuning: Tuning
    ) -> Causes:
        assert model.encoding
        encoding, subjects = model.encoding, model.encoding.subjects
        columns = np.array([subject.variable.column for subject in subjects])
        strong = encoding.ordinary_surprise + tuning.surprise_margin

        first = encoding.check_cells(batch.cells)
        strengths = first.surprises / strong
        is_plain = (strengths >= 1) & [not subject.is_relation for subject in subjects]
        has_plain = is_plain.any(axis=1, keepdims=True)
        is_top = np.arange(len(subjects)) == strengths.argmax(axis=1)[:, None]
        is_first = np.where(has_plain, is_plain, is_top)
        are_blank = are_blank.copy()
        rows, slots = np.nonzero(is_first)
        are_blank[rows, columns[slots]] = True

        # Format 5 read a blank number or date as an unreadable one.
        rest = encoding.blanked(batch.cells, are_blank)
        second = encoding.check_cells(np.where(rest == -np.inf, np.inf, rest))
        is_own = are_blank[:, columns]
        is_second = ~is_own & (second.surprises / strong >= 1)
        greatest = (strengths * is_plain).max(axis=1, keepdims=True)
        is_broken = is_own & (strengths >= np.maximum(greatest / 2, 1))
        both = Answer(*(np.where(is_second, b, a) for a, b in zip(first, second, strict=True)))
        are_blamed = (is_first | is_broken | is_second) & (both.surprises > 0)
        _drop_repeated_relations(are_blamed, subjects)
        return Causes(
            kinds=both.kinds,
            words=both.words,
            strengths=both.surprises / strong,
            sizes=both.sizes,
            culprits=np.where(are_blamed, columns, NO_COLUMN),
            are_essential=are_blamed & (is_plain | ~(is_own & has_plain)),
            are_waived=np.zeros(strengths.shape, bool),
            rivals=np.full(len(strengths), NO_COLUMN),
        )


def _drop_repeated_relations(are_blamed: np.ndarray, subjects: list[Subject]) -> None:
    """Clear a variable's second relation, in the rows that are blamed for its first."""
    firsts: dict[Variable, int] = {}
    for k, subject in enumerate(subjects):
        if subject.is_relation and firsts.setdefault(subject.variable, k) != k:
            are_blamed[:, k] &= ~are_blamed[:, firsts[subject.variable]]
