"""Jumps and draws so rare that a run may meet none, and so show no sign of what they add."""

import numpy as np

from engine.analysis.draws import drawn
from engine.analysis.survey import rough_paths
from engine.graph import program as op
from engine.graph.thresholds import COMPARISONS
from engine.language.equation import Equation, derived, influences, noise_row

_PATHS = 32


@derived
def _jumps_a_path(equation: Equation) -> list[float]:
    points = np.hstack(list(rough_paths(equation, _PATHS)))
    rates = drawn(equation, [rate for rate, _ in equation.jumps], points[0], points[1:], np.empty(0))
    return [float(row[row > 0].sum()) / len(row) * equation.horizon for row in rates]


def rarest_chance(equation: Equation, k: int) -> float:
    """How often a path meets the rarest jump, or outcome of a draw, that mean k depends on. It is at most 1."""
    graph, used, chances = equation.graph, influences(equation, equation.payoffs[k]), [1.0]
    values = [equation.payoffs[k]]
    values += [value for i in used for value in (equation.start[i], equation.drift[i], *noise_row(equation, i)[0])]
    groups = [(1.0, values)]
    for (_, sizes), jumps in zip(equation.jumps, _jumps_a_path(equation) if equation.jumps else (), strict=True):
        if any(graph.number(sizes[i]) != 0 for i in used):
            chances.append(jumps)
            groups.append((jumps, [sizes[i] for i in used]))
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
