"""The one form in which every check answers, and what a check must provide."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints
from .variables import Variable, Variables

if TYPE_CHECKING:
    from .checks import CheckedRows, TrainingData


class FaultKind(IntEnum):
    """The way in which a cell is odd. Models with labels save these numbers.

    The first three are the signs of the cell's difference from what was expected.
    """

    LOW = -1
    NONE = 0
    HIGH = 1
    GAP = 2
    UNREADABLE = 3
    ZERO = 4
    NEGATIVE = 5
    # This is a rare hour or weekday, or a part that contradicts its date.
    MISTIMED = 6
    WORD = 7
    # No check gives the last kind. It marks a cell in a suspect group.
    GROUP = 8


class Subject(NamedTuple):
    """What one of a check's surprises is about.

    The `variable` is compared with the table's column `other`. That is -1 if the variable is
    checked alone, or against its whole row. A relation predicts the variable from other cells, so a
    fault in any of those breaks it too.
    """

    variable: Variable
    is_relation: bool = False
    other: int = -1


class Answer(NamedTuple):
    """What a check says of some rows. Each array has the shape (n_rows, n_subjects)."""

    surprises: Floats
    # These are values of `FaultKind`.
    kinds: Ints
    # This is the word's code where the kind is WORD, and zero elsewhere.
    words: Floats
    # A size grows in proportion to the fault. Usual values end at about 1.
    sizes: Floats
    # This is the value or the code that the check expects. It is NaN if the check expects none in
    # particular, and -1 if it expects a gap in a column of words.
    expected: Floats

    @classmethod
    def for_amounts(
        cls, surprises: Floats, kinds: np.ndarray, sizes: Floats, expected: Floats | None = None
    ) -> "Answer":
        """Return the answer for numbers or dates, whose faults have sizes and no words."""
        expected = np.full(sizes.shape, np.nan) if expected is None else expected
        return cls(surprises, kinds.astype(np.int64), np.zeros(sizes.shape), sizes, expected)

    @classmethod
    def for_categories(
        cls,
        surprises: Floats,
        codes: Floats,
        variables: list[Variable],
        expected: Floats | None = None,
    ) -> "Answer":
        """Return the answer for categories, whose `codes` have a column for each variable."""
        is_cycle = np.array(
            [variable.aspect in ("hour", "weekday") for variable in variables], bool
        )
        kinds = np.where(is_cycle, FaultKind.MISTIMED, FaultKind.WORD)
        kinds = np.where(np.isnan(codes), FaultKind.GAP, kinds)
        answer = cls.for_amounts(surprises, kinds, np.ones(codes.shape), expected)
        return answer._replace(words=np.where(kinds == FaultKind.WORD, codes, 0.0))

    @classmethod
    def join(cls, answers: list["Answer"]) -> "Answer":
        """Return one answer that holds the subjects of all these, side by side."""
        return cls(*map(np.hstack, zip(*answers, strict=True)))


class Check(ABC):
    """One way in which cells can be odd. A check is a frozen dataclass, and its fields are saved.

    To add one, write its file and list it in `CHECKS`.
    """

    @classmethod
    @abstractmethod
    def fit(cls, training: "TrainingData") -> "Check":
        """Return the check, with what it has learnt from the training rows."""

    @abstractmethod
    def list_subjects(self, variables: Variables) -> list[Subject]:
        """Return what each column of this check's answers is about."""

    @abstractmethod
    def answer(self, rows: "CheckedRows") -> Answer:
        """Return how surprising the rows' cells are, and in what way."""

    def measure(self, rows: "CheckedRows") -> Any:
        """Return a record with the field `surprises`, which is all that a score needs.

        A check overrides this if that is quicker than its whole answer, or to share other results.
        """
        return self.answer(rows)
