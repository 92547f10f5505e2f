"""The rows that a report is about, and the phrases for their cells in the user's units.

A *value* is what the user's table holds. A *cell* is the number that the encoding read it as: NaN
for a gap, infinity if it is unreadable, seconds for a date, and a code for a category.
"""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np

from .._tables import (
    DAY_SECONDS,
    WEEKDAYS,
    CalendarWordReader,
    DateReader,
    Encoding,
    Frame,
    NumberReader,
    Proposal,
    Vocabulary,
)
from .formatting import (
    format_column_name,
    format_duration,
    format_number,
    format_value,
    shorten_text,
)

# A table with at most this many columns is shown in its own order.
_MAX_NARROW_COLUMNS = 8
_MAX_SHOWN_COLUMNS = 15
_MAX_LEFT_OUT_NAMES = 10
_NO_PROPOSAL = Proposal(np.nan)

# The two groups capture the text before and after a number's digits, such as "$" or " kg".
_AFFIXES = re.compile(r"[-+(\s]*([^-+(\d.,]*)[-+(]?[\d.,](?:.*\d)?([^-)\d]*)[-)\s]*")
# A phrase says how often a category was seen if at most this share of the rows had it.
_MAX_RARE_SHARE = 0.01
_COUNT_PHRASES = {0: "not seen before", 1: "seen only once", 2: "seen only twice"}
_EPOCH = dt.datetime(1970, 1, 1)
# A `datetime` can hold the moments between these, with a day to spare for a change of zone.
_MIN_SECONDS = (dt.datetime(1, 1, 3) - _EPOCH).total_seconds()
_MAX_SECONDS = (dt.datetime(9999, 12, 30) - _EPOCH).total_seconds()


class CellDescription(NamedTuple):
    """A cell's `value` and the `expected` one, each as a Python object and as a phrase."""

    column_name: str
    value: Any
    value_text: str
    expected: Any
    expected_text: str


class Rows:
    """Some of the user's rows, both as they were written and as they were read.

    `frame` holds their values, and `cells` their numbers, of shape (n_rows, n_cells). `names` holds
    the columns' labels, or their positions if they have none. In all methods `i` is the position of
    a row among these rows, and `j` that of a column.
    """

    def __init__(self, frame: Frame, encoding: Encoding, names: list[Any]) -> None:
        self.frame = frame
        self.encoding = encoding
        self.names = names
        self.cells = encoding.read_table_cells(frame)

    def get_value(self, i: int, j: int) -> Any:
        """Return the user's own value, or None for a gap."""
        return self.frame.value(i, j, self.encoding.get_profile(j).reader)

    def get_values(self, i: int, columns: list[int]) -> dict[Any, Any]:
        """Return the values of one row in these `columns`, by the columns' names."""
        return {self.names[j]: self.get_value(i, j) for j in columns}

    def format_name(self, j: int) -> str:
        """Return what a sentence calls column `j`."""
        return format_column_name(self.names[j])

    def describe_cell(self, i: int, j: int, proposal: Proposal = _NO_PROPOSAL) -> CellDescription:
        """Return the phrases for a cell, and for the `proposal` of what it should have been."""
        reader, cell = self.encoding.get_profile(j).reader, self.cells[i, j]
        value = self.get_value(i, j)
        plain = CellDescription(self.format_name(j), value, format_value(value), None, "missing")
        description = self._describe_by_kind(plain, i, j, proposal.value)
        if description is None:
            return plain._replace(expected_text="filled")
        if np.isinf(cell) and reader.kind != "category" and not isinstance(value, float):
            text = f"{description.value_text} (not a {reader.kind})"
            description = description._replace(value_text=text)
        if proposal.is_sure:
            return description
        example = description.expected_text.removeprefix("about ")
        return description._replace(expected=None, expected_text=f"a value such as {example}")

    def _describe_by_kind(
        self, plain: CellDescription, i: int, j: int, proposed: float
    ) -> CellDescription | None:
        """Return the `plain` description, refined for the kind of the column.

        The result is None if a value is `proposed`, but the column's values cannot be written out.
        """
        profile, cell = self.encoding.get_profile(j), self.cells[i, j]
        reader = profile.reader
        if profile.vocabulary:
            return _describe_category(plain, profile.vocabulary, cell, proposed)
        if isinstance(reader, NumberReader):
            return _describe_number(plain, reader, cell, proposed)
        if isinstance(reader, DateReader):
            offset = reader.read_offsets(self.frame.take(np.array([i])).column(j))[0]
            return _describe_date(plain, _DateCell(reader, plain.value, cell, offset), proposed)
        if np.isnan(proposed):
            return plain
        if isinstance(reader, CalendarWordReader):
            return _add_expected_word(plain, reader.spell(int(proposed)))
        return None

    def choose_shown_columns(self, blamed: list[int]) -> list[int]:
        """Return the columns to show. In a wide table the `blamed` ones come first, to be seen."""
        columns = list(range(self.frame.n_columns))
        if len(columns) <= _MAX_NARROW_COLUMNS:
            return columns
        n_shown = max(_MAX_SHOWN_COLUMNS, len(set(blamed)))
        return list(dict.fromkeys(blamed + columns))[:n_shown]


def describe_left_out_columns(encoding: Encoding, names: list[Any]) -> list[str]:
    """Return a report's footer: one line that names the unchecked columns, or no line."""
    left_out = encoding.left_out_columns
    if not left_out:
        return []
    phrases = [f"{format_column_name(names[j])} ({why})" for j, why in left_out.items()]
    line = f"Left out: {', '.join(phrases[:_MAX_LEFT_OUT_NAMES])}"
    if len(phrases) > _MAX_LEFT_OUT_NAMES:
        line += f", and {len(phrases) - _MAX_LEFT_OUT_NAMES} more"
    return [line]


def _describe_category(
    description: CellDescription, vocabulary: Vocabulary, code: float, proposed: float
) -> CellDescription:
    """Return the `description` with the count of a rare word, and with the `proposed` word."""
    counts = vocabulary.counts
    count = int(counts[int(code)]) if code >= 0 else 0
    is_rare = count <= max(1, _MAX_RARE_SHARE * counts.sum()) and 2 * count < counts.max(initial=1)
    if description.value is not None and is_rare:
        remark = _COUNT_PHRASES.get(count, f"seen only {count} times")
        description = description._replace(value_text=f"{description.value_text} ({remark})")
    if np.isnan(proposed):
        return description
    return _add_expected_word(description, vocabulary.words[int(proposed)])


def _add_expected_word(description: CellDescription, word: str) -> CellDescription:
    """Return the `description` with this `word` as expected, in the type of the user's value."""
    expected: Any = word
    if word in ("True", "False") and not isinstance(description.value, str):
        expected = word == "True"
    elif isinstance(description.value, int | float | None) and _is_integer_text(word):
        expected = int(word)
    return description._replace(expected=expected, expected_text=format_value(expected))


def _is_integer_text(word: str) -> bool:
    return re.fullmatch(r"0|-?[1-9]\d{0,17}", word) is not None


def _describe_number(
    plain: CellDescription, reader: NumberReader, cell: float, proposed: float
) -> CellDescription:
    """Return the `plain` description with a number or a duration, and with the `proposed` one."""

    def format_in_units(number: float, other: float) -> str:
        if reader.is_duration:
            return format_duration(number)
        return _add_units(reader, plain.value, format_number(_convert_number(number), other))

    convert = _convert_duration if reader.is_duration else _convert_number
    description = plain
    if np.isfinite(cell):
        description = plain._replace(
            value=convert(cell), value_text=format_in_units(cell, proposed)
        )
    if np.isnan(proposed):
        return description
    is_long_duration = reader.is_duration and abs(proposed) > 60
    rounded = round(proposed) if is_long_duration else _round_expected(proposed, cell)
    text = format_in_units(rounded, cell)
    if rounded != 0:
        text = f"about {text}"
    return description._replace(expected=convert(proposed), expected_text=text)


def _round_expected(expected: float, cell: float) -> float:
    """Return `expected` rounded to three digits, or to as many as tell it well from the `cell`."""
    # A short whole number may be a year, which must not be rounded.
    if abs(expected) < 1e4 and expected == round(expected):
        return float(expected)
    for digits in range(3, 16):
        rounded = float(f"{expected:.{digits}g}")
        # The comparison is negated so that three digits do for a gap, which is NaN.
        if not abs(rounded - expected) > abs(cell - expected) / 20:
            return rounded
    return float(expected)


def _add_units(reader: NumberReader, value: Any, number: str) -> str:
    """Return the `number` with the signs, such as $ or %, that the user's own `value` has."""
    match = _AFFIXES.fullmatch(value) if isinstance(value, str) else None
    if not match or np.isnan(reader.parse([value])[0]):
        return f"{reader.prefix} {number} {reader.unit}".strip()
    prefix, suffix = match.groups()
    sign = "-" if number.startswith("-") else ""
    return shorten_text(sign + prefix + number.removeprefix(sign) + suffix)


def _convert_number(cell: float) -> float:
    """Return a Python `int` if the `cell` is exactly a whole number, and else a `float`."""
    return int(cell) if cell == round(cell) and abs(cell) < 2**53 else float(cell)


def _convert_duration(seconds: float) -> Any:
    """Return a `timedelta`, unless that would lose nanoseconds or cannot hold the duration."""
    if abs(seconds) < 1 and (nanoseconds := round(seconds * 1e9)) % 1000:
        return np.timedelta64(nanoseconds, "ns")
    if abs(seconds) < dt.timedelta.max.total_seconds():
        return dt.timedelta(seconds=seconds)
    return float(seconds)


class _DateCell(NamedTuple):
    """A `value` that was read as these `seconds`. Its `offset` from UTC is in seconds, or NaN."""

    reader: DateReader
    value: Any
    seconds: float
    offset: float

    def convert_seconds(self, seconds: float) -> Any:
        """Return a moment on the clock that this cell was read on, in its type and its zone."""
        moment = _EPOCH + dt.timedelta(seconds=seconds)
        zone = self.reader.tzinfo
        if not self.reader.has_day:
            return moment.time().replace(microsecond=0)
        if type(self.value) is dt.date:
            return moment.date()
        if np.isnan(self.offset):
            return moment if np.isfinite(self.seconds) else moment.replace(tzinfo=zone)
        if zone is None or isinstance(zone, dt.timezone):
            zone = dt.timezone(dt.timedelta(seconds=self.offset))
        return moment.replace(tzinfo=zone).astimezone(getattr(self.value, "tzinfo", None) or zone)


def _describe_date(plain: CellDescription, cell: _DateCell, proposed: float) -> CellDescription:
    """Return the `plain` description with a date or a time, and with the `proposed` one."""
    value_text = plain.value_text
    fits_datetime = _MIN_SECONDS < cell.seconds < _MAX_SECONDS
    if fits_datetime:
        value_text = format_value(cell.convert_seconds(cell.seconds))
    if np.isnan(proposed):
        return plain._replace(value_text=value_text)

    expected = cell.convert_seconds(min(max(proposed, _MIN_SECONDS), _MAX_SECONDS))
    expected_text = f"about {format_value(expected)}"
    # A date that is off by just a day or two is most likely odd for its weekday.
    if (
        fits_datetime
        and cell.reader.has_day
        and abs(proposed - cell.seconds) / DAY_SECONDS in (1, 2)
    ):
        value_text += f" (a {WEEKDAYS[cell.convert_seconds(cell.seconds).weekday()]})"
        expected_text += f" (a {WEEKDAYS[expected.weekday()]})"
    return plain._replace(value_text=value_text, expected=expected, expected_text=expected_text)
