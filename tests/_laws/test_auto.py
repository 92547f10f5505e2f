"""The default method against a naive reference, and on data made to defeat it."""

from itertools import product

import numpy as np
import pytest
from generated.messy import PLANTED
from generated.shaped import SHAPES
from naive_auto import NaiveApart, NaiveLightness, NaiveOutward
from numpy.testing import assert_allclose, assert_array_equal
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from scipy.spatial import cKDTree
from sklearn.metrics import roc_auc_score

from osd_pyod import OSD, OSDWrapped, compare
from osd_pyod._laws import NeighborIndex, Tree, read_settings
from osd_pyod._laws.auto import apart, blocks
from osd_pyod._laws.auto.index import TIE_TOLERANCE, score_cells
from osd_pyod._laws.search import SortedColumns
from osd_pyod._runtime import Workers
from osd_pyod._transformer import fit_motion
from osd_pyod.detectors import Lightness

EXTRAS = "nothing", "a tight group", "sentinels and ratings", "copies", "dependent rows", "a grid"
draw = read_settings(OSD()).draw


@pytest.fixture
def searched_sizes(monkeypatch):
    """The numbers of rows that have been searched, call by call."""
    sizes = []
    look_up = NeighborIndex.look_up

    def record_and_look_up(index, points):
        sizes.append(len(points))
        return look_up(index, points)

    monkeypatch.setattr(NeighborIndex, "look_up", record_and_look_up)
    return sizes


def measure_auc(model, normal, outliers):
    scores = model.fit(np.r_[normal, outliers]).decision_scores_
    return roc_auc_score(np.arange(len(scores)) >= len(normal), scores)


def draw_on_sphere(rng, size, radius, centre=0):
    directions = rng.normal(size=(size, 6))
    return centre + radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)


@pytest.mark.parametrize(("k", "duration"), [(12, 1), (3, 2)])
@pytest.mark.parametrize("extra", EXTRAS)
def test_agrees_with_naive_reference(X, X_new, rng, k, duration, extra):
    X = X[-120:]
    if extra == "a tight group":
        X = np.r_[X, rng.normal([25, -20, 25, -20], 0.02, size=(6, 4)) * [1, 10, 0.1, 3]]
    elif extra == "sentinels and ratings":
        X[:2, 0], X[2, 0], X[:, 3] = -999, 999, rng.integers(1, 6, 120)
    elif extra == "copies":
        X[:70] = 0
    elif extra == "dependent rows":
        X[1:30:2] = X[:30:2] + rng.normal(size=(15, 4)) * [0.1, 1, 0.01, 0.3]
        X[:, 1], X[100:110] = X[::10, 1].repeat(10), X[110:]
    elif extra == "a grid":
        X[:, 1] = (X[:, 1] / 4).round() * 4
    lightness = NaiveLightness(X, draw(len(X), len(X)), k)
    rows = np.r_[X, X_new, 50 * X_new[:3], -50 * X_new[:3]]
    outward = NaiveOutward(lightness)
    for flight, repulsion in product(["apart", "outward"], [True, False]):
        naive = NaiveApart(lightness, repulsion, duration) if flight == "apart" else outward
        osd = OSD(flight=flight, n_neighbors=k, duration=duration, repulsion=repulsion).fit(X)
        assert_allclose(osd.lightness(rows), [*map(lightness, rows)], rtol=1e-9)
        shifts = duration**2 * np.array([*map(naive.shift, rows)])
        assert_allclose(osd.transform(rows) - rows, shifts, rtol=1e-5, atol=1e-8)
    if (extra, k) == ("a tight group", 3):
        assert lightness.is_unconnected.any()
    if extra == "dependent rows":
        assert len(lightness.X) == 110
        assert 0 < lightness.related < 1
        assert lightness.cell_weights[0].tolist() == [1, 0, 1, 1]


def test_a_large_reference_has_its_first_rows_in_blocks(X, X_new, monkeypatch):
    monkeypatch.setattr("osd_pyod._laws.auto.index._ROWS_IN_BLOCKS", 70)
    osd, rows = OSD(n_neighbors=9).fit(X), np.r_[X, X_new]
    naive = NaiveLightness(X, draw(len(X), len(X)), 9, 70)
    assert_allclose(osd.lightness(rows), [*map(naive, rows)], rtol=1e-9)


def test_half_of_the_rows_stay_exactly_where_they_are(X, flight):
    osd = OSD(flight=flight).fit(X)
    resting, lightness = (osd.transform(X) == X).all(axis=1), osd.lightness(X)
    assert resting.mean() == pytest.approx(0.5, abs=0.03)
    heaviest = resting[lightness < np.quantile(lightness, 0.2)]
    # With "outward", a heavy row can fly if its cells are rare.
    assert heaviest.all() if flight == "apart" else heaviest.mean() > 0.9


def test_a_row_whose_flight_would_end_among_others_stays(rng):
    X = SHAPES["three speeds"](rng, 1000)
    osd = OSD().fit(X)
    moved, lightness = osd.transform(X), osd.lightness(X)
    assert (moved == X).all(axis=1)[lightness > np.quantile(lightness, 0.97)].any()
    assert np.abs(moved[:PLANTED, :1] - [10, 20, 30]).min() > 1


@pytest.mark.parametrize("duration", [2, 3])
def test_the_landing_is_checked_where_the_row_would_land(rng, duration):
    X = SHAPES["a ring"](rng, 1000)
    moved = OSD(duration=duration).fit_transform(X)[:PLANTED]
    ring = cKDTree(X[PLANTED:])
    assert (ring.query(moved)[0] >= ring.query(X[:PLANTED])[0]).all()


@pytest.mark.parametrize(("n_rows", "columns"), [(500, 3), (4000, 2), (30_000, 2), (30_000, 6)])
@pytest.mark.parametrize("part", [1, 10, 40])
def test_isolations_from_a_pool_are_near_the_true_ones(rng, n_rows, columns, part):
    X = rng.normal(size=(n_rows, columns))
    rows, pool = X[:400], X[: max(400, n_rows // part)]
    found = apart.measure_isolation(rows, Tree(pool), n_rows, Workers())
    true = cKDTree(X).query(rows, 6)[0][:, -1]
    assert_allclose(*np.quantile([found, true], [0.5, 0.9], axis=1).T, rtol=0.4)


@pytest.mark.parametrize("size", [2, 14, 15, 16, 17, 700])
@pytest.mark.parametrize(
    "step", [1.0, TIE_TOLERANCE / 20.5], ids=["codes", "values that nearly tie"]
)
@pytest.mark.parametrize("levels", [1, 9, 400])
def test_ties_tails_and_gaps(rng, size, step, levels):
    reference, new = (step * rng.integers(-levels, levels, (n, 3)) for n in (size, 150))
    new[0] = -1e20, 1e20, 0.5
    ties, tails, gaps = score_cells(SortedColumns(reference), new, np.zeros(150, bool))
    offsets = reference - new[:, None]
    assert_allclose(1 / ties.T - 0.5, (np.abs(offsets) < TIE_TOLERANCE).sum(axis=1), atol=1e-3)
    sides = np.sum([offsets < TIE_TOLERANCE, offsets > -TIE_TOLERANCE], axis=2)
    assert_allclose(1 / tails.T - 0.5, sides.min(axis=0), atol=1e-3)
    assert_allclose(gaps.T, np.abs(offsets).min(axis=1).clip(TIE_TOLERANCE), rtol=1e-4)


def test_far_amounts_are_lighter_than_most_rare_categories(rng):
    amounts = np.r_[rng.uniform(160, 190, 10), rng.normal(100, 10, 1990)]
    categories = np.eye(30)[rng.choice(30, 2000, p=rng.dirichlet(np.ones(30)))]
    X = np.c_[amounts, rng.normal(size=2000), categories]
    lightness = OSD().fit(X).lightness(X)
    assert np.median(lightness[:10]) > np.quantile(lightness, 0.985)


def test_codes_that_come_back_through_float32_are_not_light(rng, flight):
    X = np.c_[rng.choice([0.1, 0.2, 0.7, 1 / 3], (2000, 5)), rng.normal(size=2000)]
    clf, new = OSDWrapped(KNN(), flight=flight).fit(X[:1500]), X[1500:]
    rounded = new.astype(np.float32)
    assert_allclose(np.log(clf.osd_.lightness(rounded)), np.log(clf.osd_.lightness(new)), atol=0.5)
    assert np.mean(clf.predict(rounded) != clf.predict(new)) < 0.01


def test_lightness_is_positive_and_does_not_depend_on_the_flight(rng):
    X = np.r_[np.zeros((15_000, 3)), rng.normal(size=(1000, 3)), [[1e300] * 3]]
    apart, outward = (OSD(flight=flight).fit(X).lightness(X) for flight in ("apart", "outward"))
    assert_array_equal(apart, outward)
    assert apart.min() > 0
    assert apart.argmax() == len(X) - 1


@pytest.mark.parametrize("sentinel", [999_999, -1e38])
def test_the_size_of_a_sentinel_does_not_change_the_other_rows_lightness(X, sentinel):
    usual, wild = X.copy(), X.copy()
    usual[0, 0], wild[0, 0] = np.sign(sentinel) * 999, sentinel
    assert_allclose(OSD().fit(wild).lightness(wild), OSD().fit(usual).lightness(usual), rtol=1e-6)


@pytest.mark.parametrize("side", [1, -1])
def test_a_row_farther_out_in_a_wide_gap_is_lighter(rng, side):
    X = rng.normal(100, 5, size=(1000, 3))
    X[0, 0] = side * 50_000
    rows = [[side * value, 100, 100] for value in (200, 2000, 20_000)]
    assert (np.diff(OSD().fit(X).lightness(rows)) > 0).all()


@pytest.mark.parametrize("cell", [1e3, 1e6])
def test_without_scaling_one_far_cell_does_not_hide_a_tight_group(rng, cell):
    X = np.r_[rng.normal(size=(900, 5)), rng.normal(3, 0.05, size=(30, 5))]
    clf = OSDWrapped(LOF(contamination=0.05), scale=False)
    without = clf.fit(X).labels_[-30:].sum()
    X[0, 0] = cell
    assert clf.fit(X).labels_[-30:].sum() >= without > 27


@pytest.mark.filterwarnings("error")
def test_probabilities_that_are_almost_equal(X, rng, flight):
    X[:, 0] = 10 ** -rng.uniform(0, 323, len(X))
    X[:, 1] = rng.choice([0, 1e-320, 1e-311], len(X))
    moved = OSD(flight=flight).fit_transform(X)
    assert np.isfinite(moved).all()
    assert (moved != X).any(axis=1)[-10:].sum() >= 5


def test_many_small_clusters_are_not_all_taken_for_outliers(rng):
    normal = np.repeat(draw_on_sphere(rng, 40, 50), 25, axis=0) + rng.normal(size=(1000, 6))
    assert measure_auc(OSDWrapped(KNN(), n_neighbors=8), normal, draw_on_sphere(rng, 5, 25)) > 0.99


def test_distance_grows_with_the_square_of_the_duration(X, flight):
    once, twice = (
        OSD(flight=flight, duration=duration).fit_transform(X) - X for duration in (1, 2)
    )
    assert once.any()
    assert_allclose(twice, 4 * once, atol=1e-9)


def test_the_state_stays_small_and_follows_the_seed(rng):
    X = rng.normal(size=(5000, 3))
    a, b, c = (OSD(max_samples=100, random_state=seed).fit(X) for seed in (0, 0, 1))
    assert len(a._law.points) <= 100
    assert_array_equal(a.transform(X), b.transform(X))
    assert not np.allclose(a.transform(X), c.transform(X))
    assert not hasattr(a, "blocks_")


def test_without_scaling_a_column_of_small_numbers_counts_for_little(rng):
    X = np.r_[rng.normal(size=(300, 2)), [[0, 9]]] * [1, 1e-4]
    scaled, unscaled = (OSD(scale=scale).fit(X).lightness(X) for scale in (True, False))
    assert scaled.argmax() == 300
    assert unscaled.argmax() != 300


def test_the_order_of_a_sorted_file_does_not_steer_the_rows():
    grid = np.array(list(np.ndindex(*[2] * 9)), dtype=float)  # every distance is tied many times
    osd = OSD().fit(grid)
    assert np.abs((osd.transform(grid) - grid).mean(axis=0)).max() < 0.1
    assert abs(np.corrcoef(osd._law.points[:, 0], np.arange(512))[0, 1]) < 0.2


def test_the_heavy_points_leave_out_the_lightest(X):
    osd = OSD().fit(X)
    heavy = osd._law.scale_rows(X[np.argsort(osd.lightness(X))[:190]])
    assert_array_equal(np.unique(osd._law.heavy_points, axis=0), np.unique(heavy, axis=0))


@pytest.mark.parametrize("detector", [LOF(), KNN()], ids=["LOF", "KNN"])
def test_tight_groups_of_outliers_are_broken_up(rng, detector):
    normal = rng.normal(size=(2000, 6))
    outliers = np.concatenate(
        [rng.normal(centre, 0.05, (30, 6)) for centre in draw_on_sphere(rng, 2, 5)]
    )
    assert measure_auc(detector, normal, outliers) < 0.5
    assert measure_auc(OSDWrapped(detector), normal, outliers) > 0.95


def test_a_large_remote_group_is_not_left_behind(rng):
    normal, outliers = rng.normal(size=(2000, 6)), rng.normal(3, 0.05, (100, 6))
    assert measure_auc(OSDWrapped(IForest(random_state=0)), normal, outliers) > 0.85


@pytest.mark.parametrize("size", [150, 400])
def test_a_smaller_normal_cluster_is_not_taken_for_outliers(rng, size):
    normal = np.r_[rng.normal(size=(2000, 6)), rng.normal(5, size=(size, 6))]
    assert measure_auc(OSDWrapped(KNN()), normal, draw_on_sphere(rng, 40, 5)) > 0.95


def test_lof_still_finds_local_outliers(rng):
    normal = np.r_[rng.normal(size=(1000, 6)), rng.normal(5, 0.1, (1000, 6))]
    assert measure_auc(OSDWrapped(LOF()), normal, draw_on_sphere(rng, 40, 0.6, centre=5)) > 0.85


def test_edges_that_come_in_steps_give_the_same_blocks(X, monkeypatch):
    whole = OSD(n_neighbors=4).fit(X)._law.model.cuts
    monkeypatch.setattr(blocks, "_EDGES_PER_STEP", 50)
    assert_array_equal(OSD(n_neighbors=4).fit(X)._law.model.cuts, whole)


def test_a_large_reference_is_searched_in_short_steps(rng, searched_sizes):
    OSD(max_samples=2000, n_neighbors=1500).fit(rng.normal(size=(2000, 3)))
    assert sum(searched_sizes) == 2000
    assert max(searched_sizes) < 1000


def test_a_small_table_is_searched_once(X, flight, searched_sizes):
    osd = OSD(flight=flight)
    motion = fit_motion(osd, X)
    moved, lightness = motion.move(X, weigh=True)
    assert searched_sizes == [len(X)]
    assert_array_equal(moved, osd.transform(X))
    assert_array_equal(lightness, osd.lightness(X))
    assert_array_equal(motion.transform(X[::-1].copy()), moved[::-1])  # as after a shuffle


@pytest.mark.parametrize("max_samples", [30, 150])
def test_no_training_row_is_searched_twice(X, flight, searched_sizes, max_samples):
    X = np.r_[X, X[:20]]
    osd = OSD(flight=flight, max_samples=max_samples)
    moved = osd.fit_transform(X)
    assert sum(searched_sizes) == len(X)
    assert_array_equal(moved, osd.transform(X))


def test_a_model_that_moves_nothing_searches_nothing(X, X_new, searched_sizes):
    clf = OSDWrapped(KNN(), duration=0, max_samples=50).fit(X)
    clf.predict(X_new)
    assert searched_sizes == [50]


def test_compare_searches_new_rows_once(X, X_new, searched_sizes):
    compare(OSDWrapped(KNN(), blend=0.5).fit(X), X, X_new=X_new)
    assert searched_sizes.count(len(X_new)) == 1


@pytest.mark.parametrize("model", [Lightness(), OSDWrapped(KNN(), blend=1)], ids=["alone", "blend"])
def test_lightness_alone_moves_no_row(X, X_new, model, monkeypatch):
    expected = model.fit(X).predict(X_new)
    monkeypatch.setattr("osd_pyod._model.motion.Motion.move", None)
    assert_array_equal(model.predict(X_new), expected)


def test_explain_builds_its_tree_once(X, monkeypatch):
    osd = OSD().fit(X)
    expected = osd.explain(X)
    monkeypatch.setattr(Tree, "__init__", None)
    assert_array_equal(osd.explain(X), expected)
