"""Words and numbers that stand for "no value", and that are no suspect group.

They fill too many rows for that, or just those of some categories, or they are limits of detection.
"""

from dataclasses import dataclass

import numpy as np

from .._runtime import Floats, Message, Term, percent, scattered, warn
from .checks import MAX_VALUE, SAMPLE_ROWS, is_usual
from .reading import Column, Frame, shown
from .tuning import Tuning

# A number is a placeholder if it lies so many times the other values' range away from them.
_MIN_RANGES_AWAY = 3.0
# Among fewer other values, a far one may be just one more code.
_MIN_OTHER_VALUES = 10


@dataclass(frozen=True, eq=False)
class Placeholders:
    """Such as "<0.23" or -999. They are read as gaps, so that they hide no other error."""

    words: list[str]
    numbers: list[float]

    @classmethod
    def fit(
        cls, frame: Frame, j: int, kind: str, values: Floats, tuning: Tuning
    ) -> "Placeholders | None":
        """Find those of column `j`, which was read as these `values`, and warn of them."""
        words = _common_words(frame, j, kind, values, tuning)
        numbers = _far_numbers(values[scattered(len(values), SAMPLE_ROWS)], tuning)
        if not (words or numbers):
            return None
        found = cls(words, numbers)
        share = found.are_in(frame.column(j), values).mean()
        cells = words[:3] + [frame.value(int(np.argmax(values == number)), j) for number in numbers]
        warn(
            Message(
                "Column {name} holds {cells} in {share} of its rows. That is too common to flag, "
                "so it is read as a missing value. If it is an error, {remedy}.",
                name=shown(frame.label(j)),
                cells=" or ".join(map(shown, cells)),
                share=percent(share),
                remedy=Term.MEND_CELLS,
            )
        )
        return found

    def are_in(self, column: Column, values: Floats) -> np.ndarray:
        """Which rows hold one, given the `values` that the column was read as."""
        found = np.isin(values, self.numbers)
        if self.words and np.isinf(values).any():
            codes, words = column.unreadable_words(values)
            found |= np.append(np.isin(words, self.words), False)[codes]
        return found


def has_limits(column: Column, values: Floats) -> bool:
    """Whether the commonest word in a column that was read as these `values` is such as "<0.5"."""
    if not (values == np.inf).any():
        return False
    codes, words = column.unreadable_words(values)
    return words[np.bincount(codes[codes >= 0]).argmax()].startswith(("<", ">", "≤", "≥"))


def _common_words(frame: Frame, j: int, kind: str, values: Floats, tuning: Tuning) -> list[str]:
    """The unreadable words that are usual, the commonest first. It warns if the rest are, too."""
    is_unreadable = np.isinf(values)
    if not is_usual(is_unreadable.sum(), len(values), tuning):
        return []
    codes, words = frame.column(j).unreadable_words(values)
    counts = np.bincount(codes[is_unreadable])
    order = np.argsort(-counts, kind="stable")
    common, rest = np.split(order, [np.sum(is_usual(counts, len(values), tuning))])
    if is_usual(n_rest := counts[rest].sum(), len(values), tuning):
        warn(
            Message(
                "Column {name} holds no {kind} in {share} of its rows, but words such as {word}. "
                "They are too common for all to be flagged, so {remedy}.",
                name=shown(frame.label(j)),
                kind=kind,
                share=percent(n_rest / len(values)),
                word=shown(words[rest[0]]),
                remedy=Term.MEND_CELLS,
            )
        )
    return [words[code] for code in common]


def _far_numbers(sample: Floats, tuning: Tuning) -> list[float]:
    """The usual values that lie far beyond all others, or are the only ones with a minus."""
    values, counts = np.unique(sample[np.abs(sample) < MAX_VALUE], return_counts=True)
    common = np.flatnonzero(is_usual(counts, len(sample), tuning))
    if len(values) <= _MIN_OTHER_VALUES or not len(common):
        return []
    found = []
    for k in sorted({common[0], common[-1]}):
        low, high = np.quantile(np.delete(values, k).repeat(np.delete(counts, k)), [0.01, 0.99])
        is_far = max(low - values[k], values[k] - high) > _MIN_RANGES_AWAY * (high - low) > 0
        is_only_minus = k == 0 and values[0] < min(0, values[1] - 1) and values[1] >= 0
        if is_far or is_only_minus:
            found.append(float(values[k]))
    return found
