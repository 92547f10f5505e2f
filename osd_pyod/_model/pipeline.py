"""The way from the caller's rows to a score."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._causes import Model, ScoreFloors
from .._feedback import Feedback, LabelStep
from .._laws import Batch, Moved, Step, apply_steps
from .._pyod import Scorer, depends_on_batch, score_with_detector
from .._runtime import Floats, read_only
from .intake import Intake, ModelRows
from .motion import Motion

_MIN_PADDING_ROWS = 64

# This is a method of `Scorer` such as `predict`, which takes the moved rows.
Question = Callable[[Scorer, Floats], Any]


class Scored(NamedTuple):
    """Some rows at each stage of their way: encoded, moved, and with their final scores."""

    encoded: ModelRows
    moved: Moved
    batch: Batch


@dataclass(frozen=True)
class Pipeline:
    """The parts of a fitted detector. It never changes, so a later fit spoils no lazy result."""

    intake: Intake
    motion: Motion
    # If this is None, the lightness is the score.
    detector: Any
    fitted_steps: list[Step]
    scorer: Scorer
    feedback: Feedback | None

    def answer(self, question: Question, X: Any) -> Any:
        """Read `X`, score its rows, and put a question to PyOD, such as `Scorer.predict`."""
        table = self.intake.read_table(X)
        job = partial(self.answer_cells, question)
        report = None if self._is_plain else self.intake.drift_check.report
        return table.map(job, partial(self._answer_examples, question), report)

    def answer_cells(self, question: Question, cells: Floats) -> tuple[Any, np.ndarray]:
        """Return the answer for a table's cells, and the drift check's tally of them."""
        encoded, moved, batch = self.score(cells)
        return question(self.scorer.bind_scores(batch.scores), moved.rows), encoded.tally

    def warn_of_drift(self, tallies: list[np.ndarray]) -> None:
        """Give the drift check's warning, unless the model is just the plain detector."""
        if not self._is_plain:
            self.intake.drift_check.report(tallies)

    def score(self, cells: Floats) -> Scored:
        """Encode a table's cells, move the rows, and score them."""
        encoded = self.intake.encode(cells)
        moved = self._move(encoded.rows)
        return Scored(encoded, moved, self.score_moved(cells, encoded, moved))

    def score_moved(self, cells: Floats, encoded: ModelRows, moved: Moved) -> Batch:
        """Let the detector score the moved rows, and take those scores through all steps."""
        scores = (
            moved.lightness
            if self.detector is None
            else score_with_detector(self.detector, moved.rows)
        )
        batch = Batch(cells, encoded.rows, encoded.surprise, moved.lightness, scores)
        return apply_steps(self.steps, batch, self.motion.workers)

    def score_padded(self, cells: Floats) -> Batch:
        """Score a few odd rows among ordinary ones, since some detectors compare within a batch."""
        # The batch gets a round size, since a network may refuse a last minibatch of one row.
        n_ordinary = _MIN_PADDING_ROWS + -len(cells) % _MIN_PADDING_ROWS
        padding = np.resize(self.examples, (n_ordinary, cells.shape[1]))
        return self.score(read_only(np.vstack([cells, padding]))).batch.take(slice(len(cells)))

    @property
    def steps(self) -> list[Step]:
        """All steps from the detector's score to the model's: those of the fit, and the labels'."""
        if self.feedback is None:
            return self.fitted_steps
        return [*self.fitted_steps, LabelStep(self.feedback, self.model)]

    @property
    def model(self) -> Model:
        """What causes and labels need to know of this detector."""
        floors = [step for step in self.fitted_steps if isinstance(step, ScoreFloors)]
        groups = [group for step in floors for group in step.groups]
        return Model(
            self.motion.law,
            self.motion.workers,
            self.intake.encoding,
            self.scorer.score_threshold,
            self.scorer._is_auto,
            groups,
        )

    @property
    def examples(self) -> Floats:
        """The cells of some rows like the training rows."""
        return (
            self.intake.encoding.examples if self.intake.encoding else self.motion.list_examples()
        )

    def depends_on_batch(self) -> bool:
        """Whether the detector scores a row differently in another batch."""
        probe = self.motion.transform(self.motion.list_examples())
        return self.detector is not None and depends_on_batch(self.detector, probe)

    @property
    def _is_plain(self) -> bool:
        """Whether the detector scores the caller's rows as they are, with no help from OSD."""
        changes_rows = self.motion.law.duration or self.intake.encoding
        return not (changes_rows or self.fitted_steps or self.detector is None)

    def _move(self, rows: Floats) -> Moved:
        """Move the rows if a detector will see them, and weigh them if their lightness counts."""
        if self.detector is None:
            return Moved(rows, self.motion.lightness(rows))
        return self.motion.move(rows, weigh=any(step.needs_lightness for step in self.fitted_steps))

    def _answer_examples(self, question: Question) -> Any:
        """Return the answer for some examples, from which Dask learns the shape of the real one.

        It raises an error if the answer would depend on how the rows are cut into chunks.
        """
        if self.depends_on_batch():
            raise ValueError(
                f"{type(self.detector).__name__} scores a row differently in another batch, so "
                "Dask input would get scores that depend on its chunks. Score X.compute(), or use "
                "a detector that scores each row alone, such as IForest, HBOS, LOF or KNN."
            )
        if question is not Scorer.decision_function and self.scorer.thresholds_each_batch:
            raise ValueError(
                f"{type(self.scorer.contamination).__name__} thresholds each batch anew, so Dask "
                "input would get labels that depend on its chunks. Use decision_function, or a "
                "numeric contamination."
            )
        return self.answer_cells(question, self.examples)[0]
