"""From a frame to its cells: a matrix of numbers with a column for each of the frame's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import Floats, Keyword, Message, read_only
from .labels import LabelReader
from .placeholders import Placeholders
from .reading import CHOSEN_REASON, CategoryReader, DateReader, Frame, LeftOut, NumberReader, Reader
from .tuning import Tuning
from .vocabulary import Vocabulary

MAX_CATEGORIES = 1_000_000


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

    @classmethod
    def fit(
        cls, frame: Frame, readers: list[Reader | LabelReader], tuning: Tuning
    ) -> tuple["Schema", Floats]:
        """The schema, and the frame's cells."""
        zoned = [j for j, r in enumerate(readers) if isinstance(r, DateReader) and r.has_offsets]
        watched = [
            j
            for j, r in enumerate(readers)
            if isinstance(r, LeftOut) and r.why not in (CHOSEN_REASON, "empty")
        ]
        vocabularies = [_vocabulary(frame, j, reader) for j, reader in enumerate(readers)]
        placeholders: list[Placeholders | None] = [None] * len(readers)
        schema = cls(readers, vocabularies, placeholders, watched, zoned if len(zoned) > 1 else [])
        cells = schema._read(frame)
        for j, reader in enumerate(readers):
            if isinstance(reader, NumberReader | DateReader):
                placeholders[j] = found = Placeholders.fit(
                    frame, j, reader.kind, cells[:, j], tuning
                )
                if found:
                    cells[found.are_in(frame.column(j), cells[:, j]), j] = np.nan
        return schema, read_only(cells)

    def cells(self, frame: Frame) -> Floats:
        return read_only(self._read(frame))

    def _read(self, frame: Frame) -> Floats:
        cells = np.full((frame.n_rows, len(self.readers) + len(self.zoned)), np.nan)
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
