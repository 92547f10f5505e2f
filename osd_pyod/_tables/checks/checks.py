"""Check every cell against what is usual, alone and beside the rest of its row."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, scattered
from ..movement import Movement
from ..tuning import Tuning
from ..vocabulary import Vocabulary
from .categories import Categories, CategoryFindings
from .date_parts import DateParts
from .keys import KeyFindings, Keys
from .numbers import NumberFindings, Numbers
from .relations import RelationFindings, Relations
from .variables import Variable, Variables

SAMPLE_ROWS, _RELATED_ROWS = 8192, 4096
# One row in ten has this surprise in any check.
_USUAL_SURPRISE = 2.3


class AllFindings(NamedTuple):
    """What each check found, and all their surprises side by side."""

    numbers: NumberFindings
    categories: CategoryFindings
    related: RelationFindings
    keyed: KeyFindings
    tolerance: Floats
    surprises: Floats


class Subject(NamedTuple):
    """What one surprise is about: a variable "alone", or beside its "date", its "row" or its "key".

    A date or a key stands in the `other` column.
    """

    variable: Variable
    beside: str
    other: int = -1


@dataclass(frozen=True, eq=False)
class Checks:
    """All that is usual in a table: for each variable alone, and between them."""

    variables: Variables
    numbers: Numbers
    categories: Categories
    date_parts: DateParts
    relations: Relations | None
    keys: Keys
    later_tolerance: float

    def run(self, cells: Floats) -> AllFindings:
        """From cells to surprises."""
        values, codes = self.variables.of(cells)
        numbers = self.numbers.check(values)  # far values, minus signs and gaps
        categories = self.categories.check(codes)  # rare words, typos and gaps
        off_date = self.date_parts.check(cells)  # months and hours beside their date
        related = self._relate(numbers, categories)  # cells beside the rest of their row
        keyed = self.keys.check(numbers.values, codes)  # cells beside those with the same key

        tolerance = np.where(_is_later(numbers, categories), self.later_tolerance, 1.0)
        alone = numbers.surprises, categories.surprises, off_date
        # A gap that is usual, and a category that its key confirms, break no relation.
        of_categories = related.of_categories * ~(keyed.is_confirmed | self.variables.are_fillings)
        together = np.hstack([related.of_numbers, of_categories, keyed.surprises])
        surprises = np.hstack([*alone, _eased(together, tolerance)])
        return AllFindings(numbers, categories, related, keyed, tolerance, surprises)

    @classmethod
    def fit(
        cls,
        cells: Floats,
        variables: Variables,
        movements: list[Movement],
        vocabularies: list[Vocabulary | None],
        date_parts: DateParts,
        tuning: Tuning,
    ) -> "Checks":
        """Each number variable has a movement, and each column a vocabulary or None."""
        values, codes = variables.of(cells)
        is_own = np.array([variable.aspect == "value" for variable in variables.numbers], bool)
        numbers = Numbers.fit(values, scattered(len(cells), SAMPLE_ROWS), movements, is_own, tuning)
        categories = Categories.fit(codes, variables.categories, vocabularies, tuning)

        some = scattered(len(cells), _RELATED_ROWS)
        telling = numbers.check(values[some]).telling, categories.check(codes[some]).codes
        is_moving, is_clock = np.any(numbers.is_moving, axis=0), numbers.is_adrift
        relations = Relations.fit(*telling, is_moving, is_clock, tuning)
        keys = Keys.fit(values, codes, is_clock, variables.columns, tuning)

        is_held = relations is not None and relations.holds_without(is_clock, *telling, tuning)
        numbers = replace(numbers, is_adrift=is_clock | is_moving & np.logical_not(is_held))
        parts = variables, numbers, categories, date_parts, relations, keys
        return cls(*parts, tuning.later_tolerance)

    @cached_property
    def columns(self) -> Ints:
        """The column that each surprise is about. The first `n_alone` are of cells alone."""
        return np.array([subject.variable.column for subject in self.subjects], np.int64)

    @cached_property
    def subjects(self) -> list[Subject]:
        """What each surprise is about, in the order in which `run` gives them."""
        every, parts = self.variables.numbers + self.variables.categories, self.date_parts
        dates = zip(parts.columns.tolist(), parts.dates.tolist(), strict=True)
        keys = zip(self.keys.dependents, self.keys.keys, strict=True)
        return [
            *(Subject(variable, "alone") for variable in every),
            *(Subject(Variable(j), "date", date) for j, date in dates),
            *(Subject(variable, "row") for variable in every),
            *(Subject(every[k], "key", every[key].column) for k, key in keys),
        ]

    @property
    def n_alone(self) -> int:
        return len(self.variables.columns) + len(self.date_parts.columns)

    def _relate(self, numbers: NumberFindings, categories: CategoryFindings) -> RelationFindings:
        if self.relations is None:
            return RelationFindings.none(numbers.values, categories.codes)
        # A clock may start again in a later row, as a day of the month does.
        is_excused = _is_later(numbers, categories) & self.numbers.is_adrift
        return self.relations.check(numbers.telling, categories.codes, is_excused)


def _is_later(numbers: NumberFindings, categories: CategoryFindings) -> np.ndarray:
    """A column that marks the rows in which something has moved past the training rows."""
    return (numbers.is_later | categories.is_later)[:, None]


def _eased(surprises: Floats, tolerance: Floats) -> Floats:
    """Usual surprises stay as they are, or later rows would be odd for being so ordinary."""
    return surprises - np.maximum(surprises - _USUAL_SURPRISE, 0) * (1 - 1 / tolerance)
