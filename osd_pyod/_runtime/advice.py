"""Messages that carry their advice as data, so that Python and the command can each word it."""

import inspect
import math
import warnings
from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple


class Keyword(NamedTuple):
    """Advice to set a keyword. Without a `value`, the message only names the keyword.

    An Ellipsis in a list stands for columns of the user's choice. Python writes the keyword
    inside the `call`, if there is one.
    """

    name: str
    value: Any = None
    call: str = ""


class Term(Enum):
    """A thing or a remedy for which the command has other words. The values are Python's."""

    TABLE = "X"
    FIT_ON_NEWER_ROWS = "fit again"
    MEND_CELLS = "mend those cells and fit again"
    SPELL_YEARS_OUT = "convert the column first, as with pandas.to_datetime(..., yearfirst=True)"
    READ_THOUSANDS = "Read the file with decimal=',' and thousands='.'"
    USE_FEWER_COLUMNS = "Select fewer, or if all are numbers, pass them unencoded"


Advice = Keyword | Term


class Message(str):
    """The text of an error or a warning in Python's words, which remembers its parts.

    The `template` is a literal for `str.format`. The user's own text must come in the `fields`,
    where its braces are harmless.
    """

    template: str
    fields: dict[str, Any]

    def __new__(cls, template: str, /, **fields: Any) -> "Message":
        message = super().__new__(cls, _fill_template(template, fields, _word_for_python))
        message.template, message.fields = template, fields
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        # An error that comes from another process arrives as plain text.
        return str, (str(self),)

    def reword(self, word_advice: Callable[[Advice], str]) -> str:
        """Return the text with each piece of advice as `word_advice` puts it."""
        return _fill_template(self.template, self.fields, word_advice)


def _fill_template(
    template: str, fields: dict[str, Any], word_advice: Callable[[Advice], str]
) -> str:
    advice = {name: field for name, field in fields.items() if isinstance(field, Keyword | Term)}
    return template.format_map(fields | {name: word_advice(advice[name]) for name in advice})


def _word_for_python(advice: Advice) -> str:
    if isinstance(advice, Term):
        return advice.value
    if advice.value is None:
        return advice.name
    setting = f"{advice.name}={'[...]' if advice.value == [...] else repr(advice.value)}"
    return f"{advice.call}({setting})" if advice.call else setting


_LIBRARIES = __name__.partition(".")[0], "pyod", "sklearn"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def percent(share: float) -> str:
    """With one decimal, or with as many as a small share needs for two digits."""
    decimals = max(1, -1 - math.floor(math.log10(share))) if share > 0 else 1
    return f"{share:.{decimals}%}"
