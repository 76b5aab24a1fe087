"""Pilot runs on Euler's step, for the time steps of method euler and the bias that they leave.

A level compares its steps with a quarter as many, on the same noise. With a bias of C/steps, its mean is −3C/steps.
"""

import math

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.stiffness import stiffness_of
from engine.analysis.timeline import timeline_of
from engine.errors import SwitchError
from engine.graph.growth import degree, may_jump_in_x
from engine.kernels import euler, layout
from engine.kernels.dynamics import check_start, step_work
from engine.kernels.samplers import PILOT_BLOCKS, Sampler
from engine.language.equation import Equation
from engine.language.question import Question
from engine.methods.multilevel.bias import Change, highest_order, measured_order
from engine.methods.plan import Sampling
from engine.programs.euler import projected
from engine.programs.path import euler_programs
from engine.statistics.levels import Levels, level_summary

REFINEMENT = 4
DEEPEST = REFINEMENT**4  # steps; where the bias is of first order, finer levels follow from this one
PLAIN_STEPS = 16
_LEVEL_WORK = 4e8  # the most that one level's pilot may cost, unless its fewest paths cost more
_DEEPEST_WORK = 4e9


class EulerSampling(Sampling, frozen=True):
    """Method euler has one level. A run that mlmc began under release 0.2 may have more."""

    levels: list[tuple[int, int, int]]  # each one's steps, steps of the coarse twin or 0, and paths
    truncated: bool = True  # at the edges. Earlier releases knew none.

    @property
    def block_paths(self) -> int:
        return sum(paths for *_, paths in self.levels)

    def samplers(self, question: Question) -> list[Sampler]:
        return list(map(self.sampler, question.equations))

    def sampler(self, equation: Equation) -> Sampler:
        check_start(equation := within_domain(equation))
        equation = projected(equation) if self.truncated else equation
        layout, (only,), _, _, _ = euler_programs(equation)
        path = euler.EulerPrograms(only.start, only.step, only.observe, layout.size, equation.dim, layout.timed)
        levels = euler.EulerLevels(equation.horizon, np.array(self.levels))
        shape = layout.pool + 1, only.outputs, max(program.registers for program in path[:3])
        return Sampler(equation, euler.run_blocks, path, levels, euler.new_workspace, shape)

    def work(self, question: Question) -> float:
        step = sum(step_work(equation, weighted=False) for equation in question.equations)
        last = sum(len(equation.payoff_programs[k].code) for equation, k in question.means)
        return sum(paths * ((fine + coarse) * step + last) for fine, coarse, paths in self.levels)

    def summary(self, question: Question, counts: np.ndarray) -> Levels | None:
        fine, coarse, _ = np.array(self.levels).T
        return level_summary(counts, fine, fine + coarse / 2 + 1) if len(fine) > 1 else None


class Pilot:
    """Of payoff k. The pilots of an equation's payoffs share the paths that they have `sampled`."""

    def __init__(self, equation: Equation, k: int, seed: int, sampled: dict[tuple[int, int, int], np.ndarray]) -> None:
        self.step_work, self.k, self.seed, self._sampled = step_work(equation, weighted=False), k, seed, sampled
        self.equation = within_domain(equation)

    @property
    def stable_steps(self) -> float:
        return stiffness_of(self.equation).even_steps

    @property
    def highest_order(self) -> float:
        """Euler's path is seen only on its grid, so it finds an extreme or a barrier only to within √h."""
        return highest_order(self.equation, 0.5 if self.equation.watches else 1)

    @property
    def may_overflow(self) -> bool:
        """Whether a step that is too coarse can blow up on a rare path, and not on all alike."""
        return degree(self.equation.graph, self.equation.drift) > 1

    def measure(self, steps: int, coupled: bool, precision: float, paths: int = 1024) -> Change:
        """Sample until the mean is known to a tenth of itself or to `precision`, or the pilot's work is spent."""
        affordable = _LEVEL_WORK / (self.step_work * steps)
        paths = int(min(max(affordable, 32), paths))
        level = steps, coupled * steps // REFINEMENT, paths
        while True:
            blocks = 2
            if (counts := self._sampled.get(level)) is not None:
                change, blocks = Change.of(steps, counts[self.k]), int(counts[0, layout.ENDED] / paths)
                if change.error <= max(abs(change.mean) / 10, precision) or blocks * paths >= affordable:
                    return change
            done = sum(int(each[0, layout.ENDED] / key[2]) for key, each in self._sampled.items())
            more = EulerSampling([level]).sampler(self.equation).run(self.seed, PILOT_BLOCKS + done, blocks)[1]
            self._sampled[level] = self._sampled.get(level, 0) + more[:, :, 0]

    def change_at(self, steps: int, precision: float, paths: int = 1024) -> Change | None:
        return self.measure(steps, True, precision, paths) if 64 * steps * self.step_work <= _DEEPEST_WORK else None

    def is_plain(self) -> bool:
        """Whether a few equal steps are stable and see all that the coefficients do."""
        timeline = timeline_of(self.equation)
        if len(timeline.breaks) or timeline.even_steps > PLAIN_STEPS or self.highest_order < 1:
            return False
        return self.stable_steps <= PLAIN_STEPS

    def first_order_levels(self, allowed: float, finest: int) -> list[Change] | None:
        """Giles's loop: add levels, two at least, until the bias that remains is small enough.

        None unless the problem is plain, and the levels bear out a bias of first order.
        """
        if not self.is_plain():
            return None
        levels: list[Change] = []
        seen = min(REFINEMENT * timeline_of(self.equation).even_steps, finest)
        try:
            while len(levels) < 2 or (
                levels[-1].steps < finest
                and (cautious_constant(levels) / levels[-1].steps > allowed or levels[-1].steps < seen)
            ):
                levels.append(self.measure(REFINEMENT ** (len(levels) + 1), True, allowed / 2))
        except SwitchError:  # the coarsest steps may be to blame
            return None
        return levels if self.is_first_order(levels) else None

    def is_first_order(self, levels: list[Change]) -> bool:
        """Where paths converge at Euler's usual rate, the means must not contradict it. Elsewhere they must show it."""
        coarse, fine = levels[-2:]
        smooth = fine.variance <= coarse.variance / 2.8 or may_jump_in_x(
            self.equation.graph, [self.equation.payoffs[self.k]]
        )
        if (rate := measured_order(levels[1:] if len(levels) > 2 else levels)) is None:
            return smooth
        return rate.value + 3 * rate.error > 0.75 if smooth else rate.value > max(0.7, 0.5 + 1.5 * rate.error)


def constant(level: Change) -> tuple[float, float]:
    """C and its standard error."""
    return -level.mean * level.steps / (REFINEMENT - 1), level.error * level.steps / (REFINEMENT - 1)


def pooled(levels: list[Change]) -> tuple[float, float]:
    """C and its standard error: from the last two levels if they agree, else from the last alone."""
    (coarse, coarse_error), (fine, fine_error) = map(constant, levels[-2:])
    spread = math.hypot(coarse_error, fine_error)
    if abs(fine - coarse) >= 2 * spread:
        return fine, fine_error
    return fine + (coarse - fine) * (fine_error / spread) ** 2, fine_error * coarse_error / spread


def cautious_constant(levels: list[Change]) -> float:
    """A cautious |C|. As in Giles's test, the level before guards against a mean that is small by chance."""
    value, error = pooled(levels)
    return max(abs(value) + error, abs(constant(levels[-2])[0]) / 2)
