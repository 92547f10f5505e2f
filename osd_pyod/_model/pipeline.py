"""The way from the caller's rows to a score."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from .._feedback import Batch, Feedback, Model
from .._laws import Blend, Lift, Moved, SurpriseBlend
from .._pyod import Scorer, depends_on_batch, scores_by
from .._runtime import Floats
from .intake import Encoded, Intake
from .motion import Motion

Question = Callable[[Scorer, Floats], Any]


class Scored(NamedTuple):
    encoded: Encoded
    moved: Moved
    scores: Floats


@dataclass(frozen=True)
class Pipeline:
    """The parts of a fitted detector. It never changes, so a later fit spoils no lazy result."""

    intake: Intake
    motion: Motion
    detector: Any  # Without one, the lightness is the score.
    blend: Blend | None
    surprise_blend: SurpriseBlend | None
    lift: Lift | None
    scorer: Scorer
    feedback: Feedback | None

    def answer(self, question: Question, X: Any) -> Any:
        """Read `X`, score its rows, and put a question to PyOD, such as `Scorer.predict`."""
        table = self.intake.table(X)
        job, rehearse = partial(self._answer, question), partial(self._rehearse, question)
        return table.map(job, rehearse, None if self._is_plain else self.intake.drift_check.report)

    def score(self, cells: Floats) -> Scored:
        """From the cells of a table to its scores."""
        encoded = self.intake.encode(cells)
        moved = self.move(encoded.rows)
        scores = self.score_moved(encoded, moved)
        return Scored(encoded, moved, self.follow_labels(cells, encoded, scores))

    def move(self, rows: Floats) -> Moved:
        """Move the rows if a detector will see them, and weigh them if their lightness counts."""
        if self.detector is None:
            return Moved(rows, self.motion.lightness(rows))
        return self.motion.move(rows, weigh=bool(self.blend or self.lift))

    def score_moved(self, encoded: Encoded, moved: Moved) -> Floats:
        """Score the moved rows, and blend in their lightness and an encoder's surprise."""
        scores = moved.lightness if self.detector is None else scores_by(self.detector, moved.rows)
        if self.blend:
            scores = self.blend.mix(scores, moved.lightness)
        if self.surprise_blend and encoded.surprise is not None:
            scores = self.surprise_blend.mix(scores, encoded.surprise)
        if self.lift:
            law, workers = self.lift.law, self.motion.workers
            lightness = law.lightness(encoded.rows, workers, None) if law else moved.lightness
            scores = self.lift.apply(scores, lightness)
        return scores

    def follow_labels(
        self, cells: Floats, encoded: Encoded, scores: Floats, knows_rows: bool = True
    ) -> Floats:
        """The `scores` as `learn` has changed them."""
        if self.feedback is None:
            return scores
        return self.feedback.apply(self.model, Batch(cells, encoded.rows, scores), knows_rows)

    @property
    def model(self) -> Model:
        threshold = self.scorer.highest_ordinary, self.scorer._is_auto
        return Model(self.motion.law, self.motion.workers, self.intake.encoding, *threshold)

    @property
    def examples(self) -> Floats:
        """The cells of some rows like the training rows."""
        return self.intake.encoding.examples if self.intake.encoding else self.motion.probe()

    def depends_on_batch(self) -> bool:
        """Whether the detector scores a row differently in another batch."""
        probe = self.motion.transform(self.motion.probe())
        return self.detector is not None and depends_on_batch(self.detector, probe)

    @property
    def _is_plain(self) -> bool:
        """Whether the detector scores the caller's rows as they are, with no help from OSD."""
        changes_rows = self.motion.law.duration or self.intake.encoding
        return not (changes_rows or self.blend or self.lift or self.detector is None)

    def _answer(self, question: Question, cells: Floats) -> Any:
        encoded, moved, scores = self.score(cells)
        return question(self.scorer.given(scores), moved.rows), encoded.tally

    def _rehearse(self, question: Question) -> Any:
        """An example of the answer, unless it would depend on the chunks of Dask input."""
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
        return self._answer(question, self.examples)[0]
