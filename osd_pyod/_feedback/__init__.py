"""What a fitted model learns from labels. It knows laws and encodings, and no detector."""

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
