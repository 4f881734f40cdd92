"""Instructions for *octets*: eight double-precision numbers that a kernel computes with as if they were one.

LLVM vectorises a loop by itself only if it is long. The rows of a band are too short for that.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_WIDTH = 8
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), _WIDTH)
_INDICES = ir.VectorType(_INDEX, _WIDTH)
_FUSED = ("contract", "nsz")
_ALIGNMENT = _INDEX(8)  # bytes


class _OctetType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Octet")


_OCTET = _OctetType()
_ROW = types.float64[::1]


@register_model(_OctetType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, _WIDTH)(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _window(context: Any, builder: Any, row: Any, start: Any) -> tuple[Any, Any, Any]:
    """The address of `row[start]`, how many numbers the row has from there, and a mask of those lanes."""
    array = context.make_array(_ROW)(context, builder, row)
    address = builder.bitcast(builder.gep(array.data, [start]), _VECTOR.as_pointer())
    left = builder.trunc(builder.sub(builder.extract_value(array.shape, 0), start), _INDEX)
    return address, left, builder.icmp_signed("<", _INDICES(list(range(_WIDTH))), _spread(builder, left))


def load() -> Any:
    """`load(row, start)` is `row[start : start + 8]`, with zeros past the row's end."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, _, mask = _window(context, builder, *values)
        return _call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, address, _ALIGNMENT, mask, _VECTOR(None))

    def typed(_: Any, row: Any, start: Any) -> Any:
        return (_OCTET(_ROW, types.intp), generate) if row == _ROW else None

    return intrinsic(typed)


def store() -> Any:
    """`store(row, start, octet)` writes `row[start : start + 8]`, and nothing past the row's end."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        row, start, octet = values
        address, left, mask = _window(context, builder, row, start)
        with builder.if_else(builder.icmp_signed(">=", left, _INDEX(_WIDTH))) as (whole, partial):
            with whole:  # without a mask it can be read back much sooner
                builder.store(octet, address, align=8)
            with partial:
                _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), octet, address, _ALIGNMENT, mask)

    def typed(_: Any, row: Any, start: Any, octet: Any) -> Any:
        return (types.void(_ROW, types.intp, _OCTET), generate) if row == _ROW else None

    return intrinsic(typed)


def add_multiple() -> Any:
    """`add_multiple(a, number, b)` is a + number b."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        a, number, b = values
        return builder.fadd(a, builder.fmul(_spread(builder, number), b, flags=_FUSED), flags=_FUSED)

    return intrinsic(lambda _, a, number, b: (_OCTET(_OCTET, types.float64, _OCTET), generate))
