"""How fast the variance of the levels can fall where a payoff has a barrier, or a path meets a wall or a reset's level.

That variance comes from the few paths that graze the barrier. A pilot misses them on its finer levels, and so
measures a rate that is too good. Theory gives it instead.
"""

import math

import numpy as np

from engine.graph.derivative import derivatives_by, or_zero
from engine.graph.values import Value
from engine.language.equation import Equation, derived
from engine.programs.moves import has_bridged_walls
from engine.programs.path import observer_of, smoothing_of
from engine.programs.process import Process
from engine.programs.table import needed_rows
from engine.programs.watching import Watcher

_BRIDGED, _WITHOUT_AREAS, _ROUGH = 1.5, 1.0, 0.5


@derived
def barrier_rate(equation: Equation, k: int) -> float:
    """The fastest rate for mean k, which is infinite if no noise drives a path towards a barrier."""
    if equation.exact or not (equation.watches or equation.is_interrupted):
        return math.inf
    observer, smoothing = observer_of(equation), smoothing_of(equation)
    process, watcher = smoothing.process, observer.watcher
    rows = set(needed_rows(process, [observer.payoffs[k].node], False)[0])
    chances = [each for each in watcher.chances if each.row in rows]
    used = [i for i, x in enumerate(process.x) if x.node in rows]
    if any(not reset.is_dated for reset in equation.sde.resets_of(used)):
        return _ROUGH
    if any(wall.coordinate in used and equation.sde.sigma[wall.coordinate] for wall in equation.walls):
        if chances or equation.orders[k] or not has_bridged_walls(equation):
            return _ROUGH
        return _BRIDGED if _noises_commute(process, watcher, used) else _WITHOUT_AREAS
    if not chances:
        return math.inf
    distances = [each.distance.node for each in chances]
    if not all(each.bridged for each in chances) or any(
        smoothing.tangents.moves(distances, direction) for direction in equation.orders[k]
    ):
        return _ROUGH
    driving = set(needed_rows(process, distances, False)[0])
    coordinates = [i for i, x in enumerate(process.x) if x.node in driving]
    return _BRIDGED if _noises_commute(process, watcher, coordinates) else _WITHOUT_AREAS


def _noises_commute(process: Process, watcher: Watcher, coordinates: list[int]) -> bool:
    """Whether a step needs no Lévy areas: the Lie bracket of two arbitrary mixtures of the noises is 0."""
    graph, zero, generator = process.graph, process.value(0.0), np.random.default_rng(0)

    def mixture() -> list[Value]:
        shares = zip(watcher.columns, generator.uniform(1, 2, len(watcher.columns)).tolist(), strict=True)
        columns = [{i: entry * share for i, entry in column.items()} for column, share in shares]
        return [sum((column[i] for column in columns if i in column), zero) for i in coordinates]

    def along(field: list[Value], direction: list[Value]) -> list[Value]:
        rates = {process.x[i].node: each.node for i, each in zip(coordinates, direction, strict=True)}
        slopes = derivatives_by(graph, [each.node for each in field], rates.get)
        # A little off the start, where a bracket may be 0 by symmetry.
        return process.at([process.value(or_zero(graph, each)) for each in slopes], nearby, process.left)

    nearby = [x * 1.01 + 1e-3 for x in process.x]
    first, second = mixture(), mixture()
    for pair in zip(along(first, second), along(second, first), strict=True):
        one, other = (process.number(each, process.equation.horizon / 3) for each in pair)
        if pair[0] != pair[1] and (one is None or other is None or not math.isclose(one, other, rel_tol=1e-9)):
            return False
    return True
