"""`contamination="auto"` flags what stands out, which may be nothing."""

import pickle

import numpy as np
import pytest
from bare_detector import DistanceFromMean
from numpy.testing import assert_array_equal
from pyod.models.ecod import ECOD
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from sklearn.base import clone

from osd_pyod import OSDWrapped, compare, get_preset
from osd_pyod._command.demo_tables import ERRORS
from osd_pyod._laws import find_lightness_cutoff
from osd_pyod.detectors import BLDOD, Lightness

MODELS = {
    "Lightness": Lightness(),
    "LOF": OSDWrapped(LOF()),
    "IForest": OSDWrapped(IForest(n_estimators=10, random_state=0)),
    "ECOD": OSDWrapped(ECOD()),
    "bare": OSDWrapped(DistanceFromMean()),
    "still": OSDWrapped(HBOS(), duration=0),
    "blended": OSDWrapped(KNN(), blend=0.5),
    "paper": OSDWrapped(HBOS(), method="paper"),
    "preset": get_preset("KNN+OSD"),
    "encoded": Lightness(encode=True),
    "encoded HBOS": OSDWrapped(HBOS(), encode=True),
}
FAR = [[0, 0, 0, 0], [0, 40, 0, 0]]


@pytest.fixture(params=MODELS)
def model(request):
    return clone(MODELS[request.param]).set_params(contamination="auto")


@pytest.fixture
def clean(rng):
    return rng.normal(size=(600, 4))


def test_a_clean_table_has_no_flag_and_a_far_new_row_has(model, clean):
    model.fit(clean)
    assert model.contamination_ == 0
    assert model.get_params()["contamination"] == "auto"
    assert not model.labels_.any()
    assert not model.predict(clean).any()
    for loaded in model, pickle.loads(pickle.dumps(model)):
        assert loaded.predict(FAR).tolist() == [0, 1]
    assert (model.decision_function(FAR) > model.threshold_).tolist() == [False, True]


@pytest.mark.filterwarnings("ignore:The cost of rejection")
def test_every_method_works_without_flags(model, clean):
    model.fit(clean)
    for method in "linear", "unify":
        assert model.predict_proba(FAR, method)[:, 1].round().tolist() == [0, 1]
    assert model.predict_proba(clean)[:, 1].max() < 1
    assert model.predict_confidence(FAR).min() > 0.9
    labels, statistics = model.predict_with_rejection(FAR, return_stats=True)
    assert labels.tolist() == [0, 1]
    assert np.isfinite(statistics).all()
    assert not any(reason.flagged for reason in model.reasons(clean, n=2))
    (reason,) = model.reasons(FAR, n=1)
    assert (reason.flagged, reason.column) == (True, 1)


def test_the_far_rows_are_flagged_and_no_others(model, clean):
    clean[[5, 50, 200, 500], [0, 1, 2, 3]] = 30, -40, 50, 25
    model.fit(clean)
    assert np.flatnonzero(model.labels_).tolist() == [5, 50, 200, 500]
    assert model.contamination_ == 4 / 600
    assert_array_equal(model.labels_, model.decision_scores_ > model.threshold_)
    assert_array_equal(model.predict(clean), model.labels_)


def test_only_rows_that_stand_out_change_their_score(clean):
    clean[7, 0] = 30
    fixed, found = (OSDWrapped(ECOD(), contamination=some).fit(clean) for some in (0.1, "auto"))
    assert np.flatnonzero(fixed.decision_scores_ != found.decision_scores_).tolist() == [7]
    assert fixed.decision_scores_.argmax() != found.decision_scores_.argmax() == 7


def test_many_outliers_do_not_hide_each_other(rng):
    X = rng.normal(size=(1000, 5))
    X[:80] = rng.uniform(-15, 15, (80, 5))
    labels = Lightness("auto").fit(X).labels_
    assert labels[:80].sum() >= 75
    assert labels[80:].sum() <= 5


@pytest.mark.parametrize("n_far", [0, 3])
def test_compare_lets_the_plain_detector_flag_as_many(clean, n_far):
    clean[:n_far] += 30 * np.eye(4)[:n_far]
    report = compare(OSDWrapped(LOF(), contamination="auto").fit(clean), clean)
    assert report.plain_labels.sum() == report.wrapped_labels.sum() == n_far
    assert report.contamination == n_far / 600
    assert "Flagged" in repr(report)


def test_raw_tables(sales, spoilt):
    model = OSDWrapped(LOF(), contamination="auto", encode=True)
    assert not model.fit(sales).labels_.any()
    assert model.predict(sales[:20].assign(shop="airport")).all()
    assert set(np.flatnonzero(model.fit(spoilt).labels_)) == {row for row, *_ in ERRORS}


@pytest.mark.filterwarnings("ignore:The cost of rejection")
@pytest.mark.parametrize("rows", [np.ones((40, 2)), np.eye(2), np.eye(2).repeat(3, axis=0)])
def test_tiny_and_constant_tables(rows):
    for model in Lightness("auto"), OSDWrapped(DistanceFromMean(), contamination="auto"):
        assert not model.fit(rows).labels_.any()
        assert np.isfinite(model.compute_rejection_stats()).all()
        assert model.predict([rows[0], [1e6, 0]]).tolist() == [0, 1]


def test_an_exponential_tail_seldom_stands_out(rng):
    samples = rng.exponential(2.5, size=(200, 1000))
    assert np.mean([some.max() > find_lightness_cutoff(some) for some in samples]) < 0.05


def test_a_refit_with_a_number_forgets_auto(clean):
    model = OSDWrapped(HBOS(), contamination="auto").fit(clean).set_params(contamination=0.05)
    expected = OSDWrapped(HBOS(), contamination=0.05).fit(clean)
    assert_array_equal(model.fit(clean).predict_proba(FAR), expected.predict_proba(FAR))
    assert_array_equal(model.decision_function(FAR), expected.decision_function(FAR))


@pytest.mark.parametrize("model", [BLDOD("auto"), Lightness("Auto")], ids=repr)
def test_the_error_says_where_auto_works(model, clean):
    with pytest.raises(ValueError, match="OSDWrapped and Lightness also take contamination='auto'"):
        model.fit(clean)
