"""The paper's method against its worked examples and a naive reference."""

import numpy as np
import pytest
from naive_paper import NaivePaper, nearest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import cKDTree

from osd_pyod import OSD
from osd_pyod._laws.paper.stages import (
    compute_displacements,
    compute_repulsive_forces,
    compute_shock_forces,
    find_knee,
)
from osd_pyod._laws.search import ExactIndex, exact, find_distinct_rows
from osd_pyod._runtime import Workers

LINE = np.array([[1.0, 0, 0], [2, 0, 0], [3, 0, 0], [4, 0, 0]])


def test_example_knn_neighbors():
    index = ExactIndex(LINE, np.ones(4, dtype=np.int64))
    found = index.find_own_neighbors(2, Workers(), "")
    assert found.points[0].tolist() == [1, 2]
    assert found.lengths[0].tolist() == [1, 2]


def test_example_constant_g():
    # The paper prints sqrt(2)/4, but its definition gives (2 + 1 + 1 + 2) / 4.
    assert OSD(method="paper", n_neighbors=2, scale=False).fit(LINE)._law.strength == 1.5


def test_example_blocks_and_masses():
    line = np.r_[np.arange(9), 20, 40 + np.arange(5), 60, 61][:, None]
    osd = OSD(method="paper", n_neighbors=2, cut=0.8, scale=False).fit(line)
    assert osd.masses_.tolist() == [9, 1, 5, 2]


def test_example_particle():
    # The bomb is the mean of the particles, and there is only one.
    osd = OSD(method="paper", cut=1, scale=False).fit([[1.0, 2], [1, 3]])
    assert osd.masses_.tolist() == [2]
    assert osd.bomb_.tolist() == [1, 2.5]


def test_example_bomb_and_shock_force():
    particles = np.array([[1, 1], [3, 0.5], [4, 2]])
    bomb = OSD(method="paper", cut=None, scale=False).fit(particles).bomb_
    assert_allclose(bomb, [8 / 3, 3.5 / 3])
    assert_allclose(compute_shock_forces(particles, bomb, 5.0)[0], [-2.97, -0.3], atol=0.005)


def test_example_feature_explosion():
    force, mass = np.array([[3.0, 2, 1]]), np.array([3])
    block = np.array([[1, 4, 2], [0, 3, 5], [-1, 7, 2]])
    expected = [[2, 40 / 9, 19 / 9], [1, 31 / 9, 46 / 9], [0, 67 / 9, 19 / 9]]
    assert_allclose(block + compute_displacements(force, mass, 1.0, True), expected)
    assert_allclose(compute_displacements(force, mass, 1.0, False), np.sqrt(14) * force / 9)


def test_example_invalid_neighbors():
    # x1 had the neighbours x2 and x3, and now has x2 and x4. Only x4 repels it.
    points, blocks = np.array([[0.0, 0], [1, 0], [3, 0], [0, 2]]), np.array([0, 1, 1, 1])
    before, after = np.array([[1, 2]]), np.array([[1, 3]])
    force = compute_repulsive_forces(points[:1], blocks[:1], before, after, points, blocks, 1.0)
    assert force.tolist() == [[0, -0.5]]


@pytest.mark.parametrize("method", ["paper", "literal"])
@pytest.mark.parametrize("duplicates", [False, True])
@pytest.mark.parametrize(
    ("k", "cut", "duration", "repulsion"),
    [(5, 0.9, 1.0, True), (3, 0.5, 4.0, True), (8, None, 2.0, True), (5, 0.7, 1.0, False)],
)
def test_agrees_with_naive_reference(
    X, X_new, rng, method, duplicates, k, cut, duration, repulsion
):
    if duplicates:
        X = rng.permutation(np.repeat(X, rng.choice([1, 1, 1, 2, 3, 7], len(X)), axis=0))
    naive = NaivePaper(X, k, cut, duration, repulsion, literal=method == "literal")
    osd = OSD(method=method, n_neighbors=k, cut=cut, duration=duration, repulsion=repulsion)
    assert_allclose(osd.fit_transform(X), naive.moved, rtol=1e-7)
    assert_array_equal(osd.blocks_, naive.blocks)
    assert_array_equal(osd.masses_, naive.masses)
    assert_allclose(osd.bomb_, naive.bomb)
    assert osd.cut_distance_ == pytest.approx(naive.cut)
    assert_allclose(osd.transform(X_new), [naive.move(x) for x in X_new], rtol=1e-7)


SEARCHED = {
    "ties": lambda rng: rng.integers(0, 12, (300, 2)) / 7 + 100,
    "wide ties": lambda rng: rng.integers(0, 2, (300, 20)) / 7,
    "finer than float32": lambda rng: rng.integers(0, 2, (300, 3)) + rng.random((300, 3)) * 1e-9,
    "every scale": lambda rng: rng.normal(size=(300, 3)) * 10 ** rng.uniform(-200, 140, (300, 1)),
    "tiny": lambda rng: rng.normal(size=(300, 3)) * 1e-162,
}


@pytest.mark.parametrize("table", SEARCHED)
@pytest.mark.parametrize("k", [1, 6, 100])
def test_search_is_exact(rng, table, k):
    rows, new = SEARCHED[table](rng), SEARCHED[table](rng)[:40]
    first, which = find_distinct_rows(rows)
    index = ExactIndex(rows[first], np.bincount(which))
    found = index.find_own_neighbors(k, Workers(2), "")
    expected, lengths = nearest(rows, rows, k, which, skip_self=True)
    assert_array_equal(found.points[which], which[expected])
    assert_array_equal(found.lengths[which], lengths)
    expected, lengths = nearest(new, rows, k, which)
    assert_array_equal(index.find_neighbors(new, k), (which[expected], lengths))


def test_search_in_a_deep_tree(rng):
    points, new = rng.normal(size=(70_000, 2)), rng.normal(size=(3000, 2)) * 2
    index, tree = ExactIndex(points, np.ones(len(points), np.int64)), cKDTree(points)
    assert_array_equal(index.find_neighbors(new, 3).points, tree.query(new, 3)[1])
    own = index.find_own_neighbors(1, Workers(), "")
    assert_array_equal(own.points, tree.query(points, [2])[1])


def test_the_work_is_counted_and_not_timed(rng):
    narrow, wide = (
        ExactIndex(rng.normal(size=(20_000, columns)), np.ones(20_000, np.int64))
        for columns in (2, 20)
    )
    assert wide.estimate_seconds(5) == wide.estimate_seconds(5) > 3 * narrow.estimate_seconds(5)


def test_distinct_rows_keep_their_order():
    first, which = find_distinct_rows(np.array([[2.0, 0], [1, 1], [2, -0.0], [0, 2], [1, 1]]))
    assert first.tolist() == [0, 1, 3]
    assert which.tolist() == [0, 1, 0, 2, 1]


def test_knee_is_farthest_below_the_chord():
    assert find_knee(np.array([5.0, 100, 40, 5, 3, 2, 1]), np.arange(8.0)) == 3.5


def test_without_a_knee_nothing_is_cut():
    assert find_knee(np.array([1.0, 9, 8, 1]), np.arange(5.0)) == 4


def test_knee_cuts_outliers_loose(X):
    osd = OSD(method="paper").fit(X)
    masses = osd.masses_[osd.blocks_]
    assert np.median(masses[-10:]) == 1
    assert np.median(masses[:-10]) > 50


def test_random_bomb_follows_the_seed(X):
    bombs = [OSD(method="paper", bomb="random", random_state=s).fit(X).bomb_ for s in (0, 0, 1)]
    assert_array_equal(bombs[0], bombs[1])
    assert not np.allclose(bombs[0], bombs[2])
    assert np.all((bombs[0] >= 0) & (bombs[0] <= 1))


def test_a_particle_on_the_bomb_stays():
    X = np.array([[0.1], [0.2], [0.3]])
    assert OSD(method="paper", cut=None, repulsion=False).fit_transform(X)[1, 0] == 0.2


def test_warns_before_a_long_search(rng, monkeypatch):
    X = rng.normal(size=(600, 2))
    seconds = ExactIndex(X, np.ones(600, np.int64)).estimate_seconds(5)
    monkeypatch.setattr(exact, "_WORK_PER_SECOND", exact._WORK_PER_SECOND * seconds / 300)
    with pytest.warns(UserWarning, match="about 10 minutes.*method='auto'") as caught:
        OSD(method="paper", scale=False).fit_transform(X)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_row_exactly_at_the_cut_joins_the_block():
    osd = OSD(method="paper", n_neighbors=1, cut=1, scale=False).fit(LINE)
    assert osd.lightness([[5, 0, 0], [5.01, 0, 0]]).tolist() == [1 / 4, 1]


def test_the_curve_has_a_bin_for_every_ten_rows(X):
    law = OSD(method="paper").fit(np.r_[X, X[:50]])._law
    assert (len(law.edge_heights), law.edge_heights.sum()) == (25, 250 * 5)
