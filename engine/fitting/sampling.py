"""The blocks of a fit's parts at one set of numbers, and the outputs that they give."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.fitting.observations import Observations, Part, with_values
from engine.kernels.pointwise import formula_at
from engine.methods.nearby import METHOD, coarse_plan, moved_plan, proper_plan
from engine.results.setup import Setup
from engine.running.batches import batch_limit, spec_of
from engine.running.threads import Pool
from engine.settings.budget import Budget
from engine.settings.problem import question_of

_GROUPS = 256  # into which the blocks are dealt, so that all covariances are known in bounded memory


class Outputs(NamedTuple):
    """Of the observations. The products of two columns of `noise` add up to their covariance."""

    values: np.ndarray
    noise: np.ndarray  # with a row for each independent group of blocks


def planned(part: Part, numbers: dict[str, float], budget: Budget, is_proper: bool) -> Setup:
    problem, plan = with_values(part.problem, numbers), proper_plan if is_proper else coarse_plan
    return Setup(problem, METHOD, budget, plan(question_of(problem), budget))


def moved(setup: Setup, numbers: dict[str, float]) -> Setup:
    plan = moved_plan(setup.plan, setup.question, question_of(setup.problem).at(own := tuple(numbers.items())))
    return replace(setup, plan=plan, numbers=own)


class Sample:
    """The blocks of every part at one set of numbers. Two samples with one `first` block have the same noise."""

    def __init__(self, observations: Observations, setups: list[Setup], first: int = 0) -> None:
        self.observations, self.setups, self._first, self.blocks = observations, setups, first, 0
        self.tallies = [setup.empty_tally for setup in setups]
        self._specs = [spec_of(setup.problem, setup.plan, setup.budget.seed, setup.numbers) for setup in setups]
        self._sums = [np.zeros((_GROUPS, len(setup.question.means))) for setup in setups]

    @property
    def block_work(self) -> float:
        return sum(setup.plan.sampling.work(setup.question) for setup in self.setups)

    @property
    def paths(self) -> int:
        return self.blocks * sum(setup.block_paths for setup in self.setups)

    def grow(self, blocks: int, pool: Pool, block_work: float, seconds: float = math.inf) -> Iterator[None]:
        """Up to so many, with a pause after each batch. If it is given up on the way, it stays as it was.

        It waits for a cluster's workers for so many `seconds`.
        """
        tallies, sums, size = list(self.tallies), [each.copy() for each in self._sums], batch_limit(block_work)
        starts = range(self._first + self.blocks, end := self._first + blocks, size)
        for k, spec in enumerate(self._specs):
            pool.prepare(spec, seconds)
            done, batches = self.blocks, (range(start, min(start + size, end)) for start in starts)
            with closing(pool.results(spec, batches)) as results:
                for batch in results:
                    if batch:
                        np.add.at(sums[k], (done + np.arange(len(batch.values))) % _GROUPS, batch.values)
                        done += len(batch.values)
                        if not self._first:  # only the run itself gets a verdict
                            tallies[k] = tallies[k].add(batch.values, batch.counts)
                    yield
        self.tallies, self._sums, self.blocks = tallies, sums, blocks

    @np.errstate(all="ignore")
    def outputs(self) -> Outputs:
        groups = min(self.blocks, _GROUPS)
        counts = (self.blocks - np.arange(groups) - 1) // _GROUPS + 1
        found = np.empty((1 + groups, len(self.observations)))
        for part, setup, sums in zip(self.observations.parts, self.setups, self._sums, strict=True):
            means = sums.sum(axis=0) / self.blocks
            noise = (sums[:groups] - np.outer(counts, means)) / self.blocks * np.sqrt(groups / (groups - 1))
            entries = []
            for formula in setup.question.formulas:
                tangent = formula_at(formula, means[formula.means])
                entries.append(np.vstack([tangent[0], (noise[:, formula.means] * tangent[1:]).sum(axis=1)]))
            found[:, part.observations] = np.stack(entries, axis=-1).reshape(len(found), -1)[:, part.entries]
        return Outputs(found[0], found[1:])
