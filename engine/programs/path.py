"""A path as three programs. The kernels with time steps only draw, interpret these and sum.

    start() → state        step(state, h, noise, time left) → state        observe(state) → the payoffs

Whatever a payoff needs from along the path is more state. A value from a date is kept by a program that runs only
then, so that the steps do not pay for it.
"""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.derivative import or_zero, scaled, times, total
from engine.graph.fusion import assemble_fused
from engine.graph.graph import Graph
from engine.graph.program import Program, Programs, stacked
from engine.graph.values import Value
from engine.language.equation import ABSORBING, ROOT, Equation, derived


class PathPrograms(NamedTuple):
    """They read a table whose rows are the state, the step's other inputs, the kept values and the time left."""

    start: Program
    step: Program
    keep: Programs  # one for each of the equation's dates
    kept: np.ndarray  # date k fills the rows from kept[k] to kept[k + 1]
    observe: Program
    size: int  # rows of state
    timed: bool  # whether the step reads the time left

    @property
    def rows(self) -> int:
        return int(self.kept[-1]) + 1

    @property
    def registers(self) -> int:
        return max(each.registers for each in (self.start, self.step, self.keep, self.observe))


def path_programs(equation: Equation, step: Program, inputs: int) -> PathPrograms:
    """The step reads this many `inputs` after the state."""
    graph = Graph()
    start = graph.assemble([graph.constant(x) for x in equation.x0])
    return PathPrograms(start, step, *observing(equation, equation.dim + inputs), equation.dim, equation.timed)


@derived
def observing(equation: Equation, first_row: int) -> tuple[Programs, np.ndarray, Program]:
    source, graph, copies = equation.graph, Graph(), dict[int, int]()
    order, wanted = source.needed_for(equation.payoffs), {date: list[int]() for date in equation.dates}
    for value in order:
        if (part := source.operations[value]).code == op.AT:
            wanted.get(source.operations[part.operands[1]].first, []).append(value)
    rows = {value: row for row, value in enumerate(chain(*wanted.values()), first_row)}
    for value in order:
        code, operands, first, second = source.operations[value]
        if value in rows:
            copies[value] = graph.add(op.COORDINATE, first=rows[value])
        else:
            inner = tuple(copies[operand] for operand in operands)
            copies[value] = inner[0] if code == op.AT else graph.add(code, inner, first, second)
    keep = [graph.assemble([copies[source.operations[v].operands[0]] for v in values]) for values in wanted.values()]
    observe = graph.assemble([copies[payoff] for payoff in equation.payoffs])
    return stacked(keep or [observe]), np.cumsum([first_row, *map(len, wanted.values())]), observe


def dates_among(equation: Equation, times: np.ndarray) -> np.ndarray:
    """For each of the times, the number of the date that it is, or −1."""
    found = np.full(len(times), -1)
    for k, date in enumerate(equation.dates):
        found[np.abs(times - date).argmin()] = k
    return found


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


@derived
def projected(equation: Equation) -> Equation:
    """For Euler's step, whose state may cross an edge: the formulas see it on the edge, as in the full truncation of
    Lord, Koekkoek and van Dijk (Quantitative Finance 10, 2010).
    """
    if not (crossed := [edge.coordinate for edge in equation.edges or () if edge.kind in (ROOT, ABSORBING)]):
        return equation
    graph = Graph()
    x = [Value(graph, graph.add(op.COORDINATE, first=i)) for i in range(equation.dim)]
    at = [(each.clamp(*equation.box[:, i, 0]) if i in crossed else each).node for i, each in enumerate(x)]
    drift, sigma, payoffs, entries = (
        graph.copy_in(equation.graph, each, at)
        for each in (equation.drift, equation.sigma, equation.payoffs, equation.noise.entries)
    )
    return replace(
        equation, graph=graph, drift=drift, sigma=sigma, payoffs=payoffs, noise=equation.noise._replace(entries=entries)
    )
