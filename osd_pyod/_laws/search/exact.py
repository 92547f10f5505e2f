"""Exact nearest neighbours among distinct points, each of which stands for `counts` rows.

Trees are slow on duplicates, so `find_distinct_rows` removes them first. The tree, in float32, only
rules points out, with a margin for its rounding. The remaining points are measured in float64, and
among equal distances the point that came first in the training rows wins. So the result depends on
neither the tree nor the batch. On wide data, where no box can be skipped, it costs as much as a
brute-force search.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, Workers, helper, kernel, read_only, spread_positions
from ..._runtime.lanes import TILE, find_lowest_bit, load, mask_at_most
from .tiles import (
    MAX_COORDINATE,
    START,
    STOP,
    Layout,
    Scratch,
    find_next_leaf,
    list_candidates,
    start_tile,
)
from .tree import allocate_scratch, build_layout, order_by_leaf

# The cost of a search is estimated by searching about this many tiles of rows.
_N_PROBE_TILES = 4
# One unit of work is the subtraction of one cell from another.
_WORK_PER_STEP = 2**30
_WORK_PER_SECOND = 2.5e10
# Measuring a candidate and adding it to a heap costs this much work.
_HEAP_WORK = 2048

_NO_LIMIT = float(np.finfo(np.float32).max)
# This is 2**64 divided by the golden ratio. Multiplying by it mixes bits well.
_HASH_MULTIPLIER = 0x9E3779B97F4A7C15


class ExactNeighbors(NamedTuple):
    """Each query's k nearest rows, nearest first. Both arrays have the shape (n_queries, k).

    A point's number appears once for each of its rows that is a neighbour.
    """

    points: Ints
    lengths: Floats


class ExactIndex:
    """An exact search among distinct `points`, of shape (n_points, n_columns)."""

    def __init__(self, points: Floats, counts: Ints) -> None:
        self.points = points
        self._counts = counts
        # Float32 tells points apart best around zero, and at a scale near 1.
        sample = points[spread_positions(len(points), 255)]
        self._centre = np.median(sample, axis=0)
        spread = np.median(np.abs(sample - self._centre).max(axis=1))
        self._scale = 2.0 ** -int(np.clip(np.frexp(spread)[1], -500, 500))
        self._layout = build_layout(self._normalize(points))
        self._order = self._layout.numbers.astype(np.int64)

    @property
    def rows_per_step(self) -> int:
        """How many queries take a fraction of a second, even if no box can be skipped."""
        return int(np.clip(16 * _WORK_PER_STEP // self.points.size, TILE, 4096))

    def estimate_seconds(self, k: int) -> float:
        """Return about how long `find_own_neighbors` takes on one thread.

        The estimate counts work and reads no clock, so it is the same on every run.
        """
        return self._estimate_work_per_row(k) * len(self.points) / _WORK_PER_SECOND

    def find_own_neighbors(self, k: int, workers: Workers, label: str) -> ExactNeighbors:
        """Return the neighbours of the indexed points. A row's copies count, but not the row."""
        found = _allocate_neighbors(len(self.points), k)

        def search(part: slice) -> None:
            own = self._order[part]
            self._search(self.points.take(own, axis=0), own, own, found)

        step = TILE * int(np.clip(_WORK_PER_STEP / self._estimate_work_per_row(k) / TILE, 1, 256))
        workers.run(search, len(self.points), step, label)
        return found

    def find_neighbors(self, queries: Floats, k: int) -> ExactNeighbors:
        """Return the neighbours of new rows, of which there are at most `rows_per_step`."""
        found = _allocate_neighbors(len(queries), k)
        places = np.arange(len(queries), dtype=np.int64)
        self._search(queries, np.full_like(places, -1), places, found)
        return found

    def _estimate_work_per_row(self, k: int) -> float:
        """Return the mean work of a query, measured on a few tiles of the indexed points."""
        starts = spread_positions(len(self.points), _N_PROBE_TILES)
        own = np.concatenate([self._order[start : start + TILE] for start in starts])
        places = np.arange(len(own), dtype=np.int64)
        found = _allocate_neighbors(len(own), k)
        return self._search(self.points[own], own, places, found) / len(own)

    def _search(self, queries: Floats, own: Ints, places: Ints, found: ExactNeighbors) -> int:
        """Write each query's neighbours to its row of `found`, and return the work done.

        `places` holds those row numbers. `own` holds the number of the point that each query is, or
        -1 for a new row.
        """
        normalized = self._normalize(queries)
        # In float32, a point at the true distance r seems to be at most stretch * r + slack away.
        # Both terms are larger than the rounding errors can be.
        error = 1 + min(2.0**-21 * (normalized.shape[1] + 4), 1)
        norms = np.sqrt(np.einsum("ij,ij->i", normalized, normalized))
        stretch = error * self._scale
        slack = error * (2.0**-22 * norms + 1e-150 * self._scale + 1e-18)

        # A heap has one more slot than k, since the query's own point may take one.
        heap_size = min(found.points.shape[1] + 1, len(self.points))
        lengths = np.full((len(queries), heap_size), np.inf)
        nearest = np.zeros(lengths.shape, np.int64)
        layout = self._layout
        order = order_by_leaf(normalized, layout)
        scratch = allocate_scratch(layout, 1)
        work = _fill_heaps(
            normalized,
            order,
            layout,
            scratch,
            queries,
            self.points,
            stretch,
            slack,
            lengths,
            nearest,
        )
        _write_neighbors(lengths, nearest, self._counts, own, places, found.points, found.lengths)
        return work

    def _normalize(self, rows: Floats) -> Floats:
        """Return the rows centred, scaled and clipped for the search in float32."""
        with np.errstate(over="ignore"):
            return ((rows - self._centre) * self._scale).clip(-MAX_COORDINATE, MAX_COORDINATE)


def _allocate_neighbors(n_rows: int, k: int) -> ExactNeighbors:
    return ExactNeighbors(np.zeros((n_rows, k), np.int64), np.zeros((n_rows, k)))


@kernel
def _fill_heaps(
    normalized: Floats,
    order: Ints,
    layout: Layout,
    scratch: Scratch,
    queries: Floats,
    points: Floats,
    stretch: float,
    slack: Floats,
    lengths: Floats,
    nearest: Ints,
) -> int:
    """Fill each query's heap with its nearest points, and return the work done.

    A heap is a row of `lengths` and of `nearest`, and has its farthest point on top. The first four
    arguments are for the search in float32, and `queries` and `points` for the distances in
    float64.
    """
    limits = scratch.kept.view(np.float32)
    n_columns = points.shape[1]
    work = 0
    for start in range(0, len(queries), TILE):
        start_tile(normalized, order, start, scratch)
        top = find_next_leaf(layout, scratch, 0)
        while top >= 0:
            leaf = scratch.waiting[top]
            work += TILE * (n_columns + 8) * (layout.nodes[leaf, STOP] - layout.nodes[leaf, START])
            for n in range(list_candidates(layout, scratch, leaf)):
                point = scratch.candidates[n]
                keys = load(scratch.candidate_keys, n * TILE)
                lanes = mask_at_most(keys, load(scratch.kept, 0))
                # Each set bit is a lane whose limit the point is within.
                while lanes:
                    t = find_lowest_bit(lanes)
                    lanes = lanes & (lanes - 1)
                    work += _HEAP_WORK
                    i = order[start + t]
                    squared = 0.0
                    for c in range(n_columns):
                        squared += (queries[i, c] - points[point, c]) ** 2
                    if _is_before(np.sqrt(squared), point, lengths[i, 0], nearest[i, 0]):
                        _replace_top(lengths, nearest, i, lengths.shape[1], np.sqrt(squared), point)
                        limits[0, t] = min((stretch * lengths[i, 0] + slack[i]) ** 2, _NO_LIMIT)
            top = find_next_leaf(layout, scratch, top - 1)
    return work


@kernel
def _write_neighbors(
    lengths: Floats,
    nearest: Ints,
    counts: Ints,
    own: Ints,
    places: Ints,
    found_points: Ints,
    found_lengths: Floats,
) -> None:
    """Sort each heap, and list each of its points once for each of its rows, up to k in all."""
    heap_size = lengths.shape[1]
    k = found_points.shape[1]
    for i in range(len(lengths)):
        for size in range(heap_size - 1, 0, -1):
            length = lengths[i, size]
            point = nearest[i, size]
            lengths[i, size], nearest[i, size] = lengths[i, 0], nearest[i, 0]
            _replace_top(lengths, nearest, i, size, length, point)
        n_found = 0
        for n in range(heap_size):
            length = lengths[i, n]
            point = nearest[i, n]
            for _ in range(min(counts[point] - (point == own[i]), k - n_found)):
                found_points[places[i], n_found] = point
                found_lengths[places[i], n_found] = length
                n_found += 1


@helper
def _replace_top(
    lengths: Floats, points: Ints, i: int, size: int, length: float, point: int
) -> None:
    """Replace the top of heap `i`, which has `size` entries, and restore the heap's order."""
    at = 0
    while 2 * at + 1 < size:
        left = 2 * at + 1
        right = min(2 * at + 2, size - 1)
        child = left + _is_before(
            lengths[i, left], points[i, left], lengths[i, right], points[i, right]
        )
        if not _is_before(length, point, lengths[i, child], points[i, child]):
            break
        lengths[i, at], points[i, at] = lengths[i, child], points[i, child]
        at = child
    lengths[i, at] = length
    points[i, at] = point


@helper
def _is_before(length: float, point: int, other_length: float, other_point: int) -> bool:
    """Return whether a point ranks before another: by distance, and then by number."""
    return (length < other_length) | ((length == other_length) & (point < other_point))


def find_distinct_rows(rows: Floats) -> tuple[Ints, Ints]:
    """Return where each distinct row first appears, and which of them each row is.

    The shapes are (n_distinct,) and (n_rows,). It uses a hash table, since `numpy.unique` sorts the
    rows, which can take longer than the neighbour search itself.
    """
    bits = read_only(np.ascontiguousarray(rows)).view(np.uint64)
    slots = np.full(2 ** (2 * len(rows)).bit_length(), -1, dtype=np.int64)
    first, which = np.empty((2, len(rows)), dtype=np.int64)
    n_distinct = _fill_hash_table(bits, slots, first, which)
    return first[:n_distinct], which


@kernel
def _fill_hash_table(bits: np.ndarray, slots: Ints, first: Ints, which: Ints) -> int:
    """Fill the table `slots`, and `first` and `which`. Return the number of distinct rows."""
    n_distinct = 0
    mask = len(slots) - 1
    for i in range(len(bits)):
        digest = np.uint64(0)
        for c in range(bits.shape[1]):
            cell = _drop_sign_of_zero(bits[i, c])
            digest = (digest ^ cell ^ (cell >> np.uint64(32))) * np.uint64(_HASH_MULTIPLIER)
            digest ^= digest >> np.uint64(32)
        slot = np.int64(digest) & mask
        while slots[slot] >= 0 and not _are_rows_equal(bits, i, first[slots[slot]]):
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot] = n_distinct
            first[n_distinct] = i
            n_distinct += 1
        which[i] = slots[slot]
    return n_distinct


@kernel
def _are_rows_equal(bits: np.ndarray, i: int, j: int) -> bool:
    for c in range(bits.shape[1]):
        if _drop_sign_of_zero(bits[i, c]) != _drop_sign_of_zero(bits[j, c]):
            return False
    return True


@helper
def _drop_sign_of_zero(bits: np.uint64) -> np.uint64:
    """Return the bits of a float64, with -0.0 turned into 0.0."""
    return bits if bits << np.uint64(1) else np.uint64(0)
