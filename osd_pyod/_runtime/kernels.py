"""How a function becomes a compiled kernel."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Array = TypeVar("_Array", bound=NDArray[Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, without the GIL, cached on disk if possible.

    Kernels are serial and `Workers` spreads them over threads, because Numba's own
    ``parallel=True`` is safe neither for concurrent callers nor after a fork. There is no
    ``fastmath``: reordered sums would make a row's result depend on its batch.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    # Without a writable folder, or the private classes of Numba that it needs, there is no cache.
    with suppress(RuntimeError, ImportError, AttributeError, TypeError):
        from .caching import KernelCache

        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def helper(function: _Function) -> _Function:
    """Let kernels call `function`. It allocates nothing, and compiles faster than a kernel."""
    options = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(_Function, register_jitable(**options)(function))


def read_only(array: _Array) -> _Array:
    """A view that cannot be written to.

    It protects the caller's data, and it lets one compiled version of a kernel serve writable
    and read-only input alike.
    """
    view = array.view()
    view.flags.writeable = False
    return view


_INVERSE_GOLDEN_RATIO = (5**0.5 - 1) / 2


def scattered(count: int, size: int) -> Ints:
    """All of `count` positions, or else about `size` of them, ascending and evenly scattered."""
    if count <= size:
        return np.arange(count, dtype=np.int64)
    return np.unique((np.arange(size) * _INVERSE_GOLDEN_RATIO % 1 * count).astype(np.int64))
