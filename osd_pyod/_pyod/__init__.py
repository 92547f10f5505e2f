"""All that the package must know about PyOD and its detectors.

A wrapper's fit uses the files in this order. `vetting` checks that a detector can take moved rows,
and picks its flight. `running` fits a copy of it, which `copying` makes, and reads its scores.
`calibration` turns the scores into a threshold, labels and probabilities. Beside these,
`forwarding` lets the wrapper stand in for its detector. Start with `fit_copy` in `running`.
"""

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
from .forwarding import StandIn
from .running import fit_copy, scores_by
from .vetting import (
    check_wrappable,
    depends_on_batch,
    explains_by_column,
    needs_labels,
    suited_flight,
    warn_of_metrics,
)
