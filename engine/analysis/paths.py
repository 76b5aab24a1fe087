"""Paths by Milstein's step, for code outside the kernels."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.grid import grid_of, grid_times
from engine.analysis.stiffness import stiffness_of
from engine.errors import SettingError
from engine.kernels.pointwise import coefficients_at, payoffs_at, run_program
from engine.language.equation import Equation
from engine.programs.milstein import milstein_of
from engine.programs.path import dates_among, observing


def noises_of(equation: Equation) -> int:
    return milstein_of(within_domain(equation)).mixing.shape[1]


def walk(
    equation: Equation, times: np.ndarray, bounds: np.ndarray, normals: Iterable[np.ndarray]
) -> Iterator[np.ndarray]:
    """The paths at each time after the start, as (coordinate, path). Each step's normals are (noise, path)."""
    milstein, d = milstein_of(within_domain(equation)), equation.dim
    step, x = milstein.bounded(bounds), equation.x0[:, None]
    for start, h, z in zip(times.tolist(), np.diff(times).tolist(), normals, strict=False):
        table = np.empty((d + 1 + len(milstein.mixing), z.shape[1]))
        table[:d], table[d], table[d + 1 :] = x, h, milstein.mixing * math.sqrt(h) @ z
        yield (x := run_program(step, d, equation.horizon - start - h / 2, table))


def payoffs_along(
    equation: Equation, times: np.ndarray, bounds: np.ndarray, normals: Iterable[np.ndarray]
) -> np.ndarray:
    """As (payoff, path)."""
    keep, rows, observe = observing(equation, equation.dim)
    kept: list[np.ndarray] = []
    for date, x in zip(dates_among(equation, times)[1:], walk(equation, times, bounds, normals), strict=False):
        if date >= 0:
            kept.append(run_program(keep.nth(date), rows[date + 1] - rows[date], 0.0, np.vstack([x, *kept])))
    return run_program(observe, len(equation.payoffs), 0.0, np.vstack([x, *kept]))


@np.errstate(all="ignore")
def stays_finite(equation: Equation) -> bool:
    """Whether a thousand paths, with fine steps and strong noise, find every formula finite."""
    equation, rng = within_domain(equation), np.random.default_rng(0)
    try:
        grid = grid_of(equation)
    except SettingError:
        return False
    times, x = grid_times(grid.knots, max(4 * grid.steps, 256)), equation.x0[:, None]
    if len(times) > 2**13 or not np.isfinite(np.vstack(coefficients_at(equation, 0.0, x))).all():
        return False
    normals = (1.2 * rng.standard_normal((noises_of(equation), 1000)) for _ in times)
    (x,) = deque(walk(equation, times, stiffness_of(equation).bounds, normals), maxlen=1)
    return bool(np.isfinite(x).all() and np.isfinite(payoffs_at(equation, x)).all())
