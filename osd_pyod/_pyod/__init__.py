"""All that the wrapper must know about PyOD and its detectors."""

from .calibration import (
    Calibration,
    calibrate,
    calibrate_at,
    checked_contamination,
    warn_of_threshold,
    warn_of_ties,
)
from .copying import has_own_rule, is_auto, unfitted_copy, with_contamination
from .explaining import explains_by_column
from .fitting import fit_copy
from .flights import suited_flight
from .forwarding import StandIn
from .scorer import Scorer, scores_by
from .vetting import check_wrappable, depends_on_batch, needs_labels, warn_of_metrics
