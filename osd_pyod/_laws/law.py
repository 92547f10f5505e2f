"""The one interface between the transformer and the methods."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._runtime import Floats, Ints, Workers
from .scaling import add_shifts


class TrainingRows(Protocol):
    """What a method may ask of the rows that it is fitted on. They are finite."""

    @property
    def n_rows(self) -> int: ...

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """Each column's minimum, and its maximum."""

    def take(self, rows: Ints) -> Floats:
        """The rows with these ascending numbers."""

    def whole(self) -> Floats:
        """Every row at once."""


class Moved(NamedTuple):
    rows: Floats
    lightness: Floats  # empty unless it was asked for


class Law(ABC):
    """A fitted law of motion: a frozen dataclass, whose plain fields are the saved format.

    Rows are in the caller's units, and points in the scaled units in which the law measures
    distances. Each row is weighed and moved on its own.
    """

    duration: float
    points: Floats  # the training rows that the law keeps

    @abstractmethod
    def scaled(self, rows: Floats) -> Floats: ...

    @abstractmethod
    def unscaled(self, points: Floats) -> Floats: ...

    @abstractmethod
    def weigh(self, rows: Floats) -> Any:
        """A named tuple of the rows' `lightness`, and of what else `fly` needs."""

    @abstractmethod
    def fly(self, weighed: Any) -> tuple[Floats, Floats]:
        """The rows' displacements, and half of the unit that each column of them is in."""

    @property
    @abstractmethod
    def rows_per_step(self) -> int:
        """So many are weighed at once, with little memory and prompt interruption."""

    @property
    def heavy_points(self) -> Floats:
        """Those of the `points` that stand for the normal rows."""
        return self.points

    @property
    def bomb_position(self) -> Floats:
        """Where the bomb is, in the caller's units."""
        return self.unscaled(np.zeros((1, self.points.shape[1])))[0]

    def move(self, rows: Floats, workers: Workers, weigh: bool) -> Moved:
        """To `weigh` the rows too takes no second search."""
        moved = Moved(np.empty(rows.shape), np.empty(len(rows) if weigh else 0))

        def move_part(part: slice) -> None:
            weighed = self.weigh(rows[part])
            add_shifts(rows[part], *self.fly(weighed), moved.rows[part])
            if weigh:
                moved.lightness[part] = weighed.lightness

        workers.run(move_part, len(rows), self.rows_per_step, "moving")
        return moved

    def lightness(self, rows: Floats, workers: Workers) -> Floats:
        """How light each row is: the larger, the smaller its block."""
        lightness = np.empty(len(rows))

        def weigh_part(part: slice) -> None:
            lightness[part] = self.weigh(rows[part]).lightness

        workers.run(weigh_part, len(rows), self.rows_per_step, "weighing")
        return lightness


class Fit(NamedTuple):
    """A fitted law. If fitting has moved all training rows anyway, it has those too."""

    law: Law
    known: tuple[Floats, Moved] | None = None  # the rows, and what `Law.move` would return
