"""The keywords that `OSD` and `OSDWrapped` share, their checks, and the limits on size."""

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

# Random priorities are made for this many rows at a time, which bounds the memory.
_ROWS_DRAWN_AT_ONCE = 2**20

# A fit beyond the next limits could not finish, so it is refused. docs/api.md states them.

# Each reference row is measured against all others, so the time grows with their square.
MAX_REFERENCE_ROWS = 500_000
MAX_NEIGHBORS = 10_000
# All edges of the neighbour graph are in memory at once.
MAX_EDGES = 250_000_000


@dataclass(frozen=True)
class Settings:
    """The keywords of `OSD`, which documents them. They are checked on construction."""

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
        """Return a new random generator that is seeded from `random_state`."""
        if isinstance(self.random_state, Integral):
            return np.random.default_rng(_draw_cached_seed(self.random_state))
        return np.random.default_rng(_draw_seed(self.random_state))

    def draw(self, n_rows: int, size: int) -> Ints:
        """Return the numbers of `size` random rows in random order, or of all if there are fewer.

        The seed gives each row number a priority, and the lowest come first. So a smaller draw is
        the start of a larger one, and an appended row displaces at most one other.
        """
        generator = self.make_generator()
        # More than `size` priorities are all but sure to lie below this bound, so only those
        # need to be sorted.
        bound = (size + 10 * np.sqrt(size) + 50) / max(n_rows, 1)
        numbers = np.empty(0, np.int64)
        priorities = np.empty(0)
        for start in range(0, n_rows, _ROWS_DRAWN_AT_ONCE):
            drawn = generator.random(min(_ROWS_DRAWN_AT_ONCE, n_rows - start))
            low = np.flatnonzero(drawn < bound)
            numbers = np.append(numbers, start + low)
            priorities = np.append(priorities, drawn[low])
        return numbers[np.argsort(priorities)[:size]]


def _draw_seed(random_state: Any) -> int:
    return check_random_state(random_state).randint(2**31 - 1)


# Seeding a RandomState takes a tenth of the time to fit a small table, so the result is cached.
_draw_cached_seed = lru_cache(_draw_seed)


def read_settings(estimator: object) -> Settings:
    """Return the checked settings that an estimator holds as attributes."""
    return Settings(**{field.name: getattr(estimator, field.name) for field in fields(Settings)})


def check_keyword(name: str, value: object) -> None:
    """Raise a ValueError that says what `name` accepts, unless `value` is acceptable."""
    accepts, expected = _RULES[name]
    if not accepts(value):
        raise ValueError(f"{name} must be {expected}; got {value!r}.")


def _is_one_of(value: object, *options: str) -> bool:
    return isinstance(value, str) and value in options


def _is_between(value: Any, low: float, high: float, kind: Any = Real) -> bool:
    """Return whether `value` is a number of this `kind` within the bounds, and not a bool."""
    is_number = isinstance(value, kind) and not isinstance(value, bool)
    return is_number and bool(low <= value <= high)


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


# Each keyword has a test of its value, and the words that describe a valid one.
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


def check_reference_rows(n_rows: int) -> None:
    """Raise a ValueError if there are too many reference rows."""
    if n_rows > MAX_REFERENCE_ROWS:
        raise ValueError(
            f"max_samples asks for {n_rows:,} reference rows, and the limit is "
            f"{MAX_REFERENCE_ROWS:,}, because the time grows with their square. Lower "
            "max_samples: every row is moved, however few are drawn."
        )


def check_neighbors(k: int, n_rows: int, advice: str) -> None:
    """Raise a ValueError if `k` neighbours for each of `n_rows` rows are too many.

    `advice` tells the user how to have fewer rows.
    """
    if k > MAX_NEIGHBORS:
        raise ValueError(
            f"n_neighbors asks for {k:,} neighbours of each row, and the limit is "
            f"{MAX_NEIGHBORS:,}. Lower n_neighbors, or leave it at None."
        )
    if k * n_rows > MAX_EDGES:
        raise ValueError(
            f"n_neighbors={k:,} for {n_rows:,} rows makes {k * n_rows:,} edges, and the limit is "
            f"{MAX_EDGES:,}. Lower n_neighbors, or {advice}."
        )
