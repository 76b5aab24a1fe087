"""From settings to a sampler, and how its blocks are grouped into batches."""

import json
import math
import threading
import time
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from engine import limits
from engine.errors import SettingError, shown
from engine.formulas.equation import Equation
from engine.kernels import samplers
from engine.kernels.layout import COUNTS_SHAPE
from engine.kernels.samplers import Sampler
from engine.settings.method import BIASED, SWITCHING, Method, gamma_law
from engine.settings.problem import Problem, axes_of, equation_of
from engine.statistics.laws import expected_switches, no_switch_probability

Levels = tuple[tuple[int, int, int], ...]  # for each: steps, steps of the coarse twin or 0, and paths in a block
_BATCH_WORK = 4e7  # some ten milliseconds
_rooms = threading.local()


class Recipe(NamedTuple):
    """All that decides a block's digits, small enough to send with every task."""

    problem: str  # these two are JSON
    method: str
    particles: int
    levels: Levels
    seed: int

    @property
    def block_paths(self) -> int:
        return sum(paths for _, _, paths in self.levels) or self.particles


class Batch(NamedTuple):
    """The outcome of consecutive blocks. Counts are mostly zeros, so only the others travel."""

    values: np.ndarray
    places: np.ndarray
    numbers: np.ndarray
    core_seconds: float
    seconds: float

    @property
    def counts(self) -> np.ndarray:
        counts = np.zeros(COUNTS_SHAPE)
        counts.flat[self.places] = self.numbers
        return counts


def make_recipe(problem: Problem, method: Method, seed: int, levels: Levels = ()) -> Recipe:
    particles = 0 if levels else _particles(equation_of(problem), method)
    return Recipe(json.dumps(problem.values()), json.dumps(method.values()), particles, levels, seed)


def step_work(equation: Equation, weighted: bool) -> float:
    """Roughly the operations in one step of one path. It depends on no clock, so batches are the same everywhere."""
    d = equation.dim
    mixed = int(np.count_nonzero(equation.mixing)) - d
    work = len(equation.coefficients.code) + (40 if weighted else 15) * d
    if equation.full:
        return work + 3 * d**3 * (weighted or mixed > 0)
    return work + mixed * (5 if weighted else 1)


def path_work(equation: Equation, method: Method) -> float:
    steps = 1 + expected_switches(*gamma_law(method), equation.horizon) if method.method in SWITCHING else 2
    copies = 1 if method.method in SWITCHING and method.resampling == "off" else 3
    return copies * steps * step_work(equation, True) + 3 * len(equation.payoff.code)


def block_work(equation: Equation, method: Method, recipe: Recipe) -> float:
    if not recipe.levels:
        return recipe.particles * path_work(equation, method)
    step, last = step_work(equation, False), len(equation.payoff.code)
    return sum(paths * ((fine + coarse) * step + last) for fine, coarse, paths in recipe.levels)


def _particles(equation: Equation, method: Method) -> int:
    width = equation.dim**2 if equation.full else equation.dim
    if method.particles:
        most = int(min(limits.BLOCK_NUMBERS / width, limits.BLOCK_WORK / path_work(equation, method)))
        if method.particles > most:
            raise SettingError(
                "particles",
                f"particles cannot be {method.particles:,} in a problem this large. Use at most {most:,}.",
            )
        return method.particles
    affordable = min(2e8 / path_work(equation, method), 2**17 / width)
    return min(64 if method.resampling == "space" else 4096, 2 ** int(math.log2(max(affordable, 16))))


def refuse_hopeless(problem: Problem, method: Method) -> None:
    if problem.derivative and method.method in BIASED:
        raise SettingError(
            "derivative",
            f"derivative = {shown(problem.derivative)} does not apply to method {method.method}. "
            "Use gamma, exponential or lookahead.",
        )
    if method.method not in SWITCHING:
        return
    law = (*gamma_law(method), problem.horizon)
    switches = expected_switches(*law)
    if switches > limits.MEAN_SWITCHES or no_switch_probability(*law) < 1e-9:
        gamma = method.method == "gamma"
        setting = f"kappa = {method.kappa:g}, theta = {method.theta:g}" if gamma else f"rate = {method.rate:g}"
        better = f"kappa = 0.5 and theta = {2.5 * problem.horizon:g}" if gamma else f"rate = {0.4 / problem.horizon:g}"
        raise SettingError(
            "theta" if gamma else "rate",
            f"With {setting} and horizon = {problem.horizon:g}, a path switches {switches:,.1f} times on average "
            f"(E[N_T]) and the few that switch less carry the answer, so the run is hopeless. Try {better}.",
        )


@lru_cache(maxsize=64)
def _sampler(unseeded: Recipe) -> Sampler:
    problem, method = Problem(**json.loads(unseeded.problem)), Method(**json.loads(unseeded.method))
    equation, axes = equation_of(problem), axes_of(problem)
    if unseeded.levels:
        return samplers.euler_sampler(equation, unseeded.levels)
    if method.method == "lookahead":
        return samplers.lookahead_sampler(equation, axes, unseeded.particles, method.kappa)
    kappa, theta = gamma_law(method)
    rho = max(1 - kappa, 0.0) if method.rho is None else method.rho
    return samplers.switching_sampler(
        equation, axes, unseeded.particles, kappa, theta, method.resampling, rho, method.antithetic
    )


def sampler_of(recipe: Recipe) -> Sampler:
    return _sampler(recipe._replace(seed=0))


def _room(sampler: Sampler) -> Any:
    """Each thread keeps its last working memory, which would cost more to allocate than a block does to run."""
    key = (sampler.new_room, sampler.shape)
    if getattr(_rooms, "key", None) != key:
        _rooms.room, _rooms.key = sampler.new_room(sampler.shape), key
    return _rooms.room


def warm_up(recipe: Recipe) -> None:
    """Compile the recipe's kernel, or load it from the cache."""
    sampler = sampler_of(recipe)
    sampler.run(sampler.new_room(sampler.shape._replace(particles=1)), 0, 0, 0)


def run_batch(recipe: Recipe, blocks: range) -> Batch:
    sampler = sampler_of(recipe)
    started, core_started = time.perf_counter(), time.thread_time()
    values, counts = sampler.run(_room(sampler), recipe.seed, blocks.start, len(blocks))
    places = np.flatnonzero(counts).astype(np.uint16)
    return Batch(values, places, counts.flat[places], time.thread_time() - core_started, time.perf_counter() - started)


def batch_limit(work: float) -> int:
    return 2 ** int(math.log2(min(max(_BATCH_WORK / work, 1), 4096)))


def batches(first: int, last: int, limit: int) -> Iterator[range]:
    """Batches start small, so that a first estimate comes at once, and end at block counts fixed by `limit`.

    Stopping rules are checked only at those ends, so a run stops at the same block on any number of threads.
    """
    while first < last:
        size = min(2 ** max(first.bit_length() - 4, 1), limit)
        end = min((first // size + 1) * size, last)
        yield range(first, end)
        first = end
