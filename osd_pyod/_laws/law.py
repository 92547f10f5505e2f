"""The interface between the transformer and the methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._runtime import Floats, Ints, Workers, read_only
from .scaling import add_shifts


class TrainingRows(Protocol):
    """What a method may ask of the rows that it is fitted on. All their values are finite."""

    @property
    def n_rows(self) -> int:
        """The number of rows."""

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The columns' minima and their maxima, each of shape (n_columns,)."""

    def take(self, rows: Ints) -> Floats:
        """Return the rows that have these ascending row numbers."""

    def get_all_rows(self, refusal: Exception) -> Floats:
        """Return all rows, or raise `refusal` if they are not in memory."""


class Moved(NamedTuple):
    """The moved rows and their `lightness`, which is empty unless it was asked for."""

    rows: Floats
    lightness: Floats


class Law(ABC):
    """A fitted method, which gives each row a lightness and moves it.

    Every law is a frozen dataclass, whose fields are what is saved. A row's result depends on that
    row alone, and not on its batch.

    Throughout this folder, "rows" are in the caller's units, and "points" are rows in the scaled
    units in which the law measures distances. Both have the shape (n_rows, n_columns). To "weigh" a
    row is to compute its lightness.

    The attribute `points` holds the training rows that the law keeps.
    """

    duration: float
    points: Floats

    @abstractmethod
    def scale_rows(self, rows: Floats) -> Floats:
        """Return the rows in scaled units."""

    @abstractmethod
    def unscale_points(self, points: Floats) -> Floats:
        """Return the points in the caller's units."""

    @abstractmethod
    def weigh(self, rows: Floats) -> Any:
        """Return a named tuple of the `rows`, their `lightness`, and what else `fly` needs."""

    @abstractmethod
    def fly(self, weighed: Any) -> tuple[Floats, Floats]:
        """Return the shifts of the weighed rows, and half of each column's unit for them.

        The shapes are (n_rows, n_columns) and (n_columns,).
        """

    @property
    @abstractmethod
    def rows_per_step(self) -> int:
        """How many rows to weigh at once, so that memory stays small and Ctrl-C acts quickly."""

    @property
    def heavy_points(self) -> Floats:
        """The `points` that are ordinary rows, with which an odd row is compared."""
        return self.points

    @property
    def bomb_position(self) -> Floats:
        """Where the bomb is, in the caller's units."""
        return self.unscale_points(np.zeros((1, self.points.shape[1])))[0]

    @property
    def usual_ties(self) -> Floats | float:
        """About how many `points` share a value in each column, or 1 if the law ignores ties."""
        return 1.0

    @property
    def is_still(self) -> bool:
        """Whether the law leaves every row where it is."""
        return not self.duration

    def move(self, rows: Floats, workers: Workers, weigh: bool, fit: "LawFit | None") -> Moved:
        """Return the moved rows. With `weigh`, return their lightness too, at no extra cost."""
        if self.is_still:
            lightness = self.lightness(rows, workers, fit) if weigh else np.empty(0)
            return Moved(rows.copy(), lightness)
        moved = Moved(np.empty(rows.shape), np.empty(len(rows) if weigh else 0))

        def store(positions: slice | Ints, weighed: Any) -> None:
            shifts, half_unit = self.fly(weighed)
            moved.rows[positions] = add_shifts(weighed.rows, shifts, half_unit)
            if weigh:
                moved.lightness[positions] = weighed.lightness

        self._weigh_in_steps(rows, store, workers, fit, "moving")
        return moved

    def lightness(self, rows: Floats, workers: Workers, fit: "LawFit | None") -> Floats:
        """Return each row's lightness, of shape (n_rows,). Higher is more isolated."""
        lightness = np.empty(len(rows))

        def store(positions: slice | Ints, weighed: Any) -> None:
            lightness[positions] = weighed.lightness

        self._weigh_in_steps(rows, store, workers, fit, "weighing")
        return lightness

    def _weigh_in_steps(
        self, rows: Floats, store: Callable, workers: Workers, fit: "LawFit | None", label: str
    ) -> None:
        """Weigh the rows a part at a time, and call ``store(positions, weighed)`` for each part.

        Rows that the `fit` has already weighed are not weighed again. `label` names the work in the
        progress line.
        """
        remaining = None
        if fit and fit.is_part_of(rows):
            store(fit.numbers, fit.weighed)
            remaining = np.delete(np.arange(len(rows)), fit.numbers)

        def weigh_part(part: slice) -> None:
            positions = part if remaining is None else remaining[part]
            store(positions, self.weigh(read_only(rows[positions])))

        n_remaining = len(rows) if remaining is None else len(remaining)
        workers.run(weigh_part, n_remaining, self.rows_per_step, label)


class LawFit(NamedTuple):
    """A fitted law, and the training rows that were weighed in order to fit it.

    They are kept so that `fit_transform` need not search them twice. `numbers` holds their
    positions in the table.
    """

    law: Law
    numbers: Ints
    weighed: Any

    def is_part_of(self, rows: Floats) -> bool:
        """Return whether `rows` holds the weighed rows, at the positions that they had in `fit`."""
        is_long_enough = self.numbers.max() < len(rows)
        return bool(is_long_enough) and np.array_equal(rows[self.numbers], self.weighed.rows)
