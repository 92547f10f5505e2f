"""The values that a group of rows has in a column, and those that were to be expected."""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints
from .._tables import DAY_SECONDS, Numbers, Proposal, Subject
from .rows import Rows
from .spelling import spelled
from .wording import listed

_MAX_WORDS = 3
# Values that miss their predictions by this factor or more are given as multiples of them.
_MIN_FACTOR = 1.5
# The usual values of a column lie between these quantiles of its ordinary rows.
USUAL_QUANTILES = 0.01, 0.99


class Fault(NamedTuple):
    """All rows of a group are odd in this check. A number that is too high has a `sign` of 1."""

    subject: Subject
    sign: float
    is_blamed_in_most: bool


def values_of(rows: Rows, members: Ints, j: int) -> str:
    """What the rows hold in column `j`: a range of numbers or dates, or else a few words."""
    cells, phrases = rows.cells[members, j], []
    is_ordered = np.isfinite(cells) & (j in rows.encoding.checks.variables.own_numbers)
    if is_ordered.any():
        ends = members[is_ordered][[cells[is_ordered].argmin(), cells[is_ordered].argmax()]]
        phrases.append(from_to(*(rows.cell(i, j).found for i in ends)))
    # Rows with one cell differ in what was written only if that could not be read, or is a gap.
    firsts = {spelled(rows.value(i, j)): i for i in members[~is_ordered][::-1]}
    others = sorted(firsts, key=firsts.__getitem__)
    if len(others) == 1 and not phrases:
        return rows.cell(firsts[others[0]], j).found
    rest = len(others) - _MAX_WORDS
    return listed([*phrases, *others[:_MAX_WORDS], *[f"one of {rest} more"] * (rest > 0)], "or")


def usual_range(rows: Rows, members: Ints, j: int) -> str:
    """The column's usual range, if all the rows lie on one side of it."""
    examples, cells = rows.encoding.examples[:, j], rows.cells[members, j]
    if not np.isfinite(examples).any():
        return ""
    low, high = np.quantile(examples[np.isfinite(examples)], USUAL_QUANTILES, method="nearest")
    is_outside = (cells < low).all() or (cells > high).all()
    return _wanted_range(rows, members[0], j, low, high) if is_outside else ""


def expected_range(rows: Rows, members: Ints, fault: Fault) -> str:
    """What each row or its key predicts, if that is a possible value on the right side."""
    j, own = fault.subject.variable.column, rows.cells[members, fault.subject.variable.column]
    values, checks = _predictions(rows, members, fault.subject), rows.encoding.checks
    low, high = checks.get_check(Numbers).extremes[:, checks.variables.own_numbers[j]]
    if not ((np.sign(own - values) == fault.sign) & (low <= values) & (values <= high)).all():
        return ""
    is_apart = own.min() > values.max() or values.min() > own.max()
    if is_apart or rows.encoding.schema.readers[j].kind == "date":
        return f"; expected about {_wanted_range(rows, members[0], j, values.min(), values.max())}"
    # Two ranges that overlap would not show the fault.
    if (np.minimum(own, values) > 0).all() and (
        _MIN_FACTOR * np.minimum(own, values) <= np.maximum(own, values)
    ).all():
        factors = (spelled(float(f"{f:.2g}")) for f in np.quantile(own / values, [0, 1]))
        return f", at about {from_to(*factors)} times the expected value"
    return (
        f", by about {_wanted_range(rows, members[0], j, *np.quantile(abs(own - values), [0, 1]))}"
    )


def _predictions(rows: Rows, members: Ints, subject: Subject) -> Floats:
    """In whole numbers or days, where the column has only those."""
    encoding, j = rows.encoding, subject.variable.column
    answer = encoding.check_cells(
        encoding.blanked(rows.cells[members], np.arange(len(rows.names)) == j)
    )
    values, examples = answer.expected[:, encoding.subjects.index(subject)], encoding.examples[:, j]
    if subject.other >= 0:
        return values
    step = DAY_SECONDS if rows.encoding.schema.readers[j].kind == "date" else 1
    is_whole = not (examples[np.isfinite(examples)] % step).any()
    return np.round(values / step) * step if is_whole else values


def _wanted_range(rows: Rows, i: int, j: int, low: float, high: float) -> str:
    return from_to(
        *(rows.cell(i, j, Proposal(end)).wanted.removeprefix("about ") for end in (low, high))
    )


def from_to(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"
