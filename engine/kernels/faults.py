"""Faults: how a kernel keeps its first one, and the message that the user gets for it."""

import math

import numpy as np

from engine.arrays import Row, Table
from engine.errors import StrayError, SwitchError, UnsuitedError
from engine.graph.program import Program
from engine.kernels.compiling.jit import loop
from engine.kernels.interpreter import evaluate
from engine.kernels.pointwise import coefficients_at
from engine.kernels.records import (
    BAD_COEFFICIENT,
    BAD_PAYOFF,
    OVERFLOW,
    SINGULAR,
    Scratch,
)
from engine.language.equation import Equation

_ASTRAY = 1e30  # times the start


@loop
def report(fault: Row, kind: int, left: float, x: Table, particle: int) -> None:
    """Keep the first fault. Drivers look for one after every generation."""
    if fault[0] == 0:
        fault[0], fault[1] = kind, left
        for i in range(len(fault) - 2):
            fault[2 + i] = x[i, particle]


@loop
def first_bad(values: Table, n: int) -> int:
    for p in range(n):
        for row in range(len(values)):
            if not abs(values[row, p]) < math.inf:
                return p
    return 0


@loop
def run(program: Program, scratch: Scratch, x: Table, out: Table, fault: int, left: float, first: int, n: int) -> None:
    """Into the rows of `out`. A program that needs the time left finds it in the last row of x.

    What is no finite number is reported as this kind of `fault`, unless that is NO_FAULT.
    """
    if not evaluate(program, scratch.registers, scratch.events, x[-1], x, out, first, n) and fault:
        report(scratch.fault, fault, left, x, first_bad(out, n))


def check_start(equation: Equation) -> None:
    """A step may never evaluate the formulas at t = 0 itself, but they must have a value there."""
    if not np.isfinite(np.vstack(coefficients_at(equation, 0.0, equation.x0[:, None]))).all():
        raise explain(equation, BAD_COEFFICIENT, 0.0, equation.x0)


def point_text(equation: Equation, t: float, x: np.ndarray) -> str:
    more = ", …" if len(x) > 8 else ""
    if equation.names:
        named = zip(("t", *equation.names), (t, *x[:8]), strict=False)
        return ", ".join(f"{name} = {value:.6g}" for name, value in named) + more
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
