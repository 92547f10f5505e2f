"""Plain outliers in generated tables: what the detector finds alone, it finds when wrapped."""

import numpy as np
import pytest
from generated.messy import PLANTED, TABLES
from generated.shaped import SHAPES
from pyod.models.ecod import ECOD
from pyod.models.gmm import GMM
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from sklearn.base import clone

from osd_pyod import OSDWrapped

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("_trusting")]

DETECTORS = LOF(), KNN(), ECOD(), HBOS(), IForest(50, random_state=0), GMM(random_state=0)


def flag_planted_rows(model, X):
    scores = clone(model).fit(X).decision_scores_
    return scores[:PLANTED] > np.quantile(scores, 1 - min(0.02, 200 / len(X)))


def assert_finds_are_kept(X, detectors, most_lost=3):
    plain = np.array([flag_planted_rows(detector, X) for detector in detectors])
    wrapped = np.array([flag_planted_rows(OSDWrapped(detector), X) for detector in detectors])
    assert plain.sum() >= PLANTED / 2
    assert np.sum(plain & ~wrapped) <= most_lost
    assert wrapped.sum() >= plain.sum() - 1


@pytest.mark.parametrize("table", TABLES)
def test_what_was_found_stays_found(table):
    assert_finds_are_kept(TABLES[table](np.random.default_rng(0)), DETECTORS)


@pytest.mark.parametrize("n_rows", [1000, 5000])
@pytest.mark.parametrize("shape", SHAPES)
def test_flown_rows_do_not_bury_what_lies_off_a_shape(shape, n_rows):
    # Of 1,000 rows, the planted ones fill half of the top 2%.
    assert_finds_are_kept(
        SHAPES[shape](np.random.default_rng(0), n_rows), DETECTORS, 4 if n_rows == 1000 else 3
    )


@pytest.mark.parametrize("shape", ["a ring", "many small clusters"])
def test_finds_are_kept_in_a_table_a_hundred_times_the_reference(shape):
    assert_finds_are_kept(SHAPES[shape](np.random.default_rng(0), 100_000), [LOF()])


def test_an_unseen_one_hot_category_is_flagged_about_as_often_as_without_osd(rng):
    X = np.c_[np.eye(5)[rng.integers(5, size=2000)], rng.normal(size=(2000, 2))]
    new = np.c_[np.zeros((300, 5)), rng.normal(size=(300, 2))]
    plain, wrapped = LOF(contamination=0.01), OSDWrapped(LOF(contamination=0.01))
    assert wrapped.fit(X).predict(new).mean() > 0.8 * plain.fit(X).predict(new).mean() > 0.5
