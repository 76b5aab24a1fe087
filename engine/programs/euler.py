"""Euler's step."""

import numpy as np

from engine.graph import program as op
from engine.graph.derivative import or_zero, scaled, times, total
from engine.graph.graph import Graph
from engine.graph.values import Value
from engine.language.equation import Equation, derived
from engine.language.sde import ABSORBING, REFLECTING
from engine.programs.process import Scheme


def euler_scheme(equation: Equation) -> Scheme:
    """x + b h + σ z √δ. It reads the rows x, h, √δ and z, and takes the time left at the step's start.

    On a coarse path, z is the sum of the normals of the fine steps, which have the length δ.
    """
    d, graph = equation.dim, Graph()
    inputs = [graph.add(op.COORDINATE, first=row) for row in range(2 * d + 2)]
    x, (h, sqrt_delta), z = inputs[:d], inputs[d : d + 2], inputs[d + 2 :]
    drift, sigma = (graph.copy_in(equation.graph, values) for values in (equation.drift, equation.sigma))
    w = [total(graph, (scaled(graph, z[j], row[j]) for j in np.flatnonzero(row))) for row in equation.mixing]
    if equation.full:
        shocks = [total(graph, (times(graph, sigma[i * d + j], w[j]) for j in range(d))) for i in range(d)]
    else:
        shocks = [times(graph, sigma[i % len(sigma)], w[i]) for i in range(d)]
    moves = zip(x, drift, shocks, strict=True)
    ends = (total(graph, (at, times(graph, b, h), times(graph, shock, sqrt_delta))) for at, b, shock in moves)
    return Scheme(graph, [or_zero(graph, end) for end in ends], d + 1, {}, np.empty((0, 0)), 0.0)


@derived
def projected(equation: Equation) -> Equation:
    """Euler's state may cross an edge. The formulas then see it on the edge, as in the full truncation of Lord,
    Koekkoek and van Dijk (Quantitative Finance 10, 2010).
    """
    if not (crossed := [edge.coordinate for edge in equation.edges if edge.kind in (REFLECTING, ABSORBING)]):
        return equation
    graph = Graph()
    x = [Value(graph, graph.add(op.COORDINATE, first=i)) for i in range(equation.dim)]
    at = [(each.clamp(*equation.box[:, i, 0]) if i in crossed else each).node for i, each in enumerate(x)]
    return equation.copied(graph, lambda values: graph.copy_in(equation.graph, values, at))
