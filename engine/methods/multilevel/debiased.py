"""Method debiased: multilevel Monte Carlo with no last level, since each finer one is taken by chance."""

import math

import numpy as np
from msgspec.structs import replace

from engine.findings import Finding, Remedy, objection
from engine.kernels import layout
from engine.language.equation import Equation
from engine.language.question import Question
from engine.methods.advice import guard
from engine.methods.multilevel.objections import (
    about_levels,
    at_a_barrier,
    at_a_fork,
    at_an_edge,
    at_jumps,
    falls_too_slowly,
    slow_fall,
    why_levels_part,
)
from engine.methods.multilevel.pilot import Base, MilsteinPilot
from engine.methods.multilevel.planning import Planner, objections_to
from engine.methods.multilevel.stepping import Stepping, forms_of
from engine.methods.multilevel.thresholds import PILOT
from engine.methods.plan import Plan, Trial
from engine.programs.barrier_rates import barrier_rate
from engine.programs.path import observer_of, smoothing_of
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.statistics.levels import Levels
from engine.statistics.tally import Marginal
from engine.transforms.forms import MILSTEIN, Form


class Debiased(Stepping):
    summary = "It refines its time steps at random, without end. It has no bias, and suits most textbook models."
    enlarges_blocks = True

    def plan(self, question: Question, budget: Budget) -> Plan:
        trial = self.trial(question, budget)
        return (trial.enlarged() or trial).plan

    def plan_without_bias(self, question: Question, budget: Budget) -> Plan | None:
        if self.at_edges(question):
            return None
        return plan if (plan := self.plan(question, budget)).sound else None

    def at_edges(self, question: Question) -> list[Equation]:
        """The equation of each mean whose levels an edge spoils. That is known without a pilot."""
        touching = [each for each, k in question.means if at_an_edge(each, k, Remedy())]
        return touching if touching and self.forms(question)[0].steps == MILSTEIN else []

    def trial(self, question: Question, budget: Budget) -> Trial:
        planner, advice = Planner(question, budget.seed, self.forms(question)), self.advice(question)
        for pilot in planner.pilots:
            _settle_rates(pilot)
        levels = [pilot.levels(k) for pilot, k in planner.means]
        estimates = np.array([each.means.sum() for each in levels])
        block = planner.smaller_block(usual_block := planner.allocate(), budget, estimates)
        bases, findings, errors = dict(zip(planner.pilots, block.bases, strict=True)), [], []
        for mean, ((pilot, k), own) in enumerate(zip(planner.means, levels, strict=True)):
            # Of many rates, one would fall short by chance. The run goes on to measure them all far better.
            doubt = 0 if mean == planner.lead else PILOT.doubt
            findings.append(objections_to(pilot, k) or _why_too_slow(pilot, k, bases[pilot], doubt, advice))
            # What the pilot's finest level still changes stands for all the levels beyond it.
            error = math.sqrt(pilot.base.variances[k] + np.square(own.errors[1:]).sum()) + abs(own.means[1:][-1:].sum())
            scores = pilot.table(k)[0][layout.SCORED, int(not planner.is_exact) :].sum()
            errors.append(error if scores >= PILOT.fewest_scores else math.inf)
        spread = planner.hardest.scale(planner.hardest.lead)
        plan = self.new_plan(question, block.sampling, findings, patient=True, exact=block.exact)
        if block is not usual_block:  # so that the run can be repeated
            plan = replace(plan, tolerance=budget.tolerance, relative=budget.relative)
        if self.method.particles:
            plan = replace(plan, sampling=(block := planner.of_size(block, self.method.particles)).sampling)
        usual = Trial(plan, estimates, np.array(errors), planner.lead, block.variance, block.work, spread)

        def enlarged() -> Trial | None:
            if self.method.particles or not plan.sound:
                return None
            if not (larger := planner.larger_block(block, budget, estimates, usual.errors)):
                return None
            method, own = self.method.replace(particles=larger.paths).values(), larger.allocation
            larger_plan = replace(plan, method=method, sampling=own.sampling)
            return usual._replace(plan=larger_plan, variance=own.variance, work=own.work, sized_for=larger.error)

        return usual._replace(enlarged=enlarged)

    def transformed_rivals(self, question: Question) -> list[Method]:
        return [self.method.replace(transform=True)] if set(forms_of(question, True)) != {Form()} else []

    def about_straying(self, question: Question) -> Remedy:
        return guard(question)

    def foreseen_deviation(self, plan: Plan, tally: Marginal, levels: Levels | None) -> float:
        """A block that takes a rare level stands out by design, and the standard error then grows to match.

        That is harmless if the level's own variance is in line with those of the coarser ones. It is harmless too
        if one path made it, by no more than √h of the payoff's spread. With several noises, a path that ends near a
        kink does that, and the variance stays finite (Giles and Szpruch, arXiv:1202.6283).
        """
        if levels is None or (rate := levels.variance_rate) is None:
            return 0.0
        _, paths, chances = np.array(plan.sampling.levels)[tally.counts[layout.ENDED].nonzero()].T
        expected = rate.fitted[-1] * (levels.steps / rate.steps[-1]) ** -min(rate.value, PILOT.milstein_rate)
        in_line = levels.variances <= PILOT.out_of_line * expected
        squares = levels.paths * levels.variances
        in_line |= (4 * squares > (levels.paths * levels.means) ** 2) & (squares * levels.steps <= levels.variances[0])
        added = np.abs(levels.means) * levels.paths / (paths * chances)
        return 2 * float(added[in_line & (chances * tally.blocks < PILOT.seldom) & (chances < 1)].max(initial=0))

    def findings(self, plan: Plan, tally: Marginal, levels: Levels | None) -> list[Finding]:
        assert levels
        sure = plan.sampling.sure_levels
        return [*super().findings(plan, tally, levels), *about_levels(levels, sure - 1, plan.advice)]


def _why_too_slow(pilot: MilsteinPilot, k: int, base: Base, doubt: float, advice: Remedy) -> list[Finding]:
    """The first reason why the levels' variances do not fall quickly enough, if there is one."""
    if pilot.equation.exact:
        return []
    if pilot.chaotic:
        return [objection("chaos", why_levels_part(pilot.equation, pilot.lead), advice)]
    levels = pilot.levels(k)
    if foreseen := at_an_edge(pilot.equation, k, advice) or at_a_barrier(pilot.equation, k, levels, advice):
        return foreseen
    still_jumps = base.unsmoothed and not base.unsmoothed.isdisjoint(smoothing_of(pilot.equation).crossed[k])
    if still_jumps and (foreseen := at_jumps(levels, advice)):
        return foreseen
    equation = pilot.equation
    is_timed = equation.watches and observer_of(equation).timed[k]
    # A few paths also stand out by a derivative, by their weights, or by one jump more, and that does no harm.
    may_stand_out = equation.orders[k] or base.own.steering or (equation.jumps and not equation.watches)
    if not may_stand_out and (seen := at_a_fork(pilot.table(k)[0], levels, base.kurtoses[k], is_timed, advice)):
        return seen
    rate = levels.variance_rate
    return [slow_fall(rate, advice)] if rate and falls_too_slowly(rate, doubt) else []


def _settle_rates(pilot: MilsteinPilot) -> None:
    """Measure more where a variance's rate could lie on either side of the slowest that will do."""
    if pilot.chaotic or any(barrier_rate(pilot.equation, k) <= PILOT.slowest_rate for k in pilot.payoffs):
        return
    for look in range(1, PILOT.closer_looks + 1):
        rates = list(filter(None, (pilot.levels(k).variance_rate for k in pilot.payoffs)))
        # One path can make a rate look clearly too slow, so that is believed only at a second look.
        is_clear = all(abs(rate.value - PILOT.slowest_rate) > PILOT.doubt * rate.error for rate in rates)
        if is_clear and (look > 1 or all(rate.value > PILOT.slowest_rate for rate in rates)):
            return
        pilot.look_closer(look)
