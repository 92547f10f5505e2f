"""The check of each category on its own: rare words, unseen words, typos and gaps."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints
from ..tuning import Tuning
from ..vocabulary import UNSEEN, Vocabulary
from .answers import Answer, Check, Subject
from .surprise import compute_event_surprise, compute_fault_surprise, compute_surprise, is_usual
from .variables import N_CODES, Variables

if TYPE_CHECKING:
    from .checks import CheckedRows, TrainingData

# A category is rare from this surprise on.
RARE_SURPRISE = 2.0
# If more serial codes than this look like typos, the codes are simply close to each other.
_MAX_TYPOS_OF_CODES = 10
# These three extra codes follow those of a variable's words.
_N_EXTRA_CODES = 3
_GAP, _UNSEEN_WORD, _UNSEEN_TYPO = range(_N_EXTRA_CODES)


class CategoryMeasures(NamedTuple):
    """The results of a `CategoryCheck`. The first two have the shape (n_rows, n_categories)."""

    surprises: Floats
    codes: Ints  # They are extended codes, or -1 for a word that is too new to predict anything.
    is_later: np.ndarray  # This marks rows with a new word in a column that keeps bringing them.


@dataclass(frozen=True, eq=False)
class CategoryCheck(Check):
    """The check of each category variable alone.

    A variable's extended codes are those of its words, and then one each for a gap, an unseen word
    and an unseen typo. `surprises` and `is_too_new` have an entry for each extended code, variable
    after variable. `n_words` and `is_moving` have one for each variable.
    """

    n_words: Ints
    is_moving: np.ndarray
    surprises: Floats
    # This marks the words of a moving column that have too few rows to take part in a relation.
    is_too_new: np.ndarray

    @classmethod
    def fit(cls, training: "TrainingData") -> "CategoryCheck":
        codes = training.codes
        variables = training.variables.categories
        tuning = training.tuning
        # A variable that is not a column's own words, such as an hour, has no vocabulary.
        vocabularies = [
            training.vocabularies[v.column] if v.aspect == "value" else None for v in variables
        ]
        pairs = zip(variables, vocabularies, strict=True)
        n_words = np.array(
            [len(own.words) if own else N_CODES[v.aspect] for v, own in pairs], np.int64
        )
        is_moving = np.array([bool(own and own.is_moving) for own in vocabularies], bool)
        surprises = [np.empty(0)]
        is_too_new = [np.empty(0, bool)]
        for k, vocabulary in enumerate(vocabularies):
            # A training cell has a negative code only if it was set aside.
            known = codes[~(codes[:, k] < 0), k]
            extended = _extend_codes(known, n_words[k])
            counts = np.bincount(extended, minlength=n_words[k] + _N_EXTRA_CODES)
            surprises.append(_compute_rarities(counts, vocabulary, tuning))
            is_too_new.append(is_moving[k] & (counts < tuning.min_rows_per_category))
        return cls(n_words, is_moving, np.concatenate(surprises), np.concatenate(is_too_new))

    def list_subjects(self, variables: Variables) -> list[Subject]:
        return [Subject(variable) for variable in variables.categories]

    def answer(self, rows: "CheckedRows") -> Answer:
        surprises = rows.measure(CategoryCheck).surprises
        return Answer.for_categories(surprises, rows.codes, rows.variables.categories)

    def measure(self, rows: "CheckedRows") -> CategoryMeasures:
        return self.measure_codes(rows.codes)

    def measure_codes(self, codes: Floats) -> CategoryMeasures:
        """Return the results for `codes` of shape (n_rows, n_categories), as cells hold them."""
        extended = _extend_codes(codes, self.n_words)
        entries = self._starts + extended
        is_unseen = codes < 0
        return CategoryMeasures(
            surprises=self.surprises[entries],
            codes=np.where(is_unseen | self.is_too_new[entries], -1, extended),
            is_later=(is_unseen & self.is_moving).any(axis=1),
        )

    @cached_property
    def _starts(self) -> Ints:
        """Where each variable's entries begin in `surprises` and `is_too_new`."""
        n_codes = self.n_words + _N_EXTRA_CODES
        return np.cumsum(n_codes) - n_codes


def _extend_codes(codes: Floats, n_words: Ints) -> Ints:
    """Return the codes with an extra code in place of each gap, unseen word and unseen typo."""
    # NaN passes neither test and gets `_GAP`, an unseen word passes one, and a typo passes both.
    extra = (codes < 0).astype(np.int64) + (codes < UNSEEN)
    return np.where(codes >= 0, codes, n_words + extra).astype(np.int64)


def _compute_rarities(counts: Ints, vocabulary: Vocabulary | None, tuning: Tuning) -> Floats:
    """Return the surprise of each extended code of one variable, given the codes' `counts`."""
    n_rows = int(counts.sum())
    n_words = len(counts) - _N_EXTRA_CODES
    # A training row counts itself, so an unseen word is as rare as one that was seen once.
    own = counts.clip(1)
    ordered = np.sort(counts)
    n_as_rare = np.cumsum(ordered)[np.searchsorted(ordered, own, "right") - 1]
    # Of many categories that are about equally frequent, the least frequent must not seem rare.
    # So a word is also compared with the count of a typical row's word.
    n_by_typical = own * n_rows**2 / (2.0 * counts @ counts)
    surprises = compute_surprise(np.maximum(n_as_rare, n_by_typical), n_rows).clip(0)
    # Where no category is rare, a detector would scale the small differences up.
    if surprises[counts > 0].max() < RARE_SURPRISE:
        surprises[surprises < RARE_SURPRISE] = 0
    # A column's only value is not rare for standing among many gaps.
    if n_words <= 1:
        surprises[:n_words] = 0
    surprises[n_words + _GAP] = compute_event_surprise(counts[n_words + _GAP], n_rows, tuning)
    if vocabulary is None:
        return surprises
    if vocabulary.is_moving:
        surprises[n_words + _UNSEEN_WORD :] = 0
    typos, share, n_typos = vocabulary.find_typos()
    # Among many rare words, such as names, some are one letter from a common word by chance.
    are_codes = vocabulary.has_serial_codes and n_typos > _MAX_TYPOS_OF_CODES
    if share > 0.5 or not (are_codes or is_usual(n_typos, n_rows, tuning)):
        typos.append(n_words + _UNSEEN_TYPO)
        surprises[typos] = compute_fault_surprise(1, n_rows, tuning)
    return surprises
