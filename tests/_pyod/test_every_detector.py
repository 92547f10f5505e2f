"""One contract for every detector in the installed PyOD."""

import pickle

import numpy as np
import pytest
from catalogue import (
    BATCH_DEPENDENT,
    DETECTORS,
    FEW_ROWS,
    NO_SINGLE_ROW,
    RANDOM_WHEN_SCORING,
    TABULAR,
    build,
    is_supervised,
    load,
    run_uncompiled,
    seed_globals,
)
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from osd_pyod import OSD, OSDWrapped
from osd_pyod._pyod import depends_on_batch, make_unfitted_copy

pytestmark = pytest.mark.filterwarnings("ignore")


def seeded_fit(model, *arguments, copy=False):
    seed_globals()  # some detectors take no seed of their own
    model = make_unfitted_copy(model) if copy else model
    model.fit(*arguments)
    return model


def test_discovery_finds_the_detectors():
    assert len(TABULAR) > 40
    assert {("lof", "LOF"), ("vae", "VAE"), ("xgbod", "XGBOD")} <= set(TABULAR)


@pytest.mark.parametrize(("module", "name"), TABULAR)
def test_contract(module, name, X, X_new, monkeypatch):
    run_uncompiled(module, name, monkeypatch)
    columns, (n_rows, n_new) = 1 if name == "MAD" else 4, (30, 8) if name in FEW_ROWS else (70, 24)
    X, X_new = X[-n_rows:, :columns], X_new[-n_new:, :columns]
    base = build(module, name)
    y = [np.arange(70) >= 60] if is_supervised(base) else []
    before = {key: id(value) for key, value in vars(base).items()}

    clf = seeded_fit(clone(OSDWrapped(base)).set_params(base_detector=base), X, *y)
    twin = seeded_fit(base, OSD(flight=clf.flight_).fit_transform(X), *y, copy=True)
    unmoved = seeded_fit(base, X, *y, copy=True)

    assert {key: id(value) for key, value in vars(base).items()} == before
    assert type(clf.detector_) is type(base)
    assert_array_equal(clf.decision_scores_, np.ravel(clf.detector_.decision_scores_))
    assert_array_equal(clf.labels_, clf.detector_.labels_)
    assert_array_equal(clf.labels_, clf.decision_scores_ > clf.threshold_)
    assert_allclose(clf.decision_scores_, np.ravel(twin.decision_scores_), rtol=1e-6)
    if name not in ("KPCA", "XGBOD"):  # on these rows, they score alike moved and unmoved
        assert not np.allclose(clf.decision_scores_, np.ravel(unmoved.decision_scores_))

    scores = clf.decision_function(X_new)
    assert scores.shape == (n_new,)
    assert np.isfinite(scores).all()
    labels, confidence = clf.predict(X_new, return_confidence=True)
    assert set(labels) <= {0, 1}
    assert np.all((confidence >= 0) & (confidence <= 1))
    for method in "linear", "unify":
        assert_allclose(clf.predict_proba(X_new, method=method).sum(axis=1), np.ones(n_new))
    rejected, statistics = clf.predict_with_rejection(X_new, T=4, return_stats=True)
    assert set(rejected) <= {-2, 0, 1}
    assert np.isfinite(statistics).all()

    moved = clf.osd_.transform(X_new)
    assert not np.array_equal(moved, X_new)
    if name not in RANDOM_WHEN_SCORING:
        assert_allclose(scores, np.ravel(clf.detector_.decision_function(moved)), rtol=1e-6)
        assert_array_equal(labels, clf.detector_.predict(moved))
    assert depends_on_batch(clf.detector_, moved) == (name in BATCH_DEPENDENT | RANDOM_WHEN_SCORING)
    if name not in BATCH_DEPENDENT | RANDOM_WHEN_SCORING | NO_SINGLE_ROW:
        assert_allclose(clf.decision_function([X_new[3]]), scores[3], rtol=1e-4, atol=1e-6)

    try:
        pickle.dumps(clf.detector_)
    except (AttributeError, pickle.PicklingError):  # the plain detector cannot be saved either
        pass
    else:
        loaded = pickle.loads(pickle.dumps(clf))
        assert_array_equal(loaded.labels_, clf.labels_)
        if name not in RANDOM_WHEN_SCORING:
            assert_allclose(loaded.decision_function(X_new), scores, rtol=1e-6)

    oddest, plainest = scores.argsort()[[-1, 0]]
    clf.learn(X_new[[oddest]], [0]).learn(X_new[[plainest]], [1])
    assert clf.predict(X_new)[[oddest, plainest]].tolist() == [0, 1]


@pytest.mark.parametrize(("module", "name"), sorted(set(DETECTORS) - set(TABULAR)))
def test_other_kinds_of_data_are_refused(module, name, X):
    kind = load(module, name)
    cure = {"py": "graph detector", "ts": r"TimeSeriesOD\(OSDWrapped"}.get(
        module[:2], "EmbeddingOD"
    )
    with pytest.raises(TypeError, match=cure):
        OSDWrapped(kind.__new__(kind)).fit(X)
