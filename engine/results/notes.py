"""Notes on settings that were probably meant otherwise."""

from collections.abc import Iterator

from engine.findings import Finding, advise, note
from engine.graph import program as op
from engine.settings.method import CORRELATION_HINT, Method
from engine.settings.problem import Problem, horizon_was_given, question_of, unused_parameters


def about_settings(problem: Problem, method: Method) -> Iterator[Finding]:
    question = question_of(problem)
    yield from question.system.doubts
    yield from (note("reading", text) for text in question.system.notes)
    parameters = {} if problem.model else problem.parameters  # a model has notes of its own
    for name in (unused := unused_parameters(problem) if parameters else []):
        meant = CORRELATION_HINT if name == "rho" and problem.dim > 1 else ""
        yield note("unused_number", f"No formula uses the parameter {name}, so it changes nothing. {meant}".strip())
    system = question.system
    used = [*system.dynamics, system.horizon, *system.payoffs, *(output.value for output in system.outputs)]
    for name in (
        idle := [each for each in system.variables if isinstance(each, str) and not system.depends(used, each)]
    ):
        yield note("idle_derivative", f"No equation or payoff uses {name}, so the derivative in it is exactly 0.")
    if system.graph.parts(system.payoffs, *op.ALONG_THE_PATH):
        if all(equation.are_constant(equation.payoffs) for equation in question.equations):
            yield note("decided_at_start", "The start already decides the payoff, so this answer is exact.")
    elif not idle and all(equation.are_constant(equation.payoffs) for equation in question.equations):
        named = [name for name in parameters if name not in unused]
        yield note(
            "constant_payoff",
            "The payoff does not depend on the state, so there is nothing random to average."
            + (f" If {' or '.join(named[:3])} is meant to be the state, write x in its place." if named else ""),
        )
    if parameters.get("T", problem.horizon) != problem.horizon and not horizon_was_given(problem):
        message = f"T = {parameters['T']:g} is only a parameter, and the run goes to the default horizon of"
        remedy = advise("If T is the horizon, add --horizon T.", horizon="T")
        yield note("default_horizon", f"{message} {problem.horizon:g}.", remedy)
    if method.rho is not None and problem.dim > 1 and problem.correlation is None and not problem.model:
        message = f"rho = {method.rho:g} only tunes the resampling, and the noises are independent."
        yield note("rho_is_no_correlation", f"{message} {CORRELATION_HINT}")
