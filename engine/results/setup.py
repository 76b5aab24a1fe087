"""What stays the same throughout a run, and what can be said of it before any path is drawn."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.analysis.existence import why_no_mean
from engine.findings import Finding, Remedy, advise, note, objection
from engine.graph import program as op
from engine.language.question import Numbers, Question
from engine.methods.base import Estimator
from engine.methods.plan import Plan
from engine.methods.registry import estimator_of
from engine.settings.budget import Budget
from engine.settings.method import CORRELATION_HINT, Method, describe
from engine.settings.problem import Problem, horizon_was_given, question_of, unused_parameters
from engine.statistics.doubts import Demands
from engine.statistics.tally import Tally


@dataclass(frozen=True)
class Setup:
    problem: Problem
    method: Method  # as it was asked for
    budget: Budget  # with its seed
    plan: Plan
    pilot_core_seconds: float = 0.0
    slowest_stage: str = ""  # of the pilot
    numbers: Numbers = ()  # to which the plan has been moved

    @cached_property
    def question(self) -> Question:
        question = question_of(self.problem).at(self.numbers)
        if self.plan.misread:
            system = question.system
            outputs = [system.outputs[0]._replace(value=system.graph.add(op.MEAN))]
            system = replace(system, payoffs=system.payoffs[:1], orders=system.orders[:1], outputs=outputs)
            return replace(question, system=system)
        return question.centred(self.plan.centres)

    @cached_property
    def estimator(self) -> Estimator:
        """The method that really runs."""
        return estimator_of(Method(**self.plan.method))

    @property
    def is_enlarged(self) -> bool:
        """Whether the tolerance, and not the user, chose the size of a block."""
        return "particles" in self.plan.method and not self.method.particles

    @property
    def description(self) -> str:
        ran = describe(self.estimator.method)
        return f"{ran}, chosen by {self.method.method}" if self.plan.reason else ran

    @cached_property
    def block_paths(self) -> int:
        return self.plan.sampling.block_paths

    @property
    def empty_tally(self) -> Tally:
        return Tally.empty(len(self.question.means), self.question.crossed)

    @cached_property
    def notes(self) -> list[Finding]:
        """On settings that were probably meant otherwise."""
        return list(_about_settings(self.problem, self.method))

    @cached_property
    def findings(self) -> list[list[Finding]]:
        """On each mean, from before the run."""
        if self.plan.outdated:
            message = f"{self.plan.outdated} This is the stored result, and the run cannot go on. Start a new one."
            return [[objection("outdated", message)]] * len(self.question.means)
        pairs = zip(self.question.means, self.plan.findings, strict=True)
        return [[*filter(None, [why_no_mean(*mean)]), *planned] for mean, planned in pairs]

    @cached_property
    def demands(self) -> list[Demands]:
        found = (self.estimator.demands(*mean) for mean in self.question.means)
        sides = _sides_of(self.question)
        demands = [each._replace(spread=False) if k in self.plan.exact else each for k, each in enumerate(found)]
        return [Demands(False, False, False, is_rough=True) if k in sides else each for k, each in enumerate(demands)]


def _sides_of(question: Question) -> set[int]:
    """The means that only show on which side of an atom a quantile lies."""
    uses = np.bincount(question.places.ravel())
    for k, point in enumerate(question.points):
        for law in question.system.quantiles:
            if not point.numbers[law.names.slope]:
                np.subtract.at(uses, question.means_of(law.payoffs, k), 1)
    return set(np.flatnonzero(uses == 0).tolist())


def _about_settings(problem: Problem, method: Method) -> Iterator[Finding]:
    question = question_of(problem)
    system = question.system
    yield from system.doubts
    yield from (note("reading", text) for text in system.notes)
    parameters = {} if problem.model else problem.parameters  # a model has notes of its own
    unused = unused_parameters(problem) if parameters else []
    for name in unused:
        hint = Remedy(CORRELATION_HINT) if name == "rho" and problem.dim > 1 else None
        yield note("unused_number", f"No formula uses the parameter {name}, so it changes nothing.", hint)
    used = [*system.dynamics, system.horizon, *system.payoffs, *(output.value for output in system.outputs)]
    idle = [each for each in system.variables if isinstance(each, str) and not system.depends(used, each)]
    for name in idle:
        yield note("idle_derivative", f"No equation or payoff uses {name}, so the derivative in it is exactly 0.")
    if all(equation.are_constant(equation.payoffs) for equation in question.equations):
        if system.graph.parts(system.payoffs, *op.ALONG_THE_PATH):
            yield note("decided_at_start", "The start already decides the payoff, so this answer is exact.")
        elif not idle:
            message = "The payoff does not depend on the state, so there is nothing random to average."
            named = " or ".join([name for name in parameters if name not in unused][:3])
            hint = Remedy(f"If {named} is meant to be the state, write x in its place.") if named else None
            yield note("constant_payoff", message, hint)
    if parameters.get("T", problem.horizon) != problem.horizon and not horizon_was_given(problem):
        message = f"T = {parameters['T']:g} is only a parameter, and the run goes to the default horizon of"
        remedy = advise("If T is the horizon, add --horizon T.", horizon="T")
        yield note("default_horizon", f"{message} {problem.horizon:g}.", remedy)
    if method.rho is not None and problem.dim > 1 and problem.correlation is None and not problem.model:
        message = f"rho = {method.rho:g} only tunes the resampling, and the noises are independent."
        yield note("rho_is_no_correlation", message, Remedy(CORRELATION_HINT))
