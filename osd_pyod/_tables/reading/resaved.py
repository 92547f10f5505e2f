"""Read rows of a known table that a spreadsheet has saved again, perhaps in another locale.

A few rows seldom show what 04/03/2025 or 1,234 means. So `list_readings` converts them under each
likely convention, and its caller takes the result whose rows it finds in the known table.
"""

import datetime as dt
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .cell_values import as_plain_value
from .dates import ABSENT, parse_dates
from .frames import Frame
from .numerals import parse_numerals
from .raw_columns import Column
from .readers import CategoryReader, DateReader, NumberReader
from .zones import MICROSECOND, UTC, format_offset

# A spreadsheet takes a year of two digits for one of the hundred that start with this one.
_SPREADSHEET_FIRST_YEAR = 1930
_TRUE_WORDS = "WAHR VRAI VERDADERO VERO VERDADEIRO WAAR SANT SAND PRAWDA PRAVDA ИСТИНА"
_FALSE_WORDS = "FALSCH FAUX FALSO ONWAAR FALSKT FALSK USANN FAŁSZ NEPRAVDA ЛОЖЬ"
_BOOLEANS_BY_WORD = dict.fromkeys(_TRUE_WORDS.split(), True) | dict.fromkeys(
    _FALSE_WORDS.split(), False
)


class _Convention(NamedTuple):
    """How numbers and dates are written. None means as in each column's training rows."""

    decimal: str | None
    dayfirst: bool | None
    first_year: int | None


class _TypedCells(NamedTuple):
    """A column's typed `cells`, and how many of its texts follow the convention."""

    cells: list[Any]
    n_following: int


# The training rows' own convention comes first.
_CONVENTIONS = [
    _Convention(*choices)
    for choices in product((None, ".", ","), (None, True, False), (None, _SPREADSHEET_FIRST_YEAR))
]


def list_readings(
    frame: Frame, readers: Sequence[Any], known_words: Sequence[Container[str] | None]
) -> list[dict[Any, list[Any]]]:
    """Return the distinct tables of typed cells that the frame may stand for, the likeliest first.

    The frame has a column for each of the fitted `readers`, and each category has `known_words`.
    There is a table for each convention that the most cells follow. The training rows' own is
    always among them, since the cells that contradict it may be just those that were flagged.
    """
    labels = [frame.label(j) for j in range(frame.n_columns)]
    columns = [
        [frame.value(i, j, reader) for i in range(frame.n_rows)] for j, reader in enumerate(readers)
    ]
    tables = []
    counts = []
    for convention in _CONVENTIONS:
        readings = [
            _read_column(cells, reader, words or (), convention)
            for cells, reader, words in zip(columns, readers, known_words, strict=True)
        ]
        tables.append([reading.cells for reading in readings])
        counts.append(sum(reading.n_following for reading in readings))
    likeliest = [table for table, n in zip(tables, counts, strict=True) if n == max(counts)]
    as_trained = tables[0]
    distinct = {repr(table): table for table in [*likeliest, as_trained]}
    return [dict(zip(labels, table, strict=True)) for table in distinct.values()]


def _read_column(
    cells: list[Any], reader: Any, known_words: Container[str], convention: _Convention
) -> _TypedCells:
    """Return the cells under one convention. Those that cannot be read stay as they are."""
    stripped = [cell.strip() if isinstance(cell, str) else cell for cell in cells]
    if isinstance(reader, NumberReader):
        typed, n_following = _read_numbers(stripped, reader, convention)
    elif isinstance(reader, DateReader) and reader.has_day:
        typed, n_following = _read_dates(stripped, reader, convention)
    elif isinstance(reader, CategoryReader):
        typed, n_following = _read_words(stripped, reader, known_words, convention)
    else:
        return _TypedCells(cells, 0)
    merged = [old if new is None else new for old, new in zip(cells, typed, strict=True)]
    return _TypedCells(merged, n_following)


def _read_numbers(cells: list[Any], reader: NumberReader, convention: _Convention) -> _TypedCells:
    """Return each cell as a float, or as None if it is no number."""
    # To a spreadsheet "1,234 kg" is text, which it saves as it found it.
    if convention.decimal and not reader.unit:
        reader = replace(reader, decimal=convention.decimal)
    texts = [cell for cell in reader.strip_cells(cells) if isinstance(cell, str)]
    n_following = np.count_nonzero(~np.isnan(parse_numerals(texts, reader.decimal)))
    values = reader.parse(cells)
    if reader.is_duration:
        # A spreadsheet takes a duration of less than a day for a time of day.
        values = np.where(np.isnan(values), DateReader("", has_day=False).parse(cells), values)
    return _TypedCells([as_plain_value(value) for value in values], int(n_following))


def _read_dates(cells: list[Any], reader: DateReader, convention: _Convention) -> _TypedCells:
    """Return each text as a datetime. Other cells, and texts that are no dates, become None."""
    spelling = reader.spelling._replace(first_year=convention.first_year or reader.first_year)
    if (dayfirst := convention.dayfirst) is not None:
        spelling = spelling._replace(
            dayfirst=dayfirst, dotted_dayfirst=dayfirst, allows_other_order=True
        )
    texts = [cell if isinstance(cell, str) else "" for cell in cells]
    strict = parse_dates(texts, spelling._replace(allows_other_order=False))
    dates = parse_dates(texts, spelling)
    moments = map(_build_moment, dates.clocks, dates.offsets, dates.is_utc)
    return _TypedCells(list(moments), int(np.count_nonzero(strict.clocks != ABSENT)))


def _build_moment(clock: int, offset: int, is_utc: int) -> dt.datetime | None:
    """Return the datetime that has these entries of `ParsedDates`, if there is one."""
    moment = as_plain_value(np.datetime64(int(clock), "us"))
    if not isinstance(moment, dt.datetime):
        return None
    if offset == ABSENT:
        return moment
    name = UTC if is_utc else format_offset(offset)
    return moment.replace(tzinfo=dt.timezone(int(offset) * MICROSECOND, name))


def _read_words(
    cells: list[Any], reader: CategoryReader, known_words: Container[str], convention: _Convention
) -> _TypedCells:
    """Return each unknown text as the known number or boolean that it spells, or else as None."""

    def is_known(cell: Any) -> bool:
        words = reader.read(Column(np.zeros(1, np.int64), [cell])).words
        return all(word in known_words for word in words)

    texts = list({cell for cell in cells if isinstance(cell, str)})
    numbers = parse_numerals(texts, convention.decimal or ".")
    value_by_text = {}
    for text, number in zip(texts, numbers, strict=True):
        value = _BOOLEANS_BY_WORD.get(text, as_plain_value(number))
        if value is not None and not is_known(text) and is_known(value):
            value_by_text[text] = value
    typed = [value_by_text.get(cell) if isinstance(cell, str) else None for cell in cells]
    return _TypedCells(typed, len(typed) - typed.count(None))
