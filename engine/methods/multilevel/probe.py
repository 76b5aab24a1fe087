"""The levels' own programs as a function of the leading normals, for a pilot to take gradients and scan lines."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from engine.analysis.domain import within_domain
from engine.analysis.grid import grid_of, grid_times
from engine.analysis.stiffness import stiffness_of
from engine.kernels.pointwise import Runner, run_program
from engine.kernels.random.brownian import increments
from engine.language.equation import Equation
from engine.methods.multilevel.levels import sobol_mixing
from engine.methods.multilevel.thresholds import PILOT
from engine.programs.jumps import LATE_JUMPS
from engine.programs.milstein import milstein_of
from engine.programs.path import dates_among
from engine.programs.process import NORMAL, UNIFORM
from engine.programs.smoothing import FARTHEST
from engine.programs.table import PathPrograms

LINE = np.linspace(-FARTHEST, FARTHEST, 73)


def noises_of(equation: Equation) -> int:
    return sobol_mixing(within_domain(equation)).shape[1]


def bounds_of(equation: Equation) -> np.ndarray:
    """On each coordinate's move."""
    return np.full(equation.dim, np.inf) if equation.exact else stiffness_of(equation).bounds


def observed(
    equation: Equation,
    programs: PathPrograms,
    times: np.ndarray,
    normals: Iterable[np.ndarray],
    paths: int,
    period: int,
    leading: Iterable[np.ndarray] = (),
) -> np.ndarray:
    """From a single pass, as (output, path). Each step's normals are (noise, path).

    Other draws have this period, but for the first few, for which the `leading` normals stand.
    """
    equation, rng = within_domain(equation), np.random.default_rng(1)
    jumps = min(len(times) + LATE_JUMPS, grid_of(equation).jumps)
    layout, (own,), pool, _, _, laws, survivals = programs.bounded(bounds_of(equation), jumps)
    mixing, table, d = milstein_of(equation).mixing, np.zeros((layout.pool + len(pool), paths)), layout.size

    def drawn(law: float) -> np.ndarray:
        if law == UNIFORM:
            return np.tile(rng.random(period), paths // period)
        once = rng.standard_normal(period) if law == NORMAL else rng.standard_gamma(law, period)
        return np.tile(once, paths // period)

    for row, uniform in enumerate(pool, layout.pool):
        table[row] = drawn(UNIFORM if uniform else NORMAL)
    for row, (uniform, z) in enumerate(zip(pool, leading, strict=False), layout.pool):
        table[row] = ndtr(z).clip(1e-300, 1 - 1e-16) if uniform else z
    table[: own.size] = run_program(own.start, own.size, equation.horizon, table)
    step, normals, is_moving = Runner(own.step, own.size, table), iter(normals), True
    for start, h, date in zip(times.tolist(), np.diff(times).tolist(), dates_among(equation, times), strict=False):
        if 0 <= date < len(own.keep) and len(kept := range(*own.kept[date : date + 2])):
            table[kept] = run_program(own.keep[date], len(kept), equation.horizon - start, table)
        if is_moving:
            table[d], table[d + 1 : d + 1 + layout.noises] = h, mixing * math.sqrt(h) @ next(normals)
            for row, law in enumerate(laws, d + 1 + layout.noises):
                table[row] = drawn(law)
            table[: own.size] = step(equation.horizon - start - h / 2)
            is_moving = not survivals or bool(table[list(survivals)].any())
    return run_program(own.observe, own.outputs, 0.0, table)


def on_random_paths(
    equation: Equation,
    programs: PathPrograms,
    steps: int,
    paths: int,
    rng: Generator,
    leading: Iterable[np.ndarray] = (),
) -> np.ndarray:
    normals = (rng.standard_normal((noises_of(equation), paths)) for _ in range(steps))
    return observed(equation, programs, grid_times(grid_of(equation).knots, steps), normals, paths, paths, leading)


class Probe:
    """A point is `size` normals, in the order of the Sobol coordinates. The noise within a cell is random,
    and so is all of it after the cells, which cover one in `span` of the steps.
    """

    def __init__(self, equation: Equation, times: np.ndarray, cells: int, seed: int, span: int = 1) -> None:
        self.equation, self.times, self.cells, self.noises = equation, times, cells, noises_of(equation)
        self.size, self.rng, self.span = cells * self.noises, np.random.default_rng(seed), span

    def points(self, count: int, spread: float) -> np.ndarray:
        return spread * self.rng.standard_normal((self.size, count))

    @np.errstate(all="ignore")
    def moved(self, programs: PathPrograms, points: np.ndarray, moves: np.ndarray, alike: bool = False) -> np.ndarray:
        """What is observed after each move from each point, as (output, move, point). NaN where that is no number.

        Paths that are `alike` have no noise within a cell, and share all their other draws.
        """
        steps, count = (len(self.times) - 1) // self.span, points.shape[1]
        z = (points[:, None] + moves[:, :, None]).reshape(self.size, -1)

        def normals() -> Iterator[np.ndarray]:
            for cell in increments(z, self.noises) * math.sqrt(self.cells / steps):
                if alike or steps == self.cells:
                    yield from [cell] * (steps // self.cells)
                    continue
                within = self.rng.standard_normal((steps // self.cells, self.noises, count))
                yield from (cell + np.tile(step, moves.shape[1]) for step in within - within.mean(axis=0))
            while True:
                yield np.tile(self.rng.standard_normal((self.noises, count)), moves.shape[1])

        found = observed(self.equation, programs, self.times, normals(), z.shape[1], 1 if alike else count)
        found = found.reshape(-1, moves.shape[1], count)
        return np.where(np.abs(found) < 1e140, found, np.nan)

    def gradients(
        self, programs: PathPrograms, points: np.ndarray, alike: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values as (output, point), and their slopes as (output, normal, point), which are 0 where there are none."""
        found = self.moved(programs, points, PILOT.nudge * np.eye(self.size, self.size + 1, 1), alike)
        changes = (found[:, 1:] - found[:, :1]) / PILOT.nudge
        return found[:, 0], np.where(np.isnan(changes).any(axis=1, keepdims=True), 0, changes)

    def along(self, programs: PathPrograms, axis: np.ndarray, points: np.ndarray) -> np.ndarray:
        """With the normal along this axis at each place of the LINE, as (output, place, point)."""
        return self.moved(programs, points - np.outer(axis, axis @ points), np.outer(axis, LINE))


def unit(vectors: np.ndarray, axis: int = 0) -> np.ndarray:
    sizes = np.linalg.norm(vectors, axis=axis, keepdims=True)
    return vectors / np.where(sizes > 0, sizes, 1)


def aligned_sum(vectors: list[np.ndarray]) -> np.ndarray:
    """Each is turned round if it points against those before."""
    total = vectors[0]
    for vector in vectors[1:]:
        total = total + math.copysign(1, total @ vector) * vector
    return unit(total)
