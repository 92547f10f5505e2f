"""Settle which of a column's cells are the same category, and which are gaps."""

import re
from dataclasses import replace

import numpy as np

from .cells import DASHES, as_word
from .columns import Column, TypedColumn, Words
from .readers import CategoryReader

# People write these on purpose at times. Only programs write the other markers, such as "NaN".
_POSSIBLE_CATEGORIES = DASHES | {"?", ".", "NA", "na", "N/A", "n/a", "N/a", "n.a.", "N.A."}
_ABBREVIATION = re.compile(r"[A-Z]{2,5}")
# Codes of digits alone are not among these, as a vocabulary knows them by their number.
_NUMERAL = re.compile(r"(?!\d+$)[-+]?(?:\d{1,15}(?:\.\d{0,15})?|\.\d{1,15})(?:[eE][-+]?\d\d?)?")


def settle_words(reader: CategoryReader, column: Column, *, is_chosen: bool) -> CategoryReader:
    reader = replace(reader, composes=True)
    if isinstance(column, TypedColumn):
        return reader
    reader = replace(reader, kept_markers=_kept_markers(column, is_chosen))
    return replace(reader, aliases=_aliases(reader.read(column)))


def _kept_markers(column: Column, is_chosen: bool) -> tuple[str, ...]:
    """The markers of gaps that are categories here: "-" beside "+", and "NA" beside "EU"."""
    texts = {cell for cell in column.written.cells if isinstance(cell, str)}
    markers = texts & _POSSIBLE_CATEGORIES
    if markers and not is_chosen:
        cells = column.distinct.cells
        n_abbreviations = sum(bool(_ABBREVIATION.fullmatch(str(cell))) for cell in cells)
        fitting = {"NA"} if 2 * n_abbreviations > len(cells) else set()
        markers &= fitting | DASHES if texts & {"+", "++"} else fitting
    return tuple(sorted(markers))


def _aliases(column: Words) -> tuple[tuple[str, str], ...]:
    """For each number that is no category itself, the commonest code that is read as it."""
    counts = np.bincount(column.codes + 1, minlength=len(column.words) + 1)[1:].tolist()
    pairs = zip(counts, column.words, strict=True)
    numerals = sorted(pair for pair in pairs if _NUMERAL.fullmatch(pair[1]))
    codes, known = {as_word(float(word)): word for _, word in numerals}, set(column.words)
    return tuple(sorted((alias, code) for alias, code in codes.items() if alias not in known))
