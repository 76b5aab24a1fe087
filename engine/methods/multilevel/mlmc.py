"""Method mlmc: Giles's multilevel Monte Carlo (Operations Research 56, 2008).

It takes the levels of method debiased, and stops at the finest one that the tolerance needs.
"""

from typing import Any

import numpy as np

from engine.analysis.domain import reached_edges, within_domain
from engine.analysis.grid import looks_at_an_edge, power_of_two
from engine.findings import Finding, Remedy, note
from engine.language.equation import Equation
from engine.language.question import Question
from engine.methods.advice import LAST_RESORT, guard
from engine.methods.multilevel.bias import (
    Bias,
    Orders,
    allowed_biases,
    is_rough,
    remaining,
    seen_in_run,
    tolerances,
    touching_order,
)
from engine.methods.multilevel.objections import why_levels_part
from engine.methods.multilevel.pilot import MilsteinPilot
from engine.methods.multilevel.planning import Planner, objections_to
from engine.methods.multilevel.stepping import Stepping
from engine.methods.multilevel.thresholds import PILOT
from engine.methods.plan import Plan, bias_share
from engine.settings.budget import Budget
from engine.statistics.levels import Levels


class Mlmc(Stepping):
    summary = "This is multilevel Monte Carlo. It has a bias, which it keeps within the tolerance."

    def plan(self, question: Question, budget: Budget) -> Plan:
        planner = Planner(question, budget.seed, self.forms(question))
        findings = [objections_to(pilot, k) + _about_chaos(pilot) for pilot, k in planner.means]
        asked = tolerances(question, budget, np.array([pilot.levels(k).means.sum() for pilot, k in planner.means]))
        allowed = [bias_share(each or 0) or _usual_bias(*mean) for each, mean in zip(asked, planner.means, strict=True)]
        measured = list(map(_measured, planner.means, allowed))
        deciding = [k for k, bias in enumerate(measured) if bias.order and (asked[k] or not any(asked))]
        needed = [measured[k].steps_for(allowed[k], measured[k].steps) for k in deciding] or [planner.hardest.finest]
        steps = max(power_of_two(max(needed)), planner.hardest.first * (1 if planner.is_exact else 4))
        if steps > PILOT.most_steps or planner.hardest.work.of(steps, PILOT.costly_paths, True) > PILOT.deepest_work:
            if any(asked):
                raise self.too_slow(question, steps, budget)
            steps = planner.hardest.finest
        planner.hardest.reach(steps)
        biases = [bias.at(steps) for bias in measured]
        block = planner.allocate(steps, allowed[planner.lead])
        return self.new_plan(
            question,
            block.sampling,
            findings,
            patient=True,
            exact=block.exact,
            biases=biases,
            steps=steps,
            tolerance=budget.tolerance,
            relative=budget.relative,
            allowed_biases=allowed_biases(question, budget, asked, biases) if any(asked) else allowed,
        )

    def advice(self, question: Question) -> Remedy:
        """Method auto ends here, so advising it would go in a circle."""
        return LAST_RESORT if self.can_answer(question) else super().advice(question)

    def about_straying(self, question: Question) -> Remedy:
        return guard(question)

    def bias(self, plan: Plan, equation: Equation, k: int, levels: Levels | None) -> float:
        planned = super().bias(plan, equation, k, levels)
        return max(planned, seen_in_run(levels, _orders(equation)), key=abs) if levels and plan.sound else planned

    def wanted_error(self, plan: Plan, tolerance: Any, bias: Any) -> Any:
        # After another method's pilot, it makes up the time by giving the noise all that the bias leaves.
        return np.sqrt(np.maximum(tolerance**2 - bias**2, tolerance**2 / 2)) if plan.reason else bias_share(tolerance)

    @property
    def plans_for_tolerance(self) -> bool:
        return True


def _about_chaos(pilot: MilsteinPilot) -> list[Finding]:
    message = f"{why_levels_part(pilot.equation, pilot.lead)} This run takes plain steps."
    return [note("chaos", message)] if pilot.chaotic else []


def _orders(equation: Equation, chaotic: bool = False) -> Orders:
    """Near an edge, and in chaos, paths part while their laws agree, so noisy levels are no sign of a slow bias."""
    if is_rough(equation):
        highest, usual = PILOT.rough_order, PILOT.rough_order
    elif not (chaotic or reached_edges(equation)):
        highest, usual = 2, PILOT.rough_order
    elif equation.watches:
        highest, usual = 1, PILOT.rough_order
    else:
        highest, usual = 1, PILOT.edge_order if looks_at_an_edge(within_domain(equation)) else 1
    return Orders(min(highest, touching_order(equation)), min(usual, touching_order(equation)))


def _usual_bias(pilot: MilsteinPilot, k: int) -> float:
    return pilot.scale(k) * (PILOT.slow_bias if pilot.chaotic or is_rough(pilot.given) else PILOT.usual_bias)


def _measured(mean: tuple[MilsteinPilot, int], allowed: float) -> Bias:
    pilot, k = mean
    if pilot.equation.exact:
        return Bias(0.0, pilot.first, order=0)
    if objections_to(pilot, k):  # finer levels would only cost more
        return Bias(-float(pilot.levels(k).means[-1]), pilot.finest, order=0)
    orders = _orders(pilot.given, pilot.chaotic)
    return remaining(pilot.changes(k, 2 * pilot.first, allowed, orders), orders)
