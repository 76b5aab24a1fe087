"""Method lookahead: the paper's series, with every switch scored."""

from typing import ClassVar

import numpy as np

from engine.findings import Remedy, objection
from engine.graph.ridge import NO_RIDGE, RAMP, STEP
from engine.kernels import layout, lookahead
from engine.kernels.dynamics import build_dynamics, step_work
from engine.kernels.lookahead_plan import plan_lookahead
from engine.kernels.samplers import PILOT_BLOCKS, Sampler, shape_of
from engine.language.equation import Equation
from engine.language.question import Question
from engine.methods.plan import Plan, Trial
from engine.methods.switching.weighted import KAPPAS, ParticleSampling, Weighted
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.statistics.doubts import FEWEST_BLOCKS, Demands, Remedies, doubt
from engine.statistics.tail import fit_tail, largest_share
from engine.statistics.tally import Marginal, Tally

_SCORE_WORK, _BEND_WORK = 40, 16  # operations beside the step, for each coordinate and for each bend of a ridge


class LookaheadSampling(ParticleSampling, frozen=True):
    kappa: float

    def steps_a_path(self, horizon: float) -> float:
        return 6

    def samplers(self, question: Question) -> list[Sampler]:
        return [self._sampler(equation, question.axes) for equation in self.walked(question)]

    def _sampler(self, equation: Equation, axes: tuple[int, ...]) -> Sampler:
        model, plan = build_dynamics(equation, axes), plan_lookahead(equation, axes, self.particles, self.kappa)
        shape = shape_of(equation, self.particles)
        return Sampler(equation, lookahead.run_blocks, model, plan, lookahead.new_workspace, shape)


class Lookahead(Weighted):
    summary = "It uses the paper's weights and scores every switch. It has no bias, and is quick where σ varies little."
    kernels = (lookahead.run_blocks,)
    searches: ClassVar[dict[str, str | None]] = {"lookahead": None}

    def sampling(self, particles: int) -> LookaheadSampling:
        return LookaheadSampling(particles, self.kappa, transform=self.method.transform)

    def trial(self, question: Question, seed: int, blocks: int, lead: int) -> Trial:
        """From small blocks, which are a little less efficient than the run's own and have a heavier tail."""
        plan, tallies, work = self.plan(question, Budget()), [], 0.0
        particles = max(plan.sampling.block_paths // 4, 16)
        for sampler in self.sampling(particles).samplers(question):
            means = len(sampler.equation.payoffs)
            tally = Tally.empty(means).add(*sampler.run(seed, PILOT_BLOCKS, blocks))
            tallies += [tally[k] for k in range(means)]
            equation = sampler.equation
            own = _SCORE_WORK * equation.dim + _BEND_WORK * sum(len(ridge.bends) for ridge in equation.ridges)
            work += tally.counts[0, layout.ENDED].sum() / blocks * (step_work(equation, True) + own)
        for findings, mean, marginal in zip(plan.findings, question.means, tallies, strict=True):
            if self._is_uneven(plan, marginal, self.demands(*mean)):
                findings.append(objection("uneven_weights", "The weights are too uneven in a short trial run."))
        estimates, errors = np.array([(each.mean, each.std_error) for each in tallies]).T
        scale = plan.sampling.block_paths / particles
        return Trial(plan, estimates, errors, lead, tallies[lead].variance / scale, work * scale)

    def _is_uneven(self, plan: Plan, tally: Marginal, demands: Demands) -> bool:
        if demands.switches and tally.counts[layout.SCORED, 1:].sum() < 2 * tally.blocks:
            return True
        if tally.blocks < FEWEST_BLOCKS:
            return largest_share(tally) > 16 / tally.blocks
        demands = demands._replace(scores=False, switches=False)
        return bool(doubt(tally, fit_tail(tally), demands, self.remedies(plan, 0), 0, FEWEST_BLOCKS))

    def demands(self, equation: Equation, k: int) -> Demands:
        # In closed form every path scores at the start, however far away the strike is.
        equation = self.walked(equation)
        profile, linear = equation.ridges[k].profile, equation.linear[k]
        exact = linear or (profile != NO_RIDGE and equation.frozen)
        return Demands(not linear, profile in (RAMP, STEP) and not equation.frozen, not exact)

    def remedies(self, plan: Plan, paths: int) -> Remedies:
        usual = super().remedies(plan, paths)
        more = Remedy("More particles a block may help.", usual.equal_blocks.changes)
        return usual._replace(heavy_tail=more + plan.advice)

    def mean_switches(self, plan: Plan, tally: Marginal) -> float:
        return float(tally.counts[layout.ENDED, 1:].sum() / 2 / (tally.blocks * plan.sampling.block_paths))

    @property
    def place(self) -> tuple[float, None]:
        return self.kappa, None

    def grid(self, horizon: float, resampling: str | None) -> list[Method]:
        return [Method("lookahead", kappa=kappa) for kappa in KAPPAS]

    def rivals(self, horizon: float) -> list[Method]:
        return [Method("lookahead", kappa=kappa) for kappa in (0.4, 0.5)]
