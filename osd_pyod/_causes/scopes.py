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

# A split needs a Bayes factor of at least this, and of so much for each column that was tried.
_MIN_FACTOR, _FACTOR_PER_COLUMN = 2.0, 0.5
_LARGEST = np.finfo(float).max


class _Split(NamedTuple):
    """A split of some rows by a `column`, and the logarithm of its Bayes factor."""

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
        return cls(np.empty(0, np.int64), np.empty((n_precedents, 0, 2)))

    @classmethod
    def fit(cls, model: Model, cells: Floats, labels: Ints, groups: list[Ints]) -> "Scopes":
        """Return the scopes of the precedents with these `cells`. Only the `groups` are split."""
        are_words = [False] * cells.shape[1]
        if model.encoding:
            are_words = [some is not None for some in model.encoding.schema.vocabularies]
        values = _replace_gaps(cells)
        bounds = np.tile([-np.inf, np.inf], (*cells.shape, 1))
        pending = list(groups)
        while pending:
            rows = pending.pop()
            splits = _find_best_splits(values[rows], labels[rows], are_words)
            for j, _, branch in splits:
                bounds[rows, j, 0] = np.maximum(bounds[rows, j, 0], branch[:, 0])
                bounds[rows, j, 1] = np.minimum(bounds[rows, j, 1], branch[:, 1])
            if splits:
                pending += split_by_equal_keys(rows, np.hstack([some.bounds for some in splits]))
        columns = np.flatnonzero(np.isfinite(bounds).any(axis=(0, 2))).astype(np.int64)
        return cls(columns, np.ascontiguousarray(bounds[:, columns]))

    def select_values(self, cells: Floats) -> Floats:
        """Return the cells that `is_in_scope` compares, of shape (n_rows, len(columns))."""
        return np.ascontiguousarray(_replace_gaps(cells[:, self.columns]))


@helper
def is_in_scope(values: Floats, i: int, bounds: Floats, k: int) -> bool:
    """Whether row `i` lies within the bounds of precedent `k`."""
    j = 0
    while j < values.shape[1] and bounds[k, j, 0] <= values[i, j] <= bounds[k, j, 1]:
        j += 1
    return j == values.shape[1]


def split_by_equal_keys(rows: Ints, keys: Floats) -> list[Ints]:
    """Return the `rows` in groups, given their `keys` of shape (n_rows, n_keys)."""
    numbers = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(numbers, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(numbers[order])) + 1)


def _replace_gaps(cells: Floats) -> Floats:
    """Return finite values: a gap is below all others, and an unreadable cell above."""
    return np.nan_to_num(cells, nan=-_LARGEST)


def _find_best_splits(values: Floats, labels: Ints, are_words: list[bool]) -> list[_Split]:
    """Return the split with the most evidence, if it has enough. Splits that tie all count."""
    if labels.min() == labels.max():
        return []
    splits = [
        (_split_words if is_word else _split_numbers)(j, values[:, j], labels)
        for j, is_word in enumerate(are_words)
        if values[:, j].min() < values[:, j].max()
    ]
    least = np.log(max(_MIN_FACTOR, _FACTOR_PER_COLUMN * len(splits)))
    best = max((split.evidence for split in splits), default=-np.inf)
    return [split for split in splits if best > least and np.isclose(split.evidence, best)]


def _split_words(j: int, codes: Floats, labels: Ints) -> _Split:
    """Return the split with a branch for each word."""
    branches = np.unique(codes, return_inverse=True)[1]
    evidence = _weigh_branches(np.bincount(branches, labels), np.bincount(branches), labels.mean())
    return _Split(j, float(evidence.sum()), np.column_stack([codes, codes]))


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
    cut = min(low / 2 + high / 2, np.nextafter(high, low))
    bounds = np.where((values <= cut)[:, None], [-np.inf, cut], [np.nextafter(cut, high), np.inf])
    return _Split(j, float(logsumexp(below + above) - np.log(len(below))), bounds)


def _weigh_branches(n_outliers: np.ndarray, n_rows: np.ndarray, share: float) -> Floats:
    """Return the log Bayes factor for each branch's having a share of outliers of its own.

    That share has a beta prior around the `share` of all rows, with the weight of one row.
    """
    n_fine = n_rows - n_outliers
    own = betaln(share + n_outliers, 1 - share + n_fine) - betaln(share, 1 - share)
    return np.asarray(own - n_outliers * np.log(share) - n_fine * np.log1p(-share))
