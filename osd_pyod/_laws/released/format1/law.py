"""Move any row by its place among the stored anchors."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._runtime import Floats, Ints
from ...scaling import LinearUnits
from ...stepping import Shifts, Stepping
from ..search import as_panels, nearest, rows_per_step
from .blocks import weigh
from .explosion import directions, flight_lengths
from .repulsion import repulsions
from .scatter import add_scatter, scatter_strengths


class _Place(NamedTuple):
    points: Floats
    neighbors: Ints
    lightness: Floats


@dataclass(frozen=True, eq=False)
class Format1Law(LinearUnits, Stepping[_Place]):
    """A `Law` that can be loaded and not fitted. Lengths are scaled, with the bomb at zero."""

    origin: Floats
    half_unit: Floats
    n_neighbors: int
    duration: float
    repulsion: bool
    radius: float  # the reference rows' root mean square distance from the bomb
    points: Floats  # the anchors
    reaches: Floats
    cuts: Floats
    tails: Floats
    floor: Floats
    levels: Floats
    ranks: Floats
    typical: float
    contrast: float
    waves: Floats
    nests: Floats

    @property
    def bomb_position(self) -> Floats:
        return self.origin

    @property
    def heavy_points(self) -> Floats:
        return self.points

    @property
    def _rows_per_step(self) -> int:
        return rows_per_step(self.points, self.n_neighbors)

    def _place(self, rows: Floats) -> _Place:
        scaled = self.scaled(rows)
        neighbors = nearest(scaled, self._panels, self.n_neighbors)
        blocks = self.points, self.reaches, self.cuts, self.tails, self.floor
        return _Place(scaled, neighbors, weigh(scaled, neighbors, *blocks))

    def _shifts(self, place: _Place) -> Shifts:
        scaled, neighbors, lightness = place
        lengths = flight_lengths(lightness, self.levels, self.ranks, self.typical, self.contrast)
        if self.repulsion:
            pushes = repulsions(scaled, neighbors, self.points, self.radius)
        else:
            pushes = np.zeros(scaled.shape)
        add_scatter(scaled, scatter_strengths(scaled, lightness, self.nests), self.waves, pushes)
        shifts = directions(scaled, pushes)
        shifts *= (self.duration**2 * self.radius * lengths)[:, None]
        return Shifts(shifts, self.half_unit)

    @cached_property
    def _panels(self) -> np.ndarray:
        return as_panels(self.points)
