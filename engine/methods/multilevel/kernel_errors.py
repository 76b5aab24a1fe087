"""From a value in the levels' kernel that is no number, back to the formula that is to blame."""

import numpy as np

from engine.analysis.draws import drawn, draws_in
from engine.errors import SettingError, SwitchError
from engine.kernels.dynamics import blown_up, explain, point_text
from engine.kernels.pointwise import coefficients_at, run_program
from engine.kernels.records import BAD_COEFFICIENT, OVERFLOW
from engine.language.equation import Equation
from engine.programs.jumps import LATE_JUMPS
from engine.programs.milstein import milstein_of


def explain_fault(jumps: int, equation: Equation, fault: int, t: float, column: np.ndarray) -> SwitchError:
    """`column` is the failed path's, of the kernel's table. A path can take so many `jumps`."""
    d, x = equation.dim, np.append(column[: equation.moving], equation.x0[equation.moving :])
    if fault != OVERFLOW and equation.jumps and column[equation.moving + 1] >= jumps - LATE_JUMPS - 1:
        message = f"A path took over {jumps - LATE_JUMPS - 1:,} jumps, far more than any trial path did."
        return SettingError("model", f"{message} Such rare bursts cannot be followed. Ask about a shorter horizon.")
    if fault != BAD_COEFFICIENT:
        return explain(equation, fault, t, x)
    points = [(x, 0), (x, 1)]
    if equation.is_plain and not any(equation.orders) and len(column) == d + len(milstein_of(equation).mixing) + 3:
        milstein = milstein_of(equation)  # a step evaluates the coefficients at three points
        middle, guess = run_program(
            milstein.graph.assemble(milstein.visited), 2 * d, equation.horizon - t, column[:, None]
        ).reshape(2, d)
        points = [(x, 0), (middle, 1), (guess, 0)]
    for at, used in points:
        if not np.isfinite(coefficients_at(equation, t, at[:, None])[used]).all():
            return explain(equation, fault, t, at)
    if len(points) > 2 or np.abs(x).max() > 1e6 * (1 + np.abs(equation.x0).max()):
        return blown_up(equation, t, x)
    return SettingError(equation.blame("drift")[0], _about_the_rest(equation, t, x))


def _about_the_rest(equation: Equation, t: float, x: np.ndarray) -> str:
    where = f"in a step from {point_text(equation, t, x)}"
    for _, sizes in equation.jumps:
        if not np.isfinite(drawn(equation, sizes, t, x[:, None], np.zeros((draws_in(equation, sizes), 1)))).all():
            return f"A jump's size is not a finite number {where}. Check its formula."
    if any(equation.graph.number(rate) is None for rate, _ in equation.jumps):
        return f"A rate of jumps is negative, or a formula has no value, {where}. Guard the rate, as in max(rate, 0)."
    return f"A formula has no value {where}. Guard it with max, clip or a conditional, as in sqrt(max(x, 0))."
