"""How fast the variance of the levels can fall where a payoff has a barrier, or a path meets a wall or a reset's level.

That variance comes from the few paths that graze the barrier. A pilot misses them on its finer levels, and so
measures a rate that is too good. Theory gives it instead.
"""

import math

import numpy as np

from engine.graph.derivative import slopes_along
from engine.graph.values import Value, dot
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
    is_moved = any(smoothing.tangents.moves(distances, direction) for direction in equation.orders[k])
    if is_moved or not all(each.bridged for each in chances):
        return _ROUGH
    driving = set(needed_rows(process, distances, False)[0])
    coordinates = [i for i, x in enumerate(process.x) if x.node in driving]
    return _BRIDGED if _noises_commute(process, watcher, coordinates) else _WITHOUT_AREAS


def _noises_commute(process: Process, watcher: Watcher, coordinates: list[int]) -> bool:
    """Whether a step needs no Lévy areas: the Lie bracket of two arbitrary mixtures of the noises is 0."""
    zero, generator = process.zero, np.random.default_rng(0)

    def mixture() -> dict[int, Value]:
        shares = generator.uniform(1, 2, len(watcher.columns)).tolist()
        return {i: dot((column.get(i, zero) for column in watcher.columns), shares, zero) for i in coordinates}

    def along(field: dict[int, Value], direction: dict[int, Value]) -> list[Value]:
        # A little off the start, where a bracket may be 0 by symmetry.
        return process.at(slopes_along(list(field.values()), direction.get), nearby, process.left)

    nearby = [x * 1.01 + 1e-3 for x in process.x]
    first, second = mixture(), mixture()
    for pair in zip(along(first, second), along(second, first), strict=True):
        one, other = (process.number(each, process.equation.horizon / 3) for each in pair)
        if pair[0] != pair[1] and (one is None or other is None or not math.isclose(one, other, rel_tol=1e-9)):
            return False
    return True
