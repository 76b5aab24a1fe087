"""Run a formula's program over many points, one vectorised loop for each instruction.

NaN passes through every operation, min, max and comparisons included, so that it is noticed at the
end. Only the branch that a conditional does not take is dropped.
"""

import math
from typing import Any

import numpy as np
from numba import types

from engine.arrays import Table
from engine.graph import program as op
from engine.graph.program import Program, Programs
from engine.kernels import vectormath
from engine.kernels.compiling.jit import by_name, loop, scalar, shared_kernel, special_function
from engine.kernels.random.streams import uniform_at

CHUNK = 256  # a dozen registers of this length fit the first-level cache
_EXPONENTIAL = math.sqrt(1.5)
_BLOWN_UP = 1e6  # times its usual range. A path that is still being clamped out there is a fault.
_gammainccinv = special_function("gammainccinv")
Row = Any  # a bare pointer to numbers: making a view of an array would cost more than a short loop does
_pointer = vectormath.reinterpreted(types.int64, types.CPointer(types.float64), "inttoptr")
_int_pointer = vectormath.reinterpreted(types.int64, types.CPointer(types.int64), "inttoptr")


@scalar
def _row(starts: tuple[Any, ...], strides: tuple[int, ...], place: int) -> Row:
    kind, row = place & 3, place >> 2
    start = (starts[3] if kind & 1 else starts[2]) if kind & 2 else (starts[1] if kind & 1 else starts[0])
    return _pointer(start + row * (strides[2] if kind & 2 else (strides[1] if kind & 1 else strides[0])))


@scalar
def nth(programs: Programs, k: int) -> Program:
    first, last = programs.starts[k], programs.starts[k + 1]
    return Program(programs.code[first:last], programs.constants[first:last], programs.registers, programs.tables)


@loop
def evaluate(
    program: Program, registers: Table, events: np.ndarray, left: np.ndarray, x: Table, out: Table, first: int, n: int
) -> bool:
    """Fill `out` for the columns of x from `first` up to n, with `left` the time to the horizon. True if all is finite.

    `events` counts the moves that were clamped, and the roots that were taken as 0.
    """
    return _interpret(
        program.code.ctypes.data, program.constants.ctypes.data, program.tables.ctypes.data, len(program.code),
        events.ctypes.data, registers.ctypes.data, x.ctypes.data, out.ctypes.data, left.ctypes.data,
        registers.strides[0], x.strides[0], out.strides[0], len(out), first, n,
    ) == 0  # fmt: skip


@shared_kernel
def interpret(
    code_at: int, constants_at: int, tables_at: int, lines: int, events_at: int,
    registers_at: int, x_at: int, out_at: int, left_at: int,
    register_stride: int, x_stride: int, out_stride: int, outputs: int, first: int, n: int,
) -> int:  # fmt: skip
    """`evaluate` on the arrays' addresses. Gives the count of outputs that are not finite."""
    code, constants, events = _int_pointer(code_at), _pointer(constants_at), _pointer(events_at)
    bad, strides = 0, (register_stride, x_stride, out_stride)
    for start in range(first, n, CHUNK):
        size, skip = min(CHUNK, n - start), 8 * start
        starts = (registers_at, x_at + skip, out_at + skip, left_at + skip)
        for line in range(lines):
            operation, c0, c1 = code[5 * line], constants[2 * line], constants[2 * line + 1]
            result, a = _row(starts, strides, code[5 * line + 1]), _row(starts, strides, code[5 * line + 2])
            b, c = _row(starts, strides, code[5 * line + 3]), _row(starts, strides, code[5 * line + 4])
            if operation <= op.CLAMP:
                _with_constants(operation, result, a, c0, c1, size)
            elif operation <= op.SELECT:
                _combine(operation, result, a, b, c, size)
            elif operation < op.BLEND:
                _function(operation, result, a, size)
            elif operation < op.SOFT_CLAMP:
                _fused(operation, result, a, b, c, c0, c1, size)
            elif operation < op.LIFT:
                _soften(operation, result, a, b, c, c0, c1, size)
            elif operation == op.LIFT:
                events[1] += _lift(result, a, size)
            elif operation == op.ADVANCE:
                events[0] += _advance(result, a, b, c0, size)
            elif operation == op.INSIDE:
                _inside(result, a, b, c0, c1, size)
            elif operation == op.SKEWED:
                _skewed(result, a, b, size)
            elif op.INTERP <= operation <= op.STEPS:
                _look_up(result, a, b, tables_at + 8 * int(c0), size)
            else:
                _gather(result, a, b, c0, int(abs(c1)) * strides[1] // 8, c1 < 0.0, size)
        for row in range(outputs):
            values = _row(starts, strides, 4 * row + op.OUTPUT)
            for i in range(size):
                bad += not abs(values[i]) < math.inf
    return bad


_interpret = by_name(interpret)


@loop
def _with_constants(operation: int, out: Row, a: Row, first: float, second: float, n: int) -> None:
    if operation == op.CONSTANT:
        for i in range(n):
            out[i] = first
    elif operation == op.AFFINE:
        for i in range(n):
            out[i] = a[i] * first + second
    else:
        for i in range(n):
            raised = first if a[i] < first else a[i]
            out[i] = second if raised > second else raised


@loop
def _combine(operation: int, out: Row, a: Row, b: Row, c: Row, n: int) -> None:
    if operation == op.ADD:
        for i in range(n):
            out[i] = a[i] + b[i]
    elif operation == op.SUBTRACT:
        for i in range(n):
            out[i] = a[i] - b[i]
    elif operation == op.MULTIPLY:
        for i in range(n):
            out[i] = a[i] * b[i]
    elif operation == op.DIVIDE:
        for i in range(n):
            out[i] = a[i] / b[i]
    elif operation == op.POWER:
        _power(out, a, b, n)
    elif operation == op.GAMMA_TAIL:
        for i in range(n):
            out[i] = _gammainccinv(a[i], b[i], np.intc(0))
    elif operation == op.MIN:
        for i in range(n):
            p, q = a[i], b[i]
            out[i] = p if (p < q) | (p != p) else q
    elif operation == op.MAX:
        for i in range(n):
            p, q = a[i], b[i]
            out[i] = p if (p > q) | (p != p) else q
    elif operation == op.SELECT:
        for i in range(n):
            condition, taken, other = a[i], b[i], c[i]
            out[i] = condition if condition != condition else (taken if condition != 0.0 else other)
    else:
        below, equal = 1.0 * (operation != op.EQUAL), 1.0 * (operation != op.LESS)
        for i in range(n):
            p, q = a[i], b[i]
            out[i] = below if p < q else (equal if p == q else (0.0 if p > q else math.nan))


@loop
def _power(out: Row, a: Row, b: Row, n: int) -> None:
    """A whole power is left to the library, which makes 2³ exactly 8."""
    usual = 0
    for i in range(n):
        is_zero, is_whole = (a[i] == 0.0) & (b[i] > 0.0), not b[i] > np.floor(b[i])
        usual += (is_zero | ((a[i] >= 1e-300) & (a[i] <= 1e300))) & (not is_whole)
    if usual < n:
        for i in range(n):
            out[i] = math.nan if math.isnan(a[i]) or math.isnan(b[i]) else math.pow(a[i], b[i])
        return
    for i in range(n):
        exponent = b[i] * vectormath.log(a[i])
        out[i] = exponent if a[i] > 0.0 else -math.inf
    for i in range(n):
        out[i] = vectormath.exp(out[i])


@loop
def _fused(operation: int, out: Row, a: Row, b: Row, c: Row, first: float, second: float, n: int) -> None:
    if operation == op.BLEND:
        for i in range(n):
            out[i] = a[i] * first + b[i] * second
    elif operation == op.SCALED_PRODUCT:
        for i in range(n):
            out[i] = a[i] * b[i] * first
    elif operation == op.PRODUCT_SUM:
        for i in range(n):
            out[i] = a[i] * b[i] * first + c[i] * second
    elif operation == op.QUOTIENT:
        for i in range(n):
            ratio = a[i] / b[i]
            out[i] = 0.0 if b[i] == 0.0 else ratio
    else:
        for i in range(n):
            passed = c[i]
            out[i] = passed if a[i] == b[i] else 0.0


@loop
def _soften(operation: int, out: Row, a: Row, reach: Row, c: Row, low: float, high: float, n: int) -> None:
    """`near` and `far` are how far a ± reach sticks out over the low and the high limit, where a is close to one."""
    if operation == op.SOFT_CLAMP:
        for i in range(n):
            near, far = max(reach[i] - abs(a[i] - low), 0.0), max(reach[i] - abs(a[i] - high), 0.0)
            raised = low if a[i] < low else a[i]
            out[i] = (high if raised > high else raised) + (near * near - far * far) / (4.0 * reach[i] + 1e-300)
    else:
        for i in range(n):
            inside = max(min(reach[i], high - a[i]) + min(reach[i], a[i] - low), 0.0)
            out[i] = c[i] * inside / (2.0 * reach[i] + 1e-300)


@loop
def _lift(out: Row, a: Row, n: int) -> int:
    lifted = 0
    for i in range(n):
        below = a[i] < 0.0
        out[i] = 0.0 if below else a[i]
        lifted += below
    return lifted


@loop
def _advance(out: Row, move: Row, x: Row, bound: float, n: int) -> int:
    clamped = 0
    for i in range(n):
        limit = abs(x[i]) + bound
        far = abs(move[i]) > limit
        out[i] = x[i] + (math.copysign(limit, move[i]) if far else move[i])
        clamped += far
    for i in range(n if clamped else 0):
        if abs(move[i]) > abs(x[i]) + bound > _BLOWN_UP * bound:
            out[i] = math.nan
    return clamped


@loop
def _gather(out: Row, index: Row, first: Row, limit: float, stride: int, is_normal: bool, n: int) -> None:
    """Beyond the rows, the last of them seeds a SplitMix64 stream, which can be read at any place."""
    if not _within(index, 0.0, limit - 1.0, n):
        last = np.int64(limit - 1.0) * stride
        for i in range(n):
            out[i] = uniform_at(vectormath.bits_of(first[last + i]), np.int32(index[i]))
        for i in range(n if is_normal else 0):
            out[i] = vectormath.normal_quantile(out[i])
    for i in range(n):
        if 0.0 <= index[i] < limit:
            out[i] = first[np.int64(index[i]) * stride + i]


@loop
def _look_up(out: Row, a: Row, b: Row, table_at: int, n: int) -> None:
    """`Lookup.packed` gives the table's layout."""
    first, second = np.int64(_pointer(table_at)[0]), np.int64(_pointer(table_at)[1])
    rows, columns = _pointer(table_at + 16), _pointer(table_at + 8 * (2 + first))
    values = _pointer(table_at + 8 * (2 + first + second))
    width = np.int64(columns[0]) + 1 if second else second
    for i in range(n):
        k, share = _locate(rows, a[i])
        if second:
            j, across = _locate(columns, b[i])
            k = k * width + j
            low = values[k] + across * (values[k + 1] - values[k])
            high = values[k + width] + across * (values[k + width + 1] - values[k + width])
        else:
            low, high = values[k], values[k + 1]
        out[i] = low + share * (high - low)


@scalar
def _locate(axis: Row, x: float) -> tuple[Any, float]:
    """The last point that is not beyond x, and how far x lies towards the next."""
    count, start = np.int64(axis[0]), axis[2]
    inside = min(x, axis[1 + count]) if x > start else start
    bucket = 2 + 2 * count + np.int64((inside - start) * axis[1])
    low, high = np.int64(axis[bucket]), np.int64(axis[bucket + 1])
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if axis[2 + middle] <= inside else (low, middle)
    k = low + (high - low) * np.int64(axis[2 + high] <= inside)
    return k, (inside - axis[2 + k]) * axis[2 + count + k] if x == x else x


@loop
def _inside(out: Row, a: Row, x: Row, low: float, high: float, n: int) -> None:
    low, high = low * (63 / 64), high * (63 / 64)
    for i in range(n):
        least, most = low + x[i] * (1 / 64), high + x[i] * (1 / 64)
        raised = least if a[i] < least else a[i]
        out[i] = most if raised > most else raised


@loop
def _skewed(out: Row, z: Row, r: Row, n: int) -> None:
    """Andersen's QE scheme (Journal of Computational Finance 11, 2008), with ψ = r²: a squared normal up to ψ = 1.5,
    and beyond that an atom at the edge with an exponential tail.
    """
    for i in range(n):
        psi = min(r[i] * r[i], 1.5)
        square = 1.0 / (2.0 - psi + math.sqrt(4.0 - 2.0 * psi))
        out[i] = (2.0 * math.sqrt(square) * z[i] + r[i] * square * (z[i] * z[i] - 1.0)) / (1.0 + psi * square)
    for i in range(0 if _within(r, -_EXPONENTIAL, _EXPONENTIAL, n) else n):
        alive, beyond = 2.0 / (r[i] * r[i] + 1.0), vectormath.normal_law(-z[i] if r[i] > 0.0 else z[i])[0]
        tail = vectormath.log(max(alive / max(beyond, 1e-300), 1.0)) / max(alive, 1e-300)
        out[i] = (tail - 1.0) / r[i] if abs(r[i]) > _EXPONENTIAL else out[i]


@loop
def _function(operation: int, out: Row, a: Row, n: int) -> None:
    if operation == op.ABS:
        for i in range(n):
            out[i] = abs(a[i])
    elif operation == op.SQRT:
        for i in range(n):
            out[i] = math.sqrt(a[i])
    elif operation == op.FLOOR:
        for i in range(n):
            out[i] = np.floor(a[i])
    elif operation == op.EXP:
        for i in range(n):
            out[i] = vectormath.exp(a[i])
    elif operation == op.EXPM1:
        for i in range(n):
            out[i] = vectormath.expm1(a[i])
    elif operation == op.TANH:
        for i in range(n):
            fall = vectormath.expm1(-2.0 * abs(a[i]))
            out[i] = math.copysign(fall / (2.0 + fall), a[i])
    elif operation == op.ERFC:
        for i in range(n):
            out[i] = vectormath.erfc(a[i])
    elif operation == op.LOG and _within(a, 1e-300, 1e300, n):
        for i in range(n):
            out[i] = vectormath.log(a[i])
    elif op.SIN <= operation <= op.COS and _within(a, -vectormath.LARGEST_ANGLE, vectormath.LARGEST_ANGLE, n):
        for i in range(n):
            out[i] = vectormath.sin_quarters(a[i], np.int64(operation) - op.SIN)
    else:
        for i in range(n):
            out[i] = _from_library(operation, a[i])


@loop
def _within(a: Row, low: float, high: float, n: int) -> bool:
    inside = 0
    for i in range(n):
        inside += (a[i] >= low) & (a[i] <= high)
    return inside == n


@loop
def _from_library(operation: int, x: float) -> float:
    if operation == op.LOG:
        return math.log(x)
    if operation == op.SIN:
        return math.sin(x)
    if operation == op.COS:
        return math.cos(x)
    if operation == op.TAN:
        return math.tan(x)
    if operation == op.LOG1P:
        return math.log1p(x)
    return math.asin(x) if operation == op.ASIN else math.atan(x)
