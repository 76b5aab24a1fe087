"""The coarsest grid of times that can follow a problem. Every finer grid halves its steps."""

import math
from typing import NamedTuple

import numpy as np

from engine.analysis.stiffness import steeper, stiffness_of
from engine.analysis.timeline import MOST_BREAKS, timeline_of
from engine.errors import SettingError
from engine.language.equation import Equation, derived

_FEWEST_STEPS, _USUAL_GAPS = 8, 256


class Grid(NamedTuple):
    """`steps` is a power of two, and so is the number of gaps between `knots`, which share the steps equally."""

    knots: np.ndarray
    steps: int


def power_of_two(least: float) -> int:
    return 2 ** math.ceil(math.log2(min(max(least, 1), 2**62)) - 1e-9)


def grid_times(knots: np.ndarray, steps: int) -> np.ndarray:
    return np.interp(np.linspace(0, len(knots) - 1, steps + 1), np.arange(len(knots)), knots)


@derived
def grid_of(equation: Equation) -> Grid:
    """Stable, and with a knot on every jump and enough of them in every narrow feature."""
    timeline, horizon = timeline_of(equation), equation.horizon
    cells = len(timeline.edges) - 1
    if not timeline.complete or (len(timeline.breaks) and cells > MOST_BREAKS):
        raise SettingError(
            "horizon",
            f"Over horizon = {horizon:g}, the drift or sigma jumps or swings in t too many times for any method "
            "here to follow. Shorten the horizon, or replace the fast part by its average.",
        )
    stiffness = stiffness_of(equation)
    evenly = max(stiffness.even_steps, timeline.even_steps, _FEWEST_STEPS)
    # For accuracy, no stretch of an uneven grid is much coarser than the average.
    needed = steeper(
        stiffness.steps_needed, max(stiffness.steps_needed[-1] / 2, _FEWEST_STEPS) * stiffness.times / horizon
    )
    if not len(timeline.breaks) and (evenly <= 2 * (needed[-1] + cells) or cells > MOST_BREAKS):
        return Grid(np.array([0.0, horizon]), power_of_two(evenly))
    marks = np.interp(timeline.edges, stiffness.times, needed)
    gaps = power_of_two(cells + min(needed[-1], _USUAL_GAPS))
    shares = 1 + np.diff(np.round(marks / marks[-1] * (gaps - cells))).astype(int)
    places = np.append(0, np.cumsum(shares))
    knots = np.interp(np.interp(np.arange(gaps + 1), places, marks), needed, stiffness.times)
    knots[places] = timeline.edges
    return Grid(knots, gaps * power_of_two((np.diff(marks) / shares).max() / 1.5))
