"""When a run ends. But for its seconds, that depends on the blocks alone, and so is the same on any machine."""

import math
from collections.abc import Iterator

from engine.analysis.existence import why_no_mean
from engine.findings import objections
from engine.results.mean import Mean
from engine.results.setup import Setup
from engine.running.batches import batch_limit, batches
from engine.settings.budget import DEFAULT_PATHS
from engine.statistics.doubts import FEWEST_BLOCKS, has_scored_enough
from engine.statistics.tally import Tally

_SCORING_PATIENCE = 50 * FEWEST_BLOCKS  # blocks for which a run at its tolerance waits for paths to score
_TAIL_PATIENCE = 10 * FEWEST_BLOCKS
_OPEN_WORK = 2e10  # operations that a run with no budget takes by choice: some five core-seconds
_NO_MEAN = 0.85  # a tail index at which the error barely falls


class Stopping:
    def __init__(self, setup: Setup) -> None:
        budget, plan, estimator = setup.budget, setup.plan, setup.estimator
        self.setup, self.block_work = setup, plan.sampling.work(setup.question)
        self.wanted_error = budget.tolerance and estimator.wanted_error(plan, budget.tolerance, (plan.biases or [0])[0])
        self.deadline = budget.seconds or math.inf
        self.last_block = max(-(-budget.paths // setup.block_paths), 2) if budget.paths else 2**52
        self._endless = not (budget.paths or budget.seconds)
        self._doomed = why_no_mean(*setup.question.means[0]) or (plan.patient and not plan.sound)
        self._ignores_tolerance, self.usual_blocks = False, self.last_block
        if budget.is_open:
            usual, affordable = -(-DEFAULT_PATHS // setup.block_paths), int(_OPEN_WORK / self.block_work)
            self.usual_blocks = max(min(usual, affordable) if plan.patient else usual, FEWEST_BLOCKS)
            self.last_block = max(min(10 * self.usual_blocks, 2 * affordable), self.usual_blocks)

    def only_at(self, blocks: int) -> None:
        """Whatever the budget says."""
        self.last_block = self.usual_blocks = blocks
        self.deadline, self._endless, self._ignores_tolerance = math.inf, False, True

    def batches(self, done: int) -> Iterator[range]:
        limit = batch_limit(self.block_work)
        yield from batches(done, self.usual_blocks, limit)
        yield from batches(max(done, self.usual_blocks), self.last_block, limit)

    def reason(self, tally: Tally, seconds: float) -> str | None:
        if tally.blocks < 2:
            return None
        if self._meets_tolerance(tally):
            return "tolerance"
        if tally.blocks >= self.last_block or (tally.blocks >= self.usual_blocks and self._can_be_judged(tally)):
            return "paths"
        if self._endless and self._is_hopeless(tally):
            return "doubt" if self.wanted_error else "paths"
        return "seconds" if seconds >= self.deadline else None

    def share_done(self, tally: Tally, seconds: float) -> float:
        shares = [tally.blocks / self.usual_blocks, seconds / self.deadline]
        if self.wanted_error:
            shares.append(tally.blocks / max(tally[0].variance / self.wanted_error**2, FEWEST_BLOCKS))
        return max(shares)

    def _view(self, tally: Tally) -> Mean:
        return Mean(self.setup, 0, tally[0])

    def _can_be_judged(self, tally: Tally) -> bool:
        """A rare block can make a sound run look heavy-tailed. More blocks settle that, one way or the other."""
        if not has_scored_enough(tally[0], self.setup.demands[0]):
            return False
        return not self.setup.plan.patient or bool(objections(self.setup.findings[0])) or not self._view(tally).doubt()

    def _meets_tolerance(self, tally: Tally) -> bool:
        if self._ignores_tolerance or not self.wanted_error:
            return False
        if tally.blocks < FEWEST_BLOCKS or tally[0].std_error > self.wanted_error:
            return False
        scored = has_scored_enough(tally[0], self.setup.demands[0])
        waited = tally.blocks >= (_TAIL_PATIENCE if scored else _SCORING_PATIENCE)
        overshot = tally[0].std_error <= self.wanted_error / 2
        return (waited and (overshot or not scored)) or self._can_be_judged(tally)

    def _is_hopeless(self, tally: Tally) -> bool:
        """Where there is no mean, or no variance, a tolerance might never be reached."""
        setup = self.setup
        if self._doomed:
            return tally.blocks >= FEWEST_BLOCKS or tally.blocks * self.block_work > _OPEN_WORK / 10
        if not (self.wanted_error and (setup.plan.patient or setup.plan.biases is not None)):
            return False
        far = tally.blocks >= _TAIL_PATIENCE and tally[0].std_error > 10 * self.wanted_error
        return far and (tail := self._view(tally).tail) is not None and tail.shape > _NO_MEAN
