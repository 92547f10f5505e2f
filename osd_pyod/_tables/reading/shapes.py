"""Parse text by its shape, which is the text with every digit replaced by 0.

A column of a million dates has a few shapes, such as "0000-00-00". A pattern is matched once per
shape, and says where the digits are in all cells of that shape. NumPy then converts those cells at
once. A single row takes the same path, so a cell's value does not depend on its batch.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._runtime import Ints
from .cell_values import INVISIBLE_MARKS, factorize

# No number or date is longer than this, and no pattern ever sees a longer cell.
MAX_CHARACTERS = 96

_WIDE_CHARACTER = re.compile("[\uff01-\uff5e]")
_WIDE_TO_ASCII = {0xFF01 + k: ord("!") + k for k in range(94)}
_DIGITS_TO_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


def parse_by_shape(
    texts: list[str],
    match: Callable[[str], Any],
    convert: Callable[[Any, np.ndarray], np.ndarray],
    blank: Any = np.nan,
) -> np.ndarray:
    """Return each text's value, with shape (n_texts, *blank.shape).

    For each shape of text that `match` accepts, the values are ``convert(match(shape),
    characters)``. `characters` holds the bytes of the texts of that shape, one text per row, and
    may be changed. All other texts get the value `blank`.
    """
    blank = np.asarray(blank)
    values = np.empty((len(texts), *blank.shape), blank.dtype, order="F")
    values[:] = blank
    for shape, rows, get_characters in _group_by_shape(texts):
        if found := match(shape):
            values[rows] = convert(found, get_characters())
    return values


def parse_cells(
    cells: list[Any],
    parse_texts: Callable[[list[str]], np.ndarray],
    parse_other: Callable[[Any], Any],
) -> np.ndarray:
    """Return each cell's value. Texts are parsed all at once, and other cells one by one."""
    if set(map(type, cells)) <= {str}:
        return parse_texts(cells)
    is_text = np.array([isinstance(cell, str) for cell in cells])
    parsed = parse_texts([cell for cell in cells if isinstance(cell, str)])
    values = np.empty((len(cells), *parsed.shape[1:]), parsed.dtype)
    values[is_text] = parsed
    if not is_text.all():
        values[~is_text] = [parse_other(cell) for cell in cells if not isinstance(cell, str)]
    return values


def _group_by_shape(texts: list[str]) -> Iterator[tuple[str, Any, Callable[[], np.ndarray]]]:
    """Yield each shape, the positions of its texts, and a function that returns their bytes.

    The bytes come as an array of shape (n_positions, len(shape)). Shapes that are longer than
    `MAX_CHARACTERS` are skipped.
    """
    if not texts:
        return
    joined = _join_texts(texts)
    zeroed = joined.encode(errors="replace").translate(_DIGITS_TO_ZEROS)
    codes, encoded = factorize(zeroed.split(b"\0"))
    shapes = [shape.decode() for shape in encoded]
    # Each character takes one byte, so that positions in a shape are positions in its cells.
    characters = np.frombuffer(joined.encode("ascii", "replace") + b"\0", np.uint8)
    if len(shapes) == 1:
        if len(shapes[0]) <= MAX_CHARACTERS:
            yield shapes[0], slice(None), characters.reshape(len(texts), -1)[:, :-1].copy
        return
    steps = np.array([len(shape) + 1 for shape in shapes])[codes]
    starts = np.cumsum(steps) - steps
    order = np.argsort(codes, kind="stable")
    ends = np.cumsum(np.bincount(codes)).tolist()
    for shape, first, end in zip(shapes, [0, *ends], ends, strict=False):
        if len(shape) <= MAX_CHARACTERS:
            rows = order[first:end]
            yield shape, rows, partial(_gather_characters, characters, starts[rows], len(shape))


def _join_texts(texts: list[str]) -> str:
    """Return the texts joined by null characters, so that one call can translate them all."""
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts):  # Some text has a null character of its own.
        joined = "\0".join(text.replace("\0", "?") for text in texts)
    return joined if joined.isascii() else _normalize_characters(joined)


def _normalize_characters(joined: str) -> str:
    """Return the text without invisible marks, and with full-width digits and signs as ASCII."""
    if INVISIBLE_MARKS.search(joined):
        joined = "\0".join(map(str.strip, INVISIBLE_MARKS.sub("", joined).split("\0")))
    return joined.translate(_WIDE_TO_ASCII) if _WIDE_CHARACTER.search(joined) else joined


def _gather_characters(characters: np.ndarray, starts: Ints, length: int) -> np.ndarray:
    """Return `length` bytes from each of the `starts`, with shape (n_starts, length)."""
    return np.lib.stride_tricks.sliding_window_view(characters, length)[starts]
