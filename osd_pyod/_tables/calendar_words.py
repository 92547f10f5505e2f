"""Words that spell a number of the calendar, such as "March", "Tue", "Q1" or "2026-W05"."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import Floats
from .reading import Column, as_word

# These are not from the calendar module, whose names change with the locale.
WEEKDAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
_MONTHS = (
    "January February March April May June July August September October November December",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
# Each spelling of a name leads to its language's list of names, and to its number in that list.
# A name may be cut short. Where two languages share a spelling, the first is taken.
_NAMED = {
    name[:length].lower(): (names, number)
    for names in reversed([WEEKDAYS, *map(str.split, _MONTHS)])
    for number, name in enumerate(names, 1)
    for length in (3, 4, 5, None)
}
# A year and a number may stand in either order, and the number may lack its leading zero.
_NUMBERED = re.compile(r"\D{0,12}?(?:(\d{4})\D{1,8}(\d\d?)|(\d\d?)\D{1,8}(\d{4})|(\d{1,6}))\D{0,8}")


@dataclass(frozen=True)
class CalendarWordReader:
    """The reader of a column of words that is a part of a date, such as the names of months.

    `kind` and `why` are those of the reader that it replaces. `example` is the column's commonest
    word.
    """

    kind: str
    why: str
    example: str

    def read(self, column: Column) -> Floats:
        """Return each row's number. A gap is NaN, and a word that spells no number is infinite."""
        return column.expand_to_rows(self.parse(column.distinct.cells))

    def parse(self, cells: list[Any]) -> Floats:
        """Return the number that each of the `cells` spells, or NaN."""
        return np.array([_parse_word(as_word(cell)) for cell in cells], float)

    def spell(self, number: int) -> str:
        """Return the word for a number, in the style of the example."""
        if named := _NAMED.get(self.example.lower().removesuffix(".")):
            names, example_number = named
            name = names[(number - 1) % len(names)]
            if len(self.example) != len(names[example_number - 1]):
                name = name[: len(self.example)]
            if self.example.isupper():
                return name.upper()
            return name.lower() if self.example.islower() else name.title()

        has_one_number = len(re.findall(r"\d+", self.example)) == 1

        def spell_digits(match: re.Match[str]) -> str:
            digits = match[0]
            if has_one_number:
                value = number
            else:
                # Of a number such as 202603, four digits take the year, and fewer take the rest.
                value = number // 100 if len(digits) == 4 else number % 100
            return str(value).zfill(len(digits)) if digits.startswith("0") else str(value)

        return re.sub(r"\d+", spell_digits, self.example)


def _parse_word(word: str) -> float:
    """Return the number that a word spells, or NaN. "2026-03" and "3/2026" are both 202603."""
    if named := _NAMED.get(word.lower().removesuffix(".")):
        _, number = named
        return number
    if not (match := _NUMBERED.fullmatch(word)):
        return np.nan
    year_before, count_after, count_before, year_after, alone = match.groups()
    if alone:
        return int(alone)
    return 100 * int(year_before or year_after) + int(count_after or count_before)
