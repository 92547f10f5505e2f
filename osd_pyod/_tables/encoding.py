"""A fitted encoding: read a table's cells, check them, and give the columns for a detector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Ints, read_only
from .calendar_words import CalendarWordReader
from .checks import (
    DAY_SECONDS,
    Answer,
    CategoryCheck,
    Checks,
    NumberCheck,
    Subject,
    Variable,
    replace_infinities,
)
from .detector_input import Features
from .fences import Limits, find_limits
from .patterns import find_longest_run
from .reading import DateReader, LeftOut, Reader, read_frame
from .schema import Schema
from .suspects import SuspectGroup, find_stuck_runs
from .timing import describe_kinds
from .tuning import TUNING, Tuning
from .vocabulary import Vocabulary

# Rows are checked in chunks of about so many cells.
_CELLS_AT_ONCE = 2**16

# The values that a report calls usual lie between these quantiles of the ordinary rows.
_USUAL_QUANTILES = 0.01, 0.99
_MAX_DECIMALS = 6
# A column has few values if each stands in so many rows on average.
_MIN_ROWS_PER_VALUE = 10


class Encoded(NamedTuple):
    """Some rows as a detector gets them. Each row's entries depend on that row alone.

    `features` has the shape (n_rows, n_features), and the others (n_rows,).
    """

    features: Floats  # These are the columns for a detector. They are finite.
    surprise: Floats  # This is a soft maximum of all the row's surprises.
    culprits: Ints  # An unusual row has its most surprising column here, and any other has -1.


@dataclass(frozen=True, eq=False)
class Encoding:
    """All that a fitted `TableEncoder` knows."""

    schema: Schema
    checks: Checks
    features: Features
    # These are the cells of some ordinary training rows.
    examples: Floats
    # Few training rows have a greater surprise than this in any check.
    ordinary_surprise: float
    # These mark the columns in which a whole batch with one value, or with gaps, is a fault.
    keeps_varying: np.ndarray
    keeps_filled: np.ndarray
    # These are the suspect groups of the training rows. No check has learnt from their cells.
    groups: list[SuspectGroup]
    # These are the start and the stop of each column's longest run in the training rows.
    longest_runs: Ints

    def find_stuck_runs(self, cells: Floats) -> list[tuple[int, int, int]]:
        """Return the column, the start and the stop of each stuck run in these rows.

        A run must be far longer than any of its column in the training rows, unless these are the
        training rows themselves.
        """
        roles = self.schema.assign_roles(set(self.checks.variables.columns.tolist()))
        runs = []
        for j, start, stop in find_stuck_runs(cells, roles, TUNING):
            first, last = self.longest_runs[j]
            is_training = find_longest_run(cells[:, j]) == (first, last)
            is_minor = stop - start <= TUNING.max_group_share * len(cells)
            is_far_longer = stop - start >= TUNING.min_run_ratio * (last - first)
            if (is_training and is_minor) or is_far_longer:
                runs.append((j, start, stop))
        return runs

    def find_limits(self, cells: Floats, of_numbers: bool, tuning: Tuning = TUNING) -> Limits:
        """Return the limits beyond which a cell is surely odd, given the training `cells`.

        An unseen word is beyond them in a column that has few words and brings no new ones. With
        `of_numbers`, so is a very far value in a steady column.
        """
        # Unseen words have negative codes.
        vocabularies = enumerate(self.schema.vocabularies)
        limits = {j: (0.0, np.inf) for j, some in vocabularies if some and some.is_closed(tuning)}
        is_moving = np.any(self._moving_sides, axis=0)
        steady = [
            j for j in self.checks.variables.number_positions if of_numbers and not is_moving[j]
        ]
        limits |= find_limits(cells, steady, tuning)
        return Limits.from_bounds(limits)

    def read_table_cells(self, X: Any) -> Floats:
        """Return the cells of any table that `read_frame` takes."""
        return self.schema.read_frame_cells(read_frame(X))

    def encode(self, cells: Floats) -> Encoded:
        """Return the detector's columns, the surprise and the culprit for each row of `cells`."""
        encoded = Encoded(
            features=np.empty((len(cells), self._n_features)),
            surprise=np.empty(len(cells)),
            culprits=np.empty(len(cells), np.int64),
        )
        for rows in _split_rows(cells):
            checked = self.checks.run(cells[rows])
            encoded.features[rows], encoded.surprise[rows] = self.features.build_columns(checked)
            is_unusual = checked.surprises.max(axis=1) > self.ordinary_surprise
            worst = self.checks.columns[checked.surprises.argmax(axis=1)]
            encoded.culprits[rows] = np.where(is_unusual, worst, -1)
        # The model knows of these faults, so they are no sign that the data has changed.
        for group in self.groups:
            encoded.culprits[group.mark_rows(cells)] = -1
        return encoded._replace(features=read_only(encoded.features))

    @property
    def subjects(self) -> list[Subject]:
        """What each column of an `Answer` is about."""
        return self.checks.subjects

    @property
    def n_columns(self) -> int:
        return len(self.schema.readers)

    def check_cells(self, cells: Floats) -> Answer:
        """Return what all checks say of these cells, side by side."""
        return self.checks.run(cells).answer()

    def measure_surprises(self, cells: Floats) -> Floats:
        """Return the surprises of `check_cells`, which are quicker to get than the rest."""
        return self.checks.run(cells).surprises

    def get_profile(self, j: int) -> "ColumnProfile":
        """Return what is known of column `j`."""
        if j not in self._profiles:
            reader = self.schema.readers[j]
            vocabulary = self.schema.vocabularies[j]
            is_ordered = j in self.checks.variables.number_positions
            self._profiles[j] = ColumnProfile(reader, vocabulary, is_ordered, self.examples[:, j])
        return self._profiles[j]

    def clip_to_usual(self, values: Floats, columns: Ints, cells: Floats) -> Floats:
        """Return the `values`, clipped to the range of the ordinary training rows.

        `values` has a column for each of the table's `columns`, and a row for each row of `cells`.
        In a row that lies beyond the training rows in time, a moving column may do so too.
        """
        low, high = self._usual_bounds
        falls, rises = self._moving_sides
        own = replace_infinities(cells[:, : self.n_columns])
        is_later = ((own < low) & falls | (own > high) & rises).any(axis=1, keepdims=True)
        low = np.where(is_later & falls[columns], -np.inf, low[columns])
        high = np.where(is_later & rises[columns], np.inf, high[columns])
        return np.minimum(np.maximum(values, low), high)

    def predict_column(self, cells: Floats, j: int) -> tuple[Floats, int] | None:
        """Return the expected values of column `j`, and the column that predicts them.

        They come from the relation of column `j` that the rows break most. The column is that
        relation's key, or -1 if it uses the whole row. The result is None if no relation is
        surprised.
        """
        is_own = [some.is_relation and some.variable == Variable(j) for some in self.subjects]
        surprises = self.measure_surprises(cells).sum(axis=0) * is_own
        if not surprises.any():
            return None
        k = int(surprises.argmax())
        rest = self.copy_with_blanks(cells, np.arange(self.n_columns) == j)
        expected = self.clip_to_usual(self.check_cells(rest).expected[:, [k]], np.array([j]), rest)
        return self.get_profile(j).round_like_examples(expected[:, 0]), self.subjects[k].other

    @cached_property
    def left_out_columns(self) -> dict[int, str]:
        """The columns that are not checked, each with the reason."""
        readers = enumerate(self.schema.readers)
        return {j: reader.why for j, reader in readers if isinstance(reader, LeftOut)}

    def describe_columns(self, names: list[str]) -> list[tuple[str, str]]:
        """Return each column's kind, and why it was read so, given the columns' `names`."""
        return describe_kinds(self.schema, self.checks, names)

    def add_codes(self, features: Floats, cells: Floats) -> Floats:
        """Return the rows' `features`, followed by their categories' codes. Unseen ones come last.

        The last feature is dropped. It is the surprise, which odd rows share whatever their cause.
        """
        _, codes = self.checks.variables.compute_variables(cells)
        n_words = self.checks.get_check(CategoryCheck).n_words
        return np.hstack([features[:, :-1], np.where(codes >= 0, codes, n_words + (codes < 0))])

    def list_coded_columns(self) -> list[int]:
        """Return the table's column behind each column of `add_codes`, or -1 if there is none."""
        variables = [variable for variable, _ in self.features.describe_features(self.checks)[:-1]]
        return [
            some.column if some else -1 for some in variables + self.checks.variables.categories
        ]

    def copy_with_blanks(self, cells: Floats, are_blank: np.ndarray) -> Floats:
        """Return a copy in which the marked cells are blank, as `Schema.blank_cells` does."""
        return self.schema.blank_cells(cells, are_blank)

    def build_feature_names(self, names: list[str]) -> list[str]:
        """Return a unique name for each feature, given the `names` of the table's columns."""
        chosen: dict[str, None] = {}
        for variable, suffix in self.features.describe_features(self.checks):
            parts = variable.list_name_parts(names) if variable else []
            name = "__".join(part for part in [*parts, suffix] if part)
            while name in chosen:
                name += "_"
            chosen[name] = None
        return list(chosen)

    def assign_blame(self, cells: Floats, blame: Floats) -> Floats:
        """Return the signed blame of the table's columns, of shape (n_rows, n_columns).

        `blame` is that of the features, of shape (n_rows, n_features). One wrong cell shows in the
        residuals of several columns. So their blame is pooled with that of the gaps and of the
        total surprise, and goes to the cells that are surprising in most ways.
        """
        surprises = np.vstack(
            [self._sum_surprises_by_column(cells[rows]) for rows in _split_rows(cells)]
        )
        result = np.zeros(surprises.shape)
        signs = np.zeros(surprises.shape)
        pooled = np.zeros(len(cells))
        for k, (variable, suffix) in enumerate(self.features.describe_features(self.checks)):
            if variable and suffix != "residual":
                result[:, variable.column] += np.abs(blame[:, k])
            else:
                pooled += np.abs(blame[:, k])
            if variable:
                signs[:, variable.column] += blame[:, k]
        shares = surprises / (surprises.max(axis=1, keepdims=True) + 1e-9)
        result += pooled[:, None] * np.square(np.square(shares))
        return np.where(signs < 0, -result, result)

    @cached_property
    def _profiles(self) -> dict[int, "ColumnProfile"]:
        return {}

    @cached_property
    def _usual_bounds(self) -> Floats:
        """Each column's lowest example, and its highest. Only numbers and dates have bounds."""
        examples = replace_infinities(self.examples[:, : self.n_columns])
        bounds = np.array([np.fmin.reduce(examples), np.fmax.reduce(examples)])
        is_ordered = np.isin(
            np.arange(self.n_columns), list(self.checks.variables.number_positions)
        )
        return np.where(is_ordered & ~np.isnan(bounds), bounds, [[-np.inf], [np.inf]])

    @cached_property
    def _moving_sides(self) -> np.ndarray:
        """Whether each column falls with time, and whether it rises, of shape (2, n_columns)."""
        positions = self.checks.variables.number_positions
        is_moving = self.checks.get_check(NumberCheck).is_moving
        sides = np.zeros((2, self.n_columns), bool)
        sides[:, list(positions)] = is_moving[:, list(positions.values())]
        return sides

    @cached_property
    def _n_features(self) -> int:
        return len(self.features.describe_features(self.checks))

    def _sum_surprises_by_column(self, cells: Floats) -> Floats:
        sums = np.zeros((len(cells), len(self.schema.readers)))
        np.add.at(sums.T, self.checks.columns, self.checks.run(cells).surprises.T)
        return sums


def _split_rows(cells: Floats) -> list[slice]:
    """Return the slices of rows that are checked at once."""
    step = max(256, _CELLS_AT_ONCE // cells.shape[1])
    return [slice(start, start + step) for start in range(0, len(cells), step)]


class ColumnProfile:
    """What an encoding knows of one column, for the code that proposes or describes its values.

    `examples` are its finite cells in some ordinary training rows. A column of words has a
    `vocabulary`, and one of numbers or dates `is_ordered`.
    """

    def __init__(
        self,
        reader: Reader | CalendarWordReader,
        vocabulary: Vocabulary | None,
        is_ordered: bool,
        examples: Floats,
    ) -> None:
        self.reader = reader
        self.vocabulary = vocabulary
        self.is_ordered = is_ordered
        self.is_date = isinstance(reader, DateReader)
        self.has_gaps = bool(np.isnan(examples).any())
        self.examples = examples[np.isfinite(examples)]

    def round_like_examples(self, values: Floats) -> Floats:
        """Return the values, rounded as finely as the examples are.

        In a column whose known values may be the only valid ones, each becomes the nearest of
        those.
        """
        known = self._distinct
        if self.is_date:
            step = 1 if (known % DAY_SECONDS).any() else DAY_SECONDS
            return np.round(values / step) * step
        if self._decimals is None:
            return values
        rounded = values.round(self._decimals)
        if not self._is_discrete:
            return rounded
        nearest = known[np.searchsorted(known[1:] / 2 + known[:-1] / 2, values)]
        is_inside = (known[0] <= values) & (values <= known[-1])
        return np.where(is_inside, nearest.round(self._decimals), rounded)

    @property
    def is_whole(self) -> bool:
        """Whether it holds whole numbers alone, as a count does."""
        return self._decimals == 0

    @cached_property
    def _distinct(self) -> Floats:
        return np.unique(self.examples)

    @cached_property
    def _decimals(self) -> int | None:
        """The fewest decimals that spell all examples, or None if they need too many."""
        known = self._distinct
        if not len(known):
            return None
        tolerances = 1e-9 * np.ptp(known) + 1e-7 * np.abs(known)
        for decimals in range(_MAX_DECIMALS + 1):
            if (np.abs(known.round(decimals) - known) <= tolerances).all():
                return decimals
        return None

    @property
    def _is_discrete(self) -> bool:
        """Whether values between the known ones may not exist, as among codes or clock times."""
        has_few_values = _MIN_ROWS_PER_VALUE * len(self._distinct) < len(self.examples)
        return has_few_values or (self.is_whole and bool((self._distinct % 100 < 60).all()))


def find_usual_range(examples: Floats) -> Floats | None:
    """Return the lowest and the highest usual value among the `examples`, if they hold any."""
    known = examples[np.isfinite(examples)]
    return np.quantile(known, _USUAL_QUANTILES, method="nearest") if len(known) else None
