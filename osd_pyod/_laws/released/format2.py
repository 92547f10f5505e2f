"""The law that "auto" had in saved format 2, and that format's blend."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel
from ..._runtime.lanes import (
    NARROW,
    WIDE,
    add_in_order,
    add_rows_in_order,
    aligned,
    count_within,
    filled,
    load,
    minimum,
    store,
)
from ..auto.blocks import crowding
from ..auto.repulsion import repulsions
from ..auto.view import from_view, to_view
from ..blend import Blend
from ..scaling import FAR
from ..stepping import Shifts, Stepping
from .search import as_panels, nearest_and_skipped, rows_per_step

_WIDEST_GAP = 10.0
_NEAR_PART = 3
_BLOCK_WEIGHT, _NOVELTY_WEIGHT = 0.6, 2.0
_PUSH, _BURST = 2.0, 100.0
_ROUNDING = 1e-6  # of `soft`
_ORDINARY = np.log(2)  # the rarity below which the detector's levels off
_FLIGHT = 0.85  # in radii of the data
_CORE = 0.25  # of the radius. Nearer to the bomb, the shock stops growing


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


class Format2Blend(Blend):
    def _join(self, of_score: Floats, of_lightness: Floats) -> Floats:
        return self.weight * of_lightness + (1 - self.weight) * np.logaddexp(of_score, _ORDINARY)


class Surroundings(NamedTuple):
    """What a row's neighbours say about it. All lengths are in scaled units."""

    neighbors: Ints
    is_known: np.ndarray  # whether it equals a reference row, which is then not among them
    near: Ints  # the nearest few neighbours
    spacing: Floats  # its mean distance to those
    closest: Floats  # and its distance to the nearest
    reach: Floats
    novelty: Floats  # how far it is from a row put together from its neighbours' values


class _Scratch(NamedTuple):
    """Space for one row at a time, padded to whole lanes."""

    squared: Floats  # the distances to the neighbours
    terms: Floats  # and eight columns' terms of them
    keys: np.ndarray  # the same distances in float32
    key_bits: np.ndarray
    ranked: Ints


class Searcher:
    """Reference rows, laid out to find a row's k neighbours, one in `near_part` of them near."""

    def __init__(self, reference: Floats, k: int, near_part: int) -> None:
        self._reference, self._k, self._n_near = reference, k, -(-k // near_part)
        self._panels, self._padded = as_panels(reference), _padded(reference)
        self.rows_per_step = rows_per_step(reference, k)

    def survey(self, points: Floats) -> Surroundings:
        k = self._k
        found = self._unfilled(*nearest_and_skipped(points, self._panels, k))
        terms = aligned((k + NARROW, NARROW), np.float64)
        terms[k:], keys = 0, np.full(k + WIDE, np.inf, np.float32)
        scratch = np.zeros(k + NARROW), terms, keys, keys.view(np.int32), np.empty(k, np.int64)
        _survey(_padded(points), self._padded, found, _Scratch(*scratch))
        return found

    def _unfilled(self, neighbors: Ints, is_known: np.ndarray) -> Surroundings:
        near = np.empty((len(neighbors), self._n_near), np.int64)
        return Surroundings(neighbors, is_known, near, *np.empty((4, len(neighbors))))


def _padded(points: Floats) -> Floats:
    """The points with columns of zeros added, to fill whole lanes."""
    n_points, n_columns = points.shape
    wider = aligned((n_points, n_columns + -n_columns % NARROW), np.float64)
    wider[:, :n_columns], wider[:, n_columns:] = points, 0
    return wider


@kernel
def _survey(points: Floats, reference: Floats, found: Surroundings, scratch: _Scratch) -> None:
    """Fill in the rest of `found`, given its neighbours."""
    neighbors, _, near, spacings, closest, reaches, novelties = found
    squared, terms, keys, key_bits, ranked = scratch
    k = neighbors.shape[1]
    for i in range(len(points)):
        novelties[i] = np.sqrt(_measure(points, i, reference, neighbors, squared, terms))
        # A stable argsort at float32 precision, by counting, which has no branch to mispredict.
        for n in range(k):
            keys[n], ranked[n] = squared[n], -1
        for n in range(k):
            rank = count_within(key_bits, k, key_bits[n] - 1)
            while ranked[rank] >= 0:
                rank += 1
            ranked[rank] = n
        spacing = 0.0
        for n in range(near.shape[1]):
            near[i, n] = neighbors[i, ranked[n]]
            spacing += np.sqrt(squared[ranked[n]])
        spacings[i] = spacing / near.shape[1]
        closest[i], reaches[i] = np.sqrt(squared[ranked[0]]), np.sqrt(squared[ranked[k - 1]])


@helper
def _measure(
    points: Floats,
    i: int,
    reference: Floats,
    neighbors: Ints,
    squared: Floats,
    terms: Floats,
) -> float:
    """Fill in row i's `squared` distances to its neighbours, and return its squared novelty."""
    k, n_columns, novelty = neighbors.shape[1], points.shape[1], 0.0
    for c in range(0, n_columns, NARROW):
        values = load(points, i * n_columns + c)
        least = filled(values, np.inf)
        for n in range(k):
            gaps = values - load(reference, neighbors[np.uint64(i), n] * n_columns + c)
            store(terms, n * NARROW, gaps * gaps)
            least = minimum(least, gaps * gaps)
        for n in range(0, k, NARROW):
            totals = load(squared, n) if c else filled(values, 0)
            store(squared, n, add_rows_in_order(terms, n * NARROW, totals))
        novelty = add_in_order(novelty, least)
    return novelty


@kernel
def joining_cuts(neighbors: Ints, reaches: Floats, cuts: Floats) -> Floats:
    """Any rows' heavy cuts: each joins the neighbour whose block is heavy first."""
    joined = np.empty(len(neighbors))
    for i in range(len(neighbors)):
        cut = np.inf
        for n in range(neighbors.shape[1]):
            cut = min(cut, cuts[np.uint64(neighbors[i, n])])
        joined[i] = max(cut, reaches[i])
    return joined


@kernel
def flights(
    points: Floats, ratios: Floats, pushes: Floats, sharpness: float, radius: float, room: Floats
) -> Floats:
    """The shifts of rows that are `ratios` times as light as the lightest resting row.

    They lead away from the bomb and along the `pushes` of repulsion, and start from zero.
    """
    shifts, n_columns = np.empty(points.shape), points.shape[1]
    for i in range(len(points)):
        from_bomb = _length(points, i)
        outward = 1 / (from_bomb + 1e-9 * radius)
        for c in range(n_columns):
            shifts[i, c] = outward * points[i, c] + pushes[i, c]
        force = _length(shifts, i)
        if force == 0:
            continue
        # The flight is shared evenly among the columns, so that a detector sees it whichever has
        # the largest numbers. Only a column with under a tenth of an even force gets much less.
        slight = 0.1 * force / np.sqrt(n_columns)
        for c in range(n_columns):
            shifts[i, c] /= abs(shifts[i, c]) + slight
        excess = min(ratios[i] ** sharpness, 1e30) - 1
        distance = _FLIGHT * radius * excess**2 * force / (_CORE + from_bomb / radius)
        stretch = min(distance, FAR) / _length(shifts, i)
        for c in range(n_columns):
            shifts[i, c] = room[c] * np.arcsinh(stretch * shifts[i, c] / room[c])
    return shifts


@kernel
def _length(vectors: Floats, i: int) -> float:
    squared = 0.0
    for c in range(vectors.shape[1]):
        squared += vectors[i, c] ** 2
    return np.sqrt(squared)
