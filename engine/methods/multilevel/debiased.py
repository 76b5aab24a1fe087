"""Method debiased: multilevel Monte Carlo with no last level, since each finer one is taken by chance."""

import math

import numpy as np
from msgspec.structs import replace

from engine.findings import Finding, Remedy, objection
from engine.kernels import layout
from engine.language.equation import Equation
from engine.language.question import Question
from engine.methods.advice import guard
from engine.methods.multilevel.block_size import larger_block
from engine.methods.multilevel.objections import (
    SLOWEST_FALL,
    about_levels,
    at_a_barrier,
    at_an_edge,
    at_jumps,
    falls_too_slowly,
    slow_fall,
    why_levels_part,
)
from engine.methods.multilevel.pilot import Base, LevelPilot
from engine.methods.multilevel.pilots import Pilots
from engine.methods.multilevel.stepping import Stepping
from engine.methods.plan import Plan, Trial
from engine.settings.budget import Budget
from engine.statistics.doubts import Demands
from engine.statistics.levels import Levels
from engine.statistics.tally import Marginal

_CLOSER_LOOKS, _FEWEST_SCORES = 3, 100
_DOUBT = 1.5  # errors of a fitted rate


class Debiased(Stepping):
    summary = "It refines its time steps at random, without end. It has no bias, and suits most textbook models."
    enlarges_blocks = True

    def plan(self, question: Question, budget: Budget) -> Plan:
        return self.trial(question, budget).plan

    def trial(self, question: Question, budget: Budget) -> Trial:
        pilots, advice = Pilots(question, budget.seed), self.advice(question)
        for pilot in pilots.each:
            _settle_rates(pilot)
        levels, block = [pilot.levels(k) for pilot, k in pilots.means], pilots.allocate()
        bases, findings, errors = dict(zip(pilots.each, block.bases, strict=True)), [], []
        for mean, ((pilot, k), own) in enumerate(zip(pilots.means, levels, strict=True)):
            # Of many rates, one would fall short by chance. The run goes on to measure them all far better.
            doubt = 0 if mean == pilots.lead else _DOUBT
            findings.append(pilot.objections(k, bases[pilot]) or _why_too_slow(pilot, k, bases[pilot], doubt, advice))
            # What the pilot's finest level still changes stands for all the levels beyond it.
            error = math.sqrt(pilot.base.variances[k] + np.square(own.errors[1:]).sum()) + abs(own.means[-1])
            errors.append(error if pilot.counts[k, layout.SCORED, 1:].sum() >= _FEWEST_SCORES else math.inf)
        estimates, spread = np.array([each.means.sum() for each in levels]), pilots.hardest.scale(pilots.hardest.lead)
        plan = self.new_plan(question, block.sampling, findings, patient=True, exact=block.exact)
        sized_for = None
        if self.method.particles:
            block = pilots.of_size(block, self.method.particles)
        elif plan.sound and (larger := larger_block(question, pilots, block, budget, estimates, np.array(errors))):
            plan = replace(plan, method=self.method.replace(particles=larger.paths).values())
            block, sized_for = larger.allocation, larger.error
        plan = replace(plan, sampling=block.sampling)
        return Trial(plan, estimates, np.array(errors), pilots.lead, block.variance, block.work, spread, sized_for)

    def about_straying(self, question: Question) -> Remedy:
        return guard(question)

    def demands(self, equation: Equation, k: int) -> Demands:
        return super().demands(equation, k)._replace(smooth=False)

    def foreseen_deviation(self, plan: Plan, tally: Marginal, levels: Levels | None) -> float:
        """A block that takes a rare level stands out by design, and the standard error then grows to match.

        That is harmless if the level's own variance is in line with those of the coarser ones. It is harmless too
        if one path made it, by no more than √h of the payoff's spread. With several noises, a path that ends near a
        kink does that, and the variance stays finite (Giles and Szpruch, arXiv:1202.6283).
        """
        if levels is None or (rate := levels.variance_rate) is None:
            return 0.0
        _, paths, chances = np.array(plan.sampling.levels)[tally.counts[layout.ENDED].nonzero()].T
        in_line = levels.variances <= 30 * rate.fitted[-1] * (levels.steps / rate.steps[-1]) ** -min(rate.value, 2)
        squares = levels.paths * levels.variances
        in_line |= (4 * squares > (levels.paths * levels.means) ** 2) & (squares * levels.steps <= levels.variances[0])
        added = np.abs(levels.means) * levels.paths / (paths * chances)
        return 2 * float(added[in_line & (chances * tally.blocks < 20) & (chances < 1)].max(initial=0))

    def findings(self, plan: Plan, tally: Marginal, levels: Levels | None) -> list[Finding]:
        assert levels
        sure = sum(chance == 1 for _, _, chance in plan.sampling.levels)
        return [*super().findings(plan, tally, levels), *about_levels(levels, sure - 1, plan.advice)]


def _why_too_slow(pilot: LevelPilot, k: int, base: Base, doubt: float, advice: Remedy) -> list[Finding]:
    """The first reason why the levels' variances do not fall quickly enough, if there is one."""
    if pilot.chaotic:
        return [objection("chaos", why_levels_part(pilot.equation, pilot.lead), advice)]
    levels = pilot.levels(k)
    if foreseen := at_an_edge(pilot.equation, k, advice) or at_a_barrier(pilot.equation, k, levels, advice):
        return foreseen
    if pilot.still_jumps(k, base) and (foreseen := at_jumps(levels, advice)):
        return foreseen
    rate = levels.variance_rate
    return [slow_fall(rate, advice)] if rate and falls_too_slowly(rate, doubt) else []


def _settle_rates(pilot: LevelPilot) -> None:
    """Measure more where a variance's rate could lie on either side of the slowest that will do."""
    for look in range(1, 0 if pilot.chaotic or pilot.fastest_rate <= SLOWEST_FALL else _CLOSER_LOOKS + 1):
        rates = (pilot.levels(k).variance_rate for k in pilot.payoffs)
        if not (unsure := [rate for rate in rates if rate and rate.value <= SLOWEST_FALL + _DOUBT * rate.error]):
            return
        if not all(falls_too_slowly(rate, _DOUBT) for rate in unsure):
            pilot.look_closer(look)
        elif look < _CLOSER_LOOKS:  # the coarsest levels may not show the final rate yet
            pilot.change_at(pilot.lead, 2 * pilot.finest, math.inf)
