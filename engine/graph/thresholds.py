"""A comparison as a quantity against a threshold, so that two on the same quantity can be recognised."""

from collections.abc import Container
from typing import NamedTuple

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.growth import STEPWISE, depending_on, is_indicator
from engine.graph.values import Value

COMPARISONS = (op.LESS, op.LESS_EQUAL)
OUT_OF_REACH = 1e50


def separated(graph: Graph, value: int, moving: Container[int]) -> tuple[float, int, Value]:
    """The value as scale · quantity + rest, where the rest is not among the `moving` values."""
    scale, rest = 1.0, Value(graph, graph.constant(0))
    while True:
        code, operands, first, second = graph.operations[value]
        sign = -1 if code == op.SUBTRACT else 1
        if code == op.AFFINE and first:
            scale, value, rest = scale * first, operands[0], rest + scale * second
        elif code == op.DIVIDE and (divisor := graph.number(operands[1])):
            scale, value = scale / divisor, operands[0]
        elif code in (op.ADD, op.SUBTRACT) and operands[1] not in moving:
            value, rest = operands[0], rest + Value(graph, operands[1]) * (sign * scale)
        elif code in (op.ADD, op.SUBTRACT) and operands[0] not in moving:
            scale, value, rest = scale * sign, operands[1], rest + Value(graph, operands[0]) * scale
        elif code == op.SUBTRACT and operands[0] > operands[1]:
            return -scale, graph.add(op.SUBTRACT, operands[::-1]), rest
        else:
            return scale, value, rest


def threshold_of(graph: Graph, margin: int, leaves: tuple[int, ...] = (op.COORDINATE,)) -> tuple[int, int, Value]:
    """A margin is positive where side · (quantity − threshold) is. Only the quantity depends on such leaves."""
    scale, quantity, rest = separated(graph, margin, set(depending_on(graph, [margin], *leaves)))
    return 1 if scale > 0 else -1, quantity, rest * (-1 / scale)


def margin_of(graph: Graph, condition: int) -> int | None:
    """A value that is positive where the condition holds, or None if it has no such shape."""
    code, operands, first, second = graph.operations[condition]
    if code in COMPARISONS:
        return graph.apply(op.SUBTRACT, operands[1], operands[0])
    if code == op.HIT:
        return None if (margin := margin_of(graph, operands[0])) is None else graph.add(op.HIGHEST, (margin,))
    if code == op.AFFINE and (first, second) == (-1, 1) and is_indicator(graph, operands[0]):
        return None if (margin := margin_of(graph, operands[0])) is None else (-Value(graph, margin)).node
    if code == op.MAX and is_indicator(graph, condition):
        either = [margin_of(graph, operand) for operand in operands]
        return None if None in either else graph.fold(op.MAX, either)  # type: ignore[arg-type]
    if code == op.MULTIPLY:
        both = [margin for operand in operands if (margin := margin_of(graph, operand)) is not None]
        return graph.fold(op.MIN, both) if both else None
    return None


class Barrier(NamedTuple):
    quantity: Value
    side: int  # 1 if it lies above
    threshold: Value  # which depends on the time at most
    strict: bool

    @property
    def distance(self) -> Value:
        return (self.threshold - self.quantity) * self.side


def switches_in_time(value: Value) -> list[int]:
    """Its parts that jump at fixed times, and depend on nothing else."""
    graph = value.graph
    switches = graph.parts([value.node], *STEPWISE)
    others = depending_on(graph, switches, op.COORDINATE, op.NAMED, op.DRAW, op.EQUAL)
    timed = set(depending_on(graph, switches, op.TIME_LEFT)).difference(others)
    return [part for part in switches if part in timed]


def _factors(graph: Graph, condition: int) -> list[int]:
    code, operands, *_ = graph.operations[condition]
    return [each for own in operands for each in _factors(graph, own)] if code == op.MULTIPLY else [condition]


def _in_a_window(condition: Value) -> frozenset[Barrier] | None:
    """For a condition on the state and on the time. Outside that time, its barriers are out of reach."""
    graph, factors = condition.graph, _factors(condition.graph, condition.node)
    times = [
        each
        for each in factors
        if is_indicator(graph, each) and not graph.parts([each], op.COORDINATE, op.NAMED, op.DRAW, op.EQUAL)
    ]
    if not times or not graph.coordinates(rest := [each for each in factors if each not in times]):
        return None
    window, barriers = (
        Value(graph, graph.fold(op.MULTIPLY, times)),
        barriers_of(Value(graph, graph.fold(op.MULTIPLY, rest))),
    )
    return frozenset(
        each._replace(threshold=window.choose(each.threshold, each.side * OUT_OF_REACH)) for each in barriers
    )


def barriers_of(condition: Value) -> frozenset[Barrier]:
    """A condition holds once any of these is hit."""
    graph = condition.graph
    code, operands, *_ = graph.operations[condition.node]
    if code == op.MAX:
        return frozenset().union(*(barriers_of(Value(graph, each)) for each in operands))
    if code == op.MULTIPLY and (barriers := _in_a_window(condition)):
        return barriers
    if (margin := margin_of(graph, condition.node)) is None:  # it can then only be looked at on the grid
        margin = (condition - 0.5).node
    side, quantity, threshold = threshold_of(graph, margin)
    inner = graph.operations[quantity]
    pieces = [Value(graph, each) for each in inner.operands]
    if (inner.code, side) == (op.ABS, 1):
        pieces.append(-pieces[0])
    elif (inner.code, side) not in ((op.MAX, 1), (op.MIN, -1)):
        return frozenset([Barrier(Value(graph, quantity), side, threshold, code == op.LESS)])
    compare = code if code in COMPARISONS else op.LESS_EQUAL
    return frozenset().union(*(barriers_of((threshold * side).apply(compare, each * side)) for each in pieces))
