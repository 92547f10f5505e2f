"""`blend`: the detector's score, mixed with the row's lightness."""

import pickle

import numpy as np
import pytest
from bare_detector import DistanceFromMean
from generated.messy import TABLES
from generated.shaped import SHAPES
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyod.models.cof import COF
from pyod.models.ecod import ECOD
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from pyod.models.mad import MAD
from pyod.models.pca import PCA
from scipy.stats import rankdata
from sklearn.base import clone

from osd_pyod import OSDWrapped, get_preset
from osd_pyod._laws import Blend
from osd_pyod._laws.auto.index import NeighborIndex


def rarity(values):
    return -np.log(1 - (rankdata(values) - 0.5) / len(values))


@pytest.mark.parametrize("blend", [0.25, 0.5, np.float32(1)])
def test_the_score_is_a_soft_maximum_of_two_rarities(X, method, blend):
    clf = OSDWrapped(KNN(), blend=blend, method=method).fit(X)
    own, light = rarity(clf.detector_.decision_scores_), rarity(clf.osd_.lightness(X))
    assert_allclose(clf.decision_scores_, np.log((1 - blend) * np.exp(own) + blend * np.exp(light)))


@given(
    st.sampled_from([KNN(), LOF(), HBOS(), ECOD(), PCA(), IForest(10, random_state=0)]),
    st.sampled_from([*TABLES, *SHAPES]),
    st.integers(0, 2**31),
    st.sampled_from([40, 300, 2000]),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_plain_top_share_stays_within_four_times_that_share(base, name, seed, n_rows):
    rng = np.random.default_rng(seed)
    X = (TABLES[name](rng) if name in TABLES else SHAPES[name](rng, 2000))[:n_rows]
    X = X + rng.normal(0, 1e-3, X.shape)  # no constant column, on which PCA fails
    plain = clone(base).fit(X).decision_scores_
    blended = OSDWrapped(base, duration=0, blend=0.5).fit(X).decision_scores_
    # With ties, a row stands last among its equals before, and first after.
    assert (rankdata(-blended, "min") <= 4 * rankdata(-plain, "max")).all()


def test_the_promise_holds_against_a_lightness_that_says_the_opposite():
    scores = np.arange(50_000.0)
    blended = Blend.fit(0.5, scores, -scores).mix(scores, -scores)
    assert (rankdata(-blended) <= 4 * rankdata(-scores)).all()
    assert rankdata(-blended)[:5].max() <= 10


def test_at_zero_the_score_is_the_detectors(X, X_new):
    clf = OSDWrapped(KNN(), blend=0).fit(X)
    assert_array_equal(clf.decision_scores_, clf.detector_.decision_scores_)
    moved = clf.osd_.transform(X_new)
    assert_array_equal(clf.decision_function(X_new), clf.detector_.decision_function(moved))


def test_at_one_it_is_lightness_alone(X, X_new):
    clf, rows = OSDWrapped(COF(), blend=1).fit(X), np.r_[X_new, 30 * X_new]
    scores = clf.decision_function(rows)
    assert_array_equal(rankdata(scores), rankdata(clf.osd_.lightness(rows)))
    assert clf.decision_function(rows[:1]) == scores[0]  # COF raises on one row


def test_labels_probabilities_and_confidence_follow_the_blended_score(X, X_new, method):
    clf = OSDWrapped(IForest(contamination=0.07, random_state=0), blend=0.5, method=method).fit(X)
    known, scores = clf.decision_scores_, clf.decision_function(X_new)
    assert_array_equal(clf.decision_function(X), known)
    assert_array_equal([clf.decision_function([row])[0] for row in X_new[:9]], scores[:9])
    assert clf.threshold_ == pytest.approx(np.quantile(known, 0.93))
    assert_array_equal(clf.labels_, known > clf.threshold_)

    stand_in = KNN(contamination=0.07)
    stand_in.decision_scores_, stand_in._classes = known, 2
    stand_in._process_decision_scores()
    stand_in.decision_function = lambda _: scores
    for call in (
        lambda model: model.predict(X_new, return_confidence=True),
        lambda model: model.predict_proba(X_new),
        lambda model: model.predict_proba(X_new, method="unify"),
        lambda model: model.predict_with_rejection(X_new, T=4, c_r=0.1),
    ):
        assert_array_equal(call(clf), call(stand_in))
    assert clf.predict(X_new).any()


def test_a_detector_with_its_own_rule_is_thresholded_by_contamination(X):
    clf = OSDWrapped(MAD(), blend=0.5).fit(X[:, :1])
    assert clf.labels_.sum() == clf.predict(X[:, :1]).sum() == 20


@pytest.mark.filterwarnings("ignore:IQR sets its threshold")
def test_pythresh(X, X_new):
    iqr = pytest.importorskip("pythresh.thresholds.iqr").IQR
    clf = OSDWrapped(KNN(), contamination=iqr(), blend=0.5).fit(X)
    expected = iqr().fit(clf.decision_scores_)
    assert_array_equal(clf.labels_, expected.labels_)
    assert_array_equal(clf.predict(3 * X_new), expected.predict(clf.decision_function(3 * X_new)))


def test_presets_saving_and_refitting(X, X_new):
    clf = get_preset("HBOS+OSD", blend=0.5).fit(X)
    scores = OSDWrapped(HBOS(), blend=0.5).fit(X).decision_function(X_new)
    data = pickle.dumps(clf)
    assert_array_equal(pickle.loads(data).decision_function(X_new), scores)
    assert_array_equal(clf.set_params(blend=0).decision_function(X_new), scores)
    unblended = OSDWrapped(HBOS()).fit(X).decision_function(X_new)
    assert_array_equal(clf.fit(X).decision_function(X_new), unblended)


def test_each_row_is_searched_once(rng, monkeypatch):
    searched, look_up = [], NeighborIndex.look_up
    monkeypatch.setattr(
        NeighborIndex, "look_up", lambda *a: searched.append(len(a[1])) or look_up(*a)
    )
    X = rng.normal(size=(3000, 3))
    clf = OSDWrapped(HBOS(), blend=0.5, max_samples=100).fit(X)
    assert sum(searched) == 100 + 3000
    clf.predict(X[:50], return_confidence=True)
    assert sum(searched) == 100 + 3000 + 50


@pytest.mark.parametrize("value", [-0.1, 1.01, np.nan, None, True, "0.5"])
def test_a_bad_weight_is_refused_and_the_model_stays(X, value):
    clf = OSDWrapped(KNN(), blend=0.5).fit(X)
    expected = clf.decision_function(X)
    with pytest.raises(ValueError, match="blend must be a number from 0"):
        clf.set_params(blend=value).fit(X[:50])
    assert_array_equal(clf.decision_function(X), expected)


def test_scores_that_are_not_finite_stay_so(X):
    class Wild(DistanceFromMean):
        def decision_function(self, X):
            return np.r_[np.nan, np.inf, super().decision_function(X)[2:]]

    with pytest.warns(RuntimeWarning, match="NaN for 1 of 200"):
        clf = OSDWrapped(Wild(), blend=0.5).fit(X)
    assert_array_equal(clf.decision_scores_[:2], [np.nan, np.inf])
    assert_array_equal(clf.labels_[:2], [0, 1])
    assert np.isfinite(clf.decision_scores_[2:]).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "known",
    [[3.0], [0.0] * 9, [0, 0, 1, 1, 1], [1e-320, 1e-311, 1], [-1e308, 0, 1e308], range(50_000)],
)
def test_rarity_rises_everywhere_and_stays_finite(known):
    known = np.array(known, dtype=float)
    scores = np.unique(np.r_[known, -1.7e308, -1e305, 1e305, 1.7e308])
    values = Blend.fit(1.0, known, known).mix(scores, scores)
    assert np.isfinite(values).all()
    assert (np.diff(values) > 0).all()
