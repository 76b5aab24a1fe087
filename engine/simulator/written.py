"""A problem as it was written, with its numbers put in. Nothing here knows how the methods rewrite it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from engine.graph import program as op
from engine.graph.graph import Graph, Operation
from engine.language.entries import each_distinct
from engine.language.equation import Equation
from engine.language.noise import factor_of
from engine.language.sde import Jump, Sde, sparse_rows
from engine.language.system import Point, Variable
from engine.language.ties import Ties
from engine.language.walls import reset_at_first


class Written(NamedTuple):
    sde: Sde
    horizon: float
    values: list[int]


def clock_of(graph: Graph) -> int:
    """The time t. Unlike the time left, it is exact at every date."""
    return graph.add(op.TIME, first=1)


def written(
    graph: Graph, point: Point, values: Sequence[int], domain: Equation, shifts: Mapping[Variable, float] | None = None
) -> Written:
    """With these of the system's values, and some of its numbers or starts shifted.

    It keeps to the edges of the `domain`. If all of that equation's radicands have a floor at 0, so do these.
    """
    system, shifts = point.system, shifts or {}
    point = point.shifted(shifts) if shifts else point
    horizon, is_floored = point.evaluate(system.horizon), bool(domain.floors) and all(domain.floors)

    def given(leaf: Operation) -> int:
        if leaf.code == op.NAMED:
            return graph.constant(point.numbers[system.graph.names[int(leaf.first)]])
        if leaf.code == op.TIME:
            return clock_of(graph)
        return graph.add(*leaf)

    def copy(own: list[int]) -> list[int]:
        copies = graph.substitute(system.graph, own, given)
        if is_floored:
            held = {graph.add(op.COORDINATE, first=edge.coordinate) for edge in domain.edges if edge.at == 0}
            copies = graph.copy_in(graph, copies, lifted=set(filter(graph.varies, graph.needed_for(copies))) - held)
        return copies

    start = [graph.apply(op.ADD, own, graph.constant(shifts.get(i, 0))) for i, own in enumerate(copy(system.x0))]
    resets, time_zero = [each.copied(copy) for each in system.resets], {clock_of(graph): graph.constant(0)}
    start, resets = reset_at_first(graph, start, resets, time_zero, horizon)
    sde = Sde(
        graph,
        start,
        copy(system.drift),
        sparse_rows(graph, each_distinct(copy, system.sigma)),
        factor_of(point.array(system.correlation)),
        [Jump(copy([rate])[0], copy(sizes)) for rate, sizes in system.jumps],
        domain.sde.edges,
        resets,
    )
    ties = Ties(sde, horizon)
    exact = sde.copied(graph, ties.exact)._replace(jumps=ties.exact_jumps())
    return Written(exact, horizon, ties.exact(copy(list(values))))


def timed_sde(equation: Equation) -> Sde:
    """The equation that the methods take, at the problem's own numbers, and with only the noises that move it."""
    graph, sde = Graph(), equation.sde

    def leaf(value: int, inner: list[int]) -> int | None:
        code = sde.graph.operations[value].code
        if code == op.TIME_LEFT:
            return graph.apply(op.SUBTRACT, graph.constant(equation.horizon), clock_of(graph))
        return graph.constant(0) if code == op.NAMED else None

    used = sde.mixing[sorted({j for row in sde.sigma for j in row})].any(axis=0)
    return sde.copied(graph, lambda values: graph.rewrite(sde.graph, values, leaf))._replace(mixing=sde.mixing[:, used])
