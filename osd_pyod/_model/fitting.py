"""The stages of a fit that all detectors share: take the rows, fit the steps, set the threshold.

Rows with suspect cells, and in a refit the known outliers, are set aside at the start. They get
their scores at the end.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import _safe_indexing

from .._causes import ScoreFloors
from .._laws import (
    Batch,
    Blend,
    Law,
    LightnessFloor,
    ReweighStep,
    Step,
    SurpriseBlend,
    find_lightness_cutoff,
    find_surprise_cutoff,
)
from .._pyod import Calibration
from .._rows import MemoryTable, Sample, Table, as_table, is_dask, sample_raw_rows
from .._runtime import Floats, Ints, Workers, read_only
from .._tables import (
    TUNING,
    Limits,
    SuspectGroup,
    TrainingCells,
    Verdicts,
    find_groups_of_numbers,
    find_limits,
)
from .intake import get_intake
from .motion import get_motion
from .pipeline import Pipeline

# In a refit, this returns what the labels say of some training rows in memory.
Review = Callable[[Any], Verdicts]


class AsideRows(NamedTuple):
    """The rows that were set aside from a training set. The `sample` still has all rows."""

    groups: list[SuspectGroup]
    sample: Sample
    is_aside: np.ndarray
    # These are the cells of the rows that were set aside.
    cells: Floats


@dataclass(frozen=True)
class TrainingSet:
    """What a model learns from. The law, the detector and the steps see no other rows."""

    encoder: Any
    # This holds the numbers that the law is fitted on. Without an encoder, it may be lazy.
    table: Table
    y: Any
    # ``draw(n_rows, size)`` returns the positions of a random sample.
    draw: Callable[[int, int], Ints]
    review: Review | None
    # Only an encoder gives these. It reads a sample of lazy rows, which stand at the `indices`.
    # The `tally` is the drift check's, of all rows.
    encoded: TrainingCells | None = None
    surprise: Floats | None = None
    indices: Ints | None = None
    tally: np.ndarray | None = None
    aside: AsideRows | None = None

    @classmethod
    def read(
        cls, X: Any, y: Any, encoder: Any, draw: Callable[[int, int], Ints], review: Review | None
    ) -> "TrainingSet":
        """Take `X` as numbers. If there is an `encoder`, it is fitted and gives the numbers."""
        if encoder is None:
            return cls(None, as_table(X), y, draw, review)
        indices = None
        if is_dask(X):
            X, y, indices = sample_raw_rows(X, y, draw)
        encoded = encoder._fit(X, review(X) if review else None)
        rows, surprise, tally = get_intake(encoder).encode(encoded.cells)
        table = MemoryTable(rows, list(encoder.get_feature_names_out()))
        return cls(encoder, table, y, draw, review, encoded, surprise, indices, tally)

    def set_suspects_aside(self, is_auto: bool) -> "TrainingSet":
        """Return the set without the known outliers, and the rows that have suspect cells.

        An encoder has found those. Among plain numbers, cells are suspected only with "auto".
        """
        if self.encoded:
            return self._drop_rows(self.encoded.is_aside, self.encoder._encoding.groups)
        rows = self.sample.rows
        verdicts = self.review(rows) if self.review else Verdicts.for_unlabelled_rows(len(rows))
        if not is_auto:
            return self._drop_rows(verdicts.is_outlier, [])
        suspects = find_groups_of_numbers(rows, verdicts, TUNING)
        return self._drop_rows(suspects.is_aside, suspects.groups)

    @cached_property
    def sample(self) -> Sample:
        """The rows that the detector is fitted on: all of the set's, or a sample of lazy ones."""
        sample = self.table.sample(self.y, self.draw)
        return sample if self.indices is None else sample._replace(indices=self.indices)

    @property
    def whole_sample(self) -> Sample:
        """The rows that get training scores, which include those that were set aside."""
        return self.aside.sample if self.aside else self.sample

    def drop_aside_entries(self, argument: Any) -> Any:
        """Return an argument of a detector's fit for the kept rows, if it has an entry for each."""
        shape = (len(argument),) if isinstance(argument, list) else getattr(argument, "shape", ())
        if not (self.aside and shape[:1] == self.aside.is_aside.shape):
            return argument
        return _safe_indexing(argument, np.flatnonzero(~self.aside.is_aside))

    def _drop_rows(self, is_aside: np.ndarray, groups: list[SuspectGroup]) -> "TrainingSet":
        """Return the set in memory without the marked rows, which it keeps as `aside`."""
        if not is_aside.any():
            return self
        rows, y, indices = self.sample
        cells = self.encoded.cells if self.encoded else rows
        is_kept = ~is_aside
        rest = replace(
            self, indices=indices, aside=AsideRows(groups, self.sample, is_aside, cells[is_aside])
        )
        return replace(
            rest,
            table=MemoryTable(read_only(rows[is_kept]), self.table.labels),
            y=rest.drop_aside_entries(y),
            encoded=self.encoded and TrainingCells(cells[is_kept], is_aside[is_kept]),
            surprise=None if self.surprise is None else self.surprise[is_kept],
        )

    def build_batch(self, rows: Floats, lightness: Floats, scores: Floats) -> Batch:
        """Return the sample's `rows` as the first step takes them."""
        if self.encoded is None or self.surprise is None:
            return Batch(rows, rows, np.empty(0), lightness, scores)
        return Batch(self.encoded.cells, rows, self.surprise, lightness, scores)


class Chain(NamedTuple):
    """The steps that are fitted so far, and the training rows after those steps."""

    batch: Batch
    workers: Workers
    steps: tuple[Step, ...] = ()

    def add_step(self, step: Step) -> "Chain":
        """Return the chain with one more fitted step, which the training rows pass at once."""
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
        """Return the threshold of "auto", and a chain that raises rows that stand out above it.

        The lightness that decides which rows stand out is by the `other_law`, if one is given.
        """
        if self.batch.scores is self.batch.lightness:
            # The scores are the lightness itself, so they need no floor.
            return self, find_lightness_cutoff(self.batch.lightness)
        chain = self if other_law is None else self.add_step(ReweighStep(other_law))
        scores, lightness = chain.batch.scores, chain.batch.lightness
        if self.steps and isinstance(blend := self.steps[-1], SurpriseBlend):
            threshold = find_surprise_cutoff(scores, blend.ordinary, TUNING.ordinary_share)
            floor = LightnessFloor.fit_with_threshold(threshold, lightness)
        else:
            floor = LightnessFloor.fit(scores, lightness)
        return chain.add_step(floor), floor.threshold


def readmit_rows(
    training: TrainingSet, osd: Any, detector: Any, chain: Chain, calibration: Calibration
) -> tuple[list[Step], Calibration]:
    """Return the finished steps, which flag sure faults, and a calibration with every row's score.

    The threshold stays as the kept rows have set it.
    """
    aside = training.aside
    scorer = calibration.build_scorer(detector)
    limits = _fit_limits(training.encoder, chain.batch.cells, calibration._is_auto)
    if not (aside or len(limits.columns)):
        return [*chain.steps], calibration
    threshold = scorer.score_threshold
    groups = aside.groups if aside else []
    floored = chain.add_step(ScoreFloors.fit(groups, limits, chain.batch.scores, threshold))
    steps = [*floored.steps]
    scores = floored.batch.scores
    if aside:
        intake = get_intake(training.encoder or osd)
        pipeline = Pipeline(intake, get_motion(osd), detector, steps, scorer, feedback=None)
        scores = np.empty(len(aside.is_aside))
        scores[~aside.is_aside] = floored.batch.scores
        scores[aside.is_aside] = pipeline.score_padded(aside.cells).scores
    is_changed = scores is not chain.batch.scores
    return steps, calibration.with_scores(scores, threshold) if is_changed else calibration


def _fit_limits(encoder: Any, cells: Floats, is_auto: bool) -> Limits:
    """Return where a cell is surely odd. Only with "auto" do numbers have such limits."""
    if encoder:
        return encoder._encoding.find_limits(cells, of_numbers=is_auto)
    columns = range(cells.shape[1] if is_auto else 0)
    return Limits.from_bounds(find_limits(cells, columns, TUNING))
