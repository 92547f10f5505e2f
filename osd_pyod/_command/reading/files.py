"""A file's format is told by its first bytes, whatever its name."""

import gzip
import io
import zlib

from .decoding import convert_to_utf8
from .delimited import read_delimited
from .limits import read_bytes
from .parquet import read_parquet
from .table import ReadOptions, Table
from .workbooks import read_workbook

_GZIP, _PARQUET, _ZIP, _OLD_OFFICE = b"\x1f\x8b", b"PAR1\x15", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(path: str, options: ReadOptions) -> Table:
    """Errors and warnings call the file "it", and leave its name to the caller."""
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
    return read_delimited(convert_to_utf8(content, options.encoding), options)


def _unpack_gzip(content: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            return read_bytes(stream)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(
            "It is a gzip file that is cut off or damaged. Copy or pack it again."
        ) from error
