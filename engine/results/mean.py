"""One of a run's means, with its diagnostics and what speaks against it."""

from dataclasses import dataclass
from functools import cached_property

from engine.allowance import OutOfTimeError
from engine.findings import Finding, objections
from engine.reference.values import disagreement
from engine.results.setup import Setup
from engine.statistics.doubts import FEWEST_BLOCKS, doubt
from engine.statistics.levels import Levels
from engine.statistics.tail import Tail, fit_tail
from engine.statistics.tally import Z95, Marginal

_MOST_CHECKED = 16  # means, since each may take a finite-difference solution


@dataclass(frozen=True, eq=False)
class Mean:
    setup: Setup
    index: int
    tally: Marginal

    @cached_property
    def tail(self) -> Tail | None:
        return fit_tail(self.tally)

    @cached_property
    def levels(self) -> Levels | None:
        return self.setup.plan.sampling.summary(self.setup.question, self.tally.counts)

    @cached_property
    def bias(self) -> float:
        setup = self.setup
        levels = self.levels if setup.plan.biases and not setup.plan.outdated else None
        return setup.estimator.bias(setup.plan, setup.question.means[self.index][0], self.index, levels)

    @cached_property
    def disagreement(self) -> Finding | None:
        """With a known value. The error bar of a short run is itself too unsure to be held against one."""
        question = self.setup.question
        if self.tally.blocks < FEWEST_BLOCKS or self.index % -(-len(question.means) // _MOST_CHECKED):
            return None
        margin = Z95 * self.tally.std_error + abs(self.bias)
        try:
            return disagreement(question, self.index, self.tally.mean, margin)
        except OutOfTimeError:
            return None

    def doubt(self, fewest_blocks: int = FEWEST_BLOCKS) -> Finding | None:
        """The first objection to the blocks themselves, of those that hold for any method."""
        setup, tally = self.setup, self.tally
        remedies = setup.estimator.remedies(setup.plan, tally.blocks * setup.block_paths)
        foreseen = setup.estimator.foreseen_deviation(setup.plan, tally, self.levels)
        return doubt(tally, self.tail, setup.demands[self.index], remedies, setup.block_paths, fewest_blocks, foreseen)

    def findings(self, fewest_blocks: int = FEWEST_BLOCKS) -> list[Finding]:
        sampled = self.setup.estimator.findings(self.setup.plan, self.tally, self.levels)
        sampled += self.setup.estimator.about_horizon(*self.setup.question.means[self.index], self.tally)
        said = bool(objections(self.setup.plan.findings[self.index]))  # the pilot has objected already
        own = [each for each in sampled if not (said and each.objects)]
        return [*self.setup.findings[self.index], *filter(None, [self.doubt(fewest_blocks)]), *own]
