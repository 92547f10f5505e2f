"""A Parquet file as Arrow columns."""

from collections.abc import Iterator
from contextlib import contextmanager

from .limits import check_size
from .table import Table, unique_names


def read_parquet(content: bytes) -> Table:
    with explain_failure("a Parquet file", "pyarrow"):
        from pyarrow import BufferReader, parquet

        file = parquet.ParquetFile(BufferReader(content))
    n_rows = file.metadata.num_rows
    check_size(n_rows, n_rows * file.metadata.num_columns)
    if not n_rows:
        raise ValueError("It is empty. Give a table with some rows.")
    with explain_failure("a Parquet file", "pyarrow"):
        table = file.read()
    columns = dict(zip(unique_names(table.column_names), table.columns, strict=True))
    # A spreadsheet would show the names in row 1.
    return Table(columns, list(range(2, n_rows + 2)))


@contextmanager
def explain_failure(kind: str, library: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ValueError(f"It is {kind}, which needs {library}: pip install {library}") from error
    except MemoryError:
        raise
    except Exception as error:
        # A damaged file can raise any exception.
        raise ValueError(
            f"It is {kind} that cannot be read ({error}). Copy or save it again."
        ) from error
