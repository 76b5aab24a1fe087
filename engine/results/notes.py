"""What can be said about a run, beyond its numbers."""

from typing import NamedTuple

import numpy as np

from engine.analysis.existence import why_no_mean
from engine.kernels.dynamics import point_text
from engine.settings.method import CORRELATION_HINT, Method
from engine.settings.problem import Problem, equation_of, horizon_was_given


class Remarks(NamedTuple):
    objections: tuple[str, ...] = ()  # each makes the result unreliable, however it looks
    notes: tuple[str, ...] = ()

    def joined(self, other: "Remarks") -> "Remarks":
        return Remarks(*(tuple(dict.fromkeys(ours + theirs)) for ours, theirs in zip(self, other, strict=True)))


def near(problem: Problem, point: np.ndarray) -> str:
    return "near " + point_text(equation_of(problem), point[0], np.where(np.abs(point[1:]) < 1e-9, 0.0, point[1:]))


def about_settings(problem: Problem, method: Method) -> Remarks:
    """What holds whatever the method, and what was probably meant otherwise."""
    equation, hopeless = equation_of(problem), why_no_mean(equation_of(problem))
    notes = list(equation.notes)
    parameters = {} if problem.model else problem.parameters  # a model has notes of its own
    for name in sorted(set(parameters) - equation.used_parameters):
        meant = CORRELATION_HINT if name == "rho" and problem.dim > 1 else ""
        notes.append(f"No formula uses the parameter {name}, so it changes nothing. {meant}".strip())
    if "payoff" in equation.constant:
        named = [name for name in parameters if name in equation.used_parameters]
        notes.append(
            "The payoff does not depend on the state, so there is nothing random to average."
            + (f" If {' or '.join(named[:3])} is meant to be the state, write x in its place." if named else "")
        )
    if parameters.get("T", problem.horizon) != problem.horizon and not horizon_was_given(problem):
        notes.append(
            f"T = {problem.parameters['T']:g} is only a parameter, and the run goes to the default horizon of "
            f"{problem.horizon:g}. If T is the horizon, add --horizon T."
        )
    if method.rho is not None and problem.dim > 1 and problem.correlation is None and not problem.model:
        notes.append(
            f"rho = {method.rho:g} only tunes the resampling, and the noises are independent. {CORRELATION_HINT}"
        )
    return Remarks((hopeless,) if hopeless else (), tuple(notes))
