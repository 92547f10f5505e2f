"""Errors and warnings for the user.

A `Message` carries its advice as data, so that Python can name a keyword where the command names
an option. `warn` points a warning at the user's own line.
"""

import inspect
import math
import warnings
from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple

_LIBRARIES = __name__.partition(".")[0], "pyod", "sklearn"


class Keyword(NamedTuple):
    """Advice to set a keyword. Without a `value`, the message only names the keyword.

    The value ``[...]`` stands for columns of the user's choice. If there is a `call`, Python's
    wording puts the keyword inside it, as in ``TableEncoder(numbers=[...])``.
    """

    name: str
    value: Any = None
    call: str = ""


class Term(Enum):
    """A phrase that the command words differently. The values are Python's wording."""

    TABLE = "X"
    FIT_ON_NEWER_ROWS = "fit again"
    MEND_CELLS = "mend those cells and fit again"
    SPELL_YEARS_OUT = "convert the column first, as with pandas.to_datetime(..., yearfirst=True)"
    READ_THOUSANDS = "Read the file with decimal=',' and thousands='.'"
    USE_FEWER_COLUMNS = "Select fewer, or if all are numbers, pass them unencoded"


Advice = Keyword | Term


class Message(str):
    """The text of an error or a warning in Python's wording, which can be worded anew.

    The `template` is a literal for `str.format`. Text from the user must be passed in the `fields`,
    where its braces are harmless.
    """

    template: str
    fields: dict[str, Any]

    def __new__(cls, template: str, /, **fields: Any) -> "Message":
        message = super().__new__(cls, _fill_template(template, fields, _word_for_python))
        message.template = template
        message.fields = fields
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        # A message is pickled as plain text, so an error from another process has no fields.
        return str, (str(self),)

    def reword(self, word_advice: Callable[[Advice], str]) -> str:
        """Return the text with each piece of advice as `word_advice` puts it."""
        return _fill_template(self.template, self.fields, word_advice)


def _fill_template(
    template: str, fields: dict[str, Any], word_advice: Callable[[Advice], str]
) -> str:
    """Return the template with its fields filled in, and advice worded by `word_advice`."""
    advice = {name: field for name, field in fields.items() if isinstance(field, Keyword | Term)}
    return template.format_map(fields | {name: word_advice(advice[name]) for name in advice})


def _word_for_python(advice: Advice) -> str:
    if isinstance(advice, Term):
        return advice.value
    if advice.value is None:
        return advice.name
    value = "[...]" if advice.value == [...] else repr(advice.value)
    setting = f"{advice.name}={value}"
    return f"{advice.call}({setting})" if advice.call else setting


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the first caller outside this package, PyOD and sklearn."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def format_percentage(share: float) -> str:
    """Return the share as a percentage with one decimal, or with more to show two digits."""
    decimals = max(1, -1 - math.floor(math.log10(share))) if share > 0 else 1
    return f"{share:.{decimals}%}"
