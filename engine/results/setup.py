"""What stays the same throughout a run."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.analysis.existence import why_no_mean
from engine.findings import Finding, objection
from engine.graph import program as op
from engine.language.question import Question
from engine.methods.base import Estimator
from engine.methods.plan import Plan
from engine.methods.registry import estimator_of
from engine.results.notes import about_settings
from engine.settings.budget import Budget
from engine.settings.method import Method, describe
from engine.settings.problem import Problem, question_of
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

    @cached_property
    def question(self) -> Question:
        question = question_of(self.problem)
        if self.plan.misread:
            system, first = question.system, question.system.graph.add(op.MEAN)
            outputs = [system.outputs[0]._replace(value=first)]
            return replace(
                question, system=replace(system, payoffs=system.payoffs[:1], orders=system.orders[:1], outputs=outputs)
            )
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
        return list(about_settings(self.problem, self.method))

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
        sides = sides_of(self.question)
        demands = [each._replace(spread=False) if k in self.plan.exact else each for k, each in enumerate(found)]
        return [Demands(False, False, False, is_rough=True) if k in sides else each for k, each in enumerate(demands)]


def sides_of(question: Question) -> set[int]:
    """The means that only show on which side of an atom a quantile lies."""
    uses = np.bincount(question.places.ravel())
    for k, point in enumerate(question.points):
        for law in (law for law in question.system.quantiles if not point.numbers[law.names.slope]):
            np.subtract.at(uses, question.means_of(law.payoffs, k), 1)
    return set(np.flatnonzero(uses == 0).tolist())
