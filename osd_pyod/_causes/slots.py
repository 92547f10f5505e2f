"""An encoding's checks as slots: each variable on its own, and each beside other cells."""

from weakref import WeakKeyDictionary

import numpy as np

from .._runtime import Floats, Ints, kernel
from .._tables import Answer, Encoding, Subject
from .causes import NO_COLUMN

_SLOTS: WeakKeyDictionary[Encoding, "Slots"] = WeakKeyDictionary()


class Slots:
    """All relations of a variable share a slot, so it does not matter which check saw a fault.

    Each array has an entry for each slot.
    """

    def __init__(self, subjects: list[Subject], n_columns: int) -> None:
        members: dict[tuple[object, bool], list[int]] = {}
        for k, subject in enumerate(subjects):
            members.setdefault((subject.variable, subject.is_relation), []).append(k)
        self._firsts = np.array([first for first, *_ in members.values()], np.int64)
        self._others = [(slot, k) for slot, some in enumerate(members.values()) for k in some[1:]]

        self.n_columns = n_columns
        self.subjects = [subjects[some[-1]] for some in members.values()]
        self.columns = np.array([some.variable.column for some in self.subjects], np.int64)
        # A partner is a second column that the slot reads: a key, or the date of a part or a span.
        self.partners = np.array(
            [
                some.variable.other if some.variable.other >= 0 else some.other
                for some in self.subjects
            ],
            np.int64,
        )
        self.is_relation = np.array([some.is_relation for some in self.subjects], bool)
        self.is_value = np.array([some.variable.aspect == "value" for some in self.subjects], bool)
        self.reads_one_cell = ~self.is_relation & (self.partners == NO_COLUMN)

    @classmethod
    def of(cls, encoding: Encoding) -> "Slots":
        """Return the encoding's slots. They are built once, and live as long as it does."""
        if encoding not in _SLOTS:
            _SLOTS[encoding] = cls(encoding.subjects, encoding.n_columns)
        return _SLOTS[encoding]

    def pool_answer(self, answer: Answer) -> Answer:
        """Return an answer with a column for each slot, from its most surprised check."""
        pooled = Answer._make(some.take(self._firsts, axis=1) for some in answer)
        for slot, k in self._others:
            is_greater = answer.surprises[:, k] > pooled.surprises[:, slot]
            for target, source in zip(pooled, answer, strict=True):
                target[is_greater, slot] = source[is_greater, k]
        return pooled

    def pool_surprises(self, surprises: Floats) -> Floats:
        """Return the surprises of `pool_answer` alone."""
        pooled = surprises.take(self._firsts, axis=1)
        for slot, k in self._others:
            pooled[:, slot] = np.maximum(pooled[:, slot], surprises[:, k])
        return pooled

    def max_by_column(self, values: Floats) -> Floats:
        """Return the greatest of each column's own slots, for `values` of at least zero."""
        return _max_by_group(np.ascontiguousarray(values), self.columns, self.n_columns)

    def max_by_partner(self, values: Floats) -> Floats:
        """Return the same for the slots in which each column is the partner."""
        return _max_by_group(np.ascontiguousarray(values), self.partners, self.n_columns)


@kernel
def _max_by_group(values: Floats, groups: Ints, n_groups: int) -> Floats:
    """Return each row's maxima, of shape (n_rows, n_groups). A negative group is left out."""
    maxima = np.zeros((len(values), n_groups))
    for i in range(len(values)):
        for k in range(len(groups)):
            if groups[k] >= 0:
                maxima[i, groups[k]] = max(maxima[i, groups[k]], values[i, k])
    return maxima
