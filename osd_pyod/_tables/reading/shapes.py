"""Parse text by its shape, in which every digit is a 0.

A column of a million dates has a few shapes, such as "0000-00-00". A pattern is matched once
per shape, and says where the digits are in all cells of that shape. So one row and a million
go the same way, and read the same.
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
    """`convert(match(shape), characters)` for each shape that matches, and `blank` for the rest.

    `characters` has a row of bytes for each cell of that shape, and may be changed. If `blank` has
    several entries, the result has a row of as many for each text.
    """
    blank = np.asarray(blank)
    values = np.empty((len(texts), *blank.shape), blank.dtype, order="F")
    values[:] = blank
    for shape, rows, characters in _by_shape(texts):
        if found := match(shape):
            values[rows] = convert(found, characters())
    return values


def parse_cells(
    cells: list[Any],
    parse_texts: Callable[[list[str]], np.ndarray],
    parse_other: Callable[[Any], Any],
) -> np.ndarray:
    """Parse the text among `cells` at once, and the other values one by one."""
    if set(map(type, cells)) <= {str}:
        return parse_texts(cells)
    is_text = np.array([isinstance(cell, str) for cell in cells])
    parsed = parse_texts([cell for cell in cells if isinstance(cell, str)])
    values = np.empty((len(cells), *parsed.shape[1:]), parsed.dtype)
    values[is_text] = parsed
    if not is_text.all():
        values[~is_text] = [parse_other(cell) for cell in cells if not isinstance(cell, str)]
    return values


def _by_shape(texts: list[str]) -> Iterator[tuple[str, Any, Callable[[], np.ndarray]]]:
    """Each shape that is short enough, the positions of its cells, and what gives their bytes."""
    if not texts:
        return
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts):
        joined = "\0".join(text.replace("\0", "?") for text in texts)
    if not joined.isascii():
        joined = _in_plain_characters(joined)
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
    order, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)).tolist()
    for shape, first, end in zip(shapes, [0, *ends], ends, strict=False):
        if len(shape) <= MAX_CHARACTERS:
            rows = order[first:end]
            yield shape, rows, partial(_windows, characters, starts[rows], len(shape))


def _in_plain_characters(joined: str) -> str:
    """Without invisible marks, and with East Asia's wide digits and signs as those of ASCII."""
    if INVISIBLE_MARKS.search(joined):
        joined = "\0".join(map(str.strip, INVISIBLE_MARKS.sub("", joined).split("\0")))
    return joined.translate(_WIDE_TO_ASCII) if _WIDE_CHARACTER.search(joined) else joined


def _windows(characters: np.ndarray, starts: Ints, length: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(characters, length)[starts]
