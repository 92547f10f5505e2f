import os

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from pyod.models import hbos
from sklearn import config_context

from osd_pyod import OSD, TableEncoder
from osd_pyod._command.demo_tables import plant_errors
from osd_pyod._command.demo_tables import sales as generated_sales

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests' processes fill the cores already, and idle threads of these libraries spin.
for library in "OMP", "OPENBLAS":
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
for value in vars(hbos).values():
    if numba.extending.is_jitted(value):
        value.enable_caching()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _share_the_compiling():
    """Most tests start with the default method. One process compiles the other kernels instead."""
    if os.environ.get("PYTEST_XDIST_WORKER") == "gw1":
        X = np.random.default_rng(0).normal(size=(30, 3))
        TableEncoder().fit_transform(generated_sales(100))
        OSD(method="paper").fit(X)
        hbos.HBOS().fit(X)


@pytest.fixture
def _trusting():
    """For tests that fit many forests, whose trees spend much of their time on checks."""
    with config_context(skip_parameter_validation=True, assume_finite=True):
        yield


@pytest.fixture(params=["auto", "paper", "literal"])
def method(request):
    return request.param


@pytest.fixture(params=["apart", "outward"])
def flight(request):
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X(rng):
    """Two clusters in columns of unlike units; the last ten rows are scattered outliers."""
    clusters = rng.normal(size=(190, 4)) + rng.choice([0, 5], size=(190, 1))
    return np.r_[clusters, rng.uniform(-8, 13, size=(10, 4))] * [1, 10, 0.1, 3]


@pytest.fixture
def X_new(X, rng):
    return X[::4] + rng.normal(size=(50, 4)) * [0.5, 5, 0.05, 1.5]


@pytest.fixture
def sales():
    """A raw table with an id, a time, a shop, an amount and its tax, and nothing wrong."""
    return pd.DataFrame(generated_sales())


@pytest.fixture
def spoilt():
    """The same with `ERRORS`."""
    return pd.DataFrame(plant_errors(generated_sales()))
