"""Keep a spreadsheet from taking the user's text for a formula, and undo that."""

import re
from typing import Any

_FORMULA_SIGN = r"[-=+@\uff0d\uff1d\uff0b\uff20]"
# A price such as "12,-" or "12,- kr" ends in a dash, which starts no formula.
_PRICE_END = r"-+\s*(?:[$€£]|[A-Za-z]{2,3}\.?)?\Z"
# A spreadsheet that expects another separator starts a new cell after that one.
_FORMULA_START = re.compile(
    rf'^(?=[\t\r]|[\s"]*{_FORMULA_SIGN})|(?<=[,;\t\r\n])(?!{_PRICE_END})(?="*{_FORMULA_SIGN})'
)
_PLAIN_NUMBER = re.compile(r"-+|[-+][$€£]?[\d.,\s]+(,-+|[eE][-+]?\d+)?[%$€£]?")
_ESCAPE = re.compile(rf"""(?:^|(?<=[,;\t\r\n]))'(?=[\t\r]|[\s"]*{_FORMULA_SIGN})""")


def escape_formula(cell: Any) -> str:
    """Return the cell as text, with an apostrophe before anything that could start a formula."""
    text = "" if cell is None else str(cell)
    return text if _PLAIN_NUMBER.fullmatch(text) else _FORMULA_START.sub("'", text)


def unescape_formula(text: str) -> str:
    """Return the text without the apostrophes of `escape_formula`."""
    return _ESCAPE.sub("", text)
