"""Numbers and durations as people write them. NaN marks a cell that is neither."""

import datetime as dt
import re
from contextlib import suppress
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..._runtime import Floats
from .durations import in_seconds, parse_duration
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


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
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


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_numbers(cells: list[Any], decimal: str, is_duration: bool = False) -> Floats:
    """With the given decimal mark, or with the other one in cells that allow no doubt."""

    def of_texts(texts: list[str]) -> Floats:
        values = parse_numerals(texts, decimal)
        if failed := np.isnan(values).nonzero()[0].tolist():
            other = "." if decimal == "," else ","
            values[failed] = parse_numerals([texts[k] for k in failed], other)
        if is_duration and (failed := np.isnan(values).nonzero()[0].tolist()):
            values[failed] = [parse_duration(texts[k]) for k in failed]
        return values

    return parse_cells(cells, of_texts, partial(_number, is_duration=is_duration))


def parse_numerals(texts: list[str], decimal: str) -> Floats:
    """With the given decimal mark only."""
    if decimal == "." and _have_plain_characters(texts):
        # Python reads these as the pattern does, and refuses a column with a cell such as "1.2.3".
        with suppress(ValueError):
            return np.fromiter(map(float, texts), float, len(texts))
    return parse_by_shape(texts, _PATTERNS[decimal].fullmatch, _convert)


def _have_plain_characters(texts: list[str]) -> bool:
    """Return whether all texts are short, and hold only digits, points and minus signs."""
    others = "".join(texts).encode(errors="replace").translate(None, b"0123456789.-")
    return not others and max(map(len, texts), default=0) <= MAX_CHARACTERS


def _convert(match: re.Match[str], characters: np.ndarray) -> Floats:
    marks = "".join(c for c in match["before"] + match["after"] if c in f"{_MINUS_SIGNS}+()")
    if marks not in ("", "+", "()", *_MINUS_SIGNS):
        return np.full(len(characters), np.nan)
    sign = 1 if marks in ("", "+") else -1
    if match["infinite"]:
        return np.full(len(characters), sign * np.inf)
    kept = [k for k in range(*match.span("whole")) if match.string[k] == "0"]
    if match["fraction"]:
        characters[:, match.start("fraction")] = ord(".")
    kept += [*range(*match.span("fraction")), *range(*match.span("power"))]
    numerals = np.ascontiguousarray(characters[:, kept]).view(f"S{len(kept)}")[:, 0]
    values = sign * np.fromiter(map(float, numerals.tolist()), float, len(numerals))
    if match["spacer"] or match["lakh"]:  # No group of thousands starts with 0, as in 0,123.
        values[characters[:, kept[0]] == ord("0")] = np.nan
    return values


def _number(cell: Any, is_duration: bool) -> float:
    if isinstance(cell, dt.timedelta):
        return cell // MICROSECOND / 1e6 if is_duration else np.nan
    if isinstance(cell, np.timedelta64):
        return in_seconds(np.array([cell]))[0] if is_duration else np.nan
    try:
        return float(cell) if isinstance(cell, Real | Decimal) else np.nan
    except OverflowError:
        return np.inf if cell > 0 else -np.inf
