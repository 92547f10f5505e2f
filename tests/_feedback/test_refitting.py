"""`refit`: a confirmed fault does not become usual, and what was called fine stays silent."""

import copy
import json
import pickle
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pyod.models.hbos import HBOS
from pyod.models.knn import KNN
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from osd_pyod import OSDWrapped
from osd_pyod.detectors import Lightness

MODELS = {
    "Lightness": Lightness("auto", encode=True),
    "HBOS": OSDWrapped(HBOS(), contamination="auto", encode=True),
    "KNN at 1%": OSDWrapped(KNN(), contamination=0.01, encode=True),
}
# Scattered through a tenth of the rows, each of these is usual to a model that has no labels.
FAULTS = {
    "zeros": lambda rows: rows.assign(weight=0.0),
    "gaps": lambda rows: rows.assign(weight=np.nan),
    "a new word": lambda rows: rows.assign(depot="TEST"),
    "a broken relation": lambda rows: rows.assign(postage=rows.postage.to_numpy()[::-1] + 4),
}


def parcels(n_rows, seed):
    rng = np.random.default_rng(seed)
    weights = rng.normal(20, 3, n_rows).round(2)
    columns = {
        "depot": rng.choice(["north", "south", "east"], n_rows),
        "weight": weights,
        "postage": (weights / 2 + rng.normal(0, 0.05, n_rows)).round(2),
        "days": rng.gamma(9, 0.4, n_rows).round(1),
    }
    return pd.DataFrame(columns)


def mix(*tables):
    return pd.concat(tables).sample(frac=1, random_state=0).reset_index(drop=True)


OLD, NEW = parcels(1500, 0), parcels(1000, 1)


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    return clone(MODELS[request.param]).fit(OLD)


@pytest.fixture
def model(fitted):
    return copy.copy(fitted)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_confirmed_fault_is_found_again(model, fault):
    wrong, again = FAULTS[fault](parcels(200, 2)), FAULTS[fault](parcels(90, 3))
    training = mix(OLD, wrong)
    assert clone(model).fit(training).predict(again).mean() < 0.5
    oddest = wrong.iloc[np.argsort(-model.decision_function(wrong[:90]))[:3]]
    model.learn(oddest, 1)
    for _ in range(2):
        assert model.refit(training) is model
        assert model.predict(again).mean() > 0.9
        assert model.predict(NEW).mean() < 0.03
    assert len(model.labels_) == len(training)
    assert oddest.replace({np.nan: None}).to_dict("records") == model.labelled_.X


def test_a_group_that_was_called_fine_is_not_set_aside(model):
    slow, later = (parcels(90, seed).assign(days=lambda t: 100 * t.days) for seed in (2, 3))
    training = pd.concat([OLD, slow])
    assert clone(model).fit(training).encoder_.set_aside_
    model.learn(slow[:3], 0).refit(training)
    assert model.encoder_.set_aside_ == []
    assert model.predict(later).mean() < 0.1


def test_a_confirmed_group_is_still_told_as_one(model):
    slow = parcels(90, 2).assign(days=lambda t: 100 * t.days)
    model.learn(slow[:3], 1).refit(pd.concat([OLD, slow]))
    assert model.encoder_.set_aside_ == [("days", "another unit", 90)]
    assert model.labels_[-90:].all()


def test_a_confirmed_stuck_run_does_not_become_usual():
    stuck, later = NEW.copy(), parcels(1000, 2)
    stuck.loc[300:399, "days"] = later.loc[500:599, "days"] = 3.5
    model = Lightness("auto", encode=True).fit(OLD).learn(stuck[300:303], 1)
    model.refit(pd.concat([OLD, stuck]))
    assert any("stuck" in finding.text for finding in model.findings(later))


@pytest.mark.parametrize("contamination", ["auto", 0.01])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_plain_numbers(rng, contamination, is_lazy):
    old, wrong, again = np.split(rng.normal(size=(1790, 3)), [1500, 1700])
    wrong[:, 1], again[:, 1] = rng.normal(9, 0.3, 200), rng.normal(9, 0.3, 90)
    training = rng.permutation(np.vstack([old, wrong]))
    assert Lightness(contamination).fit(training).predict(again).mean() < 0.5
    model = Lightness(contamination).fit(old).learn(wrong[:3], 1)
    model.refit(da.from_array(training, chunks=(500, 3)) if is_lazy else training)
    assert model.predict(again).all()
    assert model.labels_[training[:, 1] > 7].all()
    assert model.predict(rng.normal(size=(2000, 3))).mean() < 0.025


def test_a_lazy_raw_table(model):
    wrong = FAULTS["zeros"](parcels(200, 2))
    training = mix(OLD, wrong)
    expected = copy.copy(model).learn(wrong[:3], 1).refit(training).predict(NEW)
    model.learn(wrong[:3], 1).refit(dd.from_pandas(training, npartitions=3))
    assert_array_equal(model.predict(NEW), expected)


def test_without_labels_it_is_a_fit(model):
    assert_array_equal(model.refit(NEW).decision_scores_, clone(model).fit(NEW).decision_scores_)
    with pytest.raises(NotFittedError):
        clone(model).refit(NEW)


def test_a_saved_model_refits_alike(model):
    model.learn(NEW[:4].assign(depot=["TEST", "TEST", "west", "west"]), [1, 1, 0, 0])
    loaded = pickle.loads(pickle.dumps(model)).refit(NEW)
    assert_array_equal(loaded.decision_function(OLD), model.refit(NEW).decision_function(OLD))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (NEW.drop(columns="days"), "Missing: 'days'"),
        (NEW[:0], "empty"),
        (NEW.assign(weight=0.0), "none is left to learn from"),
    ],
)
def test_a_failed_refit_changes_nothing(model, rows, message):
    model.learn(OLD[:30].assign(weight=0.0), 1).learn(NEW.assign(weight=0.0), 1)
    before = dict(vars(model))
    with pytest.raises(ValueError, match=message):
        model.refit(rows)
    assert vars(model).keys() == before.keys()
    assert all(value is before[key] for key, value in vars(model).items())


def test_a_warning_tells_that_most_rows_are_left_out(model):
    model.learn(NEW[:3].assign(depot="TEST"), 1)
    with pytest.warns(UserWarning, match="of the training rows are outliers by the labels"):
        model.refit(mix(OLD.assign(depot="TEST"), NEW))


def test_a_supervised_detector_is_refused(X):
    class Supervised(KNN):
        def fit(self, X, y):
            return super().fit(X)

    model = OSDWrapped(Supervised()).fit(X, np.zeros(len(X))).learn(X[:1], 1)
    with pytest.raises(ValueError, match=r"supervised.*call fit\(X, y\)"):
        model.refit(X)


@pytest.mark.parametrize("name", ["numbers", "paper", "table"])
@pytest.mark.filterwarnings("ignore:.*tie for the highest")
def test_a_labelled_model_of_format_5_refits_or_says_what_to_do(name, rng):
    folder = Path(__file__).parents[1] / "saved/format-5"
    model = pickle.loads((folder / "taught.pkl").read_bytes())[name]
    rows, _ = json.loads((folder / "taught.json").read_text())[name]
    if name != "table":
        labelled = model.labelled_
        assert len(labelled.y)
        assert_array_equal(model.refit(rng.normal(size=(500, 3))).predict(labelled.X), labelled.y)
        return
    with pytest.raises(ValueError, match="Pass those rows and their labels to learn once more"):
        model.refit(rows)
    with pytest.warns(UserWarning, match="did not save the values of"):
        assert model.labelled_.X == []
