"""What is wrong in a group of rows, as a sentence that is true of each of them."""

import numpy as np

from .._runtime import Ints
from .._tables import Proposal
from .ranges import Fault, expected_range, usual_range, values_of
from .rows import Rows
from .times import of_cycle, of_spans
from .wording import listed

_MAX_COLUMNS, _MAX_TRIED = 3, 8


def main_faults(rows: Rows, members: Ints, faults: list[Fault], suspect: int | None) -> list[Fault]:
    """Those that a sentence names, one for each column.

    A broken relation shows in several columns, and only one is named. That is the `suspect` of one
    row's reason if its predictions make sense in all rows, or else another whose do.
    """
    plain = [f for f in faults if f.is_blamed_in_most and not f.subject.is_relation]
    if plain:
        return _without_echoes(plain)
    for fault in sorted(faults[:_MAX_TRIED], key=lambda f: f.subject.variable.column != suspect):
        if not _is_number(rows, members, fault) or expected_range(rows, members, fault):
            return [fault]
    return faults[:1]


def summary(rows: Rows, members: Ints, faults: list[Fault]) -> str:
    """For the `main_faults` of the rows `members`."""
    if not faults:
        return "unusual as a whole, and no one cell explains it"
    named, rest = faults[:_MAX_COLUMNS], len(faults) - _MAX_COLUMNS
    columns = [fault.subject.variable.column for fault in named]
    gaps = [j for j in columns if np.isnan(rows.cells[members, j]).all()]
    clauses = [_clause(rows, members, f) for f in named if f.subject.variable.column not in gaps]
    if gaps:
        verb = "are" if gaps[1:] else "is"
        clauses.insert(0, f"{listed([rows.name(j) for j in gaps])} {verb} missing")
    return "; ".join(clauses) + f"; and so on in {rest} more column{'s' * (rest > 1)}" * (rest > 0)


def _without_echoes(faults: list[Fault]) -> list[Fault]:
    """A date that is wrong on its own spoils its spans and its parts too, which is no news."""
    subjects = [fault.subject for fault in faults]
    wrong = {v.column for v, *beside in subjects if v.aspect == "value" and beside == [False, -1]}
    by_column: dict[int, Fault] = {}
    for fault in faults:
        variable, _, other = fault.subject
        sources = {other} if variable.aspect == "value" else {variable.column, variable.other}
        if not sources & wrong:
            by_column.setdefault(variable.column, fault)
    return list(by_column.values())


def _clause(rows: Rows, members: Ints, fault: Fault) -> str:
    variable, is_relation, other = fault.subject
    j, name = variable.column, rows.name(variable.column)
    cells = rows.cells[members, j]
    if variable.aspect == "since":
        return of_spans(rows, members, fault)
    if variable.aspect in ("hour", "weekday") and np.isfinite(cells).all():
        where = " for such rows" * is_relation
        return f"{name} is {of_cycle(variable.aspect, cells)}, which is unusual{where}"
    state = f"{name} is {values_of(rows, members, j)}"
    if _is_number(rows, members, fault):
        return state + _of_numbers(rows, members, fault)
    if not is_relation and other < 0:
        return state + _correction(rows, members[0], j)
    if not is_relation:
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
    variable, is_relation, other = fault.subject
    usual = usual_range(rows, members, variable.column)
    if usual and not is_relation:
        return f" (usually {usual})"
    is_date = rows.encoding.schema.readers[variable.column].kind == "date"
    # Zero and a minus sign are kinds of their own, and both are low.
    side = (("low", "high"), ("early", "late"))[is_date][int(fault.sign == 1)]
    if not is_relation and other < 0:
        return f", which is unusually {side}"
    against = f"its {rows.name(other)}" if other >= 0 else "the rest of the row"
    expected = expected_range(rows, members, fault) or f" (usually {usual})" * bool(usual)
    return f", too {side} for {against}{expected}"


def _correction(rows: Rows, i: int, j: int) -> str:
    vocabulary = rows.encoding.schema.vocabularies[j]
    meant = vocabulary.correction(rows.cells[i, j]) if vocabulary else -1
    return f"; expected {rows.cell(i, j, Proposal(meant)).wanted}" if meant >= 0 else ""
