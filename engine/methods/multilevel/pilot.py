"""Measure a ladder's levels before a run. Pilot paths are never part of an estimate."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from engine.analysis.grid import grid_of, power_of_two
from engine.analysis.roots import with_floored_roots
from engine.analysis.stiffness import stiffness_of
from engine.errors import SettingError, SwitchError
from engine.kernels import layout
from engine.kernels.multilevel import new_workspace
from engine.kernels.pointwise import payoff_at
from engine.kernels.random.brownian import cells_for, increments
from engine.kernels.samplers import PILOT_BLOCKS
from engine.language.equation import Equation
from engine.methods.multilevel.bias import Change
from engine.methods.multilevel.faults import CLAMPED_SHARE, clamped, means_grow, unsettled
from engine.methods.multilevel.levels import LevelPlan, check_start, level_sampler, level_table, plan_paths, work_of
from engine.programs.milstein import milstein_of
from engine.statistics.levels import Levels, level_summary

MOST_STEPS = 2**22
_WIDENING = 1.4
ROUGH_RATE = 1.4  # at which level variances fall where σ has a kink
_FEWEST_PATHS, _REPLICATES = 16, 10
_LEVEL_WORK = 1e8  # beyond this, a level is measured with fewer paths
_DEEPEST_WORK = 4e9  # and beyond this, not at all
_MOST_REFLECTIONS, _GRADIENTS = 4, 32
_STRESS, _RARE = 1.7, 12


class Base(NamedTuple):
    """A first level, and the `variance` of the mean of `paths` of its paths."""

    ladder: LevelPlan
    steps: int
    spread: float  # of the payoff
    paths: int
    variance: float
    hidden: float  # the variance to allow the next level for paths too rare for the pilot, or 0 if there are none


class LevelPilot:
    """Column k of `counts` holds the changes that 2ᵏ steps make, and `first` is the coarsest sound level's steps."""

    def __init__(self, equation: Equation, seed: int) -> None:
        check_start(equation)
        self.equation, self.seed, self._block = with_floored_roots(equation), seed, PILOT_BLOCKS
        self.work, grid = work_of(equation), grid_of(self.equation)
        self._coarsest = self.first = grid.steps
        self.counts = np.zeros(layout.COUNTS_SHAPE)
        if not self.can_afford(4 * grid.steps):
            raise SettingError(
                equation.blame("drift")[0],
                f"The drift is so stiff, or the coefficients change so quickly, that a path needs about "
                f"{grid.steps:.1e} time steps. No method here can afford that. Shorten the horizon, or replace "
                "the fastest part by its average.",
            )
        self._plain = LevelPlan(grid.knots.tolist(), stiffness_of(self.equation).bounds.tolist(), rungs=[(2, 1, 1.0)])
        self._sampler = level_sampler(equation, self._plain)
        self._room = new_workspace(self._sampler.shape)
        self._bases: dict[int, Base] = {}
        self.finest, self.hidden = self.first, 0.0
        self._climb()
        if hidden := self._rare_variance(_STRESS) / 5 or self._rare_variance(1.0):
            self.hidden, self._bases = hidden, {}

    def can_afford(self, steps: int) -> bool:
        return steps <= MOST_STEPS // 4 and self.work.of(steps, _FEWEST_PATHS, True) <= _DEEPEST_WORK

    def _affordable(self, steps: int, paths: float, coupled: bool, work: float = _LEVEL_WORK) -> int:
        return max(power_of_two(min(paths, work / 2 / self.work.of(steps, 64, coupled) * 64)), _FEWEST_PATHS)

    def _sample(self, steps: int, paths: int, blocks: int, coupled: bool) -> tuple[np.ndarray, np.ndarray]:
        sampler, scores = (
            self._sampler._replace(plan=level_table([(steps, paths, 1.0)], coupled)),
            np.empty((blocks, paths)),
        )
        self._block += blocks
        return scores, sampler.run(self._room, self.seed, self._block, blocks, scores)[1][:, 0]

    def measure(self, steps: int, paths: float, work: float = _LEVEL_WORK) -> None:
        """Add to what is known of the change that `steps` make to half as many."""
        paths = self._affordable(steps, paths, True, work)
        self.counts[:, steps.bit_length() - 1] += self._sample(steps, min(paths, 4096), -(-paths // 4096), True)[1]
        self.finest = max(self.finest, steps)

    def base(self, steps: int) -> Base:
        """Later measurements use this level's reflections."""
        if steps not in self._bases:
            self._bases[steps] = self._measure_base(steps)
        self._sampler = level_sampler(self.equation, self._bases[steps].ladder)
        return self._bases[steps]

    def _measure_base(self, steps: int) -> Base:
        reflections, payoffs = self._directions(steps)
        if self.hidden:  # with the usual paths integrated almost exactly, only the rare ones' leaps would be left
            reflections = []
        ladder = self._plain._replace(reflections=reflections, widening=_WIDENING, centre=float(np.median(payoffs)))
        self._sampler = level_sampler(self.equation, ladder)
        paths = self._affordable(_REPLICATES * steps, 256, False)
        scores, self.counts[:, 0] = self._sample(steps, paths, _REPLICATES, False)
        return Base(
            ladder,
            steps,
            float(scores.std()),
            paths,
            float(scores.mean(axis=1).var(ddof=1)),
            self.hidden * (steps / self.first) ** -ROUGH_RATE,
        )

    @np.errstate(all="ignore")
    def _directions(self, steps: int) -> tuple[list[list[float]], np.ndarray]:
        """Reflections that take the first axes to the principal directions of the payoff's gradient in the noise."""
        noises, rng = milstein_of(self.equation).mixing.shape[1], np.random.default_rng(self.seed)
        cells = min(steps, cells_for(noises))
        size = cells * noises
        if self.work.of(steps, _GRADIENTS * (size + 1), False) + 1e5 * steps > 4 * _LEVEL_WORK or not size:
            return [], self._sample(steps, _FEWEST_PATHS, 1, False)[0]
        z = 1.2 * rng.standard_normal((size, 1, _GRADIENTS)) + 0.02 * np.eye(size, size + 1, 1)[:, :, None]
        detail = rng.standard_normal((cells, steps // cells, noises, _GRADIENTS))
        detail = np.tile(detail - detail.mean(axis=1, keepdims=True), size + 1)
        normals = increments(z.reshape(size, -1), noises)[:, None] * math.sqrt(cells / steps) + detail
        (ends,) = deque(plan_paths(self.equation, self._plain, normals.reshape(steps, noises, -1)), maxlen=1)
        payoffs = payoff_at(self.equation, ends).reshape(size + 1, _GRADIENTS)
        payoffs = payoffs[:, (np.abs(payoffs) < 1e140).all(axis=0)]
        if not (gradients := payoffs[1:] - payoffs[0]).any():
            return [], payoffs[0] if payoffs.size else np.zeros(1)
        axes, strengths, _ = np.linalg.svd(gradients, full_matrices=False)
        return _reflections(axes[:, strengths > 0.02 * strengths[0]][:, :_MOST_REFLECTIONS]), payoffs[0]

    def _climb(self) -> None:
        """Refine until the levels are free of faults and clamps, and their changes have clearly begun to shrink."""
        steps, failures = 2 * self.first, 0
        while True:
            try:
                if steps == 2 * self.first:
                    self.base(self.first)
                self.measure(steps, 512 if steps <= 4 * self.first else 256)
                if self._is_too_coarse(steps) and self.can_afford(8 * steps):
                    self.first = steps
            except SwitchError:  # a coarse step may land where a formula fails though the model never goes there
                if (failures := failures + 1) > 8 or not self.can_afford(4 * steps):
                    raise
                self.first = steps
            if self._has_settled(steps) or not self.can_afford(2 * steps):
                return
            steps *= 2

    def _is_too_coarse(self, steps: int) -> bool:
        """Whether half of `steps` cannot be the first level: it is clamped, or nothing like the next."""
        if self._is_clamped(steps):
            return True
        paths, squares = self.counts[[layout.ENDED, layout.SQUARES], steps.bit_length() - 1]
        base = self._bases[self.first]
        unlike = squares / paths > base.spread**2 / 2 + base.ladder.centre**2 / 100
        return steps == 2 * self.first and steps <= 1024 * self._coarsest and bool(unlike)

    @property
    def scale(self) -> float:
        """The payoff's standard deviation, or a small share of its size if it has next to none."""
        base = self._bases.get(self.first) or self.base(self.first)
        return max(base.spread, min(1e-2 * abs(base.ladder.centre), 10 * abs(self.levels().means[1])))

    def change_at(self, steps: int, precision: float) -> Change | None:
        """Measured until its mean is known to a sixth of itself or to `precision`, or the work is spent."""
        if steps > self.finest and not self.can_afford(steps):
            return None
        column = self.counts[:, steps.bit_length() - 1]
        if not column[layout.ENDED]:
            self.measure(steps, 256)
        while True:
            paths, total, squares = column[[layout.ENDED, layout.SUM, layout.SQUARES]].tolist()
            variance = max(squares / paths - (total / paths) ** 2, 0.0)
            change = Change(steps, total / paths, math.sqrt(variance / paths), variance)
            if (
                change.error <= max(abs(change.mean) / 6, precision)
                or self.work.of(steps, paths, True) > 4 * _LEVEL_WORK
            ):
                return change
            self.measure(steps, paths, 8 * _LEVEL_WORK)

    def _is_clamped(self, steps: int) -> bool:
        moves, paths = self.counts[[layout.CLAMPED, layout.ENDED], steps.bit_length() - 1]
        return bool(moves > CLAMPED_SHARE * paths)

    def _has_settled(self, steps: int) -> bool:
        if steps < 8 * self.first or (steps < 256 and self.work.of(2 * steps, 256, True) < _LEVEL_WORK):
            return False
        return (self._shrinks() and not means_grow(self.levels())) or steps >= 512 * self.first

    def _shrinks(self) -> bool:
        levels = self.levels()
        squares = levels.variances + levels.means**2
        return bool(squares[-1] <= max(squares[1:].max() / 2, 1e-26 * squares[0]))

    def _rare_variance(self, stress: float) -> float:
        """A level's variance with the noise made `stress` times stronger, if a few paths then make most of it.

        What shows only under stress also happens in the model itself, on paths too rare for a pilot to meet.
        """
        usual, model = self._sampler, self._sampler.model
        sobol = model.sobol._replace(mixing=model.sobol.mixing * stress, mixed=True, widening=1.0)
        self._sampler = usual._replace(model=model._replace(sobol=sobol))
        paths = self._affordable(2 * self.first, 1024, True)
        try:
            changes = self._sample(2 * self.first, paths, 1, True)[0]
            if _unevenness(changes) <= _RARE:
                return 0.0
            payoffs = self._sample(self.first, paths, 1, False)[0]
        except SwitchError:
            return 0.0
        finally:
            self._sampler = usual
        # Where the payoff has a long tail of its own, the usual directions are those of the rare paths too.
        return float(changes.var()) if _unevenness(payoffs) < _RARE / 3 else 0.0

    def look_closer(self, look: int) -> None:
        """One level more, and four times the paths on the finest ones with each further look."""
        finest = self.finest * (2 if self.can_afford(2 * self.finest) else 1)
        for steps in (finest // 8, finest // 4, finest // 2, finest):
            if steps > self.first:
                self.measure(steps, 128 * 4**look, _LEVEL_WORK * look)

    def objections(self) -> tuple[str, ...]:
        """To levels that never came to stand for the model."""
        if self._is_clamped(self.finest):
            return (clamped(self.finest),)
        return (unsettled(self.levels()),) if not self._shrinks() or means_grow(self.levels()) else ()

    def levels(self, base: int = 0) -> Levels:
        """Those measured so far, from `base` steps on."""
        base = base or self.first
        counts, steps = self.counts.copy(), 2 ** np.minimum(np.arange(layout.GENERATIONS), 40)
        counts[:, 1 : base.bit_length()], steps[0] = 0, base
        return level_summary(counts, steps, steps)


def _unevenness(scores: np.ndarray) -> float:
    """The root mean square of the scores that are not 0, over their median size."""
    sizes = np.abs(scores[scores != 0])
    return math.sqrt(np.mean(sizes**2)) / float(np.median(sizes)) if len(sizes) else 1.0


def _reflections(axes: np.ndarray) -> list[list[float]]:
    """Householder's unit normals. The product of their reflections takes axis k to ± column k of `axes`."""
    reflections = []
    for k in range(axes.shape[1]):
        normal = np.where(np.arange(len(axes)) < k, 0.0, axes[:, k])
        normal[k] += math.copysign(np.linalg.norm(normal), normal[k])
        normal /= np.linalg.norm(normal)
        axes = axes - 2 * np.outer(normal, normal @ axes)
        reflections.append(normal.tolist())
    return reflections
