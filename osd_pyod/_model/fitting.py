"""The stages of a fit that all detectors share: take the rows, fit the steps, set the threshold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._laws import (
    Batch,
    Blend,
    Law,
    Lift,
    Reweigh,
    Step,
    SurpriseBlend,
    lightness_cutoff,
    surprise_cutoff,
)
from .._rows import MemoryTable, Sample, Table, as_table, is_dask, raw_sample
from .._runtime import Floats, Ints, Workers
from .._tables import TUNING


@dataclass(frozen=True)
class TrainingSet:
    """What a model learns from. The law, the detector and the steps see no other rows."""

    encoder: Any
    # This holds the numbers that the law is fitted on. Without an encoder, it may be lazy.
    table: Table
    y: Any
    draw: Callable[[int, int], Ints]
    # Only an encoder gives these. It reads a sample of lazy rows, which stand at the `indices`.
    cells: Floats | None = None
    surprise: Floats | None = None
    indices: Ints | None = None

    @classmethod
    def read(cls, X: Any, y: Any, encoder: Any, draw: Callable[[int, int], Ints]) -> "TrainingSet":
        """Take `X` as numbers. If there is an `encoder`, it is fitted and gives the numbers."""
        if encoder is None:
            return cls(None, as_table(X), y, draw)
        X, y, indices = raw_sample(X, y, draw) if is_dask(X) else (X, y, None)
        cells = encoder._fit(X)
        rows, surprise, _ = encoder._encoding.encode(cells)
        table = MemoryTable(rows, list(encoder.get_feature_names_out()))
        return cls(encoder, table, y, draw, cells, surprise, indices)

    def load_sample(self) -> Sample:
        """Return the rows that get training scores: all of them, or a sample of lazy ones."""
        sample = self.table.sample(self.y, self.draw)
        return sample if self.indices is None else sample._replace(indices=self.indices)

    def build_batch(self, rows: Floats, lightness: Floats, scores: Floats) -> Batch:
        """Return the sample's `rows` as the first step takes them."""
        if self.cells is None or self.surprise is None:
            return Batch(rows, rows, np.empty(0), lightness, scores)
        return Batch(self.cells, rows, self.surprise, lightness, scores)


class Chain(NamedTuple):
    """The steps that are fitted so far, and the training rows after those steps."""

    batch: Batch
    workers: Workers
    steps: tuple[Step, ...] = ()

    def add_step(self, step: Step) -> "Chain":
        return Chain(step.apply(self.batch, self.workers), self.workers, (*self.steps, step))

    def blend_lightness(self, weight: float) -> "Chain":
        """Return the chain with the lightness mixed into the scores, if it has any `weight`."""
        if not weight:
            return self
        return self.add_step(Blend.fit(weight, self.batch.scores, self.batch.lightness))

    def blend_surprise(self) -> "Chain":
        """Return the chain with an encoder's surprise mixed into the scores, if there is one."""
        if not len(self.batch.surprise):
            return self
        shares = TUNING.ordinary_share, TUNING.detector_handicap
        return self.add_step(SurpriseBlend.fit(self.batch.scores, self.batch.surprise, *shares))

    def find_threshold(self, other_law: Law | None = None) -> tuple["Chain", float]:
        """Return the threshold of "auto", and a chain that lifts the rows that stand out above it.

        The lightness that decides which rows stand out is by the `other_law`, if one is given.
        """
        if self.batch.scores is self.batch.lightness:
            return self, lightness_cutoff(self.batch.lightness)
        chain = self if other_law is None else self.add_step(Reweigh(other_law))
        scores, lightness = chain.batch.scores, chain.batch.lightness
        if self.steps and isinstance(blend := self.steps[-1], SurpriseBlend):
            threshold = surprise_cutoff(scores, blend.ordinary, TUNING.ordinary_share)
            lift = Lift.beside_surprise(threshold, lightness)
        else:
            lift = Lift.fit(scores, lightness)
        return chain.add_step(lift), lift.threshold
