"""Changes that mean nothing to the owner of a table leave its flags as they are."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF

from osd_pyod import OSD, OSDWrapped
from osd_pyod._laws import read_settings, settings
from osd_pyod._laws.auto import apart
from osd_pyod.detectors import Lightness

draw = read_settings(OSD()).draw


@pytest.mark.parametrize("size", [1, 7, 1000, 5000, 9000])
def test_a_draw_takes_the_rows_of_the_lowest_priority(size, monkeypatch):
    monkeypatch.setattr(settings, "_ROWS_DRAWN_AT_ONCE", 999)
    priorities = read_settings(OSD()).make_generator().random(5000)
    assert_array_equal(draw(5000, size), np.argsort(priorities)[:size])


def test_an_appended_row_displaces_at_most_one_reference_row():
    displaced = [len(set(draw(n, 100)) - set(draw(n + 1, 100))) for n in range(200, 260)]
    assert max(displaced) == 1


@pytest.mark.parametrize("detector", [KNN, LOF, HBOS])
def test_an_appended_row_changes_few_flags(rng, detector):
    X, clf = rng.normal(size=(3006, 5)), OSDWrapped(detector(contamination=0.01))
    flags = np.array([clf.fit(X[:n]).labels_[:3000] for n in range(3001, 3007)])
    assert np.mean(np.sum(flags[:-1] > flags[1:], axis=1)) <= 0.02 * 30


def test_the_pool_holds_a_tenth_of_the_rows(rng, monkeypatch):
    sizes, measure = [], apart.measure_isolation
    monkeypatch.setattr(
        apart, "measure_isolation", lambda *a: sizes.append(len(a[1].points)) or measure(*a)
    )
    OSD().fit(rng.normal(size=(20_480, 2)))
    assert sizes == [2048]


@pytest.mark.parametrize("trip", [np.float32, lambda X: X.round(6)], ids=["float32", "CSV"])
@pytest.mark.parametrize(
    "model",
    [
        Lightness(0.05),
        OSDWrapped(IForest(30, contamination=0.05, random_state=0)),
        OSDWrapped(HBOS(contamination=0.05)),
        OSDWrapped(KNN(contamination=0.05)),
        OSDWrapped(LOF(contamination=0.05), blend=0.5),
    ],
    ids=["Lightness", "IForest", "HBOS", "KNN", "blend"],
)
def test_rounded_training_rows_keep_their_flags(rng, model, trip):
    X = rng.normal(size=(1000, 5))
    flags = model.fit(X).predict(X)
    assert flags.sum() > 30
    assert np.sum(model.predict(trip(X)) != flags) <= 1
