"""The record of why rows are odd, and what it takes to fill one in."""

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
    """What causes and labels need of a fitted model.

    A score above the `threshold` is flagged. If it `is_auto`, only rows that stand out are.
    """

    law: Law
    workers: Workers
    encoding: Encoding | None
    threshold: float
    is_auto: bool
    groups: list[SuspectGroup]


@dataclass(frozen=True, eq=False)
class Causes:
    """A slot is one way to look at a cell. A row's cause is the set of its blamed slots.

    `rivals` has the shape (n_rows,), and every other array (n_rows, n_slots).
    """

    # These are values of `FaultKind`, and beside the kind WORD the word's code.
    kinds: Ints
    words: Floats
    # A strength says how sure the fault is. At 1 it is blamed even beside a stronger one.
    strengths: Floats
    # A size says how far out the value lies, in proportion to it. Usual values end at about 1.
    sizes: Floats
    # A blamed slot has the column that is at fault, which is mostly its own. Others have NO_COLUMN.
    culprits: Ints
    # Followers must show these: a cell that is odd on its own, or else the relation that it breaks.
    are_essential: np.ndarray
    # The row itself need not show these, since it plainly breaks a relation with the same cell.
    are_waived: np.ndarray
    # This is a column that explains the row about as well as its first culprit, or NO_COLUMN.
    rivals: Ints

    @property
    def are_blamed(self) -> np.ndarray:
        return self.culprits != NO_COLUMN


class CauseFinder(ABC):
    """It finds the causes of a model's rows. A model with labels saves its finder."""

    @abstractmethod
    def list_slots(self, model: Model) -> list[Subject]:
        """Return what each slot is about."""

    @abstractmethod
    def find_causes(
        self, model: Model, batch: Batch, are_blank: np.ndarray, tuning: Tuning
    ) -> Causes:
        """Return each row's cause, apart from its cells that `are_blank`, and from other rows."""
