"""σ and the payoff along a line through the start, for the picture beside the controls."""

from typing import NamedTuple

import numpy as np

from engine.analysis.trials import trial_paths
from engine.kernels.pointwise import coefficients_at, payoff_at
from engine.settings.problem import Problem, equation_of
from engine.transforms.forms import in_new_variables


class Profiles(NamedTuple):
    variable: str  # x, or y once it has been changed
    x: np.ndarray  # the first coordinate
    sigma: np.ndarray  # σ's first entry at t = 0
    late_sigma: np.ndarray  # and at the horizon
    payoff: np.ndarray


def profiles(problem: Problem, transform: bool = False) -> Profiles:
    """The first coordinate moves with all that start where it does, or alone if the payoff is flat that way."""
    given = equation_of(problem)
    equation = in_new_variables(given) if transform else given
    reach = 1.3 * np.abs(trial_paths(equation, 16)[:, 1] - equation.x0[0]).max() or 1.0
    offsets = np.linspace(-1, 1, 161) * float(f"{reach:.0e}")
    for direction in (1.0 * (equation.x0 == equation.x0[0]), np.eye(problem.dim)[0]):
        x = equation.x0[:, None] + np.outer(direction, offsets)
        payoff = payoff_at(equation, x)
        if (payoff != payoff[0]).any():
            break
    early, late = (coefficients_at(equation, t, x)[1][0] for t in (0.0, problem.horizon))
    scale = 1.0 if equation.full else equation.mixing[0, 0]
    return Profiles("y" if equation.changed else "x", x[0], scale * early, scale * late, payoff)
