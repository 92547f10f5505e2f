"""The user's verdicts: read them from files of flagged rows, and teach them to a model.

Such a file comes from --csv, and a spreadsheet has usually saved it again. That changes the
spelling of numbers and dates, and drops digits. So a row is taken from the checked file or the
training file if it still stands there, and else it is read in the likeliest way.
"""

import re
import warnings
from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from .._feedback import MAX_LABELS
from .._runtime import Floats, Ints, warn
from .._tables import Encoding, Frame, read_frame
from .formulas import unescape_formula
from .reading import NoRowsError, ReadOptions, Table, read_table

_NO_VERDICT = -1
_LABELS = {"fine": 0, "wrong": 1, "": _NO_VERDICT}
# A spreadsheet may save a time without its seconds, and a number with as few as six digits.
_LOST_SECONDS, _LOST_SHARE = 60.0, 1e-5
# A date that has lost its format is saved as the number of days since this one.
_DAY_ZERO = datetime(1899, 12, 30)


class NumberedFrame(NamedTuple):
    """The columns of a file that the model takes, and the numbers of its rows."""

    frame: Frame
    numbers: Sequence[int]

    @classmethod
    def select(cls, table: Table, names: list[str]) -> "NumberedFrame":
        return cls(read_frame({name: table.columns[name] for name in names}), table.numbers)


class VerdictFile(NamedTuple):
    """A file of flagged rows. Each column and the `labels` have an entry for each row."""

    path: str
    # These are all columns but that of the verdicts.
    columns: dict[str, list[Any]]
    labels: Ints

    @property
    def n_verdicts(self) -> int:
        return int(np.sum(self.labels != _NO_VERDICT))


def read_verdicts(path: str, given: ReadOptions) -> VerdictFile:
    """Return the rows of a file with their verdicts. An error calls the file "it"."""
    try:
        table = _read_flagged_rows(path, given)
    except NoRowsError:
        # In a week in which nothing stands out, --csv writes only a header.
        return VerdictFile(path, {}, np.empty(0, np.int64))
    if table is None:
        raise ValueError(
            "It has no column named verdict. Give --labels a file that --csv wrote, with fine or "
            "wrong typed into its last column."
        )
    columns = _list_cells(table)
    verdicts = columns.pop(_find_added_column(columns, "verdict") or "")
    labels = []
    for number, cell in zip(table.numbers, verdicts, strict=True):
        if _format_text(cell) not in _LABELS:
            raise ValueError(
                f"Line {number} has the verdict {cell!r:.40}. Type fine or wrong, or nothing."
            )
        labels.append(_LABELS[_format_text(cell)])
    return VerdictFile(path, columns, np.array(labels, np.int64))


def has_verdicts(path: str) -> bool:
    """Whether anything is typed into the file's column of verdicts, if it has one."""
    try:
        table = _read_flagged_rows(path, ReadOptions())
    except NoRowsError:
        return False
    name = table and _find_added_column(table.columns, "verdict")
    return bool(table and name and any(map(_format_text, table.columns[name])))


def teach_verdicts(model: Any, files: list[VerdictFile], sources: list[NumberedFrame]) -> None:
    """Give a fitted `model` the verdicts, of which a row's last one counts.

    The `sources` are the tables in which the rows may still stand.
    """
    encoding = model.encoder_._encoding
    n_spare = MAX_LABELS - sum(file.n_verdicts for file in files)
    if n_spare < 0:
        raise ValueError(f"There are over {MAX_LABELS:,} verdicts. Leave the oldest files out.")
    given, implied = [], []
    for file in filter(lambda file: file.n_verdicts, files):
        given += _find_rows(file, file.labels, encoding, sources)
        if 0 < np.sum((labels := _imply_labels(file)) != _NO_VERDICT) <= n_spare:
            n_spare -= int(np.sum(labels != _NO_VERDICT))
            implied += _find_rows(file, labels, encoding, sources)
    # A verdict that was typed overrules one that is only implied.
    for rows, labels in implied + given:
        model.learn(rows, labels)


def _read_flagged_rows(path: str, given: ReadOptions) -> Table | None:
    """Return the file's table, or None if it has no column of verdicts.

    The `given` options describe the checked file, so they are tried last. The first reading that
    needs no warning wins.
    """
    attempts = [ReadOptions(header=1), ReadOptions(), ReadOptions(given.encoding, header=1), given]
    tables, errors = [], []
    for options in dict.fromkeys(attempts):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # Some spreadsheets drop the empty cells at the end of a row.
            warnings.filterwarnings("ignore", ".*has fewer cells than the header")
            try:
                table = read_table(path, options)
            except ValueError as error:
                errors.append(error)
                continue
        if _find_added_column(table.columns, "verdict"):
            tables.append((table, caught))
            if not caught:
                return table
    if tables:
        table, caught = tables[0]
        for warning in caught:
            warn(str(warning.message))
        return table
    if errors:
        raise errors[0]
    return None


def _imply_labels(file: VerdictFile) -> Ints:
    """Return the label 1 for the other rows of each finding that has only the verdict wrong.

    The command keeps no model. In a later training file, those rows could not be told from usual
    ones by their cause, since they would have taught the first fit.
    """
    labels = np.full(len(file.labels), _NO_VERDICT)
    if (name := _find_added_column(file.columns, "finding")) is None:
        return labels
    findings = np.array([_format_text(cell) for cell in file.columns[name]], object)
    confirmed = set(findings[file.labels == 1]) - set(findings[file.labels == 0]) - {""}
    is_confirmed = np.array([finding in confirmed for finding in findings])
    labels[is_confirmed & (file.labels == _NO_VERDICT)] = 1
    return labels


def _find_rows(
    file: VerdictFile, labels: Ints, encoding: Encoding, sources: list[NumberedFrame]
) -> list[tuple[Frame, Ints]]:
    """Return the file's rows that have one of these `labels`, in frames, each with its labels."""
    rows = np.flatnonzero(labels != _NO_VERDICT)
    written = _select_columns(file, sources[0].frame.labels or [], encoding).take(rows)
    readings = [read_frame(columns) for columns in encoding.schema.list_readings(written)]
    numbers = [_parse_row_number(cell) for cell in _get_row_numbers(file)]
    numbers = [numbers[i] for i in rows]

    found, is_open = [], np.ones(len(rows), bool)
    n_matches = np.zeros(len(readings))
    for frame, source_numbers in sources:
        places = [bisect_left(source_numbers, number) for number in numbers]
        originals = frame.take(np.minimum(places, frame.n_rows - 1))
        matches = np.array([_match_rows(some, written, originals, encoding) for some in readings])
        n_matches += matches.sum(axis=1)
        if (is_found := matches.any(axis=0) & is_open).any():
            found.append((originals.take(np.flatnonzero(is_found)), labels[rows[is_found]]))
            is_open &= ~is_found
    if is_open.any():
        # Among readings that match equally often, a wrong one makes the rows look odder.
        surprises = [encoding.encode(encoding.cells(some)).surprise.sum() for some in readings]
        best = readings[np.lexsort((surprises, -n_matches))[0]]
        found.append((best.take(np.flatnonzero(is_open)), labels[rows[is_open]]))
    return found


def _select_columns(file: VerdictFile, names: list[str], encoding: Encoding) -> Frame:
    """Return the file's columns with these `names`. One that was dropped may be absent."""
    by_folded_name = {name.casefold(): name for name in reversed(file.columns)}
    columns = {}
    for j, name in enumerate(names):
        own_name = name if name in file.columns else by_folded_name.get(name.casefold())
        is_ignored = j in encoding.left_out_columns and j not in encoding.schema.watched
        if own_name is None and not is_ignored:
            raise ValueError(
                f"{file.path}: It lacks the column {name!r}. Give --labels the rows of a table "
                "with the same columns, or list that one in --drop."
            )
        columns[name] = file.columns[own_name] if own_name else [""] * len(file.labels)
        if encoding.schema.readers[j].kind == "date":
            columns[name] = [_convert_day_number(cell) for cell in columns[name]]
    return read_frame(columns)


def _convert_day_number(cell: Any) -> Any:
    """Return the date that a spreadsheet shows as a number such as 46023.5, or else the cell."""
    if not re.fullmatch(r"[1-9]\d{4}([.,]\d+)?", text := _format_text(cell)):
        return cell
    return _DAY_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 24 * 3600))


def _match_rows(reading: Frame, written: Frame, originals: Frame, encoding: Encoding) -> np.ndarray:
    """Return a mask of the rows that equal their `originals`, but for what a spreadsheet loses."""
    own, theirs = encoding.cells(reading), encoding.cells(originals)
    is_match = np.ones(reading.n_rows, bool)
    for j, reader in enumerate(encoding.schema.readers):
        if j not in encoding.left_out_columns:
            is_equal = _are_close(own[:, j], theirs[:, j], reader.kind)
            for i in np.flatnonzero(is_match & ~is_equal).tolist():
                is_equal[i] = _format_text(written.value(i, j)) == _format_text(
                    originals.value(i, j)
                )
            is_match &= is_equal
    return is_match


def _are_close(own: Floats, theirs: Floats, kind: str) -> np.ndarray:
    share, seconds = _LOST_SHARE * (kind == "number"), _LOST_SECONDS * (kind == "date")
    return np.isclose(own, theirs, rtol=share, atol=seconds, equal_nan=True)


def _get_row_numbers(file: VerdictFile) -> list[Any]:
    name = _find_added_column(file.columns, "row")
    return file.columns[name] if name else [None] * len(file.labels)


def _parse_row_number(cell: Any) -> int:
    """Return the number without its thousands separators and decimals, or 0 if there is none."""
    digits = re.sub(r"[.,]0{1,2}$|\D", "", _format_text(cell))
    return int(digits[:20] or 0)


def _find_added_column(columns: dict[str, Any], word: str) -> str | None:
    """Return the name of a column that --csv adds. Beside the table's own, it has a count."""
    counts = {}
    for name in columns:
        if match := re.fullmatch(rf"{word}(?: \((\d+)\))?", name, re.IGNORECASE):
            counts[int(match[1] or 1)] = name
    return counts[max(counts)] if counts else None


def _list_cells(table: Table) -> dict[str, list[Any]]:
    """Return the table's columns as lists, without the apostrophes that --csv puts in."""
    columns = zip(*table.rows(list(range(len(table.numbers)))), strict=True)
    return {
        unescape_formula(name): [unescape_formula(c) if isinstance(c, str) else c for c in cells]
        for name, cells in zip(table.columns, columns, strict=True)
    }


def _format_text(cell: Any) -> str:
    return "" if cell is None else str(cell).strip().casefold()
