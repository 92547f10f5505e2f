"""Copy a detector, so that neither the caller's object nor a fitted one ever changes.

There are three kinds of copy: an unfitted one to fit, a shallow one with another attribute, and a
scratch copy of a fitted detector to score with.
"""

import copy
import pickle
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pyod.models.base import BaseDetector
from sklearn.base import clone

_COLLECTION_TYPES = list, tuple, set, frozenset
# A collection may have an item for each training row, so only its first items are inspected.
_MAX_INSPECTED_ITEMS = 4
# PyOD's detectors have the same default.
DEFAULT_CONTAMINATION = 0.1

BAD_CONTAMINATION_MESSAGE = (
    "contamination must be a number in (0, 0.5] or a PyThresh object; got {!r}. "
    "OSDWrapped and Lightness also take contamination='auto' themselves."
)


def make_unfitted_copy(detector: Any) -> Any:
    """Return an unfitted copy of a detector or of another parameter's value.

    Unlike `sklearn.base.clone`, this keeps extra keywords and leaves the global random generators
    as they were.
    """
    if detector is None or isinstance(detector, Real | str):
        return detector
    with copy_to_fit(detector) as fresh:
        return fresh


def has_auto_contamination(detector: Any) -> bool:
    """Return whether the detector itself was given ``contamination="auto"``.

    Only its `fit` can tell whether it supports that.
    """
    return is_auto(getattr(detector, "contamination", None))


def is_auto(contamination: Any) -> bool:
    """Return whether the contamination is the text "auto"."""
    return isinstance(contamination, str) and contamination == "auto"


@contextmanager
def copy_to_fit(detector: Any) -> Iterator[Any]:
    """Yield an unfitted copy of the detector, to be fitted inside the ``with`` block.

    PyThresh objects and some neural detectors seed the global random generators when they are
    constructed. Their fit needs that seed, but the caller does not expect it. So a generator that
    the constructor has seeded is restored when the block ends. Other generators are left alone,
    because another thread may be drawing from them.
    """
    states = {generator: generator.get_state() for generator in _iter_global_generators()}
    fresh = _clone_detector(detector)
    to_restore = [
        generator for generator, state in states.items() if generator.get_state() != state
    ]
    if to_restore and not _has_thresholder(detector):
        # Another thread may have made the change. To find out, draw a number and clone again:
        # only seeding brings a generator back to a state that it has left.
        after_first_clone = {generator: generator.get_state() for generator in to_restore}
        for generator in to_restore:
            generator.draw()
        fresh = _clone_detector(detector)
        to_restore = [
            generator
            for generator, state in after_first_clone.items()
            if generator.get_state() == state
        ]
    try:
        yield fresh
    finally:
        for generator in to_restore:
            generator.set_state(states[generator])


def copy_with_contamination(detector: Any, contamination: Any) -> Any:
    """Return a shallow copy with this contamination, or the detector itself if it takes none.

    Detectors may reject anything but a number, so they get the default in place of "auto" or of
    a PyThresh object.
    """
    if not hasattr(detector, "contamination"):
        return detector
    share = contamination if isinstance(contamination, float) else DEFAULT_CONTAMINATION
    return copy_with_attribute(detector, "contamination", share)


def copy_with_attribute(detector: Any, name: str, value: Any) -> Any:
    """Return a shallow copy of the detector, with one attribute changed."""
    changed = copy.copy(detector)
    setattr(changed, name, value)
    return changed


def make_scratch_copy(value: Any) -> Any:
    """Return a copy of a fitted detector for one call to use. It shares the detector's arrays.

    ECOD, COPOD and others store working values on themselves while they score, so threads that
    share one would mix up their results. An ensemble's members are copied too.
    """
    if not _holds_detectors(value):
        return value
    if type(value) is dict:
        return {key: make_scratch_copy(item) for key, item in value.items()}
    if type(value) in _COLLECTION_TYPES:
        return type(value)(map(make_scratch_copy, value))
    # A subclass such as a named tuple is not copied, because its constructor is unknown.
    if not _is_pyod_object(value):
        return value
    scratch = object.__new__(type(value))
    vars(scratch).update({key: make_scratch_copy(item) for key, item in vars(value).items()})
    return scratch


def _is_pyod_object(value: object) -> bool:
    """Return whether the value is a PyOD detector, or an object in which SUOD keeps detectors."""
    return isinstance(value, BaseDetector) or type(value).__module__.startswith("suod.")


def _get_items(value: object) -> Iterable[Any]:
    """Return the values in a collection, or none if it is no collection."""
    if isinstance(value, dict):
        return value.values()
    return value if isinstance(value, _COLLECTION_TYPES) else ()


def _holds_detectors(value: object) -> bool:
    """Return whether the value is a detector, or a collection with detectors at any depth."""
    return _is_pyod_object(value) or any(
        map(_holds_detectors, islice(_get_items(value), _MAX_INSPECTED_ITEMS))
    )


def iter_members(detector: Any) -> Iterator[Any]:
    """Yield the detectors directly inside an ensemble, in whatever collections it keeps them."""
    values = list(getattr(detector, "__dict__", {}).values())
    for value in filter(_holds_detectors, values):
        if _is_pyod_object(value):
            yield value
        else:
            # The loop reaches these items later, which unpacks nested collections.
            values.extend(_get_items(value))


def iter_detectors(detector: Any) -> Iterator[Any]:
    """Yield the detector, and if it is an ensemble, all the detectors inside it."""
    yield detector
    for member in iter_members(detector):
        yield from iter_detectors(member)


def _clone_detector(detector: Any) -> Any:
    """Return scikit-learn's clone of the detector, or a deep copy if it cannot be cloned."""
    try:
        stores_its_parameters = all(hasattr(detector, key) for key in detector.get_params(False))
        fresh = clone(detector) if stores_its_parameters else copy.deepcopy(detector)
    except (AttributeError, TypeError, RuntimeError):
        # The detector does not follow scikit-learn's rules for cloning.
        return copy.deepcopy(detector)
    # XGBOD keeps its extra keywords in `kwargs`, which cloning loses.
    if isinstance(getattr(detector, "kwargs", None), dict):
        fresh.kwargs = copy.deepcopy(detector.kwargs)
    return fresh


def _has_thresholder(detector: Any) -> bool:
    """Return whether the detector is a PyThresh object, or holds one as a contamination.

    Such an object always seeds the global generators. Without a `random_state` it takes another
    seed each time, so a second clone would not reveal it.
    """
    contaminations = [getattr(part, "contamination", None) for part in iter_detectors(detector)]
    return any(
        type(value).__module__.startswith("pythresh.") for value in [detector, *contaminations]
    )


class _GlobalGenerator(NamedTuple):
    """A global random generator. `get_state` returns a value that ``==`` can compare."""

    get_state: Callable[[], Any]
    set_state: Callable[[Any], Any]
    draw: Callable[[], Any]


def _iter_global_generators() -> Iterator[_GlobalGenerator]:
    """Yield the generators of Python and NumPy, and that of PyTorch if it has been imported."""
    yield _GlobalGenerator(random.getstate, random.setstate, random.random)
    yield _GlobalGenerator(
        _get_numpy_state,
        lambda state: np.random.set_state(pickle.loads(state)),  # noqa: NPY002
        np.random.random,
    )
    if torch := sys.modules.get("torch"):
        yield _GlobalGenerator(
            lambda: torch.get_rng_state().tolist(),
            lambda state: torch.set_rng_state(torch.ByteTensor(state)),
            lambda: torch.rand(1),
        )


def _get_numpy_state() -> bytes:
    return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002
