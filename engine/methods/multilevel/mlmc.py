"""Method mlmc: Giles's multilevel Monte Carlo (Operations Research 56, 2008).

It takes the levels of method debiased, and stops at the finest one that the tolerance needs.
"""

from functools import partial
from typing import Any

import numpy as np

from engine.analysis.domain import reached_edges, within_domain
from engine.analysis.grid import looks_at_an_edge, power_of_two
from engine.findings import Finding, Remedy, note
from engine.graph.growth import may_jump_in_x
from engine.language.equation import Equation
from engine.language.question import Question
from engine.methods.advice import LAST_RESORT, guard
from engine.methods.multilevel.bias import Bias, highest_order, is_rough, measure_bias, seen_in_run, touching_order
from engine.methods.multilevel.objections import why_levels_part
from engine.methods.multilevel.pilot import MOST_STEPS, LevelPilot
from engine.methods.multilevel.pilots import Pilots
from engine.methods.multilevel.stepping import Stepping
from engine.methods.multilevel.tolerances import allowed_biases, tolerances
from engine.methods.plan import Plan, bias_share
from engine.settings.budget import Budget
from engine.statistics.doubts import Demands
from engine.statistics.levels import Levels

_USUAL_BIAS = 1e-3  # without a tolerance, in deviations of the payoff; ten times that in chaos or if it falls slowly
_MOST_WORK = 4e9  # of a block


class Mlmc(Stepping):
    summary = "This is multilevel Monte Carlo. It has a bias, which it keeps within the tolerance."

    def plan(self, question: Question, budget: Budget) -> Plan:
        pilots = Pilots(question, budget.seed)
        findings = [pilot.objections(k, pilot.base) + _about_chaos(pilot) for pilot, k in pilots.means]
        asked = tolerances(question, budget, np.array([pilot.levels(k).means.sum() for pilot, k in pilots.means]))
        allowed = [bias_share(each or 0) or _usual_bias(*mean) for each, mean in zip(asked, pilots.means, strict=True)]
        measured = list(map(_measured, pilots.means, allowed))
        deciding = [k for k, bias in enumerate(measured) if bias.order and (asked[k] or not any(asked))]
        needed = max((measured[k].steps_for(allowed[k]) for k in deciding), default=pilots.hardest.finest)
        steps = max(power_of_two(needed), 4 * pilots.hardest.first)
        if steps > MOST_STEPS or pilots.hardest.work.of(steps, 8, True) > _MOST_WORK:
            if any(asked):
                raise self.too_slow(question, steps, budget)
            steps = pilots.hardest.finest
        pilots.hardest.reach(steps)
        biases = [bias.at(steps) for bias in measured]
        block = pilots.allocate(steps, allowed[pilots.lead])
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

    def demands(self, equation: Equation, k: int) -> Demands:
        """Sobol points leave the first level almost exact, so the few paths that jump on the others show."""
        return super().demands(equation, k)._replace(counted=may_jump_in_x(equation.graph, [equation.payoffs[k]]))

    def bias(self, plan: Plan, equation: Equation, k: int, levels: Levels | None) -> float:
        planned = super().bias(plan, equation, k, levels)
        return max(planned, seen_in_run(levels, *_orders(equation)), key=abs) if levels and plan.sound else planned

    def wanted_error(self, plan: Plan, tolerance: Any, bias: Any) -> Any:
        # After another method's pilot, it makes up the time by giving the noise all that the bias leaves.
        return np.sqrt(np.maximum(tolerance**2 - bias**2, tolerance**2 / 2)) if plan.reason else bias_share(tolerance)

    @property
    def plans_for_tolerance(self) -> bool:
        return True


def _about_chaos(pilot: LevelPilot) -> list[Finding]:
    message = f"{why_levels_part(pilot.equation, pilot.lead)} This run takes plain steps."
    return [note("chaos", message)] if pilot.chaotic else []


def _orders(equation: Equation, chaotic: bool = False) -> tuple[float, float]:
    """The highest order that the bias is believed to have, and the one to take where the levels are lost in noise.

    Near an edge, and in chaos, paths part while their laws agree, so noisy levels are no sign of a slow bias.
    """
    if (chaotic or reached_edges(equation)) and not is_rough(equation):
        orders = 1.0, 0.5 if equation.watches else 0.75 if looks_at_an_edge(within_domain(equation)) else 1
    else:
        orders = highest_order(equation, 2), 0.5
    return min(orders[0], touching_order(equation)), min(orders[1], touching_order(equation))


def _usual_bias(pilot: LevelPilot, k: int) -> float:
    return _USUAL_BIAS * pilot.scale(k) * (10 if pilot.chaotic or highest_order(pilot.equation, 2) < 1 else 1)


def _measured(mean: tuple[LevelPilot, int], allowed: float) -> Bias:
    pilot, k = mean
    if pilot.objections(k, pilot.base):  # finer levels would only cost more
        return Bias(-float(pilot.levels(k).means[-1]), pilot.finest, order=0)
    bias = measure_bias(
        partial(pilot.change_at, k), 2 * pilot.first, 2, allowed, *_orders(pilot.equation, pilot.chaotic)
    )
    assert bias  # the pilot has afforded two levels already
    return bias
