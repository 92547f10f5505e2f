"""A Parquet file as Arrow columns. Its reader, pyarrow, is optional."""

import json
import re
from typing import Any

import numpy as np

from . import limits
from .limits import check_size, explain_damage
from .periods import convert_periods
from .table import FileTable, unique_names

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
_MAX_BATCH_ROWS = 65_536
# Smaller batches would make a large, ordinary column too slow to measure.
_MIN_BATCH_ROWS = 32


def read_parquet(content: bytes) -> FileTable:
    """Return the table in a Parquet file, whose size is checked before it is unpacked."""
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError as error:
        raise ValueError(
            "It is a Parquet file, which needs pyarrow: pip install pyarrow"
        ) from error

    with explain_damage("a Parquet file"):
        # The INT96 times of Spark and Hive often reach 9999, which overflows in nanoseconds.
        file = parquet.ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="us")
        _check_unpacked_size(content, file.metadata)
        table = _tidy_pandas_index(file.read())
        columns = [
            _round_nanoseconds(convert_periods(column, field))
            for column, field in zip(table.columns, table.schema, strict=True)
        ]
    if not (table.num_rows and columns):
        raise ValueError("It is empty. Give a table with some rows.")
    names = unique_names(table.column_names)
    # A spreadsheet would show the names in row 1.
    return FileTable(dict(zip(names, columns, strict=True)), list(range(2, table.num_rows + 2)))


def _check_unpacked_size(content: bytes, metadata: Any) -> None:
    """Refuse a file that would pass a limit once its repeated values are written out."""
    parts = [
        (group, position, metadata.row_group(group).column(position))
        for group in range(metadata.num_row_groups)
        for position in range(metadata.num_columns)
    ]
    # Each item of a list counts as a cell, since one run can stand for any number of them.
    n_cells = sum(part.num_values for _, _, part in parts)
    n_bytes = sum(part.total_uncompressed_size for _, _, part in parts)
    check_size(metadata.num_rows, n_cells, n_bytes)

    n_bytes = 0
    for group, position, part in parts:
        if part.physical_type == "BYTE_ARRAY":
            n_bytes += _measure_text(content, metadata, group, position)
        elif part.physical_type == "FIXED_LEN_BYTE_ARRAY":
            n_bytes += part.num_values * metadata.schema.column(position).length
        else:
            n_bytes += part.total_uncompressed_size
        check_size(n_bytes=n_bytes)


def _measure_text(content: bytes, metadata: Any, group: int, position: int) -> int:
    """Return how many bytes of text one column of one row group has, without keeping them."""
    import pyarrow as pa
    from pyarrow import parquet

    part = metadata.row_group(group).column(position)
    path = part.path_in_schema
    if any(encoding.startswith("DELTA") for encoding in part.encodings):
        # Each value may repeat the one before it, and be as long as all that is stored.
        n_safe_rows = limits.MAX_BYTES // max(1, 4 * part.total_uncompressed_size)
        batch_rows = min(max(n_safe_rows, _MIN_BATCH_ROWS), _MAX_BATCH_ROWS)
        kept_packed = []
    elif any("DICTIONARY" in encoding for encoding in part.encodings):
        batch_rows = limits.MAX_ROWS
        kept_packed = [path]
    else:
        return part.total_uncompressed_size

    file = parquet.ParquetFile(
        pa.BufferReader(content), metadata=metadata, read_dictionary=kept_packed
    )
    n_bytes = 0
    for batch in file.reader.iter_batches(batch_rows, [group], [position], use_threads=False):
        n_bytes += sum(map(_count_bytes, batch.columns))
        check_size(n_bytes=n_bytes)
    return n_bytes


def _count_bytes(array: Any) -> int:
    """Return the size that an Arrow array of text would have without its dictionaries."""
    import pyarrow as pa
    from pyarrow import compute

    if isinstance(array, pa.DictionaryArray):
        lengths = compute.binary_length(array.dictionary).take(array.indices)
        return compute.sum(lengths).as_py() or 0
    if isinstance(array, pa.ExtensionArray):
        return _count_bytes(array.storage)
    if isinstance(array, pa.StructArray):
        return sum(map(_count_bytes, array.flatten()))
    if pa.types.is_nested(array.type):
        return _count_bytes(array.values)
    return array.nbytes


def _tidy_pandas_index(table: Any) -> Any:
    """Return the table with a named index as a column, and without mere row numbers.

    pandas stores an index as a column only if its steps are uneven. Otherwise two files from one
    table would differ in their columns as soon as one of them had been filtered.
    """
    import pyarrow as pa

    described = json.loads((table.schema.metadata or {}).get(b"pandas", "{}"))
    for index in described.get("index_columns", []):
        if isinstance(index, dict):
            labels = range(index["start"], index["stop"], index["step"])
            # Other programs keep the description when they drop rows.
            if index["name"] is not None and len(labels) == table.num_rows:
                column = pa.array(np.arange(labels.start, labels.stop, labels.step))
                table = table.append_column(str(index["name"]), column)
        elif _UNNAMED_INDEX.fullmatch(index) and index in table.column_names:
            field = table.field(index)
            is_extension = b"ARROW:extension:name" in (field.metadata or {})
            if pa.types.is_integer(field.type) and not is_extension:
                table = table.remove_column(table.column_names.index(index))
    return table


def _round_nanoseconds(column: Any) -> Any:
    """Return times in microseconds, if pyarrow lacks pandas to convert their nanoseconds."""
    import pyarrow as pa

    if pa.types.is_timestamp(column.type) and column.type.unit == "ns":
        coarser_type = pa.timestamp("us", column.type.tz)
    elif column.type == pa.time64("ns"):
        coarser_type = pa.time64("us")
    else:
        return column
    try:
        pa.scalar(1, pa.timestamp("ns")).as_py()
    except ValueError:
        return column.cast(coarser_type, safe=False)
    return column
