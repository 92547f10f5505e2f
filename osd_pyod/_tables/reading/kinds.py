"""Decide each column's kind: number, date, category or left out.

The user's choice comes first, then the column's type, and then what a sample of its cells holds.
"""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._runtime import Keyword, Message, spread_positions, warn
from .cell_values import NESTED_TYPES, as_plain_value, as_word, quote_value
from .frames import Frame, check_header, check_separator
from .key_columns import find_reason_to_drop_numbers, find_reason_to_drop_words
from .numerals import find_commonest_prefix, find_commonest_unit
from .raw_columns import SAMPLE_ROWS, CellSample, Column, TypedColumn, is_none_word
from .readers import CategoryReader, DateReader, LeftOut, NumberReader, Reader
from .settling import settle_dates, settle_decimals, settle_words

# Text is read as numbers or dates if this share of the sampled cells can be.
MIN_PARSED_SHARE = 0.9
# A column whose share of numbers or dates lies between these gets a warning.
MIN_DOUBTFUL_SHARE = 0.3
MAX_DOUBTFUL_SHARE = 0.7
# Up to this many distinct numbers or dates lose little if they are read as categories.
MAX_CATEGORY_VALUES = 10
# A column of numbers is binary if more than this share of them are zeros and ones.
MIN_BINARY_SHARE = 0.99
CHOSEN_REASON = "as you chose"

# This many values are tested for whether a column of numbers holds dates.
_DATE_TEST_ROWS = 100
_DATE_IN_DIGITS = re.compile(r"(?:19|20)\d{4}(?:\d\d(?:\d{4}(?:\d\d)?)?)?")
_CODE = re.compile(r"(\d+)(?:\.(\d+))?")
_DETECTION_LIMIT = re.compile(r"[<>≤≥]=?\s?[-.,]?\d[\d.,]*$")
_IP_ADDRESS = re.compile(r"\.".join([r"(0|[1-9][0-9]{0,2})"] * 4))
# These readers are tried on a column of text, in this order. Messages call them by these names.
_CANDIDATES: dict[str, NumberReader | DateReader] = {
    "numbers": NumberReader("numbers as text"),
    "dates": DateReader("dates as text"),
    "times": DateReader("times of day", has_time=True, has_day=False),
    "durations": NumberReader("durations", is_duration=True),
}
# A column without any value gets one of these readers, by the kind that the user has chosen.
_EMPTY_COLUMN_READERS: dict[str | None, Reader] = {
    "number": NumberReader(CHOSEN_REASON),
    "date": DateReader(CHOSEN_REASON),
    None: LeftOut("empty"),
}
# These are the keywords of `TableEncoder` with which the user chooses a kind.
_KEYWORDS = {"number": "numbers", "date": "dates"}


@dataclass(frozen=True)
class Choices:
    """What the user has decided: kinds by column position, and how to read ambiguous cells."""

    kinds: dict[int, str] = field(default_factory=dict)
    decimal: str | None = None
    dayfirst: bool | None = None


def choose_readers(frame: Frame, choices: Choices) -> list[Reader]:
    """Return a fitted reader for each of the frame's columns."""
    if 0 not in choices.kinds:
        check_separator(frame)
        check_header(frame)
    readers: list[Reader] = [
        LeftOut(CHOSEN_REASON)
        if choices.kinds.get(j) == LeftOut.kind
        else _choose_reader(frame.column(j), choices.kinds.get(j))
        for j in range(frame.n_columns)
    ]
    for j, reader in enumerate(readers):
        if j not in choices.kinds and _are_dates_in_digits(reader, frame.column(j)):
            readers[j] = DateReader("dates in digits")
    # These two look at all columns together, since one column can settle another's spelling.
    settle_decimals(frame, readers, choices.decimal, choices.kinds)
    settle_dates(frame, readers, choices.dayfirst)
    for j, reader in enumerate(readers):
        if isinstance(reader, CategoryReader):
            readers[j] = settle_words(reader, frame.column(j), is_chosen=j in choices.kinds)
        elif j in choices.kinds:
            readers[j] = replace(reader, why=CHOSEN_REASON)
        elif isinstance(reader, NumberReader) and not reader.is_duration:
            readers[j] = _classify_numbers(reader, frame.column(j))
    return readers


def _choose_reader(column: Column, chosen: str | None) -> Reader:
    """Return a reader of the column's kind, which is the `chosen` one if the user has given it."""
    if chosen == CategoryReader.kind:
        return CategoryReader(CHOSEN_REASON)
    if _is_empty(column):
        return _EMPTY_COLUMN_READERS[chosen]
    if reader := _choose_by_dtype(column, chosen):
        return reader
    if chosen:
        return _choose_within_kind(column, chosen)
    return _choose_without_parsing(column) or _choose_by_parsing(column)


def _is_empty(column: Column) -> bool:
    if isinstance(column, TypedColumn):
        return bool(column.gaps.all())
    return not column.distinct.cells


def _choose_by_dtype(column: Column, chosen: str | None) -> Reader | None:
    """Return the reader for a typed array, or None if there is none or the user overrules it."""
    if not isinstance(column, TypedColumn) or column.is_categorical:
        return None
    if column.kind == "M":
        return None if chosen == NumberReader.kind else DateReader("dates")
    if chosen == DateReader.kind:
        return None
    return _CANDIDATES["durations"] if column.kind == "m" else NumberReader("numbers")


def _choose_without_parsing(column: Column) -> Reader | None:
    """Return the reader for cells that must not be taken for numbers, or None for other cells."""
    sample = column.sample
    cells = sample.cells
    if any(isinstance(cell, complex) for cell in cells):
        raise ValueError(
            f"Complex data not supported, found in column {quote_value(column.label)}. Use its "
            "real and imaginary parts."
        )
    if sample.compute_share([isinstance(cell, NESTED_TYPES) for cell in cells]) > 0.5:
        return LeftOut("nested values")
    if sample.compute_share([isinstance(cell, bool) for cell in cells]) > 0.5:
        return CategoryReader("true or false")
    if column.is_categorical and _are_category_levels(cells):
        return CategoryReader("a categorical type")
    if _are_codes(sample):
        return _choose_text_reader(column, "codes with leading zeros")
    if sample.compute_share([_is_ip_address(cell) for cell in cells]) >= MIN_PARSED_SHARE:
        return _choose_text_reader(column, "IP addresses")
    return None


def _choose_by_parsing(column: Column) -> Reader:
    """Return the first reader that parses nearly all sampled cells, or else one for mixed cells."""
    cells, counts = column.sample
    counts = counts[[not is_none_word(cell) for cell in cells]]
    cells = [cell for cell in cells if not is_none_word(cell)]
    sample = CellSample(cells, counts)

    parsed_by = {}
    for name, reader in _CANDIDATES.items():
        is_parsed = ~np.isnan(reader.parse(cells))
        has_one_failure = counts[~is_parsed].sum() == 1 and counts[is_parsed].sum() >= 2
        if has_one_failure or sample.compute_share(is_parsed) >= MIN_PARSED_SHARE:
            return _refine_candidate(name, cells, is_parsed)
        parsed_by[name] = is_parsed

    for reader in _list_affix_readers(cells, is_chosen=False):
        if sample.compute_share(~np.isnan(reader.parse(cells))) >= MIN_PARSED_SHARE:
            return reader

    best = max(parsed_by, key=lambda name: sample.compute_share(parsed_by[name]))
    return _choose_for_mixed_cells(column, sample, best, parsed_by[best])


def _refine_candidate(name: str, cells: list[Any], is_parsed: np.ndarray) -> Reader:
    """Return the reader for a column whose cells the candidate of this `name` can parse."""
    if name == "times" and _are_durations(cells, is_parsed):
        return _CANDIDATES["durations"]
    reader = _CANDIDATES[name]
    is_text = any(isinstance(cells[k], str) for k in np.flatnonzero(is_parsed))
    return reader if is_text else replace(reader, why=reader.why.removesuffix(" as text"))


def _choose_for_mixed_cells(
    column: Column, sample: CellSample, name: str, is_parsed: np.ndarray
) -> Reader:
    """Return the candidate of this `name`, which parses only some cells, or a reader of text.

    `is_parsed` has an entry for each of the sample's cells. A close decision gets a warning.
    """
    share = sample.compute_share(is_parsed)
    # Many values beside a few words, such as "refused", are measurements all the same.
    is_varied = is_parsed.sum() > MAX_CATEGORY_VALUES
    max_words = max(2, (1 - MIN_PARSED_SHARE) * len(sample.cells))
    is_measured = is_varied and np.sum(~is_parsed) <= max_words
    if share < MIN_DOUBTFUL_SHARE:
        is_measured |= share > 0 and _are_detection_limits(sample, ~is_parsed)
        if not is_measured:
            return _choose_text_reader(column, "text")
    candidate = replace(_CANDIDATES[name], why=f"{name} among words")
    taken = candidate if is_measured else _choose_text_reader(column, "text")
    if share <= MAX_DOUBTFUL_SHARE or (is_varied and not is_measured):
        _warn_of_mixed_cells(column.label, sample, name, is_parsed, taken)
    return taken


def _are_detection_limits(sample: CellSample, is_word: np.ndarray) -> bool:
    """Return whether nearly all words are limits such as "<3", which stand among measurements."""
    cells, counts = sample
    words = np.flatnonzero(is_word)
    n_limits = sum(counts[k] for k in words if _DETECTION_LIMIT.match(str(cells[k])))
    return bool(n_limits > MIN_PARSED_SHARE * counts[is_word].sum())


def _warn_of_mixed_cells(
    label: Any, sample: CellSample, name: str, is_parsed: np.ndarray, taken: Reader
) -> None:
    commonest_word = sample.cells[np.where(is_parsed, 0, sample.counts).argmax()]
    warn(
        Message(
            "Column {name} is {share:.0%} {what}, such as {cell}, and otherwise text, such as "
            "{word}. It is {outcome}. Settle it with {confirm}, {categories} or {drop}.",
            name=quote_value(label),
            share=sample.compute_share(is_parsed),
            what=name,
            cell=quote_value(sample.cells[is_parsed.argmax()]),
            word=quote_value(commonest_word),
            outcome="left out" if isinstance(taken, LeftOut) else f"read as a {taken.kind}",
            confirm=Keyword(_KEYWORDS[_CANDIDATES[name].kind], [label]),
            categories=Keyword("categories", [label]),
            drop=Keyword("drop", [label]),
        )
    )


def _choose_within_kind(column: Column, kind: str) -> Reader:
    """Return the reader of the user's `kind` that parses the most cells. It must parse some."""
    cells, counts = column.sample
    candidates = *_CANDIDATES.values(), *_list_affix_readers(cells, is_chosen=True)
    readers = [reader for reader in candidates if reader.kind == kind]
    for tried in cells, column.distinct.cells:
        n_parsed = [np.sum(~np.isnan(reader.parse(tried))) for reader in readers]
        if max(n_parsed):
            return readers[np.argmax(n_parsed)]
    raise ValueError(
        Message(
            "Column {name} is listed in {keyword}, but none of its cells, such as {cell}, can be "
            "read as a {kind}. Convert the column first, or list it in {categories} or {drop}.",
            name=quote_value(column.label),
            keyword=Keyword(_KEYWORDS[kind]),
            cell=quote_value(cells[counts.argmax()]),
            kind=kind,
            categories=Keyword("categories"),
            drop=Keyword("drop"),
        )
    )


def _classify_numbers(reader: NumberReader, column: Column) -> Reader:
    """Return the reader with `is_binary` set, or `LeftOut` if the numbers are keys."""
    values = reader.read(column)
    if why := find_reason_to_drop_numbers(values, column.label):
        return LeftOut(why)
    some = values[spread_positions(len(values), SAMPLE_ROWS)]
    is_bit = np.isin(some[np.isfinite(some)], (0, 1))
    return replace(reader, is_binary=bool(is_bit.sum() > MIN_BINARY_SHARE * len(is_bit)))


def _are_durations(cells: list[Any], are_times: np.ndarray) -> bool:
    """Return whether several cells among times of day are negative, or longer than a day."""
    others = [cells[k] for k in np.flatnonzero(~are_times) if ":" in str(cells[k])]
    return bool(np.isfinite(_CANDIDATES["durations"].parse(others)).sum() > 1)


def _choose_text_reader(column: Column, why: str) -> Reader:
    """Return a reader of categories, or `LeftOut` if the words are keys or free text."""
    why_not = find_reason_to_drop_words(column.distinct)
    return LeftOut(why_not) if why_not else CategoryReader(why)


def _is_ip_address(cell: Any) -> bool:
    """Return whether the cell is an IP address, which may look like a number in thousands."""
    match = _IP_ADDRESS.fullmatch(cell) if isinstance(cell, str) else None
    return match is not None and max(map(int, match.groups())) < 256


def _are_category_levels(cells: list[Any]) -> bool:
    """Return whether the cells of a categorical type are whole numbers, or a few other numbers.

    Many distinct fractions are measurements, even in a categorical type.
    """
    if len(cells) <= MAX_CATEGORY_VALUES and all(type(cell) in (int, float) for cell in cells):
        return True
    words = (as_word(cell) if type(cell) in (int, float, str) else "" for cell in cells)
    return all(word.lstrip("+-").isdigit() for word in words)


def _are_dates_in_digits(reader: Reader, column: Column) -> bool:
    """Return whether the numbers are dates such as 202601, 20260131 or 20260131140506."""
    if not isinstance(reader, NumberReader) or reader.is_duration:
        return False
    values = column.values[~column.gaps] if isinstance(column, TypedColumn) else column.sample.cells
    some = [values[k] for k in spread_positions(len(values), _DATE_TEST_ROWS)]
    cells = [as_word(as_plain_value(cell)) for cell in some]
    cells = [cell if _DATE_IN_DIGITS.fullmatch(cell) else "" for cell in cells]
    n_dates = int(np.count_nonzero(~np.isnan(DateReader("").parse(cells))))
    return n_dates / max(len(cells), 1) >= MIN_PARSED_SHARE


def _list_affix_readers(cells: list[Any], *, is_chosen: bool) -> list[NumberReader]:
    """Return readers for numbers with the cells' commonest unit, and with their commonest prefix.

    A few distinct cells such as "2 doors" and "4 doors" are categories, so they get no reader
    unless the user has chosen the column's kind.
    """
    min_count = 1 if is_chosen else MAX_CATEGORY_VALUES + 1
    unit, n_units = find_commonest_unit(cells)
    prefix, n_prefixes = find_commonest_prefix(cells, of_amounts=not is_chosen)
    readers = {
        NumberReader(f"numbers in {unit}", unit=unit): n_units,
        NumberReader(f"numbers in {prefix}", prefix=prefix): n_prefixes,
    }
    return [reader for reader, count in readers.items() if count >= min_count]


def _are_codes(sample: CellSample) -> bool:
    """Return whether digits are padded with zeros: often, or to the width of nearly all cells."""
    cells = sample.cells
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
    is_often = sample.compute_share(padded) > 1 - MIN_PARSED_SHARE
    return is_often or sample.compute_share(has_width) >= MIN_PARSED_SHARE
