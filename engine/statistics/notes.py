"""What can be said about a run before it starts."""

from typing import NamedTuple

import numpy as np

from engine.formulas.equation import Equation
from engine.kernels.model import point_text
from engine.settings.method import BIASED, Method, gamma_law
from engine.settings.problem import Problem, equation_of
from engine.statistics.survey import Survey


class Remarks(NamedTuple):
    objections: tuple[str, ...] = ()  # each makes the result unreliable, however it looks
    notes: tuple[str, ...] = ()


def _near(point: np.ndarray) -> str:
    return "near " + point_text(point[0], np.where(np.abs(point[1:]) < 1e-9, 0.0, point[1:]))


def remarks(problem: Problem, method: Method, found: Survey | None) -> Remarks:
    equation = equation_of(problem)
    unused = sorted(set(problem.parameters) - equation.used_parameters)
    notes = [f"No formula uses the parameter {name}, so it changes nothing." for name in unused]
    if method.method in BIASED or found is None:
        return Remarks((), tuple(notes))
    objections, law_notes = _about_law(equation, method)
    if found.sigma_jump is not None:
        objections.append(
            f"σ jumps {_near(found.sigma_jump)}, so the weights are not integrable and the estimate may be wrong "
            "at any number of paths. Smooth the jump with tanh, or use method mlmc."
        )
    if found.sigma_zero is not None:
        objections.append(
            f"σ passes through zero or is singular {_near(found.sigma_zero)}, and the weights divide by it. "
            "Keep it away from zero, or use method mlmc."
        )
    elif found.small_sigma is not None:
        notes.append(
            f"σ is close to zero or singular {_near(found.small_sigma)}, which the proof does not cover. "
            "Change variables (log x for a price), or check against method mlmc."
        )
    for what, point in (("σ jumps in time", found.sigma_time_jump), ("The drift jumps", found.drift_jump)):
        if point is not None:
            notes.append(f"{what} {_near(point)}, which the proof does not cover. Check against method mlmc.")
    if found.payoff_jump is not None:
        notes.append("The payoff jumps, which the proof does not cover. Method lookahead copes best with that.")
    return Remarks(tuple(objections), (*notes, *law_notes))


def _about_law(equation: Equation, method: Method) -> tuple[list[str], list[str]]:
    kappa = gamma_law(method)[0]
    objections, notes = [], []
    # Short steps carry weights of order 1/δ (1/√δ if σ is constant), and a large κ almost never draws them.
    if not equation.frozen and kappa > (2 if "sigma" in equation.constant else 1):
        objections.append(
            f"With κ = {kappa:g} short steps are hardly ever drawn, so the variance is infinite and the error bar "
            "cannot see it. Use κ of 0.5 or less."
        )
    elif method.method == "exponential":
        notes.append("No proof gives exponential times a finite variance. Use method gamma with κ of 0.5 or less.")
    elif kappa > 0.5:
        notes.append(f"The variance is proved finite only for κ up to 0.5, and κ is {kappa:g}.")
    if not method.antithetic:
        notes.append("The proof of finite variance needs the antithetic last step, which is switched off.")
    return objections, notes
