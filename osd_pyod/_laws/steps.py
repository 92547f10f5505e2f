"""The steps that lead from a detector's scores to a model's own, and the rows that pass them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Workers, read_only


class Batch(NamedTuple):
    """Some rows on their way to a score. Every array has an entry for each row."""

    # These are the caller's values as numbers. Without an encoder they equal the `rows`.
    cells: Floats
    # These have the columns that the law and the detector were fitted on.
    rows: Floats
    # Only a model with an encoder has a surprise. Without one, this array is empty.
    surprise: Floats
    # This is empty too, unless a step needs it.
    lightness: Floats
    scores: Floats

    def take(self, which: slice | np.ndarray) -> "Batch":
        """Return some of the rows."""
        return Batch(*(read_only(some[which]) if len(some) else some for some in self))


class Step(ABC):
    """One fitted change to a batch's scores. Each row's result depends on that row alone."""

    needs_lightness = False

    @abstractmethod
    def apply(self, batch: Batch, workers: Workers) -> Batch:
        """Return the batch after this step."""


def apply_steps(steps: Iterable[Step], batch: Batch, workers: Workers) -> Batch:
    """Return the batch after each of the `steps` in turn."""
    for step in steps:
        batch = step.apply(batch, workers)
    return batch
