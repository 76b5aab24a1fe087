"""What stays the same throughout a run."""

from dataclasses import dataclass
from functools import cached_property

from engine.analysis.existence import why_no_mean
from engine.findings import Finding
from engine.language.question import Question
from engine.methods.base import Estimator
from engine.methods.plan import Plan
from engine.methods.registry import estimator_of
from engine.results.notes import about_settings
from engine.settings.budget import Budget
from engine.settings.method import Method, describe
from engine.settings.problem import Problem, question_of
from engine.statistics.doubts import Demands


@dataclass(frozen=True)
class Setup:
    problem: Problem
    method: Method  # as it was asked for
    budget: Budget  # with its seed
    plan: Plan
    pilot_core_seconds: float = 0.0

    @cached_property
    def question(self) -> Question:
        return question_of(self.problem)

    @cached_property
    def estimator(self) -> Estimator:
        """The method that really runs."""
        return estimator_of(Method(**self.plan.method))

    @property
    def description(self) -> str:
        ran = describe(self.estimator.method)
        return f"{ran}, chosen by {self.method.method}" if self.plan.reason else ran

    @cached_property
    def block_paths(self) -> int:
        return self.plan.sampling.block_paths

    @cached_property
    def notes(self) -> list[Finding]:
        return list(about_settings(self.problem, self.method))

    @cached_property
    def findings(self) -> list[list[Finding]]:
        """On each mean, from before the run."""
        pairs = zip(self.question.means, self.plan.findings, strict=True)
        return [[*filter(None, [why_no_mean(*mean)]), *planned] for mean, planned in pairs]

    @cached_property
    def demands(self) -> list[Demands]:
        return [self.estimator.demands(*mean) for mean in self.question.means]
