"""Runs of one value, or of gaps, that are far longer than any other in their column."""

import numpy as np

from .._runtime import Floats, Ints
from .tuning import Tuning

_MIN_RUN_ROWS = 10
# More long runs than this are a habit of the column.
_MAX_LONG_RUNS = 3
# So many other runs show how long a column's runs usually are.
_MIN_OTHER_RUNS = 30


def find_long_runs(values: Floats, tuning: Tuning) -> list[slice]:
    """Return the runs among a column's `values` that stand out, the longest first."""
    starts, lengths = _split_runs(values)
    if len(starts) < _MIN_OTHER_RUNS + _MAX_LONG_RUNS or lengths.max() < _MIN_RUN_ROWS:
        return []
    longest = np.argpartition(-lengths, range(_MAX_LONG_RUNS + 1))[: _MAX_LONG_RUNS + 1]
    least = np.maximum(tuning.min_run_ratio * lengths[longest[1:]], _MIN_RUN_ROWS)
    # All runs before the last great drop in length stand out.
    n_long = np.flatnonzero(lengths[longest[:-1]] >= least).max(initial=-1) + 1
    return [slice(int(starts[k]), int(starts[k] + lengths[k])) for k in longest[:n_long]]


def find_longest_run(values: Floats) -> tuple[int, int]:
    """Return the start and the stop of a column's longest run."""
    starts, lengths = _split_runs(values)
    start = int(starts[lengths.argmax()])
    return start, start + int(lengths.max())


def _split_runs(values: Floats) -> tuple[Ints, Ints]:
    """Return the start and the length of each run."""
    is_gap = np.isnan(values)
    is_repeat = (values[1:] == values[:-1]) | (is_gap[1:] & is_gap[:-1])
    starts = np.flatnonzero(np.append(True, ~is_repeat))
    return starts, np.diff(starts, append=len(values))
