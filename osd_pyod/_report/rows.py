"""Some of the user's rows, as they were written and as they were read."""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np

from .._tables import (
    DAY_SECONDS,
    WEEKDAYS,
    ColumnProfile,
    DateReader,
    Encoding,
    Frame,
    LabelReader,
    NumberReader,
    Proposal,
    Vocabulary,
)
from .formatting import duration, numeral, one_line, rough, spelled, spoken

# A narrow table is shown as it is, and some columns of a wider one.
_MAX_NARROW_COLUMNS, _MAX_SHOWN_COLUMNS = 8, 15
_MAX_LEFT_OUT_NAMES = 10
_NO_PROPOSAL = Proposal(np.nan)


class Found(NamedTuple):
    """The user's `own` value was read as `cell`. A date has an `offset` from UTC in seconds."""

    name: str
    own: Any
    cell: float
    offset: float


class Cell(NamedTuple):
    """A blamed cell. `found` and `wanted` are phrases for its `value` and what is `expected`."""

    name: str
    value: Any
    expected: Any
    found: str
    wanted: str


class Rows:
    """`names` holds what the user calls the columns: their labels, or else their positions."""

    def __init__(self, frame: Frame, encoding: Encoding, names: list[Any]) -> None:
        self.frame, self.encoding, self.names = frame, encoding, names
        self.cells = encoding.cells(frame)

    def value(self, i: int, j: int) -> Any:
        return self.frame.value(i, j, self.encoding.get_profile(j).reader)

    def name(self, j: int) -> str:
        """The column as a sentence calls it."""
        return spoken(self.names[j])

    def cell(self, i: int, j: int, wanted: Proposal = _NO_PROPOSAL) -> Cell:
        profile, offset = self.encoding.get_profile(j), np.nan
        if isinstance(profile.reader, DateReader):
            offset = profile.reader.offsets(self.frame.take(np.array([i])).column(j))[0]
        found = Found(self.name(j), self.value(i, j), self.cells[i, j], offset)
        return describe(profile, found, wanted)

    def shown_columns(self, blamed: list[int]) -> list[int]:
        """In a wide table the `blamed` columns come first, where they are in sight."""
        every = list(range(self.frame.n_columns))
        if len(every) <= _MAX_NARROW_COLUMNS:
            return every
        return list(dict.fromkeys(blamed + every))[: max(_MAX_SHOWN_COLUMNS, len(set(blamed)))]


def left_out_lines(encoding: Encoding, names: list[Any]) -> list[str]:
    """A line that names the columns which are not checked, if there are any."""
    named = [f"{spoken(names[j])} ({why})" for j, why in encoding.left_out_columns.items()]
    rest = len(named) - _MAX_LEFT_OUT_NAMES
    line = f"Left out: {', '.join(named[:_MAX_LEFT_OUT_NAMES])}" + f", and {rest} more" * (rest > 0)
    return [line] * bool(named)


_SIGNS = re.compile(r"[-+(\s]*([^-+(\d.,]*)[-+(]?[\d.,](?:.*\d)?([^-)\d]*)[-)\s]*")
# The sentence says how often a category was seen if at most this share of the rows had it.
_MAX_RARE_SHARE = 0.01
_SEEN = {0: "not seen before", 1: "seen only once", 2: "seen only twice"}
_EPOCH = dt.datetime(1970, 1, 1)
# Python holds the dates between these, with a day to spare for a change of zone.
_MIN_SECONDS, _MAX_SECONDS = (
    (limit - _EPOCH).total_seconds() for limit in (dt.datetime(1, 1, 3), dt.datetime(9999, 12, 30))
)


def describe(profile: ColumnProfile, found: Found, wanted: Proposal) -> Cell:
    """What was `found` in a column, and what is `wanted` there."""
    reader, vocabulary = profile.reader, profile.vocabulary
    cell = Cell(found.name, found.own, None, spelled(found.own), "missing")
    if vocabulary:
        cell = _of_category(cell, vocabulary, found.cell, wanted.value)
    elif isinstance(reader, NumberReader):
        cell = _of_number(cell, reader, found.cell, wanted.value)
    elif isinstance(reader, DateReader):
        cell = _of_date(cell, reader, found, wanted.value)
    elif not np.isnan(wanted.value):
        if not isinstance(reader, LabelReader):
            return cell._replace(wanted="filled")
        expected = _like(found.own, reader.spell(int(wanted.value)))
        cell = cell._replace(expected=expected, wanted=spelled(expected))
    if np.isinf(found.cell) and reader.kind != "category" and not isinstance(found.own, float):
        cell = cell._replace(found=f"{cell.found} (not a {reader.kind})")
    return (
        cell
        if wanted.is_sure
        else cell._replace(
            expected=None, wanted=f"a value such as {cell.wanted.removeprefix('about ')}"
        )
    )


def _of_category(plain: Cell, vocabulary: Vocabulary, code: float, wanted: float) -> Cell:
    name, own, expected, found, phrase = plain
    counts = vocabulary.counts
    count = int(counts[int(code)]) if code >= 0 else 0
    is_rare = count <= max(1, _MAX_RARE_SHARE * counts.sum()) and 2 * count < counts.max(initial=1)
    if own is not None and is_rare:
        found += f" ({_SEEN.get(count, f'seen only {count} times')})"
    if not np.isnan(wanted):
        expected = _like(own, vocabulary.words[int(wanted)])
        phrase = spelled(expected)
    return Cell(name, own, expected, found, phrase)


def _of_number(plain: Cell, reader: NumberReader, cell: float, wanted: float) -> Cell:
    def written(number: float, other: float) -> str:
        if reader.is_duration:
            return duration(number)
        return _in_units(reader, plain.value, numeral(_plain_number(number), other))

    name, value, expected, found, phrase = plain
    typed = _plain_duration if reader.is_duration else _plain_number
    if np.isfinite(cell):
        value, found = typed(cell), written(cell, wanted)
    if not np.isnan(wanted):
        is_long = reader.is_duration and abs(wanted) > 60
        rounded = round(wanted) if is_long else rough(wanted, cell)
        expected, phrase = typed(wanted), "about " * bool(rounded) + written(rounded, cell)
    return Cell(name, value, expected, found, phrase)


def _of_date(plain: Cell, reader: DateReader, found: Found, wanted: float) -> Cell:
    name, own, expected, own_phrase, phrase = plain
    is_holdable = _MIN_SECONDS < found.cell < _MAX_SECONDS
    if is_holdable:
        own_phrase = spelled(_date(reader, found, found.cell))
    if not np.isnan(wanted):
        expected = _date(reader, found, min(max(wanted, _MIN_SECONDS), _MAX_SECONDS))
        phrase = f"about {spelled(expected)}"
        if is_holdable and reader.has_day and abs(wanted - found.cell) / DAY_SECONDS in (1, 2):
            own_phrase += f" (a {WEEKDAYS[_date(reader, found, found.cell).weekday()]})"
            phrase += f" (a {WEEKDAYS[expected.weekday()]})"
    return Cell(name, own, expected, own_phrase, phrase)


def _date(reader: DateReader, found: Found, seconds: float) -> Any:
    """A moment on the clock that the cell was read on, in the type and the zone of the cell."""
    moment, zone = _EPOCH + dt.timedelta(seconds=seconds), reader.tzinfo
    if not reader.has_day:
        return moment.time().replace(microsecond=0)
    if type(found.own) is dt.date:
        return moment.date()
    if np.isnan(found.offset):
        return moment if np.isfinite(found.cell) else moment.replace(tzinfo=zone)
    if zone is None or isinstance(zone, dt.timezone):
        zone = dt.timezone(dt.timedelta(seconds=found.offset))
    return moment.replace(tzinfo=zone).astimezone(getattr(found.own, "tzinfo", None) or zone)


def _in_units(reader: NumberReader, own: Any, number: str) -> str:
    """With the signs that stand around the digits of the user's own cell, such as $ or %."""
    match = _SIGNS.fullmatch(own) if isinstance(own, str) else None
    if not match or np.isnan(reader.parse([own])[0]):
        return f"{reader.prefix} {number} {reader.unit}".strip()
    sign = "-" * number.startswith("-")
    return one_line(sign + match[1] + number.removeprefix(sign) + match[2])


def _plain_number(cell: float) -> float:
    return int(cell) if cell == round(cell) and abs(cell) < 2**53 else float(cell)


def _plain_duration(seconds: float) -> Any:
    """Python's own type, unless that would lose nanoseconds or cannot hold the duration."""
    if abs(seconds) < 1 and (nanoseconds := round(seconds * 1e9)) % 1000:
        return np.timedelta64(nanoseconds, "ns")
    is_holdable = abs(seconds) < dt.timedelta.max.total_seconds()
    return dt.timedelta(seconds=seconds) if is_holdable else float(seconds)


def _like(own: Any, word: str) -> Any:
    """A category in the type that the user's own cell has."""
    if word in ("True", "False") and not isinstance(own, str):
        return word == "True"
    if isinstance(own, int | float | None) and re.fullmatch(r"0|-?[1-9]\d{0,17}", word):
        return int(word)
    return word
