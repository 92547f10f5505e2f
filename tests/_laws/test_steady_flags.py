"""Changes that mean nothing to the owner of a table leave its flags as they are."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyod.models.hbos import HBOS
from pyod.models.knn import KNN
from pyod.models.lof import LOF

from osd_pyod import OSD, OSDWrapped
from osd_pyod._laws import Settings, keywords_of, settings
from osd_pyod._laws.auto import apart

draw = Settings(**keywords_of(OSD())).draw


@pytest.mark.parametrize("size", [1, 7, 1000, 5000, 9000])
def test_a_draw_takes_the_rows_of_the_lowest_priority(size, monkeypatch):
    monkeypatch.setattr(settings, "_DRAWN_AT_ONCE", 999)
    priorities = Settings(**keywords_of(OSD())).generator().random(5000)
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
    sizes, measure = [], apart.measure_gaps
    monkeypatch.setattr(apart, "measure_gaps", lambda *a: sizes.append(len(a[1])) or measure(*a))
    OSD().fit(rng.normal(size=(20_480, 2)))
    assert sizes == [2048]
