"""What method lookahead works out once, before any block runs."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from engine.graph.ridge import NO_RIDGE, RAMP, STEP, Ridge
from engine.kernels.lookahead import LookaheadPlan
from engine.kernels.pointwise import coefficients_at, sigma_matrices
from engine.kernels.random.sobol import scrambled_points
from engine.language.equation import Equation

SOBOL_DIMENSIONS = 5  # beyond these, ordinary normals are as good and cheaper


def plan_lookahead(equation: Equation, axes: tuple[int, ...], particles: int, kappa: float) -> LookaheadPlan:
    drift, sigma = coefficients_at(equation, 0.0, equation.x0[:, None])
    profiles, directions, *numbers = map(np.array, zip(*(ridge[:-1] for ridge in equation.ridges), strict=True))
    most = max(len(ridge.bends) for ridge in equation.ridges)
    bends = np.array([np.pad(ridge.bends, ((0, most - len(ridge.bends)), (0, 0))) for ridge in equation.ridges])
    loadings = directions @ sigma_matrices(equation, sigma)[0]
    pairs = zip(equation.ridges, loadings, strict=True)
    openings = [_opening(equation, ridge, axes, drift[:, 0], loading) for ridge, loading in pairs]
    if not (closed := NO_RIDGE not in profiles):
        points, reflection = _sobol_points(min(1 + 2 * equation.dim, SOBOL_DIMENSIONS), particles), np.empty(0)
    else:
        points, reflection = _sobol_points(2, particles), _reflection(loadings[0])
    return LookaheadPlan(
        particles, kappa, points, reflection, closed, profiles, directions, np.column_stack([*numbers, openings]), bends
    )


@lru_cache(maxsize=4)
def _sobol_points(dimensions: int, particles: int) -> tuple[np.ndarray, np.ndarray]:
    """The points along a Z-shaped curve through (U, Z₁), and in their natural order.

    A digital shift only permutes the curve's cells, so the one sort serves every block.
    """
    points = scrambled_points(dimensions, math.ceil(math.log2(particles + 2)))
    first = points[:, :particles]
    digits = [(first[row] >> np.uint64(bit)) & np.uint64(1) for bit in range(63, 53, -1) for row in (0, 1)]
    return np.ascontiguousarray(first[:, np.lexsort(digits[::-1])]), points


def _reflection(loading: np.ndarray) -> np.ndarray:
    """Householder's reflection from the first axis to the line of `loading`."""
    if not loading[1:].any():
        return np.empty(0)
    normal = loading / np.abs(loading).max()
    normal[0] += math.copysign(np.linalg.norm(normal), normal[0])
    return normal / np.linalg.norm(normal)


def _opening(equation: Equation, ridge: Ridge, axes: tuple[int, ...], drift: np.ndarray, loading: np.ndarray) -> float:
    """The mean payoff with the coefficients frozen at the start, or its derivative in x₀."""
    horizon = equation.horizon
    mean = ridge.direction @ (equation.x0 + drift * horizon) + ridge.offset
    spread = np.linalg.norm(loading) * math.sqrt(horizon)
    with np.errstate(all="ignore"):
        z = mean / spread
        density = np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * spread)
        if ridge.profile == RAMP:
            derivatives = (mean * ndtr(z) + spread * spread * density + _bent(ridge, mean, spread), ndtr(z), density)
        elif ridge.profile == STEP:
            derivatives = (ndtr(z), density, -z * density / spread)
        else:
            derivatives = np.exp(-spread * spread / 2) * np.array([np.cos(mean), -np.sin(mean), -np.cos(mean)])
    slope = ridge.scale * ridge.direction[list(axes)].prod()
    return float(slope * derivatives[len(axes)] + (0.0 if axes else ridge.shift))


def _bent(ridge: Ridge, mean: float, spread: float) -> float:
    """The mean of what a ramp's bends add. No derivative is taken of a ramp that has any."""
    z = (mean - ridge.bends[:, 0]) / spread
    squares = (z * z + 1) * ndtr(z) + z * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return float(ridge.bends[:, 1] @ squares * spread**2 / 2)
