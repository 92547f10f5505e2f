"""A column's categories as codes, and how rare each one is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._runtime import Floats, Ints
from ..movement import are_periods, brings_new, comes_in_turns
from ..reading import Words
from ..typos import Speller
from .tails import is_usual, surprise_if_rare, surprise_of

COMMON = 10  # rows make a category one to learn from, and one that others can be slips of
RARE = 2.0  # the surprise from which a category is rare
UNSEEN = -1  # A lower code is an unseen slip, of the word with the code UNSEEN - 1 - code.
_MOST_SPELLED = 2000
_SLIP = 3, 5  # at most so many rows have one, and its word has at least so many times more
_FAR_MORE = 100  # times as many rows have the word, if more rows than that have the slip
_SLIP_SURPRISE = 10.0
_MOST_GRADES = 60  # more words with digits are serial codes
_TRUTHS = {"True": "1", "False": "0"}


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The training words, the most frequent first. A word's code is its position, or NaN."""

    words: list[str]
    counts: Ints
    is_running: bool  # whether new words keep coming

    @classmethod
    def fit(cls, column: Words) -> "Vocabulary":
        counts = np.bincount(column.codes + 1, minlength=len(column.words) + 1)[1:].tolist()
        order = sorted(np.flatnonzero(counts), key=lambda k: (-counts[k], column.words[k]))
        words = [column.words[k] for k in order]
        is_running = brings_new(column.codes + 1) or comes_in_turns(column.codes)
        return cls(words, np.array(counts, np.int64)[order], is_running or are_periods(words))

    def codes(self, column: Words) -> Floats:
        known = self._codes
        codes = [known[w] if w in known else UNSEEN - 1 - self._meant(w) for w in column.words]
        return np.array([*codes, np.nan])[column.codes]

    def correction(self, code: float) -> int:
        """The code of the word that this one is a slip of, or -1."""
        if not code >= 0:
            return UNSEEN - 1 - int(code) if code < 0 else -1
        count = self.counts[int(code)]
        needed = count * (_SLIP[1] if count <= _SLIP[0] else _FAR_MORE)
        meant = self._meant(self.words[int(code)]) if needed <= self.counts[0] else -1
        return meant if meant >= 0 and self.counts[meant] >= needed else -1

    def _meant(self, word: str) -> int:
        return self._speller.correction(word) if self.counts[:1].sum() >= _SLIP[1] else -1

    @cached_property
    def _codes(self) -> dict[str, int]:
        """Also by the numbers that a reader of files makes of "01234" and "True"."""
        codes = {word: code for code, word in enumerate(self.words)}
        numbers = {
            _TRUTHS.get(w, w.lstrip("0") or "0"): k
            for w, k in codes.items()
            if w.isdigit() or w in _TRUTHS
        }
        return numbers | codes

    @cached_property
    def _speller(self) -> Speller:
        n_common = min(_MOST_SPELLED, int(np.sum(self.counts >= _SLIP[1])))
        with_digits = sum(any(map(str.isdigit, word)) for word in self.words[:_MOST_SPELLED])
        return Speller(self.words[:n_common], self.is_running or with_digits > _MOST_GRADES)


@dataclass(frozen=True, eq=False)
class Category:
    """Arrays have an entry per code, and then one for a gap, an unseen word and an unseen slip."""

    surprises: Floats
    is_new: np.ndarray  # too new to tell anything about the row, where new ones keep coming
    is_running: bool

    @classmethod
    def fit(cls, codes: Floats, n_codes: int, vocabulary: Vocabulary | None) -> "Category":
        n_rows, places = len(codes), _places(codes, n_codes)
        counts = np.bincount(places, minlength=n_codes + 3)
        is_running = vocabulary is not None and vocabulary.is_running

        # A training row counts itself, so an unseen word is as rare as one that was seen once.
        own, ordered = counts.clip(1), np.sort(counts)
        as_rare = np.cumsum(ordered)[np.searchsorted(ordered, own, "right") - 1]
        # Among equally frequent categories, the last is not rare.
        beside_typical = own * n_rows**2 / (2.0 * counts @ counts)
        surprises = surprise_of(np.maximum(as_rare, beside_typical), n_rows).clip(0)
        if surprises[counts > 0].max() < RARE:  # or a detector would scale the noise up
            surprises[surprises < RARE] = 0
        surprises[n_codes] = surprise_if_rare(counts[n_codes], n_rows)
        if is_running:
            surprises[n_codes + 1 :] = 0
        if vocabulary is not None:
            rare = np.flatnonzero(counts[:n_codes] <= max(_SLIP[0], counts[0] / _FAR_MORE))
            tried = rare[:_MOST_SPELLED]
            slips = [code for code in tried if vocabulary.correction(code) >= 0]
            if not is_usual(len(slips) * len(rare) // max(1, len(tried)), n_rows):
                slips.append(n_codes + 2)
                surprises[slips] = surprises[slips].clip(_SLIP_SURPRISE)
        is_new = is_running & (counts < COMMON)
        return cls(surprises, is_new, is_running)

    def places(self, codes: Floats) -> Ints:
        return _places(codes, len(self.surprises) - 3)


def _places(codes: Floats, n_codes: int) -> Ints:
    unknown = np.where(np.isnan(codes), 0, np.where(codes == UNSEEN, 1, 2))
    return np.where(codes >= 0, codes, n_codes + unknown).astype(np.int64)
