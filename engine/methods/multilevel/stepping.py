"""What the methods share that take time steps."""

from engine.errors import SettingError
from engine.findings import Finding, note
from engine.kernels import layout
from engine.kernels.pointwise import coefficients_at, sigma_matrices
from engine.language.equation import Equation
from engine.language.question import Question
from engine.methods.base import Estimator
from engine.methods.plan import Plan
from engine.settings.budget import Budget
from engine.statistics.doubts import Demands, Remedies, more_paths
from engine.statistics.levels import Levels
from engine.statistics.tally import Marginal

_LIFTED = "Some time steps landed just below 0 under a root, where the model itself never goes. The root counted as 0."


class Stepping(Estimator):
    def demands(self, equation: Equation, k: int) -> Demands:
        sigma = coefficients_at(equation, 0.0, equation.x0[:, None])[1]
        no_noise = equation.are_constant(equation.sigma) and not sigma_matrices(equation, sigma).any()
        return Demands(not equation.linear[k], False, not (equation.are_constant([equation.payoffs[k]]) or no_noise))

    def remedies(self, plan: Plan, paths: int) -> Remedies:
        return Remedies(plan.advice, more_paths("Run more paths, or cap the payoff if it has no bound.", paths))

    def findings(self, plan: Plan, tally: Marginal, levels: Levels | None) -> list[Finding]:
        return [note("floored_root", _LIFTED)] if tally.counts[layout.FLOORED].any() else []

    def too_slow(self, question: Question, steps: float, budget: Budget) -> SettingError:
        given = {"steps": self.method.steps, "tolerance": budget.tolerance, "relative": budget.relative}
        name, value = next((pair for pair in given.items() if pair[1]), ("tolerance", None))
        message = f"With {name} = {value}, a block of {self.method.method} takes {steps:,.0f} time steps, which is too"
        return SettingError(name, f"{message} slow. Ask for less.", self.advice(question))
