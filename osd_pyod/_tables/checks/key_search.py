"""Find the key of each column, in a sample of the rows and among a bounded number of candidates.

Rows that share a candidate's value are paired at random. It is a key for those columns in which
the two rows of a pair differ far less than two rows of different pairs do.
"""

import numpy as np

from ..._runtime import Floats, Ints
from ..tuning import Tuning
from .columns import rank_values
from .numbers import log_floor, logarithms

MAX_CANDIDATES, MAX_DEPENDENTS, MAX_PAIRS = 32, 256, 32
# A group needs so many rows for the others to outvote a wrong one.
MIN_GROUP_ROWS = 3
_MIN_ROW_PAIRS, _MAX_ROW_PAIRS = 20, 2048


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
