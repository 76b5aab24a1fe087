"""Method lookahead: the paper's series, with every switch scored."""

from typing import Any, ClassVar

from engine.graph.ridge import NO_RIDGE, RAMP, STEP
from engine.kernels import layout, lookahead
from engine.kernels.dynamics import build_dynamics, step_work
from engine.kernels.lookahead_plan import plan_lookahead
from engine.kernels.samplers import PILOT_BLOCKS, Sampler, shape_of
from engine.language.equation import Equation
from engine.methods.base import Plan, Trial
from engine.methods.switching.weighted import KAPPAS, Weighted
from engine.results.notes import Remarks
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import Problem, axes_of, equation_of
from engine.statistics.doubts import FEWEST_BLOCKS, Demands, Remedies, doubt
from engine.statistics.tail import fit_tail, largest_share
from engine.statistics.tally import Tally

_SCORE_WORK = 2.0  # steps' worth of work for each score


class Lookahead(Weighted):
    summary = "It uses the paper's weights and scores every switch. It has no bias, and is quick where σ varies little."
    settings = ("kappa", "particles")
    searches: ClassVar[dict[str, str | None]] = {"lookahead": None}

    def steps_a_path(self, horizon: float) -> float:
        return 2

    def sampler(self, problem: Problem, details: dict[str, Any]) -> Sampler:
        equation, axes, particles = equation_of(problem), axes_of(problem), details["particles"]
        model = build_dynamics(equation, axes, needs_inverse=True)
        plan = plan_lookahead(equation, axes, particles, self.kappa)
        return Sampler(
            equation, lookahead.run_blocks, model, plan, lookahead.new_workspace, shape_of(equation, particles)
        )

    def trial(self, problem: Problem, seed: int, blocks: int) -> Trial:
        """From small blocks, which are a little less efficient than the run's own and have a heavier tail."""
        equation, plan = equation_of(problem), self.plan(problem, Budget())
        particles = max(plan.block_paths // 4, 16)
        sampler = self.sampler(problem, {"particles": particles})
        tally = Tally().add(*sampler.run(sampler.new_workspace(sampler.shape), seed, PILOT_BLOCKS, blocks))
        demands, remedies = self.demands(equation), self.remedies(plan)
        if demands.switches and tally.counts[layout.SCORED, 1:].sum() < 2 * blocks:
            trouble: str | None = "Too few paths reach the payoff."
        elif blocks >= FEWEST_BLOCKS:
            trouble = doubt(
                tally,
                fit_tail(tally),
                demands._replace(scores=False, switches=False),
                remedies,
                particles,
                FEWEST_BLOCKS,
            )
        else:
            trouble = "One block stands out." if largest_share(tally) > 16 / blocks else None
        plan = plan._replace(remarks=plan.remarks.joined(Remarks((trouble,) if trouble else ())))
        scale = plan.block_paths / particles
        work = float(tally.counts[layout.ENDED].sum()) / blocks * _SCORE_WORK * step_work(equation, weighted=True)
        return Trial(plan, tally.mean, tally.std_error, tally.variance / scale, work * scale)

    def demands(self, equation: Equation) -> Demands:
        # In closed form every path scores at the start, however far away the strike is.
        profile = equation.ridge.profile
        exact = equation.linear_payoff or (profile != NO_RIDGE and equation.frozen)
        return Demands(not equation.linear_payoff, profile in (RAMP, STEP) and not equation.frozen, not exact)

    def remedies(self, plan: Plan) -> Remedies:
        return super().remedies(plan)._replace(heavy_tail=f"More particles a block may help. {plan.advice}")

    def mean_switches(self, plan: Plan, tally: Tally) -> float:
        return float(tally.counts[layout.ENDED, 1:].sum() / 2 / (tally.blocks * plan.block_paths))

    @property
    def place(self) -> tuple[float, None]:
        return self.kappa, None

    def grid(self, problem: Problem, resampling: str | None) -> list[Method]:
        return [Method("lookahead", kappa=kappa) for kappa in KAPPAS]

    @classmethod
    def rivals(cls, problem: Problem) -> list[Method]:
        return [Method("lookahead", kappa=kappa) for kappa in (0.4, 0.5)]
