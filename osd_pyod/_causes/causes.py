"""The record of why rows are odd, and the interface of the classes that fill it in.

A *slot* is one way to look at a cell: its value on its own, its weekday, its relation to the rest
of the row, and so on. Plain numbers have one slot for each column. A row's *cause* is the set of
its blamed slots, each with the kind of its fault. A blamed slot's *culprit* is the column that it
holds to be wrong.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._laws import Batch, Law
from .._runtime import Floats, Ints, Workers
from .._tables import Encoding, Subject, SuspectGroup
from .tuning import Tuning

NO_COLUMN = -1


class Model(NamedTuple):
    """What causes and labels need to know of a fitted model.

    A score above the `threshold` is flagged. `is_auto` says that the contamination is "auto", so
    that only rows which stand out are flagged. `groups` are the suspect groups that the fit found.
    """

    law: Law
    workers: Workers
    encoding: Encoding | None
    threshold: float
    is_auto: bool
    groups: list[SuspectGroup]


@dataclass(frozen=True, eq=False)
class Causes:
    """The causes of some rows. Models with labels save these fields.

    `rivals` has the shape (n_rows,), and every other array (n_rows, n_slots).
    """

    # These are values of `FaultKind`.
    kinds: Ints
    # This is the word's code for the kind WORD, the suspect group's position for GROUP, and else 0.
    words: Floats
    # A strength says how sure the fault is. From 1 on, it is blamed even beside a stronger one.
    strengths: Floats
    # A size says how far out the value lies, and grows in proportion. Usual values end at about 1.
    sizes: Floats
    # A blamed slot has the column that is wrong, which is mostly its own. Others have NO_COLUMN.
    culprits: Ints
    # Another row must show these faults to have this row's cause. They are those of a cell that is
    # odd on its own, or else the relations that the cell breaks.
    are_essential: np.ndarray
    # This row need not show these faults even if they are essential in a precedent, because the
    # same cell clearly breaks a relation.
    are_waived: np.ndarray
    # This is a column that explains the row about as well as its first culprit, or NO_COLUMN.
    rivals: Ints

    @property
    def are_blamed(self) -> np.ndarray:
        """A mask of the blamed slots, of shape (n_rows, n_slots)."""
        return self.culprits != NO_COLUMN


# These fields of `Causes` have an entry for each row and slot.
SLOT_FIELDS = "kinds", "words", "strengths", "sizes", "culprits", "are_essential", "are_waived"


class CauseFinder(ABC):
    """A way to find the causes of a model's rows. A model with labels saves its finder."""

    @abstractmethod
    def list_slots(self, model: Model) -> list[Subject]:
        """Return what each slot is about."""

    @abstractmethod
    def find_causes(
        self, model: Model, batch: Batch, are_blank: np.ndarray, tuning: Tuning
    ) -> Causes:
        """Return each row's cause, which does not depend on the other rows of the `batch`.

        The cells that `are_blank`, of shape (n_rows, n_columns), are treated as unknown.
        """
