"""What the wrapper hands on to its detector, for reading, writing and calling alike.

A public name is the detector's, unless it is one of the wrapper's parameters or is listed here.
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
from .copying import DEFAULT_CONTAMINATION, has_own_rule, unfitted_copy, with_attribute
from .vetting import overrides

_OWN_ATTRIBUTES = (
    *("decision_scores_", "threshold_", "labels_", "rejection_threshold_"),
    *("contamination_", "detector_", "osd_", "sample_indices_"),
)
_ENCODER_ATTRIBUTES = ("n_features_in_", "feature_names_in_")
_TRANSFORMER_ATTRIBUTES = (*_ENCODER_ATTRIBUTES, "flight_")
# Only these methods of the detector are forwarded. Others might pass it rows that were not moved.
_METHODS = ("explain_outlier", "plot_learning_curves")
# The wrapper and the detector can both have these parameters. Setting the wrapper's in place of the
# detector's spoils no result.
_HARMLESS_CLASHES = ("base_detector", "contamination", "n_jobs", "verbose")


class StandIn(BaseDetector):
    """A detector that answers for `base_detector`, and once fitted for its copy `detector_`."""

    base_detector: Any

    @property
    def contamination(self) -> Any:
        """The contamination in force. PyOD code reads this attribute, and cannot use None."""
        value = self.__dict__["contamination"]
        if value is None:
            value = getattr(self.base_detector, "contamination", None)
            if value is None or has_own_rule(self.base_detector):
                return DEFAULT_CONTAMINATION
        return value

    @contamination.setter
    def contamination(self, value: Any) -> None:
        self.__dict__["contamination"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters as they were given, the base detector's among them if `deep`."""
        params = BaseEstimator.get_params(self, deep)
        if "contamination" not in params or not self._follows_contamination():
            return params
        own = {key: params[key] for key in params if not key.startswith("contamination__")}
        return own | {"contamination": None}

    def set_params(self, **params: Any) -> Any:
        """Set parameters. ``base_detector__*`` sets them on a copy of the base detector."""
        current = self.get_params(deep=False)
        changes = {key: value for key, value in params.items() if "__" not in key}
        nested: dict[str, dict[str, Any]] = {}
        for key, value in params.items():
            name, _, rest = key.partition("__")
            if name not in current:
                raise ValueError(
                    f"Invalid parameter {key!r} for OSDWrapped. If it is the base detector's, "
                    f"write base_detector__{key}."
                )
            if name != key:
                nested.setdefault(name, {})[rest] = value
        for name, values in nested.items():
            owner = (current | changes)[name]
            if owner is None and name == "base_detector":
                owner = _default_detector((current | changes).get("random_state"))
            if not hasattr(owner, "set_params"):
                raise ValueError(
                    f"{name}__{next(iter(values))} cannot be set: {name} is {owner!r}, which has "
                    f"no set_params. Pass a new {name} instead."
                )
            changes[name] = unfitted_copy(owner)
            changes[name].set_params(**values)
        # The changes are applied last, so that a bad name changes nothing.
        for name, value in changes.items():
            object.__setattr__(self, name, value)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Route the metadata of `fit` to the detector, as scikit-learn's meta-estimators do."""
        own, base = copy.copy(super().get_metadata_routing()), self._base()
        # Hosts then treat the wrapper as the plain detector, and refuse what it has not asked for.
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
            return explainer(self.detector_, self._unmoved, self.labels_)
        holders = self._holders_of(name)
        if not holders:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        source = next(iter(holders.values()))
        value = getattr(source, name)
        if name == "set_fit_request":
            return self._request_for_fit
        is_method = getattr(value, "__self__", None) is source or name.endswith("_request")
        if name in _METHODS or not is_method:
            return value
        raise AttributeError(
            f"OSDWrapped does not forward {name}(), which knows nothing of moved rows. Call it "
            "on detector_, with rows from osd_.transform. To save the model, pickle it whole."
        )

    def __setattr__(self, name: str, value: Any) -> None:
        """Write where `__getattr__` reads, on copies, so that the caller's detector stays."""
        if name in _parameters_of(cast(type, type(self))):
            if name in self.__dict__ and name not in _HARMLESS_CLASHES:
                self._warn_of_clash(name)
        elif not hasattr(type(self), name) and name not in _OWN_ATTRIBUTES:
            changed = {
                holder: with_attribute(detector, name, value)
                for holder, detector in self._holders_of(name).items()
            }
            if changed:
                # A model saved in format 1 or 2 may hold an ignored value under this name.
                self.__dict__.pop(name, None)
                self.__dict__.update(changed)
                return
        super().__setattr__(name, value)

    def __sklearn_clone__(self) -> Any:
        params = self.get_params(deep=False)
        fresh = type(self)(**{name: unfitted_copy(value) for name, value in params.items()})
        # scikit-learn's own clone copies these attributes too.
        for name in "_metadata_request", "_sklearn_output_config":
            if name in self.__dict__:
                setattr(fresh, name, copy.deepcopy(self.__dict__[name]))
        return fresh

    def _request_for_fit(self, **requests: Any) -> Any:
        self.base_detector = unfitted_copy(self._base()).set_fit_request(**requests)
        return self

    def _routed(self, params: dict[str, Any]) -> dict[str, Any]:
        """The keywords of `fit`, with aliases resolved. A plain detector takes the rest as well."""
        if not get_config()["enable_metadata_routing"]:
            return params
        requested = self.get_metadata_routing().consumes("fit", params)
        routed = process_routing(self, "fit", **{name: params[name] for name in requested})
        rest = {name: value for name, value in params.items() if name not in requested}
        return rest | dict(routed["base_detector"]["fit"])

    def _holders_of(self, name: str) -> dict[str, Any]:
        """Those of the wrapper's detectors that have the attribute `name`, the fitted one first."""
        state, holders = self.__dict__, {}
        if "detector_" in state and not name.startswith("_"):
            holders["detector_"] = state["detector_"]
        # The caller's detector may have been fitted elsewhere, and that fit is not the wrapper's.
        if "base_detector" in state and "_" not in (name[:1], name[-1:]):
            holders["base_detector"] = self._base()
        return {key: detector for key, detector in holders.items() if hasattr(detector, name)}

    def _warn_of_clash(self, name: str) -> None:
        if hasattr(self.base_detector, name):
            warn(
                f"Assigning {name} sets OSD's {name}, and not that of "
                f"{type(self.base_detector).__name__}. Say which you mean: "
                f"set_params(base_detector__{name}=...) or set_params({name}=...)."
            )

    def _warn_if_deprecated(self, method: str) -> None:
        """Warn as the detector would: one that overrides PyOD's `method` does not."""
        if not overrides(self._base(), method):
            warn(f"Function {method} is deprecated", FutureWarning)

    def _follows_contamination(self) -> bool:
        return self.__dict__["contamination"] is None

    def _base(self) -> Any:
        if self.base_detector is None:
            return _default_detector(self.__dict__.get("random_state"))
        return self.base_detector


def _default_detector(random_state: Any) -> Any:
    # IForest is imported here because it is slow to import and often not needed.
    from pyod.models.iforest import IForest

    return IForest(random_state=random_state)


@cache
def _parameters_of(kind: type) -> frozenset[str]:
    """Those of its base classes too, which a subclass need not repeat."""
    wrappers = [base for base in kind.__mro__ if issubclass(base, StandIn)]
    return frozenset(name for base in wrappers for name in inspect.signature(base).parameters)


def explains_by_column(detector: Any) -> bool:
    """Whether its `explain_outlier` draws how odd each of a training row's values is."""
    return any(kind.__name__ in ("ECOD", "COPOD") for kind in type(detector).__mro__)


def explainer(detector: Any, rows: Floats, labels: np.ndarray) -> Callable[..., Any]:
    """The `explain_outlier` of `detector` for other `rows`, which were given these `labels`."""

    @functools.wraps(detector.explain_outlier)
    def explain_outlier(*args: Any, **kwargs: Any) -> Any:
        fresh = unfitted_copy(detector).fit(rows)
        fresh.labels_ = labels
        return fresh.explain_outlier(*args, **kwargs)

    return explain_outlier
