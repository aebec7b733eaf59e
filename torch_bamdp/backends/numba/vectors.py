"""A SIMD vector type for Numba.

A value holds LANES numbers, and arithmetic on it is one LLVM vector instruction, which LLVM splits
to fit any CPU. Scalars broadcast. Arrays of shape [rows, LANES] hold one vector a row. Nothing here
checks bounds.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

_I32 = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


_MASK = Vector(types.boolean)


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), _I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_I32, LANES), None))


def _common(*kinds: Any) -> Vector | None:
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(functions: tuple[Any, ...], emit: Callable[..., Any], masks: bool = False) -> None:
    """Give binary operators the meaning `emit(builder, dtype, a, b)`."""

    def typer(context: Any) -> Any:
        return lambda a, b: _common(a, b) and (_MASK if masks else _common(a, b))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector: Any = _common(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, vector.dtype, *(_spread(context, builder, *x, vector) for x in pairs))

    for function in functions:
        type_callable(function)(typer)
        for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str, builder: Any, dtype: Any, a: Any, b: Any) -> Any:
    if isinstance(dtype, types.Float):
        return getattr(builder, "f" + name)(a, b, flags=("contract",))
    if name == "shr":
        name = "ashr" if dtype.signed else "lshr"
    return getattr(builder, name)(a, b)


def _compare(symbol: str, builder: Any, dtype: Any, a: Any, b: Any) -> Any:
    compare = builder.fcmp_ordered if isinstance(dtype, types.Float) else builder.icmp_signed
    return compare(symbol, a, b)


def _extreme(symbol: str, builder: Any, dtype: Any, a: Any, b: Any) -> Any:
    return builder.select(_compare(symbol, builder, dtype, a, b), a, b)


def larger(a: Any, b: Any) -> Any:
    """The lane-wise maximum, inside a kernel."""


def smaller(a: Any, b: Any) -> Any:
    """The lane-wise minimum, inside a kernel."""


_INSTRUCTIONS = {"truediv": "div", "lshift": "shl", "rshift": "shr", "and": "and_", "or": "or_"}
for _name in ("add", "sub", "mul", "xor", *_INSTRUCTIONS):
    _both = getattr(operator, f"__{_name}__"), getattr(operator, f"__i{_name}__")
    _define(_both, partial(_arithmetic, _INSTRUCTIONS.get(_name, _name)))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define((getattr(operator, _name),), partial(_compare, _symbol), masks=True)
_define((larger,), partial(_extreme, ">"))
_define((smaller,), partial(_extreme, "<"))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _suffix(dtype: Any) -> str:
    return f"v{LANES}{'f' if isinstance(dtype, types.Float) else 'i'}{dtype.bitwidth}"


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _row(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    row = context.cast(builder, values[1], kinds[1], types.intp)
    first = builder.gep(
        _data(context, builder, kinds[0], values[0]), [builder.mul(row, row.type(LANES))]
    )
    return builder.bitcast(first, context.get_value_type(Vector(kinds[0].dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature.args, values), align=4)

    return Vector(array.dtype)(array, row), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _spread(context, builder, values[2], value, Vector(array.dtype))
        builder.store(vector, _row(context, builder, signature.args, values), align=4)

    return types.void(array, row, value), emit


def _places(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """A vector of pointers to the entries at a vector of flat indices."""
    data = _data(context, builder, kind, array)
    places = builder.gep(data, [_I32(0)])
    # LLVM takes a vector of indices here, but llvmlite cannot work out the type of the result.
    places.indices, places.type = [index], ir.VectorType(data.type, LANES)
    return places


_EVERY_LANE = ir.Constant(ir.VectorType(ir.IntType(1), LANES), [1] * LANES)


@intrinsic
def gather(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.get_value_type(signature.return_type)
        name = f"llvm.masked.gather.{_suffix(array.dtype)}.v{LANES}p0"
        places = _places(context, builder, array, *values)
        return _call(builder, name, result, places, _I32(4), _EVERY_LANE, ir.Constant(result, None))

    return Vector(array.dtype)(array, index), emit


@intrinsic
def scatter(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        name = f"llvm.masked.scatter.{_suffix(array.dtype)}.v{LANES}p0"
        places = _places(context, builder, array, *values[:2])
        _call(builder, name, ir.VoidType(), values[2], places, _I32(4), _EVERY_LANE)

    return types.void(array, index, value), emit


@intrinsic
def bits_of(typing: Any, mask: Any) -> Any:
    """A whole number with one bit for each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.IntType(LANES))

    return types.uint16(mask), emit


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """Its place in a uint64 that is not 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.uint64), emit


@intrinsic
def convert(typing: Any, value: Any, like: Any) -> Any:
    """A scalar or vector as a vector of the dtype of `like`: a NumPy type, array or vector."""
    target = Vector(like.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(value, Vector) or value == target:
            return _spread(context, builder, values[0], value, target)
        old, new = value.dtype, target.dtype
        grows = new.bitwidth > old.bitwidth
        if isinstance(old, types.Float):
            name = ("fpext" if grows else "fptrunc") if isinstance(new, types.Float) else "fptosi"
        elif isinstance(new, types.Float):
            name = "sitofp"
        else:
            name = "sext" if grows else "trunc"
        return getattr(builder, name)(values[0], context.get_value_type(target))

    return target(value, like), emit


@intrinsic
def view(typing: Any, value: Any, like: Any) -> Any:
    """The same bits as another dtype."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return Vector(like.dtype)(value, like), emit


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    vector: Any = _common(a, b)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _spread(context, builder, values[1], a, vector)
        return builder.select(values[0], first, _spread(context, builder, values[2], b, vector))

    return vector(mask, a, b), emit


@intrinsic
def any_of(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, f"llvm.sqrt.{_suffix(value.dtype)}", values[0].type, values[0])

    return value(value), emit


def _reduction(emit_pair: Callable[..., Any]) -> Any:
    """Of the lanes of a vector of floats, in a fixed order."""

    def reduce(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector, half = values[0], LANES // 2
            while half:
                order = ir.Constant(ir.VectorType(_I32, LANES), [k ^ half for k in range(LANES)])
                other = builder.shuffle_vector(vector, vector, order)
                vector, half = emit_pair(builder, value.dtype, vector, other), half // 2
            return builder.extract_element(vector, _I32(0))

        return value.dtype(value), emit

    return intrinsic(reduce)


total = _reduction(lambda builder, dtype, a, b: builder.fadd(a, b))
largest = _reduction(partial(_extreme, ">"))


@intrinsic
def lanes(typing: Any) -> Any:
    """The int32 vector 0, 1, 2, …"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(ir.VectorType(_I32, LANES), list(range(LANES)))

    return Vector(types.int32)(), emit
