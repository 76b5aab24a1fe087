"""The coarsest time steps that are stable, and how far paths go.

A step of length h is stable while h times the drift's stiffness, the largest eigenvalue of its Jacobian, stays
under about 2. A few pilot paths measure that along their way. Their noise is made stronger than the model's, so that
they also visit the rare places that one path in a million does.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.allowance import stage
from engine.analysis.timeline import timeline_of
from engine.analysis.trials import HUGE, take_step, trial_paths, trial_walker
from engine.errors import SettingError
from engine.graph.derivative import slopes_along
from engine.graph.fusion import assemble_fused
from engine.graph.graph import Graph
from engine.graph.values import coordinate, nodes_of, values_of
from engine.kernels.pointwise import coefficients_at, run_program
from engine.language.equation import Equation, derived
from engine.language.sde import SINGULAR

_PILOT_PATHS, _STRESS = 32, 1.5
_FEWEST_STEPS, _MOST_STEPS = 8, 4096  # of a pilot path
_STEADY_STEPS = 512  # after which a stiffness that no longer grows is taken to last
_STABLE = 1.25  # step × stiffness


class Stiffness(NamedTuple):
    """The stiffness added up over time, at `times`, and each coordinate's bound on a move."""

    times: np.ndarray
    integral: np.ndarray
    bounds: np.ndarray

    @property
    def steps_needed(self) -> np.ndarray:
        """From the start to each of `times`."""
        return self.integral / _STABLE

    @property
    def even_steps(self) -> float:
        """How many equal steps are stable all the way. They may come closer to the limit at the worst moment."""
        steepest = (np.diff(self.steps_needed) / np.diff(self.times)).max()
        return float(max(self.steps_needed[-1], steepest * self.times[-1] / 1.5))


@derived
@stage("finding time steps that are stable")
@np.errstate(all="ignore")
def stiffness_of(equation: Equation) -> Stiffness:
    horizon, rng = equation.horizon, np.random.default_rng(0)
    walker, trial = (trial_walker(equation, _PILOT_PATHS, _STRESS) for _ in range(2))
    stiffness, x = _stiffness_gauge(equation, rng), walker.x
    reach = np.fmax.reduce(np.abs(x), axis=1)
    edges = timeline_of(equation).edges
    times, integral, rate = [0.0], [0.0], stiffness(0.0, x)
    while (left := horizon - times[-1]) > 1e-12 * horizon and len(times) < _MOST_STEPS:
        to_edge = edges[np.searchsorted(edges, times[-1] + 1e-13 * horizon, side="right")] - times[-1]
        h = min(horizon / _FEWEST_STEPS, 0.7 / max(rate, 1e-300), to_edge)
        drift = coefficients_at(equation, times[-1], x)[0]
        for _ in range(40):
            trial.become(walker)
            take_step(trial, times[-1], h, rng, _STRESS)
            trial.restore(x, ~(np.abs(trial.x) < HUGE).all(axis=0))
            moved = trial.x
            # Where Euler's guess is stiff, it may throw the path back to where nothing is.
            guessed, later = (stiffness(times[-1] + 0.99 * h, each) for each in (x + h * drift, moved))
            if max(guessed, later) * h <= 3:
                break
            h /= 4
        if h < 1e-9 * horizon and np.abs(moved).max() > 1e3 * (1 + np.abs(equation.x0).max()) and later > rate:
            raise _explodes(equation, times[-1])
        times.append(times[-1] + h)
        integral.append(integral[-1] + h * (rate + later) / 2)
        walker, trial, x, rate, reach = trial, walker, moved, later, np.fmax(reach, np.abs(moved).max(axis=1))
        if len(times) % _STEADY_STEPS == 0 and not equation.timed and 0.8 < _slowing(times) < 1.25:
            break
    if left > 1e-12 * horizon:  # the pilot paths gave up, so the rest is taken to be like their last stretch
        half = len(times) // 2
        integral.append(integral[-1] + left * (integral[-1] - integral[half]) / max(times[-1] - times[half], 1e-300))
        times.append(horizon)
    times[-1] = horizon
    hull = _concave_hull(times, integral)
    if len(edges) == 2:
        return Stiffness(*hull, 1 + reach)
    # Stiffness that comes with the clock must also get its steps where it is.
    return Stiffness(np.array(times), steeper(np.interp(times, *hull), np.array(integral)), 1 + reach)


def _slowing(times: list[float]) -> float:
    """How much longer the later half of these steps is than the earlier half."""
    return times[-1] / times[len(times) // 2] - 1


def _stiffness_gauge(equation: Equation, rng: np.random.Generator) -> Callable[[float, np.ndarray], float]:
    """Power iteration on the Jacobian's square, which also finds a rotation, whatever the coordinates' units."""
    d, graph = equation.dim, Graph()
    drift = values_of(graph, graph.copy_in(equation.graph, equation.drift))
    once = slopes_along(drift, lambda i: coordinate(graph, d + i))
    program = assemble_fused(graph, nodes_of(slopes_along(drift, once.__getitem__)))
    start = probe = rng.standard_normal((d, _PILOT_PATHS))

    # The step tames a singular drift by itself, so the stiffness close to such an edge does not count.
    low, high = np.repeat([[[-np.inf]], [[np.inf]]], d, axis=1)
    for i, at, inward, *_ in (edge for edge in equation.edges if edge.kind == SINGULAR):
        usual = np.median(np.abs(trial_paths(equation, 16)[-1, 1 + i] - at))
        (low if inward > 0 else high)[i] = at + inward * usual / 2

    def gauge(t: float, x: np.ndarray) -> float:
        nonlocal probe
        probe, x = probe + 1e-3 * start, np.clip(x, low, high)
        for _ in range(1 if d == 1 else 2):
            image = run_program(program, d, equation.horizon - t, np.vstack([x, probe]))
            size = np.abs(image).max(axis=0)
            growth, probe = size / np.abs(probe).max(axis=0), np.where((size > 0) & (size < np.inf), image / size, 0)
        return math.sqrt(growth[np.isfinite(growth)].max(initial=0))

    return gauge


def steeper(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A running total that rises as fast as either does."""
    return np.append(0, np.cumsum(np.maximum(np.diff(first), np.diff(second))))


def _concave_hull(times: list[float], integral: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """What one path met late, another may meet early. Only stiffness at the start is taken to pass."""
    hull: list[tuple[float, float]] = []
    for t, s in zip(times, integral, strict=True):
        while len(hull) > 1:
            (t0, s0), (t1, s1) = hull[-2:]
            if (s1 - s0) * (t - t0) > (s - s0) * (t1 - t0):
                break
            hull.pop()
        hull.append((t, s))
    return np.array(hull)[:, 0], np.array(hull)[:, 1]


def _explodes(equation: Equation, t: float) -> SettingError:
    setting, drift = equation.blame("drift")
    return SettingError(
        setting,
        f"{drift} makes some paths explode: they run off to infinity near t = {t:.3g}. The expectation then does "
        "not exist, and no method can compute it. Check the drift's sign, or cap the drift.",
    )
