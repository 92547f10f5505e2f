"""The saved format of fitted models.

A pickle names only public classes, whose modules must therefore keep their names. It holds each
private part as a name and a dictionary of plain arrays and numbers, so that all other modules can
move, and SciPy can change, without harm.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from ._drift import widened
from ._encoding import ENCODING_PARTS
from ._laws import PARTS, Law
from ._laws.released import RELEASED_PARTS
from ._runtime import Floats

FORMAT_VERSION = 4

_PARTS = PARTS | RELEASED_PARTS | ENCODING_PARTS
_NAMES = {kind: name for name, kind in _PARTS.items()}
_RENAMED = {
    "view": "scaler",
    "surveyor": "index",
    "witness_weights": "component_weights",
    "sign_weights": "cell_weights",
    "opinion_weights": "score_weights",
    "wary": "landing_threshold",
    "wary_share": "landing_share",
    "company": "landing_k",
    "spacings": "mean_distances",
    "soft": "smoothing",
    "softening": "smoothing",
    "widest_gap": "widest_interval",
}
_HOLDERS = "_law", "_blend", "_encoding"  # the attributes that are parts


class Saveable:
    """Pickle with a format version, migrate older formats, and refuse those from the future."""

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_format_version": FORMAT_VERSION}
        return state | {key: _taken_apart(state[key]) for key in _HOLDERS if key in state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This model was saved in format {version} by a newer osd-pyod, and the installed "
                f"one reads formats up to {FORMAT_VERSION}. Upgrade osd-pyod to load it."
            )
        for migrate in (_from_1_to_2, _from_2_to_3, _from_3_to_4)[version - 1 :]:
            migrate(state)
        state |= {key: _rebuilt(state[key]) for key in _HOLDERS if key in state}
        if version < 3 and "_law" in state:
            state["_bounds"] = _bounds_of(state["_law"])
        vars(self).update(state)


def _taken_apart(value: Any) -> Any:
    if isinstance(value, list):
        return [_taken_apart(item) for item in value]
    if type(value) not in _NAMES:
        return value
    parts = {field.name: _taken_apart(getattr(value, field.name)) for field in fields(value)}
    return _NAMES[type(value)], parts


def _rebuilt(value: Any) -> Any:
    match value:
        case str(name), dict(parts):
            if name in ("auto", "apart", "reference", "tuning", "view"):
                parts = {_RENAMED.get(key, key): part for key, part in parts.items()}
            kind = _PARTS[_RENAMED.get(name, name)]
            return kind(**{key: _rebuilt(part) for key, part in parts.items()})
        case list():
            return [_rebuilt(item) for item in value]
        case np.ndarray():
            # Kernels would compile anew for the read-only or mapped arrays of some loaders.
            return np.require(value, value.dtype.newbyteorder("="), ["C", "A", "W", "E"])
    return value


def _bounds_of(law: Law) -> Floats:
    """Formats 1 and 2 lack the training columns' bounds, so the rows that they keep stand in."""
    extremes = np.array([law.points.min(axis=0) - 1e-6, law.points.max(axis=0) + 1e-6])
    return widened(*law.unscaled(extremes))


def _from_1_to_2(state: dict[str, Any]) -> None:
    if "base_detector" in state:
        state["blend"] = 0.0
    if "detector_" in state:
        state["_blend"] = state["_unmoved"] = None
    if "_law" in state and state["_law"][0] == "auto":
        state["_law"] = "auto-1", state["_law"][1]


def _from_2_to_3(state: dict[str, Any]) -> None:
    if "method" in state:
        state["flight"] = "auto"
    if "detector_" in state:
        contamination = None if state["_follows_detector"] else state["contamination_"]
        state["_plain"], state["_spaced_rows"] = (state["detector_"], contamination), None
    if "_law" in state and state["_law"][0] == "auto":
        state["_law"] = "auto-2", state["_law"][1]
    if state.get("_blend") is not None:
        weight, *curves = state["_blend"]
        of_score, of_lightness = (
            ("rarity", {"half_levels": levels, "shares": shares, "half_step": step})
            for levels, shares, step in curves
        )
        parts = {"weight": weight, "of_score": of_score, "of_lightness": of_lightness}
        state["_blend"] = "blend-2", parts


def _from_3_to_4(state: dict[str, Any]) -> None:
    if "detector_" in state:
        rows = state.pop("_spaced_rows")
        positions = np.linspace(0, len(state["labels_"]) - 1, 32).astype(np.int64)
        state["_some_rows"] = None if rows is None else (positions, rows)
    if "_law" in state and state["_law"][0] == "auto":
        _complete_law_of_3(state["_law"][1])


def _complete_law_of_3(law: dict[str, Any]) -> None:
    """The law of format 3 is today's, with numbers that switch off what it lacked."""
    law["tuning"][1].update(squeezed=0.0, widest_step=0.0)
    law["view"][1].update(squeezed=0.0, half_steps=np.zeros(len(law["view"][1]["half_unit"])))
    law["reference"][1]["surveyor"][1]["same"] = 0.0
    match law["flight"]:
        case "apart", flight:
            flight["places"][1]["same"], flight["landing"] = 0.0, 1.0
        case "outward", flight:
            flight["bin_surprises"] = np.array([flight["bin_surprises"]] * 2)
