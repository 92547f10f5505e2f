"""Parse numbers and durations as people write them. NaN marks a cell that is neither.

A *numeral* is a number as text, perhaps with groups of thousands and a currency sign. An *affix* is
a word that all numbers of a column have: a prefix as in "RM1,234.50", or a unit as in "74 kg".
"""

import datetime as dt
import re
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..._runtime import Floats
from .cell_values import INVISIBLE_MARKS, as_microseconds, has_nanoseconds, unescape_formula
from .shapes import MAX_CHARACTERS, parse_by_shape, parse_cells
from .zones import MICROSECOND

_MINUS_SIGNS = "-\N{MINUS SIGN}\N{EN DASH}"
_SPACERS = (
    " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
)
# Several countries share these signs, so letters tell them apart: CN¥, US$, $ CA, USD $.
_SHARED_SIGN = r"[$£¥\uffe1\uffe5]"
_SYMBOL = (
    rf"(?:[A-Z]{{0,3}}{_SHARED_SIGN}|[A-Z]{{3}}\s{_SHARED_SIGN}|{_SHARED_SIGN}\s?[A-Z]{{2,3}}"
    r"|[%¢¤֏؋৳฿៛﷼\uffe0\uffe6\u20a0-\u20c0]|kr\.?|zł|Kč|Fr\.|Rs\.?"
    r"|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|BRL)"
)


def _compile_number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern for the shapes of numerals with these signs. Each 0 is any digit."""
    whole = (
        rf"0{{1,3}}(?P<spacer>[{thousands}{_SPACERS}])(?:000(?P=spacer))*000"
        rf"|00?(?P<lakh>,)(?:00,)+000"  # India writes 12,34,567.
        rf"|0+|(?=[{decimal}]0)"
    )
    return re.compile(
        r"(?:'(?=[-+]))?"  # Exports put this before what a spreadsheet might take for a formula.
        rf"(?P<before>[{_MINUS_SIGNS}+(\s]*(?:{_SYMBOL}[{_MINUS_SIGNS}+(\s]*)?)"
        # In the price 12,- the dash stands for no cents, and is no sign.
        rf"(?:(?P<whole>{whole})(?:[{decimal}][-\N{{EN DASH}}\N{{EM DASH}}]{{1,2}}"
        rf"|(?P<fraction>[{decimal}]0*))?(?P<power>[eE][+-]?0{{1,3}})?"
        rf"|(?P<infinite>(?i:inf|infinity|∞)))"
        rf"(?P<after>[{_MINUS_SIGNS})\s]*(?:{_SYMBOL}[)\s]*)?)"
    )


_NUMBER_PATTERNS = {".": _compile_number_pattern(".", ","), ",": _compile_number_pattern(",", ".")}


def parse_numbers(cells: list[Any], decimal: str, is_duration: bool = False) -> Floats:
    """Return the cells as floats, with shape (n_cells,). Durations are in seconds.

    A text that cannot be read with the `decimal` sign is read with the other one.
    """

    def parse_texts(texts: list[str]) -> Floats:
        values = parse_numerals(texts, decimal)
        if failed := np.isnan(values).nonzero()[0].tolist():
            other = "." if decimal == "," else ","
            values[failed] = parse_numerals([texts[k] for k in failed], other)
        if is_duration and (failed := np.isnan(values).nonzero()[0].tolist()):
            values[failed] = [parse_duration(texts[k]) for k in failed]
        return values

    return parse_cells(cells, parse_texts, partial(_convert_object, is_duration=is_duration))


def parse_numerals(texts: list[str], decimal: str) -> Floats:
    """Return the texts as floats, with shape (n_texts,), read with this `decimal` sign only."""
    if decimal == "." and _have_plain_characters(texts):
        # `float` is faster than the pattern, and agrees with it on these characters. If it refuses
        # a text such as "1.2.3", the pattern reads them all.
        with suppress(ValueError):
            return np.fromiter(map(float, texts), float, len(texts))
    return parse_by_shape(texts, _NUMBER_PATTERNS[decimal].fullmatch, _convert_numerals)


def _have_plain_characters(texts: list[str]) -> bool:
    """Return whether all texts are short, and hold only digits, points and minus signs."""
    others = "".join(texts).encode(errors="replace").translate(None, b"0123456789.-")
    return not others and max(map(len, texts), default=0) <= MAX_CHARACTERS


def _convert_numerals(match: re.Match[str], characters: np.ndarray) -> Floats:
    """Return the values of the numerals of one shape, given a row of `characters` for each."""
    marks = "".join(c for c in match["before"] + match["after"] if c in f"{_MINUS_SIGNS}+()")
    if marks not in ("", "+", "()", *_MINUS_SIGNS):
        return np.full(len(characters), np.nan)
    sign = 1 if marks in ("", "+") else -1
    if match["infinite"]:
        return np.full(len(characters), sign * np.inf)
    # The digits, the decimal point and the exponent are kept, which gives text that `float` reads.
    kept = [k for k in range(*match.span("whole")) if match.string[k] == "0"]
    if match["fraction"]:
        characters[:, match.start("fraction")] = ord(".")
    kept += [*range(*match.span("fraction")), *range(*match.span("power"))]
    numerals = np.ascontiguousarray(characters[:, kept]).view(f"S{len(kept)}")[:, 0]
    values = sign * np.fromiter(map(float, numerals.tolist()), float, len(numerals))
    if match["spacer"] or match["lakh"]:  # No group of thousands starts with 0, as in 0,123.
        values[characters[:, kept[0]] == ord("0")] = np.nan
    return values


def _convert_object(cell: Any, is_duration: bool) -> float:
    """Return a cell that is not text as a float. A duration counts only if `is_duration`."""
    if isinstance(cell, dt.timedelta):
        return cell // MICROSECOND / 1e6 if is_duration else np.nan
    if isinstance(cell, np.timedelta64):
        return as_seconds(np.array([cell]))[0] if is_duration else np.nan
    try:
        return float(cell) if isinstance(cell, Real | Decimal) else np.nan
    except OverflowError:
        return np.inf if cell > 0 else -np.inf


_FRACTION = r"(?:\.(?P<fraction>[0-9]{1,9}))?"
_ISO_COUNT = r"-?[0-9]{1,9}(?:[.,][0-9]{1,9})?"
_SIGN_FACTORS = {"": 1, "+": 1, "-": -1, "\N{MINUS SIGN}": -1}
_DURATION_LAYOUTS = (
    # Python, pandas and databases write "-2 days 01:30:00", and each part has its own sign.
    r"(?:(?P<days>-?[0-9]{1,9}) days?,? ?)?(?:(?P<sign>[-+\u2212]?)(?P<hours>[0-9]{1,6})"
    rf":(?P<minutes>[0-5][0-9]):(?P<seconds>[0-5][0-9]){_FRACTION})?",
    # Without seconds, the hours end at 23, since "45:30" may as well be minutes and seconds.
    r"(?P<sign>[-+\u2212]?)(?P<hours>[01]?[0-9]|2[0-3]):(?P<minutes>[0-5][0-9])",
    # .NET writes "-2.01:30:00", and its sign is that of the whole.
    r"(?P<whole_sign>-?)(?P<days>[0-9]{1,8})\.(?P<hours>[01][0-9]|2[0-3])"
    rf":(?P<minutes>[0-5][0-9]):(?P<seconds>[0-5][0-9]){_FRACTION}",
    # ISO 8601 has "-P2DT1H30M0.5S". Java gives each part a sign, as in "PT-1H-30M".
    rf"(?P<whole_sign>[-+\u2212]?)P(?=T?-?[0-9])(?:(?P<weeks>{_ISO_COUNT})W)?"
    rf"(?:(?P<days>{_ISO_COUNT})D)?(?:T(?:(?P<hours>{_ISO_COUNT})H)?"
    rf"(?:(?P<minutes>{_ISO_COUNT})M)?(?:(?P<seconds>{_ISO_COUNT})S)?)?",
)
_DURATION_PATTERNS = [re.compile(layout) for layout in _DURATION_LAYOUTS]
_SECONDS_PER_DAY_UNIT = {"weeks": 7 * 86_400, "days": 86_400}
_SECONDS_PER_CLOCK_UNIT = {"hours": 3600, "minutes": 60, "seconds": 1}


def parse_duration(text: str) -> float:
    """Return the duration in seconds, or NaN if the text is none."""
    text = unescape_formula(INVISIBLE_MARKS.sub("", text))
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _DURATION_PATTERNS)), None)
    if not (match and text):
        return np.nan
    parts = match.groupdict("")
    clock = _count_nanoseconds(parts, _SECONDS_PER_CLOCK_UNIT) + int(
        parts.get("fraction", "").ljust(9, "0")
    )
    count = (
        _count_nanoseconds(parts, _SECONDS_PER_DAY_UNIT)
        + clock * _SIGN_FACTORS[parts.get("sign", "")]
    )
    count *= _SIGN_FACTORS[parts.get("whole_sign", "")]
    # Whole microseconds are divided as in `as_seconds`, so that both give the same bits.
    return count / 1e9 if count % 1000 else count // 1000 / 1e6


def _count_nanoseconds(parts: dict[str, str], seconds_per_unit: dict[str, int]) -> int:
    """Return the exact sum of the parts that are in these units."""
    count = 0
    for unit, seconds in seconds_per_unit.items():
        whole, _, fraction = parts.get(unit, "").replace(",", ".").partition(".")
        count += seconds * int(whole + fraction.ljust(9, "0"))
    return count


def as_seconds(durations: np.ndarray) -> Floats:
    """Return NumPy's durations in seconds, bit for bit the same from micro- and nanoseconds."""
    if not has_nanoseconds(durations):
        return as_microseconds(durations).view(np.int64) / 1e6
    counts = durations.view(np.int64)
    return np.where(counts % 1000, counts / 1e9, counts // 1000 / 1e6)


_SIGNS_AROUND_PREFIX = "-+( \N{MINUS SIGN}\N{EN DASH}\u200e\u200f"
_LETTER = r"[^\W\d_]"
_UNIT = re.compile(rf"[^a-zA-Z]{{0,30}}\d\s?((?:{_LETTER}|°)(?:{_LETTER}|/){{0,9}}\.?)")
_PREFIX = re.compile(
    rf"[{_SIGNS_AROUND_PREFIX}]*({_LETTER}(?:{_LETTER}|[./$]){{0,3}})"
    rf"[{_SIGNS_AROUND_PREFIX}\s]*(\d[\d.,'\s]{{0,30}})[-)]?"
)
# An amount has cents or groups of thousands, unlike the codes A12 and B07.10.
_AMOUNT = re.compile(r"(?!0\d).*[.,'\s]\d{2,3}")


def find_commonest_unit(cells: list[Any]) -> tuple[str, int]:
    """Return the commonest word after a number, and how many cells have it."""
    return _find_commonest([match[1] for match in _match_texts(_UNIT, cells)])


def find_commonest_prefix(cells: list[Any], *, of_amounts: bool) -> tuple[str, int]:
    """Return the commonest short word before a number, and how many cells have it.

    With `of_amounts`, there is none unless most of the numbers look like amounts of money.
    """
    matches = _match_texts(_PREFIX, cells)
    if of_amounts and 2 * sum(bool(_AMOUNT.fullmatch(m[2])) for m in matches) <= len(matches):
        return "", 0
    return _find_commonest([match[1] for match in matches])


def strip_affixes(text: str, prefix: str, unit: str) -> str:
    """Return the text without its prefix and unit. A sign before the prefix is kept."""
    if prefix:
        signs, _, rest = unescape_formula(text).partition(prefix)
        text = text if signs.strip(_SIGNS_AROUND_PREFIX) else signs + rest
    return text.removesuffix(unit)


def _match_texts(pattern: re.Pattern[str], cells: list[Any]) -> list[re.Match[str]]:
    texts = [unescape_formula(cell) for cell in cells if isinstance(cell, str)]
    return list(filter(None, map(pattern.fullmatch, texts)))


def _find_commonest(words: list[str]) -> tuple[str, int]:
    return Counter(words).most_common(1)[0] if words else ("", 0)
