"""Method auto: a short pilot chooses among lookahead, debiased and mlmc.

Work is counted and never timed, so a seed fixes the choice. The budget plays no part in a bias-free choice, so
such a run can go on to any tolerance.
"""

import math

from engine.errors import SettingError, SwitchError, shown
from engine.methods.advice import BY_DIFFERENCES, LAST_RESORT, weights_can_work
from engine.methods.base import Estimator, Plan, Trial
from engine.methods.multilevel.allocation import USUAL_ERROR
from engine.methods.multilevel.debiased import Debiased
from engine.methods.multilevel.mlmc import Mlmc
from engine.methods.switching.lookahead import Lookahead
from engine.results.notes import Remarks
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import Problem
from engine.words import plus_minus

_GLANCE, _LOOK, _STUDY = 8, 64, 256  # blocks of lookahead's pilot
_STEADIER = 1.6  # lookahead may cost this much more, since no rare, deep level ever holds it up
_DISAGREEMENT = 5  # errors
_TRY_MLMC = "Method mlmc may cope, though it is biased."


class Auto(Estimator):
    summary = "A short trial run picks the quickest bias-free method that works, and falls back on mlmc if none does."

    def refuse(self, problem: Problem) -> None:
        if problem.derivative and not weights_can_work(problem):
            raise SettingError(
                "derivative",
                f"derivative = {shown(problem.derivative)} needs a σ that is continuous and never singular, and "
                "coefficients that do not change sharply in time. " + BY_DIFFERENCES,
            )

    def advice(self, problem: Problem) -> str:
        return BY_DIFFERENCES if problem.derivative else LAST_RESORT

    def plan(self, problem: Problem, budget: Budget) -> Plan:
        if problem.derivative:
            plan = Lookahead(Method("lookahead")).plan(problem, budget)
            return _chosen(plan, "Of the methods that compute a derivative, lookahead is the quickest.", BY_DIFFERENCES)
        levels = Debiased(Method("debiased")).trial(problem, budget.seed)
        error = USUAL_ERROR / 4 * levels.spread
        weights, trouble = _try_weights(
            problem, budget.seed, _STEADIER * levels.cost(error) if levels.sound else math.inf, error
        )
        if weights is None:
            if levels.sound:
                return _chosen(
                    levels.plan, f"Of the bias-free methods, debiased is the best choice: {trouble}.", _TRY_MLMC
                )
            return _fall_back(problem, budget)
        if not levels.sound:
            return _chosen(
                weights.plan, "Of the bias-free methods, only lookahead has a finite variance here.", _TRY_MLMC
            )
        plan = _chosen(
            weights.plan,
            "Of the bias-free methods, lookahead is the best choice: debiased would be no quicker.",
            "Try method debiased.",
        )
        return plan._replace(remarks=plan.remarks.joined(_disagreement(weights, levels)))

    @property
    def chooses(self) -> bool:
        return True


def _chosen(plan: Plan, reason: str, advice: str) -> Plan:
    return plan._replace(reason=reason, advice=LAST_RESORT if plan.advice == LAST_RESORT else advice, patient=True)


def _try_weights(problem: Problem, seed: int, to_beat: float, error: float) -> tuple[Trial | None, str]:
    """lookahead's trial if it is sound and costs less than `to_beat`, or else why not."""
    if not weights_can_work(problem):
        return None, "lookahead needs a σ that is never singular, and coefficients with no sharp features"
    pilot = Lookahead(Method("lookahead"))
    try:
        for blocks, benefit in ((_GLANCE, 3), (_LOOK if to_beat < math.inf else _STUDY, 1)):
            trial = pilot.trial(problem, seed, blocks)
            if trial.cost(error) > benefit * to_beat:
                return None, "lookahead would be slower"
    except SwitchError:
        return None, "the weights of lookahead break down on this problem"
    return (trial, "") if trial.sound else (None, "the weights of lookahead are too uneven here")


def _disagreement(weights: Trial, levels: Trial) -> Remarks:
    """The two share no mathematics, so each checks the other."""
    allowed = _DISAGREEMENT * math.hypot(weights.error, levels.error) + 1e-9 * abs(levels.estimate)
    if abs(weights.estimate - levels.estimate) <= allowed:
        return Remarks()
    objection = (
        "Two bias-free methods disagree in a short trial run: lookahead gives "
        f"{plus_minus(weights.estimate, weights.error)}, "
        f"and debiased gives {plus_minus(levels.estimate, levels.error)}. One of them misses something rare, so "
        "neither can be trusted on this problem."
    )
    return Remarks((objection,))


def _fall_back(problem: Problem, budget: Budget) -> Plan:
    reason = "No bias-free method has a finite variance on this problem, so the answer comes from mlmc and is biased."
    plan = Mlmc(Method("mlmc"), advice=LAST_RESORT).plan(problem, Budget(tolerance=budget.tolerance, seed=budget.seed))
    return _chosen(plan, reason, LAST_RESORT)
