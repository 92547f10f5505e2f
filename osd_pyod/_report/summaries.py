"""What is wrong in a group of rows, as a sentence that is true of each of them."""

from datetime import timedelta
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints
from .._tables import DAY_SECONDS, WEEKDAYS, Subject, Variable
from .proposals import Proposal
from .rows import Rows
from .spelling import spelled
from .wording import listed

_MAX_COLUMNS, _MAX_WORDS, _MAX_TRIED = 3, 3, 8
# Values that miss their predictions by this factor or more are given as multiples of them.
_MIN_FACTOR = 1.5
# The usual values of a column lie between these quantiles of its ordinary rows.
_USUAL_QUANTILES = 0.01, 0.99


class Fault(NamedTuple):
    """All rows of a group are odd in this check. A number that is too high has a `sign` of 1."""

    subject: Subject
    sign: float
    is_blamed_in_most: bool


def main_faults(rows: Rows, members: Ints, faults: list[Fault], suspect: int | None) -> list[Fault]:
    """Those that a sentence names, one for each column.

    A broken relation shows in several columns, and only one is named. That is the `suspect` of one
    row's reason if its predictions make sense in all rows, or else another whose do.
    """
    plain = [f for f in faults if f.is_blamed_in_most and f.subject.beside not in ("row", "key")]
    if not plain:
        ordered = sorted(faults[:_MAX_TRIED], key=lambda f: f.subject.variable.column != suspect)
        sound = (
            f for f in ordered if not _is_number(rows, members, f) or _expected(rows, members, f)
        )
        return list(islice(sound, 1)) or faults[:1]
    by_column: dict[int, Fault] = {}
    for fault in plain:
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
    cells = rows.cells[members, j]
    if variable.aspect == "since":
        return _of_spans(rows, members, fault)
    if variable.aspect in ("hour", "weekday") and np.isfinite(cells).all():
        where = "" if beside == "alone" else " for such rows"
        return f"{name} is {_of_cycle(variable.aspect, cells)}, which is unusual{where}"
    state = f"{name} is {values_of(rows, members, j)}"
    if _is_number(rows, members, fault):
        return state + _of_numbers(rows, members, fault)
    if beside == "alone" or not np.isfinite(cells).any():
        return state + _correction(rows, members[0], j)
    if beside == "date":
        return f"{state}, which disagrees with {rows.name(other)}"
    peers = f"other rows with its {rows.name(other)}" if other >= 0 else "similar rows"
    return f"{state}, unlike {peers}"


def _is_number(rows: Rows, members: Ints, fault: Fault) -> bool:
    """Whether the fault is in the size of numbers or dates."""
    variable = fault.subject.variable
    is_own = (
        variable.aspect == "value" and variable.column in rows.encoding.checks.variables.own_numbers
    )
    return is_own and bool(np.isfinite(rows.cells[members, variable.column]).all())


def _of_numbers(rows: Rows, members: Ints, fault: Fault) -> str:
    variable, beside, other = fault.subject
    usual = _usual(rows, members, variable.column)
    if usual and beside not in ("row", "key"):
        return f" (usually {usual})"
    is_date = rows.encoding.schema.readers[variable.column].kind == "date"
    # Zero and a minus sign are kinds of their own, and both are low.
    side = (("low", "high"), ("early", "late"))[is_date][int(fault.sign == 1)]
    if beside == "alone":
        return f", which is unusually {side}"
    against = f"its {rows.name(other)}" if other >= 0 else "the rest of the row"
    expected = _expected(rows, members, fault) or f" (usually {usual})" * bool(usual)
    return f", too {side} for {against}{expected}"


def _usual(rows: Rows, members: Ints, j: int) -> str:
    """The column's usual range, if all the rows lie on one side of it."""
    examples, cells = rows.encoding.examples[:, j], rows.cells[members, j]
    if not np.isfinite(examples).any():
        return ""
    low, high = np.quantile(examples[np.isfinite(examples)], _USUAL_QUANTILES, method="nearest")
    is_outside = (cells < low).all() or (cells > high).all()
    return _wanted_range(rows, members[0], j, low, high) if is_outside else ""


def _expected(rows: Rows, members: Ints, fault: Fault) -> str:
    """What each row or its key predicts, if that is a possible value on the right side."""
    j, own = fault.subject.variable.column, rows.cells[members, fault.subject.variable.column]
    values, checks = _predictions(rows, members, fault.subject), rows.encoding.checks
    low, high = checks.numbers.extremes[:, checks.variables.own_numbers[j]]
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
        return f", at about {_range(*factors)} times the expected value"
    return (
        f", by about {_wanted_range(rows, members[0], j, *np.quantile(abs(own - values), [0, 1]))}"
    )


def _predictions(rows: Rows, members: Ints, subject: Subject) -> Floats:
    """In whole numbers or days, where the column has only those."""
    checks, j = rows.encoding.checks, subject.variable.column
    found = checks.run(rows.encoding.blanked(rows.cells[members], np.arange(len(rows.names)) == j))
    if subject.beside == "key":
        return found.keyed.expected[:, checks.subjects.index(subject) - len(checks.subjects)]
    values, examples = (
        found.related.predictions[:, checks.variables.own_numbers[j]],
        rows.encoding.examples[:, j],
    )
    step = DAY_SECONDS if rows.encoding.schema.readers[j].kind == "date" else 1
    is_whole = not (examples[np.isfinite(examples)] % step).any()
    return np.round(values / step) * step if is_whole else values


def _correction(rows: Rows, i: int, j: int) -> str:
    vocabulary = rows.encoding.schema.vocabularies[j]
    meant = vocabulary.correction(rows.cells[i, j]) if vocabulary else -1
    return f"; expected {rows.cell(i, j, Proposal(meant)).wanted}" if meant >= 0 else ""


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
