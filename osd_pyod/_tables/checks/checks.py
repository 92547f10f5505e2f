"""The list of checks, and the code that fits them and runs them together."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..._runtime import Floats, Ints
from ..tuning import Tuning
from ..vocabulary import Vocabulary
from .answers import Answer, Check, Subject
from .categories import CategoryCheck
from .date_parts import DatePart, DatePartCheck
from .keys import KeyCheck
from .numbers import NumberCheck
from .relations import RelationCheck
from .variables import Variables

# The keys are the names under which the checks are saved.
CHECKS: dict[str, type[Check]] = {
    "numbers": NumberCheck,  # far values, minus signs and gaps
    "categories": CategoryCheck,  # rare words, typos and gaps
    "date parts": DatePartCheck,  # months and hours beside their date
    "relation check": RelationCheck,  # cells beside the rest of their row
    "keys": KeyCheck,  # cells beside those with the same key
}

# In each check, one row in ten has at least this surprise.
_USUAL_SURPRISE = 2.3

_Check = TypeVar("_Check", bound=Check)


class Movement(NamedTuple):
    """How a number moves with time."""

    # This is how far it falls and how far it rises, per length of the training table.
    drift: Floats
    # A clock is a moving number that seldom turns back, such as a counter or a month.
    is_clock: bool


@dataclass
class TrainingData:
    """What a check may learn from.

    `cells` has a column for each of the table's. `values`, of shape (n_rows, n_numbers), and
    `codes`, of shape (n_rows, n_categories), hold the `variables` of those cells.
    """

    cells: Floats
    variables: Variables
    # There is one movement for each number variable.
    movements: list[Movement]
    # There is one entry for each column, which is None unless the column holds words.
    vocabularies: list[Vocabulary | None]
    parts: list[DatePart]
    tuning: Tuning
    _fitted: dict[type[Check], Check] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.values, self.codes = self.variables.stack_columns(self.cells)
        self.is_clock = np.array([movement.is_clock for movement in self.movements], bool)

    def fit_check(self, kind: type[_Check]) -> _Check:
        """Return the fitted check of this kind. It is fitted once, so others can build on it."""
        if kind not in self._fitted:
            self._fitted[kind] = kind.fit(self)
        return cast(_Check, self._fitted[kind])


@dataclass(frozen=True, eq=False)
class Checks:
    """The fitted checks of a table, which are its `members`, and the variables that they check."""

    variables: Variables
    members: list[Check]
    # Relations may hold so many times as loosely in rows that are later than the training rows.
    later_tolerance: float

    @classmethod
    def fit(cls, training: TrainingData) -> "Checks":
        members = [training.fit_check(kind) for kind in CHECKS.values()]
        return cls(training.variables, members, training.tuning.later_tolerance)

    def run(self, cells: Floats) -> "CheckedRows":
        """Return the checks' results for these cells. Each is computed when it is first needed."""
        return CheckedRows(self, cells)

    def get_check(self, kind: type[_Check]) -> _Check:
        """Return the fitted check of this kind."""
        return cast(_Check, self._by_kind[kind])

    @cached_property
    def subjects(self) -> list[Subject]:
        """What each column of the surprises and of the answers is about."""
        return [some for check in self.members for some in check.list_subjects(self.variables)]

    @cached_property
    def columns(self) -> Ints:
        """The table's column that each subject is about."""
        return np.array([subject.variable.column for subject in self.subjects], np.int64)

    @cached_property
    def _by_kind(self) -> dict[type[Check], Check]:
        return {type(check): check for check in self.members}


class CheckedRows:
    """Some rows, and the checks' results for them.

    It has the rows' `cells`, `values` and `codes`, in the shapes that `TrainingData` describes.
    """

    def __init__(self, checks: Checks, cells: Floats) -> None:
        self.checks = checks
        self.variables = checks.variables
        self.cells = np.ascontiguousarray(cells)
        self.values, self.codes = checks.variables.compute_variables(self.cells)
        self._measured: dict[type[Check], Any] = {}

    def measure(self, kind: type[Check]) -> Any:
        """Return what the check of this kind measures. It runs once, so others can build on it."""
        if kind not in self._measured:
            self._measured[kind] = self.checks.get_check(kind).measure(self)
        return self._measured[kind]

    def answer(self) -> Answer:
        """Return the answers of all checks, side by side."""
        answer = Answer.join([check.answer(self) for check in self.checks.members])
        # Dates are checked on one clock, but each is expected on the clock that it was written on.
        for k, subject in enumerate(self.checks.subjects):
            if subject.variable.aspect == "value" and subject.variable.offsets:
                answer.expected[:, k] += subject.variable.measure_lead(self.cells)
        return answer

    @cached_property
    def surprises(self) -> Floats:
        """The surprises of all checks, of shape (n_rows, n_subjects)."""
        return np.hstack([self.measure(type(check)).surprises for check in self.checks.members])

    @cached_property
    def is_later(self) -> np.ndarray:
        """A mask, of shape (n_rows, 1), of the rows in which a moving column has a new value."""
        return (self.measure(NumberCheck).is_later | self.measure(CategoryCheck).is_later)[:, None]

    @cached_property
    def tolerance(self) -> Floats:
        """How many times as loosely relations may hold in each row, of shape (n_rows, 1)."""
        return np.where(self.is_later, self.checks.later_tolerance, 1.0)

    def ease_later_rows(self, surprises: Floats) -> Floats:
        """Return a relation's `surprises`, lowered in later rows by their tolerance."""
        # Only the part above the usual surprise is lowered. Otherwise later rows would have smaller
        # surprises than the training rows, and a detector would find that unusual.
        return surprises - np.maximum(surprises - _USUAL_SURPRISE, 0) * (1 - 1 / self.tolerance)
