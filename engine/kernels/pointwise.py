"""A problem's formulas at any points, for code outside the kernels. Bad values come back as they are."""

import numpy as np

from engine.graph.program import Program
from engine.kernels.interpreter import CHUNK, interpret
from engine.language.equation import Equation
from engine.language.outputs import Formula


def run_program(program: Program, outputs: int, left: np.ndarray | float, x: np.ndarray) -> np.ndarray:
    """At the columns of x, with `left` the time to the horizon."""
    n = x.shape[1]
    out, registers = np.empty((outputs, n)), np.empty((program.registers, min(n, CHUNK) + 8))
    x, events, left = np.require(x, float, ("C", "A")), np.zeros(2), np.full(n, left, float)
    code, constants = np.ascontiguousarray(program.code, np.int64), np.ascontiguousarray(program.constants, float)
    code_at, constants_at, *rest = (each.ctypes.data for each in (code, constants, events, registers, x, out, left))
    arguments = code_at, constants_at, len(code), *rest, registers.strides[0], 8 * n, 8 * n, outputs, 0, n
    interpret(*arguments)
    return out


def coefficients_at(equation: Equation, t: np.ndarray | float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the drift and of σ before mixing, at the columns of x."""
    out = run_program(equation.coefficients, equation.dim + len(equation.sigma), equation.horizon - t, x)
    return out[: equation.dim], out[equation.dim :]


def payoff_at(equation: Equation, x: np.ndarray, k: int = 0) -> np.ndarray:
    return run_program(equation.payoff_programs[k], 1, 0.0, x)[0]


def payoffs_at(equation: Equation, x: np.ndarray) -> np.ndarray:
    return np.array([payoff_at(equation, x, k) for k in range(len(equation.payoffs))])


def sigma_matrices(equation: Equation, sigma: np.ndarray) -> np.ndarray:
    """One d × d matrix for each column of σ's rows, mixing included."""
    if equation.full:
        return sigma.T.reshape(-1, equation.dim, equation.dim) @ equation.mixing
    return sigma.T[:, :, None] * equation.mixing


def shocks_at(
    equation: Equation, t: np.ndarray | float, x: np.ndarray, z: np.ndarray, with_drift: bool = False
) -> np.ndarray:
    """σz for each column of x and z, or b + σz."""
    (drift, sigma), noise, d = coefficients_at(equation, t, x), equation.mixing @ z, equation.dim
    shocks = np.einsum("ijp,jp->ip", sigma.reshape(d, d, -1), noise) if equation.full else sigma * noise
    return drift + shocks if with_drift else shocks


def formula_at(formula: Formula, means: np.ndarray, points: slice | list[int] = slice(None)) -> np.ndarray:
    """An output's value and then its gradient. `means` has a column for each of the points."""
    return run_program(formula.program, 1 + len(means), 0.0, np.vstack([means, formula.numbers[:, points]]))
