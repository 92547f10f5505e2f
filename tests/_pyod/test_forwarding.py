"""Parameters, attributes and metadata reach the detector."""

import copy

import numpy as np
import pytest
from bare_detector import DistanceFromMean
from numpy.testing import assert_array_equal
from pyod.models.ecod import ECOD
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.ocsvm import OCSVM
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.metadata_routing import MetadataRouter

from osd_pyod import OSDWrapped


def test_the_detectors_attributes_show_through(X):
    clf = OSDWrapped(IForest(n_estimators=20, random_state=0))
    assert clf.n_estimators == 20
    assert not hasattr(clf, "feature_importances_")
    assert_array_equal(clf.fit(X).feature_importances_, clf.detector_.feature_importances_)
    assert not hasattr(clf, "nonsense_")
    assert OSDWrapped(ECOD()).fit(X).O.shape == X.shape


def test_methods_that_would_get_unmoved_rows_are_not_forwarded(X):
    class Online(KNN):
        def partial_fit(self, X):
            return self.fit(X)

    with pytest.raises(AttributeError, match=r"osd_\.transform"):
        OSDWrapped(Online()).fit(X).partial_fit(X)


def test_a_detectors_parameter_without_its_prefix():
    with pytest.raises(ValueError, match="base_detector__n_estimators"):
        OSDWrapped(IForest()).set_params(n_estimators=5)


@pytest.mark.parametrize(
    "key", ["base_detector__nonsense", "contamination__fallback", "duration__"]
)
def test_a_bad_name_changes_nothing(key):
    clf = OSDWrapped(KNN())
    before = clf.get_params()
    with pytest.raises(ValueError, match=key.split("__")[-1] or "duration"):
        clf.set_params(n_jobs=2, base_detector__n_neighbors=9, **{key: 1})
    assert clf.get_params() == before


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("on_base", [False, True])
def test_a_thresholders_parameters_are_listed_once(X, on_base):
    iqr = pytest.importorskip("pythresh.thresholds.iqr").IQR()
    clf = OSDWrapped(KNN(iqr)) if on_base else OSDWrapped(KNN(), contamination=iqr)
    (seed,) = [key for key in clf.get_params() if key.endswith("contamination__random_state")]
    assert seed.startswith("base_detector__") == on_base
    expected = clf.fit(X).labels_
    assert_array_equal(clf.set_params(**clf.get_params()).fit(X).labels_, expected)
    assert clf.set_params(**{seed: 3}).fit(X).contamination_.random_state == 3
    assert iqr.random_state != 3

    pytest.importorskip("combo")
    from pyod.models.feature_bagging import FeatureBagging

    assert FeatureBagging(clf, n_estimators=2, random_state=0).fit(X).labels_[-10:].any()


def test_an_assigned_parameter_reaches_the_detector(X):
    base = IForest(random_state=0)
    clf = OSDWrapped(base)
    clf.n_estimators = 7
    assert clf.n_estimators == clf.get_params()["base_detector__n_estimators"] == 7
    assert len(clf.fit(X).estimators_) == len(clone(clf).fit(X).estimators_) == 7
    assert base.n_estimators == 100
    clf.n_estimators = 9
    assert clf.n_estimators == len(clf.fit(X).estimators_) == 9


def test_an_assignment_reaches_the_default_detector(X):
    clf = OSDWrapped(random_state=3)
    clf.n_estimators = 7
    expected = OSDWrapped(IForest(7, random_state=3), random_state=3).fit(X).decision_scores_
    assert_array_equal(clf.fit(X).decision_scores_, expected)


def test_an_assignment_reaches_the_fitted_detector_and_no_copy_of_it(X, X_new):
    clf = OSDWrapped(DistanceFromMean()).fit(X)
    twin, expected = copy.copy(clf), clf.decision_function(X_new)
    clf.mean = np.zeros(4)
    moved = clf.osd_.transform(X_new)
    assert_array_equal(clf.decision_function(X_new), np.linalg.norm(moved, axis=1))
    assert_array_equal(twin.decision_function(X_new), expected)


def test_other_assignments_stay_on_the_wrapper(X):
    clf = OSDWrapped(KNN()).fit(X)
    clf.note, clf.threshold_ = "mine", np.inf
    assert vars(clf)["note"] == "mine"
    assert not clf.predict(X).any()
    assert np.isfinite(clf.detector_.threshold_)


@pytest.mark.filterwarnings("error")
def test_assigning_a_name_of_both_warns():
    clf = OSDWrapped(KNN(), n_neighbors=8).set_params(n_neighbors=9)
    clf.n_jobs, clf.contamination, clf.max_samples = 2, 0.2, 50
    with pytest.warns(UserWarning, match="OSD's n_neighbors.*KNN.*base_detector__n_neighbors"):
        clf.n_neighbors = 7
    assert (clf.n_neighbors, clf.base_detector.n_neighbors) == (7, 5)


def test_a_subclass_with_fewer_parameters(X):
    class Near(OSDWrapped):
        def __init__(self, k=3):
            super().__init__(KNN(n_neighbors=k))
            self.k = k

    clf = clone(Near(4)).fit(X)
    assert (clf.n_neighbors, clf.detector_.n_neighbors) == (None, 4)


@pytest.fixture
def weights(X, rng):
    with config_context(enable_metadata_routing=True):
        yield rng.uniform(size=len(X))


def in_pipeline(clf):
    return make_pipeline(StandardScaler().set_fit_request(sample_weight=False), clf)


@pytest.mark.parametrize("name", ["sample_weight", "alias"])
@pytest.mark.parametrize("on_base", [False, True])
def test_requested_metadata_is_routed(X, weights, name, on_base):
    base, request = OCSVM(), {"sample_weight": name == "sample_weight" or name}
    if on_base:
        clf = OSDWrapped(base.set_fit_request(**request))
    else:
        clf = OSDWrapped(base).set_fit_request(**request)
        assert not base.get_metadata_routing().consumes("fit", [name])
    assert isinstance(clf, OSDWrapped)
    assert isinstance(clf.get_metadata_routing(), MetadataRouter)

    scaled = StandardScaler().fit_transform(X)
    expected = OSDWrapped(OCSVM()).fit(scaled, sample_weight=weights).decision_scores_
    assert not np.allclose(expected, OSDWrapped(OCSVM()).fit(scaled).decision_scores_)
    assert_array_equal(clf.fit(scaled, **{name: weights}).decision_scores_, expected)
    for model in clf, OSDWrapped(clf, duration=0):
        pipeline = clone(in_pipeline(model)).fit(X, **{name: weights})
        assert_array_equal(pipeline[-1].decision_scores_, expected)


def test_a_pipeline_refuses_metadata_that_nobody_decided_on(X, weights):
    for clf in OCSVM(), OSDWrapped(OCSVM()):
        with pytest.raises(UnsetMetadataPassedError):
            in_pipeline(clf).fit(X, sample_weight=weights)


@pytest.mark.usefixtures("weights")
def test_the_wrappers_own_requests_survive_a_clone(X):
    clf = OSDWrapped(KNN()).set_predict_request(return_confidence=True)
    assert len(clone(in_pipeline(clf)).fit(X).predict(X, return_confidence=True)) == 2


def test_a_value_that_an_earlier_release_ignored_can_be_replaced():
    clf = OSDWrapped(IForest())
    vars(clf)["n_estimators"] = 7
    clf.n_estimators = 9
    assert clf.n_estimators == 9


def test_a_fit_of_the_callers_detector_does_not_show_through(X):
    assert not hasattr(OSDWrapped(IForest(5, random_state=0).fit(X)), "estimators_")


def test_no_request_returns_the_bare_detector():
    class Weighted(KNN):
        def score(self, X, weights=None):
            return 0

    assert hasattr(Weighted(), "set_score_request")
    assert not hasattr(OSDWrapped(Weighted()), "set_score_request")


def test_the_default_forest_gets_a_seed_that_is_set_in_the_same_call(X):
    clf = OSDWrapped().set_params(random_state=7, base_detector__n_estimators=5).fit(X)
    assert (clf.detector_.random_state, clf.detector_.n_estimators) == (7, 5)
