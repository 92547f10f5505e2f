"""The contract of `learn`: what it takes, what it keeps, and what it leaves alone."""

import copy
import pickle
import pickletools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from bare_detector import DistanceFromMean
from numpy.testing import assert_array_equal
from pyod.models.ecod import ECOD
from pyod.models.hbos import HBOS
from pyod.models.knn import KNN
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from osd_pyod import OSDWrapped, compare
from osd_pyod._feedback import MAX_LABELS
from osd_pyod.detectors import Lightness

MODELS = {
    "Lightness": Lightness(0.05),
    "auto": OSDWrapped(HBOS(), contamination="auto"),
    "blended": OSDWrapped(KNN(), blend=0.5),
    "paper": OSDWrapped(DistanceFromMean(), method="paper"),
    "encoded": OSDWrapped(KNN(), encode=True),
}
SAVED = sorted(
    path
    for name in ("wrapped", "blended", "lightness")
    for path in (Path(__file__).parents[1] / "saved").glob(f"*/{name}.pkl")
)


@pytest.fixture(params=MODELS)
def model(request, X):
    return clone(MODELS[request.param]).fit(X)


@pytest.fixture
def y(X_new, rng):
    return rng.integers(2, size=len(X_new))


def test_a_labelled_row_gets_its_label_from_every_method(model, X_new, y):
    assert model.learn(X_new, y) is model
    assert_array_equal(model.predict(X_new), y)
    assert_array_equal(model.decision_function(X_new) > model.threshold_, y)
    assert_array_equal(model.predict(X_new, return_confidence=True)[0], y)
    assert set((model.predict_with_rejection(X_new, c_r=0.1) - y).tolist()) <= {0, -2, -3}
    chances = model.predict_proba(X_new)[:, 1]
    assert chances[y == 1].min() >= chances[y == 0].max()
    reasons = model.reasons(X_new, n=len(y))
    assert [reason.flagged for reason in reasons] == [y[r.position] for r in reasons]
    assert all(r.text.startswith("labelled as an outlier") == r.flagged for r in reasons)


def test_the_fit_stays_as_it_is(model, X, X_new, y):
    before, scores = dict(vars(model)), model.decision_function(X)
    fitted = model.decision_scores_.copy()
    model.learn(X_new, y)
    assert [key for key, value in vars(model).items() if value is not before[key]] == ["_feedback"]
    assert_array_equal(model.decision_scores_, fitted)
    assert_array_equal(model.fit(X).decision_function(X), scores)


def test_scores_stay_on_the_scale_of_the_model(model, X, X_new, y):
    low, high = model.decision_scores_.min(), max(model.decision_scores_.max(), model.threshold_)
    scores = model.learn(X_new, y).decision_function(X)
    assert low - (high - low) / 10 < scores.min() < scores.max() < high + 30 * (high - low)


@pytest.mark.parametrize("extra", [None, ECOD()], ids=["", "ECOD"])
def test_order_and_batches_do_not_matter(model, extra, X, X_new, y, rng):
    model = model if extra is None else OSDWrapped(extra).fit(X)
    expected = copy.copy(model).learn(X_new, y).decision_function(X)
    model.learn(X_new[:20], 1 - y[:20])
    for part in np.array_split(rng.permutation(len(y)), [1, 2, 30]):
        model.learn(X_new[part], y[part])
    assert_array_equal(model.decision_function(X), expected)


def test_within_one_call_the_last_label_counts(model, X):
    assert model.learn(X[[0, 0, -1, -1]], [0, 1, 1, 0]).predict(X[[0, -1]]).tolist() == [1, 0]


def test_the_batch_and_the_threads_do_not_matter(model, X, X_new, y, rng):
    rows = np.r_[X_new, X[rng.integers(200, size=5000)] * rng.normal(1, 0.3, (5000, 4))]
    expected = model.learn(X_new, y).decision_function(rows)
    assert_array_equal([model.decision_function(rows[[i]])[0] for i in range(90)], expected[:90])
    with ThreadPoolExecutor(2) as pool:
        parts = list(pool.map(model.decision_function, np.array_split(rows, 7)))
    assert_array_equal(np.concatenate(parts), expected)
    model.osd_.n_jobs = 3
    assert_array_equal(model.decision_function(rows), expected)


def test_dask_follows_the_labels(X, X_new, y, sales):
    model = OSDWrapped(HBOS()).fit(X).learn(X_new, y)
    lazy = model.predict(da.from_array(X_new, chunks=(7, 4)))
    model.learn(X_new, 1 - y)
    assert_array_equal(lazy.compute(), y)
    model = Lightness(encode=True).fit(sales).learn(sales[:50], y)
    assert_array_equal(model.predict(dd.from_pandas(sales[:50], npartitions=3)).compute(), y)
    with pytest.raises(TypeError, match="learn takes rows in memory"):
        model.learn(dd.from_pandas(sales[:50], npartitions=3), y)


def test_compare_follows_the_labels_on_new_rows(X, X_new, y):
    model = OSDWrapped(KNN()).fit(X)
    before = compare(model, X, X_new=X_new)
    after = compare(model.learn(X_new, y), X, X_new=X_new)
    assert_array_equal(after.wrapped_labels, y)
    assert_array_equal(after.plain_scores, before.plain_scores)


def test_it_saves_as_plain_arrays(model, X, X_new, y):
    def modules():
        texts = (arg for _, arg, _ in pickletools.genops(pickle.dumps(model)))
        return {text for text in texts if str(text).startswith(("osd_pyod", "scipy", "numba"))}

    before = modules()
    loaded = pickle.loads(pickle.dumps(model.learn(X_new[:25], y[:25])))
    assert modules() == before
    assert_array_equal(loaded.decision_function(X), model.decision_function(X))
    for some in model, loaded:
        some.learn(X_new[25:], y[25:])
    assert_array_equal(loaded.decision_function(X), model.decision_function(X))
    assert not hasattr(clone(model), "labelled_")


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name} {path.stem}")
def test_a_model_of_any_format_learns(path):
    model, rows = pickle.loads(path.read_bytes()), [[0, 900, 0], [0, 1000, 0], [0, 1e5, 0], [0] * 3]
    assert model.predict(rows).tolist() == [1, 1, 1, 0]
    model = pickle.loads(pickle.dumps(model.learn(rows[::3], [0, 1])))
    assert model.predict(rows).tolist() == [0, 0, 1, 1]


def test_rows_and_labels_in_any_form(X, sales):
    rows, model = X[-2:], Lightness().fit(X)
    for given in rows.tolist(), sparse.csr_array(rows), np.asfortranarray(rows), pd.DataFrame(rows):
        for labels in [0, 1], [False, True], pd.Series([0.0, 1.0], [5, 9]), np.array([[0], [1]]):
            assert copy.copy(model).learn(given, labels).predict(rows).tolist() == [0, 1]
    rows, model = sales[:2].assign(tax=[np.nan, -0.0]), Lightness(encode=True).fit(sales)
    for given in rows, rows.to_dict("records"), rows.to_dict("list"), pl.from_pandas(rows):
        labels = pd.array([True, False], "boolean")
        assert copy.copy(model).learn(given, labels).predict(rows).tolist() == [1, 0]


@pytest.mark.parametrize("label", [0, 1, True, np.float64(0), np.array(1)], ids=repr)
def test_one_label_serves_all_rows(X, X_new, label):
    assert_array_equal(Lightness().fit(X).learn(X_new, label).predict(X_new), int(label))


def test_labels_from_several_threads_all_count(model, X_new, y):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(model.learn, np.array_split(X_new, 10), np.array_split(y, 10)))
    assert_array_equal(model.predict(X_new), y)


def test_the_labelled_rows_are_shown_in_their_order(model, X):
    assert [len(some) for some in model.labelled_] == [0, 0]
    model.learn(X[[5, 3, 9]], [1, 0, 0]).learn(X[[3, 1, 1]], [1, 1, 0])
    assert_array_equal(model.labelled_.X, X[[5, 9, 3, 1]])
    assert model.labelled_.y.tolist() == [1, 0, 1, 0]
    model.labelled_.X[:], model.labelled_.y[:] = 0, 0
    assert_array_equal(model.labelled_.X, X[[5, 9, 3, 1]])
    assert model.labelled_.y.any()
    assert not hasattr(clone(model), "labelled_")


@pytest.mark.parametrize("library", [lambda table: table, pl.from_pandas], ids=["pandas", "polars"])
def test_the_labelled_rows_of_a_raw_table_read_as_they_did(rng, library):
    times = pd.Timestamp("2026-01-01") + pd.to_timedelta(rng.uniform(0, 300, 400), "D")
    columns = {
        "id": np.arange(400),
        "country": rng.choice(["NA", "DE", "FR"], 400),
        "weight": rng.normal(5, 1, 400).astype(np.float32),
        "count": pd.array(rng.choice([1, 2, 3, None], 400), "Int64"),
        "price": [f"${price:,.2f}" for price in rng.uniform(500, 2000, 400)],
        "is_new": rng.random(400) < 0.5,
        "day": times.normalize(),
        "sent": times.tz_localize("UTC").tz_convert("Europe/Paris"),
        "wait": pd.to_timedelta(rng.integers(10**6, size=400), "ns"),
    }
    table = library(pd.DataFrame(columns))
    labels = rng.integers(2, size=40)
    model = Lightness(encode=True).fit(table)
    taught = pickle.loads(pickle.dumps(copy.copy(model).learn(table[:40], labels)))
    first = taught.labelled_.X[0]
    assert (first["id"], first["price"]) == (0, columns["price"][0])
    assert first["sent"].hour == columns["sent"][0].hour
    model.learn(*taught.labelled_)
    assert_array_equal(model.decision_function(table), taught.decision_function(table))


def test_a_labelled_cell_of_the_callers_own_class_is_kept_as_text(sales):
    class Shop:
        def __str__(self):
            return "harbour"

    model = Lightness(encode=True).fit(sales).learn(sales[:1].assign(shop=[Shop()]), 0)
    assert pickle.loads(pickle.dumps(model)).labelled_.X[0]["shop"] == "harbour"


def test_later_changes_to_the_rows_do_not_reach_the_model(X):
    rows, labels, model = X[:2].copy(), np.array([1, 1]), Lightness().fit(X)
    model.learn(rows, labels)
    rows[:], labels[:] = 0, 0
    assert model.predict(X[:2]).all()


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([1, -1], "If -1 is an outlier and 1 is fine, .* pass y == -1"),
        ([0, -1], "If -1 means that a row has no label, leave those rows out"),
        (2, "got 2"),
        ([0, 2], "1 for an outlier and 0 for a row that is fine; got 2"),
        ([0.5, 1], "got 0.5"),
        ([np.nan, 1], "got nan. Leave out the rows"),
        (["0", "1"], "got '0'"),
        (None, "got None"),
        (pd.array([1, None], "boolean"), "got <NA>"),
        (np.ma.masked_array([1, 1], [0, 1]), "got None"),
        ([1], "1 labels for 2 rows"),
        ([], "0 labels for 2 rows"),
        (np.eye(2), r"shape \(2, 2\)"),
        ([[0], [0, 1]], r"got \[0\]"),
        (np.zeros(MAX_LABELS + 1), "limit is 20,000"),
    ],
)
def test_bad_labels_change_nothing(X, labels, message):
    model = Lightness().fit(X).learn(X[:1], [1])
    before = dict(vars(model))
    with pytest.raises(ValueError, match=message):
        model.learn(X[-2:], labels)
    assert all(value is before[key] for key, value in vars(model).items())


def test_bad_rows_change_nothing(X):
    with pytest.raises(NotFittedError):
        Lightness().learn(X[:1], [1])
    model = Lightness().fit(X)
    for rows, message in (X[:1, :3], "features"), (X[:1] * np.nan, "NaN"), (X[0], "2D|reshape"):
        with pytest.raises(ValueError, match=message):
            model.learn(rows, [1])
    assert len(model.labelled_.y) == 0


def test_the_limit_is_on_distinct_rows_over_all_calls(X, rng):
    rows, model = rng.normal(size=(MAX_LABELS + 1, 4)), Lightness().fit(X)
    labels = (rows[:, 0] > 1).astype(int)
    model.learn(rows[1:], labels[1:]).learn(rows[1:9], labels[1:9])
    with pytest.raises(ValueError, match="20,001 labels"):
        model.learn(rows[:1], labels[:1])
    assert_array_equal(model.predict(rows[1:]), labels[1:])


def test_a_thresholder_gives_way_to_the_labels(X, X_new, y):
    class TopTenth:
        def eval(self, scores):  # PyOD 2 calls this in place of the other two.
            self.fit(scores)
            return self.labels_

        def fit(self, scores):
            self.labels_, self.thresh_ = self.predict(scores), None

        def predict(self, scores):
            return (scores > np.quantile(scores, 0.9)).astype(int)

    model = Lightness(TopTenth()).fit(X)
    assert_array_equal(model.learn(X_new, y).predict(X_new), y)
    assert np.isfinite(model.predict_confidence(X_new)).all()


@pytest.mark.filterwarnings("ignore:.*returned NaN")
@pytest.mark.parametrize("score", [np.nan, np.inf, -np.inf, 1e308])
def test_scores_that_are_not_ordinary_numbers(X, score):
    class Breaking(DistanceFromMean):
        def decision_function(self, rows):
            return np.where(np.abs(rows[:, 0]) > 500, score, super().decision_function(rows))

    model = OSDWrapped(Breaking(), duration=0).fit(X)
    rows = np.array([[1e3, 0, 0, 0], [-1e3, 0, 0, 0], [1e6, 0, 0, 900]])
    expected = [0, 1, *model.predict(rows[2:])]
    assert model.learn(rows[:2], [0, 1]).predict(rows).tolist() == expected


@pytest.mark.filterwarnings("ignore:.*tie for the highest")
@pytest.mark.parametrize("encode", [False, True])
@pytest.mark.parametrize("rows", [np.ones((30, 2)), np.eye(2), np.arange(60.0).reshape(30, 2) % 7])
def test_tiny_tables_and_extreme_values(rows, encode):
    rows = rows + np.array([0, 1e-3]) * encode * np.sin(np.arange(len(rows)))[:, None]
    model, labelled = Lightness(encode=encode).fit(rows), [rows[0], [1e300, -1e300], [0, 1e-300]]
    assert model.learn(labelled, [1, 0, 0]).predict(labelled).tolist() == [1, 0, 0]
    assert model.predict([[-1e300, 1e300]]).tolist() == [1]


@pytest.mark.filterwarnings("ignore::UserWarning:(pyod|xgboost)")
def test_xgbod_keeps_the_shape_of_its_probabilities(X, X_new, y):
    pytest.importorskip("xgboost")
    from pyod.models.xgbod import XGBOD

    model = OSDWrapped(XGBOD([KNN()], n_estimators=5)).fit(X, np.arange(len(X)) >= 190)
    assert model.predict_proba(X_new).shape == y.shape
    chances = model.learn(X_new, y).predict_proba(X_new)
    assert chances.shape == y.shape
    assert chances[y == 1].min() >= chances[y == 0].max()
