"""BLDOD and HDIOD, against slow references. The contract test runs them inside the wrapper."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.exceptions import NotFittedError

from osd_pyod import OSDWrapped
from osd_pyod.detectors import BLDOD, HDIOD


@pytest.fixture(params=[BLDOD, HDIOD])
def kind(request):
    return request.param


def naive_bldod(X, new, radius_factor):
    radius = radius_factor * np.sqrt(sum(np.var(column, ddof=1) for column in X.T))
    counts, new_counts = ((cdist(rows, X) <= radius).sum(axis=1) for rows in (X, new))
    return [1 - (c - counts.min()) / (counts.max() - counts.min()) for c in (counts, new_counts)]


def naive_hdiod(X, new, n_neighbors, bandwidth):
    def survey(distances):
        nearest = np.argsort(distances)[:n_neighbors]
        return np.mean(np.exp(-(distances[nearest] ** 2) / (2 * bandwidth**2))), nearest

    def score(density, neighbours):
        peak = density
        while (best := max((training[j] for j in neighbours), key=lambda row: row[0]))[0] > peak:
            peak, neighbours = best
        return np.log(peak / density)

    training = [survey(d) for d in cdist(X, X) + np.diag(np.full(len(X), np.inf))]
    return [score(*row) for row in training], [score(*survey(d)) for d in cdist(new, X)]


@pytest.mark.parametrize("factor", [0.3, 1, 2.5])
def test_bldod_matches_the_slow_reference(X, X_new, factor):
    clf, expected = BLDOD(radius_factor=factor).fit(X), naive_bldod(X, X_new, factor)
    assert_allclose(clf.decision_scores_, expected[0], atol=1e-12)
    assert_allclose(clf.decision_function(X_new), expected[1], atol=1e-12)
    assert_array_equal(clf.decision_function(X), clf.decision_scores_)


@pytest.mark.parametrize("origin", [0, 1e9])
def test_bldod_counts_exactly_on_the_rim(rng, origin):
    X = rng.normal(size=(700, 3)) + origin
    clf = BLDOD().fit(X)
    directions = rng.normal(size=X.shape)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    new = X + clf.radius_ * directions * rng.choice([1 - 1e-12, 1 + 1e-12], size=(700, 1))
    assert_allclose(clf.decision_function(new), naive_bldod(X, new, 1)[1], atol=1e-12)


def test_bldod_with_a_radius_that_holds_every_row(X):
    assert not BLDOD(radius_factor=1e300).fit(X).decision_function(1e100 * X).any()


@pytest.mark.parametrize(("k", "bandwidth"), [(1, 8), (4, 5), (20, 20)])
@pytest.mark.parametrize("copies", [0, 30])
def test_hdiod_matches_the_slow_reference(X, X_new, k, bandwidth, copies):
    X = np.r_[X, X[:copies]]
    clf = HDIOD(n_neighbors=k, bandwidth=bandwidth).fit(X)
    expected = naive_hdiod(X, X_new, k, bandwidth)
    assert_allclose(clf.decision_scores_, expected[0], atol=1e-9)
    assert_allclose(clf.decision_function(X_new), expected[1], atol=1e-9)


def test_hdiod_ranks_rows_whose_density_would_round_to_zero(X):
    scores = HDIOD().fit(X).decision_function(X[:1] + np.array([[1e3], [1e6], [1e12]]))
    assert np.isfinite(scores).all()
    assert (np.diff(scores) > 0).all()
    with np.errstate(over="ignore"):  # in PyOD's deviation of the scores
        assert np.isfinite(HDIOD(bandwidth=1e-300).fit(X).decision_scores_).all()


def test_scattered_outliers_are_flagged(kind, X):
    assert kind(contamination=0.05).fit(X / X.std(axis=0)).labels_[-10:].sum() >= 9


def test_threads_and_batches_change_nothing(kind, rng):
    X = rng.integers(0, 6, size=(1500, 3))  # full of ties
    one, two = kind().fit(X), kind(n_jobs=2).fit(X)
    assert_array_equal(one.decision_scores_, two.decision_scores_)
    singly = [one.decision_function([row])[0] for row in X[::50]]
    assert_array_equal(two.decision_function(X)[::50], singly)


@pytest.mark.parametrize("X", [np.ones((30, 2)), [[0, 0], [1, 1]]], ids=["identical", "two"])
def test_tables_without_outliers(kind, X):
    clf = kind().fit(X)
    assert not clf.decision_scores_.any()
    assert clf.predict([[50, 50]]).tolist() == [1]


def test_a_fitted_model_stands_alone(kind, X, X_new):
    clf = kind().fit(X)
    expected = clf.decision_function(X_new)
    X[:] = 0
    vars(clf).update(n_neighbors=2, bandwidth=9, radius_factor=9)
    assert_array_equal(clf.decision_function(X_new), expected)
    assert b"scipy" not in pickle.dumps(clf)
    assert_array_equal(pickle.loads(pickle.dumps(clf)).decision_function(X_new), expected)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        *((BLDOD, "radius_factor", value) for value in (0, np.nan, np.inf, "1", True)),
        *((HDIOD, "n_neighbors", value) for value in (0, 2.5, None)),
        (HDIOD, "bandwidth", -1),
        (HDIOD, "n_jobs", 0),
        (BLDOD, "contamination", 0.7),
    ],
)
def test_a_bad_parameter_is_named_and_loses_nothing(kind, name, value, X, X_new):
    clf = kind().fit(X)
    expected, default = clf.decision_function(X_new), getattr(clf, name)
    with pytest.raises(ValueError, match=f"{name} must be"):
        clf.set_params(**{name: value}).fit(X_new[:, :2])
    assert_array_equal(clf.set_params(**{name: default}).decision_function(X_new), expected)


def test_bad_input(kind, X):
    with pytest.raises(NotFittedError):
        kind().decision_function(X)
    frame = pd.DataFrame(X, columns=list("abcd"))
    clf = kind().fit(frame)
    for call, rows, message in [
        (clf.fit, X[:1], "two rows or more"),
        (clf.fit, X * np.nan, "TableEncoder"),
        (clf.fit, -1e200 * abs(X), "Scale or clip"),
        (clf.predict, 1e200 * abs(X), "Scale or clip"),
        (clf.predict, X[:, :3], f"{kind.__name__} is expecting 4"),
        (clf.predict, frame[list("bacd")], "another order"),
    ]:
        with pytest.raises(ValueError, match=message):
            call(rows)
    assert clf.feature_names_in_.tolist() == list("abcd")
    assert not hasattr(clf.fit(X), "feature_names_in_")


def test_dask_input_goes_through_the_wrapper(kind, X):
    lazy = pytest.importorskip("dask.array").from_array(X, chunks=(70, 4))
    with pytest.raises(TypeError, match=f"OSDWrapped.{kind.__name__}"):
        kind().fit(lazy)
    clf = OSDWrapped(kind()).fit(lazy)
    assert_array_equal(clf.decision_function(lazy).compute(), clf.decision_function(X))
