"""Find the repairs that make a row ordinary, by the model's own score."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from .proposals import Proposer

_TRIED_ALONE, _TRIED_IN_PAIRS = 12, 3  # columns, of the most suspicious and of the best repairs
_AS_GOOD = 0.8  # of the best repair's gain
_HELPS = 0.2  # of the way to a typical score, for a repair to be worth naming
_LEAVES_ITSELF = 0.9  # of that way. A row that has gone so far is no neighbour of its old self
_MOST_NAMED = 4


class Judge(NamedTuple):
    """A model's score for each row of cells alone.

    A model leaves a training row out of its own neighbours. After any change at all the row has
    its old self for a neighbour, and seems less odd. `nudged` is its score after such a change.
    """

    score: Callable[[Floats], Floats]
    nudged: Callable[[Floats], Floats]
    typical: float
    threshold: float


class Aim(NamedTuple):
    """For one row, the scores from which repairs start, at which they help, and are enough."""

    start: float
    helpful: float
    enough: float
    is_flagged: bool


class Repair(NamedTuple):
    columns: tuple[int, ...]
    cells: Floats  # the repaired row
    score: float


class Verdict(NamedTuple):
    """The columns to blame, the worst first, with the value that is expected in each."""

    how: str  # "one", "either" of two, "both" of two, "mostly" one, "several", or "none"
    expected: dict[int, float]


def verdicts(rows: Floats, proposer: Proposer, judge: Judge) -> list[Verdict]:
    aims = [_aim(*some, judge) for some in zip(judge.score(rows), judge.nudged(rows), strict=True)]
    suspects, are_surprising = proposer.suspects(rows)
    tried = suspects[:, :_TRIED_ALONE].tolist()
    repairs = [partial(proposer.repairs, *some) for some in zip(rows, are_surprising, strict=True)]
    singles = _best_repairs(repairs, [[(j,) for j in some] for some in tried], aims, judge)
    choices: list[list[tuple[int, ...]]] = []
    for best, some, aim in zip(singles, tried, aims, strict=True):
        is_done = not aim.is_flagged or (best and best[0].score <= aim.enough)
        columns = [repair.columns[0] for repair in best[:_TRIED_IN_PAIRS]] + some[:_TRIED_IN_PAIRS]
        choices.append([] if is_done else list(combinations(dict.fromkeys(columns), 2)))
    pairs = _best_repairs(repairs, choices, aims, judge)
    return list(map(_verdict, aims, singles, pairs, are_surprising))


def _aim(score: float, nudged: float, judge: Judge) -> Aim:
    typical, is_flagged = judge.typical, score > judge.threshold
    if score <= typical:
        return Aim(score, np.nextafter(score, -np.inf), np.nextafter(score, -np.inf), is_flagged)
    start = max(min(score, nudged), typical)
    helpful = start - _HELPS * (start - typical)
    enough = typical + (judge.threshold - typical) * (start - typical) / (score - typical)
    enough = max(enough, min(judge.threshold, start - _LEAVES_ITSELF * (start - typical)))
    return Aim(start, helpful, min(enough, helpful), is_flagged)


def _best_repairs(
    repairs: Sequence[Callable], choices: list[list[tuple[int, ...]]], aims: list[Aim], judge: Judge
) -> list[list[Repair]]:
    """For each row, the best repair for each of its choices of columns, the best of all first.

    It has the likeliest values that are enough, and the lowest score of any that were tried.
    """
    trials = [
        (i, columns, cells)
        for i, some in enumerate(choices)
        for columns, cells in (repairs[i](some) if some else [])
    ]
    scores = judge.score(np.array([cells for *_, cells in trials])) if trials else np.empty(0)
    best: list[dict[tuple[int, ...], Repair]] = [{} for _ in aims]
    for (i, columns, cells), score in zip(trials, scores, strict=True):
        known = best[i].setdefault(columns, Repair(columns, cells, score))
        if score < known.score:
            is_enough = known.score <= aims[i].enough
            best[i][columns] = Repair(columns, known.cells if is_enough else cells, score)
    return [sorted(some.values(), key=lambda repair: repair.score) for some in best]


def _verdict(
    aim: Aim, singles: list[Repair], pairs: list[Repair], is_surprising: np.ndarray
) -> Verdict:
    def of(how: str, repairs: list[Repair]) -> Verdict:
        return Verdict(how, {j: repair.cells[j] for repair in repairs for j in repair.columns})

    if singles and (best := singles[0].score) <= aim.enough:
        as_good = min(aim.enough, aim.start - _AS_GOOD * (aim.start - best))
        is_tie = aim.is_flagged and len(singles) > 1 and singles[1].score <= as_good
        return of("either", singles[:2]) if is_tie else of("one", singles[:1])
    if pairs and pairs[0].score <= aim.enough:
        return of("both", pairs[:1])
    named = [r for r in singles if r.score <= aim.helpful or is_surprising[r.columns[0]]]
    if len(named) < 2 and pairs and pairs[0].score <= aim.helpful:
        named += pairs[:1]
    if not named and aim.is_flagged:
        named = [repair for repair in singles[:2] if repair.score < aim.start]
    if named and named[0].score <= (aim.start + aim.enough) / 2:
        return of("mostly", named[:_MOST_NAMED])
    return of("several" if named else "none", named[:_MOST_NAMED])
