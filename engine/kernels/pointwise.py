"""A problem's formulas at any points, for code outside the kernels. Bad values come back as they are."""

import numpy as np

from engine.allowance import check_time
from engine.graph.program import Program
from engine.kernels.interpreter import CHUNK, interpret
from engine.language.equation import Equation
from engine.language.outputs import Formula


class Runner:
    """A program that is tied to the arrays that it reads and fills, so that running it again costs next to nothing."""

    def __init__(self, program: Program, outputs: int, x: np.ndarray) -> None:
        x, n = np.require(x, float, ("C", "A")), x.shape[1]
        self.out, self._left, registers = np.empty((outputs, n)), np.empty(n), np.empty((program.registers, CHUNK + 8))
        code, constants = np.ascontiguousarray(program.code, np.int64), np.ascontiguousarray(program.constants, float)
        # These must outlive the calls.
        self._arrays = code, constants, program.tables, np.zeros(2), registers, x, self.out, self._left
        at = [each.ctypes.data for each in self._arrays]
        self._arguments = *at[:3], len(code), *at[3:], registers.strides[0], 8 * n, 8 * n, outputs, 0, n
        self.is_finite = True

    def __call__(self, left: np.ndarray | float) -> np.ndarray:
        """It is always the same array."""
        check_time()
        self._left[:] = left
        self.is_finite = not interpret(*self._arguments)
        return self.out


def run_program(program: Program, outputs: int, left: np.ndarray | float, x: np.ndarray) -> np.ndarray:
    """At the columns of x, with `left` the time to the horizon."""
    return Runner(program, outputs, x)(left)


def coefficients_at(equation: Equation, t: np.ndarray | float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the drift and of σ before mixing, at the columns of x."""
    out = run_program(equation.coefficients, equation.dim + len(equation.sigma), equation.horizon - t, x)
    return out[: equation.dim], out[equation.dim :]


def payoff_at(equation: Equation, x: np.ndarray, k: int = 0) -> np.ndarray:
    return run_program(equation.payoff_programs[k], 1, 0.0, x)[0]


def sigma_matrices(equation: Equation, sigma: np.ndarray) -> np.ndarray:
    """One d × d matrix for each column of σ's rows, mixing included."""
    if equation.full:
        return sigma.T.reshape(-1, equation.dim, equation.dim) @ equation.mixing
    return sigma.T[:, :, None] * equation.mixing


def shocks_at(equation: Equation, t: np.ndarray | float, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """σz for each column of x and z."""
    sigma, noise, d = coefficients_at(equation, t, x)[1], equation.mixing @ z, equation.dim
    return np.einsum("ijp,jp->ip", sigma.reshape(d, d, -1), noise) if equation.full else sigma * noise


def formula_at(formula: Formula, means: np.ndarray, points: slice | list[int] = slice(None)) -> np.ndarray:
    """An output's value and then its gradient. `means` has a column for each of the points."""
    return run_program(formula.program, 1 + len(means), 0.0, np.vstack([means, formula.numbers[:, points]]))


def remainder_of(formula: Formula, means: np.ndarray, points: slice | list[int] = slice(None)) -> np.ndarray:
    """How far its quantiles and densities may leave an output from the truth, even at the exact means."""
    changes = (
        formula_at(formula.with_one(slack), means, points)[0] - formula_at(formula, means, points)[0]
        for slack in formula.slacks
    )
    return sum(map(np.abs, changes), np.zeros(means.shape[1]))
