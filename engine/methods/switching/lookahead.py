"""Method lookahead: the paper's series, with every switch scored."""

import math
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from engine.findings import Remedy, objection
from engine.graph.ridge import NO_RIDGE, RAMP, STEP, Ridge
from engine.kernels import layout, lookahead
from engine.kernels.pointwise import coefficients_at, sigma_matrices
from engine.kernels.random.sobol import scrambled_points
from engine.kernels.samplers import PILOT_BLOCKS, Sampler, step_work
from engine.language.equation import Equation
from engine.language.question import Question
from engine.methods.plan import Plan, Trial
from engine.methods.switching.weighted import KAPPAS, ParticleSampling, Weighted, build_dynamics, shape_of
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.statistics.doubts import FEWEST_BLOCKS, Demands, Remedies, doubt
from engine.statistics.tail import fit_tail, largest_share
from engine.statistics.tally import Marginal, Tally

_SCORE_WORK, _BEND_WORK = 40, 16  # operations beside the step, for each coordinate and for each bend of a ridge
_SOBOL_DIMENSIONS = 5  # beyond these, ordinary normals are as good and cheaper


class LookaheadSampling(ParticleSampling, frozen=True):
    kappa: float

    def steps_a_path(self, horizon: float) -> float:
        return 6

    def sampler(self, equation: Equation, axes: tuple[int, ...]) -> Sampler:
        model, plan = build_dynamics(equation, axes), _plan(equation, axes, self.particles, self.kappa)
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


def _plan(equation: Equation, axes: tuple[int, ...], particles: int, kappa: float) -> lookahead.LookaheadPlan:
    """What the kernel needs worked out once, before any block runs."""
    drift, sigma = coefficients_at(equation, 0.0, equation.x0[:, None])
    profiles, directions, *numbers = map(np.array, zip(*(ridge[:-1] for ridge in equation.ridges), strict=True))
    most = max(len(ridge.bends) for ridge in equation.ridges)
    bends = np.array([np.pad(ridge.bends, ((0, most - len(ridge.bends)), (0, 0))) for ridge in equation.ridges])
    loadings = directions @ sigma_matrices(equation, sigma)[0]
    pairs = zip(equation.ridges, loadings, strict=True)
    openings = [_opening(equation, ridge, axes, drift[:, 0], loading) for ridge, loading in pairs]
    if not (closed := NO_RIDGE not in profiles):
        points, reflection = _sobol_points(min(1 + 2 * equation.dim, _SOBOL_DIMENSIONS), particles), np.empty(0)
    else:
        points, reflection = _sobol_points(2, particles), _reflection(loadings[0])
    columns = np.column_stack([*numbers, openings])
    return lookahead.LookaheadPlan(particles, kappa, points, reflection, closed, profiles, directions, columns, bends)


@lru_cache(maxsize=4)
def _sobol_points(dimensions: int, particles: int) -> tuple[np.ndarray, np.ndarray]:
    """The points along a Z-shaped curve through (U, Z₁), and in their natural order.

    A digital shift only permutes the curve's cells, so the one sort serves every block.
    """
    points = scrambled_points(dimensions, math.ceil(math.log2(particles + 2)))
    first = points[:, :particles]
    digits = [(first[row] >> np.uint64(bit)) & np.uint64(1) for bit in range(63, 53, -1) for row in (0, 1)]
    return np.ascontiguousarray(first[:, np.lexsort(digits[::-1])]), points


def _reflection(loading: np.ndarray) -> np.ndarray:
    """Householder's reflection from the first axis to the line of `loading`."""
    if not loading[1:].any():
        return np.empty(0)
    normal = loading / np.abs(loading).max()
    normal[0] += math.copysign(np.linalg.norm(normal), normal[0])
    return normal / np.linalg.norm(normal)


def _opening(equation: Equation, ridge: Ridge, axes: tuple[int, ...], drift: np.ndarray, loading: np.ndarray) -> float:
    """The mean payoff with the coefficients frozen at the start, or its derivative in x₀."""
    horizon = equation.horizon
    mean = ridge.direction @ (equation.x0 + drift * horizon) + ridge.offset
    spread = np.linalg.norm(loading) * math.sqrt(horizon)
    with np.errstate(all="ignore"):
        z = mean / spread
        density = np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * spread)
        if ridge.profile == RAMP:
            derivatives = (mean * ndtr(z) + spread * spread * density + _bent(ridge, mean, spread), ndtr(z), density)
        elif ridge.profile == STEP:
            derivatives = (ndtr(z), density, -z * density / spread)
        else:
            derivatives = np.exp(-spread * spread / 2) * np.array([np.cos(mean), -np.sin(mean), -np.cos(mean)])
    slope = ridge.scale * ridge.direction[list(axes)].prod()
    return float(slope * derivatives[len(axes)] + (0.0 if axes else ridge.shift))


def _bent(ridge: Ridge, mean: float, spread: float) -> float:
    """The mean of what a ramp's bends add. No derivative is taken of a ramp that has any."""
    z = (mean - ridge.bends[:, 0]) / spread
    squares = (z * z + 1) * ndtr(z) + z * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return float(ridge.bends[:, 1] @ squares * spread**2 / 2)
