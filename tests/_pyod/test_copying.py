"""Copying a detector runs its constructor, which must not reach the caller's generators."""
# ruff: noqa: NPY002

import random
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyod.models.hbos import HBOS
from pyod.models.knn import KNN
from pyod.models.lscp import LSCP
from sklearn.base import clone

from osd_pyod import OSDWrapped

pytestmark = pytest.mark.filterwarnings("ignore")


class Seeding(KNN):
    """As the neural detectors: its constructor seeds the globals, and its fit draws from them."""

    def __init__(self, contamination=0.1, n_neighbors=5):
        super().__init__(contamination, n_neighbors)
        random.seed(1)
        np.random.seed(1)

    def fit(self, X, y=None):
        self.draws_ = random.random(), np.random.random()
        return super().fit(X)


def iqr():
    return pytest.importorskip("pythresh.thresholds.iqr").IQR()


def neural(module, name, **params):
    pytest.importorskip("torch")
    return getattr(pytest.importorskip(f"pyod.models.{module}"), name)(**params)


MODELS = {
    "seeding": lambda: OSDWrapped(Seeding()),
    "thresholder": lambda: OSDWrapped(KNN(), contamination=iqr()),
    "detectors-thresholder": lambda: OSDWrapped(KNN(contamination=iqr())),
    "AutoEncoder": lambda: OSDWrapped(
        neural("auto_encoder", "AutoEncoder", epoch_num=1, verbose=0)
    ),
    "DIF": lambda: OSDWrapped(neural("dif", "DIF", n_ensemble=2, random_state=0)),
}


@pytest.mark.parametrize("name", MODELS)
def test_fits_repeat_and_the_callers_draws_do_not(X, name):
    clf, draws, scores = MODELS[name](), set(), []
    for _ in range(3):
        scores.append(clf.fit(X).decision_scores_)
        draws |= {np.random.random(), random.random()}
    assert len(draws) == 6
    assert_array_equal(scores[1:], scores[:-1])


@pytest.mark.parametrize("name", MODELS)
def test_a_seed_of_the_callers_stands(X, name):
    clf = MODELS[name]()
    random.seed(5)
    np.random.seed(5)
    clone(clf).set_params(base_detector__contamination=0.2)
    clf.fit(X)
    assert random.random() == random.Random(5).random()
    assert np.random.random() == np.random.RandomState(5).random()


def test_torchs_generator_is_put_back(X):
    torch = pytest.importorskip("torch")
    clf, expected = MODELS["AutoEncoder"](), torch.manual_seed(5).get_state()
    clf.fit(X)
    assert torch.equal(torch.get_rng_state(), expected)


def test_the_fit_has_the_constructors_seed(X):
    clf = OSDWrapped(Seeding())
    np.random.seed(5)
    assert clf.fit(X).draws_ == Seeding().fit(X).draws_


def test_a_thresholders_seed_does_not_reach_the_detector(X):
    class Drawing(KNN):
        def fit(self, X, y=None):
            self.draw_ = np.random.random()
            return super().fit(X)

    clf = OSDWrapped(Drawing(contamination=iqr()))
    assert clf.fit(X).draw_ != clf.fit(X).draw_


def test_another_threads_draws_are_not_undone(X):
    draws = []

    def draw():
        draws.extend([random.random(), np.random.random()])

    class Interrupted(KNN):
        def __init__(self):
            super().__init__()
            thread = threading.Thread(target=draw)
            thread.start()
            thread.join()

    clf = OSDWrapped(Interrupted())
    for _ in range(3):
        clone(clf).fit(X)
        draw()
    assert len(set(draws)) == len(draws) > 12


@pytest.mark.parametrize("holder", ["wrapper", "member"])
def test_a_thresholder_without_a_seed_leaves_the_callers(X, holder):
    unseeded = type(iqr())(random_state=None)
    clf = OSDWrapped(KNN(), contamination=unseeded)
    if holder == "member":
        clf = OSDWrapped(LSCP([HBOS(contamination=unseeded), KNN()]))
    np.random.seed(5)
    clf.fit(X)
    assert np.random.random() == np.random.RandomState(5).random()
