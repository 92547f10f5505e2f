"""What a detector assumes of its input, and whether moved rows can honour that."""

import inspect
from typing import Any

import numpy as np
from pyod.models.base import BaseDetector
from sklearn.base import OutlierMixin

from .._runtime import Floats, warn
from .copying import members, parts, scratch_copy

# The keys are prefixes of the module that defines the detector or one of its base classes.
_NON_TABULAR_REASONS = {
    ("pyod.models.pyg_", "pygod."): (
        "is a graph detector, and OSD moves the rows of a table. Wrap a tabular detector and fit "
        "it on the nodes' features."
    ),
    ("pyod.models.ts_",): (
        "is a time-series detector, and moving single time steps would tear the series apart. "
        "Wrap the detector that scores the windows: TimeSeriesOD(OSDWrapped(IForest()))."
    ),
    ("pyod.models.embedding", "pyod.models.audio_"): (
        "takes raw text, images or sound, and OSD moves the rows of a table. Wrap the detector "
        "that scores the embeddings: EmbeddingOD(encoder, detector=OSDWrapped(KNN()))."
    ),
}

# These metrics and kernels accept any real numbers, and see a row that has flown as far away.
_SUITABLE_OPTIONS = {
    "metric": (
        *("euclidean", "l2", "sqeuclidean", "seuclidean", "nan_euclidean", "mahalanobis"),
        *("minkowski", "wminkowski", "p", "manhattan", "cityblock", "l1", "chebyshev", "infinity"),
    ),
    "kernel": (
        *("rbf", "laplacian", "linear", "poly", "polynomial", "sigmoid"),
        *("gaussian", "tophat", "epanechnikov", "exponential"),
    ),
}

_BATCH_DEPENDENT_NAMES = "CD COF COPOD DIF ECOD LMDD LOCI RGraph ROD SOD SOS".split()  # noqa: SIM905


def check_wrappable(detector: Any) -> None:
    """Raise, with the reason, if `detector` cannot score moved rows."""
    if isinstance(detector, type):
        raise TypeError(
            f"base_detector is the class {detector.__name__}, not an instance. "
            f"Write OSDWrapped({detector.__name__}())."
        )
    name, lineage = type(detector).__name__, type(detector).__mro__
    for modules, reason in _NON_TABULAR_REASONS.items():
        if any(kind.__module__.startswith(modules) for kind in lineage):
            raise TypeError(f"{name} {reason}")
    if any(map(_is_sklearn_detector, lineage)) and not isinstance(detector, BaseDetector):
        raise TypeError(
            f"{name} is a scikit-learn detector, whose scores run the other way: lower means more "
            "abnormal. Use its PyOD counterpart (IForest, LOF, OCSVM, MCD), or put OSD() before "
            "it in a Pipeline."
        )
    if not all(
        callable(getattr(detector, method, None)) for method in ("fit", "decision_function")
    ):
        raise TypeError(
            "base_detector must be a detector with fit, decision_function and, once fitted, "
            f"decision_scores_, such as LOF(); got {detector!r}. To go by name, use get_preset."
        )
    for part in parts(detector):
        for key, value in getattr(part, "__dict__", {}).items():
            is_matrix = isinstance(value, str) and value == "precomputed"
            # SOS calls a precomputed matrix metric="none".
            if is_matrix or (key, _spelling(value)) == ("metric", "none"):
                raise ValueError(
                    f"{type(part).__name__} has {key}={value!r}, and a matrix of distances "
                    f"or similarities cannot be moved. Pass the rows, and choose another {key}."
                )


def warn_of_metrics(detector: Any) -> None:
    """Warn if `detector` compares rows in a way that moving them may spoil."""
    for part in parts(detector):
        for key, suits in _SUITABLE_OPTIONS.items():
            value = getattr(part, "__dict__", {}).get(key)
            if value is not None and _spelling(value) not in suits:
                warn(
                    f"{type(part).__name__} has {key}={getattr(value, '__name__', value)!r}, "
                    "which may not suit moved rows: they are no longer 0/1 codes or coordinates, "
                    "and their angles change. It can find far fewer outliers than without OSD. "
                    "Use the plain detector, or leave the rows at rest with duration=0 and "
                    "add blend=0.5."
                )
                return


def needs_labels(detector: Any) -> bool:
    y = inspect.signature(detector.fit).parameters.get("y")
    return y is not None and y.default is y.empty


def overrides(detector: Any, method: str) -> bool:
    """Whether it has its own idea of one of `BaseDetector`'s methods."""
    inherited = getattr(BaseDetector, method)
    own = getattr(type(detector), method, inherited)
    # This package's models add no behaviour of their own here, so the wrapped detector decides.
    if getattr(own, "__module__", "").startswith("osd_pyod."):
        return overrides(getattr(detector, "base_detector", None), method)
    return own is not inherited


def depends_on_batch(detector: Any, probe: Floats) -> bool:
    """Whether a fitted detector scores a row differently in another batch.

    PyOD's known cases go by name, and any other detector is tried on the `probe` rows.
    """
    for part in parts(detector):
        if any(kind.__name__ in _BATCH_DEPENDENT_NAMES for kind in type(part).__mro__):
            return True
    score = scratch_copy(detector).decision_function
    together = score(probe)
    apart = np.concatenate([score(rows) for rows in np.array_split(probe, 4)])
    # The tolerance lets the float32 rounding of neural detectors pass.
    return not np.allclose(apart, together, rtol=1e-4, atol=1e-4 * np.std(together), equal_nan=True)


def _is_sklearn_detector(kind: type) -> bool:
    own = kind.__module__.startswith("sklearn.") and kind is not OutlierMixin
    return own and issubclass(kind, OutlierMixin)


def _spelling(value: object) -> str | None:
    return value.lower() if isinstance(value, str) else None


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
