"""A path as three programs. The kernels with time steps only draw, interpret these and sum.

    start() → state        step(state, h, noise, time left) → state        observe(state) → the payoffs

Whatever a payoff needs from along the path is more state.
"""

from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.derivative import or_zero, scaled, times, total
from engine.graph.fusion import assemble_fused
from engine.graph.graph import Graph
from engine.graph.program import Program
from engine.language.equation import Equation, derived


class PathPrograms(NamedTuple):
    start: Program
    step: Program
    observe: Program
    size: int  # rows of state
    timed: bool  # whether the step reads the time left

    @property
    def registers(self) -> int:
        return max(self.start.registers, self.step.registers, self.observe.registers)


def path_programs(equation: Equation, step: Program) -> PathPrograms:
    graph = Graph()
    start = graph.assemble([graph.constant(x) for x in equation.x0])
    return PathPrograms(start, step, equation.graph.assemble(equation.payoffs), equation.dim, equation.timed)


@derived
def euler_step(equation: Equation) -> Program:
    """x + b h + σ z √δ. It reads the rows x, h, √δ and z, and takes the time left at the step's start.

    On a coarse path, z is the sum of the normals of the fine steps, which have the length δ.
    """
    d, graph = equation.dim, Graph()
    inputs = [graph.add(op.COORDINATE, first=row) for row in range(2 * d + 2)]
    x, (h, root), z = inputs[:d], inputs[d : d + 2], inputs[d + 2 :]
    drift, sigma = (graph.copy_in(equation.graph, values) for values in (equation.drift, equation.sigma))
    w = [total(graph, (scaled(graph, z[j], row[j]) for j in np.flatnonzero(row))) for row in equation.mixing]
    if equation.full:
        shocks = [total(graph, (times(graph, sigma[i * d + j], w[j]) for j in range(d))) for i in range(d)]
    else:
        shocks = [times(graph, sigma[i % len(sigma)], w[i]) for i in range(d)]
    moves = zip(x, drift, shocks, strict=True)
    ends = (total(graph, (at, times(graph, b, h), times(graph, shock, root))) for at, b, shock in moves)
    return assemble_fused(graph, [or_zero(graph, end) for end in ends])
