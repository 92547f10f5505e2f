"""The seam between a fitted detector and the search for reasons."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from .._report import Judge, Reasons, report
from .._rows import is_dask, raw_sample
from .._runtime import Floats, read_only, scattered
from .._tables import Encoding, read_frame
from .motion import Motion
from .pipeline import Pipeline

_KEPT_ROWS = 2048
_NUDGE = 0.01  # of the spread of a column


def check_count(n: Any) -> None:
    if not isinstance(n, Integral) or isinstance(n, bool) or int(n) < 1:
        raise ValueError(
            f"n is the number of rows, and must be an integer of at least 1; got {n!r}."
        )


def reasons_for(X: Any, scores: Floats, n: int, pipeline: Pipeline) -> Reasons:
    """For the `n` rows of `X` with the highest `scores`."""
    intake, motion, scorer = pipeline.intake, pipeline.motion, pipeline.scorer
    top = np.argsort(-scores, kind="stable")[:n]
    if is_dask(X):
        rows = raw_sample(X, None, lambda *_: top).rows
        if not getattr(X, "known_divisions", True):  # each partition may count from zero
            rows.index = np.sort(top)
        frame = read_frame(rows).take(np.searchsorted(np.sort(top), top))
    else:
        frame = read_frame(X, intake.columns.labels).take(top)
    flags = (scores[top] > scorer.highest_ordinary).tolist()
    names = frame.labels or intake.columns.labels or list(range(frame.n_columns))
    encoding = intake.encoding or Encoding.of_numbers(_some(motion, motion.law.heavy_points))
    return report(frame, top, scores[top], flags, encoding, _judge(pipeline), names)


def _judge(pipeline: Pipeline) -> Judge:
    """The model itself, or its lightness if trial rows would change each other's scores."""
    motion, scorer = pipeline.motion, pipeline.scorer
    training = _some(motion, motion.law.points)
    if pipeline.depends_on_batch():
        pipeline, usual = replace(pipeline, detector=None, blend=None), motion.lightness(training)
        threshold = np.quantile(usual, 1 - np.mean(scorer.labels_))
    else:
        usual, threshold = scorer.decision_scores_, scorer.highest_ordinary

    # The column with the most values is the least likely to have a grid that a nudge would leave.
    nudge, steps = np.zeros(training.shape[1]), np.diff(np.sort(training, axis=0), axis=0)
    j = np.count_nonzero(steps, axis=0).argmax()
    nudge[j] = _NUDGE * np.subtract(*np.quantile(training[:, j], [0.9, 0.1]))

    def score(shift: Floats | float, cells: Floats) -> Floats:
        encoded = pipeline.intake.encode(read_only(cells))
        return pipeline.score_moved(pipeline.move(read_only(encoded.rows + shift)))

    return Judge(
        partial(score, 0.0), partial(score, nudge), float(np.median(usual)), float(threshold)
    )


def _some(motion: Motion, points: Floats) -> Floats:
    return read_only(motion.law.unscaled(points[scattered(len(points), _KEPT_ROWS)]))
