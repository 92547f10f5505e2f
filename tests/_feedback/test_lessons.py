"""What a few labels teach: their kind follows them, and nothing else does."""

import copy

import numpy as np
import pandas as pd
import pytest
from pyod.models.hbos import HBOS
from pyod.models.lof import LOF
from sklearn.base import clone
from sklearn.metrics import average_precision_score

from osd_pyod import OSDWrapped
from osd_pyod.detectors import Lightness

MODELS = {
    "Lightness": Lightness("auto"),
    "LOF": OSDWrapped(LOF(), contamination=0.02),
    "HBOS": OSDWrapped(HBOS(), contamination="auto"),
}


def orders(n_rows, seed, low=None):
    """With `low`, they are bulk orders of that amount and up to four times as much."""
    rng = np.random.default_rng(seed)
    amounts = rng.uniform(low, 4 * low, n_rows) if low else rng.lognormal(3.7, 0.35, n_rows)
    columns = {
        "shop": rng.choice(["north", "south", "east"], n_rows),
        "age": rng.normal(40, 10, n_rows).round(),
        "amount": amounts.round(2),
        "tax": (amounts / 5).round(2),
    }
    return pd.DataFrame(columns)


BULK, USUAL = orders(40, 1, low=2000), orders(90, 2)


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    return clone(MODELS[request.param]).set_params(encode=True).fit(orders(2000, 0))


@pytest.fixture
def model(fitted):
    return copy.copy(fitted)


@pytest.mark.parametrize(
    "change",
    [
        {"amount": BULK.amount * 100, "tax": BULK.tax * 100},
        {"tax": BULK.tax / 10},
        {"tax": 8.0},
        {"amount": -BULK.amount},
        {"age": 400},
        {"age": np.nan},
        {"shop": "nroth"},
    ],
    ids=lambda change: " ".join(change),
)
def test_fine_bulk_orders_excuse_no_other_fault(model, change):
    assert model.predict(BULK).all()
    model.learn(BULK[:3], [0, 0, 0])
    assert model.predict(BULK).mean() < 0.1
    assert model.predict(BULK.assign(**change)).all()


def test_a_reason_names_the_fault_and_not_what_is_fine(model):
    model.learn(BULK[:3], [0, 0, 0])
    (reason,) = model.reasons(pd.concat([BULK[3:], BULK[5:6].assign(shop="nroth")]), n=1)
    assert (reason.position, reason.columns, reason.expected) == (37, ("shop",), "north")


def test_a_fine_new_shop_excuses_no_other_word(model):
    assert model.predict(USUAL.assign(shop="airport")).all()
    model.learn(USUAL[:1].assign(shop="airport"), [0])
    assert model.predict(USUAL.assign(shop="airport")).mean() < 0.05
    for word in "nroth", "airprot", "harbour", None:
        assert model.predict(USUAL.assign(shop=word)).all()
    assert model.predict(USUAL[:1].assign(shop="harbour")).all()


KINDS = {"high": 400, "low": -400, "zero": 0, "missing": np.nan, "unreadable": "unknown"}


@pytest.mark.parametrize("kind", KINDS)
def test_each_way_to_be_odd_is_a_cause_of_its_own(model, kind):
    model.learn(USUAL[:3].assign(age=KINDS[kind]), [0, 0, 0])
    flagged = {name: model.predict(USUAL.assign(age=age)).mean() for name, age in KINDS.items()}
    assert flagged.pop(kind) < 0.05
    assert set(flagged.values()) == {1}


def test_a_false_alarm_excuses_no_gross_error(model):
    model.learn(USUAL[:3].assign(age=[74, 77, 80]), [0, 0, 0])
    assert model.predict(USUAL.assign(age=180)).all()


def test_a_missed_outlier_is_followed(model):
    assert model.predict(USUAL.assign(age=75)).mean() < 0.5 or model.contamination != "auto"
    model.learn(USUAL[:1].assign(age=75), [1])
    assert model.predict(USUAL.assign(age=76)).mean() > 0.9
    assert model.predict(USUAL).mean() < 0.1


def test_fine_rows_and_confirmed_errors_add_next_to_no_flags(model):
    new, errors = orders(3000, 3), pd.concat([BULK[:10], USUAL[:10].assign(age=400)])
    before = model.predict(new)
    assert (copy.copy(model).learn(errors, [0] * 20).predict(new) <= before).all()
    added = model.learn(errors, [1] * 20).predict(new) > before
    assert added.mean() <= (0 if model.contamination == "auto" else 0.02)


def test_precedents_that_disagree_leave_the_flag_and_a_clear_majority_decides(model):
    rows = USUAL[:30].assign(age=np.linspace(400, 410, 30))
    assert model.learn(rows[:2], [0, 1]).predict(rows[10:]).all()
    assert model.learn(rows[2:8], [0] * 6).predict(rows[10:]).mean() < 0.1


@pytest.mark.parametrize(("n_fine", "n_outliers"), [(40, 200), (200, 40), (3, 3), (40, 2)])
@pytest.mark.parametrize(("fine_shop", "bad_shop"), [("north", "south"), ("south", "north")])
def test_each_shop_follows_its_own_labels(model, fine_shop, bad_shop, n_fine, n_outliers):
    fine = orders(n_fine, 5, low=2000).assign(shop=fine_shop)
    model.learn(orders(n_outliers, 6, low=2000).assign(shop=bad_shop), 1).learn(fine, 0)
    assert model.predict(BULK.assign(shop=fine_shop)).mean() < 0.1
    assert model.predict(BULK.assign(shop=bad_shop)).all()
    assert model.predict(BULK.assign(shop="east")).all()


@pytest.mark.parametrize("encode", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_number_tells_disagreeing_labels_apart(encode, sign):
    old, labelled = orders(2000, 0).drop(columns="shop"), orders(200, 5, low=2000)
    labelled, new = labelled.drop(columns="shop"), BULK.drop(columns="shop")
    model = Lightness("auto", encode=encode).fit(old)
    model.learn(labelled, sign * (labelled.age - 40) > 8)
    assert model.predict(new.assign(age=40 + sign * 14)).all()
    assert model.predict(new.assign(age=40 - sign * 5)).mean() < 0.1


def test_no_column_decides_between_labels_that_disagree_by_chance(model, rng):
    model.learn(orders(100, 5, low=2000), rng.integers(2, size=100))
    assert model.predict(BULK[BULK.amount > 4000]).all()


@pytest.mark.parametrize("encode", [False, True])
def test_labels_keep_to_the_budget_and_flag_the_likeliest_rows(rng, encode):
    old, new = rng.normal(size=(2, 6000, 5))
    known = new[new[:, 2] > 1.2][:30] + 1e-3
    model = OSDWrapped(HBOS(), contamination=0.01, encode=encode).fit(old)
    before = model.predict(new)
    after = model.learn(known, 1).predict(new)
    assert 0.012 < after.mean() <= 0.02
    assert np.mean(new[after > before, 2] > 1.2) > 0.9


def test_a_category_that_marks_outliers_is_learnt(model):
    labelled = orders(40, 4)
    model.learn(labelled, labelled.shop == "east")
    # A third of the rows is more than a budget of 2% can flag, so the old flags come before some.
    assert average_precision_score(USUAL.shop == "east", model.decision_function(USUAL)) > 0.8


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("is_in_training", [False, True])
def test_plain_numbers(name, is_in_training):
    old, bulk = orders(2000, 0).drop(columns="shop"), BULK.drop(columns="shop")
    far = bulk * [1, 100, 100]
    if is_in_training:
        old = pd.concat([old, bulk[:8], far[:1]])
    model = clone(MODELS[name]).fit(old)
    assert model.predict(bulk).mean() > 0.9
    model.learn(bulk[:3], [0, 0, 0])
    assert model.predict(bulk).mean() < 0.15
    for rows in far, bulk.assign(age=400), bulk.assign(tax=8.0), bulk * [1, -1, -1]:
        assert model.predict(rows).all()


def test_an_unseen_code_among_plain_numbers(rng):
    X = np.c_[rng.normal(size=(2000, 2)), 10 * rng.integers(3, size=(2000, 2))]
    model, first, second = Lightness(0.02).fit(X), X[:50].copy(), X[:50].copy()
    first[:, 2] = second[:, 3] = 5
    model.learn(first[:6], [0] * 6)
    assert model.predict(first).mean() < 0.1
    assert model.predict(second).all()


@pytest.mark.parametrize("name", MODELS)
def test_a_review_finds_the_outliers_that_matter(name, rng):
    X = rng.standard_t(4, size=(4000, 6))
    y = X[:, 3] > 2.3
    model, seen = clone(MODELS[name]).fit(X[:2000]), []
    before = average_precision_score(y[2000:], model.decision_function(X[2000:]))
    for _ in range(4):
        order = np.argsort(-model.decision_function(X[:2000]))
        seen += order[~np.isin(order, seen)][:10].tolist()
        model.learn(X[seen], y[seen])
    assert average_precision_score(y[2000:], model.decision_function(X[2000:])) > before + 0.4
