"""Dask input, on a real cluster of two worker processes on loopback."""

import os
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from pyod.models.ecod import ECOD
from pyod.models.knn import KNN
from pyod.models.lscp import LSCP
from pyod.models.ocsvm import OCSVM
from pyod.models.pca import PCA
from sklearn import config_context
from sklearn.metrics import roc_auc_score

from osd_pyod import OSD, OSDWrapped
from osd_pyod._rows import lazy as lazy_rows
from osd_pyod.detectors import Lightness

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

NAMES = ["a", "b", "rechunk", "column_names"]
CHUNKINGS = {
    "whole": lambda X: da.from_array(X, chunks=-1),
    "rows-and-columns": lambda X: da.from_array(X, chunks=(37, 3)),
    "empty-chunks": lambda X: da.from_array(X, chunks=((0, 1, 0, len(X) - 1), 4)),
    "unknown-sizes": lambda X: (lazy := da.from_array(X, chunks=(30, 4)))[lazy[:, 0] < np.inf],
    "frame": lambda X: dd.from_pandas(pd.DataFrame(X, columns=NAMES), npartitions=3),
}


@pytest.fixture(scope="module", autouse=True)
def _cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster, cluster.get_client():
        yield


@pytest.fixture(params=CHUNKINGS)
def chunk(request):
    """The cluster takes most of a test's time, so it gets only the plainest array and the frame."""
    in_process = {"scheduler": "synchronous"} if request.param not in ("whole", "frame") else {}
    with dask.config.set(in_process), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Running on a single-machine scheduler")
        yield CHUNKINGS[request.param]


def test_fit_gives_the_state_of_a_fit_in_memory(X, chunk, flight):
    X = np.roll(X, 100, axis=0)  # the extremes are then in neither the first chunk nor the last
    lazy, eager = (OSD(flight=flight, max_samples=16).fit(rows) for rows in (chunk(X), X))
    assert_equal(lazy.__getstate__()["_law"], eager.__getstate__()["_law"])
    assert_array_equal(lazy.fit_transform(chunk(X)).compute(), eager.transform(X))


@pytest.mark.parametrize(
    "options", [{}, {"flight": "outward", "blend": 0.5}, {"method": "paper", "blend": 0.5}]
)
def test_lazy_results_equal_those_in_memory(X, X_new, chunk, options):
    clf = OSDWrapped(KNN(), **options).fit(X)
    osd = clf.osd_
    scorings = clf.decision_function, clf.predict, clf.predict_proba
    for call in osd.transform, osd.lightness, clf.explain, *scorings:
        lazy, expected = call(chunk(X_new)), call(X_new)
        assert isinstance(lazy, da.Array)
        assert lazy.dtype == expected.dtype
        assert_array_equal(lazy.compute(), expected)
    both = da.compute(*clf.predict(chunk(X_new), return_confidence=True))
    assert_array_equal(both, clf.predict(X_new, return_confidence=True))


def test_a_blend_is_fitted_as_in_memory(X, chunk):
    lazy, eager = (OSDWrapped(KNN(), blend=0.5).fit(rows) for rows in (chunk(X), X))
    assert_array_equal(lazy.decision_scores_, eager.decision_scores_)


def test_the_lightness_detector(X, X_new, chunk, monkeypatch):
    monkeypatch.setattr(lazy_rows, "SAMPLE_SIZE", 80)
    clf = Lightness().fit(chunk(X))
    assert_array_equal(clf.decision_scores_, OSD().fit(X).lightness(X[clf.sample_indices_]))
    assert len(clf.labels_) == 80
    for call in clf.decision_function, clf.predict, clf.predict_proba, clf.explain:
        assert_array_equal(call(chunk(X_new)).compute(), call(X_new))
    with pytest.raises(ValueError, match="load all of this Dask input"):
        clf.set_output(transform="pandas").explain(chunk(X))


def test_lightness_alone_does_not_depend_on_the_detectors_batch(X):
    clf = OSDWrapped(ECOD(), blend=1).fit(X)
    assert_array_equal(clf.predict(da.from_array(X, chunks=(70, 4))).compute(), clf.labels_)


def test_scoring_reads_nothing_until_asked(X):
    def unreadable(block):
        raise OSError("read")

    lazy = da.from_array(X, chunks=(50, 4)).map_blocks(unreadable, meta=X[:0])
    scores = OSDWrapped(KNN()).fit(X).decision_function(lazy)
    with pytest.raises(OSError, match="read"):
        scores.compute()


def test_a_later_fit_does_not_change_a_lazy_result(X):
    osd = OSD().fit(X)
    lazy, expected = osd.transform(da.from_array(X)), osd.transform(X)
    osd.fit(X[:50])
    assert_array_equal(lazy.compute(), expected)


@pytest.mark.filterwarnings("ignore:y should not")
def test_the_detector_is_fitted_on_a_sample(X, chunk, monkeypatch):
    monkeypatch.setattr(lazy_rows, "SAMPLE_SIZE", 80)

    clf = OSDWrapped(Remembering()).fit(chunk(X), da.arange(200, chunks=70))
    assert len(clf.sample_indices_) == 80
    assert_array_equal(clf.y_, clf.sample_indices_)
    assert_array_equal(clf.decision_scores_, clf.decision_function(X[clf.sample_indices_]))
    assert not hasattr(clf.fit(X), "sample_indices_")


def test_a_model_fitted_on_dask_is_saved_without_it(X):
    assert b"dask" not in pickle.dumps(OSDWrapped(PCA()).fit(CHUNKINGS["frame"](X)))


def test_the_papers_method_cannot_be_fitted(X):
    with pytest.raises(ValueError, match=r"cannot be fitted on Dask input.*method='auto'"):
        OSD(method="paper").fit(da.from_array(X))


class Centred(KNN):
    def decision_function(self, X):
        return super().decision_function(X - X.mean(axis=0))


@pytest.mark.parametrize(
    "base",
    [ECOD(), LSCP([ECOD(), KNN()], n_bins=2, random_state=0), Centred()],
    ids=["known", "nested", "unknown"],
)
def test_batch_dependent_detectors_are_refused(X, base):
    with pytest.raises(ValueError, match="differently in another batch"):
        OSDWrapped(base).fit(X).predict(da.from_array(X))


def test_bad_input_is_named(X):
    osd = OSD().fit(pd.DataFrame(X, columns=NAMES))
    with pytest.raises(ValueError, match="another order"):
        osd.transform(CHUNKINGS["frame"](X)[NAMES[::-1]])
    with pytest.raises(ValueError, match="3 features"):
        osd.transform(da.from_array(X[:, :3]))
    with pytest.raises(ValueError, match="1D"):
        osd.fit(da.from_array(X[:, 0]))
    with pytest.raises(ValueError, match="199 labels"):
        OSDWrapped().fit(da.from_array(X), np.zeros(199))
    with pytest.raises(ValueError, match="X is empty"):
        osd.fit(CHUNKINGS["frame"](X).query("a > 1e9"))
    X[57, 2] = np.nan
    with pytest.raises(ValueError, match=r"chunk 1.*NaN.*row 7, column 2"):
        osd.fit(da.from_array(X, chunks=(50, 4)))


class Remembering(PCA):
    def fit(self, X, y=None):
        self.rows_, self.y_ = X, y
        return super().fit(X)


@pytest.mark.parametrize(("scheduler", "shuffle"), [("threads", "disk"), (None, "p2p")])
@pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")
def test_labels_match_their_rows_after_a_shuffle(rng, scheduler, shuffle):
    df = pd.DataFrame(rng.normal(size=(2000, 2)), columns=["a", "b"])
    df = df.assign(key=np.arange(2000) % 97, y=df["a"])
    df = dd.from_pandas(df, npartitions=8).shuffle("key", shuffle_method=shuffle)
    with dask.config.set({"scheduler": scheduler} if scheduler else {}):
        clf = OSDWrapped(Remembering(), duration=0).fit(df[["a", "b"]], df["y"])
    assert_array_equal(clf.y_, clf.rows_[:, 0])


@pytest.mark.filterwarnings("ignore:.*deprecated")
@pytest.mark.parametrize("sample_size", [80, 200])
def test_fit_predict_labels_every_row(X, chunk, monkeypatch, sample_size):
    monkeypatch.setattr(lazy_rows, "SAMPLE_SIZE", sample_size)
    clf, y = OSDWrapped(PCA()), np.arange(200) >= 190
    assert_array_equal(clf.fit_predict(chunk(X)), clf.predict(X), strict=True)
    rating = clf.fit_predict_score(chunk(X), da.from_array(y))
    assert rating == roc_auc_score(y[clf.sample_indices_], clf.decision_scores_)


@pytest.mark.filterwarnings("ignore:.*deprecated")
def test_fit_predict_with_a_detector_that_needs_the_whole_batch(X, monkeypatch):
    clf, lazy = OSDWrapped(ECOD()), da.from_array(X, chunks=(50, 4))
    labels = clf.fit_predict(lazy)
    assert_array_equal(labels, OSDWrapped(ECOD()).fit(X).labels_)
    monkeypatch.setattr(lazy_rows, "SAMPLE_SIZE", 80)
    with pytest.raises(ValueError, match="differently in another batch"):
        clf.fit_predict(lazy)
    assert_array_equal(clf.labels_, labels)


def test_arguments_per_row_are_refused(X):
    clf, lazy = OSDWrapped(OCSVM()), da.from_array(X)
    with pytest.raises(ValueError, match="sample_weight cannot be used with Dask"):
        clf.fit(lazy, sample_weight=np.ones(200))
    with pytest.raises(ValueError, match="More than X and y cannot"):
        clf.fit(lazy, None, np.ones(200))


class AboveMean:
    """As the PyThresh objects that keep no threshold."""

    thresh_ = None

    def fit(self, scores):
        self.labels_ = self.eval(scores)

    def eval(self, scores):
        return (scores > scores.mean()).astype(int)

    predict = eval


@pytest.mark.filterwarnings("ignore:AboveMean sets")
def test_a_thresholder_that_needs_the_whole_batch_is_refused(X):
    clf, lazy = (
        OSDWrapped(KNN(), contamination=AboveMean()).fit(X),
        da.from_array(X, chunks=(50, 4)),
    )
    with pytest.raises(ValueError, match="AboveMean thresholds each batch anew"):
        clf.predict(lazy)
    assert_array_equal(clf.decision_function(lazy).compute(), clf.decision_function(X))


def test_set_output_does_not_load_lazy_rows(X):
    osd, lazy = OSD().set_output(transform="pandas").fit(X), CHUNKINGS["frame"](X[:50])
    expected = osd.transform(X)
    for call in osd.transform, osd.fit_transform:
        with pytest.raises(ValueError, match=r"set_output\(transform='default'\)"):
            call(lazy)
    assert_array_equal(osd.transform(X), expected)
    with config_context(transform_output="pandas"):
        with pytest.raises(ValueError, match="transform_output"):
            OSD().fit_transform(lazy)
        assert isinstance(osd.set_output(transform="default").transform(lazy), da.Array)
        assert isinstance(OSDWrapped(KNN()).fit(lazy).predict(lazy), da.Array)


def test_statistics_of_the_model_come_beside_the_lazy_labels(X):
    clf, options = OSDWrapped(KNN()).fit(X), {"T": 4, "c_r": 0.1, "return_stats": True}
    labels, statistics = clf.predict_with_rejection(da.from_array(X, chunks=(70, 4)), **options)
    assert_equal((labels.compute(), statistics), clf.predict_with_rejection(X, **options))


@pytest.mark.filterwarnings("ignore:.*tie for the highest score")
def test_a_known_detector_is_refused_even_if_a_trial_shows_nothing(X):
    class Flat(ECOD):
        def decision_function(self, X):
            return np.zeros(len(X))

    with pytest.raises(ValueError, match="differently in another batch"):
        OSDWrapped(Flat()).fit(X).predict(da.from_array(X))


@pytest.mark.parametrize("step", ["fit", "predict"])
def test_a_worker_that_ends_mid_job_changes_nothing(X, tmp_path, step):
    mark, tests_process = tmp_path / "ended", os.getpid()

    def end_once(rows, block_id=None):
        if block_id[0] == 5 and os.getpid() != tests_process and not mark.exists():
            mark.touch()
            os._exit(1)
        return rows

    lazy = da.from_array(X, chunks=(20, 4)).map_blocks(end_once, meta=X[:0])
    clf, expected = (OSDWrapped(KNN(), blend=0.5, max_samples=64) for _ in range(2))
    clf.fit(lazy if step == "fit" else X)
    assert mark.exists() == (step == "fit")
    scores = clf.decision_function(lazy).compute()
    assert mark.exists()
    assert_array_equal(scores, expected.fit(X).decision_function(X))
    assert_array_equal(clf.decision_scores_, expected.decision_scores_)
    distributed.get_client().wait_for_workers(2, timeout=60)


@pytest.mark.filterwarnings("ignore:y should not")
@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_labels_match_their_rows_in_files(X, tmp_path, kind):
    frame = pd.DataFrame(X).add_prefix("x").assign(y=np.arange(200), unused="text")
    for number, part in enumerate(np.split(np.arange(200), [20, 90, 150])):
        getattr(frame.iloc[part], f"to_{kind}")(tmp_path / f"{number}.{kind}", index=False)
    lazy = getattr(dd, f"read_{kind}")(tmp_path / f"*.{kind}")
    clf = OSDWrapped(Remembering()).fit(lazy[["x0", "x1"]].fillna(0), lazy["y"])
    assert_array_equal(clf.y_, np.arange(200))
    expected = OSDWrapped(Remembering()).fit(X[:, :2], np.arange(200))
    assert_allclose(clf.decision_scores_, expected.decision_scores_, rtol=1e-6)
    assert_array_equal(clf.predict(lazy[["x0", "x1"]].fillna(0)).compute(), clf.predict(X[:, :2]))
