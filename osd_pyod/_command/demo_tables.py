"""The demo's generated tables: a raw table of sales, and tables of numbers.

The first `PLANTED` rows of each table of numbers are plain outliers.
"""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.random import Generator

from .._runtime import Floats

ROWS = 2000
PLANTED = 10
# Each error is a row, a column, and the value that was typed there.
ERRORS = [
    (400, "amount", 900.0),
    (800, "shop", "nroth"),
    (1200, "tax", 0.0),
    (1500, "time", "1900-01-01 00:00"),
    (1800, "amount", "call me"),
]


def sales(n_rows: int = 2000, seed: int = 0) -> dict[str, list[Any]]:
    """Twenty sales a weekday, in office hours. The tax is a fifth, and now and then missing."""
    rng = np.random.default_rng(seed)
    days = np.arange(n_rows) // 20
    minutes = np.sort((days + days // 5 * 2) * 24 * 60 + rng.integers(9 * 60, 17 * 60, n_rows))
    times = [datetime(2026, 1, 5) + timedelta(minutes=m) for m in minutes.tolist()]
    amounts = rng.lognormal(3, 0.4, n_rows).round(2)
    taxes = np.where(rng.random(n_rows) < 0.03, np.nan, (amounts / 5).round(2))
    return {
        "id": list(range(n_rows)),
        "time": [f"{time:%Y-%m-%d %H:%M}" for time in times],
        "shop": rng.choice(["north", "south", "east"], n_rows).tolist(),
        "amount": amounts.tolist(),
        "tax": taxes.tolist(),
    }


def plant_errors(table: dict[str, list[Any]]) -> dict[str, list[Any]]:
    spoilt = {name: list(values) for name, values in table.items()}
    for row, column, value in ERRORS:
        spoilt[column][row] = value
    return spoilt


def gaussian_readings(rng: Generator, n_columns: int, faulty: int | None = None) -> Floats:
    """Gaussian readings. Each planted row is 7 to 10 deviations off in one of the first columns."""
    X = rng.normal(size=(ROWS, n_columns))
    offsets = rng.uniform(7, 10, PLANTED) * rng.choice([-1, 1], PLANTED)
    X[np.arange(PLANTED), rng.integers(faulty or n_columns, size=PLANTED)] = offsets
    return 50 + 5 * X


def several_sentinels(rng: Generator) -> Floats:
    X = gaussian_readings(rng, 5, faulty=3)
    X[-4:, 0], X[-8:-4, 1], X[-11:-8, 2] = -999, 9999, 1e9
    return X


def one_hot_categories(rng: Generator) -> Floats:
    shares = 1 / np.arange(1, 26) ** 1.5
    return np.c_[gaussian_readings(rng, 2), rng.multinomial(1, shares / shares.sum(), ROWS)]


def machine(rng: Generator, idle: float) -> Floats:
    X = gaussian_readings(rng, 4) * [1, 30, 0.1, 0.5]
    X[-int(idle * ROWS) :] = 0
    return X


def an_idle_machine(rng: Generator) -> Floats:
    return machine(rng, idle=0.7)


def random_signs(rng: Generator) -> Floats:
    return rng.choice([-1.0, 1.0], PLANTED)


def on_a_sphere(rng: Generator, n_rows: int, n_columns: int) -> Floats:
    X = rng.normal(size=(n_rows, n_columns))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    X[:PLANTED] *= np.linspace(0.1, 0.6, PLANTED)[:, None]
    return X + rng.normal(0, 0.025, X.shape)


def a_ring(rng: Generator, n_rows: int = ROWS) -> Floats:
    return on_a_sphere(rng, n_rows, 2)


def a_daily_cycle(rng: Generator, n_rows: int = ROWS) -> Floats:
    """The time of day and the temperature. The planted rows have the other half of the day's."""
    hours = rng.uniform(0, 24, n_rows)
    hours[:PLANTED] = 9 + 6 * random_signs(rng) + np.linspace(-2.5, 2.5, PLANTED)
    warmth = np.cos(np.pi * (hours - 15) / 12)
    warmth[:PLANTED] *= -rng.uniform(0, 0.8, PLANTED)
    return np.c_[hours, 14 + 8 * warmth + rng.normal(0, 0.4, n_rows)]
