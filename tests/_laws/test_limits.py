"""What cannot finish is refused before any work, and the fitted model stays."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyod.models.hbos import HBOS

from osd_pyod import OSD, OSDWrapped
from osd_pyod._laws import ColumnScaler
from osd_pyod._rows import MemoryTable


@pytest.mark.parametrize(
    ("n_rows", "settings", "message"),
    [
        (500_001, {"max_samples": 10**30}, "500,001 reference rows.*limit is 500,000.*Lower max_s"),
        (
            10_002,
            {"max_samples": 10**9, "n_neighbors": 10**9},
            "10,001 neighbours.*limit is 10,000",
        ),
        (10_002, {"method": "paper", "n_neighbors": 10**30}, "limit is 10,000. Lower n_neighbors"),
        (50_001, {"max_samples": 10**9, "n_neighbors": 5000}, "limit is 250,000,000.*max_samples"),
        (50_001, {"method": "literal", "n_neighbors": 5000}, "limit is 250,000,000.*'auto'"),
    ],
)
def test_past_a_limit(X, monkeypatch, n_rows, settings, message):
    clf = OSDWrapped(HBOS()).fit(X)
    expected = clf.decision_function(X)
    monkeypatch.setattr(MemoryTable, "take", None)
    monkeypatch.setattr(MemoryTable, "bounds", None)
    with pytest.raises(ValueError, match=message):
        clf.set_params(**settings).fit(np.zeros((n_rows, 2)))
    assert_array_equal(clf.decision_function(X), expected)


def test_huge_settings_are_lowered_to_a_small_table(X, method):
    huge = OSD(method=method, max_samples=10**30, n_neighbors=10**30).fit_transform(X)
    assert_array_equal(huge, OSD(method=method, n_neighbors=199).fit_transform(X))


def test_a_lack_of_memory_names_the_settings(X, monkeypatch):
    osd = OSD().fit(X)
    expected = osd.transform(X)
    monkeypatch.setattr(ColumnScaler, "fit", lambda *_: np.empty(2**58))
    with pytest.raises(MemoryError, match="Lower n_neighbors, or lower max_samples"):
        osd.fit(X[:50])
    assert_array_equal(osd.transform(X), expected)
