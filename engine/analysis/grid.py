"""The coarsest grid of times that can follow a problem. Every finer grid halves its steps."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.allowance import stage
from engine.analysis.stiffness import steeper, stiffness_of
from engine.analysis.timeline import MOST_BREAKS, timeline_of, timeline_with_payments
from engine.analysis.trials import take_step, trial_walker
from engine.errors import SettingError
from engine.graph import program as op
from engine.graph.growth import STEPWISE, parts_in_x
from engine.language.equation import Equation, derived
from engine.programs.path import observer_of

_FEWEST_STEPS, _USUAL_GAPS = 8, 256
_COUNTED_PATHS, _COUNTING_STEPS = 256, 32
_DRAWN_JUMPS = 256  # any later one makes its draws as it comes, which takes longer and needs no memory
_BUSY = 0.45  # the share of steps that may have a jump
_LAST_GAPS = 2.0 ** -np.arange(3, 13)  # the time left at the last knots, in horizons, where a payoff looks at an edge


class Grid(NamedTuple):
    """`steps` is a power of two, and so is the number of gaps between `knots`, which share the steps equally."""

    knots: np.ndarray
    steps: int
    jumps: int = 0  # whose draws are made before a path starts


def power_of_two(least: float) -> int:
    return 2 ** math.ceil(math.log2(min(max(least, 1), 2**62)) - 1e-9)


def grid_times(knots: np.ndarray, steps: int) -> np.ndarray:
    return np.interp(np.linspace(0, len(knots) - 1, steps + 1), np.arange(len(knots)), knots)


def even_steps(equation: Equation) -> float:
    """How many equal steps are stable, and see all that the coefficients do in time."""
    return max(stiffness_of(equation).even_steps, timeline_of(equation).even_steps)


@derived
def grid_of(equation: Equation) -> Grid:
    grid = _exact_grid(equation) if equation.exact else _diffusion_grid(equation)
    if equation.watches or equation.walls:
        grid = grid._replace(steps=max(grid.steps, power_of_two(observer_of(equation).process.least_steps)))
    return _with_jumps(equation, grid) if equation.jumps and not equation.exact else grid


@stage("counting the jumps of trial paths")
@np.errstate(all="ignore")
def _with_jumps(equation: Equation, grid: Grid) -> Grid:
    """A step takes one jump, so there must be a few steps for each, even where jumps come fastest."""
    rng, walker = np.random.default_rng(0), trial_walker(equation, _COUNTED_PATHS)
    times, means = grid_times(grid.knots, max(grid.steps, _COUNTING_STEPS)).tolist(), [0.0]
    for start, end in itertools.pairwise(times):
        take_step(walker, start, end - start, rng)
        means.append(float(walker.counts.sum(axis=0).mean()))
        if means[-1] > 1.05 * limits.JUMPS or walker.given_up:
            raise too_many_jumps(equation)
    most, busiest = walker.counts.sum(axis=0).max(), np.diff(means[:: (len(times) - 1) // 8]).max()
    steps = max(grid.steps, power_of_two(8 * busiest / _BUSY))
    return Grid(grid.knots, steps, int(min(2 * most + 8, _DRAWN_JUMPS)))


def too_many_jumps(equation: Equation) -> SettingError:
    return SettingError(
        equation.blame("drift")[0],
        f"A path has over {limits.JUMPS:,} jumps on average, or they come in too dense a burst. "
        "Every jump is followed, and that is too many. Ask about a shorter horizon.",
    )


def _exact_grid(equation: Equation) -> Grid:
    """With a knot only on each date, and where a formula switches. Paths that go by jumps take no steps."""
    edges = _with_dates(equation.dates, np.append([0, equation.horizon], timeline_of(equation).breaks))
    return Grid(edges, 1) if equation.jumps else _halved(edges)


def _with_dates(dates: list[float] | np.ndarray, edges: np.ndarray) -> np.ndarray:
    """An edge that is all but on a date gives way to it, unless it is the start or the horizon."""
    apart = [edge for edge in edges if np.abs(np.subtract(dates, edge)).min(initial=np.inf) > 1e-11 * edge]
    return np.union1d(dates, [0, *apart, edges.max()])


def _halved(edges: np.ndarray) -> Grid:
    """Sobol points set the sum of a few steps' normals, which says less if those steps differ in length. So the gaps
    that are halved to reach a power of two are the longest, and among equals they lie together.
    """
    gaps = power_of_two(len(edges) - 1)
    halved = np.argsort(np.round(np.diff(edges) / edges[-1], 9), kind="stable")[2 * (len(edges) - 1) - gaps :]
    return Grid(np.union1d(edges, (edges[halved] + edges[halved + 1]) / 2), 2 * gaps)


def _diffusion_grid(equation: Equation) -> Grid:
    """Stable, with a knot on every jump and date, and enough of them in every narrow feature."""
    timeline, horizon = timeline_with_payments(equation), equation.horizon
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
    least = max(stiffness.steps_needed[-1] / 2, _FEWEST_STEPS) * stiffness.times / horizon
    needed = steeper(stiffness.steps_needed, least)
    if equation.dates or looks_at_an_edge(equation):
        return _dated(equation, needed)
    if not len(timeline.breaks) and (evenly <= 2 * (needed[-1] + cells) or cells > MOST_BREAKS):
        return Grid(np.array([0.0, horizon]), power_of_two(evenly))
    return _through(timeline.edges, stiffness.times, needed, power_of_two(cells + min(needed[-1], _USUAL_GAPS)))


def looks_at_an_edge(equation: Equation) -> bool:
    """Whether a payoff is sensitive to how close to an edge a path ends. Only short last steps get that right."""
    if not (close := {edge.coordinate for edge in equation.edges if edge.close}):
        return False
    sharp = parts_in_x(equation.graph, equation.payoffs, (*STEPWISE, op.LOG, op.DIVIDE, op.SQRT, op.POWER))
    return not close.isdisjoint(equation.graph.coordinates(sharp))


def _dated(equation: Equation, needed: np.ndarray) -> Grid:
    """Steps are taken in pairs, and a date must end one. So a gap has two steps, and is split only for more."""
    times, dates, edges = stiffness_of(equation).times, np.array(equation.dates), timeline_with_payments(equation).edges
    if looks_at_an_edge(equation):
        dates = np.append(dates, equation.horizon * (1 - _LAST_GAPS))
    edges = _with_dates(dates, edges)
    if not (more := np.maximum(np.round(np.diff(np.interp(edges, times, needed)) / 2) - 1, 0).sum()):
        return _halved(edges)
    gaps = power_of_two(len(edges) - 1 + min(more, _USUAL_GAPS))
    knots, steps, _ = _through(edges, times, needed, gaps)
    return Grid(knots, max(steps, 2 * (len(knots) - 1)))


def _through(edges: np.ndarray, times: np.ndarray, needed: np.ndarray, gaps: int) -> Grid:
    """The knots beyond the `edges` go where the most steps are `needed`, which is a running total over `times`."""
    marks = np.interp(edges, times, needed)
    shares = 1 + np.diff(np.round(marks / marks[-1] * (gaps - len(edges) + 1))).astype(int)
    places = np.append(0, np.cumsum(shares))
    knots = np.interp(np.interp(np.arange(gaps + 1), places, marks), needed, times)
    knots[places] = edges
    return Grid(knots, gaps * power_of_two((np.diff(marks) / shares).max() / 1.5))
