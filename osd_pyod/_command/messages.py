"""Errors and warnings as plain lines, in the words of the command line."""

import shlex
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import cast

from .._report import escape_unprintable
from .._runtime import Advice, Keyword, Message, Term

_TERMS = {
    Term.TABLE: "the table",
    Term.FIT_ON_NEWER_ROWS: "give --train a newer file",
    Term.MEND_CELLS: "mend those cells",
    Term.SPELL_YEARS_OUT: "convert the column to years of four digits",
    Term.READ_THOUSANDS: "Mend the file",
    Term.USE_FEWER_COLUMNS: "Leave some out with --drop",
}


def word_for_command(problem: Exception) -> str:
    """Return the text of the library's error or warning, with options in place of keywords."""
    if not (problem.args and isinstance(problem.args[0], Message)):
        return str(problem)
    text = problem.args[0].reword(_word_advice)
    return text[:1].upper() + text[1:]


def find_advice(problem: Exception, name: str) -> Keyword | None:
    """Return what the library's error or warning advises for the keyword of this `name`."""
    message = problem.args[0] if problem.args else None
    fields = message.fields.values() if isinstance(message, Message) else []
    return next((some for some in fields if isinstance(some, Keyword) and some.name == name), None)


def _word_advice(advice: Advice) -> str:
    """Return one piece of advice as the command's user would type it."""
    if isinstance(advice, Term):
        return _TERMS[advice]
    if advice.name == "dayfirst":
        return "--dayfirst" if advice.value else "--monthfirst"
    option = "--separator" if advice.name == "sep" else f"--{advice.name}"
    if isinstance(advice.value, list):
        names = ["NAME" if name is ... else str(name) for name in advice.value]
        return f"{option} {shlex.quote(','.join(names))}"
    return option if advice.value is None else f"{option} {advice.value!r}"


def flatten_text(text: str) -> str:
    """Return the text on one line, with nothing that a terminal would act on."""
    return escape_unprintable(" ".join(filter(None, map(str.strip, text.split("\n")))))


def describe_error(error: Exception) -> str:
    """Return the sentence with which the command reports any exception."""
    if isinstance(error, MemoryError):
        return "The memory ran out. Split the file, or use the library with Dask: see docs/dask.md."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, ValueError | ImportError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}. Please report this as a bug."


@contextmanager
def reword_problems(wording: Callable[[Exception], str], notes: list[str]) -> Iterator[None]:
    """Put a block's errors and warnings in this `wording`, and add the warnings to `notes`."""
    with warnings.catch_warnings(record=True) as caught:
        # Warnings of other categories, such as deprecations, are meant for programmers.
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        # The warnings of other libraries name settings that the command does not offer.
        warnings.filterwarnings("ignore", module="pyod|sklearn|torch")
        try:
            yield
        except ValueError as error:
            raise ValueError(wording(error)) from error
    notes += [wording(cast(Warning, warning.message)) for warning in caught]
