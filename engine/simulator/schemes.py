"""One time step as a formula, from x and the noises' increments w over a time h.

    euler       x + b h + σ w
    milstein    that, plus ½ Σⱼ Dσⱼ[(σ w) wⱼ − h (σ R)ⱼ], where Dσⱼ[v] is the derivative of column j along v, and R is
                the noises' correlation. It has no Lévy areas, so its strong order is 1 only if the noises commute.
    heun        Euler's noise, the mean of the drift at both ends, and the time at the step's middle. Users do not
                get it. It is for switchmc's own few steps, in which Euler's drift would blow an oscillation up.

A state that may touch an edge is truncated fully (Lord, Koekkoek and van Dijk, Quantitative Finance 10, 2010): it may
cross, and is then seen on the edge. A step that would reach any other edge stops just short of it. A wall
mirrors the end of a step that crosses it, and stops a jump or a reset.
"""

import math
from functools import partial

from engine.graph import program as op
from engine.graph.derivative import slopes_along
from engine.graph.values import Value
from engine.language.sde import ABSORBING, REFLECTING, SINGULAR, WALL, Sde
from engine.simulator.written import clock_of

EULER, MILSTEIN, HEUN = "euler", "milstein", "heun"
_JUST_BEFORE = 1 - 1e-12  # times a date, so that rounding cannot move it into the next step
State = list[Value]  # one for each coordinate


def _clamped(sde: Sde, x: State, *kinds: str) -> State:
    x = list(x)
    for i, edge, inward, *_ in (each for each in sde.edges if each.kind in kinds):
        x[i] = x[i].apply(op.MAX if inward > 0 else op.MIN, edge)
    return x


def seen(sde: Sde, x: State) -> State:
    return _clamped(sde, x, ABSORBING, REFLECTING)


def within_walls(sde: Sde, x: State) -> State:
    return _clamped(sde, x, WALL)


def at(sde: Sde, values: list[Value], x: State, t: Value) -> list[Value]:
    """Values in the state and the time, as they are seen at this point."""
    graph = sde.graph
    changes = {graph.add(op.COORDINATE, first=i): each.node for i, each in enumerate(seen(sde, x))}
    changes[clock_of(graph)] = t.node
    copies = graph.rewrite(graph, [each.node for each in values], lambda value, inner: changes.get(value))
    return [Value(graph, each) for each in copies]


def reset(sde: Sde, x: State, t: Value, since: Value | None = None) -> State:
    """By each reset in turn whose condition holds now, or else whose date has come `since` a time."""
    value = partial(Value, sde.graph)
    own = [each for each in sde.resets if each.is_dated == (since is not None)]
    for when, each in zip(at(sde, [value(each.when) for each in own], x, t), own, strict=True):
        if since is not None:
            when = since.below(when * _JUST_BEFORE) * (when * _JUST_BEFORE).apply(op.LESS_EQUAL, t)
        new = dict(zip(each.values, at(sde, list(map(value, each.values.values())), x, t), strict=True))
        x = within_walls(sde, [when.choose(new[i], old) if i in new else old for i, old in enumerate(x)])
    return x


def stepped(sde: Sde, scheme: str, x: State, h: Value, w: list[Value], is_aside: bool) -> State:
    """A step aside is not absorbed, or a path could be seen to leave such an edge again."""
    crossed = (REFLECTING,) if is_aside else (REFLECTING, ABSORBING)
    value = partial(Value, sde.graph)
    t = value(clock_of(sde.graph)) + h * (0.5 if scheme == HEUN else 0)
    shocks = [sum((value(entry) * w[j] for j, entry in row.items()), h.like(0)) for row in sde.sigma]
    shocks = at(sde, _with_milsteins_terms(sde, shocks, h, w) if scheme == MILSTEIN else shocks, x, t)

    def pushes(point: State) -> State:
        """A drift that grows like 1/distance takes its exact flow, or a path near that edge would be thrown far."""
        found = [b * h for b in at(sde, list(map(value, sde.drift)), point, t)]
        for i, edge, *_ in (each for each in sde.edges if each.kind == SINGULAR):
            found[i] = found[i] * 2 / (1 + (1 + 2 * (found[i] / (point[i] - edge)).clamp(0, math.inf)).sqrt())
        return found

    def moved(push: State) -> State:
        ends = [own + (one + other) for own, one, other in zip(x, push, shocks, strict=True)]
        for i, edge, inward, kind, *_ in (each for each in sde.edges if each.kind not in crossed):
            limits = (edge, math.inf) if inward > 0 else (-math.inf, edge)
            if kind == WALL:
                ends[i] = 2 * ends[i].clamp(*limits) - ends[i] if sde.sigma[i] else ends[i]
            else:
                ends[i] = value(sde.graph.add(op.INSIDE, (ends[i].node, x[i].node), *limits))
        return within_walls(sde, ends)

    first = pushes(x)
    guess = moved(first)
    return moved([(a + b) / 2 for a, b in zip(first, pushes(guess), strict=True)]) if scheme == HEUN else guess


def _with_milsteins_terms(sde: Sde, shocks: State, h: Value, w: list[Value]) -> State:
    graph, correlation, found = sde.graph, sde.mixing @ sde.mixing.T, list(shocks)

    def direction(j: int, i: int) -> Value:
        loading = sum((Value(graph, entry) * correlation[k, j] for k, entry in sde.sigma[i].items()), h.like(0))
        return shocks[i] * w[j] - loading * h

    for j in range(len(w)):
        column = {i: Value(graph, row[j]) for i, row in enumerate(sde.sigma) if j in row}
        for i, change in zip(column, slopes_along(list(column.values()), partial(direction, j)), strict=True):
            found[i] += change / 2
    return found
