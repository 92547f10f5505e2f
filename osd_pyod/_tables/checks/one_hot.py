"""Categories in a Gaussian: their one-hot columns, and how well the rest of a row predicts them."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel
from ..tuning import Tuning
from .tails import Tails

MAX_ONE_HOT_PER_COLUMN = 60
# These stand for the column of a category that tells nothing, and of one too rare to have its own.
UNKNOWN, RARE = -2, -1


class Ones(NamedTuple):
    """A matrix of zeros and ones, by where its ones are.

    `columns` has the shape (n_rows, n_variables), and holds each category's column, `UNKNOWN` or
    `RARE`. The columns of variable k are those from `starts[k]` up to `starts[k + 1]`.
    """

    columns: Ints
    starts: Ints

    def build_matrix(self) -> Floats:
        """Return the zeros and ones. An unknown category has zeros."""
        own = self.columns.repeat(np.diff(self.starts), axis=1)
        return (own == np.arange(self.starts[-1])).astype(float)


@dataclass(frozen=True, eq=False)
class OneHot:
    """The common categories, as columns of zeros and ones. Those of one variable stand together."""

    variables: Ints
    codes: Ints

    @classmethod
    def fit(cls, codes: Ints, most: int, tuning: Tuning) -> "OneHot":
        found = []
        for k, column in enumerate(codes.T):
            counts = np.bincount(column[column >= 0])
            common = np.argsort(-counts, kind="stable")[:MAX_ONE_HOT_PER_COLUMN]
            is_useful = (counts >= tuning.min_rows_per_category) & (counts < len(codes))
            found += [(-counts[code], k, code) for code in common if is_useful[code]]
        chosen = sorted((k, code) for _, k, code in sorted(found)[:most])
        return cls(*np.array(chosen, np.int64).reshape(-1, 2).T.copy())

    def of(self, codes: Ints) -> Ones:
        """Return the ones for `codes` of shape (n_rows, n_variables). A code of -1 is unknown."""
        table, variables = self._columns_by_code, np.arange(codes.shape[1])
        at = np.minimum(codes, table.shape[1] - 2) + 1
        at += np.minimum(variables, len(table) - 1) * table.shape[1]
        return Ones(table.take(at), self.variables.searchsorted(np.arange(len(variables) + 1)))

    @cached_property
    def _columns_by_code(self) -> Ints:
        """Each variable's column for each code from -1 on. The last ones stand for all beyond."""
        shape = self.variables.max(initial=-1) + 2, self.codes.max(initial=-1) + 3
        table = np.full(shape, RARE, np.int64)
        table[:, 0] = UNKNOWN
        table[self.variables, self.codes + 1] = np.arange(len(self.codes))
        return table


@dataclass(frozen=True, eq=False)
class Shortfalls:
    """A row's own category has a 1, and its shortfall is how much less the Gaussian predicts."""

    # This holds the inverse of each variable's own block of the precision matrix.
    block_inverses: Floats
    # This is the usual shortfall of each one-hot column, which is near 1 if nothing predicts it.
    usual: Floats
    tails: Tails

    @classmethod
    def fit(
        cls, precision: Floats, weighted: Floats, one_hot: OneHot, codes: Ints, tuning: Tuning
    ) -> "Shortfalls":
        """A variable that the Gaussian can only guess at is never surprising."""
        ones, variables = one_hot.of(codes), one_hot.variables
        own = precision[len(precision) - len(variables) :, len(precision) - len(variables) :]
        inverses = np.linalg.inv(own * (variables[:, None] == variables)).copy()
        beyond = partial(_shortfalls, weighted, *ones, inverses)
        whole = beyond(np.zeros(len(variables)))
        of_categories = (whole[ones.columns[:, k] == j, k] for j, k in enumerate(variables))
        usual = np.array([np.quantile(some, tuning.shortfall_quantile) for some in of_categories])
        tails = Tails.fit(beyond(usual), 2 * tuning.min_residual, tuning)
        is_guessed = _unexplained(whole, codes) > tuning.max_unexplained
        return cls(inverses, usual, tails.postponed(is_guessed, np.inf))

    def surprises(self, weighted: Floats, ones: Ones) -> Floats:
        """Per row and variable. See `_shortfalls` for the arguments."""
        return self.tails.surprises(_shortfalls(weighted, *ones, self.block_inverses, self.usual))


def _unexplained(shortfalls: Floats, codes: Ints) -> Floats:
    """Per category variable, its shortfalls beside those of a guess by the categories' shares."""
    ratios = np.ones(codes.shape[1])
    for k, is_known in enumerate(~np.isnan(shortfalls.T)):
        own = codes[is_known, k]
        if len(own) and (guessed := np.mean(1 - np.bincount(own)[own] / len(codes))):
            ratios[k] = shortfalls[is_known, k].mean() / guessed
    return ratios


@kernel
def _shortfalls(
    weighted: Floats, columns: Ints, starts: Ints, block_inverses: Floats, usual: Floats
) -> Floats:
    """By how much the rest of a row predicts less of the row's own category than is `usual`.

    `weighted` is the precision-weighted deviations, of shape (n_rows, n_members + n_one_hot).
    `columns` and `starts` are those of `Ones`. The result has the shape (n_rows, n_variables),
    with NaN for a category that has no column.
    """
    shortfalls = np.empty(columns.shape)
    first = weighted.shape[1] - starts[-1]
    for i in range(columns.shape[0]):
        for k in range(columns.shape[1]):
            own = columns[i, k]
            if own < 0:
                shortfalls[i, k] = np.nan
                continue
            residual = _dot(block_inverses[own], weighted[i, first:], starts[k], starts[k + 1])
            shortfalls[i, k] = max(min(residual, 1.0) - usual[own], 0.0)
    return shortfalls


@helper
def _dot(left: Floats, right: Floats, start: int, stop: int) -> float:
    """Return the product of two vectors between these positions, summed in order."""
    total = 0.0
    for j in range(start, stop):
        total += left[j] * right[j]
    return total
