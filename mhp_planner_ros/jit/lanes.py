"""The instructions behind `geometry.lanes`: LLVM's vectors of single-precision numbers, as a type for Numba."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), _WIDTH)
_FUSED = ("contract", "nsz")


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _WIDTH)(None))


def _binary(build: Callable[..., Any], result: Any = _LANES) -> Any:
    """A function for kernels, from what builds it of two vectors."""

    def typed(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *(_spread(context, builder, *each) for each in zip(signature.args, values)))

        return result(a, b), generate

    return intrinsic(typed)


def unary(name: str) -> Any:
    """A function for kernels, from the name of one of LLVM's own."""

    def typed(_: Any, a: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = ir.FunctionType(_VECTOR, [_VECTOR])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{_WIDTH}f32")
            return builder.call(function, values)

        return _LANES(_LANES), generate

    return intrinsic(typed)


def _as_operator(symbol: Any, function: Any) -> None:
    @overload(symbol, inline="always")
    def chosen(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return function(a, b)

        return apply if _LANES in (a, b) else None


def _address(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, _VECTOR.as_pointer())


def _typed_load(_: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, row, values[0]), align=4)

    return (_LANES(row), generate) if row == types.float32[::1] else None


def _typed_store(_: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(
            _spread(context, builder, value, values[1]), _address(context, builder, row, values[0]), 4
        )

    return (types.void(row, value), generate) if row == types.float32[::1] else None


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(_WIDTH)), ir.IntType(64))


def load() -> Any:
    """From the first numbers of a row."""
    return intrinsic(_typed_load)


def store() -> Any:
    """To the first numbers of a row."""
    return intrinsic(_typed_store)


def chosen_by(comparison: str) -> Any:
    """In each lane the first where the `comparison` holds, and else the second."""
    return _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b))


def mask_of(comparison: str) -> Any:
    """An integer with one bit for each lane in which the `comparison` holds."""
    return _binary(lambda builder, a, b: _bits(builder, builder.fcmp_ordered(comparison, a, b)), types.int64)


_as_operator(operator.add, _binary(lambda builder, a, b: builder.fadd(a, b, flags=_FUSED)))
_as_operator(operator.sub, _binary(lambda builder, a, b: builder.fsub(a, b, flags=_FUSED)))
_as_operator(operator.mul, _binary(lambda builder, a, b: builder.fmul(a, b, flags=_FUSED)))
_as_operator(operator.truediv, _binary(lambda builder, a, b: builder.fdiv(a, b, flags=_FUSED)))
