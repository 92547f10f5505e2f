"""What a fitted model learns from labels.

Start with `Feedback.score` in `feedback.py`, which turns a model's scores into those that follow
the labels. It looks up a row's own label in `labelled.py`, asks the precedents of `_causes` about
rows with the same cause, and asks the logistic model in `additive.py` about rows with similar
values. This folder knows laws and encodings, but no detector.
"""

from .additive import AdditiveModel
from .feedback import Budget, Feedback, LabelStep
from .labelled import MAX_LABELS, LabelledRows
from .tuning import TUNING, Tuning

# The dataclasses that a model with labels holds, by the names under which they are saved.
FEEDBACK_PARTS: dict[str, type] = {
    "additive model": AdditiveModel,
    "feedback": Feedback,
    "feedback tuning": Tuning,
    "labelled rows": LabelledRows,
}
