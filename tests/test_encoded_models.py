"""All that the detectors offer works with `encode`, and speaks of the caller's columns."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pyod.models.hbos import HBOS
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline

from osd_pyod import OSDWrapped, TableEncoder, compare, get_preset, plot
from osd_pyod._command.demo_tables import ERRORS
from osd_pyod.detectors import Lightness

WRONG = sorted(row for row, _, _ in ERRORS)
MODELS = {
    "Lightness": Lightness(0.01, encode=True),
    "wrapped": OSDWrapped(KNN(contamination=0.01), encode=True),
    "blended": OSDWrapped(KNN(contamination=0.01), encode=True, duration=0, blend=0.5),
    "preset": get_preset("LOF+OSD", contamination=0.01, encode=True),
}


@pytest.fixture(params=MODELS)
def model(request):
    return clone(MODELS[request.param])


def test_the_errors_come_first(model, spoilt):
    assert sorted(np.argsort(-model.fit(spoilt).decision_scores_)[:5]) == WRONG
    assert list(model.feature_names_in_) == list(spoilt)
    assert model.n_features_in_ == 5
    labels, confidences = model.predict(spoilt.iloc[WRONG], return_confidence=True)
    assert labels.all()
    assert model.predict_proba(spoilt).shape == (2000, 2)
    assert len(confidences) == 5


def test_it_is_the_encoder_before_the_model_with_the_surprise_blended_in(model, sales, spoilt):
    sales["amount"] += np.arange(2000) * 1e-6  # LOF would be fitted without the equal rows.
    pipeline = make_pipeline(TableEncoder(), clone(model).set_params(encode=False))
    expected, encoding = model.fit(sales).decision_function(spoilt), model.encoder_._encoding
    surprise = encoding.encode(encoding.read_table_cells(spoilt)).surprise
    unblended = pipeline.fit(sales).decision_function(spoilt)
    blend = model._steps[-2]
    assert_array_equal(blend.mix(unblended, surprise), expected)
    is_ordinary = surprise <= blend.ordinary
    by_detector = np.argsort(unblended[is_ordinary])
    assert (np.diff(expected[is_ordinary][by_detector]) >= 0).all()
    assert (expected[WRONG] > surprise[WRONG] - 0.1).all()
    assert_array_equal(pickle.loads(pickle.dumps(model)).decision_function(spoilt), expected)
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(
            model.decision_function, [spoilt[i : i + 250] for i in range(0, 2000, 250)]
        )
    assert_array_equal(np.concatenate(list(parts)), expected)


def test_the_callers_encoder_stays_unfitted(model, spoilt):
    encoder = TableEncoder(drop=["shop"])
    model.set_params(encode=encoder).fit(spoilt)
    assert not hasattr(encoder, "kinds_")
    assert model.encoder_.kinds_["shop"].kind == "left out"
    assert model.labels_[400] > model.labels_[800]


def test_a_refit_without_encode_forgets_the_encoder(model, sales, X):
    expected = model.fit(sales).decision_function(sales)
    assert_array_equal(model.set_params(encode=False).decision_function(sales), expected)
    with pytest.raises(ValueError, match="encode=True"):
        model.fit(sales)
    with pytest.raises(ValueError, match="encode must be True, False or a TableEncoder"):
        model.set_params(encode="yes").fit(sales)
    assert_array_equal(model.decision_function(sales), expected)
    model.set_params(encode=False).fit(X)
    assert model.n_features_in_ == 4
    assert not hasattr(model, "encoder_")
    assert not hasattr(model, "feature_names_in_")


def test_explain(model, spoilt):
    blame = model.fit(spoilt).set_output(transform="pandas").explain(spoilt.iloc[WRONG])
    assert blame.idxmax(axis=1).to_dict() == {row: column for row, column, _ in ERRORS}
    assert not blame["id"].any()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"shop": "online"}, "column 'shop'"),
        ({"amount": None}, "column 'amount'"),
        ({"tax": 99.0}, "'tax'"),
    ],
)
def test_the_drift_warning_names_the_column(model, sales, change, named):
    model.fit(sales[:1000]).predict(sales[1000:])
    with pytest.warns(UserWarning, match=f"unlike the training rows in .*{named}"):
        assert model.predict(sales[1000:].assign(**change)).mean() > 0.5


@pytest.mark.parametrize("blend", [0, 0.5])
def test_equal_rows_do_not_hide_an_error_from_lof(blend, rng):
    table = {"age": rng.normal(40, 12, 3000).round(), "sex": rng.choice(["f", "m"], 3000)}
    table["age"][7] = 400
    model = OSDWrapped(LOF(contamination=0.02), encode=True, blend=blend).fit(table)
    assert model.decision_scores_.argmax() == model.decision_function(table).argmax() == 7
    assert len(model.labels_) == 3000 > len(model.detector_.labels_)
    assert model.labels_.mean() <= 0.02


def test_compare(sales, spoilt):
    model = clone(MODELS["wrapped"]).fit(sales)
    assert set(WRONG) <= set(compare(model, sales, X_new=spoilt).both)
    assert compare(model, sales, X_new=sales.assign(shop="online")).drifted == ("shop",)
    with pytest.raises(ValueError, match="training rows"):
        compare(model, sales[::-1])


def test_pictures(model, spoilt):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    assert len(plot.plot_explosion(model.fit(spoilt), spoilt, color="score")) == 2
    for row in spoilt.iloc[800], spoilt.iloc[[800]], spoilt.iloc[800].to_dict():
        assert plot.plot_row_move(model, row).get_yticklabels()[-1].get_text() == 'shop = "nroth"'
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:y should not be presented", "ignore:.*tie for the highest")
def test_a_grid_search_over_the_encoder(spoilt):
    model = OSDWrapped(HBOS(), encode=TableEncoder())
    grid = {"encode__drop": [["amount", "tax", "time"], None]}
    search = GridSearchCV(
        model, grid, scoring="roc_auc", cv=StratifiedKFold(2), error_score="raise"
    )
    assert search.fit(spoilt, spoilt.index.isin(WRONG)).best_params_ == {"encode__drop": None}
    assert model.encode.drop is None


def test_dask_frames(model, spoilt):
    dd = pytest.importorskip("dask.dataframe")
    table = spoilt.astype({"amount": str}).set_axis(pd.RangeIndex(7, 2007))
    lazy, expected = dd.from_pandas(table, npartitions=3), clone(model).fit(table)
    scores = model.fit(lazy).decision_function(lazy)
    assert_array_equal(scores.compute(), expected.decision_function(table))
    assert_array_equal(model.sample_indices_, np.arange(2000))
    assert_array_equal(model.explain(lazy).compute(), expected.explain(table))
    assert_array_equal(model.encoder_.transform(lazy).compute(), expected.encoder_.transform(table))
    assert model.reasons(lazy) == expected.reasons(table)


@pytest.mark.filterwarnings("ignore:Function fit_predict is deprecated")
def test_fit_predict_labels_every_row_of_a_raw_dask_frame(spoilt, monkeypatch):
    lazy = pytest.importorskip("dask.dataframe").from_pandas(spoilt.astype({"amount": str}), 3)
    monkeypatch.setattr("osd_pyod._rows.lazy.SAMPLE_SIZE", 1000)
    labels = clone(MODELS["Lightness"]).fit_predict(lazy)
    assert len(labels) == 2000
    assert labels[WRONG].all()
