"""Presets: wrapped detectors that can be asked for by name, such as "LOF+OSD"."""

import difflib
import importlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sklearn.base import clone

from ._wrapper import OSDWrapped
from .detectors import BLDOD, HDIOD

_TORCH_DETECTORS = ("DIF", "LUNAR")
_PYOD_DETECTORS = (
    "LOF",
    "IForest",
    "COF",
    "CBLOF",
    "INNE",
    "ECOD",
    "KNN",
    "HBOS",
    "COPOD",
    "OCSVM",
)


class _Preset(NamedTuple):
    name: str
    factory: Callable[[], Any]


# The keys are the names as `_normalise_name` gives them.
_PRESETS: dict[str, _Preset] = {}


def get_preset(name: str, **params: Any) -> OSDWrapped:
    """Return a new, unfitted `OSDWrapped` by the name of its preset.

    Parameters
    ----------
    name : str
        One of `list_presets()`, in any letter case.
    **params
        `OSDWrapped`'s keywords, and the detector's as ``base_detector__*``. A detector that has
        no seed of its own gets the wrapper's `random_state`.

    Returns
    -------
    model : OSDWrapped
        The unfitted model.

    Examples
    --------
    >>> from osd_pyod import get_preset
    >>> clf = get_preset("lof+osd", contamination=0.05, base_detector__n_neighbors=30)
    >>> clf.base_detector.n_neighbors
    30
    """
    key = _normalise_name(name)
    if key not in _PRESETS:
        with_suffix = key.removesuffix("+osd") + "+osd"
        (nearest,) = difflib.get_close_matches(with_suffix, _PRESETS, n=1, cutoff=0)
        raise ValueError(
            f"There is no preset {name!r}. Did you mean {_PRESETS[nearest].name!r}? "
            "list_presets() gives every name."
        )
    detector = _PRESETS[key].factory()
    # A factory may return the same wrapper each time, so its parameters are set on a clone.
    model = clone(detector) if isinstance(detector, OSDWrapped) else OSDWrapped(detector)
    model.set_params(**params)
    seed = "base_detector__random_state"
    current = model.get_params()
    if seed not in params and seed in current and current[seed] is None:
        model.set_params(**{seed: model.random_state})
    return model


def list_presets() -> list[str]:
    """Return the names that `get_preset` takes.

    Returns
    -------
    names : list of str
        The built-in and the registered presets, in alphabetical order.

    Examples
    --------
    >>> from osd_pyod import list_presets
    >>> "IForest+OSD" in list_presets()
    True
    """
    return [_PRESETS[key].name for key in sorted(_PRESETS)]


def register_preset(name: str, factory: Callable[[], Any], *, overwrite: bool = False) -> None:
    """Add a preset, which lasts until this process ends.

    Parameters
    ----------
    name : str
        The preset's name.
    factory : callable
        A class or function that takes no arguments, and returns a new detector to wrap or a new
        `OSDWrapped`.
    overwrite : bool, default=False
        Whether to replace a preset that has this name already.

    Examples
    --------
    >>> from pyod.models.pca import PCA
    >>> from osd_pyod import get_preset, register_preset
    >>> register_preset("PCA+OSD", PCA)
    >>> type(get_preset("PCA+OSD").base_detector).__name__
    'PCA'
    """
    key = _normalise_name(name)
    if not callable(factory):
        raise TypeError(
            "factory must be a class or function that makes a detector, such as LOF or "
            f"lambda: LOF(n_neighbors=30); got {factory!r}."
        )
    if key in _PRESETS and not overwrite:
        raise ValueError(
            f"The preset {_PRESETS[key].name!r} exists. "
            "Choose another name, or pass overwrite=True."
        )
    _PRESETS[key] = _Preset(name, factory)


def _normalise_name(name: str) -> str:
    """Return the name as a key of `_PRESETS`: without outer spaces, and in lower case."""
    if not isinstance(name, str) or not name.strip():
        raise TypeError(f"A preset's name must be a string such as 'LOF+OSD'; got {name!r}.")
    return name.strip().casefold()


def _make_pyod_detector(name: str) -> Any:
    """Return a new PyOD detector of this class, whose module is imported on first use."""
    if name in _TORCH_DETECTORS:
        try:
            importlib.import_module("torch")
        except ImportError as error:
            raise ImportError(
                f"The preset '{name}+OSD' needs PyTorch: pip install torch"
            ) from error
    return getattr(importlib.import_module(f"pyod.models.{name.lower()}"), name)()


for _name in _PYOD_DETECTORS + _TORCH_DETECTORS:
    register_preset(f"{_name}+OSD", partial(_make_pyod_detector, _name))
register_preset("BLDOD+OSD", BLDOD)
register_preset("HDIOD+OSD", HDIOD)
