"""All that the wrapper must know about PyOD and its detectors."""

from .calibration import (
    Calibration,
    Scorer,
    calibrate,
    calibrate_at,
    checked_contamination,
    warn_of_threshold,
    warn_of_ties,
)
from .copying import has_own_rule, is_auto, unfitted_copy, with_contamination
from .forwarding import StandIn, explains_by_column
from .running import fit_copy, scores_by
from .vetting import check_wrappable, depends_on_batch, needs_labels, suited_flight, warn_of_metrics
