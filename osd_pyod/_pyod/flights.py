"""Which flight suits a detector. docs/detectors.md has the measurements behind the table."""

from typing import Any

from .copying import members

# Every other detector loses more of some finds with "outward", or has not been measured.
_OUTWARD_DETECTORS = frozenset({"COPOD", "ECOD", "HBOS", "IForest", "LODA", "MAD", "PCA", "QMCD"})
_MAY_HAVE_MEMBERS = frozenset({"BaseDetector", "FeatureBagging", "LSCP", "SUOD", "XGBOD"})


def suited_flight(detector: Any) -> str:
    """A subclass gets its PyOD parent's, and an ensemble "outward" only if all its members do."""
    lineage = {
        kind.__name__ for kind in type(detector).__mro__ if kind.__module__.startswith("pyod.")
    }
    if lineage <= _MAY_HAVE_MEMBERS:
        return "outward" if set(map(suited_flight, members(detector))) == {"outward"} else "apart"
    return "outward" if lineage & _OUTWARD_DETECTORS else "apart"
