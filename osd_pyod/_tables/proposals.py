"""Propose values for an odd cell: what its key or its row predicts, and what similar rows hold.

`Proposer` makes the proposals, and `Similarity` finds the similar rows for it.
"""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints, spread_positions
from .checks import (
    DAY_SECONDS,
    RARE_SURPRISE,
    CategoryCheck,
    DatePartCheck,
    KeyCheck,
    NumberCheck,
    RelationCheck,
    Variable,
    compute_deviations,
    replace_infinities,
)
from .encoding import Encoding
from .tuning import Tuning

# A guess that changes a value by less than this share of it, and of its deviation, is no repair.
_MIN_CHANGE = 0.1
# A date that its parts contradict is looked for among so many days around the training dates.
_SEARCHED_DAYS = np.arange(-4000, 12_000)

# Distances are squared deviations. Two cells that are further apart are simply different.
_MAX_DISTANCE = 9.0
# Two categories are as far apart as two unrelated numbers are on average.
_CATEGORY_DISTANCE = 2.0
# For its entropy, a number with more distinct values than this is put into so many bins.
_MAX_CODES = 60
_N_BINS = 8
# Every column has this weight at least, so that it can break a tie.
_MIN_WEIGHT = 1e-5
# The rows of a wider table are compared in only so many of its columns.
_MAX_COMPARED_COLUMNS = 400


class Proposal(NamedTuple):
    """A value for a cell. If it is not sure, it is only an example of what the cell might hold."""

    value: float
    is_sure: bool = True


class _Evidence(NamedTuple):
    """All that is known about the right value of one cell of a `row`."""

    row: Floats
    # This is the row, of shape (1, width), in which the cells that are in doubt are blank.
    rest: Floats
    # These are the cells of the similar rows in which the column is filled.
    similar: Floats
    # These are the values that another column fixes, as a key or a date does.
    fixed: list[float]
    # These come from the whole row. Each holds this row's prediction, and then the similar rows'.
    predictions: list[Floats]


class Proposer:
    """It proposes repairs for a row of cells, by the checks and the examples of an encoding."""

    def __init__(self, encoding: Encoding, tuning: Tuning) -> None:
        self._encoding = encoding
        self._checks = encoding.checks
        self._tuning = tuning
        self._similarity = Similarity(encoding)

    def propose_repairs(self, row: Floats, columns: list[int]) -> list[dict[int, Proposal]]:
        """Return some ways to change these `columns` of a row together, the likeliest first.

        A column for which there is nothing to propose is in none of them.
        """
        are_blank = np.isin(np.arange(self._encoding.n_columns), columns)
        rest = self._encoding.copy_with_blanks(row[None], are_blank)
        distances = self._similarity.measure_distances(row)
        options = {}
        for j in columns:
            near = self._similarity.find_nearest(distances, j, columns, self._tuning.similar_rows)
            similar = self._encoding.examples[near[np.isfinite(self._encoding.examples[near, j])]]
            expectations = self._gather_expectations(np.vstack([rest, similar]), j)
            proposals = self._propose_values(j, _Evidence(row, rest, similar, *expectations))
            if changes := _drop_repeats(proposals, row[j]):
                options[j] = changes
        return [
            {j: some[min(k, len(some) - 1)] for j, some in options.items()}
            for k in range(max(map(len, options.values()), default=0))
        ]

    def _gather_expectations(self, cells: Floats, j: int) -> tuple[list[float], list[Floats]]:
        """Return `fixed` and `predictions` of the `_Evidence` for column `j`.

        `cells` holds the row in question, and then the similar rows.
        """
        subjects = self._encoding.subjects
        expected = self._encoding.check_cells(cells).expected
        own = [
            k
            for k in np.flatnonzero(self._checks.columns == j)
            if subjects[k].variable == Variable(j) and not np.isnan(expected[0, k])
        ]
        fixed = [float(expected[0, k]) for k in own if subjects[k].other >= 0]
        return fixed, [expected[:, k] for k in own if subjects[k].other < 0]

    def _propose_values(self, j: int, evidence: _Evidence) -> list[Proposal]:
        """Return the proposals for column `j`, the likeliest first. NaN proposes a gap."""
        profile = self._encoding.get_profile(j)
        if evidence.fixed and not (profile.is_ordered or profile.vocabulary):
            return [Proposal(evidence.fixed[0])]
        if not len(evidence.similar):
            return [Proposal(np.nan)]
        if profile.vocabulary:
            return self._propose_words(j, evidence)
        if profile.is_date:
            dates = self._propose_dates(j, evidence.row, evidence.similar)
            return [Proposal(date) for date in dates if self._is_usual_date(j, evidence.row, date)]
        if profile.is_ordered:
            return self._propose_numbers(j, evidence)
        # Of a column that is left out, all that is known is whether it should be filled.
        return [Proposal(0, is_sure=False)]

    def _propose_words(self, j: int, evidence: _Evidence) -> list[Proposal]:
        """Return the word behind a typo, or else those that the checks and similar rows give."""
        vocabulary = self._encoding.schema.vocabularies[j]
        own = evidence.row[j]
        if vocabulary and (meant := vocabulary.find_correction(own)) >= 0:
            return [Proposal(meant)]
        codes, voters = np.unique(evidence.similar[:, j], return_inverse=True)
        votes = np.bincount(voters) * (codes != own)
        least = self._tuning.min_sure_share * votes.sum()
        order = np.argsort(-votes, kind="stable")[: 3 if own >= 0 else 1]
        voted = [Proposal(codes[k], votes[k] >= least) for k in order if votes[k]]
        expected = [Proposal(code if code >= 0 else np.nan) for code in evidence.fixed]
        return expected + voted

    def _propose_numbers(self, j: int, evidence: _Evidence) -> list[Proposal]:
        """Return what the checks expect, and then the median of the similar rows."""
        others = evidence.similar[:, j]
        proposals = [Proposal(value) for value in evidence.fixed] + [
            # The truth may lie as far from the expected value as it does in the similar rows.
            self._build_proposal(j, evidence, expected[0], expected[0] + others - expected[1:])
            for expected in evidence.predictions
        ]
        median = self._build_proposal(j, evidence, _find_middle(others), others)
        # A key is a code, and the median of several codes is no more than a guess.
        is_code = self._is_key(j)
        proposals.append(median._replace(is_sure=False) if is_code else median)
        return [
            p for p in proposals if p.is_sure or not self._is_small_change(j, evidence.row, p.value)
        ]

    def _build_proposal(
        self, j: int, evidence: _Evidence, value: float, truths: Floats
    ) -> Proposal:
        """Return the nearest usual value. It is sure if it halves the error for most `truths`."""
        usual = self._encoding.clip_to_usual(np.array([[value]]), np.array([j]), evidence.rest)
        value = float(self._encoding.get_profile(j).round_like_examples(usual[0])[0])
        with np.errstate(over="ignore", invalid="ignore"):
            is_no_nearer = 2 * np.abs(truths - value) >= np.abs(truths - evidence.row[j])
        return Proposal(value, bool(1 - is_no_nearer.mean() >= self._tuning.min_sure_share))

    def _is_key(self, j: int) -> bool:
        """Return whether the column fixes another one, and no other fixes it."""
        keyed = [some for some in self._encoding.subjects if some.is_relation and some.other >= 0]
        return j in {some.other for some in keyed} - {some.variable.column for some in keyed}

    def _propose_dates(self, j: int, row: Floats, similar: Floats) -> list[float]:
        """Return what the date's parts spell, or else a usual span, hour, weekday or date."""
        date = row[j] if np.isfinite(row[j]) else _find_middle(similar[:, j])
        if (spelled := self._find_date_from_parts(j, row, date)) is not None:
            return [spelled]
        spans = [v for v in self._checks.variables.numbers if v.aspect == "since"]
        others = [v.other if v.column == j else v.column for v in spans if j in (v.column, v.other)]
        with np.errstate(invalid="ignore"):
            options = [row[k] + _find_middle(similar[:, j] - similar[:, k]) for k in others]
            options.append(
                row[j] // DAY_SECONDS * DAY_SECONDS + _find_middle(similar[:, j] % DAY_SECONDS)
            )
        if self._has_rare_weekday(j, row):
            options += [row[j] + days * DAY_SECONDS for days in (-1, 1, -2, 2)]
        return [*options, _find_middle(similar[:, j])]

    def _is_usual_date(self, j: int, row: Floats, date: float) -> bool:
        """Return whether column `j` may hold this date, whatever the rest of the `row` is."""
        cells = row[None].copy()
        cells[0, j] = date
        surprises = self._checks.run(cells).measure(NumberCheck).surprises[0]
        own = surprises[self._checks.variables.number_positions[j]]
        return bool(np.isfinite(date) and own <= self._encoding.ordinary_surprise)

    def _find_date_from_parts(self, j: int, row: Floats, date: float) -> float | None:
        """Return the date nearest to `date`, at its time of day, that agrees with the row's parts.

        The result is None if `date` agrees with them already, or if no date does.
        """
        parts = self._checks.get_check(DatePartCheck)
        is_own = (parts.dates == j) & np.isfinite(row[parts.columns])
        if not is_own.any():
            return None
        earliest, _ = self._checks.get_check(NumberCheck).extremes
        first_day = earliest[self._checks.variables.number_positions[j]] // DAY_SECONDS
        dates = np.r_[date, (first_day + _SEARCHED_DAYS) * DAY_SECONDS + date % DAY_SECONDS]
        values = np.broadcast_to(row[parts.columns], (len(dates), len(is_own)))
        wrong = parts.mark_mismatches(values, dates[:, None].repeat(len(is_own), axis=1))
        is_wrong = np.asarray(wrong[:, is_own].any(axis=1))
        if not is_wrong[0] or is_wrong.all():
            return None
        return float(dates[np.where(is_wrong, np.inf, np.abs(dates - date)).argmin()])

    def _has_rare_weekday(self, j: int, row: Floats) -> bool:
        variables = self._checks.variables
        _, codes = variables.compute_variables(row[None])
        surprises = self._checks.get_check(CategoryCheck).measure_codes(codes).surprises[0]
        return any(
            (variable.column, variable.aspect) == (j, "weekday") and surprise > RARE_SURPRISE
            for variable, surprise in zip(variables.categories, surprises, strict=True)
        )

    def _is_small_change(self, j: int, row: Floats, value: float) -> bool:
        """Return whether the change is so small that only a close relation could call for it."""
        unit = self._checks.get_check(NumberCheck).units[self._checks.variables.number_positions[j]]
        return bool(abs(value - row[j]) < _MIN_CHANGE * min(unit, abs(value)))


def _drop_repeats(proposals: list[Proposal], own: float) -> list[Proposal]:
    """Return each value once, without the one that the cell has."""
    first: dict[float, Proposal] = {}
    for proposal in proposals:
        if not (proposal.value == own or (np.isnan(proposal.value) and np.isnan(own))):
            first.setdefault(proposal.value, proposal)
    return list(first.values())


def _find_middle(values: Floats) -> float:
    """Return a median that is one of the finite values, or NaN if there are none."""
    values = np.sort(values[np.isfinite(values)])
    return float(values[len(values) // 2]) if len(values) else np.nan


class Similarity:
    """It finds the examples of an encoding that are most like a row."""

    def __init__(self, encoding: Encoding) -> None:
        self._is_category = np.array([some is not None for some in encoding.schema.vocabularies])
        self._cells = replace_infinities(encoding.examples[:, : len(self._is_category)])
        self._columns = _choose_compared_columns(encoding)
        self._compared = self._cells.take(self._columns, axis=1)
        self._units = compute_deviations(self._compared)
        self._bins = np.array([self._bin_column(j) for j in self._columns])
        self._entropies = _measure_entropies(self._bins)
        self._weights: dict[int, Floats] = {}

    def measure_distances(self, row: Floats) -> Floats:
        """Return the squared distances from the row's cells, of shape (n_examples, n_compared)."""
        cells = self._compared
        row = row[self._columns]
        is_category = self._is_category[self._columns]
        with np.errstate(over="ignore"):
            squares = np.minimum(((cells - row) / self._units) ** 2, _MAX_DISTANCE)
        has_gap = np.isnan(squares)
        squares[:, is_category] = _CATEGORY_DISTANCE * (squares[:, is_category] > 0)
        squares[has_gap] = _CATEGORY_DISTANCE * (np.isnan(cells) ^ np.isnan(row))[has_gap]
        return squares

    def find_nearest(self, distances: Floats, j: int, ignored: list[int], count: int) -> Ints:
        """Return the positions of the `count` nearest examples, given their `distances`.

        Each column is weighted by its information on column `j`. The `ignored` ones do not count.
        """
        if j not in self._weights:
            self._weights[j] = self._measure_information(j) ** 2 + _MIN_WEIGHT
        weights = self._weights[j].copy()
        for k in ignored:
            weights[self._columns == k] = 0
        return _find_smallest(distances @ weights, count)

    def _measure_information(self, j: int) -> Floats:
        """Return the mutual information of column `j` and each compared column."""
        own = self._bin_column(j)
        together = _measure_entropies(self._bins * (own.max() + 1) + own)
        return (self._entropies + _measure_entropies(own[None]) - together).clip(0)

    def _bin_column(self, j: int) -> Ints:
        return _bin_values(self._cells[:, j], self._is_category[j])


def _choose_compared_columns(encoding: Encoding) -> Ints:
    """Return the columns in which rows are compared.

    If there are too many, those in keys and relations come first.
    """
    checks = encoding.checks
    variables = [checks.get_check(KeyCheck).keys, checks.get_check(KeyCheck).dependents]
    if relations := checks.get_check(RelationCheck).relations:
        categories = len(checks.variables.numbers) + relations.one_hot.variables
        variables += [relations.members, categories]
    related = checks.variables.columns[np.concatenate(variables)]
    columns = dict.fromkeys(
        [*related, *spread_positions(encoding.n_columns, _MAX_COMPARED_COLUMNS)]
    )
    return np.sort(list(columns)[:_MAX_COMPARED_COLUMNS])


def _find_smallest(values: Floats, count: int) -> Ints:
    """Return the first `count` positions of a stable sort, without sorting the others."""
    limit = np.partition(values, min(count, len(values)) - 1)[:count].max()
    positions = np.flatnonzero(values <= limit)
    return positions[np.argsort(values[positions], kind="stable")[:count]]


def _bin_values(values: Floats, is_category: bool) -> Ints:
    """Return a small whole number for each of a column's values, and zero for a gap."""
    is_filled = np.isfinite(values)
    codes = np.zeros(len(values), np.int64)
    _, positions, counts = np.unique(values[is_filled], return_inverse=True, return_counts=True)
    of_distinct = np.arange(1, len(counts) + 1)
    if len(counts) > _MAX_CODES and not is_category:
        mean_ranks = np.cumsum(counts) - (counts - 1) / 2
        of_distinct = np.ceil(mean_ranks * _N_BINS / len(positions))
    codes[is_filled] = np.minimum(of_distinct, _MAX_CODES)[positions]
    return codes


def _measure_entropies(columns: Ints) -> Floats:
    """Return the entropy of each column, with Miller and Madow's correction for small samples.

    `columns` holds their bins, and has the shape (n_columns, n_rows).
    """
    n_columns, n_rows = columns.shape
    n_codes = columns.max() + 1
    cells = columns + n_codes * np.arange(n_columns)[:, None]
    counts = np.bincount(cells.ravel(), minlength=n_columns * n_codes).reshape(n_columns, n_codes)
    # A code's term depends only on its count, so each possible term is computed once.
    shares = np.arange(1, n_rows + 1) / n_rows
    correction = 1 / (2 * n_rows)
    terms = np.r_[0, correction - shares * np.log(shares)]
    return terms[counts].sum(axis=1) - correction
