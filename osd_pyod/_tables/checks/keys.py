"""Columns that another column fixes, as a postcode fixes the town and an article its price.

The other column is the key. Rows that share its value are a group, and a cell is compared with
the commonest category of its group, or with the group's median.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, kernel, scattered
from ..tuning import Tuning
from .answers import Answer, Check, Subject
from .column_stats import deviations, finite, log_floor, logarithms, rank_values
from .numbers import Numbers
from .surprise import Tails
from .variables import Variables

if TYPE_CHECKING:
    from .checks import Inspection, Training

_GAP_CODE = -1
_SEARCHED_ROWS, _TAIL_ROWS = 2**16, 8192

MAX_CANDIDATES, MAX_DEPENDENTS, MAX_PAIRS = 32, 256, 32
# A group needs so many rows for the others to outvote a wrong one.
MIN_GROUP_ROWS = 3
_MIN_ROW_PAIRS, _MAX_ROW_PAIRS = 20, 2048


class KeyMeasures(NamedTuple):
    """Each has a column for each pair of a key and its dependent."""

    surprises: Floats
    expected: Floats  # It is NaN where the row's key has no group, and -1 for a category's gap.
    misses: Floats  # A number's is its lead over the expected one, in logarithms if it has them.
    is_confirmed: np.ndarray  # This has a column for each category variable instead.


@dataclass(frozen=True, eq=False)
class Keys(Check):
    """Variables go by their position among the numbers and then the categories.

    The first arrays have an entry for each pair. The last three have one for each group, pair
    after pair, and `starts` says where a pair's groups begin.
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
    def fit(cls, training: "Training") -> "Keys":
        numbers, codes, tuning = training.values, training.codes, training.tuning
        some, n_numbers = scattered(len(codes), _SEARCHED_ROWS), numbers.shape[1]
        # A clock depends on no key.
        may_depend = np.r_[~training.is_clock, np.ones(codes.shape[1], bool)]
        columns = training.variables.columns
        sample = np.hstack([finite(numbers[some]), _as_keys(codes[some])])
        keys, dependents = closest_keys(sample, n_numbers, may_depend, columns, tuning)

        def get_variable(k: int) -> Floats:
            return finite(numbers[:, k]) if k < n_numbers else _as_keys(codes[:, k - n_numbers])

        is_category = dependents >= n_numbers
        floors, least = np.full(len(keys), np.nan), np.ones(len(keys))
        groups = [np.empty((3, 0))]
        misses = np.full((min(len(codes), _TAIL_ROWS), len(keys)), np.nan)
        for p in range(len(keys)):
            own = get_variable(dependents[p])
            found = _sort_into_groups(get_variable(keys[p]), own)
            if is_category[p]:
                groups.append(_modes(found))
                continue
            floors[p] = log_floor(own)
            medians, distances = _medians(found, floors[p])
            groups.append(medians)
            misses[: len(distances), p] = distances
            least[p] = tuning.min_residual * deviations(logarithms(own[:, None], floors[[p]]))[0]
        starts = np.cumsum([own.shape[1] for own in groups], dtype=np.int64)
        tails = Tails.fit(misses, least, tuning).postponed(is_category, np.inf)
        is_exact = tails.knots[:, 1] <= tuning.max_exact_miss * least / tuning.min_residual
        return cls(keys, dependents, floors, tails, is_exact, starts, *np.hstack(groups).copy())

    def list_subjects(self, variables: Variables) -> list[Subject]:
        every = variables.numbers + variables.categories
        return [
            Subject(every[dependent], is_relation=True, other=every[key].column)
            for dependent, key in zip(self.dependents, self.keys, strict=True)
        ]

    def answer(self, rows: "Inspection") -> Answer:
        surprises, expected, misses, _ = rows.measure(Keys)
        misses = np.nan_to_num(misses)
        sizes = np.abs(misses) / self.tails.edges
        answer = Answer.for_amounts(surprises, np.sign(misses), sizes, expected)

        # A dependent category has its word in place of a direction, and no size.
        positions = self.dependents - len(rows.variables.numbers)
        at, positions = positions >= 0, positions[positions >= 0]
        variables = [rows.variables.categories[k] for k in positions]
        words = Answer.for_categories(surprises[:, at], rows.codes[:, positions], variables)
        answer.kinds[:, at], answer.words[:, at], answer.sizes[:, at] = words.kinds, words.words, 1
        return answer

    def measure(self, rows: "Inspection") -> KeyMeasures:
        numbers, codes = rows.measure(Numbers).values, rows.codes
        if not len(self.keys):
            nothing = np.empty((len(numbers), 0))
            return KeyMeasures(nothing, nothing, nothing, np.zeros(codes.shape, bool))
        values = np.hstack([numbers, _as_keys(codes)])
        groups = _groups_of(values.take(self.keys, axis=1), self.starts, self.group_keys)
        expected, warped = self._expectations.take(groups, axis=1)
        own = values.take(self.dependents, axis=1)
        misses = logarithms(own, self.floors) - warped
        of_categories = (np.abs(misses) > 0) * self.dissent_surprises[groups]
        is_confirmed = np.zeros(values.shape, bool)
        is_confirmed[:, self.dependents] = misses == 0
        surprises = np.maximum(of_categories, self.tails.surprises(np.abs(misses)))
        surprises = np.where(self.is_exact, surprises, rows.ease_later_rows(surprises))
        return KeyMeasures(surprises, expected, misses, is_confirmed[:, numbers.shape[1] :])

    @cached_property
    def _expectations(self) -> Floats:
        """Two rows: each group's value, and that as it is compared. A last NaN is for no group."""
        floors = self.floors.repeat(np.diff(self.starts))
        warped = logarithms(self.group_values[None].copy(), floors)[0]
        return np.c_[np.array([self.group_values, warped]), [np.nan, np.nan]]


def _as_keys(codes: Floats) -> Floats:
    """Among categories a gap is one more of them, and an unseen word tells nothing."""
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
    # To sort one integer for each row is many times as quick as to sort the rows by two floats.
    bits = len(distinct_values).bit_length()
    pairs = np.sort(key_ranks << bits | value_ranks)
    sizes = np.bincount(key_ranks, minlength=len(distinct_keys))
    distinct_keys, sizes = distinct_keys[sizes > 0], sizes[sizes > 0]
    ordered = distinct_values[pairs & (2**bits - 1)]
    return _Groups(ordered, distinct_keys, np.cumsum(sizes) - sizes, sizes)


def _modes(groups: _Groups) -> Floats:
    """The key, the category and the surprise of another one, for each group with a majority."""
    codes, keys, starts, sizes = groups
    # A category that most rows of a sorted group have stands in its middle.
    modes = codes[starts + sizes // 2]
    dissenters = np.add.reduceat(codes != modes.repeat(sizes), starts, dtype=np.int64)
    overall = (dissenters.sum() + 0.5) / sizes[sizes > 1].sum()
    # A dissenter among the training rows must not excuse itself.
    shares = np.maximum(overall, (dissenters - 1) / sizes)
    is_clear = (2 * dissenters < sizes) & (sizes > 1)
    return np.array([keys, modes, -np.log(shares)])[:, is_clear]


def _medians(groups: _Groups, floor: float) -> tuple[Floats, Floats]:
    """The key, the median and a zero for each group, and some rows' distances from their median."""
    values, keys, starts, sizes = groups
    middles, is_large = starts + sizes // 2, sizes >= MIN_GROUP_ROWS
    rows = np.flatnonzero(is_large.repeat(sizes))
    rows = rows[scattered(len(rows), _TAIL_ROWS)]
    others = middles[starts.searchsorted(rows, "right") - 1]
    # A new row cannot be its group's median, so the median itself is compared with the next row.
    others -= others == rows
    own, usual = logarithms(np.c_[values[rows], values[others]], np.full(2, floor)).T
    return np.array([keys, values[middles], 0 * sizes])[:, is_large], np.abs(own - usual)


@kernel
def _groups_of(keys: Floats, starts: Ints, group_keys: Floats) -> Ints:
    """For `keys` of shape (n_rows, n_pairs), the position of each one's group, or -1."""
    n_rows = len(keys)
    groups, own, lows = np.empty(keys.shape, np.int64), np.empty(n_rows), np.empty(n_rows, np.int64)
    for p in range(keys.shape[1]):
        for i in range(n_rows):
            own[i], lows[i] = keys[i, p], starts[p]
        # All rows halve their ranges in step, so the processor need not guess at any branch.
        size = starts[p + 1] - starts[p]
        while size > 1:
            half = size // 2
            for i in range(n_rows):
                lows[i] += half * (group_keys[lows[i] + half] <= own[i])
            size -= half
        for i in range(n_rows):
            groups[i, p] = lows[i] if size and group_keys[lows[i]] == own[i] else -1
    return groups


def closest_keys(
    values: Floats, n_numbers: int, may_depend: np.ndarray, columns: Ints, tuning: Tuning
) -> Ints:
    """Two rows: the keys, and the variables that they fix. `values` has a column for each."""
    rng = np.random.default_rng(0)
    shuffled = rng.permutation(len(values))
    sample = values[shuffled[:_MAX_ROW_PAIRS]]
    n_distinct = np.array([len(np.unique(x[~np.isnan(x)])) for x in sample.T])
    # Categories stand last, and come first if there are too many.
    dependents = np.flatnonzero(may_depend & (n_distinct > 1))[::-1][:MAX_DEPENDENTS]
    is_category = dependents >= n_numbers
    floors = np.array([np.nan if j >= n_numbers else log_floor(sample[:, j]) for j in dependents])

    best: dict[int, tuple[float, int]] = {}
    for key in _candidates(sample, n_distinct, n_numbers):
        rows, covered = _row_pairs(values[:, key].copy()[shuffled], rng)
        if rows.shape[1] < _MIN_ROW_PAIRS:
            continue
        first, second = (
            logarithms(values[some].take(dependents, axis=1), floors) for some in shuffled[rows]
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = _differences(first, second, is_category) / _differences(
                first, np.roll(second, 1, axis=0), is_category
            )
        for k in np.flatnonzero(
            (ratios < tuning.max_key_ratio) & (columns[dependents] != columns[key])
        ):
            # A key says nothing of the rows that are alone with their value.
            cost = 1 - covered * (1 - ratios[k])
            best[dependents[k]] = min(best.get(dependents[k], (np.inf, key)), (cost, key))
    chosen = sorted(best, key=best.__getitem__)[:MAX_PAIRS]
    return np.array([[best[j][1] for j in chosen], chosen], np.int64)


def _candidates(sample: Floats, n_distinct: Ints, n_numbers: int) -> list[int]:
    """Categories, then whole numbers, then other numbers that repeat, the finest of each first."""
    is_gap = np.isnan(sample)
    is_whole = ((sample == np.floor(sample)) | is_gap).all(axis=0)
    repeats = MIN_GROUP_ROWS * n_distinct < 2 * np.sum(~is_gap, axis=0)
    found = np.flatnonzero((n_distinct > 1) & (is_whole | repeats)).tolist()
    return sorted(found, key=lambda k: (k < n_numbers, not is_whole[k], -n_distinct[k]))[
        :MAX_CANDIDATES
    ]


def _row_pairs(keys: Floats, rng: np.random.Generator) -> tuple[Ints, float]:
    """Two rows of positions with equal `keys`, and the share of rows that follow an equal one."""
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


def _differences(first: Floats, second: Floats, is_category: np.ndarray) -> Floats:
    """Per column, how often two categories differ, or by how much two numbers do on average."""
    distances = np.abs(first - second)
    counts = np.sum(~np.isnan(distances), axis=0)
    # The largest tenth of the numbers' distances is held back, since a few cells are wrong.
    caps = np.sort(distances, axis=0)[(0.9 * counts).astype(int), np.arange(len(counts))]
    sums = np.nansum(np.minimum(distances, np.where(is_category, 1, caps)), axis=0)
    return np.where(counts >= _MIN_ROW_PAIRS, sums / counts, np.nan)
