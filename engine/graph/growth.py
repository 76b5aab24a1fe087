"""What a formula's operations alone say about it: how fast it can grow in x, and where it can jump or blow up."""

import math
from collections.abc import Sequence

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.operations import BOUNDED, facts_of

STEPWISE = (op.LESS, op.LESS_EQUAL, op.EQUAL, op.FLOOR, op.STEPS)
KINKS = (op.CLAMP, op.MIN, op.MAX, op.ABS)


def parts_in_x(graph: Graph, values: Sequence[int], codes: Sequence[int]) -> list[int]:
    return [part for part in graph.parts(values, *codes) if graph.has(part, op.COORDINATE)]


def may_jump_in_x(graph: Graph, values: Sequence[int]) -> bool:
    return bool(parts_in_x(graph, values, (*STEPWISE, op.SELECT)) or divisors(graph, values))


def has_kink_in_x(graph: Graph, values: Sequence[int]) -> bool:
    """Other than one that only guards a radical."""
    guards = {graph.operations[value].operands[0] for value in graph.needed_for(values) if graph.is_radical(value)}
    return not guards.issuperset(parts_in_x(graph, values, (*KINKS, op.INTERP)))


def divisors(graph: Graph, values: Sequence[int]) -> list[tuple[int, bool]]:
    """The parts in x that are divided by, each with whether it is an angle, whose cosine is divided by."""
    found = {}
    for code, operands, *_ in map(graph.operations.__getitem__, graph.needed_for(values, op.COORDINATE)):
        if code == op.DIVIDE and graph.has(operands[1], op.COORDINATE):
            found[operands[1]] = False
        elif code == op.TAN or (code == op.POWER and (graph.number(operands[1]) or 0) < 0):
            found[operands[0]] = code == op.TAN
    return list(found.items())


def degree(graph: Graph, values: Sequence[int]) -> float:
    """A power of |x| that the values do not outgrow, away from any pole. Infinite if they may outgrow all."""
    degrees: dict[int, float] = {}
    for value in graph.needed_for(values):
        code, operands, first, second = graph.operations[value]
        inner = [degrees[operand] for operand in operands]
        is_capped = code == op.CLAMP and second < math.inf and (first > -math.inf or _never_negative(graph, *operands))
        if code == op.COORDINATE:
            degrees[value] = 1
        elif facts_of(code).growth == BOUNDED or not any(inner) or is_capped:
            degrees[value] = 0
        elif code == op.POWER:
            exponent = graph.number(operands[1])
            degrees[value] = math.inf if exponent is None else inner[0] * exponent if exponent > 0 else 0
        else:
            degrees[value] = sum(inner) if code == op.MULTIPLY else max(inner) * facts_of(code).growth
    return max(degrees[value] for value in values)


def _never_negative(graph: Graph, value: int) -> bool:
    code, operands, *_ = graph.operations[value]
    return code in (op.ABS, op.EXP, op.SQRT) or (code == op.MULTIPLY and operands[0] == operands[1])


def is_indicator(graph: Graph, value: int) -> bool:
    """Whether it is made of comparisons in such a way that it is always 0 or 1."""
    found: set[int] = set()
    for part in graph.needed_for([value]):
        code, operands, first, second = graph.operations[part]
        joins = code in (op.MULTIPLY, op.MAX) or (code, first, second) == (op.AFFINE, -1, 1)
        is_simple = code in (op.LESS, op.LESS_EQUAL, op.EQUAL, op.HIT) or graph.number(part) in (0, 1)
        if is_simple or (joins and found >= set(operands)):
            found.add(part)
    return value in found
