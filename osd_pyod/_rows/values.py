"""Turn whatever the caller passes into a finite float64 matrix, or say why that cannot be."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime import Floats, read_only

# This many cells take 1 GiB as float64.
MAX_SPARSE_CELLS = 2**27

# These fetch the rows of a lazy polars frame, a DuckDB relation, an Arrow stream and a dataset.
_FETCHING_METHODS = "collect", "df", "read_all", "to_table"
_DATE_TYPES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
_ENCODE_REMEDY = (
    "Give OSDWrapped or Lightness encode=True, put a TableEncoder before any other model, or"
)
_RAW_REMEDY = f"{_ENCODE_REMEDY} drop the column."
_NESTED_REMEDY = "Give each value a column of its own, or drop the column."


def as_matrix(X: Any, *, allow_empty: bool = False) -> Floats:
    """Return `X` as a read-only, C-ordered, finite float64 matrix. It copies only if it must."""
    labels = get_column_labels(X)
    if sparse.issparse(X):
        X = densify(X)
    elif labels is None or _has_only_numpy_numbers(X):
        X = _as_array(X)
    elif not hasattr(X, "shape"):
        raise TypeError(f"X is a {type(X).__name__}, which has no shape. Pass a table of rows.")
    check_shape(X.shape, allow_empty=allow_empty)

    if isinstance(X, np.ndarray) and X.dtype.kind in "biuf":
        matrix = np.require(X, np.float64, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])
    else:
        matrix = np.empty(X.shape)
        for j in range(X.shape[1]):
            matrix[:, j] = _as_numbers(_get_column(X, j, labels), _format_column(j, labels))
    _check_finite(matrix, labels)
    return read_only(matrix)


def get_column_labels(X: Any) -> list[Any] | None:
    """Return a data frame's column labels, and None for any other input. A query is refused."""
    _check_holds_rows(X)
    # The type is asked, since a pandas frame also has an attribute for each of its columns.
    for name in "column_names", "columns":
        if hasattr(type(X), name):
            return list(getattr(X, name))
    return None


def _check_holds_rows(X: Any) -> None:
    """Refuse a query, whose rows may change their order, and a stream, which is read only once."""
    for method in _FETCHING_METHODS:
        if hasattr(type(X), method):
            raise TypeError(
                f"X is a lazy {type(X).__name__}, which holds no rows yet. Pass X.{method}()."
            )


def check_shape(shape: tuple[Any, ...], *, allow_empty: bool = False) -> None:
    """Refuse anything but a table. The wording is the one that scikit-learn's checks expect."""
    if shape[:1] == (0,) and not allow_empty:
        raise ValueError(f"X is empty: it has 0 sample(s) (shape={shape}). Pass at least one row.")
    if len(shape) != 2:
        raise ValueError(
            f"Expected a 2D array of rows by columns, got a {len(shape)}D array (shape={shape}). "
            "Reshape your data: X.reshape(-1, 1) makes one column, X.reshape(1, -1) one row."
        )
    if shape[1] == 0:
        raise ValueError(f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required.")


def _has_only_numpy_numbers(frame: Any) -> bool:
    """Return whether this is a pandas frame that converts at once, which is much faster."""
    if not hasattr(frame, "iloc"):
        return False
    return all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in frame.dtypes)


def _as_array(X: Any) -> np.ndarray:
    """Return `X` as an array, with NaN for masked values."""
    if isinstance(X, np.ma.MaskedArray) and X.mask.any():
        return np.where(X.mask, np.nan, X.data)
    try:
        return np.asarray(X)
    except ValueError as error:
        raise ValueError(
            "X is not a table: its rows differ in length. Give every row the same columns."
        ) from error


def densify(X: Any) -> np.ndarray:
    """Return a sparse matrix as a dense array, unless that would be too large."""
    cells = np.prod(X.shape, dtype=float)
    if cells > MAX_SPARSE_CELLS:
        raise ValueError(
            f"Sparse X of shape {X.shape} would take {cells * 8 / 2**30:.1f} GiB when dense, and "
            f"moved rows are dense. The limit is {MAX_SPARSE_CELLS:,} cells. Reduce the columns "
            "first, for example with TruncatedSVD, or pass X.toarray() if it fits in memory."
        )
    return np.asarray(X.toarray())


def _format_column(j: int, labels: Sequence[Any] | None) -> str:
    return f"column {j if labels is None else labels[j]!r}"


def _get_column(X: Any, j: int, labels: Sequence[Any] | None) -> np.ndarray:
    """Return column `j` of an array or of any library's data frame, as a NumPy array."""
    if isinstance(X, np.ndarray) or labels is None:
        return X[:, j]
    if not hasattr(X, "iloc"):
        column = X[labels[j]]
        # NumPy has no type for polars' 128-bit integers.
        is_polars = hasattr(type(getattr(column, "dtype", None)), "is_numeric")
        return np.asarray(column.cast(float) if is_polars and column.dtype.is_numeric() else column)
    column = X.iloc[:, j]
    # pandas has several markers for a missing value; all of them become NaN.
    return column.to_numpy(object, na_value=np.nan) if column.hasnans else column.to_numpy()


def _as_numbers(values: np.ndarray, column: str) -> np.ndarray:
    """Return one column's values as numbers. Errors refer to it by the text `column`."""
    if values.ndim != 1:
        raise ValueError(f"X holds several values per row in {column}. {_NESTED_REMEDY}")
    kind = values.dtype.kind
    if kind in "biuf":
        return values
    if kind in "mM":
        raise ValueError(f"X holds dates or durations in {column}. {_RAW_REMEDY}")
    if kind == "c":
        raise ValueError(
            f"Complex data not supported, found in {column}. Use its real and imaginary parts."
        )
    return np.array([_as_number(value, row, column) for row, value in enumerate(values.tolist())])


def _as_number(value: Any, row: int, column: str) -> float:
    """Return one cell as a float, which is NaN for a missing value."""
    # pandas.NA is known by its name, as pandas may not be installed.
    if value is None or type(value).__name__ == "NAType":
        return np.nan
    if isinstance(value, _DATE_TYPES) or type(value).__name__ == "Period":
        raise ValueError(f"X holds a date or duration in row {row}, {column}. {_RAW_REMEDY}")
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.size != 1):
        raise ValueError(f"X holds several values in row {row}, {column}. {_NESTED_REMEDY}")
    try:
        return float(value)
    except OverflowError:
        return np.inf
    except ValueError:
        raise ValueError(
            f"X holds text ({value!r}) in row {row}, {column}. {_RAW_REMEDY}"
        ) from None
    except TypeError as error:
        raise TypeError(
            f"X holds no number in row {row}, {column}: {error}. {_RAW_REMEDY}"
        ) from None


def _check_finite(matrix: Floats, labels: Sequence[Any] | None) -> None:
    """Raise an error that names the first cell that is NaN or infinite, if there is one."""
    step = max(1, 2**20 // matrix.shape[1])  # Working in parts keeps the mask small.
    for start in range(0, len(matrix), step):
        finite = np.isfinite(matrix[start : start + step])
        if finite.all():
            continue
        row, j = np.argwhere(~finite)[0] + (start, 0)
        place = f"in row {row}, {_format_column(int(j), labels)}"
        if np.isnan(matrix[row, j]):
            raise ValueError(
                f"X holds NaN (a missing value) {place}. {_ENCODE_REMEDY} drop the row."
            )
        raise ValueError(f"X holds infinity {place}. {_ENCODE_REMEDY} drop the row.")
