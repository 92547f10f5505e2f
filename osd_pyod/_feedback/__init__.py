"""What a fitted model learns from labels. It knows laws and encodings, and no detector."""

from .additive import AdditiveModel
from .causes import Causes
from .feedback import Feedback, LabelStep
from .grouping import Groups
from .labelled import MAX_LABELS, LabelledRows
from .leads import LeadScale
from .model import Model
from .precedents import Precedents
from .tuning import TUNING, Tuning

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
