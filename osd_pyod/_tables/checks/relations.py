"""How far each cell is from what the other cells of its row predict.

One Gaussian is fitted on the numbers, for sums, and one on their logarithms, for products. Each
column takes the one that predicts it better.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, kernel
from .categories import COMMON
from .gaussian import Conditioned, Gaussian
from .numbers import deviation
from .tails import Tails

_MOST_NUMBERS, _MOST_FLAGS, _MOST_LEVELS = 100, 300, 60
_ROWS_PER_COLUMN = 8  # with fewer, training rows would fit much better than new ones
_FEWEST_ROWS = 20
_NEGATIVE = 0.02  # of a column's values may be negative if it is to have logarithms
_UNEXPLAINED = 0.9  # of a number's deviation may remain, for its residual to be worth having
_EXACT = 0.02, 0.04  # no relation holds more closely, in deviations and for a category in shares
_USUAL = 2.3  # surprise
_LATER = 2.0  # times as loose a relation may get with time


class Related(NamedTuple):
    """Per row and column. A column that takes no part has no prediction, and zeros elsewhere."""

    predictions: Floats
    residuals: Floats  # in their usual size
    of_numbers: Floats  # surprises
    of_categories: Floats


@dataclass(frozen=True, eq=False)
class Flags:
    """The common categories, as columns of zeros and ones. Those of one column stand together."""

    owners: Ints
    places: Ints

    @classmethod
    def fit(cls, places: Ints, most: int) -> "Flags":
        found = []
        for k, column in enumerate(places.T):
            counts = np.bincount(column[column >= 0])
            common = np.argsort(-counts, kind="stable")[:_MOST_LEVELS]
            found += [(-counts[p], k, p) for p in common if COMMON <= counts[p] < len(places)]
        chosen = sorted((k, place) for _, k, place in sorted(found)[:most])
        return cls(*np.array(chosen, np.int64).reshape(-1, 2).T.copy())

    def __call__(self, places: Ints) -> Floats:
        """A place of -1 gives gaps."""
        own = places[:, self.owners]
        return np.where(own < 0, np.nan, own == self.places)


@dataclass(frozen=True, eq=False)
class Relations:
    members: Ints  # the numbers that take part
    flags: Flags
    plain: Gaussian
    logarithmic: Gaussian
    prefers_logs: np.ndarray  # per member
    sizes: Floats  # of the residuals per member, and infinity where nothing predicts it
    tightness: Floats  # see `_residuals`
    solvers: Floats  # the inverse of each category's own block of the logarithmic precision
    below: Tails
    above: Tails
    misfits: Tails

    @classmethod
    def fit(cls, numbers: Floats, places: Ints, is_time: np.ndarray) -> "Relations | None":
        """`places` are the categories, and -1 where one tells nothing. None if nothing relates."""
        room = len(numbers) // _ROWS_PER_COLUMN
        members = _most_related(numbers, min(room, _MOST_NUMBERS))
        flags = Flags.fit(places, min(room - len(members), _MOST_FLAGS))
        if len(numbers) < _FEWEST_ROWS or len(members) + len(flags.owners) < 2:
            return None
        own, ones = np.ascontiguousarray(numbers[:, members]), flags(places)
        floors = np.array([_floor(x[~np.isnan(x)]) for x in own.T])
        floors[is_time[members]] = np.nan
        both = [Gaussian.fit(own, ones, some) for some in (floors * np.nan, floors)]
        found = [gaussian.condition(own, ones) for gaussian in both]

        spreads = np.array([gaussian.spreads for gaussian in both])
        sizes = np.array([list(map(_size, some.residuals.T, some.are_vague.T)) for some in found])
        prefers_logs = (sizes * spreads).argmin(axis=0) == 1
        size, spread = (np.where(prefers_logs, some[1], some[0]) for some in (sizes, spreads))
        tightness = size.clip(max=1)
        residuals = _residuals(found[0], found[1], prefers_logs, tightness)
        least = _EXACT[0] / spread
        size = np.where((size * spread < _UNEXPLAINED) & ~is_time[members], size + least, np.inf)

        blocks = flags.owners[:, None] == flags.owners
        solvers = np.linalg.inv(both[1].precision[len(members) :, len(members) :] * blocks)
        misfits = _misfits(found[1].pulls, ones, flags.owners, solvers, places.shape[1])
        return cls(
            members,
            flags,
            both[0],
            both[1],
            prefers_logs,
            size,
            tightness,
            solvers,
            Tails.fit(-residuals, least),
            Tails.fit(residuals, least),
            Tails.fit(misfits, _EXACT[1]),
        )

    def __call__(self, numbers: Floats, places: Ints, is_later: np.ndarray) -> Related:
        own, ones = np.ascontiguousarray(numbers[:, self.members]), self.flags(places)
        plain, logs = self.plain.condition(own, ones), self.logarithmic.condition(own, ones)
        slack = np.where(is_later[:, None], _LATER, 1.0)
        residuals = _residuals(plain, logs, self.prefers_logs, self.tightness)
        misfits = _misfits(logs.pulls, ones, self.flags.owners, self.solvers, places.shape[1])

        related = unrelated(numbers, places)
        related.predictions[:, self.members] = np.where(
            self.prefers_logs,
            self.logarithmic.in_users_units(logs.predictions),
            self.plain.in_users_units(plain.predictions),
        )
        related.residuals[:, self.members] = np.nan_to_num(residuals) / self.sizes / slack
        surprises = np.maximum(self.above(residuals), self.below(-residuals))
        related.of_numbers[:, self.members] = _eased(surprises, slack) * (self.sizes < np.inf)
        related.of_categories[:] = _eased(self.misfits(misfits), slack)
        return related

    @property
    def predicted(self) -> Ints:
        """The numbers that have a residual."""
        return self.members[self.sizes < np.inf]


def _residuals(
    plain: Conditioned, logs: Conditioned, prefers_logs: np.ndarray, tightness: Floats
) -> Floats:
    """An exact relation holds more tightly than the ridge lets the Gaussian believe. A row that
    lacks a part of it gets residuals as much smaller, or it would be odd for the lack."""
    residuals = np.where(prefers_logs, logs.residuals, plain.residuals)
    return np.where(
        np.where(prefers_logs, logs.are_vague, plain.are_vague), residuals * tightness, residuals
    )


def _eased(surprises: Floats, slack: Floats) -> Floats:
    """Usual surprises stay as they are, or later rows would be odd for being so ordinary."""
    return surprises - (surprises - _USUAL).clip(0) * (1 - 1 / slack)


def unrelated(numbers: Floats, places: Ints) -> Related:
    zeros = np.zeros((2, *numbers.shape))
    return Related(np.full(numbers.shape, np.nan), zeros[0], zeros[1], np.zeros(places.shape))


def _most_related(numbers: Floats, most: int) -> Ints:
    """The columns that vary. Of too many, those that are most correlated with another."""
    columns = [x[~np.isnan(x)] for x in numbers.T]
    varying = np.flatnonzero([len(x) >= _FEWEST_ROWS and np.ptp(x) > 0 for x in columns])
    if len(varying) <= most:
        return varying
    scaled = np.array(
        [(numbers[:, j] - np.median(columns[j])) / deviation(columns[j]) for j in varying]
    )
    closeness = np.abs(np.corrcoef(np.nan_to_num(scaled).clip(-4, 4), dtype=np.float32))
    np.fill_diagonal(closeness, 0)
    return np.sort(varying[np.argsort(-closeness.max(axis=1), kind="stable")[:most]])


def _floor(values: Floats) -> float:
    """What stands for zero in a column's logarithms, or NaN if it has none."""
    if np.mean(values < 0) >= _NEGATIVE or not (values > 0).any():
        return np.nan
    return float(np.quantile(values[values > 0], 0.005)) / 2 or np.nan


def _size(residuals: Floats, are_vague: np.ndarray) -> float:
    """The root mean square, with the largest 2% held back."""
    is_known = ~np.isnan(residuals)
    is_clear = is_known & ~are_vague
    misses = np.abs(residuals[is_clear if is_clear.sum() >= _FEWEST_ROWS else is_known])
    return float(np.sqrt(np.mean(misses.clip(max=np.quantile(misses, 0.98)) ** 2)))


def _misfits(pulls: Floats, ones: Floats, owners: Ints, solvers: Floats, width: int) -> Floats:
    """Per category, how far the prediction of the row's own flag falls short of one."""
    misfits = np.full((len(ones), width), np.nan)
    _fill_misfits(pulls, np.ascontiguousarray(ones), owners, np.ascontiguousarray(solvers), misfits)
    return misfits


@kernel
def _fill_misfits(
    pulls: Floats, ones: Floats, owners: Ints, solvers: Floats, misfits: Floats
) -> None:
    first = pulls.shape[1] - len(owners)
    for i in range(len(ones)):
        for own in range(len(owners)):
            if ones[i, own] == 1:
                miss = 0.0
                for k in range(len(owners)):
                    if owners[k] == owners[own]:
                        miss += solvers[own, k] * pulls[i, first + k]
                misfits[i, owners[own]] = min(max(miss, 0.0), 1.0)
