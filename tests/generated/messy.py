"""Generated tables with the flaws of real ones. The first `PLANTED` rows are plain outliers."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from osd_pyod._command.demo_tables import (
    PLANTED,
    ROWS,
    an_idle_machine,
    gaussian_readings,
    machine,
    one_hot_categories,
    several_sentinels,
)
from osd_pyod._runtime import Floats

TABLES: dict[str, Callable[[Generator], Floats]] = {}


def _table(make: Callable[[Generator], Floats]) -> Callable[[Generator], Floats]:
    TABLES[make.__name__.replace("_", " ")] = make
    return make


for _shown in several_sentinels, one_hot_categories, an_idle_machine:
    _table(_shown)


@_table
def one_sentinel(rng: Generator) -> Floats:
    X = gaussian_readings(rng, 4, faulty=1)
    X[-1, 0] = 999_999
    return X


@_table
def a_common_sentinel(rng: Generator) -> Floats:
    X = gaussian_readings(rng, 4, faulty=1)
    X[-ROWS // 10 :, 0] = -999
    return X


@_table
def wrong_units(rng: Generator) -> Floats:
    """Weight, height, age and income, with some weights in grams and heights in centimetres."""
    X = np.c_[rng.normal([70, 1.7, 40], [12, 0.1, 12], (ROWS, 3)), rng.lognormal(10, 0.5, ROWS)]
    X[: PLANTED // 2, 0] *= 1000
    X[PLANTED // 2 : PLANTED, 1] *= 100
    return X


@_table
def common_flags(rng: Generator) -> Floats:
    return np.c_[gaussian_readings(rng, 2), rng.random((ROWS, 10)) < rng.uniform(0.2, 0.5, 10)]


@_table
def rare_flags(rng: Generator) -> Floats:
    return np.c_[gaussian_readings(rng, 3), rng.random((ROWS, 15)) < 0.004]


@_table
def an_id_and_a_timestamp(rng: Generator) -> Floats:
    return np.c_[rng.permutation(ROWS), rng.uniform(1.7e9, 1.73e9, ROWS), gaussian_readings(rng, 3)]


@_table
def many_columns(rng: Generator) -> Floats:
    return gaussian_readings(rng, 40)


@_table
def heavy_tails(rng: Generator) -> Floats:
    X = rng.lognormal(3, 1, (ROWS, 4))
    X[:PLANTED, 1] = X[:, 1].max() * 10 ** rng.uniform(1, 4, PLANTED)
    return X


@_table
def counts(rng: Generator) -> Floats:
    means = np.array([0.05, 0.2, 1, 3, 10, 30])
    X, odd = rng.poisson(means, (ROWS, 6)).astype(float), rng.integers(6, size=PLANTED)
    X[np.arange(PLANTED), odd] = np.round(means + 9 * np.sqrt(means) + 4)[odd]
    return X


@_table
def ratings(rng: Generator) -> Floats:
    """Eight related answers from 1 to 5. The planted rows mix the two extremes."""
    X = (rng.normal(3.3, 1, (ROWS, 1)) + rng.normal(0, 0.5, (ROWS, 8))).round().clip(1, 5)
    X[:PLANTED] = rng.permuted(np.tile([1, 5], (PLANTED, 4)), axis=1)
    return X


@_table
def mostly_zeros(rng: Generator) -> Floats:
    X = np.where(rng.random((ROWS, 10)) < 0.12, rng.gamma(2, size=(ROWS, 10)), 0)
    X[np.arange(PLANTED), rng.integers(10, size=PLANTED)] = rng.uniform(25, 60, PLANTED)
    return X


@_table
def a_machine_that_seldom_runs(rng: Generator) -> Floats:
    return machine(rng, idle=0.93)


@_table
def a_broken_relation(rng: Generator) -> Floats:
    """Two meters that agree, except in the planted rows, whose values are usual one by one."""
    X = rng.normal(size=(ROWS, 5))
    X[:PLANTED, 0] = np.linspace(0.6, 1.2, PLANTED) * rng.choice([-1, 1], PLANTED)
    X[:, 1] = np.where(np.arange(ROWS) < PLANTED, -1, 1) * X[:, 0] + X[:, 1] / 20
    return X


@_table
def beside_a_dense_cluster(rng: Generator) -> Floats:
    X = rng.normal(size=(ROWS, 3))
    X[:PLANTED] *= 12 / np.linalg.norm(X[:PLANTED], axis=1, keepdims=True)
    X[ROWS // 2 :] = 80 + 15 * X[ROWS // 2 :]
    return X


@_table
def a_tight_group(rng: Generator) -> Floats:
    X = rng.normal(size=(ROWS, 5))
    X[:PLANTED] = 4 * rng.choice([-1, 1], 5) + X[:PLANTED] / 25
    return X


@_table
def copies_of_one_outlier(rng: Generator) -> Floats:
    X = rng.normal(size=(ROWS, 5))
    X[:PLANTED] = 4 * rng.choice([-1, 1], 5)
    return X
