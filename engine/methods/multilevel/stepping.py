"""What the methods share that take time steps."""

import math
from typing import Any

from engine import limits
from engine.analysis.roots import with_floored_roots
from engine.errors import SettingError, shown
from engine.kernels import layout
from engine.kernels.dynamics import step_work
from engine.kernels.euler import Rows, euler_sampler
from engine.kernels.pointwise import coefficients_at, sigma_matrices
from engine.kernels.samplers import Sampler
from engine.language.equation import Equation
from engine.methods.base import Estimator, Plan
from engine.results.notes import Remarks
from engine.settings.problem import Problem, equation_of
from engine.statistics.doubts import Demands, Remedies
from engine.statistics.tally import Z95, Tally
from engine.words import plus_minus

_LIFTED = "Some time steps landed just below 0 under a root, where the model itself never goes. The root counted as 0."


def bias_share(tolerance: float | None) -> float:
    return (tolerance or 0.0) / math.sqrt(2)  # Giles gives half of ε² to the bias and half to the variance


class Stepping(Estimator):
    def refuse(self, problem: Problem) -> None:
        if problem.derivative:
            raise SettingError(
                "derivative",
                f"derivative = {shown(problem.derivative)} does not apply to method {self.method.method}. "
                + self.advice(problem),
            )

    def demands(self, equation: Equation) -> Demands:
        sigma = coefficients_at(equation, 0.0, equation.x0[:, None])[1]
        no_noise = "sigma" in equation.constant and not sigma_matrices(equation, sigma).any()
        return Demands(not equation.linear_payoff, False, not ("payoff" in equation.constant or no_noise))

    def remedies(self, plan: Plan) -> Remedies:
        return Remedies(few_blocks="", equal_blocks=plan.advice, heavy_tail="Run more paths, or cap the payoff.")

    def findings(self, problem: Problem, plan: Plan, tally: Tally, tolerance: float | None) -> Remarks:
        if not tally.counts[layout.FLOORED].any():
            return Remarks()
        return Remarks(notes=(_LIFTED,))


class Biased(Stepping):
    """It stops at a finest time step. Its details are rows of (steps, steps of the coarse twin or 0, paths)."""

    def plan_of_rows(self, problem: Problem, rows: Rows, bias: float, tolerance: float | None) -> Plan:
        steps, work = rows[-1][0], step_work(equation_of(problem), weighted=False)
        if steps > 4**10 or sum(fine * paths for fine, _, paths in rows) * work > limits.BLOCK_WORK:
            raise self.too_slow(problem, steps, tolerance)
        details, paths = {"levels": [list(row) for row in rows]}, sum(row[2] for row in rows)
        return self.new_plan(problem, details, paths, bias=bias, steps=steps, tolerance=tolerance)

    def too_slow(self, problem: Problem, steps: float, tolerance: float | None) -> SettingError:
        name, value = ("steps", self.method.steps) if self.method.steps else ("tolerance", tolerance)
        return SettingError(
            name,
            f"With {name} = {value}, a block of {self.method.method} takes {steps:,.0f} time steps, which is too "
            f"slow. Ask for less. {self.advice(problem)}",
        )

    def sampler(self, problem: Problem, details: dict[str, Any]) -> Sampler:
        return euler_sampler(with_floored_roots(equation_of(problem)), details["levels"])

    def block_work(self, problem: Problem, details: dict[str, Any]) -> float:
        equation = equation_of(problem)
        step, last = step_work(equation, weighted=False), len(equation.payoff.code)
        return sum(paths * ((fine + coarse) * step + last) for fine, coarse, paths in details["levels"])

    def tolerated_bias(self, plan: Plan, tolerance: float | None) -> float:
        return max(bias_share(tolerance), plan.allowed_bias)

    def findings(self, problem: Problem, plan: Plan, tally: Tally, tolerance: float | None) -> Remarks:
        return self._about_bias(plan, tally, tolerance).joined(super().findings(problem, plan, tally, tolerance))

    def _about_bias(self, plan: Plan, tally: Tally, tolerance: float | None) -> Remarks:
        size = abs(plan.bias or 0.0)
        if size <= tally.std_error / 2:
            return Remarks()
        if size <= self.tolerated_bias(plan, tolerance):
            allowed = ", which the tolerance allows" if tolerance else ""
            note = (
                f"The standard error leaves out a bias of about {plan.bias:.1e}{allowed}. Quote the 95% interval, "
                f"which includes it: {plus_minus(tally.mean, Z95 * tally.std_error + size)}."
            )
            return Remarks(notes=(note,))
        objection = (
            f"The time steps leave a bias of about {plan.bias:.1e}, which the standard error does not include. "
            f"Give a tolerance{' and leave out the steps' * bool(self.method.steps)}, so that the steps are chosen "
            "to meet it."
        )
        return Remarks(objections=(objection,))

    @property
    def plans_for_tolerance(self) -> bool:
        return not self.method.steps
