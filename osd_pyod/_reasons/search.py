"""Find the repairs that make a row ordinary, by the model's own score."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from .proposals import Proposer

_TRIED_ALONE, _TRIED_IN_PAIRS = 12, 3  # columns, of the most suspicious and of the best repairs
_AS_GOOD = 0.8  # of the best repair's gain
_HELPS = 0.1  # of the way to the threshold, for a column to be named among several
_MOST_NAMED = 4


class Judge(NamedTuple):
    """A score for each row of cells alone, and the highest score of an ordinary row."""

    score: Callable[[Floats], Floats]
    threshold: float


class Repair(NamedTuple):
    columns: tuple[int, ...]
    cells: Floats  # the repaired row
    score: float


class Verdict(NamedTuple):
    """The columns to blame, the worst first, with the value that is expected in each."""

    how: str  # "one", "either" of two, "both" of two, "several", or "none"
    expected: dict[int, float]


def verdicts(rows: Floats, proposer: Proposer, judge: Judge) -> list[Verdict]:
    scores, suspects = judge.score(rows), proposer.suspects(rows)[:, :_TRIED_ALONE].tolist()
    singles = _best_repairs(rows, [[(j,) for j in some] for some in suspects], proposer, judge)
    choices: list[list[tuple[int, ...]]] = []
    for best, some, score in zip(singles, suspects, scores, strict=True):
        is_enough = score <= judge.threshold or (best and best[0].score <= judge.threshold)
        columns = [repair.columns[0] for repair in best[:_TRIED_IN_PAIRS]] + some[:_TRIED_IN_PAIRS]
        choices.append([] if is_enough else list(combinations(dict.fromkeys(columns), 2)))
    pairs = _best_repairs(rows, choices, proposer, judge)
    return [_verdict(*some, judge.threshold) for some in zip(scores, singles, pairs, strict=True)]


def _best_repairs(
    rows: Floats, choices: list[list[tuple[int, ...]]], proposer: Proposer, judge: Judge
) -> list[list[Repair]]:
    """For each row, the best repair for each of its choices of columns, the best of all first."""
    trials = [
        (i, columns, cells)
        for i, some in enumerate(choices)
        for columns, cells in (proposer.repairs(rows[i], some) if some else [])
    ]
    scores = judge.score(np.array([cells for *_, cells in trials])) if trials else np.empty(0)
    best: list[dict[tuple[int, ...], Repair]] = [{} for _ in rows]
    for t in np.argsort(scores, kind="stable"):
        i, columns, cells = trials[t]
        best[i].setdefault(columns, Repair(columns, cells, scores[t]))
    return [list(some.values()) for some in best]


def _verdict(score: float, singles: list[Repair], pairs: list[Repair], threshold: float) -> Verdict:
    def of(how: str, repairs: list[Repair]) -> Verdict:
        return Verdict(how, {j: repair.cells[j] for repair in repairs for j in repair.columns})

    helping = [repair for repair in singles if repair.score < score]
    if helping and helping[0].score <= threshold:
        enough = min(threshold, helping[0].score + (1 - _AS_GOOD) * (score - helping[0].score))
        is_tie = score > threshold and len(helping) > 1 and helping[1].score <= enough
        return of("either", helping[:2]) if is_tie else of("one", helping[:1])
    if pairs and pairs[0].score <= threshold:
        return of("both", pairs[:1])
    if not helping:
        return of("several", pairs[:1]) if pairs and pairs[0].score < score else of("none", [])
    named = [repair for repair in helping if score - repair.score >= _HELPS * (score - threshold)]
    return of("several", (named if len(named) > 1 else helping[:2])[:_MOST_NAMED])
