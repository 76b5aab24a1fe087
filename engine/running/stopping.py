"""When a run ends. But for its seconds, that depends on the blocks alone, and so is the same on any machine."""

import math
from collections.abc import Iterator

import numpy as np

from engine.analysis.existence import why_no_mean
from engine.findings import objections
from engine.results.enclosures import doubts_of
from engine.results.entry import Entry, Mean, tangent_of
from engine.results.setup import Setup
from engine.running.batches import batch_limit, batches
from engine.settings.budget import DEFAULT_PATHS
from engine.statistics.doubts import FEWEST_BLOCKS, has_scored_enough
from engine.statistics.tally import Tally

_SCORING_PATIENCE = 50 * FEWEST_BLOCKS  # blocks for which a run at its tolerance waits for paths to score
_TAIL_PATIENCE = 10 * FEWEST_BLOCKS
_PATIENT_WORK = 1.6e10  # a few seconds, for which small blocks may go on until their true tail shows
_OPEN_WORK = 2e10  # operations that a run with no budget takes by choice: some five core-seconds
_ROOM = 3  # times the error, up to which a remainder keeps a run going
_FAR = 10  # times the wanted error
_NO_MEAN = 0.85  # a tail index at which the error barely falls


class Stopping:
    def __init__(self, setup: Setup) -> None:
        budget, plan, question = setup.budget, setup.plan, setup.question
        self.setup, self.block_work = setup, plan.sampling.work(question)
        self.deadline = budget.seconds or math.inf
        self.last_block = max(-(-budget.paths // setup.block_paths), 2) if budget.paths else 2**52
        self._endless = not (budget.paths or budget.seconds)
        doomed = [
            bool(why_no_mean(*mean) or (plan.patient and objections(planned)))
            for mean, planned in zip(question.means, plan.findings, strict=True)
        ]
        # The points of the first output, which the tolerance applies to, that more paths could help.
        self._hopeful = ~np.array(doomed)[question.formulas[0].means].any(axis=0)
        self._aims, self.usual_blocks = budget.has_target, self.last_block
        self._suspect, self._verdict = 0, (-1, "")
        if budget.is_open:
            usual, affordable = -(-DEFAULT_PATHS // setup.block_paths), int(_OPEN_WORK / self.block_work)
            self.usual_blocks = max(min(usual, affordable) if plan.patient else usual, FEWEST_BLOCKS)
            self.last_block = max(min(10 * self.usual_blocks, 2 * affordable), self.usual_blocks)

    def only_at(self, blocks: int) -> None:
        """Whatever the budget says."""
        self.last_block = self.usual_blocks = blocks
        self.deadline, self._endless, self._aims, self._verdict = math.inf, False, False, (-1, "")

    def batches(self, done: int) -> Iterator[range]:
        limit = batch_limit(self.block_work)
        yield from batches(done, self.usual_blocks, limit)
        yield from batches(max(done, self.usual_blocks), self.last_block, limit)

    def reason(self, tally: Tally, seconds: float) -> str | None:
        if tally.blocks < 2:
            return None
        if self._verdict[0] != tally.blocks:  # it is asked again at every pause in a batch
            self._verdict = tally.blocks, self._by_blocks(tally)
        return self._verdict[1] or ("seconds" if seconds >= self.deadline else None)

    def _by_blocks(self, tally: Tally) -> str:
        if self._meets_tolerance(tally):
            return "tolerance"
        if tally.blocks >= self.last_block or (tally.blocks >= self.usual_blocks and self._can_be_judged(tally)):
            return "paths"
        if self._endless and self._is_hopeless(tally):
            return "doubt" if self._aims else "paths"
        return ""

    def share_done(self, tally: Tally, seconds: float) -> float:
        shares = [tally.blocks / self.usual_blocks, seconds / self.deadline]
        if self._aims:
            shares.append(tally.blocks / max(self.blocks_needed(tally), FEWEST_BLOCKS))
        return max(shares)

    def blocks_needed(self, tally: Tally) -> float:
        return tally.blocks * self._excess(tally) ** 2

    @np.errstate(all="ignore")
    def _excesses(self, tally: Tally) -> np.ndarray:
        """The first output's standard errors over the wanted ones. NaN where it has no value."""
        setup = self.setup
        tangent = tangent_of(tally, setup.question.formulas[0], setup.plan.biases)
        wanted = setup.estimator.wanted_error(setup.plan, setup.budget.target(tangent.values), tangent.biases)
        # More paths make room for a remainder and lower its own noise, but cannot make up for a large one.
        errors = np.hypot(tangent.errors, np.minimum(tangent.remainders, _ROOM * tangent.errors))
        return np.where(errors == 0, 0, errors / wanted)

    def _excess(self, tally: Tally) -> float:
        excesses = self._excesses(tally)[self._hopeful if self._hopeful.any() else slice(None)]
        return float(np.nan_to_num(np.fmax.reduce(excesses), nan=1e150, posinf=1e150))

    def _can_be_judged(self, tally: Tally) -> bool:
        """A rare block can make a sound run look heavy-tailed. More blocks settle that, one way or the other."""
        setup, count = self.setup, len(self.setup.demands)
        for k in (each % count for each in range(self._suspect, self._suspect + count)):
            self._suspect, mean = k, Mean(setup, k, tally[k])  # the one that fails is tried first next time
            may_pass = setup.plan.patient and not objections(setup.findings[k])
            if not has_scored_enough(mean.tally, setup.demands[k]) or (may_pass and mean.doubt()):
                return False
        entries = (entry for entry in setup.question.entries if entry[0].slacks)
        return not any(doubt.may_pass for entry in entries for doubt in doubts_of(setup, tally, *entry))

    def _meets_tolerance(self, tally: Tally) -> bool:
        if not self._aims or tally.blocks < FEWEST_BLOCKS or (excess := self._excess(tally)) > 1:
            return False
        if self._can_be_judged(tally):
            return True
        is_patient = self.setup.plan.patient and tally.blocks * self.block_work < _PATIENT_WORK
        if is_patient or tally.blocks < _TAIL_PATIENCE:
            return False
        has_scored = all(has_scored_enough(tally[k], demands) for k, demands in enumerate(self.setup.demands))
        return excess <= 0.5 if has_scored else tally.blocks >= _SCORING_PATIENCE

    def _is_hopeless(self, tally: Tally) -> bool:
        """Where there is no mean, no variance or no value, a tolerance might never be reached."""
        setup, work = self.setup, tally.blocks * self.block_work
        if not self._hopeful.any():
            return tally.blocks >= FEWEST_BLOCKS or work > _OPEN_WORK / 10
        if not self._aims or tally.blocks < FEWEST_BLOCKS or (tally.blocks < _TAIL_PATIENCE and work < _OPEN_WORK / 2):
            return False
        excesses, first = self._excesses(tally), setup.question.formulas[0]
        short = np.flatnonzero(self._hopeful & ~(excesses <= 1))
        if first.plain and not setup.budget.relative and (excesses[short] <= _FAR).any():
            return False
        tangent = tangent_of(tally, first, setup.plan.biases)
        entries = (
            Entry(setup, tally, first, k, tangent, [Mean(setup, j, tally[j]) for j in first.means[:, k]])
            for k in short.tolist()
        )
        return len(short) > 0 and all(self._is_stuck(entry, excesses[entry.point], work) for entry in entries)

    def _is_stuck(self, entry: Entry, excess: float, work: float) -> bool:
        plan, budget = self.setup.plan, self.setup.budget
        is_zero = not budget.tolerance and entry.is_near_zero
        if work >= _OPEN_WORK / 2 and (is_zero or not entry.is_straight):
            return True
        far = excess > _FAR and entry.tally.blocks >= _TAIL_PATIENCE and (plan.patient or plan.biases is not None)
        return bool(far) and (tail := entry.lead.tail) is not None and tail.shape > _NO_MEAN
