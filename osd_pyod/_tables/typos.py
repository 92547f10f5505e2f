"""Find the common word that a rare one is a slip of."""

import re
from collections.abc import Iterable

_LONGEST = 100  # characters of a word that is compared
_SHORTEST_EDITED = 5  # shorter words that differ in a letter are often different codes
_DOUBLED, _DOUBLED_LETTER = re.compile(r"(.)\1+"), re.compile(r"(\D)\1+")


class Speller:
    """A slip changes the case, doubles a letter, or adds, drops, changes or swaps one.

    "C1023" and "C1024" are two customers, so a digit is a slip only where it is doubled, and
    even that not among `serials`, in which "B11" comes some time after "B1".
    """

    def __init__(self, common: list[str], serials: bool) -> None:
        self._doubled = _DOUBLED_LETTER if serials else _DOUBLED
        self._positions: dict[str, int] = {}
        for position, word in reversed(list(enumerate(common))):
            self._positions.update(dict.fromkeys(_keys(word, self._doubled), position))

    def correction(self, word: str) -> int:
        """The position of the first common word that `word` may stand for, or -1."""
        found = (self._positions.get(key, -1) for key in _keys(word, self._doubled))
        return next((position for position in found if position >= 0), -1)


def _keys(word: str, doubled: re.Pattern[str]) -> Iterable[str]:
    """Two words that are one slip apart have one of these in common."""
    if len(word) > _LONGEST:
        return
    word = word.casefold()
    yield doubled.sub(r"\1", word)
    if len(word) >= _SHORTEST_EDITED - 1:
        yield f"~{word}"
    if len(word) >= _SHORTEST_EDITED:
        yield from (f"~{word[:k]}{word[k + 1 :]}" for k in range(len(word)) if word[k].isalpha())
