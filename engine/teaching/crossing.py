"""One path of a knock-out call that crosses its barrier between two time steps, and would otherwise have paid."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.results.paths import Paths
from engine.settings.problem import Problem, model_of
from engine.settings.simulation import Simulation

_PATHS, _FINE = 3000, 2048
_AROUND = 12  # steps that are shown on each side of the crossing


class Crossing(NamedTuple):
    """A stretch of a finely drawn path. `seen` are the places in it where the coarse steps end."""

    times: np.ndarray
    path: np.ndarray
    seen: np.ndarray
    barrier: float
    strike: float
    end: float  # at the horizon, which the stretch may not reach


@lru_cache(maxsize=2)
def unseen_crossings(model: str, counts: tuple[int, ...]) -> dict[int, Crossing]:
    """For each count of steps: of the paths that they take to pay, the one that goes furthest below the barrier."""
    problem = Problem.from_model(model)
    barrier, strike = (model_of(problem).numbers[name] for name in "BK")
    fine = Paths(problem, Simulation(paths=_PATHS, times=_FINE + 1, steps=_FINE, seed=0))
    paying, found = fine["S"][fine["S"][:, -1] > 1.02 * strike], {}
    for steps in counts:
        stride = _FINE // steps
        unseen = paying[(paying[:, ::stride] > barrier).all(axis=1)]
        path = unseen[unseen.min(axis=1).argmin()]
        step = path.argmin() // stride
        around = slice(max(step - _AROUND, 0) * stride, (step + 1 + _AROUND) * stride + 1)
        shown = slice(None) if steps < 2 * _AROUND else around
        times = fine.times[shown]
        found[steps] = Crossing(times, path[shown].copy(), np.arange(0, len(times), stride), barrier, strike, path[-1])
    return found
