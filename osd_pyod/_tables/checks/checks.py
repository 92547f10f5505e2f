"""Check every cell against what is usual, alone and beside the rest of its row."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, scattered
from .categories import Category, Vocabulary
from .numbers import Numbers, finite
from .relations import Related, Relations, unrelated
from .variables import N_CODES, Variable, columns_of, values_of

_SAMPLE_ROWS, _RELATED_ROWS = 8192, 4096


class Findings(NamedTuple):
    """What the checks found, per row and variable."""

    values: Floats  # of the numbers, and for a gap its prediction
    related: Related
    farness: Floats  # surprises, like the rest
    absence: Floats
    rarity: Floats


@dataclass(frozen=True, eq=False)
class Checks:
    """All that is usual in a table: for each variable alone, and between them."""

    number_variables: list[Variable]
    category_variables: list[Variable]
    numbers: Numbers
    categories: list[Category]
    usual_gaps: Ints  # the numbers whose gaps tell about the other cells, as a category does
    relations: Relations | None

    @classmethod
    def fit(
        cls,
        cells: Floats,
        number_variables: list[Variable],
        category_variables: list[Variable],
        vocabularies: list[Vocabulary | None],
        runs_back: bool,
    ) -> "Checks":
        values = values_of(number_variables, cells)
        years = np.array([variable.year for variable in number_variables])
        numbers = Numbers.fit(values, scattered(len(cells), _SAMPLE_ROWS), years, runs_back)
        categories = []
        for variable in category_variables:
            vocabulary = vocabularies[variable.column]
            n_codes = N_CODES[variable.aspect] if vocabulary is None else len(vocabulary.words)
            categories.append(Category.fit(variable.of(cells), n_codes, vocabulary))
        is_own = np.array([variable.aspect == "value" for variable in number_variables], bool)
        usual_gaps = np.flatnonzero((numbers.events[0] == 0) & is_own)
        alone = cls(number_variables, category_variables, numbers, categories, usual_gaps, None)
        sample = cells[scattered(len(cells), _RELATED_ROWS)]
        known, places, _ = alone._for_relations(
            values_of(number_variables, sample), alone._places(sample)
        )
        return replace(alone, relations=Relations.fit(known, places, numbers.is_time))

    def __call__(self, cells: Floats) -> Findings:
        raw, places = values_of(self.number_variables, cells), self._places(cells)
        values, inputs = finite(raw), self._for_relations(raw, places)
        related = self.relations(*inputs) if self.relations else unrelated(*inputs[:2])
        rarity = np.zeros(places.shape)
        for k, category in enumerate(self.categories):
            rarity[:, k] = category.surprises[places[:, k]]
        absence = self.numbers.absence(raw)
        # A missing date is one gap, and not also a missing hour and a missing span.
        absence[:, [variable.aspect != "value" for variable in self.number_variables]] = 0

        guesses = related.predictions.clip(*self.numbers.extremes)
        guesses = np.where(np.isnan(guesses), self.numbers.middles, guesses)
        filled = np.where(np.isnan(values), guesses, values)
        return Findings(filled, related, self.numbers.farness(values), absence, rarity)

    def surprises(self, found: Findings) -> tuple[Floats, Ints]:
        """Those of all checks side by side, and the column that each check is about."""
        of_numbers = np.maximum(found.farness, found.absence), found.related.of_numbers
        of_categories = found.rarity, found.related.of_categories[:, : len(self.categories)]
        owners = [columns_of(self.number_variables)] * 2 + [columns_of(self.category_variables)] * 2
        return np.hstack([*of_numbers, *of_categories]), np.concatenate(owners)

    @property
    def own_numbers(self) -> dict[int, int]:
        """For each column of numbers or dates, the position of its own values among the numbers."""
        return {v.column: k for k, v in enumerate(self.number_variables) if v.aspect == "value"}

    def _places(self, cells: Floats) -> Ints:
        places = np.empty((len(cells), len(self.categories)), np.int64)
        for k, variable in enumerate(self.category_variables):
            places[:, k] = self.categories[k].places(variable.of(cells))
        return places

    def _for_relations(self, raw: Floats, places: Ints) -> tuple[Floats, Ints, np.ndarray]:
        """Numbers and categories without those that are too new, and which rows are later ones."""
        values = finite(raw)
        are_ahead = self.numbers.are_ahead(values)
        is_later, places = np.asarray(are_ahead.any(axis=1)), places.copy()
        values[are_ahead & self.numbers.is_time] = np.nan
        for k, category in enumerate(self.categories):
            is_unseen = places[:, k] > len(category.surprises) - 3
            is_later |= is_unseen & category.is_running
            places[is_unseen | category.is_new[places[:, k]], k] = -1
        return values, np.c_[places, np.where(np.isnan(raw[:, self.usual_gaps]), 0, 1)], is_later
