"""Where labels for one cause disagree, each holds only for the rows that resemble its own.

Large transfers may be fine on one host, and outliers on another. The labelled rows are then split
by the column that tells them apart best, as in a decision tree. A split must predict the labels
better than chance would, by a Bayes factor. Each label's *scope* is the leaf in which it ends.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, logsumexp

from .._runtime import Floats, Ints, helper
from .causes import Model

# A split needs a Bayes factor above this.
_MIN_BAYES_FACTOR = 2.0
# It also needs this much for each column that was tried, since one may look good by chance.
_BAYES_FACTOR_PER_COLUMN = 0.5
_LARGEST = np.finfo(float).max


class _Split(NamedTuple):
    """A split of some rows by a `column`. Its `evidence` is the logarithm of its Bayes factor."""

    column: int
    evidence: float
    # These are the lowest and the highest value of each row's branch, of shape (n_rows, 2).
    bounds: Floats


@dataclass(frozen=True, eq=False)
class Scopes:
    """Each precedent holds for the rows whose cells in the `columns` lie within its `bounds`.

    The bounds have the shape (n_precedents, len(columns), 2).
    """

    columns: Ints
    bounds: Floats

    @classmethod
    def unlimited(cls, n_precedents: int) -> "Scopes":
        """Return scopes with which every precedent holds for all rows."""
        return cls(np.empty(0, np.int64), np.empty((n_precedents, 0, 2)))

    @classmethod
    def fit(cls, model: Model, cells: Floats, labels: Ints, groups: list[Ints]) -> "Scopes":
        """Return the scopes of precedents with these `cells`, of shape (n_precedents, n_cells).

        Each of the `groups` of precedents is split on its own. Other precedents hold for all rows.
        """
        are_words = [False] * cells.shape[1]
        if model.encoding:
            are_words = [words is not None for words in model.encoding.schema.vocabularies]
        values = _replace_gaps(cells)
        bounds = np.tile([-np.inf, np.inf], (*cells.shape, 1))
        pending = list(groups)
        while pending:
            rows = pending.pop()
            splits = _find_best_splits(values[rows], labels[rows], are_words)
            for split in splits:
                j = split.column
                bounds[rows, j, 0] = np.maximum(bounds[rows, j, 0], split.bounds[:, 0])
                bounds[rows, j, 1] = np.minimum(bounds[rows, j, 1], split.bounds[:, 1])
            if splits:
                branches = np.hstack([split.bounds for split in splits])
                pending += split_by_equal_keys(rows, branches)
        columns = np.flatnonzero(np.isfinite(bounds).any(axis=(0, 2))).astype(np.int64)
        return cls(columns, np.ascontiguousarray(bounds[:, columns]))

    def select_values(self, cells: Floats) -> Floats:
        """Return the cells that `is_in_scope` compares, of shape (n_rows, len(columns))."""
        return np.ascontiguousarray(_replace_gaps(cells[:, self.columns]))


@helper
def is_in_scope(values: Floats, i: int, bounds: Floats, k: int) -> bool:
    """Return whether row `i` lies within the bounds of precedent `k`.

    `values` come from `Scopes.select_values`, and `bounds` are `Scopes.bounds`.
    """
    j = 0
    while j < values.shape[1] and bounds[k, j, 0] <= values[i, j] <= bounds[k, j, 1]:
        j += 1
    return j == values.shape[1]


def split_by_equal_keys(rows: Ints, keys: Floats) -> list[Ints]:
    """Return the `rows` in groups, given their `keys` of shape (n_rows, n_keys)."""
    _, numbers = np.unique(keys, axis=0, return_inverse=True)
    numbers = numbers.ravel()
    order = np.argsort(numbers, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(numbers[order])) + 1)


def _replace_gaps(cells: Floats) -> Floats:
    """Return finite values: a gap is below all others, and an unreadable cell above."""
    return np.nan_to_num(cells, nan=-_LARGEST)


def _find_best_splits(values: Floats, labels: Ints, are_words: list[bool]) -> list[_Split]:
    """Return the split with the most evidence and all that tie with it, or none if it is too weak.

    `values` has the shape (n_rows, n_cells), and `are_words` marks its columns of categories.
    """
    if labels.min() == labels.max():
        return []
    splits = []
    for j, is_word in enumerate(are_words):
        if values[:, j].min() < values[:, j].max():
            split_column = _split_words if is_word else _split_numbers
            splits.append(split_column(j, values[:, j], labels))
    required = np.log(max(_MIN_BAYES_FACTOR, _BAYES_FACTOR_PER_COLUMN * len(splits)))
    best = max((split.evidence for split in splits), default=-np.inf)
    return [split for split in splits if best > required and np.isclose(split.evidence, best)]


def _split_words(j: int, values: Floats, labels: Ints) -> _Split:
    """Return the split with a branch for each word, given the words' codes in column `j`."""
    _, branches = np.unique(values, return_inverse=True)
    evidence = _weigh_branches(np.bincount(branches, labels), np.bincount(branches), labels.mean())
    return _Split(j, float(evidence.sum()), np.column_stack([values, values]))


def _split_numbers(j: int, values: Floats, labels: Ints) -> _Split:
    """Return the best split into low and high values.

    Its Bayes factor is the mean over all cuts, since some cut is likely to look good by chance.
    """
    levels, branches = np.unique(values, return_inverse=True)
    n_outliers = np.bincount(branches, labels).cumsum()[:-1]
    n_rows = np.bincount(branches).cumsum()[:-1]
    below = _weigh_branches(n_outliers, n_rows, labels.mean())
    above = _weigh_branches(labels.sum() - n_outliers, len(labels) - n_rows, labels.mean())
    best = int(np.argmax(below + above))
    low, high = levels[best : best + 2]
    # Between two adjacent floats, the midpoint could round up to the higher one.
    cut = min(low / 2 + high / 2, np.nextafter(high, low))
    bounds = np.where((values <= cut)[:, None], [-np.inf, cut], [np.nextafter(cut, high), np.inf])
    return _Split(j, float(logsumexp(below + above) - np.log(len(below))), bounds)


def _weigh_branches(n_outliers: np.ndarray, n_rows: np.ndarray, share: float) -> Floats:
    """Return for each branch the log Bayes factor that it has its own share of outliers.

    That share has a beta prior around the `share` of all rows, with the weight of one row.
    """
    n_fine = n_rows - n_outliers
    own = betaln(share + n_outliers, 1 - share + n_fine) - betaln(share, 1 - share)
    return np.asarray(own - n_outliers * np.log(share) - n_fine * np.log1p(-share))
