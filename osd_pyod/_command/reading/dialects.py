"""How a text sets its cells apart: the separator, the quote and the escape.

A sample is parsed with each separator that it holds. The right one gives rows of equal length and
cells of known types, while a wrong one cuts cells apart and leaves the true separator inside them.
This is the idea of CleverCSV: van den Burg, Nazabal and Sutton, "Wrangling messy CSV files by
detecting row and type patterns" (2019). The score here also weighs the header, which often decides.
"""

import re
from collections import Counter
from itertools import dropwhile
from statistics import fmean
from typing import NamedTuple

from ..._runtime import warn
from .header import COMMENT, are_names, is_numeric

SAMPLE_LINES = 1000

_USUAL_SEPARATORS = ",;\t|"
# These are common inside cells, so they need more evidence.
_RARE_SEPARATORS = " :^~"
# Text does not hold this control character, so it leaves each line whole.
_NO_SEPARATOR = "\x02"
# A zero byte is refused when the text is decoded, so it can stand for a quoted cell.
_QUOTED = "\0"

_RATED_ROWS = 100
_RATED_COLUMNS = 50
# The ratings of a cell that holds a separator, which prose follows with a space.
_PROSE_RATING = 0.5
_DEBRIS_RATING = 0.1
# A row of another length counts so much of a row, and so does a line above the table.
_RAGGED_WEIGHT = 0.5
_TITLE_WEIGHT = 0.1
# Another separator that reaches this share of the best score fits equally well.
_TIE_SHARE = 0.95
_MIN_SPACED_SHARE = 0.8

_NUMBER_WITH_COMMAS = re.compile(
    r"[^\w,;|\t\"]{0,3}(\d+([.'\s]\d{3})*,(\d+([eE][-+]?\d+)?|-)|\d{1,3}(,\d{2,3})+(\.\d+)?)"
    r"( ?[^\w,;|\t\"])?"
)
_DOUBLED_APOSTROPHE = re.compile(r"'[^']*(''[^']*)+'")
_DEBRIS = re.compile(r'[\t|]|[,;](?! )|^"|"$')
_DATE_OR_TIME = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T])?\d\d?:\d\d\S*( \S{1,6})?"
    r"|(\d\d?\.? [^\W\d]{3,}\.?|[^\W\d]{3,}\.? \d\d?,?) \d{4}( \d\d?:\S+)?"
)


class Dialect(NamedTuple):
    """The rules by which a text is split into cells."""

    separator: str
    quote: str = '"'
    has_escapes: bool = False  # A quote inside a cell follows a backslash, and is not doubled.
    skips_spaces: bool = True  # Spaces after a separator are no part of the next cell.
    width: int = 1  # Most rows have so many cells.


class _Trial(NamedTuple):
    """The sample as one dialect splits it."""

    dialect: Dialect
    rows: list[list[str]]  # Each quoted cell is `_QUOTED`.
    start: int  # The first row with the usual number of cells is at this position.


def detect_dialect(lines: list[str], separator: str | None, header: int | None) -> Dialect:
    """Return the dialect of a text's first `lines`, given what the user says of it."""
    if not header:
        lines = list(dropwhile(COMMENT.match, lines)) or lines
    sample = re.sub(r"\r\n?", "\n", "".join(lines))
    if separator is not None:
        return _try_separator(sample, separator, header).dialect

    signs = [sign for sign in _USUAL_SEPARATORS + _RARE_SEPARATORS if sign in sample]
    unsplit = _try_separator(sample, _NO_SEPARATOR, header)
    trials = [_try_separator(sample, sign, header) for sign in signs]
    trials = [trial for trial in trials if _is_plausible(trial, unsplit, header)]
    if not any(map(_rules_out_one_column, trials)):
        trials.append(unsplit)
    best = _choose_trial(trials)
    if best is not unsplit:
        return best.dialect

    if not header and _may_have_spaced_columns(unsplit):
        warn("It is read as one column. If spaces separate its columns, pass --separator ' '.")
    # A single column may hold commas without quotes, so it is split at what it does not hold.
    unused = (sign for sign in _USUAL_SEPARATORS if sign not in sample)
    return best.dialect._replace(separator=next(unused, _NO_SEPARATOR))


def detect_escapes(text: str, dialect: Dialect) -> bool:
    """Return whether backslashes explain more of the text's quotes than doubling does."""
    escaped_quote = "\\" + dialect.quote
    if escaped_quote not in text:
        return False
    rest_if_doubled = _mask_quoted_cells(text, dialect._replace(has_escapes=False))
    rest_if_escaped = _mask_quoted_cells(text, dialect._replace(has_escapes=True))
    n_left_if_escaped = rest_if_escaped.replace(escaped_quote, "").count(dialect.quote)
    return n_left_if_escaped < rest_if_doubled.count(dialect.quote)


def _try_separator(sample: str, separator: str, header: int | None) -> _Trial:
    """Return the sample split at this separator, with the quote that suits it."""
    trial = _split_sample(sample, Dialect(separator), header)
    if "'" in sample:
        other = _split_sample(sample, Dialect(separator, quote="'"), header)
        if _has_single_quotes(other, trial):
            trial = other
    if separator == " " and "  " in sample:
        # Two spaces in a row either align the columns, or have an empty cell between them.
        other = _split_sample(sample, trial.dialect._replace(skips_spaces=False), header)
        if _count_ragged_rows(trial) > _count_ragged_rows(other) == 0:
            trial = other
    return trial


def _split_sample(sample: str, dialect: Dialect, header: int | None) -> _Trial:
    """Return the sample's filled rows in this dialect, from the `header` on."""
    dialect = dialect._replace(has_escapes=detect_escapes(sample, dialect))
    lines = _mask_quoted_cells(sample, dialect).split("\n")[header - 1 if header else 0 :]
    if dialect.separator == " " and dialect.skips_spaces:
        rows = [re.split(" +", line.strip(" ")) for line in lines]
    else:
        rows = [[cell.strip() for cell in line.split(dialect.separator)] for line in lines]
    rows = [row for row in rows if any(row)]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    width = max(widths, key=widths.__getitem__, default=1)
    start = next((i for i, row in enumerate(rows) if len(row) >= width), 0)
    return _Trial(dialect._replace(width=width), rows, start)


def _mask_quoted_cells(text: str, dialect: Dialect) -> str:
    """Return the text with `_QUOTED` in place of each cell that is properly quoted."""
    quote = dialect.quote
    ends = re.escape(dialect.separator) + r"\r\n"
    spaces = "" if dialect.separator == " " else " *"
    if dialect.has_escapes:
        inside = rf"[^{quote}\\]*(?:\\.[^{quote}\\]*)*"
    else:
        inside = rf"[^{quote}]*(?:{quote}{quote}[^{quote}]*)*"
    cell = rf"(?<![^{ends}]){spaces}{quote}{inside}{quote}{spaces}(?![^{ends}])"
    return re.sub(cell, _QUOTED, text, flags=re.DOTALL) if quote in text else text


def _has_single_quotes(single: _Trial, double: _Trial) -> bool:
    """Return whether apostrophes quote the cells, and do not merely happen to surround some."""
    if _count_quoted_cells(single) <= _count_quoted_cells(double):
        return False
    if _count_ragged_rows(single) != _count_ragged_rows(double):
        return _count_ragged_rows(single) < _count_ragged_rows(double)
    if len(single.rows) != len(double.rows):
        # A few stray apostrophes can make one cell of all the rows that lie between them.
        has_strays = any(cell.startswith("'") for row in single.rows for cell in row)
        return _count_quoted_cells(single) > 2 and not has_strays
    header, *body = single.rows[single.start :]
    columns = zip(*body, strict=False)
    if any(set(cells) - {""} == {_QUOTED} for cells in (header, *body[:1], *columns)):
        return True
    return any(_DOUBLED_APOSTROPHE.fullmatch(cell) for row in double.rows for cell in row)


def _count_quoted_cells(trial: _Trial) -> int:
    """Return how many cells are properly quoted."""
    return sum(row.count(_QUOTED) for row in trial.rows)


def _count_ragged_rows(trial: _Trial) -> int:
    """Return how many rows have an unusual number of cells."""
    return sum(len(row) != trial.dialect.width for row in trial.rows)


def _is_plausible(trial: _Trial, unsplit: _Trial, header: int | None) -> bool:
    """Return whether the trial's separator makes a table of several columns at all."""
    if trial.dialect.width == 1:
        return False
    n_split_rows = sum(len(row) > 1 for row in trial.rows)
    if len(trial.rows[0]) == 1 and (header or n_split_rows < 2):
        return False
    if trial.dialect.separator in _USUAL_SEPARATORS:
        return True
    return _has_clear_columns(trial) and not _holds_whole_values(unsplit)


def _has_clear_columns(trial: _Trial) -> bool:
    """Return whether a rare separator makes columns that one column of text would not."""
    width = trial.dialect.width
    first, *below = trial.rows[trial.start :]
    body = [row for row in below if len(row) == width]
    columns = list(zip(*body[:_RATED_ROWS], strict=True))
    n_numeric = sum(2 * sum(map(is_numeric, cells)) > len(cells) for cells in columns)
    if _count_ragged_rows(trial):
        # Telephone numbers have groups of digits too, below a name that is far shorter.
        is_below_name = trial.start > 0 and len(trial.rows[trial.start - 1]) < width - 1
        if is_below_name and any(map(is_numeric, first)):
            return False
        n_quoted = sum(set(cells) == {_QUOTED} for cells in columns)
        return 2 * len(body) >= len(below) and n_numeric + n_quoted > 1
    if width > 2 or _count_quoted_cells(trial):
        return len(body) > 1 or n_numeric > 0
    # A word that never changes, as in "12 kg" or "Item 7", belongs to the number beside it.
    return n_numeric == 2 or (n_numeric == 1 and all(len(set(cells)) > 1 for cells in columns))


def _holds_whole_values(unsplit: _Trial) -> bool:
    """Return whether most lines are one date, time or amount each."""
    patterns = _DATE_OR_TIME, _NUMBER_WITH_COMMAS
    n_whole = sum(any(pattern.fullmatch(row[0]) for pattern in patterns) for row in unsplit.rows)
    return 2 * n_whole >= len(unsplit.rows)


def _rules_out_one_column(trial: _Trial) -> bool:
    """Return whether a plausible trial has passed a stricter test, or has an evident header."""
    if trial.dialect.separator in _RARE_SEPARATORS:
        return True
    header, *body = trial.rows[trial.start :][:_RATED_ROWS]
    return _rate_lengths(trial) > 0.5 and are_names(header, body)


def _may_have_spaced_columns(unsplit: _Trial) -> bool:
    """Return whether nearly every line has as many words as the first, which has several."""
    counts = [len(row[0].split()) for row in unsplit.rows]
    if len(counts) < 3 or counts[0] == 1 or _holds_whole_values(unsplit):
        return False
    return counts.count(counts[0]) > _MIN_SPACED_SHARE * len(counts)


def _choose_trial(trials: list[_Trial]) -> _Trial:
    """Return the trial with the best score, and refuse a text that two separators fit."""
    scores = [_score_trial(trial) for trial in trials]
    # Among equals, leaving no line out is best. Otherwise "21,12" below "price" is two cells.
    ranks = sorted(range(len(trials)), key=lambda k: (-scores[k], trials[k].start, k))
    best = trials[ranks[0]]
    tied = [
        trials[k].dialect.separator
        for k in ranks
        if scores[k] >= _TIE_SHARE * max(scores) and trials[k].start == best.start
    ]
    usual = [separator for separator in tied if separator in _USUAL_SEPARATORS]
    if len(usual) > 1:
        raise ValueError(
            f"Its separator may be {usual[0]!r} or {usual[1]!r}. Name it with --separator."
        )
    return best


def _score_trial(trial: _Trial) -> float:
    """Return how consistent the rows are, from 0 to 1."""
    if not trial.rows:
        return 0.0
    body = trial.rows[trial.start :][:_RATED_ROWS]
    # Under a wrong separator, the true header is an unsplit line at the top of the table.
    top = trial.rows[max(0, trial.start - 2) : trial.start + 1]
    top += [row for row in body[1:2] if len(row) == 1 < trial.dialect.width]
    return _rate_lengths(trial) * min(map(_rate_row, top)) * fmean(map(_rate_row, body))


def _rate_lengths(trial: _Trial) -> float:
    """Return about the share of the rows that have the usual number of cells."""
    rows = trial.rows[trial.start :]
    if not rows:
        return 0.0
    n_usual = sum(len(row) == trial.dialect.width for row in rows)
    n_ragged = sum(1 < len(row) != trial.dialect.width for row in rows)
    # What stands above an evident header is a title, however long. One line always may be.
    n_titles = trial.start
    if n_titles <= 1 or are_names(rows[0], rows[1:_RATED_ROWS]):
        n_titles = 0
    return (n_usual + _RAGGED_WEIGHT * n_ragged) / (len(rows) + _TITLE_WEIGHT * n_titles)


def _rate_row(row: list[str]) -> float:
    """Return the mean rating of the row's cells."""
    return fmean(map(_rate_cell, row[:_RATED_COLUMNS]))


def _rate_cell(cell: str) -> float:
    """Return 1 for a cell of a known type, and less for one that seems to be several cells."""
    if _NUMBER_WITH_COMMAS.fullmatch(cell):
        return 1.0
    if _DEBRIS.search(cell):
        return _DEBRIS_RATING
    return _PROSE_RATING if "," in cell or ";" in cell else 1.0
