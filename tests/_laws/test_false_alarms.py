"""Ordinary new rows are flagged about as often as the contamination says."""

import numpy as np
import pytest
from generated.dependent import HISTORIES
from numpy.testing import assert_array_equal
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from sklearn.base import clone

from osd_pyod import OSD, OSDWrapped
from osd_pyod._laws.auto.dependence import (
    find_columns_with_runs,
    find_original_rows,
    measure_relatedness,
)
from osd_pyod.detectors import Lightness

# KNN gives every row that has five copies a score of zero.
pytestmark = pytest.mark.filterwarnings("ignore:.*tie for the highest score")

SHARE = 0.05
DETECTORS = {
    "IForest": IForest(30, contamination=SHARE, random_state=0),
    "HBOS": HBOS(contamination=SHARE),
    "KNN": KNN(contamination=SHARE),
    "LOF": LOF(contamination=SHARE),
}
# Runs are recognised by the order of the rows, so the guide names this as a limit.
BEYOND_HELP = "a daily price in shuffled rows"


def measure_flagged_share(model, draws):
    return np.mean([clone(model).fit(train).predict(new).mean() for train, new in draws])


@pytest.mark.parametrize("history", sorted(HISTORIES.keys() - {BEYOND_HELP}))
@pytest.mark.usefixtures("_trusting")
def test_no_model_doubles_the_false_alarms(history):
    draws = [HISTORIES[history](np.random.default_rng(seed)) for seed in range(3)]
    plain = {
        name: max(measure_flagged_share(detector, draws), SHARE)
        for name, detector in DETECTORS.items()
    }
    ratios = {
        name: measure_flagged_share(OSDWrapped(DETECTORS[name]), draws) / plain[name]
        for name in plain
    }
    for name in "IForest", "KNN":
        blend = OSDWrapped(DETECTORS[name], duration=0, blend=0.5)
        ratios[f"{name}, blended"] = measure_flagged_share(blend, draws) / plain[name]
    ratios["Lightness"] = measure_flagged_share(Lightness(SHARE), draws) / max(
        plain["IForest"], plain["KNN"]
    )
    assert {name: ratio for name, ratio in ratios.items() if ratio > 2} == {}


@pytest.mark.parametrize("history", sorted(HISTORIES))
def test_a_far_row_is_flagged_after_any_history(rng, history):
    train, new = HISTORIES[history](rng)
    new[:20, 0] = train[:, 0].mean() + 12 * train[:, 0].std()
    for model in Lightness(SHARE), OSDWrapped(DETECTORS["HBOS"]), OSDWrapped(DETECTORS["KNN"]):
        assert model.fit(train).predict(new)[:20].sum() >= 18


@pytest.mark.parametrize(
    ("counts", "kept"),
    [
        ([1] * 40, [1] * 40),
        ([1, 2, 3, 4], [1, 1, 1, 1]),
        ([10] * 40, [1] * 40),
        ([10] * 4, [10] * 4),
        ([500] + [2] * 40, [500] + [1] * 40),
    ],
    ids=["no copies", "a few", "evenly many", "few states", "an idle machine"],
)
def test_which_copies_count(rng, counts, kept):
    values = rng.permutation(np.arange(len(counts)).repeat(counts))
    assert_array_equal(np.bincount(values[find_original_rows(values[:, None] * 1.0)]), kept)


def test_values_in_runs_are_told_from_codes_and_from_measurements(rng):
    runs = rng.normal(size=50).repeat(20)
    table = np.c_[runs, rng.permutation(runs), rng.normal(size=1000), np.zeros(1000)]
    numbers = rng.permutation(1000)
    assert find_columns_with_runs(table[numbers], numbers).tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("order", "expected"), [("in groups", 1), ("shuffled", 0), ("sorted by a column", 0)]
)
def test_rows_are_related_if_their_nearest_stand_beside_them(rng, order, expected):
    table = rng.normal(rng.normal(size=(50, 3)).repeat(10, axis=0), 0.01)
    if order != "in groups":
        table = rng.permutation(table) if order == "shuffled" else table[table[:, 1].argsort()]
    numbers = rng.permutation(500)
    points = table[numbers]
    nearest = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)[:, 1]
    assert measure_relatedness(points, numbers, nearest, 500) == expected


def test_a_value_between_codes_is_odd_and_one_between_fine_steps_is_not(rng):
    X = np.c_[rng.choice([10, 20, 30], 1000), rng.normal(50, 10, 1000).round()]
    usual, between_steps, between_codes = OSD().fit(X).lightness([[20, 50], [20, 50.3], [23, 50]])
    assert between_steps == pytest.approx(usual)
    assert between_codes > OSD().fit(X).lightness(X).max()
