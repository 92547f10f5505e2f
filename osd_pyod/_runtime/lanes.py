"""SIMD vectors that a kernel holds in the processor's registers.

Numba vectorises a loop over an array, but keeps its sums in memory and checks its lengths each
time. The neighbour searches spend their time in loops too short for that. So they work on *lanes*:
a fixed count of numbers, with ``+``, ``-``, ``*``, ``&``, ``|`` and the functions at the end of
this file. LLVM fits them to any processor, and every lane is rounded as a single number would be.

Read those functions first. Each one's body says what it means in NumPy, and is what runs when
Numba's JIT is disabled. Its decorator names the function that emits the same in LLVM's language.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

# A vector has 16 lanes of 32-bit numbers, or 8 lanes of 64-bit ones.
TILE = 16
FLOAT64_LANES = 8

Lanes = np.ndarray
_Function = TypeVar("_Function", bound=Callable[..., Any])
_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_CACHE_LINE_BYTES = 64


def allocate_aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Return an empty array that starts on a cache line, from which lanes load twice as fast."""
    n_bytes = reduce(operator.mul, shape) * np.dtype(dtype).itemsize
    memory = np.empty(n_bytes + _CACHE_LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, memory, offset=-memory.ctypes.data % _CACHE_LINE_BYTES)


class _LanesType(types.Type):
    """The type that Numba infers for lanes of one `dtype`."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = TILE if dtype.bitwidth == 32 else FLOAT64_LANES
        super().__init__(f"Lanes({self.count} x {dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """The representation of lanes in compiled code, which is an LLVM vector."""

    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        number = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(number, lanes.count))


def _compile_as(
    emit: Callable[..., Any], returns: Callable[[Any], Any] | None = None
) -> Callable[[_Function], _Function]:
    """Return a decorator that lets kernels call a function of up to three arguments.

    ``emit(builder, *arguments)`` writes the function's LLVM instructions. `returns` maps the type
    of the first argument to that of the result. By default, the two are the same.
    """

    def register(function: _Function) -> _Function:
        # Operators are extended to lanes alone, so that they keep their meaning for other types.
        is_operator = function.__module__ == "_operator"
        first_type = _LanesType if is_operator else types.Type

        def infer_type(a: Any, b: Any = None, c: Any = None) -> Any:
            if not isinstance(a, first_type):
                return None
            return a if returns is None else returns(a)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = emit(builder, *_convert_arguments(context, builder, signature.args, values))
            return context.get_dummy_value() if signature.return_type is types.none else result

        type_callable(function)(lambda context: infer_type)
        lower_builtin(function, first_type, types.VarArg(types.Any))(lower)
        return function

    return register


def _convert_arguments(context: Any, builder: Any, numba_types: Any, values: Any) -> list[Any]:
    """Return the arguments as the emitters take them.

    An array becomes the address of its data. If the first argument is lanes, a scalar after it is
    repeated in every lane.
    """
    first = numba_types[0]
    arguments = []
    for numba_type, value in zip(numba_types, values, strict=True):
        if isinstance(numba_type, types.Array):
            value = context.make_array(numba_type)(context, builder, value).data
        elif isinstance(first, _LanesType) and numba_type != first:
            scalar = context.cast(builder, value, numba_type, first.dtype)
            value = _emit_broadcast(builder, scalar, first.count)
        arguments.append(value)
    return arguments


def _emit_broadcast(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.VectorType(scalar.type, count)(ir.Undefined)
    first = builder.insert_element(empty, scalar, _I32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_I32, count)(None))


def _emit_address(builder: Any, data: Any, offset: Any) -> Any:
    """Return a pointer to the vector that starts `offset` numbers into an array's `data`."""
    number = data.type.pointee
    vector = ir.VectorType(number, FLOAT64_LANES if number == ir.DoubleType() else TILE)
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _emit_load(builder: Any, data: Any, offset: Any) -> Any:
    return builder.load(_emit_address(builder, data, offset), align=1)


def _emit_store(builder: Any, data: Any, offset: Any, lanes: Any) -> Any:
    return builder.store(lanes, _emit_address(builder, data, offset), align=1)


def _emit_comparison(builder: Any, relation: str, a: Any, b: Any) -> Any:
    compare = builder.icmp_signed if a.type.element == _I32 else builder.fcmp_ordered
    return compare(relation, a, b)


def _emit_selection(relation: str, builder: Any, a: Any, b: Any) -> Any:
    """Return the lanes of `a` where ``a <relation> b`` holds, and those of `b` elsewhere."""
    return builder.select(_emit_comparison(builder, relation, a, b), a, b)


def _emit_mask_at_most(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(_emit_comparison(builder, "<=", a, b), ir.IntType(a.type.count))
    return builder.zext(bits, _I64)


def _emit_add_square(builder: Any, total: Any, gaps: Any) -> Any:
    return _emit_call(builder, f"llvm.fmuladd.v{TILE}f32", total.type, gaps, gaps, total)


def _emit_add_in_order(builder: Any, total: Any, lanes: Any) -> Any:
    return _emit_call(builder, "llvm.vector.reduce.fadd.v8f64", lanes.type.element, total, lanes)


def _emit_call(builder: Any, name: str, result_type: Any, *values: Any) -> Any:
    """Return the result of the LLVM intrinsic with this `name`."""
    signature = ir.FunctionType(result_type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _slice_in_bounds(array: np.ndarray, offset: int, count: int) -> np.ndarray:
    """Return a view of `count` numbers from a flat `offset` on, or raise an IndexError.

    Compiled lanes check no bounds, so the tests also run the kernels without the JIT.
    """
    if not (array.flags.c_contiguous and 0 <= offset <= array.size - count):
        raise IndexError(f"{count} lanes from {offset} on leave an array of shape {array.shape}.")
    return array.ravel()[int(offset) : int(offset) + count]


_compile_as(lambda builder, a, b: builder.fadd(a, b))(operator.add)
_compile_as(lambda builder, a, b: builder.fsub(a, b))(operator.sub)
_compile_as(lambda builder, a, b: builder.fmul(a, b))(operator.mul)
_compile_as(lambda builder, a, b: builder.and_(a, b))(operator.and_)
_compile_as(lambda builder, a, b: builder.or_(a, b))(operator.or_)


@_compile_as(_emit_load, returns=lambda array: _LanesType(array.dtype))
def load(array: np.ndarray, offset: int) -> Lanes:
    """Return the lanes of a C-ordered array from a flat `offset` on. They must all exist."""
    return _slice_in_bounds(array, offset, TILE if array.itemsize == 4 else FLOAT64_LANES).copy()


@_compile_as(_emit_store, returns=lambda array: types.none)
def store(array: np.ndarray, offset: int, lanes: Lanes) -> None:
    """Write the lanes into a C-ordered array from a flat `offset` on. They must all fit."""
    _slice_in_bounds(array, offset, len(lanes))[:] = lanes


# The emitter has nothing left to do, because `_convert_arguments` has repeated the value.
@_compile_as(lambda builder, like, value: value)
def fill_lanes(like: Lanes, value: Any) -> Lanes:
    """Return lanes of the same type as `like`, with `value` in each."""
    return np.full_like(like, value)


@_compile_as(_emit_add_square)
def add_square(total: Lanes, gaps: Lanes) -> Lanes:
    """Return ``total + gaps**2`` in float32, rounded once or twice, whichever is faster."""
    return gaps * gaps + total


@_compile_as(
    lambda builder, lanes: builder.bitcast(lanes, ir.VectorType(_I32, TILE)),
    returns=lambda lanes: _LanesType(types.int32),
)
def view_as_bits(lanes: Lanes) -> Lanes:
    """Return the bits of float32 lanes as int32. Floats that are not negative sort as these do."""
    return lanes.view(np.int32)


@_compile_as(partial(_emit_selection, "<"))
def minimum(a: Lanes, b: Any) -> Lanes:
    return np.minimum(a, b)


@_compile_as(partial(_emit_selection, ">"))
def maximum(a: Lanes, b: Any) -> Lanes:
    return np.maximum(a, b)


@_compile_as(_emit_add_in_order, returns=lambda total: types.float64)
def add_in_order(total: float, lanes: Lanes) -> float:
    """Return `total` plus each of the float64 lanes, added from first to last."""
    return reduce(operator.add, lanes, total)


@_compile_as(_emit_mask_at_most, returns=lambda lanes: types.int64)
def mask_at_most(lanes: Lanes, bound: Any) -> int:
    """Return a mask whose bit i is set if lane i is at most `bound`."""
    return sum(1 << int(i) for i in np.flatnonzero(lanes <= bound))


@_compile_as(lambda builder, mask: builder.ctpop(mask))
def count_bits(mask: int) -> int:
    return mask.bit_count()


@_compile_as(lambda builder, mask: builder.cttz(mask, cgutils.false_bit))
def find_lowest_bit(mask: int) -> int:
    """Return the position of the lowest bit that is set. ``mask &= mask - 1`` clears that bit."""
    return (mask & -mask).bit_length() - 1
