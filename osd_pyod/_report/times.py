"""The times of day, the weekdays and the spans between dates that a group of rows has."""

from datetime import timedelta

import numpy as np

from .._runtime import Floats, Ints
from .._tables import DAY_SECONDS, WEEKDAYS, Variable
from .ranges import USUAL_QUANTILES, Fault, from_to
from .rows import Rows
from .wording import listed


def of_spans(rows: Rows, members: Ints, fault: Fault) -> str:
    variable = fault.subject.variable
    spans, usual = variable.of(rows.cells[members]), variable.of(rows.encoding.examples)
    name, other = rows.name(variable.column), rows.name(variable.other)
    if (spans < 0).all():
        return f"{name} is before {other}"
    if not (spans >= 0).all() or np.isnan(usual).all():
        return f"the time from {other} to {name} is unusual"
    text = f"{name} is {from_to(_length(spans.min()), _length(spans.max()))} after {other}"
    if fault.subject.is_relation:
        return f"{text}, too {'late' if fault.sign > 0 else 'soon'} for the rest of the row"
    ends = np.nanquantile(usual, USUAL_QUANTILES, method="nearest").clip(0)
    return f"{text} (usually {from_to(*map(_length, ends))})"


def of_cycle(aspect: str, seconds: Floats) -> str:
    if aspect == "weekday":
        days = np.unique(Variable(0, aspect).of(seconds[:, None])).astype(int)
        return f"on a {listed([WEEKDAYS[day] for day in days], 'or')}"
    minutes = np.unique(seconds % DAY_SECONDS // 60).astype(int)
    # The range leaves out the longest stretch without a row, so it may pass midnight.
    last = np.diff(minutes, append=minutes[0] + 24 * 60).argmax()
    first, final = (f"{m // 60:02}:{m % 60:02}" for m in minutes[[(last + 1) % len(minutes), last]])
    return f"at {first}" if first == final else f"between {first} and {final}"


def _length(seconds: float) -> str:
    days = round(seconds / DAY_SECONDS)
    if seconds < 2 * DAY_SECONDS and seconds % DAY_SECONDS:
        return str(timedelta(seconds=round(seconds)))
    return f"{days:,} day{'s' * (days != 1)}"
