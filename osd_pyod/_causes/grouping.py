"""Put odd rows into groups, so that calling a group's first rows fine would excuse it all."""

from typing import NamedTuple

import numpy as np

from .._laws import Batch
from .._runtime import Floats, Ints, kernel
from .causes import Causes
from .matching import BLAME, FACTOR, KIND, SIZE, STRENGTH, WORD, first_blamed, follows, stacked
from .model import Model
from .precedents import causes_of, lead_scale_of, max_disproportion_of
from .tuning import Tuning

_CELLS_AT_ONCE = 2**16
# A row joins a group if it follows one of the group's first so many rows.
_N_LEADERS = 3


class Fault(NamedTuple):
    """A check in which all rows of a group are odd in one way, and the share blamed for it."""

    check: int
    kind: float
    share: float


class Groups:
    """`members` holds each group's rows. Groups and rows keep the order of the batch."""

    def __init__(self, model: Model, batch: Batch, tuning: Tuning) -> None:
        scale = lead_scale_of(model)
        step = max(1, _CELLS_AT_ONCE // batch.cells.shape[1])
        parts = [
            stacked(causes_of(model, scale, batch.take(slice(start, start + step)), tuning), np.inf)
            for start in range(0, len(batch.scores), step)
        ]
        # A check that is blamed in no row tells no two apart.
        self._checks = np.flatnonzero(np.any([part[..., BLAME].any(axis=0) for part in parts], 0))
        self._causes = np.concatenate([part.take(self._checks, axis=1) for part in parts])
        # A size only limits what a precedent excuses, and here there is no limit.
        self._causes[..., SIZE] = self._causes[..., SIZE].clip(np.finfo(float).tiny)
        numbers = _group_numbers(self._causes, max_disproportion_of(model, tuning))
        order = np.argsort(numbers, kind="stable")
        self.members: list[Ints] = np.split(order, np.cumsum(np.bincount(numbers))[:-1])

    def faults(self, members: Ints) -> list[Fault]:
        """Those of one group, the most blamed first."""
        causes = Causes(*self._causes[members].transpose(2, 0, 1)[:FACTOR])
        shares, kinds = causes.are_blamed.mean(axis=0), causes.kinds
        order = np.lexsort((-causes.strengths.mean(axis=0), -shares))
        are_alike = (kinds == kinds[0]) & (causes.words == causes.words[0])
        is_common = (shares > 0) & (are_alike & (causes.strengths > 0)).all(axis=0)
        return [
            Fault(int(self._checks[k]), kinds[0, k], shares[k]) for k in order[is_common[order]]
        ]


@kernel
def _group_numbers(causes: Floats, max_disproportion: float) -> Ints:
    """For `causes` by row, check and field. The rows that have no cause make one group."""
    numbers, leaders = np.zeros(len(causes), np.int64), np.zeros(len(causes), np.int64)
    # Each group has a size, and a check for which its first row is blamed.
    sizes, checks = np.zeros_like(numbers), np.zeros_like(numbers)
    n_groups, n_leaders, causeless = 0, 0, -1
    for i in range(len(causes)):
        first = first_blamed(causes, i)
        number = causeless if first < 0 else -1
        for k in leaders[: n_leaders if first >= 0 else 0]:
            if follows(causes, i, first, causes, k, 0, max_disproportion):
                # One leader must not lead to the next until the group has nothing in common.
                own, theirs = causes[i, checks[numbers[k]]], causes[k, checks[numbers[k]]]
                if own[KIND] == theirs[KIND] and own[WORD] == theirs[WORD] and own[STRENGTH] > 0:
                    number = numbers[k]
                    break
        if number < 0:
            number, checks[n_groups], n_groups = n_groups, first, n_groups + 1
        numbers[i] = number
        sizes[number] += 1
        if first < 0:
            causeless = number
        elif sizes[number] <= _N_LEADERS:
            leaders[n_leaders] = i
            n_leaders += 1
    return numbers
