"""Turn values, names and lists into text, and text into HTML.

The user's text may hold anything. It reaches a terminal only through `escape_unprintable`, and a
page only through `build_element`.
"""

import datetime as dt
from collections.abc import Iterable
from html import escape
from typing import Any
from unicodedata import category

import numpy as np

_MAX_NAME_LENGTH = 40
_MAX_TEXT_LENGTH = 120
# Smaller numbers get no thousands separators, which would look wrong in a postcode or a year.
_MIN_SEPARATED_NUMBER = 1e5
# A number with more digits than this is taken to be computed, and not typed by a person.
_MAX_TYPED_DIGITS = 10
_BLAMED_CELL_STYLE = "background: rgba(255, 165, 0, 0.35); font-weight: bold"


def format_value(value: Any) -> str:
    """Return a cell's value as it stands in a sentence. Text is put in quotes."""
    if value is None:
        return "missing"
    if isinstance(value, str):
        return '"' + shorten_text(value, _MAX_TEXT_LENGTH) + '"'
    if type(value) is int or isinstance(value, float):
        return format_number(value, np.nan)
    if isinstance(value, dt.datetime):
        return _strip_zero_time(str(value.replace(microsecond=0, tzinfo=None)))
    if isinstance(value, np.datetime64):
        return _strip_zero_time(str(value.astype("M8[s]")).replace("T", " "))
    return shorten_text(str(value))


def _strip_zero_time(timestamp: str) -> str:
    """Return the `timestamp` without zero seconds, and without its time if that is midnight."""
    return timestamp.removesuffix(":00").removesuffix(" 00:00")


def format_number(value: float, other: float) -> str:
    """Return a typed number in full, and a computed one with at least six digits.

    A computed number gets more digits if it would otherwise look the same as `other`.
    """
    separator = "," if abs(value) >= _MIN_SEPARATED_NUMBER else ""
    if isinstance(value, int):
        return f"{value:{separator}}"
    if float(f"{value:.{_MAX_TYPED_DIGITS}g}") == value and abs(value) < 10**_MAX_TYPED_DIGITS:
        return f"{value:{separator}.{_MAX_TYPED_DIGITS}g}"
    n_whole_digits = len(f"{abs(value):.0f}") if abs(value) < 1e15 else 0
    digits = max(6, n_whole_digits)
    while digits < 17 and f"{value:.{digits}g}" == f"{other:.{digits}g}":
        digits += 1
    return f"{value:{separator}.{digits}g}"


def format_duration(seconds: float) -> str:
    """Return a duration such as "1:30:00", or below a second, such as "20 ms"."""
    if 0 < abs(seconds) < 1:
        return _format_short_duration(seconds)
    if abs(seconds) >= dt.timedelta.max.total_seconds():
        return f"{seconds:g} s"
    text = str(dt.timedelta(seconds=abs(seconds)))
    if "." in text:
        text = text.rstrip("0")
    return f"-{text}" if seconds < 0 else text


def _format_short_duration(seconds: float) -> str:
    for unit, size in ("ms", 1e-3), ("µs", 1e-6):
        if abs(seconds) >= size:
            return f"{seconds / size:.{_MAX_TYPED_DIGITS}g} {unit}"
    return f"{seconds / 1e-9:.{_MAX_TYPED_DIGITS}g} ns"


def format_count(count: int, noun: str) -> str:
    """Return a phrase such as "1 row" or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def format_range(low: str, high: str) -> str:
    """Return "low to high", or only one of them if they read the same."""
    return low if low == high else f"{low} to {high}"


def join_phrases(phrases: list[str], conjunction: str = "and") -> str:
    """Return one or more phrases as a list in a sentence, such as "a, b and c"."""
    parts = [", ".join(phrases[:-1]), phrases[-1]]
    return f" {conjunction} ".join(part for part in parts if part)


def format_column_name(label: Any) -> str:
    """Return what a sentence calls a column. An integer label gives "column 3"."""
    return shorten_text(f"column {label}" if isinstance(label, int) else str(label))


def format_row_name(label: Any) -> str:
    """Return what a report calls a row, given its position or its label in the index."""
    levels = label if isinstance(label, tuple) else [label]
    texts = [format_value(part) if isinstance(part, dt.datetime) else str(part) for part in levels]
    return shorten_text(" ".join(texts))


def shorten_text(text: str, max_length: int = _MAX_NAME_LENGTH) -> str:
    """Return the user's `text` cut to `max_length`, on one line and safe to print."""
    if len(text) > max_length:
        text = f"{text[: max_length - 3]}..."
    return escape_unprintable(text)


def escape_unprintable(text: str) -> str:
    """Return the `text` with an escape sequence for each character that a terminal would act on."""
    # `isprintable` accepts only the plain space, but amounts often hold other spaces ("Zs").
    return "".join(c if c.isprintable() or category(c) == "Zs" else repr(c)[1:-1] for c in text)


def build_element(tag: str, text: str, style: str = "") -> str:
    """Return an HTML element that holds the escaped `text`."""
    attribute = f' style="{style}"' if style else ""
    return f"<{tag}{attribute}>{escape(text)}</{tag}>"


def build_header_cells(names: Iterable[Any]) -> str:
    """Return a `th` element for each of the `names`."""
    return "".join(build_element("th", shorten_text(str(name))) for name in names)


def build_value_cells(values: dict[Any, Any], blamed: tuple[Any, ...]) -> str:
    """Return a `td` element for each of a row's `values`, with the `blamed` columns marked."""
    cells = []
    for name, value in values.items():
        text = shorten_text(value) if isinstance(value, str) else format_value(value)
        mark = _BLAMED_CELL_STYLE if name in blamed else ""
        cells.append(build_element("td", text, f"white-space: pre; {mark}"))
    return "".join(cells)


def build_html_table(names: Iterable[Any], rows: Iterable[str]) -> str:
    """Return a table that scrolls sideways if it is wide. The `rows` are HTML already."""
    lines = "".join(f"<tr>{row}</tr>" for row in [build_header_cells(names), *rows])
    return f'<div style="overflow-x: auto"><table>{lines}</table></div>'


def wrap_for_notebook(html: str) -> str:
    """Return the `html` in an element in which a notebook takes no dollar signs for a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">{html}</div>'
