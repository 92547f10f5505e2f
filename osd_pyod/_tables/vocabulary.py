"""A column's words as codes, and the common word that a rare one is a typo of.

The constants here decide how a cell is read, so they are a part of the saved format.
"""

import math
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime import Floats, Ints
from .reading import Words, unescape_formula
from .tuning import Tuning

# An unseen word has this code. An unseen typo of the word with code k has UNSEEN - 1 - k.
# A fraction is added to either, which tells one unseen word from another.
UNSEEN = -1

# At most so many words of a column are examined for their spelling.
_MAX_SPELLED_WORDS = 2000
# A word in so few rows is a typo of one that is five times as frequent. A more frequent word is a
# typo only of one that is a hundred times as frequent.
_MAX_TYPO_ROWS = 3
_RARE_TYPO_RATIO = 5
_FREQUENT_TYPO_RATIO = 100
# If more words than this hold digits, they are serial codes, and not grades such as "B2".
_MAX_GRADES = 60
# A vocabulary is closed only if at most this share of the rows has a word that was seen once.
_MAX_LONE_SHARE = 0.0005
_TRUTHS = {"True": "1", "False": "0"}
_NUMERAL = re.compile(r"(?:\+|(-))?0*([0-9]{1,20})(?:\.([0-9]{0,20}?)0*)?")

_MAX_TYPO_LENGTH = 100
# Shorter words that differ in a letter are often different codes.
_MIN_EDITED_LENGTH = 5
_DOUBLED = re.compile(r"(.)\1+")
_DOUBLED_LETTER = re.compile(r"(\D)\1+")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The training words, the most frequent first. A word's code is its position."""

    words: list[str]
    counts: Ints
    # This is true if new words keep coming with time.
    is_moving: bool = False

    @classmethod
    def fit(cls, column: Words) -> "Vocabulary":
        """Return the vocabulary of a column. Equally frequent words stand in alphabetical order."""
        counts = np.bincount(column.codes + 1, minlength=len(column.words) + 1)[1:].tolist()
        order = sorted(np.flatnonzero(counts), key=lambda k: (-counts[k], column.words[k]))
        return cls([column.words[k] for k in order], np.array(counts, np.int64)[order])

    def __contains__(self, word: Any) -> bool:
        return word in self._codes or self._respell(word) in self._codes

    def find_codes(self, column: Words) -> Floats:
        """Return each row's code, and NaN for a gap."""
        known = self._codes
        codes = [known[word] if word in known else self._find_code(word) for word in column.words]
        # A gap has the position -1, which picks the NaN at the end.
        return np.array([*codes, np.nan])[column.codes]

    def find_correction(self, code: float) -> int:
        """Return the code of the word that this one is a typo of, or -1."""
        if math.isnan(code):
            return -1
        if code < 0:
            return UNSEEN - 1 - math.floor(code)
        count = self.counts[int(code)]
        needed = count * (_RARE_TYPO_RATIO if count <= _MAX_TYPO_ROWS else _FREQUENT_TYPO_RATIO)
        if needed > self.counts[0]:
            return -1
        intended = self._find_intended(self.words[int(code)])
        return intended if intended >= 0 and self.counts[intended] >= needed else -1

    def find_typos(self) -> tuple[list[int], float, int]:
        """Return the codes of typos, their share of the rare words, and their estimated number.

        Only some of the rare words are tried, so there may be more typos than codes.
        """
        most = max(_MAX_TYPO_ROWS, self.counts[:1].sum() / _FREQUENT_TYPO_RATIO)
        rare = np.flatnonzero(self.counts <= most)
        tried = rare[:_MAX_SPELLED_WORDS].tolist()
        typos = [code for code in tried if self.find_correction(code) >= 0]
        share = len(typos) / max(1, len(tried))
        return typos, share, int(share * len(rare))

    def is_closed(self, tuning: Tuning) -> bool:
        """Return whether the column will bring no other words. A few typos do not count."""
        n_rows = int(self.counts.sum())
        n_seen_once = int(np.sum(self.counts == 1))
        has_few_words = n_rows >= tuning.min_rows_per_closed_word * len(self.words)
        return has_few_words and n_seen_once <= _MAX_LONE_SHARE * n_rows and not self.is_moving

    @property
    def has_serial_codes(self) -> bool:
        """Whether many words hold digits, as the numbers of customers do."""
        words = self.words[:_MAX_SPELLED_WORDS]
        return sum(any(map(str.isdigit, word)) for word in words) > _MAX_GRADES

    def _find_code(self, word: str) -> float:
        """Return the code of a word that no training row spelled in this way."""
        code = self._codes.get(self._respell(word))
        return self._build_unseen_code(word) if code is None else code

    def _respell(self, word: str) -> str:
        """Return the word as the training rows would have it, if they were read as numbers."""
        word = unescape_formula(word)
        if word in _TRUTHS and set(self.words[:2]) <= set(_TRUTHS.values()):
            return _TRUTHS[word]
        return word if word in self._codes or self._has_padding else _strip_padding(word)

    def _build_unseen_code(self, word: str) -> float:
        """Return the negative code of an unseen word, which `UNSEEN` describes."""
        fingerprint = zlib.crc32(word.encode("utf-8", "surrogatepass"))
        return UNSEEN - 1 - self._find_intended(word) + (fingerprint + 1) / 2**33

    def _find_intended(self, word: str) -> int:
        """Return the code of a common word that is one typo away, or -1."""
        has_common_word = self.counts[:1].sum() >= _RARE_TYPO_RATIO
        return self._typo_finder.find_intended(word) if has_common_word else -1

    @cached_property
    def _codes(self) -> dict[str, int]:
        """Each word's code. "01234" is also found as "1234", and "True" as "1".

        Those are the numbers that a reader of files may make of them.
        """
        codes = {word: code for code, word in enumerate(self.words)}
        numbers = {
            _TRUTHS.get(w, w.lstrip("0") or "0"): k
            for w, k in codes.items()
            if w.isdigit() or w in _TRUTHS
        }
        return numbers | codes

    @cached_property
    def _has_padding(self) -> bool:
        """Whether the training rows kept their zeros, which may then tell two codes apart."""
        return any(_strip_padding(word) != word for word in self.words[:_MAX_SPELLED_WORDS])

    @cached_property
    def _typo_finder(self) -> "TypoFinder":
        n_common = min(_MAX_SPELLED_WORDS, int(np.sum(self.counts >= _RARE_TYPO_RATIO)))
        return TypoFinder(self.words[:n_common], self.is_moving or self.has_serial_codes)


def _strip_padding(word: str) -> str:
    """Return "+012.50" as "12.5", and any word that is no number as it is."""
    if not (match := _NUMERAL.fullmatch(word)):
        return word
    sign, whole, fraction = match.groups("")
    return f"{sign}{whole}.{fraction}".removesuffix(".")


class TypoFinder:
    """It finds the `common` word that another word is a typo of.

    A typo changes the case, doubles a letter, or adds, drops, changes or swaps one. "C1023" and
    "C1024" are two customers, so a digit is a typo only where it is doubled. Among `serials` not
    even that is a typo, since "B11" comes some time after "B1".
    """

    def __init__(self, common: list[str], serials: bool) -> None:
        self._doubled = _DOUBLED_LETTER if serials else _DOUBLED
        self._exact = {word: position for position, word in enumerate(common)}
        self._positions: dict[str, int] = {}
        for position, word in reversed(list(enumerate(common))):
            self._positions.update(dict.fromkeys(_list_variants(word, self._doubled), position))

    def find_intended(self, word: str) -> int:
        """Return the position of the first common word that `word` may stand for, or -1."""
        # "VVS22" is nearer to "VVS2" than to "VS2", though all three are alike without doubles.
        for double in self._doubled.finditer(word if len(word) <= _MAX_TYPO_LENGTH else ""):
            if (single := word[: double.start()] + word[double.start() + 1 :]) in self._exact:
                return self._exact[single]
        found = (
            self._positions.get(variant, -1) for variant in _list_variants(word, self._doubled)
        )
        return next((position for position in found if position >= 0), -1)


def _list_variants(word: str, doubled: re.Pattern[str]) -> Iterable[str]:
    """Yield forms of the word, of which two words that are one typo apart have one in common."""
    if len(word) > _MAX_TYPO_LENGTH:
        return
    word = word.casefold()
    yield doubled.sub(r"\1", word)
    # The tilde keeps the forms with a dropped letter apart from those without doubled letters.
    if len(word) >= _MIN_EDITED_LENGTH - 1:
        yield f"~{word}"
    if len(word) >= _MIN_EDITED_LENGTH:
        yield from (f"~{word[:k]}{word[k + 1 :]}" for k in range(len(word)) if word[k].isalpha())
