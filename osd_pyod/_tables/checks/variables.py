"""From a table's cells to the numbers and categories that are checked.

A number or a category is one variable. A date is a number, its hour and its weekday, and the time
since another date.
"""

import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..._runtime import Floats, Ints
from ..reading import CategoryReader, DateReader, NumberReader, Reader

HOUR, DAY = 3600.0, 86_400.0
_YEAR = 365.25 * DAY
N_CODES = {"hour": 24, "weekday": 7}
_THURSDAY = 3  # was the first day of 1970
_FEWEST_DAYS = 10  # that tell which weekdays are usual
_MOST_PAIRED = 30  # date columns
_IN_ORDER = 0.95
_YEAR_NAME = re.compile(r"year|(?:^|[\W_])yr", re.IGNORECASE)


@dataclass(frozen=True)
class Variable:
    column: int
    aspect: str = "value"  # or "hour", "weekday", or "since" the `other` column
    other: int = -1
    year: float = 0.0  # in its units, if it is a point in time

    def parts(self, names: list[str]) -> list[str]:
        """Those of its name, given the `names` of the table's columns."""
        aspect = f"since_{names[self.other]}" if self.aspect == "since" else self.aspect
        return [names[self.column]] + [aspect] * (aspect != "value")

    def of(self, cells: Floats) -> Floats:
        values = cells[:, self.column]
        if self.aspect == "value":
            return values
        with np.errstate(invalid="ignore"):
            if self.aspect == "since":
                spans = values - cells[:, self.other]
                return np.where(np.isfinite(spans), spans, np.nan)
            if self.aspect == "hour":
                return np.floor(values / HOUR) % 24
            return (np.floor(values / DAY) + _THURSDAY) % 7


def values_of(variables: list[Variable], cells: Floats) -> Floats:
    values = np.empty((len(cells), len(variables)))
    for j, variable in enumerate(variables):
        values[:, j] = variable.of(cells)
    return values


def choose_variables(
    readers: list[Reader], names: list[str], sample: Floats
) -> tuple[list[Variable], list[Variable]]:
    """The numbers, and the categories."""
    numbers, categories, dates = [], [], []
    for j, reader in enumerate(readers):
        values = sample[np.isfinite(sample[:, j]), j]
        if isinstance(reader, CategoryReader):
            categories.append(Variable(j))
        elif isinstance(reader, NumberReader):
            numbers.append(Variable(j, year=float(_is_year(names[j], values))))
        elif isinstance(reader, DateReader):
            numbers.append(Variable(j, year=_YEAR * reader.has_day))
            days = np.unique(values // DAY)
            if reader.has_time and (len(days) > 2 or not reader.has_day):
                categories.append(Variable(j, "hour"))
            if len(days) >= _FEWEST_DAYS and np.median(np.diff(days)) <= 7:
                categories.append(Variable(j, "weekday"))
            dates += [j] * reader.has_day
    return numbers + _spans(dates[:_MOST_PAIRED], sample), categories


def columns_of(variables: list[Variable]) -> Ints:
    return np.array([variable.column for variable in variables], np.int64)


def _is_year(name: str, values: Floats) -> bool:
    if not (len(values) and _YEAR_NAME.search(name)):
        return False
    low, high = np.quantile(values, [0.05, 0.95])
    return bool(low >= 1800 and high <= 2100)


def _spans(dates: list[int], sample: Floats) -> list[Variable]:
    """For each date that nearly always follows others, the time since the closest of them."""
    closest: dict[int, tuple[float, int]] = {}
    for first, second in combinations(dates, 2):
        spans = Variable(second, "since", first).of(sample)
        if len(spans := spans[~np.isnan(spans)]) < _FEWEST_DAYS:
            continue
        spread = float(np.subtract(*np.quantile(spans, [0.9, 0.1])))
        for end, start, signed in (second, first, spans), (first, second, -spans):
            if np.mean(signed >= 0) >= _IN_ORDER:
                closest[end] = min(closest.get(end, (np.inf, start)), (spread, start))
                break
    return [Variable(end, "since", start) for end, (_, start) in sorted(closest.items())]
