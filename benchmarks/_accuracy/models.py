"""Build the detectors and the rivals that the experiments compare, and fit them."""

import inspect
from importlib import import_module
from typing import Any

import numpy as np
from _sizes import IS_SMOKE_TEST

from osd_pyod import OSDWrapped
from osd_pyod.detectors import BLDOD, HDIOD, Lightness

QUICK_DETECTORS = ("LOF", "KNN", "ECOD", "HBOS", "IForest", "INNE", "CBLOF")
# These are the options of `OSDWrapped` for its two uses.
WRAPPER_OPTIONS = {"Wrapped": {}, "Blend only": {"duration": 0, "blend": 0.5}}

# These are the names that `build_model` takes. `learn` was tuned with the first three.
LIGHTNESS = "`Lightness`"
TUNED_MODELS = LIGHTNESS, "IForest", "LOF"
OUR_MODELS = *TUNED_MODELS, "KNN", "ECOD", "HBOS"
CONIFEREST_MODELS = "PineForest", "AADForest"

_CONTAMINATION = 0.02
_EIF_SAMPLE_SIZE = 256  # as in the paper on EIF, and in IForest
# In the smoke test, a detector gets those of these settings that it has.
_TINY_SETTINGS = {"n_estimators": 3, "n_ensemble": 2, "n_epochs": 1, "epochs": 1}
# CBLOF and KPCA refuse some generated tables with these words. Any other error fails the smoke
# test, although a real run would score it as chance.
_KNOWN_REFUSALS = "valid cluster separation", "negative eigenvalues"


class EIF:
    """The extended isolation forest from isotree, as docs/detectors.md builds it."""

    def __init__(self, random_state: int = 0) -> None:
        self.random_state = random_state

    def fit(self, X: np.ndarray) -> "EIF":
        from isotree import IsolationForest

        self.forest_ = IsolationForest(
            ndim=2,
            ntrees=100,
            sample_size=min(_EIF_SAMPLE_SIZE, len(X)),
            missing_action="fail",
            random_seed=self.random_state,
            nthreads=1,
        ).fit(X)
        self.decision_scores_ = self.decision_function(X)
        return self

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        return self.forest_.predict(X)


def RCA(random_state: int = 0, epochs: int = 100) -> Any:
    """Return DeepOD's robust collaborative autoencoders, as docs/detectors.md builds them."""
    from deepod.models.tabular import RCA

    return RCA(epochs=epochs, device="cpu", verbose=0, random_state=random_state)


_NOT_IN_PYOD = {"BLDOD": BLDOD, "EIF": EIF, "HDIOD": HDIOD, "RCA": RCA}


class Coniferest:
    """One of coniferest's two forests that learn from labels, with its default settings."""

    def __init__(self, name: str, seed: int) -> None:
        kind = getattr(import_module(f"coniferest.{name.lower()}"), name)
        self._forest = kind(n_jobs=1, random_seed=seed)
        self._batches = []

    def fit(self, X: np.ndarray) -> "Coniferest":
        self._training = X
        self._forest.fit(X)
        return self

    def learn(self, X: np.ndarray, y: np.ndarray) -> None:
        # coniferest labels an outlier -1 and a fine row 1, and it needs all labels so far.
        self._batches.append((X, 1 - 2 * y))
        rows, labels = map(np.concatenate, zip(*self._batches, strict=True))
        self._forest.fit_known(self._training, rows, labels)

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        return -self._forest.score_samples(X)


def build_model(name: str, seed: int, **options: Any) -> Any:
    """Return `Lightness`, a wrapped detector or a forest of coniferest, by its name."""
    options = {"contamination": _CONTAMINATION, "random_state": seed} | options
    if name in CONIFEREST_MODELS:
        return Coniferest(name, seed)
    return (
        Lightness(**options)
        if name == LIGHTNESS
        else OSDWrapped(build_detector(name, seed), **options)
    )


def build_detector(name: str, seed: int = 0) -> Any:
    """Return a plain detector with its default settings, seeded."""
    module = "feature_bagging" if name == "FeatureBagging" else name.lower()
    kind = _NOT_IN_PYOD.get(name) or getattr(import_module(f"pyod.models.{module}"), name)
    settings = {"random_state": seed} | (_TINY_SETTINGS if IS_SMOKE_TEST else {})
    accepted = inspect.signature(kind).parameters
    return kind(**{key: value for key, value in settings.items() if key in accepted})


def is_refusal(error: ValueError) -> bool:
    """Return whether an error counts as a model's refusal of the rows, and not as a bug."""
    return not IS_SMOKE_TEST or any(words in str(error) for words in _KNOWN_REFUSALS)


def try_fit(model: Any, X: np.ndarray) -> Any:
    """Return the fitted model, or None if it refuses the rows, as CBLOF does with some."""
    try:
        model.fit(X)
    except ValueError as error:
        if not is_refusal(error):
            raise
        return None
    return model


def score_training_rows(model: Any, X: np.ndarray) -> np.ndarray:
    """Fit the model, and return finite scores of shape (n_rows,).

    A refusal or a NaN scores as chance, so that failures count against the model.
    """
    if try_fit(model, X) is None:
        return np.zeros(len(X))
    return np.nan_to_num(model.decision_scores_, posinf=1e300, neginf=-1e300)
