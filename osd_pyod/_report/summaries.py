"""What is wrong in a group of rows, as a sentence that is true of each of them."""

from datetime import timedelta

import numpy as np

from .._causes import Cause, Fault
from .._runtime import Floats, Ints
from .._tables import (
    DAY_SECONDS,
    FILLER,
    GAPS,
    UNIT,
    WEEKDAYS,
    WORDS,
    FaultKind,
    Proposal,
    SuspectGroup,
    Variable,
    find_usual_range,
)
from .formatting import from_to, listed, spelled
from .rows import Rows

_MAX_CLAUSES, _MAX_NAMES, _MAX_WORDS = 3, 5, 3
# Values that miss their predictions by this factor or more are given as multiples of them.
_MIN_FACTOR = 1.5
# A word or a gap is out of place beside a cell if it is at most this share as frequent there.
_MAX_FREQUENCY_RATIO = 0.2
_MIN_COMPARED_ROWS = 20


def summarise_cause(rows: Rows, members: Ints, cause: Cause) -> str:
    """Return the sentence for the `cause` of the rows `members`."""
    if cause.is_raised:
        return _word_likeness(rows, members, cause)
    if not cause.faults:
        return "unusual as a whole, and no one cell explains it"
    gaps = [fault.column for fault in cause.faults if _is_plain_gap(fault)]
    others = [fault for fault in cause.faults if fault.column not in gaps]
    clauses = [_word_columns(rows, gaps, "missing")] if gaps else []
    clauses += [_word_fault(rows, members, fault) for fault in others[:_MAX_CLAUSES]]
    if rest := [fault.column for fault in others[_MAX_CLAUSES:]]:
        clauses.append(_word_columns(rows, rest, "unusual too"))
    named = {fault.subject.variable.column for fault in cause.faults}
    if rivals := [rows.name(j) for j in cause.rivals if j not in named]:
        names = listed(rivals, "or")
        clauses.append(f"in some of them {names} may be wrong instead")
    return "; ".join(clauses)


def word_stuck_columns(rows: Rows, columns: list[int]) -> str:
    """Return the sentence for columns in which all `rows` have one value, or a gap."""
    is_filled = ~np.isnan(rows.cells)
    gaps = [j for j in columns if not is_filled[:, j].any()]
    stuck = [j for j in columns if j not in gaps]
    clauses = [_word_columns(rows, gaps, "missing")] if gaps else []
    for j in stuck[:_MAX_CLAUSES]:
        clauses.append(
            f"{rows.name(j)} is stuck at {rows.cell(int(is_filled[:, j].argmax()), j).found}"
        )
    if rest := stuck[_MAX_CLAUSES:]:
        clauses.append(_word_columns(rows, rest, "stuck too"))
    return listed(clauses)


def word_changed_column(rows: Rows, members: Ints, j: int) -> str:
    """Return the sentence for a column in which these many rows are unlike the training rows."""
    profile, own = rows.encoding.get_profile(j), rows.cells[members, j]
    text = f"{rows.name(j)} is unlike the training rows"
    usual, found = find_usual_range(profile.examples), find_usual_range(own)
    if not profile.is_ordered or usual is None or found is None or np.isnan(own).mean() > 0.5:
        return f"{text}: it is {word_values(rows, members, j)}"
    ranges = [_word_range(rows, members[np.isfinite(own)][0], j, some) for some in (found, usual)]
    # That dates go on from the training rows' is no news.
    highest = usual[1] + (usual[1] - usual[0]) * (profile.reader.kind == "date")
    if usual[0] <= found[0] and found[1] <= highest:
        return f"{text}: at {ranges[0]}, it no longer fits the other columns"
    return f"{text}: it is {ranges[0]}, and was {ranges[1]}"


def note_label(text: str, cause: Cause) -> str:
    """Return the `text` of a cause, and before it that its rows are labelled, if they are."""
    return "; ".join(filter(None, ["labelled as an outlier" * cause.is_labelled, text]))


def word_values(rows: Rows, members: Ints, j: int) -> str:
    """Return what the rows hold in column `j`: a range of numbers or dates, or a few words."""
    cells, phrases = rows.cells[members, j], []
    is_ordered = np.isfinite(cells) & rows.encoding.get_profile(j).is_ordered
    if is_ordered.any():
        ends = members[is_ordered][[cells[is_ordered].argmin(), cells[is_ordered].argmax()]]
        phrases.append(from_to(*(rows.cell(i, j).found for i in ends)))
    # Rows with one cell differ in what was written only if that could not be read, or is a gap.
    firsts = {spelled(rows.value(i, j)): i for i in members[~is_ordered][::-1]}
    others = sorted(firsts, key=firsts.__getitem__)
    if len(others) == 1 and not phrases:
        return rows.cell(firsts[others[0]], j).found
    if len(others) > _MAX_WORDS + 1:
        others[_MAX_WORDS:] = [f"one of {len(others) - _MAX_WORDS} more"]
    return listed([*phrases, *others], "or")


def word_circumstance(rows: Rows, members: Ints, j: int) -> str:
    """Return a phrase for the cell beside which the rows' word or gap in column `j` is rare.

    It is such as "where wage is filled", and empty if no one column shows that.
    """
    width = rows.encoding.n_columns
    own, examples = rows.cells[members, :width], rows.encoding.examples[:, :width]
    # An example is like the rows in a column if it is filled as they are, or has their one value.
    own_states, states = (np.hstack([np.isnan(some), some]) for some in (own, examples))
    is_alike = (states == own_states[0]) & (own_states == own_states[0]).all(axis=0)
    has_fault = is_alike[:, j if np.isnan(own[0, j]) else width + j]
    counts = is_alike.sum(axis=0)
    shares = (is_alike[has_fault].sum(axis=0) + 1) / (counts + 1)
    best = int(np.where(counts >= _MIN_COMPARED_ROWS, shares, 1).argmin())
    if counts[best] < _MIN_COMPARED_ROWS or shares[best] > _MAX_FREQUENCY_RATIO * has_fault.mean():
        return ""
    k = best % width
    is_filled = best < width and not np.isnan(own[0, k])
    return (
        f"where {rows.name(k)} is {'filled' if is_filled else spelled(rows.value(members[0], k))}"
    )


def _is_plain_gap(fault: Fault) -> bool:
    if fault.suspect_group:
        return fault.suspect_group.kind == GAPS
    return fault.kind == FaultKind.GAP and not fault.subject.is_relation


def _word_likeness(rows: Rows, members: Ints, cause: Cause) -> str:
    """Return the sentence for rows that only the labels have flagged."""
    if cause.is_labelled:
        return ""
    states = [f"{rows.name(j)} is {word_values(rows, members, j)}" for j in cause.columns]
    return ", above all in that ".join(["like rows that were labelled as outliers", *states])


def _word_columns(rows: Rows, columns: list[int], state: str) -> str:
    names = [rows.name(j) for j in columns]
    if len(names) > _MAX_NAMES + 1:
        names[_MAX_NAMES:] = [f"{len(names) - _MAX_NAMES} more columns"]
    return f"{listed(names)} {'are' if names[1:] else 'is'} {state}"


def _word_fault(rows: Rows, members: Ints, fault: Fault) -> str:
    """Return the clause for one blamed column."""
    variable, is_relation, other = fault.subject
    j, name = variable.column, rows.name(variable.column)
    if fault.suspect_group:
        return _word_suspect_group(rows, members, fault.suspect_group)
    if variable.aspect == "since":
        return _word_spans(rows, members, fault)
    if fault.column != j:
        symptom = _word_fault(rows, members, fault._replace(column=j))
        return f"{symptom}; {rows.name(fault.column)} may be what is wrong"

    is_filled = bool(np.isfinite(rows.cells[members, j]).all())
    if variable.aspect in ("hour", "weekday") and is_filled:
        times = _word_times(variable.aspect, rows.cells[members, j])
        return f"{name} is {times}, which is unusual{' for such rows' * is_relation}"
    if variable.aspect == "value" and rows.encoding.get_profile(j).is_ordered and is_filled:
        return _word_amounts(rows, members, fault)

    state = f"{name} is {word_values(rows, members, j)}"
    if not is_relation and other >= 0:
        return f"{state}, which disagrees with {rows.name(other)}"
    if not is_relation:
        return state + _word_rarity(rows, members[0], j)
    if circumstance := word_circumstance(rows, members, j):
        return f"{state}, which is rare {circumstance}"
    peers = f"other rows with its {rows.name(other)}" if other >= 0 else "similar rows"
    return f"{state}, unlike {peers}"


def _word_suspect_group(rows: Rows, members: Ints, group: SuspectGroup) -> str:
    j, profile = group.column, rows.encoding.get_profile(group.column)
    name, values = rows.name(j), word_values(rows, members, j)
    if group.kind == FILLER:
        return f"{name} holds the filler {values}"
    if group.kind == WORDS:
        remark = f" (not a {profile.reader.kind})"
        return f"{name} is {values.removesuffix(remark)}{remark}"
    if group.kind != UNIT or (usual := find_usual_range(profile.examples)) is None:
        return f"{name} is {values}"
    if np.isnan(group.factor):
        return f"{name} has shifted to {values} (usually {_word_range(rows, members[0], j, usual)})"
    if group.factor > 1:
        return f"{name} is about {_word_ratio(group.factor)} times its usual size"
    return f"{name} is about 1/{_word_ratio(1 / group.factor)} of its usual size"


def _word_ratio(ratio: float) -> str:
    """Return a `ratio` above 1 in round figures. Most units differ by a power of ten."""
    power = 10 ** max(round(np.log10(ratio)), 1)
    if 1 / _MIN_FACTOR < ratio / power < _MIN_FACTOR:
        return f"{power:,}"
    return f"{float(f'{ratio:.2g}'):,.10g}"


def _word_rarity(rows: Rows, i: int, j: int) -> str:
    """Return what else there is to say of a cell that is odd on its own, and has no size."""
    vocabulary, cell = rows.encoding.get_profile(j).vocabulary, rows.cell(i, j)
    if vocabulary is None:
        return ""
    if (meant := vocabulary.correction(rows.cells[i, j])) >= 0:
        return f"; expected {rows.cell(i, j, Proposal(meant)).wanted}"
    # The rarest words come with their count already.
    return ", which is rare" * (cell.found == spelled(cell.value))


def _word_amounts(rows: Rows, members: Ints, fault: Fault) -> str:
    """Return the clause for numbers or dates that are too high or too low."""
    j, profile = fault.column, rows.encoding.get_profile(fault.column)
    own, usual = rows.cells[members, j], find_usual_range(profile.examples)
    state = f"{rows.name(j)} is {word_values(rows, members, j)}"
    # Zero and a minus sign are kinds of their own, and both are low.
    is_high = fault.kind == FaultKind.HIGH
    side = (("low", "high"), ("early", "late"))[profile.is_date][is_high]
    if usual is not None and (own > usual[1] if is_high else own < usual[0]).all():
        return f"{state} (usually {_word_range(rows, members[0], j, usual)})"
    if not fault.subject.is_relation:
        return f"{state}, which is unusually {side}"
    if (prediction := rows.encoding.predict_column(rows.cells[members], j)) is None:
        return f"{state}, which is {side} beside similar rows"

    expected, other = prediction
    verdict = f"too {side} for " + (
        f"its {rows.name(other)}" if other >= 0 else "the rest of the row"
    )
    is_sensible = own > expected if is_high else own < expected
    if is_sensible.all() and (own.min() > expected.max() or expected.min() > own.max()):
        return f"{state}, {verdict}; expected {_word_estimate(rows, members[0], j, expected)}"
    # Two ranges that overlap would not show the fault.
    comparison = _word_factors(own, expected) if is_sensible.all() and not profile.is_date else ""
    if not comparison:
        first = int(is_sensible.argmax())
        cell = rows.cell(members[first], j, Proposal(expected[first]))
        comparison = f", such as {cell.found}"
        comparison += f" where {cell.wanted} is expected" * bool(is_sensible[first])
    return f"{rows.name(j)} is {verdict}{comparison}"


def _word_factors(own: Floats, expected: Floats) -> str:
    """Return the values as multiples of the expected ones, if all miss those by a like factor."""
    if not ((own > 0) & (expected > 0)).all():
        return ""
    low, high = np.quantile(own / expected, [0, 1])
    if max(low, 1 / high) < _MIN_FACTOR or high > _MIN_FACTOR * low:
        return ""
    factors = (spelled(float(f"{factor:.2g}")) for factor in (low, high))
    return f", at about {from_to(*factors)} times the expected value"


def _word_range(rows: Rows, i: int, j: int, values: Floats) -> str:
    """Return the least and the greatest of the `values`, spelled like cell `j` of row `i`."""
    cells = (rows.cell(i, j, Proposal(end)) for end in (values.min(), values.max()))
    return from_to(*(cell.wanted.removeprefix("about ") for cell in cells))


def _word_estimate(rows: Rows, i: int, j: int, values: Floats) -> str:
    return "about " * bool(values.min()) + _word_range(rows, i, j, values)


def _word_spans(rows: Rows, members: Ints, fault: Fault) -> str:
    """Return the clause for the time between two dates."""
    variable = fault.subject.variable
    spans = variable.of(rows.cells[members])
    usual = find_usual_range(variable.of(rows.encoding.examples))
    name, other = rows.name(variable.column), rows.name(variable.other)
    if (spans < 0).all():
        return f"{name} is before {other}"
    if not (spans >= 0).all() or usual is None:
        return f"the time from {other} to {name} is unusual"
    text = (
        f"{name} is {from_to(_word_length(spans.min()), _word_length(spans.max()))} after {other}"
    )
    if fault.subject.is_relation:
        side = "late" if fault.kind == FaultKind.HIGH else "soon"
        return f"{text}, too {side} for the rest of the row"
    return f"{text} (usually {from_to(*map(_word_length, usual.clip(0)))})"


def _word_times(aspect: str, seconds: Floats) -> str:
    """Return the weekdays of these moments, or their times of day."""
    if aspect == "weekday":
        days = np.unique(Variable(0, aspect).of(seconds[:, None])).astype(int)
        return f"on a {listed([WEEKDAYS[day] for day in days], 'or')}"
    minutes = np.unique(seconds % DAY_SECONDS // 60).astype(int)
    # The range leaves out the longest stretch without a row, so it may pass midnight.
    last = np.diff(minutes, append=minutes[0] + 24 * 60).argmax()
    first, final = (f"{m // 60:02}:{m % 60:02}" for m in minutes[[(last + 1) % len(minutes), last]])
    return f"at {first}" if first == final else f"between {first} and {final}"


def _word_length(seconds: float) -> str:
    days = round(seconds / DAY_SECONDS)
    if seconds < 2 * DAY_SECONDS and seconds % DAY_SECONDS:
        return str(timedelta(seconds=round(seconds)))
    return f"{days:,} day{'s' * (days != 1)}"
