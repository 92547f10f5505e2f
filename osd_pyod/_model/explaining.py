"""The way from a fitted detector and a table to its reasons and its findings."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from .._causes import Diagnosis, LabelEffects
from .._laws import Batch
from .._pyod import Scorer
from .._report import (
    Context,
    Findings,
    Reasons,
    RepairScorer,
    Rows,
    build_findings,
    build_reasons,
    left_out_lines,
    spoken,
)
from .._rows import is_dask, raw_sample
from .._runtime import Floats, Ints, read_only, scattered
from .._tables import Encoding, Frame, read_frame
from .pipeline import Pipeline

# So many training rows show what is usual among plain numbers. A wide table gets fewer.
_MIN_KEPT_ROWS, _MAX_KEPT_ROWS, _KEPT_CELLS = 256, 2048, 2**20
# So many rows show what is common in the table.
_BACKGROUND_ROWS = 1024


def check_count(n: Any, things: str) -> None:
    if not isinstance(n, Integral) or isinstance(n, bool) or int(n) < 1:
        raise ValueError(
            f"n is the number of {things}, and must be an integer of at least 1; got {n!r}."
        )


def explain_rows(X: Any, scores: Floats, n: int, pipeline: Pipeline) -> Reasons:
    """Return the reasons of the `n` rows of `X` with the highest `scores`."""
    top = np.argsort(-scores, kind="stable")[:n]
    rows = _read_rows(X, top, pipeline)
    diagnosis = _diagnose(rows.cells, scores[top], pipeline)
    return build_reasons(rows, top, scores[top], diagnosis, _build_repair_scorer(pipeline))


def explain_flags(X: Any, n: int, pipeline: Pipeline) -> Findings:
    """Return the first `n` groups of the flagged rows of `X`."""
    scores, flags = np.asarray(pipeline.answer(_get_scores_and_flags, X)).T
    positions = np.flatnonzero(flags)
    positions = positions[np.argsort(-scores[positions], kind="stable")]
    context = Context(len(scores), len(positions), **_describe_columns(pipeline))
    if not len(positions):
        return Findings([], context)

    # The flagged rows come first, so their numbers in the diagnosis are those among these rows.
    rows = _read_rows(X, np.append(positions, scattered(len(scores), _BACKGROUND_ROWS)), pipeline)
    diagnosis = _diagnose(rows.cells[: len(positions)], scores[positions], pipeline)
    scorer = _build_repair_scorer(pipeline)
    return build_findings(rows, positions, scores[positions], diagnosis, scorer, n, context)


def _get_scores_and_flags(scorer: Scorer, moved: Floats) -> Floats:
    return np.column_stack([scorer.decision_function(moved), scorer.predict(moved)])


def _diagnose(cells: Floats, scores: Floats, pipeline: Pipeline) -> Diagnosis:
    """Return why the rows with these `cells` and `scores` are odd."""
    model, feedback = pipeline.model, pipeline.feedback
    # Causes need no more than the cells, which without an encoder are the law's rows.
    batch = Batch(cells, cells, np.empty(0), np.empty(0), scores)
    if feedback is None:
        return Diagnosis(model, batch, LabelEffects.none(cells))
    unlabelled = replace(pipeline, feedback=None).score_in_company(cells)
    return Diagnosis(model, batch, feedback.find_effects(model, unlabelled, scores))


def _build_repair_scorer(pipeline: Pipeline) -> RepairScorer:
    return RepairScorer(
        score_cells=lambda cells: pipeline.score_in_company(cells).scores,
        typical=float(np.median(pipeline.scorer.decision_scores_)),
        threshold=float(pipeline.scorer.highest_ordinary),
    )


def _read_rows(X: Any, positions: Ints, pipeline: Pipeline) -> Rows:
    """Return the rows at these `positions`. A model without an encoding gets one for the report."""
    intake, law, frame = pipeline.intake, pipeline.motion.law, _take_rows(X, positions, pipeline)
    names = frame.labels or intake.columns.labels or list(range(frame.n_columns))
    if intake.encoding:
        return Rows(frame, intake.encoding, names)
    n_rows = min(max(_KEPT_CELLS // frame.n_columns, _MIN_KEPT_ROWS), _MAX_KEPT_ROWS)
    heavy = law.heavy_points[scattered(len(law.heavy_points), n_rows)]
    return Rows(frame, Encoding.of_numbers(read_only(law.unscaled(heavy))), names)


def _take_rows(X: Any, positions: Ints, pipeline: Pipeline) -> Frame:
    """Return the rows of `X` at these `positions`, in memory."""
    if not is_dask(X):
        return read_frame(X, pipeline.intake.columns.labels).take(positions)
    ascending = np.unique(positions)
    rows = raw_sample(X, None, lambda *_: ascending).rows
    if _counts_from_zero_again(X, rows, ascending):
        rows.index = ascending
    return read_frame(rows).take(ascending.searchsorted(positions))


def _counts_from_zero_again(X: Any, rows: Any, positions: Ints) -> bool:
    """Whether the index of these `rows` of a Dask frame may start anew in each partition."""
    if getattr(X, "known_divisions", True) or rows.index.name is not None:
        return False
    return rows.index.dtype.kind in "iu" and bool((rows.index <= positions).all())


def _describe_columns(pipeline: Pipeline) -> dict[str, Any]:
    """Return the fields of a `Context` that describe the columns."""
    encoding, columns = pipeline.intake.encoding, pipeline.intake.columns
    labels: list[Any] = columns.labels or list(range(columns.count))
    names = [spoken(label) for label in labels]
    if encoding is None:
        return {"kinds": [(name, "number", "the model has no encoder") for name in names]}
    kinds = zip(names, encoding.describe_columns(names), strict=True)
    return {
        "kinds": [(name, *kind) for name, kind in kinds],
        "footer": left_out_lines(encoding, labels),
    }
