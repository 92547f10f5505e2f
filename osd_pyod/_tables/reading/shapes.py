"""Parse text by its shape, in which every digit is a 0.

A column of a million dates has a few shapes, such as "0000-00-00". A pattern is matched once
per shape, and says where the digits are in all cells of that shape. So one row and a million
go the same way, and read the same.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._runtime import Floats
from .cells import factorize

# No number or date is longer than this, and no pattern ever sees a longer cell.
MAX_CHARACTERS = 96

_DIGITS_TO_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


def parse_by_shape(
    texts: list[str],
    match: Callable[[str], Any],
    convert: Callable[[Any, np.ndarray], Floats],
) -> Floats:
    """`convert(match(shape), characters)` for each shape that matches, and NaN for the rest."""
    values = np.full(len(texts), np.nan)
    if not texts:
        return values
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts):
        joined = "\0".join(text.replace("\0", "?") for text in texts)
    codes, shapes = factorize(
        joined.encode(errors="replace").translate(_DIGITS_TO_ZEROS).split(b"\0")
    )
    # One byte per character, so that positions in a shape are positions in its cells.
    characters = np.frombuffer(joined.encode("ascii", "replace"), np.uint8)
    shapes = [shape.decode() for shape in shapes]
    steps = np.array([len(shape) + 1 for shape in shapes])[codes]
    starts = np.cumsum(steps) - steps
    order, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)).tolist()
    for shape, first, end in zip(shapes, [0, *ends], ends, strict=False):
        if len(shape) <= MAX_CHARACTERS and (found := match(shape)):
            rows = order[first:end]
            windows = np.lib.stride_tricks.sliding_window_view(characters, len(shape))
            values[rows] = convert(found, windows[starts[rows]])
    return values


def parse_cells(
    cells: list[Any], of_texts: Callable[[list[str]], Floats], of_other: Callable[[Any], float]
) -> Floats:
    """Parse the text among `cells` at once, and the other values one by one."""
    if set(map(type, cells)) <= {str}:
        return of_texts(cells)
    values = np.array([np.nan if isinstance(cell, str) else of_other(cell) for cell in cells])
    is_text = np.array([isinstance(cell, str) for cell in cells])
    values[is_text] = of_texts([cell for cell in cells if isinstance(cell, str)])
    return values
