"""Two machine operations for kernels that numba does not offer, written in LLVM's portable form."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

#: The bytes in one vector, which is also one cache line.
VECTOR_BYTES = 64

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def _add_multiple(_: Any, out: Any, target: Any, data: Any, origin: Any, count: Any, value: Any) -> Any:
    """out[target:][:count] += value * data[origin:][:count], all of one real or complex type.

    Most rows of a block are shorter than the loops that LLVM vectorises by itself. Masked vector
    instructions need no remainder loop.
    """
    is_complex = isinstance(value, types.Complex)
    bits = value.bitwidth // (1 + is_complex)
    size = 8 * VECTOR_BYTES // bits
    kind, name = ir.VectorType(ir.DoubleType() if bits == 64 else ir.FloatType(), size), f"v{size}f{bits}"

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        ends = [_element(context, builder, out, *arguments[i : i + 2]) for i in (0, 2)]
        reals = [builder.bitcast(pointer, kind.element.as_pointer()) for pointer in ends]
        length = builder.mul(arguments[4], _INT64(1 + is_complex))
        parts = [builder.extract_value(arguments[5], i) for i in (0, 1)] if is_complex else [arguments[5]]
        with cgutils.for_range_slice(builder, _INT64(0), length, _INT64(size)) as (step, _):
            rest = _splat(builder, builder.trunc(builder.sub(length, step), _INT32), size)
            masked = _INT32(bits // 8), builder.icmp_signed("<", rest.type(list(range(size))), rest)
            places = [builder.bitcast(builder.gep(each, [step]), kind.as_pointer()) for each in reals]
            total, source = (
                _call(builder, f"masked.load.{name}.p0", kind, p, *masked, kind(None)) for p in places
            )
            # Multiplying by i swaps each pair (re, im) and negates the first.
            swapped = _shuffle(builder, source, [lane ^ 1 for lane in range(size)])
            turned = builder.fmul(swapped, kind([-1.0, 1.0] * (size // 2)))
            for part, vector in zip(parts, (source, turned), strict=False):
                total = _call(builder, f"fmuladd.{name}", kind, _splat(builder, part, size), vector, total)
            _call(builder, f"masked.store.{name}.p0", ir.VoidType(), total, places[0], *masked)

    return types.void(out, target, data, origin, count, value), generate


def _prefetch(_: Any, data: Any, position: Any) -> Any:
    """Start to load `data[position]` into the cache. A position out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = builder.bitcast(_element(context, builder, data, *arguments), cgutils.voidptr_t)
        _call(builder, "prefetch.p0", ir.VoidType(), pointer, _INT32(0), _INT32(2), _INT32(1))

    return types.void(data, position), generate


def _element(context: Any, builder: Any, kind: Any, array: Any, position: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [position])


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}"), arguments)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(order))(order))


def _splat(builder: Any, scalar: Any, size: int) -> Any:
    empty = ir.VectorType(scalar.type, size)(ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INT32(0)), [0] * size)


add_multiple: Any = intrinsic(_add_multiple)
prefetch: Any = intrinsic(_prefetch)
