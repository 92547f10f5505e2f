"""A fast way to split regular text into columns, which gives what the csv module would.

Text is regular if each line is one row of the header's length, and each quote is where it belongs.
NumPy then finds the cells among the bytes, and only a column's distinct cells become strings.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .assembling import TextColumn
from .dialects import Dialect
from .limits import MAX_LINE_LENGTH, check_size

_CHUNK_BYTES = 2**20
# A chunk of a wider table has so few rows that NumPy's calls cost more than they save.
_MAX_WIDTH = 500
_LINE_BREAK = ord("\n")

# Cells are compared as words of eight bytes, unless the longest has more words than this.
_WORD_BYTES = 8
_MAX_WORDS = 8
# The mask at position n keeps the first n bytes of a word.
_MASKS = np.array([256**n - 1 for n in range(_WORD_BYTES + 1)], "<u8")
_HASH_BITS = 16
# This is 2**64 over the golden ratio, which spreads similar words over the top bits.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


class _Bounds(NamedTuple):
    """Where the cells of a chunk's filled lines lie."""

    starts: np.ndarray  # Shape (n_columns, n_rows), in bytes.
    lengths: np.ndarray  # Shape (n_columns, n_rows), in bytes.
    is_filled: np.ndarray  # Shape (n_lines,). It marks the lines that are rows.


def split_regular_text(
    content: bytes, start: int, first_number: int, dialect: Dialect, width: int
) -> tuple[list[list[str]], list[int]] | None:
    """Return the columns and the rows' numbers from byte `start` on, or None if not regular."""
    is_plain_separator = dialect.separator != " " and dialect.separator.isascii()
    if dialect.has_escapes or not is_plain_separator or width > _MAX_WIDTH:
        return None
    columns = [TextColumn() for _ in range(width)]
    numbers: list[int] = []
    for chunk in _cut_chunks(content, start):
        bounds = _locate_cells(chunk, dialect, width)
        if bounds is None:
            return None
        numbers += (first_number + np.flatnonzero(bounds.is_filled)).tolist()
        first_number += len(bounds.is_filled)
        check_size(len(numbers), len(numbers) * width)
        if bounds.is_filled.any() and not _extend_columns(columns, chunk, bounds, dialect):
            return None
    return [column.cells for column in columns], numbers


def _cut_chunks(content: bytes, start: int) -> Iterator[bytes]:
    """Yield runs of whole lines, each of which ends in a plain line break."""
    while start < len(content):
        end = content.find(b"\n", start + _CHUNK_BYTES) + 1 or len(content)
        chunk = content[start:end]
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n")
        yield chunk if chunk.endswith(b"\n") else chunk + b"\n"
        start = end


def _locate_cells(chunk: bytes, dialect: Dialect, width: int) -> _Bounds | None:
    """Return the bounds of the chunk's cells, or None if a line is not one row of this width."""
    if b"\r" in chunk or len(chunk) >= MAX_LINE_LENGTH:
        return None
    characters = np.frombuffer(chunk, np.uint8)
    ends = np.flatnonzero((characters == ord(dialect.separator)) | (characters == _LINE_BREAK))
    if dialect.quote.encode() in chunk:
        is_quoted = np.logical_xor.accumulate(characters == ord(dialect.quote))[ends]
        if (characters[ends[is_quoted]] == _LINE_BREAK).any():
            return None
        ends = ends[~is_quoted]
    starts = np.concatenate(([0], ends[:-1] + 1))
    lengths = ends - starts

    last_cells = np.flatnonzero(characters[ends] == _LINE_BREAK)
    widths = np.diff(last_cells, prepend=-1)
    # An empty row has one byte for each of its cells: the separator or the line break.
    is_filled = np.diff(ends[last_cells], prepend=-1) > widths
    if (widths[is_filled] != width).any():
        return None
    if not is_filled.all():
        is_kept = np.repeat(is_filled, widths)
        starts = starts[is_kept]
        lengths = lengths[is_kept]
    return _Bounds(starts.reshape(-1, width).T, lengths.reshape(-1, width).T, is_filled)


def _extend_columns(
    columns: list[TextColumn], chunk: bytes, bounds: _Bounds, dialect: Dialect
) -> bool:
    """Add the chunk's cells to the columns, and return whether they were all regular."""
    padded = chunk + bytes(_MAX_WORDS * _WORD_BYTES)
    has_text = np.zeros(bounds.starts.shape[1], bool)
    for column, starts, lengths in zip(columns, bounds.starts, bounds.lengths, strict=True):
        raw_texts, codes = _find_distinct_cells(padded, starts, lengths)
        texts = _decode_cells(raw_texts, dialect.quote)
        if texts is None:
            return False
        distinct = np.fromiter(column.share_texts(texts), object, len(texts))
        column.add_cells(distinct[codes].tolist())
        if not has_text.all():
            has_text |= distinct.astype(bool)[codes]
    # A row of nothing but spaces and quotes is empty too, and should have been skipped.
    return bool(has_text.all())


def _find_distinct_cells(
    padded: bytes, starts: np.ndarray, lengths: np.ndarray
) -> tuple[list[bytes], np.ndarray]:
    """Return a column's cells without most repeats, and each row's position among them."""
    rows = np.arange(len(starts))
    n_words = max(1, -(-int(lengths.max()) // _WORD_BYTES))
    if n_words > _MAX_WORDS:
        ends = starts + lengths
        return [padded[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)], rows

    # This view has a word that starts at every byte.
    all_words = np.ndarray(len(padded) - _WORD_BYTES + 1, "<u8", padded, strides=(1,))
    words = []
    hashes = np.zeros(len(rows), np.uint64)
    for offset in range(0, n_words * _WORD_BYTES, _WORD_BYTES):
        word = all_words[starts + offset] & _MASKS.take(lengths - offset, mode="clip")
        words.append(word)
        hashes = (hashes ^ word) * _HASH_FACTOR

    # One of the rows that share a slot stands for the others, provided that they equal it.
    slots = (hashes >> np.uint64(64 - _HASH_BITS)).astype(np.intp)
    owners = np.empty(2**_HASH_BITS, np.intp)
    owners[slots] = rows
    representatives = owners[slots]
    for word in words:
        representatives = np.where(word[representatives] == word, representatives, rows)

    chosen = np.flatnonzero(representatives == rows)
    positions = np.empty_like(rows)
    positions[chosen] = np.arange(len(chosen))
    cells = np.column_stack([word[chosen] for word in words]).astype("<u8", copy=False)
    return cells.view(f"S{n_words * _WORD_BYTES}").ravel().tolist(), positions[representatives]


def _decode_cells(raw_texts: list[bytes], quote: str) -> list[str] | None:
    """Return the cells without their quotes and leading spaces, or None if a quote is odd."""
    # No cell holds a line break, so they can be decoded and searched as one text.
    joined = b"\n".join(raw_texts).decode()
    texts = joined.split("\n")
    if joined.startswith(" ") or "\n " in joined:
        texts = [text.lstrip(" ") for text in texts]
    if quote not in joined:
        return texts
    is_quoted = re.compile(f"{quote}[^{quote}]*(?:{quote}{quote}[^{quote}]*)*{quote}").fullmatch
    if not all(is_quoted(text) for text in texts if quote in text):
        return None
    return [text[1:-1].replace(2 * quote, quote) if quote in text else text for text in texts]
