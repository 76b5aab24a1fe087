"""The step of a coordinate whose paths come close to an edge.

It is drawn from a law on the right side of the edge that has the step's mean and variance. Away from the edge, that
law's bound is where the variance would reach 0 along its tangent, which gives it the skew of Milstein's step.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from engine.graph import program as op
from engine.graph.derivative import derivatives, or_zero
from engine.graph.graph import Graph
from engine.graph.values import Value
from engine.language.sde import ABSORBING, REFLECTING, SINGULAR, Edge

_NEAR = 0.5  # the step's deviation over its mean distance, from which the edge itself is the bound
_OFF_THE_EDGE = 1e-9  # of that distance: where paths land in place of an edge that cannot hold them
_STEEPEST = (
    8  # steps' variances by which a singular drift may raise the squared distance. Bessel's in 9 dimensions does.
)

Coefficients = Callable[[Value], tuple[Value, Value]]  # the drift and the variance, at a value of the coordinate


class EdgeStep(NamedTuple):
    end: Value
    middle: Value  # of the mean path, where the step's variance is taken
    skewed: Value  # what took the place of the normal


def kept_inside(graph: Graph, moved: int, before: int, edges: list[Edge]) -> int:
    """For a step that crosses an edge only when it is far too coarse."""
    for code, own in (
        (op.CLAMP, [e for e in edges if e.kind == ABSORBING]),
        (op.INSIDE, [e for e in edges if e.kind != ABSORBING]),
    ):
        if own:
            moved = graph.add(code, (moved, before)[: 1 + (code == op.INSIDE)], *_limits(own))
    return moved


def _limits(edges: list[Edge]) -> tuple[float, float]:
    ends = {edge.inward: edge.at for edge in edges}
    return ends.get(1, -math.inf), ends.get(-1, math.inf)


def _of_nearest(x: Value, edges: list[Edge], number: Callable[[Edge], float]) -> Value:
    numbers = [x.like(number(edge)) for edge in sorted(edges, key=lambda edge: -edge.inward)]
    return numbers[0] if len(set(numbers)) == 1 else x.below(sum(_limits(edges)) / 2).choose(*numbers)


def edge_step(
    x: Value, h: Value, edges: list[Edge], coefficients: Coefficients, normal: Callable[[Value], Value], spare: int
) -> EdgeStep:
    """`normal` gives the standard normal of its noise at a point. Coordinate `spare` is free to use."""
    if not any(edge.kind == SINGULAR for edge in edges):
        return _moment_step(x, h, edges, coefficients, normal, spare)

    # The squared distance has a bounded drift and a square-root noise, by Itô's formula.
    at, inward = _of_nearest(x, edges, lambda edge: edge.at), _of_nearest(x, edges, lambda edge: edge.inward)

    def place(square: Value) -> Value:
        return Value(x.graph, kept_inside(x.graph, (at + inward * square.apply(op.SQRT)).node, x.node, edges))

    def of_square(square: Value) -> tuple[Value, Value]:
        (drift, variance), distance = coefficients(place(square)), square.apply(op.SQRT)
        pushed = (2 * inward * distance * drift).apply(op.MIN, square / h + _STEEPEST * variance)
        return pushed + variance, 4 * square * variance

    zero = [Edge(0, 0.0, 1, REFLECTING, 0.0, True)]
    step = _moment_step((x - at) * (x - at), h, zero, of_square, lambda square: inward * normal(place(square)), spare)
    return EdgeStep(place(step.end), place(step.middle), inward * step.skewed)


def _moment_step(
    x: Value, h: Value, edges: list[Edge], coefficients: Coefficients, normal: Callable[[Value], Value], spare: int
) -> EdgeStep:
    graph, (low, high) = x.graph, _limits(edges)

    def inside(moved: Value) -> Value:
        return Value(graph, kept_inside(graph, moved.node, x.node, edges))

    first = coefficients(x)[0]
    mean = inside(x + h * (first + coefficients(inside(x + h * first))[0]) / 2)
    middle = (x + mean) / 2
    variance = coefficients(middle)[1]
    free = Value(graph, graph.add(op.COORDINATE, first=spare))
    slopes = derivatives(graph, [each.node for each in coefficients(free)], {spare: graph.constant(1)}.get)
    inputs = [*(graph.add(op.COORDINATE, first=row) for row in range(spare)), middle.node]
    pull, skew = map(partial(Value, graph), graph.copy_in(graph, [or_zero(graph, each) for each in slopes], inputs))
    deviation = (variance * h * (1 + pull * h).clamp(0.25, 2)).apply(op.SQRT)
    at = _of_nearest(mean, edges, lambda edge: edge.at)
    ratio = deviation.apply(op.QUOTIENT, mean - at)
    tangent = (deviation * skew).apply(op.QUOTIENT, variance).clamp(-1, 1)
    skewed = normal(middle).apply(op.SKEWED, ratio.apply(op.ABS).below(_NEAR).choose(tangent, ratio))
    # As a share of the mean's distance, the atom is exactly on the edge.
    share, least = 1 + ratio * skewed, _of_nearest(mean, edges, lambda edge: _OFF_THE_EDGE * (edge.kind != ABSORBING))
    end = at + (mean - at) * share.below(_OFF_THE_EDGE).choose(least, share)
    return EdgeStep(end.clamp(low, high) if len(edges) > 1 else end, middle, skewed)
