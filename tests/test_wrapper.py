"""`OSDWrapped` in the place of a plain detector."""

from functools import partial

import numpy as np
import pytest
from bare_detector import DistanceFromMean
from numpy.testing import assert_allclose, assert_array_equal
from pyod.models.abod import ABOD
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from pyod.models.mad import MAD
from pyod.models.ocsvm import OCSVM
from pyod.models.pca import PCA
from sklearn import config_context
from sklearn.base import clone
from sklearn.ensemble import IsolationForest
from sklearn.exceptions import NotFittedError
from sklearn.neighbors import LocalOutlierFactor
from sklearn.svm import OneClassSVM

from osd_pyod import OSDWrapped

STILL = {"duration": 0, "repulsion": False}
CALLS = [
    ("decision_function", {}),
    ("predict", {"return_confidence": True}),
    ("predict_proba", {}),
    ("predict_proba", {"method": "unify"}),
    ("predict_confidence", {}),
    ("predict_with_rejection", {"T": 8, "c_r": 0.1}),
]


@pytest.mark.parametrize(("name", "options"), CALLS)
def test_each_method_is_the_detectors_on_moved_rows(X, X_new, method, name, options):
    clf = OSDWrapped(LOF(contamination=0.07), method=method).fit(X)
    plain = LOF(contamination=0.07).fit(clf.osd_.transform(X))
    expected = getattr(plain, name)(clf.osd_.transform(X_new), **options)
    assert_array_equal(getattr(clf, name)(X_new, **options), expected)
    assert clf.compute_rejection_stats() == plain.compute_rejection_stats()
    with pytest.raises(NotFittedError):
        getattr(clone(clf), name)(X_new, **options)


def test_the_default_is_a_seeded_iforest(X):
    expected = OSDWrapped(IForest(random_state=3), random_state=3).fit(X).decision_scores_
    assert_array_equal(OSDWrapped(random_state=3).fit(X).decision_scores_, expected)
    assert len(OSDWrapped().set_params(base_detector__n_estimators=7).fit(X).estimators_) == 7


@pytest.mark.parametrize("detector", [IForest(random_state=0), PCA()], ids=["IForest", "PCA"])
def test_training_rows_score_the_same_again(X, method, detector):
    clf = OSDWrapped(detector, method=method).fit(X)
    assert_array_equal(clf.decision_function(X), clf.decision_scores_)


def test_contamination_follows_the_detector(X):
    base = PCA(contamination=0.2)
    clf = OSDWrapped(base)
    assert (clf.contamination, clf.get_params()["contamination"]) == (0.2, None)
    assert clf.fit(X).labels_.sum() == 40
    assert clf.set_params(base_detector__contamination=0.05).fit(X).labels_.sum() == 10
    assert clone(clf).set_params(base_detector=PCA(contamination=0.3)).fit(X).labels_.sum() == 60
    assert clf.set_params(contamination=np.float32(0.25)).fit(X).labels_.sum() == 50
    assert clf.detector_.contamination == 0.25
    assert base.contamination == 0.2


@pytest.mark.parametrize("value", [0, 0.6, np.nan, True, "automatic", KNN])
def test_bad_contamination(X, value):
    with pytest.raises(ValueError, match=r"contamination must be a number in \(0, 0.5\]"):
        OSDWrapped(contamination=value).fit(X)


def test_a_fixed_threshold_stands_unless_overruled(X):
    column = X[:, :1]
    assert_array_equal(OSDWrapped(MAD(), **STILL).fit(column).labels_, MAD().fit(column).labels_)
    assert OSDWrapped(MAD(), contamination=0.3).fit(column).predict(column).sum() == 60


@pytest.mark.filterwarnings("ignore:(The cost of rejection|IQR sets)")
@pytest.mark.parametrize("kind", [KNN, LOF, partial(IForest, random_state=0)])
@pytest.mark.parametrize("on_base", [False, True])
def test_pythresh(X, X_new, kind, on_base):
    iqr = pytest.importorskip("pythresh.thresholds.iqr").IQR
    given = iqr()
    clf = (
        OSDWrapped(kind(contamination=given))
        if on_base
        else OSDWrapped(kind(), contamination=given)
    )
    clf.fit(X)
    expected = iqr().fit(clf.decision_scores_)
    assert_array_equal(clf.labels_, expected.labels_)
    labels, _ = clf.predict(X_new, return_confidence=True)
    assert_array_equal(labels, expected.predict(clf.decision_function(X_new)))
    by_share = kind(contamination=clf.labels_.mean()).fit(X).compute_rejection_stats(T=4)
    assert_allclose(clf.predict_with_rejection(X_new, T=4, return_stats=True)[1], by_share)
    assert given.thresh_ is None


def test_any_object_with_the_protocol(X, X_new):
    base = DistanceFromMean()
    clf = clone(OSDWrapped(base, contamination=0.05)).fit(X)
    assert clf.labels_.sum() == 10
    assert_array_equal(clf.predict(X_new), clf.decision_function(X_new) > clf.threshold_)
    assert clf.predict_proba(X_new).shape == (50, 2)
    assert OSDWrapped(base).fit(X, np.zeros(200)).labels_.sum() == 20
    assert vars(base) == {}


def test_an_object_that_keeps_no_scores(X):
    class Forgetful(DistanceFromMean):
        def fit(self, X):
            return self

    with pytest.raises(TypeError, match=r"Forgetful did not leave.*decision_scores_"):
        OSDWrapped(Forgetful()).fit(X)


@pytest.mark.parametrize(
    ("base", "error", "message"),
    [
        (LOF, TypeError, r"OSDWrapped\(LOF\(\)\)"),
        ("LOF", TypeError, "get_preset"),
        (IsolationForest(), TypeError, "run the other way"),
        (LocalOutlierFactor(), TypeError, "run the other way"),
        (OneClassSVM(), TypeError, "run the other way"),
        (LOF(metric="precomputed"), ValueError, "metric='precomputed'"),
        (OCSVM(kernel="precomputed"), ValueError, "kernel='precomputed'"),
    ],
)
def test_what_cannot_work_is_refused(X, base, error, message):
    with pytest.raises(error, match=message):
        clone(OSDWrapped(base)).fit(X)


def test_a_failing_detector_leaves_the_earlier_model_whole(X, X_new):
    clf = OSDWrapped(KNN(n_neighbors=20)).fit(X)
    expected = clf.decision_function(X_new)
    with pytest.raises(ValueError, match="n_neighbors"):
        clf.fit(X[:5, :2])
    assert_array_equal(clf.decision_function(X_new), expected)
    assert clf.n_features_in_ == 4


@pytest.mark.filterwarnings("ignore:.*(Degrees of freedom|invalid value|divide)")
def test_nan_scores_are_reported_and_kept_out_of_the_threshold(rng):
    X = np.r_[np.ones((30, 3)), rng.normal(size=(30, 3))]
    with pytest.warns(RuntimeWarning, match=r"ABOD returned NaN for \d+ of 60 rows") as caught:
        clf = OSDWrapped(ABOD()).fit(X)
    assert caught[-1].filename == __file__
    assert np.isfinite(clf.threshold_)
    assert clf.labels_.sum() > 0
    assert np.isfinite(clf.predict_proba([[9, 9, 9]], method="unify")).all()
    with pytest.raises(ValueError, match="no training row a finite score"):
        clf.fit(X[:30])


def test_labels_of_one_class_still_give_two_columns(X):
    with pytest.warns(UserWarning, match="y should not be presented"):
        clf = OSDWrapped(KNN()).fit(X, np.zeros(len(X)))
    assert clf.predict_proba(X).shape == (200, 2)


def test_fit_parameters_reach_the_detector(X, rng):
    weights = rng.uniform(size=len(X))
    clf = OSDWrapped(OCSVM(), **STILL).fit(X, sample_weight=weights)
    assert_allclose(clf.decision_scores_, OCSVM().fit(X, sample_weight=weights).decision_scores_)
    assert_array_equal(clone(clf).fit(X, None, weights).decision_scores_, clf.decision_scores_)


def test_global_pandas_output_does_not_reach_the_detector(X):
    with config_context(transform_output="pandas"):
        assert isinstance(OSDWrapped(DistanceFromMean()).fit(X).mean, np.ndarray)


@pytest.mark.filterwarnings("ignore")
def test_xgbod_keeps_its_ways(X):
    pytest.importorskip("xgboost")
    from pyod.models.xgbod import XGBOD

    y = np.arange(200) >= 190
    clf = clone(OSDWrapped(XGBOD([KNN()], n_estimators=5, max_bin=7)))
    with pytest.raises(ValueError, match=r"supervised.*fit\(X, y\)"):
        clf.fit(X)
    assert clf.fit_predict_score(X, y) > 0.9
    assert clf.detector_.kwargs == {"max_bin": 7}
    assert_array_equal(clf.predict_proba(X), clf.decision_function(X))


def test_an_infinite_score_is_an_outlier_and_no_part_of_the_threshold(X):
    class Sure(DistanceFromMean):
        def decision_function(self, X):
            return np.r_[np.inf, -np.inf, super().decision_function(X)[2:]]

    clf = OSDWrapped(Sure()).fit(X)
    assert clf.labels_[:2].tolist() == clf.predict(X)[:2].tolist() == [1, 0]
    assert clf.threshold_ == np.percentile(clf.decision_scores_[2:], 90)


class RefusesMovedRows(DistanceFromMean):
    def fit(self, X):
        if (X.round() != X).any():
            raise ValueError("only whole numbers")
        return super().fit(X)


@pytest.mark.parametrize("blend", [0, 0.5])
def test_a_detector_that_refuses_moved_rows_gets_them_unmoved(X, X_new, method, blend):
    X, clf = X.round(), OSDWrapped(RefusesMovedRows(), method=method, blend=blend)
    with pytest.warns(UserWarning, match=r"RefusesMovedRows refused.*only whole numbers.*blend"):
        clf.fit(X)
    at_rest = OSDWrapped(
        DistanceFromMean(), method=method, blend=blend, duration=0, repulsion=False
    )
    expected = at_rest.fit(X).decision_function(X_new)
    assert_array_equal(clf.decision_function(X_new), expected)
    assert clf.duration == 1

    with pytest.raises(ValueError, match="only whole numbers"):
        clf.fit(X + 0.5)
    assert_array_equal(clf.decision_function(X_new), expected)


def test_a_bad_parameter_is_not_tried_again_on_unmoved_rows(X, monkeypatch):
    fits, fit = [], IForest.fit
    monkeypatch.setattr(IForest, "fit", lambda self, X: fits.append(X) or fit(self, X))
    with pytest.raises(ValueError, match="n_estimators"):
        OSDWrapped(IForest(n_estimators=-1)).fit(X)
    assert len(fits) == 1


@pytest.mark.filterwarnings("ignore:IQR sets its threshold")
def test_pythresh_labels_one_row_as_it_does_in_a_batch(X, X_new):
    iqr = pytest.importorskip("pythresh.thresholds.iqr").IQR
    clf = OSDWrapped(KNN(), contamination=iqr()).fit(X)
    rows = np.vstack([X_new[:5], 50 * X_new[:1]])
    expected = clf.predict(rows, return_confidence=True)
    assert set(expected[0]) == {0, 1}
    alone = [clf.predict(row[None], return_confidence=True) for row in rows]
    assert_allclose(np.hstack(alone), expected)
    assert clf.predict_with_rejection(rows[-1:], T=4, c_r=0.1).shape == (1,)
