"""Random starts and jumps, for code outside the kernels."""

import numpy as np
from scipy.special import ndtr

from engine.analysis.trials import trial_walker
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


def extreme_landings(equation: Equation, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Starts, and points that a jump from x can reach, with the draws far out in their tails."""
    rng = np.random.default_rng(0)
    found = [trial_walker(equation, 256, 2.5).x]
    for rate, sizes in equation.jumps:
        times, points = np.tile(t, 16), np.tile(x, 16)
        z = np.clip(2.5 * rng.standard_normal((draws_in(equation, sizes), len(times))), -6, 6)
        happens = drawn(equation, [rate], times, points, z)[0] > 0
        found.append((points + drawn(equation, sizes, times, points, z))[:, happens])
    return np.hstack(found)
