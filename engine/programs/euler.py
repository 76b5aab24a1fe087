"""Euler's step."""

import numpy as np

from engine.graph.graph import Graph
from engine.graph.values import coordinate, dot, values_of
from engine.language.equation import Equation, derived
from engine.language.sde import ABSORBING, REFLECTING
from engine.programs.process import Scheme


def euler_scheme(equation: Equation) -> Scheme:
    """x + b h + σ z √δ. It reads the rows x, h, √δ and z, and takes the time left at the step's start.

    On a coarse path, z is the sum of the normals of the fine steps, which have the length δ.
    """
    d, graph = equation.dim, Graph()
    rows = [coordinate(graph, row) for row in range(2 * d + 2)]
    x, (h, sqrt_delta), z, zero = rows[:d], rows[d : d + 2], rows[d + 2 :], rows[0].like(0)
    drift, sigma = (values_of(graph, graph.copy_in(equation.graph, each)) for each in (equation.drift, equation.sigma))
    w = [sum((z[j] * row[j] for j in np.flatnonzero(row)), zero) for row in equation.mixing]
    if equation.full:
        shocks = [dot(sigma[i * d : (i + 1) * d], w, zero) for i in range(d)]
    else:
        shocks = [sigma[i % len(sigma)] * w[i] for i in range(d)]
    ends = [at + b * h + shock * sqrt_delta for at, b, shock in zip(x, drift, shocks, strict=True)]
    return Scheme(ends, d + 1, {}, np.empty((0, 0)), 0.0)


@derived
def projected(equation: Equation) -> Equation:
    """Euler's state may cross an edge. The formulas then see it on the edge, as in the full truncation of Lord,
    Koekkoek and van Dijk (Quantitative Finance 10, 2010).
    """
    if not (crossed := [edge.coordinate for edge in equation.edges if edge.kind in (REFLECTING, ABSORBING)]):
        return equation
    graph = Graph()
    x = [coordinate(graph, i) for i in range(equation.dim)]
    at = [(each.clamp(*equation.box[:, i, 0]) if i in crossed else each).node for i, each in enumerate(x)]
    return equation.copied(graph, lambda values: graph.copy_in(equation.graph, values, at))
