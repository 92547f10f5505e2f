"""The tree, and the search of the released laws, against plain sorting."""

import numpy as np
import pytest
from naive_auto import nearest
from numpy.testing import assert_allclose, assert_array_equal

from osd_pyod._laws.search import Tree
from osd_pyod._saving.released import search


@pytest.mark.parametrize(
    ("size", "k"), [(2, 1), (64, 63), (65, 7), (700, 30), (700, 400), (5000, 1), (5000, 10)]
)
@pytest.mark.parametrize("columns", [1, 4, 9, 16])
@pytest.mark.parametrize("levels", [3, 8])
def test_the_tree_finds_the_nearest_points_in_order(rng, size, k, columns, levels):
    # Small whole numbers, whose squared distances are exact in a key.
    points, new = (rng.integers(0, levels, (n, columns)).astype(float) for n in (size, 51))
    rows, tree = np.r_[points[:20], new], Tree(points)
    found, is_known = tree.search(rows, k)
    neighbors, distances = map(np.array, zip(*(nearest(r, points, k) for r in rows), strict=True))
    assert_array_equal(found, neighbors)
    assert_array_equal(is_known, (rows[:, None] == points).all(axis=2).any(axis=1))
    assert_allclose(tree.measure_kth_distance(rows, k), distances[:, -1])
    assert_allclose(tree.measure_mean_distance(rows, found), distances.mean(axis=1))


@pytest.mark.parametrize(("size", "error"), [(1024, 1e-4), (16_384, 1e-3)])
def test_the_tree_errs_only_between_distances_that_almost_tie(rng, size, error):
    points, rows = rng.lognormal(size=(size, 3)), rng.lognormal(size=(300, 3))
    found = Tree(points).search(rows, 10)[0]
    expected = [nearest(row, points, 10)[1] for row in rows]
    assert_allclose(np.linalg.norm(points[found] - rows[:, None], axis=2), expected, rtol=error)


def test_the_tree_finds_the_same_in_any_batch(rng):
    tree, rows = Tree(rng.normal(size=(3000, 3)).round(1)), rng.normal(size=(500, 3)).round(1)
    rows[:2] = [[1e140], [-1e20]]
    alone = [tree.search(row[None], 10)[0][0] for row in rows]
    assert_array_equal(tree.search(rows, 10)[0], alone)
    assert all(len(set(found)) == 10 and found.max() < 3000 for found in alone)


@pytest.mark.parametrize(("size", "k"), [(2, 1), (64, 63), (65, 7), (700, 30), (700, 400)])
@pytest.mark.parametrize("columns", [1, 4, 9])
@pytest.mark.parametrize("ties", [False, True])
def test_the_released_search(rng, size, k, columns, ties):
    # Multiples of a power of two, whose float32 distances are exact.
    points, new = (rng.integers(0, 3 if ties else 1024, (n, columns)) / 1024 for n in (size, 21))
    rows = np.r_[points[:20], new]
    for row, found in zip(
        rows, search.BruteForce(points, k).find_nearest_points(rows), strict=True
    ):
        expected, _ = nearest(row, points, k, same=0)
        assert sorted(found) == sorted(expected)
        assert found[-1] == expected[-1]


@pytest.mark.parametrize("columns", [7, 70, 300, 2050])
def test_near_ties_go_by_the_saved_order_of_the_sums(rng, columns):
    # Shuffles of one row are equally far from a constant row, until the sums are rounded.
    points = rng.permuted(np.tile(rng.random(columns), (200, 1)), axis=1)
    rows = np.repeat(rng.random((20, 1)), columns, axis=1)
    gaps = rows.astype(np.float32)[:, None] - points.astype(np.float32)
    squares = np.pad(gaps**2, [(0, 0), (0, 0), (0, -columns % 4)]).T
    squared = sum((a + b) + (c + d) for a, b, c, d in squares.reshape(-1, 4, 200, 20)).T
    expected = np.argsort(squared, kind="stable")[:, :30]
    found = search.BruteForce(points, 30).find_nearest_points(rows)
    assert_array_equal(np.sort(found), np.sort(expected))
    assert_array_equal(found[:, -1], expected[:, -1])
