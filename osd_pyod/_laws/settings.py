"""The keywords that `OSD` and `OSDWrapped` share, and their checks."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._runtime import Ints, Workers

# This limit is far beyond any use, and small enough that no flight overflows.
_MAX_DURATION = 1e12

_ROWS_DRAWN_AT_ONCE = 2**20


@dataclass(frozen=True)
class Settings:
    """Checked keywords. `OSD` documents them."""

    method: str
    flight: str
    n_neighbors: int | None
    duration: float
    repulsion: bool
    scale: bool
    cut: str | float | None
    bomb: str
    max_samples: int
    random_state: int | np.random.RandomState | None
    n_jobs: int | None
    verbose: bool

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_keyword(name, value)

    @property
    def workers(self) -> Workers:
        return Workers(self.n_jobs, self.verbose)

    def make_generator(self) -> np.random.Generator:
        is_fixed = isinstance(self.random_state, Integral)
        return np.random.default_rng(
            (_draw_cached_seed if is_fixed else _draw_seed)(self.random_state)
        )

    def draw(self, n_rows: int, size: int) -> Ints:
        """The numbers of `size` random rows in random order, or of all if there are no more.

        The seed gives each row number a priority, and the lowest come first. So a smaller draw is
        the start of a larger one, and an appended row displaces at most one other.
        """
        generator, numbers, priorities = self.make_generator(), np.empty(0, np.int64), np.empty(0)
        for start in range(0, n_rows, _ROWS_DRAWN_AT_ONCE):
            offered = generator.random(min(_ROWS_DRAWN_AT_ONCE, n_rows - start))
            # Far more than `size` priorities lie below this bound, and it spares a long sort.
            low = np.flatnonzero(offered < (size + 10 * np.sqrt(size) + 50) / n_rows)
            numbers = np.append(numbers, start + low)
            priorities = np.append(priorities, offered[low])
        return numbers[np.argsort(priorities)[:size]]


def _draw_seed(random_state: Any) -> int:
    return check_random_state(random_state).randint(2**31 - 1)


# Seeding a RandomState takes a tenth of the time to fit a small table, so the result is cached.
_draw_cached_seed = lru_cache(_draw_seed)


def settings_of(estimator: object) -> Settings:
    return Settings(**{field.name: getattr(estimator, field.name) for field in fields(Settings)})


def check_keyword(name: str, value: object) -> None:
    """Raise a ValueError that says what `name` accepts, unless `value` is acceptable."""
    accepts, expected = _RULES[name]
    if not accepts(value):
        raise ValueError(f"{name} must be {expected}; got {value!r}.")


def _is_one_of(value: object, *options: str) -> bool:
    return isinstance(value, str) and value in options


def _is_between(value: Any, low: float, high: float, kind: Any = Real) -> bool:
    is_number = isinstance(value, kind) and not isinstance(value, bool)
    return is_number and bool(low <= value <= high)


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "method": (lambda v: _is_one_of(v, "auto", "paper", "literal"), "'auto', 'paper' or 'literal'"),
    "flight": (lambda v: _is_one_of(v, "auto", "apart", "outward"), "'auto', 'apart' or 'outward'"),
    "n_neighbors": (
        lambda v: v is None or _is_between(v, 1, np.inf, Integral),
        "None or an integer of at least 1",
    ),
    "duration": (
        lambda v: _is_between(v, 0, _MAX_DURATION),
        f"a number from 0 to {_MAX_DURATION:g}",
    ),
    "repulsion": (_is_flag, "True or False"),
    "scale": (_is_flag, "True or False"),
    "cut": (
        lambda v: v is None or _is_one_of(v, "knee") or _is_between(v, 0, 1),
        "'knee', a quantile from 0 to 1, or None",
    ),
    "bomb": (lambda v: _is_one_of(v, "centroid", "random"), "'centroid' or 'random'"),
    "max_samples": (lambda v: _is_between(v, 2, np.inf, Integral), "an integer of at least 2"),
    "random_state": (
        lambda v: (
            v is None
            or isinstance(v, np.random.RandomState)
            or _is_between(v, 0, 2**32 - 1, Integral)
        ),
        "None, an integer from 0 to 2**32 - 1, or a numpy.random.RandomState",
    ),
    "n_jobs": (
        lambda v: v is None or (_is_between(v, -np.inf, np.inf, Integral) and v != 0),
        "None or an integer other than 0 (-1 uses every core)",
    ),
    "verbose": (lambda v: _is_flag(v) or _is_between(v, 0, np.inf, Integral), "True or False"),
}


# Each reference row is measured against all others, so the time grows with their square.
MAX_REFERENCE_ROWS = 500_000

MAX_NEIGHBORS = 10_000
# All edges of the neighbour graph are in memory at once.
MAX_EDGES = 250_000_000


def check_reference_rows(n_rows: int) -> None:
    if n_rows > MAX_REFERENCE_ROWS:
        raise ValueError(
            f"max_samples asks for {n_rows:,} reference rows, and the limit is "
            f"{MAX_REFERENCE_ROWS:,}, because the time grows with their square. Lower "
            "max_samples: every row is moved, however few are drawn."
        )


def check_neighbors(k: int, n_rows: int, fewer_rows: str) -> None:
    """Check `k` neighbours for each of `n_rows`. `fewer_rows` tells how to have fewer."""
    if k > MAX_NEIGHBORS:
        raise ValueError(
            f"n_neighbors asks for {k:,} neighbours of each row, and the limit is "
            f"{MAX_NEIGHBORS:,}. Lower n_neighbors, or leave it at None."
        )
    if k * n_rows > MAX_EDGES:
        raise ValueError(
            f"n_neighbors={k:,} for {n_rows:,} rows makes {k * n_rows:,} edges, and the limit is "
            f"{MAX_EDGES:,}. Lower n_neighbors, or {fewer_rows}."
        )
