"""Find the common word that a rare one is a typo of."""

import re
from collections.abc import Iterable

_MAX_LENGTH = 100
# Shorter words that differ in a letter are often different codes.
_MIN_EDITED_LENGTH = 5
_DOUBLED, _DOUBLED_LETTER = re.compile(r"(.)\1+"), re.compile(r"(\D)\1+")


class Speller:
    """A typo changes the case, doubles a letter, or adds, drops, changes or swaps one.

    "C1023" and "C1024" are two customers, so a digit is a typo only where it is doubled, and
    even that not among `serials`, in which "B11" comes some time after "B1".
    """

    def __init__(self, common: list[str], serials: bool) -> None:
        self._doubled = _DOUBLED_LETTER if serials else _DOUBLED
        self._exact = {word: position for position, word in enumerate(common)}
        self._positions: dict[str, int] = {}
        for position, word in reversed(list(enumerate(common))):
            self._positions.update(dict.fromkeys(_variants(word, self._doubled), position))

    def correction(self, word: str) -> int:
        """The position of the first common word that `word` may stand for, or -1."""
        # "VVS22" is nearer to "VVS2" than to "VS2", though all three are alike without doubles.
        for double in self._doubled.finditer(word if len(word) <= _MAX_LENGTH else ""):
            if (single := word[: double.start()] + word[double.start() + 1 :]) in self._exact:
                return self._exact[single]
        found = (self._positions.get(variant, -1) for variant in _variants(word, self._doubled))
        return next((position for position in found if position >= 0), -1)


def _variants(word: str, doubled: re.Pattern[str]) -> Iterable[str]:
    """Two words that are one typo apart have one of these in common."""
    if len(word) > _MAX_LENGTH:
        return
    word = word.casefold()
    yield doubled.sub(r"\1", word)
    if len(word) >= _MIN_EDITED_LENGTH - 1:
        yield f"~{word}"
    if len(word) >= _MIN_EDITED_LENGTH:
        yield from (f"~{word[:k]}{word[k + 1 :]}" for k in range(len(word)) if word[k].isalpha())
