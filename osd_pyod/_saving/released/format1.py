"""The law that "auto" had in saved format 1, which is kept to score the models saved then.

A row is weighed and moved by its neighbours among some stored training rows, the "anchors". Its
direction is the sum of the explosion, the repulsion, and a sideways push, the "scatter". The
scatter breaks up a "nest", which is a tight group of light rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._laws.law import Law
from ..._laws.scaling import LinearUnits
from ..._runtime import Floats, Ints, kernel
from .search import BruteForce, measure_distance_to_last, sum_squares

# The next constants set the length of a flight.

_FLIGHT_IN_RADII = 0.55
# Heavy rows move a little too, or they would stand out as unnaturally dense.
_BASE_FORCE = 0.2
# Longer flights would squeeze all other rows into one histogram bin.
_MAX_FORCE = 20.0
# This is added to the top rank, so that the lightest row's flight is finite.
_RANK_HEADROOM = 0.01

# The next constants set the direction of a flight. The repulsion has a strength of 1.

_EXPLOSION_STRENGTH = 0.3
# A direction's components are replaced by about their square roots. Those below this share of the
# root mean square are scaled linearly instead, which keeps them stable.
_SMALL_COMPONENT = 0.1

# Every row gets the first strength of scatter, and a row in a nest up to the second on top.
_BASE_SCATTER = 0.06
_NEST_SCATTER = 3.0
# A nest's width is this share of the row's lightness, which is a length too.
_NEST_WIDTH = 0.12


class _Weighed(NamedTuple):
    """Rows with their k nearest anchors and their lightness."""

    rows: Floats
    points: Floats
    neighbors: Ints
    lightness: Floats


@dataclass(frozen=True, eq=False)
class Format1Law(LinearUnits, Law):
    """A `Law` that can be loaded but not fitted. Lengths are scaled, with the bomb at zero."""

    origin: Floats
    half_unit: Floats
    n_neighbors: int
    duration: float
    repulsion: bool
    # This is the reference rows' root mean square distance from the bomb.
    radius: float
    # These are the anchors.
    points: Floats
    # This is each anchor's distance to its k-th neighbour. An edge is as long as the longer reach
    # of its two ends.
    reaches: Floats
    # These are ascending edge lengths. For each cut and anchor, `tails` holds what is added to the
    # lightness of a row that joins the anchor's block at that cut.
    cuts: Floats
    tails: Floats
    # The lightness is at least the smaller of floor[1] and floor[0] times the distance from the
    # bomb.
    floor: Floats
    # These two map a lightness to its rank, from 0 to 1.
    levels: Floats
    ranks: Floats
    # A flight's force grows with (lightness / typical) ** contrast.
    typical: float
    contrast: float
    # Its four rows hold the scatter's axis, and each column's frequency, phase and amplitude.
    waves: Floats
    # These are the training rows that lie in nests.
    nests: Floats

    @property
    def rows_per_step(self) -> int:
        return self._search.rows_per_step

    def weigh(self, rows: Floats) -> _Weighed:
        scaled = self.scale_rows(rows)
        neighbors = self._search.find_nearest_points(scaled)
        own_reaches = measure_distance_to_last(scaled, self.points, neighbors)
        lightness = _compute_lightness(
            scaled, neighbors, own_reaches, self.reaches, self.cuts, self.tails, self.floor
        )
        return _Weighed(rows, scaled, neighbors, lightness)

    def fly(self, weighed: _Weighed) -> tuple[Floats, Floats]:
        _, scaled, neighbors, lightness = weighed
        lengths = _compute_flight_lengths(
            lightness, self.levels, self.ranks, self.typical, self.contrast
        )
        if self.repulsion:
            pushes = _compute_repulsions(scaled, neighbors, self.points, self.radius)
        else:
            pushes = np.zeros(scaled.shape)
        strengths = _compute_scatter_strengths(scaled, lightness, self.nests)
        _add_scatter(scaled, strengths, self.waves, pushes)
        shifts = _compute_directions(scaled, pushes)
        shifts *= (self.duration**2 * self.radius * lengths)[:, None]
        return shifts, self.half_unit

    @cached_property
    def _search(self) -> BruteForce:
        return BruteForce(self.points, self.n_neighbors)


@kernel
def _compute_lightness(
    rows: Floats,
    neighbors: Ints,
    own_reaches: Floats,
    reaches: Floats,
    cuts: Floats,
    tails: Floats,
    floor: Floats,
) -> Floats:
    """Return each row's lightness, from its `neighbors` among the anchors."""
    lightness = np.empty(len(rows))
    for i in range(len(rows)):
        # The row is alone until the cut reaches its shortest edge.
        shortest = np.inf
        for n in range(neighbors.shape[1]):
            shortest = min(shortest, reaches[neighbors[i, n]])
        shortest = max(shortest, own_reaches[i])
        cut = -1
        for t in range(len(cuts)):
            cut += cuts[t] <= shortest
        tail = 0.0
        if cut < len(cuts) - 1:
            # Usually several edges are that short. The row joins the heaviest of their blocks,
            # which has the least tail.
            tail = np.inf
            part = (shortest - cuts[cut]) / (cuts[cut + 1] - cuts[cut])
            for n in range(neighbors.shape[1]):
                j = neighbors[i, n]
                if reaches[j] <= shortest * (1 + 1e-9):
                    tail = min(tail, (1 - part) * tails[cut, j] + part * tails[cut + 1, j])
        from_bomb = np.sqrt(sum_squares(rows, i))
        lightness[i] = max(shortest + tail, min(floor[0] * from_bomb, floor[1]))
    return lightness


@kernel
def _compute_flight_lengths(
    lightness: Floats, levels: Floats, ranks: Floats, typical: float, contrast: float
) -> Floats:
    """Return the length of each row's flight, in units of the law's radius.

    It grows with the lightness itself, and steeply among the top ranks.
    """
    lengths = np.empty(len(lightness))
    for i, value in enumerate(lightness):
        at = 0
        span = len(levels) - 1
        # This binary search avoids branches, because they would be mispredicted.
        while span > 1:
            at += span // 2 * (levels[at + span // 2] <= value)
            span -= span // 2
        part = min(max((value - levels[at]) / (levels[at + 1] - levels[at]), 0.0), 1.0)
        rank = (1 - part) * ranks[at] + part * ranks[at + 1]
        force = min(value / typical, 1e30) ** contrast + _BASE_FORCE
        force /= 1 + force / _MAX_FORCE
        lengths[i] = _FLIGHT_IN_RADII * force * np.sqrt(force / (1 + _RANK_HEADROOM - rank))
    return lengths


@kernel
def _compute_directions(rows: Floats, pushes: Floats) -> Floats:
    """Return unit vectors that lead away from the bomb, and along the `pushes`."""
    n_columns = rows.shape[1]
    headings = np.empty(rows.shape)
    for i in range(len(rows)):
        squared = sum_squares(rows, i)
        outward = _EXPLOSION_STRENGTH / np.sqrt(squared) if squared > 0 else 0.0
        for c in range(n_columns):
            headings[i, c] = outward * rows[i, c] + pushes[i, c]
        # Square roots even the flight out over the columns. So a detector sees it whichever
        # columns it looks at, and whatever their units.
        small = _SMALL_COMPONENT * np.sqrt(sum_squares(headings, i) / n_columns)
        if small > 0:
            for c in range(n_columns):
                headings[i, c] /= np.sqrt(abs(headings[i, c]) + small)
            shrink = 1 / np.sqrt(sum_squares(headings, i))
            for c in range(n_columns):
                headings[i, c] *= shrink
    return headings


@kernel
def _compute_repulsions(rows: Floats, neighbors: Ints, anchors: Floats, radius: float) -> Floats:
    """Return unit vectors away from the mean of each row's neighbours, or zero at that mean."""
    k = neighbors.shape[1]
    n_columns = rows.shape[1]
    pushes = np.empty(rows.shape)
    total = np.empty(n_columns)
    for i in range(len(rows)):
        for c in range(n_columns):
            total[c] = 0.0
        for n in range(k):
            # An unsigned index spares the check for a negative one.
            j = np.uint64(neighbors[i, n])
            for c in range(n_columns):
                total[c] += rows[i, c] - anchors[j, c]
        squared = 0.0
        for c in range(n_columns):
            squared += total[c] ** 2
        shrink = 1 / np.sqrt(squared) if squared > (1e-10 * k * radius) ** 2 else 0.0
        for c in range(n_columns):
            pushes[i, c] = total[c] * shrink
    return pushes


def _compute_scatter_strengths(rows: Floats, lightness: Floats, nests: Floats) -> Floats:
    """Return the strength of each row's scatter, which is slight unless it is near a nest."""
    # A row skips itself in the search, so the search needs at least two points.
    if len(nests) < 2:
        return np.full(len(rows), _BASE_SCATTER)
    gaps = measure_distance_to_last(rows, nests, BruteForce(nests, 1).find_nearest_points(rows))
    widths = _NEST_WIDTH * lightness
    outside = np.divide(gaps, widths, out=np.ones(len(rows)), where=gaps < widths)
    return _BASE_SCATTER + _NEST_SCATTER * (1 - outside)


@kernel
def _add_scatter(rows: Floats, strengths: Floats, waves: Floats, pushes: Floats) -> None:
    """Add a triangle wave to each column of `pushes`, by the row's position along the axis."""
    for i in range(len(rows)):
        position = 0.0
        for c in range(rows.shape[1]):
            position += rows[i, c] * waves[0, c]
        position = min(max(position, -1e15), 1e15)
        for c in range(rows.shape[1]):
            phase = position * waves[1, c] + waves[2, c]
            wave = 4 * abs(phase - np.floor(phase) - 0.5) - 1
            pushes[i, c] += strengths[i] * waves[3, c] * wave
