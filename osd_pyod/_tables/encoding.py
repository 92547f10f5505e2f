"""A fitted encoding: read a table's cells, check them, and give the columns for a detector."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Ints, Keyword, Message, Term, read_only, scattered
from .checks import (
    BLANK,
    SAMPLE_ROWS,
    Answer,
    Categories,
    Checks,
    Numbers,
    Part,
    Subject,
    Training,
    Variable,
    Variables,
    finite,
    is_usual,
)
from .features import Features
from .fences import Limits, find_limits
from .placeholders import has_limits
from .profiles import ColumnProfile
from .reading import Choices, Frame, LeftOut, choose_readers, read_frame
from .runs import find_longest_run
from .schema import Schema
from .suspects import (
    ALL_KINDS,
    Roles,
    SuspectGroup,
    Suspects,
    add_far_cells,
    find_stuck_runs,
    find_suspects,
)
from .timing import STEADY, Timeline, find_parts, kinds_of, states_of
from .tuning import TUNING, Tuning
from .vocabulary import UNSEEN

MAX_COLUMNS = 5000
_EXAMPLE_ROWS = 1024
_CELLS_AT_ONCE = 2**16
# A column varies if no value fills so many rows in succession, or a quarter of a shorter table.
_MAX_RUN_ROWS = 50


class Encoded(NamedTuple):
    """Each row's entries depend on that row alone."""

    features: Floats  # These are the columns for a detector. They are finite.
    surprise: Floats  # This is a soft maximum of all the row's surprises.
    culprits: Ints  # An unusual row has its most surprising column here, and any other has -1.


class TrainingCells(NamedTuple):
    cells: Floats
    # This marks the rows that have a cell which was set aside.
    is_aside: np.ndarray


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
    # No check has learnt from the cells of these.
    groups: list[SuspectGroup]
    # These are the start and the stop of each column's longest run in the training rows.
    longest_runs: Ints

    @classmethod
    def fit(
        cls, frame: Frame, choices: Choices, states: Mapping[int, str], tuning: Tuning = TUNING
    ) -> tuple["Encoding", TrainingCells]:
        """Return the encoding of a table, and its cells. `states` are those that the user chose."""
        _check_width(frame, choices)
        readers = choose_readers(frame, choices)
        _check_some_are_kept(frame, readers)
        with_labels, parts = find_parts(frame, readers, states, tuning)
        schema, cells = Schema.fit(frame, with_labels)

        # A part of a date has no role, since its date checks it.
        roles = _assign_roles(schema, {*range(frame.n_columns)} - {part.column for part in parts})
        roles.limited.extend(j for j in roles.numbers if has_limits(frame.column(j), cells[:, j]))
        suspects = find_suspects(cells, roles, ALL_KINDS, tuning)
        schema = schema.with_placeholders(frame, cells, suspects.are_aside, tuning)
        suspects = add_far_cells(suspects, cells, roles, tuning)
        encoding = cls._of_cells(read_only(cells), suspects, schema, parts, states, tuning)
        return encoding, TrainingCells(read_only(cells), suspects.is_aside)

    @classmethod
    def of_numbers(cls, rows: Floats) -> "Encoding":
        """The encoding of a matrix in no particular order, with no column left out."""
        schema, nothing = Schema.of_numbers(rows.shape[1]), Suspects([], np.zeros(rows.shape, bool))
        states = dict.fromkeys(range(rows.shape[1]), STEADY)
        return cls._of_cells(rows, nothing, schema, [], states, TUNING)

    @classmethod
    def _of_cells(
        cls,
        cells: Floats,
        suspects: Suspects,
        schema: Schema,
        parts: list[Part],
        states: Mapping[int, str],
        tuning: Tuning,
    ) -> "Encoding":
        """Fit the checks without the suspect cells, and all else without their rows."""
        longest_runs = [find_longest_run(column) for column in cells.T[: len(schema.readers)]]
        kept = cells
        if suspects.are_aside.any():
            kept = cells[~suspects.is_aside]
            cells = _blank_cells(schema, cells, suspects.are_aside[:, : len(schema.readers)])
        sample = kept[scattered(len(kept), SAMPLE_ROWS)]
        variables = _variables(schema, parts, cells, sample, tuning)
        timeline = Timeline(schema, cells, states, tuning)
        movements = [timeline.movement(variable) for variable in variables.numbers]
        schema = timeline.with_moving_words()
        checks = Checks.fit(
            Training(cells, variables, movements, schema.vocabularies, parts, tuning)
        )

        found = checks.run(sample)
        worst = found.surprises.max(axis=1)
        ordinary = float(np.quantile(worst, tuning.ordinary_share))
        examples, own = sample[worst <= ordinary], kept[:, : len(schema.readers)]
        return cls(
            schema=schema,
            checks=checks,
            features=Features.fit(found, tuning),
            examples=examples[scattered(len(examples), _EXAMPLE_ROWS)],
            ordinary_surprise=ordinary,
            keeps_varying=_mark_varying(own, schema, checks, tuning),
            keeps_filled=~_has_long_run(np.isnan(own)),
            groups=suspects.groups,
            longest_runs=np.array(longest_runs, np.int64),
        )

    def find_stuck_runs(self, cells: Floats) -> list[tuple[int, int, int]]:
        """Return the column, the start and the stop of each stuck run in these rows.

        A run must be far longer than any of its column in the training rows, unless these are the
        training rows themselves.
        """
        roles, runs = _assign_roles(self.schema, set(self.checks.variables.columns.tolist())), []
        for j, start, stop in find_stuck_runs(cells, roles, TUNING):
            first, last = self.longest_runs[j]
            is_training = find_longest_run(cells[:, j]) == (first, last)
            is_minor = stop - start <= TUNING.max_group_share * len(cells)
            if (is_training and is_minor) or stop - start >= TUNING.min_run_ratio * (last - first):
                runs.append((j, start, stop))
        return runs

    def find_limits(self, cells: Floats, of_numbers: bool, tuning: Tuning = TUNING) -> Limits:
        """Return where cells are surely odd beside these training `cells`.

        That is an unseen word in a column that has few words and brings no new ones. With
        `of_numbers`, it is also a very far value in a steady column.
        """
        # Unseen words have negative codes.
        vocabularies = enumerate(self.schema.vocabularies)
        limits = {j: (0.0, np.inf) for j, some in vocabularies if some and some.is_closed(tuning)}
        is_moving = np.any(self._moving_sides, axis=0)
        steady = [j for j in self.checks.variables.own_numbers if of_numbers and not is_moving[j]]
        limits |= find_limits(cells, steady, tuning)
        return Limits.of(limits)

    def cells(self, X: Any) -> Floats:
        return self.schema.cells(read_frame(X))

    def encode(self, cells: Floats) -> Encoded:
        n_rows, width = len(cells), self._n_features
        encoded = Encoded(np.empty((n_rows, width)), np.empty(n_rows), np.empty(n_rows, np.int64))
        for rows in _chunks(cells):
            found = self.checks.run(cells[rows])
            encoded.features[rows], encoded.surprise[rows] = self.features.of(found)
            is_unusual = found.surprises.max(axis=1) > self.ordinary_surprise
            worst = self.checks.columns[found.surprises.argmax(axis=1)]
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

    def get_profile(self, j: int) -> ColumnProfile:
        """Return what is known of column `j`."""
        if j not in self._profiles:
            reader, vocabulary = self.schema.readers[j], self.schema.vocabularies[j]
            is_ordered = j in self.checks.variables.own_numbers
            self._profiles[j] = ColumnProfile(reader, vocabulary, is_ordered, self.examples[:, j])
        return self._profiles[j]

    def clip_to_usual(self, values: Floats, columns: Ints, cells: Floats) -> Floats:
        """Return the `values`, drawn into the range of the ordinary training rows.

        `values` has a column for each of the table's `columns`, and a row for each row of `cells`.
        In a row that lies beyond the training rows in time, a moving column may do so too.
        """
        (low, high), (falls, rises) = self._usual_bounds, self._moving_sides
        own = finite(cells[:, : self.n_columns])
        is_later = ((own < low) & falls | (own > high) & rises).any(axis=1, keepdims=True)
        low = np.where(is_later & falls[columns], -np.inf, low[columns])
        high = np.where(is_later & rises[columns], np.inf, high[columns])
        return np.minimum(np.maximum(values, low), high)

    def predict_column(self, cells: Floats, j: int) -> tuple[Floats, int] | None:
        """Return the usual values that the relation which column `j` breaks most expects of it.

        Beside them stands the column that this relation compares it with, or -1 for the whole row.
        The result is None if no relation is surprised.
        """
        is_own = [some.is_relation and some.variable == Variable(j) for some in self.subjects]
        surprises = self.measure_surprises(cells).sum(axis=0) * is_own
        if not surprises.any():
            return None
        k = int(surprises.argmax())
        rest = self.blanked(cells, np.arange(self.n_columns) == j)
        expected = self.clip_to_usual(self.check_cells(rest).expected[:, [k]], np.array([j]), rest)
        return self.get_profile(j).imitate_values(expected[:, 0]), self.subjects[k].other

    @cached_property
    def left_out_columns(self) -> dict[int, str]:
        """The columns that are not checked, each with the reason."""
        readers = enumerate(self.schema.readers)
        return {j: reader.why for j, reader in readers if isinstance(reader, LeftOut)}

    def describe_columns(self, names: list[str]) -> list[tuple[str, str]]:
        """Return each column's kind, and why it was read so, given the columns' `names`."""
        return kinds_of(self.schema, self.checks, names)

    def add_codes(self, features: Floats, cells: Floats) -> Floats:
        """Return the rows' `features`, followed by their categories' codes. Unseen ones come last.

        The last feature is dropped. It is the surprise, which odd rows share whatever their cause.
        """
        codes = self.checks.variables.of(cells)[1]
        n_words = self.checks.get_check(Categories).n_words
        return np.hstack([features[:, :-1], np.where(codes >= 0, codes, n_words + (codes < 0))])

    def list_coded_columns(self) -> list[int]:
        """Return the table's column behind each column of `add_codes`, or -1 if there is none."""
        variables = [variable for variable, _ in self.features.described(self.checks)[:-1]]
        return [
            some.column if some else -1 for some in variables + self.checks.variables.categories
        ]

    def blanked(self, cells: Floats, are_blank: np.ndarray) -> Floats:
        """A copy in which the marked cells tell nothing, and yet are not gaps."""
        return _blank_cells(self.schema, cells, are_blank)

    def feature_names(self, names: list[str]) -> list[str]:
        """Given the `names` of the table's columns. No two are the same."""
        chosen: dict[str, None] = {}
        for variable, says in self.features.described(self.checks):
            name = "__".join(
                filter(None, [*(variable.name_parts(names) if variable else []), says])
            )
            while name in chosen:
                name += "_"
            chosen[name] = None
        return list(chosen)

    def by_column(self, cells: Floats, blame: Floats) -> Floats:
        """The features' signed `blame` as that of the table's columns.

        One wrong cell shows in the residuals of several columns. So their blame is pooled with
        that of the last features, and goes to the cells that are surprising in most ways.
        """
        surprises = np.vstack([self._summed_surprises(cells[rows]) for rows in _chunks(cells)])
        (result, signs), pooled = np.zeros((2, *surprises.shape)), np.zeros(len(cells))
        for k, (variable, says) in enumerate(self.features.described(self.checks)):
            own = result[:, variable.column] if variable and says != "residual" else pooled
            own += np.abs(blame[:, k])
            if variable:
                signs[:, variable.column] += blame[:, k]
        shares = surprises / (surprises.max(axis=1, keepdims=True) + 1e-9)
        result += pooled[:, None] * np.square(np.square(shares))
        return np.where(signs < 0, -result, result)

    @cached_property
    def _profiles(self) -> dict[int, ColumnProfile]:
        return {}

    @cached_property
    def _usual_bounds(self) -> Floats:
        """Each column's lowest example, and its highest. Only numbers and dates have bounds."""
        examples = finite(self.examples[:, : self.n_columns])
        bounds = np.array([np.fmin.reduce(examples), np.fmax.reduce(examples)])
        is_ordered = np.isin(np.arange(self.n_columns), list(self.checks.variables.own_numbers))
        return np.where(is_ordered & ~np.isnan(bounds), bounds, [[-np.inf], [np.inf]])

    @cached_property
    def _moving_sides(self) -> np.ndarray:
        """Whether each column falls with time, and whether it rises."""
        own, sides = self.checks.variables.own_numbers, np.zeros((2, self.n_columns), bool)
        sides[:, list(own)] = self.checks.get_check(Numbers).is_moving[:, list(own.values())]
        return sides

    @cached_property
    def _n_features(self) -> int:
        return len(self.features.described(self.checks))

    def _summed_surprises(self, cells: Floats) -> Floats:
        sums = np.zeros((len(cells), len(self.schema.readers)))
        np.add.at(sums.T, self.checks.columns, self.checks.run(cells).surprises.T)
        return sums


def _blank_cells(schema: Schema, cells: Floats, are_blank: np.ndarray) -> Floats:
    blanks = [UNSEEN if vocabulary else BLANK for vocabulary in schema.vocabularies]
    cells, width = np.array(cells), len(blanks)
    cells[:, :width] = np.where(are_blank, blanks, cells[:, :width])
    return cells


def _assign_roles(schema: Schema, columns: Iterable[int]) -> Roles:
    """Return those of the `columns` that are checked, by kind."""
    roles = Roles([], [], [], [])
    by_kind = {"number": roles.numbers, "date": roles.dates, "category": roles.categories}
    for j in sorted(columns):
        by_kind.get(schema.readers[j].kind, []).append(j)
    return roles


def _chunks(cells: Floats) -> list[slice]:
    step = max(256, _CELLS_AT_ONCE // cells.shape[1])
    return [slice(start, start + step) for start in range(0, len(cells), step)]


def _variables(
    schema: Schema, parts: list[Part], cells: Floats, sample: Floats, tuning: Tuning
) -> Variables:
    """Those of every column that is neither a part of a date nor left out altogether."""
    readers: dict[int, Any] = {
        j: reader
        for j, reader in enumerate(schema.readers)
        if not isinstance(reader, LeftOut) or j in schema.watched
    }
    for part in parts:
        del readers[part.column]
    has_usual_gaps = is_usual(np.isnan(cells).sum(axis=0), len(cells), tuning)
    return Variables.choose(readers, schema.offset_columns, has_usual_gaps, sample)


def _mark_varying(cells: Floats, schema: Schema, checks: Checks, tuning: Tuning) -> np.ndarray:
    """Return a mask of the columns in which no value lasts for long."""
    is_steady = np.array(states_of(schema, checks, [""] * cells.shape[1])) == STEADY
    is_repeat = cells[1:] == cells[:-1]
    # A column that moves in steps, as a period does, may well make a longer one.
    keeps_changing = is_repeat.sum(axis=0) <= (1 - tuning.min_changing_share) * len(cells)
    is_varied = np.fmin.reduce(cells) < np.fmax.reduce(cells)
    return (is_steady | keeps_changing) & is_varied & ~_has_long_run(is_repeat)


def _has_long_run(holds: np.ndarray) -> np.ndarray:
    """Per column, whether something holds in all rows of some block."""
    size = max(1, min(_MAX_RUN_ROWS, len(holds) // 4) // 2)
    blocks = holds[: len(holds) // size * size].reshape(-1, size, holds.shape[1])
    return np.asarray(blocks.all(axis=1).any(axis=0) | (len(holds) < _MAX_RUN_ROWS))


def _check_width(frame: Frame, choices: Choices) -> None:
    if frame.n_columns - list(choices.kinds.values()).count(LeftOut.kind) > MAX_COLUMNS:
        raise ValueError(
            Message(
                "{table} has {count:,} columns, and the limit for encoding is {limit:,}. {remedy}.",
                table=Term.TABLE,
                count=frame.n_columns,
                limit=MAX_COLUMNS,
                remedy=Term.USE_FEWER_COLUMNS,
            )
        )


def _check_some_are_kept(frame: Frame, readers: list[Any]) -> None:
    if all(isinstance(reader, LeftOut) for reader in readers):
        whys = [f"{frame.label(j)!r} ({reader.why})" for j, reader in enumerate(readers[:5])]
        raise ValueError(
            Message(
                "Every column of {table} is left out: {whys}. Pass more columns, or keep one with "
                "{numbers} or {categories}.",
                table=Term.TABLE,
                whys=", ".join(whys),
                numbers=Keyword("numbers", [...], "TableEncoder"),
                categories=Keyword("categories", [...], "TableEncoder"),
            )
        )
