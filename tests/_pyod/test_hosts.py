"""Inside scikit-learn's and PyOD's own machinery."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from pyod.models.lscp import LSCP
from sklearn.impute import SimpleImputer
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from osd_pyod import OSD, OSDWrapped, TableEncoder
from osd_pyod.detectors import BLDOD, HDIOD, Lightness

pytestmark = pytest.mark.filterwarnings("ignore")

y = (np.arange(200) >= 190).astype(int)

FORCED_BY_PYOD = {
    "check_outliers_train": "PyOD labels rows 0 and 1, not 1 and -1, and has no score_samples",
    "check_outliers_fit_predict": "PyOD labels rows 0 and 1, not 1 and -1",
}


@parametrize_with_checks(
    [
        *(OSD(), OSD(method="paper"), OSD(method="literal")),
        *(OSDWrapped(IForest(5, random_state=0)), BLDOD(), HDIOD(), Lightness()),
        *(TableEncoder(), Lightness(encode=True)),
    ],
    expected_failed_checks=lambda model: FORCED_BY_PYOD if hasattr(model, "predict") else {},
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_set_output(X, library):
    df = pd.DataFrame(X, columns=list("abcd"), index=np.arange(200) * 2)
    osd = OSD().set_output(transform=library)
    for moved in osd.fit_transform(df), osd.transform(df):
        assert type(moved).__module__.startswith(library)
        assert list(moved.columns) == list(osd.get_feature_names_out()) == list("abcd")
        assert_array_equal(moved.to_numpy(), OSD().fit_transform(X))


def test_pipelines(X, X_new):
    expected = OSDWrapped(LOF()).fit(X).predict(X_new)
    assert_array_equal(
        make_pipeline(SimpleImputer(), OSDWrapped(LOF())).fit(X).predict(X_new), expected
    )
    assert_array_equal(make_pipeline(OSD(), LOF()).fit(X).predict(X_new), expected)


@pytest.mark.parametrize(("search", "n_jobs"), [(GridSearchCV, 2), (RandomizedSearchCV, None)])
def test_searches_reach_the_fitted_detector(X, search, n_jobs):
    grid = {"base_detector__n_neighbors": [7, 31], "duration": [0.5, 1]}
    best = search(OSDWrapped(LOF()), grid, scoring="roc_auc", cv=[(np.r_[:195], np.r_[150:200])])
    best.set_params(n_jobs=n_jobs, error_score="raise").fit(X, y)
    assert best.best_score_ > 0.9
    chosen = best.best_params_["base_detector__n_neighbors"]
    assert best.best_estimator_.detector_.n_neighbors == chosen


def members():
    return [OSDWrapped(LOF()), OSDWrapped(KNN()), OSDWrapped(HBOS())]


def host(module, name, needs=None):
    if needs:
        pytest.importorskip(needs)
    return getattr(pytest.importorskip(f"pyod.models.{module}"), name)


HOSTS = {
    "LSCP": lambda: LSCP(members(), random_state=0),
    "FeatureBagging": lambda: host("feature_bagging", "FeatureBagging", "combo")(
        OSDWrapped(KNN()), n_estimators=4, random_state=0
    ),
    "SUOD": lambda: host("suod", "SUOD", "suod")(
        members(), n_jobs=2, rp_flag_global=False, approx_flag_global=False
    ),
    "XGBOD": lambda: host("xgbod", "XGBOD", "xgboost")(members(), n_estimators=10),
    "OSDWrapped": lambda: OSDWrapped(OSDWrapped(KNN())),
}


@pytest.mark.parametrize("name", HOSTS)
def test_ensembles(X, name):
    model = HOSTS[name]().fit(X, y if name == "XGBOD" else None)
    assert roc_auc_score(y, model.decision_scores_) > 0.9
    # Scored again, a row is its own neighbour, which costs XGBOD an outlier even without OSD.
    assert roc_auc_score(y, model.decision_function(X)) > 0.85


def test_time_series(rng):
    series = np.sin(np.arange(400) / 5) + rng.normal(size=400) / 20
    series[250] += 4
    model = host("ts_od", "TimeSeriesOD")(OSDWrapped(KNN()), window_size=10).fit(series)
    assert abs(model.decision_scores_.argmax() - 250) < 10
    assert model.predict(series)[250] == 1


def test_embeddings(X):
    model = host("embedding", "EmbeddingOD")(lambda rows: X[rows], detector=OSDWrapped(KNN()))
    assert roc_auc_score(y, model.fit(list(range(200))).decision_scores_) > 0.9


def test_pyod_persistence(X, X_new, tmp_path):
    persistence = pytest.importorskip("pyod.utils.persistence")
    clf = OSDWrapped(LOF()).fit(X)
    persistence.save(clf, tmp_path / "model")
    loaded = persistence.load(tmp_path / "model", trusted=True)
    assert_array_equal(loaded.decision_function(X_new), clf.decision_function(X_new))
