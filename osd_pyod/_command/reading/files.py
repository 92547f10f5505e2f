"""The way into the reader. A file's format is told by its first bytes, whatever its name."""

import gzip
import io
import zlib

from .decoding import convert_to_utf8
from .delimited import read_delimited
from .limits import read_bytes
from .parquet import read_parquet
from .table import FileTable, ReadOptions
from .workbooks import read_workbook

# Each format starts with these bytes.
_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1\x15"
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_table(path: str, options: ReadOptions) -> FileTable:
    """Return the table in a file of delimited text, Parquet or .xlsx, which may be gzipped.

    A file that cannot be read raises a `ValueError` that names a cure, and a doubtful reading gets
    a warning. Both call the file "it", and leave its name to the caller.
    """
    with open(path, "rb") as file:
        content = read_bytes(file)
    if content.startswith(_GZIP):
        content = _unpack_gzip(content)
    if content.startswith(_PARQUET):
        return read_parquet(content)
    if content.startswith(_ZIP):
        return read_workbook(content, options)
    if content.startswith(_OLD_OFFICE):
        raise ValueError(
            "It is an old Office file such as .xls, or has a password. Save it as .xlsx or CSV."
        )
    # The name is used again, so that the original bytes are freed.
    content = convert_to_utf8(content, options.encoding)
    return read_delimited(content, options)


def _unpack_gzip(content: bytes) -> bytes:
    """Return what a gzip file holds, or refuse it as soon as that passes the limit."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            return read_bytes(stream)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(
            "It is a gzip file that is cut off or damaged. Copy or pack it again."
        ) from error
