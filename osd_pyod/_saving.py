"""The saved format of fitted models.

A pickle names only the public classes, as ``osd_pyod.OSD``, and holds a law as a dictionary of
plain arrays and numbers. So private modules can move, and SciPy can change, without harm.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from ._law import LAWS

FORMAT_VERSION = 1


class Saveable:
    """Pickle with a format version, and refuse formats from the future."""

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_format_version": FORMAT_VERSION}
        if "_law" in state:
            law = state["_law"]
            method = next(name for name, kind in LAWS.items() if isinstance(law, kind))
            state["_law"] = (
                method,
                {field.name: getattr(law, field.name) for field in fields(law)},
            )
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This model was saved in format {version} by a newer osd-pyod, and the installed "
                f"one reads formats up to {FORMAT_VERSION}. Upgrade osd-pyod to load it."
            )
        if "_law" in state:
            method, values = state["_law"]
            state["_law"] = LAWS[method](**{name: _native(value) for name, value in values.items()})
        vars(self).update(state)


def _native(value: Any) -> Any:
    """Loaders may hand over read-only or mapped arrays, which kernels would compile anew for."""
    if isinstance(value, np.ndarray):
        return np.require(value, value.dtype.newbyteorder("="), ["C", "A", "W", "E"])
    return value
