"""What `OSDWrapped` and `Lightness` share: how rows come in, and the way from there to a score.

Start with `Scoring` in `base.py`, which has their public methods. Each of those builds a `Pipeline`
(`pipeline.py`) from the fitted attributes, and asks it. A pipeline reads the caller's rows
(`intake.py`), moves them (`motion.py`), and lets the detector and the fitted steps score them.
`fitting.py` has the stages of a fit. `explaining.py` leads to reasons and findings, and
`learning.py` and `refitting.py` to a model that follows labels. `drift.py` warns of new rows that
are unlike the training rows, and `output.py` puts results into data frames.
"""

from .base import Detector, Preparation, Scoring
from .drift import format_columns
from .explaining import ScoredTable, explain_flags
from .fitting import Chain, Review, TrainingSet, readmit_rows
from .intake import Intake, ModelRows, TableLike, get_intake
from .learning import draw_budget_sample
from .motion import Motion, get_motion
from .output import check_container, explain_cells, get_container
