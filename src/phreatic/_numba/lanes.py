"""Lanes: eight numbers that a kernel treats as one, so that it works on eight cells at once.

The compiler finds such vector instructions by itself in simple loops, but not in one that looks up rows of a table.

Lanes behave like a NumPy array of eight numbers, and with the compiler off that is what they are. Arithmetic, `abs`
and comparisons act lane by lane, in double precision if either side has it. A plain number counts in every lane. As
with NumPy, `maximum`, `minimum` and `where` take the place of `max`, `min` and `if`. These functions also take plain
numbers and arrays, so one equation serves both a kernel and NumPy.

The first half of this file says in NumPy what each function means. The second half tells numba how to compile it.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from phreatic.model.arrays import Record

LANES = 8
Lanes = Any  # eight numbers in a kernel; a plain number or an array in Python

_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127  # of a number in single precision


def maximum(first: Lanes, second: Lanes) -> Lanes:
    """Return the larger of two values in each lane."""
    return np.maximum(first, second)


def minimum(first: Lanes, second: Lanes) -> Lanes:
    """Return the smaller of two values in each lane."""
    return np.minimum(first, second)


def clip(value: Lanes, lowest: Lanes, highest: Lanes) -> Lanes:
    """Limit a value to a range. If the bounds cross, the highest wins."""
    return np.minimum(np.maximum(value, lowest), highest)


def where(condition: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """Take `chosen` in the lanes where the condition holds or is not zero, and `otherwise` in the rest."""
    return np.where(condition, chosen, otherwise)


def anywhere(condition: Lanes) -> bool:
    """Tell whether a condition holds in any lane."""
    return bool(np.any(condition))


def singles(value: Lanes) -> Lanes:
    """Convert lanes to single precision, or fill all lanes with one number."""
    return np.full(LANES, value, np.float32)


def doubles(value: Lanes) -> Lanes:
    """Convert lanes to double precision, or fill all lanes with one number."""
    return np.full(LANES, value, np.float64)


def truncate(value: Lanes) -> Lanes:
    """Round towards zero."""
    return np.trunc(value)


def octave_part(value: Lanes, bits: int) -> Lanes:
    """Return a cheap logarithm of positive single-precision lanes, which is read straight from their bits.

    Each doubling is cut into 2**bits equal parts. The result is the number of the part that holds the value, where
    part 0 begins at a value of 1.
    """
    part = value.astype(np.float32).view(np.int32) >> (_MANTISSA_BITS - bits)
    return (part - (_EXPONENT_BIAS << bits)).astype(np.float32)


def scratch(dtype: np.dtype) -> Record:
    """Return a record to work in, which lasts until the calling function returns. Its fields start unset.

    It lies on the stack, so each thread has its own, and a kernel needs to allocate nothing.
    """
    return np.zeros(1, dtype).view(np.recarray)[0]


# How numba compiles lanes. `builder` writes LLVM instructions, and a `kind` is a numba type.


class LanesType(types.Type):
    """Numba's type for lanes of one kind of number, which LLVM holds as a vector."""

    def __init__(self, number: Any, element: Any) -> None:
        self.number = number
        self.vector = ir.VectorType(element, LANES)
        super().__init__(f"Lanes({number})")


register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
SINGLES = LanesType(types.float32, ir.FloatType())
DOUBLES = LanesType(types.float64, ir.DoubleType())
INTEGERS = LanesType(types.int32, ir.IntType(32))  # only for rows of tables; they have no arithmetic


def compiles(function: Callable[..., Any]) -> Callable[[Callable[..., Any]], None]:
    """Register how kernels compile a Python function, which Python itself can still call.

    The decorated definition takes the types of the arguments. It returns the type of the result and a function
    `generate(context, builder, *arguments)` that writes the instructions, or None if the types do not fit.
    """

    def register(definition: Callable[..., Any]) -> None:
        class Template(AbstractTemplate):
            def generic(self, kinds: Any, _: Any) -> Any:
                compiled = definition(*kinds)
                return None if compiled is None else compiled[0](*kinds)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            _, generate = definition(*signature.args)
            return generate(context, builder, *values)

        infer_global(function)(Template)
        lower_builtin(function, types.VarArg(types.Any))(lower)

    return register


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Write the instruction that picks elements from two vectors, by their place in both laid end to end."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


@lower_cast(types.Number, LanesType)
def _fill_all_lanes(context: Any, builder: Any, kind: Any, to: Any, value: Any) -> Any:
    number = context.cast(builder, value, kind, to.number)
    one_lane = builder.insert_element(to.vector(None), number, ir.IntType(32)(0))
    return shuffle(builder, one_lane, one_lane, [0] * LANES)


@lower_cast(LanesType, LanesType)
def _change_precision(context: Any, builder: Any, kind: Any, to: Any, value: Any) -> Any:
    return (builder.fpext if to == DOUBLES else builder.fptrunc)(value, to.vector)


def _widest(*kinds: Any) -> Any:
    """Return the type of a result in lanes, or None if no argument has lanes."""
    return next((kind for kind in (DOUBLES, SINGLES) if kind in kinds), None)


def _in_one_type(result: Any, kinds: Any, build: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    """Define an operation that first converts all its arguments to the type of its result."""

    def generate(context: Any, builder: Any, *values: Any) -> Any:
        pairs = zip(values, kinds, strict=True)
        return build(builder, *(context.cast(builder, value, kind, result) for value, kind in pairs))

    return result, generate


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _smaller(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


def _clipped(builder: Any, value: Any, lowest: Any, highest: Any) -> Any:
    return _smaller(builder, _larger(builder, value, lowest), highest)


def _comparison(relation: str) -> Callable[..., Any]:
    """A comparison gives 1 in the lanes where it holds, and 0 in the others."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), a.type(1.0), a.type(0.0))


def _holds(builder: Any, condition: Any) -> Any:
    return builder.fcmp_ordered("!=", condition, condition.type(0.0))


def _register_operator(function: Any, build: Callable[..., Any], operands: int = 2) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _, generate = _in_one_type(signature.return_type, signature.args, build)
        return generate(context, builder, *values)

    if operands == 1:
        type_callable(function)(lambda _: lambda only: _widest(only))
        lower_builtin(function, LanesType)(lower)
    else:
        type_callable(function)(lambda _: lambda first, second: _widest(first, second))
        for kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
            lower_builtin(function, *kinds)(lower)


_register_operator(operator.add, ir.IRBuilder.fadd)
_register_operator(operator.iadd, ir.IRBuilder.fadd)
_register_operator(operator.sub, ir.IRBuilder.fsub)
_register_operator(operator.isub, ir.IRBuilder.fsub)
_register_operator(operator.mul, ir.IRBuilder.fmul)
_register_operator(operator.imul, ir.IRBuilder.fmul)
_register_operator(operator.truediv, ir.IRBuilder.fdiv)
_register_operator(operator.lt, _comparison("<"))
_register_operator(operator.gt, _comparison(">"))
_register_operator(operator.eq, _comparison("=="))
_register_operator(operator.and_, ir.IRBuilder.fmul)  # of two comparisons, which are 1 or 0
_register_operator(operator.neg, ir.IRBuilder.fneg, operands=1)
_register_operator(abs, lambda builder, value: _larger(builder, value, builder.fneg(value)), operands=1)

compiles(maximum)(lambda *kinds: _in_one_type(_widest(*kinds) or types.float64, kinds, _larger))
compiles(minimum)(lambda *kinds: _in_one_type(_widest(*kinds) or types.float64, kinds, _smaller))
compiles(clip)(lambda *kinds: _in_one_type(_widest(*kinds) or types.float64, kinds, _clipped))
compiles(singles)(lambda kind: _in_one_type(SINGLES, [kind], lambda _, lanes: lanes))
compiles(doubles)(lambda kind: _in_one_type(DOUBLES, [kind], lambda _, lanes: lanes))


@compiles(where)
def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    def build(builder: Any, test: Any, first: Any, second: Any) -> Any:
        return builder.select(_holds(builder, test), first, second)

    result = _widest(chosen, otherwise) or _widest(condition) or types.float64
    return _in_one_type(result, [condition, chosen, otherwise], build)


@compiles(anywhere)
def _anywhere(condition: Any) -> Any:
    def generate(context: Any, builder: Any, lanes: Any) -> Any:
        bits = builder.bitcast(_holds(builder, lanes), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean, generate


@compiles(truncate)
def _truncate(kind: Any) -> Any:
    return kind, lambda _, builder, lanes: builder.sitofp(builder.fptosi(lanes, INTEGERS.vector), kind.vector)


@compiles(octave_part)
def _octave_part(kind: Any, bits_kind: Any) -> Any:
    def generate(context: Any, builder: Any, lanes: Any, bits: Any) -> Any:
        bits = context.cast(builder, bits, bits_kind, INTEGERS)
        shift = builder.sub(INTEGERS.vector(_MANTISSA_BITS), bits)
        part = builder.ashr(builder.bitcast(lanes, INTEGERS.vector), shift)
        part_of_one = builder.shl(INTEGERS.vector(_EXPONENT_BIAS), bits)
        return builder.sitofp(builder.sub(part, part_of_one), SINGLES.vector)

    return (SINGLES, generate) if kind == SINGLES else None


@compiles(scratch)
def _scratch(dtype: Any) -> Any:
    record = dtype.dtype
    vectors = -(-record.size // (4 * LANES))  # counted in vectors, so that the space is aligned as they are

    def generate(context: Any, builder: Any, _: Any) -> Any:
        space = cgutils.alloca_once(builder, SINGLES.vector, size=vectors)
        return builder.bitcast(space, context.get_value_type(record))

    return record, generate
