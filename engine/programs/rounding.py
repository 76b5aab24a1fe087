"""Round off σ's kinks, each over the distance that its argument moves in one time step.

A step that starts near a kink feels the slopes on both sides of it. Using only the slope in force leaves the
levels about four times the variance. The rounding shrinks with the step, so it adds no bias.
"""

import math

import numpy as np

from engine.graph import program as op
from engine.graph.derivative import slopes_along
from engine.graph.growth import KINKS
from engine.graph.values import Value, values_of
from engine.programs.process import Columns

_REACH = 1.3  # standard deviations of a step


def round_kinks(columns: Columns, variances: np.ndarray, h: Value, spelt_out: bool) -> Columns:
    """The rounding has an instruction of its own, which must be `spelt_out` if the step is to be differentiated."""
    graph, entries = h.graph, [entry.node for column in columns.values() for entry in column.values()]
    guards = {graph.operations[each].operands[0] for each in graph.needed_for(entries) if graph.is_radical(each)}

    def width(argument: Value) -> Value:
        moved = set(graph.coordinates([argument.node]))
        rates = ((j, slopes_along([argument], each.get)[0]) for j, each in columns.items() if moved & each.keys())
        return (h * sum((rate * rate * variances[j] for j, rate in rates), h.like(0)) * _REACH**2).sqrt()

    def rounded(value: int, inner: list[int]) -> int | None:
        code, operands, first, second = graph.operations[value]
        if value in guards or code not in KINKS:
            return None
        plain, soft = (Value(graph, graph.fold(op.SUBTRACT, each)) for each in (operands, inner))
        if (reach := width(plain)).is_zero:
            return None
        limits = (first, second) if code == op.CLAMP else (-math.inf, 0.0) if code == op.MIN else (0.0, math.inf)
        clamp = _spelt(soft, reach, *limits) if spelt_out else soft.instruction(op.SOFT_CLAMP, reach, numbers=limits)
        return (2 * clamp - soft if code == op.ABS else sum(values_of(graph, inner[1:]), clamp)).node

    copies = iter(values_of(graph, graph.rewrite(graph, entries, rounded)))
    return {j: {i: next(copies) for i in column} for j, column in columns.items()}


def _spelt(value: Value, reach: Value, low: float, high: float) -> Value:
    """SOFT_CLAMP in ordinary operations."""
    found = value.clamp(low, high)
    for limit, sign in ((low, 1), (high, -1)):
        if math.isfinite(limit):
            excess = (reach - abs(value - limit)).clamp(0, math.inf)
            found += (excess * excess).over(reach) * (sign / 4)
    return found
