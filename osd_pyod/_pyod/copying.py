"""Copies of a detector, so that the caller's own object and a fitted one never change."""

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

_COLLECTIONS = list, tuple, set, frozenset
# PyOD's detectors have the same default.
DEFAULT_CONTAMINATION = 0.1

BAD_CONTAMINATION = (
    "contamination must be a number in (0, 0.5] or a PyThresh object; got {!r}. "
    "OSDWrapped and Lightness also take contamination='auto' themselves."
)


def unfitted_copy(detector: Any) -> Any:
    """`sklearn.base.clone`, without its losses and its side effects."""
    if detector is None or isinstance(detector, Real | str):
        return detector
    with copy_to_fit(detector) as fresh:
        return fresh


def has_own_rule(detector: Any) -> bool:
    """Whether it is to find its contamination itself. Only its `fit` can tell if it is able to."""
    return is_auto(getattr(detector, "contamination", None))


def is_auto(contamination: Any) -> bool:
    return isinstance(contamination, str) and contamination == "auto"


@contextmanager
def copy_to_fit(detector: Any) -> Iterator[Any]:
    """An `unfitted_copy` to fit inside the block.

    PyThresh objects and some neural detectors seed the global random generators when they are
    constructed. Their fit needs that seed, and the caller does not expect it, so such a generator
    is put back when the block ends. Any other runs on, for another thread may be drawing from it.
    """
    before = [(generator, generator.get()) for generator in _global_generators()]
    fresh = _clone(detector)
    disturbed = [(generator, state) for generator, state in before if generator.get() != state]
    if disturbed and not _has_thresholder(detector):
        # Only seeding brings a generator back to a state that it has left.
        states = [generator.get() for generator, _ in disturbed]
        for generator, _ in disturbed:
            generator.draw()
        fresh = _clone(detector)
        pairs = zip(disturbed, states, strict=True)
        disturbed = [pair for pair, state in pairs if pair[0].get() == state]
    try:
        yield fresh
    finally:
        for generator, state in disturbed:
            generator.set(state)


def with_contamination(detector: Any, contamination: Any) -> Any:
    """Pass a number down. Detectors may reject anything else, so then they get the default."""
    if not hasattr(detector, "contamination"):
        return detector
    numeric = isinstance(contamination, float)
    return with_attribute(
        detector, "contamination", contamination if numeric else DEFAULT_CONTAMINATION
    )


def with_attribute(detector: Any, name: str, value: Any) -> Any:
    """A shallow copy, with one attribute changed."""
    changed = copy.copy(detector)
    setattr(changed, name, value)
    return changed


def scratch_copy(value: Any) -> Any:
    """A copy of a fitted detector that shares its arrays, for one call to scribble on.

    ECOD, COPOD and others keep working values on themselves while they score, so threads that
    share one would mix up their results.
    """
    if not _holds_detectors(value):
        return value
    if type(value) is dict:
        return {key: scratch_copy(item) for key, item in value.items()}
    if type(value) in _COLLECTIONS:
        return type(value)(map(scratch_copy, value))
    # A subclass such as a named tuple is not copied, because its constructor is unknown.
    if not _is_pyod(value):
        return value
    scratch = object.__new__(type(value))
    vars(scratch).update({key: scratch_copy(item) for key, item in vars(value).items()})
    return scratch


def _is_pyod(value: object) -> bool:
    return isinstance(value, BaseDetector) or type(value).__module__.startswith("suod.")


def _items(value: object) -> Iterable[Any]:
    if isinstance(value, dict):
        return value.values()
    return value if isinstance(value, _COLLECTIONS) else ()


def _holds_detectors(value: object) -> bool:
    """A collection is judged by its first items, since it may have one for each training row."""
    return _is_pyod(value) or any(map(_holds_detectors, islice(_items(value), 4)))


def members(detector: Any) -> Iterator[Any]:
    """The detectors directly inside an ensemble, in whatever collections it keeps them."""
    values = list(getattr(detector, "__dict__", {}).values())
    for value in filter(_holds_detectors, values):
        if _is_pyod(value):
            yield value
        else:
            values.extend(_items(value))


def parts(detector: Any) -> Iterator[Any]:
    """A detector, and all the detectors inside it if it is an ensemble."""
    yield detector
    for member in members(detector):
        yield from parts(member)


def _clone(detector: Any) -> Any:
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
    """Those of PyThresh always seed, and without a `random_state` each time with another number."""
    values = detector, *(getattr(part, "contamination", None) for part in parts(detector))
    return any(type(value).__module__.startswith("pythresh.") for value in values)


class _Generator(NamedTuple):
    """A global random generator. `get` returns its state in a form that can be compared."""

    get: Callable[[], Any]
    set: Callable[[Any], Any]
    draw: Callable[[], Any]


def _global_generators() -> Iterator[_Generator]:
    yield _Generator(random.getstate, random.setstate, random.random)
    yield _Generator(
        _numpy_state,
        lambda state: np.random.set_state(pickle.loads(state)),  # noqa: NPY002
        np.random.random,
    )
    if torch := sys.modules.get("torch"):
        yield _Generator(
            lambda: torch.get_rng_state().tolist(),
            lambda state: torch.set_rng_state(torch.ByteTensor(state)),
            lambda: torch.rand(1),
        )


def _numpy_state() -> bytes:
    return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002
