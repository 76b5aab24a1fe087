"""Derivatives that the paths would get wrong, for a reason that only the numbers show, and not the formulas' shape."""

from dataclasses import replace

import numpy as np

from engine.allowance import stage
from engine.analysis.domain import within_domain
from engine.analysis.draws import drawn, draws_in
from engine.analysis.grid import grid_of
from engine.analysis.regularity import irregularities_of
from engine.analysis.trials import trial_paths
from engine.errors import NoTangentError, SettingError
from engine.findings import advise
from engine.graph import program as op
from engine.graph.growth import KINKS, divisors
from engine.graph.values import Value, coordinate, values_of
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation, derived
from engine.language.question import Question
from engine.methods.multilevel.probe import on_random_paths
from engine.methods.multilevel.thresholds import PILOT
from engine.programs.path import smoothing_of
from engine.programs.table import Observation, PathPrograms, programs_of
from engine.settings.sweep import sweep_text


@derived
@stage("checking that the derivatives exist")
@np.errstate(all="ignore")
def check_derivatives(equation: Equation) -> None:
    if equation.on_a_barrier:
        raise NoTangentError("paths start exactly on a barrier, so its two sides differ")
    if any(equation.orders):
        _refuse_ties(equation)
        _refuse_singular_points(equation)
        _refuse_poles(equation)


def narrower_sweep(question: Question) -> SettingError | None:
    """The error for a sweep that has its derivatives at only some of its points. It advises keeping those."""
    if not (sweep := question.sweep) or len(question.equations) == 1:
        return None
    reasons = dict[int, str]()
    for points, equation in zip(question.groups, question.equations, strict=True):
        try:
            check_derivatives(within_domain(equation))
        except NoTangentError as error:
            reasons |= dict.fromkeys(points, error.reason)
    # Of a grid, the one axis is narrowed that then keeps the most points.
    lost = [{sweep.indices(point)[k] for point in reasons} for k in range(len(sweep.axes))]
    k = min(range(len(lost)), key=lambda k: len(lost[k]) / sweep.shape[k])
    kept = [point for point in range(sweep.size) if sweep.indices(point)[k] not in lost[k]]
    if not (kept and reasons):
        return None
    nearest = min(reasons, key=lambda point: min(abs(point - other) for other in kept))
    values = {axis.name: list(dict.fromkeys(sweep.at(point)[axis.name] for point in kept)) for axis in sweep.axes}
    remedy = f"Narrow the sweep to where it can, which is {len(kept)} of its {sweep.size} points."
    message = f"This derivative cannot be taken at {sweep.place(nearest)}: {reasons[nearest]}."
    return SettingError("derivative", message, advise(remedy, sweep=sweep_text(values)))


def on_probe_paths(equation: Equation, programs: PathPrograms) -> np.ndarray | None:
    """What they observe, as (output, path). None if the paths need too many steps."""
    fewest, most = PILOT.checked_steps
    if (steps := max(grid_of(equation).steps, fewest)) > most:
        return None
    return on_random_paths(equation, programs, steps, PILOT.checked_paths, np.random.default_rng(0))


def _refuse_ties(equation: Equation) -> None:
    """Paths may end exactly on a kink, as a count or a capped value can. They give the slope on only one side of it."""
    smoothing, outputs = smoothing_of(equation), []
    for order, value, places in zip(equation.orders, smoothing.pathwise, smoothing.crossed, strict=True):
        for place in places if order else ():
            margin, quantity, *_ = smoothing.boundaries[place]
            outputs += [margin, quantity, smoothing.jump(value, place), value]
    seen = on_probe_paths(equation, programs_of(smoothing.process, [Observation(outputs)])) if outputs else None
    for margins, quantities, jumps, values in () if seen is None else np.abs(seen).reshape(-1, 4, seen.shape[1]):
        if ((margins <= PILOT.rounding * quantities) & (jumps > PILOT.negligible * values)).any():
            raise NoTangentError("some paths end exactly on a kink of the payoff, so its two sides differ")


def _refuse_singular_points(equation: Equation) -> None:
    """A root, a kink or a rate of jumps may stay at exactly 0 for a while, and leave 0 when the number moves.

    Its slope is then infinite or one-sided, and a tangent would take it as 0.
    """
    paths = trial_paths(equation, PILOT.usual_paths)
    early, late = paths[:-1].copy(), paths[1:].copy()
    early[:, 0], late[:, 0] = (paths[:-1, 0] + share * np.diff(paths[:, 0], axis=0) for share in (0.382, 0.618))
    for direction in {each for order in equation.orders for each in order}:
        own = [(payoff, len(order)) for payoff, order in zip(equation.payoffs, equation.orders) if direction in order]  # noqa: B905
        payoffs, order = [payoff for payoff, _ in own], max(order for _, order in own)
        formulas = equation.sde.sources(payoffs).formulas
        for values, codes, points in ((formulas, KINKS, (early, late)), (payoffs, (), (paths[-1:],))):
            if _leaves_zero(equation, values, codes, order, direction, [np.hstack(list(each)) for each in points]):
                raise NoTangentError("a root, a kink or a rate of jumps is at exactly 0, and it moves that")


def _leaves_zero(
    equation: Equation, values: list[int], kinks: tuple[int, ...], order: int, direction: int, points: list[np.ndarray]
) -> bool:
    """Whether it does so in the same column of all these tables of t and x, away from any edge."""
    graph, pairs = equation.graph.copy(), list[tuple[Value, Value]]()  # of what is 0, and what must not move then
    for part in values_of(graph, graph.needed_for(values)):
        if not (operands := part.operands):
            continue
        (code, _, low, high), a, b = part.operation, operands[0], operands[-1]
        if code == op.QUOTIENT:
            pairs.append((b, a))
        elif code == op.SQRT or (graph.is_radical(part.node) and (b.number or 0) < order):
            pairs.append((a, a))
        elif code == op.ASIN or code in kinks:
            levels = {op.ASIN: (-1, 1), op.CLAMP: (low, high), op.ABS: (0,)}.get(code)
            pairs += [(each, each) for each in ([a - level for level in levels] if levels else [a - b])]
    shift, still = {graph.add(op.NAMED, first=direction): graph.constant(PILOT.shift)}, dict[int, int]()
    for i, start in enumerate(equation.start):  # a state that has not left its start moves with it
        x, moved = coordinate(graph, i), Value(graph, graph.replaced([start], shift)[0])
        still[x.node] = x.equals(equation.x0[i]).choose(moved, x).node if moved.node != start else x.node
    moving = [each.node for _, each in pairs]
    outputs = [*(each.node for each, _ in pairs), *moving, *graph.replaced(moving, shift | still)]
    equation, found = replace(equation, graph=graph), np.True_
    z = np.random.default_rng(0).standard_normal((draws_in(equation, outputs), points[0].shape[1]))
    for each in points if pairs else ():
        zero, before, after = np.split(drawn(equation, outputs, each[0], each[1:], z), 3)
        found = found & (zero == 0) & (before != after) & (each[1:] != equation.box).all(axis=(0, 1))
    return bool(pairs and found.any())


def _refuse_poles(equation: Equation) -> None:
    """A jump that is written as x/|x| or atan(1/x) has no condition, so no root would be sought for it."""
    graph, coefficients = equation.graph, [*equation.drift, *equation.sigma]
    payoffs = {k: payoff for k, payoff in enumerate(equation.payoffs) if equation.orders[k]}
    if not divisors(graph, [*coefficients, *payoffs.values()]):
        return
    seen, paths = irregularities_of(equation), trial_paths(equation, PILOT.usual_paths, PILOT.stress)
    jumping = [payoff for k, payoff in payoffs.items() if seen.payoff_jumps[k] is not None]
    rough = seen.drift_jump is not None or seen.sigma_jump is not None
    in_payoff = _divides_by_zero(equation, jumping, paths[-1])
    if in_payoff or (rough and _divides_by_zero(equation, coefficients, np.hstack(list(paths)))):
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
