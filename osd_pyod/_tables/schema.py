"""From a frame to its cells: a matrix of numbers with a column for each of the frame's."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .._runtime import Floats, Keyword, Message, Term, kernel, percent, read_only, scattered, warn
from .calendar_words import LabelReader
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
    shown,
)
from .schema import Placeholders
from .suspects import Roles
from .tuning import Tuning
from .vocabulary import UNSEEN, Vocabulary

MAX_CATEGORIES = 1_000_000
_NOISE_ROWS, _ROUNDING_ERROR = 512, 1e-13

# A number is a placeholder if it lies so many times the other values' range away from them.
_MIN_RANGES_AWAY = 3.0
# Among fewer other values, a far one may be just one more code.
_MIN_OTHER_VALUES = 10


@dataclass(frozen=True, eq=False)
class Schema:
    """The lists have an entry for each column.

    A number's cell is itself, a date's is its seconds since 1970 on the wall clock, and a
    category's is its code. A gap is NaN, and a cell that cannot be read is infinite.
    """

    readers: list[Reader | LabelReader]
    vocabularies: list[Vocabulary | None]
    placeholders: list[Placeholders | None]
    # Of these columns that are left out, a filled cell is 0. Any other that is left out has gaps.
    watched: list[int]
    # The cells go on with a column for each of these dates, which holds its offsets from UTC.
    zoned: list[int]
    # A number that is less than its column's tolerance from zero or from its anchor is read as
    # that, so that the rounding error of 0.1 + 0.2 is no fault among values of 0.3.
    anchors: Floats
    tolerances: Floats

    @classmethod
    def of_numbers(cls, width: int) -> "Schema":
        """Return the schema of a matrix that is read as it is."""
        nothing: list[Any] = [None] * width
        return cls(
            [NumberReader("numbers")] * width, nothing, nothing, [], [], *np.zeros((2, width))
        )

    @classmethod
    def fit(cls, frame: Frame, readers: list[Reader | LabelReader]) -> tuple["Schema", Floats]:
        """Return a schema that has no placeholders yet, and the frame's cells."""
        zoned = [j for j, r in enumerate(readers) if isinstance(r, DateReader) and r.has_offsets]
        watched = [
            j
            for j, r in enumerate(readers)
            if isinstance(r, LeftOut) and r.why not in (CHOSEN_REASON, "empty")
        ]
        vocabularies = [_vocabulary(frame, j, reader) for j, reader in enumerate(readers)]
        placeholders: list[Placeholders | None] = [None] * len(readers)
        zoned, exact = zoned if len(zoned) > 1 else [], np.zeros((2, len(readers)))
        schema = cls(readers, vocabularies, placeholders, watched, zoned, *exact)
        # A fit goes through the cells column by column, which is far quicker in this order.
        cells = schema._read(frame, order="F")
        sample = cells[scattered(len(cells), _NOISE_ROWS)]
        for j, reader in enumerate(readers):
            if isinstance(reader, NumberReader):
                schema.anchors[j], schema.tolerances[j] = _measure_noise(sample[:, j])
                _drop_noise(cells[:, j : j + 1], schema.anchors[[j]], schema.tolerances[[j]])
        return schema, cells

    def with_placeholders(
        self, frame: Frame, cells: Floats, are_aside: np.ndarray, tuning: Tuning
    ) -> "Schema":
        """Return the schema with the placeholders among the cells that are not set aside.

        Those become gaps in the `cells`.
        """
        placeholders = list(self.placeholders)
        for j, reader in enumerate(self.readers):
            if isinstance(reader, NumberReader | DateReader):
                values = np.where(are_aside[:, j], np.nan, cells[:, j])
                placeholders[j] = found = Placeholders.fit(frame, j, reader.kind, values, tuning)
                if found:
                    cells[found.are_in(frame.column(j), values), j] = np.nan
        return replace(self, placeholders=placeholders)

    def cells(self, frame: Frame) -> Floats:
        cells = self._read(frame, order="C")
        _drop_noise(cells, self.anchors, self.tolerances)
        return read_only(cells)

    def list_readings(self, frame: Frame) -> list[dict[Any, list[Any]]]:
        """Return the typed tables that rows may stand for after a spreadsheet has saved them."""
        return list_readings(frame, self.readers, self.vocabularies)

    def blank_cells(self, cells: Floats, are_blank: np.ndarray) -> Floats:
        """Return a copy in which the marked cells tell nothing, and yet are not gaps."""
        blanks = [UNSEEN if vocabulary else BLANK for vocabulary in self.vocabularies]
        cells, width = np.array(cells), len(blanks)
        np.copyto(cells[:, :width], blanks, where=are_blank)
        return cells

    def assign_roles(self, columns: Iterable[int]) -> Roles:
        """Return those of the `columns` that are checked, by kind."""
        roles = Roles([], [], [], [])
        by_kind = {"number": roles.numbers, "date": roles.dates, "category": roles.categories}
        for j in sorted(columns):
            by_kind.get(self.readers[j].kind, []).append(j)
        return roles

    def _read(self, frame: Frame, order: Literal["C", "F"]) -> Floats:
        cells = np.full((frame.n_rows, len(self.readers) + len(self.zoned)), np.nan, order=order)
        for j, reader in enumerate(self.readers):
            if not isinstance(reader, LeftOut):
                column, vocabulary = frame.column(j), self.vocabularies[j]
                read: Any = reader.read(column)
                cells[:, j] = vocabulary.codes(read) if vocabulary else read
                if placeholders := self.placeholders[j]:
                    cells[placeholders.are_in(column, read), j] = np.nan
        for j in self.watched:
            cells[~frame.column(j).gaps, j] = 0
        for j, k in self.offset_columns.items():
            cells[:, k] = self.readers[j].offsets(frame.column(j))  # type: ignore[union-attr]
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


def _vocabulary(frame: Frame, j: int, reader: Reader | LabelReader) -> Vocabulary | None:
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
    """Such as "<0.23" or -999. They are read as gaps, so that they hide no other error."""

    words: list[str]
    numbers: list[float]

    @classmethod
    def fit(
        cls, frame: Frame, j: int, kind: str, values: Floats, tuning: Tuning
    ) -> "Placeholders | None":
        """Find those of column `j`, which was read as these `values`, and warn of them."""
        words = _common_words(frame, j, kind, values, tuning)
        numbers = _far_numbers(values[scattered(len(values), SAMPLE_ROWS)], tuning)
        if not (words or numbers):
            return None
        found = cls(words, numbers)
        share = found.are_in(frame.column(j), values).mean()
        cells = words[:3] + [frame.value(int(np.argmax(values == number)), j) for number in numbers]
        warn(
            Message(
                "Column {name} holds {cells} in {share} of its rows. That is too common to flag, "
                "so it is read as a missing value. If it is an error, {remedy}.",
                name=shown(frame.label(j)),
                cells=" or ".join(map(shown, cells)),
                share=percent(share),
                remedy=Term.MEND_CELLS,
            )
        )
        return found

    def are_in(self, column: Column, values: Floats) -> np.ndarray:
        """Which rows hold one, given the `values` that the column was read as."""
        found = np.isin(values, self.numbers)
        if self.words and np.isinf(values).any():
            codes, words = column.unreadable_words(values)
            found |= np.append(np.isin(words, self.words), False)[codes]
        return found


def has_limits(column: Column, values: Floats) -> bool:
    """Whether the commonest word in a column that was read as these `values` is such as "<0.5"."""
    if not (values == np.inf).any():
        return False
    codes, words = column.unreadable_words(values)
    return words[np.bincount(codes[codes >= 0]).argmax()].startswith(("<", ">", "≤", "≥"))


def _common_words(frame: Frame, j: int, kind: str, values: Floats, tuning: Tuning) -> list[str]:
    """The unreadable words that are usual, the commonest first. It warns if the rest are, too."""
    is_unreadable = np.isinf(values)
    if not is_usual(is_unreadable.sum(), len(values), tuning):
        return []
    codes, words = frame.column(j).unreadable_words(values)
    counts = np.bincount(codes[is_unreadable])
    order = np.argsort(-counts, kind="stable")
    common, rest = np.split(order, [np.sum(is_usual(counts, len(values), tuning))])
    if is_usual(n_rest := counts[rest].sum(), len(values), tuning):
        warn(
            Message(
                "Column {name} holds no {kind} in {share} of its rows, but words such as {word}. "
                "They are too common for all to be flagged, so {remedy}.",
                name=shown(frame.label(j)),
                kind=kind,
                share=percent(n_rest / len(values)),
                word=shown(words[rest[0]]),
                remedy=Term.MEND_CELLS,
            )
        )
    return [words[code] for code in common]


def _far_numbers(sample: Floats, tuning: Tuning) -> list[float]:
    """The usual values that lie far beyond all others, or are the only ones with a minus."""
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
