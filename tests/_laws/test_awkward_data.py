"""Valid tables that trip up neighbour searches."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pyod.models.ecod import ECOD
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF

from osd_pyod import OSD, OSDWrapped

TABLES = {
    "constant-columns": lambda rng: np.c_[rng.normal(size=(60, 2)), np.full(60, 7), np.zeros(60)],
    "duplicated": lambda rng: rng.normal(size=(6, 3))[rng.integers(0, 6, 2000)],
    "all-equal": lambda rng: np.full((40, 3), 2.5),
    "two-values": lambda rng: np.repeat([[1.0], [-1.0]], [37, 13], axis=0),
    "one-column": lambda rng: rng.normal(size=(50, 1)),
    "wide": lambda rng: rng.normal(size=(12, 300)),
    "three-rows": lambda rng: rng.normal(size=(3, 2)),
    "one-row": lambda rng: rng.normal(size=(1, 2)),
}


def count_distinct_rows(X):
    return len(np.unique(X, axis=0))


@pytest.mark.filterwarnings("ignore:.*tie for the highest score")
@pytest.mark.parametrize("table", TABLES)
def test_equal_rows_stay_equal_and_others_apart(rng, method, table):
    X = TABLES[table](rng)
    clf = OSDWrapped(IForest(10, random_state=0), method=method, n_neighbors=20).fit(X)
    moved = clf.osd_.transform(X)
    assert np.isfinite(clf.decision_scores_).all()
    assert (
        count_distinct_rows(moved)
        == count_distinct_rows(np.c_[X, moved, clf.decision_scores_])
        == count_distinct_rows(X)
    )
    constant = np.ptp(X, axis=0) == 0
    assert_array_equal(moved[:, constant], X[:, constant])


def test_a_column_that_differs_by_rounding_counts_as_constant(X, method):
    noisy = np.where(np.arange(len(X)) % 2, 0.3, 0.1 + 0.2)
    moved = [OSD(method=method).fit_transform(np.c_[X, c]) for c in (noisy, np.full(len(X), 0.3))]
    np.testing.assert_allclose(*moved, rtol=1e-6)


def test_copies_at_the_end_of_a_line(method):
    X = np.r_[np.full(10, 0.1), np.linspace(0.1, 0.2, 30)][:, None]
    clf = OSDWrapped(LOF(n_neighbors=5), method=method).fit(X)
    assert np.isfinite(clf.decision_scores_).all()
    assert count_distinct_rows(clf.osd_.transform(X)) == count_distinct_rows(X)


@pytest.mark.filterwarnings("error")
def test_four_row_frame(method):
    df = pd.DataFrame({"a": [1, 2, 3, 40], "b": [0.5, 0.4, 0.6, 9]})
    assert len(OSDWrapped(method=method).fit(df).predict(df)) == 4


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize(
    "detector", [LOF(), KNN(), ECOD(), IForest(random_state=0)], ids=lambda d: type(d).__name__
)
@pytest.mark.parametrize("distance", [30, 1e6, -1e30])
def test_a_far_row_moves_outward_and_is_flagged(rng, method, detector, distance):
    clf = OSDWrapped(detector, method=method).fit(rng.normal(size=(400, 3)))
    far = np.full((1, 3), float(distance))
    assert np.linalg.norm(clf.osd_.transform(far)) >= np.linalg.norm(far)
    if distance == 30:
        assert np.linalg.norm(clf.osd_.transform(far)) > np.linalg.norm(far)
    assert clf.predict(far) == 1


@pytest.mark.parametrize(
    ("method", "detector"),
    [("auto", LOF()), ("auto", IForest(random_state=0)), ("auto", ECOD()), ("paper", LOF())],
    ids=lambda value: type(value).__name__,
)
@pytest.mark.filterwarnings("ignore:Precision loss occurred")
def test_leaving_a_constant_column_is_flagged(rng, method, detector):
    X = np.c_[rng.normal(size=(400, 3)), np.full(400, 7)]
    clf = OSDWrapped(detector, method=method).fit(X)
    row = [[0, 0, 0, 107]]
    assert (clf.osd_.transform(row) != row).any()
    assert clf.predict(row) == 1


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_leaving_identical_rows_is_flagged(method):
    with pytest.warns(UserWarning, match="tie for the highest score"):
        clf = OSDWrapped(KNN(), method=method).fit(np.ones((30, 2)))
    assert clf.predict([[1, 1], [1, 9]]).tolist() == [0, 1]


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize(
    "detector", [LOF(), IForest(random_state=0)], ids=lambda d: type(d).__name__
)
@pytest.mark.parametrize(("rows", "columns"), [(800, 2), (1000, 5), (3000, 12)])
def test_false_alarms_match_the_contamination(rng, method, detector, rows, columns):
    clf = OSDWrapped(detector, method=method, contamination=0.05)
    clf.fit(rng.normal(size=(rows, columns)))
    assert 0.025 <= clf.predict(rng.normal(size=(4000, columns))).mean() <= 0.085
