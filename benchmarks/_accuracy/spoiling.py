"""Plant everyday errors in a real table."""

from collections.abc import Callable
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# This share of the rows gets an error, and in a small table this many rows.
_ERROR_SHARE = 0.014
_MIN_ERRORS = 14
# An error is tried in so many rows before it is given up.
_ATTEMPTS = 20
# A numeric column with at most so many distinct values gets no error.
_FEW_NUMBERS = 20
# A column of words gets errors if it has at most so many words, with so many rows for each.
_MAX_WORDS = 60
_ROWS_PER_WORD = 50

Cells = dict[str, Any]


class Error(NamedTuple):
    kind: str
    columns: list[str]


class Spoiler:
    """Proposes errors for a table. Each kind is a method that returns new cells for a row.

    `numbers` and `words` name the columns that can get an error.
    """

    def __init__(self, table: pd.DataFrame, rng: np.random.Generator) -> None:
        self._table = table
        self._rng = rng
        filled = table.loc[:, table.notna().mean() > 0.5]
        counts = filled.nunique()
        numeric = filled.select_dtypes("number")
        is_key = [column.dtype.kind == "i" and column.is_unique for _, column in numeric.items()]
        numeric = numeric.loc[:, (counts[numeric.columns] > _FEW_NUMBERS) & ~np.array(is_key, bool)]
        spreads = numeric.quantile(0.9) - numeric.quantile(0.1)
        self._min_change = spreads.where(spreads > 0, numeric.std()) / 2
        max_words = min(_MAX_WORDS, len(table) / _ROWS_PER_WORD)
        self.numbers = list(numeric)
        # Texts that begin like 2025-01 are dates, and not words.
        self.words = [
            name
            for name, column in filled.select_dtypes(exclude=["number", "bool"]).items()
            if 1 < counts[name] <= max_words
            and not column.dropna().astype(str).str.match(r"\d{4}-\d\d").all()
        ]

    def shift_decimal_point(self, row: pd.Series) -> Cells:
        return {
            name: row[name] * self._draw_one([0.1, 10]) for name in self._draw_names(self.numbers)
        }

    def insert_placeholder(self, row: pd.Series) -> Cells:
        code = self._draw_one([-1, 0, 999])
        return {
            name: code
            for name in self._draw_names(self.numbers)
            if code not in self._get_values(name)
        }

    def swap_fields(self, row: pd.Series) -> Cells:
        names = self._draw_names(self.numbers, 2)
        return dict(zip(names, row[names[::-1]], strict=True))

    def copy_other_value(self, row: pd.Series) -> Cells:
        return {
            name: self._draw_one(self._get_values(name)) for name in self._draw_names(self.numbers)
        }

    def replace_category(self, row: pd.Series) -> Cells:
        return {
            name: self._draw_one(self._get_values(name)) for name in self._draw_names(self.words)
        }

    def misspell_category(self, row: pd.Series) -> Cells:
        for name in self._draw_names(self.words):
            word = str(row[name])
            k = self._rng.integers(len(word))
            slips = word[: k + 1] + word[k:], word[:k] + word[k + 1 :], word.swapcase()
            if (slip := self._draw_one(slips)) and slip not in self._get_values(name):
                return {name: slip}
        return {}

    def empty_cell(self, row: pd.Series) -> Cells:
        whole = [name for name in self.numbers + self.words if self._table[name].notna().all()]
        return dict.fromkeys(self._draw_names(whole), np.nan)

    def is_an_error(self, row: pd.Series, cells: Cells) -> bool:
        """Return whether every cell is changed, and a number by a good part of its spread."""
        return bool(cells) and all(
            pd.notna(row[name])
            and new != row[name]
            and (name in self.words or not abs(new - row[name]) <= self._min_change[name])
            for name, new in cells.items()
        )

    def _get_values(self, name: str) -> np.ndarray:
        return self._table[name].dropna().to_numpy()

    def _draw_one(self, options: Any) -> Any:
        return options[self._rng.integers(len(options))]

    def _draw_names(self, names: list[str], count: int = 1) -> list[str]:
        return [names[k] for k in self._rng.permutation(len(names))[:count]]


KINDS: dict[str, Callable[[Spoiler, pd.Series], Cells]] = {
    "Decimal point": Spoiler.shift_decimal_point,
    "Placeholder": Spoiler.insert_placeholder,
    "Swapped fields": Spoiler.swap_fields,
    "Another row's value": Spoiler.copy_other_value,
    "Wrong category": Spoiler.replace_category,
    "Misspelt category": Spoiler.misspell_category,
    "Gap": Spoiler.empty_cell,
}


def plant_errors(
    clean: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[int, Error]]:
    """Return a copy of the table with errors, and each error by its row's position."""
    spoiler = Spoiler(clean, rng)
    errors = {}
    table = clean.astype(
        dict.fromkeys(spoiler.numbers, float) | dict.fromkeys(spoiler.words, object)
    )
    n_errors = max(_MIN_ERRORS, round(_ERROR_SHARE * len(clean)))
    tries = np.array_split(rng.permutation(len(clean))[: n_errors * _ATTEMPTS], n_errors)
    for kind, positions in zip(cycle(KINDS), tries):
        for i in positions.tolist():
            row = clean.iloc[i]
            if spoiler.is_an_error(row, cells := KINDS[kind](spoiler, row)):
                for name, value in cells.items():
                    table.iloc[i, table.columns.get_loc(name)] = value
                errors[i] = Error(kind, list(cells))
                break
    return table, errors
