"""A problem's true value, where one is stored or can be solved for."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from engine.analysis.scales import with_centres
from engine.findings import Finding, objection
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.kernels.pointwise import formula_at
from engine.language.equation import Equation
from engine.language.question import Question
from engine.reference.finite_differences import solve
from engine.settings.presets import presets
from engine.settings.problem import Problem, question_of
from engine.words import roughly

_MANY = 3  # margins


class Reference(NamedTuple):
    value: float
    error: float
    source: str


def _arrays(program: op.Program) -> tuple[np.ndarray, ...]:
    return program.code, program.constants, program.tables


def _identity(equation: Equation, k: int) -> tuple[object, ...]:
    graph, axes = equation.graph, equation.axes(k)
    if axes is None or not equation.is_plain:  # its programs leave something out, so the whole graph counts
        values = [*equation.sde.formulas, equation.payoffs[k]]
        copy = Graph()
        places = [copy.copy_in(graph, [value]) for value in values]
        operations = [
            each._replace(first=each.first.packed.tobytes()) if each.code in op.LOOKUPS else each
            for each in copy.operations
        ]
        resets = [(each.is_dated, *each.values) for each in equation.resets]
        shape = operations, places, list(map(list, equation.sde.sigma)), equation.orders[k], equation.walls, resets
        return equation.horizon, str(shape), equation.noise.mixing.tobytes()
    arrays = (*_arrays(equation.coefficients), *_arrays(equation.payoff_programs[k]), equation.x0, equation.mixing)
    return equation.horizon, axes, *((array + 0.0).tobytes() for array in arrays)


def identity(problem: Problem) -> tuple[object, ...]:
    """Equal only for problems that compute the same thing, however their formulas are spaced or named."""
    question = question_of(problem)
    formulas = ((*_arrays(each.program), each.means, each.numbers) for each in question.formulas)
    means = (_identity(*mean) for mean in question.means)
    return *means, *(array.tobytes() for arrays in formulas for array in arrays)


@cache
def _stored(name: str) -> dict[tuple[object, ...], Reference]:
    entry, found = presets()[name], {}
    for derivative, truth in entry.truths.items():
        question = question_of(Problem.from_preset(name, derivative=derivative))
        found[_identity(*question.means[0])] = Reference(*truth, entry.source)
    return found


def _stored_mean(question: Question, mean: int) -> Reference | None:
    equation, k = question.means[mean]
    key = _identity(equation, k)
    # Building every preset would take longer than many a run, so the likely ones come first, and few others.
    alike = [name for name, entry in presets().items() if entry.problem.get("horizon") == equation.horizon]
    if equation.names:
        models = {name: entry.problem["model"] for name, entry in presets().items() if "model" in entry.problem}
        alike = [name for name, text in models.items() if f"d{equation.names[0]}" in text] + list(models) + alike
    return next((_stored(name)[key] for name in alike if key in _stored(name)), None)


def _solved_mean(question: Question, mean: int, coarsening: int = 1) -> Reference | None:
    equation, k = question.means[mean]
    if equation.dim > 1 or not equation.is_a_diffusions_end or (axes := equation.axes(k)) is None:
        return None
    solution = solve(equation, k, coarsening)[len(axes)]
    return Reference(*solution, "finite differences") if solution else None


def _known_mean(question: Question, mean: int) -> Reference | None:
    return _stored_mean(question, mean) or _solved_mean(question, mean)


def _of_entry(question: Question, entry: int, find: Callable[[Question, int], Reference | None]) -> Reference | None:
    formula, point = question.entries[entry]
    if formula.slacks:  # its means depend on a run's pilot
        return None
    found = []
    for mean in formula.means[:, point]:
        if (known := find(question, mean)) is None:
            return None
        found.append(known)
    values, errors, sources = zip(*found, strict=True)
    value, *gradient = formula_at(formula, np.array(values)[:, None], [point])[:, 0].tolist()
    error = float(np.abs(gradient) @ errors)
    return Reference(value, error, sources[0]) if math.isfinite(value + error) else None


def entry_reference(question: Question, entry: int) -> Reference | None:
    return _of_entry(question, entry, _known_mean)


def reference(problem: Problem) -> Reference | None:
    """These three are of the problem's first entry."""
    return entry_reference(with_centres(question_of(problem)), 0)


def stored_reference(problem: Problem) -> Reference | None:
    return _of_entry(question_of(problem), 0, _stored_mean)


def solved_reference(problem: Problem) -> Reference | None:
    return _of_entry(with_centres(question_of(problem)), 0, _solved_mean)


def disagreement(question: Question, mean: int, estimate: float, margin: float) -> Finding | None:
    """An objection, if the estimate of a mean is many margins from a known value."""
    margin += 1e-12 * abs(estimate)
    if (truth := _stored_mean(question, mean)) is None:
        # The full solution takes longer than many a run, and agreeing with a rough one rules out such a gap.
        rough = _solved_mean(question, mean, coarsening=8)
        if rough and abs(estimate - rough.value) <= (_MANY - 1) * margin:
            return None
    found = truth or _solved_mean(question, mean)
    if found is None or abs(estimate - found.value) <= _MANY * (margin + found.error):
        return None
    gap = f"{roughly(abs(estimate - found.value))} apart, where the run's margin is {roughly(margin)}"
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
