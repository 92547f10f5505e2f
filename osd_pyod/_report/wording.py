"""A verdict as a sentence, in the user's columns and units."""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np

from .._tables import DAY, DateReader, Encoding, NumberReader, Vocabulary

_LONGEST = 40  # characters of the user's text
_GROUPED = 1e5  # and larger numbers have thousands separators. A postcode or a year has none
_TYPED = 10  # digits
_SIGNS = re.compile(r"[-+(\s]*([^-+(\d.,]*)[-+(]?[\d.,](?:.*\d)?([^-)\d]*)[-)\s]*")
_RARE = 0.01  # of the training rows
_SEEN = {0: "not seen before", 1: "seen only once", 2: "seen only twice"}
_EPOCH = dt.datetime(1970, 1, 1)
_WEEKDAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"


class Cell(NamedTuple):
    """A blamed cell. `found` and `wanted` are phrases for its `value` and what is `expected`."""

    name: str
    value: Any
    expected: Any
    found: str
    wanted: str


def sentence(how: str, cells: list[Cell], is_flagged: bool) -> str:
    states = [f"{cell.name} is {cell.found}" for cell in cells]
    wishes = [f"{cell.name} to be {cell.wanted}" for cell in cells]
    if how == "none":
        return "unusual as a whole, and no cell explains it" if is_flagged else "not flagged"
    if how in ("several", "mostly"):
        text = f"unusual in several columns, above all that {states[0]}"
        if len(cells) > 1:
            text = f"unusual in several columns: {', '.join(states[:-1])} and {states[-1]}"
        if how == "mostly":
            text += f"; it would help most for {wishes[0]}"
    elif how == "one":
        text = f"{states[0]}; expected {'it to be ' * (cells[0].expected is None)}{cells[0].wanted}"
    else:
        joint = ", or " if how == "either" else " and "
        text = f"{' and '.join(states)}; expected {joint.join(wishes)}"
    return text if is_flagged else f"not flagged; at most, {text}"


def describe(encoding: Encoding, j: int, name: Any, own: Any, cell: float, wanted: float) -> Cell:
    """The user's `own` value in column `j` was read as `cell`, and should be about `wanted`."""
    reader, vocabulary = encoding.readers[j], encoding.vocabularies[j]
    plain = Cell(one_line(str(name)), own, None, spelled(own), "missing")
    if vocabulary:
        return _of_category(plain, vocabulary, cell, wanted)
    if np.isinf(cell) and not isinstance(own, float):
        plain = plain._replace(found=f"{plain.found} (not a {reader.kind})")
    if isinstance(reader, NumberReader):
        return _of_number(plain, reader, cell, wanted)
    return _of_date(plain, reader, cell, wanted) if isinstance(reader, DateReader) else plain


def _of_category(plain: Cell, vocabulary: Vocabulary, cell: float, wanted: float) -> Cell:
    name, own, expected, found, phrase = plain
    counts = vocabulary.counts
    count = int(counts[int(cell)]) if cell >= 0 else 0
    if (
        own is not None
        and count <= max(1, _RARE * counts.sum())
        and 2 * count < counts.max(initial=1)
    ):
        found += f" ({_SEEN.get(count, f'seen only {count} times')})"
    if not np.isnan(wanted):
        expected = _like(own, vocabulary.words[int(wanted)])
        phrase = "a value such as " * (own is None) + spelled(expected)
    return Cell(name, own, expected, found, phrase)


def _of_number(plain: Cell, reader: NumberReader, cell: float, wanted: float) -> Cell:
    name, value, expected, found, phrase = plain
    if np.isfinite(cell):
        value = _number(reader, cell)
        found = _in_units(reader, plain.value, _exact(value, wanted))
    if not np.isnan(wanted):
        expected, is_long = _number(reader, wanted), reader.is_duration and abs(wanted) > 60
        rough = _number(reader, round(wanted) if is_long else _rough(wanted, cell))
        phrase = f"about {_in_units(reader, plain.value, _exact(rough, cell))}"
    return Cell(name, value, expected, found, phrase)


def _of_date(plain: Cell, reader: DateReader, cell: float, wanted: float) -> Cell:
    name, own, expected, found, phrase = plain
    if np.isfinite(cell):
        found = spelled(_date(reader, cell))
    if not np.isnan(wanted):
        expected = _date(reader, wanted, own)
        phrase = f"about {spelled(expected)}"
        if reader.has_day and abs(wanted - cell) in (DAY, 2 * DAY):
            found += f" (a {_WEEKDAYS[_date(reader, cell).weekday()]})"
            phrase += f" (a {_WEEKDAYS[expected.weekday()]})"
    return Cell(name, own, expected, found, phrase)


def spelled(value: Any) -> str:
    """A cell as it stands in a sentence."""
    if value is None:
        return "missing"
    if isinstance(value, str):
        return '"' + one_line(value, 3 * _LONGEST) + '"'
    if type(value) is int or isinstance(value, float):
        return _exact(value, np.nan)
    if isinstance(value, dt.datetime):
        text = str(value.replace(microsecond=0, tzinfo=None))
        return text.removesuffix(":00").removesuffix(" 00:00")
    return one_line(str(value))


def _exact(value: Any, other: float) -> str:
    """A number as it was typed. A computed one has six digits, or enough to differ from `other`."""
    if isinstance(value, dt.timedelta):
        return "-" * (value.days < 0) + str(abs(value))
    grouping = "," * bool(abs(value) >= _GROUPED)
    if isinstance(value, int):
        return f"{value:{grouping}}"
    if float(f"{value:.{_TYPED}g}") == value and abs(value) < 10**_TYPED:
        return f"{value:{grouping}.{_TYPED}g}"
    digits = max(6, len(f"{abs(value):.0f}") if abs(value) < 1e15 else 0)
    while digits < 17 and f"{value:.{digits}g}" == f"{other:.{digits}g}":
        digits += 1
    return f"{value:{grouping}.{digits}g}"


def _in_units(reader: NumberReader, own: Any, number: str) -> str:
    """With the signs that stand around the digits of the user's own cell, such as $ or %."""
    match = _SIGNS.fullmatch(own) if isinstance(own, str) and not reader.is_duration else None
    if not match or np.isnan(reader.parse([own])[0]):
        return f"{number} {reader.unit}".rstrip()
    sign = "-" * number.startswith("-")
    return one_line(sign + match[1] + number.removeprefix(sign) + match[2])


def one_line(text: str, longest: int = _LONGEST) -> str:
    """The user's text, short, and with nothing that a terminal would act on."""
    text = text if len(text) <= longest else f"{text[: longest - 3]}..."
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _rough(wanted: float, found: float) -> float:
    """With three digits, or as many more as tell it well from the value that was `found`."""
    for digits in range(3, 16):
        rough = float(f"{wanted:.{digits}g}")
        is_short = abs(wanted) < 1e4 and wanted == round(wanted)  # such as a year
        if not is_short and not abs(rough - wanted) > abs(found - wanted) / 20:
            return rough
    return float(wanted)


def _number(reader: NumberReader, cell: float) -> Any:
    if reader.is_duration and abs(cell) < dt.timedelta.max.total_seconds():
        return dt.timedelta(seconds=round(cell, 3))
    return int(cell) if cell == round(cell) and abs(cell) < 2**53 else float(cell)


def _date(reader: DateReader, seconds: float, own: Any = None) -> Any:
    limits = [(limit - _EPOCH).total_seconds() for limit in (dt.datetime.min, dt.datetime.max)]
    moment = _EPOCH + dt.timedelta(seconds=min(max(seconds, limits[0]), limits[1] - 1))
    if not reader.has_day:
        return moment.time().replace(microsecond=0)
    if type(own) is dt.date:
        return moment.date()
    return moment.replace(tzinfo=getattr(own, "tzinfo", None))


def _like(own: Any, word: str) -> Any:
    """A category in the type that the user's own cell has."""
    if word in ("True", "False") and not isinstance(own, str):
        return word == "True"
    if isinstance(own, int | float | None) and re.fullmatch(r"0|-?[1-9]\d{0,17}", word):
        return int(word)
    return word
