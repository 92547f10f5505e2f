"""The saved format of fitted models.

A pickle names only public classes, whose modules must therefore keep their names. It holds each
private part as a name and a dictionary of plain arrays and numbers, so that all other modules can
move, and SciPy can change, without harm.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from .._causes import CAUSE_PARTS
from .._feedback import FEEDBACK_PARTS
from .._laws import PARTS, Law
from .._rows import widened
from .._runtime import Floats
from .._tables import ENCODING_PARTS
from .migrations import MIGRATIONS
from .released import RELEASED_PARTS

FORMAT_VERSION = 6

_PARTS = PARTS | RELEASED_PARTS | ENCODING_PARTS | CAUSE_PARTS | FEEDBACK_PARTS
_NAMES = {kind: name for name, kind in _PARTS.items()}
# These attributes are parts.
_HOLDERS = "_law", "_steps", "_encoding", "_feedback"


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
        for migrate in MIGRATIONS[version - 1 :]:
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
            return _PARTS[name](**{key: _rebuilt(part) for key, part in parts.items()})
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
