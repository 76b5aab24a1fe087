"""Differentiation on the graph. None stands for a derivative that is 0 everywhere, so zeros cost nothing."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.operations import facts_of
from engine.graph.values import Value

Term = int | None
_NUDGE = 1e-4


def times(graph: Graph, *factors: Term) -> Term:
    values = [factor for factor in factors if factor is not None and graph.number(factor) != 0]
    return graph.fold(op.MULTIPLY, values) if len(values) == len(factors) else None


def scaled(graph: Graph, term: Term, factor: float) -> Term:
    return times(graph, term, graph.constant(factor))


def total(graph: Graph, terms: Iterable[Term]) -> Term:
    values = [term for term in terms if term is not None and graph.number(term) != 0]
    return reduce(lambda left, right: graph.apply(op.ADD, left, right), values) if values else None


def or_zero(graph: Graph, term: Term) -> int:
    return graph.constant(0) if term is None else term


def derivatives(graph: Graph, values: Sequence[int], direction: Callable[[int], Term]) -> list[Term]:
    """How `values` change as each coordinate i moves at the rate direction(i).

    At a kink it is the slope of the branch in force, and a jump counts for nothing.
    """

    def rate(leaf: int) -> Term:
        code, _, first, _ = graph.operations[leaf]
        return direction(int(first)) if code == op.COORDINATE else None

    return derivatives_by(graph, values, rate)


def derivatives_by(graph: Graph, values: Sequence[int], rate: Callable[[int], Term]) -> list[Term]:
    """The same, with the `rate` of every value that has no operands."""
    rates: dict[int, Term] = {}
    for value in graph.needed_for(values):
        inner = [rates[operand] for operand in graph.operations[value].operands]
        rates[value] = rate(value) if not inner else None if set(inner) == {None} else _chain(graph, value, inner)
    return [rates[value] for value in values]


def gradient(graph: Graph, value: int) -> dict[int, int]:
    """In reverse mode: its slope in each coordinate, and in each part that no coordinate changes.

    Unlike forward mode, it keeps a NaN from the branch that a SELECT does not take.
    """
    slopes, found = {value: graph.constant(1)}, {}
    for part in reversed(graph.needed_for([value])):
        if part not in slopes:
            continue
        if not (operands := graph.operations[part].operands) or not graph.varies(part):
            found[part] = slopes[part]
            continue
        for operand in dict.fromkeys(operands):
            share = _chain(graph, part, [slopes[part] if each == operand else None for each in operands])
            if (slope := total(graph, (slopes.get(operand), share))) is not None:
                slopes[operand] = slope
    return found


def _chain(graph: Graph, value: int, rates: list[Term]) -> Term:
    code, operands, first, second = graph.operations[value]
    a, da, apply = operands[0], rates[0], graph.apply

    def over(top: Term, bottom: int) -> Term:
        return None if top is None else graph.add(op.QUOTIENT, (top, bottom))

    def either(condition: int, taken: Term, other: Term) -> Term:
        return apply(op.SELECT, condition, or_zero(graph, taken), or_zero(graph, other))

    match code:
        case op.AFFINE:
            return scaled(graph, da, first)
        case op.CLAMP | op.LIFT:
            return graph.add(op.GATE, (value, a, or_zero(graph, da)))
        case op.INSIDE:
            return either(apply(op.EQUAL, value, a), da, scaled(graph, rates[1], 1 / 64))
        case op.SOFT_CLAMP:
            return None if da is None else graph.add(op.SOFT_GATE, (*operands, da), first, second)
        case op.GATE:
            return None if rates[2] is None else graph.add(op.GATE, (*operands[:2], rates[2]))
        case op.ADD | op.ADVANCE:  # a clamp on a move acts only on coarse steps, so it is left out
            return total(graph, rates)
        case op.SUBTRACT:
            return total(graph, (da, scaled(graph, rates[1], -1)))
        case op.MULTIPLY if a == operands[1]:
            return scaled(graph, times(graph, da, a), 2)
        case op.MULTIPLY:
            return total(graph, (times(graph, da, operands[1]), times(graph, a, rates[1])))
        case op.DIVIDE | op.QUOTIENT:
            top = total(graph, (da, scaled(graph, times(graph, value, rates[1]), -1)))
            return over(top, operands[1])
        case op.POWER:
            by_base = over(times(graph, value, operands[1], da), a)
            if rates[1] is None:
                return by_base
            return total(graph, (by_base, either(value, times(graph, value, apply(op.LOG, a), rates[1]), None)))
        case op.GAMMA_TAIL:  # no closed form is known, so it is a central difference, right to about eight digits
            shape, chance = (Value(graph, each) for each in operands)
            h, k = shape * _NUDGE, chance * (1 - chance) * _NUDGE
            by_shape = ((shape + h).apply(code, chance) - (shape - h).apply(code, chance)).over(2 * h)
            by_chance = (shape.apply(code, chance + k) - shape.apply(code, chance - k)).over(2 * k)
            return total(graph, (times(graph, da, by_shape.node), times(graph, rates[1], by_chance.node)))
        case op.MIN | op.MAX:
            return either(apply(op.EQUAL, value, a), da, rates[1])
        case op.SELECT:
            return None if rates[1:] == [None, None] else either(a, *rates[1:])
        case op.ABS:
            return either(apply(op.EQUAL, value, a), da, scaled(graph, da, -1))
        case op.SQRT:
            return scaled(graph, over(da, value), 0.5)
        case op.LOG:
            return over(da, a)
        case op.INTERP | op.STEPS:
            moved = ((axis, rate) for axis, rate in enumerate(rates) if rate is not None and not first.held[axis])
            return total(graph, (times(graph, rate, graph.look_up(first.slope(k), *operands)) for k, rate in moved))
        case op.LESS | op.LESS_EQUAL | op.EQUAL | op.FLOOR | op.GATHER:
            return None
    if (slope := facts_of(code).slope) is None:
        raise NotImplementedError(f"Operation {code} has no derivative.")
    return times(graph, da, slope(Value(graph, a), Value(graph, value)).node)
