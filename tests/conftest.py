import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from osd_pyod._demo.sales import sales as generated_sales
from osd_pyod._demo.sales import with_errors

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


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
    return pd.DataFrame(with_errors(generated_sales()))
