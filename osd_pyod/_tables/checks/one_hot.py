"""Categories in a Gaussian: their one-hot columns, and how well the rest of a row predicts them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._runtime import Floats, Ints, kernel
from ..tuning import Tuning
from .tails import Tails

MAX_ONE_HOT_PER_COLUMN = 60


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

    def of(self, codes: Ints) -> Floats:
        """A code of -1 gives gaps."""
        own = codes.take(self.variables, axis=1)
        return np.where(own < 0, np.nan, own == self.codes)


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
        beyond = partial(_shortfalls, weighted, ones, variables, inverses, codes.shape[1])
        whole = beyond(np.zeros(len(variables)))
        of_categories = (whole[column == 1, k] for column, k in zip(ones.T, variables, strict=True))
        usual = np.array([np.quantile(some, tuning.shortfall_quantile) for some in of_categories])
        tails = Tails.fit(beyond(usual), 2 * tuning.min_residual, tuning)
        is_guessed = _unexplained(whole, codes) > tuning.max_unexplained
        return cls(inverses, usual, tails.postponed(is_guessed, np.inf))

    def surprises(self, weighted: Floats, ones: Floats, one_hot: OneHot) -> Floats:
        """Per row and variable. See `_shortfalls` for the arguments."""
        parts = one_hot.variables, self.block_inverses, len(self.tails.scales), self.usual
        return self.tails.surprises(_shortfalls(weighted, ones, *parts))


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
    weighted: Floats,
    ones: Floats,
    variables: Ints,
    block_inverses: Floats,
    n_variables: int,
    usual: Floats,
) -> Floats:
    """By how much the rest of a row predicts less of the row's own category than is `usual`.

    `weighted` is the precision-weighted deviations, of shape (n_rows, n_members + n_one_hot).
    `ones` is the one-hot columns, and `variables` says which variable each of them is from. The
    result has the shape (n_rows, n_variables), with NaN for a category that has no such column.
    """
    shortfalls = np.empty((len(ones), n_variables))
    first = weighted.shape[1] - len(variables)
    for i in range(len(ones)):
        for k in range(n_variables):
            shortfalls[i, k] = np.nan
        for own in range(len(variables)):
            if ones[i, own] == 1:
                residual = 0.0
                for k in range(len(variables)):
                    if variables[k] == variables[own]:
                        residual += block_inverses[own, k] * weighted[i, first + k]
                shortfalls[i, variables[own]] = max(min(residual, 1.0) - usual[own], 0.0)
    return shortfalls
