"""The directions in the noise that the payoffs depend on most, which get the best Sobol coordinates."""

import math

import numpy as np

from engine.analysis.paths import noises_of, payoffs_along
from engine.kernels.random.brownian import cells_for, increments
from engine.language.equation import Equation
from engine.methods.multilevel.levels import work_of

_GRADIENTS, _MOST_REFLECTIONS = 32, 4  # each reflection costs a pass over the normals, and a fifth rarely pays
_WIDER, _NUDGE = 1.2, 0.02  # in standard deviations: where gradients are taken, and their finite difference
_WEAKEST = 0.02  # of the first direction's strength, and so 0.04% of its variance
_STEP_OVERHEAD = 1e5  # operations' worth of Python for each step


@np.errstate(all="ignore")
def principal_directions(
    equation: Equation, times: np.ndarray, bounds: np.ndarray, importance: np.ndarray, seed: int, work: float
) -> tuple[list[list[float]], np.ndarray] | None:
    """Reflections that take the first axes to the principal directions of the gradients, and a few paths' payoffs.

    None if that would take over `work` operations.
    """
    steps, noises, rng = len(times) - 1, noises_of(equation), np.random.default_rng(seed)
    cells = min(steps, cells_for(noises))
    size = cells * noises
    if work_of(equation).of(steps, _GRADIENTS * (size + 1), False) + _STEP_OVERHEAD * steps > work or not size:
        return None
    z = _WIDER * rng.standard_normal((size, 1, _GRADIENTS)) + _NUDGE * np.eye(size, size + 1, 1)[:, :, None]
    detail = rng.standard_normal((cells, steps // cells, noises, _GRADIENTS))
    detail = np.tile(detail - detail.mean(axis=1, keepdims=True), size + 1)
    normals = increments(z.reshape(size, -1), noises)[:, None] * math.sqrt(cells / steps) + detail
    payoffs = payoffs_along(equation, times, bounds, normals.reshape(steps, noises, -1)).reshape(
        -1, size + 1, _GRADIENTS
    )
    payoffs = payoffs[:, :, (np.abs(payoffs) < 1e140).all(axis=(0, 1))]
    gradients = np.hstack(list((payoffs[:, 1:] - payoffs[:, :1]) * importance[:, None, None]))
    if not gradients.any():
        return [], payoffs[:, 0] if payoffs.size else np.zeros((len(payoffs), 1))
    axes, strengths, _ = np.linalg.svd(gradients, full_matrices=False)
    return _reflections(axes[:, strengths > _WEAKEST * strengths[0]][:, :_MOST_REFLECTIONS]), payoffs[:, 0]


def _reflections(axes: np.ndarray) -> list[list[float]]:
    """Householder's unit normals. The product of their reflections takes axis k to ± column k of `axes`."""
    reflections = []
    for k in range(axes.shape[1]):
        normal = np.where(np.arange(len(axes)) < k, 0.0, axes[:, k])
        normal[k] += math.copysign(np.linalg.norm(normal), normal[k])
        normal /= np.linalg.norm(normal)
        axes = axes - 2 * np.outer(normal, normal @ axes)
        reflections.append(normal.tolist())
    return reflections
