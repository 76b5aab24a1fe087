"""Pilot runs that choose the time steps of euler and mlmc, and estimate their bias.

Level l compares 4ˡ steps with 4ˡ⁻¹ on the same noise. With a bias of C/steps, its mean is −3C/4ˡ.
"""

import math
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.errors import SettingError
from engine.kernels import layout
from engine.running.recipe import Levels, make_recipe, run_batch, step_work
from engine.settings.method import Method
from engine.settings.problem import Problem, equation_of

DEFAULT_STEPS = {"euler": 100, "mlmc": 256}  # without a tolerance
_REFINEMENT = 4
_DEEPEST = 4  # finer levels follow from this one by first-order convergence
_PILOT_BLOCKS = 2**60  # far from any run's own blocks
_LEVEL_WORK = 4e8  # the most that one level's pilot may cost


class Plan(NamedTuple):
    levels: Levels
    bias: float
    wanted_error: float | None  # the standard error that meets the tolerance


class _Level(NamedTuple):
    steps: int
    mean: float
    error: float
    variance: float

    @property
    def constant(self) -> float:
        return -self.mean * self.steps / (_REFINEMENT - 1)

    @property
    def constant_error(self) -> float:
        return self.error * self.steps / (_REFINEMENT - 1)


class _Pilot:
    def __init__(self, problem: Problem, method: Method, seed: int) -> None:
        self.problem, self.method, self.seed = problem, method, seed
        self.step_work = step_work(equation_of(problem), weighted=False)
        self.block = _PILOT_BLOCKS

    def measure(self, steps: int, coupled: bool, precision: float) -> _Level:
        """Sample until the mean is known to a tenth of itself or to `precision`, or the pilot's work is spent."""
        affordable = _LEVEL_WORK / (self.step_work * steps)
        paths = int(min(max(affordable, 32), 1024))
        recipe = make_recipe(self.problem, self.method, self.seed, ((steps, coupled * steps // _REFINEMENT, paths),))
        sums, blocks = np.zeros(3), 2
        while True:
            counts = run_batch(recipe, range(self.block, self.block + blocks)).counts
            sums += counts[[layout.ENDED, layout.SUM, layout.SQUARES], 0]
            self.block += blocks
            mean = float(sums[1] / sums[0])
            variance = max(float(sums[2] / sums[0]) - mean**2, 0.0)
            error = math.sqrt(variance / sums[0])
            if error <= max(abs(mean) / 10, precision) or sums[0] >= affordable:
                return _Level(steps, mean, error, variance)
            blocks = int(sums[0] / paths)

    def refine(self, allowed_bias: float, finest: int) -> list[_Level]:
        """Giles's loop: add levels, two at least, until the bias that remains is small enough."""
        levels: list[_Level] = []
        while len(levels) < 2 or (levels[-1].steps < finest and _constant(levels) / levels[-1].steps > allowed_bias):
            levels.append(self.measure(_REFINEMENT ** (len(levels) + 1), True, allowed_bias / 2))
        return levels


def _pooled(levels: list[_Level]) -> tuple[float, float]:
    """C and its standard error: from the last two levels if they agree, else from the last alone."""
    (coarse, coarse_error), (fine, fine_error) = ((level.constant, level.constant_error) for level in levels[-2:])
    spread = math.hypot(coarse_error, fine_error)
    if abs(fine - coarse) >= 2 * spread:
        return fine, fine_error
    return fine + (coarse - fine) * (fine_error / spread) ** 2, fine_error * coarse_error / spread


def _constant(levels: list[_Level]) -> float:
    """A cautious |C|. As in Giles's test, the level before guards against a mean that is small by chance."""
    constant, error = _pooled(levels)
    return max(abs(constant) + error, abs(levels[-2].constant) / 2)


def plan_steps(problem: Problem, method: Method, tolerance: float | None, seed: int) -> Plan:
    pilot = _Pilot(problem, method, seed)
    plan = (_plan_euler if method.method == "euler" else _plan_mlmc)(pilot, method, tolerance)
    steps = plan.levels[-1][0]
    if steps > 4**10 or sum(fine * paths for fine, _, paths in plan.levels) * pilot.step_work > limits.BLOCK_WORK:
        name, value = ("steps", method.steps) if method.steps else ("tolerance", tolerance)
        raise SettingError(
            name,
            f"With {name} = {value}, a block of {method.method} takes {steps:,} time steps, which is too slow. "
            "Ask for less, with fewer particles a block, or use method lookahead.",
        )
    return plan


def _plan_euler(pilot: _Pilot, method: Method, tolerance: float | None) -> Plan:
    if tolerance and not method.steps:
        # The paper's rule: h = ε/2C and n = (2S/ε)², which give half of ε to the bias and half to the noise.
        levels = pilot.refine(tolerance / 2, _REFINEMENT**_DEEPEST)
        steps = max(math.ceil(2 * _constant(levels) / tolerance), levels[-1].steps // _REFINEMENT)
        bias, wanted = _pooled(levels)[0] / steps, tolerance / 2
    else:
        steps = method.steps or DEFAULT_STEPS["euler"]
        level = pilot.measure(min(steps, 64) * _REFINEMENT, True, 0.0)
        bias = level.constant / steps
        # A bias above the tolerance cannot be made up for; the run then stops at the paper's noise, and says so.
        wanted = math.sqrt(max(tolerance**2 - bias**2, tolerance**2 / 4)) if tolerance else 0.0
    particles = method.particles or (512 if steps * pilot.step_work < 4e5 else 64)
    return Plan(((steps, 0, particles),), bias, wanted or None)


def _plan_mlmc(pilot: _Pilot, method: Method, tolerance: float | None) -> Plan:
    share = (tolerance or 0.0) / math.sqrt(2)  # Giles gives half of ε² to the bias and half to the variance
    measured = pilot.refine(share, _REFINEMENT**_DEEPEST if tolerance else DEFAULT_STEPS["mlmc"])
    steps, variances = [level.steps for level in measured], [level.variance for level in measured]
    while tolerance and _constant(measured) / steps[-1] > share and steps[-1] <= 4**10:
        steps.append(steps[-1] * _REFINEMENT)
        variances.append(variances[-1] / _REFINEMENT)

    def ladder(base: int) -> list[tuple[int, int, float]]:
        finer = [(n, n // _REFINEMENT, v) for n, v in zip(steps, variances, strict=True) if n > base]
        return [(base, 0, pilot.measure(base, False, math.inf).variance), *finer]

    def cost(fine: int, coarse: int) -> float:
        return fine + coarse / 2 + 1  # the coarse twin draws no normals; the 1 is the payoff

    # The coarsest levels may cost more than they save, so the base is chosen too.
    chosen = min(map(ladder, (1, 4, 16)), key=lambda rows: sum(math.sqrt(v * cost(f, c)) for f, c, v in rows))
    ideal = np.sqrt([variance / cost(fine, coarse) for fine, coarse, variance in chosen])  # paths ∝ √(V/C)
    ideal = np.maximum(ideal / ideal.max(), 1 / np.array([f for f, _, _ in chosen]) / 256) if ideal.any() else ideal + 1
    needed = sum(v / n for (_, _, v), n in zip(chosen, ideal, strict=True)) / share**2 * ideal.min() if share else 1e9
    # Blocks must be numerous enough for a verdict, yet wide enough at the finest level to be vectorised.
    widest = min(256, 2e7 / (steps[-1] * pilot.step_work))
    paths = ideal / ideal.min() * max(min(needed / 256, widest), 32)
    levels = tuple((f, c, max(round(n / 32), 1) * 32) for (f, c, _), n in zip(chosen, paths.tolist(), strict=True))
    return Plan(levels, _pooled(measured)[0] / steps[-1], share or None)
