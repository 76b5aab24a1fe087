"""Method euler: equal time steps, with the bias measured by a pilot."""

import math

from engine.analysis.grid import power_of_two
from engine.analysis.timeline import timeline_of
from engine.errors import SettingError, SwitchError
from engine.methods.advice import guard_or
from engine.methods.base import Plan
from engine.methods.multilevel.bias import Bias, cautious_order, highest_order, measure_bias
from engine.methods.multilevel.euler_pilot import DEEPEST, REFINEMENT, Pilot, cautious_constant, constant, pooled
from engine.methods.multilevel.stepping import Biased
from engine.results.notes import Remarks
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import Problem, equation_of
from engine.statistics.doubts import Remedies

_USUAL_STEPS = 100  # without a tolerance
_MOST_EVEN_STEPS = 4096  # that it takes by choice to follow the coefficients through time
_RACING_STEPS = (4, 32)
_STIFF_BLOW_UPS = 8  # times that the pilot refines its first level before it blames the model


class Euler(Biased):
    summary = "This is the usual scheme. It takes time steps of one size, and so has a bias."
    settings = ("steps", "particles")

    def plan(self, problem: Problem, budget: Budget) -> Plan:
        pilot, tolerance = Pilot(equation_of(problem), budget.seed), budget.tolerance
        if tolerance and not self.method.steps and self._about_time(problem, _MOST_EVEN_STEPS).objections:
            # No number of equal steps could be vouched for, so it takes the fewest that are safely stable.
            steps = max(_USUAL_STEPS, power_of_two(8 * pilot.stable_steps))
            bias = self._bias_of(problem, pilot, steps)
        elif tolerance and not self.method.steps:
            steps, bias = self._steps_for(problem, pilot, tolerance)
        else:
            steps = self.method.steps or _USUAL_STEPS
            bias = self._bias_of(problem, pilot, steps)
        particles = self.method.particles or (512 if steps * pilot.step_work < 4e5 else 64)
        plan = self.plan_of_rows(problem, [(steps, 0, particles)], bias, tolerance)
        return plan._replace(remarks=self._about_time(problem, steps))

    def _steps_for(self, problem: Problem, pilot: Pilot, tolerance: float) -> tuple[int, float]:
        """The paper's rule: h = ε/2C and n = (2S/ε)², which give half of ε to the bias and half to the noise."""
        if levels := pilot.first_order_levels(tolerance / 2, DEEPEST):
            steps = max(math.ceil(2 * cautious_constant(levels) / tolerance), levels[-1].steps // REFINEMENT)
            return steps, pooled(levels)[0] / steps
        even = timeline_of(pilot.equation).even_steps
        first = REFINEMENT * power_of_two(max(2 * pilot.stable_steps, even, 4))
        for attempt in range(_STIFF_BLOW_UPS):
            try:
                found = measure_bias(
                    pilot.change_at, first << attempt, REFINEMENT, tolerance / 2, highest_order(pilot.equation, 1)
                )
                break
            except SwitchError:
                if attempt == _STIFF_BLOW_UPS - 1:
                    raise
        if found is None:
            raise self.too_slow(problem, first, tolerance)
        steps = math.ceil(found[0].steps_for(tolerance / 2))
        return steps, found[0].at(steps)

    def _bias_of(self, problem: Problem, pilot: Pilot, steps: int) -> float:
        """The pilot's own steps are never coarser than the run's where coarser ones could blow up."""
        plain, unknown = pilot.is_plain(), self._about_time(problem, steps).objections
        coarse = min(steps, 64 if plain else max(1024, power_of_two(16 * pilot.stable_steps)))
        while True:
            try:
                level = pilot.measure(coarse * REFINEMENT, True, *((math.inf, 32) if unknown else (0.0, 1024)))
                break
            except SwitchError as error:
                if pilot.may_overflow and steps < 8 * pilot.stable_steps:
                    raise self._blows_up(problem, steps, pilot.stable_steps) from error
                if coarse == steps:
                    raise
                coarse = min(coarse * REFINEMENT**2, steps)
        if unknown:
            return constant(level)[0] / steps
        # A finer level shows the order. Its variance is known from few paths, and mostly settles the matter.
        finer = pilot.change_at(level.steps * REFINEMENT, math.inf, paths=128)
        if plain and (finer is None or pilot.is_first_order([level, finer])):
            return constant(level)[0] / steps
        highest = highest_order(pilot.equation, 1)
        finer = pilot.change_at(level.steps * REFINEMENT, abs(level.mean) / 10)
        order = cautious_order([level, finer], highest) if finer else highest
        size = math.copysign(abs(level.mean) + level.error, -level.mean) / (1 - REFINEMENT**-order)
        return Bias(size, coarse, order).at(steps)

    def _blows_up(self, problem: Problem, steps: int, stable: float) -> SettingError:
        return SettingError(
            "steps",
            f"With steps = {steps}, Euler's paths blow up, though the model's need not. Use "
            f"{power_of_two(8 * stable):,} steps or more. {self.advice(problem)}",
        )

    def _about_time(self, problem: Problem, steps: int) -> Remarks:
        timeline = timeline_of(equation_of(problem))
        if len(timeline.breaks):
            trouble = f"jump at t = {timeline.breaks[0]:.6g}, and equal steps can miss what happens there"
        elif steps < timeline.even_steps:
            trouble = f"change near t = {timeline.finest[0]:.6g} more quickly than {steps:,} equal steps can follow"
        else:
            return Remarks()
        return Remarks((f"The coefficients {trouble}, so the bias is not known. {self.advice(problem)}",))

    def wanted_error(self, plan: Plan, tolerance: float) -> float:
        if not self.method.steps:
            return tolerance / 2
        # A bias above the tolerance cannot be made up for; the run then stops at the paper's noise, and says so.
        return math.sqrt(max(tolerance**2 - (plan.bias or 0.0) ** 2, tolerance**2 / 4))

    def about_straying(self, problem: Problem) -> str:
        return guard_or(self.advice(problem), problem)

    def remedies(self, plan: Plan) -> Remedies:
        usual = super().remedies(plan)
        return usual._replace(few_blocks=", or use fewer particles a block", equal_blocks="Use more particles a block.")

    @classmethod
    def rivals(cls, problem: Problem) -> list[Method]:
        return [] if problem.derivative else [Method("euler")]

    @classmethod
    def racers(cls, problem: Problem) -> list[Method]:
        return [] if problem.derivative else [Method("euler", steps=steps) for steps in _RACING_STEPS]
