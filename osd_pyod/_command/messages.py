"""Errors and warnings as plain lines, in the words of the command line."""

import re
import shlex
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._report import printable
from .options import COLUMN_OPTIONS

_LISTS = "|".join(COLUMN_OPTIONS)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""


def _as_column_option(match: re.Match[str]) -> str:
    names = [quoted[1:-1] for quoted in re.findall(_QUOTED, match[2])]
    return f"--{match[1]} {shlex.quote(','.join(names) or 'NAME')}"


# Each pattern finds Python in a message of the library. They are applied in this order.
_REWORDINGS: dict[str, str | Callable[[re.Match[str]], str]] = {
    rf"(?:encode=)?TableEncoder\(((?:{_QUOTED}|[^()])*)\)": r"\1",
    rf"\b({_LISTS})=\[((?:{_QUOTED}|[., ])*)\]": _as_column_option,
    r"\bdayfirst=True": "--dayfirst",
    r"\bdayfirst=False": "--monthfirst",
    r"Read it with sep=('.+?')( \(.*?\))?": r"Pass --separator \1",
    r"\bdecimal=('.')": r"--decimal \1",
    r"by fitting with --": "with --",
    r"Fit with --": "Pass --",
    r"fit with --": "pass --",
    rf"\b(listed in|list it in|and in) ({_LISTS})\b": r"\1 --\2",
    r"--categories or drop\b": "--categories or --drop",
    r"If the data has changed, fit again": "If the data has changed, give --train a newer file",
    r" and fit again": "",
    r", as with pandas\.to_datetime\(.*?\)": " to years of four digits",
    r"Read the file with --decimal ',' and thousands='.', or": "Mend the file, or",
    r", or if all are numbers, pass them unencoded": " with --drop",
    r"Raise the contamination": "Raise --contamination",
    r"^X has": "The table has",
    r"column of X is": "column is",
}


def reworded(message: str) -> str:
    """A message of the library, with options in place of keywords."""
    for pattern, replacement in _REWORDINGS.items():
        message = re.sub(pattern, replacement, message)
    return message


def plain_line(text: str) -> str:
    """The text on one line, with nothing that a terminal would act on."""
    return printable(re.sub(r"\s*\n\s*", " ", text.strip()))


def error_text(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "The memory ran out. Split the file, or use the library with Dask: see docs/dask.md."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, ValueError | ImportError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}. Please report this as a bug."


@contextmanager
def told_as(wording: Callable[[str], str], notes: list[str]) -> Iterator[None]:
    """Put a block's errors and warnings in this `wording`, and add the warnings to `notes`."""
    with warnings.catch_warnings(record=True) as caught:
        # Other categories are for programmers.
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        # So are the warnings of other libraries, whose settings the command does not offer.
        warnings.filterwarnings("ignore", module="openpyxl|pyod|sklearn|torch")
        try:
            yield
        except ValueError as error:
            raise ValueError(wording(str(error))) from error
    notes += [wording(str(warning.message)) for warning in caught]
