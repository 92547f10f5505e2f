"""Check the rows that a caller passes, and hold them as a table of numbers.

Start with `as_table` below. It returns a `Table`, which `numeric_table` defines and implements for
rows in memory, and `lazy` for Dask input. `values` converts the cells to floats, and
`fitted_columns` checks that later rows have the columns of the training rows.
"""

from typing import Any

from .fitted_columns import FittedColumns, match_rows_by_label, sort_as_fitted
from .lazy import DaskTable, count_rows, is_dask, sample_raw_rows
from .numeric_table import MemoryTable, Sample, Table, count_beyond, widen_bounds
from .values import as_matrix, check_shape, densify, get_column_labels


def as_table(X: Any, fitted: FittedColumns | None = None) -> Table:
    """Return `X` as a `Table`. It must have the `fitted` columns if those are given."""
    if isinstance(X, Table):
        return X
    X = match_rows_by_label(X, fitted.labels if fitted else None)
    # Labels are checked first, since an unexpected column is a clearer error than its values.
    if fitted is not None:
        fitted.check_labels(get_column_labels(X))
    table = DaskTable(X) if is_dask(X) else MemoryTable(as_matrix(X), get_column_labels(X))
    if fitted is not None:
        fitted.check_count(table.n_columns)
    return table
