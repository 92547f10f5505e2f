import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bare_detector import DistanceFromMean
from numpy.testing import assert_array_equal
from pyod.models.abod import ABOD
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from pyod.models.ocsvm import OCSVM
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import average_precision_score, roc_auc_score

from osd_pyod import OSD, OSDWrapped, compare


@pytest.fixture
def y():
    return np.arange(200) % 23 == 8


@pytest.mark.parametrize("blend", [0, 0.5])
def test_it_reports_the_plain_detector_and_the_wrapper(X, method, blend):
    options = {"method": method, "duration": 3, "cut": 0.6, "blend": blend}
    clf = OSDWrapped(LOF(), contamination=0.2, **options).fit(X)
    plain, before = LOF(contamination=0.2).fit(X), pickle.dumps(clf)
    report = compare(clf, X)

    assert_array_equal(report.plain_scores, plain.decision_scores_)
    assert_array_equal(report.wrapped_scores, clf.decision_scores_)
    assert_array_equal(report.lightness, clf.osd_.lightness(X))
    by_plain, by_wrapper = (set(np.flatnonzero(model.labels_)) for model in (plain, clf))
    assert set(report.both) == by_plain & by_wrapper
    assert set(report.only_plain) == by_plain - by_wrapper != set()
    assert set(report.only_wrapped) == by_wrapper - by_plain
    assert (np.diff(plain.decision_scores_[report.only_plain]) <= 0).all()
    for rows in report.both, report.only_wrapped:
        assert (np.diff(clf.decision_scores_[rows]) <= 0).all()
    assert report.auc is report.ap is None

    report.wrapped_scores[:] = report.wrapped_labels[:] = 0
    assert pickle.dumps(clf) == before


@pytest.mark.filterwarnings("error")  # PyOD warns if it is fitted with labels
def test_labels_add_auc_and_ap(X, y):
    clf = OSDWrapped(KNN()).fit(X)
    report = compare(clf, pd.DataFrame(X), pd.Series(y))
    scores = {"plain": KNN().fit(X).decision_scores_, "wrapped": clf.decision_scores_}
    for rated, metric in (report.auc, roc_auc_score), (report.ap, average_precision_score):
        assert rated == pytest.approx({name: metric(y, s) for name, s in scores.items()})
    assert f"ROC AUC: {report.auc['plain']:.3f} plain" in str(report)


def test_the_summary(X):
    lines = str(compare(OSDWrapped(KNN(), contamination=0.05, duration=0).fit(X), X)).splitlines()
    assert [" ".join(line.split()) for line in lines] == [
        "Flagged by Rows Median lightness",
        "both 10 percentile 98",
        "only wrapped 0",
        "only plain 0",
        "neither 190 percentile 48",
        "Flagged: 5.0% plain, 5.0% wrapped, for a contamination of 5.0%",
    ]


@pytest.mark.parametrize("blend", [0, 0.5])
def test_new_rows(X, X_new, blend):
    clf, plain, y_new = OSDWrapped(LOF(), blend=blend).fit(X), LOF().fit(X), np.arange(50) > 46
    report = compare(clf, X, X_new=X_new, y_new=y_new)
    assert_array_equal(report.plain_scores, plain.decision_function(X_new))
    assert_array_equal(report.plain_labels, plain.predict(X_new))
    assert_array_equal(report.wrapped_scores, clf.decision_function(X_new))
    assert_array_equal(report.wrapped_labels, clf.predict(X_new))
    assert_array_equal(report.lightness, clf.osd_.lightness(X_new))
    assert report.auc["plain"] == pytest.approx(roc_auc_score(y_new, report.plain_scores))
    assert report.drifted == ()


@pytest.mark.filterwarnings("error")
def test_the_summary_names_a_column_that_has_drifted(rng):
    frame = pd.DataFrame({"load": rng.normal(size=900), "id": np.arange(900)})
    clf = OSDWrapped(IForest(20, contamination=0.01, random_state=0)).fit(frame[:400])
    report = compare(clf, frame[:400], X_new=frame[700:])
    assert report.drifted == ("id",)
    assert report.wrapped_labels.mean() > 0.3
    assert str(report).splitlines()[-2:] == [
        f"Flagged: {report.plain_labels.mean():.1%} plain, {report.wrapped_labels.mean():.1%} "
        "wrapped, for a contamination of 1.0%",
        "Drifted beyond the training rows: column 'id'",
    ]


def test_a_supervised_detector_gets_the_labels(X, y):
    class Supervised(DistanceFromMean):
        def fit(self, X, y):
            self.decision_scores_ = y.astype(float)

    clf = OSDWrapped(Supervised()).fit(X, y)
    assert compare(clf, X, y).auc["plain"] == 1
    with pytest.raises(ValueError, match="supervised"):
        compare(clf, X)


def test_fit_parameters_reach_the_plain_detector(X, rng):
    weights = rng.uniform(0.1, 2, len(X))
    report = compare(OSDWrapped(OCSVM()).fit(X, sample_weight=weights), X, sample_weight=weights)
    assert_array_equal(report.plain_scores, OCSVM().fit(X, sample_weight=weights).decision_scores_)


@pytest.mark.filterwarnings("ignore")
def test_nan_scores_rank_last(X):
    X[:20] = X[0]
    report = compare(OSDWrapped(ABOD()).fit(X), X, np.arange(200) >= 20)
    assert np.isnan(report.plain_scores[:20]).all()
    assert report.auc["plain"] > 0.9


@pytest.mark.parametrize("seed", [0, None])
def test_other_rows_are_refused(X, method, seed):
    clf = OSDWrapped(KNN(), method=method, max_samples=50, random_state=seed).fit(X)
    assert len(compare(clf, X.astype(np.float32)).both)
    for rows in X[:-1], X[::-1], X**2, X * [1, 1, 1000, 1], X + np.array([50_000, 0, 0, 0]):
        with pytest.raises(ValueError, match="training rows in their order"):
            compare(clf, rows)


def test_the_training_rows_are_taken_where_another_fit_would_differ(X):
    clf = OSDWrapped(KNN(), random_state=None).fit(X)
    assert len(compare(clf, X).both)
    assert len(compare(OSDWrapped(KNN()).fit(X).set_params(random_state=1), X).both)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_saved_model_knows_its_rows(version):
    saved = Path(__file__).parent / f"saved/format-{version}"
    rows = np.array(json.loads((saved / "expected.json").read_text())["rows"][:60])
    clf = pickle.loads((saved / "wrapped.pkl").read_bytes())
    assert_array_equal(
        compare(clf, rows).plain_labels,
        OSDWrapped(DistanceFromMean(), duration=0).fit(rows).labels_,
    )
    with pytest.raises(ValueError, match="after any scaler"):
        compare(clf, 2 * rows)


@pytest.mark.parametrize("base", [None, KNN(), IForest(9, random_state=np.random.RandomState(1))])
def test_it_uses_the_settings_of_the_fit_and_changes_nothing(X, base):
    base = clone(base) if base is not None else None
    clf = OSDWrapped(base, duration=0, random_state=np.random.RandomState(0)).fit(X)
    clf.set_params(contamination=0.3, base_detector=LOF())
    if base is not None:
        base.contamination = 0.4
    before = pickle.dumps(clf)
    report = compare(clf, X)
    assert_array_equal(report.plain_scores, report.wrapped_scores)
    assert (len(report.both), len(report.only_plain)) == (20, 0)
    assert pickle.dumps(clf) == before


def test_bad_arguments(X, y):
    clf = OSDWrapped(KNN()).fit(X)
    for model in KNN().fit(X), OSD().fit(X):
        with pytest.raises(TypeError, match="fitted OSDWrapped"):
            compare(model, X)
    with pytest.raises(NotFittedError):
        compare(OSDWrapped(), X)
    with pytest.raises(ValueError, match="one per row"):
        compare(clf, X, y[1:])
    for labels in 1 - 2 * y, 0 * y, np.where(y, np.nan, 0), y.astype(str):
        with pytest.raises(ValueError, match="1 for outliers and 0"):
            compare(clf, X, labels)
    for options, message in [
        ({"y_new": y}, "Pass those too"),
        ({"y": y, "X_new": X}, "pass y_new"),
        ({"X_new": X[:9], "y_new": y}, "y_new has 200 labels for 9"),
        ({"X_new": X[:, :2]}, "expecting 4 features"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare(clf, X, **options)
    with pytest.raises(TypeError, match="Compute a sample"):
        compare(clf, pytest.importorskip("dask.array").from_array(X))


def test_a_tiny_share_has_enough_digits(rng):
    X = rng.normal(size=(5000, 2))
    summary = repr(compare(OSDWrapped(KNN(contamination=0.0004)).fit(X), X))
    assert "Flagged: 0.040% plain, 0.040% wrapped, for a contamination of 0.040%" in summary
