"""The brute-force search of formats 1 and 2.

Neighbours are ranked by float32 distances, and points that tie at that precision go by their
order. Every distance that is used afterwards is measured in float64.
"""

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel

# Coordinates are clipped to this size, so that float32 can sum their squares.
_MAX_COORDINATE = 1e15

_KEYS_AT_ONCE = 2**16


class BruteForce:
    def __init__(self, points: Floats, k: int) -> None:
        self._columns, self._k = _pad_as_float32(points).T.copy(), k
        work = len(points) * (points.shape[1] + 32) + k * (16 * points.shape[1] + k)
        self.rows_per_step = max(16, min(4096, 2**30 // work, 2**18 // points.shape[1]))

    def nearest(self, rows: Floats) -> Ints:
        """Each row's k nearest points. A row skips one point that equals it.

        They are in the points' order, except that the farthest has changed places with the last.
        """
        k, step = self._k, max(1, _KEYS_AT_ONCE // self._columns.shape[1])
        queries, least = _pad_as_float32(rows), np.empty((len(rows), k + 1), np.int64)
        for start in range(0, len(rows), step):
            keys = _compute_keys(queries[start : start + step], self._columns)
            keys.partition(k)
            least[start : start + step] = np.sort(keys[:, : k + 1])
        ranked = np.where(least[:, :1] >> 32 == 0, least[:, 1:], least[:, :-1]) & 0xFFFFFFFF
        neighbors, farthest = np.sort(ranked), ranked[:, -1:]
        neighbors = np.where(neighbors == farthest, neighbors[:, -1:], neighbors)
        neighbors[:, -1:] = farthest
        return neighbors


def _pad_as_float32(rows: Floats) -> np.ndarray:
    """With columns of zeros added, up to a multiple of four."""
    padded = np.zeros((len(rows), rows.shape[1] + -rows.shape[1] % 4), np.float32)
    rows.clip(-_MAX_COORDINATE, _MAX_COORDINATE, out=padded[:, : rows.shape[1]])
    return padded


@kernel
def _compute_keys(rows: np.ndarray, columns: np.ndarray) -> Ints:
    """Per row and point, the bits of the squared distance, and then the point's number.

    The order of the sums is part of the saved formats.
    """
    n_points = columns.shape[1]
    keys, squared = np.empty((len(rows), n_points), np.int64), np.empty(n_points, np.float32)
    bits = squared.view(np.int32)
    for i in range(len(rows)):
        squared[:] = 0
        for at in range(0, len(columns), 4):
            w, x, y, z = rows[i, at], rows[i, at + 1], rows[i, at + 2], rows[i, at + 3]
            for j in range(n_points):
                a, b = columns[at, j] - w, columns[at + 1, j] - x
                c, d = columns[at + 2, j] - y, columns[at + 3, j] - z
                squared[j] += (a * a + b * b) + (c * c + d * d)
        for j in range(n_points):
            keys[i, j] = np.int64(bits[j]) << 32 | j
    return keys


@kernel
def measure(rows: Floats, points: Floats, neighbors: Ints) -> tuple[Floats, Floats]:
    """Each row's squared distances to its `neighbors`, and to the best mix of their values."""
    squared, to_mix = np.zeros(neighbors.shape), np.zeros(len(rows))
    for i in range(len(rows)):
        for c in range(rows.shape[1]):
            least = np.inf
            for n in range(neighbors.shape[1]):
                term = (rows[i, c] - points[np.uint64(neighbors[i, n]), c]) ** 2
                squared[i, n], least = squared[i, n] + term, min(least, term)
            to_mix[i] += least
    return squared, to_mix


def measure_distance_to_last(rows: Floats, points: Floats, neighbors: Ints) -> Floats:
    return np.sqrt(measure(rows, points, neighbors[:, -1:].copy())[0][:, 0])


@helper
def sum_squares(vectors: Floats, i: int) -> float:
    squared = 0.0
    for c in range(vectors.shape[1]):
        squared += vectors[i, c] ** 2
    return squared
