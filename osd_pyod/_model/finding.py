"""The seam between a fitted detector and its findings."""

from typing import Any

import numpy as np

from .._feedback import TUNING, Groups
from .._laws import Batch
from .._pyod import Scorer
from .._report import Context, Fault, Findings, Group, left_out_lines, spoken, told
from .._runtime import Floats, read_only, scattered
from .._tables import Subject, Variable
from .judging import frame_of, judge_of, readable
from .pipeline import Pipeline

# So many rows show what is common in the table.
_BACKGROUND_ROWS = 1024


def findings_for(X: Any, n: int, pipeline: Pipeline) -> Findings:
    """The first `n` groups of the flagged rows of `X`."""
    scores, flags = np.asarray(pipeline.answer(_scores_and_flags, X)).T
    positions = np.flatnonzero(flags)
    positions = positions[np.argsort(-scores[positions], kind="stable")]
    context = Context(len(scores), len(positions), **_columns(pipeline))
    if not len(positions):
        return Findings([], context)

    # The flagged rows come first, so their numbers in the groups are those among these rows.
    others = scattered(len(scores), _BACKGROUND_ROWS)
    rows = readable(frame_of(X, np.append(positions, others), pipeline), pipeline)
    cells, background = map(read_only, np.split(rows.cells, [len(positions)]))
    batch = Batch(cells, cells, np.empty(0), np.empty(0), scores[positions])
    groups = Groups(
        pipeline.model, batch, pipeline.feedback.tuning if pipeline.feedback else TUNING
    )

    subjects = _subjects(pipeline)
    first = [
        Group(
            members,
            [Fault(subjects[k], kind, share >= 0.5) for k, kind, share in groups.faults(members)],
        )
        for members in groups.members[:n]
    ]
    findings, shown = told(rows, positions, batch.scores, first, background, judge_of(pipeline))
    return Findings(findings, context._replace(n_findings=len(groups.members), cells=shown))


def _scores_and_flags(scorer: Scorer, moved: Floats) -> Floats:
    return np.column_stack([scorer.decision_function(moved), scorer.predict(moved)])


def _subjects(pipeline: Pipeline) -> list[Subject]:
    """What each check of a cause is about. Without an encoder, a cell beside the nearest rows'."""
    if encoding := pipeline.intake.encoding:
        return encoding.subjects
    return [Subject(Variable(j), is_relation=True) for j in range(pipeline.intake.columns.count)]


def _columns(pipeline: Pipeline) -> dict[str, Any]:
    """The fields of a `Context` that describe the columns."""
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
