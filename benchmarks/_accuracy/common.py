"""Data, detectors and metrics that the experiments share."""

import inspect
from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from _sizes import IS_SMOKE_TEST
from sklearn.metrics import average_precision_score, roc_auc_score

from osd_pyod.detectors import BLDOD, HDIOD

from .adapters import EIF, RCA

Record = dict[str, Any]

QUICK_DETECTORS = ("LOF", "KNN", "ECOD", "HBOS", "IForest", "INNE", "CBLOF")
MODELS = {"Wrapped": {}, "Blend only": {"duration": 0, "blend": 0.5}}
_NOT_IN_PYOD = {"BLDOD": BLDOD, "EIF": EIF, "HDIOD": HDIOD, "RCA": RCA}
# In the smoke test, a detector gets those of these settings that it has.
_TINY_SETTINGS = {"n_estimators": 3, "n_ensemble": 2, "n_epochs": 1, "epochs": 1}


def load(path: Path) -> tuple[np.ndarray, np.ndarray]:
    with np.load(path) as data:
        return data["X"].astype(float), data["y"].astype(int).ravel()


def load_numbers(path: Path) -> np.ndarray:
    """The columns that are numbers in over nine rows of ten, without the rows that have gaps."""
    numbers = pd.read_csv(path).select_dtypes("number")
    return numbers.dropna(axis=1, thresh=int(0.9 * len(numbers)) + 1).dropna().to_numpy(float)


def detector(name: str, seed: int = 0) -> Any:
    """A detector with its default settings, seeded."""
    module = "feature_bagging" if name == "FeatureBagging" else name.lower()
    kind = _NOT_IN_PYOD.get(name) or getattr(import_module(f"pyod.models.{module}"), name)
    settings = {"random_state": seed} | (_TINY_SETTINGS if IS_SMOKE_TEST else {})
    accepted = inspect.signature(kind).parameters
    return kind(**{key: value for key, value in settings.items() if key in accepted})


def patch_tuning(tuning: Any, changes: Record) -> AbstractContextManager:
    """Return a context in which one of the package's `TUNING` objects has the changed values."""
    # `patch.dict` would add an unknown name, and the variant would then measure the default.
    if unknown := changes.keys() - vars(tuning).keys():
        raise ValueError(f"{type(tuning).__module__} has no field {', '.join(sorted(unknown))}")
    return patch.dict(vars(tuning), changes)


def fitted(model: Any, X: np.ndarray) -> Any:
    """The fitted model, or None if it refuses the rows, as CBLOF does with some."""
    try:
        model.fit(X)
    except ValueError:
        # No model refuses the smoke test's rows, so there the error is a bug.
        if IS_SMOKE_TEST:
            raise
        return None
    return model


def training_scores(model: Any, X: np.ndarray) -> np.ndarray:
    """A refusal or a NaN scores as chance, so that failures count against the model."""
    if fitted(model, X) is None:
        return np.zeros(len(X))
    return np.nan_to_num(model.decision_scores_, posinf=1e300, neginf=-1e300)


def rate(y: np.ndarray, scores: np.ndarray) -> Record:
    """AUC, AP, and the paper's binary AP, which flags as many rows as there are outliers."""
    flagged = scores > np.percentile(scores, 100 * (1 - y.mean()))
    return {
        "auc": roc_auc_score(y, scores),
        "ap": average_precision_score(y, scores),
        "binary_ap": average_precision_score(y, flagged),
    }
