"""Jumps and draws so rare that a run may meet none, and so show no sign of what they add."""

import itertools

import numpy as np

from engine.analysis.draws import drawn
from engine.analysis.trials import rough_paths
from engine.graph import program as op
from engine.graph.thresholds import COMPARISONS
from engine.language.equation import Equation, derived

_PATHS = 32


@derived
def jumps_a_path(equation: Equation) -> list[float]:
    points = np.hstack(list(rough_paths(equation, _PATHS)))
    rates = drawn(equation, [rate for rate, _ in equation.jumps], points[0], points[1:], np.empty(0))
    return [float(row[row > 0].sum()) / len(row) * equation.horizon for row in rates]


def rarest_chance(equation: Equation, k: int) -> float:
    """How often a path meets the rarest jump, or outcome of a draw, that mean k depends on. It is at most 1."""
    graph, sources, chances = equation.graph, equation.sde.sources([equation.payoffs[k]]), [1.0]
    groups = [(1.0, [equation.payoffs[k], *sources.coefficients, *(rate for rate, _ in sources.jumps.values())])]
    for j, (_, sizes) in sources.jumps.items():
        chances.append(often := jumps_a_path(equation)[j])
        groups.append((often, sizes))
    # A second derivative in rates lives on paths with two jumps, however rare they are.
    moved = [[jumps_a_path(equation)[j] for j in equation.directions[each].rates] for each in equation.orders[k]]
    if len(moved) == 2:
        chances += [min(one, 1) * min(other, 1) / 2 for one, other in itertools.product(*moved)]
    for often, own in groups:
        for part in graph.parts(own, *COMPARISONS):
            chances += [often * chance for chance in _outcomes(equation, part)]
    return min(chance for chance in chances if chance > 0)


def _outcomes(equation: Equation, comparison: int) -> list[float]:
    """The chances of both, if it sets a uniform draw against a number, as Bernoulli's law does."""
    graph = equation.graph
    draw, level = graph.operations[comparison].operands
    if graph.operations[draw].code == op.COORDINATE and (i := int(graph.operations[draw].first)) >= equation.moving:
        draw = equation.start[i]  # one that is drawn once a path
    if graph.operations[draw].code != op.DRAW or not graph.operations[draw].second:
        return []
    return [] if (chance := graph.number(level)) is None else [chance, 1 - chance]
