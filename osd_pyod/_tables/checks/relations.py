"""How far each cell is from what the other cells of its row predict.

One Gaussian is fitted on the numbers, for sums, and one on their logarithms, for products. Each
column takes the one that predicts it better.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel, scattered
from ..tuning import Tuning
from .answers import Answer, Check, Subject
from .categories import Categories
from .column_stats import column_medians, deviations, finite, log_floor
from .gaussian import Conditioned, Gaussian, OneHot, Ones
from .keys import Keys
from .numbers import Numbers
from .relations import Shortfalls
from .surprise import Tails
from .variables import Variables

if TYPE_CHECKING:
    from .checks import Inspection, Training

MAX_NUMBERS, MAX_ONE_HOT = 100, 300
_SAMPLE_ROWS = 4096
# With fewer rows than these, the training rows would fit much better than new ones.
_MIN_ROWS, _MIN_ROWS_PER_COLUMN = 20, 8


class Predicted(NamedTuple):
    """A variable that takes no part has no prediction, and zeros in the other arrays."""

    predictions: Floats  # They are of the numbers, in the user's units.
    residuals: Floats  # They are of the numbers, in multiples of the usual residual.
    of_numbers: Floats
    of_categories: Floats

    @classmethod
    def none(cls, numbers: Floats, codes: Ints) -> "Predicted":
        zeros = np.zeros((2, *numbers.shape))
        return cls(np.full(numbers.shape, np.nan), zeros[0], zeros[1], np.zeros(codes.shape))


class RelationMeasures(NamedTuple):
    """The `surprises` are of the numbers and then the categories. See `Predicted` for the rest."""

    surprises: Floats
    predictions: Floats
    residuals: Floats


@dataclass(frozen=True, eq=False)
class RelationCheck(Check):
    """The check of each variable beside the rest of its row."""

    # This is None if the table has nothing to relate.
    relations: "Relations | None"
    # This marks the numbers that are clocks, or that move while no other holds them in place.
    # Beyond the training rows, they tell nothing about the rest of their row.
    is_adrift: np.ndarray
    # A residual that is so many times its root mean square has the size 1.
    usual_residual: float

    @classmethod
    def fit(cls, training: "Training") -> "RelationCheck":
        is_clock, tuning = training.is_clock, training.tuning
        is_moving = np.any(training.fit_check(Numbers).is_moving, axis=0)
        some = scattered(len(training.cells), _SAMPLE_ROWS)
        numbers = finite(training.values[some])
        codes = training.fit_check(Categories).measure_codes(training.codes[some]).codes
        relations = Relations.fit(numbers, codes, is_moving, is_clock, tuning)
        if relations:
            is_moving &= ~relations.holds_without(is_clock, numbers, codes, tuning)
        return cls(relations, is_clock | is_moving, tuning.usual_residual)

    def list_subjects(self, variables: Variables) -> list[Subject]:
        every = variables.numbers + variables.categories
        return [Subject(variable, is_relation=True) for variable in every]

    def answer(self, rows: "Inspection") -> Answer:
        surprises, predictions, residuals = rows.measure(RelationCheck)
        of_numbers, of_categories = np.hsplit(surprises, [residuals.shape[1]])
        sizes = np.abs(residuals) / self.usual_residual
        return Answer.join(
            [
                Answer.for_amounts(of_numbers, np.sign(residuals), sizes, predictions),
                Answer.for_categories(of_categories, rows.codes, rows.variables.categories),
            ]
        )

    def measure(self, rows: "Inspection") -> RelationMeasures:
        numbers, codes = rows.measure(Numbers), rows.measure(Categories).codes
        if self.relations is None:
            found = Predicted.none(numbers.values, codes)
        else:
            has_left = numbers.are_beyond & self.is_adrift & numbers.is_later[:, None]
            # A clock may start again in a later row, as a day of the month does.
            is_excused = rows.is_later & self.is_adrift
            values = np.where(has_left, np.nan, numbers.values)
            found = self.relations.check(values, codes, is_excused)
        # A gap that is usual, and a category that its key confirms, break no relation.
        is_exempt = rows.measure(Keys).is_confirmed | rows.variables.are_fillings
        surprises = np.hstack([found.of_numbers, found.of_categories * ~is_exempt])
        return RelationMeasures(rows.ease_later_rows(surprises), found.predictions, found.residuals)


@dataclass(frozen=True, eq=False)
class Relations:
    """The `members` are the numbers that take part, and most arrays have an entry for each."""

    members: Ints
    one_hot: OneHot
    plain: Gaussian
    logarithmic: Gaussian
    prefers_logs: np.ndarray
    # This is the usual size of a member's residual, or infinity if it is not to be checked.
    sizes: Floats
    tightness: Floats
    below: Tails
    above: Tails
    shortfalls: Shortfalls

    @classmethod
    def fit(
        cls,
        numbers: Floats,
        codes: Ints,
        is_moving: np.ndarray,
        is_clock: np.ndarray,
        tuning: Tuning,
    ) -> "Relations | None":
        """It is None if there is nothing to relate. Ratios of a clock's values mean nothing."""
        room = len(numbers) // _MIN_ROWS_PER_COLUMN
        members = _most_related(numbers, min(room, MAX_NUMBERS))
        one_hot = OneHot.fit(codes, min(room - len(members), MAX_ONE_HOT), tuning)
        if len(numbers) < _MIN_ROWS or len(members) + len(one_hot.codes) < 2:
            return None
        own, ones = numbers.take(members, axis=1), one_hot.of(codes)
        floors = np.array([log_floor(x[~np.isnan(x)]) for x in own.T])
        floors[is_clock[members]] = np.nan
        both = [Gaussian.fit(own, ones, some, tuning) for some in (floors * np.nan, floors)]
        found = [gaussian.condition(own, ones) for gaussian in both]

        spreads = np.array([gaussian.spreads for gaussian in both])
        sizes = np.array([list(map(_size, some.residuals.T, some.are_vague.T)) for some in found])
        prefers_logs = (sizes * spreads).argmin(axis=0) == 1
        size, spread = (np.where(prefers_logs, some[1], some[0]) for some in (sizes, spreads))
        tightness = size.clip(max=1)
        residuals = _residuals(found[0], found[1], prefers_logs, tightness)
        least = tuning.min_residual / spread
        limits = np.where(is_moving[members], tuning.max_moving_unexplained, tuning.max_unexplained)
        return cls(
            members=members,
            one_hot=one_hot,
            plain=both[0],
            logarithmic=both[1],
            prefers_logs=prefers_logs,
            sizes=np.where(size * spread < limits, size + least, np.inf),
            tightness=tightness,
            below=Tails.fit(-residuals, least, tuning),
            above=Tails.fit(residuals, least, tuning),
            shortfalls=Shortfalls.fit(both[1].precision, found[1].weighted, one_hot, codes, tuning),
        )

    def holds_without(
        self, is_clock: np.ndarray, numbers: Floats, codes: Ints, tuning: Tuning
    ) -> np.ndarray:
        """Which numbers are still closely predicted in later rows, where clocks tell nothing."""
        found = self.check(np.where(is_clock, np.nan, numbers), codes, np.ones(numbers.shape, bool))
        is_held = np.zeros(len(is_clock), bool)
        for k in self.members[self.sizes < np.inf]:
            values, predicted = (
                x[~np.isnan(numbers[:, k]), k] for x in (numbers, found.predictions)
            )
            missed, spread = (np.median(np.abs(values - x)) for x in (predicted, np.median(values)))
            is_held[k] = missed < tuning.max_moving_unexplained / 2 * spread
        return is_held

    def check(self, numbers: Floats, codes: Ints, is_excused: np.ndarray) -> Predicted:
        """All have a column for each variable. A cell that tells nothing is NaN, or has code -1.

        A number that `is_excused` helps to predict the others, and may miss its own prediction.
        """
        own, ones = numbers.take(self.members, axis=1), self.one_hot.of(codes)
        plain = self.plain.condition(own, ones, weighs_categories=False)
        logs = self.logarithmic.condition(own, ones)
        residuals = _residuals(plain, logs, self.prefers_logs, self.tightness)
        residuals[is_excused.take(self.members, axis=1)] = np.nan

        found = Predicted.none(numbers, codes)
        found.predictions[:, self.members] = np.where(
            self.prefers_logs,
            self.logarithmic.in_users_units(logs.predictions),
            self.plain.in_users_units(plain.predictions),
        )
        found.residuals[:, self.members] = np.where(np.isnan(residuals), 0, residuals) / self.sizes
        surprises = np.maximum(self.above.surprises(residuals), self.below.surprises(-residuals))
        found.of_numbers[:, self.members] = surprises * (self.sizes < np.inf)
        found.of_categories[:] = self.shortfalls.surprises(logs.weighted, ones)
        return found


def _residuals(
    plain: Conditioned, logs: Conditioned, prefers_logs: np.ndarray, tightness: Floats
) -> Floats:
    """Each member's residual in the Gaussian that it prefers.

    An exact relation holds more tightly than the ridge lets the Gaussian believe. A row that lacks
    a part of it gets residuals that are as much smaller, or it would be odd for the lack.
    """
    residuals = np.where(prefers_logs, logs.residuals, plain.residuals)
    are_vague = np.where(prefers_logs, logs.are_vague, plain.are_vague)
    return np.where(are_vague, residuals * tightness, residuals)


def _most_related(numbers: Floats, most: int) -> Ints:
    """The columns that vary. Of too many, those that are most correlated with another."""
    low, high = (some.reduce(numbers, axis=0, initial=np.nan) for some in (np.fmin, np.fmax))
    varying = np.flatnonzero((np.sum(~np.isnan(numbers), axis=0) >= _MIN_ROWS) & (low < high))
    if len(varying) <= most:
        return varying
    scaled = ((numbers - column_medians(numbers)) / deviations(numbers)).T[varying]
    closeness = np.abs(np.corrcoef(np.nan_to_num(scaled).clip(-4, 4), dtype=np.float32))
    np.fill_diagonal(closeness, 0)
    return np.sort(varying[np.argsort(-closeness.max(axis=1), kind="stable")[:most]])


def _size(residuals: Floats, are_vague: np.ndarray) -> float:
    """The root mean square, with the largest 2% held back."""
    is_known = ~np.isnan(residuals)
    is_clear = is_known & ~are_vague
    misses = np.abs(residuals[is_clear if is_clear.sum() >= _MIN_ROWS else is_known])
    return float(np.sqrt(np.mean(misses.clip(max=np.quantile(misses, 0.98)) ** 2)))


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
