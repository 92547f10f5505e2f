"""Values that a cell might have had: what its row predicts, and what similar rows hold."""

from collections.abc import Iterator

import numpy as np

from .._runtime import Floats, Ints
from .._tables import DAY, RARE, UNSEEN, DateReader, Encoding
from .similar import Similarity

_SIMILAR_ROWS, _VOTING_ROWS = 10, 30
_VOTES = 1 / (3 + np.arange(_VOTING_ROWS))  # the most similar row has the most say
_MOST_CATEGORIES = 3
_TRIFLE = 0.1  # of a column's deviation, and of the value
_FEW_VALUES = 20  # a column with no more takes only those
_MOST_DECIMALS = 6


class Proposer:
    """It works on an encoding's cells, and its examples are the ordinary rows."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, self._examples = encoding, encoding.examples
        variables = encoding.checks.number_variables
        self._numbers, self._similarity = encoding.checks.own_numbers, Similarity(encoding)
        self._starts = {v.column: v.other for v in variables if v.aspect == "since"}
        self._is_category = self._similarity.is_category
        self._grids: dict[int, Floats | int | None] = {}

    def suspects(self, rows: Floats) -> tuple[Ints, np.ndarray]:
        """Per row, the columns from the most suspicious on, and which cells are surprising."""
        suspicion = self._encoding.surprises(rows)
        are_surprising = suspicion > self._encoding.ordinary
        for own, squares in zip(suspicion, map(self._similarity.squares, rows), strict=True):
            own += squares[np.argsort(squares.sum(axis=1))[:_SIMILAR_ROWS]].mean(axis=0) / 2
        columns = np.union1d(list(self._numbers), np.flatnonzero(self._is_category)).astype(int)
        return columns[np.argsort(-suspicion[:, columns], axis=1, kind="stable")], are_surprising

    def repairs(
        self, row: Floats, is_surprising: np.ndarray, choices: list[tuple[int, ...]]
    ) -> Iterator[tuple[tuple[int, ...], Floats]]:
        """Copies of the row with other values, for each choice of columns in all of those."""
        blanked = np.tile(row, (len(choices), 1))
        for cells, chosen in zip(blanked, map(list, choices), strict=True):
            cells[chosen] = np.where(self._is_category[chosen], UNSEEN, np.inf)
        predictions = self._encoding.checks(blanked).related.predictions
        squares = self._similarity.squares(row)
        for predicted, columns in zip(predictions, choices, strict=True):
            options = [
                self._options(
                    row, j, self._similarity.nearest(squares, j, columns, _VOTING_ROWS), predicted
                )
                for j in columns
            ]
            options = [
                [value for value in some if is_surprising[j] or self._differs(value, row, j)]
                for j, some in zip(columns, options, strict=True)
            ]
            for k in range(max(map(len, options)) if all(options) else 0):
                repaired = row.copy()
                repaired[list(columns)] = [some[min(k, len(some) - 1)] for some in options]
                yield columns, repaired

    def _options(self, row: Floats, j: int, similar: Floats, predicted: Floats) -> list[float]:
        """Other values for cell `j`, the likeliest first."""
        is_filled = np.isfinite(similar[:, j])
        if not is_filled.any():
            return [] if np.isnan(row[j]) else [np.nan]
        similar, options = similar[is_filled], []
        if vocabulary := self._encoding.vocabularies[j]:
            if (meant := vocabulary.correction(row[j])) >= 0:
                return [meant]
            codes, voters = np.unique(similar[:, j], return_inverse=True)
            votes = np.bincount(voters, _VOTES[: len(voters)])
            most = _MOST_CATEGORIES if row[j] >= 0 else 1
            options = list(codes[np.argsort(-votes, kind="stable")][:most])
        elif isinstance(self._encoding.readers[j], DateReader):
            options = self._dates(row, j, similar[:_SIMILAR_ROWS])
        else:
            if not np.isnan(value := predicted[self._numbers[j]]):
                options.append(self._like_the_examples(value, j))
            options.append(self._like_the_examples(_middle(similar[:_SIMILAR_ROWS, j]), j))
        return [value for value in dict.fromkeys(options) if value != row[j]]

    def _differs(self, value: float, row: Floats, j: int) -> bool:
        """Whether the change is more than a trifle, which only a close relation could call for."""
        if self._is_category[j] or isinstance(self._encoding.readers[j], DateReader):
            return True
        unit = self._encoding.checks.numbers.units[self._numbers[j]]
        return not abs(value - row[j]) < _TRIFLE * min(unit, abs(value))

    def _dates(self, row: Floats, j: int, similar: Floats) -> list[float]:
        """A usual time from or to another date, a usual hour, a day nearby, or a usual date."""
        others = [
            other for pair in self._starts.items() if j in pair for other in pair if other != j
        ]
        with np.errstate(invalid="ignore"):
            options = [row[k] + _middle(similar[:, j] - similar[:, k]) for k in others]
            options.append(row[j] // DAY * DAY + _middle(similar[:, j] % DAY))
        if self._has_rare_weekday(row, j):
            options += [row[j] + days * DAY for days in (-1, 1, -2, 2)]
        return [value for value in [*options, _middle(similar[:, j])] if np.isfinite(value)]

    def _has_rare_weekday(self, row: Floats, j: int) -> bool:
        checks = self._encoding.checks
        return any(
            category.surprises[category.places(variable.of(row[None]))[0]] > RARE
            for variable, category in zip(checks.category_variables, checks.categories, strict=True)
            if (variable.column, variable.aspect) == (j, "weekday")
        )

    def _like_the_examples(self, value: float, j: int) -> float:
        """The value as its column would hold it: within its range, and as finely rounded."""
        numbers, k = self._encoding.checks.numbers, self._numbers[j]
        low, high = np.where(numbers.runs_on[:, k], [-np.inf, np.inf], numbers.extremes[:, k])
        value = min(max(value, low), high)
        if j not in self._grids:
            self._grids[j] = _grid(self._examples[:, j], not numbers.runs_on[:, k].any())
        grid = self._grids[j]
        if isinstance(grid, np.ndarray):
            return grid[np.abs(grid - value).argmin()]
        return value if grid is None else round(value, grid)


def _middle(values: Floats) -> float:
    """A median that is one of the finite values, or NaN."""
    values = np.sort(values[np.isfinite(values)])
    return float(values[len(values) // 2]) if len(values) else np.nan


def _grid(values: Floats, is_closed: bool) -> Floats | int | None:
    """A column's few values, or else its number of decimals if it has one."""
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    for decimals in range(_MOST_DECIMALS + 1):
        if np.allclose(
            rounded := distinct.round(decimals), distinct, rtol=1e-7, atol=1e-9 * np.ptp(distinct)
        ):
            is_few = is_closed and len(distinct) <= min(_FEW_VALUES, len(values) / 10)
            return rounded if is_few else decimals
    return None
