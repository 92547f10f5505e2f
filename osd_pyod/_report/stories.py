"""From groups of flagged rows to their findings."""

from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Ints
from .findings import SHOWN_ROWS, Finding
from .ranges import Fault
from .reasons import Account, accounts
from .rows import Rows
from .search import Judge
from .summaries import main_faults, summary
from .traits import traits


class Group(NamedTuple):
    """Its `members` are numbers of flagged rows, the oddest first."""

    members: Ints
    faults: list[Fault]


def told(
    rows: Rows,
    positions: Ints,
    scores: Floats,
    groups: list[Group],
    background: Floats,
    judge: Judge,
) -> tuple[list[Finding], dict[int, dict[Any, Any]]]:
    """The findings of the flagged `rows`, and the cells to show by position and column.

    Only the oddest row of each group gets a reason of its own. For a lone row, that is the text.
    """
    firsts = np.array([group.members[0] for group in groups])
    reasons, findings, cells = accounts(rows, firsts, [True] * len(groups), judge), [], {}
    for group, reason in zip(groups, reasons, strict=True):
        blamed, text = _story(rows, group, reason, background)
        if text != reason.text and judge.are_labelled(rows.cells[group.members]).all():
            text = f"labelled as an outlier; {text}"
        members, columns = group.members, tuple(rows.names[j] for j in blamed)
        where = positions[members].tolist(), rows.frame.index_labels(members)
        findings.append(Finding(len(members), *where, columns, float(scores[members[0]]), text))
        shown = rows.shown_columns(blamed)
        for i in members[:SHOWN_ROWS]:
            cells[int(positions[i])] = {rows.names[j]: rows.value(i, j) for j in shown}
    return findings, cells


def _story(rows: Rows, group: Group, reason: Account, background: Floats) -> tuple[list[int], str]:
    """The blamed columns, and the text."""
    if len(group.members) == 1 and (reason.cells or not group.faults):
        return list(reason.cells), reason.text
    faults = main_faults(rows, group.members, group.faults, next(iter(reason.cells), None))
    blamed = [fault.subject.variable.column for fault in faults]
    blamed += [f.subject.variable.other for f in faults if f.subject.variable.aspect == "since"]
    shared = traits(rows, group.members, background, set(blamed))
    text = "; ".join(filter(None, [summary(rows, group.members, faults), shared]))
    return list(dict.fromkeys(blamed)), text
