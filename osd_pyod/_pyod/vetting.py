"""Inspect a detector: whether it can take moved rows, what it needs, and which flight suitable it.

PyOD's detectors are recognised by name, because importing them all would be slow and would need
their optional packages.
"""

import inspect
from collections.abc import Collection
from typing import Any

import numpy as np
from pyod.models.base import BaseDetector
from sklearn.base import OutlierMixin

from .._runtime import Floats, warn
from .copying import iter_detectors, iter_members, make_scratch_copy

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

# These metrics and kernels accept any real numbers, and measure a moved row as far from the rest.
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

# With these detectors, a row's score depends on the other rows that are scored with it.
_BATCH_DEPENDENT_DETECTORS = frozenset(
    {"CD", "COF", "COPOD", "DIF", "ECOD", "LMDD", "LOCI", "RGraph", "ROD", "SOD", "SOS"}
)

# Every other detector misses more outliers of some kind with the flight "outward", or has not been
# measured. benchmarks/ablations.md has the measurements.
_OUTWARD_DETECTORS = frozenset({"COPOD", "ECOD", "HBOS", "IForest", "LODA", "MAD", "PCA", "QMCD"})
# A detector that inherits from no other PyOD class than these may be an ensemble.
_ENSEMBLE_CLASSES = frozenset({"BaseDetector", "FeatureBagging", "LSCP", "SUOD", "XGBOD"})


def check_wrappable(detector: Any) -> None:
    """Raise an error that gives the reason, if the detector cannot score moved rows."""
    if isinstance(detector, type):
        raise TypeError(
            f"base_detector is the class {detector.__name__}, not an instance. "
            f"Write OSDWrapped({detector.__name__}())."
        )
    _check_takes_tables(detector)
    _check_pyod_interface(detector)
    _check_not_precomputed(detector)


def _check_takes_tables(detector: Any) -> None:
    for modules, reason in _NON_TABULAR_REASONS.items():
        if any(cls.__module__.startswith(modules) for cls in type(detector).__mro__):
            raise TypeError(f"{type(detector).__name__} {reason}")


def _check_pyod_interface(detector: Any) -> None:
    is_from_sklearn = any(map(_is_sklearn_detector, type(detector).__mro__))
    if is_from_sklearn and not isinstance(detector, BaseDetector):
        raise TypeError(
            f"{type(detector).__name__} is a scikit-learn detector, whose scores run the other "
            "way: lower means more abnormal. Use its PyOD counterpart (IForest, LOF, OCSVM, MCD), "
            "or put OSD() before it in a Pipeline."
        )
    for method in "fit", "decision_function":
        if not callable(getattr(detector, method, None)):
            raise TypeError(
                "base_detector must be a detector with fit, decision_function and, once fitted, "
                f"decision_scores_, such as LOF(); got {detector!r}. To go by name, use get_preset."
            )


def _check_not_precomputed(detector: Any) -> None:
    for part in iter_detectors(detector):
        for key, value in getattr(part, "__dict__", {}).items():
            is_precomputed = isinstance(value, str) and value == "precomputed"
            # SOS calls a precomputed matrix metric="none".
            if is_precomputed or (key == "metric" and _lower_text(value) == "none"):
                raise ValueError(
                    f"{type(part).__name__} has {key}={value!r}, and a matrix of distances "
                    f"or similarities cannot be moved. Pass the rows, and choose another {key}."
                )


def warn_of_metrics(detector: Any) -> None:
    """Warn, at most once, if the detector has a metric or kernel that may not suit moved rows."""
    for part in iter_detectors(detector):
        for key, suitable in _SUITABLE_OPTIONS.items():
            value = getattr(part, "__dict__", {}).get(key)
            if value is not None and _lower_text(value) not in suitable:
                warn(
                    f"{type(part).__name__} has {key}={getattr(value, '__name__', value)!r}, "
                    "which may not suit moved rows: they are no longer 0/1 codes or coordinates, "
                    "and their angles change. It can find far fewer outliers than without OSD. "
                    "Use the plain detector, or leave the rows at rest with duration=0 and "
                    "add blend=0.5."
                )
                return


def needs_labels(detector: Any) -> bool:
    """Return whether the detector is supervised, that is, whether its `fit` requires `y`."""
    y = inspect.signature(detector.fit).parameters.get("y")
    return y is not None and y.default is y.empty


def overrides_method(detector: Any, method: str) -> bool:
    """Return whether the detector's class replaces this method of `BaseDetector`."""
    inherited = getattr(BaseDetector, method)
    own = getattr(type(detector), method, inherited)
    # This package's models add no behaviour of their own here, so the wrapped detector decides.
    if getattr(own, "__module__", "").startswith("osd_pyod."):
        return overrides_method(getattr(detector, "base_detector", None), method)
    return own is not inherited


def depends_on_batch(detector: Any, probe: Floats) -> bool:
    """Return whether a fitted detector scores a row differently in another batch.

    PyOD's known cases are recognised by name. Any other detector scores the `probe` rows, of shape
    (n_rows, n_columns), once together and once in four batches.
    """
    for part in iter_detectors(detector):
        if inherits_from(part, _BATCH_DEPENDENT_DETECTORS):
            return True
    score = make_scratch_copy(detector).decision_function
    together = score(probe)
    in_batches = np.concatenate([score(rows) for rows in np.array_split(probe, 4)])
    # The tolerance lets the float32 rounding of neural detectors pass.
    tolerance = 1e-4 * np.std(together)
    return not np.allclose(in_batches, together, rtol=1e-4, atol=tolerance, equal_nan=True)


def explains_by_column(detector: Any) -> bool:
    """Return whether its `explain_outlier` draws how odd each value of a training row is."""
    return inherits_from(detector, ("ECOD", "COPOD"))


def choose_detector_flight(detector: Any) -> str:
    """Return the flight that suits the detector: "apart" or "outward".

    A subclass gets the flight of its PyOD parent. An ensemble gets "outward" only if all its
    members do.
    """
    pyod_classes = {
        cls.__name__ for cls in type(detector).__mro__ if cls.__module__.startswith("pyod.")
    }
    if pyod_classes <= _ENSEMBLE_CLASSES:
        flights = {choose_detector_flight(member) for member in iter_members(detector)}
        return "outward" if flights == {"outward"} else "apart"
    return "outward" if pyod_classes & _OUTWARD_DETECTORS else "apart"


def inherits_from(detector: Any, class_names: Collection[str]) -> bool:
    """Return whether the detector's class, or one of its base classes, has one of these names."""
    return any(cls.__name__ in class_names for cls in type(detector).__mro__)


def _is_sklearn_detector(cls: type) -> bool:
    is_from_sklearn = cls.__module__.startswith("sklearn.") and cls is not OutlierMixin
    return is_from_sklearn and issubclass(cls, OutlierMixin)


def _lower_text(value: object) -> str | None:
    """Return a string in lower case, and None for any other value."""
    return value.lower() if isinstance(value, str) else None
