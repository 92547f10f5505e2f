"""From a frame to its cells: a matrix of numbers with a column for each of the frame's.

`Schema` reads the cells. `Placeholders` are the words and numbers that it reads as gaps.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .._runtime import (
    Floats,
    Keyword,
    Message,
    Term,
    format_percentage,
    kernel,
    read_only,
    spread_positions,
    warn,
)
from .calendar_words import CalendarWordReader
from .checks import BLANK, MAX_VALUE, SAMPLE_ROWS, is_usual
from .reading import (
    CHOSEN_REASON,
    CategoryReader,
    Column,
    DateReader,
    Frame,
    LeftOut,
    NumberReader,
    Reader,
    list_readings,
    quote_value,
)
from .suspects import Roles
from .tuning import Tuning
from .vocabulary import UNSEEN, Vocabulary

MAX_CATEGORIES = 1_000_000
# Rounding errors are this share of a column's typical size, which is measured on so many rows.
_ROUNDING_ERROR = 1e-13
_NOISE_ROWS = 512

# A number is a placeholder if it lies so many times the other values' range away from them.
_MIN_RANGES_AWAY = 3.0
# Among fewer other values, a far one may be just one more code.
_MIN_OTHER_VALUES = 10


@dataclass(frozen=True, eq=False)
class Schema:
    """How each column of a table is read. The first three lists have an entry for each column.

    A number's cell is itself, a date's is its seconds since 1970 on the wall clock, and a
    category's is its code. A gap is NaN, and a cell that cannot be read is infinite. The cells have
    the shape (n_rows, n_columns + len(zoned)).
    """

    readers: list[Reader | CalendarWordReader]
    vocabularies: list[Vocabulary | None]
    placeholders: list["Placeholders | None"]
    # These columns are left out, but their gaps are checked, so a filled cell is read as 0. Any
    # other column that is left out is read as gaps alone.
    watched: list[int]
    # For each of these dates, the cells have a further column that holds its offsets from UTC.
    zoned: list[int]
    # A number that is less than its column's tolerance from zero or from its anchor is read as
    # that, so that the rounding error of 0.1 + 0.2 is no fault among values of 0.3.
    anchors: Floats
    tolerances: Floats

    @classmethod
    def for_plain_numbers(cls, width: int) -> "Schema":
        """Return the schema of a matrix that is read as it is."""
        return cls(
            readers=[NumberReader("numbers")] * width,
            vocabularies=[None] * width,
            placeholders=[None] * width,
            watched=[],
            zoned=[],
            anchors=np.zeros(width),
            tolerances=np.zeros(width),
        )

    @classmethod
    def fit(
        cls, frame: Frame, readers: list[Reader | CalendarWordReader]
    ) -> tuple["Schema", Floats]:
        """Return a schema that has no placeholders yet, and the frame's cells."""
        zoned = [j for j, r in enumerate(readers) if isinstance(r, DateReader) and r.has_offsets]
        watched = [
            j
            for j, r in enumerate(readers)
            if isinstance(r, LeftOut) and r.why not in (CHOSEN_REASON, "empty")
        ]
        schema = cls(
            readers=readers,
            vocabularies=[_fit_vocabulary(frame, j, reader) for j, reader in enumerate(readers)],
            placeholders=[None] * len(readers),
            watched=watched,
            # Offsets serve only to compare two dates of a row.
            zoned=zoned if len(zoned) > 1 else [],
            anchors=np.zeros(len(readers)),
            tolerances=np.zeros(len(readers)),
        )
        # A fit goes through the cells column by column, which is far quicker in this order.
        cells = schema._read_columns(frame, order="F")
        sample = cells[spread_positions(len(cells), _NOISE_ROWS)]
        for j, reader in enumerate(readers):
            if isinstance(reader, NumberReader):
                schema.anchors[j], schema.tolerances[j] = _measure_noise(sample[:, j])
                _drop_noise(cells[:, j : j + 1], schema.anchors[[j]], schema.tolerances[[j]])
        return schema, cells

    def fit_placeholders(
        self, frame: Frame, cells: Floats, are_aside: np.ndarray, tuning: Tuning
    ) -> "Schema":
        """Return the schema with the placeholders among the cells that are not set aside.

        Those become gaps in the `cells`.
        """
        placeholders = list(self.placeholders)
        for j, reader in enumerate(self.readers):
            if isinstance(reader, NumberReader | DateReader):
                values = np.where(are_aside[:, j], np.nan, cells[:, j])
                found = Placeholders.fit(frame, j, reader.kind, values, tuning)
                placeholders[j] = found
                if found:
                    cells[found.mark_rows(frame.column(j), values), j] = np.nan
        return replace(self, placeholders=placeholders)

    def read_frame_cells(self, frame: Frame) -> Floats:
        """Return the cells of a frame, which cannot be written to."""
        cells = self._read_columns(frame, order="C")
        _drop_noise(cells, self.anchors, self.tolerances)
        return read_only(cells)

    def list_readings(self, frame: Frame) -> list[dict[Any, list[Any]]]:
        """Return the typed tables that rows may stand for after a spreadsheet has saved them."""
        return list_readings(frame, self.readers, self.vocabularies)

    def blank_cells(self, cells: Floats, are_blank: np.ndarray) -> Floats:
        """Return a copy in which the marked cells are blank: no gaps, but of no use to a check.

        `are_blank` has the shape (n_rows, n_columns).
        """
        blanks = [UNSEEN if vocabulary else BLANK for vocabulary in self.vocabularies]
        cells = np.array(cells)
        np.copyto(cells[:, : len(blanks)], blanks, where=are_blank)
        return cells

    def assign_roles(self, columns: Iterable[int]) -> Roles:
        """Return those of the `columns` that are checked, by kind."""
        roles = Roles([], [], [], [])
        by_kind = {"number": roles.numbers, "date": roles.dates, "category": roles.categories}
        for j in sorted(columns):
            if self.readers[j].kind in by_kind:
                by_kind[self.readers[j].kind].append(j)
        return roles

    def _read_columns(self, frame: Frame, order: Literal["C", "F"]) -> Floats:
        """Return the frame's cells in this memory `order`, with their rounding errors still in."""
        cells = np.full((frame.n_rows, len(self.readers) + len(self.zoned)), np.nan, order=order)
        for j, reader in enumerate(self.readers):
            if not isinstance(reader, LeftOut):
                column = frame.column(j)
                vocabulary = self.vocabularies[j]
                read: Any = reader.read(column)
                cells[:, j] = vocabulary.find_codes(read) if vocabulary else read
                if placeholders := self.placeholders[j]:
                    cells[placeholders.mark_rows(column, read), j] = np.nan
        for j in self.watched:
            cells[~frame.column(j).gaps, j] = 0
        for j, k in self.offset_columns.items():
            cells[:, k] = self.readers[j].read_offsets(frame.column(j))  # type: ignore[union-attr]
        return cells

    @property
    def offset_columns(self) -> dict[int, int]:
        """For each of the zoned dates, the column of the cells that holds its offsets."""
        return {j: k for k, j in enumerate(self.zoned, len(self.readers))}


@kernel
def _drop_noise(cells: Floats, anchors: Floats, tolerances: Floats) -> None:
    """Round each cell that is within its column's tolerance of zero or of its anchor, in place."""
    for i in range(len(cells)):
        for j in range(len(anchors)):
            if abs(cells[i, j]) < tolerances[j]:
                cells[i, j] = 0.0
            elif abs(cells[i, j] - anchors[j]) < tolerances[j]:
                cells[i, j] = anchors[j]


def _measure_noise(values: Floats) -> tuple[float, float]:
    """Return a column's median, and the size of its rounding errors."""
    values = np.sort(values[np.isfinite(values)])
    sizes = np.abs(values[np.abs(values) > _ROUNDING_ERROR])
    median = values[len(values) // 2] if len(values) else 0.0
    # Among zeros, nothing tells the size of the numbers from which they were computed.
    size = np.sort(sizes)[len(sizes) // 2] if len(sizes) else float(median == 0)
    tolerance = _ROUNDING_ERROR * size
    return median * (abs(median) >= tolerance), tolerance


def _fit_vocabulary(frame: Frame, j: int, reader: Reader | CalendarWordReader) -> Vocabulary | None:
    """Return the vocabulary of column `j`, or None if it holds no categories."""
    if not isinstance(reader, CategoryReader):
        return None
    column = reader.read(frame.column(j))
    if len(column.words) > MAX_CATEGORIES:
        raise ValueError(
            Message(
                "Column {name!r} has {count:,} categories, and the limit is {limit:,}. Leave it "
                "out with {drop}.",
                name=frame.label(j),
                count=len(column.words),
                limit=MAX_CATEGORIES,
                drop=Keyword("drop", [frame.label(j)], "TableEncoder"),
            )
        )
    return Vocabulary.fit(column)


@dataclass(frozen=True, eq=False)
class Placeholders:
    """The words and numbers that stand for "no value" in one column, such as "<0.23" or -999.

    They are read as gaps, so that they hide no other error. They are no suspect group, because they
    fill too many rows, or just those of some categories, or are limits of detection.
    """

    words: list[str]
    numbers: list[float]

    @classmethod
    def fit(
        cls, frame: Frame, j: int, kind: str, values: Floats, tuning: Tuning
    ) -> "Placeholders | None":
        """Return those of column `j`, which was read as these `values`, and warn of them.

        The result is None if the column has none.
        """
        words = _find_common_words(frame, j, kind, values, tuning)
        numbers = _find_far_numbers(values[spread_positions(len(values), SAMPLE_ROWS)], tuning)
        if not (words or numbers):
            return None
        found = cls(words, numbers)
        share = found.mark_rows(frame.column(j), values).mean()
        cells = words[:3] + [frame.value(int(np.argmax(values == number)), j) for number in numbers]
        warn(
            Message(
                "Column {name} holds {cells} in {share} of its rows. That is too common to flag, "
                "so it is read as a missing value. If it is an error, {remedy}.",
                name=quote_value(frame.label(j)),
                cells=" or ".join(map(quote_value, cells)),
                share=format_percentage(share),
                remedy=Term.MEND_CELLS,
            )
        )
        return found

    def mark_rows(self, column: Column, values: Floats) -> np.ndarray:
        """Return a mask of the rows that hold one, given the `values` read from the `column`."""
        found = np.isin(values, self.numbers)
        if self.words and np.isinf(values).any():
            codes, words = column.find_unreadable_words(values)
            found |= np.append(np.isin(words, self.words), False)[codes]
        return found


def has_limits(column: Column, values: Floats) -> bool:
    """Return whether the column's commonest unreadable word is a limit, such as "<0.5"."""
    if not (values == np.inf).any():
        return False
    codes, words = column.find_unreadable_words(values)
    return words[np.bincount(codes[codes >= 0]).argmax()].startswith(("<", ">", "≤", "≥"))


def _find_common_words(
    frame: Frame, j: int, kind: str, values: Floats, tuning: Tuning
) -> list[str]:
    """Return the unreadable words that are usual, the commonest first.

    It warns if the other unreadable words are usual when taken together.
    """
    is_unreadable = np.isinf(values)
    if not is_usual(is_unreadable.sum(), len(values), tuning):
        return []
    codes, words = frame.column(j).find_unreadable_words(values)
    counts = np.bincount(codes[is_unreadable])
    order = np.argsort(-counts, kind="stable")
    common, rest = np.split(order, [np.sum(is_usual(counts, len(values), tuning))])
    n_rest = counts[rest].sum()
    if is_usual(n_rest, len(values), tuning):
        warn(
            Message(
                "Column {name} holds no {kind} in {share} of its rows, but words such as {word}. "
                "They are too common for all to be flagged, so {remedy}.",
                name=quote_value(frame.label(j)),
                kind=kind,
                share=format_percentage(n_rest / len(values)),
                word=quote_value(words[rest[0]]),
                remedy=Term.MEND_CELLS,
            )
        )
    return [words[code] for code in common]


def _find_far_numbers(sample: Floats, tuning: Tuning) -> list[float]:
    """Return the usual values that lie far beyond all others, or are the only negative one."""
    values, counts = np.unique(sample[np.abs(sample) < MAX_VALUE], return_counts=True)
    common = np.flatnonzero(is_usual(counts, len(sample), tuning))
    if len(values) <= _MIN_OTHER_VALUES or not len(common):
        return []
    found = []
    for k in sorted({common[0], common[-1]}):
        low, high = np.quantile(np.delete(values, k).repeat(np.delete(counts, k)), [0.01, 0.99])
        is_far = max(low - values[k], values[k] - high) > _MIN_RANGES_AWAY * (high - low) > 0
        is_only_minus = k == 0 and values[0] < min(0, values[1] - 1) and values[1] >= 0
        if is_far or is_only_minus:
            found.append(float(values[k]))
    return found
