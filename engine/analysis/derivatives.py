"""Derivatives that the paths would get wrong, for a reason that only the numbers show, and not the formulas' shape."""

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.rough import on_rough_paths
from engine.analysis.survey import rough_paths, survey_of
from engine.errors import NoTangentError, SettingError
from engine.findings import advise
from engine.graph import program as op
from engine.graph.growth import divisors
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation, derived
from engine.language.question import Question
from engine.programs.path import smoothing_of
from engine.programs.table import Task, programs_of

_PATHS, _STRESS = 256, 1.5
_TIED, _FLAT = 1e-12, 1e-9  # shares of a quantity and of a derivative that may be mere rounding


@derived
@np.errstate(all="ignore")
def check_derivatives(equation: Equation) -> None:
    if any(equation.orders):
        _refuse_ties(equation)
        _refuse_poles(equation)


def narrower_sweep(question: Question) -> SettingError | None:
    """The error for a sweep that has its derivatives at only some of its points. It advises keeping those."""
    if not (sweep := question.sweep) or len(question.equations) == 1:
        return None
    reasons = {}
    for point, equation in enumerate(question.equations):
        try:
            check_derivatives(within_domain(equation))
        except NoTangentError as error:
            reasons[point] = error.reason
    kept = [point for point in range(len(sweep.values)) if point not in reasons]
    if not (kept and reasons):
        return None
    nearest = min(reasons, key=lambda point: min(abs(point - other) for other in kept))
    values = ",".join(repr(sweep.values[point]).removesuffix(".0") for point in kept)
    remedy = f"Narrow the sweep to where it can, which is {len(kept)} of its {len(sweep.values)} points."
    message = f"This derivative cannot be taken at {sweep.place(nearest)}: {reasons[nearest]}."
    return SettingError("derivative", message, advise(remedy, sweep=f"{sweep.name}={values}"))


def _refuse_ties(equation: Equation) -> None:
    """Paths may end exactly on a kink, as a count or a capped value can. They give the slope on only one side of it."""
    smoothing, outputs = smoothing_of(equation), []
    for order, value, places in zip(equation.orders, smoothing.pathwise, smoothing.crossed, strict=True):
        for place in places if order else ():
            margin, quantity, _ = smoothing.boundaries[place]
            outputs += [margin, smoothing.process.value(quantity), smoothing.jump(value, place), value]
    seen = on_rough_paths(equation, programs_of(smoothing.process, [Task(outputs)])) if outputs else None
    for margins, quantities, jumps, values in () if seen is None else np.abs(seen).reshape(-1, 4, seen.shape[1]):
        if ((margins <= _TIED * quantities) & (jumps > _FLAT * values)).any():
            raise NoTangentError("some paths end exactly on a kink of the payoff, so its two sides differ")


def _refuse_poles(equation: Equation) -> None:
    """A jump that is written as x/|x| or atan(1/x) has no condition, so no root would be sought for it."""
    graph, coefficients = equation.graph, [*equation.drift, *equation.sigma]
    payoffs = {k: payoff for k, payoff in enumerate(equation.payoffs) if equation.orders[k]}
    if not divisors(graph, [*coefficients, *payoffs.values()]):
        return
    survey, paths = survey_of(equation), rough_paths(equation, _PATHS, _STRESS)
    jumping = [payoff for k, payoff in payoffs.items() if survey.payoff_jumps[k] is not None]
    rough = survey.drift_jump is not None or survey.sigma_jump is not None
    if _divides_by_zero(equation, jumping, paths[-1]) or _divides_by_zero(
        equation, coefficients * rough, np.hstack(list(paths))
    ):
        raise NoTangentError("a formula jumps where it divides by 0. If that is a step, write it as a condition")


def _divides_by_zero(equation: Equation, values: list[int], points: np.ndarray) -> bool:
    """Whether a factor of a divisor changes its sign among these columns of t and x."""
    graph, factors = equation.graph.copy(), []
    todo = [graph.apply(op.COS, part) if is_angle else part for part, is_angle in divisors(graph, values)]
    while todo:
        code, operands, _, shift = graph.operations[part := todo.pop()]
        factors.append(part)
        if code in (op.ABS, op.SQRT, op.MULTIPLY, op.POWER) or (code == op.AFFINE and not shift):
            todo += set(operands) - set(factors)
    seen = run_program(graph.assemble(factors), len(factors), equation.horizon - points[0], points[1:])
    return bool(((seen < 0).any(axis=1) & (seen > 0).any(axis=1)).any())
