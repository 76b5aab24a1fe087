"""Paths as a function of their leading normals, for a pilot to take gradients and scan lines."""

import math

import numpy as np

from engine.analysis.walk import noises_of, observed
from engine.kernels.random.brownian import increments
from engine.language.equation import Equation
from engine.programs.table import PathPrograms

_NUDGE = 0.02  # standard deviations
LINE = np.linspace(-9, 9, 73)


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
        found = observed(self.equation, programs, self.times, normals, 1 if alike else count)
        found = found.reshape(-1, moves.shape[1], count)
        return np.where(np.abs(found) < 1e140, found, np.nan)

    def gradients(
        self, programs: PathPrograms, points: np.ndarray, alike: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values as (output, point), and their slopes as (output, normal, point), which are 0 where there are none."""
        found = self.moved(programs, points, _NUDGE * np.eye(self.size, self.size + 1, 1), alike)
        changes = (found[:, 1:] - found[:, :1]) / _NUDGE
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
