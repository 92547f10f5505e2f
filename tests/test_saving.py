"""Saved models keep opening.

`saved/format-N/` holds models from the release that introduced format N, with their output. These
files never change. For a new format, run this file as a script to add a folder, with the oldest
supported NumPy: its pickles open in newer ones, and not the other way round.
"""

import json
import pickle
import pickletools
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from bare_detector import DistanceFromMean
from numpy.testing import assert_allclose, assert_array_equal
from pyod.models.hbos import HBOS
from sklearn.base import clone

from osd_pyod import OSD, OSDWrapped, TableEncoder, compare
from osd_pyod._command.demo_tables import ERRORS, sales
from osd_pyod._laws import METHODS, AutoLaw
from osd_pyod._laws.auto.tuning import TUNING, Tuning
from osd_pyod._saving import format as saved_format
from osd_pyod.detectors import BLDOD, HDIOD, Lightness

SAVED = Path(__file__).parent / "saved"
LAST_RELEASED = len(list(SAVED.glob("format-*")))


def strings_in(data):
    return {arg for _, arg, _ in pickletools.genops(data) if isinstance(arg, str)}


@pytest.mark.parametrize(
    ("version", "name"),
    [
        *product(range(1, LAST_RELEASED + 1), ["auto", "paper", "literal", "wrapped"]),
        *product(range(2, LAST_RELEASED + 1), ["blended"]),
        *product(range(3, LAST_RELEASED + 1), ["outward", "lightness"]),
    ],
)
def test_released_models_give_their_released_output(version, name):
    folder = SAVED / f"format-{version}"
    model = pickle.loads((folder / f"{name}.pkl").read_bytes())
    expected = json.loads((folder / "expected.json").read_text())
    move = model.transform if isinstance(model, OSD) else model.decision_function
    assert_allclose(move(expected["rows"]), expected[name], rtol=1e-9)
    assert model.get_params().keys() >= type(model)().get_params().keys()
    assert model.explain([[0, 0, 5], [0, -500, 0]]).argmax(axis=1).tolist() == [2, 1]


@pytest.mark.parametrize("name", ["nest", "settings"])
def test_format_1_with_a_nest_and_with_other_settings(name):
    model = pickle.loads((SAVED / "format-1/variants.pkl").read_bytes())[name]
    expected = json.loads((SAVED / "format-1/variants.json").read_text())
    assert_allclose(model.transform(expected["rows"]), expected[name], rtol=1e-12)


@pytest.mark.parametrize("name", ["unscaled", "longer", "longer outward"])
def test_format_3_with_copies_a_grid_a_constant_and_other_settings(name):
    model = pickle.loads((SAVED / "format-3/variants.pkl").read_bytes())[name]
    expected = json.loads((SAVED / "format-3/variants.json").read_text())
    for loaded in model, pickle.loads(pickle.dumps(model)):
        assert_allclose(loaded.transform(expected["rows"]), expected[name], rtol=1e-9)


def test_a_format_3_wrapper_still_knows_its_training_rows():
    model = pickle.loads((SAVED / "format-3/variants.pkl").read_bytes())["wrapped"]
    expected = json.loads((SAVED / "format-3/variants.json").read_text())
    rows = np.array(expected["rows"])[:100]
    assert_allclose(compare(model, rows).plain_scores, expected["wrapped"])
    with pytest.raises(ValueError, match="training rows"):
        compare(model, rows[::-1])


@pytest.mark.parametrize(
    ("version", "name"), [*product([1, 2], ["auto", "wrapped"]), (2, "blended")]
)
def test_an_old_model_keeps_its_law_until_it_is_refitted(version, name):
    model = pickle.loads((SAVED / f"format-{version}/{name}.pkl").read_bytes())
    expected = json.loads((SAVED / f"format-{version}/expected.json").read_text())
    assert (model.flight, model.flight_) == ("auto", None)
    rows, call = np.array(expected["rows"]), {"auto": "transform"}.get(name, "decision_function")
    saved_again = pickle.loads(pickle.dumps(model))
    assert_allclose(getattr(saved_again, call)(rows), expected[name], rtol=1e-9)
    osd = getattr(model, "osd_", model)
    assert osd.lightness([rows[1], 100 * rows[1]]).argmax() == 1

    refitted = getattr(model.fit(rows[:60]), call)(rows)
    assert_array_equal(refitted, getattr(clone(model).fit(rows[:60]), call)(rows))
    assert not np.allclose(refitted, expected[name])
    assert model.flight_ == "apart"


def test_a_model_keeps_the_tuning_that_it_was_fitted_with(X, X_new, flight, monkeypatch):
    """Every number is changed, so none that scoring needs may be read from the defaults."""
    numbers = {name: np.multiply(value, 0.7).tolist() for name, value in vars(TUNING).items()}
    tuning = Tuning(**numbers | {"most_neighbors": 12, "near_part": 2, "landing_k": 2})
    with monkeypatch.context() as patch:
        patch.setitem(METHODS, "auto", partial(AutoLaw.fit, tuning=tuning))
        osd = OSD(flight=flight).fit(X)
        expected, data = osd.transform(3 * X_new), pickle.dumps(osd)
    loaded = pickle.loads(data)
    assert_array_equal(loaded.transform(3 * X_new), expected)
    assert not np.allclose(loaded.fit(X).transform(3 * X_new), expected)


def test_an_unfitted_format_1_wrapper_gets_the_new_keyword(X):
    clf = pickle.loads((SAVED / "format-1/variants.pkl").read_bytes())["unfitted"]
    assert clf.blend == 0
    expected = OSDWrapped(DistanceFromMean(), duration=2).fit(X).decision_scores_
    assert_array_equal(clf.fit(X).decision_scores_, expected)


@pytest.mark.parametrize("version", range(2, LAST_RELEASED + 1))
@pytest.mark.parametrize("name", ["BLDOD", "HDIOD"])
def test_released_detectors_give_their_released_scores(version, name):
    folder = SAVED / f"format-{version}"
    model = pickle.loads((folder / "detectors.pkl").read_bytes())[name]
    expected = json.loads((folder / "detectors.json").read_text())
    assert_allclose(model.decision_function(expected["rows"]), expected[name], atol=1e-9)


@pytest.mark.parametrize("version", range(4, LAST_RELEASED + 1))
@pytest.mark.parametrize("name", ["encoder", "wrapped", "lightness"])
def test_released_encoders_give_their_released_output(version, name):
    folder = SAVED / f"format-{version}"
    model = pickle.loads((folder / "encoded.pkl").read_bytes())[name]
    expected = json.loads((folder / "encoded.json").read_text())
    call = model.transform if name == "encoder" else model.decision_function
    assert_allclose(call(expected["table"]), expected[name], rtol=1e-7, atol=1e-9)


def test_a_format_4_encoder_is_the_living_one_until_it_is_refitted():
    model = pickle.loads((SAVED / "format-4/encoded.pkl").read_bytes())["wrapped"]
    expected = json.loads((SAVED / "format-4/encoded.json").read_text())
    table, saved_again = expected["table"], pickle.loads(pickle.dumps(model))
    assert_allclose(saved_again.decision_function(table), expected["wrapped"], rtol=1e-7)
    assert model.encoder_.kinds_["batch"].why.endswith("moves with time")
    assert clone(model.encoder_).get_params() == TableEncoder().get_params()
    found = {reason.position: reason for reason in model.reasons(table, n=40)}
    assert (found[1].column, found[1].expected) == ("shop", "north")
    assert not model._steps
    assert model.fit(sales(300))._steps


@pytest.mark.parametrize("version", range(5, LAST_RELEASED + 1))
@pytest.mark.parametrize("name", ["numbers", "paper", "table"])
def test_released_models_with_labels_give_their_released_scores(version, name):
    folder = SAVED / f"format-{version}"
    model = pickle.loads((folder / "taught.pkl").read_bytes())[name]
    rows, expected = json.loads((folder / "taught.json").read_text())[name]
    assert_allclose(model.decision_function(rows), expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("version", range(6, LAST_RELEASED + 1))
@pytest.mark.parametrize("name", ["groups", "disagreeing", "refitted", "budget"])
@pytest.mark.filterwarnings("ignore:Column .amount. holds -999")
def test_released_models_score_the_same_and_refit_with_their_labels(version, name):
    folder = SAVED / f"format-{version}"
    model = pickle.loads((folder / "refitted.pkl").read_bytes())[name]
    expected = json.loads((folder / "refitted.json").read_text())[name]
    assert_allclose(model.decision_function(expected["rows"]), expected["scores"], 1e-7, 1e-9)
    rows, labels = model.labelled_
    assert labels.tolist() == expected["labels"]
    assert_array_equal(model.refit(expected["training"]).predict(rows), labels)


def test_a_format_4_encoder_learns():
    model = pickle.loads((SAVED / "format-4/encoded.pkl").read_bytes())["wrapped"]
    table = pd.DataFrame(json.loads((SAVED / "format-4/encoded.json").read_text())["table"])
    labels = 1 - model.predict(table)
    assert_array_equal(model.learn(table, labels).predict(table), labels)


def test_round_trip(X, X_new, method, flight, tmp_path):
    clf = OSDWrapped(HBOS(), method=method, flight=flight, blend=0.3).fit(X)
    expected = clf.predict_proba(X_new)
    joblib.dump(clf, tmp_path / "model")
    for loaded in pickle.loads(pickle.dumps(clf)), joblib.load(tmp_path / "model", mmap_mode="r"):
        assert_array_equal(loaded.predict_proba(X_new), expected)
        assert_array_equal(loaded.labels_, clf.labels_)
        assert type(loaded.osd_._law.points) is np.ndarray  # and so holds no file open


def test_a_pickle_names_two_modules_and_no_scipy(X, X_new, method, flight):
    clf = OSDWrapped(HBOS(), method=method, flight=flight, blend=0.5).fit(X)
    clf.predict(X_new)  # builds whatever is built on first use
    names = strings_in(pickle.dumps(clf))
    modules = {name for name in names if name.startswith(("osd_pyod", "scipy", "sklearn", "numba"))}
    assert modules == {"osd_pyod._transformer", "osd_pyod._wrapper"}


@pytest.mark.parametrize("model", [OSD(), OSDWrapped(HBOS())], ids=["OSD", "wrapped"])
def test_a_newer_format_is_refused(X, model, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(saved_format, "FORMAT_VERSION", 99)
        data = pickle.dumps(model.fit(X))
    with pytest.raises(ValueError, match=r"format 99.*Upgrade osd-pyod"):
        pickle.loads(data)


def save_detectors(folder, rows):
    models = {"BLDOD": BLDOD().fit(rows[:60]), "HDIOD": HDIOD(bandwidth=5).fit(rows[:60])}
    outputs = {name: model.decision_function(rows) for name, model in models.items()}
    (folder / "detectors.pkl").write_bytes(pickle.dumps(models, protocol=4))
    expected = json.dumps({"rows": rows, **outputs}, default=np.ndarray.tolist)
    (folder / "detectors.json").write_text(expected + "\n")


def save_encoded(folder):
    """The new rows are later ones, and the first of them have an error for each check."""
    table, rng = sales(340), np.random.default_rng(0)
    table["price"] = [f"{100 * amount:.2f} €".replace(".", ",") for amount in table["amount"]]
    table["due"] = [
        f"{day:%d.%m.%y}"
        for day in pd.to_datetime(table["time"]) + pd.to_timedelta(rng.poisson(5, 340), "D")
    ]
    table["batch"] = [f"B{i // 30}" for i in range(340)]
    table["day"] = [f"{day:%A}" for day in pd.to_datetime(table["time"])]
    table["article"] = rng.integers(40, size=340).tolist()
    table["kg"] = [
        article * 37 % 41 if i % 9 else -999 for i, article in enumerate(table["article"])
    ]
    table["family"] = [f"F{article * 7 % 12}" for article in table["article"]]
    sent = pd.to_datetime(table["time"]).tz_localize("Europe/Berlin") + pd.Timedelta(hours=2)
    table["sent"] = [str(moment) for moment in sent]
    table["received"] = [
        str(moment)
        for moment in sent.tz_convert("Asia/Tokyo") + pd.to_timedelta(rng.poisson(30, 340), "min")
    ]
    training = {name: cells[:300] for name, cells in table.items()}
    new = {name: cells[300:] for name, cells in table.items()}
    errors = [error[1:] for error in ERRORS] + [("shop", "mars"), ("shop", None), ("price", "n/a")]
    errors += [("price", "-1"), ("due", "01.01.26"), ("time", "2026-01-25 03:00")]
    errors += [("day", "Sunday"), ("kg", 20.4), ("family", "F0"), ("id", None), ("due", "01.02.29")]
    for i, (column, value) in enumerate(errors):
        new[column][i] = value
    for column, value in ("shop", "nroth"), ("amount", 900.0), ("price", None), ("due", "01.02.29"):
        training[column][len(column)] = value
    warnings.filterwarnings("ignore", "Column 'kg' holds -999")
    models = {
        "encoder": TableEncoder().fit(training),
        "wrapped": OSDWrapped(DistanceFromMean(), encode=True, max_samples=100).fit(training),
        "lightness": Lightness(encode=TableEncoder(drop=["due"]), max_samples=100).fit(training),
    }
    outputs = {name: models[name].decision_function(new) for name in ("wrapped", "lightness")}
    outputs |= {"table": new, "encoder": models["encoder"].transform(new)}
    (folder / "encoded.pkl").write_bytes(pickle.dumps(models, protocol=4))
    (folder / "encoded.json").write_text(json.dumps(outputs, default=np.ndarray.tolist) + "\n")


def save_taught(folder, rows):
    """Models with labels and "auto". They score the labelled rows, and others like them."""
    table, wrapped = pd.DataFrame(sales(340)), OSDWrapped(DistanceFromMean(), contamination="auto")
    faults = [
        ("amount", 900.0),
        ("shop", "mars"),
        ("shop", "nroth"),
        ("tax", 0.0),
        ("amount", np.nan),
    ]
    new = pd.concat([table[300:308].assign(**{name: value}) for name, value in faults])
    near = np.r_[rows[50:], rows[50:] * 1.1, rows[50:] * 30]
    cases = {
        "numbers": (wrapped, rows[:60], near, near[:30:3]),
        "paper": (clone(wrapped).set_params(method="paper"), rows[:60], near, near[:30:3]),
        "table": (Lightness("auto", encode=True), table[:300], new.to_dict("list"), new[::4]),
    }
    models, outputs = {}, {}
    for name, (model, training, scored, labelled) in cases.items():
        models[name] = model.fit(training).learn(labelled, np.arange(10) // 2 % 2)
        outputs[name] = scored, model.decision_function(scored)
    (folder / "taught.pkl").write_bytes(pickle.dumps(models, protocol=4))
    (folder / "taught.json").write_text(json.dumps(outputs, default=np.ndarray.tolist) + "\n")


def save_refitted(folder, rng):
    """Models with suspect groups, with labels that disagree, after a refit, and on a budget."""
    table = pd.DataFrame(sales(460))
    old, new = table[:400], table[400:].copy()
    spoilt = old.assign(amount=old.amount.mask(old.index % 12 == 0, -999.0))
    zeros = old.assign(tax=old.tax.mask(old.index % 10 == 0, 0.0))
    new.loc[400:404, "amount"] = -999.0
    new.loc[405:409, "tax"] = 0.0
    new.loc[410:439, "amount"] = np.linspace(9000, 9900, 30)
    large = new.loc[410:429]
    numbers, new_numbers = rng.normal(size=(2, 400, 3))

    def fit_on(rows):
        return Lightness("auto", encode=True, max_samples=100).fit(rows)

    budget = OSDWrapped(DistanceFromMean(), contamination=0.02, max_samples=100).fit(numbers)
    cases = {
        "groups": (fit_on(spoilt).learn(new[:1], 0), spoilt),
        "disagreeing": (fit_on(old).learn(large, large.shop == "north"), old),
        "refitted": (fit_on(old).learn(zeros[:30:10], 1).refit(zeros), zeros),
        "budget": (budget.learn(numbers[numbers[:, 0] > 1][:20], 1).refit(numbers), numbers),
    }
    outputs = {}
    for name, (model, training) in cases.items():
        rows = new.to_dict("list") if model.encode else new_numbers
        outputs[name] = {
            "training": training.to_dict("list") if model.encode else training,
            "rows": rows,
            "scores": model.decision_function(rows),
            "labels": model.labelled_.y,
        }
    models = {name: model for name, (model, _) in cases.items()}
    (folder / "refitted.pkl").write_bytes(pickle.dumps(models, protocol=4))
    (folder / "refitted.json").write_text(json.dumps(outputs, default=np.ndarray.tolist) + "\n")


if __name__ == "__main__":
    folder = SAVED / f"format-{saved_format.FORMAT_VERSION}"
    folder.mkdir(parents=True)
    rng = np.random.default_rng(0)
    rows = rng.standard_t(3, size=(80, 3)) * [1, 10, 0.1]
    # A sentinel, a tight group, and new rows inside it, in the sentinel's gap and beyond both.
    rows[0, 0], rows[50:64] = -999, rng.normal(9, 0.01, (14, 3)) * [1, 10, 0.1]
    rows[-3:, 0] = -8, -500, -5000
    models = {name: OSD(method=name).fit(rows[:60]) for name in ("auto", "paper", "literal")}
    models["outward"] = OSD(flight="outward").fit(rows[:60])
    outputs = {name: model.transform(rows) for name, model in models.items()}
    detectors = {
        "wrapped": OSDWrapped(DistanceFromMean()),
        "blended": OSDWrapped(DistanceFromMean(), blend=0.5),
        "lightness": Lightness(),
    }
    for name, detector in detectors.items():
        models[name] = detector.fit(rows[:60])
        outputs[name] = models[name].decision_function(rows)
    for name, model in models.items():
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(model, protocol=4))
    expected = json.dumps({"rows": rows, **outputs}, default=np.ndarray.tolist)
    (folder / "expected.json").write_text(expected + "\n")
    save_detectors(folder, rows)
    save_encoded(folder)
    save_taught(folder, rows)
    save_refitted(folder, rng)
