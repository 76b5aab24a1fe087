"""Pilot runs on Euler's step, for the time steps of euler and mlmc and the bias that they leave.

A level compares its steps with a quarter as many, on the same noise. With a bias of C/steps, its mean is −3C/steps.
"""

import math

import numpy as np

from engine.analysis.roots import with_floored_roots
from engine.analysis.stiffness import stiffness_of
from engine.analysis.timeline import timeline_of
from engine.errors import SwitchError
from engine.graph.growth import degree, may_jump_in_x
from engine.kernels import layout
from engine.kernels.dynamics import step_work
from engine.kernels.euler import euler_sampler
from engine.kernels.samplers import PILOT_BLOCKS
from engine.language.equation import Equation
from engine.methods.multilevel.bias import Change, is_rough, measured_order

REFINEMENT = 4
DEEPEST = REFINEMENT**4  # steps; where the bias is of first order, finer levels follow from this one
PLAIN_STEPS = 16
_LEVEL_WORK = 4e8  # the most that one level's pilot may cost, unless its fewest paths cost more
_DEEPEST_WORK = 4e9


class Pilot:
    def __init__(self, equation: Equation, seed: int) -> None:
        self.step_work, self.seed, self.block = step_work(equation, weighted=False), seed, PILOT_BLOCKS
        self.equation = with_floored_roots(equation)
        self.sampler = euler_sampler(self.equation, [(1, 0, 1)])
        self.workspace = self.sampler.new_workspace(self.sampler.shape)

    @property
    def stable_steps(self) -> float:
        return stiffness_of(self.equation).even_steps

    @property
    def may_overflow(self) -> bool:
        """Whether a step that is too coarse can blow up on a rare path, and not on all alike."""
        return degree(self.equation.graph, self.equation.drift) > 1

    def measure(self, steps: int, coupled: bool, precision: float, paths: int = 1024) -> Change:
        """Sample until the mean is known to a tenth of itself or to `precision`, or the pilot's work is spent."""
        affordable = _LEVEL_WORK / (self.step_work * steps)
        paths = int(min(max(affordable, 32), paths))
        sampler = self.sampler._replace(plan=np.array([(steps, coupled * steps // REFINEMENT, paths)]))
        sums, blocks = np.zeros(3), 2
        while True:
            counts = sampler.run(self.workspace, self.seed, self.block, blocks)[1]
            sums += counts[[layout.ENDED, layout.SUM, layout.SQUARES], 0]
            self.block += blocks
            mean = float(sums[1] / sums[0])
            variance = max(float(sums[2] / sums[0]) - mean**2, 0.0)
            error = math.sqrt(variance / sums[0])
            if error <= max(abs(mean) / 10, precision) or sums[0] >= affordable:
                return Change(steps, mean, error, variance)
            blocks = int(sums[0] / paths)

    def change_at(self, steps: int, precision: float, paths: int = 1024) -> Change | None:
        return self.measure(steps, True, precision, paths) if 64 * steps * self.step_work <= _DEEPEST_WORK else None

    def is_plain(self) -> bool:
        """Whether a few equal steps are stable and see all that the coefficients do."""
        timeline = timeline_of(self.equation)
        if len(timeline.breaks) or timeline.even_steps > PLAIN_STEPS or is_rough(self.equation):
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
        smooth = fine.variance <= coarse.variance / 2.8 or may_jump_in_x(self.equation.graph, [self.equation.target])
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
