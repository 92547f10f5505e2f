"""The values that a row's blamed cells should have had.

The cause says which cells are wrong. A trial only chooses among the values that are proposed for
them, and tells whether those would make the row ordinary.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._causes import Cause
from .._runtime import Floats
from .._tables import Proposal, Proposer

MAX_REPAIRED_CELLS = 4
_UNKNOWN_VALUE = Proposal(np.nan, is_sure=False)


class RepairScorer(NamedTuple):
    """A model's score for each row of cells, the median training score, and the threshold."""

    score_cells: Callable[[Floats], Floats]
    typical: float
    threshold: float


class Outcome(Enum):
    """What the changes of a repair do to their row."""

    # Together they make it ordinary.
    MENDS = auto()
    # Each of the two does so alone.
    EITHER_MENDS = auto()
    # It stays odd, but less so.
    HELPS = auto()
    # The changes only name the cells, and their values mean nothing.
    FAILS = auto()


class Repair(NamedTuple):
    """The value that is proposed for each blamed column, the main one first."""

    outcome: Outcome
    changes: dict[int, Proposal]


class _Trial(NamedTuple):
    changes: dict[int, Proposal]
    score: float


def find_repairs(
    cells: Floats, causes: list[Cause], proposer: Proposer, scorer: RepairScorer
) -> list[Repair]:
    """Return a repair for each row of `cells`, given its cause. All trials are scored at once."""
    trials = [
        (i, changes)
        for i, cause in enumerate(causes)
        for columns in _list_choices(cause)
        for changes in proposer.propose_repairs(cells[i], columns)
    ]
    repaired = cells[[i for i, _ in trials]]
    for row, (_, changes) in zip(repaired, trials, strict=True):
        row[list(changes)] = [proposal.value for proposal in changes.values()]
    before, after = np.split(scorer.score_cells(np.vstack([cells, repaired])), [len(cells)])

    results: list[list[_Trial]] = [[] for _ in causes]
    for (i, changes), score in zip(trials, after, strict=True):
        results[i].append(_Trial(changes, score))
    return [_choose_repair(*some, scorer) for some in zip(causes, results, before, strict=True)]


def _list_choices(cause: Cause) -> list[list[int]]:
    """Return the sets of columns to repair: all blamed ones, and the main one or else its rival."""
    columns = cause.columns
    if cause.is_raised or not 0 < len(columns) <= MAX_REPAIRED_CELLS:
        return []
    return [columns, columns[:1]] if columns[1:] else [[j] for j in columns + cause.rivals]


def _choose_repair(
    cause: Cause, trials: list[_Trial], score: float, scorer: RepairScorer
) -> Repair:
    """Return the likeliest trial that mends a row with this `score`, or else one that helps."""
    is_flagged = score > scorer.threshold
    goal = scorer.threshold if is_flagged else (score + scorer.typical) / 2
    unknown = dict.fromkeys(cause.columns[:MAX_REPAIRED_CELLS], _UNKNOWN_VALUE)
    trials = sorted(trials, key=_count_guesses)
    mending = [trial.changes for trial in trials if trial.score <= goal]
    complete = [changes for changes in mending if changes.keys() == unknown.keys()]
    of_rival = [changes for changes in mending if changes.keys() <= {*cause.rivals}]
    if complete and of_rival and is_flagged:
        return Repair(Outcome.EITHER_MENDS, complete[0] | of_rival[0])
    if complete:
        return Repair(Outcome.MENDS, complete[0])
    for changes, after in trials:
        if after < score and cause.columns[0] in changes:
            return Repair(Outcome.HELPS, unknown | changes)
    return Repair(Outcome.FAILS, unknown)


def _count_guesses(trial: _Trial) -> int:
    return sum(not proposal.is_sure for proposal in trial.changes.values())
