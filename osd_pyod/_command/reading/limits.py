"""The largest file that the command reads, and the errors for one that it cannot read."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000
MAX_BYTES = 500_000_000
MAX_LINE_LENGTH = 10_000_000

_CHUNK_BYTES = 2**24


class LimitError(ValueError):
    """The file is sound, but too large."""


def check_size(n_rows: int = 0, n_cells: int = 0, n_bytes: int = 0) -> None:
    """Refuse a file of which any of these counts is beyond its limit."""
    for count, limit, unit in (
        (n_rows, MAX_ROWS, "rows"),
        (n_cells, MAX_CELLS, "cells"),
        (n_bytes, MAX_BYTES, "bytes when unpacked"),
    ):
        if count > limit:
            raise LimitError(
                f"It has more than {limit:,} {unit}, which is the command's limit. Split it, or "
                "pass it to the library as a Dask frame: see docs/dask.md."
            )


def read_bytes(stream: io.BufferedIOBase) -> bytes:
    """Return the stream's content, or refuse it as soon as it passes the limit."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        check_size(n_bytes=content.tell() + len(chunk))
        content.write(chunk)
    return content.getvalue()


@contextmanager
def explain_damage(kind: str) -> Iterator[None]:
    """Report an error in the block as damage to a file of this `kind`, such as "a zip file"."""
    try:
        yield
    except (LimitError, MemoryError):
        raise
    except Exception as error:
        # A damaged file can make its parser raise any exception.
        raise ValueError(
            f"It is {kind} that cannot be read ({error}). Copy or save it again."
        ) from error
