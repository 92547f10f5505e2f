"""Generated tables whose normal rows have a shape. The first `PLANTED` rows lie off it.

Most of their values are usual one by one, so a row that flies can land among the outliers, or an
outlier among the normal rows. Each table can be drawn at any size from 1,000 rows up.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from osd_pyod._command.demo_tables import PLANTED, a_daily_cycle, a_ring, on_a_sphere, random_signs
from osd_pyod._runtime import Floats

_Table = Callable[[Generator, int], Floats]
SHAPES: dict[str, _Table] = {}


def _shape(make: _Table) -> _Table:
    SHAPES[make.__name__.replace("_", " ")] = make
    return make


for _shown in a_ring, a_daily_cycle:
    _shape(_shown)


@_shape
def a_hollow_ball(rng: Generator, n_rows: int) -> Floats:
    return on_a_sphere(rng, n_rows, 4)


@_shape
def a_spiral(rng: Generator, n_rows: int) -> Floats:
    """The planted rows lie midway between its turns."""
    turns = np.sqrt(rng.uniform(0.25, 6.25, n_rows))
    radii = turns + rng.normal(0, 0.03, n_rows) - 0.5 * (np.arange(n_rows) < PLANTED)
    return radii[:, None] * np.c_[np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]


@_shape
def a_trend(rng: Generator, n_rows: int) -> Floats:
    """A meter that rises with the days, and was misread in the planted rows."""
    days = rng.uniform(0, 365, n_rows)
    days[:PLANTED] = np.linspace(80, 280, PLANTED)
    readings = days + rng.normal(0, 2, n_rows)
    readings[:PLANTED] += random_signs(rng) * rng.uniform(30, 70, PLANTED)
    return np.c_[days, readings]


@_shape
def a_cross(rng: Generator, n_rows: int) -> Floats:
    """One of two pumps runs at a time, and in the planted rows both."""
    X = rng.uniform(-1, 1, (n_rows, 1)) * np.eye(2)[rng.integers(2, size=n_rows)]
    X[:PLANTED] = np.c_[random_signs(rng), random_signs(rng)] * rng.uniform(0.25, 0.7, (PLANTED, 2))
    return X + rng.normal(0, 0.01, X.shape)


@_shape
def shares_of_a_whole(rng: Generator, n_rows: int) -> Floats:
    X = rng.dirichlet([4, 3, 2], n_rows)
    X[:PLANTED] *= 1 + random_signs(rng)[:, None] * rng.uniform(0.25, 0.4, (PLANTED, 1))
    return X


@_shape
def price_times_quantity(rng: Generator, n_rows: int) -> Floats:
    prices, quantities = rng.uniform(2, 10, n_rows), rng.integers(1, 9, n_rows)
    totals = prices * quantities
    totals[:PLANTED] += rng.uniform(10, 25, PLANTED)
    return np.c_[prices, quantities, totals]


def _clusters(rng: Generator, n_rows: int, sizes: Floats, spreads: Floats, width: int) -> Floats:
    which = rng.choice(len(sizes), n_rows, p=sizes / sizes.sum())
    X = rng.normal(rng.random((len(sizes), width))[which], spreads[which, None])
    X[:PLANTED] = rng.random((PLANTED, width))
    return X


@_shape
def cities_and_villages(rng: Generator, n_rows: int) -> Floats:
    sizes = np.geomspace(1, 30, 16)
    return _clusters(rng, n_rows, sizes, 0.001 * np.sqrt(sizes), 2)


@_shape
def dense_and_loose_clusters(rng: Generator, n_rows: int) -> Floats:
    return _clusters(rng, n_rows, np.ones(6), np.geomspace(0.0005, 0.03, 6), 3)


@_shape
def many_small_clusters(rng: Generator, n_rows: int) -> Floats:
    """About 40 rows each, so that a large table has more clusters than reference rows."""
    ones = np.ones(n_rows // 40)
    return _clusters(rng, n_rows, ones, 0.001 * ones, 4)


@_shape
def three_speeds(rng: Generator, n_rows: int) -> Floats:
    """A fan's speed and the room's temperature. The planted rows run between two settings."""
    speeds = rng.choice([10.0, 20.0, 30.0], n_rows, p=[0.6, 0.33, 0.07])
    speeds[:PLANTED] = 20 + random_signs(rng) * np.linspace(3, 7, PLANTED)
    return rng.normal(np.c_[speeds, np.full(n_rows, 21)], [0.3, 2])


@_shape
def a_lattice(rng: Generator, n_rows: int) -> Floats:
    """Whole numbers, but for one cell of each planted row."""
    X = rng.integers(4, size=(n_rows, 3)).astype(float)
    X[np.arange(PLANTED), rng.integers(3, size=PLANTED)] = 0.5 + rng.integers(3, size=PLANTED)
    return X


@_shape
def nested_categories(rng: Generator, n_rows: int) -> Floats:
    """Twelve shops in four regions, one-hot, and an amount. Planted rows have the wrong region."""
    shops = rng.integers(12, size=n_rows)
    regions = shops // 3
    regions[:PLANTED] = (regions[:PLANTED] + rng.integers(1, 4, PLANTED)) % 4
    return np.c_[np.eye(12)[shops], np.eye(4)[regions], rng.normal(size=n_rows)]
