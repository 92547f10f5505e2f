"""What the public classes share: how rows come in, and the way from there to a score."""

from .base import Detector, Preparation, Scoring
from .drift import listed
from .explaining import ScoredTable, explain_flags
from .fitting import Chain, Review, TrainingSet, readmit_rows
from .intake import Encoded, Intake, TableLike, intake_of
from .learning import draw_budget_sample
from .motion import Motion, motion_of
from .output import explained, output_of, suited_to
