"""How one run samples. A plan is data, since a run file stores it and a worker receives it."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from msgspec import Struct

from engine.findings import Finding, Remedy, objections
from engine.kernels.samplers import Sampler
from engine.language.question import Centres, Question
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.statistics.levels import Levels


class Sampling(Struct, frozen=True, tag=True):
    """All that decides a block's digits, beside the question and the seed."""

    @property
    def block_paths(self) -> int:
        raise NotImplementedError

    def samplers(self, question: Question) -> list[Sampler]:
        """Their means, side by side, are the question's. All draw the same random numbers."""
        raise NotImplementedError

    def work(self, question: Question) -> float:
        """Roughly the operations in one block. It depends on no clock, so batches are the same everywhere."""
        raise NotImplementedError

    def summary(self, question: Question, counts: np.ndarray) -> Levels | None:
        """Of one mean's levels, if there are any."""
        return None


S = TypeVar("S", bound=Sampling)


class Plan(Struct, Generic[S], frozen=True):
    method: dict[str, Any]  # the settings of the method that really runs
    sampling: S
    findings: list[list[Finding]]  # for each mean
    advice: Remedy  # on the method to try, should this one fail
    reason: str = ""  # why this method runs, where it was chosen for the user
    # Whether the run's length may follow its verdict: it goes on for a while where more blocks could settle a doubt,
    # and ends early where none could.
    patient: bool = False
    centres: Centres = ()  # of the question's moments
    exact: list[int] = []
    outdated: str = ""  # why blocks from an earlier release cannot be mixed with today's, as a sentence
    misread: bool = False  # whether they hold one mean of the model as it was read then, whatever it asks now
    # The rest are for a method that stops at some time step, and so leaves a bias.
    biases: list[float] | None = None  # of each mean
    steps: int | None = None
    tolerance: float | None = None  # that the steps were chosen for
    relative: float | None = None
    allowed_biases: list[float] | None = None  # that the method allowed itself, where the tolerance alone does not say

    @property
    def sound(self) -> bool:
        return not any(map(objections, self.findings))


class Trial(NamedTuple):
    """A plan, and what its pilot found of each mean."""

    plan: Plan
    estimates: np.ndarray
    errors: np.ndarray
    lead: int  # the mean that the rest are of
    variance: float  # these two are of one block of the plan
    work: float
    spread: float = 0.0  # of the payoff
    sized_for: float | None = None  # the error that its blocks were enlarged for
    enlarged: Callable[[], "Trial | None"] = lambda: None  # for a tight tolerance. The search for that takes time.

    def cost(self, error: float) -> float:
        return work_to(error, self.variance, self.work)


def work_to(error: float, block_variance: float, block_work: float) -> float:
    return block_work * max(block_variance / error / error if error else 0.0, FEWEST_BLOCKS)


def bias_share(tolerance: Any) -> Any:
    return tolerance / math.sqrt(2)  # Giles gives half of ε² to the bias and half to the variance
