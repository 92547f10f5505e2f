"""Each column's state in time: it is a part of a date, it moves with time, or it is steady."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from .._runtime import Floats, Ints, scattered
from .calendar_words import LabelReader
from .checks import (
    SAMPLE_ROWS,
    UNITS,
    YEAR_SECONDS,
    Checks,
    DateParts,
    Movement,
    Numbers,
    Part,
    Variable,
    finite,
    spellings_of,
)
from .reading import CategoryReader, DateReader, Frame, LeftOut, NumberReader, Reader, as_word
from .schema import Schema
from .tuning import Tuning

STEADY, MOVING = "steady", "moves with time"

_MAX_DATE_COLUMNS, _SPELLED_ROWS = 5, 1024

# The third and the last quarter of the rows are each held against all rows before them.
_BLOCK_STARTS, _BLOCK_SHARE = (0.5, 0.75), 0.25
# The earlier rows' range leaves out this share at its end, where wrong cells may lie.
_END_SHARE = 0.01
_MIN_NEW_ROWS = 5


def find_parts(
    frame: Frame, readers: list[Reader], chosen: Mapping[int, str], tuning: Tuning
) -> tuple[list[Reader | LabelReader], list[Part]]:
    """The columns that spell a part of a date column, and readers that give their numbers."""
    some = frame.take(scattered(frame.n_rows, _SPELLED_ROWS))
    dates = {j: r.read(some.column(j)) for j, r in enumerate(readers) if _has_days(r)}
    finest = sorted(dates, key=lambda j: -len(np.unique(dates[j])))[:_MAX_DATE_COLUMNS]
    new_readers: list[Reader | LabelReader] = list(readers)
    parts: dict[int, Part] = {}
    # Date columns come first, since one that is a part of another can have no parts of its own.
    for j in [*finest, *(j for j in range(len(readers)) if j not in finest)] if finest else []:
        if j in chosen or (reader := _as_part(readers[j], some, j)) is None:
            continue
        values = reader.read(some.column(j))
        for date in finest[: finest.index(j)] if j in finest else finest:
            if date not in parts and (spellings := spellings_of(values, dates[date], tuning)):
                new_readers[j], parts[j] = reader, Part(j, date, spellings)
                break
    return new_readers, sorted(parts.values())


class Timeline:
    """A sample of the training rows, in the orders in which time may run through them."""

    def __init__(
        self, schema: Schema, cells: Floats, chosen: Mapping[int, str], tuning: Tuning
    ) -> None:
        self._schema, self._chosen, self._tuning = schema, chosen, tuning
        self._cells = cells[scattered(len(cells), SAMPLE_ROWS)]
        self._dates = [j for j, reader in enumerate(schema.readers) if _has_days(reader)]
        self._orders = time_orders(self._cells[:, self._dates])

    def movement(self, variable: Variable) -> Movement:
        """That of a number. A date always moves, and so does a column that the user says does."""
        values, chosen = finite(variable.of(self._cells)), self._chosen.get(variable.column)
        is_date = variable.aspect == "value" and variable.column in self._dates
        if chosen == STEADY:
            return Movement(np.zeros(2), False)
        if chosen == MOVING:
            known = values[np.isfinite(values)]
            span = np.subtract(*np.quantile(known, [0.99, 0.01])) if len(known) else 0
            return Movement(np.full(2, max(span, YEAR_SECONDS if is_date else 1.0)), True)
        found = movement_of(values, self._orders, self._tuning)
        return (
            Movement(YEAR_SECONDS * np.array([found.drift[0] > 0, 1.0]), True) if is_date else found
        )

    def with_moving_words(self) -> Schema:
        """The schema, in which the vocabularies know whether new words keep coming."""
        vocabularies = [
            some and replace(some, is_moving=self._brings_new_words(j))
            for j, some in enumerate(self._schema.vocabularies)
        ]
        return replace(self._schema, vocabularies=vocabularies)

    def _brings_new_words(self, j: int) -> bool:
        if j in self._chosen:
            return self._chosen[j] == MOVING
        return brings_new_words(self._cells[:, j], self._orders, self._tuning)


def states_of(schema: Schema, checks: Checks, names: list[str]) -> list[str]:
    """Each column's state, given their `names`. One that is left out has none."""
    states = ["" if isinstance(reader, LeftOut) else STEADY for reader in schema.readers]
    for j, vocabulary in enumerate(schema.vocabularies):
        states[j] = MOVING if vocabulary and vocabulary.is_moving else states[j]
    for j, k in checks.variables.own_numbers.items():
        states[j] = MOVING if checks.get_check(Numbers).is_moving[:, k].any() else STEADY
    parts = checks.get_check(DateParts)
    for j, date, start in zip(parts.columns, parts.dates, parts.starts, strict=False):
        states[j] = f"the {UNITS[parts.spellings[start, 0]].name} of {names[date]}"
    return states


def kinds_of(schema: Schema, checks: Checks, names: list[str]) -> list[tuple[str, str]]:
    """Each column's kind, and why it was read so, which ends with its state."""
    states = zip(schema.readers, states_of(schema, checks, names), strict=True)
    return [(r.kind, f"{r.why}; {state}" if state else r.why) for r, state in states]


def _has_days(reader: Reader | LabelReader) -> TypeGuard[DateReader]:
    return isinstance(reader, DateReader) and reader.has_day


def _as_part(reader: Reader, some: Frame, j: int) -> NumberReader | LabelReader | None:
    """The reader that the column would have as a part of a date, if it could be one."""
    if isinstance(reader, NumberReader):
        return None if reader.is_duration else reader
    if isinstance(reader, CategoryReader | DateReader):
        cells, counts = some.column(j).sample
        if cells:
            return LabelReader(reader.kind, reader.why, as_word(cells[counts.argmax()]))
    return None


def time_orders(dates: Floats) -> list[Ints]:
    """The rows as they stand, and sorted by the latest of their `dates`, one in each column."""
    orders = [np.arange(len(dates))]
    known = [column for column in dates.T if np.isfinite(column).any()]
    if known:
        latest = max(known, key=lambda column: np.median(column[np.isfinite(column)]))
        orders.append(np.argsort(latest, kind="stable")[: np.sum(latest < np.inf)])
    return orders


def movement_of(values: Floats, orders: list[Ints], tuning: Tuning) -> Movement:
    """A clock is a moving number that seldom turns back, such as a counter or a month."""
    drift, is_clock = np.zeros(2), False
    for order in orders:
        series = values[order][np.isfinite(values[order])]
        found = np.array([_upward_drift(-series, tuning), _upward_drift(series, tuning)])
        steps = np.diff(series)
        n_turns = min(np.sum(steps < 0), np.sum(steps > 0))
        is_clock |= bool(found.any() and n_turns < tuning.max_turning_share * len(steps))
        drift = np.maximum(drift, found)
    return Movement(drift, is_clock)


def brings_new_words(codes: Floats, orders: list[Ints], tuning: Tuning) -> bool:
    """Whether later rows have far more unseen categories than the earlier ones foretell."""
    for order in orders:
        series = codes[order][codes[order] >= 0].astype(np.int64)
        for earlier, later in _blocks(series):
            counts = np.bincount(earlier, minlength=series.max() + 1)
            # As Good and Turing showed, chance brings as many unseen words as were seen once.
            if _beats_chance(counts[later] == 0, np.sum(counts == 1) / len(earlier), tuning):
                return True
    return False


def _upward_drift(series: Floats, tuning: Tuning) -> float:
    drift = 0.0
    for earlier, later in _blocks(series):
        end = np.quantile(earlier, 1 - _END_SHARE)
        if _beats_chance(is_new := later > end, _END_SHARE + 1 / len(earlier), tuning):
            # The median of the new values lies halfway along the block's advance.
            drift = max(drift, 2 * (np.median(later[is_new]) - end) / _BLOCK_SHARE)
    return drift


def _blocks(series: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """At two points in time, all earlier values and the block that follows them."""
    size = round(_BLOCK_SHARE * len(series))
    for share in _BLOCK_STARTS if size >= _MIN_NEW_ROWS else ():
        start = round(share * len(series))
        yield series[:start], series[start : start + size]


def _beats_chance(is_new: np.ndarray, chance: float, tuning: Tuning) -> bool:
    return bool(is_new.sum() >= _MIN_NEW_ROWS and is_new.mean() > 2 * chance + tuning.min_new_share)
