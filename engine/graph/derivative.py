"""Differentiation on the graph, by the rules in `operations.py`."""

from collections.abc import Callable, Sequence

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.operations import facts_of
from engine.graph.values import Value, constant, nodes_of, values_of


def slopes_along(values: Sequence[Value], direction: Callable[[int], Value | None]) -> list[Value]:
    """How they change as each coordinate i moves at the rate direction(i). With None it stands still."""
    if not values:
        return []
    graph = values[0].graph

    def rate(leaf: int) -> int | None:
        code, _, first, _ = graph.operations[leaf]
        own = direction(int(first)) if code == op.COORDINATE else None
        return None if own is None else own.node

    return values_of(graph, derivatives_by(graph, nodes_of(values), rate))


def derivatives_by(graph: Graph, values: Sequence[int], rate: Callable[[int], int | None]) -> list[int]:
    """The same, with the `rate` of every value that has no operands."""
    rates, zero = dict[int, int](), graph.constant(0)  # only those that are not 0
    for value in graph.needed_for(values):
        operands = graph.operations[value].operands
        if operands and rates.keys().isdisjoint(operands):
            continue
        own = _chain(graph, value, [rates.get(each, zero) for each in operands]).node if operands else rate(value)
        if own not in (None, zero):
            rates[value] = own
    return [rates.get(value, zero) for value in values]


def gradient(graph: Graph, value: int) -> dict[int, Value]:
    """In reverse mode: its slope in each coordinate, and in each part that no coordinate changes.

    Unlike forward mode, it keeps a NaN from the branch that a SELECT does not take.
    """
    slopes, found, zero = {value: constant(graph, 1)}, {}, constant(graph, 0)
    for part in reversed(graph.needed_for([value])):
        if (slope := slopes.get(part, zero)).is_zero:
            continue
        if not (operands := graph.operations[part].operands) or not graph.varies(part):
            found[part] = slope
            continue
        for operand in dict.fromkeys(operands):
            share = _chain(graph, part, [slope.node if each == operand else zero.node for each in operands])
            slopes[operand] = slopes.get(operand, zero) + share
    return found


def _chain(graph: Graph, value: int, rates: list[int]) -> Value:
    code, operands, *_ = graph.operations[value]
    if (rule := facts_of(code).rate) is None:
        raise NotImplementedError(f"Operation {code} has no derivative.")
    return rule(*values_of(graph, (value, *operands, *rates)))
