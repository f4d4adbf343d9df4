"""Double-double arithmetic as LLVM instructions: a number is the sum of a high and a low part, good to 30 digits."""

from __future__ import annotations

from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils

Pair: TypeAlias = tuple[Any, Any]


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    signature = ir.FunctionType(a.type, [a.type] * 3)
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fma.v{a.type.count}f64")
    return builder.call(function, [a, b, c])


def _normalise(builder: Any, high: Any, low: Any) -> Pair:
    total = builder.fadd(high, low)
    return total, builder.fsub(low, builder.fsub(total, high))


def negate(builder: Any, a: Pair) -> Pair:
    return builder.fneg(a[0]), builder.fneg(a[1])


def add(builder: Any, a: Pair, b: Pair) -> Pair:
    total = builder.fadd(a[0], b[0])
    of_b = builder.fsub(total, a[0])
    lost = builder.fadd(builder.fsub(a[0], builder.fsub(total, of_b)), builder.fsub(b[0], of_b))
    return _normalise(builder, total, builder.fadd(lost, builder.fadd(a[1], b[1])))


def subtract(builder: Any, a: Pair, b: Pair) -> Pair:
    return add(builder, a, negate(builder, b))


def multiply(builder: Any, a: Pair, b: Pair) -> Pair:
    product = builder.fmul(a[0], b[0])
    lost = _fused(builder, a[0], b[0], builder.fneg(product))
    return _normalise(builder, product, _fused(builder, a[0], b[1], _fused(builder, a[1], b[0], lost)))


def divide(builder: Any, a: Pair, b: Pair) -> Pair:
    first = builder.fdiv(a[0], b[0])
    left = subtract(builder, a, multiply(builder, (first, ir.Constant(first.type, None)), b))
    return _normalise(builder, first, builder.fdiv(left[0], b[0]))
