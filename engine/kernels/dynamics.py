"""From an equation to the record that kernels read, and from their faults back to messages."""

import numpy as np

from engine.errors import StrayError, SwitchError, UnsuitedError
from engine.graph.program import stacked
from engine.kernels.pointwise import coefficients_at, sigma_matrices
from engine.kernels.records import BAD_COEFFICIENT, BAD_PAYOFF, DIAGONAL, FULL, MIXED, OVERFLOW, SINGULAR, Dynamics
from engine.kernels.step import compile_for
from engine.language.equation import Equation

_ASTRAY = 1e30  # times the start


def check_start(equation: Equation) -> None:
    """A step may never evaluate the formulas at t = 0 itself, but they must have a value there."""
    if not np.isfinite(np.vstack(coefficients_at(equation, 0.0, equation.x0[:, None]))).all():
        raise explain(equation, BAD_COEFFICIENT, 0.0, equation.x0)


def build_dynamics(equation: Equation, axes: tuple[int, ...]) -> Dynamics:
    check_start(equation)
    d, mixing = equation.dim, equation.mixing
    drift, sigma = coefficients_at(equation, 0.0, equation.x0[:, None])
    matrix = sigma_matrices(equation, sigma)[0]
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    if sizes.min() < 1e-150 or np.linalg.cond(matrix / sizes) > 1e13:
        raise explain(equation, SINGULAR, 0.0, equation.x0)
    inverse, unmixing = np.linalg.inv(matrix), np.linalg.inv(mixing)
    jumps = np.zeros(d + len(equation.sigma))
    if len(axes) == 1:
        jumps[:d] = inverse[:, axes[0]]
    correlated = not np.array_equal(mixing, np.eye(d))
    frozen_sigma = matrix if equation.full else sigma
    form = FULL if equation.full else MIXED if correlated else DIAGONAL
    compile_for(form, d)
    return Dynamics(
        coefficients=equation.coefficients,
        payoffs=stacked(equation.payoff_programs),
        form=form,
        correlated=correlated,
        matrices=np.array([mixing, mixing.T, unmixing, unmixing.T, (mixing @ mixing.T) * (unmixing.T @ unmixing)]),
        start=np.concatenate([[equation.horizon, 1.0, 0.0], equation.x0, drift[:, 0], frozen_sigma.ravel(), jumps]),
        order=len(axes),
        axes=np.array([inverse[:, axis] for axis in (*axes, 0, 0)[:2]]),
    )


def step_work(equation: Equation, weighted: bool) -> float:
    """Roughly the operations in one step of one path."""
    d = equation.dim
    mixed = int(np.count_nonzero(equation.mixing)) - d
    work = len(equation.coefficients.code) + (40 if weighted else 15) * d
    if equation.full:
        return work + 3 * d**3 * (weighted or mixed > 0)
    return work + mixed * (5 if weighted else 1)


def point_text(equation: Equation, t: float, x: np.ndarray) -> str:
    more = ", …" if len(x) > 8 else ""
    if equation.names:
        return (
            ", ".join(f"{name} = {value:.6g}" for name, value in zip(("t", *equation.names), (t, *x[:8]), strict=False))
            + more
        )
    coordinates = ", ".join(f"{value:.6g}" for value in x[:8]) + more
    return f"t = {t:.6g}, x = " + (coordinates if len(x) == 1 else f"[{coordinates}]")


def near(equation: Equation, point: np.ndarray) -> str:
    return "near " + point_text(equation, point[0], np.where(np.abs(point[1:]) < 1e-9, 0.0, point[1:]))


def blown_up(equation: Equation, t: float, x: np.ndarray) -> SwitchError:
    message = f"A path blew up, reaching {point_text(equation, t, x)}, and cannot be averaged with the others."
    return UnsuitedError("method", f"{message} The steps are too coarse, or the model explodes.")


def explain(equation: Equation, fault: int, t: float, x: np.ndarray) -> SwitchError:
    if fault == OVERFLOW:
        return UnsuitedError(
            "method", "The weights or scores overflowed, so there is no estimate. Scale the payoff down if it is huge."
        )
    if equation.changed and fault != SINGULAR:  # its state would mean nothing to the user
        setting, formula = equation.blame("payoff" if fault == BAD_PAYOFF else "drift")
        what = formula if fault == BAD_PAYOFF else f"{formula} or its noise"
        return StrayError(setting, f"{what} is not a finite number where a path went, near t = {t:.6g}.")
    x = x[: equation.dim]  # the rest are a step's other inputs
    where = point_text(equation, t, x)
    if fault == SINGULAR:
        setting, sigma = equation.blame("sigma")
        state = "zero" if equation.dim == 1 else "singular"
        return UnsuitedError(setting, f"{sigma} is {state} at {where}, and the weights divide by it.")
    if np.abs(x).max() > _ASTRAY * (1 + np.abs(equation.x0).max()):
        return blown_up(equation, t, x)
    name = "payoff"
    if fault != BAD_PAYOFF:
        name = "sigma" if np.isfinite(coefficients_at(equation, t, x[:, None])[0]).all() else "drift"
    setting, formula = equation.blame(name)
    return StrayError(setting, f"{formula} is not a finite number at {where}, where a path went.")
