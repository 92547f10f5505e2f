"""The saved format of fitted models.

A pickle names only public classes, whose modules must therefore keep their names. It holds
a law as a dictionary of plain arrays and numbers, so that all other modules can move, and SciPy can
change, without harm.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from ._laws import AutoLaw, PaperLaw
from ._laws.released import Format1Law

FORMAT_VERSION = 2

_LAWS: dict[str, type] = {"auto": AutoLaw, "auto-1": Format1Law, "paper": PaperLaw}


class Saveable:
    """Pickle with a format version, migrate older formats, and refuse those from the future."""

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_format_version": FORMAT_VERSION}
        if "_law" in state:
            law = state["_law"]
            name = next(name for name, kind in _LAWS.items() if type(law) is kind)
            state["_law"] = name, {field.name: getattr(law, field.name) for field in fields(law)}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This model was saved in format {version} by a newer osd-pyod, and the installed "
                f"one reads formats up to {FORMAT_VERSION}. Upgrade osd-pyod to load it."
            )
        if version == 1:
            _migrate_from_1(state)
        if "_law" in state:
            name, values = state["_law"]
            state["_law"] = _LAWS[name](**{key: _native(value) for key, value in values.items()})
        vars(self).update(state)


def _migrate_from_1(state: dict[str, Any]) -> None:
    if "base_detector" in state:
        state["blend"] = 0.0
    if "detector_" in state:
        state["_blend"] = state["_unmoved"] = None
    if "_law" in state and state["_law"][0] == "auto":
        state["_law"] = "auto-1", state["_law"][1]


def _native(value: Any) -> Any:
    """Loaders may hand over read-only or mapped arrays, which kernels would compile anew for."""
    if isinstance(value, np.ndarray):
        return np.require(value, value.dtype.newbyteorder("="), ["C", "A", "W", "E"])
    return value
