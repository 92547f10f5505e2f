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
class LabelReader:
    """It stands in for the reader of a category or a period that is a part of a date."""

    kind: str
    why: str
    example: str

    def read(self, column: Column) -> Floats:
        """NaN for a gap, and infinity for a word that spells no number."""
        return column.spread(self.parse(column.distinct.cells))

    def parse(self, cells: list[Any]) -> Floats:
        return np.array([_number(as_word(cell)) for cell in cells], float)

    def spell(self, number: int) -> str:
        """The word for a number, in the style of the example."""
        if named := _NAMED.get(self.example.lower().removesuffix(".")):
            names, own = named
            is_whole = len(self.example) == len(names[own - 1])
            name = names[(number - 1) % len(names)][: None if is_whole else len(self.example)]
            return (
                name.upper()
                if self.example.isupper()
                else name.lower()
                if self.example.islower()
                else name.title()
            )

        def digits(run: re.Match[str]) -> str:
            is_alone = len(re.findall(r"\d+", self.example)) == 1
            value = number if is_alone else number // 100 if len(run[0]) == 4 else number % 100
            return str(value).zfill(len(run[0]) * run[0].startswith("0"))

        return re.sub(r"\d+", digits, self.example)


def _number(word: str) -> float:
    """A year with a month, a week or a quarter is one number, as 202603 is."""
    if named := _NAMED.get(word.lower().removesuffix(".")):
        return named[1]
    if not (match := _NUMBERED.fullmatch(word)):
        return np.nan
    return int(match[5] or 100 * int(match[1] or match[4]) + int(match[2] or match[3]))
