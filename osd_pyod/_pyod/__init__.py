"""All that the package must know about PyOD and its detectors.

A wrapper's fit uses the files in this order. `vetting` checks that a detector can take moved rows,
and picks its flight. `running` fits a copy of it, which `copying` makes, and reads its scores.
`calibration` turns the scores into a threshold, labels and probabilities. Beside these,
`forwarding` lets the wrapper stand in for its detector. Start with `fit_copy` in `running`.
"""

from .calibration import (
    Calibration,
    Scorer,
    calibrate_at_threshold,
    calibrate_by_contamination,
    check_contamination,
    warn_of_threshold,
    warn_of_ties,
)
from .copying import copy_with_contamination, has_auto_contamination, is_auto, make_unfitted_copy
from .forwarding import DetectorProxy
from .running import fit_copy, score_with_detector
from .vetting import (
    check_wrappable,
    choose_detector_flight,
    depends_on_batch,
    explains_by_column,
    needs_labels,
    warn_of_metrics,
)
