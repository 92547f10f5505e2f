"""Plain outliers in messy tables: what the detector finds alone, it still finds when wrapped."""

import numpy as np
import pytest
from pyod.models.ecod import ECOD
from pyod.models.gmm import GMM
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from sklearn.base import clone

from osd_pyod import OSDWrapped
from osd_pyod._demo.messy import PLANTED, TABLES

pytestmark = pytest.mark.filterwarnings("ignore")

DETECTORS = LOF(), KNN(), ECOD(), HBOS(), IForest(50, random_state=0), GMM(random_state=0)


def found(model, X):
    scores = clone(model).fit(X).decision_scores_
    return scores[:PLANTED] > np.quantile(scores, 0.98)


@pytest.mark.parametrize("table", TABLES)
def test_what_was_found_stays_found(table):
    X = TABLES[table](np.random.default_rng(0))
    plain = np.array([found(detector, X) for detector in DETECTORS])
    wrapped = np.array([found(OSDWrapped(detector), X) for detector in DETECTORS])
    assert plain.sum() >= PLANTED
    assert np.sum(plain & ~wrapped) <= 3
    assert wrapped.sum() >= plain.sum()
