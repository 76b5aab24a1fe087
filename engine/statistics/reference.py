"""A problem's true value, where one is stored or can be solved for."""

import json
from functools import cache, lru_cache
from typing import NamedTuple

from engine.settings.presets import presets
from engine.settings.problem import Problem, axes_of, equation_of
from engine.statistics.finite_differences import Solution, solve


class Reference(NamedTuple):
    value: float
    error: float
    source: str


def identity(problem: Problem) -> tuple[object, ...]:
    """Equal only for problems that compute the same thing, however their formulas are spaced or named."""
    equation = equation_of(problem)
    arrays = (*equation.coefficients[:2], *equation.payoff[:2], equation.x0, equation.mixing)
    return equation.horizon, axes_of(problem), *((array + 0.0).tobytes() for array in arrays)


@cache
def _stored() -> dict[tuple[object, ...], Reference]:
    return {
        identity(Problem.from_preset(name, derivative=derivative)): Reference(*truth, preset.source)
        for name, preset in presets().items()
        for derivative, truth in preset.truths.items()
    }


def stored_reference(problem: Problem) -> Reference | None:
    return _stored().get(identity(problem))


@lru_cache(maxsize=64)
def _solutions(problem: str) -> list[Solution | None]:
    return solve(equation_of(Problem(**json.loads(problem))))


def solved_reference(problem: Problem) -> Reference | None:
    if problem.dim > 1:
        return None
    solution = _solutions(json.dumps(problem.values() | {"derivative": ""}))[len(axes_of(problem))]
    return Reference(*solution, "finite differences") if solution else None


def reference(problem: Problem) -> Reference | None:
    return stored_reference(problem) or solved_reference(problem)


def distance(estimate: float, std_error: float, truth: Reference) -> float:
    """In standard errors, allowing for the reference's own."""
    return abs(estimate - truth.value) / max((std_error**2 + truth.error**2) ** 0.5, 1e-300)


def errors_off(estimate: float, std_error: float, truth: Reference) -> str:
    off = distance(estimate, std_error, truth)
    return f"{off:.1f} errors off" if off < 100 else "over 100 errors off"
