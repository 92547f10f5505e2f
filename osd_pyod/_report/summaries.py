"""Say what is wrong in a group of rows, in a sentence that is true of each of them.

Start with `summarise_cause`, and then `_describe_fault`, which picks the clause for one column.
Throughout, `members` are the positions of the group's rows within `rows`, and `j` is a column.
"""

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
from .formatting import format_count, format_range, format_value, join_phrases
from .rows import Rows

# A sentence describes this many columns in full, and only names any others.
_MAX_CLAUSES = 3
# A longer list of column names or of words is cut to this length, and the rest is counted.
_MAX_NAMES = 5
_MAX_WORDS = 3
# Two numbers are clearly apart if one is at least this many times the other.
_MIN_FACTOR = 1.5
# A word or a gap is rare beside another cell if its frequency there is at most this share of its
# overall frequency, and if at least this many training examples have that other cell.
_MAX_FREQUENCY_RATIO = 0.2
_MIN_COMPARED_ROWS = 20


def summarise_cause(rows: Rows, members: Ints, cause: Cause) -> str:
    """Return the sentence for the `cause` of the rows `members`."""
    if cause.is_raised:
        return _describe_resemblance(rows, members, cause)
    if not cause.faults:
        return "unusual as a whole, and no one cell explains it"
    gaps = [fault.column for fault in cause.faults if _is_plain_gap(fault)]
    others = [fault for fault in cause.faults if fault.column not in gaps]
    clauses = [_describe_columns_as(rows, gaps, "missing")] if gaps else []
    clauses += [_describe_fault(rows, members, fault) for fault in others[:_MAX_CLAUSES]]
    if rest := [fault.column for fault in others[_MAX_CLAUSES:]]:
        clauses.append(_describe_columns_as(rows, rest, "unusual too"))
    named = {fault.subject.variable.column for fault in cause.faults}
    if rivals := [rows.format_name(j) for j in cause.rivals if j not in named]:
        clauses.append(f"in some of them {join_phrases(rivals, 'or')} may be wrong instead")
    return "; ".join(clauses)


def describe_stuck_columns(rows: Rows, columns: list[int]) -> str:
    """Return the sentence for `columns` in each of which all `rows` have one value, or a gap."""
    is_filled = ~np.isnan(rows.cells)
    gaps = [j for j in columns if not is_filled[:, j].any()]
    stuck = [j for j in columns if j not in gaps]
    clauses = [_describe_columns_as(rows, gaps, "missing")] if gaps else []
    for j in stuck[:_MAX_CLAUSES]:
        cell = rows.describe_cell(int(is_filled[:, j].argmax()), j)
        clauses.append(f"{cell.column_name} is stuck at {cell.value_text}")
    if rest := stuck[_MAX_CLAUSES:]:
        clauses.append(_describe_columns_as(rows, rest, "stuck too"))
    return join_phrases(clauses)


def describe_changed_column(rows: Rows, members: Ints, j: int) -> str:
    """Return the sentence for a column in which the `members` are unlike the training rows."""
    profile = rows.encoding.get_profile(j)
    cells = rows.cells[members, j]
    text = f"{rows.format_name(j)} is unlike the training rows"
    old = find_usual_range(profile.examples)
    new = find_usual_range(cells)
    if not profile.is_ordered or old is None or new is None or np.isnan(cells).mean() > 0.5:
        return f"{text}: it is {describe_values(rows, members, j)}"

    first_filled = members[np.isfinite(cells)][0]
    new_range = _describe_range(rows, first_filled, j, new)
    old_range = _describe_range(rows, first_filled, j, old)
    lowest, highest = old
    if profile.reader.kind == "date":
        # New rows are expected to have later dates, so the usual period is extended by its length.
        highest += highest - lowest
    if lowest <= new[0] and new[1] <= highest:
        return f"{text}: at {new_range}, it no longer fits the other columns"
    return f"{text}: it is {new_range}, and was {old_range}"


def add_label_note(text: str, cause: Cause) -> str:
    """Return the `text` of a cause, after a note that its rows are labelled, if they are."""
    if not cause.is_labelled:
        return text
    return f"labelled as an outlier; {text}" if text else "labelled as an outlier"


def describe_values(rows: Rows, members: Ints, j: int) -> str:
    """Return what the rows hold in column `j`: a range of numbers or dates, or a few words."""
    cells = rows.cells[members, j]
    is_ordered = np.isfinite(cells) & rows.encoding.get_profile(j).is_ordered
    phrases = []
    if is_ordered.any():
        ends = members[is_ordered][[cells[is_ordered].argmin(), cells[is_ordered].argmax()]]
        low, high = (rows.describe_cell(i, j).value_text for i in ends)
        phrases.append(format_range(low, high))
    # All unreadable values have the same cell, so the other rows are told apart by their text.
    first_rows = {format_value(rows.get_value(i, j)): i for i in members[~is_ordered][::-1]}
    words = sorted(first_rows, key=lambda word: first_rows[word])
    if len(words) == 1 and not phrases:
        return rows.describe_cell(first_rows[words[0]], j).value_text
    if len(words) > _MAX_WORDS + 1:
        words[_MAX_WORDS:] = [f"one of {len(words) - _MAX_WORDS} more"]
    return join_phrases([*phrases, *words], "or")


def describe_circumstance(rows: Rows, members: Ints, j: int) -> str:
    """Return a phrase for the cell beside which the rows' word or gap in column `j` is rare.

    An example is "where wage is filled". The phrase is empty if no one column shows that.
    """
    n_columns = rows.encoding.n_columns
    cells = rows.cells[members, :n_columns]
    examples = rows.encoding.examples[:, :n_columns]
    # Each column gives two conditions: that an example is missing or filled as all these rows are,
    # and that it has their one value. `is_met` has the shape (n_examples, 2 * n_columns).
    states = np.hstack([np.isnan(cells), cells])
    example_states = np.hstack([np.isnan(examples), examples])
    is_met = (example_states == states[0]) & (states == states[0]).all(axis=0)
    has_fault = is_met[:, j if np.isnan(cells[0, j]) else n_columns + j]

    counts = is_met.sum(axis=0)
    frequencies = (is_met[has_fault].sum(axis=0) + 1) / (counts + 1)
    best = int(np.where(counts >= _MIN_COMPARED_ROWS, frequencies, 1).argmin())
    max_frequency = _MAX_FREQUENCY_RATIO * has_fault.mean()
    if counts[best] < _MIN_COMPARED_ROWS or frequencies[best] > max_frequency:
        return ""
    other = best % n_columns
    if best < n_columns and not np.isnan(cells[0, other]):
        return f"where {rows.format_name(other)} is filled"
    return f"where {rows.format_name(other)} is {format_value(rows.get_value(members[0], other))}"


def _is_plain_gap(fault: Fault) -> bool:
    """Return whether the `fault` is a gap that is odd whatever the rest of its row holds."""
    if fault.suspect_group:
        return fault.suspect_group.kind == GAPS
    return fault.kind == FaultKind.GAP and not fault.subject.is_relation


def _describe_resemblance(rows: Rows, members: Ints, cause: Cause) -> str:
    """Return the sentence for rows that only the labels have flagged."""
    if cause.is_labelled:
        # The note of `add_label_note` says all that there is to say.
        return ""
    text = "like rows that were labelled as outliers"
    for j in cause.columns:
        text += f", above all in that {_describe_column(rows, members, j)}"
    return text


def _describe_column(rows: Rows, members: Ints, j: int) -> str:
    """Return a clause such as "amount is 2100 to 7600"."""
    return f"{rows.format_name(j)} is {describe_values(rows, members, j)}"


def _describe_columns_as(rows: Rows, columns: list[int], state: str) -> str:
    """Return a clause such as "site and amount are missing", where "missing" is the `state`."""
    names = [rows.format_name(j) for j in columns]
    if len(names) > _MAX_NAMES + 1:
        names[_MAX_NAMES:] = [f"{len(names) - _MAX_NAMES} more columns"]
    verb = "are" if len(names) > 1 else "is"
    return f"{join_phrases(names)} {verb} {state}"


def _describe_fault(rows: Rows, members: Ints, fault: Fault) -> str:
    """Return the clause for one blamed column."""
    variable = fault.subject.variable
    j = variable.column
    if fault.suspect_group:
        return _describe_suspect_group(rows, members, fault.suspect_group)
    if variable.aspect == "since":
        return _describe_time_spans(rows, members, fault)
    if fault.column != j:
        symptom = _describe_fault(rows, members, fault._replace(column=j))
        return f"{symptom}; {rows.format_name(fault.column)} may be what is wrong"

    is_readable = np.isfinite(rows.cells[members, j]).all()
    if is_readable and variable.aspect in ("hour", "weekday"):
        return _describe_unusual_times(rows, members, fault)
    if is_readable and variable.aspect == "value" and rows.encoding.get_profile(j).is_ordered:
        return _describe_amounts(rows, members, fault)
    return _describe_words_or_gaps(rows, members, fault)


def _describe_suspect_group(rows: Rows, members: Ints, group: SuspectGroup) -> str:
    """Return the clause for a suspect group, such as a filler or a change of unit."""
    j = group.column
    profile = rows.encoding.get_profile(j)
    name = rows.format_name(j)
    values = describe_values(rows, members, j)
    if group.kind == FILLER:
        return f"{name} holds the filler {values}"
    if group.kind == WORDS:
        remark = f" (not a {profile.reader.kind})"
        return f"{name} is {values.removesuffix(remark)}{remark}"
    if group.kind != UNIT or (usual := find_usual_range(profile.examples)) is None:
        return f"{name} is {values}"
    if np.isnan(group.factor):
        usual_range = _describe_range(rows, members[0], j, usual)
        return f"{name} has shifted to {values} (usually {usual_range})"
    if group.factor > 1:
        return f"{name} is about {_format_ratio(group.factor)} times its usual size"
    return f"{name} is about 1/{_format_ratio(1 / group.factor)} of its usual size"


def _format_ratio(ratio: float) -> str:
    """Return a `ratio` above 1 in round figures."""
    # Most units differ by a power of ten, so one that is near is preferred.
    power = 10 ** max(round(np.log10(ratio)), 1)
    if 1 / _MIN_FACTOR < ratio / power < _MIN_FACTOR:
        return f"{power:,}"
    rounded = float(f"{ratio:.2g}")
    return f"{rounded:,.10g}"


def _describe_words_or_gaps(rows: Rows, members: Ints, fault: Fault) -> str:
    """Return the clause for cells that are neither high nor low: words, gaps or unreadable text."""
    j, other = fault.column, fault.subject.other
    clause = _describe_column(rows, members, j)
    if not fault.subject.is_relation:
        if other >= 0:
            return f"{clause}, which disagrees with {rows.format_name(other)}"
        return clause + _describe_odd_word(rows, members[0], j)
    if circumstance := describe_circumstance(rows, members, j):
        return f"{clause}, which is rare {circumstance}"
    if other >= 0:
        return f"{clause}, unlike other rows with its {rows.format_name(other)}"
    return f"{clause}, unlike similar rows"


def _describe_odd_word(rows: Rows, i: int, j: int) -> str:
    """Return the end of the clause for a word that is odd on its own, or "" if it needs none."""
    vocabulary = rows.encoding.get_profile(j).vocabulary
    if vocabulary is None:
        return ""
    if (correction := vocabulary.find_correction(rows.cells[i, j])) >= 0:
        return f"; expected {rows.describe_cell(i, j, Proposal(correction)).expected_text}"
    # The phrase for a very rare word says already how often it was seen.
    cell = rows.describe_cell(i, j)
    has_count = cell.value_text != format_value(cell.value)
    return "" if has_count else ", which is rare"


def _describe_amounts(rows: Rows, members: Ints, fault: Fault) -> str:
    """Return the clause for numbers or dates that are too high or too low."""
    j = fault.column
    profile = rows.encoding.get_profile(j)
    clause = _describe_column(rows, members, j)
    usual = find_usual_range(profile.examples)
    if usual is not None:
        limit = usual[1] if fault.kind == FaultKind.HIGH else usual[0]
        if _lies_beyond(rows.cells[members, j], limit, fault).all():
            return f"{clause} (usually {_describe_range(rows, members[0], j, usual)})"
    side = _name_side(fault, profile.is_date)
    if not fault.subject.is_relation:
        return f"{clause}, which is unusually {side}"
    if (prediction := rows.encoding.predict_column(rows.cells[members], j)) is None:
        return f"{clause}, which is {side} beside similar rows"
    expected, other = prediction
    return _describe_broken_relation(rows, members, fault, expected, other)


def _lies_beyond(cells: Floats, limits: Floats, fault: Fault) -> np.ndarray:
    """Return which `cells` lie beyond their `limits`, on the side that the `fault` says."""
    return cells > limits if fault.kind == FaultKind.HIGH else cells < limits


def _name_side(fault: Fault, is_date: bool) -> str:
    # The kinds ZERO and NEGATIVE count as low.
    if fault.kind == FaultKind.HIGH:
        return "late" if is_date else "high"
    return "early" if is_date else "low"


def _describe_broken_relation(
    rows: Rows, members: Ints, fault: Fault, expected: Floats, other: int
) -> str:
    """Return the clause for numbers or dates that differ from what a relation predicts.

    `expected` has the shape (n_members,). It was predicted from the column `other`, or from the
    whole row if that is -1.
    """
    j = fault.column
    cells = rows.cells[members, j]
    is_date = rows.encoding.get_profile(j).is_date
    predictor = f"its {rows.format_name(other)}" if other >= 0 else "the rest of the row"
    verdict = f"too {_name_side(fault, is_date)} for {predictor}"
    is_beyond = _lies_beyond(cells, expected, fault)
    if is_beyond.all() and (cells.min() > expected.max() or expected.min() > cells.max()):
        estimate = _describe_range(rows, members[0], j, expected)
        if expected.min() != 0:
            estimate = f"about {estimate}"
        return f"{_describe_column(rows, members, j)}, {verdict}; expected {estimate}"

    # Two ranges that overlap would not show the fault, so a factor or one example stands in.
    clause = f"{rows.format_name(j)} is {verdict}"
    if is_beyond.all() and not is_date and (factors := _describe_factors(cells, expected)):
        return f"{clause}, at about {factors} times the expected value"
    first = int(is_beyond.argmax())
    example = rows.describe_cell(members[first], j, Proposal(expected[first]))
    clause += f", such as {example.value_text}"
    if is_beyond[first]:
        clause += f" where {example.expected_text} is expected"
    return clause


def _describe_factors(cells: Floats, expected: Floats) -> str:
    """Return the range of `cells / expected`, or "" unless it is narrow and clearly not 1."""
    if not ((cells > 0) & (expected > 0)).all():
        return ""
    low, high = np.quantile(cells / expected, [0, 1])
    if max(low, 1 / high) < _MIN_FACTOR or high > _MIN_FACTOR * low:
        return ""
    return format_range(format_value(float(f"{low:.2g}")), format_value(float(f"{high:.2g}")))


def _describe_range(rows: Rows, i: int, j: int, values: Floats) -> str:
    """Return the least and the greatest of the `values`, in the units of cell `j` of row `i`."""
    low = rows.describe_cell(i, j, Proposal(values.min())).expected_text
    high = rows.describe_cell(i, j, Proposal(values.max())).expected_text
    return format_range(low.removeprefix("about "), high.removeprefix("about "))


def _describe_time_spans(rows: Rows, members: Ints, fault: Fault) -> str:
    """Return the clause for the time between two dates."""
    variable = fault.subject.variable
    spans = variable.compute_values(rows.cells[members])
    usual = find_usual_range(variable.compute_values(rows.encoding.examples))
    name, other = rows.format_name(variable.column), rows.format_name(variable.other)
    if (spans < 0).all():
        return f"{name} is before {other}"
    if not (spans >= 0).all() or usual is None:
        return f"the time from {other} to {name} is unusual"
    clause = f"{name} is {_format_span_range(spans)} after {other}"
    if fault.subject.is_relation:
        side = "late" if fault.kind == FaultKind.HIGH else "soon"
        return f"{clause}, too {side} for the rest of the row"
    return f"{clause} (usually {_format_span_range(usual.clip(0))})"


def _format_span_range(seconds: Floats) -> str:
    return format_range(_format_span(seconds.min()), _format_span(seconds.max()))


def _format_span(seconds: float) -> str:
    """Return a time span in whole days, unless it is so short that the hours matter."""
    if seconds < 2 * DAY_SECONDS and seconds % DAY_SECONDS:
        return str(timedelta(seconds=round(seconds)))
    return format_count(round(seconds / DAY_SECONDS), "day")


def _describe_unusual_times(rows: Rows, members: Ints, fault: Fault) -> str:
    """Return the clause for dates whose weekday or time of day is odd."""
    seconds = rows.cells[members, fault.column]
    if fault.subject.variable.aspect == "weekday":
        days = np.unique(Variable(0, "weekday").compute_values(seconds[:, None])).astype(int)
        times = f"on a {join_phrases([WEEKDAYS[day] for day in days], 'or')}"
    else:
        times = _describe_times_of_day(seconds)
    clause = f"{rows.format_name(fault.column)} is {times}, which is unusual"
    return f"{clause} for such rows" if fault.subject.is_relation else clause


def _describe_times_of_day(seconds: Floats) -> str:
    """Return a phrase such as "between 23:30 and 03:00" that covers all these moments."""
    minutes = np.unique(seconds % DAY_SECONDS // 60).astype(int)
    # The range leaves out the longest stretch without a row, so it may pass midnight.
    last = np.diff(minutes, append=minutes[0] + 24 * 60).argmax()
    first = (last + 1) % len(minutes)
    start, end = (f"{minute // 60:02}:{minute % 60:02}" for minute in minutes[[first, last]])
    return f"at {start}" if start == end else f"between {start} and {end}"
