"""Settle what 1,234 and 03/04/2020 mean: by the column, the user, the table, or a guess."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._runtime import Floats, Keyword, Message, warn
from .cell_values import shown
from .dates import DateSpelling, parse_dates
from .numerals import parse_numerals

# A spelling needs so many proving cells for each doubtful one, as fewer may be typos.
MIN_PROOF_RATIO = 0.05
# So many cells may prove the opposite, for each cell that proves a spelling.
MAX_DISSENT_RATIO = 0.1

# Fewer cells than this that contradict the training rows' spelling are likelier to be wrong cells.
MIN_CONTRARY_CELLS = 3

_FIRST = {True: "day", False: "month"}
_DOTTED_DATE = re.compile(r"[0-9]\.\s?[0-9]{1,2}\.\s?[0-9]")


class Evidence(NamedTuple):
    """What a column's cells say to a question of yes or no.

    `yes` and `no` count the cells that can be read only with that answer. The `doubtful` cells
    can be read with both, and with different results. `likelier` is the answer to guess.
    """

    yes: int
    no: int
    doubtful: list[str]
    likelier: bool

    @property
    def proven(self) -> bool | None:
        most, least = max(self.yes, self.no), min(self.yes, self.no)
        is_clear = most > MIN_PROOF_RATIO * len(self.doubtful) and least <= MAX_DISSENT_RATIO * most
        return self.yes > self.no if is_clear else None

    def contradicts(self, answer: bool, min_cells: int = 1) -> bool:
        """Return whether enough cells prove the other answer, so that this one misreads some."""
        is_enough = max(self.yes, self.no) >= min_cells
        return is_enough and self.proven == (not answer) and bool(self.doubtful)

    def settle(self, chosen: bool | None, table: set[bool]) -> tuple[bool, bool]:
        """The answer, given the user's and the other columns', and whether it is a guess."""
        if self.proven is not None:
            return self.proven, False
        if chosen is not None:
            return chosen, False
        if self.yes and self.no:
            return self.yes > self.no, bool(self.doubtful)
        if len(table) == 1:
            return next(iter(table)), False
        is_supported = self.yes if self.likelier else self.no
        return self.likelier, bool(self.doubtful) and not is_supported


def weigh_decimal_comma(texts: list[str]) -> Evidence:
    evidence = _weigh(texts, lambda yes: parse_numerals(texts, "," if yes else "."), False)
    # Beside 987, or before a euro sign, 1.234 is a whole number.
    has_points = bool(evidence.doubtful) and "." in evidence.doubtful[0]
    is_whole = has_points and any(text.isdigit() or text.endswith("€") for text in texts)
    return evidence._replace(likelier=is_whole)


def weigh_dayfirst(texts: list[str], *, dotted: bool) -> Evidence:
    texts = [text for text in texts if ("." in text and bool(_DOTTED_DATE.search(text))) == dotted]
    evidence = _weigh(texts, partial(_seconds, texts), dotted)
    if not evidence.doubtful or dotted:
        return evidence
    # The first of each month is likelier than the first twelve days of each January.
    by_day, by_month = (np.unique(_seconds(evidence.doubtful, yes)) for yes in (True, False))
    days = [len(np.unique(_day_of_month(seconds))) for seconds in (by_day, by_month)]
    return evidence._replace(likelier=days[0] == 1 < days[1])


def warn_of_order(label: Any, cell: str, dayfirst: bool) -> None:
    warn(
        Message(
            "Column {name} is ambiguous: {cell} may have the day or the month first. It is read "
            "with the {first} first. Confirm that with {confirm}, or pass {change}.",
            name=shown(label),
            cell=shown(cell),
            first=_FIRST[dayfirst],
            confirm=Keyword("dayfirst", dayfirst, "TableEncoder"),
            change=Keyword("dayfirst", not dayfirst),
        )
    )


def check_unknown_order(label: Any, texts: list[str], spelling: DateSpelling) -> None:
    """Refuse dates that the guess in `spelling` would surely misread, and warn if it might.

    To follow the batch instead would make a row's reading depend on the other rows.
    """
    for dotted, dayfirst in (False, spelling.dayfirst), (True, spelling.dotted_dayfirst):
        evidence = weigh_dayfirst(texts, dotted=dotted)
        if evidence.contradicts(dayfirst):
            raise ValueError(
                Message(
                    "Column {name} has the {first} first, and its training rows did not show an "
                    "order, so {cell} would be misread. Pass {change}.",
                    name=shown(label),
                    first=_FIRST[not dayfirst],
                    cell=shown(evidence.doubtful[0]),
                    change=Keyword("dayfirst", not dayfirst, "TableEncoder"),
                )
            )
        # With dots, the month is seldom first.
        if evidence.doubtful and not dotted:
            warn_of_order(label, evidence.doubtful[0], dayfirst)


def check_known_order(label: Any, texts: list[str], spelling: DateSpelling) -> None:
    """Warn if the dates show the other order than the one that `spelling` has from the fit."""
    for dotted, dayfirst in (False, spelling.dayfirst), (True, spelling.dotted_dayfirst):
        evidence = weigh_dayfirst(texts, dotted=dotted)
        if evidence.contradicts(dayfirst, MIN_CONTRARY_CELLS):
            warn(
                f"Column {shown(label)} has the {_FIRST[not dayfirst]} first, but was fitted with "
                f"the {_FIRST[dayfirst]} first, so {shown(evidence.doubtful[0])} is misread. Write "
                "its dates with the year first, as in 2026-03-25."
            )


def check_one_decimal(label: Any, texts: list[str], decimal: str, *, is_known: bool) -> None:
    """Warn if doubtful cells are read with the `decimal` sign, and others prove the other one."""
    other = "," if decimal == "." else "."
    if other not in "".join(texts):
        return
    evidence = weigh_decimal_comma(texts)
    if is_known and evidence.contradicts(decimal == ",", MIN_CONTRARY_CELLS):
        warn(
            f"Column {shown(label)} has the decimal sign {other!r}, but was fitted with "
            f"{decimal!r}, so {shown(evidence.doubtful[0])} is misread. Write its numbers as in "
            "the training rows."
        )
    elif not is_known and evidence.doubtful and (evidence.yes if other == "," else evidence.no):
        warn(
            Message(
                "Column {name} is ambiguous: {cell} is read with the decimal sign {decimal!r}, but "
                "other cells have {other!r}. Pass {change}, or confirm it with {confirm}.",
                name=shown(label),
                cell=shown(evidence.doubtful[0]),
                decimal=decimal,
                other=other,
                change=Keyword("decimal", other, "TableEncoder"),
                confirm=Keyword("decimal", decimal),
            )
        )


def _weigh(texts: list[str], parse: Callable[[bool], Floats], likelier: bool) -> Evidence:
    if_yes, if_no = parse(True), parse(False)
    yes, no = ~np.isnan(if_yes), ~np.isnan(if_no)
    doubtful = [texts[k] for k in np.flatnonzero(yes & no & (if_yes != if_no))]
    return Evidence(int(np.sum(yes & ~no)), int(np.sum(no & ~yes)), doubtful, likelier)


def _seconds(texts: list[str], dayfirst: bool) -> Floats:
    return parse_dates(texts, DateSpelling(dayfirst, dayfirst)).seconds


def _day_of_month(seconds: Floats) -> np.ndarray:
    days = seconds.astype(np.int64).view("M8[s]").astype("M8[D]")
    return days - days.astype("M8[M]")
