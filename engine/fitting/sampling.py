"""One plan, run at nearby numbers on the same noise."""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.analysis.distribution import for_plain_paths
from engine.analysis.domain import within_domain
from engine.analysis.grid import grid_of
from engine.analysis.scales import with_centres
from engine.errors import SwitchError
from engine.fitting.observations import Observations, Part, with_values
from engine.kernels.pointwise import formula_at
from engine.language.distribution import Window
from engine.language.equation import Equation
from engine.language.question import Question
from engine.language.system import Point
from engine.methods.auto import AutoWithSteps
from engine.methods.distribution import planning
from engine.methods.multilevel.levels import Discretisation, LevelSampling
from engine.results.setup import Setup
from engine.running.batches import batch_limit, spec_of
from engine.running.threads import Pool
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import question_of

_GROUPS = 256  # into which the blocks are dealt, so that all covariances are known in bounded memory
_COARSE_LEVELS = 3
_SHIFT = 0.003  # of an enclosure's width


class Outputs(NamedTuple):
    """Of the observations. The products of two columns of `noise` add up to their covariance."""

    values: np.ndarray
    noise: np.ndarray  # with a row for each independent group of blocks


def planned(part: Part, numbers: dict[str, float], budget: Budget) -> Setup:
    problem, method = with_values(part.problem, numbers), Method("auto")
    return Setup(problem, method, budget, planning.planned(AutoWithSteps(method), question_of(problem), budget))


def coarsely_planned(part: Part, numbers: dict[str, float], budget: Budget) -> Setup:
    """With only its first few levels, and no search for its quantiles."""
    problem, method = with_values(part.problem, numbers), Method("auto")
    plan = AutoWithSteps(method).plan(_roughly_centred(question_of(problem)), budget)
    levels = [level for level in plan.sampling.levels[:_COARSE_LEVELS] if level[2] == 1]
    return Setup(problem, method, budget, replace(plan, sampling=replace(plan.sampling, levels=levels)))


def moved(setup: Setup, numbers: dict[str, float]) -> Setup:
    """It raises a SwitchError if the plan does not suit these numbers."""
    problem, sampling = with_values(setup.problem, numbers), setup.plan.sampling
    question = _recentred(question_of(problem), setup.question)
    if _shape(question) != _shape(setup.question):
        raise _another_shape()
    triples = zip(sampling.equations, setup.question.joined, question.joined, strict=True)
    sampling = replace(sampling, equations=[_moved(sampling, *each) for each in triples])
    return Setup(problem, setup.method, setup.budget, replace(setup.plan, sampling=sampling, centres=question.centres))


def _roughly_centred(question: Question) -> Question:
    """With the wide enclosures of plain paths.

    Their passage times lie on a grid, so two enclosures may touch and share a mean. Each level is shifted a little,
    so that the means stay the same as the numbers move.
    """
    question = for_plain_paths(with_centres(question))

    def centres(point: Point) -> tuple[float, ...]:
        numbers = dict(point.numbers)
        for law in question.system.quantiles:
            low, middle, high, slope, *_ = law.names
            shift = _SHIFT * math.exp(point.evaluate(law.level)) * (numbers[high] - numbers[low])
            numbers |= {name: numbers[name] + shift for name in (low, middle, high) if numbers[slope]}
        return tuple(numbers[name] for name in question.system.piloted)

    return question.centred(tuple(map(centres, question.points))) if question.system.quantiles else question


def _recentred(question: Question, before: Question) -> Question:
    """A quantile would leave its narrow enclosure, so it gets a wide one. A density keeps its window, or its lack."""
    question = _roughly_centred(question) if question.system.quantiles else with_centres(question)
    kept = len(question.system.piloted) - len(question.system.densities) * len(Window._fields)
    pairs = zip(question.centres or [()] * len(before.centres), before.centres, strict=True)
    return question.centred(tuple((*own[:kept], *earlier[kept:]) for own, earlier in pairs))


def _shape(question: Question) -> list[tuple[int, int]]:
    return [(each.dim, len(each.payoffs)) for each in question.joined]


def _another_shape() -> SwitchError:
    return SwitchError("The model changes its shape at these numbers. Give bounds that keep the fit to one side.")


def _moved(sampling: LevelSampling, own: Discretisation, before: Equation, after: Equation) -> Discretisation:
    """A free number may move an edge, or a time that is on every grid."""
    if own.edges:
        places = {(each.coordinate, each.inward): each.at for each in within_domain(after).edges}
        if any((each.coordinate, each.inward) not in places for each in own.edges):
            raise _another_shape()
        own = replace(own, edges=tuple(each._replace(at=places[each.coordinate, each.inward]) for each in own.edges))
    if after.timed or (before.horizon, before.dates) != (after.horizon, after.dates):
        knots = grid_of(own.walked(after)).knots.tolist()
        if len(knots) > max(len(own.knots), sampling.levels[0][0] + 1):
            raise _another_shape()
        own = replace(own, knots=knots)
    return own


class Sample:
    """The blocks of every part at one set of numbers. Two samples with one `first` block have the same noise."""

    def __init__(self, observations: Observations, setups: list[Setup], first: int = 0) -> None:
        self.observations, self.setups, self._first, self.blocks = observations, setups, first, 0
        self.tallies = [setup.empty_tally for setup in setups]
        self._specs = [spec_of(setup.problem, setup.plan, setup.budget.seed) for setup in setups]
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
