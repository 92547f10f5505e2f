"""How light a row is: four witnesses, each judged by what is usual among the reference rows.

The heavy cut finds outliers that stand together. The other three find lone ones: the contrast with
the neighbours' own spacing, the distance to the closest row, and values that few rows have.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, Workers, kernel
from ..scaling import FAR
from .blocks import heavy_cuts
from .dependence import keeps_changing, relatedness
from .survey import Surroundings, Surveyor
from .tuning import Tuning
from .values import SAME, Signs, oddness, sign_weights

_LEAST_SPREAD = 1e-3  # of a witness, so that rounding is not taken for a difference
_LARGEST_EXPONENT = 700.0  # beyond it, exp would overflow
_ROWS_IN_BLOCKS = 1024  # are enough to tell a heavy block's share
ROWS_PER_NEIGHBOR = 5


class Weighed(NamedTuple):
    """Rows, and all that the reference rows say about them."""

    rows: Floats  # in the caller's units
    points: Floats  # and in scaled units
    found: Surroundings
    signs: Signs
    lightness: Floats


@dataclass(frozen=True, eq=False)
class Reference:
    """The rows that all others are weighed against. Lengths are in scaled units."""

    surveyor: Surveyor
    cuts: Floats  # the heavy cuts of those in the blocks
    spacings: Floats
    soft: float  # a length that is small among them
    sign_weights: Floats
    middles: Floats  # per witness, its median
    gains: Floats  # and its weight over its deviation

    @classmethod
    def fit(
        cls,
        rows: Floats,
        points: Floats,
        numbers: Ints,
        n_rows: int,
        k: int,
        tuning: Tuning,
        workers: Workers,
    ) -> tuple["Reference", Weighed]:
        """The reference of these `rows`, which are `points` when scaled, and their own weights.

        They have these `numbers` among the `n_rows` of the table.
        """
        in_blocks = points[: max(_ROWS_IN_BLOCKS, ROWS_PER_NEIGHBOR * k)]
        surveyor = Surveyor(points, len(in_blocks), k, -(-k // tuning.near_part), SAME)
        found = surveyor.survey_reference(workers)
        cuts = heavy_cuts(in_blocks, found, tuning.heavy_share, workers)
        # Where every row has k copies, the table's radius stands in for the reach.
        length = found.reach.mean() or np.sqrt(np.mean(np.sum(points**2, axis=1))) or 1
        soft = max(tuning.softening * float(length), 1 / FAR)
        signs = surveyor.columns.signs(points, found.is_known)
        weights = sign_weights(signs, tuning.sign_weights)
        weights[::2, keeps_changing(points, numbers)] = 0  # ties and gaps
        witnesses = _witnesses(found, oddness(signs, weights), cuts, found.spacing, soft)
        middles = np.median(witnesses, axis=1)
        gains = np.array(tuning.witness_weights) / (witnesses.std(axis=1) + _LEAST_SPREAD)
        # Contrast and distance rest on the nearest rows, and a new row has no relatives there.
        gains[1:3] *= 1 - relatedness(points, numbers, found.near[:, 0], n_rows)
        reference = cls(surveyor, cuts, found.spacing, soft, weights, middles, gains)
        return reference, Weighed(rows, points, found, signs, _verdicts(witnesses, middles, gains))

    def weigh(self, rows: Floats, points: Floats) -> Weighed:
        found = self.surveyor.survey(points)
        signs = self.surveyor.columns.signs(points, found.is_known)
        value = oddness(signs, self.sign_weights)
        witnesses = _witnesses(found, value, self.cuts, self.spacings, self.soft)
        return Weighed(rows, points, found, signs, _verdicts(witnesses, self.middles, self.gains))


@kernel
def _witnesses(
    found: Surroundings, value: Floats, cuts: Floats, spacings: Floats, soft: float
) -> Floats:
    """The logarithms of cut, contrast, distance and value, by witness and row."""
    logs, neighbors, near = np.empty((4, len(value))), found.neighbors, found.near
    for i in range(len(value)):
        cut, around = np.inf, 0.0
        for n in range(neighbors.shape[1]):  # a row joins the neighbour whose block is heavy first
            cut = min(cut, cuts[neighbors[i, n]])
        for n in range(near.shape[1]):
            around += spacings[near[i, n]]
        logs[0, i] = np.log(max(cut, found.reach[i]) + soft)
        logs[1, i] = np.log((found.spacing[i] + soft) / (around / near.shape[1] + soft))
        logs[2, i] = np.log(found.closest[i] + soft)
        logs[3, i] = np.log(value[i])
    return logs


@kernel
def _verdicts(witnesses: Floats, middles: Floats, gains: Floats) -> Floats:
    """A soft maximum of the cut, the sum of the others, and zero, which keeps it positive."""
    lightness = np.empty(witnesses.shape[1])
    for i in range(len(lightness)):
        cut, others = gains[0] * (witnesses[0, i] - middles[0]), 0.0
        for w in range(1, len(witnesses)):
            others += gains[w] * (witnesses[w, i] - middles[w])
        beyond = max(max(cut, others) - _LARGEST_EXPONENT, 0.0)
        lightness[i] = beyond + np.log1p(np.exp(cut - beyond) + np.exp(others - beyond))
    return lightness
