"""The seam between a fitted detector and the search for reasons."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from .._report import Judge, Reasons, Rows, report
from .._rows import is_dask, raw_sample
from .._runtime import Floats, Ints, read_only, scattered
from .._tables import Encoding, Frame, read_frame
from .motion import Motion
from .pipeline import Pipeline

# So many training rows show what is usual. A wide table gets fewer.
_MIN_KEPT_ROWS, _MAX_KEPT_ROWS, _KEPT_CELLS = 256, 2048, 2**20
# A nudge moves a row by this share of one column's spread.
_NUDGE_SHARE = 0.01


def check_count(n: Any, things: str) -> None:
    if not isinstance(n, Integral) or isinstance(n, bool) or int(n) < 1:
        raise ValueError(
            f"n is the number of {things}, and must be an integer of at least 1; got {n!r}."
        )


def reasons_for(X: Any, scores: Floats, n: int, pipeline: Pipeline) -> Reasons:
    """For the `n` rows of `X` with the highest `scores`."""
    top = np.argsort(-scores, kind="stable")[:n]
    flags = (scores[top] > pipeline.scorer.highest_ordinary).tolist()
    rows = readable(frame_of(X, top, pipeline), pipeline)
    return report(rows, top, scores[top], flags, judge_of(pipeline))


def frame_of(X: Any, positions: Ints, pipeline: Pipeline) -> Frame:
    """The rows of `X` at these `positions`, in memory."""
    if not is_dask(X):
        return read_frame(X, pipeline.intake.columns.labels).take(positions)
    ascending = np.unique(positions)
    rows = raw_sample(X, None, lambda *_: ascending).rows
    if _counts_from_zero_again(X, rows, ascending):
        rows.index = ascending
    return read_frame(rows).take(ascending.searchsorted(positions))


def readable(frame: Frame, pipeline: Pipeline) -> Rows:
    """With the model's encoding, or for a model without one, an encoding of its heavy rows."""
    intake, motion = pipeline.intake, pipeline.motion
    names = frame.labels or intake.columns.labels or list(range(frame.n_columns))
    encoding = intake.encoding or Encoding.of_numbers(_some(motion, motion.law.heavy_points))
    return Rows(frame, encoding, names)


def _counts_from_zero_again(X: Any, rows: Any, positions: Ints) -> bool:
    """Whether the index of these `rows` of a Dask frame may start anew in each partition."""
    if getattr(X, "known_divisions", True) or rows.index.name is not None:
        return False
    return rows.index.dtype.kind in "iu" and bool((rows.index <= positions).all())


def judge_of(pipeline: Pipeline) -> Judge:
    """The model's own scores for trial rows."""
    motion, scorer, feedback = pipeline.motion, pipeline.scorer, pipeline.feedback
    training = _some(motion, motion.law.points)
    usual, threshold = scorer.decision_scores_, scorer.highest_ordinary
    # Any change at all would free a row from its own label, so that plays no part here.
    pipeline = replace(pipeline, knows_rows=False)

    # The column with the most values is the least likely to have a grid that a nudge would leave.
    nudge, steps = np.zeros(training.shape[1]), np.diff(np.sort(training, axis=0), axis=0)
    j = np.count_nonzero(steps, axis=0).argmax()
    nudge[j] = _NUDGE_SHARE * np.subtract(*np.quantile(training[:, j], [0.9, 0.1]))

    def score(shift: Floats | float, cells: Floats) -> Floats:
        n_rows = len(cells)
        cells = read_only(np.vstack([cells, pipeline.examples[:64]]))
        encoded = pipeline.intake.encode(cells)
        encoded = encoded._replace(rows=read_only(encoded.rows + shift))
        return pipeline.score_moved(cells, encoded, pipeline._move(encoded.rows)).scores[:n_rows]

    def are_labelled(cells: Floats) -> np.ndarray:
        return feedback.labelled.labels_of(cells) == 1 if feedback else np.zeros(len(cells), bool)

    levels = float(np.median(usual)), float(threshold)
    return Judge(partial(score, 0.0), partial(score, nudge), *levels, are_labelled)


def _some(motion: Motion, points: Floats) -> Floats:
    n_rows = min(max(_KEPT_CELLS // points.shape[1], _MIN_KEPT_ROWS), _MAX_KEPT_ROWS)
    return read_only(motion.law.unscaled(points[scattered(len(points), n_rows)]))
