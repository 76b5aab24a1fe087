"""Bounds on a graph's values over whole intervals of time. Unlike samples, they cannot miss a narrow feature."""

import math
from collections.abc import Sequence

import numpy as np

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.operations import FOLD, facts_of

Bounds = tuple[np.ndarray, np.ndarray]


@np.errstate(all="ignore")
def enclose(graph: Graph, order: Sequence[int], left: Bounds, x: np.ndarray) -> dict[int, Bounds]:
    """`order` lists values after their operands. The bounds have a row for each column of x."""
    found: dict[int, Bounds] = {}
    for value in order:
        code, operands, first, second = graph.operations[value]
        if code == op.TIME_LEFT:
            found[value] = left
        elif code in (op.CONSTANT, op.COORDINATE):
            found[value] = (np.array(first) if code == op.CONSTANT else x[int(first), :, None],) * 2
        elif code in (op.NAMED, op.DRAW):  # at the problem's own numbers, and at the draw's median
            found[value] = (np.array(second / 2),) * 2
        elif code in op.LOOKUPS:
            found[value] = first.bounds(*(found[operand] for operand in operands))
        elif code == op.MULTIPLY and operands[0] == operands[1]:
            low, high = _size(*found[operands[0]])
            found[value] = low * low, high * high
        else:
            found[value] = _apply(code, [found[operand] for operand in operands], first, second)
    return found


def _hull(*values: np.ndarray) -> Bounds:
    arrays = np.broadcast_arrays(*values)
    return np.fmin.reduce(arrays), np.fmax.reduce(arrays)


def _size(low: np.ndarray, high: np.ndarray) -> Bounds:
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _unbounded(where: np.ndarray, bounds: Bounds) -> Bounds:
    return np.where(where, -np.inf, bounds[0]), np.where(where, np.inf, bounds[1])


def _passes(low: np.ndarray, high: np.ndarray, phase: float, period: float) -> np.ndarray:
    return np.floor((high - phase) / period) > np.floor((low - phase) / period)


def _apply(code: int, operands: list[Bounds], first: float, second: float) -> Bounds:
    (low, high), (other_low, other_high) = operands[0], operands[-1]
    if facts_of(code).is_monotone:
        return _hull(FOLD[code](low), FOLD[code](high))
    match code:
        case op.AFFINE:
            return _hull(low * first + second, high * first + second)
        case op.CLAMP:
            return np.clip(low, first, second), np.clip(high, first, second)
        case op.LIFT:
            return np.maximum(low, 0), np.maximum(high, 0)
        case op.ADD | op.MIN | op.MAX:
            return FOLD[code](low, other_low), FOLD[code](high, other_high)
        case op.SUBTRACT:
            return low - other_high, high - other_low
        case op.ABS:
            return _size(low, high)
        case op.LESS:
            return 1.0 * (high < other_low), 1.0 * (low < other_high)
        case op.LESS_EQUAL:
            return 1.0 * (high <= other_low), 1.0 * (low <= other_high)
        case op.EQUAL:
            return 1.0 * ((low == other_high) & (high == other_low)), 1.0 * ((low <= other_high) & (high >= other_low))
        case op.SELECT:
            always, never = (low > 0) | (high < 0), (low == 0) & (high == 0)
            taken = (np.where(never, np.nan, end) for end in operands[1])
            return _hull(*taken, *(np.where(always, np.nan, end) for end in operands[2]))
        case op.GATE:
            return np.minimum(other_low, 0), np.maximum(other_high, 0)
        case op.SIN | op.COS:
            peak, ends = math.pi / 2 * (code == op.SIN), _hull(FOLD[code](low), FOLD[code](high))
            dips, peaks = (_passes(low, high, at, 2 * math.pi) for at in (peak + math.pi, peak))
            return np.where(dips, -1, ends[0]), np.where(peaks, 1, ends[1])
        case op.TAN:
            return _unbounded(_passes(low, high, math.pi / 2, math.pi), (np.tan(low), np.tan(high)))
    function = FOLD[op.DIVIDE if code == op.QUOTIENT else code]
    corners = [function(a, b) for a in (low, high) for b in (other_low, other_high)]
    if code == op.POWER:
        return _hull(*corners, np.where((low < 0) & (high > 0), function(0.0, other_low), np.nan))
    if code == op.MULTIPLY:
        return _hull(*corners)
    return _unbounded((other_low < 0) & (other_high > 0), _hull(*corners))
