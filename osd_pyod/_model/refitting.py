"""What a model's labels say of the rows on which it is to be fitted again."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._rows import get_column_labels
from .._runtime import Floats, Ints, format_percentage, warn
from .._tables import Verdicts
from .learning import MIN_DECIDING_LABELS, describe_lost_rows, mark_lost_rows
from .pipeline import Pipeline


def check_refit(pipeline: Pipeline, X: Any) -> None:
    """Refuse a refit to which the labels could not be carried over."""
    if (is_lost := mark_lost_rows(pipeline)).any():
        raise ValueError(
            f"{describe_lost_rows(is_lost)}, and refit needs them. Pass those rows and their "
            "labels to learn once more, and then refit. To go on without them, call fit."
        )
    pipeline.intake.columns.check_labels(get_column_labels(X))


def review_rows(pipeline: Pipeline, by_cause: bool, X: Any) -> Verdicts:
    """Return which rows of `X` have a label, or `by_cause` follow a row that has one."""
    assert pipeline.feedback
    cells = pipeline.intake.read_cells(X)
    labels = own_labels = pipeline.feedback.labelled.look_up_labels(cells)
    if by_cause:
        batch = replace(pipeline, feedback=None).score(cells).batch
        labels = pipeline.feedback.spread_labels(pipeline.model, batch)
    is_outlier = (labels == 1) | _mark_stuck_rows(pipeline, cells, own_labels)
    _check_outlier_share(is_outlier)
    return Verdicts(is_outlier, (labels == 0) & ~is_outlier)


def _mark_stuck_rows(pipeline: Pipeline, cells: Floats, labels: Ints) -> np.ndarray:
    """Return a mask of the stuck runs that the rows' own `labels` confirm.

    No one row of such a run looks odd, so none follows a precedent.
    """
    is_stuck = np.zeros(len(cells), bool)
    for _, start, stop in pipeline.intake.list_stuck_runs(cells):
        n_fine, n_outliers = np.sum(labels[start:stop] == 0), np.sum(labels[start:stop] == 1)
        is_stuck[start:stop] |= n_outliers >= max(MIN_DECIDING_LABELS, n_fine + 1)
    return np.asarray(is_stuck & (labels != 0))


def _check_outlier_share(is_outlier: np.ndarray) -> None:
    fact = "of the training rows are outliers by the labels, or have the same cause as one"
    if is_outlier.all():
        raise ValueError(f"All {fact}, so none is left to learn from. Add some ordinary rows.")
    if is_outlier.mean() > 0.5:
        warn(
            f"{format_percentage(is_outlier.mean())} {fact}, so they are left out of the fit. If "
            "such rows have become usual, call the labelled ones fine."
        )
