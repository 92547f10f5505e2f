"""Decide each column's kind."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._runtime import Keyword, Message, scattered, warn
from .cell_values import NESTED_TYPES, as_plain_value, as_word, shown
from .frames import Frame, check_header, check_separator
from .key_columns import find_reason_to_drop_numbers, find_reason_to_drop_words
from .numerals import find_commonest_prefix, find_commonest_unit
from .raw_columns import SAMPLE_ROWS, Column, TypedColumn, is_none_word
from .readers import CategoryReader, DateReader, LeftOut, NumberReader, Reader
from .settling import settle_dates, settle_decimals, settle_words

# Text is read as numbers or dates if this share of the sampled cells can be.
MIN_PARSED_SHARE = 0.9
# A column whose share of numbers or dates lies between these gets a warning.
DOUBTFUL_SHARES = 0.3, 0.7
# Up to so many distinct values among words lose little if they are read as categories.
MAX_CATEGORY_VALUES = 10
# Numbers are a flag if over this share of them are zeros and ones.
MIN_FLAG_SHARE = 0.99
CHOSEN_REASON = "as you chose"

# So many rows show whether a column of numbers holds dates.
_DATE_TEST_ROWS = 100
_DATE_IN_DIGITS = re.compile(r"(?:19|20)\d{4}(?:\d\d(?:\d{4}(?:\d\d)?)?)?")
_CODE = re.compile(r"(\d+)(?:\.(\d+))?")
_LIMIT = re.compile(r"[<>≤≥]=?\s?[-.,]?\d[\d.,]*$")
_ADDRESS = re.compile(r"\.".join([r"(0|[1-9][0-9]{0,2})"] * 4))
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
        check_header(frame)
    readers: list[Reader] = [
        LeftOut(CHOSEN_REASON)
        if choices.kinds.get(j) == LeftOut.kind
        else _by_content(frame.column(j), shown(frame.label(j)), choices.kinds.get(j))
        for j in range(frame.n_columns)
    ]
    for j, reader in enumerate(readers):
        if j not in choices.kinds and _are_dates_in_digits(reader, frame.column(j)):
            readers[j] = DateReader("dates in digits")
    settle_decimals(frame, readers, choices.decimal, choices.kinds)
    settle_dates(frame, readers, choices.dayfirst)
    for j, reader in enumerate(readers):
        if isinstance(reader, CategoryReader):
            readers[j] = settle_words(reader, frame.column(j), is_chosen=j in choices.kinds)
        elif j in choices.kinds:
            readers[j] = replace(reader, why=CHOSEN_REASON)
        elif isinstance(reader, NumberReader) and not reader.is_duration:
            readers[j] = _settle_numbers(reader, frame.column(j))
    return readers


def _settle_numbers(reader: NumberReader, column: Column) -> Reader:
    """Return a reader that knows whether the numbers are a flag, or leave them out as keys."""
    values = reader.read(column)
    if why := find_reason_to_drop_numbers(values, column.label):
        return LeftOut(why)
    some = values[scattered(len(values), SAMPLE_ROWS)]
    is_bit = np.isin(some[np.isfinite(some)], (0, 1))
    return replace(reader, is_binary=bool(is_bit.sum() > MIN_FLAG_SHARE * len(is_bit)))


def _by_content(column: Column, name: str, chosen: str | None) -> Reader:
    if chosen == CategoryReader.kind:
        return CategoryReader(CHOSEN_REASON)
    if column.gaps.all() if isinstance(column, TypedColumn) else not column.distinct.cells:
        empty = {"number": NumberReader(CHOSEN_REASON), "date": DateReader(CHOSEN_REASON)}
        return empty[chosen] if chosen else LeftOut("empty")  # type: ignore[return-value]
    if isinstance(column, TypedColumn) and not column.is_categorical:
        if column.kind == "M" and chosen != NumberReader.kind:
            return DateReader("dates")
        if column.kind != "M" and chosen != DateReader.kind:
            return _CANDIDATES["durations"] if column.kind == "m" else NumberReader("numbers")
    cells, counts = column.sample
    if chosen:
        return _as_chosen(column, cells, counts, name, chosen)
    if any(isinstance(cell, complex) for cell in cells):
        raise ValueError(
            f"Complex data not supported, found in column {name}. Use its real and imaginary parts."
        )
    if _share([isinstance(cell, NESTED_TYPES) for cell in cells], counts) > 0.5:
        return LeftOut("nested values")
    if _share([isinstance(cell, bool) for cell in cells], counts) > 0.5:
        return CategoryReader("true or false")
    if column.is_categorical and _are_levels(cells):
        return CategoryReader("a categorical type")
    if _are_codes(cells, counts):
        return _as_text(column, "codes with leading zeros")
    if _share([_is_address(cell) for cell in cells], counts) >= MIN_PARSED_SHARE:
        return _as_text(column, "IP addresses")
    return _by_parsing(column, cells, counts)


def _by_parsing(column: Column, cells: list[Any], counts: np.ndarray) -> Reader:
    counts = counts[[not is_none_word(cell) for cell in cells]]
    cells = [cell for cell in cells if not is_none_word(cell)]
    parsed = {}
    for what, reader in _CANDIDATES.items():
        parsed[what] = valid = ~np.isnan(reader.parse(cells))
        has_one_stray = counts[~valid].sum() == 1 and counts[valid].sum() >= 2
        if has_one_stray or _share(valid, counts) >= MIN_PARSED_SHARE:
            if what == "times" and _are_durations(cells, valid):
                return _CANDIDATES["durations"]
            is_text = any(isinstance(cells[k], str) for k in np.flatnonzero(valid))
            return reader if is_text else replace(reader, why=reader.why.removesuffix(" as text"))

    for reader in _with_affixes(cells, is_chosen=False):
        if _share(~np.isnan(reader.parse(cells)), counts) >= MIN_PARSED_SHARE:
            return reader

    what = max(parsed, key=lambda what: _share(parsed[what], counts))
    return _among_words(column, cells, counts, what, parsed[what])


def _among_words(
    column: Column, cells: list[Any], counts: np.ndarray, what: str, valid: np.ndarray
) -> Reader:
    """For a column of which only the `valid` cells are `what` a candidate reads."""
    share = _share(valid, counts)
    # Many values beside a few words, such as "refused", are measurements all the same.
    is_varied = valid.sum() > MAX_CATEGORY_VALUES
    is_measured = is_varied and np.sum(~valid) <= max(2, (1 - MIN_PARSED_SHARE) * len(cells))
    if share < DOUBTFUL_SHARES[0]:
        # So are a few values beside a limit of detection, such as "<3".
        n_limited = sum(counts[k] for k in np.flatnonzero(~valid) if _LIMIT.match(str(cells[k])))
        is_measured |= share > 0 and n_limited > MIN_PARSED_SHARE * counts[~valid].sum()
        if not is_measured:
            return _as_text(column, "text")
    candidate = replace(_CANDIDATES[what], why=f"{what} among words")
    taken = candidate if is_measured else _as_text(column, "text")
    if share <= DOUBTFUL_SHARES[1] or (is_varied and not is_measured):
        word = cells[np.where(valid, 0, counts).argmax()]
        outcome = "left out" if isinstance(taken, LeftOut) else f"read as a {taken.kind}"
        warn(
            Message(
                "Column {name} is {share:.0%} {what}, such as {cell}, and otherwise text, such as "
                "{word}. It is {outcome}. Settle it with {confirm}, {categories} or {drop}.",
                name=shown(column.label),
                share=share,
                what=what,
                cell=shown(cells[valid.argmax()]),
                word=shown(word),
                outcome=outcome,
                confirm=Keyword(_KEYWORDS[candidate.kind], [column.label]),
                categories=Keyword("categories", [column.label]),
                drop=Keyword("drop", [column.label]),
            )
        )
    return taken


def _as_chosen(
    column: Column, cells: list[Any], counts: np.ndarray, name: str, kind: str
) -> Reader:
    candidates = *_CANDIDATES.values(), *_with_affixes(cells, is_chosen=True)
    readers = [reader for reader in candidates if reader.kind == kind]
    for tried in cells, column.distinct.cells:
        n_parsed = [np.sum(~np.isnan(reader.parse(tried))) for reader in readers]
        if max(n_parsed):
            return readers[np.argmax(n_parsed)]
    raise ValueError(
        Message(
            "Column {name} is listed in {keyword}, but none of its cells, such as {cell}, can be "
            "read as a {kind}. Convert the column first, or list it in {categories} or {drop}.",
            name=name,
            keyword=Keyword(_KEYWORDS[kind]),
            cell=shown(cells[counts.argmax()]),
            kind=kind,
            categories=Keyword("categories"),
            drop=Keyword("drop"),
        )
    )


def _are_durations(cells: list[Any], are_times: np.ndarray) -> bool:
    """Whether several cells among times of day are negative, or longer than a day."""
    others = [cells[k] for k in np.flatnonzero(~are_times) if ":" in str(cells[k])]
    return bool(np.isfinite(_CANDIDATES["durations"].parse(others)).sum() > 1)


def _as_text(column: Column, why: str) -> Reader:
    why_not = find_reason_to_drop_words(column.distinct)
    return LeftOut(why_not) if why_not else CategoryReader(why)


def _share(holds: Any, counts: np.ndarray) -> float:
    return float(np.dot(holds, counts) / max(counts.sum(), 1))


def _is_address(cell: Any) -> bool:
    """Whether it is an IP address, which may look like a number with groups of thousands."""
    match = _ADDRESS.fullmatch(cell) if isinstance(cell, str) else None
    return match is not None and max(map(int, match.groups())) < 256


def _are_levels(cells: list[Any]) -> bool:
    """Whether a categorical type holds whole numbers, or a few others. Many are measurements."""
    if len(cells) <= MAX_CATEGORY_VALUES and all(type(cell) in (int, float) for cell in cells):
        return True
    words = (as_word(cell) if type(cell) in (int, float, str) else "" for cell in cells)
    return all(word.lstrip("+-").isdigit() for word in words)


def _are_dates_in_digits(reader: Reader, column: Column) -> bool:
    """Whether the numbers are dates such as 202601, 20260131 or 20260131140506."""
    if not isinstance(reader, NumberReader) or reader.is_duration:
        return False
    values = column.values[~column.gaps] if isinstance(column, TypedColumn) else column.sample.cells
    some = [values[k] for k in scattered(len(values), _DATE_TEST_ROWS)]
    cells = [as_word(as_plain_value(cell)) for cell in some]
    cells = [cell if _DATE_IN_DIGITS.fullmatch(cell) else "" for cell in cells]
    return _share(~np.isnan(DateReader("").parse(cells)), np.ones(len(cells))) >= MIN_PARSED_SHARE


def _with_affixes(cells: list[Any], *, is_chosen: bool) -> list[NumberReader]:
    """Readers for numbers with a word. Unless the user says so, a few such cells are categories."""
    min_count = 1 if is_chosen else MAX_CATEGORY_VALUES + 1
    unit, n_units = find_commonest_unit(cells)
    prefix, n_prefixes = find_commonest_prefix(cells, of_amounts=not is_chosen)
    readers = {
        NumberReader(f"numbers in {unit}", unit=unit): n_units,
        NumberReader(f"numbers in {prefix}", prefix=prefix): n_prefixes,
    }
    return [reader for reader, count in readers.items() if count >= min_count]


def _are_codes(cells: list[Any], counts: np.ndarray) -> bool:
    """Whether digits are padded with zeros: often, or to the width that nearly all cells have."""
    matches = [_CODE.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
    wholes = [match[1] if match else "" for match in matches]
    padded = [len(whole) > 1 and int(whole[0]) == 0 for whole in wholes]
    if not any(padded):
        return False
    # Padded measurements, such as 007.5 and 012.3, all have as many decimals. Codes do not.
    decimals = Counter(len(match[2] or "") for match in matches if match)
    n_decimals, n_cells = decimals.most_common(1)[0]
    if n_decimals and n_cells > max(MAX_CATEGORY_VALUES, MIN_PARSED_SHARE * len(cells)):
        return False
    width = len(wholes[padded.index(True)])
    has_width = [
        isinstance(cell, str) and len(whole or cell) == width
        for cell, whole in zip(cells, wholes, strict=True)
    ]
    is_often = _share(padded, counts) > 1 - MIN_PARSED_SHARE
    return is_often or _share(has_width, counts) >= MIN_PARSED_SHARE
