"""Any table that people hold behind one interface, and the signs that its file was misread."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from ..._rows import (
    check_shape,
    densify,
    get_column_labels,
    is_dask,
    match_rows_by_label,
    sort_as_fitted,
)
from ..._runtime import Ints, Keyword, Message, Term, warn
from .cell_values import as_plain_value, is_gap, quote_value
from .libraries import as_column, as_readable_type, get_cell, get_pandas_array, take_cells
from .raw_columns import Column, TypedColumn

# In these years, a zone may carry a date beyond those that Python can hold.
_EDGE_YEARS = dt.MINYEAR, dt.MAXYEAR

# This many rows are enough to show a wrong separator, which spoils every row.
_EVIDENCE_ROWS = 20


class Frame:
    """The caller's table, or some of its rows. A column is converted when first asked for.

    ``source(j)`` returns column `j` in its library's type. `index` is a pandas frame's index.
    """

    def __init__(
        self,
        source: Callable[[int], Any],
        shape: tuple[int, ...],
        labels: list[Any] | None = None,
        index: Any = None,
    ) -> None:
        check_shape(shape)
        self.labels = labels
        self.n_rows, self.n_columns = shape
        self._source = source
        self._index = index
        self._columns: dict[int, Column] = {}
        self._arrays: dict[int, Any] = {}

    def column(self, j: int) -> Column:
        if j not in self._columns:
            self._columns[j] = as_column(self._get_array(j))
            self._columns[j].label = self.label(j)
        return self._columns[j]

    def take(self, rows: Ints) -> "Frame":
        """Return a frame of the rows at these positions."""
        rows = np.array(rows, np.int64)
        index = None if self._index is None else self._index[rows]
        shape = len(rows), self.n_columns
        return Frame(lambda j: take_cells(self._get_array(j), rows), shape, self.labels, index)

    def value(self, i: int, j: int, reader: Any = None) -> Any:
        """Return the cell in row `i` and column `j` as a plain value, and None for a gap.

        This is slow, and meant for a few rows. Pass the column's `reader` if there is one, since it
        may know a word such as "NA" as a category, and not as a gap.
        """
        column = self.column(j)
        if isinstance(column, TypedColumn) and column.kind in "mM" and not column.gaps[i]:
            # The libraries fail at a date that Python cannot hold, and drop nanoseconds.
            cell = as_plain_value(column.values[i])
            if isinstance(cell, np.generic) or (column.zone and cell.year in _EDGE_YEARS):
                return column.values[i]
        cell = as_plain_value(get_cell(self._get_array(j), int(i)))
        is_kept = isinstance(cell, str) and cell.strip() in getattr(reader, "kept_markers", ())
        return None if is_gap(cell) and not is_kept else cell

    def get_index_label(self, i: int) -> Any:
        """Return the row's label in a pandas frame, and None in any other table."""
        labels = self.get_index_labels(np.array([i]))
        return labels[0] if labels else None

    def get_index_labels(self, rows: Ints) -> list[Any] | None:
        """Return the rows' labels in a pandas frame, and None in any other table."""
        return None if self._index is None else self._index[rows].tolist()

    @property
    def n_unnamed_levels(self) -> int:
        """How many levels of a pandas index have no name."""
        return 0 if self._index is None else sum(name is None for name in self._index.names)

    def label(self, j: int) -> Any:
        """Return what the user calls column `j`: its label, or else its position."""
        return j if self.labels is None else self.labels[j]

    def _get_array(self, j: int) -> Any:
        if j not in self._arrays:
            self._arrays[j] = as_readable_type(self._source(j))
        return self._arrays[j]


def read_frame(X: Any, fitted: list[str] | None = None) -> Frame:
    """Return `X` as a `Frame`. Nothing is copied yet, and `X` is never changed.

    A dictionary of columns, and rows that have labels, are put in the order of the `fitted` labels.
    """
    if isinstance(X, Frame):
        return X
    if is_dask(X):
        raise TypeError(
            f"X is a lazy {type(X).__name__}, which holds no rows yet. Pass X.compute()."
        )
    if sparse.issparse(X):
        return _wrap_array(densify(X))
    X = match_rows_by_label(X, fitted)
    if (labels := get_column_labels(X)) is not None:
        return _wrap_data_frame(X, labels)
    if isinstance(X, Mapping):
        return _wrap_columns({label: X[label] for label in sort_as_fitted(list(X), fitted)})
    if isinstance(X, list | tuple):
        return _wrap_rows(X)
    return _wrap_array(X if isinstance(X, np.ma.MaskedArray) else np.asarray(X))


def _wrap_data_frame(X: Any, labels: list[Any]) -> Frame:
    if len(set(labels)) < len(labels):
        repeated = Counter(labels).most_common(1)[0][0]
        raise ValueError(
            f"X has several columns named {quote_value(repeated)}. Give each column its own name."
        )
    if hasattr(type(X), "iloc"):  # narwhals cannot tell what pandas' object columns hold.
        return Frame(_make_pandas_source(X), X.shape, labels, X.index)
    table = nw.from_native(X, eager_only=True, pass_through=True)
    if not isinstance(table, nw.DataFrame):
        return _wrap_columns({label: X[label] for label in labels})
    return Frame(lambda j: table.get_column(labels[j]), table.shape, labels)


def _make_pandas_source(X: Any) -> Callable[[int], Any]:
    """Return a function that gives the array of the pandas frame's column at a position."""
    # A Series takes forty times as long to make as its array takes to find. pandas has no public
    # way around that, so its private one is used for as long as it exists.
    if hasattr(type(X), "_get_column_array"):
        return X._get_column_array
    return lambda j: get_pandas_array(X.iloc[:, j])


def _wrap_array(X: np.ndarray) -> Frame:
    if X.dtype.names and X.ndim == 1:
        return _wrap_columns({name: X[name] for name in X.dtype.names})
    return Frame(lambda j: X[:, j], X.shape)


def _wrap_columns(X: Mapping[Any, Any]) -> Frame:
    labels = list(X)
    columns = [_as_series(X[label], label) for label in labels]
    n_rows = len(columns[0]) if columns else 0
    for label, column in zip(labels, columns, strict=True):
        if len(column) != n_rows:
            raise ValueError(
                f"X is not a table: column {quote_value(label)} has {len(column)} values, and "
                f"column {quote_value(labels[0])} has {n_rows}. Give every column the same length."
            )
    return Frame(columns.__getitem__, (n_rows, len(labels)), labels)


def _as_series(values: Any, label: Any) -> Any:
    """Return one value of a dictionary of columns in a type that `as_readable_type` takes."""
    if isinstance(values, list):
        return values
    if not _is_sequence(values):
        raise ValueError(
            f"X is not a table: column {quote_value(label)} is {quote_value(values)}, not a list "
            "of values. For a single row, pass [X]."
        )
    if isinstance(values, np.ndarray) or type(values).__name__ == "Categorical":
        return values
    if hasattr(values, "iloc"):
        return get_pandas_array(values)
    series = nw.from_native(values, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        return series
    cells = values.to_pylist() if hasattr(values, "to_pylist") else values
    return np.fromiter(cells, object, len(values))


def _wrap_rows(X: Sequence[Any]) -> Frame:
    widths = {len(row) if _is_sequence(row) else None for row in X}
    if len(widths) > 1:
        raise ValueError(
            "X is not a table: its rows differ in length. Give every row the same columns."
        )
    # An empty list and a list of single values have one dimension, which is refused.
    shape = len(X), *(width for width in widths if width is not None)
    check_shape(shape)
    rows = [row if isinstance(row, list | tuple) else list(row) for row in X]
    return Frame(lambda j: [row[j] for row in rows], shape)


def _is_sequence(values: Any) -> bool:
    is_single = isinstance(values, str | bytes | Mapping | set) or getattr(values, "ndim", 1) == 0
    return hasattr(values, "__len__") and not is_single


def check_separator(frame: Frame) -> None:
    """Refuse a table whose only column holds whole lines of a file."""
    label = frame.label(0)
    if frame.n_columns > 1 or not isinstance(label, str):
        return
    # If the lines were split at their decimal commas, pandas took the first parts as an index.
    rows = range(min(frame.n_rows, _EVIDENCE_ROWS))
    lines = [(frame.get_index_label(i), frame.value(i, 0)) for i in rows]
    for mark in ";\t|,":
        if mark in label and 2 * sum(_contains_mark(line, mark) for line in lines) > len(lines):
            if_commas = " (and {decimal} if its numbers have decimal commas)" if mark == ";" else ""
            raise ValueError(
                Message(
                    "{table} has a single column, {name}, whose name and rows hold {mark!r}: the "
                    "file seems to be read with the wrong separator. Pass {separator}"
                    + if_commas
                    + " when reading it. If it is truly one column, name it in {categories}.",
                    table=Term.TABLE,
                    name=quote_value(label),
                    mark=mark,
                    separator=Keyword("sep", mark),
                    decimal=Keyword("decimal", ","),
                    categories=Keyword("categories", [...]),
                )
            )


def check_header(frame: Frame) -> None:
    """Warn if the table seems to come from a file with a title above its header.

    pandas takes such a title for the only column's name, and all other columns for an index.
    """
    label = frame.label(0)
    if frame.n_columns <= 2 and isinstance(label, str) and frame.n_unnamed_levels > 1:
        warn(
            f"X has {frame.n_unnamed_levels} unnamed levels in its index, which are not read, and "
            f"the column {quote_value(label)}. If its file has lines above the header, read it "
            "with skiprows=. To have the index read, call reset_index()."
        )


def _contains_mark(cell: object, mark: str) -> bool:
    """Return whether the cell, or any part of a tuple of cells, is text with the `mark` in it."""
    if isinstance(cell, tuple):
        return any(_contains_mark(part, mark) for part in cell)
    return isinstance(cell, str) and mark in cell
