"""The value of one cell of an .xlsx workbook.

A workbook stores a date, a time of day or a duration as a count of days. Only the cell's number
format tells them from a plain number. The standard is ECMA-376, part 1.
"""

import datetime as dt
import re
from enum import Enum, auto
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

ONE_DAY = dt.timedelta(days=1)

# Excel counts a 29 February 1900 that never was, so its later days start from 30 December.
_EPOCH_1900 = dt.datetime(1899, 12, 30)
_EPOCH_1904 = dt.datetime(1904, 1, 1)
_FALSE_LEAP_DAY = 60
_MILLISECONDS_PER_DAY = 86_400_000

_ESCAPED_CHARACTER = re.compile(r"_x([0-9A-Fa-f]{4})_")
_ELAPSED_TIME = re.compile(r"\[(h+|m+|s+)\]")
# These parts of a format are shown as they are, or set a colour, a language or a condition.
_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?!(?:h+|m+|s+)\])[^\]]*\]|general|standard')
_ISO_TIME = re.compile(r"P?T?(\d+)[:H](\d+)[:M]([\d.]+)?[SZ]?")


class Meaning(Enum):
    """What a number format makes of a number."""

    NUMBER = auto()
    DATE = auto()
    TIME = auto()
    DURATION = auto()


# A workbook does not spell these formats out. Those from 27 on are East Asian and Thai.
_BUILT_IN_FORMATS = {
    **dict.fromkeys([14, 15, 16, 17, 22, *range(27, 32), 34, 35, 36], Meaning.DATE),
    **dict.fromkeys([*range(50, 59), 71, 72, 73, 74, 77, 81], Meaning.DATE),
    **dict.fromkeys([18, 19, 20, 21, 32, 33, 45, 47, 75, 76, 78, 80], Meaning.TIME),
    **dict.fromkeys([46, 79], Meaning.DURATION),
}


class CellReader(NamedTuple):
    """What a workbook's cells refer to."""

    strings: list[str]
    meanings: dict[str, Meaning]  # The keys are the cells' style numbers, as they are written.
    starts_in_1904: bool

    def read_value(self, cell: Element, namespace: str) -> Any:
        """Return the cell's value: "" if it has none, and text such as "#DIV/0!" for an error."""
        kind = cell.get("t", "n")
        if kind == "inlineStr" and (string := cell.find(namespace + "is")) is not None:
            return read_string(string, namespace)
        text = cell.findtext(namespace + "v")
        if not text:
            return ""
        if kind == "n":
            number = int(text) if text.lstrip("-").isdigit() else float(text)
            return self._apply_format(number, cell)
        if kind == "s":
            return self.strings[int(text)]
        if kind == "b":
            return text in ("1", "true")
        if kind == "d":
            return self._read_iso_date(text, cell)
        return _unescape_text(text)

    def _apply_format(self, days: float, cell: Element) -> Any:
        """Return a number as what the cell's format shows."""
        meaning = self.meanings.get(cell.get("s", "0"), Meaning.NUMBER)
        if meaning is Meaning.NUMBER:
            return days
        try:
            span = dt.timedelta(milliseconds=round(days * _MILLISECONDS_PER_DAY))
            if meaning is Meaning.DURATION:
                return span
            if dt.timedelta(0) <= span < ONE_DAY:
                return (dt.datetime.min + span).time()
            # A time such as 24:00 is no day in 1900. A large count is a date that is not shown.
            if meaning is Meaning.TIME and days < _FALSE_LEAP_DAY:
                return span
            if self.starts_in_1904:
                return _EPOCH_1904 + span
            return _EPOCH_1900 + span + (ONE_DAY if 0 < days < _FALSE_LEAP_DAY else dt.timedelta(0))
        except (OverflowError, ValueError):
            return days

    def _read_iso_date(self, text: str, cell: Element) -> Any:
        """Return a date or a time that is stored as text, as Strict workbooks do."""
        day, _, clock = text.partition("T") if text[4:5] == "-" else ("", "", text)
        parts = _ISO_TIME.fullmatch(clock or "0:0:0")
        if parts is None:
            return text
        hours, minutes, seconds = map(float, parts.groups("0"))
        span = dt.timedelta(hours=hours, minutes=minutes, seconds=round(seconds, 3))
        meaning = self.meanings.get(cell.get("s", "0"))
        if not day:
            is_time = span < ONE_DAY and meaning is not Meaning.DURATION and text[0] != "P"
            return (dt.datetime.min + span).time() if is_time else span
        moment = dt.datetime.fromisoformat(day) + span
        if meaning in (Meaning.TIME, Meaning.DURATION):
            epoch = _EPOCH_1904 if self.starts_in_1904 else _EPOCH_1900
            return self._apply_format((moment - epoch) / ONE_DAY, cell)
        return moment


def read_string(string: Element, namespace: str) -> str:
    """Return a string's text from all its runs, without the reading aids of Japanese."""
    runs = [string, *string.findall(namespace + "r")]
    return _unescape_text("".join([run.findtext(namespace + "t", "") for run in runs]))


def read_meanings(styles: Element) -> dict[str, Meaning]:
    """Return what each of a workbook's cell styles makes of a number."""
    formats = dict(_BUILT_IN_FORMATS)
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        formats[int(custom.attrib["numFmtId"])] = _classify_format(custom.get("formatCode", ""))
    return {
        str(number): formats.get(int(style.get("numFmtId", 0)), Meaning.NUMBER)
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    }


def unify_times(cells: list[Any]) -> list[Any]:
    """Return a column in which times of day and durations are not mixed.

    Among times of day, 24:00 is midnight. Beside a longer time they are all durations.
    """
    if not {dt.time, dt.timedelta} <= set(map(type, cells)):
        return cells
    if all(cell == ONE_DAY for cell in cells if isinstance(cell, dt.timedelta)):
        return [dt.time(0) if isinstance(cell, dt.timedelta) else cell for cell in cells]
    start = dt.datetime.min
    return [
        dt.datetime.combine(start, cell) - start if isinstance(cell, dt.time) else cell
        for cell in cells
    ]


def _classify_format(code: str) -> Meaning:
    """Return what a format such as "dd/mm/yyyy" or "[h]:mm" makes of a positive number."""
    letters = _FORMAT_LITERALS.sub("", code.lower()).partition(";")[0]
    if _ELAPSED_TIME.search(letters):
        return Meaning.DURATION
    letters = letters.replace("am/pm", "h")
    if "d" in letters or "y" in letters:
        return Meaning.DATE
    if "h" in letters or "s" in letters:
        return Meaning.TIME
    return Meaning.DATE if "m" in letters else Meaning.NUMBER


def _unescape_text(text: str) -> str:
    """Return the text with the characters that XML cannot hold, such as _x000D_, restored."""
    if "_x" not in text:
        return text
    text = _ESCAPED_CHARACTER.sub(lambda code: chr(int(code[1], 16)), text)
    # A character beyond the first 65,536 is escaped as two halves.
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
