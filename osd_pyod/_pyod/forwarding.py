"""Let the wrapper stand in for its detector, when attributes are read, written or called.

A public name belongs to the detector, unless it is one of the wrapper's parameters or is listed in
this file.
"""

import copy
import functools
import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, cast

import numpy as np
from pyod.models.base import BaseDetector
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from .._runtime import Floats, warn
from .copying import (
    DEFAULT_CONTAMINATION,
    copy_with_attribute,
    has_auto_contamination,
    make_unfitted_copy,
)
from .vetting import overrides_method

# These are set on the wrapper, even if the detector has an attribute of the same name.
_OWN_ATTRIBUTES = (
    *("decision_scores_", "threshold_", "labels_", "rejection_threshold_"),
    *("contamination_", "detector_", "osd_", "sample_indices_"),
)
# These are read from the fitted encoder and the fitted transformer, in that order.
_ENCODER_ATTRIBUTES = ("n_features_in_", "feature_names_in_")
_TRANSFORMER_ATTRIBUTES = (*_ENCODER_ATTRIBUTES, "flight_")
# Only these methods of the detector are forwarded. Others might pass it rows that were not moved.
_FORWARDED_METHODS = ("explain_outlier", "plot_learning_curves")
# The wrapper and the detector can both have these parameters. Setting the wrapper's in place of the
# detector's spoils no result, so it gives no warning.
_HARMLESS_CLASHES = ("base_detector", "contamination", "n_jobs", "verbose")


class DetectorProxy(BaseDetector):
    """The wrapper's base class. It forwards to `base_detector`, and once fitted to `detector_`."""

    base_detector: Any

    @property
    def contamination(self) -> Any:
        """The contamination in force. It is never None, which PyOD's own code could not use."""
        value = self.__dict__["contamination"]
        if value is None:
            value = getattr(self.base_detector, "contamination", None)
            if value is None or has_auto_contamination(self.base_detector):
                return DEFAULT_CONTAMINATION
        return value

    @contamination.setter
    def contamination(self, value: Any) -> None:
        self.__dict__["contamination"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters as they were given.

        Parameters
        ----------
        deep : bool, default=True
            Whether to add the base detector's parameters, as ``base_detector__*``.

        Returns
        -------
        params : dict
            The parameters' values by name.
        """
        params = BaseEstimator.get_params(self, deep)
        if "contamination" not in params or not self._follows_contamination():
            return params
        # The property gives the detector's contamination, but the caller passed None.
        own = {key: params[key] for key in params if not key.startswith("contamination__")}
        return own | {"contamination": None}

    def set_params(self, **params: Any) -> Any:
        """Set parameters of the wrapper or of its detector.

        Parameters
        ----------
        **params
            The new values by name. ``base_detector__*`` sets them on a copy of the base detector,
            so the object that was passed in does not change.

        Returns
        -------
        self
        """
        current = self.get_params(deep=False)
        changes: dict[str, Any] = {}
        nested: dict[str, dict[str, Any]] = {}
        for key, value in params.items():
            name, separator, inner_name = key.partition("__")
            if name not in current:
                raise ValueError(
                    f"Invalid parameter {key!r} for OSDWrapped. If it is the base detector's, "
                    f"write base_detector__{key}."
                )
            if separator:
                nested.setdefault(name, {})[inner_name] = value
            else:
                changes[name] = value
        for name, inner_params in nested.items():
            changes[name] = _copy_with_params(current | changes, name, inner_params)
        # The changes are applied last, so that a bad name changes nothing.
        for name, value in changes.items():
            object.__setattr__(self, name, value)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Route the metadata of `fit` to the detector, as scikit-learn's meta-estimators do."""
        own = copy.copy(super().get_metadata_routing())
        base = self._get_base_detector()
        # With the detector's requests as its own, the wrapper behaves in a Pipeline or a search as
        # the plain detector would: metadata that was not requested is refused.
        own.fit = getattr(get_routing_for_object(base), "fit", own.fit)
        mapping = MethodMapping().add(caller="fit", callee="fit")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(own)
        return router.add(base_detector=base, method_mapping=mapping)

    def __getattr__(self, name: str) -> Any:
        """Read the detector's public attributes as if they were the wrapper's."""
        state = self.__dict__
        if name in _ENCODER_ATTRIBUTES and "encoder_" in state:
            return getattr(state["encoder_"], name)
        if name in _TRANSFORMER_ATTRIBUTES and "osd_" in state:
            return getattr(state["osd_"], name)
        if name == "explain_outlier" and state.get("_unmoved") is not None:
            return _build_explainer(self.detector_, self._unmoved, self.labels_)
        detectors = self._find_detectors_with(name)
        if not detectors:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        source = next(iter(detectors.values()))
        value = getattr(source, name)
        if name == "set_fit_request":
            return self._set_fit_request
        is_method = getattr(value, "__self__", None) is source or name.endswith("_request")
        if name in _FORWARDED_METHODS or not is_method:
            return value
        raise AttributeError(
            f"OSDWrapped does not forward {name}(), which knows nothing of moved rows. Call it "
            "on detector_, with rows from osd_.transform. To save the model, pickle it whole."
        )

    def __setattr__(self, name: str, value: Any) -> None:
        """Write where `__getattr__` reads, but on copies, so the caller's detector is unchanged."""
        if name in _list_parameter_names(cast(type, type(self))):
            if name in self.__dict__ and name not in _HARMLESS_CLASHES:
                self._warn_of_clash(name)
        elif not hasattr(type(self), name) and name not in _OWN_ATTRIBUTES:
            copies = {
                key: copy_with_attribute(detector, name, value)
                for key, detector in self._find_detectors_with(name).items()
            }
            if copies:
                # A model saved in format 1 or 2 may hold an ignored value under this name.
                self.__dict__.pop(name, None)
                self.__dict__.update(copies)
                return
        super().__setattr__(name, value)

    def __sklearn_clone__(self) -> Any:
        params = self.get_params(deep=False)
        fresh = type(self)(**{name: make_unfitted_copy(value) for name, value in params.items()})
        # scikit-learn's own clone copies these attributes too.
        for name in "_metadata_request", "_sklearn_output_config":
            if name in self.__dict__:
                setattr(fresh, name, copy.deepcopy(self.__dict__[name]))
        return fresh

    def _set_fit_request(self, **requests: Any) -> Any:
        """Call `set_fit_request` on a copy of the base detector, and return the wrapper."""
        self.base_detector = make_unfitted_copy(self._get_base_detector()).set_fit_request(
            **requests
        )
        return self

    def _route_fit_params(self, params: dict[str, Any]) -> dict[str, Any]:
        """Return the keywords for the detector's `fit`, with metadata routing's aliases resolved.

        Keywords that were not requested are passed on too, since a plain detector would get them.
        """
        if not get_config()["enable_metadata_routing"]:
            return params
        requested = self.get_metadata_routing().consumes("fit", params)
        routed = process_routing(self, "fit", **{name: params[name] for name in requested})
        rest = {name: value for name, value in params.items() if name not in requested}
        return rest | dict(routed["base_detector"]["fit"])

    def _find_detectors_with(self, name: str) -> dict[str, Any]:
        """Return those of `detector_` and `base_detector` that have this attribute, by name.

        The fitted one comes first. Private attributes are never found.
        """
        if name.startswith("_"):
            return {}
        detectors = {}
        if "detector_" in self.__dict__:
            detectors["detector_"] = self.__dict__["detector_"]
        # The caller's detector may have been fitted elsewhere, and that fit is not the wrapper's.
        if "base_detector" in self.__dict__ and not name.endswith("_"):
            detectors["base_detector"] = self._get_base_detector()
        return {key: detector for key, detector in detectors.items() if hasattr(detector, name)}

    def _warn_of_clash(self, name: str) -> None:
        """Warn if the detector has a parameter of the same name as the wrapper's."""
        if hasattr(self.base_detector, name):
            warn(
                f"Assigning {name} sets OSD's {name}, and not that of "
                f"{type(self.base_detector).__name__}. Say which you mean: "
                f"set_params(base_detector__{name}=...) or set_params({name}=...)."
            )

    def _warn_if_deprecated(self, method: str) -> None:
        """Warn that PyOD's `method` is deprecated, unless the detector has its own."""
        if not overrides_method(self._get_base_detector(), method):
            warn(f"Function {method} is deprecated", FutureWarning)

    def _follows_contamination(self) -> bool:
        """Return whether the wrapper leaves the contamination to its detector."""
        return self.__dict__["contamination"] is None

    def _get_base_detector(self) -> Any:
        """Return the base detector, or a new default one if none was given."""
        if self.base_detector is None:
            return _make_default_detector(self.__dict__.get("random_state"))
        return self.base_detector


def _copy_with_params(params: dict[str, Any], name: str, inner_params: dict[str, Any]) -> Any:
    """Return a copy of the wrapper's parameter `name`, with its own `inner_params` set."""
    estimator = params[name]
    if estimator is None and name == "base_detector":
        estimator = _make_default_detector(params.get("random_state"))
    if not hasattr(estimator, "set_params"):
        raise ValueError(
            f"{name}__{next(iter(inner_params))} cannot be set: {name} is {estimator!r}, which has "
            f"no set_params. Pass a new {name} instead."
        )
    fresh = make_unfitted_copy(estimator)
    fresh.set_params(**inner_params)
    return fresh


def _make_default_detector(random_state: Any) -> Any:
    # IForest is imported here because it is slow to import and often not needed.
    from pyod.models.iforest import IForest

    return IForest(random_state=random_state)


@cache
def _list_parameter_names(cls: type) -> frozenset[str]:
    """Return the parameters of a wrapper's class, and of its bases, which it need not repeat."""
    wrappers = [base for base in cls.__mro__ if issubclass(base, DetectorProxy)]
    return frozenset(name for base in wrappers for name in inspect.signature(base).parameters)


def _build_explainer(detector: Any, rows: Floats, labels: np.ndarray) -> Callable[..., Any]:
    """Return an `explain_outlier` that describes the training rows as they were before the move.

    A moved row is extreme in every column, so the fitted detector's own picture would be useless.
    `rows` has the shape (n_rows, n_columns), and the wrapper's `labels` the shape (n_rows,).
    """

    @functools.wraps(detector.explain_outlier)
    def explain_outlier(*args: Any, **kwargs: Any) -> Any:
        fresh = make_unfitted_copy(detector).fit(rows)
        fresh.labels_ = labels
        return fresh.explain_outlier(*args, **kwargs)

    return explain_outlier
