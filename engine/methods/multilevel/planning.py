"""Measure the levels of all a question's equations, and then choose one first level and one block for them.

Independent blocks bring the error down like 1/√time. Within a block, Sobol points bring it down faster. So a long
run is quickest with blocks so large that it needs few more of them than a verdict does.
"""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.allowance import stage
from engine.analysis.existence import why_no_mean
from engine.analysis.grid import power_of_two
from engine.analysis.scales import importance
from engine.errors import StrayError
from engine.findings import Finding
from engine.graph.growth import has_kink_in_x
from engine.kernels.pointwise import formula_at
from engine.kernels.random.brownian import MOST_PATHS
from engine.language.question import Question
from engine.methods.multilevel.allocation import Allocation, Measured, largest_block, usual_block
from engine.methods.multilevel.bias import tolerances, touching_order
from engine.methods.multilevel.objections import (
    SCATTERED,
    UNSEEN_TOUCH,
    clamped,
    is_clamped,
    means_grow,
    missed_roots,
    shrinks,
    unsettled,
)
from engine.methods.multilevel.pilot import FIXED_BLOCKS, Base, MilsteinPilot
from engine.methods.multilevel.thresholds import PILOT
from engine.programs.barrier_rates import barrier_rate
from engine.settings.budget import Budget
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.transforms.forms import Form


class LargerBlock(NamedTuple):
    paths: int  # the limit from which `Planner.of_size` finds it again
    allocation: Allocation
    error: float  # of the lead mean, which it was sized for


class Planner:
    """It has a pilot for each equation. All take the levels of the hardest, and so the same random numbers."""

    def __init__(self, question: Question, seed: int, forms: list[Form]) -> None:
        ends = np.cumsum([len(each.payoffs) for each in question.joined[:-1]], dtype=int)
        shares, given = np.split(importance(question), ends), [Form()] * len(question.joined)

        def pilots(forms: list[Form]) -> list[MilsteinPilot]:
            def pilot(k: int, like: Base | None = None) -> MilsteinPilot:
                return MilsteinPilot(question.joined[k], seed, shares[k], forms[k], like)

            spaced = np.linspace(0, len(forms) - 1, PILOT.full_pilots).round().astype(int).tolist()
            full = {k: pilot(k) for k in dict.fromkeys(spaced)}
            return [full.get(k) or pilot(k, full[min(full, key=lambda j: abs(j - k))].base) for k in range(len(forms))]

        try:
            self.pilots = pilots(forms)
        except StrayError:  # the user's own variables say where
            if forms == given:
                raise
            self.pilots = pilots(given)
        self.question, self.is_exact = question, self.pilots[0].equation.exact
        self.means = [(pilot, k) for pilot in self.pilots for k in pilot.payoffs]
        self.hardest = max(self.pilots, key=lambda own: (own.first, own.importance[own.lead] * own.scale(own.lead)))
        self.lead = self.means.index((self.hardest, self.hardest.lead))

    def _slowest_rate(self) -> float:
        others = (each.levels(k).variance_rate for each, k in self.means if (each, k) != self.means[self.lead])
        rates = [rate.value + rate.error for rate in others if rate]
        rates += [barrier_rate(each.equation, k) for each, k in self.means]
        kinked = any(has_kink_in_x(each.equation.graph, each.equation.sigma) for each in self.pilots)
        return min(*rates, PILOT.kinked_rate if kinked else np.inf)

    def _measured(self, base: Base, slowest: float) -> Measured:
        pilot, lead = self.hardest, self.hardest.lead
        fastest = barrier_rate(pilot.equation, lead)
        return Measured(base, pilot.levels(lead, base), lead, pilot.work_on(base.sampling), fastest, slowest)

    def allocate(self, finest: int | None = None, error: float | None = None) -> Allocation:
        """With no `finest` steps the levels go on by chance, and the block's size depends on the problem alone."""
        pilot, base, slowest = self.hardest, self.hardest.base, self._slowest_rate()
        error = PILOT.usual_error * pilot.scale(pilot.lead) if error is None else error
        if self.is_exact:
            return self._for_all(usual_block(self._measured(base, slowest), base.steps, error))

        def on(start: Base) -> Allocation:
            return usual_block(self._measured(start, slowest), finest, error)

        # Coarse levels may cost more than they save. The first guess is that a finer base would vary as this one.
        choices = max(((min(pilot.finest, finest) // 2 if finest else pilot.finest // 4) // base.steps).bit_length(), 1)
        guesses = [on(base._replace(steps=base.steps << k)) for k in range(choices)]
        steps = min(guesses, key=lambda guess: guess.cost(error)).sampling.levels[0][0]
        best = min(guesses[0], on(pilot.measure_base(steps)), key=lambda each: each.cost(error))
        if finest and pilot.never_agree and on(base._replace(steps=finest)).cost(error) < best.cost(error):
            plain = on(pilot.measure_base(finest))
            best = plain if PILOT.plain_gain * plain.cost(error) < best.cost(error) else best
        return self._for_all(best)

    def _for_all(self, best: Allocation) -> Allocation:
        """Roots and steering lie along the lead axis, which is the hardest equation's."""
        bases = []
        for pilot in self.pilots:
            base = best.bases[0] if pilot is self.hardest else pilot.base
            if pilot is not self.hardest and (base.own.roots or base.own.steering):
                sampling, unsmoothed = pilot.fitted(best.sampling, base.ways)
                base = base._replace(sampling=sampling, unsmoothed=unsmoothed)
            bases.append(base)
        sampling = replace(best.sampling, equations=[base.own for base in bases])
        return Allocation(bases, sampling, best.variance, best.work * len(bases))

    def of_size(self, usual: Allocation, paths: int) -> Allocation:
        """The largest block of at most so many paths. A finer first level leaves more to the Sobol points."""
        pilot, steps, slowest = self.hardest, usual.sampling.levels[0][0], self._slowest_rate()

        def starting_at(first: int) -> Allocation:
            measured = self._measured(pilot.enlarged(first, power_of_two(paths + 1) // 8), slowest)
            return largest_block(measured, first if self.is_exact else None, paths)

        best = starting_at(steps)
        while (steps := 2 * steps) <= pilot.finest // 4:
            if (finer := starting_at(steps)).variance * finer.work > PILOT.finer_gain * best.variance * best.work:
                break
            best = finer
        return self._for_all(best)

    def smaller_block(self, usual: Allocation, budget: Budget, estimates: np.ndarray) -> Allocation:
        """The usual one, unless the blocks that a verdict needs would take long, and go far beyond the tolerance."""
        error = tolerances(self.question, budget, estimates)[self.lead]
        if not error or usual.variance > FEWEST_BLOCKS * error**2 or usual.cost(error) < PILOT.brief_run:
            return usual
        smaller = self.allocate(error=error)
        if usual.cost(error) < PILOT.short_run and smaller.sampling.sure_levels < usual.sampling.sure_levels:
            return usual  # so little time is not worth a less steady error bar
        return min(usual, smaller, key=lambda each: each.cost(error))

    @stage("trying larger blocks")
    def larger_block(
        self, usual: Allocation, budget: Budget, estimates: np.ndarray, errors: np.ndarray
    ) -> LargerBlock | None:
        """None if the usual block will do. The `estimates` and their `errors` are the pilots'."""
        question, lead = self.question, self.lead
        is_share = budget.relative or not question.formulas[0].plain
        if is_share and abs(estimates[lead]) < PILOT.clear_of_zero * errors[lead]:
            return None  # a run gives up on a share of 0, or a ratio to it, once it has its blocks
        if not (error := tolerances(question, budget, estimates)[lead]) or usual.cost(error) < PILOT.short_run:
            return None
        error *= self._cancellation(usual, estimates)
        if usual.cost(error) < PILOT.short_run or any(why_no_mean(*mean) for mean in question.means):
            return None
        most_work = min(PILOT.longest_block, (budget.seconds or math.inf) * PILOT.work_a_second / FEWEST_BLOCKS)
        most_paths = min(MOST_PATHS, (budget.paths or math.inf) / FEWEST_BLOCKS)
        # The usual block was chosen for its prediction, which therefore flatters it.
        found, last, paths = None, self._sampled(usual), usual.sampling.block_paths
        to_beat = max(usual.cost(error), last.cost(error))
        while True:
            wanted = (last.variance / error**2 / FEWEST_BLOCKS) ** (1 / PILOT.block_power)
            if (growth := min(wanted, PILOT.most_growth, most_work / last.work, most_paths / paths)) < 2:
                return found
            paths = 2 ** int(math.log2(paths * growth))
            last = self._sampled(self.of_size(usual, paths))
            if last.cost(error) < to_beat:
                found, to_beat = LargerBlock(paths, last, error), last.cost(error)

    @np.errstate(all="ignore")
    def _cancellation(self, usual: Allocation, estimates: np.ndarray) -> float:
        """A mean's tolerance assumes that the errors of an output's means add up. Their sum is this much smaller."""
        first, own = self.question.formulas[0], self.lead - self.hardest.lead + np.array(self.hardest.payoffs)
        points = np.isin(first.means, own).all(axis=0) & (first.means == self.lead).any(axis=0)
        if len(first.means) == 1 or not points.any():
            return 1.0
        slopes = formula_at(first.for_planning, estimates[first.means])[1:, points]
        means = self._block_means(usual, 3 * PILOT.replicates)
        outputs = (means[:, first.means[:, points] - own[0]] * slopes).sum(axis=1) / np.abs(slopes).sum(axis=0)
        factor = means[:, self.hardest.lead].std() / outputs.std(axis=0).max()
        return float(factor) if 0 < factor < math.inf else 1.0

    def _sampled(self, trial: Allocation) -> Allocation:
        """The prediction allows nothing for Sobol points on later levels, and a few blocks miss the rare levels."""
        seen = self._block_means(trial, PILOT.replicates)[:, self.hardest.lead].var(ddof=1)
        return trial._replace(variance=max(math.sqrt(seen * trial.variance), trial.variance / PILOT.most_luck))

    def _block_means(self, trial: Allocation, blocks: int) -> np.ndarray:
        """Those of the hardest equation, as (block, mean)."""
        pilot = self.hardest
        sampler = trial.sampling.sampler(pilot.equation, trial.sampling.equations[self.pilots.index(pilot)])
        return sampler.run(pilot.seed, 2 * FIXED_BLOCKS, blocks)[0]


def objections_to(pilot: MilsteinPilot, k: int) -> list[Finding]:
    """To levels that never came to stand for the model."""
    if pilot.counts and is_clamped(pilot.counts[pilot.finest][0]):
        return [clamped(pilot.finest)]
    if touching_order(pilot.given) < PILOT.lowest_order:
        return [UNSEEN_TOUCH]
    if k in pilot.base.ways and not pilot.base.ways[k].complete:
        return [SCATTERED]
    levels = pilot.levels(k)
    has_settled = not means_grow(levels) if pilot.never_agree else pilot.equation.exact or shrinks(levels)
    return missed_roots(pilot.table(k)[0]) or ([] if has_settled else [unsettled(levels)])
