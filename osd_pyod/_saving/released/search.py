"""The brute-force neighbour search of the models that were saved in formats 1 and 2.

Neighbours are ranked by float32 distances, and points that tie at that precision are ranked by
their order. Every distance that is used afterwards is measured in float64.
"""

import numpy as np

from ..._runtime import Floats, Ints, helper, kernel

# Coordinates are clipped to this size, so that float32 can sum their squares.
_MAX_COORDINATE = 1e15
# This many pairs of a row and a point are ranked at a time, which bounds the memory.
_KEYS_AT_ONCE = 2**16


class BruteForce:
    """A search for the k nearest of some `points`, of shape (n_points, n_columns)."""

    def __init__(self, points: Floats, k: int) -> None:
        self._columns = _pad_as_float32(points).T.copy()
        self._k = k
        work = len(points) * (points.shape[1] + 32) + k * (16 * points.shape[1] + k)
        self.rows_per_step = max(16, min(4096, 2**30 // work, 2**18 // points.shape[1]))

    def find_nearest_points(self, rows: Floats) -> Ints:
        """Return each row's k nearest points, of shape (n_rows, k).

        A row skips one point that equals it. The neighbours are listed in the points' order, except
        that the farthest has changed places with the last.
        """
        k = self._k
        step = max(1, _KEYS_AT_ONCE // self._columns.shape[1])
        queries = _pad_as_float32(rows)
        smallest_keys = np.empty((len(rows), k + 1), np.int64)
        for start in range(0, len(rows), step):
            keys = _compute_keys(queries[start : start + step], self._columns)
            keys.partition(k)
            smallest_keys[start : start + step] = np.sort(keys[:, : k + 1])
        # A key's high 32 bits hold the squared distance, and its low 32 bits the point's number.
        is_known = (smallest_keys[:, :1] >> 32) == 0
        ranked = np.where(is_known, smallest_keys[:, 1:], smallest_keys[:, :-1]) & 0xFFFFFFFF
        neighbors = np.sort(ranked)
        farthest = ranked[:, -1:]
        neighbors = np.where(neighbors == farthest, neighbors[:, -1:], neighbors)
        neighbors[:, -1:] = farthest
        return neighbors


def _pad_as_float32(rows: Floats) -> np.ndarray:
    """Return the rows in float32, padded with columns of zeros to a multiple of four."""
    padded = np.zeros((len(rows), rows.shape[1] + -rows.shape[1] % 4), np.float32)
    rows.clip(-_MAX_COORDINATE, _MAX_COORDINATE, out=padded[:, : rows.shape[1]])
    return padded


@kernel
def _compute_keys(rows: np.ndarray, columns: np.ndarray) -> Ints:
    """Return keys that sort by distance and then by point number, of shape (n_rows, n_points).

    `columns` holds the points, transposed. The order of the sums is part of the saved formats.
    """
    n_points = columns.shape[1]
    keys = np.empty((len(rows), n_points), np.int64)
    squared = np.empty(n_points, np.float32)
    bits = squared.view(np.int32)
    for i in range(len(rows)):
        squared[:] = 0
        for at in range(0, len(columns), 4):
            w = rows[i, at]
            x = rows[i, at + 1]
            y = rows[i, at + 2]
            z = rows[i, at + 3]
            for j in range(n_points):
                a = columns[at, j] - w
                b = columns[at + 1, j] - x
                c = columns[at + 2, j] - y
                d = columns[at + 3, j] - z
                squared[j] += (a * a + b * b) + (c * c + d * d)
        for j in range(n_points):
            keys[i, j] = np.int64(bits[j]) << 32 | j
    return keys


@kernel
def measure_squared_distances(
    rows: Floats, points: Floats, neighbors: Ints
) -> tuple[Floats, Floats]:
    """Return each row's squared distances to its `neighbors`, and to the best mix of them.

    The best mix takes, in each column, the neighbours' value that is nearest to the row's. The
    shapes are (n_rows, k) and (n_rows,).
    """
    squared = np.zeros(neighbors.shape)
    to_mix = np.zeros(len(rows))
    for i in range(len(rows)):
        for c in range(rows.shape[1]):
            least = np.inf
            for n in range(neighbors.shape[1]):
                term = (rows[i, c] - points[np.uint64(neighbors[i, n]), c]) ** 2
                squared[i, n] += term
                least = min(least, term)
            to_mix[i] += least
    return squared, to_mix


def measure_distance_to_last(rows: Floats, points: Floats, neighbors: Ints) -> Floats:
    """Return each row's distance to the last of its `neighbors`."""
    squared, _ = measure_squared_distances(rows, points, neighbors[:, -1:].copy())
    return np.sqrt(squared[:, 0])


@helper
def sum_squares(vectors: Floats, i: int) -> float:
    """Return the squared length of row `i` of `vectors`."""
    squared = 0.0
    for c in range(vectors.shape[1]):
        squared += vectors[i, c] ** 2
    return squared
