"""What the methods share that freeze the coefficients and correct with weights."""

import math
from typing import Any

from engine import limits
from engine.analysis.survey import survey_of
from engine.errors import SettingError
from engine.kernels.dynamics import step_work
from engine.language.equation import Equation
from engine.methods.advice import cross_check, guard_or, narrow_feature
from engine.methods.base import Estimator, Plan
from engine.results.notes import Remarks, near
from engine.settings.budget import Budget
from engine.settings.problem import Problem, equation_of
from engine.statistics.doubts import Remedies
from engine.statistics.generations import Switches, switch_shares
from engine.statistics.tally import Tally

KAPPAS = (0.2, 0.3, 0.4, 0.5, 0.65, 0.8)  # of the tuner's map


class Weighted(Estimator):
    usual_particles = 4096

    @property
    def kappa(self) -> float:
        return self.method.kappa

    @property
    def resampled(self) -> bool:
        return True

    @property
    def proved(self) -> bool:
        return self.kappa <= 0.5

    def steps_a_path(self, horizon: float) -> float:
        raise NotImplementedError

    def path_work(self, equation: Equation) -> float:
        steps = self.steps_a_path(equation.horizon) * (3 if self.resampled else 1)
        return steps * step_work(equation, weighted=True) + 3 * len(equation.payoff.code)

    def block_work(self, problem: Problem, details: dict[str, Any]) -> float:
        return details["particles"] * self.path_work(equation_of(problem))

    def particles(self, equation: Equation) -> int:
        width, given = equation.dim**2 if equation.full else equation.dim, self.method.particles
        if not given:
            affordable = min(2e8 / self.path_work(equation), 2**17 / width)
            return min(self.usual_particles, 2 ** int(math.log2(max(affordable, 16))))
        most = int(min(limits.BLOCK_NUMBERS / width, limits.BLOCK_WORK / self.path_work(equation)))
        if given > most:
            raise SettingError(
                "particles", f"particles cannot be {given:,} in a problem this large. Use at most {most:,}."
            )
        return given

    def plan(self, problem: Problem, budget: Budget) -> Plan:
        particles = self.particles(equation_of(problem))
        remarks = self._about_problem(problem).joined(self._about_law(equation_of(problem)))
        return self.new_plan(problem, {"particles": particles}, particles, remarks=remarks)

    def about_straying(self, problem: Problem) -> str:
        return guard_or(self.advice(problem), problem)

    def remedies(self, plan: Plan) -> Remedies:
        return Remedies(
            few_blocks=", or use fewer particles a block",
            equal_blocks="Use more particles a block.",
            heavy_tail=plan.advice,
        )

    def switches(self, tally: Tally) -> Switches:
        return switch_shares(tally, by_path=not self.resampled)

    def _about_problem(self, problem: Problem) -> Remarks:
        found, objections, notes = survey_of(equation_of(problem)), [], []
        advice, check = self.advice(problem), cross_check(problem)
        if found.sigma_jump is not None:
            objections.append(
                f"σ jumps {near(problem, found.sigma_jump)}, so the weights have no mean, and the estimate may be "
                "wrong at any number of paths. Smoothing the jump with tanh would help. " + advice
            )
        if (moment := narrow_feature(problem)) is not None:
            objections.append(
                f"The coefficients change so briefly near t = {moment:.6g} that switches rarely fall there, and the "
                f"error bar cannot see what they miss. {advice}"
            )
        if found.sigma_zero is not None:
            objections.append(
                f"σ passes through zero or is singular {near(problem, found.sigma_zero)}, and the weights divide by "
                f"it. {advice}"
            )
        elif found.small_sigma is not None:
            notes.append(
                f"σ is close to zero or singular {near(problem, found.small_sigma)}, which the paper's proof does not "
                f"cover. A change of variables, such as taking a price's logarithm, avoids that.{check}"
            )
        for what, point in (("σ jumps in time", found.sigma_time_jump), ("The drift jumps", found.drift_jump)):
            if point is not None:
                notes.append(f"{what} {near(problem, point)}, which the paper's proof does not cover.{check}")
        if found.payoff_jump is not None:
            notes.append("The payoff jumps, which the paper's proof does not cover.")
        return Remarks(tuple(objections), tuple(notes))

    def _about_law(self, equation: Equation) -> Remarks:
        # Short steps carry weights of order 1/δ (1/√δ if σ is constant), and a large κ almost never draws them.
        if not equation.frozen and self.kappa > (2 if "sigma" in equation.constant else 1):
            objection = (
                f"With κ = {self.kappa:g} short steps are hardly ever drawn, so the variance is infinite and the "
                "error bar cannot see it. Use κ of 0.5 or less."
            )
            return Remarks(objections=(objection,))
        return Remarks(notes=() if self.proved else (self.unproved,))

    @property
    def unproved(self) -> str:
        return f"The variance is proved finite only for κ up to 0.5, and κ is {self.kappa:g}."
