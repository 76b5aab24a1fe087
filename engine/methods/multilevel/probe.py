"""The levels' own programs as a function of the leading normals, for a pilot to take gradients and scan lines."""

import math
from collections.abc import Iterable

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.stiffness import stiffness_of
from engine.kernels.pointwise import run_program
from engine.kernels.random.brownian import increments
from engine.language.equation import Equation
from engine.methods.multilevel.thresholds import PILOT
from engine.programs.jumps import LATE_JUMPS
from engine.programs.milstein import milstein_of
from engine.programs.path import dates_among
from engine.programs.smoothing import FARTHEST
from engine.programs.table import PathPrograms

LINE = np.linspace(-FARTHEST, FARTHEST, 73)


def noises_of(equation: Equation) -> int:
    return milstein_of(within_domain(equation)).mixing.shape[1]


def observed(
    equation: Equation,
    programs: PathPrograms,
    times: np.ndarray,
    normals: Iterable[np.ndarray],
    paths: int,
    period: int,
) -> np.ndarray:
    """From a single pass, as (output, path). Each step's normals are (noise, path). Other draws have this period."""
    equation, rng = within_domain(equation), np.random.default_rng(1)
    jumps = min(len(times) + LATE_JUMPS, PILOT.probe_jumps)
    layout, (own,), pool, *_ = programs.bounded(stiffness_of(equation).bounds, jumps)
    mixing, table, d = milstein_of(equation).mixing, np.zeros((layout.pool + len(pool), paths)), layout.size
    for row, uniform in enumerate(pool, layout.pool):
        table[row] = np.tile((rng.random if uniform else rng.standard_normal)(period), paths // period)
    table[: own.size] = run_program(own.start, own.size, equation.horizon, table)
    steps = zip(times.tolist(), np.diff(times).tolist(), dates_among(equation, times), normals, strict=False)
    for start, h, date, z in steps:
        if 0 <= date < len(own.keep) and len(kept := range(*own.kept[date : date + 2])):
            table[kept] = run_program(own.keep[date], len(kept), equation.horizon - start, table)
        table[d], table[d + 1 : d + 1 + layout.noises] = h, mixing * math.sqrt(h) @ z
        for row in range(d + 1 + layout.noises, d + 1 + layout.inputs):
            table[row] = np.tile(rng.exponential(size=period), paths // period)
        table[: own.size] = run_program(own.step, own.size, equation.horizon - start - h / 2, table)
    return run_program(own.observe, own.outputs, 0.0, table)


class Probe:
    """A point is `size` normals, in the order of the Sobol coordinates. The noise within a cell is random."""

    def __init__(self, equation: Equation, times: np.ndarray, cells: int, seed: int) -> None:
        self.equation, self.times, self.cells, self.noises = equation, times, cells, noises_of(equation)
        self.size, self.rng = cells * self.noises, np.random.default_rng(seed)

    def points(self, count: int, spread: float) -> np.ndarray:
        return spread * self.rng.standard_normal((self.size, count))

    @np.errstate(all="ignore")
    def moved(self, programs: PathPrograms, points: np.ndarray, moves: np.ndarray, alike: bool = False) -> np.ndarray:
        """What is observed after each move from each point, as (output, move, point). NaN where that is no number.

        Paths that are `alike` have no noise within a cell, and share all their other draws.
        """
        steps, count = len(self.times) - 1, points.shape[1]
        z = (points[:, None] + moves[:, :, None]).reshape(self.size, -1)
        within = (not alike) * self.rng.standard_normal((self.cells, steps // self.cells, self.noises, count))
        within -= within.mean(axis=1, keepdims=True)
        cells = increments(z, self.noises) * math.sqrt(self.cells / steps)
        normals = (
            cell + np.tile(step, moves.shape[1]) for cell, own in zip(cells, within, strict=True) for step in own
        )
        found = observed(self.equation, programs, self.times, normals, z.shape[1], 1 if alike else count)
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
