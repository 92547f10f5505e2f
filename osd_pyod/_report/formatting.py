"""A single value as it stands in a sentence."""

import datetime as dt
from collections.abc import Iterable
from html import escape
from typing import Any
from unicodedata import category

import numpy as np

_MAX_NAME_LENGTH, _MAX_TEXT_LENGTH = 40, 120
# Smaller numbers have no thousands separators, so a postcode or a year has none.
_MIN_GROUPED = 1e5
# A number with more digits than these was computed, and not typed.
_MAX_TYPED_DIGITS = 10
_SHORT_UNITS = ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)


def spelled(value: Any) -> str:
    """The user's own cell."""
    if value is None:
        return "missing"
    if isinstance(value, str):
        return '"' + one_line(value, _MAX_TEXT_LENGTH) + '"'
    if type(value) is int or isinstance(value, float):
        return numeral(value, np.nan)
    if isinstance(value, dt.datetime):
        return _without_midnight(str(value.replace(microsecond=0, tzinfo=None)))
    if isinstance(value, np.datetime64):
        return _without_midnight(str(value.astype("M8[s]")).replace("T", " "))
    return one_line(str(value))


def numeral(value: float, other: float) -> str:
    """A number as it was typed. A computed one has six digits, or enough to differ from `other`."""
    grouping = "," * bool(abs(value) >= _MIN_GROUPED)
    if isinstance(value, int):
        return f"{value:{grouping}}"
    if float(f"{value:.{_MAX_TYPED_DIGITS}g}") == value and abs(value) < 10**_MAX_TYPED_DIGITS:
        return f"{value:{grouping}.{_MAX_TYPED_DIGITS}g}"
    digits = max(6, len(f"{abs(value):.0f}") if abs(value) < 1e15 else 0)
    while digits < 17 and f"{value:.{digits}g}" == f"{other:.{digits}g}":
        digits += 1
    return f"{value:{grouping}.{digits}g}"


def duration(seconds: float) -> str:
    """As a clock shows it, or below a second in the unit that suits it."""
    if 0 < abs(seconds) < 1:
        name, size = next(
            (unit for unit in _SHORT_UNITS if abs(seconds) >= unit[1]), _SHORT_UNITS[-1]
        )
        return f"{seconds / size:.{_MAX_TYPED_DIGITS}g} {name}"
    if abs(seconds) >= dt.timedelta.max.total_seconds():
        return f"{seconds:g} s"
    text = str(dt.timedelta(seconds=abs(seconds)))
    return "-" * bool(seconds < 0) + (text.rstrip("0") if "." in text else text)


def rough(wanted: float, found: float) -> float:
    """With three digits, or as many more as tell it well from the value that was `found`."""
    # A short whole number, such as a year, is not rounded.
    if abs(wanted) < 1e4 and wanted == round(wanted):
        return float(wanted)
    for digits in range(3, 16):
        rounded = float(f"{wanted:.{digits}g}")
        if not abs(rounded - wanted) > abs(found - wanted) / 20:
            return rounded
    return float(wanted)


def one_line(text: str, longest: int = _MAX_NAME_LENGTH) -> str:
    """The user's text, short, and with nothing that a terminal would act on."""
    return printable(text if len(text) <= longest else f"{text[: longest - 3]}...")


def printable(text: str) -> str:
    """With each character that a terminal would act on as its escape."""
    # Python counts no space but the plain one as printable, though amounts often hold others.
    return "".join(c if c.isprintable() or category(c) == "Zs" else repr(c)[1:-1] for c in text)


def _without_midnight(text: str) -> str:
    return text.removesuffix(":00").removesuffix(" 00:00")


def listed(phrases: list[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


def from_to(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def spoken(name: Any) -> str:
    return one_line(f"column {name}" if isinstance(name, int) else str(name))


def row_name(label: Any) -> str:
    parts = label if isinstance(label, tuple) else [label]
    return one_line(" ".join(spelled(p) if isinstance(p, dt.datetime) else str(p) for p in parts))


def format_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


_MARK_STYLE = "background: rgba(255, 165, 0, 0.35); font-weight: bold"


def element(tag: str, text: str, style: str = "") -> str:
    attribute = f' style="{style}"' if style else ""
    return f"<{tag}{attribute}>{escape(text)}</{tag}>"


def headers(names: Iterable[Any]) -> str:
    return "".join(element("th", one_line(str(name))) for name in names)


def cells(values: dict[Any, Any], blamed: tuple[Any, ...]) -> str:
    """A row's `values` by column, with those of the `blamed` columns marked."""
    return "".join(
        element(
            "td",
            one_line(value) if isinstance(value, str) else spelled(value),
            f"white-space: pre; {_MARK_STYLE * (name in blamed)}",
        )
        for name, value in values.items()
    )


def table(names: Iterable[Any], rows: Iterable[str]) -> str:
    """The `rows` are HTML already. A wide table scrolls on its own."""
    lines = "".join(f"<tr>{row}</tr>" for row in [headers(names), *rows])
    return f'<div style="overflow-x: auto"><table>{lines}</table></div>'


def for_notebook(html: str) -> str:
    """The classes keep a notebook from setting text between dollar signs as a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">{html}</div>'
