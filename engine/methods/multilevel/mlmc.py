"""Method mlmc: Giles's multilevel Monte Carlo, with as many levels as the tolerance needs.

On a plain problem its levels take Euler's step. Where coarse steps blow up, miss a feature in time or leave a bias
that is not of first order, it climbs the ladder of method debiased, and stops at a finest level.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from engine.analysis.grid import power_of_two
from engine.errors import SwitchError
from engine.kernels.euler import Rows
from engine.kernels.samplers import Sampler
from engine.methods.base import Plan
from engine.methods.multilevel.allocation import allocate
from engine.methods.multilevel.bias import Change, highest_order, measure_bias
from engine.methods.multilevel.euler_pilot import DEEPEST, REFINEMENT, Pilot, cautious_constant, pooled
from engine.methods.multilevel.levels import LevelPlan, block_work, level_sampler, sampled_levels
from engine.methods.multilevel.pilot import MOST_STEPS, LevelPilot
from engine.methods.multilevel.stepping import Biased, bias_share
from engine.results.notes import Remarks
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import Problem, equation_of
from engine.statistics.levels import Levels, level_summary
from engine.statistics.tally import Tally

_USUAL_STEPS = 256  # of Euler's levels, without a tolerance
_USUAL_BIAS = 1e-3  # of the ladder, without a tolerance, in deviations of the payoff
_MOST_WORK = 4e9  # of a block


class Mlmc(Biased):
    summary = "This is multilevel Monte Carlo. It has a bias, which it keeps within the tolerance."

    def plan(self, problem: Problem, budget: Budget) -> Plan:
        # With no budget at all, the bias must come out small and well bounded, as only the ladder's does.
        share = bias_share(budget.tolerance)
        if not budget.is_open:
            with suppress(SwitchError):
                pilot = Pilot(equation_of(problem), budget.seed)
                measured = pilot.first_order_levels(share, DEEPEST if share else _USUAL_STEPS)
                if measured and (rows := _euler_rows(pilot, measured, share)):
                    return self.plan_of_rows(problem, rows, pooled(measured)[0] / rows[-1][0], budget.tolerance)
        return self._plan_ladder(problem, budget)

    def _plan_ladder(self, problem: Problem, budget: Budget) -> Plan:
        pilot, tolerance = LevelPilot(equation_of(problem), budget.seed), budget.tolerance
        objections, highest = pilot.objections(), highest_order(pilot.equation, 2)
        allowed = bias_share(tolerance) or _USUAL_BIAS * pilot.scale * (10 if highest < 1 else 1)
        if objections:  # finer levels would only cost more
            steps, bias = pilot.finest, -float(pilot.levels().means[-1])
        else:
            found = measure_bias(pilot.change_at, 2 * pilot.first, 2, allowed, highest)
            assert found  # the pilot has afforded two levels already
            steps = max(power_of_two(found[0].steps_for(allowed)), 4 * pilot.first)
            if steps > MOST_STEPS or pilot.work.of(steps, 8, True) > _MOST_WORK:
                if tolerance:
                    raise self.too_slow(problem, steps, tolerance)
                steps = pilot.finest
            bias = found[0].at(steps)
        ladder = allocate(pilot, steps, allowed).ladder
        return self.new_plan(
            problem,
            ladder.as_details(),
            ladder.block_paths,
            remarks=Remarks(objections),
            patient=True,
            bias=bias,
            steps=steps,
            tolerance=tolerance,
            allowed_bias=0.0 if tolerance else allowed,
        )

    def sampler(self, problem: Problem, details: dict[str, Any]) -> Sampler:
        if "rungs" in details:
            return level_sampler(equation_of(problem), LevelPlan(**details))
        return super().sampler(problem, details)

    def block_work(self, problem: Problem, details: dict[str, Any]) -> float:
        if "rungs" in details:
            return block_work(equation_of(problem), LevelPlan(**details))
        return super().block_work(problem, details)

    def wanted_error(self, plan: Plan, tolerance: float) -> float:
        if not plan.reason:
            return bias_share(tolerance)
        # After another method's pilot, it makes up the time by giving the noise all that the bias leaves.
        return math.sqrt(max(tolerance**2 - (plan.bias or 0.0) ** 2, tolerance**2 / 2))

    def levels(self, problem: Problem, plan: Plan, tally: Tally) -> Levels:
        if "rungs" in plan.details:
            return sampled_levels(equation_of(problem), LevelPlan(**plan.details), tally.counts)
        fine, coarse, _ = np.array(plan.details["levels"]).T
        return level_summary(tally.counts, fine, _cost(fine, coarse))

    @classmethod
    def rivals(cls, problem: Problem) -> list[Method]:
        return [] if problem.derivative else [Method("mlmc")]


def _cost(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    return fine + coarse / 2 + 1  # the coarse twin draws no normals; the 1 is the payoff


def _euler_rows(pilot: Pilot, measured: list[Change], share: float) -> Rows | None:
    """Bias and standard error may each be `share`, unless that is 0. None if the first level is not safely stable."""
    steps, variances = [level.steps for level in measured], [level.variance for level in measured]
    while share and cautious_constant(measured) / steps[-1] > share and steps[-1] <= 4**10:
        steps.append(steps[-1] * REFINEMENT)
        variances.append(variances[-1] / REFINEMENT)

    def ladder(base: int) -> np.ndarray:
        finer = [(n, n // REFINEMENT, v) for n, v in zip(steps, variances, strict=True) if n > base]
        return np.array([(base, 0, pilot.measure(base, False, math.inf).variance), *finer]).T

    # The coarsest levels may cost more than they save, so the base is chosen too.
    fine, coarse, variance = min(map(ladder, (1, 4, 16)), key=lambda rows: np.sqrt(rows[2] * _cost(*rows[:2])).sum())
    if pilot.may_overflow and fine[0] < pilot.stable_steps:
        return None
    ideal = np.sqrt(variance / _cost(fine, coarse))  # paths ∝ √(V/C)
    noisy = variance.sum() > (1e-3 * share) ** 2  # or else mere rounding would share out the paths
    ideal = np.maximum(ideal / ideal.max(), 1 / fine / 256) if noisy else np.ones_like(ideal)
    needed = (variance / ideal).sum() / share**2 * ideal.min() if share else 1e9
    # Blocks must be numerous enough for a verdict, yet wide enough at the finest level to be vectorised.
    widest = min(256, 2e7 / (steps[-1] * pilot.step_work))
    paths = ideal / ideal.min() * max(min(needed / 256, widest), 32)
    return [(int(f), int(c), max(round(n / 32), 1) * 32) for f, c, n in zip(fine, coarse, paths.tolist(), strict=True)]
