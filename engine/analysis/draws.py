"""Random starts and jumps: how far they reach, and whether some are so rare that a run may meet none."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from engine.analysis.trials import trial_paths, trial_walker
from engine.graph import program as op
from engine.graph.comparisons import COMPARISONS
from engine.graph.derivative import slopes_along
from engine.graph.graph import Graph, Operation
from engine.graph.program import Program
from engine.graph.values import Value, constant
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation, derived

_PATHS, _STRESSED_PATHS, _STRESS = 32, 1024, 2.5
_NORMALS = np.linspace(-8, 8, 641)  # at which a condition on one draw is weighed


@derived
def _program(equation: Equation, values: tuple[int, ...]) -> tuple[Program, list[bool]]:
    """It reads the state and then the draws, of which it says whether each is uniform."""
    graph, draws = Graph(), [equation.graph.operations[leaf] for leaf in equation.graph.parts(values, op.DRAW)]

    def given(leaf: Operation) -> int:
        return graph.add(op.COORDINATE, first=equation.dim + draws.index(leaf)) if leaf in draws else graph.constant(0)

    return graph.assemble(graph.substitute(equation.graph, values, given)), [bool(leaf.second) for leaf in draws]


def draws_in(equation: Equation, values: list[int]) -> int:
    return len(_program(equation, tuple(values))[1])


def drawn(equation: Equation, values: list[int], t: np.ndarray | float, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """At the columns of x. Row k of the normals z stands for draw k."""
    program, uniform = _program(equation, tuple(values))
    draws = [np.minimum(ndtr(row), 1 - 1e-16) if own else row for row, own in zip(z, uniform, strict=False)]
    return run_program(program, len(values), equation.horizon - t, np.vstack([x, *draws]))


def extreme_landings(equation: Equation, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Starts, and points that a jump or a reset from x can reach, with the draws far out in their tails."""
    rng = np.random.default_rng(0)
    found = [trial_walker(equation, 256, 2.5).x]
    for rate, sizes in equation.jumps:
        times, points = np.tile(t, 16), np.tile(x, 16)
        z = np.clip(2.5 * rng.standard_normal((draws_in(equation, sizes), len(times))), -6, 6)
        happens = drawn(equation, [rate], times, points, z)[0] > 0
        found.append((points + drawn(equation, sizes, times, points, z))[:, happens])
    for when, is_dated, values in equation.resets:
        condition, *new = drawn(equation, [when, *values.values()], t, x, np.empty(0))
        landed = x.copy()
        landed[list(values)] = new
        # A condition may hold only where no sample is. What does not depend on the state is known all the same.
        is_fixed = not equation.graph.coordinates(list(values.values()))
        found.append(landed[:, is_dated | is_fixed | (condition == 1)])
    return np.clip(np.hstack(found), *equation.box) if equation.walls else np.hstack(found)


def _along(equation: Equation, values: list[int], paths: np.ndarray) -> np.ndarray:
    """As (value, step, path)."""
    points = np.hstack(list(paths))
    return drawn(equation, values, points[0], points[1:], np.empty(0)).reshape(len(values), len(paths), -1)


@derived
def jumps_a_path(equation: Equation) -> list[float]:
    """For each count. Where no trial path lets it jump, stronger noise shows how far out it would."""
    found = []
    for rate, _ in equation.jumps:
        for paths, stress in ((_PATHS, 1.0), (_STRESSED_PATHS, _STRESS)):
            rates = _along(equation, [rate], trial_paths(equation, paths, stress))[0]
            counts = np.where(rates > 0, rates, 0).mean(axis=0) * equation.horizon
            if share := (counts > 0).mean():
                break
        found.append(float(counts.mean() / share * ndtr(stress * ndtri(share))) if share else 0.0)
    return found


@derived
def _telling_jumps(equation: Equation, direction: int) -> list[float]:
    """For each rate λ that a direction moves, how many jumps a path has where it does: (∫|λ′|)² / ∫λ′²/λ."""
    graph, found = equation.graph.copy(), []
    for rate, sizes in (equation.jumps[j] for j in equation.directions[direction].rates):
        row = equation.start.index(graph.add(op.NAMED, first=direction))
        log_weight = Value(graph, sizes[equation.moving - 1])
        (slope,) = slopes_along([log_weight], {row: constant(graph, 1)}.get)
        rates, slopes = _along(replace(equation, graph=graph), [rate, slope.node], trial_paths(equation, _PATHS))
        if squares := float((rates * slopes**2).mean()):
            found.append(float(np.abs(rates * slopes).mean()) ** 2 / squares * equation.horizon)
    return found


def rarest_chance(equation: Equation, k: int) -> float:
    """How often a path meets the rarest jump, or outcome of a draw, that mean k depends on. It is at most 1."""
    sources, chances = equation.sde.sources([equation.payoffs[k]]), [1.0]
    groups = [(1.0, [equation.payoffs[k], *sources.coefficients, *(rate for rate, _ in sources.jumps.values())])]
    for j, (_, sizes) in sources.jumps.items():
        chances.append(often := jumps_a_path(equation)[j])
        groups.append((often, sizes))
    moved = [_telling_jumps(equation, direction) for direction in equation.orders[k]]
    chances += itertools.chain(*moved)
    if len(moved) == 2:  # a second derivative in rates lives on paths with two jumps, however rare they are
        chances += [min(one, 1) * min(other, 1) / 2 for one, other in itertools.product(*moved)]
    for often, own in groups:
        chances += [often * _rarer_outcome(equation, part) for part in equation.graph.parts(own, *COMPARISONS)]
    return min(chance for chance in chances if chance > 0)


@derived
def _rarer_outcome(equation: Equation, comparison: int) -> float:
    """Its chance, if the comparison depends on one draw and on nothing else that is random. Otherwise 0."""
    graph = equation.graph
    if any(i < equation.moving for i in graph.coordinates([comparison])) or graph.parts([comparison], op.TIME_LEFT):
        return 0.0
    graph = graph.copy()
    starts = {graph.add(op.COORDINATE, first=i): value for i, value in enumerate(equation.start)}
    own, value = replace(equation, graph=graph), graph.replaced([comparison], starts)
    if draws_in(own, value) != 1:
        return 0.0
    holds = drawn(own, value, 0.0, np.zeros((equation.dim, len(_NORMALS))), _NORMALS[None])[0] == 1
    weights = np.exp(-(_NORMALS**2) / 2)
    return float(min(weights[holds].sum(), weights[~holds].sum()) / weights.sum())
