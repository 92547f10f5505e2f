"""What the laws that move each row on its own have in common: they go through rows in steps."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from .._runtime import Floats, Workers
from .law import Moved
from .scaling import add_shifts


class _HasLightness(Protocol):
    @property
    def lightness(self) -> Floats: ...


_Place = TypeVar("_Place", bound=_HasLightness)


class Shifts(NamedTuple):
    """Rows' displacements, and half of the unit that each column of them is in."""

    cells: Floats
    half_unit: Floats


class Stepping(ABC, Generic[_Place]):
    """`move` and `lightness` for a `Law`, with little memory and prompt interruption."""

    @property
    @abstractmethod
    def _rows_per_step(self) -> int: ...

    @abstractmethod
    def _place(self, rows: Floats) -> _Place:
        """What the search finds for the rows, their lightness among it."""

    @abstractmethod
    def _shifts(self, place: _Place) -> Shifts: ...

    def move(self, rows: Floats, workers: Workers, weigh: bool) -> Moved:
        moved = Moved(np.empty(rows.shape), np.empty(len(rows) if weigh else 0))

        def move_part(part: slice) -> None:
            place = self._place(rows[part])
            add_shifts(rows[part], *self._shifts(place), moved.rows[part])
            if weigh:
                moved.lightness[part] = place.lightness

        workers.run(move_part, len(rows), self._rows_per_step, "moving")
        return moved

    def lightness(self, rows: Floats, workers: Workers) -> Floats:
        lightness = np.empty(len(rows))

        def weigh_part(part: slice) -> None:
            lightness[part] = self._place(rows[part]).lightness

        workers.run(weigh_part, len(rows), self._rows_per_step, "weighing")
        return lightness
