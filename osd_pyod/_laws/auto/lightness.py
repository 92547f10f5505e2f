"""How light a row is: four witnesses, each judged by what is usual among the reference rows.

The heavy cut finds outliers that stand together. The other three find lone ones: the contrast with
the neighbours' own spacing, the novelty among the neighbours, and values that few rows have.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Workers, kernel
from ..scaling import FAR
from .blocks import heavy_cuts, joining_cuts
from .survey import Searcher, Surroundings
from .tuning import Tuning
from .values import SortedColumns, Surprises

_LEAST_SPREAD = 1e-3  # of a witness, so that rounding is not taken for a difference
_LARGEST_EXPONENT = 700.0  # beyond it, exp would overflow


class Weighed(NamedTuple):
    """Rows, and all that the reference rows say about them."""

    rows: Floats  # in the caller's units
    points: Floats  # and in scaled units
    found: Surroundings
    surprises: Surprises
    lightness: Floats


@dataclass(frozen=True, eq=False)
class Reference:
    """The rows that all others are weighed against. Lengths are in scaled units."""

    points: Floats
    n_neighbors: int
    near_part: int
    cuts: Floats  # their heavy cuts
    spacings: Floats
    soft: float  # a length that is small among them
    usual_counts: Floats
    middles: Floats  # per witness, its median
    gains: Floats  # and its weight over its deviation

    @classmethod
    def fit(
        cls, rows: Floats, points: Floats, k: int, tuning: Tuning, workers: Workers
    ) -> tuple["Reference", Weighed]:
        """The reference of these `rows`, which are `points` when scaled, and their own weights."""
        searcher, columns = Searcher(points, k, tuning.near_part), SortedColumns(points)
        found = searcher.survey_reference(workers)
        cuts = heavy_cuts(points, found, tuning.heavy_share, workers)
        # Where every row has k copies, the table's radius stands in for the reach.
        length = found.reach.mean() or np.sqrt(np.mean(np.sum(points**2, axis=1))) or 1
        soft = max(tuning.softening * float(length), 1 / FAR)
        counts = columns.count(points, found.is_known)
        usual = columns.usual(counts)
        surprises = columns.surprises(counts, usual)
        witnesses = _witnesses(found, surprises, cuts, found.spacing, soft)
        middles = np.median(witnesses, axis=1)
        gains = np.array(tuning.witness_weights) / (witnesses.std(axis=1) + _LEAST_SPREAD)
        graph = points, k, tuning.near_part, cuts, found.spacing
        reference = cls(*graph, soft, usual, middles, gains)
        vars(reference).update(searcher=searcher, _columns=columns)  # spares building them again
        lightness = _verdicts(witnesses, middles, gains)
        return reference, Weighed(rows, points, found, surprises, lightness)

    def weigh(self, rows: Floats, points: Floats) -> Weighed:
        found = self.searcher.survey(points)
        counts = self._columns.count(points, found.is_known)
        surprises = self._columns.surprises(counts, self.usual_counts)
        witnesses = _witnesses(found, surprises, self.cuts, self.spacings, self.soft)
        lightness = _verdicts(witnesses, self.middles, self.gains)
        return Weighed(rows, points, found, surprises, lightness)

    # These are not fields: they are built on first use, and never saved.
    @cached_property
    def searcher(self) -> Searcher:
        return Searcher(self.points, self.n_neighbors, self.near_part)

    @cached_property
    def _columns(self) -> SortedColumns:
        return SortedColumns(self.points)


def _witnesses(
    found: Surroundings, surprises: Surprises, cuts: Floats, spacings: Floats, soft: float
) -> Floats:
    """The logarithms of cut, contrast, novelty and value, by witness and row."""
    cut = joining_cuts(found.neighbors, found.reach, cuts)
    return _logarithms(cut, found, surprises.value, spacings, soft)


@kernel
def _logarithms(
    cut: Floats, found: Surroundings, value: Floats, spacings: Floats, soft: float
) -> Floats:
    logs, near = np.empty((4, len(cut))), found.near
    for i in range(len(cut)):
        around = 0.0
        for n in range(near.shape[1]):
            around += spacings[np.uint64(near[i, n])]
        logs[0, i] = np.log(cut[i] + soft)
        logs[1, i] = np.log((found.spacing[i] + soft) / (around / near.shape[1] + soft))
        logs[2, i] = np.log(found.novelty[i] + soft)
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
