"""A verdict as a sentence, in the user's columns and units."""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np

from .._tables import (
    DAY_SECONDS,
    WEEKDAYS,
    ColumnProfile,
    DateReader,
    LabelReader,
    NumberReader,
    Proposal,
    Vocabulary,
)
from .repairs import Outcome
from .spelling import duration, numeral, one_line, rough, spelled

_SIGNS = re.compile(r"[-+(\s]*([^-+(\d.,]*)[-+(]?[\d.,](?:.*\d)?([^-)\d]*)[-)\s]*")
# The sentence says how often a category was seen if at most this share of the rows had it.
_MAX_RARE_SHARE = 0.01
_SEEN = {0: "not seen before", 1: "seen only once", 2: "seen only twice"}
_EPOCH = dt.datetime(1970, 1, 1)
# Python holds the dates between these, with a day to spare for a change of zone.
_MIN_SECONDS, _MAX_SECONDS = (
    (limit - _EPOCH).total_seconds() for limit in (dt.datetime(1, 1, 3), dt.datetime(9999, 12, 30))
)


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


def word_repair(outcome: Outcome, cells: list[Cell]) -> str:
    """Return the sentence for a repair whose cells have been described."""
    states = listed([f"{cell.name} is {cell.found}" for cell in cells])
    wishes = [f"{cell.name} to be {cell.wanted}" for cell in cells]
    if outcome is Outcome.EITHER_MENDS:
        return f"{states}; expected {', or '.join(wishes)}"
    if outcome is Outcome.MENDS and cells[1:]:
        return f"{states}; expected {listed(wishes)}"
    if outcome is Outcome.MENDS:
        is_adjective = cells[0].wanted in ("missing", "filled")
        return f"{states}; expected {'it to be ' * is_adjective}{cells[0].wanted}"
    text = f"unusual in several columns{':' if cells[1:] else ', above all that'} {states}"
    return text + f"; it would help most for {wishes[0]}" * (outcome is Outcome.HELPS)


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


def listed(phrases: list[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


def from_to(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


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
