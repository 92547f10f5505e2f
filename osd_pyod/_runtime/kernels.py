"""Compile functions with Numba, and prepare the arrays that they take.

A *kernel* is a compiled function that Python calls. A *helper* is one that only kernels call.
"""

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

_INVERSE_GOLDEN_RATIO = (5**0.5 - 1) / 2


def kernel(function: _Function) -> _Function:
    """Return `function` as a kernel: compiled on its first call, cached, and free of the GIL.

    Kernels are serial and `Workers` spreads them over threads, because Numba's own
    ``parallel=True`` is safe neither for concurrent callers nor after a fork. There is no
    ``fastmath``: reordered sums would make a row's result depend on its batch.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    # The cache needs a writable folder and private classes of Numba. Kernels work without it.
    with suppress(RuntimeError, ImportError, AttributeError, TypeError):
        from .caching import KernelCache

        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def helper(function: _Function) -> _Function:
    """Return `function` as a helper, which is inlined into the kernels that call it.

    A helper compiles faster than a kernel, but must not allocate arrays.
    """
    options = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(_Function, register_jitable(**options)(function))


def read_only(array: _Array) -> _Array:
    """Return a view of the array that cannot be written to.

    It protects the caller's data, and it lets one compiled version of a kernel serve writable
    and read-only input alike.
    """
    view = array.view()
    view.flags.writeable = False
    return view


def spread_positions(count: int, size: int) -> Ints:
    """Return about `size` ascending positions in ``range(count)``, or all if there are no more.

    The sample is the same on every call. Its positions come from multiples of the golden ratio, so
    they are spread evenly, and cannot fall in step with a period in a table as a stride could.
    """
    if count <= size:
        return np.arange(count, dtype=np.int64)
    return np.unique((np.arange(size) * _INVERSE_GOLDEN_RATIO % 1 * count).astype(np.int64))
