"""Values that a cell might have had: what its key or row predicts, and what similar rows hold."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from .checks import (
    DAY_SECONDS,
    RARE_SURPRISE,
    Categories,
    Checks,
    DateParts,
    Keys,
    Numbers,
    RelationCheck,
    finite,
)
from .encoding import Encoding
from .reading import DateReader
from .similar import Similarity
from .suspects import cell_surprises
from .tuning import Tuning

# A change by less than this share of a column's deviation, and of the value, is no repair.
_MIN_CHANGE = 0.1
_MAX_DECIMALS = 6
# A date that its parts contradict is looked for among so many days around the training dates.
_SEARCHED_DAYS = np.arange(-4000, 12_000)


class Proposal(NamedTuple):
    """A value for a cell. If it is not sure, it is only an example of what the cell might hold."""

    value: float
    is_sure: bool = True


class Suspects(NamedTuple):
    """A row's columns, from the most suspicious on, and which of its cells are odd."""

    columns: list[int]
    is_odd_alone: np.ndarray
    is_surprising: np.ndarray


class _Context(NamedTuple):
    """What is known of a row when some of its cells are in doubt."""

    row: Floats
    predictions: Floats
    of_groups: Floats
    # These are the similar rows in which the cell is filled, and their own predictions.
    similar: Floats
    similar_predictions: Floats


class Proposer:
    """It works on an encoding's cells, and its examples are the ordinary rows."""

    def __init__(self, encoding: Encoding, tuning: Tuning) -> None:
        self._encoding, self._checks, self._tuning = encoding, encoding.checks, tuning
        self._readers, self._similarity = encoding.schema.readers, Similarity(encoding)
        self._numbers = encoding.checks.variables.own_numbers
        self._example_predictions = _training_predictions(self._checks, encoding.examples)
        numbers = self._checks.get_check(Numbers)
        self._bounds = np.where(numbers.is_moving, [[-np.inf], [np.inf]], numbers.extremes)
        self._grids: dict[int, tuple[Floats, int | None]] = {}

    def suspects(self, rows: Floats) -> Iterator[Suspects]:
        alone, greatest = cell_surprises(self._encoding, rows)
        suspicion, parts = greatest.copy(), self._checks.get_check(DateParts)
        # If a part contradicts its date, either may be wrong.
        np.maximum.at(suspicion.T, parts.dates, greatest.T[parts.columns] / 2)
        columns, ordinary = np.unique(self._checks.columns), self._encoding.ordinary_surprise
        for i, row in enumerate(rows):
            suspicion[i] += self._similarity.differences(row, self._tuning.similar_rows) / 2
            order = np.argsort(-suspicion[i, columns], kind="stable")
            yield Suspects(columns[order].tolist(), alone[i] > ordinary, greatest[i] > ordinary)

    def repairs(
        self, row: Floats, is_surprising: np.ndarray, choices: list[tuple[int, ...]]
    ) -> Iterator[dict[int, Proposal]]:
        """For each choice of columns, some ways to change all of them, the likeliest first."""
        are_chosen = np.zeros((len(choices), len(self._readers)), bool)
        for marks, columns in zip(are_chosen, choices, strict=True):
            marks[list(columns)] = True
        found = self._checks.run(
            self._encoding.blanked(np.tile(row, (len(choices), 1)), are_chosen)
        )
        distances = self._similarity.distances(row)
        for i, columns in enumerate(choices):
            options = []
            for j in columns:
                near = self._similarity.nearest(distances, j, columns, self._tuning.similar_rows)
                near = near[np.isfinite(self._encoding.examples[near, j])]
                similar = self._encoding.examples[near], self._example_predictions[near]
                context = _Context(
                    row,
                    found.measure(RelationCheck).predictions[i],
                    found.measure(Keys).expected[i],
                    *similar,
                )
                changes = _changes(self._options(j, context), row[j])
                is_trifle = partial(self._is_trifle, row, j)
                if is_surprising[j]:
                    changes = [p for p in changes if p.is_sure or not is_trifle(p.value)]
                else:
                    # A cell that looks right takes no trifle, and beside others no guess.
                    changes = [p for p in changes if not is_trifle(p.value)]
                    changes = [p for p in changes if p.is_sure or len(columns) == 1]
                options.append(changes)
            for k in range(max(map(len, options)) if all(options) else 0):
                yield {
                    j: some[min(k, len(some) - 1)] for j, some in zip(columns, options, strict=True)
                }

    def _options(self, j: int, context: _Context) -> list[Proposal]:
        if j in self._checks.get_check(DateParts).columns:
            k = self._checks.columns.tolist().index(j)
            return [Proposal(self._encoding.check_cells(context.row[None]).expected[0, k])]
        if not len(context.similar):
            return [Proposal(np.nan)]
        if self._similarity.is_category[j]:
            return self._categories(j, context)
        if isinstance(self._readers[j], DateReader):
            return [Proposal(date) for date in self._dates(j, context) if np.isfinite(date)]
        # Of a column that is left out, all that is known is whether it should be filled.
        return self._values(j, context) if j in self._numbers else [Proposal(0, is_sure=False)]

    def _categories(self, j: int, context: _Context) -> list[Proposal]:
        vocabulary, own = self._encoding.schema.vocabularies[j], context.row[j]
        if vocabulary and (meant := vocabulary.correction(own)) >= 0:
            return [Proposal(meant)]
        codes, voters = np.unique(context.similar[:, j], return_inverse=True)
        votes = np.bincount(voters) * (codes != own)
        least = self._tuning.min_sure_share * votes.sum()
        order = np.argsort(-votes, kind="stable")[: 3 if own >= 0 else 1]
        voted = [Proposal(codes[k], votes[k] >= least) for k in order if votes[k]]
        of_group = [Proposal(code if code >= 0 else np.nan) for code in self._of_group(j, context)]
        return of_group + voted

    def _values(self, j: int, context: _Context) -> list[Proposal]:
        own, others, k = context.row[j], context.similar[:, j], self._numbers[j]

        def proposal(value: float, truths: Floats) -> Proposal:
            """It is sure if it halves the error, for most of the values that may be the truth."""
            with np.errstate(over="ignore", invalid="ignore"):
                is_no_nearer = 2 * np.abs(truths - value) >= np.abs(truths - own)
            share = 1 - int(np.count_nonzero(is_no_nearer)) / len(truths)
            return Proposal(value, share >= self._tuning.min_sure_share)

        options = [Proposal(value) for value in self._of_group(j, context)]
        if not np.isnan(predicted := context.predictions[k]):
            truths = predicted + others - context.similar_predictions[:, k]
            options += [proposal(value, truths) for value in self._like_the_examples(predicted, j)]
        middle = proposal(self._like_the_examples(_middle(others), j)[0], others)
        # A key is a code, and the middle of several codes is no more than a guess.
        is_code = (
            k in self._checks.get_check(Keys).keys
            and k not in self._checks.get_check(Keys).dependents
        )
        return [*options, middle._replace(is_sure=False) if is_code else middle]

    def _of_group(self, j: int, context: _Context) -> list[float]:
        """The value that the rows with this row's key have, if the column has a key."""
        variables = self._checks.variables
        every, dependents = (
            variables.numbers + variables.categories,
            self._checks.get_check(Keys).dependents,
        )
        return [
            value
            for k, value in zip(dependents.tolist(), context.of_groups, strict=True)
            if (every[k].column, every[k].aspect) == (j, "value") and not np.isnan(value)
        ]

    def _dates(self, j: int, context: _Context) -> list[float]:
        """What its parts spell, or a usual span, hour, weekday or date."""
        row, similar = context.row, context.similar
        date = row[j] if np.isfinite(row[j]) else _middle(similar[:, j])
        if (spelled := self._spelled_by_parts(j, row, date)) is not None:
            return [spelled]
        spans = [v for v in self._checks.variables.numbers if v.aspect == "since"]
        others = [v.column + v.other - j for v in spans if j in (v.column, v.other)]
        with np.errstate(invalid="ignore"):
            options = [row[k] + _middle(similar[:, j] - similar[:, k]) for k in others]
            options.append(
                row[j] // DAY_SECONDS * DAY_SECONDS + _middle(similar[:, j] % DAY_SECONDS)
            )
        if self._has_rare_weekday(j, row):
            options += [row[j] + days * DAY_SECONDS for days in (-1, 1, -2, 2)]
        return [*options, _middle(similar[:, j])]

    def _spelled_by_parts(self, j: int, row: Floats, date: float) -> float | None:
        """If a `date` contradicts its parts, the nearest one at its time of day that does not."""
        parts = self._checks.get_check(DateParts)
        is_own = (parts.dates == j) & np.isfinite(row[parts.columns])
        if not is_own.any():
            return None
        first_day = self._checks.get_check(Numbers).extremes[0, self._numbers[j]] // DAY_SECONDS
        dates = np.r_[date, (first_day + _SEARCHED_DAYS) * DAY_SECONDS + date % DAY_SECONDS]
        values = np.broadcast_to(row[parts.columns], (len(dates), len(is_own)))
        wrong = parts.mismatches(values, dates[:, None].repeat(len(is_own), axis=1))
        is_wrong = np.asarray(wrong[:, is_own].any(axis=1))
        if not is_wrong[0] or is_wrong.all():
            return None
        return float(dates[np.where(is_wrong, np.inf, np.abs(dates - date)).argmin()])

    def _has_rare_weekday(self, j: int, row: Floats) -> bool:
        variables = self._checks.variables
        surprises = (
            self._checks.get_check(Categories)
            .measure_codes(variables.of(row[None])[1])
            .surprises[0]
        )
        return any(
            (variable.column, variable.aspect) == (j, "weekday") and surprise > RARE_SURPRISE
            for variable, surprise in zip(variables.categories, surprises, strict=True)
        )

    def _is_trifle(self, row: Floats, j: int, value: float) -> bool:
        """Whether the change is so small that only a close relation could call for it."""
        if j not in self._numbers or isinstance(self._readers[j], DateReader):
            return False
        unit = self._checks.get_check(Numbers).units[self._numbers[j]]
        return bool(abs(value - row[j]) < _MIN_CHANGE * min(unit, abs(value)))

    def _like_the_examples(self, value: float, j: int) -> list[float]:
        """The value as its column would hold it: within its range, and as finely rounded.

        Whole numbers and repeated values may be codes, such as times of day, between which there
        are holes. For those, the nearest value that a row really has comes first.
        """
        low, high = self._bounds[:, self._numbers[j]]
        value = min(max(value, low), high)
        if j not in self._grids:
            self._grids[j] = _grid(self._encoding.examples[:, j])
        known, decimals = self._grids[j]
        rounded = [value if decimals is None else round(value, decimals)]
        return [known[np.abs(known - value).argmin()], *rounded] if len(known) else rounded


def _training_predictions(checks: Checks, rows: Floats) -> Floats:
    """What the relations predict for training `rows`, which are not later and need no check."""
    values, codes = checks.variables.of(rows)
    if (relations := checks.get_check(RelationCheck).relations) is None:
        return np.full(values.shape, np.nan)
    telling = finite(values), checks.get_check(Categories).measure_codes(codes).codes
    return relations.check(*telling, np.zeros(values.shape, bool)).predictions


def _changes(proposals: list[Proposal], own: float) -> list[Proposal]:
    """Each value once, without the one that the cell has."""
    first: dict[float, Proposal] = {}
    for proposal in proposals:
        if not (proposal.value == own or (np.isnan(proposal.value) and np.isnan(own))):
            first.setdefault(proposal.value, proposal)
    return list(first.values())


def _middle(values: Floats) -> float:
    """A median that is one of the finite values, or NaN."""
    values = np.sort(values[np.isfinite(values)])
    return float(values[len(values) // 2]) if len(values) else np.nan


def _grid(values: Floats) -> tuple[Floats, int | None]:
    """A column's values if they are whole or repeat, and its number of decimals if it has one."""
    distinct = np.unique(values := values[np.isfinite(values)])
    tolerances = 1e-9 * np.ptp(distinct) + 1e-7 * np.abs(distinct)
    for decimals in range(_MAX_DECIMALS + 1):
        rounded = distinct.round(decimals)
        if (np.abs(rounded - distinct) <= tolerances).all():
            may_be_codes = not decimals or 10 * len(distinct) < len(values)
            return rounded if may_be_codes else distinct[:0], decimals
    return distinct[:0], None
