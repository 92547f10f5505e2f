"""`explain` blames the right column, and follows the rules of `transform`."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyod.models.knn import KNN
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from osd_pyod import OSD, OSDWrapped
from osd_pyod.detectors import Lightness

MODELS = pytest.mark.parametrize("model", [OSD(), OSDWrapped(KNN()), Lightness()], ids=repr)


def test_on_three_points():
    # Each number is the distance from the mean of the two nearest points, plus the column's gap.
    osd = OSD(method="paper", scale=False, cut=1.0).fit([[0, 0], [1, 0], [2, 0]])
    assert_allclose(osd.explain([[0, 4], [5, 0]]), [[0.5, 4 + 4], [3.5 + 3, 0]], atol=2e-3)


@pytest.mark.parametrize("fault", ["a far value", "an unseen code", "a disagreement"])
def test_the_changed_column_comes_first(rng, fault):
    X = np.c_[
        rng.normal(size=(1500, 1)) + rng.normal(0, 0.1, (1500, 4)), rng.integers(5, size=1500)
    ]
    new = X[np.argsort(np.abs(X[:, 0]))[-300:-250]]
    column, values = {
        "a far value": (1, 9),
        "an unseen code": (4, 2.5),
        "a disagreement": (2, -new[:, 2]),
    }[fault]
    new[:, column] = values
    units = [1e-3, 1, 50, 1e4, 1]
    blame = OSD().fit(X * units).explain(new * units)
    assert blame.min() >= 0
    assert_array_equal(blame.argmax(axis=1), column)


def test_an_outlier_in_a_tight_group_is_not_excused_by_it(rng, method):
    X = np.r_[rng.normal([0, 0, 9, 0], 0.01, (15, 4)), rng.normal(size=(400, 4))]
    assert_array_equal(OSD(method=method).fit(X).explain(X[:15]).argmax(axis=1), 2)


def test_the_batch_and_the_threads_do_not_matter(X, rng, method):
    new = rng.normal(2, 3, size=(2500, 4)) * [1, 10, 0.1, 3]
    together, osd = OSD(method=method, n_jobs=2).fit(X).explain(new), OSD(method=method).fit(X)
    assert_array_equal(np.concatenate([*map(osd.explain, np.array_split(new, 99))]), together)
    assert np.ptp(together, axis=0).all()


@pytest.mark.parametrize("X", [[[1, 2]], [[1, 2]] * 50, [[1, 2], [1, 3]]], ids=len)
def test_hardly_any_training_rows(X, method):
    blame = OSD(method=method).fit(X).explain([[1, 2], [1e300, 2]])
    assert np.isfinite(blame).all()
    assert blame[1].argmax() == 0


@MODELS
def test_every_model_gives_the_same_numbers_and_checks_its_input(model, X, X_new):
    with pytest.raises(NotFittedError):
        model.explain(X)
    model = clone(model).fit(pd.DataFrame(X, columns=list("abcd")))
    assert_array_equal(model.explain(X_new), OSD().fit(X).explain(X_new))
    with pytest.raises(ValueError, match="another order"):
        model.explain(pd.DataFrame(X, columns=list("dcba")))


@MODELS
def test_set_output_names_the_columns(model, X):
    frame = pd.DataFrame(X, columns=list("abcd"), index=np.arange(200) + 7)
    plain = clone(model).fit(frame)
    expected = pd.DataFrame(plain.explain(frame), frame.index, frame.columns)
    framing = clone(clone(model).set_output(transform="pandas")).fit(frame)
    pd.testing.assert_frame_equal(framing.explain(frame), expected)
    with config_context(transform_output="pandas"):
        pd.testing.assert_frame_equal(plain.explain(frame), expected)
    blame = clone(model).fit(X).set_output(transform="polars").explain(X)
    assert isinstance(blame, pl.DataFrame)
    assert blame.columns == ["x0", "x1", "x2", "x3"]


def test_a_machine_that_has_every_second_row_is_not_forgotten(rng):
    X = rng.normal(size=(17_000, 2)) + np.tile([[0, 0], [20, 0]], (8500, 1))
    blame = OSD(method="paper", cut=1.0).fit(X).explain([[0, 0], [20, 0], [10, 0]])
    assert blame[:2].max() < 0.1 * blame[2, 0]


@pytest.mark.parametrize(("usual", "new"), [([0], 0.01), ([0, 10, 20], 10.2), ([5e4], 50_001)])
def test_a_small_step_off_a_columns_few_values_is_named(rng, usual, new):
    X = np.c_[rng.normal(size=(1000, 5)), rng.choice(usual, 1000)]
    clf, rows = Lightness(0.05).fit(X), np.c_[rng.normal(size=(50, 5)), np.full(50, new)]
    assert clf.predict(rows).all()
    assert_array_equal(clf.explain(rows).argmax(axis=1), 5)
