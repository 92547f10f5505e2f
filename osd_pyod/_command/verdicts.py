"""Teach a model the verdicts in files of flagged rows.

Such a file comes from --csv, and a spreadsheet has usually saved it again. That changes the
spelling of numbers and dates, and drops digits. So a row is taken from the checked file or the
training file if it still stands there, and else it is read in the likeliest way.
"""

import re
from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from .._feedback import MAX_LABELS
from .._runtime import Floats, Ints
from .._tables import Encoding, Frame, read_frame
from .flagged_rows import NO_VERDICT, VerdictFile, find_added_column, fold_cell
from .reading import FileTable

# A spreadsheet may save a time without its seconds, and a number with as few as six digits.
_LOST_SECONDS, _LOST_SHARE = 60.0, 1e-5
# A date that has lost its format is saved as the number of days since this one.
_DAY_ZERO = datetime(1899, 12, 30)


class NumberedFrame(NamedTuple):
    """The columns of a file that the model takes, and the numbers of its rows."""

    frame: Frame
    numbers: Sequence[int]

    @classmethod
    def select(cls, table: FileTable, names: list[str]) -> "NumberedFrame":
        return cls(read_frame({name: table.columns[name] for name in names}), table.numbers)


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
        labels = _imply_labels(file)
        n_implied = int(np.sum(labels != NO_VERDICT))
        if 0 < n_implied <= n_spare:
            n_spare -= n_implied
            implied += _find_rows(file, labels, encoding, sources)
    # A verdict that was typed overrules one that is only implied.
    for rows, labels in implied + given:
        model.learn(rows, labels)


def _imply_labels(file: VerdictFile) -> Ints:
    """Return the label 1 for the other rows of each finding that has only the verdict wrong.

    The command keeps no model. In a later training file, those rows could not be told from usual
    ones by their cause, since they would have taught the first fit.
    """
    labels = np.full(len(file.labels), NO_VERDICT)
    if (name := find_added_column(file.columns, "finding")) is None:
        return labels
    findings = np.array([fold_cell(cell) for cell in file.columns[name]], object)
    confirmed = set(findings[file.labels == 1]) - set(findings[file.labels == 0]) - {""}
    is_confirmed = np.array([finding in confirmed for finding in findings])
    labels[is_confirmed & (file.labels == NO_VERDICT)] = 1
    return labels


def _find_rows(
    file: VerdictFile, labels: Ints, encoding: Encoding, sources: list[NumberedFrame]
) -> list[tuple[Frame, Ints]]:
    """Return the file's rows that have one of these `labels`, in frames, each with its labels."""
    rows = np.flatnonzero(labels != NO_VERDICT)
    written = _select_columns(file, sources[0].frame.labels or [], encoding).take(rows)
    readings = [read_frame(columns) for columns in encoding.schema.list_readings(written)]
    cells = [encoding.read_table_cells(reading) for reading in readings]
    numbers = [_parse_row_number(cell) for cell in _get_row_numbers(file)]
    numbers = [numbers[i] for i in rows]

    found, is_open = [], np.ones(len(rows), bool)
    n_matches = np.zeros(len(readings))
    for frame, source_numbers in sources:
        places = [bisect_left(source_numbers, number) for number in numbers]
        originals = frame.take(np.minimum(places, frame.n_rows - 1))
        matches = _match_rows(cells, written, originals, encoding)
        n_matches += matches.sum(axis=1)
        if (is_found := matches.any(axis=0) & is_open).any():
            found.append((originals.take(np.flatnonzero(is_found)), labels[rows[is_found]]))
            is_open &= ~is_found
    if is_open.any():
        # Among readings that match equally often, a wrong one makes the rows look odder.
        surprises = [encoding.encode(some).surprise.sum() for some in cells]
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
    if not re.fullmatch(r"[1-9]\d{4}([.,]\d+)?", text := fold_cell(cell)):
        return cell
    return _DAY_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 24 * 3600))


def _match_rows(
    readings: list[Floats], written: Frame, originals: Frame, encoding: Encoding
) -> np.ndarray:
    """Return which rows equal their `originals`, but for what a spreadsheet loses.

    `readings` has the cells of each reading. The result has the shape (n_readings, n_rows).
    """
    theirs = encoding.read_table_cells(originals)
    matches = np.ones((len(readings), written.n_rows), bool)
    for j, reader in enumerate(encoding.schema.readers):
        if j in encoding.left_out_columns:
            continue
        are_equal = np.array([_are_close(own[:, j], theirs[:, j], reader.kind) for own in readings])
        for i in np.flatnonzero((matches & ~are_equal).any(axis=0)).tolist():
            are_equal[:, i] |= fold_cell(written.value(i, j)) == fold_cell(originals.value(i, j))
        matches &= are_equal
    return matches


def _are_close(own: Floats, theirs: Floats, kind: str) -> np.ndarray:
    share, seconds = _LOST_SHARE * (kind == "number"), _LOST_SECONDS * (kind == "date")
    return np.isclose(own, theirs, rtol=share, atol=seconds, equal_nan=True)


def _get_row_numbers(file: VerdictFile) -> list[Any]:
    name = find_added_column(file.columns, "row")
    return file.columns[name] if name else [None] * len(file.labels)


def _parse_row_number(cell: Any) -> int:
    """Return the number without its thousands separators and decimals, or 0 if there is none."""
    digits = re.sub(r"[.,]0{1,2}$|\D", "", fold_cell(cell))
    return int(digits[:20] or 0)
