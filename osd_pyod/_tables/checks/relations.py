"""The check of each cell against what the other cells of its row predict.

One Gaussian is fitted on the numbers, for sums, and one on their logarithms, for products. Each
number takes the one that predicts it better. `RelationCheck` decides which cells may be used,
`Relations` holds the Gaussians, and `Shortfalls` judges the categories.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel, spread_positions
from ..tuning import Tuning
from .answers import Answer, Check, Subject
from .categories import CategoryCheck
from .column_stats import compute_deviations, compute_medians, find_log_floor, replace_infinities
from .gaussian import Conditionals, Gaussian, OneHot, OneHotRows
from .keys import KeyCheck
from .numbers import NumberCheck
from .surprise import Tails
from .variables import Variables

if TYPE_CHECKING:
    from .checks import CheckedRows, TrainingData

# At most so many numbers and one-hot columns take part. The Gaussians are fitted on so many rows.
MAX_NUMBERS = 100
MAX_ONE_HOT = 300
_SAMPLE_ROWS = 4096
# With fewer rows than these, the training rows would fit much better than new ones.
_MIN_ROWS = 20
_MIN_ROWS_PER_COLUMN = 8


class Predictions(NamedTuple):
    """What the relations say of some rows. Each array has a row for each of them.

    A variable that takes no part has NaN as its prediction, and zeros in the other arrays.
    """

    predictions: Floats  # They are of the numbers, in the user's units.
    residuals: Floats  # They are of the numbers, in multiples of the usual residual.
    number_surprises: Floats
    category_surprises: Floats

    @classmethod
    def build_empty(cls, numbers: Floats, codes: Ints) -> "Predictions":
        """Return the predictions for rows in which no variable takes part."""
        zeros = np.zeros((2, *numbers.shape))
        return cls(np.full(numbers.shape, np.nan), zeros[0], zeros[1], np.zeros(codes.shape))


class RelationMeasures(NamedTuple):
    """The results of a `RelationCheck`.

    The `surprises` are those of the numbers and then the categories. See `Predictions` for the
    rest.
    """

    surprises: Floats
    predictions: Floats
    residuals: Floats


@dataclass(frozen=True, eq=False)
class RelationCheck(Check):
    """The check of each variable beside the rest of its row."""

    # This is None if the table has nothing to relate.
    relations: "Relations | None"
    # This marks the clocks, and the moving numbers that the others do not predict closely. Beyond
    # the training rows' range, they are not used to predict the rest of their row.
    is_adrift: np.ndarray
    # A residual that is so many times its root mean square has the size 1.
    usual_residual: float

    @classmethod
    def fit(cls, training: "TrainingData") -> "RelationCheck":
        is_clock = training.is_clock
        tuning = training.tuning
        is_moving = np.any(training.fit_check(NumberCheck).is_moving, axis=0)
        some = spread_positions(len(training.cells), _SAMPLE_ROWS)
        numbers = replace_infinities(training.values[some])
        codes = training.fit_check(CategoryCheck).measure_codes(training.codes[some]).codes
        relations = Relations.fit(numbers, codes, is_moving, is_clock, tuning)
        if relations:
            is_moving &= ~relations.mark_predictable(is_clock, numbers, codes, tuning)
        return cls(relations, is_clock | is_moving, tuning.usual_residual)

    def list_subjects(self, variables: Variables) -> list[Subject]:
        every = variables.numbers + variables.categories
        return [Subject(variable, is_relation=True) for variable in every]

    def answer(self, rows: "CheckedRows") -> Answer:
        surprises, predictions, residuals = rows.measure(RelationCheck)
        number_surprises, category_surprises = np.hsplit(surprises, [residuals.shape[1]])
        sizes = np.abs(residuals) / self.usual_residual
        return Answer.join(
            [
                Answer.for_amounts(number_surprises, np.sign(residuals), sizes, predictions),
                Answer.for_categories(category_surprises, rows.codes, rows.variables.categories),
            ]
        )

    def measure(self, rows: "CheckedRows") -> RelationMeasures:
        numbers = rows.measure(NumberCheck)
        codes = rows.measure(CategoryCheck).codes
        if self.relations is None:
            found = Predictions.build_empty(numbers.values, codes)
        else:
            is_out_of_range = numbers.are_beyond & self.is_adrift & numbers.is_later[:, None]
            # A clock may start again in a later row, as a day of the month does.
            is_excused = rows.is_later & self.is_adrift
            values = np.where(is_out_of_range, np.nan, numbers.values)
            found = self.relations.predict(values, codes, is_excused)
        # A gap that is usual, and a category that its key confirms, break no relation.
        is_exempt = rows.measure(KeyCheck).is_confirmed | rows.variables.is_filled_aspect
        surprises = np.hstack([found.number_surprises, found.category_surprises * ~is_exempt])
        return RelationMeasures(rows.ease_later_rows(surprises), found.predictions, found.residuals)


@dataclass(frozen=True, eq=False)
class Relations:
    """The two Gaussians, and the usual residuals of the numbers that take part in them.

    `members` holds the positions of those numbers. The other arrays have the shape (n_members,).
    """

    members: Ints
    one_hot: OneHot
    plain: Gaussian
    logarithmic: Gaussian
    prefers_logs: np.ndarray
    # This is the usual size of a member's residual, or infinity if it is not to be checked.
    sizes: Floats
    # This is the usual size of the residual, but at most 1. See `_choose_residuals` for its use.
    tightness: Floats
    # These are the tails of the negated residuals, and of the residuals.
    below: Tails
    above: Tails
    shortfalls: "Shortfalls"

    @classmethod
    def fit(
        cls,
        numbers: Floats,
        codes: Ints,
        is_moving: np.ndarray,
        is_clock: np.ndarray,
        tuning: Tuning,
    ) -> "Relations | None":
        """Return the relations among the `numbers` and `codes`, or None if there are too few."""
        room = len(numbers) // _MIN_ROWS_PER_COLUMN
        members = _choose_members(numbers, min(room, MAX_NUMBERS))
        one_hot = OneHot.fit(codes, min(room - len(members), MAX_ONE_HOT), tuning)
        if len(numbers) < _MIN_ROWS or len(members) + len(one_hot.codes) < 2:
            return None
        own = numbers.take(members, axis=1)
        ones = one_hot.encode(codes)
        floors = np.array([find_log_floor(x[~np.isnan(x)]) for x in own.T])
        # The ratios of a clock's values mean nothing, so it gets no logarithms.
        floors[is_clock[members]] = np.nan
        plain = Gaussian.fit(own, ones, floors * np.nan, tuning)
        logarithmic = Gaussian.fit(own, ones, floors, tuning)
        by_plain = plain.condition(own, ones)
        by_logs = logarithmic.condition(own, ones)

        # These two have the shape (2, n_members), with the plain Gaussian first.
        spreads = np.array([plain.spreads, logarithmic.spreads])
        sizes = np.array([_measure_residual_sizes(by_plain), _measure_residual_sizes(by_logs)])
        prefers_logs = (sizes * spreads).argmin(axis=0) == 1
        size = np.where(prefers_logs, sizes[1], sizes[0])
        spread = np.where(prefers_logs, spreads[1], spreads[0])
        tightness = size.clip(max=1)
        residuals = _choose_residuals(by_plain, by_logs, prefers_logs, tightness)
        least = tuning.min_residual / spread
        limits = np.where(is_moving[members], tuning.max_moving_unexplained, tuning.max_unexplained)
        return cls(
            members=members,
            one_hot=one_hot,
            plain=plain,
            logarithmic=logarithmic,
            prefers_logs=prefers_logs,
            sizes=np.where(size * spread < limits, size + least, np.inf),
            tightness=tightness,
            below=Tails.fit(-residuals, least, tuning),
            above=Tails.fit(residuals, least, tuning),
            shortfalls=Shortfalls.fit(
                logarithmic.precision, by_logs.weighted, one_hot, codes, tuning
            ),
        )

    def mark_predictable(
        self, is_clock: np.ndarray, numbers: Floats, codes: Ints, tuning: Tuning
    ) -> np.ndarray:
        """Return a mask of the numbers that are closely predicted even without the clocks."""
        without_clocks = np.where(is_clock, np.nan, numbers)
        found = self.predict(without_clocks, codes, np.ones(numbers.shape, bool))
        is_predictable = np.zeros(len(is_clock), bool)
        for k in self.members[self.sizes < np.inf]:
            is_filled = ~np.isnan(numbers[:, k])
            values = numbers[is_filled, k]
            missed = np.median(np.abs(values - found.predictions[is_filled, k]))
            spread = np.median(np.abs(values - np.median(values)))
            is_predictable[k] = missed < tuning.max_moving_unexplained / 2 * spread
        return is_predictable

    def predict(self, numbers: Floats, codes: Ints, is_excused: np.ndarray) -> Predictions:
        """Return what the rest of its row says of each variable.

        `numbers` and `is_excused` have the shape (n_rows, n_numbers), and `codes` (n_rows,
        n_categories). A cell that is not to be used is NaN, or has the code -1. A number that
        `is_excused` helps to predict the others, and may miss its own prediction.
        """
        own = numbers.take(self.members, axis=1)
        ones = self.one_hot.encode(codes)
        plain = self.plain.condition(own, ones, weighs_categories=False)
        logs = self.logarithmic.condition(own, ones)
        residuals = _choose_residuals(plain, logs, self.prefers_logs, self.tightness)
        residuals[is_excused.take(self.members, axis=1)] = np.nan

        found = Predictions.build_empty(numbers, codes)
        found.predictions[:, self.members] = np.where(
            self.prefers_logs,
            self.logarithmic.to_original_units(logs.predictions),
            self.plain.to_original_units(plain.predictions),
        )
        found.residuals[:, self.members] = np.where(np.isnan(residuals), 0, residuals) / self.sizes
        surprises = np.maximum(
            self.above.measure_surprises(residuals), self.below.measure_surprises(-residuals)
        )
        found.number_surprises[:, self.members] = surprises * (self.sizes < np.inf)
        found.category_surprises[:] = self.shortfalls.measure_surprises(logs.weighted, ones)
        return found


def _choose_residuals(
    plain: Conditionals, logs: Conditionals, prefers_logs: np.ndarray, tightness: Floats
) -> Floats:
    """Return each member's residual in the Gaussian that it prefers, of shape (n_rows, n_members).

    The ridge makes the Gaussian overrate the spread of an exact relation, so its usual residuals
    are far below 1. In a row that lacks a part of the relation they are about 1, and the row would
    be odd just for its gap. Such vague residuals are therefore scaled by the `tightness`.
    """
    residuals = np.where(prefers_logs, logs.residuals, plain.residuals)
    are_vague = np.where(prefers_logs, logs.are_vague, plain.are_vague)
    return np.where(are_vague, residuals * tightness, residuals)


def _choose_members(numbers: Floats, most: int) -> Ints:
    """Return the columns that vary, or the `most` of them that correlate best with another."""
    low = np.fmin.reduce(numbers, axis=0, initial=np.nan)
    high = np.fmax.reduce(numbers, axis=0, initial=np.nan)
    varying = np.flatnonzero((np.sum(~np.isnan(numbers), axis=0) >= _MIN_ROWS) & (low < high))
    if len(varying) <= most:
        return varying
    scaled = ((numbers - compute_medians(numbers)) / compute_deviations(numbers)).T[varying]
    closeness = np.abs(np.corrcoef(np.nan_to_num(scaled).clip(-4, 4), dtype=np.float32))
    np.fill_diagonal(closeness, 0)
    return np.sort(varying[np.argsort(-closeness.max(axis=1), kind="stable")[:most]])


def _measure_residual_sizes(found: Conditionals) -> list[float]:
    """Return the root mean square of each number's residuals, with the largest 2% clipped."""
    sizes = []
    for residuals, are_vague in zip(found.residuals.T, found.are_vague.T, strict=True):
        is_known = ~np.isnan(residuals)
        is_clear = is_known & ~are_vague
        misses = np.abs(residuals[is_clear if is_clear.sum() >= _MIN_ROWS else is_known])
        sizes.append(float(np.sqrt(np.mean(misses.clip(max=np.quantile(misses, 0.98)) ** 2))))
    return sizes


@dataclass(frozen=True, eq=False)
class Shortfalls:
    """How well the rest of a row usually predicts each of the row's categories.

    The one-hot column of a row's own category holds a 1. Its shortfall is how much less than that
    the Gaussian predicts.
    """

    # This holds the inverse of each variable's own block of the precision matrix.
    block_inverses: Floats
    # This is the usual shortfall of each one-hot column, which is near 1 if nothing predicts it.
    usual: Floats
    tails: Tails

    @classmethod
    def fit(
        cls, precision: Floats, weighted: Floats, one_hot: OneHot, codes: Ints, tuning: Tuning
    ) -> "Shortfalls":
        """Return the usual shortfalls. `weighted` is that of the training rows' `Conditionals`."""
        ones = one_hot.encode(codes)
        variables = one_hot.variables
        first = len(precision) - len(variables)
        own_blocks = precision[first:, first:] * (variables[:, None] == variables)
        inverses = np.linalg.inv(own_blocks).copy()
        whole = _compute_shortfalls(weighted, *ones, inverses, np.zeros(len(variables)))
        by_category = (whole[ones.columns[:, k] == j, k] for j, k in enumerate(variables))
        usual = np.array([np.quantile(some, tuning.shortfall_quantile) for some in by_category])
        beyond_usual = _compute_shortfalls(weighted, *ones, inverses, usual)
        tails = Tails.fit(beyond_usual, 2 * tuning.min_residual, tuning)
        # A variable that the Gaussian can only guess at is never surprising.
        is_guessed = _measure_unexplained(whole, codes) > tuning.max_unexplained
        return cls(inverses, usual, tails.move_starts(is_guessed, np.inf))

    def measure_surprises(self, weighted: Floats, ones: OneHotRows) -> Floats:
        """Return the surprises of the rows' categories, of shape (n_rows, n_categories)."""
        shortfalls = _compute_shortfalls(weighted, *ones, self.block_inverses, self.usual)
        return self.tails.measure_surprises(shortfalls)


def _measure_unexplained(shortfalls: Floats, codes: Ints) -> Floats:
    """Return each variable's mean shortfall, over that of a guess by the categories' shares."""
    ratios = np.ones(codes.shape[1])
    for k, is_known in enumerate(~np.isnan(shortfalls.T)):
        own = codes[is_known, k]
        if len(own) and (guessed := np.mean(1 - np.bincount(own)[own] / len(codes))):
            ratios[k] = shortfalls[is_known, k].mean() / guessed
    return ratios


@kernel
def _compute_shortfalls(
    weighted: Floats, columns: Ints, starts: Ints, block_inverses: Floats, usual: Floats
) -> Floats:
    """Return by how much the shortfall of each row's own category exceeds the `usual` one.

    `weighted` is the precision-weighted deviations, of shape (n_rows, n_members + n_one_hot).
    `columns` and `starts` are those of a `OneHotRows`. The result has the shape (n_rows,
    n_categories), with NaN for a category that has no column.
    """
    shortfalls = np.empty(columns.shape)
    first = weighted.shape[1] - starts[-1]
    for i in range(columns.shape[0]):
        for k in range(columns.shape[1]):
            own = columns[i, k]
            if own < 0:
                shortfalls[i, k] = np.nan
                continue
            residual = _sum_products(
                block_inverses[own], weighted[i, first:], starts[k], starts[k + 1]
            )
            shortfalls[i, k] = max(min(residual, 1.0) - usual[own], 0.0)
    return shortfalls


@helper
def _sum_products(left: Floats, right: Floats, start: int, stop: int) -> float:
    """Return the product of two vectors between these positions, summed in order."""
    total = 0.0
    for j in range(start, stop):
        total += left[j] * right[j]
    return total
