"""`Lightness` as a detector of its own. The contract test runs it inside the wrapper."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pyod.models.base import BaseDetector
from pyod.models.lscp import LSCP
from sklearn.exceptions import NotFittedError

from osd_pyod import OSD
from osd_pyod.detectors import Lightness


class Plain(BaseDetector):
    """What PyOD's base class makes of the same scores."""

    def __init__(self, contamination):
        self.contamination = contamination

    def fit(self, X, y=None):
        self._set_n_classes(None)
        self.osd_ = OSD().fit(X)
        self.decision_scores_ = self.decision_function(X)
        return self._process_decision_scores()

    def decision_function(self, X):
        return self.osd_.lightness(X)


@pytest.mark.parametrize("options", [{}, {"max_samples": 50, "random_state": 3, "n_jobs": 2}])
def test_its_score_is_the_lightness(X, X_new, options):
    clf, osd = Lightness(**options).fit(X), OSD(**options).fit(X)
    assert_array_equal(clf.decision_scores_, osd.lightness(X))
    assert_array_equal(clf.decision_function(X_new), osd.lightness(X_new))


@pytest.mark.parametrize(
    "method", ["predict", "predict_proba", "predict_confidence", "predict_with_rejection"]
)
@pytest.mark.filterwarnings("ignore:The cost of rejection")
def test_labels_and_probabilities_are_pyods(X, X_new, method):
    clf, plain = Lightness(0.05).fit(X), Plain(0.05).fit(X)
    assert_array_equal(clf.labels_, plain.labels_)
    assert clf.labels_[-10:].sum() >= 9
    assert_array_equal(getattr(clf, method)(X_new), getattr(plain, method)(X_new))


def test_the_deprecated_methods(X):
    with pytest.warns(FutureWarning, match="fit_predict is"):
        assert_array_equal(Lightness().fit_predict(X), Lightness().fit(X).labels_)
    with pytest.warns(FutureWarning, match="fit_predict_score"):
        assert Lightness().fit_predict_score(X, np.arange(200) >= 190) > 0.95


@pytest.mark.filterwarnings("ignore:The number of histogram bins")
def test_inside_an_ensemble(X):
    ensemble = LSCP([Lightness(), Lightness(max_samples=64)], random_state=0).fit(X)
    assert ensemble.labels_[-10:].sum() >= 9


@pytest.mark.parametrize(
    ("name", "value"), [("contamination", 0.7), ("max_samples", 1), ("n_jobs", 0)]
)
def test_a_bad_parameter_is_named_and_loses_nothing(name, value, X, X_new):
    clf = Lightness().fit(X)
    expected = clf.predict_proba(X_new)
    with pytest.raises(ValueError, match=f"{name} must be"):
        clf.set_params(**{name: value}).fit(X_new[:, :2])
    assert_array_equal(clf.predict_proba(X_new), expected)


def test_frames(X):
    with pytest.raises(NotFittedError):
        Lightness().predict(X)
    frame = pd.DataFrame(X, columns=list("abcd"))
    clf = pickle.loads(pickle.dumps(Lightness().fit(frame)))
    assert clf.feature_names_in_.tolist() == list("abcd")
    assert_array_equal(clf.predict(frame), clf.labels_)
    with pytest.raises(ValueError, match="another order"):
        clf.predict(frame[list("bacd")])
    assert not hasattr(clf.fit(X), "feature_names_in_")
