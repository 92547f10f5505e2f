"""How rare each category is."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints
from ..tuning import Tuning
from ..vocabulary import UNSEEN, Vocabulary
from .answers import Answer, Check, Subject
from .surprise import fault_surprise, is_usual, rare_event_surprise, surprise_of
from .variables import N_CODES, Variables

if TYPE_CHECKING:
    from .checks import Inspection, Training

# A category is rare from this surprise on.
RARE_SURPRISE = 2.0
# If more serial codes than this look like typos, the codes are simply close to each other.
_MAX_TYPOS_OF_CODES = 10
_GAP, _UNSEEN_WORD, _UNSEEN_TYPO = range(3)


class CategoryMeasures(NamedTuple):
    """The first two have a column for each variable."""

    surprises: Floats
    codes: Ints  # A category that is too new to tell anything about its row has -1.
    is_later: np.ndarray  # This marks rows with a new word in a column that keeps bringing them.


@dataclass(frozen=True, eq=False)
class Categories(Check):
    """A variable's codes go on with one for a gap, one for an unseen word and one for its typo.

    `surprises` and `is_too_new` have an entry for each of those, variable after variable.
    """

    n_words: Ints
    is_moving: np.ndarray
    surprises: Floats
    is_too_new: np.ndarray

    @classmethod
    def fit(cls, training: "Training") -> "Categories":
        codes, variables, tuning = training.codes, training.variables.categories, training.tuning
        # A variable that is not a column's own words, such as an hour, has no vocabulary.
        vocabularies = [
            training.vocabularies[v.column] if v.aspect == "value" else None for v in variables
        ]
        pairs = zip(variables, vocabularies, strict=True)
        n_words = np.array(
            [len(own.words) if own else N_CODES[v.aspect] for v, own in pairs], np.int64
        )
        is_moving = np.array([bool(own and own.is_moving) for own in vocabularies], bool)
        surprises, is_too_new = [np.empty(0)], [np.empty(0, bool)]
        for k, vocabulary in enumerate(vocabularies):
            # A training cell has a negative code only if it was set aside.
            known = codes[~(codes[:, k] < 0), k]
            counts = np.bincount(_all_codes(known, n_words[k]), minlength=n_words[k] + 3)
            surprises.append(_rarities(counts, vocabulary, tuning))
            is_too_new.append(is_moving[k] & (counts < tuning.min_rows_per_category))
        return cls(n_words, is_moving, np.concatenate(surprises), np.concatenate(is_too_new))

    def list_subjects(self, variables: Variables) -> list[Subject]:
        return [Subject(variable) for variable in variables.categories]

    def answer(self, rows: "Inspection") -> Answer:
        surprises = rows.measure(Categories).surprises
        return Answer.for_categories(surprises, rows.codes, rows.variables.categories)

    def measure(self, rows: "Inspection") -> CategoryMeasures:
        return self.measure_codes(rows.codes)

    def measure_codes(self, codes: Floats) -> CategoryMeasures:
        """Measure `codes` of shape (n_rows, n_variables), as the cells hold them."""
        all_codes = _all_codes(codes, self.n_words)
        entries, is_unseen = self._starts + all_codes, codes < 0
        telling = np.where(is_unseen | self.is_too_new[entries], -1, all_codes)
        return CategoryMeasures(
            self.surprises[entries], telling, (is_unseen & self.is_moving).any(axis=1)
        )

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.n_words + 3) - (self.n_words + 3)


def _all_codes(codes: Floats, n_words: Ints) -> Ints:
    beyond = (codes < 0).astype(np.int64) + (codes < UNSEEN)
    return np.where(codes >= 0, codes, n_words + beyond).astype(np.int64)


def _rarities(counts: Ints, vocabulary: Vocabulary | None, tuning: Tuning) -> Floats:
    """The surprise of each code of one variable, from the number of rows that have it."""
    n_rows, n_words = int(counts.sum()), len(counts) - 3
    # A training row counts itself, so an unseen word is as rare as one that was seen once.
    own, ordered = counts.clip(1), np.sort(counts)
    as_rare = np.cumsum(ordered)[np.searchsorted(ordered, own, "right") - 1]
    # Among equally frequent categories, the last is not rare.
    beside_typical = own * n_rows**2 / (2.0 * counts @ counts)
    surprises = surprise_of(np.maximum(as_rare, beside_typical), n_rows).clip(0)
    # Where no category is rare, a detector would scale the small differences up.
    if surprises[counts > 0].max() < RARE_SURPRISE:
        surprises[surprises < RARE_SURPRISE] = 0
    # A column's only value is not rare for standing among many gaps.
    surprises[:n_words] *= n_words > 1
    surprises[n_words + _GAP] = rare_event_surprise(counts[n_words + _GAP], n_rows, tuning)
    if vocabulary is None:
        return surprises
    if vocabulary.is_moving:
        surprises[n_words + _UNSEEN_WORD :] = 0
    typos, share, n_typos = vocabulary.typos()
    # Among many rare words, such as names, some are one letter from a common word by chance.
    are_codes = vocabulary.has_serial_codes and n_typos > _MAX_TYPOS_OF_CODES
    if share > 0.5 or not (are_codes or is_usual(n_typos, n_rows, tuning)):
        typos.append(n_words + _UNSEEN_TYPO)
        surprises[typos] = fault_surprise(1, n_rows, tuning)
    return surprises
