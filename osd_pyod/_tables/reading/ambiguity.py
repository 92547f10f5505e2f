"""Weigh what ambiguous cells such as 1,234 and 03/04/2020 mean, and warn of a wrong guess.

At fit, `settling` uses the `Evidence` to choose a column's spelling. The readers call the `check_`
functions on each batch, in case it has another spelling.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._runtime import Floats, Keyword, Message, warn
from .cell_values import quote_value
from .dates import DateSpelling, parse_dates
from .numerals import parse_numerals

# A spelling is proven only by more cells than this per doubtful cell, as fewer may be typos.
MIN_PROOF_RATIO = 0.05
# At most this many cells may contradict a proven spelling, per cell that supports it.
MAX_DISSENT_RATIO = 0.1

# Fewer cells than this that contradict the training rows' spelling are likelier to be wrong cells.
MIN_CONTRARY_CELLS = 3

_FIRST_PART = {True: "day", False: "month"}
_DOTTED_DATE = re.compile(r"[0-9]\.\s?[0-9]{1,2}\.\s?[0-9]")


class Decision(NamedTuple):
    """The `answer` to a yes-or-no question, and whether it is a guess that deserves a warning."""

    answer: bool
    is_guess: bool


class Evidence(NamedTuple):
    """What a column's cells say to a yes-or-no question, such as "Is the day first?".

    `yes` and `no` count the cells that can be read only with that answer. The `doubtful` cells can
    be read with both, and with different results. `likelier` is the answer to guess.
    """

    yes: int
    no: int
    doubtful: list[str]
    likelier: bool

    @property
    def proven(self) -> bool | None:
        """The answer that the cells prove, or None if they are too few or disagree."""
        most = max(self.yes, self.no)
        least = min(self.yes, self.no)
        is_clear = most > MIN_PROOF_RATIO * len(self.doubtful) and least <= MAX_DISSENT_RATIO * most
        return self.yes > self.no if is_clear else None

    def contradicts(self, answer: bool, min_cells: int = 1) -> bool:
        """Return whether enough cells prove the other answer, so that this one misreads some."""
        is_enough = max(self.yes, self.no) >= min_cells
        return is_enough and self.proven == (not answer) and bool(self.doubtful)

    def decide(self, chosen: bool | None, proven_elsewhere: set[bool]) -> Decision:
        """Return the answer by the column's cells, the user, the other columns, or else a guess.

        `chosen` is the user's answer, if any. `proven_elsewhere` holds the answers that the table's
        columns prove, which count only if they agree.
        """
        if self.proven is not None:
            return Decision(self.proven, is_guess=False)
        if chosen is not None:
            return Decision(chosen, is_guess=False)
        if self.yes and self.no:
            return Decision(self.yes > self.no, is_guess=bool(self.doubtful))
        if len(proven_elsewhere) == 1:
            return Decision(next(iter(proven_elsewhere)), is_guess=False)
        n_supporting = self.yes if self.likelier else self.no
        return Decision(self.likelier, is_guess=bool(self.doubtful) and not n_supporting)


def weigh_decimal_comma(texts: list[str]) -> Evidence:
    """Return the evidence on whether the numerals have a comma as their decimal sign."""
    evidence = _count_evidence(texts, lambda yes: parse_numerals(texts, "," if yes else "."), False)
    # In a column that also has 987, or that has euro signs, 1.234 is likelier to mean 1234.
    has_points = bool(evidence.doubtful) and "." in evidence.doubtful[0]
    is_whole = has_points and any(text.isdigit() or text.endswith("€") for text in texts)
    return evidence._replace(likelier=is_whole)


def weigh_dayfirst(texts: list[str], *, dotted: bool) -> Evidence:
    """Return the evidence on whether the dates have the day before the month.

    With `dotted`, only dates like 03.04.2020 count, and without it only the others.
    """
    texts = [text for text in texts if ("." in text and bool(_DOTTED_DATE.search(text))) == dotted]
    evidence = _count_evidence(texts, partial(_parse_seconds, texts), dotted)
    if not evidence.doubtful or dotted:
        return evidence
    # The first of each month is likelier than the first twelve days of each January.
    n_if_dayfirst = _count_days_of_month(evidence.doubtful, dayfirst=True)
    n_if_monthfirst = _count_days_of_month(evidence.doubtful, dayfirst=False)
    return evidence._replace(likelier=n_if_dayfirst == 1 and n_if_monthfirst > 1)


def warn_of_guessed_order(label: Any, cell: str, dayfirst: bool) -> None:
    warn(
        Message(
            "Column {name} is ambiguous: {cell} may have the day or the month first. It is read "
            "with the {first} first. Confirm that with {confirm}, or pass {change}.",
            name=quote_value(label),
            cell=quote_value(cell),
            first=_FIRST_PART[dayfirst],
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
                    name=quote_value(label),
                    first=_FIRST_PART[not dayfirst],
                    cell=quote_value(evidence.doubtful[0]),
                    change=Keyword("dayfirst", not dayfirst, "TableEncoder"),
                )
            )
        # Dates with dots nearly always have the day first, so that guess needs no warning.
        if evidence.doubtful and not dotted:
            warn_of_guessed_order(label, evidence.doubtful[0], dayfirst)


def check_known_order(label: Any, texts: list[str], spelling: DateSpelling) -> None:
    """Warn if the dates show the other order than the one that `spelling` has from the fit."""
    for dotted, dayfirst in (False, spelling.dayfirst), (True, spelling.dotted_dayfirst):
        evidence = weigh_dayfirst(texts, dotted=dotted)
        if evidence.contradicts(dayfirst, MIN_CONTRARY_CELLS):
            warn(
                f"Column {quote_value(label)} has the {_FIRST_PART[not dayfirst]} first, but was "
                f"fitted with the {_FIRST_PART[dayfirst]} first, so "
                f"{quote_value(evidence.doubtful[0])} is misread. Write its dates with the year "
                "first, as in 2026-03-25."
            )


def check_decimal_sign(label: Any, texts: list[str], decimal: str, *, is_known: bool) -> None:
    """Warn if doubtful cells are read with the `decimal` sign, and others prove the other one.

    `is_known` says whether the sign was settled at fit, and is not merely the default.
    """
    other = "," if decimal == "." else "."
    if other not in "".join(texts):
        return
    evidence = weigh_decimal_comma(texts)
    if is_known and evidence.contradicts(decimal == ",", MIN_CONTRARY_CELLS):
        warn(
            f"Column {quote_value(label)} has the decimal sign {other!r}, but was fitted with "
            f"{decimal!r}, so {quote_value(evidence.doubtful[0])} is misread. Write its numbers as "
            "in the training rows."
        )
    elif not is_known and evidence.doubtful and (evidence.yes if other == "," else evidence.no):
        warn(
            Message(
                "Column {name} is ambiguous: {cell} is read with the decimal sign {decimal!r}, but "
                "other cells have {other!r}. Pass {change}, or confirm it with {confirm}.",
                name=quote_value(label),
                cell=quote_value(evidence.doubtful[0]),
                decimal=decimal,
                other=other,
                change=Keyword("decimal", other, "TableEncoder"),
                confirm=Keyword("decimal", decimal),
            )
        )


def _count_evidence(texts: list[str], parse: Callable[[bool], Floats], likelier: bool) -> Evidence:
    """Return the evidence of the `texts`. ``parse(answer)`` gives their values, or NaN."""
    if_yes = parse(True)
    if_no = parse(False)
    yes = ~np.isnan(if_yes)
    no = ~np.isnan(if_no)
    doubtful = [texts[k] for k in np.flatnonzero(yes & no & (if_yes != if_no))]
    return Evidence(int(np.sum(yes & ~no)), int(np.sum(no & ~yes)), doubtful, likelier)


def _parse_seconds(texts: list[str], dayfirst: bool) -> Floats:
    return parse_dates(texts, DateSpelling(dayfirst, dayfirst)).seconds


def _count_days_of_month(texts: list[str], *, dayfirst: bool) -> int:
    """Return on how many different days of the month the dates fall, if read in this order."""
    seconds = np.unique(_parse_seconds(texts, dayfirst))
    days = seconds.astype(np.int64).view("M8[s]").astype("M8[D]")
    return len(np.unique(days - days.astype("M8[M]")))
