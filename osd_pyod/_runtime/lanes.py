"""Short vectors that a kernel holds in the processor's registers.

Numba vectorises a loop over an array, but keeps its sums in memory and checks its lengths each
time. The searches spend their time in loops too short for that. So they work on *lanes*: a fixed
count of numbers, with ``+``, ``-``, ``*`` and the functions below. LLVM fits them to any processor,
and every lane is rounded as a single number would be.

Each function's body says what it means in NumPy, and is what runs when Numba's JIT is disabled.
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
TILE, FLOAT64_LANES = 16, 8

Lanes = np.ndarray
_Function = TypeVar("_Function", bound=Callable[..., Any])
_I32, _I64 = ir.IntType(32), ir.IntType(64)


def aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """An empty array that starts on a cache line, from which lanes load twice as fast."""
    size = np.dtype(dtype).itemsize
    memory = np.empty(reduce(operator.mul, shape) * size + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % 64)


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, TILE if dtype.bitwidth == 32 else FLOAT64_LANES
        super().__init__(f"Lanes({self.count} x {dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.count))


def _compiled(
    result: Callable[..., Any], emit: Callable[..., Any]
) -> Callable[[_Function], _Function]:
    """Teach Numba a function: its `result` type, and how to `emit` it in LLVM's language."""

    def register(function: _Function) -> _Function:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            first, arguments = signature.args[0], []
            for kind, value in zip(signature.args, values, strict=True):
                if isinstance(kind, types.Array):
                    # An array is passed as the address of its data.
                    value = context.make_array(kind)(context, builder, value).data
                elif isinstance(first, _LanesType) and kind != first:
                    # A scalar is repeated in every lane.
                    value = _repeat(
                        builder, context.cast(builder, value, kind, first.dtype), first.count
                    )
                arguments.append(value)
            value = emit(builder, *arguments)
            return context.get_dummy_value() if signature.return_type is types.none else value

        def typer(a: Any, b: Any = None, c: Any = None) -> Any:
            return result(a) if isinstance(a, receiver) else None

        is_operator = function.__module__ == "_operator"
        receiver = _LanesType if is_operator else types.Type
        type_callable(function)(lambda context: typer)
        lower_builtin(function, receiver, types.VarArg(types.Any))(lower)
        return function

    return register


def _repeat(builder: Any, value: Any, count: int) -> Any:
    empty = ir.VectorType(value.type, count)(ir.Undefined)
    first = builder.insert_element(empty, value, _I32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_I32, count)(None))


def _vector_at(builder: Any, data: Any, offset: Any) -> Any:
    number = data.type.pointee
    kind = ir.VectorType(number, FLOAT64_LANES if number == ir.DoubleType() else TILE)
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


def _compare(builder: Any, relation: str, a: Any, b: Any) -> Any:
    compare = builder.icmp_signed if a.type.element == _I32 else builder.fcmp_ordered
    return compare(relation, a, b)


def _choose(relation: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_compare(builder, relation, a, b), a, b)


def _mask(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(_compare(builder, "<=", a, b), ir.IntType(a.type.count))
    return builder.zext(bits, _I64)


def _call(name: str, builder: Any, *values: Any) -> Any:
    result = values[-1].type.element if "reduce" in name else values[-1].type
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _part(array: np.ndarray, offset: int, count: int) -> np.ndarray:
    """Compiled lanes check nothing, so the tests run the kernels through this as well."""
    if not (array.flags.c_contiguous and 0 <= offset <= array.size - count):
        raise IndexError(f"{count} lanes from {offset} on leave an array of shape {array.shape}.")
    return array.ravel()[int(offset) : int(offset) + count]


def _same(kind: Any) -> Any:
    return kind


for _name, _operator in {
    "fadd": operator.add,
    "fsub": operator.sub,
    "fmul": operator.mul,
    "and_": operator.and_,
    "or_": operator.or_,
}.items():
    _compiled(_same, lambda builder, a, b, name=_name: getattr(builder, name)(a, b))(_operator)


@_compiled(
    lambda array: _LanesType(array.dtype), lambda b, *at: b.load(_vector_at(b, *at), align=1)
)
def load(array: np.ndarray, offset: int) -> Lanes:
    """Lanes of a C-ordered array, from a flat `offset` on. They must all exist."""
    return _part(array, offset, TILE if array.itemsize == 4 else FLOAT64_LANES).copy()


@_compiled(
    lambda array: types.none,
    lambda b, data, at, lanes: b.store(lanes, _vector_at(b, data, at), align=1),
)
def store(array: np.ndarray, offset: int, lanes: Lanes) -> None:
    _part(array, offset, len(lanes))[:] = lanes


@_compiled(_same, lambda builder, like, value: value)
def filled(like: Lanes, value: Any) -> Lanes:
    return np.full_like(like, value)


@_compiled(_same, lambda b, total, x: _call(f"llvm.fmuladd.v{TILE}f32", b, x, x, total))
def add_square(total: Lanes, gaps: Lanes) -> Lanes:
    """For float32. It is rounded once or twice, whichever is faster on the processor."""
    return gaps * gaps + total


@_compiled(
    lambda singles: _LanesType(types.int32),
    lambda builder, singles: builder.bitcast(singles, ir.VectorType(_I32, TILE)),
)
def bits_of(singles: Lanes) -> Lanes:
    """Floats that are not negative sort as their bits do."""
    return singles.view(np.int32)


@_compiled(_same, partial(_choose, "<"))
def minimum(a: Lanes, b: Any) -> Lanes:
    return np.minimum(a, b)


@_compiled(_same, partial(_choose, ">"))
def maximum(a: Lanes, b: Any) -> Lanes:
    return np.maximum(a, b)


@_compiled(lambda total: types.float64, partial(_call, "llvm.vector.reduce.fadd.v8f64"))
def add_in_order(total: float, doubles: Lanes) -> float:
    return reduce(operator.add, doubles, total)


@_compiled(lambda lanes: types.int64, _mask)
def at_most(lanes: Lanes, bound: Any) -> int:
    """A mask, with bit i set if lane i is at most `bound`."""
    return sum(1 << int(i) for i in np.flatnonzero(lanes <= bound))


@_compiled(_same, lambda builder, mask: builder.ctpop(mask))
def count_bits(mask: int) -> int:
    return mask.bit_count()


@_compiled(_same, lambda builder, mask: builder.cttz(mask, cgutils.false_bit))
def lowest_bit(mask: int) -> int:
    """The place of the lowest bit that is set. ``mask &= mask - 1`` clears it."""
    return (mask & -mask).bit_length() - 1
