"""Measure what a row's nearest reference rows say about it."""

from typing import NamedTuple

import numpy as np

from ...._runtime import Floats, Ints, helper, kernel
from ...._runtime.lanes import (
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
from ..search import as_panels, nearest_and_skipped, rows_per_step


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
