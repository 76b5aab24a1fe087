"""One of a run's means, with its diagnostics and what speaks against it."""

from dataclasses import dataclass
from functools import cached_property

from engine.findings import Finding, objections
from engine.results.setup import Setup
from engine.statistics.doubts import FEWEST_BLOCKS, doubt
from engine.statistics.levels import Levels
from engine.statistics.tail import Tail, fit_tail
from engine.statistics.tally import Marginal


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

    def doubt(self, fewest_blocks: int = FEWEST_BLOCKS) -> Finding | None:
        """The first objection to the blocks themselves, of those that hold for any method."""
        setup, tally = self.setup, self.tally
        remedies = setup.estimator.remedies(setup.plan, tally.blocks * setup.block_paths)
        foreseen = setup.estimator.foreseen_deviation(setup.plan, tally, self.levels)
        return doubt(tally, self.tail, setup.demands[self.index], remedies, setup.block_paths, fewest_blocks, foreseen)

    def findings(self, fewest_blocks: int = FEWEST_BLOCKS) -> list[Finding]:
        sampled = self.setup.estimator.findings(self.setup.plan, self.tally, self.levels)
        said = bool(objections(self.setup.plan.findings[self.index]))  # the pilot has objected already
        own = [each for each in sampled if not (said and each.objects)]
        return [*self.setup.findings[self.index], *filter(None, [self.doubt(fewest_blocks)]), *own]
