"""A problem's formulas at any points, for code outside the kernels. Bad values come back as they are."""

import numpy as np

from engine.formulas.equation import Equation
from engine.formulas.program import Program
from engine.kernels.interpreter import CHUNK, evaluate
from engine.kernels.jit import kernel
from engine.kernels.records import rows


@kernel
def _evaluate(
    program: Program, registers: np.ndarray, left: np.ndarray, x: np.ndarray, out: np.ndarray, n: int
) -> None:
    evaluate(program, registers, left, x, out, n)


def _run(program: Program, outputs: int, left: np.ndarray | float, x: np.ndarray) -> np.ndarray:
    n = x.shape[1]
    out = np.empty((outputs, n))
    _evaluate(
        program,
        rows(program.registers, CHUNK),
        np.full(n, left, float),
        np.array(x, float, order="C"),
        out,
        n,
    )
    return out


def coefficients_at(equation: Equation, t: np.ndarray | float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the drift and of σ before mixing, at the columns of x."""
    out = _run(equation.coefficients, equation.dim + equation.sigma_rows, equation.horizon - t, x)
    return out[: equation.dim], out[equation.dim :]


def payoff_at(equation: Equation, x: np.ndarray) -> np.ndarray:
    return _run(equation.payoff, 1, 0.0, x)[0]


def sigma_matrices(equation: Equation, sigma: np.ndarray) -> np.ndarray:
    """One d × d matrix for each column of σ's rows, mixing included."""
    if equation.full:
        return sigma.T.reshape(-1, equation.dim, equation.dim) @ equation.mixing
    return sigma.T[:, :, None] * equation.mixing
