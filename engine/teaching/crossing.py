"""One path that crosses its barrier between two time steps."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.analysis.portrait import Detail, Portrait, portrait
from engine.settings.problem import Problem

_DETAIL = Detail(drawn=200, times=2048, work=0)
_AROUND = 4  # steps that are shown on each side of the crossing


class Crossing(NamedTuple):
    """A stretch of a finely drawn path. `seen` are the places in it where the coarse steps end."""

    times: np.ndarray
    path: np.ndarray
    barrier: np.ndarray
    seen: np.ndarray


@lru_cache(maxsize=2)
def _paths(model: str) -> Portrait:
    return portrait(Problem.from_model(model), detail=_DETAIL)


def unseen_crossing(model: str, steps: int) -> Crossing:
    """Of the paths that so many steps find on the starting side, the one that goes furthest past the barrier."""
    sketch, stride = _paths(model), _DETAIL.times // steps
    coordinate, barrier = sketch.barriers[0]
    paths = sketch.paths[coordinate]
    past = (paths - barrier) * np.sign(barrier[0] - paths[:, :1])
    chosen = np.where((past[:, ::stride] < 0).all(axis=1), past.max(axis=1), -np.inf).argmax()
    step = past[chosen].argmax() // stride
    shown = slice(max(step - _AROUND, 0) * stride, (step + 1 + _AROUND) * stride + 1)
    times = sketch.times[shown]
    return Crossing(times, paths[chosen, shown], barrier[shown], np.arange(0, len(times), stride))
