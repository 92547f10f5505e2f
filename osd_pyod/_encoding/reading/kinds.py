"""Decide each column's kind, and how its cells are spelled."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._runtime import scattered, warn
from .cells import NESTED, shown
from .columns import Column, TypedColumn, is_none
from .frames import Frame
from .keys import why_numbers_are_keys, why_words_are_keys
from .mistakes import check_separator, check_thousands
from .readers import CategoryReader, DateReader, LeftOut, NumberReader, Reader
from .spelling import Evidence, on_dayfirst, on_decimal_comma
from .zones import zone_name

SAMPLE_ROWS = 1000  # filled cells that decide a kind
NEARLY_ALL = 0.9  # of them must parse
ROUGHLY_HALF = 0.3, 0.7
MIN_VALUES = 10  # up to so many distinct values among words lose little as categories
CHOSEN = "as you chose"

_DAY = 86_400  # seconds
_CANDIDATES: dict[str, NumberReader | DateReader] = {
    "numbers": NumberReader("numbers as text"),
    "dates": DateReader("dates as text"),
    "times": DateReader("times of day", has_time=True, has_day=False),
    "durations": NumberReader("durations", is_duration=True),
}
_KEYWORDS = {"number": "numbers", "date": "dates"}


@dataclass(frozen=True)
class Choices:
    """What the user has decided: kinds by column position, and how doubtful cells are spelled."""

    kinds: dict[int, str] = field(default_factory=dict)
    decimal: str | None = None
    dayfirst: bool | None = None


def choose_readers(frame: Frame, choices: Choices) -> list[Reader]:
    """One reader for each column."""
    if 0 not in choices.kinds:
        check_separator(frame)
    readers: list[Reader] = [
        LeftOut(CHOSEN)
        if choices.kinds.get(j) == LeftOut.kind
        else _by_content(frame.column(j), shown(frame.label(j)), choices.kinds.get(j))
        for j in range(frame.n_columns)
    ]
    _settle_decimals(frame, readers, choices)
    _settle_dates(frame, readers, choices)
    for j, reader in enumerate(readers):
        if j in choices.kinds:
            readers[j] = replace(reader, why=CHOSEN)
        elif isinstance(reader, NumberReader) and not reader.is_duration:
            why = why_numbers_are_keys(reader.read(frame.column(j)), frame.label(j))
            readers[j] = LeftOut(why) if why else reader
    return readers


def _sample(column: Column) -> tuple[list[Any], np.ndarray]:
    """The distinct cells of some filled rows, and how often each is among those."""
    codes, cells = column.distinct
    codes = codes[codes >= 0]
    if len(codes) > SAMPLE_ROWS:
        codes = codes[scattered(len(codes), SAMPLE_ROWS)]
    codes, counts = np.unique(codes, return_counts=True)
    return [cells[k] for k in codes], counts


def _by_content(column: Column, name: str, chosen: str | None) -> Reader:
    if chosen == CategoryReader.kind:
        return CategoryReader(CHOSEN)
    if column.gaps.all() if isinstance(column, TypedColumn) else not column.distinct.cells:
        empty = {"number": NumberReader(CHOSEN), "date": DateReader(CHOSEN)}
        return empty[chosen] if chosen else LeftOut("empty")  # type: ignore[return-value]
    if isinstance(column, TypedColumn) and not column.is_categorical:
        if column.kind == "M" and chosen != NumberReader.kind:
            return DateReader("dates")
        if column.kind != "M" and chosen != DateReader.kind:
            return _CANDIDATES["durations"] if column.kind == "m" else NumberReader("numbers")
    cells, counts = _sample(column)
    if chosen:
        return _as_chosen(column, cells, counts, name, chosen)
    if any(isinstance(cell, complex) for cell in cells):
        raise ValueError(
            f"Complex data not supported, found in column {name}. Use its real and imaginary parts."
        )
    if _share([isinstance(cell, NESTED) for cell in cells], counts) > 0.5:
        return LeftOut("nested values")
    if _share([isinstance(cell, bool) for cell in cells], counts) > 0.5:
        return CategoryReader("true or false")
    if column.is_categorical and all(_is_digits(cell) for cell in cells):
        return CategoryReader("a categorical type")
    if _are_codes(cells, counts):
        return _as_text(column, "codes with leading zeros")
    return _by_parsing(column, cells, counts, name)


def _by_parsing(column: Column, cells: list[Any], counts: np.ndarray, name: str) -> Reader:
    counts = counts[[not is_none(cell) for cell in cells]]
    cells = [cell for cell in cells if not is_none(cell)]
    parsed = {}
    for what, reader in _CANDIDATES.items():
        parsed[what] = valid = ~np.isnan(reader.parse(cells))
        has_one_stray = counts[~valid].sum() == 1 and counts[valid].sum() >= 2
        if has_one_stray or _share(valid, counts) >= NEARLY_ALL:
            is_text = any(isinstance(cells[k], str) for k in np.flatnonzero(valid))
            return reader if is_text else replace(reader, why=reader.why.removesuffix(" as text"))

    what = max(parsed, key=lambda what: _share(parsed[what], counts))
    valid, share = parsed[what], _share(parsed[what], counts)
    if share < ROUGHLY_HALF[0]:
        return _as_text(column, "text")
    # Many values beside a few words, such as "refused", are measurements all the same.
    is_varied = valid.sum() > MIN_VALUES
    is_measured = is_varied and np.sum(~valid) <= max(2, (1 - NEARLY_ALL) * len(cells))
    candidate = replace(_CANDIDATES[what], why=f"{what} among words")
    taken = candidate if is_measured else _as_text(column, "text")
    if share <= ROUGHLY_HALF[1] or (is_varied and not is_measured):
        outcome = "left out" if isinstance(taken, LeftOut) else f"read as a {taken.kind}"
        warn(
            f"Column {name} is {share:.0%} {what}, such as {shown(cells[valid.argmax()])}, and "
            f"otherwise text, such as {shown(cells[valid.argmin()])}. It is {outcome}. Settle it "
            f"with {_KEYWORDS[candidate.kind]}=[{name}], categories=[{name}] or drop=[{name}]."
        )
    return taken


def _as_chosen(
    column: Column, cells: list[Any], counts: np.ndarray, name: str, kind: str
) -> Reader:
    readers = [reader for reader in _CANDIDATES.values() if reader.kind == kind]
    for tried in cells, column.distinct.cells:
        n_parsed = [np.sum(~np.isnan(reader.parse(tried))) for reader in readers]
        if max(n_parsed):
            return readers[np.argmax(n_parsed)]
    raise ValueError(
        f"Column {name} is listed in {_KEYWORDS[kind]}, but none of its cells, such as "
        f"{shown(cells[counts.argmax()])}, can be read as a {kind}. Convert the column first, or "
        "list it in categories or drop."
    )


def _as_text(column: Column, why: str) -> Reader:
    why_not = why_words_are_keys(column.distinct)
    return LeftOut(why_not) if why_not else CategoryReader(why)


def _share(holds: Any, counts: np.ndarray) -> float:
    return float(np.dot(holds, counts) / max(counts.sum(), 1))


def _is_digits(cell: Any) -> bool:
    return isinstance(cell, int | float | str) and str(cell).removesuffix(".0").isdigit()


def _are_codes(cells: list[Any], counts: np.ndarray) -> bool:
    """Whether digits are padded with zeros: often, or to the width that nearly all cells have."""
    padded = [isinstance(c, str) and c.isdigit() and len(c) > 1 and c[0] == "0" for c in cells]
    if not any(padded):
        return False
    width = len(cells[padded.index(True)])
    has_width = [isinstance(cell, str) and len(cell) == width for cell in cells]
    return _share(padded, counts) > 1 - NEARLY_ALL or _share(has_width, counts) >= NEARLY_ALL


def _evidence(column: Column, ask: Any, **options: bool) -> Evidence:
    """From a sample if that settles the question, and else from the whole column."""
    if isinstance(column, TypedColumn):
        return ask([], **options)
    for cells in _sample(column)[0], column.distinct.cells:
        evidence = ask([cell for cell in cells if isinstance(cell, str)], **options)
        if evidence.proven is not None or not evidence.doubtful:
            break
    return evidence


def _settle_decimals(frame: Frame, readers: list[Reader], choices: Choices) -> None:
    numbers = {j: reader for j, reader in enumerate(readers) if isinstance(reader, NumberReader)}
    evidence = {j: _evidence(frame.column(j), on_decimal_comma) for j in numbers}
    table = {found.proven for found in evidence.values() if found.proven is not None}
    if not table and any(_has_fractions(frame.column(j)) for j in numbers):
        table = {False}  # the file's reader has found decimal points
    chosen = None if choices.decimal is None else choices.decimal == ","
    for j, reader in numbers.items():
        is_comma, is_guess = evidence[j].settle(chosen, table)
        decimal, other = (",", ".") if is_comma else (".", ",")
        has_commas = is_comma and (evidence[j].yes or evidence[j].doubtful)
        why = "text with a decimal comma" if has_commas else reader.why
        readers[j] = reader = replace(reader, why=why, decimal=decimal)
        if is_guess:
            cell = evidence[j].doubtful[0]
            taken, not_taken = (
                replace(reader, decimal=d).parse([cell])[0] for d in (decimal, other)
            )
            warn(
                f"Column {shown(frame.label(j))} is ambiguous: {shown(cell)} may be {taken:g} or "
                f"{not_taken:g}. It is read as {taken:g}. Confirm that with decimal={decimal!r}, "
                f"or pass decimal={other!r}."
            )
        elif table == {True} and j not in choices.kinds:
            check_thousands(frame, j)


def _has_fractions(column: Column) -> bool:
    if not isinstance(column, TypedColumn) or column.kind != "f":
        return False
    return bool((np.floor(column.values) < column.values).any())


def _settle_dates(frame: Frame, readers: list[Reader], choices: Choices) -> None:
    dates = {j: r for j, r in enumerate(readers) if isinstance(r, DateReader) and r.has_day}
    plain = {j: _evidence(frame.column(j), on_dayfirst, dotted=False) for j in dates}
    dotted = {j: _evidence(frame.column(j), on_dayfirst, dotted=True) for j in dates}
    plain_table, dotted_table = (
        {found.proven for found in evidence.values() if found.proven is not None}
        for evidence in (plain, dotted)
    )
    for j, reader in dates.items():
        column = frame.column(j)
        dayfirst, is_guess = plain[j].settle(choices.dayfirst, plain_table or dotted_table)
        dotted_dayfirst, is_dotted_guess = dotted[j].settle(choices.dayfirst, dotted_table)
        if is_guess:
            _warn_of_order(frame.label(j), plain[j].doubtful[0], dayfirst)
        elif is_dotted_guess and dotted[j].no:  # hardly anyone puts the month first with dots
            _warn_of_order(frame.label(j), dotted[j].doubtful[0], dotted_dayfirst)
        why = reader.why
        if plain[j].doubtful or plain[j].proven is not None:
            why += ", day first" if dayfirst else ", month first"
        reader = DateReader(why, False, True, dayfirst, dotted_dayfirst, _zone(column))
        readers[j] = replace(reader, has_time=_has_time(reader, column))


def _warn_of_order(label: Any, cell: str, dayfirst: bool) -> None:
    warn(
        f"Column {shown(label)} is ambiguous: {shown(cell)} may have the day or the month first. "
        f"It is read with the {'day' if dayfirst else 'month'} first. Confirm that with "
        f"dayfirst={dayfirst}, or pass dayfirst={not dayfirst}."
    )


def _zone(column: Column) -> str | None:
    if isinstance(column, TypedColumn):
        return column.zone
    cells = _sample(column)[0]
    zones = {zone_name(c.tzinfo) for c in cells if isinstance(c, dt.datetime) and c.tzinfo}
    return zones.pop() if len(zones) == 1 else None


def _has_time(reader: DateReader, column: Column) -> bool:
    def any_time(seconds: np.ndarray) -> bool:
        return bool((seconds[np.isfinite(seconds)] % _DAY).any())

    is_sampled = not isinstance(column, TypedColumn)
    return (is_sampled and any_time(reader.parse(_sample(column)[0]))) or any_time(
        reader.read(column)
    )
