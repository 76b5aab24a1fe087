"""Whether the model's own paths ever meet a formula that fails."""

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.grid import grid_of, grid_times
from engine.analysis.walk import noises_of, observed
from engine.errors import SettingError
from engine.kernels.pointwise import coefficients_at
from engine.language.equation import Equation
from engine.programs.path import state_programs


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
    return bool(np.isfinite(observed(equation, state_programs(equation), times, normals)).all())
