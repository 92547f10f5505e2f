"""The warning on columns that have left the training rows behind."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pyod.models.hbos import HBOS

from osd_pyod import OSD, OSDWrapped
from osd_pyod.detectors import Lightness

DRIFT = "beyond the training rows in column 'id', so"


@pytest.fixture
def frame(rng):
    values = np.c_[1e12 + np.arange(1200), rng.normal(size=1200), rng.choice([0.1, 0.3], 1200)]
    return pd.DataFrame(values, columns=["id", "load", "code"])


@pytest.mark.parametrize(
    ("model", "call", "options"),
    [
        (OSD(), "transform", {}),
        (OSD(method="paper"), "lightness", {}),
        (OSDWrapped(HBOS()), "decision_function", {}),
        (OSDWrapped(HBOS(), duration=0, blend=0.5), "predict", {"return_confidence": True}),
        (Lightness(), "predict_proba", {}),
    ],
)
def test_one_warning_a_call_and_the_same_scores(frame, model, call, options):
    score = getattr(model.fit(frame[:600]), call)
    with pytest.warns(UserWarning, match=DRIFT) as caught:
        together = score(frame[900:1020], **options)
    assert [warning.filename for warning in caught] == [__file__]
    halves = [score(frame[start : start + 60], **options) for start in (900, 960)]
    assert_array_equal(together, np.concatenate(halves, axis=int(bool(options))))


def test_it_takes_most_of_the_batch_on_either_side(frame):
    osd = OSD().fit(frame[300:900])
    osd.transform(frame[700:1100])  # half of these are beyond
    for rows in frame[700:1130], frame[:500], frame.iloc[np.r_[:150, 300:500, 1050:1200]]:
        with pytest.warns(UserWarning, match=DRIFT):
            osd.transform(rows)


def test_quiet_on_a_few_far_rows_on_rounding_and_where_nothing_moves(frame):
    clf, new = OSDWrapped(HBOS()).fit(frame[:600]), frame[:600].copy()
    new.iloc[::3] *= 1e6
    clf.predict(new)
    clf.predict(frame[:600].assign(code=np.float32(0.3)))
    clf.predict(frame[:600].assign(code=0.3 + 1e-9))
    clf.explain(frame[900:])
    assert len(OSDWrapped(HBOS(), duration=0).fit(frame[:600]).predict(frame[900:])) == 300


def test_many_columns_without_names(rng):
    X = rng.normal(size=(200, 8))
    with pytest.warns(UserWarning, match="columns '0', '1', '2', '3', '4' and 3 more, so"):
        OSD().fit(X).transform(X + 99)


@pytest.mark.parametrize("period", [2, 4, 8, 32])
def test_sensors_that_take_turns(rng, period):
    X, new = rng.normal(size=(300, 2)), rng.normal(size=(32 * 2 * period, 2))
    new[np.arange(len(new)) % (2 * period) > 0, 1] += 100
    with pytest.warns(UserWarning, match="column '1', so"):
        OSD().fit(X).transform(new)


def test_a_drifted_chunk_in_an_ordinary_batch_gives_no_warning(frame):
    rows = frame.to_numpy()[np.r_[:200, 900:1100, 200:400]]
    lazy = pytest.importorskip("dask.array").from_array(rows, chunks=(200, 3))
    assert len(Lightness().fit(frame[:600]).predict(lazy).compute(scheduler="synchronous")) == 600


@pytest.mark.parametrize("chunks", [120, 580, 7, (0, 600, 0)])
def test_lazy_rows_warn_once_when_they_are_computed(frame, chunks):
    lazy = pytest.importorskip("dask.array").from_array(frame.to_numpy()[600:], chunks=(chunks, 3))
    labels = Lightness().fit(frame[:600]).predict(lazy)
    with pytest.warns(UserWarning, match=DRIFT) as caught:
        labels.compute(scheduler="synchronous")
    assert len(caught) == 1


@pytest.mark.parametrize("version", range(1, 6))
@pytest.mark.parametrize("name", ["auto", "paper"])
def test_saved_models_warn_too(version, name):
    saved = Path(__file__).parent / f"saved/format-{version}"
    osd = pickle.loads((saved / f"{name}.pkl").read_bytes())
    rows = np.array(json.loads((saved / "expected.json").read_text())["rows"][:60] * 2)
    osd.transform(rows)
    with pytest.warns(UserWarning, match="column '1', so"):
        osd.transform(rows + np.array([0, 1e4, 0]))


def test_a_column_that_only_ever_had_one_value_is_not_stuck(rng):
    table = {"load": rng.normal(size=400), "note": [None, "yes"] * 200}
    assert Lightness(encode=True).fit(table).predict(table).mean() < 0.11
