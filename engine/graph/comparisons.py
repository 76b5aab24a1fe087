"""A comparison as a quantity against a threshold, so that two on the same quantity can be recognised."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from engine.graph import program as op
from engine.graph.growth import STEPWISE, is_indicator
from engine.graph.values import Value

COMPARISONS = (op.LESS, op.LESS_EQUAL)
OUT_OF_REACH = 1e50
_BEYOND_THE_CLOCK = (op.COORDINATE, op.NAMED, op.DRAW, op.EQUAL)


def separated(value: Value, moves: Callable[[Value], bool]) -> tuple[float, Value, Value]:
    """The value as scale · quantity + rest, where nothing in the rest `moves`."""
    scale, rest = 1.0, value.like(0)
    while True:
        (code, _, first, second), operands = value.operation, value.operands
        sign = -1 if code == op.SUBTRACT else 1
        if code == op.AFFINE and first:
            scale, value, rest = scale * first, operands[0], rest + scale * second
        elif code == op.DIVIDE and (divisor := operands[1].number):
            scale, value = scale / divisor, operands[0]
        elif code in (op.ADD, op.SUBTRACT) and not moves(operands[1]):
            value, rest = operands[0], rest + operands[1] * (sign * scale)
        elif code in (op.ADD, op.SUBTRACT) and not moves(operands[0]):
            scale, value, rest = scale * sign, operands[1], rest + operands[0] * scale
        elif code == op.SUBTRACT and operands[0].node > operands[1].node:
            return -scale, operands[1] - operands[0], rest
        else:
            return scale, value, rest


def threshold_of(margin: Value, leaves: tuple[int, ...] = (op.COORDINATE,)) -> tuple[int, Value, Value]:
    """A margin is positive where side · (quantity − threshold) is. Only the quantity depends on such leaves."""
    scale, quantity, rest = separated(margin, lambda part: part.has(*leaves))
    return 1 if scale > 0 else -1, quantity, rest * (-1 / scale)


def margin_of(condition: Value) -> Value | None:
    """A value that is positive where the condition holds, or None if it has no such shape."""
    (code, _, first, second), operands = condition.operation, condition.operands
    if code in COMPARISONS:
        return operands[1] - operands[0]
    if code == op.HIT:
        return (margin := margin_of(operands[0])) and margin.instruction(op.HIGHEST)
    if (code, first, second) == (op.AFFINE, -1, 1) and is_indicator(condition.graph, operands[0].node):
        return (margin := margin_of(operands[0])) and -margin
    if code == op.MAX and is_indicator(condition.graph, condition.node):
        one, other = map(margin_of, operands)
        return one and other and one.max(other)
    if code == op.MULTIPLY and (both := [margin for margin in map(margin_of, operands) if margin]):
        return reduce(Value.min, both)
    return None


class Barrier(NamedTuple):
    quantity: Value
    side: int  # 1 if it lies above
    threshold: Value  # which depends on the time at most
    strict: bool

    @property
    def distance(self) -> Value:
        return (self.threshold - self.quantity) * self.side


def switches_in_time(value: Value) -> list[Value]:
    """Its parts that jump at fixed times, and depend on nothing else."""
    return [part for part in value.parts(*STEPWISE) if part.has(op.TIME_LEFT) and not part.has(*_BEYOND_THE_CLOCK)]


def _factors(condition: Value) -> list[Value]:
    if condition.operation.code != op.MULTIPLY:
        return [condition]
    return [each for own in condition.operands for each in _factors(own)]


def _in_a_window(condition: Value) -> frozenset[Barrier]:
    """For a condition on the state and on the time. Outside that time, its barriers are out of reach."""
    factors = _factors(condition)
    times = [each for each in factors if is_indicator(each.graph, each.node) and not each.has(*_BEYOND_THE_CLOCK)]
    rest = [each for each in factors if each not in times]
    if not (times and any(each.has(op.COORDINATE) for each in rest)):
        return frozenset()
    window, barriers = reduce(operator.mul, times), barriers_of(reduce(operator.mul, rest))
    return frozenset(
        each._replace(threshold=window.choose(each.threshold, each.side * OUT_OF_REACH)) for each in barriers
    )


def barriers_of(condition: Value) -> frozenset[Barrier]:
    """A condition holds once any of these is hit."""
    code = condition.operation.code
    if code == op.MAX:
        return frozenset().union(*map(barriers_of, condition.operands))
    if code == op.MULTIPLY and (barriers := _in_a_window(condition)):
        return barriers
    # With no margin, it can only be looked at on the grid.
    side, quantity, threshold = threshold_of(margin_of(condition) or condition - 0.5)
    pieces, shape = quantity.operands, (quantity.operation.code, side)
    if shape == (op.ABS, 1):
        pieces.append(-pieces[0])
    elif shape not in ((op.MAX, 1), (op.MIN, -1)):
        return frozenset([Barrier(quantity, side, threshold, code == op.LESS)])
    compare = code if code in COMPARISONS else op.LESS_EQUAL
    return frozenset().union(*(barriers_of((threshold * side).apply(compare, each * side)) for each in pieces))
