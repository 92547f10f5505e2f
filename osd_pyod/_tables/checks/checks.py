"""The list of checks, and the code that fits them and runs them together."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..._runtime import Floats, Ints
from ..tuning import Tuning
from ..vocabulary import Vocabulary
from .answers import Answer, Check, Subject
from .categories import Categories
from .date_parts import DateParts, Part
from .keys import Keys
from .numbers import Numbers
from .relations import RelationCheck
from .variables import Variables

# The keys are the names under which the checks are saved.
CHECKS: dict[str, type[Check]] = {
    "numbers": Numbers,  # far values, minus signs and gaps
    "categories": Categories,  # rare words, typos and gaps
    "date parts": DateParts,  # months and hours beside their date
    "relation check": RelationCheck,  # cells beside the rest of their row
    "keys": Keys,  # cells beside those with the same key
}

# One row in ten has this surprise in any check.
_USUAL_SURPRISE = 2.3

_Check = TypeVar("_Check", bound=Check)


class Movement(NamedTuple):
    """How a number moves. `drift` is downwards and upwards, per length of the training table."""

    drift: Floats
    is_clock: bool


@dataclass
class Training:
    """What a check may learn from. `values` and `codes` are the `variables` of the `cells`."""

    cells: Floats
    variables: Variables
    # Each number variable has a movement, and each column a vocabulary or None.
    movements: list[Movement]
    vocabularies: list[Vocabulary | None]
    parts: list[Part]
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
    """All that is usual in a table: for each variable alone, and between them."""

    variables: Variables
    members: list[Check]
    later_tolerance: float

    @classmethod
    def fit(cls, training: Training) -> "Checks":
        members = [training.fit_check(kind) for kind in CHECKS.values()]
        return cls(training.variables, members, training.tuning.later_tolerance)

    def run(self, cells: Floats) -> "Inspection":
        """Return what the checks make of these cells."""
        return Inspection(self, cells)

    def get_check(self, kind: type[_Check]) -> _Check:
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


class Inspection:
    """Some rows under the checks. `values` and `codes` are the `variables` of their `cells`."""

    def __init__(self, checks: Checks, cells: Floats) -> None:
        self.checks, self.variables = checks, checks.variables
        self.cells = np.ascontiguousarray(cells)
        self.values, self.codes = checks.variables.of(self.cells)
        self._measured: dict[type[Check], Any] = {}

    def measure(self, kind: type[Check]) -> Any:
        """Return what the check of this kind measures. It runs once, so others can build on it."""
        if kind not in self._measured:
            self._measured[kind] = self.checks.get_check(kind).measure(self)
        return self._measured[kind]

    def answer(self) -> Answer:
        """Return the answers of all checks, side by side. A date is expected on its own clock."""
        answer = Answer.join([check.answer(self) for check in self.checks.members])
        for k, (variable, *_) in enumerate(self.checks.subjects):
            if variable.aspect == "value" and variable.offsets:
                answer.expected[:, k] += variable.measure_lead(self.cells)
        return answer

    @cached_property
    def surprises(self) -> Floats:
        """The surprises of all checks, of shape (n_rows, n_subjects)."""
        return np.hstack([self.measure(type(check)).surprises for check in self.checks.members])

    @cached_property
    def is_later(self) -> np.ndarray:
        """A column that marks the rows in which something has moved past the training rows."""
        return (self.measure(Numbers).is_later | self.measure(Categories).is_later)[:, None]

    @cached_property
    def tolerance(self) -> Floats:
        """A column that says how many times as loosely relations may hold in each row."""
        return np.where(self.is_later, self.checks.later_tolerance, 1.0)

    def ease_later_rows(self, surprises: Floats) -> Floats:
        """Return a relation's `surprises`, lowered in later rows by their tolerance."""
        # Usual surprises stay as they are, or later rows would be odd for being so ordinary.
        return surprises - np.maximum(surprises - _USUAL_SURPRISE, 0) * (1 - 1 / self.tolerance)
