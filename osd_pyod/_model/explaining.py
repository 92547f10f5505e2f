"""The way from a fitted detector and a table to its reasons and its findings."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._causes import Diagnosis, LabelEffects
from .._laws import Batch
from .._pyod import Scorer
from .._report import (
    ColumnFault,
    Context,
    Findings,
    FindingsBuilder,
    Reasons,
    RepairScorer,
    Rows,
    build_reasons,
    describe_left_out_columns,
    format_column_name,
)
from .._rows import is_dask, sample_raw_rows
from .._runtime import Floats, Ints, read_only, spread_positions
from .._tables import Frame, fit_plain_encoding, read_frame
from .intake import Intake
from .learning import MIN_DECIDING_LABELS
from .pipeline import Pipeline

# So many training rows show what is usual among plain numbers. A wide table gets fewer.
_MIN_KEPT_ROWS, _MAX_KEPT_ROWS, _KEPT_CELLS = 256, 2048, 2**20
# So many rows show what is common in the table.
_BACKGROUND_ROWS = 1024
# A column's fault gets no finding of its own if one group has this share of its rows.
_MIN_COVERED_SHARE = 0.8


class ScoredTable(NamedTuple):
    """The scores and flags of all rows of a table in memory, and the drift check's tally."""

    scores: Floats
    flags: np.ndarray
    tally: np.ndarray


class _Survey(NamedTuple):
    """The `cells` of a table's rows, or of a sample of lazy ones, and the drift check's `tally`."""

    cells: Floats
    positions: Ints
    tally: np.ndarray


def check_count(n: Any, things: str) -> None:
    """Raise an error unless `n`, the number of these `things` to return, is a positive integer."""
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


def explain_flags(
    X: Any,
    n: int,
    pipeline: Pipeline,
    numbers: Sequence[int] | None = None,
    scored: ScoredTable | None = None,
) -> Findings:
    """Return the first `n` findings of `X`: faults of whole columns, then groups of flagged rows.

    Each row is called by its entry in `numbers`, if those are given. A table that was `scored`
    already is not scored again.
    """
    scores, flags, survey = _score_and_survey(X, pipeline, scored)
    flagged = _sort_by_score(np.flatnonzero(flags), scores)
    drafter = FindingsBuilder(scores, numbers)
    groups: list[Ints] = []
    if len(flagged):
        # The flagged rows come first, so their numbers in the diagnosis are those among these rows.
        rows = _read_rows(
            X, np.append(flagged, spread_positions(len(scores), _BACKGROUND_ROWS)), pipeline
        )
        diagnosis = _diagnose(rows.cells[: len(flagged)], scores[flagged], pipeline)
        groups = diagnosis.split_rows()

    positions = [flagged[some] for some in groups]
    faults, whole_groups = _select_column_faults(survey, scores, positions, pipeline)
    for fault in faults[:n]:
        drafter.add_column_fault(_read_rows(X, fault.rows, pipeline), fault.rows, fault)
    if shown := groups[: max(n - len(faults), 0)]:
        drafter.add_groups(rows, flagged, shown, diagnosis, _build_repair_scorer(pipeline))
    context = Context(
        n_rows=len(scores),
        n_flagged=len(flagged),
        n_findings=len(faults) + len(groups),
        n_column_findings=len(faults),
        cells=drafter.cells,
        numbers=numbers,
        are_about_columns=[True] * len(faults) + [k in whole_groups for k in range(len(groups))],
        **_describe_columns(pipeline),
    )
    return Findings(drafter.findings, context)


def _score_and_survey(
    X: Any, pipeline: Pipeline, scored: ScoredTable | None
) -> tuple[Floats, np.ndarray, _Survey]:
    """Return all rows' scores and flags, and the rows in which whole columns are checked."""
    intake = pipeline.intake
    if is_dask(X):
        scores, flags = np.asarray(pipeline.answer(_get_scores_and_flags, X)).T
        rows, _, positions = sample_raw_rows(X, None, spread_positions)
        assert positions is not None
        cells = intake.read_cells(rows)
        return scores, flags, _Survey(cells, positions, intake.encode(cells).tally)
    cells = intake.read_cells(X)
    if scored is None:
        answer, tally = pipeline.answer_cells(_get_scores_and_flags, cells)
        scored = ScoredTable(answer[:, 0], answer[:, 1], tally)
    pipeline.warn_of_drift([scored.tally])
    return scored.scores, scored.flags, _Survey(cells, np.arange(len(cells)), scored.tally)


def _select_column_faults(
    survey: _Survey, scores: Floats, groups: list[Ints], pipeline: Pipeline
) -> tuple[list[ColumnFault], set[int]]:
    """Return the faults of whole columns that none of the `groups` of positions tells of already.

    Their rows are positions too, the oddest first. A fault that was called fine is left out.
    Beside them stand the numbers of the groups that tell of a fault in most of the table.
    """
    group_numbers = np.full(len(scores), -1)
    for number, members in enumerate(groups):
        group_numbers[members] = number
    faults = []
    whole_groups = set()
    for fault in _find_column_faults(survey.cells, survey.tally, pipeline.intake):
        rows = _sort_by_score(fault.rows, scores[survey.positions])
        own_numbers = group_numbers[survey.positions[rows]]
        counts = np.bincount(own_numbers[own_numbers >= 0], minlength=1)
        is_covered = counts.max() >= _MIN_COVERED_SHARE * len(rows)
        if is_covered and len(rows) > len(survey.cells) / 2:
            whole_groups.add(int(counts.argmax()))
        if not (is_covered or _is_called_fine(survey.cells[rows], pipeline)):
            faults.append(fault._replace(rows=survey.positions[rows]))
    return faults, whole_groups


def _find_column_faults(cells: Floats, tally: np.ndarray, intake: Intake) -> list[ColumnFault]:
    """Return what the drift check knows of a batch with this `tally`, and its stuck runs."""
    check = intake.drift_check
    wholly_stuck = check.find_stuck_columns([tally])
    runs = [(j, 0, len(cells)) for j in wholly_stuck]
    runs += [
        (j, start, stop)
        for j, start, stop in intake.list_stuck_runs(cells)
        if j not in wholly_stuck
    ]

    # Columns that are stuck in the same rows have one cause.
    by_rows: dict[tuple[int, int], list[int]] = {}
    for j, start, stop in runs:
        by_rows.setdefault((start, stop), []).append(j)
    faults = []
    for (start, stop), columns in by_rows.items():
        faults.append(ColumnFault(columns, np.arange(start, stop), is_stuck=True))
    stuck = {j for j, *_ in runs}
    for j in check.find_changed_columns([tally]):
        if j not in stuck:
            faults.append(ColumnFault([j], check.find_changed_rows(cells, j), is_stuck=False))
    return faults


def _is_called_fine(cells: Floats, pipeline: Pipeline) -> bool:
    """Whether three of these rows were labelled as fine, or half of them follow such a label."""
    if (feedback := pipeline.feedback) is None:
        return False
    if np.sum(feedback.labelled.look_up_labels(cells) == 0) >= MIN_DECIDING_LABELS:
        return True
    batch = _build_batch(cells[spread_positions(len(cells), _BACKGROUND_ROWS)])
    return bool(np.mean(feedback.precedents.find_labels(pipeline.model, batch) == 0) >= 0.5)


def _sort_by_score(rows: Ints, scores: Floats) -> Ints:
    return rows[np.argsort(-scores[rows], kind="stable")]


def _build_batch(cells: Floats) -> Batch:
    """Return all that causes need: the cells, which without an encoder are the law's rows."""
    return Batch(cells, cells, np.empty(0), np.empty(0), np.zeros(len(cells)))


def _get_scores_and_flags(scorer: Scorer, moved: Floats) -> Floats:
    """Return both as the columns of one array, so that lazy rows are scored only once."""
    return np.column_stack([scorer.decision_function(moved), scorer.predict(moved)])


def _diagnose(cells: Floats, scores: Floats, pipeline: Pipeline) -> Diagnosis:
    """Return why the rows with these `cells` and `scores` are odd."""
    model = pipeline.model
    feedback = pipeline.feedback
    batch = _build_batch(cells)
    if feedback is None:
        return Diagnosis(model, batch, LabelEffects.none(cells))
    unlabelled = replace(pipeline, feedback=None).score_padded(cells)
    return Diagnosis(model, batch, feedback.find_effects(model, unlabelled, scores))


def _build_repair_scorer(pipeline: Pipeline) -> RepairScorer:
    return RepairScorer(
        score_cells=lambda cells: pipeline.score_padded(cells).scores,
        typical=float(np.median(pipeline.scorer.decision_scores_)),
        threshold=float(pipeline.scorer.score_threshold),
    )


def _read_rows(X: Any, positions: Ints, pipeline: Pipeline) -> Rows:
    """Return the rows at these `positions`. A model without an encoding gets one for the report."""
    intake = pipeline.intake
    frame = _take_rows(X, positions, pipeline)
    names = frame.labels or intake.columns.labels or list(range(frame.n_columns))
    if intake.encoding:
        return Rows(frame, intake.encoding, names)
    law = pipeline.motion.law
    n_rows = min(max(_KEPT_CELLS // frame.n_columns, _MIN_KEPT_ROWS), _MAX_KEPT_ROWS)
    heavy = law.heavy_points[spread_positions(len(law.heavy_points), n_rows)]
    return Rows(frame, fit_plain_encoding(read_only(law.unscale_points(heavy))), names)


def _take_rows(X: Any, positions: Ints, pipeline: Pipeline) -> Frame:
    """Return the rows of `X` at these `positions`, in memory."""
    if not is_dask(X):
        return read_frame(X, pipeline.intake.columns.labels).take(positions)
    ascending = np.unique(positions)
    rows = sample_raw_rows(X, None, lambda *_: ascending).rows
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
    encoding = pipeline.intake.encoding
    columns = pipeline.intake.columns
    labels: list[Any] = columns.labels or list(range(columns.count))
    names = [format_column_name(label) for label in labels]
    if encoding is None:
        return {"kinds": [(name, "number", "the model has no encoder") for name in names]}
    kinds = zip(names, encoding.describe_columns(names), strict=True)
    return {
        "kinds": [(name, *kind) for name, kind in kinds],
        "footer": describe_left_out_columns(encoding, labels),
    }
