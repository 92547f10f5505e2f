"""Move any row by its place among the stored reference rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._runtime import Floats, kernel
from ...auto.blocks import crowding
from ...auto.repulsion import repulsions
from ...auto.view import from_view, to_view
from ...stepping import Shifts, Stepping
from .blocks import joining_cuts
from .explosion import flights
from .survey import Searcher, Surroundings

_WIDEST_GAP = 10.0
_NEAR_PART = 3
_BLOCK_WEIGHT, _NOVELTY_WEIGHT = 0.6, 2.0
_PUSH, _BURST = 2.0, 100.0
_ROUNDING = 1e-6  # of `soft`


class _Place(NamedTuple):
    points: Floats
    found: Surroundings
    lightness: Floats


@dataclass(frozen=True, eq=False)
class Format2Law(Stepping[_Place]):
    """A `Law` that can be loaded and not fitted. Lengths are scaled, with the bomb at zero."""

    half_knots: Floats
    marks: Floats
    half_unit: Floats
    n_neighbors: int
    duration: float
    repulsion: bool
    points: Floats  # the reference rows
    cuts: Floats  # and their heavy cuts
    is_heavy: np.ndarray
    crowded: float  # the spacing below which rows are crowded
    soft: float  # a length that is small among these rows
    rest: float  # the lightness up to which a row stays where it is
    sharpness: float
    radius: float  # the reference rows' root mean square distance from the bomb
    room: Floats  # per column, the flight beyond which it grows only logarithmically

    @property
    def bomb_position(self) -> Floats:
        return self.unscaled(np.zeros((1, len(self.half_unit))))[0]

    @property
    def heavy_points(self) -> Floats:
        return self.points[self.is_heavy]

    def scaled(self, rows: Floats) -> Floats:
        columns = self.half_knots, self.marks, self.half_unit, np.zeros(len(self.half_unit))
        return to_view(rows, *columns, _WIDEST_GAP, 0.0)

    def unscaled(self, points: Floats) -> Floats:
        return from_view(points, self.half_knots, self.marks, self.half_unit)

    @property
    def _rows_per_step(self) -> int:
        return self._searcher.rows_per_step

    def _place(self, rows: Floats) -> _Place:
        points = self.scaled(rows)
        found = self._searcher.survey(points)
        cuts = joining_cuts(found.neighbors, found.reach, self.cuts) + self.soft
        gaps = np.maximum(found.spacing + _NOVELTY_WEIGHT * found.novelty + self.soft, self.crowded)
        gaps = np.maximum(gaps, self._crowding(found) * cuts)
        return _Place(points, found, _geometric_means(gaps, cuts))

    def _shifts(self, place: _Place) -> Shifts:
        points, found, lightness = place
        shifts, light = np.zeros(points.shape), np.flatnonzero(lightness > self.rest)
        if not len(light):
            return Shifts(shifts, self.half_unit)
        spacings = found.near.shape[1] * (found.spacing + _ROUNDING * self.soft)
        strengths = self.repulsion * (_PUSH + _BURST * self._crowding(found)) / spacings
        pushes = repulsions(points[light], found.near[light], strengths[light], self.points)
        ratios = lightness[light] / self.rest
        flown = flights(points[light], ratios, pushes, self.sharpness, self.radius, self.room)
        shifts[light] = self.duration**2 * flown
        return Shifts(shifts, self.half_unit)

    def _crowding(self, found: Surroundings) -> Floats:
        return crowding(found.spacing, found.closest, self.crowded, _ROUNDING * self.soft)

    @cached_property
    def _searcher(self) -> Searcher:
        return Searcher(self.points, self.n_neighbors, _NEAR_PART)


@kernel
def _geometric_means(gaps: Floats, cuts: Floats) -> Floats:
    """Not NumPy's power, which rounds differently."""
    means = np.empty(len(gaps))
    for i in range(len(gaps)):
        means[i] = gaps[i] * (cuts[i] / gaps[i]) ** _BLOCK_WEIGHT
    return means
