"""Every detector in the installed PyOD, found by reading its source folder, and ours."""

import ast
import importlib
import inspect
import random
import sys
from pathlib import Path

import numpy as np
import pyod.models
import pytest
from numba.extending import is_jitted
from pyod.models.hbos import HBOS
from pyod.models.knn import KNN

from osd_pyod import detectors

NOT_TABULAR = ("pyg_", "ts_", "embedding", "audio_")
BATCH_DEPENDENT = {
    *("CD", "COF", "COPOD", "DIF", "ECOD", "LMDD", "LOCI", "RGraph", "ROD", "SOD", "SOS"),
}
NO_SINGLE_ROW = {"AE1SVM", "DevNet"}  # plain or wrapped, they raise
RANDOM_WHEN_SCORING = {"ALAD", "VAE"}
QUICK = {"epochs": 1, "epoch_num": 1, "n_epochs": 2, "stop_epochs": 1, "verbose": 0}
QUICK |= {"epochs_query": 1, "n_ensemble": 2, "n_estimators": 6, "random_state": 0}
# These get fewer rows, because their time grows steeply with the rows.
FEW_ROWS = {"LMDD", "LOCI", "RGraph"}
ARGUMENTS = {
    "CBLOF": lambda: {"n_clusters": 6, "alpha": 0.6, "beta": 2},
    "DeepSVDD": lambda: {"n_features": 4},
    "LSCP": lambda: {"detector_list": [KNN(), HBOS()]},
    "RGraph": lambda: {"n_nonzero": 3, "active_support": False, "blocksize_test_data": 8},
    "SUOD": lambda: {
        "base_estimators": [KNN(), HBOS()],
        "rp_flag_global": False,
        "bps_flag": False,
        "approx_flag_global": False,
    },
    "XGBOD": lambda: {"estimator_list": [KNN(), HBOS()], "n_estimators": 10},
}


def discover():
    """Return (module, class) for each detector. Files are parsed, as some cannot be imported."""
    classes = [
        (path.stem, node.name, {ast.unparse(base) for base in node.bases})
        for path in sorted(Path(pyod.models.__file__).parent.glob("*.py"))
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    ]
    known = {"BaseDetector"}
    while more := {name for _, name, bases in classes if bases & known} - known:
        known |= more
    return [(m, name) for m, name, bases in classes if bases & known and not m.startswith("base")]


def load(module, name):
    if module == "ours":
        return getattr(detectors, name)
    try:
        return getattr(importlib.import_module(f"pyod.models.{module}"), name)
    except (ImportError, NameError) as error:  # PyOD prints some missing imports, and goes on
        pytest.skip(f"{name} needs an optional package: {error}")


def run_uncompiled(module, name, monkeypatch):
    """On so few rows, PyOD's own kernels take far longer to compile than to run as Python."""
    load(module, name)
    for source in [source for title, source in sys.modules.items() if title.startswith("pyod.")]:
        for key, value in vars(source).items():
            if is_jitted(value):
                monkeypatch.setattr(source, key, value.py_func)


def build(module, name):
    kind = load(module, name)
    accepted = inspect.signature(kind).parameters
    quick = {key: value for key, value in QUICK.items() if key in accepted}
    try:
        return kind(**quick | ARGUMENTS.get(name, dict)())
    except (ImportError, NameError) as error:
        pytest.skip(f"{name} needs an optional package: {error}")


def is_supervised(detector):
    y = inspect.signature(detector.fit).parameters.get("y")
    return y is not None and y.default is y.empty


def seed_globals():
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(0)


DETECTORS = discover() + [("ours", name) for name in detectors.__all__]
TABULAR = [pair for pair in DETECTORS if not pair[0].startswith(NOT_TABULAR)]
