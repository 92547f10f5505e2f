"""Words that stand before or after all of a column's numbers: "RM1,234.50", "74 kg"."""

import re
from collections import Counter
from typing import Any

from .cells import unescape_formula

_SIGNS = "-+( \N{MINUS SIGN}\N{EN DASH}\u200e\u200f"
_LETTER = r"[^\W\d_]"
_UNIT = re.compile(rf"[^a-zA-Z]{{0,30}}\d\s?((?:{_LETTER}|°)(?:{_LETTER}|/){{0,9}}\.?)")
_PREFIX = re.compile(
    rf"[{_SIGNS}]*({_LETTER}(?:{_LETTER}|[./$]){{0,3}})[{_SIGNS}\s]*(\d[\d.,'\s]{{0,30}})[-)]?"
)
# An amount has cents or groups of thousands, unlike the codes A12 and B07.10.
_AMOUNT = re.compile(r"(?!0\d).*[.,'\s]\d{2,3}")


def commonest_unit(cells: list[Any]) -> tuple[str, int]:
    """The commonest word after a number, and how many cells have it."""
    return _commonest([match[1] for match in _matches(_UNIT, cells)])


def commonest_prefix(cells: list[Any], *, of_amounts: bool) -> tuple[str, int]:
    """The commonest short word before a number, and how many cells have it."""
    matches = _matches(_PREFIX, cells)
    if of_amounts and 2 * sum(bool(_AMOUNT.fullmatch(m[2])) for m in matches) <= len(matches):
        return "", 0
    return _commonest([match[1] for match in matches])


def without_affixes(text: str, prefix: str, unit: str) -> str:
    if prefix:
        signs, _, rest = unescape_formula(text).partition(prefix)
        text = text if signs.strip(_SIGNS) else signs + rest
    return text.removesuffix(unit)


def _matches(pattern: re.Pattern[str], cells: list[Any]) -> list[re.Match[str]]:
    texts = [unescape_formula(cell) for cell in cells if isinstance(cell, str)]
    return list(filter(None, map(pattern.fullmatch, texts)))


def _commonest(words: list[str]) -> tuple[str, int]:
    return Counter(words).most_common(1)[0] if words else ("", 0)
