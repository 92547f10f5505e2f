"""A fitted encoding: read a table's cells, check them, and give the columns for a detector."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import Floats, Ints, read_only, scattered
from .checks import Checks, Vocabulary, choose_variables, is_clock
from .features import Features
from .reading import (
    CategoryReader,
    Choices,
    DateReader,
    Frame,
    LeftOut,
    NumberReader,
    Reader,
    choose_readers,
    read_frame,
)

MOST_COLUMNS, MOST_CATEGORIES = 5000, 1_000_000
_SAMPLE_ROWS, _EXAMPLES = 8192, 1024
_CELLS_AT_ONCE = 2**16
_ORDINARY = 0.95  # of the training rows


@dataclass(frozen=True, eq=False)
class Encoding:
    """Cells are a matrix with the table's own shape, which holds NaN for a gap.

    A number is itself, a date its seconds since 1970, and a category its code. A cell that cannot
    be read is infinite, and a column that is left out is all gaps.
    """

    readers: list[Reader]
    vocabularies: list[Vocabulary | None]
    checks: Checks
    layout: Features
    examples: Floats  # the cells of some ordinary training rows
    ordinary: float  # the total surprise that few training rows exceed

    @classmethod
    def fit(cls, frame: Frame, choices: Choices) -> tuple["Encoding", Floats]:
        """The encoding of a table, and the table's cells."""
        if frame.n_columns - list(choices.kinds.values()).count(LeftOut.kind) > MOST_COLUMNS:
            raise ValueError(
                f"X has {frame.n_columns:,} columns, and the limit for encoding is "
                f"{MOST_COLUMNS:,}. Select fewer, or if all are numbers, pass them unencoded."
            )
        readers = choose_readers(frame, choices)
        if all(isinstance(reader, LeftOut) for reader in readers):
            whys = [f"{frame.label(j)!r} ({reader.why})" for j, reader in enumerate(readers[:5])]
            raise ValueError(
                f"Every column of X is left out: {', '.join(whys)}. Pass more columns, or keep "
                "one with TableEncoder(numbers=[...]) or TableEncoder(categories=[...])."
            )
        is_newest_first = _is_newest_first(frame, readers)
        order = slice(None, None, -1 if is_newest_first else 1)
        vocabularies = [_vocabulary(frame, j, reader, order) for j, reader in enumerate(readers)]
        cells = _cells(frame, readers, vocabularies)
        return cls._of(cells[order], readers, vocabularies, frame.labels, is_newest_first), cells

    @classmethod
    def of_numbers(cls, rows: Floats) -> "Encoding":
        """The encoding of a matrix, with no column left out."""
        width = rows.shape[1]
        return cls._of(rows, [NumberReader("numbers")] * width, [None] * width, None, False)

    @classmethod
    def _of(
        cls,
        cells: Floats,
        readers: list[Reader],
        vocabularies: list[Vocabulary | None],
        labels: list[Any] | None,
        runs_back: bool,
    ) -> "Encoding":
        sample = cells[scattered(len(cells), _SAMPLE_ROWS)]
        names = [str(label) for label in labels or range(len(readers))]
        checks = Checks.fit(
            cells, *choose_variables(readers, names, sample), vocabularies, runs_back
        )
        found = checks(sample)
        worst = checks.surprises(found)[0].max(axis=1)
        ordinary = float(np.quantile(worst, _ORDINARY))
        examples = sample[worst <= ordinary]
        examples = examples[scattered(len(examples), _EXAMPLES)]
        return cls(readers, vocabularies, checks, Features.fit(checks, found), examples, ordinary)

    def cells(self, X: Any) -> Floats:
        return _cells(read_frame(X), self.readers, self.vocabularies)

    def encode(self, cells: Floats) -> tuple[Floats, Ints]:
        """The columns for a detector, and each unusual row's most surprising column, or else -1."""
        culprits = np.empty(len(cells), np.int64)
        features = np.empty((len(cells), len(self.layout.described(self.checks))))
        for part in self._parts(cells):
            found = self.checks(cells[part])
            features[part] = self.layout(self.checks, found)
            surprises, owners = self.checks.surprises(found)
            is_unusual = surprises.max(axis=1) > self.ordinary
            culprits[part] = np.where(is_unusual, owners[surprises.argmax(axis=1)], -1)
        return read_only(features), culprits

    def feature_names(self, names: list[str]) -> list[str]:
        """Given the `names` of the table's columns. No two are the same."""
        chosen: dict[str, None] = {}
        for variable, says in self.layout.described(self.checks):
            name = "__".join(filter(None, [*(variable.parts(names) if variable else []), says]))
            while name in chosen:
                name += "_"
            chosen[name] = None
        return list(chosen)

    def by_column(self, cells: Floats, blame: Floats) -> Floats:
        """The features' signed `blame` as the cells'.

        One wrong cell shows in the residuals of several columns. So their blame is pooled with
        that of the last features, and goes to the cells that are surprising in most ways.
        """
        surprises, (result, signs) = self.surprises(cells, np.add), np.zeros((2, *cells.shape))
        pooled = np.zeros(len(cells))
        for k, (variable, says) in enumerate(self.layout.described(self.checks)):
            own = result[:, variable.column] if variable and says != "residual" else pooled
            own += np.abs(blame[:, k])
            if variable:
                signs[:, variable.column] += blame[:, k]
        shares = surprises / (surprises.max(axis=1, keepdims=True) + 1e-9)
        result += pooled[:, None] * np.square(np.square(shares))
        return np.where(signs < 0, -result, result)

    def surprises(self, cells: Floats, joined: np.ufunc = np.maximum) -> Floats:
        """For each cell, its greatest surprise in any check, or all of them `joined`."""
        worst = np.zeros(cells.shape)
        for part in self._parts(cells):
            surprises, owners = self.checks.surprises(self.checks(cells[part]))
            joined.at(worst[part].T, owners, surprises.T)
        return worst

    def _parts(self, cells: Floats) -> list[slice]:
        step = max(256, _CELLS_AT_ONCE // cells.shape[1])
        return [slice(start, start + step) for start in range(0, len(cells), step)]


def _is_newest_first(frame: Frame, readers: list[Reader]) -> bool:
    """Whether the dates that move with the order of the rows all fall."""
    some, falls = frame.take(scattered(frame.n_rows, _EXAMPLES)), []
    for j, reader in enumerate(readers):
        if isinstance(reader, DateReader) and reader.has_day:
            dates = reader.read(some.column(j))
            if is_clock(dates := dates[np.isfinite(dates)]):
                falls.append(
                    np.median(dates[: len(dates) // 2]) > np.median(dates[len(dates) // 2 :])
                )
    return bool(falls) and all(falls)


def _vocabulary(frame: Frame, j: int, reader: Reader, order: slice) -> Vocabulary | None:
    if not isinstance(reader, CategoryReader):
        return None
    column = reader.read(frame.column(j))
    if len(column.words) > MOST_CATEGORIES:
        raise ValueError(
            f"Column {frame.label(j)!r} has {len(column.words):,} categories, and the limit is "
            f"{MOST_CATEGORIES:,}. Leave it out with TableEncoder(drop=[{frame.label(j)!r}])."
        )
    return Vocabulary.fit(column._replace(codes=column.codes[order]))


def _cells(frame: Frame, readers: list[Reader], vocabularies: list[Vocabulary | None]) -> Floats:
    cells = np.full((frame.n_rows, len(readers)), np.nan)
    for j, (reader, vocabulary) in enumerate(zip(readers, vocabularies, strict=True)):
        if not isinstance(reader, LeftOut):
            read: Any = reader.read(frame.column(j))
            cells[:, j] = vocabulary.codes(read) if vocabulary else read
    return read_only(cells)
