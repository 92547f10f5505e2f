"""Settle the options that a column's kind leaves open, by looking at its training cells.

`settle_decimals` finds the decimal sign of numbers, `settle_dates` the order and zone of dates, and
`settle_words` which cells of a category are the same, and which are gaps.
"""

import datetime as dt
import re
from collections.abc import Callable, Container
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._runtime import Ints, Keyword, Message, Term, warn
from .ambiguity import Evidence, warn_of_guessed_order, weigh_dayfirst, weigh_decimal_comma
from .cell_values import DASHES, as_word, quote_value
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
# If this share of the rows is marked as UTC and the rest are an hour off, all come from a zone
# whose winter time is UTC.
_MIN_WINTER_SHARE = 0.1
_SHORT_DATE = re.compile(r"\d\d[-/.]\d\d[-/.]\d\d(?!\d)")
# Fewer dates than this cannot show that the year comes first.
_MIN_SHORT_DATES = 20

# These gap markers may be meant as categories. The others, such as "NaN", come only from programs.
_POSSIBLE_CATEGORIES = DASHES | {"?", ".", "NA", "na", "N/A", "n/a", "N/a", "n.a.", "N.A."}
_ABBREVIATION = re.compile(r"[A-Z]{2,5}")
# This matches the codes that need an alias. Codes of digits alone need none, as `Vocabulary`
# matches them by their value.
_NUMERAL = re.compile(r"(?!\d+$)[-+]?(?:\d{1,15}(?:\.\d{0,15})?|\.\d{1,15})(?:[eE][-+]?\d\d?)?")


def _gather_evidence(column: Column, weigh: Callable[[list[str]], Evidence]) -> Evidence:
    """Return the evidence of a sample of the texts, or of all if the sample leaves doubt."""
    if isinstance(column, TypedColumn):
        return weigh([])
    for cells in column.sample.cells, column.distinct.cells:
        evidence = weigh([cell for cell in cells if isinstance(cell, str)])
        if evidence.proven is not None or not evidence.doubtful:
            break
    return evidence


def settle_decimals(
    frame: Frame, readers: list[Reader], decimal: str | None, chosen: Container[int]
) -> None:
    """Give each number reader in `readers` its decimal sign, in place.

    `decimal` is the user's sign, if any. `chosen` holds the columns whose kind the user has given.
    """
    numbers = {j: reader for j, reader in enumerate(readers) if isinstance(reader, NumberReader)}
    evidence = {j: _weigh_decimal_sign(frame.column(j), reader) for j, reader in numbers.items()}
    proven = _collect_proven_signs(frame, evidence)
    has_floats = any(_has_fractional_floats(frame.column(j)) for j in numbers)
    for j, reader in numbers.items():
        settled, is_guess = _settle_decimal(reader, evidence[j], decimal, proven, has_floats)
        readers[j] = settled
        if is_guess:
            _warn_of_guessed_decimal(frame.label(j), evidence[j].doubtful[0], settled)
        elif proven == {True} and j not in chosen:
            _check_thousands(frame, j)


def _weigh_decimal_sign(column: Column, reader: NumberReader) -> Evidence:
    """Return the evidence on whether the column has decimal commas."""
    return _gather_evidence(column, lambda texts: weigh_decimal_comma(reader.strip_cells(texts)))


def _collect_proven_signs(frame: Frame, evidence: dict[int, Evidence]) -> set[bool]:
    """Return what the columns prove of the table: True for a decimal comma, False for a point."""
    # A cell such as 1.234.567 may be a key, so it proves nothing of other columns. A column speaks
    # for decimal commas only if it has a comma.
    return {
        found.proven
        for j, found in evidence.items()
        if found.proven is False or (found.proven and _has_commas(frame.column(j)))
    }


def _settle_decimal(
    reader: NumberReader,
    evidence: Evidence,
    decimal: str | None,
    proven: set[bool],
    has_floats: bool,
) -> tuple[NumberReader, bool]:
    """Return one column's reader with its decimal sign, and whether that sign is a guess."""
    # If other columns were loaded as floats and 1,234 was left as text, its comma cannot be the
    # file's decimal sign. The floats do not tell which sign that was, so 1.234 stays in doubt.
    if not proven and has_floats and evidence.doubtful and "," in evidence.doubtful[0]:
        proven = {False}
    chosen = None if decimal is None else decimal == ","
    is_comma, is_guess = evidence.decide(chosen, proven)
    shows_commas = is_comma and (evidence.yes or evidence.doubtful)
    is_shown = bool(evidence.yes or evidence.no or evidence.doubtful)
    settled = replace(
        reader,
        why="text with a decimal comma" if shows_commas else reader.why,
        decimal="," if is_comma else ".",
        is_decimal_known=chosen is not None or is_shown,
    )
    return settled, is_guess


def _warn_of_guessed_decimal(label: Any, cell: str, reader: NumberReader) -> None:
    other = "," if reader.decimal == "." else "."
    warn(
        Message(
            "Column {name} is ambiguous: {cell} may be {taken:g} or {not_taken:g}. It is "
            "read as {taken:g}. Confirm that with {confirm}, or pass {change}.",
            name=quote_value(label),
            cell=quote_value(cell),
            taken=reader.parse([cell])[0],
            not_taken=replace(reader, decimal=other).parse([cell])[0],
            confirm=Keyword("decimal", reader.decimal),
            change=Keyword("decimal", other),
        )
    )


def _check_thousands(frame: Frame, j: int) -> None:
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
                name=quote_value(frame.label(j)),
                example=values[values.round(2) != values][0],
                remedy=Term.READ_THOUSANDS,
                confirm=Keyword("numbers", [frame.label(j)]),
            )
        )


def _has_commas(column: Column) -> bool:
    return any("," in cell for cell in column.distinct.cells if isinstance(cell, str))


def _has_fractional_floats(column: Column) -> bool:
    if not isinstance(column, TypedColumn) or column.kind != "f":
        return False
    return bool((np.floor(column.values) < column.values).any())


def settle_dates(frame: Frame, readers: list[Reader], dayfirst: bool | None) -> None:
    """Give each date reader in `readers` its order, century and zone, in place.

    `dayfirst` is the user's order, if any. Dates with dots, as in 03.04.2020, have an order of
    their own. The others, as in 03/04/2020 or 03-04-2020, are called slashed here.
    """
    dates = {j: r for j, r in enumerate(readers) if isinstance(r, DateReader) and r.has_day}
    slashed = {j: _weigh_date_order(frame.column(j), dotted=False) for j in dates}
    dotted = {j: _weigh_date_order(frame.column(j), dotted=True) for j in dates}
    proven_dotted = _collect_proven_orders(dotted)
    proven_slashed = _collect_proven_orders(slashed) or proven_dotted
    for j, reader in dates.items():
        slashed_order = slashed[j].decide(dayfirst, proven_slashed)
        dotted_order = dotted[j].decide(dayfirst, proven_dotted)
        if slashed_order.is_guess:
            warn_of_guessed_order(frame.label(j), slashed[j].doubtful[0], slashed_order.answer)
        # Dates with dots nearly always have the day first, so only a contrary cell raises doubt.
        elif dotted_order.is_guess and dotted[j].no:
            warn_of_guessed_order(frame.label(j), dotted[j].doubtful[0], dotted_order.answer)
        why = reader.why
        if slashed[j].doubtful or slashed[j].proven is not None:
            why += ", day first" if slashed_order.answer else ", month first"
        order = _classify_order(
            slashed[j], dotted[j], is_given=dayfirst is not None, is_shown=len(proven_slashed) == 1
        )
        reader = DateReader(
            why, dayfirst=slashed_order.answer, dotted_dayfirst=dotted_order.answer, order=order
        )
        readers[j] = _complete_date_reader(reader, frame.column(j))


def _collect_proven_orders(evidence: dict[int, Evidence]) -> set[bool]:
    """Return the orders that any column proves: True for day first, False for month first."""
    return {found.proven for found in evidence.values() if found.proven is not None}


def _complete_date_reader(reader: DateReader, column: Column) -> DateReader:
    """Return the reader with the options that depend on its own column alone."""
    if not isinstance(column, TypedColumn):
        reader = replace(reader, first_year=_choose_first_year(reader, column.sample.cells))
        _check_year_first(column.label, reader, column.sample.cells)
    reader = _settle_zone(reader, column)
    return replace(reader, has_time=_has_time(reader, column), allows_weeks=_may_be_weeks(column))


def _weigh_date_order(column: Column, *, dotted: bool) -> Evidence:
    """Return the evidence on whether the day is first, also from cells outside the sample."""
    evidence = _gather_evidence(column, partial(weigh_dayfirst, dotted=dotted))
    if isinstance(column, TypedColumn) or evidence.proven is not None or evidence.doubtful:
        return evidence
    if not column.parse_as_dates(DateReader("").spelling).is_doubtful.any():
        return evidence
    texts = [cell for cell in column.distinct.cells if isinstance(cell, str)]
    return weigh_dayfirst(texts, dotted=dotted)


def _choose_first_year(reader: DateReader, cells: list[Any]) -> int:
    """Return the first of the hundred years that a year of two digits may stand for.

    By default, years of birth from 40 to 99 would be split into 2040 to 2068 and 1969 to 1999.
    If the years come near both ends of the default range, it is moved to end in their widest gap.
    """
    seconds = reader.parse(cells)
    years = np.unique(
        seconds[np.isfinite(seconds)].astype("M8[s]").astype("M8[Y]").astype(int) + 1970
    )
    end = reader.first_year + 100
    is_near_start = (years < reader.first_year + 10).any()
    is_near_end = np.isin(years, range(end - 10, end)).any()
    if not (is_near_start and is_near_end):
        return reader.first_year
    years = np.r_[1999, years[(years >= 2000) & (years < end)]]
    widest = np.diff(years).argmax()
    return int(years[widest] + years[widest + 1] + 1) // 2 - 100


def _check_year_first(label: object, reader: DateReader, cells: list[object]) -> None:
    """Warn of dates like 26-01-31, if they lie far closer together with the year first."""
    texts = [cell for cell in cells if isinstance(cell, str) and _SHORT_DATE.match(cell)]
    taken = reader.parse(texts)
    other = reader.parse([f"20{text}" for text in texts])
    if len(texts) < _MIN_SHORT_DATES or np.isnan(other).sum() > np.isnan(taken).sum():
        return
    if 3 * np.nanstd(other) < np.nanstd(taken):
        warn(
            Message(
                "Column {name} is ambiguous: {cell} may have the year first. It is read with the "
                "year last. If that is wrong, {remedy}.",
                name=quote_value(label),
                cell=quote_value(texts[0]),
                remedy=Term.SPELL_YEARS_OUT,
            )
        )


def _classify_order(slashed: Evidence, dotted: Evidence, *, is_given: bool, is_shown: bool) -> str:
    """Return how firmly a column's order is settled, as a `DateReader`'s `order`.

    The order `is_given` by the user, or `is_shown` by the table's columns if they agree on it.
    """
    if is_given:
        return "fixed"
    if any(found.proven is None and (found.yes or found.no) for found in (slashed, dotted)):
        return "either"
    if is_shown or slashed.proven is not None:
        return "fixed"
    return "either" if slashed.doubtful else "unknown"


def _settle_zone(reader: DateReader, column: Column) -> DateReader:
    """Return the reader with the zone of the column's dates, if they have one."""
    if isinstance(column, TypedColumn):
        if not isinstance(column.zone, dt.tzinfo):
            return replace(reader, zone=column.zone, has_offsets=bool(column.zone))
        # A zone without a name cannot be saved, so one is inferred from the rows' offsets.
        offsets = find_offsets(column.values[~column.gaps].view(np.int64), column.zone)
        zone = _infer_zone(offsets, np.zeros_like(offsets)) if len(offsets) else None
        return replace(reader, zone=zone, has_offsets=True)
    parsed = column.parse_as_dates(reader.spelling)
    codes = column.distinct.codes
    # Only the rows that have an offset count. The appended entry is for the gaps' code of -1.
    codes = codes[np.append(parsed.offsets != ABSENT, False)[codes]]
    if not len(codes):
        return replace(reader, has_offsets=bool((parsed.named_offsets != ABSENT).any()))
    zone = _find_named_zone(column) or _infer_zone(parsed.offsets[codes], parsed.is_utc[codes])
    return replace(reader, zone=zone, has_offsets=True)


def _find_named_zone(column: Column) -> str | None:
    """Return the named zone that all sampled datetimes with a zone have, if there is one."""
    cells = column.sample.cells
    zones = {get_zone_name(c.tzinfo) for c in cells if isinstance(c, dt.datetime) and c.tzinfo}
    zone = zones.pop() if len(zones) == 1 else None
    return None if zone is None or is_fixed_offset(zone) else zone


def _infer_zone(offsets: Ints, is_utc: Ints) -> str | None:
    """Return the zone of rows with these offsets, or None if they come from several places."""
    if is_utc.all():
        return UTC
    if np.ptp(offsets) > MAX_SUMMER_SHIFT:
        return None
    if is_utc.mean() >= _MIN_WINTER_SHARE:  # Java and Go write London's winter with a Z.
        return format_offset(0)
    values, counts = np.unique(offsets, return_counts=True)
    return format_offset(int(values[counts.argmax()]))


def _may_be_weeks(column: Column) -> bool:
    """Return whether the column has periods such as 202612 that may be weeks and not months.

    That is so if all are in one year, since only the turn of a year shows that they end at 12.
    """
    if column.kind == "M":
        return False
    words = map(as_word, column.sample.cells)
    return len({word[:4] for word in words if len(word) == 6 and word.isdigit()}) == 1


def _has_time(reader: DateReader, column: Column) -> bool:
    """Return whether any of the column's dates has a time other than midnight."""

    def has_any_time(seconds: np.ndarray) -> bool:
        return bool((seconds[np.isfinite(seconds)] % _SECONDS_PER_DAY).any())

    # A sample of text often has a time, which saves reading the whole column.
    if not isinstance(column, TypedColumn) and has_any_time(reader.parse(column.sample.cells)):
        return True
    return has_any_time(reader.read(column))


def settle_words(reader: CategoryReader, column: Column, *, is_chosen: bool) -> CategoryReader:
    """Return the reader with its column's kept gap markers and aliases.

    `is_chosen` says whether the user has listed the column as a category.
    """
    reader = replace(reader, composes=True)
    if isinstance(column, TypedColumn):
        return reader
    reader = replace(reader, kept_markers=_find_kept_markers(column, is_chosen))
    return replace(reader, aliases=_find_aliases(reader.read(column)))


def _find_kept_markers(column: Column, is_chosen: bool) -> tuple[str, ...]:
    """Return the gap markers that are categories here, like "-" beside "+" or "NA" beside "EU"."""
    texts = {cell for cell in column.written.cells if isinstance(cell, str)}
    markers = texts & _POSSIBLE_CATEGORIES
    if markers and not is_chosen:
        cells = column.distinct.cells
        n_abbreviations = sum(bool(_ABBREVIATION.fullmatch(str(cell))) for cell in cells)
        plausible = {"NA"} if 2 * n_abbreviations > len(cells) else set()
        if texts & {"+", "++"}:
            plausible |= DASHES
        markers &= plausible
    return tuple(sorted(markers))


def _find_aliases(column: Words) -> tuple[tuple[str, str], ...]:
    """Return pairs of a number and the commonest code that spells it, like "250.1" and "250.10".

    A number that is a category itself gets no pair.
    """
    counts = np.bincount(column.codes + 1, minlength=len(column.words) + 1)[1:].tolist()
    pairs = zip(counts, column.words, strict=True)
    numerals = sorted((count, word) for count, word in pairs if _NUMERAL.fullmatch(word))
    # The commonest code comes last, so it is the one that stays in the dictionary.
    codes = {as_word(float(word)): word for _, word in numerals}
    known = set(column.words)
    return tuple(sorted((alias, code) for alias, code in codes.items() if alias not in known))
