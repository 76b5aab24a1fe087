"""Method auto: a short pilot chooses among lookahead, debiased and mlmc.

Work is counted and never timed, so a seed fixes the choice. A bias-free run can go on to any tolerance.
"""

import math

import numpy as np
from msgspec.structs import replace

from engine.allowance import stage
from engine.analysis.domain import within_domain
from engine.errors import NoTangentError, SwitchError
from engine.findings import Finding, Remedy, advise, objection
from engine.language.question import Question
from engine.methods.advice import LAST_RESORT, guard, is_hopeless, weights_can_work
from engine.methods.base import Estimator
from engine.methods.multilevel.bias import tolerances
from engine.methods.multilevel.debiased import Debiased
from engine.methods.multilevel.levels import LevelSampling
from engine.methods.multilevel.mlmc import Mlmc
from engine.methods.multilevel.thresholds import PILOT
from engine.methods.plan import Plan, Trial
from engine.methods.switching.lookahead import Lookahead
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.transforms.forms import CONSTANT, LINEAR, MILSTEIN, in_words, variables_of
from engine.words import plus_minus

_GLANCE, _LOOK, _STUDY = 8, 64, 256  # blocks of lookahead's pilot
_STEADIER = 1.6  # lookahead may cost this much more, since no rare, deep level ever holds it up
_LUCK = 3  # times too slow that lookahead may seem at a glance
_LARGER = 4  # times the usual block. Beyond that, its tables leave the processor's cache.
_SOBOL_GAIN = 1.5  # by which larger blocks may help debiased more than they help lookahead
_DISAGREEMENT = 5  # errors
_SMOOTHED = " The payoff's conditions are integrated exactly along one direction of the noise."
_STEERED = " Paths are steered towards the rare event, and weighted to make up for it."
_TRY_MLMC = advise("Method mlmc may cope, though it is biased.", method="mlmc")


class Auto(Estimator):
    summary = "A short trial run picks the quickest bias-free method that works, and falls back on mlmc if none does."
    kernels, abilities, chooses = Debiased.kernels, Lookahead.abilities | Debiased.abilities, True
    enlarges_blocks = Debiased.enlarges_blocks

    def advice(self, question: Question) -> Remedy:
        return LAST_RESORT

    def about_straying(self, question: Question) -> Remedy:
        return guard(question)

    def plan(self, question: Question, budget: Budget) -> Plan:
        try:
            return self._best(question, budget)
        except NoTangentError:
            if not (Lookahead.can_answer(question) and weights_can_work(question)):
                raise
        reason = "Only the methods with weights can take this derivative, and lookahead is the quickest."
        return _chosen(question, Lookahead(Method("lookahead")).plan(question, budget), reason, LAST_RESORT)

    def plan_briefly(self, question: Question, budget: Budget) -> Plan:
        return _with_steps(question, budget, _TRY_MLMC)

    def plan_without_bias(self, question: Question, budget: Budget) -> Plan | None:
        plan = Debiased(Method("debiased"), _TRY_MLMC).plan_without_bias(question, budget)
        reason = "Of the bias-free methods, only debiased finds a density without a window."
        return plan and _chosen(question, plan, reason)

    def _best(self, question: Question, budget: Budget) -> Plan:
        advice = LAST_RESORT if is_hopeless(question) else _TRY_MLMC
        if touching := (debiased := Debiased(Method("debiased"), advice)).at_edges(question):
            return _biased(question, budget, touching[0].place if len(touching) < len(question.means) else "")
        obstacle = _against_weights(question)
        if not (obstacle or _has_edges(question)) and debiased.forms(question)[0].steps == MILSTEIN:
            Lookahead.compile_ahead()
        levels = debiased.trial(question, budget)
        weights, trouble = None, obstacle or _why_levels_win(question, levels.plan)
        if not trouble:
            weights, trouble = _try_weights(question, budget.seed, levels)
        is_clear = weights and _SOBOL_GAIN * weights.variance * weights.work < levels.variance * levels.work
        if not is_clear and (larger := levels.enlarged()):
            levels, error = larger, larger.sized_for or 0.0
            if weights and weights.cost(error) > _STEADIER * levels.cost(error):
                weights, trouble = None, "lookahead would be slower"
        if weights is None and levels.plan.sound:
            reason = f"Of the bias-free methods, debiased is the best choice: {trouble}."
            return _chosen(question, levels.plan, reason, advice)
        if weights is None:
            return _biased(question, budget)
        if not levels.plan.sound:
            reason = "Of the bias-free methods, only lookahead has a finite variance here."
            return _chosen(question, weights.plan, reason)
        reason = "Of the bias-free methods, lookahead is the best choice: debiased would be no quicker."
        findings = [own + _disagreement(weights, levels, k) for k, own in enumerate(weights.plan.findings)]
        plan = replace(_enlarged(question, budget, weights), findings=findings)
        return _chosen(question, plan, reason, advise("Try method debiased.", method="debiased"))


class AutoWithSteps(Auto):
    """Its choice without lookahead, whose resampling shares no noise between nearby numbers."""

    def plan(self, question: Question, budget: Budget) -> Plan:
        return _with_steps(question, budget, LAST_RESORT)


def _with_steps(question: Question, budget: Budget, advice: Remedy) -> Plan:
    return Debiased(Method("debiased"), advice).plan_without_bias(question, budget) or _biased(question, budget)


def _biased(question: Question, budget: Budget, place: str = "") -> Plan:
    where = f"at {place}" if place else "on this problem"
    reason = f"No bias-free method has a finite variance {where}, so the answer comes from mlmc and is biased."
    return _chosen(question, Mlmc(Method("mlmc"), LAST_RESORT).plan(question, budget), reason, LAST_RESORT)


def _chosen(question: Question, plan: Plan, reason: str, advice: Remedy = _TRY_MLMC) -> Plan:
    """Its reason goes on to the devices that it uses."""
    sampling, equation = plan.sampling, question.joined[0]
    if isinstance(sampling, LevelSampling):
        reason += in_words(within_domain(equation), sampling.form)
        if plan.biases is None:
            reason += _SMOOTHED if any(own.roots for own in sampling.equations) else ""
            reason += _STEERED if sampling.steered else ""
    elif sampling.transform:
        reason += in_words(equation, variables_of(equation))
    return replace(plan, reason=reason, advice=advice, patient=True)


def _against_weights(question: Question) -> str:
    for need, words in question.needs.items():
        if need not in Lookahead.abilities:
            return f"lookahead cannot handle {words}"
    if not weights_can_work(question):
        return "lookahead needs a σ that is never singular, and coefficients with no sharp features"
    return ""


def _has_edges(question: Question) -> bool:
    return any(within_domain(equation).edges for equation in question.equations)


def _why_levels_win(question: Question, levels: Plan) -> str:
    """If that is clear without a trial of the weights."""
    if not levels.sound:
        return ""
    if levels.sampling.form.steps in (CONSTANT, LINEAR):
        return "its steps are exact"
    if levels.sampling.steered:
        return "lookahead would not reach so rare an event"
    if _has_edges(question):
        return "σ vanishes at an edge, and the weights of lookahead grow there"
    if levels.exact:
        return "lookahead would sample what debiased can integrate exactly"
    return "lookahead would find the slope of the law less precisely" if question.system.quantiles else ""


@stage("trying method lookahead")
def _try_weights(question: Question, seed: int, levels: Trial) -> tuple[Trial | None, str]:
    """lookahead's trial if it is sound and costs no more than the levels, or else why not."""
    error = PILOT.usual_error / 4 * levels.spread
    to_beat = _STEADIER * levels.cost(error) if levels.plan.sound else math.inf
    trouble, glances = "lookahead would be slower", []
    has_splines = not question.axes and all(variables_of(each).splines for each in question.equations)
    for transform in (False, True) if has_splines else (False,):
        try:
            lookahead = Lookahead(Method("lookahead", transform=transform))
            glances.append((lookahead.trial(question, seed, _GLANCE, levels.lead), lookahead))
        except SwitchError:
            trouble = "the weights of lookahead break down on this problem"
    for glance, lookahead in sorted(glances, key=lambda each: each[0].cost(error)):
        if glance.cost(error) > _LUCK * to_beat or (levels.plan.sound and not glance.estimates.any()):
            continue
        try:
            trial = lookahead.trial(question, seed, _LOOK if levels.plan.sound else _STUDY, levels.lead)
        except SwitchError:
            return None, "the weights of lookahead break down on this problem"
        if trial.cost(error) > to_beat:
            break
        if trial.plan.sound:
            return trial, ""
        trouble = "the weights of lookahead are too uneven here"
    return None, trouble


def _enlarged(question: Question, budget: Budget, weights: Trial) -> Plan:
    """Sobol points gain more in a larger block, if the run is long enough for a verdict on such blocks."""
    plan, error = weights.plan, tolerances(question, budget, weights.estimates)[weights.lead]
    by_seconds = (budget.seconds or math.inf) * PILOT.work_a_second / weights.work
    blocks = min(weights.variance / error**2 if error else 0, (budget.paths or math.inf) / plan.sampling.block_paths)
    if min(blocks, by_seconds) < _LARGER**1.5 * FEWEST_BLOCKS:
        return plan
    method = Method(**plan.method).replace(particles=_LARGER * plan.sampling.block_paths)
    return Lookahead(method).plan(question, budget)


def _disagreement(weights: Trial, levels: Trial, k: int) -> list[Finding]:
    """The two share no mathematics, so each checks the other."""
    estimates, errors = np.array([(trial.estimates[k], trial.errors[k]) for trial in (weights, levels)]).T
    if np.ptp(estimates) <= _DISAGREEMENT * math.hypot(*errors) + 1e-9 * abs(estimates[1]):
        return []
    first, second = map(plus_minus, estimates, errors)
    message = (
        f"Two bias-free methods disagree in a short trial run: lookahead gives {first}, and debiased gives {second}. "
        "One of them misses something rare, so neither can be trusted on this problem."
    )
    return [objection("methods_disagree", message)]
