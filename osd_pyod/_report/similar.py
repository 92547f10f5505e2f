"""The ordinary rows that are most like a row, in the columns that tell about a given one."""

import numpy as np
from scipy.stats import rankdata

from .._runtime import Floats, Ints
from .._tables import Encoding, deviations, finite

# Distances are squared deviations. Two cells that are further apart are simply different.
_MAX_DISTANCE = 9.0
# Two categories are as far apart as two unrelated numbers are on average.
_CATEGORY_DISTANCE = 2.0
# A number with more values than there are codes is put into bins.
_MAX_CODES, _N_BINS = 60, 8
# Every column has this weight at least, so that it can break a tie.
_MIN_WEIGHT = 1e-5


class Similarity:
    """It compares rows of cells with an encoding's examples."""

    def __init__(self, encoding: Encoding) -> None:
        self.is_category = np.array([some is not None for some in encoding.schema.vocabularies])
        self._cells = finite(encoding.examples[:, : len(self.is_category)])
        self._units = deviations(self._cells)
        self._codes = np.array(list(map(_codes, self._cells.T, self.is_category)))
        self._entropies = _entropies(self._codes)
        self._weights: dict[int, Floats] = {}

    def distances(self, row: Floats) -> Floats:
        """For each cell of each example, its squared distance from the row's."""
        row = row[: len(self._units)]
        with np.errstate(over="ignore"):
            squares = np.minimum(((self._cells - row) / self._units) ** 2, _MAX_DISTANCE)
        squares = np.where(self.is_category, _CATEGORY_DISTANCE * (squares > 0), squares)
        is_gap, is_own_gap = np.isnan(self._cells), np.isnan(row)
        return np.where(is_gap | is_own_gap, _CATEGORY_DISTANCE * (is_gap ^ is_own_gap), squares)

    def nearest(self, distances: Floats, j: int, ignored: tuple[int, ...], count: int) -> Ints:
        """The nearest examples' positions. A column counts by its information on column `j`."""
        if j not in self._weights:
            together = _entropies(self._codes * (_MAX_CODES + 1) + self._codes[j])
            information = (self._entropies + self._entropies[j] - together).clip(0)
            self._weights[j] = information**2 + _MIN_WEIGHT
        weights = self._weights[j].copy()
        weights[list(ignored)] = 0
        return np.argsort(distances @ weights, kind="stable")[:count]


def _codes(values: Floats, is_category: bool) -> Ints:
    """A few codes that stand for a column's values, with zero for a gap."""
    is_filled, codes = np.isfinite(values), np.zeros(len(values), np.int64)
    ranks = rankdata(values[is_filled], "dense")
    if ranks.max(initial=0) > _MAX_CODES and not is_category:
        ranks = np.ceil(rankdata(values[is_filled]) * _N_BINS / len(ranks))
    codes[is_filled] = ranks.clip(max=_MAX_CODES)
    return codes


def _entropies(columns: Ints) -> Floats:
    """Of each column's codes, with Miller and Madow's correction for a small sample."""
    entropies = np.empty(len(columns))
    for k, codes in enumerate(columns):
        counts = np.bincount(codes)
        shares = counts[counts > 0] / len(codes)
        entropies[k] = (len(shares) - 1) / (2 * len(codes)) - shares @ np.log(shares)
    return entropies
