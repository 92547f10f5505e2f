"""The ordinary rows that are most like a row, in the columns that tell about a given one."""

import numpy as np
from scipy.stats import rankdata

from .._runtime import Floats, Ints
from .._tables import Encoding

_FARTHEST = 9.0  # squared deviations, beyond which two cells are simply different
_OTHER_CATEGORY = 2.0  # as far as two unrelated numbers are, on average
_MOST_CODES, _QUANTILES = 60, 8  # a number with more values than that is binned into these
_LEAST_WEIGHT = 1e-5  # so that the other columns break ties


class Similarity:
    """It compares rows of cells with an encoding's examples."""

    def __init__(self, encoding: Encoding) -> None:
        self._examples, self._numbers = encoding.examples, encoding.checks.numbers
        self._positions = encoding.checks.own_numbers
        self.is_category = np.array([some is not None for some in encoding.vocabularies])
        self._places = self._place(self._examples)
        self._codes = np.array(list(map(_codes, self._examples.T, self.is_category)))
        self._entropies = _entropies(self._codes)
        self._weights: dict[int, Floats] = {}

    def squares(self, row: Floats) -> Floats:
        """For each cell of each example, its squared distance from the row's."""
        place = self._place(row[None])[0]
        squares = np.minimum((self._places - place) ** 2, _FARTHEST)
        squares = np.where(self.is_category, _OTHER_CATEGORY * (squares > 0), squares)
        is_gap = np.isnan(self._places)
        return np.where(
            is_gap | np.isnan(place), _OTHER_CATEGORY * (is_gap ^ np.isnan(place)), squares
        )

    def nearest(self, squares: Floats, j: int, ignored: tuple[int, ...], count: int) -> Floats:
        """The examples that are nearest by their `squares`, for a guess at column `j`."""
        if j not in self._weights:
            together = _entropies(self._codes * (_MOST_CODES + 1) + self._codes[j])
            information = (self._entropies + self._entropies[j] - together).clip(0)
            self._weights[j] = information**2 + _LEAST_WEIGHT
        weights = self._weights[j].copy()
        weights[list(ignored)] = 0
        return self._examples[np.argsort(squares @ weights, kind="stable")[:count]]

    def _place(self, cells: Floats) -> Floats:
        """Cells in units in which rows can be compared."""
        numbers, places = self._numbers, np.array(cells)
        columns, at = list(self._positions), list(self._positions.values())
        with np.errstate(over="ignore", invalid="ignore"):
            places[:, columns] = (cells[:, columns] - numbers.middles[at]) / numbers.units[at]
        return places.clip(-1e9, 1e9)


def _codes(values: Floats, is_category: bool) -> Ints:
    """A few codes that stand for a column's values, with zero for a gap."""
    is_filled, codes = np.isfinite(values), np.zeros(len(values), np.int64)
    ranks = rankdata(values[is_filled], "dense")
    if ranks.max(initial=0) > _MOST_CODES and not is_category:
        ranks = np.ceil(rankdata(values[is_filled]) * _QUANTILES / len(ranks))
    codes[is_filled] = ranks.clip(max=_MOST_CODES)
    return codes


def _entropies(columns: Ints) -> Floats:
    """Of each column's codes, with Miller and Madow's correction for a small sample."""
    entropies = np.empty(len(columns))
    for k, codes in enumerate(columns):
        counts = np.bincount(codes)
        shares = counts[counts > 0] / len(codes)
        entropies[k] = (len(shares) - 1) / (2 * len(codes)) - shares @ np.log(shares)
    return entropies
