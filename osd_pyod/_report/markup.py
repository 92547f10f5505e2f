"""Pieces of HTML. The user's text enters a page through these functions alone."""

from collections.abc import Iterable
from html import escape
from typing import Any

from .spelling import one_line, spelled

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
