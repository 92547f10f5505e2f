"""The one interface between the transformer and the methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._runtime import Floats, Ints, Workers, read_only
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

    def whole(self, refusal: Exception) -> Floats:
        """Every row at once. If they are not in one memory, it raises the `refusal`."""


class Moved(NamedTuple):
    """The moved rows and their `lightness`, which is empty unless it was asked for."""

    rows: Floats
    lightness: Floats


class Law(ABC):
    """A fitted law of motion: a frozen dataclass, whose plain fields are the saved format.

    Rows are in the caller's units, and points in the scaled units in which the law measures
    distances. Each row is weighed and moved on its own.

    `points` holds the training rows that the law keeps.
    """

    duration: float
    points: Floats

    @abstractmethod
    def scaled(self, rows: Floats) -> Floats: ...

    @abstractmethod
    def unscaled(self, points: Floats) -> Floats: ...

    @abstractmethod
    def weigh(self, rows: Floats) -> Any:
        """A named tuple of the `rows`, their `lightness`, and what else `fly` needs."""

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

    @property
    def usual_ties(self) -> Floats | float:
        """Per column, about how many of the `points` share a value, if the law makes use of it."""
        return 1.0

    @property
    def is_still(self) -> bool:
        """Whether it moves no row."""
        return not self.duration

    def move(self, rows: Floats, workers: Workers, weigh: bool, fit: "Fit | None") -> Moved:
        """Move the rows. With `weigh`, return their lightness too, from the same search."""
        if self.is_still:
            return Moved(rows.copy(), self.lightness(rows, workers, fit) if weigh else np.empty(0))
        moved = Moved(np.empty(rows.shape), np.empty(len(rows) if weigh else 0))

        def finish(at: slice | Ints, weighed: Any) -> None:
            moved.rows[at] = add_shifts(weighed.rows, *self.fly(weighed))
            if weigh:
                moved.lightness[at] = weighed.lightness

        self._weigh_in_steps(rows, finish, workers, fit, "moving")
        return moved

    def lightness(self, rows: Floats, workers: Workers, fit: "Fit | None") -> Floats:
        """Each row's lightness. Higher is more isolated."""
        lightness = np.empty(len(rows))

        def finish(at: slice | Ints, weighed: Any) -> None:
            lightness[at] = weighed.lightness

        self._weigh_in_steps(rows, finish, workers, fit, "weighing")
        return lightness

    def _weigh_in_steps(
        self, rows: Floats, finish: Callable, workers: Workers, fit: "Fit | None", label: str
    ) -> None:
        """Call ``finish(where, weighed)`` for all rows. Those of the `fit` are not weighed anew."""
        rest = None
        if fit and fit.is_part_of(rows):
            finish(fit.numbers, fit.weighed)
            rest = np.delete(np.arange(len(rows)), fit.numbers)

        def weigh_part(part: slice) -> None:
            at = part if rest is None else rest[part]
            finish(at, self.weigh(read_only(rows[at])))

        workers.run(weigh_part, len(rows if rest is None else rest), self.rows_per_step, label)


class Fit(NamedTuple):
    """A fitted law, and the training rows that fitting has weighed anyway.

    `numbers` holds the positions of those rows in the table.
    """

    law: Law
    numbers: Ints
    weighed: Any

    def is_part_of(self, rows: Floats) -> bool:
        """Whether the weighed rows are in their places among `rows`."""
        fits = self.numbers.max() < len(rows)
        return bool(fits) and np.array_equal(rows[self.numbers], self.weighed.rows)
