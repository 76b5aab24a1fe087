"""Round off σ's kinks, each over the distance that its argument moves in one time step.

A step that starts near a kink feels the slopes on both sides of it. Using only the slope in force leaves the
levels about four times the variance. The rounding shrinks with the step, so it adds no bias.
"""

import math
from collections.abc import Mapping

from engine.graph import program as op
from engine.graph.derivative import derivatives, or_zero, scaled, times, total
from engine.graph.graph import Graph
from engine.graph.growth import KINKS
from engine.graph.values import Value

Columns = dict[int, dict[int, int]]  # a matrix's entries that are not 0, by column and then by row
_REACH = 1.3  # standard deviations of a step


def round_kinks(graph: Graph, columns: Columns, variances: Mapping[int, float], h: int, spelt_out: bool) -> Columns:
    """The rounding has an instruction of its own, which must be `spelt_out` if the step is to be differentiated."""
    order = graph.needed_for([value for column in columns.values() for value in column.values()])
    guards = {graph.operations[value].operands[0] for value in order if graph.is_radical(value)}
    rounded: dict[int, int] = {}

    def width(argument: int) -> int | None:
        moved = set(graph.coordinates([argument]))
        rates = ((j, derivatives(graph, [argument], each.get)[0]) for j, each in columns.items() if moved & each.keys())
        square = times(graph, h, total(graph, (scaled(graph, times(graph, r, r), variances[j]) for j, r in rates)))
        return None if square is None else graph.apply(op.SQRT, or_zero(graph, scaled(graph, square, _REACH**2)))

    for value in order:
        code, operands, first, second = graph.operations[value]
        inner = tuple(rounded[operand] for operand in operands)
        rounded[value] = graph.add(code, inner, first, second)
        if value in guards or code not in KINKS:
            continue
        plain, soft = (graph.fold(op.SUBTRACT, each) for each in (operands, inner))
        if (reach := width(plain)) is None:
            continue
        limits = (first, second) if code == op.CLAMP else (-math.inf, 0.0) if code == op.MIN else (0.0, math.inf)
        clamp = (
            _soft_clamp(Value(graph, soft), Value(graph, reach), *limits)
            if spelt_out
            else graph.add(op.SOFT_CLAMP, (soft, reach), *limits)
        )
        if code == op.ABS:
            rounded[value] = graph.apply(op.SUBTRACT, or_zero(graph, scaled(graph, clamp, 2)), soft)
        else:
            rounded[value] = graph.fold(op.ADD, (clamp, *inner[1:]))
    return {j: {i: rounded[value] for i, value in column.items()} for j, column in columns.items()}


def _soft_clamp(value: Value, reach: Value, low: float, high: float) -> int:
    found = value.clamp(low, high)
    for limit, sign in ((low, 1), (high, -1)):
        if math.isfinite(limit):
            excess = (reach - (value - limit).apply(op.ABS)).clamp(0, math.inf)
            found += (excess * excess).over(reach) * (sign / 4)
    return found.node
