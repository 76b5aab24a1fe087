"""Method euler: equal time steps, with the bias measured by a pilot."""

import math
from typing import Any

import numpy as np

from engine import limits
from engine.analysis.grid import looks_at_an_edge, power_of_two
from engine.analysis.timeline import timeline_of
from engine.errors import SettingError, SwitchError
from engine.findings import Finding, advise, objection
from engine.kernels import euler
from engine.language.equation import Equation
from engine.language.question import PASSAGES, Question
from engine.methods.base import Estimator
from engine.methods.multilevel.bias import Bias, cautious_order, measure_bias
from engine.methods.multilevel.euler_pilot import (
    DEEPEST,
    REFINEMENT,
    EulerSampling,
    Pilot,
    cautious_constant,
    constant,
    pooled,
)
from engine.methods.multilevel.stepping import Stepping
from engine.methods.multilevel.tolerances import allowed_biases, tolerances
from engine.methods.plan import Plan
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.statistics.doubts import MORE, Remedies

_USUAL_STEPS = 100  # without a tolerance
_MOST_EVEN_STEPS = 4096  # that it takes by choice to follow the coefficients through time
_RACING_STEPS = (4, 32)
_STIFF_BLOW_UPS = 8  # times that the pilot refines its first level before it blames the model


class Euler(Stepping):
    summary = "This is the usual scheme. It takes time steps of one size, and so has a bias."
    kernels, abilities = (euler.run_blocks,), frozenset({PASSAGES})

    def plan(self, question: Question, budget: Budget) -> Plan:
        sampled: dict[Equation, dict] = {equation: {} for equation in question.equations}
        pilots = [Pilot(equation, k, budget.seed, sampled[equation]) for equation, k in question.means]
        asked = tolerances(question, budget)
        chosen = [self._steps_for(question, pilot, each, budget) for pilot, each in zip(pilots, asked, strict=True)]
        steps = max(steps for (steps, _), each in zip(chosen, asked, strict=True) if each or not any(asked))
        work = steps * max(pilot.step_work for pilot in pilots)
        particles = self.method.particles or (512 if work < 4e5 else 64)
        if steps > 4**10 or particles * work > limits.BLOCK_WORK:
            raise self.too_slow(question, steps, budget)
        biases = [
            b.at(steps) if b else self._bias_of(question, p, steps) for p, (_, b) in zip(pilots, chosen, strict=True)
        ]
        return self.new_plan(
            question,
            EulerSampling([(steps, 0, particles)]),
            [self._about_bias(question, pilot.equation, steps) for pilot in pilots],
            biases=biases,
            steps=steps,
            tolerance=budget.tolerance,
            relative=budget.relative,
            allowed_biases=allowed_biases(question, budget, asked, biases),
        )

    def was_wrong(self, question: Question) -> bool:
        return Estimator.was_wrong(self, question)  # it takes no bridge and no tangent

    def _steps_for(
        self, question: Question, pilot: Pilot, tolerance: float | None, budget: Budget
    ) -> tuple[int, Bias | None]:
        """The paper's rule: h = ε/2C and n = (2S/ε)², which give half of ε to the bias and half to the noise."""
        if self.method.steps or not tolerance:
            return self.method.steps or _USUAL_STEPS, None
        if self._about_bias(question, pilot.equation, _MOST_EVEN_STEPS):
            # No number of equal steps could be vouched for, so it takes the fewest that are safely stable.
            return max(_USUAL_STEPS, power_of_two(8 * pilot.stable_steps)), None
        if levels := pilot.first_order_levels(tolerance / 2, DEEPEST):
            steps = max(math.ceil(2 * cautious_constant(levels) / tolerance), levels[-1].steps // REFINEMENT)
            return steps, Bias(pooled(levels)[0], 1, order=1)
        even, highest = timeline_of(pilot.equation).even_steps, pilot.highest_order
        first = REFINEMENT * power_of_two(max(2 * pilot.stable_steps, even, 4))
        for attempt in range(_STIFF_BLOW_UPS):
            try:
                bias = measure_bias(pilot.change_at, first << attempt, REFINEMENT, tolerance / 2, highest)
                break
            except SwitchError:
                if attempt == _STIFF_BLOW_UPS - 1:
                    raise
        if bias is None:
            raise self.too_slow(question, first, budget)
        return math.ceil(bias.steps_for(tolerance / 2)), bias

    def _bias_of(self, question: Question, pilot: Pilot, steps: int) -> float:
        """The pilot's own steps are never coarser than the run's where coarser ones could blow up."""
        plain, unknown = pilot.is_plain(), self._about_bias(question, pilot.equation, steps)
        coarse = min(steps, 64 if plain else max(1024, power_of_two(16 * pilot.stable_steps)))
        while True:
            try:
                level = pilot.measure(coarse * REFINEMENT, True, *((math.inf, 32) if unknown else (0.0, 1024)))
                break
            except SwitchError as error:
                if pilot.may_overflow and steps < 8 * pilot.stable_steps:
                    safe = power_of_two(8 * pilot.stable_steps)
                    message = f"With steps = {steps}, Euler's paths blow up, though the model's need not."
                    remedy = advise(f"Use {safe:,} steps or more.", steps=safe) + self.advice(question)
                    raise SettingError("steps", message, remedy) from error
                if coarse == steps:
                    raise
                coarse = min(coarse * REFINEMENT**2, steps)
        if unknown:
            return constant(level)[0] / steps
        # A finer level shows the order. Its variance is known from few paths, and mostly settles the matter.
        finer = pilot.change_at(level.steps * REFINEMENT, math.inf, paths=128)
        if plain and (finer is None or pilot.is_first_order([level, finer])):
            return constant(level)[0] / steps
        highest = pilot.highest_order
        finer = pilot.change_at(level.steps * REFINEMENT, abs(level.mean) / 10)
        order = cautious_order([level, finer], highest) if finer else highest
        size = math.copysign(abs(level.mean) + level.error, -level.mean) / (1 - REFINEMENT**-order)
        return Bias(size, coarse, order).at(steps)

    def _about_bias(self, question: Question, equation: Equation, steps: int) -> list[Finding]:
        timeline = timeline_of(equation)
        if len(timeline.breaks):
            trouble = f"jump at t = {timeline.breaks[0]:.6g}, and equal steps can miss what happens there"
        elif steps < timeline.even_steps:
            trouble = f"change near t = {timeline.finest[0]:.6g} more quickly than {steps:,} equal steps can follow"
        elif looks_at_an_edge(equation):
            message = "The payoff depends on how close to an edge a path ends, which Euler's steps get right only very"
            return [objection("unknown_bias", f"{message} slowly, so the bias is not known.", self.advice(question))]
        else:
            return []
        return [
            objection("unknown_bias", f"The coefficients {trouble}, so the bias is not known.", self.advice(question))
        ]

    def wanted_error(self, plan: Plan, tolerance: Any, bias: Any) -> Any:
        # A bias above the tolerance cannot be made up for; the run then stops at the paper's noise, and says so.
        return np.sqrt(np.maximum(tolerance**2 - bias**2, tolerance**2 / 4)) if self.method.steps else tolerance / 2

    def remedies(self, plan: Plan, paths: int) -> Remedies:
        more = advise("Use more particles a block.", particles=MORE * plan.sampling.block_paths)
        return super().remedies(plan, paths)._replace(few_blocks=", or use fewer particles a block", equal_blocks=more)

    def racers(self, horizon: float) -> list[Method]:
        return [Method("euler", steps=steps) for steps in _RACING_STEPS]

    @property
    def plans_for_tolerance(self) -> bool:
        return not self.method.steps
