"""A few plain paths of an equation, from which the other modules learn where its paths go."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from engine import limits
from engine.allowance import stage
from engine.analysis.timeline import timeline_of
from engine.language.equation import Equation, derived
from engine.simulator.schemes import EULER, HEUN
from engine.simulator.walker import Simulator, Walker
from engine.simulator.written import timed_sde

_STEPS, _MOST_STEPS = 16, 512
_NEWTON_STEPS, _NUDGE = 40, 1e-7
FASTEST = 64 * limits.JUMPS  # a rate of jumps, times the horizon, that no method would accept
HUGE = 1e100


@derived
def simulator_of(equation: Equation, scheme: str) -> Simulator:
    return Simulator(timed_sde(equation), scheme)


def trial_walker(equation: Equation, paths: int, stress: float = 1.0, scheme: str = HEUN) -> Walker:
    """It is the same on every call."""
    return Walker(simulator_of(equation, scheme), range(paths), 0, stress, FASTEST / equation.horizon, lumps=True)


def take_step(walker: Walker, t: float, h: float, rng: np.random.Generator, stress: float = 1.0) -> None:
    mixing = walker.simulator.sde.mixing
    walker.w[:] = stress * math.sqrt(h) * mixing @ rng.standard_normal((mixing.shape[1], walker.w.shape[1]))
    walker.step(t, h)


@derived
@stage("following trial paths")
@np.errstate(all="ignore")
def trial_paths(equation: Equation, paths: int, stress: float = 1.0) -> np.ndarray:
    """As (step, t and x, path), with a noise of `stress` times the model's. A path waits where a formula fails."""
    rng, edges = np.random.default_rng(0), timeline_of(equation).edges
    times = np.union1d(np.linspace(0, equation.horizon, _STEPS + 1), edges if len(edges) <= _MOST_STEPS else [])
    walker = trial_walker(equation, paths, stress, EULER)
    visited = [np.vstack([np.zeros(paths), walker.x])]
    for start, end in itertools.pairwise(times.tolist()):
        take_step(walker, (start + end) / 2, end - start, rng, stress)
        walker.restore(visited[-1][1:], ~(np.abs(walker.x) < HUGE).all(axis=0))
        visited.append(np.vstack([np.full(paths, end), walker.x]))
    return np.array(visited)


def newton(function: Callable[[np.ndarray], np.ndarray], u: np.ndarray) -> np.ndarray:
    """Towards a zero, from each column of u, whose scale is about 1. It may not arrive.

    The function takes (row of u, nudge, column), and gives (nudge, column).
    """
    nudges = _NUDGE * np.eye(len(u), len(u) + 1, 1)[:, :, None]
    for _ in range(_NEWTON_STEPS):
        values = function(u[:, None] + nudges)
        slopes = (values[1:] - values[0]) / _NUDGE
        u = u - (move := np.nan_to_num(slopes * values[0] / (slopes**2).sum(axis=0)))
        if np.abs(move).max() < _NUDGE / 100:
            break
    return u
