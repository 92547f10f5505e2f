"""The ordinary rows that are most like a row, in the columns that tell about a given one."""

import numpy as np

from .._runtime import Floats, Ints, scattered
from .checks import Keys, RelationCheck, deviations, finite
from .encoding import Encoding

# Distances are squared deviations. Two cells that are further apart are simply different.
_MAX_DISTANCE = 9.0
# Two categories are as far apart as two unrelated numbers are on average.
_CATEGORY_DISTANCE = 2.0
# A number with more values than there are codes is put into bins.
_MAX_CODES, _N_BINS = 60, 8
# Every column has this weight at least, so that it can break a tie.
_MIN_WEIGHT = 1e-5
# The rows of a wider table are compared in only so many of its columns.
_MAX_COMPARED_COLUMNS = 400


class Similarity:
    """It compares rows of cells with an encoding's examples."""

    def __init__(self, encoding: Encoding) -> None:
        self._is_category = np.array([some is not None for some in encoding.schema.vocabularies])
        self._cells = finite(encoding.examples[:, : len(self._is_category)])
        self._columns = _compared_columns(encoding)
        self._compared = self._cells.take(self._columns, axis=1)
        self._units = deviations(self._compared)
        self._codes = np.array([self._codes_of(j) for j in self._columns])
        self._entropies = _entropies(self._codes)
        self._weights: dict[int, Floats] = {}

    def distances(self, row: Floats) -> Floats:
        """For each compared cell of each example, its squared distance from the row's."""
        cells, columns = self._compared, self._columns
        row, is_category = row[columns], self._is_category[columns]
        with np.errstate(over="ignore"):
            squares = np.minimum(((cells - row) / self._units) ** 2, _MAX_DISTANCE)
        has_gap = np.isnan(squares)
        squares[:, is_category] = _CATEGORY_DISTANCE * (squares[:, is_category] > 0)
        squares[has_gap] = _CATEGORY_DISTANCE * (np.isnan(cells) ^ np.isnan(row))[has_gap]
        return squares

    def nearest(self, distances: Floats, j: int, ignored: list[int], count: int) -> Ints:
        """The nearest examples' positions. A column counts by its information on column `j`."""
        if j not in self._weights:
            self._weights[j] = self._information(j) ** 2 + _MIN_WEIGHT
        weights = self._weights[j].copy()
        for k in ignored:
            weights[self._columns == k] = 0
        return _smallest(distances @ weights, count)

    def _information(self, j: int) -> Floats:
        """The mutual information of column `j` and each compared column."""
        own = self._codes_of(j)
        together = _entropies(self._codes * (own.max() + 1) + own)
        return (self._entropies + _entropies(own[None]) - together).clip(0)

    def _codes_of(self, j: int) -> Ints:
        return _codes(self._cells[:, j], self._is_category[j])


def _compared_columns(encoding: Encoding) -> Ints:
    """All columns, or of too many those in keys and relations first, and then some of the rest."""
    checks, width = encoding.checks, len(encoding.schema.readers)
    variables = [checks.get_check(Keys).keys, checks.get_check(Keys).dependents]
    if relations := checks.get_check(RelationCheck).relations:
        categories = len(checks.variables.numbers) + relations.one_hot.variables
        variables += [relations.members, categories]
    related = checks.variables.columns[np.concatenate(variables)]
    columns = dict.fromkeys([*related, *scattered(width, _MAX_COMPARED_COLUMNS)])
    return np.sort(list(columns)[:_MAX_COMPARED_COLUMNS])


def _smallest(values: Floats, count: int) -> Ints:
    """The first `count` positions of a stable sort, without sorting the others."""
    limit = np.partition(values, min(count, len(values)) - 1)[:count].max()
    positions = np.flatnonzero(values <= limit)
    return positions[np.argsort(values[positions], kind="stable")[:count]]


def _codes(values: Floats, is_category: bool) -> Ints:
    """A few codes that stand for a column's values, with zero for a gap."""
    is_filled, codes = np.isfinite(values), np.zeros(len(values), np.int64)
    _, positions, counts = np.unique(values[is_filled], return_inverse=True, return_counts=True)
    of_distinct = np.arange(1, len(counts) + 1)
    if len(counts) > _MAX_CODES and not is_category:
        mean_ranks = np.cumsum(counts) - (counts - 1) / 2
        of_distinct = np.ceil(mean_ranks * _N_BINS / len(positions))
    codes[is_filled] = np.minimum(of_distinct, _MAX_CODES)[positions]
    return codes


def _entropies(columns: Ints) -> Floats:
    """Of each column's codes, with Miller and Madow's correction for a small sample."""
    (n_columns, n_rows), n_codes = columns.shape, columns.max() + 1
    cells = columns + n_codes * np.arange(n_columns)[:, None]
    counts = np.bincount(cells.ravel(), minlength=n_columns * n_codes).reshape(n_columns, n_codes)
    # A code's term depends only on its count, so each possible term is computed once.
    shares, correction = np.arange(1, n_rows + 1) / n_rows, 1 / (2 * n_rows)
    terms = np.r_[0, correction - shares * np.log(shares)]
    return terms[counts].sum(axis=1) - correction
