"""The law and the blend of saved format 2, which are kept to score the models saved then."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._laws.auto.apart import compute_repulsions
from ..._laws.auto.scaler import ColumnScaler
from ..._laws.law import Law
from ..._laws.scaling import MAX_SCALED_VALUE
from ..._laws.steps import Blend
from ..._runtime import Floats, Ints, kernel
from .search import BruteForce, measure_squared_distances, sum_squares

# The lightness is a geometric mean of a row's cut and its gap, with this weight on the cut.
_BLOCK_WEIGHT = 0.6
# The gap includes the distance to the best mix of the neighbours' values, with this weight.
_NOVELTY_WEIGHT = 2.0
# The repulsion has the first strength, and in a tight group up to the second on top.
_PUSH_STRENGTH = 2.0
_BURST_STRENGTH = 100.0
# A distance below this share of the law's `soft` length is taken for a rounding error.
_RELATIVE_TOLERANCE = 1e-6
# In a blend, the rarity of the detector's score levels off below this value.
_ORDINARY_RARITY = np.log(2)

# This scales every flight, in units of the law's radius.
_FLIGHT_IN_RADII = 0.85
# Within this distance of the bomb, the shock levels off.
_CORE_IN_RADII = 0.25


class _Weighed(NamedTuple):
    """Weighed rows.

    `near` holds the nearest third of each row's neighbours, and `spacing` the mean distance to
    them. `crowding` is 0 for most rows, and up to 1 in a tight group.
    """

    rows: Floats
    points: Floats
    near: Ints
    spacing: Floats
    crowding: Floats
    lightness: Floats


@dataclass(frozen=True, eq=False)
class Format2Law(Law):
    """A `Law` that can be loaded but not fitted. Lengths are scaled, with the bomb at zero.

    `points` holds the reference rows, `cuts` the cut at which each one's block becomes heavy, and
    `radius` their root mean square distance from the bomb. `soft` is a length that is small among
    these rows. A row is in a tight group if its spacing is below `crowded`, and does not move if
    its lightness is at most `rest`. `sharpness` is the power of the lightness with which a flight
    grows. `room` holds, per column, the length beyond which a flight grows only logarithmically.
    """

    scaler: ColumnScaler
    n_neighbors: int
    duration: float
    repulsion: bool
    points: Floats
    cuts: Floats
    is_heavy: np.ndarray
    crowded: float
    soft: float
    rest: float
    sharpness: float
    radius: float
    room: Floats

    @property
    def heavy_points(self) -> Floats:
        return self.points[self.is_heavy]

    def scale_rows(self, rows: Floats) -> Floats:
        return self.scaler.transform(rows)

    def unscale_points(self, points: Floats) -> Floats:
        return self.scaler.inverse_transform(points)

    @property
    def rows_per_step(self) -> int:
        return self._search.rows_per_step

    def weigh(self, rows: Floats) -> _Weighed:
        points = self.scale_rows(rows)
        neighbors = self._search.find_nearest_points(points)
        squared, to_mix = measure_squared_distances(points, self.points, neighbors)
        order = np.argsort(squared.astype(np.float32), kind="stable")
        distances = np.sqrt(np.take_along_axis(squared, order, 1))
        n_near = math.ceil(self.n_neighbors / 3)
        near = np.take_along_axis(neighbors, order[:, :n_near].copy(), 1)
        # Unlike sum, cumsum adds the distances strictly in order, which fixes the rounding.
        spacing = distances[:, :n_near].cumsum(axis=1)[:, -1] / n_near

        tight = (spacing < self.crowded) & (distances[:, 0] > _RELATIVE_TOLERANCE * self.soft)
        crowding = 1 - np.divide(spacing, self.crowded, out=np.ones(len(rows)), where=tight)
        cuts = np.maximum(self.cuts[neighbors].min(axis=1), distances[:, -1]) + self.soft
        gaps = np.maximum(spacing + _NOVELTY_WEIGHT * np.sqrt(to_mix) + self.soft, self.crowded)
        lightness = _compute_geometric_means(np.maximum(gaps, crowding * cuts), cuts)
        return _Weighed(rows, points, near, spacing, crowding, lightness)

    def fly(self, weighed: _Weighed) -> tuple[Floats, Floats]:
        _, points, near, spacing, crowding, lightness = weighed
        shifts = np.zeros(points.shape)
        light = np.flatnonzero(lightness > self.rest)
        if not len(light):
            return shifts, self.scaler.half_unit
        spacings = near.shape[1] * (spacing + _RELATIVE_TOLERANCE * self.soft)
        repulsion = 1.0 if self.repulsion else 0.0
        strengths = repulsion * (_PUSH_STRENGTH + _BURST_STRENGTH * crowding) / spacings
        pushes = compute_repulsions(points[light], near[light], strengths[light], self.points)
        ratios = lightness[light] / self.rest
        flown = _compute_flights(
            points[light], ratios, pushes, self.sharpness, self.radius, self.room
        )
        shifts[light] = self.duration**2 * flown
        return shifts, self.scaler.half_unit

    @cached_property
    def _search(self) -> BruteForce:
        return BruteForce(self.points, self.n_neighbors)


@kernel
def _compute_geometric_means(gaps: Floats, cuts: Floats) -> Floats:
    """Return the weighted geometric mean of each row's gap and cut.

    This is a kernel because NumPy's power rounds differently, which would change saved scores.
    """
    means = np.empty(len(gaps))
    for i in range(len(gaps)):
        means[i] = gaps[i] * (cuts[i] / gaps[i]) ** _BLOCK_WEIGHT
    return means


class Format2Blend(Blend):
    """The blend of format 2, which takes a weighted mean of the two rarities."""

    def _join_rarities(self, score_rarity: Floats, lightness_rarity: Floats) -> Floats:
        levelled = np.logaddexp(score_rarity, _ORDINARY_RARITY)
        return self.weight * lightness_rarity + (1 - self.weight) * levelled


@kernel
def _compute_flights(
    points: Floats, ratios: Floats, pushes: Floats, sharpness: float, radius: float, room: Floats
) -> Floats:
    """Return the shifts of rows that are `ratios` times as light as the lightest resting row.

    They lead away from the bomb and along the `pushes` of the repulsion. Their length is zero at a
    ratio of 1. The result has the shape of `points`.
    """
    shifts = np.empty(points.shape)
    n_columns = points.shape[1]
    for i in range(len(points)):
        from_bomb = np.sqrt(sum_squares(points, i))
        outward = 1 / (from_bomb + 1e-9 * radius)
        for c in range(n_columns):
            shifts[i, c] = outward * points[i, c] + pushes[i, c]
        force = np.sqrt(sum_squares(shifts, i))
        if force == 0:
            continue
        # The flight is shared evenly among the columns, so that a detector sees it whichever has
        # the largest numbers. Only a column with under a tenth of an even force gets much less.
        slight = 0.1 * force / np.sqrt(n_columns)
        for c in range(n_columns):
            shifts[i, c] /= abs(shifts[i, c]) + slight
        excess = min(ratios[i] ** sharpness, 1e30) - 1
        distance = (
            _FLIGHT_IN_RADII * radius * excess**2 * force / (_CORE_IN_RADII + from_bomb / radius)
        )
        stretch = min(distance, MAX_SCALED_VALUE) / np.sqrt(sum_squares(shifts, i))
        for c in range(n_columns):
            shifts[i, c] = room[c] * np.arcsinh(stretch * shifts[i, c] / room[c])
    return shifts
