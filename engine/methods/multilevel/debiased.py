"""Method debiased: multilevel Monte Carlo with no last level, since each finer one is taken by chance."""

import math
from typing import Any, ClassVar

import numpy as np

from engine.kernels import layout
from engine.kernels.samplers import Sampler
from engine.language.equation import Equation
from engine.methods.base import Plan, Trial
from engine.methods.multilevel.allocation import allocate
from engine.methods.multilevel.faults import SLOWEST_FALL, about_levels, falls_too_slowly, slow_fall
from engine.methods.multilevel.levels import LevelPlan, block_work, level_sampler, sampled_levels
from engine.methods.multilevel.pilot import LevelPilot
from engine.methods.multilevel.stepping import Stepping
from engine.results.notes import Remarks
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import Problem, equation_of
from engine.statistics.doubts import Demands, Remedies
from engine.statistics.levels import Levels
from engine.statistics.tally import Tally

_CLOSER_LOOKS, _FEWEST_SCORES = 3, 100


class Debiased(Stepping):
    summary = "It refines its time steps at random, without end. It has no bias, and suits most textbook models."
    searches: ClassVar[dict[str, str | None]] = {}

    def plan(self, problem: Problem, budget: Budget) -> Plan:
        return self.trial(problem, budget.seed).plan

    def trial(self, problem: Problem, seed: int) -> Trial:
        pilot = LevelPilot(equation_of(problem), seed)
        for look in range(1, _CLOSER_LOOKS + 1):
            rate = pilot.levels().variance_rate
            if rate is None or rate.value > SLOWEST_FALL + 1.5 * rate.error:
                break
            if not falls_too_slowly(rate, doubt=1.5):
                pilot.look_closer(look)
            elif look < _CLOSER_LOOKS:  # the coarsest levels may not show the final rate yet
                pilot.change_at(2 * pilot.finest, math.inf)
        levels, allocation = pilot.levels(), allocate(pilot)
        objections = pilot.objections()
        if not objections and (rate := levels.variance_rate) and falls_too_slowly(rate, doubt=0):
            objections = (slow_fall(rate, self.advice(problem)),)
        ladder, base = allocation.ladder, pilot.base(pilot.first)
        plan = self.new_plan(
            problem, ladder.as_details(), ladder.block_paths, remarks=Remarks(objections), patient=True
        )
        # What the pilot's finest level still changes stands for all the levels beyond it.
        error = math.sqrt(base.variance + np.square(levels.errors[1:]).sum()) + abs(levels.means[-1])
        if pilot.counts[layout.SCORED, 1:].sum() < _FEWEST_SCORES:  # the pilot has hardly met the payoff
            error = math.inf
        return Trial(plan, float(levels.means.sum()), error, allocation.variance, allocation.work, pilot.scale)

    def sampler(self, problem: Problem, details: dict[str, Any]) -> Sampler:
        return level_sampler(equation_of(problem), LevelPlan(**details))

    def block_work(self, problem: Problem, details: dict[str, Any]) -> float:
        return block_work(equation_of(problem), LevelPlan(**details))

    def demands(self, equation: Equation) -> Demands:
        return super().demands(equation)._replace(smooth=False)

    def remedies(self, plan: Plan) -> Remedies:
        return super().remedies(plan)._replace(heavy_tail="Run more paths, or cap the payoff if it has no bound.")

    def foreseen_deviation(self, problem: Problem, plan: Plan, tally: Tally) -> float:
        """A block that takes a rare level stands out by design, and the standard error then grows to match.

        That is harmless if the level's own variance is in line with those of the coarser ones.
        """
        levels = self.levels(problem, plan, tally)
        if (rate := levels.variance_rate) is None:
            return 0.0
        _, paths, chances = np.array(plan.details["rungs"])[tally.counts[layout.ENDED].nonzero()].T
        in_line = levels.variances <= 30 * rate.fitted[-1] * (levels.steps / rate.steps[-1]) ** -min(rate.value, 2)
        added = np.abs(levels.means) * levels.paths / (paths * chances)
        return 2 * float(added[in_line & (chances * tally.blocks < 20) & (chances < 1)].max(initial=0))

    def findings(self, problem: Problem, plan: Plan, tally: Tally, tolerance: float | None) -> Remarks:
        found = super().findings(problem, plan, tally, tolerance)
        if plan.remarks.objections:  # the pilot has said it already
            return found
        sure = sum(chance == 1 for _, _, chance in plan.details["rungs"])
        return found.joined(Remarks(about_levels(self.levels(problem, plan, tally), sure - 1, plan.advice)))

    def levels(self, problem: Problem, plan: Plan, tally: Tally) -> Levels:
        return sampled_levels(equation_of(problem), LevelPlan(**plan.details), tally.counts)

    @classmethod
    def rivals(cls, problem: Problem) -> list[Method]:
        return [] if problem.derivative else [Method("debiased")]
