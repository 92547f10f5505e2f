"""Find the repairs that make a row ordinary, by the model's own score."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from .._tables import Proposal, Proposer, Suspects, Tuning

# So many of the most suspicious columns are repaired alone, and so many of those in pairs.
_N_SINGLES, _N_PAIRED = 12, 3
_MAX_NAMED = 4
# A row that has gone this share of the way to a typical score is no neighbour of its old self.
_FAR_SHARE = 0.9


class Judge(NamedTuple):
    """A model's score for each row of cells alone.

    A model leaves a training row out of its own neighbours. After any change at all the row has
    its old self for a neighbour, and seems less odd. `nudged` is its score after such a change.
    """

    score: Callable[[Floats], Floats]
    nudged: Callable[[Floats], Floats]
    typical: float
    threshold: float
    # This marks the rows that the user has labelled as outliers.
    are_labelled: Callable[[Floats], np.ndarray]


class Case(NamedTuple):
    """One row, and the scores from which its repairs start, at which they help and are enough."""

    row: Floats
    suspects: Suspects
    is_flagged: bool
    start: float
    helpful: float
    enough: float


class Repair(NamedTuple):
    changes: dict[int, Proposal]
    score: float


class Verdict(NamedTuple):
    """The columns to blame, the worst first, with the value that is proposed for each.

    `how` says what would make the row ordinary: "one" repair, "either" of two, "all" of them, or
    "mostly" the first. It is "several" if no repair would, and "none" if no cell is to blame.
    """

    how: str
    changes: dict[int, Proposal]


def verdicts(rows: Floats, proposer: Proposer, judge: Judge, tuning: Tuning) -> list[Verdict]:
    """Try to repair one cell of each row, and where that is not enough, several together."""
    facts = zip(rows, proposer.suspects(rows), judge.score(rows), judge.nudged(rows), strict=True)
    cases = [_case(*some, judge, tuning) for some in facts]
    singles = _best_repairs(
        cases, [[(j,) for j in case.suspects.columns] for case in cases], proposer, judge
    )
    joint = _best_repairs(cases, list(map(_joint_choices, cases, singles)), proposer, judge)
    return [_verdict(*some, tuning) for some in zip(cases, singles, joint, strict=True)]


def _case(
    row: Floats,
    suspects: Suspects,
    score: float,
    nudged: float,
    judge: Judge,
    tuning: Tuning,
) -> Case:
    tried = suspects._replace(columns=suspects.columns[:_N_SINGLES])
    typical, known = judge.typical, (row, tried, score > judge.threshold)
    if score <= typical:
        return Case(*known, score, np.nextafter(score, -np.inf), np.nextafter(score, -np.inf))
    start = max(min(score, nudged), typical)
    helpful = start - tuning.helpful_share * (start - typical)
    enough = typical + (judge.threshold - typical) * (start - typical) / (score - typical)
    enough = max(enough, min(judge.threshold, start - _FAR_SHARE * (start - typical)))
    return Case(*known, start, helpful, min(enough, helpful))


def _joint_choices(case: Case, singles: list[Repair]) -> list[tuple[int, ...]]:
    """Pairs of the likeliest columns, and the first three or more that are odd on their own."""
    if not case.is_flagged or (singles and singles[0].score <= case.enough):
        return []
    likeliest = {j for repair in singles[:_N_PAIRED] for j in repair.changes}
    likeliest.update(case.suspects.columns[:_N_PAIRED])
    odd = [j for j in case.suspects.columns if case.suspects.is_odd_alone[j]][:_MAX_NAMED]
    larger = [tuple(odd[:size]) for size in range(3, len(odd) + 1)]
    return [*combinations([j for j in case.suspects.columns if j in likeliest], 2), *larger]


def _best_repairs(
    cases: list[Case], choices: list[list[tuple[int, ...]]], proposer: Proposer, judge: Judge
) -> list[list[Repair]]:
    """For each row, the best repair for each of its choices of columns, the best of all first.

    It has the likeliest values that are enough, and the lowest score of any that were tried.
    """
    trials = [
        (i, changes)
        for i, (case, some) in enumerate(zip(cases, choices, strict=True))
        for changes in (
            proposer.repairs(case.row, case.suspects.is_surprising, some) if some else []
        )
    ]
    repaired = np.array([cases[i].row for i, _ in trials])
    for cells, (_, changes) in zip(repaired, trials, strict=True):
        cells[list(changes)] = [proposal.value for proposal in changes.values()]
    best: list[dict[tuple[int, ...], Repair]] = [{} for _ in cases]
    for (i, changes), score in zip(trials, judge.score(repaired) if trials else [], strict=True):
        known = best[i].setdefault(tuple(changes), Repair(changes, score))
        if score < known.score:
            is_enough = known.score <= cases[i].enough
            best[i][tuple(changes)] = Repair(known.changes if is_enough else changes, score)
    return [
        sorted(some.values(), key=partial(_rank, case))
        for case, some in zip(cases, best, strict=True)
    ]


def _rank(case: Case, repair: Repair) -> tuple[float, ...]:
    """Of the repairs that are enough, the best changes few cells, odd ones, and is no guess."""
    if repair.score > case.enough:
        return np.inf, repair.score
    n_guesses = sum(not proposal.is_sure for proposal in repair.changes.values())
    spares_odd_cells = not case.suspects.is_odd_alone[list(repair.changes)].any()
    return len(repair.changes), spares_odd_cells, n_guesses, repair.score


def _verdict(case: Case, singles: list[Repair], joint: list[Repair], tuning: Tuning) -> Verdict:
    if singles and (best := singles[0].score) <= case.enough:
        as_good = min(case.enough, case.start - tuning.tie_share * (case.start - best))
        if case.is_flagged and len(singles) > 1 and singles[1].score <= as_good:
            return Verdict("either", singles[0].changes | singles[1].changes)
        return Verdict("one", singles[0].changes)
    if joint and joint[0].score <= case.enough:
        return Verdict("all", joint[0].changes)

    # No repair is enough, so the cells are named in the order of their surprise.
    scores = {j: repair.score for repair in singles for j in repair.changes}
    named = [
        j
        for j in case.suspects.columns
        if case.suspects.is_surprising[j] or scores.get(j, np.inf) <= case.helpful
    ]
    if len(named) < 2 and joint and joint[0].score <= case.helpful:
        named += joint[0].changes
    if not named and case.is_flagged:
        named = [j for j in list(scores)[:2] if scores[j] < case.start]
    if not named:
        return Verdict("none", {})
    proposals = {j: proposal for repair in singles for j, proposal in repair.changes.items()}
    changes = {j: proposals.get(j, Proposal(np.nan)) for j in named[:_MAX_NAMED]}
    helps_most = scores.get(named[0], np.inf) <= min(
        [(case.start + case.enough) / 2, *scores.values()]
    )
    return Verdict("mostly" if helps_most else "several", changes)
