"""Measure the levels before a run. Pilot paths are never part of an estimate."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.analysis.domain import reached_edges, within_domain
from engine.analysis.grid import grid_of, grid_times, power_of_two
from engine.analysis.stiffness import stiffness_of
from engine.errors import SettingError, SwitchError
from engine.findings import Finding
from engine.kernels import layout
from engine.kernels.dynamics import check_start
from engine.kernels.random.brownian import WIDENING, lead_axis
from engine.kernels.samplers import PILOT_BLOCKS, Sampler
from engine.language.equation import Equation
from engine.methods.multilevel.bias import LOWEST_ORDER, Change, is_rough, touching_order
from engine.methods.multilevel.derivatives import check_derivatives
from engine.methods.multilevel.directions import principal_directions
from engine.methods.multilevel.levels import Discretisation, LevelSampling, level_table
from engine.methods.multilevel.objections import (
    CLAMPED_SHARE,
    SCATTERED,
    UNSEEN_TOUCH,
    clamped,
    means_grow,
    missed_roots,
    unsettled,
)
from engine.methods.multilevel.probe import Probe, noises_of
from engine.methods.multilevel.rare import Ways, needs_more_normals, steering_for
from engine.methods.multilevel.roots import find_roots
from engine.methods.multilevel.work import Work, work_of
from engine.programs.barrier_rates import barrier_rate
from engine.programs.path import may_smooth, needs_roots, observer_of, smoothing_of
from engine.statistics.levels import Levels, level_summary

MOST_STEPS = 2**22
FIXED_BLOCKS = 2 * PILOT_BLOCKS  # for measurements that must not depend on how many others came before
ROUGH_RATE = 1.4  # at which level variances fall where σ has a kink, as measured on the paper's cases
_FEWEST_PATHS, _USUAL_PATHS = 16, 256  # of a level: two vectors of the processor, and one full table of the kernel
_REPLICATES = 10  # of the first level, whose Sobol points show their variance only between blocks
_LEVEL_WORK = 1e8  # some 25 ms. Beyond this, a level is measured with fewer paths,
_DEEPEST_WORK = 4e9  # and beyond this second, not at all.
_USUAL_DEPTH, _GREATEST_DEPTH = 8, 512  # times the first level's steps: three changes give a rate, and nine give up
_CHAOTIC_DEPTH = 16  # paths that still part after steps this many times finer do so by the model's own doing
_FINE_STEPS = 4096
_STRESS = 1.7  # times the noise, which turns an event of one in a million (4.8σ) into one of a few in a thousand
_STRESS_GAIN = 5  # about how much that raises a level's variance, which grows like the noise's third or fourth power
_SMOOTHED_SPREAD = 0.3  # of its mean, stands for the spread of a payoff whose jumps are integrated out
_RARE = 12  # the unevenness of scores from which a few paths make most of their variance. A normal law has 1.5.


class Base(NamedTuple):
    """A first level as it was measured. `variances` are of the mean of `paths` of its paths, for each payoff."""

    sampling: LevelSampling
    steps: int
    spreads: np.ndarray  # of the payoffs
    paths: int
    variances: np.ndarray
    hidden: float  # the variance to allow the next level for paths too rare for the pilot, or 0 if there are none
    counts: np.ndarray  # each payoff's column
    exact: np.ndarray  # for each payoff, whether smoothing leaves it no noise
    ways: dict[int, Ways]  # to each payoff that is rare
    unsmoothed: frozenset[int]  # boundaries whose jumps are not all integrated out

    @property
    def own(self) -> Discretisation:
        return self.sampling.equations[0]


class LevelPilot:
    """Column j of each payoff's `counts` holds the changes that 2ʲ steps make.

    `base` is the coarsest level that is sound for every payoff, and has `first` steps. The levels are tuned for the
    `lead` payoff, whose spread times its `importance` is the largest.
    """

    def __init__(self, equation: Equation, seed: int, importance: np.ndarray) -> None:
        check_start(equation)
        self.equation, self.seed, self._block = within_domain(equation), seed, PILOT_BLOCKS
        check_derivatives(self.equation)
        self.work, grid = work_of(equation), grid_of(self.equation)
        self._coarsest = self.first = self.finest = grid.steps
        self.importance, self.payoffs = importance, range(len(importance))
        self.counts = np.zeros((len(importance), *layout.COUNTS_SHAPE))
        if not self.can_afford(4 * grid.steps):
            raise SettingError(
                equation.blame("drift")[0],
                f"The drift is so stiff, or the coefficients change so quickly, that a path needs about "
                f"{grid.steps:.1e} time steps. No method here can afford that. Shorten the horizon, or replace "
                "the fastest part by its average.",
            )
        self._own = Discretisation(
            grid.knots.tolist(),
            stiffness_of(self.equation).bounds.tolist(),
            [0.0] * len(importance),
            self.equation.edges or (),
            jumps=grid.jumps,
        )
        self._bases: dict[int, Base] = {}
        self.lead, self._hidden, self.chaotic = 0, 0.0, False
        self._at_an_edge = bool(reached_edges(equation)) or touching_order(equation) < 1
        self.fastest_rate = min(barrier_rate(self.equation, k) for k in self.payoffs)
        self._refine()
        self._adopt_base()
        self.lead = int(np.argmax(importance * self.base.spreads))
        if not self.never_agree and (hidden := self._rare_variance(_STRESS) / _STRESS_GAIN or self._rare_variance(1.0)):
            self._hidden, self._bases = hidden, {}
            self._adopt_base()

    def _adopt_base(self) -> None:
        """The finer levels are then measured with its reflections, roots and steering."""
        self.base = self.measure_base(self.first)
        self._sampler, self.work = self._sampler_of(self.base.sampling), work_of(self.equation, self.base.own.roots)

    def _sampler_of(self, sampling: LevelSampling) -> Sampler:
        return sampling.sampler(self.equation, sampling.equations[0])

    def can_afford(self, steps: int) -> bool:
        return steps <= MOST_STEPS // 4 and self.work.of(steps, _FEWEST_PATHS, True) <= _DEEPEST_WORK

    def _sample(
        self, sampler: Sampler, steps: int, paths: int, blocks: int, coupled: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every score as (block, payoff, path), and each payoff's column of counts."""
        sampler = sampler._replace(plan=level_table([(steps, paths, 1.0)], coupled))
        scores = np.empty((blocks * len(self.payoffs), paths))
        self._block += blocks
        counts = sampler.run(self.seed, self._block, blocks, scores)[1]
        return scores.reshape(blocks, -1, paths), counts[:, :, 0]

    def measure(self, steps: int, paths: float, work: float = _LEVEL_WORK) -> None:
        """Add to what is known of the change that `steps` make to half as many."""
        paths = _affordable(self.work, steps, paths, True, work)
        counts = self._sample(self._sampler, steps, min(paths, 4096), -(-paths // 4096), True)[1]
        self.counts[:, :, steps.bit_length() - 1] += counts
        self.finest = max(self.finest, steps)

    def enlarged(self, steps: int, paths: int) -> Base:
        """A first level, measured with many more paths. How much Sobol points gain by that cannot be foreseen."""
        base = self.measure_base(steps)
        if paths <= base.paths:
            return base
        sampler = self._sampler_of(base.sampling)._replace(plan=level_table([(steps, paths, 1.0)]))
        means = sampler.run(self.seed, FIXED_BLOCKS, _REPLICATES)[0]
        return base._replace(paths=paths, variances=means.var(axis=0, ddof=1))

    def measure_base(self, steps: int) -> Base:
        """A first level of so many steps. Each is measured once."""
        if steps in self._bases:
            return self._bases[steps]
        found = principal_directions(self.equation, self._times(steps), self.importance, self.seed, 4 * _LEVEL_WORK)
        # With the usual paths integrated almost exactly, only the rare ones' leaps would be left.
        kept = int(bool(found.ways) or may_smooth(self.equation)) if self._hidden else len(found.reflections)
        sampling = LevelSampling([], [(steps, 1, 1.0)], found.reflections[:kept], WIDENING)
        base = self._tried(sampling, found.ways, found.payoffs)
        if base.own.roots and any(self.equation.orders) and not needs_roots(self.equation):
            # Later levels need their roots, to converge. The first one's cost more than they save in some derivatives.
            plain = self._tried(replace(sampling, plain_first=True), found.ways, None)
            share = self.work_on(plain.sampling).single / work_of(self.equation, plain.own.roots).single
            if ((plain.variances * share < base.variances) & (plain.variances > 0)).all() and not base.exact.any():
                base = plain._replace(exact=base.exact)
        return self._bases.setdefault(steps, base)

    def _tried(self, sampling: LevelSampling, ways: dict[int, Ways], payoffs: np.ndarray | None) -> Base:
        (own, unsmoothed), steps = self._fitted_to(sampling, ways, payoffs), sampling.levels[0][0]
        sampling = replace(sampling, equations=[own])
        paths = _affordable(work_of(self.equation, own.roots), _REPLICATES * steps, _USUAL_PATHS, False)
        scores, counts = self._sample(self._sampler_of(sampling), steps, paths, _REPLICATES, False)
        spreads, smoothed = scores.std(axis=(0, 2)), np.array([self._is_smoothed(k, own) for k in self.payoffs])
        sizes, variances = np.abs(scores.mean(axis=(0, 2))), scores.mean(axis=2).var(axis=0, ddof=1)
        exact = smoothed & (spreads <= 1e-9 * sizes) & (sizes > 0)
        spreads = np.maximum(spreads, _SMOOTHED_SPREAD * sizes * smoothed)
        hidden = self._hidden * (steps / self.first) ** -ROUGH_RATE
        return Base(sampling, steps, spreads, paths, variances, hidden, counts, exact, ways, unsmoothed)

    def joining(self, sampling: LevelSampling) -> Base:
        """Its base, for another pilot's sampling. Roots and steering lie along the lead axis, which is that one's."""
        if not (self.base.own.roots or self.base.own.steering):
            return self.base
        own, unsmoothed = self._fitted_to(sampling, self.base.ways, None)
        return self.base._replace(sampling=replace(sampling, equations=[own]), unsmoothed=unsmoothed)

    def work_on(self, sampling: LevelSampling) -> Work:
        return sampling.step_work(self.equation, sampling.equations[0])

    def _times(self, steps: int) -> np.ndarray:
        return grid_times(np.array(self._own.knots), steps)

    def _is_smoothed(self, k: int, own: Discretisation) -> bool:
        if not own.roots:
            return False
        smoothing = smoothing_of(self.equation)
        return any(root.boundary in (*smoothing.crossed[k], *smoothing.terms[k]) for root in own.roots)

    def still_jumps(self, k: int, base: Base) -> bool:
        """Whether smoothing leaves some of this payoff's jumps."""
        return bool(base.unsmoothed) and not base.unsmoothed.isdisjoint(smoothing_of(self.equation).crossed[k])

    def _fitted_to(
        self, sampling: LevelSampling, ways: dict[int, Ways], payoffs: np.ndarray | None
    ) -> tuple[Discretisation, frozenset[int]]:
        """With the steering, roots and centres for this sampling's lead axis, and the boundaries left unsmoothed.

        A few `payoffs` may be known already.
        """
        unsmoothed = frozenset[int]()
        own, steps, noises = self._own, sampling.levels[0][0], noises_of(self.equation)
        axis = lead_axis(sampling.fitting(noises), noises) if noises else np.zeros(0)
        if ways:
            usual = len(ways) < len(self.payoffs)
            own = replace(own, steering=steering_for(ways, axis, sampling.normals(noises), usual))
        if may_smooth(self.equation) and noises:
            # Where σ jumps, a path's end is not continuous in z, and the search never settles.
            optional = not (self.never_agree or is_rough(self.equation) or observer_of(self.equation).samples_a_hit)
            probe = Probe(self.equation, self._times(steps), len(axis) // noises, self.seed)
            roots, unsmoothed = find_roots(probe, axis, own.steering.offsets if own.steering else [], optional)
            own = replace(own, roots=roots)
        if own.roots or payoffs is None:
            sampler = replace(sampling, widening=1.0).sampler(self.equation, replace(own, steering=None))
            table, payoffs = level_table([(steps, _FEWEST_PATHS, 1.0)]), np.empty((len(self.payoffs), _FEWEST_PATHS))
            weighted = sampler.model._replace(parts=1)  # just the part that takes a weight
            sampler._replace(model=weighted, plan=table).run(self.seed, FIXED_BLOCKS, 1, payoffs)
        return replace(own, centres=np.median(payoffs, axis=1).tolist()), unsmoothed

    def _refine(self) -> None:
        """Until the levels are free of faults and clamps, and their changes have clearly begun to shrink."""
        steps, failures, parted = 2 * self.first, 0, 0
        while True:
            try:
                if steps == 2 * self.first:
                    self._adopt_base()
                self.measure(steps, _USUAL_PATHS * (2 if steps <= 4 * self.first else 1))
                parted = parted or steps // 2 if self._only_parts(steps) else 0
                if parted and steps >= _CHAOTIC_DEPTH * parted:
                    self.first, self.chaotic = parted, True
                    return
                if self._is_too_coarse(steps) and self.can_afford(_USUAL_DEPTH * steps):
                    self.first = steps
            except SwitchError:  # a coarse step may land where a formula fails though the model never goes there
                if (failures := failures + 1) > 8 or not self.can_afford(4 * steps):
                    raise
                self.first = steps
            if (not parted and self._has_settled(steps)) or not self.can_afford(2 * steps):
                # Over a shorter horizon, chaos parts only some of the paths.
                self.chaotic = steps >= _FINE_STEPS and self._may_be_chaotic and self._only_parts(steps, 1 / 20)
                return
            steps *= 2

    def _is_too_coarse(self, steps: int) -> bool:
        """Whether half of `steps` cannot be the first level: it is clamped, nothing like the next, or hard to steer."""
        paths, squares = self.counts[:, [layout.ENDED, layout.SQUARES], steps.bit_length() - 1].T
        base = self.base
        # The change is as large as the payoff's own spread, and over a tenth of its size.
        unlike = squares / paths > base.spreads**2 / 2 + np.square(base.own.centres) / 100
        is_first = steps == 2 * self.first and steps <= 2 * _GREATEST_DEPTH * self._coarsest
        lead = np.argmax(self.importance * base.spreads)
        blunt = needs_more_normals(base.ways, base.sampling.normals(noises_of(self.equation)))
        return self._is_clamped(steps) or (is_first and (bool(unlike[lead]) or blunt))

    def _only_parts(self, steps: int, share: float = 1 / 5) -> bool:
        """Whether fine and coarse paths end far apart, though nothing is clamped and their means are alike."""
        change = Change.of(steps, self.counts[self.lead, :, steps.bit_length() - 1])
        apart = change.variance > max(self.base.spreads[self.lead] ** 2 * share, 4 * change.mean**2)
        return bool(apart) and not (self._at_an_edge or self._is_clamped(steps))

    @property
    def _may_be_chaotic(self) -> bool:
        equation = self.equation
        return equation.moving > 1 and not (is_rough(equation) or equation.watches or any(equation.orders))

    def reach(self, steps: int) -> None:
        """Where level variances fall slowly, coarse levels do not pay, and the fine ones must be known instead."""
        while self.never_agree and self.finest < steps and self.can_afford(2 * self.finest):
            self.measure(2 * self.finest, _USUAL_PATHS)

    @property
    def never_agree(self) -> bool:
        return self.chaotic or self._at_an_edge

    def scale(self, k: int) -> float:
        """The payoff's standard deviation, or a small share of its size if it has next to none."""
        base = self.base
        size = min(1e-2 * abs(base.own.centres[k]), 10 * abs(self.levels(k).means[1]))
        return float(max(base.spreads[k], size))

    def change_at(self, k: int, steps: int, precision: float) -> Change | None:
        """Measured until its mean is known to a sixth of itself or to `precision`, or the work is spent."""
        if steps > self.finest and not self.can_afford(steps):
            return None
        column = self.counts[k, :, steps.bit_length() - 1]
        if not column[layout.ENDED]:
            self.measure(steps, _USUAL_PATHS)
        while True:
            change, paths = Change.of(steps, column), column[layout.ENDED]
            spent = self.work.of(steps, paths, True) > _LEVEL_WORK * (30 if self.never_agree else 4)
            if spent or change.error <= max(abs(change.mean) / 6, precision):
                return change
            self.measure(steps, paths, 8 * _LEVEL_WORK)

    def _is_clamped(self, steps: int) -> bool:
        moves, paths = self.counts[0, [layout.CLAMPED, layout.ENDED], steps.bit_length() - 1]
        return bool(moves > CLAMPED_SHARE * paths)

    def _has_settled(self, steps: int) -> bool:
        if self._at_an_edge:  # the bias decides how far to go
            return steps >= 4 * self.first
        is_cheap = steps < 256 and self.work.of(2 * steps, _USUAL_PATHS, True) < _LEVEL_WORK
        if steps < _USUAL_DEPTH * self.first or is_cheap:
            return False
        return all(map(self._shrinks, self.payoffs)) or steps >= _GREATEST_DEPTH * self.first

    def _shrinks(self, k: int) -> bool:
        """Whether the finest change has half the mean square of the largest, or is mere rounding."""
        levels = self.levels(k)
        squares = levels.variances + levels.means**2
        return bool(squares[-1] <= max(squares[1:].max() / 2, 1e-26 * squares[0])) and not means_grow(levels)

    def _rare_variance(self, stress: float) -> float:
        """A level's variance with the noise made `stress` times stronger, if a few paths then make most of it.

        What shows only under stress also happens in the model itself, on paths too rare for a pilot to meet.
        """
        model = self._sampler.model
        sobol = model.sobol._replace(
            mixing=model.sobol.mixing * stress, mixed=True, widening=1.0, shift=0.0, offsets=np.empty((0, 0))
        )
        stressed = self._sampler._replace(model=model._replace(sobol=sobol, pace=model.pace * stress))
        paths = _affordable(self.work, 2 * self.first, 4 * _USUAL_PATHS, True)
        try:
            changes = self._sample(stressed, 2 * self.first, paths, 1, True)[0][0, self.lead]
            if _unevenness(changes) <= _RARE:
                return 0.0
            payoffs = self._sample(stressed, self.first, paths, 1, False)[0][0, self.lead]
        except SwitchError:
            return 0.0
        # Where the payoff has a long tail of its own, the usual directions are those of the rare paths too.
        return float(changes.var()) if _unevenness(payoffs) < _RARE / 3 else 0.0

    def look_closer(self, look: int) -> None:
        """One level more, and four times the paths on the finest ones with each further look."""
        finest = self.finest * (2 if self.can_afford(2 * self.finest) else 1)
        for steps in (finest // 8, finest // 4, finest // 2, finest):
            if steps > self.first:
                self.measure(steps, _USUAL_PATHS / 2 * 4**look, _LEVEL_WORK * look)

    def objections(self, k: int, base: Base) -> list[Finding]:
        """To levels that never came to stand for the model."""
        if self._is_clamped(self.finest):
            return [clamped(self.finest)]
        if touching_order(self.equation) < LOWEST_ORDER:
            return [UNSEEN_TOUCH]
        if k in base.ways and not base.ways[k].complete:
            return [SCATTERED]
        if missed := missed_roots(self.counts[k]):
            return missed
        has_settled = not means_grow(self.levels(k)) if self.never_agree else self._shrinks(k)
        return [] if has_settled else [unsettled(self.levels(k))]

    def levels(self, k: int, base: Base | None = None) -> Levels:
        """Those measured so far, from this first level on."""
        base = base or self.base
        counts, steps = self.counts[k].copy(), 2 ** np.minimum(np.arange(layout.GENERATIONS), 40)
        counts[:, 0], counts[:, 1 : base.steps.bit_length()], steps[0] = base.counts[k], 0, base.steps
        return level_summary(counts, steps, steps)


def _affordable(work: Work, steps: int, paths: float, coupled: bool, most: float = _LEVEL_WORK) -> int:
    return max(power_of_two(min(paths, most / 2 / work.of(steps, 64, coupled) * 64)), _FEWEST_PATHS)


def _unevenness(scores: np.ndarray) -> float:
    """The root mean square of the scores that are not 0, over their median size."""
    sizes = np.abs(scores[scores != 0])
    return math.sqrt(np.mean(sizes**2)) / float(np.median(sizes)) if len(sizes) else 1.0
