"""The boundaries that paths keep to, found from the equation alone.

An edge of a coordinate can only lie where some part of a formula, in that coordinate alone, is 0. What stands under a
square root may have an edge at 0 too, even if it mixes states or moves in time. A time step can overshoot that one,
and the square root then counts as 0. One that the model itself takes below 0 is a mistake, and stays an error.

Both kinds take Feller's test, of the powers with which the noise and the drift vanish or grow towards the edge.

Walls and resets are declared, and need no search. A reset that can never take paths off its level is refused here.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.allowance import stage
from engine.analysis.draws import extreme_landings
from engine.analysis.trials import FASTEST, newton, take_step, trial_paths
from engine.errors import SettingError
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.operations import facts_of
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation, derived, noise_row, radicands, with_domain
from engine.language.sde import ABSORBING, NATURAL, REFLECTING, SINGULAR, Edge
from engine.simulator.schemes import HEUN
from engine.simulator.walker import Simulator, Walker
from engine.simulator.written import timed_sde

_CROSSING = (op.COORDINATE, op.AFFINE, op.ADD, op.SUBTRACT, op.LOG, op.SIN, op.COS, op.EXPM1)  # may be 0 in new places
_MOST_PARTS, _SAMPLES, _FAR_POWER = 32, 48, 1e3
_FEW_PAIRS = 64  # of a part and a zero. Every part is evaluated wherever any zero is sought.
_DISTANCES = np.array([1e-4, 1e-6, 1e-8])  # from an edge, as shares of the way to the start
_MOMENT, _NEGLIGIBLE = 1e-6, 1e-5  # of the horizon for a finite difference, and the share that it then gets wrong
_STRESS, _STRESSED_PATHS = 1.6, 1024  # one path in a million then shows as about one in a thousand
# Level variances fall at about the rate of an edge's power. Below this one, Andersen's step does better.
_CLOSE_POWER = 1.2
_RESET_PATHS, _RESET_STEPS, _RESET_STRESS, _RESET_ROUNDS = 64, 64, 1.5, 1000


class _PossibleEdge(NamedTuple):
    coordinate: int
    at: float
    inward: int


@derived
@stage("finding the edges of the states")
@np.errstate(all="ignore")
def within_domain(equation: Equation) -> Equation:
    """The equation for methods that take time steps: with its edges, and a floor under its square roots."""
    if equation.edges or equation.floors or equation.changed:
        return equation
    _refuse_endless_resets(equation)
    floors = _floors(equation)
    lifted = with_domain(equation, floors, ())
    start = np.append(0.0, equation.x0)[:, None]
    candidates = (each for each in _candidates(equation) if _is_within_walls(equation, each))
    hopeful = [each for each in candidates if _tried(lifted, each, start, lenient=True)]
    if not hopeful:
        return lifted
    samples = start.copy() if all(_is_autonomous(lifted, each.coordinate) for each in hopeful) else _samples(lifted)
    samples[1:, ::2] = start[1:] + 3 * (samples[1:, ::2] - start[1:])  # to where few paths go
    # Each edge may count on the others, so they are all assumed, and those that fail are dropped in turn.
    while True:
        nearest = list({(each.coordinate, each.inward): each for each in reversed(hopeful)}.values())
        inside = samples.copy()
        for i, at, inward in nearest:
            inside[1 + i, ~((inside[1 + i] - at) * inward > 0)] = at + 1e-3 * (equation.x0[i] - at)
        tried = {each: _tried(lifted, each, inside) for each in nearest if not _is_jumped_over(lifted, each, inside)}
        if not (failed := [each for each in nearest if not tried.get(each)]):
            edges = tuple(sorted(filter(None, tried.values())))
            return with_domain(equation, floors, _with_closeness(with_domain(equation, floors, edges)))
        hopeful = [each for each in hopeful if each not in failed]


def _refuse_endless_resets(equation: Equation) -> None:
    """Paths that take no reset at a level are stopped where one is first due, and then reset again and again."""
    sde, rng = timed_sde(equation), np.random.default_rng(0)
    if not (at_levels := [reset for reset in sde.resets if not reset.is_dated]):
        return
    conditions = [reset.when for reset in at_levels]
    free = Simulator(sde._replace(resets=[reset for reset in sde.resets if reset.is_dated]), HEUN, conditions)
    walker = Walker(free, range(_RESET_PATHS), 0, _RESET_STRESS, FASTEST / equation.horizon, lumps=True)
    conditions_at = partial(run_program, free.reader(conditions), len(conditions))
    table, times = walker.table.copy(), np.zeros(_RESET_PATHS)
    has_come = (conditions_at(0.0, table) == 1).any(axis=0)
    for start, end in itertools.pairwise(np.linspace(0, equation.horizon, _RESET_STEPS + 1).tolist()):
        take_step(walker, start, end - start, rng, _RESET_STRESS)
        new = (conditions_at(end, walker.table) == 1).any(axis=0) & ~has_come
        table[:, new], times[new], has_come = walker.table[:, new], end, has_come | new
    if not has_come.any():
        return
    table, times, once = table[:, has_come], times[has_come], Simulator(sde, HEUN).resetting
    for _ in range(_RESET_ROUNDS):
        table[: equation.dim] = run_program(once, equation.dim, times, table)
        if (still := conditions_at(times, table) == 1).any(axis=0).mean() < 0.5:
            return
    names = " and ".join(equation.labels[i] for i in at_levels[int(still.sum(axis=1).argmax())].values)
    raise SettingError(
        "model",
        f"The reset of {names} sets itself off again without end, since its condition still holds after it. Let it "
        "end the condition, as in when x <= 0 and v < 0: v = -v. For a wall, write x reflects at 0.",
    )


def _is_within_walls(equation: Equation, candidate: _PossibleEdge) -> bool:
    return (candidate.at - equation.box[int(candidate.inward < 0), candidate.coordinate, 0]) * candidate.inward > 0


def _is_autonomous(equation: Equation, i: int) -> bool:
    """Whether its coefficients depend on nothing else, so that one point can stand for all."""
    is_homogeneous = not (equation.timed or equation.draws or equation.resets)
    return is_homogeneous and equation.sde.sources([], [i]).coordinates == [i]


def _samples(equation: Equation) -> np.ndarray:
    """Columns of t and x where paths go."""
    samples = np.hstack(list(trial_paths(equation, 8)))
    return samples[:, np.linspace(0, samples.shape[1] - 1, _SAMPLES).astype(int)]


def _floors(equation: Equation) -> tuple[bool, ...]:
    """For each of its radicands, whether the model itself keeps that from going below 0."""
    if not (under := radicands(equation)):
        return ()
    lifted = with_domain(equation, (True,) * len(under), ())
    samples = _samples(lifted)[:, ::2]
    valid = run_program(equation.graph.assemble(under), len(under), equation.horizon - samples[0], samples[1:]) >= 0
    if not (samples := samples[:, valid.all(axis=0)]).size:
        return (False,) * len(under)
    pairs = zip(under, valid[:, 0].tolist(), strict=True)
    return tuple(at_start and _has_edge_at_zero(equation, lifted, each, samples) for each, at_start in pairs)


def _has_edge_at_zero(equation: Equation, lifted: Equation, radicand: int, samples: np.ndarray) -> bool:
    """Each sample is moved to the three distances from 0. Itô's formula gives the radicand's drift and noise there."""
    graph, axes = Graph(), equation.graph.coordinates([radicand])
    rows = {axis: graph.add(op.COORDINATE, first=k) for k, axis in enumerate(axes)}
    program = graph.assemble(graph.copy_in(equation.graph, [radicand], [rows.get(i, 0) for i in range(equation.dim)]))
    t, x = np.tile(samples[0], len(_DISTANCES)), np.tile(samples[1:], len(_DISTANCES))

    def moved(moves: np.ndarray, later: float = 0.0) -> np.ndarray:
        """From (one of its axes, move, point) to (move, point)."""
        left = np.tile(equation.horizon - t - later, moves.shape[1])
        return run_program(program, 1, left, (x[axes, None] + moves).reshape(len(axes), -1)).reshape(moves.shape[1], -1)

    leaps = equation.draws or equation.resets
    if not axes or (leaps and (run_program(program, 1, 0.0, extreme_landings(equation, t, x)[axes]) < 0).any()):
        return False
    still, scales, h = np.zeros((len(axes), 1, 1)), np.abs(x[axes]).max(axis=1), _MOMENT * equation.horizon
    size, basis = moved(still).max() or 1.0, np.diag(scales + (scales == 0))
    levels = np.repeat(size * _DISTANCES, samples.shape[1])
    x[axes] += basis @ newton(lambda u: moved(np.tensordot(basis, u, 1)) - levels, np.zeros_like(x[axes]))
    drift, shocks = map(np.array, zip(*(_row_at(lifted, i, t, x) for i in axes), strict=True))
    shocks *= math.sqrt(h)
    shocks = shocks[:, shocks.any(axis=(0, 2)) | (np.arange(shocks.shape[1]) == 0)]
    (here,), up, down = moved(still), moved(shocks), moved(-shocks)
    push = moved(drift[:, None] * h, h)[0] - here + ((up + down) / 2 - here).sum(axis=0)
    variance = (((up - down) / 2) ** 2).sum(axis=0)
    push[np.abs(push) < _NEGLIGIBLE * _MOMENT * size], variance[variance < _NEGLIGIBLE**2 * _MOMENT * size**2] = 0, 0
    push[np.abs(here - levels) > levels / 1000] = np.nan  # Newton's method did not arrive
    return _fellers_test(size * _DISTANCES, push / h, variance / h) is not None


def _is_jumped_over(equation: Equation, candidate: _PossibleEdge, samples: np.ndarray) -> bool:
    """By a random start, or by a jump or a reset from the samples or from just inside."""
    if not (equation.draws or equation.resets):
        return False
    (i, at, inward), close = candidate, samples.copy()
    close[1 + i] = at + (samples[1 + i] - at) * _DISTANCES[0]
    points = np.hstack([samples, close])
    return bool(((extreme_landings(equation, points[0], points[1:])[i] - at) * inward < -1e-12 * abs(at)).any())


def _single_parts(equation: Equation) -> dict[int, list[int]]:
    """By coordinate, the parts of the coefficients that depend on it alone, where it could have an edge."""
    graph, supports, parts = equation.graph, dict[int, int](), dict[int, list[int]]()
    none, several, suspects = -1, -2, set(graph.coordinates(equation.noise.entries))
    for value in graph.needed_for([*equation.drift, *equation.noise.entries]):
        code, operands, first, _ = graph.operations[value]
        inner = {supports[operand] for operand in operands} - {none}
        if code in (op.COORDINATE, op.TIME_LEFT):
            inner = {int(first) if code == op.COORDINATE else several}
        supports[value] = i = several if len(inner) > 1 else next(iter(inner), none)
        if i >= 0 and code in _CROSSING:
            parts.setdefault(i, []).append(value)
        if facts_of(code).is_partial:
            suspects.update(supports[operand] for operand in (operands[1:] if code == op.DIVIDE else operands))
    return {i: values[:_MOST_PARTS] for i, values in parts.items() if i in suspects and i < equation.moving}


def _candidates(equation: Equation) -> list[_PossibleEdge]:
    """Each part's nearest zero on each side of the start. The nearest come first."""
    parts = _single_parts(equation)
    if not parts:
        return []
    owners, values = np.array([(i, value) for i, own in parts.items() for value in own]).T
    program, x0 = equation.graph.assemble(values.tolist()), equation.x0[:, None]
    offsets, found = np.where(x0 == 0, 1, np.abs(x0)) * np.append(0, np.geomspace(1e-6, 1e9, 160)), set()

    def part_at(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Part rows[k] at the places in row k."""
        out = run_program(program, len(values), 0.0, np.broadcast_to(places.ravel(), (equation.dim, places.size)))
        return out.reshape(len(values), *places.shape)[rows, np.arange(len(rows))]

    for inward in (1, -1):
        line = x0 - inward * offsets
        signs = np.sign(run_program(program, len(values), 0.0, line))
        found |= {_PossibleEdge(i, float(x0[i, 0]), inward) for i in owners[signs[:, 0] == 0].tolist()}
        changed = (signs[:, 1:] != signs[:, 1:2]) & np.isfinite(signs[:, 1:2])
        if not len(rows := np.flatnonzero(changed.any(axis=1))):
            continue
        own, cells = owners[rows], changed[rows].argmax(axis=1)
        bits = 10 if len(rows) * len(values) <= _FEW_PAIRS else 3
        brackets = line[own, [cells, cells + 1]]
        far, rounded, is_exact = _zeros(partial(part_at, rows), brackets, signs[rows, 1:2], equation.x0[own], bits)
        sure = set(zip(own[is_exact].tolist(), rounded[is_exact].tolist(), strict=True))
        for i, short, long in zip(own.tolist(), rounded.tolist(), far.tolist(), strict=True):
            found.add(_PossibleEdge(i, (short if (i, short) in sure else long) + 0.0, inward))
    return sorted(found, key=lambda each: (abs(each.at - equation.x0[each.coordinate]), each))


def _zeros(
    parts: Callable[[np.ndarray], np.ndarray], brackets: np.ndarray, signs: np.ndarray, starts: np.ndarray, bits: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Narrow each part's bracket, in which it loses its sign, by `bits` a round and by 60 in all.

    Gives the far ends, the secants' zeros to ten digits, and whether each part is exactly 0 at that.
    """
    near, far = brackets
    for _ in range(60 // bits):
        places = np.linspace(near, far, 2**bits + 1, axis=1)
        pieces = (np.sign(parts(places)[:, 1:]) != signs).argmax(axis=1)
        near, far = (places[np.arange(len(places)), pieces + k] for k in (0, 1))
        at_near, at_far = parts(np.column_stack([near, far])).T
        secants = near + (far - near) * np.nan_to_num(at_near / (at_near - at_far), posinf=0, neginf=0)
        sizes = np.maximum(np.abs(far), np.abs(starts))
        digits = 9 - np.floor(np.log10(sizes + (sizes == 0))).astype(int)
        rounded = np.array(list(map(round, secants.tolist(), digits.tolist())))
        if (is_exact := parts(rounded[:, None])[:, 0] == 0).all():
            break
    return far, rounded, is_exact


@derived
def _own_coefficients(equation: Equation, i: int) -> op.Program:
    return equation.graph.assemble([equation.drift[i], *noise_row(equation, i)[0]])


def _row_at(equation: Equation, i: int, t: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One coordinate's drift, and what each independent noise moves it by."""
    mixing = noise_row(equation, i)[1]
    out = run_program(_own_coefficients(equation, i), 1 + len(mixing), equation.horizon - t, x)
    return out[0], mixing.T @ out[1:]


def _tried(equation: Equation, candidate: _PossibleEdge, samples: np.ndarray, lenient: bool = False) -> Edge | None:
    """`samples` has columns of t and x."""
    i, at, inward = candidate
    distances = np.maximum(_DISTANCES * (abs(equation.x0[i] - at) or 1.0), abs(at) * 1e-5 * _DISTANCES)
    points = np.tile(samples, len(distances))
    points[1 + i] = np.repeat(at + inward * distances, samples.shape[1])
    drift, shocks = _row_at(equation, i, points[0], points[1:])
    found = _fellers_test(distances, inward * drift, (shocks**2).sum(axis=0), lenient)
    return Edge(i, at, inward, *found, close=found[0] == SINGULAR) if found else None


def _fellers_test(
    distances: np.ndarray, push: np.ndarray, variance: np.ndarray, lenient: bool = False
) -> tuple[str, float] | None:
    """An edge's kind and power, from the inward drift and the variance of the same samples at each distance.

    A `lenient` test only asks whether the noise dies or the drift blows up.
    """
    push, variance = np.reshape([push, variance], (2, len(distances), -1))
    if not (usable := np.isfinite(push + variance).all(axis=0)).any():
        return None
    push, variance = push[:, usable], variance[:, usable]
    noise_power, drift_power = (
        np.where(each[2] == 0, np.inf, np.log(np.abs(each[1] / each[2])) / math.log(distances[1] / distances[2]))
        for each in (variance, push)
    )
    power = np.fmin.reduce(2 * push * distances[:, None] / variance + 1 - noise_power, axis=1, initial=_FAR_POWER)
    if (drift_power < -0.9).all() and (push[2] > 0).all():
        return SINGULAR, float(power[2])
    still = drift_power > 0.1
    if (noise_power < 0.1).any() or not (lenient or (still | (push[2] > 0)).all()):
        return None
    if (noise_power > 1.98).all() and (drift_power[push[2] < 0] > 0.8).all():
        return NATURAL, _FAR_POWER
    return (ABSORBING, 0.0) if still.all() else (REFLECTING, max(round(float(power[0]), 3), 0.0))


def _with_closeness(equation: Equation) -> tuple[Edge, ...]:
    """An edge that paths could reach matters only if some do, even with their noise made stronger."""
    edges = equation.edges
    if not any(edge.power < _CLOSE_POWER for edge in edges):
        return edges
    x = trial_paths(equation, _STRESSED_PATHS, _STRESS)[:, 1:]

    def is_met(edge: Edge) -> bool:
        return bool(np.abs(x[:, edge.coordinate] - edge.at).min() <= 1e-3 * abs(equation.x0[edge.coordinate] - edge.at))

    return tuple(edge._replace(close=True) if edge.power < _CLOSE_POWER and is_met(edge) else edge for edge in edges)


def reached_edges(equation: Equation) -> list[Edge]:
    """Those that paths really touch."""
    edges = within_domain(equation).edges
    return [edge for edge in edges if edge.close and edge.power < (2 if edge.kind == SINGULAR else 1)]


def domain_lines(equation: Equation) -> list[str]:
    """A sentence for each state that has an edge."""
    # A wall beyond an edge changes nothing.
    tightest = {(edge.coordinate, edge.inward): edge for edge in within_domain(equation).sde.edges}
    lines = []
    for i in dict.fromkeys(i for i, _ in tightest):
        own = [tightest[i, inward] for inward in (1, -1) if (i, inward) in tightest]
        ends, side = [f"{edge.at:.10g}" for edge in own], "above" if own[0].inward > 0 else "below"
        where = f"between {ends[0]} and {ends[1]}" if len(own) > 1 else f"at or {side} {ends[0]}"
        held = " or ".join(end for end, edge in zip(ends, own, strict=True) if edge.kind == ABSORBING)
        lines.append(f"{equation.labels[i]} stays {where}" + (f", and is absorbed at {held}." if held else "."))
    return lines
