"""Exact nearest neighbours among many distinct points, each of which stands for `counts` rows.

Float32 only rules points out, with a margin for its rounding. The others are measured in float64,
and among equal distances the point that came first in the training rows wins. So the result depends
on neither the tree nor the batch. Wide data, where no box can be skipped, costs a brute force.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, Workers, helper, kernel, read_only, scattered
from ..._runtime.lanes import TILE, at_most, load, lowest_bit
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
# Work is counted in differences of two cells.
_WORK_PER_STEP, _WORK_PER_SECOND = 2**30, 2.5e10


class ExactNeighbors(NamedTuple):
    """Each query's k nearest rows, nearest first. A point appears once for each row it gives."""

    points: Ints
    lengths: Floats


class ExactIndex:
    def __init__(self, points: Floats, counts: Ints) -> None:
        self.points, self._counts = points, counts
        # Float32 tells points apart best around zero, and at a scale near 1.
        some = points[scattered(len(points), 255)]
        self._centre = np.median(some, axis=0)
        spread = np.median(np.abs(some - self._centre).max(axis=1))
        self._scale = 2.0 ** -int(np.clip(np.frexp(spread)[1], -500, 500))
        self._layout = build_layout(self._normalize(points))
        self._order = self._layout.numbers.astype(np.int64)

    @property
    def rows_per_step(self) -> int:
        """So many queries take a fraction of a second, even if they can skip nothing."""
        return int(np.clip(16 * _WORK_PER_STEP // self.points.size, TILE, 4096))

    def estimate_seconds(self, k: int) -> float:
        """About how long `find_own_neighbors` takes on one thread. The clock plays no part."""
        return self._estimate_work_per_row(k) * len(self.points) / _WORK_PER_SECOND

    def find_own_neighbors(self, k: int, workers: Workers, label: str) -> ExactNeighbors:
        """The neighbours of the indexed rows. A row's copies count, and the row itself does not."""
        found = _allocate_neighbors(len(self.points), k)

        def search(part: slice) -> None:
            own = self._order[part]
            self._search(self.points.take(own, axis=0), own, own, found)

        step = TILE * int(np.clip(_WORK_PER_STEP / self._estimate_work_per_row(k) / TILE, 1, 256))
        workers.run(search, len(self.points), step, label)
        return found

    def find_neighbors(self, queries: Floats, k: int) -> ExactNeighbors:
        """The neighbours of other rows, at most `rows_per_step` of them."""
        found, places = (
            _allocate_neighbors(len(queries), k),
            np.arange(len(queries), dtype=np.int64),
        )
        self._search(queries, np.full_like(places, -1), places, found)
        return found

    def _estimate_work_per_row(self, k: int) -> float:
        starts = scattered(len(self.points), _N_PROBE_TILES)
        own = np.concatenate([self._order[start : start + TILE] for start in starts])
        places, found = np.arange(len(own), dtype=np.int64), _allocate_neighbors(len(own), k)
        return self._search(self.points[own], own, places, found) / len(own)

    def _search(self, queries: Floats, own: Ints, places: Ints, found: ExactNeighbors) -> int:
        """Put the neighbours in these `places` of `found`, and return the work that it took.

        A query is one of the rows of its `own` point, or of -1.
        """
        rough, width = self._normalize(queries), min(found.points.shape[1] + 1, len(self.points))
        # Float32 finds a point at distance r within stretch * r + slack, each with room to spare.
        error = 1 + min(2.0**-21 * (rough.shape[1] + 4), 1)
        sizes = np.sqrt(np.einsum("ij,ij->i", rough, rough))
        slack = error * (2.0**-22 * sizes + 1e-150 * self._scale + 1e-18)
        lengths = np.full((len(queries), width), np.inf)
        nearest = np.zeros(lengths.shape, np.int64)
        tree = (
            rough,
            order_by_leaf(rough, self._layout),
            self._layout,
            allocate_scratch(self._layout, 1),
        )
        work = _fill_heaps(
            *tree, queries, self.points, error * self._scale, slack, lengths, nearest
        )
        _write_neighbors(lengths, nearest, self._counts, own, places, *found)
        return work

    def _normalize(self, rows: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return ((rows - self._centre) * self._scale).clip(-MAX_COORDINATE, MAX_COORDINATE)


def _allocate_neighbors(n_rows: int, k: int) -> ExactNeighbors:
    return ExactNeighbors(np.zeros((n_rows, k), np.int64), np.zeros((n_rows, k)))


_NO_LIMIT = float(np.finfo(np.float32).max)
# Work is counted in differences of two cells. Offering a point to a heap costs this many.
_HEAP_WORK = 2048


@kernel
def _fill_heaps(
    rough: Floats,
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
    """Fill the heaps `lengths` and `nearest`, and return the work done.

    The first arguments are for the search in float32, and those from `queries` on for float64.
    """
    limits, n_columns, work = scratch.kept.view(np.float32), points.shape[1], 0
    for start in range(0, len(queries), TILE):
        start_tile(rough, order, start, scratch)
        top = find_next_leaf(layout, scratch, 0)
        while top >= 0:
            leaf = scratch.waiting[top]
            work += TILE * (n_columns + 8) * (layout.nodes[leaf, STOP] - layout.nodes[leaf, START])
            for n in range(list_candidates(layout, scratch, leaf)):
                point, keys = scratch.candidates[n], load(scratch.candidate_keys, n * TILE)
                lanes = at_most(keys, load(scratch.kept, 0))
                while lanes:
                    t, lanes, work = lowest_bit(lanes), lanes & lanes - 1, work + _HEAP_WORK
                    i, squared = order[start + t], 0.0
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
    """Sort each heap, and list its points once for each row that they give, up to k."""
    width, k = lengths.shape[1], found_points.shape[1]
    for i in range(len(lengths)):
        for size in range(width - 1, 0, -1):
            length, point = lengths[i, size], nearest[i, size]
            lengths[i, size], nearest[i, size] = lengths[i, 0], nearest[i, 0]
            _replace_top(lengths, nearest, i, size, length, point)
        n_found = 0
        for n in range(width):
            length, point = lengths[i, n], nearest[i, n]
            for _ in range(min(counts[point] - (point == own[i]), k - n_found)):
                found_points[places[i], n_found], found_lengths[places[i], n_found] = point, length
                n_found += 1


@helper
def _replace_top(
    lengths: Floats, points: Ints, i: int, size: int, length: float, point: int
) -> None:
    at = 0
    while 2 * at + 1 < size:
        left, right = 2 * at + 1, min(2 * at + 2, size - 1)
        child = left + _is_before(
            lengths[i, left], points[i, left], lengths[i, right], points[i, right]
        )
        if not _is_before(length, point, lengths[i, child], points[i, child]):
            break
        lengths[i, at], points[i, at], at = lengths[i, child], points[i, child], child
    lengths[i, at], points[i, at] = length, point


@helper
def _is_before(length: float, point: int, other_length: float, other_point: int) -> bool:
    return (length < other_length) | ((length == other_length) & (point < other_point))


# This is 2**64 divided by the golden ratio. Multiplying by it mixes bits well.
_HASH_MULTIPLIER = 0x9E3779B97F4A7C15


def find_distinct_rows(rows: Floats) -> tuple[Ints, Ints]:
    """Where each distinct row first appears, and which of them each row is.

    `numpy.unique` sorts the rows, which can take longer than the neighbour search itself.
    """
    bits = read_only(np.ascontiguousarray(rows)).view(np.uint64)
    slots = np.full(2 ** (2 * len(rows)).bit_length(), -1, dtype=np.int64)
    first, which = np.empty((2, len(rows)), dtype=np.int64)
    n_distinct = _fill_hash_table(bits, slots, first, which)
    return first[:n_distinct], which


@kernel
def _fill_hash_table(bits: np.ndarray, slots: Ints, first: Ints, which: Ints) -> int:
    """Number the rows through the hash table `slots`, and return how many are distinct."""
    n_distinct, mask = 0, len(slots) - 1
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
            slots[slot], first[n_distinct] = n_distinct, i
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
    """The bits of a number, with -0.0 turned into 0.0."""
    return bits if bits << np.uint64(1) else np.uint64(0)
