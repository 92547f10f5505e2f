"""Generated training rows that repeat each other, or differ harmlessly from later rows.

Each gives training rows, and new rows that the table's owner would call ordinary.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from osd_pyod._runtime import Floats

_Rows = tuple[Floats, Floats]
HISTORIES: dict[str, Callable[[Generator], _Rows]] = {}


def _history(make: Callable[[Generator], _Rows]) -> Callable[[Generator], _Rows]:
    HISTORIES[make.__name__.replace("_", " ")] = make
    return make


def _independent(rng: Generator, n_rows: int, n_columns: int = 5) -> _Rows:
    return rng.normal(size=(n_rows, n_columns)), rng.normal(size=(1000, n_columns))


def _halves(X: Floats) -> _Rows:
    return X[: len(X) // 2], X[len(X) // 2 :]


@_history
def independent_rows(rng: Generator) -> _Rows:
    return _independent(rng, 1000)


@_history
def few_rows_of_many_columns(rng: Generator) -> _Rows:
    return _independent(rng, 100, 50)


@_history
def rows_doubled_by_a_join(rng: Generator) -> _Rows:
    train, new = _independent(rng, 500)
    return train.repeat(2, axis=0), new


@_history
def ten_copies_of_each_row(rng: Generator) -> _Rows:
    train, new = _independent(rng, 100)
    return rng.permutation(train.repeat(10, axis=0)), new


@_history
def resampled_rows(rng: Generator) -> _Rows:
    train, new = _independent(rng, 1000)
    return rng.choice(train, len(train)), new


@_history
def a_price_that_is_set_daily(rng: Generator) -> _Rows:
    prices = rng.normal(20, 3, 120).round(2).repeat(24)
    return _halves(np.c_[rng.normal(size=(len(prices), 4)), prices])


@_history
def a_panel_of_firms(rng: Generator) -> _Rows:
    """Twelve years a firm, of which two columns never change. The new rows are other firms'."""
    fixed = rng.normal(size=(200, 2)).repeat(12, axis=0)
    return _halves(np.c_[rng.normal(size=(len(fixed), 3)), fixed])


@_history
def ten_rows_to_a_group(rng: Generator) -> _Rows:
    centres = rng.normal(size=(200, 5)).repeat(10, axis=0)
    return _halves(rng.normal(centres, 0.3))


@_history
def sliding_windows(rng: Generator) -> _Rows:
    return _halves(sliding_window_view(rng.normal(size=2007), 8).copy())


@_history
def rolling_means(rng: Generator) -> _Rows:
    return _halves(sliding_window_view(rng.normal(size=(2009, 5)), 10, axis=0).mean(axis=2))


@_history
def a_sensor_that_gains_a_digit(rng: Generator) -> _Rows:
    train, new = _independent(rng, 1000)
    return train.round(1), new.round(2)


@_history
def a_history_in_whole_numbers(rng: Generator) -> _Rows:
    train, new = (50 + 4 * rows for rows in _independent(rng, 1000))
    return train.round(), new


@_history
def a_constant_as_float32(rng: Generator) -> _Rows:
    train, new = (np.c_[rows, np.full(len(rows), 98_765.4)] for rows in _independent(rng, 1000))
    return train, new.astype(np.float32).astype(np.float64)


@_history
def a_daily_price_in_shuffled_rows(rng: Generator) -> _Rows:
    """Without the rows' order, the prices look like a fixed list of codes."""
    train, new = a_price_that_is_set_daily(rng)
    return rng.permutation(train), new
