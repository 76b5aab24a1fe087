"""Whether the expectation exists at all. No sample can show that it does not, since the paths to blame are too rare.

So this goes looking: towards every point where the payoff divides by 0, and along paths whose noise pushes
steadily one way by z standard deviations, which have a chance of about exp(−z²/2).
"""

import math
from dataclasses import replace
from functools import partial, reduce

import numpy as np
from scipy.special import log_ndtr

from engine.allowance import stage
from engine.analysis.domain import within_domain
from engine.analysis.draws import drawn, draws_in
from engine.analysis.trials import newton, simulator_of, trial_paths, trial_walker
from engine.findings import Finding, objection
from engine.graph import program as op
from engine.graph.derivative import slopes_along
from engine.graph.growth import degree, divisors, parts_in_x
from engine.graph.values import Value, constant, coordinate, nodes_of, replaced, values_of
from engine.kernels.faults import point_text
from engine.kernels.pointwise import coefficients_at, payoff_at, run_program, shocks_at
from engine.language.equation import Equation, derived
from engine.simulator.schemes import EULER
from engine.simulator.walker import Walker

NO_METHOD = "No method can compute it."
_PUSHES = (6.0, 12.0, 36.0, 1000.0)  # z. Beyond 36, exp(z²/2) overflows, and only an exponent can be compared.
_FAR_DRAWS = np.array([12.0, 20.0])  # as normals
_MOVES = 100
_MOST_FED = 8  # states whose formulas are searched, since each search may cross the whole model
_EXPONENTIALS, _EXPONENT = (op.EXP, op.EXPM1), 40.0  # an exponent that is large, and far from overflow
_DRAWN, _DRAWN_STRESS = 16, 1.5  # paths for each push where the start or jumps are random, and the start's spread
_REACH = 10  # standard deviations, within which a pole counts


@derived
@stage("checking that the means exist")
@np.errstate(all="ignore")
def why_no_mean(equation: Equation, k: int) -> Finding | None:
    """Of payoff k."""
    equation = within_domain(equation)
    graph, payoff = equation.graph, equation.payoffs[k]
    if equation.are_constant([payoff]):
        return None
    tame = degree(graph, [*equation.drift, *equation.noise.entries]) <= 1 and degree(graph, [payoff]) < np.inf
    # Poles are sought in the last state, which says nothing of an extreme or of a value from another time.
    reason = None if graph.parts([payoff], *op.ALONG_THE_PATH) else _pole(equation, k)
    reason = reason or _wild_draw(equation, k) or (None if tame else _runaway(equation, k))
    if not reason and (fed := _fed_at_the_end(equation)) and fed.payoffs[k] != payoff:
        reason = _runaway(fed, k)
    return objection("no_mean", reason) if reason else None


def _pole(equation: Equation, k: int) -> str | None:
    if not (poles := divisors(equation.graph, [equation.payoffs[k]])):
        return None
    ends = trial_paths(equation, 64)[-1, 1:]
    centre = np.median(ends, axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd((ends - centre) / 8, full_matrices=False)
    spread, rng = (axes * sizes)[:, :8], np.random.default_rng(0)
    usual = np.abs(shocks_at(equation, equation.horizon, ends, rng.standard_normal(ends.shape))).mean(axis=1)

    def divisor_at(program: op.Program, is_angle: bool, u: np.ndarray) -> np.ndarray:
        """u is in units of the paths' own spread."""
        values = run_program(program, 1, 0.0, centre + spread @ u.reshape(len(u), -1)).reshape(u.shape[1:])
        return np.cos(values) if is_angle else values

    def has_no_mean_near(point: np.ndarray) -> bool:
        """On an edge, it depends on whether the payoff grows faster than paths become rare there."""
        for i, at, inward, _, power, _ in equation.sde.edges:
            size = abs(equation.x0[i] - at) or 1.0
            if (depth := (point[i] - at) * inward / size) < -1e-6:
                return False
            if depth < 1e-6:
                x = np.repeat(point[:, None], 2, axis=1)
                x[i] = at + inward * size * np.array([1e-5, 1e-7])
                far, near = np.abs(payoff_at(equation, x, k))
                return bool(np.log(near / far) / math.log(100) > max(power - 0.02, 0.05))
        return _blows_up_near(equation, k, point, usual, rng)

    for divisor, is_angle in poles[:20]:
        function = partial(divisor_at, equation.graph.assemble([divisor]), is_angle)
        u = newton(function, rng.standard_normal((spread.shape[1], 4)))
        for point in (centre + spread @ u).T[np.linalg.norm(u, axis=0) < _REACH][:2]:
            if has_no_mean_near(point):
                point[np.abs(point) < 1e-6 * np.abs(ends).max(axis=1)] = 0
                where = point_text(equation, equation.horizon, point)
                return f"The payoff is infinite near {where}, which paths can reach, so it has no mean. {NO_METHOD}"
    return None


def _blows_up_near(equation: Equation, k: int, point: np.ndarray, usual: np.ndarray, rng: np.random.Generator) -> bool:
    """Hill's tail index of the payoff, over a small cloud that the noise at the point spreads out."""
    x, t = np.repeat(point[:, None], 2048, axis=1), equation.horizon
    shocks = shocks_at(equation, t, x, rng.standard_normal(x.shape))
    shocks *= 1e-3 * math.sqrt(t) * (np.abs(shocks).mean(axis=1) > 1e-3 * usual)[:, None]
    carried = (coefficients_at(equation, t, x + shocks)[0] - coefficients_at(equation, t, x)[0]) * t
    sizes = np.abs(payoff_at(equation, x + shocks + np.where(shocks.any(axis=1, keepdims=True), 0, carried), k))
    largest = np.sort(sizes[np.isfinite(sizes)])[-257:]
    return len(largest) == 257 and bool(np.log(largest[1:] / largest[0]).mean() > 0.8)


def _wild_draw(equation: Equation, k: int) -> str | None:
    """Whether the payoff grows as fast as a jump or a start of that size becomes rare, or half as fast."""
    for values in (equation.start, *(sizes for _, sizes in equation.jumps)):
        if not (count := draws_in(equation, values)):
            continue
        z = np.kron(np.hstack([np.eye(count), -np.eye(count)]), _FAR_DRAWS)
        x = np.repeat(np.median(trial_paths(equation, 32)[-1, 1:], axis=1, keepdims=True), z.shape[1], axis=1)
        sizes = drawn(equation, values, equation.horizon / 2, x, z)
        x, what = (sizes, "A random number") if values is equation.start else (x + sizes, "A jump")
        moved = x + coefficients_at(equation, equation.horizon / 2, x)[0] * equation.horizon / 64  # as an integral does
        near, far = np.log(np.abs([payoff_at(equation, at, k) for at in (x, moved)]) + 1e-300).reshape(-1, 2).T
        powers = np.where(far == np.inf, np.inf, np.where(near > -600, far - near, 0)) / -np.diff(log_ndtr(-_FAR_DRAWS))
        if (power := np.nan_to_num(powers).max()) > 0.49:
            lacks = "no mean" if power > 0.99 else "no finite variance, and no error bar holds"
            remedy = "Give it a law with a lighter tail, or cap the payoff."
            return f"{what} can be so large that the payoff has {lacks}. {remedy}"
    return None


@derived
def _fed_at_the_end(equation: Equation) -> Equation | None:
    """An exponential may feed a state that a payoff reads, as an integrand or a reset does, and overflow before a
    pushed path arrives. In this equation it acts only once, on the payoffs. None if there is no such formula.
    """
    graph, sde = equation.graph.copy(), equation.sde
    ends, tamed = dict[Value, Value](), dict[int, int]()

    def is_wild(formula: int) -> bool:
        return degree(graph, [formula]) == np.inf

    def only_adds(formula: int, i: int) -> bool:
        """Otherwise it may be what holds state i back."""
        (slope,) = slopes_along([Value(graph, formula)], {i: constant(graph, 1)}.get)
        return not is_wild(slope.node) and i not in sde.sources([], set(graph.coordinates([formula])) - {i}).coordinates

    for i in graph.coordinates(equation.payoffs)[:_MOST_FED]:
        x = end = coordinate(graph, i)
        jumps = ([rate, *size] for rate, size in sde.jumps_of([i]).values())
        for factors in ([sde.drift[i]], *([entry] for entry in sde.sigma[i].values()), *jumps):
            if wild := [each for each in factors if is_wild(each) and only_adds(each, i)]:
                end += math.prod(values_of(graph, factors), start=x.like(equation.horizon / 64))
                tamed |= dict.fromkeys(wild, graph.constant(0))
        for reset in sde.resets_of([i]):
            if reset.is_dated and is_wild(reset.values[i]):
                end, tamed[reset.values[i]] = Value(graph, reset.values[i]), x.node
        ends[x] = end
    if not tamed:
        return None
    calm = equation.copied(graph, lambda values: [tamed.get(each, each) for each in values])
    return replace(calm, payoffs=nodes_of(replaced(values_of(graph, equation.payoffs), ends)), changed=True)


def _runaway(equation: Equation, k: int) -> str | None:
    has_exponents = parts_in_x(equation.graph, [equation.payoffs[k]], _EXPONENTIALS)
    z, t, x, escaped, by_drift = _pushed(equation, _PUSHES if has_exponents else _PUSHES[:-1])
    by_drift = by_drift & (z < _PUSHES[-1])
    if (escaped & by_drift).any():
        return (
            "Some paths explode: the drift drives them to infinity before the horizon, however rarely. The "
            f"expectation then does not exist. {NO_METHOD} Cap the drift if those paths do not matter."
        )
    if (escaped & (z == _PUSHES[0])).any():
        return (
            "σ grows so fast with the state that rare paths come close to exploding, and they carry a part of the "
            "expectation that no sample finds. No method here can compute it. Cap σ if those paths do not matter."
        )
    typical = np.abs(payoff_at(equation, trial_paths(equation, 32)[-1, 1:], k))
    logs = _log_size(equation, k, x) - math.log(max(typical[np.isfinite(typical)].max(initial=0), 1))
    if ((t >= equation.horizon) & (z > _PUSHES[0]) & (logs > z * z / 2 + 5)).any():
        return (
            "The payoff grows so fast that paths too rare to be drawn outweigh all the others, so it has no mean "
            "that sampling can find. No method here can compute it. Cap the payoff if those paths do not matter."
        )
    return None


def _log_size(equation: Equation, k: int, x: np.ndarray) -> np.ndarray:
    """Of the payoff. Where it overflows, that is its largest exponent times the power that it has in exponentials,
    which shows when all exponents are scaled down together.
    """
    logs = np.log(np.abs(payoff_at(equation, x, k)))
    if not (logs == np.inf).any():
        return logs
    graph = equation.graph.copy()
    payoff = Value(graph, equation.payoffs[k])
    if not (exponentials := values_of(graph, parts_in_x(graph, [payoff.node], _EXPONENTIALS))):
        return logs
    largest = reduce(Value.max, [each.operands[0] for each in exponentials])

    def scaled_to(size: float) -> Value:
        return payoff.replaced({each: (each.operands[0] / largest * size).exp() for each in exponentials})

    power = abs(scaled_to(2 * _EXPONENT) / scaled_to(_EXPONENT)).log() / _EXPONENT
    powers, exponents = run_program(graph.assemble([power.node, largest.node]), 2, 0.0, x)
    return np.where(logs == np.inf, np.nan_to_num(np.round(powers, 1), nan=1, posinf=1) * exponents, logs)


@derived
def _pushed(equation: Equation, pushes: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    """Paths with a step size each. Gives each one's z, the time and the point that it reached, whether it escaped, and
    whether the drift then drove it more than the noise did.
    """
    simulator, horizon, rng = simulator_of(equation, EULER), equation.horizon, np.random.default_rng(0)
    noises = max(simulator.noises, 1)
    directions = np.hstack([np.eye(noises)[:, :6], np.ones((noises, 1)), rng.standard_normal((noises, 2))])
    directions /= np.linalg.norm(directions, axis=0)
    directions = np.unique(np.hstack([directions, -directions]), axis=1)
    directions = np.tile(directions, -(-_DRAWN // directions.shape[1]) if equation.draws else 1)
    z = np.repeat(pushes, directions.shape[1])
    # A reset is no error of a step, so steps are chosen without resets.
    free, n = replace(equation, resets=()) if equation.resets else equation, len(z)
    walker = trial_walker(free, n, _DRAWN_STRESS, EULER)
    resetting = trial_walker(equation, n, _DRAWN_STRESS, EULER) if equation.resets else walker
    forcing = simulator.sde.mixing @ np.tile(directions[: simulator.noises], len(pushes)) * z / math.sqrt(horizon)

    def euler(t: np.ndarray, x: np.ndarray, h: np.ndarray, share: float = 1.0, own: Walker = walker) -> np.ndarray:
        own.accept(x)
        own.w[:] = share * forcing * h
        own.drift_and_diffuse(t, h)
        return own.x

    t, x, h, escaped = np.zeros(n), walker.x, np.full(n, horizon / 64), np.zeros(n, bool)
    floor = np.abs(equation.x0)[:, None] + 1e-2
    for _ in range(_MOVES):
        h = np.where(escaped | (t >= horizon), 0, np.minimum(h, horizon - t))
        once = euler(t, x, h)
        twice = euler(t + h, once, h)  # Heun's rule ends half way to there
        error = np.nan_to_num(np.abs(twice - 2 * once + x) / (np.abs(x) + floor), nan=np.inf).max(axis=0) / 0.5
        taken, outward = error < 1, np.abs(twice).max(axis=0) > np.abs(once).max(axis=0)
        end, reset = (x + twice) / 2, euler(t, x, h, own=resetting) if equation.resets else once
        x = np.where(taken, np.where((reset != once).any(axis=0), reset, end), x)
        walker.accept(x)
        walker.jump(t, h * taken)
        walker.restore(x, np.isnan(walker.x[0]))
        x, t, h = walker.x, np.where(taken, t + h * (1 + 1e-12), t), h * np.clip(0.85 / np.sqrt(error), 0.1, 3)
        # Growth at a steady rate, however fast, leaves the step alone. Only an explosion shrinks it without end.
        stalled = (h < 1e-6 * horizon) & (t < horizon) & (t > 1e3 * h)
        escaped |= taken & outward & stalled & (np.abs(x) > 10 * floor).any(axis=0)
        if (escaped | (t >= horizon)).all():
            break
    drifted = euler(t, x, h, share=0.0)
    by_drift = ((drifted - x) * x).sum(axis=0) > np.abs((euler(t, x, h) - drifted) * x).sum(axis=0)
    return z, t, x, escaped, by_drift
