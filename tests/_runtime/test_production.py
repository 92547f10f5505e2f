"""Threads, forks, interruption, progress and unfriendly installs."""

import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr
from unittest.mock import Mock

import joblib
import pytest
from numpy.testing import assert_array_equal
from pyod.models.ecod import ECOD
from pyod.models.knn import KNN
from pyod.models.lscp import LSCP

from osd_pyod import OSD, OSDWrapped
from osd_pyod._runtime import Workers, kernel, workers


def run_python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("base", [KNN(), ECOD()], ids=["KNN", "ECOD"])
@pytest.mark.filterwarnings("ignore:Most of these rows lie beyond")
def test_many_threads_score_on_one_model(X, rng, method, base):
    clf = OSDWrapped(base, method=method, n_jobs=2).fit(X)
    batches = [rng.normal(size=(200 + 50 * i, 4)) for i in range(24)]
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(clf.decision_function, batches))
    for batch, result in zip(batches, results, strict=True):
        assert_array_equal(result, clf.decision_function(batch))


def test_scoring_writes_nothing_on_shared_detectors(X, X_new):
    clf = OSDWrapped(LSCP([ECOD(), KNN()], n_bins=2, random_state=0)).fit(X)
    working_values = clf.detector_.detector_list[0].O
    clf.predict(X_new)
    assert clf.detector_.detector_list[0].O is working_values


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_scores(rng, method):
    X, new = rng.normal(size=(1500, 16)), rng.normal(size=(9000, 16))
    clf = OSDWrapped(ECOD(), method=method, n_jobs=2).fit(X)
    expected = clf.decision_function(new)
    worker = multiprocessing.get_context("fork").Process(
        target=lambda: assert_array_equal(clf.decision_function(new), expected), daemon=True
    )
    worker.start()
    worker.join(120)
    assert worker.exitcode == 0


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interruption_drops_the_remaining_work(n_jobs):
    started, threads = [], threading.active_count()

    def task(part):
        started.append(part)
        if part.start == 3:
            raise KeyboardInterrupt
        threading.Event().wait(0.01)

    with pytest.raises(KeyboardInterrupt):
        Workers(n_jobs).run(task, 2000, 1, "")
    assert len(started) < 2000
    assert threading.active_count() <= threads


def test_an_interrupted_fit_leaves_the_earlier_model(X):
    # Only rows outside the fit's sample show in the progress of the move.
    osd = OSD(max_samples=20, verbose=True).fit(X)
    expected = osd.transform(X)

    def interrupt_the_move(progress):
        if "moving" in progress:
            raise KeyboardInterrupt

    with redirect_stderr(Mock(write=interrupt_the_move)), pytest.raises(KeyboardInterrupt):
        osd.fit_transform(X[:50, :2])
    assert_array_equal(osd.transform(X), expected)


def test_progress_only_when_verbose(X, method, capsys):
    OSDWrapped(KNN(), method=method).fit(X)
    assert capsys.readouterr() == ("", "")
    OSDWrapped(KNN(), method=method, verbose=True).fit(X)
    assert "200/200" in capsys.readouterr().err


def test_import_compiles_nothing_and_loads_no_extra():
    code = """
import sys, numba
from osd_pyod import OSDWrapped
print([name for name in ("dask", "matplotlib", "torch", "polars") if name in sys.modules])
modules = [module for name, module in sys.modules.items() if name.startswith("osd_pyod")]
kernels = [f for m in modules for f in vars(m).values() if numba.extending.is_jitted(f)]
print(len(kernels) > 5, any(f.signatures for f in kernels))
"""
    assert run_python(code).splitlines() == ["[]", "True False"]


def test_an_interruption_between_two_results_drops_the_remaining_work(monkeypatch):
    started, clock = [], Mock(side_effect=[0, KeyboardInterrupt])
    monkeypatch.setattr(workers, "time", Mock(monotonic=clock))
    with pytest.raises(KeyboardInterrupt):
        Workers(2).run(lambda part: started.append(threading.Event().wait(0.01)), 500, 1, "")
    assert len(started) < 500


def test_two_jobs_run_at_once():
    both, met = threading.Barrier(2, timeout=30), []
    Workers(2).run(lambda part: met.append(both.wait()), 2, 1, "")
    assert sorted(met) == [0, 1]


def test_kernels_release_the_interpreter():
    assert kernel(run_python).targetoptions["nogil"]


def count_threads(n_jobs):
    return Workers(n_jobs).n_threads


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_pools_worker_has_its_threads():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map(count_threads, [None, 2, -1, -999]) == [1, 2, joblib.cpu_count(), 1]
    with joblib.parallel_backend("threading", n_jobs=3):
        assert count_threads(None) == 3
