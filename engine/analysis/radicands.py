"""Which square roots a time step may overshoot.

A model such as dv = (a − v)dt + √v dW never goes below 0, but a step of finite length can. That root should then
count as 0. A root that the model itself takes below 0 is a mistake, and must stay an error. The two differ at the
edge: in the first the noise dies there, and the drift does not point outwards.
"""

import math

import numpy as np

from engine.analysis.draws import extreme_landings
from engine.analysis.trials import rough_paths
from engine.graph.program import Program
from engine.kernels.pointwise import coefficients_at, run_program, sigma_matrices
from engine.language.equation import Equation, derived, radicands, with_lifted

_POINTS, _NEWTON_STEPS = 24, 30
_MOMENT = 1e-6  # of the horizon


@derived
@np.errstate(all="ignore")
def with_floored_roots(equation: Equation) -> Equation:
    if not (roots := radicands(equation)):
        return equation
    lifted = with_lifted(equation, roots)
    points = np.hstack(list(rough_paths(lifted, 8)))
    inside = run_program(equation.graph.assemble(roots), len(roots), equation.horizon - points[0], points[1:]) >= 0
    if not inside.all(axis=0).any():
        return equation
    points = points[:, inside.all(axis=0)]
    points = points[:, np.linspace(0, points.shape[1] - 1, _POINTS).astype(int)]
    kept = [
        root
        for root, at_start in zip(roots, inside[:, 0], strict=True)
        if at_start and _holds(equation, lifted, root, points)
    ]
    return with_lifted(equation, kept) if kept else equation


def _holds(equation: Equation, lifted: Equation, root: int, points: np.ndarray) -> bool:
    """Whether the model stays on the right side of this root's edge, as far as it can be found from `points`."""
    program, left = equation.graph.assemble([root]), equation.horizon - points[0]
    size = float(run_program(program, 1, left, points[1:]).max()) or 1.0
    if equation.draws and (run_program(program, 1, 0.0, extreme_landings(equation, points[0], points[1:])) < 0).any():
        return False
    x, found = _edge(program, equation.graph.coordinates([root]), left, points[1:], size)
    if not found.any():
        return False
    x, left, h = x[:, found], left[found], _MOMENT * equation.horizon
    drift, sigma = coefficients_at(lifted, equation.horizon - left, x)
    shocks = sigma_matrices(lifted, sigma).transpose(1, 2, 0) * math.sqrt(h)

    def around(moves: np.ndarray) -> np.ndarray:
        places = (x[:, None] + moves).reshape(len(x), -1)
        return run_program(program, 1, np.tile(left, moves.shape[1]), places).reshape(moves.shape[1:])

    here, up, down = run_program(program, 1, left, x)[0], around(shocks), around(-shocks)
    pushed = run_program(program, 1, left - h, x + drift * h)[0] - here + ((up + down) / 2 - here).sum(axis=0)
    quiet = np.abs(up - down).max(axis=0) <= 1e-3 * math.sqrt(_MOMENT) * size
    return bool((quiet & (pushed >= -1e-5 * _MOMENT * size)).all())


def _edge(
    program: Program, axes: list[int], left: np.ndarray, x: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method, from each point to just below 0, and whether it got there."""
    x, scales = x.copy(), np.abs(x).max(axis=1) + (np.abs(x).max(axis=1) == 0)
    nudges = np.hstack([np.zeros((len(x), 1)), np.diag(1e-6 * scales)[:, axes]])
    for _ in range(_NEWTON_STEPS):
        places = (x[:, None] + nudges[:, :, None]).reshape(len(x), -1)
        here, *beside = run_program(program, 1, np.tile(left, len(axes) + 1), places).reshape(len(axes) + 1, -1)
        found = (here < 0) & (here > -1e-9 * size)
        if not axes or (found | ~np.isfinite(here)).all():
            break
        slopes = (np.array(beside) - here) * 1e6
        x[axes] -= np.where(found, 0, scales[axes, None] * slopes * (here + 1e-10 * size) / (slopes**2).sum(axis=0))
    return x, found
