"""The check of columns that another column fixes, as a postcode fixes the town.

The other column is the key, and the one that it fixes is its dependent. Rows that share a key's
value are a group. A cell is compared with the commonest category of its group, or with the group's
median. The search for keys is at the end of this file, from `_find_keys` on.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, kernel, spread_positions
from ..tuning import Tuning
from .answers import Answer, Check, Subject
from .column_stats import (
    compute_deviations,
    find_log_floor,
    rank_values,
    replace_infinities,
    take_logarithms,
)
from .numbers import NumberCheck
from .surprise import Tails
from .variables import Variables

if TYPE_CHECKING:
    from .checks import CheckedRows, TrainingData

# Among categories, a gap is one more category, and has this code.
_GAP_CODE = -1
# Keys are looked for in so many rows, and the tails are fitted on so many.
_SEARCHED_ROWS = 2**16
_TAIL_ROWS = 8192

# So many variables are tried as keys, each for so many dependents, and so many pairs are kept.
MAX_CANDIDATES = 32
MAX_DEPENDENTS = 256
MAX_PAIRS = 32
# A group needs so many rows for the others to outvote a wrong one.
MIN_GROUP_ROWS = 3
# A candidate is judged by at least and at most so many pairs of rows that share its value.
_MIN_ROW_PAIRS = 20
_MAX_ROW_PAIRS = 2048


class KeyMeasures(NamedTuple):
    """The results of a `KeyCheck`. The first three have the shape (n_rows, n_pairs)."""

    surprises: Floats
    # This is NaN where the row's key has no group, and -1 where the group's category is a gap.
    expected: Floats
    # This is the cell minus the expected value, in logarithms if the number has a floor.
    misses: Floats
    # This marks the categories that are what their key expects, of shape (n_rows, n_categories).
    is_confirmed: np.ndarray


@dataclass(frozen=True, eq=False)
class KeyCheck(Check):
    """The check of each dependent against the rows with the same key.

    `keys` and `dependents` hold positions among the variables. The arrays down to `is_exact` have
    an entry for each pair of a key and its dependent. The last three have one for each group, and
    the groups of pair p are those from `starts[p]` up to `starts[p + 1]`.
    """

    keys: Ints
    dependents: Ints
    # A number with a floor is compared by ratios.
    floors: Floats
    # These are the tails of the numbers' distances from their medians.
    tails: Tails
    # This marks the numbers that their key fixes so closely that later rows get no tolerance.
    is_exact: np.ndarray
    starts: Ints
    group_keys: Floats
    group_values: Floats
    # This is the surprise of another category than the group's, and zero for a number.
    dissent_surprises: Floats

    @classmethod
    def fit(cls, training: "TrainingData") -> "KeyCheck":
        numbers, codes = training.values, training.codes
        tuning = training.tuning
        n_numbers = numbers.shape[1]
        some = spread_positions(len(codes), _SEARCHED_ROWS)
        # A clock depends on no key.
        may_depend = np.r_[~training.is_clock, np.ones(codes.shape[1], bool)]
        columns = training.variables.columns
        sample = np.hstack([replace_infinities(numbers[some]), _codes_to_keys(codes[some])])
        keys, dependents = _find_keys(sample, n_numbers, may_depend, columns, tuning)

        def get_variable(k: int) -> Floats:
            return (
                replace_infinities(numbers[:, k])
                if k < n_numbers
                else _codes_to_keys(codes[:, k - n_numbers])
            )

        # Each pair gets its groups. A number also gets some rows' misses, for its tail.
        is_category = dependents >= n_numbers
        floors = np.full(len(keys), np.nan)
        min_scales = np.ones(len(keys))
        groups = [np.empty((3, 0))]
        misses = np.full((min(len(codes), _TAIL_ROWS), len(keys)), np.nan)
        for p in range(len(keys)):
            own = get_variable(dependents[p])
            found = _sort_into_groups(get_variable(keys[p]), own)
            if is_category[p]:
                groups.append(_find_modes(found))
                continue
            floors[p] = find_log_floor(own)
            medians, distances = _find_medians(found, floors[p])
            groups.append(medians)
            misses[: len(distances), p] = distances
            min_scales[p] = (
                tuning.min_residual
                * compute_deviations(take_logarithms(own[:, None], floors[[p]]))[0]
            )
        starts = np.cumsum([own.shape[1] for own in groups], dtype=np.int64)
        tails = Tails.fit(misses, min_scales, tuning).move_starts(is_category, np.inf)
        is_exact = tails.knots[:, 1] <= tuning.max_exact_miss * min_scales / tuning.min_residual
        group_keys, group_values, dissents = np.hstack(groups).copy()
        return cls(
            keys, dependents, floors, tails, is_exact, starts, group_keys, group_values, dissents
        )

    def list_subjects(self, variables: Variables) -> list[Subject]:
        every = variables.numbers + variables.categories
        return [
            Subject(every[dependent], is_relation=True, other=every[key].column)
            for dependent, key in zip(self.dependents, self.keys, strict=True)
        ]

    def answer(self, rows: "CheckedRows") -> Answer:
        surprises, expected, misses, _ = rows.measure(KeyCheck)
        misses = np.nan_to_num(misses)
        sizes = np.abs(misses) / self.tails.edges
        answer = Answer.for_amounts(surprises, np.sign(misses), sizes, expected)

        # A dependent category has its word in place of a direction, and no size.
        positions = self.dependents - len(rows.variables.numbers)
        at = positions >= 0
        positions = positions[at]
        variables = [rows.variables.categories[k] for k in positions]
        words = Answer.for_categories(surprises[:, at], rows.codes[:, positions], variables)
        answer.kinds[:, at] = words.kinds
        answer.words[:, at] = words.words
        answer.sizes[:, at] = 1
        return answer

    def measure(self, rows: "CheckedRows") -> KeyMeasures:
        numbers = rows.measure(NumberCheck).values
        codes = rows.codes
        if not len(self.keys):
            nothing = np.empty((len(numbers), 0))
            return KeyMeasures(nothing, nothing, nothing, np.zeros(codes.shape, bool))
        values = np.hstack([numbers, _codes_to_keys(codes)])
        groups = _find_groups(values.take(self.keys, axis=1), self.starts, self.group_keys)
        expected, warped = self._expectations.take(groups, axis=1)
        own = values.take(self.dependents, axis=1)
        misses = take_logarithms(own, self.floors) - warped
        category_surprises = (np.abs(misses) > 0) * self.dissent_surprises[groups]
        is_confirmed = np.zeros(values.shape, bool)
        is_confirmed[:, self.dependents] = misses == 0
        surprises = np.maximum(category_surprises, self.tails.measure_surprises(np.abs(misses)))
        surprises = np.where(self.is_exact, surprises, rows.ease_later_rows(surprises))
        return KeyMeasures(surprises, expected, misses, is_confirmed[:, numbers.shape[1] :])

    @cached_property
    def _expectations(self) -> Floats:
        """Each group's value, and that after `take_logarithms`, of shape (2, n_groups + 1).

        The last column is NaN, and serves the rows whose group is -1.
        """
        floors = self.floors.repeat(np.diff(self.starts))
        warped = take_logarithms(self.group_values[None].copy(), floors)[0]
        return np.c_[np.array([self.group_values, warped]), [np.nan, np.nan]]


def _codes_to_keys(codes: Floats) -> Floats:
    """Return the codes with a gap as one more category, and with NaN for an unseen word."""
    return np.where(codes < 0, np.nan, np.where(np.isnan(codes), _GAP_CODE, codes))


class _Groups(NamedTuple):
    """The `values` sorted by key and then by size, and each group's key, start and size."""

    values: Floats
    keys: Floats
    starts: Ints
    sizes: Ints


def _sort_into_groups(keys: Floats, values: Floats) -> _Groups:
    """Return the groups of the rows that have both a key and a value."""
    is_filled = ~np.isnan(keys + values)
    key_ranks, distinct_keys = rank_values(keys[is_filled])
    value_ranks, distinct_values = rank_values(values[is_filled])
    # Both ranks are packed into one integer, which sorts many times as fast as two floats do.
    bits = len(distinct_values).bit_length()
    pairs = np.sort(key_ranks << bits | value_ranks)
    sizes = np.bincount(key_ranks, minlength=len(distinct_keys))
    distinct_keys, sizes = distinct_keys[sizes > 0], sizes[sizes > 0]
    ordered = distinct_values[pairs & (2**bits - 1)]
    return _Groups(ordered, distinct_keys, np.cumsum(sizes) - sizes, sizes)


def _find_modes(groups: _Groups) -> Floats:
    """Return the groups that have a majority, as an array of shape (3, n_groups).

    Its rows are the key, the majority's category, and the surprise of any other category.
    """
    codes, keys, starts, sizes = groups
    # A category that most rows of a sorted group have stands in its middle.
    modes = codes[starts + sizes // 2]
    dissenters = np.add.reduceat(codes != modes.repeat(sizes), starts, dtype=np.int64)
    overall = (dissenters.sum() + 0.5) / sizes[sizes > 1].sum()
    # One dissenter is not counted, or a wrong training row would lower its own surprise.
    shares = np.maximum(overall, (dissenters - 1) / sizes)
    is_clear = (2 * dissenters < sizes) & (sizes > 1)
    return np.array([keys, modes, -np.log(shares)])[:, is_clear]


def _find_medians(groups: _Groups, floor: float) -> tuple[Floats, Floats]:
    """Return the groups that are large enough, and some rows' distances from their median.

    The groups have the shape (3, n_groups), as in `_find_modes`: the key, the median, and zero.
    """
    values, keys, starts, sizes = groups
    middles = starts + sizes // 2
    is_large = sizes >= MIN_GROUP_ROWS
    rows = np.flatnonzero(is_large.repeat(sizes))
    rows = rows[spread_positions(len(rows), _TAIL_ROWS)]
    others = middles[starts.searchsorted(rows, "right") - 1]
    # The median's own row would have a distance of zero, which new rows cannot count on. So it is
    # compared with the row before it.
    others -= others == rows
    own, usual = take_logarithms(np.c_[values[rows], values[others]], np.full(2, floor)).T
    return np.array([keys, values[middles], 0 * sizes])[:, is_large], np.abs(own - usual)


@kernel
def _find_groups(keys: Floats, starts: Ints, group_keys: Floats) -> Ints:
    """Return the position of each key's group, or -1, for `keys` of shape (n_rows, n_pairs)."""
    n_rows = len(keys)
    groups = np.empty(keys.shape, np.int64)
    own = np.empty(n_rows)
    lows = np.empty(n_rows, np.int64)
    for p in range(keys.shape[1]):
        for i in range(n_rows):
            own[i] = keys[i, p]
            lows[i] = starts[p]
        # This is a binary search. All rows halve their ranges in step, so that it has no branches.
        size = starts[p + 1] - starts[p]
        while size > 1:
            half = size // 2
            for i in range(n_rows):
                lows[i] += half * (group_keys[lows[i] + half] <= own[i])
            size -= half
        for i in range(n_rows):
            groups[i, p] = lows[i] if size and group_keys[lows[i]] == own[i] else -1
    return groups


def _find_keys(
    values: Floats, n_numbers: int, may_depend: np.ndarray, columns: Ints, tuning: Tuning
) -> Ints:
    """Return the keys and their dependents, as positions of shape (2, n_pairs).

    Rows that share a candidate's value are paired at random. The candidate is a key for those
    variables in which the two rows of a pair differ far less than two rows of different pairs do.
    `values` has a column for each variable, and `columns` holds the table's column of each.
    """
    rng = np.random.default_rng(0)
    shuffled = rng.permutation(len(values))
    sample = values[shuffled[:_MAX_ROW_PAIRS]]
    n_distinct = np.array([len(np.unique(x[~np.isnan(x)])) for x in sample.T])
    # Categories stand last among the variables. The reversed order lets the limit keep them.
    dependents = np.flatnonzero(may_depend & (n_distinct > 1))[::-1][:MAX_DEPENDENTS]
    is_category = dependents >= n_numbers
    floors = np.array(
        [np.nan if j >= n_numbers else find_log_floor(sample[:, j]) for j in dependents]
    )

    # Each dependent keeps the cost of its best key, and that key.
    best: dict[int, tuple[float, int]] = {}
    for key in _list_candidates(sample, n_distinct, n_numbers):
        rows, covered = _pair_rows(values[:, key].copy()[shuffled], rng)
        if rows.shape[1] < _MIN_ROW_PAIRS:
            continue
        first, second = (
            take_logarithms(values[some].take(dependents, axis=1), floors)
            for some in shuffled[rows]
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            within_pairs = _measure_differences(first, second, is_category)
            across_pairs = _measure_differences(first, np.roll(second, 1, axis=0), is_category)
            ratios = within_pairs / across_pairs
        is_fixed = (ratios < tuning.max_key_ratio) & (columns[dependents] != columns[key])
        for k in np.flatnonzero(is_fixed):
            # A key says nothing of the rows that are alone with their value.
            cost = 1 - covered * (1 - ratios[k])
            best[dependents[k]] = min(best.get(dependents[k], (np.inf, key)), (cost, key))
    chosen = sorted(best, key=best.__getitem__)[:MAX_PAIRS]
    return np.array([[best[j][1] for j in chosen], chosen], np.int64)


def _list_candidates(sample: Floats, n_distinct: Ints, n_numbers: int) -> list[int]:
    """Return the variables to try as keys.

    Categories come first, then whole numbers, and then other numbers that repeat. Of each kind,
    those with the most distinct values come first.
    """
    is_gap = np.isnan(sample)
    is_whole = ((sample == np.floor(sample)) | is_gap).all(axis=0)
    repeats = MIN_GROUP_ROWS * n_distinct < 2 * np.sum(~is_gap, axis=0)
    found = np.flatnonzero((n_distinct > 1) & (is_whole | repeats)).tolist()
    return sorted(found, key=lambda k: (k < n_numbers, not is_whole[k], -n_distinct[k]))[
        :MAX_CANDIDATES
    ]


def _pair_rows(keys: Floats, rng: np.random.Generator) -> tuple[Ints, float]:
    """Return random pairs of rows with equal `keys`, and the share of rows that repeat a key.

    The pairs are positions, of shape (2, n_row_pairs). There are none if all groups are too small.
    """
    order = _sort_rows(keys)
    ordered = keys[order]
    equal = np.flatnonzero(ordered[1:] == ordered[:-1])
    if not (ordered[MIN_GROUP_ROWS - 1 :] == ordered[: 1 - MIN_GROUP_ROWS]).any():
        equal = equal[:0]
    drawn = rng.permutation(equal)[:_MAX_ROW_PAIRS]
    return order[np.array([drawn, drawn + 1])], len(equal) / len(keys)


def _sort_rows(keys: Floats) -> Ints:
    """Return the rows that have a key, in its order. Rows with equal keys keep their own."""
    rows = np.flatnonzero(~np.isnan(keys))
    # This is several times as quick as a stable sort of the floats.
    bits = len(keys).bit_length()
    return np.sort(rank_values(keys[rows])[0] << bits | rows) & (2**bits - 1)


def _measure_differences(first: Floats, second: Floats, is_category: np.ndarray) -> Floats:
    """Return, for each column, how often two categories differ, or two numbers' mean distance."""
    distances = np.abs(first - second)
    counts = np.sum(~np.isnan(distances), axis=0)
    # The largest tenth of the numbers' distances is clipped, since a few cells may be wrong.
    caps = np.sort(distances, axis=0)[(0.9 * counts).astype(int), np.arange(len(counts))]
    sums = np.nansum(np.minimum(distances, np.where(is_category, 1, caps)), axis=0)
    return np.where(counts >= _MIN_ROW_PAIRS, sums / counts, np.nan)
