"""Run a formula's program over many points, one vectorised loop for each instruction.

NaN passes through every operation, min, max and comparisons included, so that it is noticed at the
end. Only the branch that a conditional does not take is dropped.
"""

import math

import numpy as np

from engine.formulas import program as op
from engine.formulas.program import Program
from engine.kernels import vectormath
from engine.kernels.jit import loop, view

CHUNK = 512  # a handful of registers of this length fit the first-level cache


@view
def _row(memory: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray], place: int, start: int) -> np.ndarray:
    registers, x, out, left = memory
    kind, row = place & 3, place >> 2
    if kind == op.REGISTER:
        return registers[row]
    return left[start:] if kind == op.CLOCK else (x if kind == op.INPUT else out)[row][start:]


@loop
def evaluate(program: Program, registers: np.ndarray, left: np.ndarray, x: np.ndarray, out: np.ndarray, n: int) -> bool:
    """Fill `out` for the first n columns of x, with `left` the time to the horizon. True if all is finite."""
    code, bad = program.code, 0
    for start in range(0, n, CHUNK):
        size = min(CHUNK, n - start)
        memory = (registers, x, out, left)
        for line in range(len(code)):
            operation = code[line, 0]
            result, first = _row(memory, code[line, 1], start), _row(memory, code[line, 2], start)
            if operation <= op.CLAMP:
                _with_constants(operation, result, first, program.constants[line, 0], program.constants[line, 1], size)
            elif operation <= op.SELECT:
                second, third = _row(memory, code[line, 3], start), _row(memory, code[line, 4], start)
                _combine(operation, result, first, second, third, size)
            else:
                _function(operation, result, first, size)
        for row in range(len(out)):
            values = out[row][start:]
            for i in range(size):
                bad += not abs(values[i]) < math.inf
    return bad == 0


@loop
def _with_constants(operation: int, out: np.ndarray, a: np.ndarray, first: float, second: float, n: int) -> None:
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
def _combine(operation: int, out: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, n: int) -> None:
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
        for i in range(n):
            out[i] = math.nan if math.isnan(a[i]) or math.isnan(b[i]) else math.pow(a[i], b[i])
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
def _function(operation: int, out: np.ndarray, a: np.ndarray, n: int) -> None:
    if operation == op.ABS:
        for i in range(n):
            out[i] = abs(a[i])
    elif operation == op.SQRT:
        for i in range(n):
            out[i] = math.sqrt(a[i])
    elif operation == op.EXP:
        for i in range(n):
            out[i] = vectormath.exp(a[i])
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
def _within(a: np.ndarray, low: float, high: float, n: int) -> bool:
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
    return math.tanh(x) if operation == op.TANH else math.atan(x)
