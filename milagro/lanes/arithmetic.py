"""The type of lanes, and its operations. Each function here writes LLVM instructions."""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes: TypeAlias = Any
"""For annotations."""
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic
"""Makes a function for kernels. They call it without its first parameter."""


class LanesType(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


FLOATS, INTS, MASK = map(LanesType, (types.float32, types.int32, types.boolean))
_ELEMENTS = {FLOATS: ir.FloatType(), INTS: ir.IntType(32), MASK: ir.IntType(32)}
VECTORS = {lanes: ir.VectorType(element, WIDTH) for lanes, element in _ELEMENTS.items()}


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, VECTORS[lanes])


def numbers(values: Any) -> ir.Constant:
    values = list(values)
    return ir.Constant(ir.VectorType(ir.IntType(32), len(values)), values)


def call(builder: ir.IRBuilder, name: str, value: ir.Value, *more: ir.Value) -> ir.Value:
    """One of LLVM's own functions, which returns the type of its first argument."""
    signature = ir.FunctionType(value.type, [argument.type for argument in (value, *more)])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}")
    return builder.call(function, [value, *more])


def has_avx2() -> bool:
    return "+avx2" in cpu_target.target_context.codegen().magic_tuple()[2]


def kept_wide(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Hide where integers came from. LLVM would narrow them, and spend more on conversions."""
    if not has_avx2():
        return value
    return builder.asm(ir.FunctionType(value.type, [value.type]), "", "=x,0", [value], False)


def _truths(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    """A true lane has all its bits set."""
    return builder.icmp_signed("<", mask, mask.type(None))


def _spread(context: Any, builder: Any, value: ir.Value, given: Any, wanted: LanesType) -> ir.Value:
    if given == wanted:
        return value
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(VECTORS[wanted](ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, numbers([0] * WIDTH))


def _common(*operands: Any) -> LanesType | None:
    """The lanes that all operands can become. A float is never truncated to fit."""
    kinds = {operand for operand in operands if isinstance(operand, LanesType)}
    floats = any(isinstance(operand, types.Float) for operand in operands)
    if len(kinds) != 1 or (floats and FLOATS not in kinds):
        return None
    return kinds.pop()


def _define(functions: tuple, emit: Callable[..., ir.Value], result: Any = None) -> None:
    """Define a binary operator. `emit` takes a builder, two operands and if they are floats."""

    def typer(a: Any, b: Any) -> Any:
        return _common(a, b) and (result or _common(a, b))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        lanes = _common(*signature.args)
        assert lanes is not None
        a, b = (
            _spread(context, builder, *x, lanes) for x in zip(values, signature.args, strict=True)
        )
        return emit(builder, a, b, lanes == FLOATS)

    for function in functions:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, LanesType, LanesType)(lower)
        lower_builtin(function, LanesType, types.Number)(lower)
        lower_builtin(function, types.Number, LanesType)(lower)


def _instruction(for_ints: str, for_floats: str) -> Callable[..., ir.Value]:
    def emit(builder: Any, a: ir.Value, b: ir.Value, floats: bool) -> ir.Value:
        if floats:  # a product and a sum may be fused
            return getattr(builder, for_floats)(a, b, flags=["contract"])
        return getattr(builder, for_ints)(a, b)

    return emit


def _comparison(sign: str) -> Callable[..., ir.Value]:
    def emit(builder: Any, a: ir.Value, b: ir.Value, floats: bool) -> ir.Value:
        if not floats:
            return builder.icmp_signed(sign, a, b)
        return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b)

    return emit


def _masking(sign: str) -> Callable[..., ir.Value]:
    compare = _comparison(sign)
    return lambda builder, *x: kept_wide(builder, builder.sext(compare(builder, *x), VECTORS[MASK]))


def _extreme(sign: str) -> Callable[..., ir.Value]:
    """If either is NaN, the second."""
    compare = _comparison(sign)
    return lambda builder, a, b, floats: builder.select(compare(builder, a, b, floats), a, b)


for _name, _for_ints, _for_floats in (
    ("add", "add", "fadd"),
    ("sub", "sub", "fsub"),
    ("mul", "mul", "fmul"),
    ("truediv", "", "fdiv"),
    ("and", "and_", ""),
    ("or", "or_", ""),
    ("lshift", "shl", ""),
    ("rshift", "ashr", ""),
):
    _plain, _in_place = getattr(operator, f"__{_name}__"), getattr(operator, f"__i{_name}__")
    _define((_plain, _in_place), _instruction(_for_ints, _for_floats))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define((getattr(operator, _name),), _masking(_sign), MASK)
_define((min,), _extreme("<"))
_define((max,), _extreme(">"))


def _define_unary(function: Callable[..., Any], emit: Callable[..., ir.Value]) -> None:
    type_callable(function)(lambda _: lambda a: a if isinstance(a, LanesType) else None)
    lower_builtin(function, LanesType)(
        lambda _, builder, signature, values: emit(builder, values[0], signature.args[0] == FLOATS)
    )


def _absolute(builder: Any, a: ir.Value, floats: bool) -> ir.Value:
    if floats:
        return call(builder, f"fabs.v{WIDTH}f32", a)
    return call(builder, f"abs.v{WIDTH}i32", a, cgutils.false_bit)


_define_unary(abs, _absolute)
_define_unary(operator.invert, lambda builder, a, _: builder.not_(a))
_define_unary(
    operator.neg, lambda builder, a, floats: builder.fneg(a) if floats else builder.neg(a)
)


def _operation(results: dict[Any, Any]) -> Callable[[Callable[..., ir.Value]], Any]:
    """Make a function of one argument for kernels, given the result for each type of lanes."""

    def decorate(emit: Callable[..., ir.Value]) -> Any:
        def typer(_: Any, a: Any) -> Any:
            if a not in results:
                return None
            return results[a](a), lambda _, builder, __, values: emit(builder, values[0])

        return intrinsic(wraps(emit, ("__name__", "__doc__"))(typer))

    return decorate


@_operation({FLOATS: FLOATS})
def sqrt(builder: Any, a: ir.Value) -> ir.Value:
    return call(builder, f"sqrt.v{WIDTH}f32", a)


@_operation({FLOATS: FLOATS})
def floor(builder: Any, a: ir.Value) -> ir.Value:
    return call(builder, f"floor.v{WIDTH}f32", a)


@_operation({FLOATS: FLOATS})
def nearest(builder: Any, a: ir.Value) -> ir.Value:
    return call(builder, f"nearbyint.v{WIDTH}f32", a)


@_operation({FLOATS: INTS, MASK: INTS})
def to_int(builder: Any, a: ir.Value) -> ir.Value:
    """Rounded toward zero. A float that does not fit gives an arbitrary number."""
    return builder.fptosi(a, VECTORS[INTS]) if a.type == VECTORS[FLOATS] else builder.neg(a)


@_operation({INTS: FLOATS})
def to_float(builder: Any, a: ir.Value) -> ir.Value:
    return builder.sitofp(a, VECTORS[FLOATS])


@_operation({FLOATS: INTS, INTS: FLOATS})
def reinterpret(builder: Any, a: ir.Value) -> ir.Value:
    """The same bits, as the other type."""
    return builder.bitcast(a, VECTORS[INTS if a.type == VECTORS[FLOATS] else FLOATS])


def _fold(builder: Any, a: ir.Value, combine: Callable[..., ir.Value]) -> ir.Value:
    floats = a.type == VECTORS[FLOATS]
    while (half := a.type.count // 2) >= 1:
        parts = (builder.shuffle_vector(a, a, numbers(range(k, k + half))) for k in (0, half))
        a = combine(builder, *parts, floats)
    return builder.extract_element(a, ir.IntType(32)(0))


@_operation({FLOATS: types.float32, INTS: types.int32})
def total(builder: Any, a: ir.Value) -> ir.Value:
    return _fold(builder, a, _instruction("add", "fadd"))


@_operation({FLOATS: types.float32, INTS: types.int32})
def largest(builder: Any, a: ir.Value) -> ir.Value:
    return _fold(builder, a, _extreme(">"))


@_operation({INTS: INTS})
def running_total(builder: Any, a: ir.Value) -> ir.Value:
    """Each lane plus those before it."""
    for step in (1, 2, 4):
        shifted = numbers(k - step if k >= step else WIDTH for k in range(WIDTH))
        a = builder.add(a, builder.shuffle_vector(a, a.type(None), shifted))
    return a


def as_bits(builder: Any, mask: ir.Value) -> ir.Value:
    return builder.zext(builder.bitcast(_truths(builder, mask), ir.IntType(WIDTH)), ir.IntType(64))


@_operation({MASK: types.int64})
def count(builder: Any, mask: ir.Value) -> ir.Value:
    return builder.ctpop(as_bits(builder, mask))


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0 to 7."""
    return INTS(), lambda *_: numbers(range(WIDTH))


def _like(scalar: Any) -> LanesType:
    return FLOATS if isinstance(scalar, types.Float) else INTS


@intrinsic
def full(_: Any, scalar: Any) -> Any:
    """A scalar in every lane."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> ir.Value:
        return _spread(context, builder, values[0], scalar, _like(scalar))

    return _like(scalar)(scalar), lower


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """As in NumPy."""
    scalars = not isinstance(a, LanesType) and not isinstance(b, LanesType)
    if mask != MASK or (lanes := _common(_like(a) if scalars else a, b)) is None:
        return None

    def lower(context: Any, builder: Any, _: Any, values: Any) -> ir.Value:
        options = (_spread(context, builder, *x, lanes) for x in ((values[1], a), (values[2], b)))
        return builder.select(_truths(builder, values[0]), *options)

    return lanes(mask, a, b), lower
