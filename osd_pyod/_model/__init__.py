"""What the public classes share: how rows come in, and the way from there to a score."""

from .auto_threshold import auto_threshold
from .base import Detector, Preparation, Scoring, with_surprise
from .drift import listed
from .intake import Encoded, Intake, TableLike, intake_of, training_rows
from .motion import Motion, motion_of
from .output import explained, output_of, suited_to
