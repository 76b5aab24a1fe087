"""Random starts and jumps, for code outside the kernels."""

import numpy as np
from scipy.special import ndtr

from engine.graph import program as op
from engine.graph.graph import Graph, Operation
from engine.graph.program import Program
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation, derived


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


def starts(equation: Equation, paths: int, rng: np.random.Generator, stress: float = 1.0) -> np.ndarray:
    x = np.repeat(equation.x0[:, None], paths, axis=1)
    if not (count := draws_in(equation, equation.start)):
        return x
    return drawn(equation, equation.start, 0.0, x, stress * rng.standard_normal((count, paths)))


def jumped(equation: Equation, t: float, h: float, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Roughly where the jumps of a step take x."""
    for rate, sizes in equation.jumps:
        counts = rng.poisson(np.clip(np.nan_to_num(drawn(equation, [rate], t, x, np.empty(0))[0]) * h, 0, 1e3))
        for k in range(min(counts.max(), 16)):
            z = rng.standard_normal((draws_in(equation, sizes), x.shape[1]))
            x = np.where(counts > k, x + drawn(equation, sizes, t, x, z), x)
    return x


def extreme_landings(equation: Equation, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Starts, and points that a jump from x can reach, with the draws far out in their tails."""
    rng = np.random.default_rng(0)
    found = [starts(equation, 256, rng, stress=2.5)]
    for rate, sizes in equation.jumps:
        times, points = np.tile(t, 16), np.tile(x, 16)
        z = np.clip(2.5 * rng.standard_normal((draws_in(equation, sizes), len(times))), -6, 6)
        happens = drawn(equation, [rate], times, points, z)[0] > 0
        found.append((points + drawn(equation, sizes, times, points, z))[:, happens])
    return np.hstack(found)
