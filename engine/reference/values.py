"""A problem's true value, where one is stored or can be solved for."""

from functools import cache
from typing import NamedTuple

from engine.findings import Finding, objection
from engine.graph.program import stacked
from engine.reference.finite_differences import solve
from engine.settings.presets import presets
from engine.settings.problem import Problem, equation_of, question_of

_MANY = 3  # margins


class Reference(NamedTuple):
    value: float
    error: float
    source: str


def identity(problem: Problem) -> tuple[object, ...]:
    """Equal only for problems that compute the same thing, however their formulas are spaced or named."""
    equation = equation_of(problem)
    arrays = (*equation.coefficients[:2], *stacked(equation.payoff_programs)[:2], equation.x0, equation.mixing)
    return equation.horizon, question_of(problem).axes, *((array + 0.0).tobytes() for array in arrays)


@cache
def _stored(name: str) -> dict[tuple[object, ...], Reference]:
    entry = presets()[name]
    problems = ((Problem.from_preset(name, derivative=axes), truth) for axes, truth in entry.truths.items())
    return {identity(problem): Reference(*truth, entry.source) for problem, truth in problems}


def stored_reference(problem: Problem) -> Reference | None:
    key = identity(problem)
    # Building every preset would take longer than many a run, so the likely ones come first, and few others.
    alike = [name for name, entry in presets().items() if entry.problem.get("horizon") == problem.horizon]
    if problem.model:
        models = [name for name, entry in presets().items() if "model" in entry.problem]
        alike = sorted(models, key=lambda name: presets()[name].problem["model"].rstrip() != problem.model) + alike
    return next((_stored(name)[key] for name in alike if key in _stored(name)), None)


def solved_reference(problem: Problem, coarsening: int = 1) -> Reference | None:
    if problem.dim > 1:
        return None
    solution = solve(equation_of(problem), 0, coarsening)[len(question_of(problem).axes)]
    return Reference(*solution, "finite differences") if solution else None


def reference(problem: Problem) -> Reference | None:
    return stored_reference(problem) or solved_reference(problem)


def disagreement(problem: Problem, estimate: float, margin: float) -> Finding | None:
    """An objection, if the estimate is many margins from a known value."""
    margin += 1e-12 * abs(estimate)
    if (truth := stored_reference(problem)) is None:
        # The full solution takes longer than many a run, and agreeing with a rough one rules out such a gap.
        rough = solved_reference(problem, coarsening=8)
        if problem.dim > 1 or (rough and abs(estimate - rough.value) <= (_MANY - 1) * margin):
            return None
    if (found := truth or solved_reference(problem)) is None or abs(estimate - found.value) <= _MANY * (
        margin + found.error
    ):
        return None
    gap = f"{abs(estimate - found.value):.2g} apart, where the run's margin is {margin:.2g}"
    if truth:
        message = f"The estimate and the true value, {found.value:.7g}, are {gap}. The run has missed something."
        return objection("stored_value", message)
    return objection(
        "finite_differences",
        f"The estimate disagrees with a finite-difference solution, {found.value:.7g}: the two are {gap}. Either "
        "may be at fault, so trust neither until another method agrees with one of them.",
    )


def distance(estimate: float, std_error: float, truth: Reference) -> float:
    """In standard errors, allowing for the reference's own."""
    return abs(estimate - truth.value) / max((std_error**2 + truth.error**2) ** 0.5, 1e-300)


def errors_off(estimate: float, std_error: float, truth: Reference) -> str:
    off = distance(estimate, std_error, truth)
    return f"{off:.1f} errors off" if off < 100 else "over 100 errors off"
