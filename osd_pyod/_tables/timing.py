"""Each column's state in time: it is a part of a date, it moves with time, or it is steady.

One test decides whether a column moves, for numbers and categories alike: do later rows have many
values that the earlier ones lack? Time is the order of the rows, and also that of their dates.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from .._runtime import Floats, Ints, spread_positions
from .calendar_words import CalendarWordReader
from .checks import (
    SAMPLE_ROWS,
    UNITS,
    YEAR_SECONDS,
    Checks,
    DatePart,
    DatePartCheck,
    Movement,
    NumberCheck,
    Spelling,
    Variable,
    find_spellings,
    replace_infinities,
)
from .reading import CategoryReader, DateReader, Frame, LeftOut, NumberReader, Reader, as_word
from .schema import Schema
from .tuning import Tuning

STEADY = "steady"
MOVING = "moves with time"

# At most so many date columns can have parts, which are looked for in so many rows.
_MAX_DATE_COLUMNS = 5
_SPELLED_ROWS = 1024

# The third and the last quarter of the rows are each held against all rows before them.
_BLOCK_STARTS = 0.5, 0.75
_BLOCK_SHARE = 0.25
# The earlier rows' range leaves out this share at its end, where wrong cells may lie.
_END_SHARE = 0.01
# Fewer new values than this do not show that a column moves.
_MIN_NEW_ROWS = 5


def find_date_parts(
    frame: Frame, readers: list[Reader], chosen: Mapping[int, str], tuning: Tuning
) -> tuple[list[Reader | CalendarWordReader], list[DatePart]]:
    """Return the readers, and the columns that hold a part of a date column.

    A part gets a reader that gives its numbers. A column whose state the user has `chosen` is no
    part.
    """
    sample = frame.take(spread_positions(frame.n_rows, _SPELLED_ROWS))
    dates = {j: r.read(sample.column(j)) for j, r in enumerate(readers) if _has_days(r)}
    new_readers: list[Reader | CalendarWordReader] = list(readers)
    if not dates:
        return new_readers, []
    finest = sorted(dates, key=lambda j: -len(np.unique(dates[j])))[:_MAX_DATE_COLUMNS]
    others = [j for j in range(len(readers)) if j not in finest]
    parts: dict[int, DatePart] = {}
    # Date columns come first, since one that is a part of another can have no parts of its own.
    for j in finest + others:
        if j in chosen or (reader := _choose_part_reader(readers[j], sample, j)) is None:
            continue
        values = reader.read(sample.column(j))
        finer = finest[: finest.index(j)] if j in finest else finest
        for date in finer:
            if date not in parts and (spellings := find_spellings(values, dates[date], tuning)):
                new_readers[j] = reader
                parts[j] = DatePart(j, date, spellings)
                break
    return new_readers, sorted(parts.values())


class Timeline:
    """A sample of the training rows, in the orders in which time may run through them."""

    def __init__(
        self, schema: Schema, cells: Floats, chosen: Mapping[int, str], tuning: Tuning
    ) -> None:
        self._schema = schema
        self._chosen = chosen
        self._tuning = tuning
        self._cells = cells[spread_positions(len(cells), SAMPLE_ROWS)]
        self._dates = [j for j, reader in enumerate(schema.readers) if _has_days(reader)]
        self._orders = _list_time_orders(self._cells[:, self._dates])

    def measure_movement(self, variable: Variable) -> Movement:
        """Return how a number moves. A date always does, unless the user has chosen otherwise."""
        chosen = self._chosen.get(variable.column)
        if chosen == STEADY:
            return Movement(np.zeros(2), is_clock=False)
        values = replace_infinities(variable.compute_values(self._cells))
        is_date = variable.aspect == "value" and variable.column in self._dates
        if chosen == MOVING:
            known = values[np.isfinite(values)]
            span = np.subtract(*np.quantile(known, [0.99, 0.01])) if len(known) else 0
            return Movement(np.full(2, max(span, YEAR_SECONDS if is_date else 1.0)), is_clock=True)
        found = _measure_series(values, self._orders, self._tuning)
        if not is_date:
            return found
        downward, _ = found.drift
        return Movement(
            np.array([YEAR_SECONDS if downward > 0 else 0.0, YEAR_SECONDS]), is_clock=True
        )

    def mark_moving_vocabularies(self) -> Schema:
        """Return the schema, with vocabularies that know whether new words keep coming."""
        vocabularies = [
            some and replace(some, is_moving=self._brings_new_words(j))
            for j, some in enumerate(self._schema.vocabularies)
        ]
        return replace(self._schema, vocabularies=vocabularies)

    def _brings_new_words(self, j: int) -> bool:
        if j in self._chosen:
            return self._chosen[j] == MOVING
        return _has_new_words(self._cells[:, j], self._orders, self._tuning)


def list_states(schema: Schema, checks: Checks, names: list[str]) -> list[str]:
    """Return each column's state, given the columns' `names`. One that is left out has ""."""
    states = ["" if isinstance(reader, LeftOut) else STEADY for reader in schema.readers]
    for j, vocabulary in enumerate(schema.vocabularies):
        if vocabulary and vocabulary.is_moving:
            states[j] = MOVING
    for j, k in checks.variables.number_positions.items():
        states[j] = MOVING if checks.get_check(NumberCheck).is_moving[:, k].any() else STEADY
    parts = checks.get_check(DatePartCheck)
    for j, date, start in zip(parts.columns, parts.dates, parts.starts, strict=False):
        likeliest = Spelling(*parts.spellings[start])
        states[j] = f"the {UNITS[likeliest.unit].name} of {names[date]}"
    return states


def describe_kinds(schema: Schema, checks: Checks, names: list[str]) -> list[tuple[str, str]]:
    """Return each column's kind, and the reason for it, which ends with the column's state."""
    states = zip(schema.readers, list_states(schema, checks, names), strict=True)
    return [(r.kind, f"{r.why}; {state}" if state else r.why) for r, state in states]


def _has_days(reader: Reader | CalendarWordReader) -> TypeGuard[DateReader]:
    return isinstance(reader, DateReader) and reader.has_day


def _choose_part_reader(
    reader: Reader, some: Frame, j: int
) -> NumberReader | CalendarWordReader | None:
    """Return the reader that column `j` would have as a part of a date, if it could be one."""
    if isinstance(reader, NumberReader):
        return None if reader.is_duration else reader
    if isinstance(reader, CategoryReader | DateReader):
        cells, counts = some.column(j).sample
        if cells:
            return CalendarWordReader(reader.kind, reader.why, as_word(cells[counts.argmax()]))
    return None


def _list_time_orders(dates: Floats) -> list[Ints]:
    """Return the rows as they stand, and sorted by their latest date column if they have one.

    `dates` has the shape (n_rows, n_date_columns).
    """
    orders = [np.arange(len(dates))]
    known = [column for column in dates.T if np.isfinite(column).any()]
    if known:
        latest = max(known, key=lambda column: np.median(column[np.isfinite(column)]))
        orders.append(np.argsort(latest, kind="stable")[: np.sum(latest < np.inf)])
    return orders


def _measure_series(values: Floats, orders: list[Ints], tuning: Tuning) -> Movement:
    """Return how the `values` move. Of several `orders`, the greatest drift counts."""
    drift = np.zeros(2)
    is_clock = False
    for order in orders:
        series = values[order][np.isfinite(values[order])]
        found = np.array(
            [_measure_upward_drift(-series, tuning), _measure_upward_drift(series, tuning)]
        )
        steps = np.diff(series)
        n_turns = min(np.sum(steps < 0), np.sum(steps > 0))
        is_clock |= bool(found.any() and n_turns < tuning.max_turning_share * len(steps))
        drift = np.maximum(drift, found)
    return Movement(drift, is_clock)


def _has_new_words(codes: Floats, orders: list[Ints], tuning: Tuning) -> bool:
    """Return whether later rows have far more unseen categories than earlier ones foretell."""
    for order in orders:
        series = codes[order][codes[order] >= 0].astype(np.int64)
        for earlier, later in _split_in_time(series):
            counts = np.bincount(earlier, minlength=series.max() + 1)
            # As Good and Turing showed, chance brings as many unseen words as were seen once.
            if _beats_chance(counts[later] == 0, np.sum(counts == 1) / len(earlier), tuning):
                return True
    return False


def _measure_upward_drift(series: Floats, tuning: Tuning) -> float:
    """Return how far the series rises per length of the table, or zero if it does not rise."""
    drift = 0.0
    for earlier, later in _split_in_time(series):
        end = np.quantile(earlier, 1 - _END_SHARE)
        is_new = later > end
        if _beats_chance(is_new, _END_SHARE + 1 / len(earlier), tuning):
            # The median of the new values lies halfway along the block's advance.
            drift = max(drift, 2 * (np.median(later[is_new]) - end) / _BLOCK_SHARE)
    return drift


def _split_in_time(series: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield all earlier values and the block that follows them, at two points in time."""
    size = round(_BLOCK_SHARE * len(series))
    if size < _MIN_NEW_ROWS:
        return
    for share in _BLOCK_STARTS:
        start = round(share * len(series))
        yield series[:start], series[start : start + size]


def _beats_chance(is_new: np.ndarray, chance: float, tuning: Tuning) -> bool:
    """Return whether far more of a block's rows are new than the share that `chance` brings."""
    return bool(is_new.sum() >= _MIN_NEW_ROWS and is_new.mean() > 2 * chance + tuning.min_new_share)
