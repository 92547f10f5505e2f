"""What a fitted model learns from labels. It knows laws and encodings, and no detector."""

from .._causes import TUNING, Causes, Groups, LeadScale, Model, Precedents, Tuning
from .additive import AdditiveModel
from .feedback import Feedback, LabelStep
from .labelled import MAX_LABELS, LabelledRows

# The dataclasses that a model with labels holds, by the names under which they are saved.
FEEDBACK_PARTS: dict[str, type] = {
    "additive model": AdditiveModel,
    "causes": Causes,
    "feedback": Feedback,
    "feedback tuning": Tuning,
    "labelled rows": LabelledRows,
    "lead scale": LeadScale,
    "precedents": Precedents,
}
