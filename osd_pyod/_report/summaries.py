"""What is wrong in a group of rows, as a sentence that is true of each of them."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints
from .._tables import DAY_SECONDS, WEEKDAYS, Subject, Variable
from .proposals import Proposal
from .rows import Rows
from .spelling import spelled
from .wording import listed

_MAX_COLUMNS, _MAX_WORDS = 3, 3
# The usual values of a column lie between these quantiles of its ordinary rows.
_USUAL_QUANTILES = 0.01, 0.99


class Fault(NamedTuple):
    """All rows of a group are odd in this check. A number that is too high has a `sign` of 1."""

    subject: Subject
    sign: float
    is_blamed_in_most: bool


def main_faults(faults: list[Fault], suspect: int | None) -> list[Fault]:
    """Those that a sentence names. A broken relation shows in several columns, so the reason of
    one row has chosen a `suspect` among them.
    """
    plain = [f for f in faults if f.is_blamed_in_most and f.subject.beside in ("alone", "date")]
    chosen = plain or [f for f in faults if f.subject.variable.column == suspect] or faults[:1]
    by_column: dict[int, Fault] = {}
    for fault in chosen:
        by_column.setdefault(fault.subject.variable.column, fault)
    return list(by_column.values())


def summary(rows: Rows, members: Ints, faults: list[Fault]) -> str:
    """For the `main_faults` of the rows `members`."""
    if not faults:
        return "unusual as a whole, and no one cell explains it"
    clauses = [_clause(rows, members, fault) for fault in faults[:_MAX_COLUMNS]]
    if (
        len(
            missing := [c.removesuffix(" is missing") for c in clauses if c.endswith(" is missing")]
        )
        > 1
    ):
        clauses = [
            f"{listed(missing)} are missing",
            *(c for c in clauses if not c.endswith(" is missing")),
        ]
    rest = len(faults) - _MAX_COLUMNS
    return "; ".join(clauses) + f"; and so on in {rest} more column{'s' * (rest > 1)}" * (rest > 0)


def values_of(rows: Rows, members: Ints, j: int) -> str:
    """What the rows hold in column `j`: a range of numbers or dates, or else a few words."""
    cells, phrases = rows.cells[members, j], []
    is_ordered = np.isfinite(cells) & (j in rows.encoding.checks.variables.own_numbers)
    if is_ordered.any():
        ends = members[is_ordered][[cells[is_ordered].argmin(), cells[is_ordered].argmax()]]
        phrases.append(_range(*(rows.cell(i, j).found for i in ends)))
    # Rows with one cell differ in what was written only if that could not be read, or is a gap.
    firsts = {spelled(rows.value(i, j)): i for i in members[~is_ordered][::-1]}
    others = sorted(firsts, key=firsts.__getitem__)
    if len(others) == 1 and not phrases:
        return rows.cell(firsts[others[0]], j).found
    rest = len(others) - _MAX_WORDS
    return listed([*phrases, *others[:_MAX_WORDS], *[f"one of {rest} more"] * (rest > 0)], "or")


def _clause(rows: Rows, members: Ints, fault: Fault) -> str:
    variable, beside, other = fault.subject
    j, name = variable.column, rows.name(variable.column)
    if variable.aspect == "since":
        return _of_spans(rows, members, fault)
    if variable.aspect in ("hour", "weekday") and np.isfinite(rows.cells[members, j]).all():
        return (
            f"{name} is {_of_cycle(variable.aspect, rows.cells[members, j])}, which is unusual"
            + " for such rows" * (beside != "alone")
        )
    state, cells = f"{name} is {values_of(rows, members, j)}", rows.cells[members, j]
    is_number = j in rows.encoding.checks.variables.own_numbers and np.isfinite(cells).all()
    if beside == "alone" or not np.isfinite(cells).any():
        return state + (_usual(rows, members, j) if is_number else _correction(rows, members[0], j))
    if beside == "date":
        return f"{state}, which disagrees with {rows.name(other)}"
    if not is_number or variable.aspect != "value":
        unlike = f"other rows with the same {rows.name(other)}" if other >= 0 else "similar rows"
        return f"{state}, unlike {unlike}"
    words = ("late", "early") if rows.encoding.schema.readers[j].kind == "date" else ("high", "low")
    against = f"its {rows.name(other)}" if other >= 0 else "the rest of the row"
    return _usual(rows, members, j, state) or (
        f"{state}, too {words[int(fault.sign < 0)]} for {against}{_expected(rows, members, fault)}"
    )


def _usual(rows: Rows, members: Ints, j: int, state: str = "") -> str:
    """The `state` with the column's usual range, if all rows lie on one side of that."""
    examples, cells = rows.encoding.examples[:, j], rows.cells[members, j]
    if not np.isfinite(examples).any():
        return ""
    low, high = np.quantile(examples[np.isfinite(examples)], _USUAL_QUANTILES, method="nearest")
    if not ((cells < low).all() or (cells > high).all()):
        return ""
    return f"{state} (usually {_wanted_range(rows, members[0], j, low, high)})"


def _correction(rows: Rows, i: int, j: int) -> str:
    vocabulary = rows.encoding.schema.vocabularies[j]
    meant = vocabulary.correction(rows.cells[i, j]) if vocabulary else -1
    return f"; expected {rows.cell(i, j, Proposal(meant)).wanted}" if meant >= 0 else ""


def _expected(rows: Rows, members: Ints, fault: Fault) -> str:
    """The range of what each row or its key predicts. If the values overlap it, the misses'."""
    checks, j = rows.encoding.checks, fault.subject.variable.column
    cells, is_blank = rows.cells[members], np.arange(len(rows.names)) == j
    found = checks.run(rows.encoding.blanked(cells, is_blank))
    values = found.related.predictions[:, checks.variables.own_numbers[j]]
    if fault.subject.beside == "key":
        values = found.keyed.expected[
            :, checks.subjects.index(fault.subject) - len(checks.subjects)
        ]
    own, (low, high) = cells[:, j], checks.numbers.extremes[:, checks.variables.own_numbers[j]]
    if not ((np.sign(own - values) == fault.sign) & (low <= values) & (values <= high)).all():
        return ""
    is_date = rows.encoding.schema.readers[j].kind == "date"
    if own.min() <= values.max() and values.min() <= own.max() and not is_date:
        misses = np.abs(own - values)
        return f", by about {_wanted_range(rows, members[0], j, misses.min(), misses.max())}"
    return f"; expected about {_wanted_range(rows, members[0], j, values.min(), values.max())}"


def _of_spans(rows: Rows, members: Ints, fault: Fault) -> str:
    variable = fault.subject.variable
    spans, usual = variable.of(rows.cells[members]), variable.of(rows.encoding.examples)
    name, other = rows.name(variable.column), rows.name(variable.other)
    if (spans < 0).all():
        return f"{name} is before {other}"
    if not (spans >= 0).all() or np.isnan(usual).all():
        return f"the time from {other} to {name} is unusual"
    text = f"{name} is {_range(_length(spans.min()), _length(spans.max()))} after {other}"
    if fault.subject.beside != "alone":
        return f"{text}, too {'late' if fault.sign > 0 else 'soon'} for the rest of the row"
    ends = np.nanquantile(usual, _USUAL_QUANTILES, method="nearest").clip(0)
    return f"{text} (usually {_range(*map(_length, ends))})"


def _length(seconds: float) -> str:
    days = round(seconds / DAY_SECONDS)
    if seconds < 2 * DAY_SECONDS and seconds % DAY_SECONDS:
        return str(timedelta(seconds=round(seconds)))
    return f"{days:,} day{'s' * (days != 1)}"


def _of_cycle(aspect: str, seconds: Floats) -> str:
    if aspect == "weekday":
        days = np.unique(Variable(0, aspect).of(seconds[:, None])).astype(int)
        return f"on a {listed([WEEKDAYS[day] for day in days], 'or')}"
    minutes = np.unique(seconds % DAY_SECONDS // 60).astype(int)
    # The range leaves out the longest stretch without a row, so it may pass midnight.
    last = np.diff(minutes, append=minutes[0] + 24 * 60).argmax()
    first, final = (f"{m // 60:02}:{m % 60:02}" for m in minutes[[(last + 1) % len(minutes), last]])
    return f"at {first}" if first == final else f"between {first} and {final}"


def _wanted_range(rows: Rows, i: int, j: int, low: float, high: float) -> str:
    return _range(
        *(rows.cell(i, j, Proposal(end)).wanted.removeprefix("about ") for end in (low, high))
    )


def _range(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"
