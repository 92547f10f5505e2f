"""The causes of the rows of a raw table: the checks that find a cell surprising."""

import numpy as np

from .._runtime import Floats
from .._tables import Encoding, Variable
from .causes import Causes
from .tuning import Tuning


def causes_of_cells(encoding: Encoding, cells: Floats, tuning: Tuning) -> Causes:
    """Return the causes of the rows, with a column for each of the encoding's subjects.

    One wrong cell breaks every relation that it is in. So the plainest faults are blamed first,
    and the other cells only for what is still surprising without those.
    """
    strong = encoding.ordinary_surprise + tuning.surprise_margin
    columns = np.array([subject.variable.column for subject in encoding.subjects])
    first = _described(encoding, cells, strong)
    is_plain = (first[1] >= 1) & [not subject.is_relation for subject in encoding.subjects]
    is_first = np.where(is_plain.any(axis=1, keepdims=True), is_plain, _top(first[1]))
    are_blank = np.zeros((len(cells), encoding.n_columns), bool)
    rows, which = np.nonzero(is_first)
    are_blank[rows, columns[which]] = True

    second = _described(encoding, encoding.blanked(cells, are_blank), strong)
    is_own = are_blank[:, columns]
    is_second = ~is_own & (second[1] >= 1)
    # Far from the training rows a relation holds less closely, so there it must be broken further.
    greatest = (first[1] * is_plain).max(axis=1, keepdims=True)
    is_broken = is_own & (first[1] >= np.maximum(greatest / 2, 1))
    kinds, strengths, sizes, words = np.where(is_second, second, first)
    are_blamed = (is_first | is_broken | is_second) & (strengths > 0)
    is_plain_cell = is_own & is_plain.any(axis=1, keepdims=True)
    are_blamed &= ~_repeats_relation(are_blamed, encoding)
    return Causes(
        kinds, words, strengths, sizes, are_blamed, are_blamed & (is_plain | ~is_plain_cell)
    )


def _repeats_relation(are_blamed: np.ndarray, encoding: Encoding) -> np.ndarray:
    """The checks of keys whose cell its row blames too. Only some rows have a key with a group."""
    repeats = np.zeros(are_blamed.shape, bool)
    firsts: dict[Variable, int] = {}
    for k, subject in enumerate(encoding.subjects):
        if subject.is_relation and firsts.setdefault(subject.variable, k) != k:
            repeats[:, k] = are_blamed[:, firsts[subject.variable]]
    return repeats


def _top(strengths: Floats) -> np.ndarray:
    return np.arange(strengths.shape[1]) == strengths.argmax(axis=1)[:, None]


def _described(encoding: Encoding, cells: Floats, strong: float) -> Floats:
    """The kinds, strengths, sizes and words, each by row and check."""
    answer = encoding.check_cells(cells)
    return np.array([answer.kinds, answer.surprises / strong, answer.sizes, answer.words])
