"""Settle what a column's kind leaves open: the decimal sign, or its dates' order and zone."""

import datetime as dt
import re
from collections.abc import Container
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._runtime import Ints, Keyword, Message, Term, warn
from .ambiguity import Evidence, warn_of_order, weigh_dayfirst, weigh_decimal_comma
from .cell_values import DASHES, as_word, shown
from .dates import ABSENT
from .frames import Frame
from .raw_columns import Column, TypedColumn, Words
from .readers import CategoryReader, DateReader, NumberReader, Reader
from .zones import (
    MAX_SUMMER_SHIFT,
    UTC,
    find_offsets,
    format_offset,
    get_zone_name,
    is_fixed_offset,
)

_SECONDS_PER_DAY = 86_400
# If this share of the rows is in UTC and the rest an hour off, UTC is the zone's winter time.
_MIN_WINTER_SHARE = 0.1
_SHORT_DATE = re.compile(r"\d\d[-/.]\d\d[-/.]\d\d(?!\d)")
# Fewer dates than this cannot show that the year comes first.
_MIN_SHORT_DATES = 20

# People write these on purpose at times. Only programs write the other markers, such as "NaN".
_POSSIBLE_CATEGORIES = DASHES | {"?", ".", "NA", "na", "N/A", "n/a", "N/a", "n.a.", "N.A."}
_ABBREVIATION = re.compile(r"[A-Z]{2,5}")
# Codes of digits alone are not among these, as a vocabulary knows them by their number.
_NUMERAL = re.compile(r"(?!\d+$)[-+]?(?:\d{1,15}(?:\.\d{0,15})?|\.\d{1,15})(?:[eE][-+]?\d\d?)?")


def _evidence(column: Column, ask: Any, **options: bool) -> Evidence:
    """From a sample if that settles the question, and else from the whole column."""
    if isinstance(column, TypedColumn):
        return ask([], **options)
    for cells in column.sample.cells, column.distinct.cells:
        evidence = ask([cell for cell in cells if isinstance(cell, str)], **options)
        if evidence.proven is not None or not evidence.doubtful:
            break
    return evidence


def settle_decimals(
    frame: Frame, readers: list[Reader], decimal: str | None, chosen: Container[int]
) -> None:
    numbers = {j: reader for j, reader in enumerate(readers) if isinstance(reader, NumberReader)}
    evidence = {
        j: _evidence(frame.column(j), partial(_on_commas, reader)) for j, reader in numbers.items()
    }
    # Points between groups of digits also stand in keys, so they prove nothing of other columns.
    table = {
        found.proven
        for j, found in evidence.items()
        if found.proven is False or (found.proven and _has_commas(frame.column(j)))
    }
    has_floats = any(_has_fractions(frame.column(j)) for j in numbers)
    wish = None if decimal is None else decimal == ","
    for j, reader in numbers.items():
        # A reader of files leaves text as it is if its marks are not the file's decimal sign. So
        # floats elsewhere speak for 1,234 as thousands, and never for 1.234 as a fraction.
        doubtful = evidence[j].doubtful
        has_thousands = not table and has_floats and bool(doubtful) and "," in doubtful[0]
        is_comma, is_guess = evidence[j].settle(wish, {False} if has_thousands else table)
        decimal, other = (",", ".") if is_comma else (".", ",")
        has_commas = is_comma and (evidence[j].yes or doubtful)
        why = "text with a decimal comma" if has_commas else reader.why
        is_known = wish is not None or bool(evidence[j].yes or evidence[j].no or doubtful)
        readers[j] = reader = replace(reader, why=why, decimal=decimal, is_decimal_known=is_known)
        if is_guess:
            cell = doubtful[0]
            taken, not_taken = (
                replace(reader, decimal=d).parse([cell])[0] for d in (decimal, other)
            )
            warn(
                Message(
                    "Column {name} is ambiguous: {cell} may be {taken:g} or {not_taken:g}. It is "
                    "read as {taken:g}. Confirm that with {confirm}, or pass {change}.",
                    name=shown(frame.label(j)),
                    cell=shown(cell),
                    taken=taken,
                    not_taken=not_taken,
                    confirm=Keyword("decimal", decimal),
                    change=Keyword("decimal", other),
                )
            )
        elif table == {True} and j not in chosen:
            check_thousands(frame, j)


def _on_commas(reader: NumberReader, texts: list[str]) -> Evidence:
    return weigh_decimal_comma(reader.strip_cells(texts))


def check_thousands(frame: Frame, j: int) -> None:
    """In a table with decimal commas, warn of floats that look like 1.234 read as a fraction."""
    column = frame.column(j)
    if not isinstance(column, TypedColumn) or column.kind != "f":
        return
    values = np.abs(column.values[~column.gaps])
    if ((values >= 1000) | ((values > 0) & (values < 1))).any():
        return
    if (values.round(3) == values).all() and (values.round(2) != values).any():
        warn(
            Message(
                "Column {name} holds numbers like {example}, but other columns have decimal "
                "commas, so its points may have marked thousands. It is read as it is. {remedy}, "
                "or confirm the column with {confirm}.",
                name=shown(frame.label(j)),
                example=values[values.round(2) != values][0],
                remedy=Term.READ_THOUSANDS,
                confirm=Keyword("numbers", [frame.label(j)]),
            )
        )


def _has_commas(column: Column) -> bool:
    return any("," in cell for cell in column.distinct.cells if isinstance(cell, str))


def _has_fractions(column: Column) -> bool:
    if not isinstance(column, TypedColumn) or column.kind != "f":
        return False
    return bool((np.floor(column.values) < column.values).any())


def settle_dates(frame: Frame, readers: list[Reader], wish: bool | None) -> None:
    dates = {j: r for j, r in enumerate(readers) if isinstance(r, DateReader) and r.has_day}
    plain = {j: _weigh_order(frame.column(j), dotted=False) for j in dates}
    dotted = {j: _weigh_order(frame.column(j), dotted=True) for j in dates}
    plain_table, dotted_table = (
        {found.proven for found in evidence.values() if found.proven is not None}
        for evidence in (plain, dotted)
    )
    for j, reader in dates.items():
        column = frame.column(j)
        dayfirst, is_guess = plain[j].settle(wish, plain_table or dotted_table)
        dotted_dayfirst, is_dotted_guess = dotted[j].settle(wish, dotted_table)
        if is_guess:
            warn_of_order(frame.label(j), plain[j].doubtful[0], dayfirst)
        elif is_dotted_guess and dotted[j].no:  # With dots, the month is seldom first.
            warn_of_order(frame.label(j), dotted[j].doubtful[0], dotted_dayfirst)
        why = reader.why
        if plain[j].doubtful or plain[j].proven is not None:
            why += ", day first" if dayfirst else ", month first"
        order = _order(plain[j], dotted[j], wish is not None, len(plain_table or dotted_table) == 1)
        reader = DateReader(why, dayfirst=dayfirst, dotted_dayfirst=dotted_dayfirst, order=order)
        if not isinstance(column, TypedColumn):
            reader = replace(reader, first_year=_first_year(reader, column.sample.cells))
            check_year_first(frame.label(j), reader, column.sample.cells)
        reader = _with_zone(reader, column)
        has_time, allows_weeks = _has_time(reader, column), _may_be_weeks(column)
        readers[j] = replace(reader, has_time=has_time, allows_weeks=allows_weeks)


def _weigh_order(column: Column, *, dotted: bool) -> Evidence:
    """Return the evidence on the day's place, also from a few cells that the sample has missed."""
    evidence = _evidence(column, weigh_dayfirst, dotted=dotted)
    if isinstance(column, TypedColumn) or evidence.proven is not None or evidence.doubtful:
        return evidence
    if not column.parse_as_dates(DateReader("").spelling).is_doubtful.any():
        return evidence
    texts = [cell for cell in column.distinct.cells if isinstance(cell, str)]
    return weigh_dayfirst(texts, dotted=dotted)


def _first_year(reader: DateReader, cells: list[Any]) -> int:
    """Years of birth from 40 to 99 are one run, and not 2040 to 2068 and 1969 to 1999."""
    seconds = reader.parse(cells)
    years = np.unique(
        seconds[np.isfinite(seconds)].astype("M8[s]").astype("M8[Y]").astype(int) + 1970
    )
    end = reader.first_year + 100
    if not (np.isin(years, range(end - 10, end)).any() and (years < reader.first_year + 10).any()):
        return reader.first_year
    years = np.r_[1999, years[(years >= 2000) & (years < end)]]
    k = np.diff(years).argmax()
    return int(years[k] + years[k + 1] + 1) // 2 - 100


def check_year_first(label: object, reader: DateReader, cells: list[object]) -> None:
    """Warn of dates like 26-01-31, if they lie far closer together with the year first."""
    texts = [cell for cell in cells if isinstance(cell, str) and _SHORT_DATE.match(cell)]
    taken, other = reader.parse(texts), reader.parse([f"20{text}" for text in texts])
    if len(texts) < _MIN_SHORT_DATES or np.isnan(other).sum() > np.isnan(taken).sum():
        return
    if 3 * np.nanstd(other) < np.nanstd(taken):
        warn(
            Message(
                "Column {name} is ambiguous: {cell} may have the year first. It is read with the "
                "year last. If that is wrong, {remedy}.",
                name=shown(label),
                cell=shown(texts[0]),
                remedy=Term.SPELL_YEARS_OUT,
            )
        )


def _order(plain: Evidence, dotted: Evidence, is_given: bool, is_shown: bool) -> str:
    """A `DateReader`'s `order`. It `is_given` by the user, or `is_shown` by a column's cells."""
    if is_given:
        return "fixed"
    if any(found.proven is None and (found.yes or found.no) for found in (plain, dotted)):
        return "either"
    if is_shown or plain.proven is not None:
        return "fixed"
    return "either" if plain.doubtful else "unknown"


def _with_zone(reader: DateReader, column: Column) -> DateReader:
    if isinstance(column, TypedColumn):
        if not isinstance(column.zone, dt.tzinfo):
            return replace(reader, zone=column.zone, has_offsets=bool(column.zone))
        # A zone without a name cannot be saved, so its rows count as those with bare offsets do.
        offsets = find_offsets(column.values[~column.gaps].view(np.int64), column.zone)
        zone = _common_zone(offsets, np.zeros_like(offsets)) if len(offsets) else None
        return replace(reader, zone=zone, has_offsets=True)
    parsed, codes = column.parse_as_dates(reader.spelling), column.distinct.codes
    codes = codes[np.append(parsed.offsets != ABSENT, False)[codes]]
    if not len(codes):
        return replace(reader, has_offsets=bool((parsed.named_offsets != ABSENT).any()))
    zone = _typed_zone(column) or _common_zone(parsed.offsets[codes], parsed.is_utc[codes])
    return replace(reader, zone=zone, has_offsets=True)


def _typed_zone(column: Column) -> str | None:
    """The named zone that all of a column's zoned objects have, if there is one."""
    cells = column.sample.cells
    zones = {get_zone_name(c.tzinfo) for c in cells if isinstance(c, dt.datetime) and c.tzinfo}
    zone = zones.pop() if len(zones) == 1 else None
    return None if zone is None or is_fixed_offset(zone) else zone


def _common_zone(offsets: Ints, is_utc: Ints) -> str | None:
    """The zone of rows that may all come from one place, and None for those of several."""
    if is_utc.all():
        return UTC
    if np.ptp(offsets) > MAX_SUMMER_SHIFT:
        return None
    if is_utc.mean() >= _MIN_WINTER_SHARE:  # Java and Go write London's winter with a Z.
        return format_offset(0)
    values, counts = np.unique(offsets, return_counts=True)
    return format_offset(int(values[counts.argmax()]))


def _may_be_weeks(column: Column) -> bool:
    """Whether the column has periods such as 202612, and no turn of a year shows them as months."""
    if column.kind == "M":
        return False
    words = map(as_word, column.sample.cells)
    return len({word[:4] for word in words if len(word) == 6 and word.isdigit()}) == 1


def _has_time(reader: DateReader, column: Column) -> bool:
    def any_time(seconds: np.ndarray) -> bool:
        return bool((seconds[np.isfinite(seconds)] % _SECONDS_PER_DAY).any())

    is_sampled = not isinstance(column, TypedColumn)
    return (is_sampled and any_time(reader.parse(column.sample.cells))) or any_time(
        reader.read(column)
    )


def settle_words(reader: CategoryReader, column: Column, *, is_chosen: bool) -> CategoryReader:
    reader = replace(reader, composes=True)
    if isinstance(column, TypedColumn):
        return reader
    reader = replace(reader, kept_markers=_kept_markers(column, is_chosen))
    return replace(reader, aliases=_aliases(reader.read(column)))


def _kept_markers(column: Column, is_chosen: bool) -> tuple[str, ...]:
    """The markers of gaps that are categories here: "-" beside "+", and "NA" beside "EU"."""
    texts = {cell for cell in column.written.cells if isinstance(cell, str)}
    markers = texts & _POSSIBLE_CATEGORIES
    if markers and not is_chosen:
        cells = column.distinct.cells
        n_abbreviations = sum(bool(_ABBREVIATION.fullmatch(str(cell))) for cell in cells)
        fitting = {"NA"} if 2 * n_abbreviations > len(cells) else set()
        markers &= fitting | DASHES if texts & {"+", "++"} else fitting
    return tuple(sorted(markers))


def _aliases(column: Words) -> tuple[tuple[str, str], ...]:
    """For each number that is no category itself, the commonest code that is read as it."""
    counts = np.bincount(column.codes + 1, minlength=len(column.words) + 1)[1:].tolist()
    pairs = zip(counts, column.words, strict=True)
    numerals = sorted(pair for pair in pairs if _NUMERAL.fullmatch(pair[1]))
    codes, known = {as_word(float(word)): word for _, word in numerals}, set(column.words)
    return tuple(sorted((alias, code) for alias, code in codes.items() if alias not in known))
