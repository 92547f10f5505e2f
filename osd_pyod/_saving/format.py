"""The saved format of fitted models.

A pickle names only public classes, whose modules must therefore keep their names. A private
dataclass, called a *part*, is saved as a pair: its name in `_PARTS`, and a dictionary of its
fields. These are plain arrays, numbers and further parts. So all other modules can move, and SciPy
can change, without harm to saved models.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from .._causes import CAUSE_PARTS
from .._feedback import FEEDBACK_PARTS
from .._laws import PARTS, Law
from .._rows import widen_bounds
from .._runtime import Floats
from .._tables import ENCODING_PARTS
from .migrations import MIGRATIONS
from .released import RELEASED_PARTS

FORMAT_VERSION = 6

_PARTS = PARTS | RELEASED_PARTS | ENCODING_PARTS | CAUSE_PARTS | FEEDBACK_PARTS
_PART_NAMES = {cls: name for name, cls in _PARTS.items()}
# These attributes of a model hold a part, or a list of parts.
_PART_ATTRIBUTES = "_law", "_steps", "_encoding", "_feedback"


class Saveable:
    """A mixin that pickles with a format version, migrates older formats and refuses newer ones."""

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_format_version": FORMAT_VERSION}
        return state | {key: _pack_parts(state[key]) for key in _PART_ATTRIBUTES if key in state}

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
        state |= {key: _unpack_parts(state[key]) for key in _PART_ATTRIBUTES if key in state}
        if version < 3 and "_law" in state:
            state["_bounds"] = _estimate_bounds(state["_law"])
        vars(self).update(state)


def _pack_parts(value: Any) -> Any:
    """Return the value with each part, at any depth, replaced by its name and its fields."""
    if isinstance(value, list):
        return [_pack_parts(item) for item in value]
    if type(value) not in _PART_NAMES:
        return value
    packed = {field.name: _pack_parts(getattr(value, field.name)) for field in fields(value)}
    return _PART_NAMES[type(value)], packed


def _unpack_parts(value: Any) -> Any:
    """Return the value with each saved name and its fields turned back into a part."""
    match value:
        case str(name), dict(packed):
            return _PARTS[name](**{key: _unpack_parts(field) for key, field in packed.items()})
        case list():
            return [_unpack_parts(item) for item in value]
        case np.ndarray():
            # Some loaders give read-only or memory-mapped arrays, for which kernels would compile
            # anew. So this asks for a plain, aligned, writable array in C order.
            return np.require(value, value.dtype.newbyteorder("="), ["C", "A", "W", "E"])
    return value


def _estimate_bounds(law: Law) -> Floats:
    """Return the columns' lower and upper bounds, of shape (2, n_columns).

    Formats 1 and 2 did not save the training columns' bounds, so the rows that the law keeps
    are used.
    """
    extremes = np.array([law.points.min(axis=0) - 1e-6, law.points.max(axis=0) + 1e-6])
    return widen_bounds(*law.unscale_points(extremes))
