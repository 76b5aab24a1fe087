"""The step of a coordinate whose paths come close to an edge.

It is drawn from a law on the right side of the edge that has the step's mean and variance. Away from the edge, that
law's bound is where the variance would reach 0 along its tangent, which gives it the skew of Milstein's step.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from engine.graph import program as op
from engine.graph.derivative import slopes_along
from engine.graph.values import Value, coordinate, moved_to
from engine.language.sde import ABSORBING, REFLECTING, SINGULAR, Edge

_NEAR = 0.5  # the step's deviation over its mean distance, from which the edge itself is the bound
_OFF_THE_EDGE = 1e-9  # of that distance: where paths land in place of an edge that cannot hold them
# Steps' variances by which a singular drift may raise the squared distance. Bessel's in 9 dimensions does.
_STEEPEST = 8

Coefficients = Callable[[Value], tuple[Value, Value]]  # the drift and the variance, at a value of the coordinate


class EdgeStep(NamedTuple):
    end: Value
    middle: Value  # of the mean path, where the step's variance is taken
    skewed: Value  # what took the place of the normal


def kept_inside(moved: Value, before: Value, edges: list[Edge]) -> Value:
    """For a step that crosses an edge only when it is far too coarse."""
    if absorbing := [edge for edge in edges if edge.kind == ABSORBING]:
        moved = moved.instruction(op.CLAMP, numbers=_limits(absorbing))
    if others := [edge for edge in edges if edge.kind != ABSORBING]:
        moved = moved.instruction(op.INSIDE, before, numbers=_limits(others))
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
        return kept_inside(at + inward * square.sqrt(), x, edges)

    def of_square(square: Value) -> tuple[Value, Value]:
        (drift, variance), distance = coefficients(place(square)), square.sqrt()
        pushed = (2 * inward * distance * drift).min(square / h + _STEEPEST * variance)
        return pushed + variance, 4 * square * variance

    zero = [Edge(0, 0.0, 1, REFLECTING, 0.0, True)]
    step = _moment_step((x - at) * (x - at), h, zero, of_square, lambda square: inward * normal(place(square)), spare)
    return EdgeStep(place(step.end), place(step.middle), inward * step.skewed)


def _moment_step(
    x: Value, h: Value, edges: list[Edge], coefficients: Coefficients, normal: Callable[[Value], Value], spare: int
) -> EdgeStep:
    first = coefficients(x)[0]
    mean = kept_inside(x + h * (first + coefficients(kept_inside(x + h * first, x, edges))[0]) / 2, x, edges)
    middle = (x + mean) / 2
    variance = coefficients(middle)[1]
    *rows, free = (coordinate(x.graph, row) for row in range(spare + 1))
    pull, skew = moved_to(slopes_along(coefficients(free), {spare: x.like(1)}.get), [*rows, middle])
    deviation = (variance * h * (1 + pull * h).clamp(0.25, 2)).sqrt()
    at = _of_nearest(mean, edges, lambda edge: edge.at)
    ratio = deviation.over(mean - at)
    tangent = (deviation * skew).over(variance).clamp(-1, 1)
    skewed = normal(middle).instruction(op.SKEWED, abs(ratio).below(_NEAR).choose(tangent, ratio))
    # As a share of the mean's distance, the atom is exactly on the edge.
    share, least = 1 + ratio * skewed, _of_nearest(mean, edges, lambda edge: _OFF_THE_EDGE * (edge.kind != ABSORBING))
    end = at + (mean - at) * share.below(_OFF_THE_EDGE).choose(least, share)
    return EdgeStep(end.clamp(*_limits(edges)) if len(edges) > 1 else end, middle, skewed)
