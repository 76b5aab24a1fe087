"""Measure the levels before a run, for either scheme. Pilot paths are never part of an estimate."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.allowance import stage
from engine.analysis.domain import reached_edges, within_domain
from engine.analysis.grid import grid_of, grid_times, power_of_two
from engine.errors import SettingError, SwitchError
from engine.graph.growth import STEPWISE, has_kink_in_x, parts_in_x
from engine.kernels import layout
from engine.kernels.faults import check_start
from engine.kernels.random.brownian import WIDENING, cells_for, lead_axis
from engine.kernels.samplers import PILOT_BLOCKS, Sampler
from engine.language.equation import Equation
from engine.methods.multilevel.bias import Change, Orders, is_rough, remaining, touching_order
from engine.methods.multilevel.derivatives import check_derivatives
from engine.methods.multilevel.directions import find_roots, principal_directions
from engine.methods.multilevel.levels import Discretisation, LevelSampling, Work, level_table, work_of
from engine.methods.multilevel.objections import is_clamped, shrinks
from engine.methods.multilevel.probe import Probe, bounds_of, noises_of
from engine.methods.multilevel.rare import Ways, needs_more_normals, steering_for
from engine.methods.multilevel.thresholds import PILOT
from engine.programs.path import level_programs, may_smooth, needs_roots, observer_of, smoothing_of
from engine.programs.smoothing import Root
from engine.statistics.levels import Levels, level_summary
from engine.transforms.forms import Form, transformed
from engine.words import amount

FIXED_BLOCKS = 2 * PILOT_BLOCKS  # for measurements that must not depend on how many others came before


class Pilot:
    """A level compares its steps with `ratio` times fewer, on the same noise. A scheme says how to sample one."""

    ratio: int
    work: Work
    usual_paths, never_agree = PILOT.usual_paths, False

    def __init__(self, equation: Equation, seed: int, form: Form) -> None:
        check_start(equation)
        self.given, self.seed, self._block = within_domain(equation), seed, PILOT_BLOCKS
        self.equation = transformed(self.given, form) or self.given
        self.counts: dict[int, np.ndarray] = {}  # by a level's steps, with a row for each payoff

    def level_sampler(self, steps: int, paths: int) -> Sampler:
        raise NotImplementedError

    def can_afford(self, steps: int) -> bool:
        return 4 * steps <= PILOT.most_steps and self.work.of(steps, PILOT.fewest_paths, True) <= PILOT.deepest_work

    @stage("measuring what finer time steps change")
    def measure(self, steps: int, paths: float, work: float = PILOT.level_work) -> None:
        """Add to what is known of a level."""
        paths = _affordable(self.work, steps, paths, True, work)
        sampler, blocks = self.level_sampler(steps, min(paths, PILOT.most_paths)), -(-paths // PILOT.most_paths)
        self.counts[steps] = self.counts.get(steps, 0) + self._run(sampler, blocks)

    def _run(self, sampler: Sampler, blocks: int, *record: np.ndarray) -> np.ndarray:
        self._block += blocks
        return sampler.run(self.seed, self._block, blocks, *record)[1][:, :, 0]

    def change_at(self, k: int, steps: int, precision: float) -> Change:
        """Of payoff k. It is measured until its mean is known well or to `precision`, or the work is spent."""
        if steps not in self.counts:
            self.measure(steps, self.usual_paths)
        most = PILOT.parting_bias_work if self.never_agree else PILOT.bias_work
        while True:
            change, paths = Change.of(steps, self.counts[steps][k]), self.counts[steps][k, layout.ENDED]
            is_known = change.error <= max(PILOT.known_share * abs(change.mean), precision)
            if is_known or self.work.of(steps, paths, True) > most:
                return change
            self.measure(steps, paths, 2 * PILOT.bias_work)

    def changes(self, k: int, steps: int, allowed: float, orders: Orders) -> list[Change]:
        """From `steps` on, until the bias is within `allowed`, or the levels are lost in noise or cost too much."""
        precision = allowed * (self.ratio**orders.usual - 1) / 2
        # Where the order is taken to be 1, the first level only guards the second, and counts for 1/ratio of its size.
        found = [self.change_at(k, steps, precision * (self.ratio if orders.usual >= 1 else 1))]
        while self.can_afford(steps := steps * self.ratio) or len(found) < 2:
            found.append(self.change_at(k, steps, precision))
            is_lost = not (found[-1].clear or found[-2].clear)
            shows_order = len(found) > 2 or (is_lost and orders.usual > PILOT.rough_order)
            if shows_order and (is_lost or abs(remaining(found, orders).at(steps)) <= allowed):
                break
        return found


class Base(NamedTuple):
    """A first level as it was measured. `variances` are of the mean of `paths` of its paths, for each payoff."""

    sampling: LevelSampling
    steps: int
    spreads: np.ndarray  # of the payoffs
    kurtoses: np.ndarray
    paths: int
    variances: np.ndarray
    hidden: float  # the variance to allow the next level for paths too rare for the pilot, or 0 if there are none
    counts: np.ndarray  # with a row for each payoff
    exact: np.ndarray  # for each payoff, whether smoothing leaves it no noise
    ways: dict[int, Ways]  # to each payoff that is rare
    unsmoothed: frozenset[int]  # boundaries whose jumps are not all integrated out

    @property
    def own(self) -> Discretisation:
        return self.sampling.equations[0]


class MilsteinPilot(Pilot):
    """It also finds the `base`: the coarsest level that is sound for every payoff, which has `first` steps.

    The levels are tuned for the `lead` payoff, whose spread times its `importance` is the largest.
    """

    ratio = 2

    def __init__(
        self, equation: Equation, seed: int, importance: np.ndarray, form: Form, like: Base | None = None
    ) -> None:
        """A point of a sweep that is `like` another takes its directions, and leaves the closer looks to that one."""
        super().__init__(equation, seed, form)
        check_derivatives(self.given)
        grid, is_exact = grid_of(self.equation), self.equation.exact
        self.importance, self.payoffs, self.first = importance, range(len(importance)), grid.steps
        self._own = Discretisation(
            grid.knots.tolist(),
            [] if is_exact else bounds_of(self.equation).tolist(),
            [0.0] * len(importance),
            self.given.edges,
            jumps=grid.jumps,
            floors=self.given.floors,
            form=form,
        )
        self.work = work_of(self.equation)
        if self.equation.goes_by_jumps or level_programs(self.equation, ()).survivals:
            self._measure_load()
        if not (is_exact or self.can_afford(4 * self.first)):
            raise SettingError(
                equation.blame("drift")[0],
                f"{'Jumps are so many' if equation.jumps else 'The drift is so stiff'}, or the coefficients change so "
                "quickly, that a path needs about "
                f"{amount(grid.steps)} time steps. No method here can afford that. Shorten the horizon, or replace "
                "the fastest part by its average.",
            )
        self._bases: dict[int, Base] = {}
        self._like = like if like and not like.ways and not may_smooth(self.equation) else None
        self._hidden, self.chaotic = 0.0, False
        self.never_agree = bool(reached_edges(self.equation)) or touching_order(self.given) < 1
        if is_exact:
            self._adopt_base()
            while self._is_blunt() and self.first < cells_for(noises_of(self.equation)):
                self.first *= 2
                self._adopt_base()
            return
        self._refine()
        self._adopt_base()
        may_hide = not (self.never_agree or self._like) and _has_features(self.equation)
        if may_hide and (hidden := self._rare_variance(PILOT.stress) / PILOT.stress_gain or self._rare_variance(1.0)):
            self._hidden, self._bases = hidden, {}
            self._adopt_base()

    @stage("following trial paths until they stop")
    def _measure_load(self) -> None:
        """Where paths stop long before the horizon, the first level's steps must suit their lives."""
        by_jumps, paths = self.equation.goes_by_jumps, PILOT.few_paths
        trial = LevelSampling([replace(self._own, load=(1, 1))], [(self.first, paths, 1.0)])
        while by_jumps or self.work.of(self.first, paths, False) <= PILOT.load_work:
            try:
                counts = self._run(_with_level(self.sampler_of(trial), self.first, paths, False), 1)[0]
            except SwitchError:  # the steps may be too coarse, which the levels will show
                if by_jumps:
                    raise
                return
            taken, rounds = counts[layout.TAKEN] / paths, counts[layout.ROUNDS]
            lasts = rounds >= min(PILOT.lasting_steps, self.first)
            if self.equation.exact or lasts or 64 * self.first > PILOT.most_steps:
                if by_jumps or taken < PILOT.lasting_share * self.first:
                    load = float(taken / self.first), float(rounds / self.first)
                    is_whole = self.equation.exact or may_smooth(self.equation)
                    span = 1 if is_whole else self.first // power_of_two(rounds)
                    self._own, self.work = replace(self._own, load=load, span=span), self.work.scaled(load)
                return
            self.first *= 2

    # What has been measured

    @property
    def finest(self) -> int:
        return max(self.counts, default=self.first)

    @property
    def lead(self) -> int:
        return int(np.argmax(self.importance * self.base.spreads))

    def table(self, k: int, base: Base | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Payoff k's counts with a column for each level from this first one on, and those levels' steps."""
        base = base or self.base
        finer = sorted(steps for steps in self.counts if steps > base.steps)
        columns = [base.counts[k], *(self.counts[steps][k] for steps in finer)]
        return np.column_stack(columns), np.array([base.steps, *finer])

    def levels(self, k: int, base: Base | None = None) -> Levels:
        counts, steps = self.table(k, base)
        return level_summary(counts, steps, steps)

    def scale(self, k: int) -> float:
        """The payoff's standard deviation, or a small share of its size if it has next to none."""
        size, change = abs(self.base.own.centres[k]), np.abs(self.levels(k).means[1:2]).sum()
        return float(max(self.base.spreads[k], min(PILOT.still_spread * size, PILOT.still_changes * change)))

    # The finer levels

    def level_sampler(self, steps: int, paths: int) -> Sampler:
        return _with_level(self._sampler, steps, paths, True)

    def _adopt_base(self) -> None:
        """The finer levels are then measured with its reflections, roots and steering."""
        self.base = self.measure_base(self.first)
        self._sampler, self.work = self.sampler_of(self.base.sampling), self._work_with(self.base.own.roots)

    def _work_with(self, roots: tuple[Root, ...]) -> Work:
        return work_of(self.equation, roots).scaled(self._load_with(roots) or (1, 1))

    def _load_with(self, roots: tuple[Root, ...]) -> tuple[float, float] | None:
        """A path that is walked several times cannot be set aside."""
        return None if roots else self._own.load

    def _is_blunt(self) -> bool:
        """Whether the first level has too few steps to follow the ways to a rare event."""
        return needs_more_normals(self.base.ways, self.base.sampling.normals(noises_of(self.equation)))

    def _refine(self) -> None:
        """Until the levels are free of faults and clamps, and their changes have clearly begun to shrink."""
        steps, deepest, failures, parted = 2 * self.first, PILOT.greatest_depth * self.first, 0, 0
        while True:
            try:
                if steps == 2 * self.first:
                    self._adopt_base()
                # The first two changes are the cheapest, and more paths there steady the fitted rate.
                self.measure(steps, self.usual_paths * (2 if steps <= 4 * self.first else 1))
                parted = (parted or steps // 2) if self._have_parted(steps) else 0
                if parted and steps >= PILOT.chaotic_depth * parted:
                    self.first, self.chaotic, self.never_agree = parted, True, True
                    return
                is_blunt = steps == 2 * self.first <= deepest and self._is_blunt()
                if (is_clamped(self.counts[steps][0]) or is_blunt) and self.can_afford(PILOT.usual_depth * steps):
                    self.first = steps
            except SwitchError:  # a coarse step may land where a formula fails though the model never goes there
                if (failures := failures + 1) > PILOT.retries or not self.can_afford(4 * steps):
                    raise
                self.first = steps
            if (not parted and self._has_settled(steps)) or not self.can_afford(2 * steps):
                return
            steps *= 2

    def _have_parted(self, steps: int) -> bool:
        """Whether fine and coarse paths end far apart, though nothing is clamped and their means are alike."""
        change = Change.of(steps, self.counts[steps][self.lead])
        apart = change.variance > max(PILOT.chaotic_share * self.base.spreads[self.lead] ** 2, (2 * change.mean) ** 2)
        return bool(apart) and not (self.never_agree or is_clamped(self.counts[steps][0]))

    def _has_settled(self, steps: int) -> bool:
        if self.never_agree:  # two changes will do, and the bias decides how far to go
            return steps >= 4 * self.first
        next_work = self.work.of(2 * steps, self.usual_paths, True)
        is_cheap = steps < PILOT.cheap_steps * self._own.span and next_work < PILOT.level_work
        if steps < PILOT.usual_depth * self.first or (is_cheap and not self._like):
            return False
        return all(shrinks(self.levels(k)) for k in self.payoffs) or steps >= PILOT.greatest_depth * self.first

    def reach(self, steps: int) -> None:
        """Where level variances fall slowly, coarse levels do not pay, and the fine ones must be known instead."""
        while self.never_agree and self.finest < steps and self.can_afford(2 * self.finest):
            self.measure(2 * self.finest, self.usual_paths)

    def look_closer(self, look: int) -> None:
        """One level more, and four times the paths on the finest ones with each further look."""
        finest = self.finest * (2 if self.can_afford(2 * self.finest) else 1)
        for steps in (finest // 8, finest // 4, finest // 2, finest):
            if steps > self.first:
                self.measure(steps, self.usual_paths / 2 * 4**look, PILOT.level_work * look)

    def _rare_variance(self, stress: float) -> float:
        """A level's variance with the noise made `stress` times stronger, if a few paths then make most of it.

        What shows only under stress also happens in the model itself, on paths too rare for a pilot to meet.
        """
        model = self._sampler.model
        sobol = model.sobol._replace(
            mixing=model.sobol.mixing * stress, mixed=True, widening=1.0, shift=0.0, offsets=np.empty((0, 0))
        )
        stressed = self._sampler._replace(model=model._replace(sobol=sobol, pace=model.pace * stress))
        paths = _affordable(self.work, 2 * self.first, 4 * self.usual_paths, True)
        try:
            changes = self.scores(stressed, 2 * self.first, paths, 1, True)[0][0, self.lead]
            if _unevenness(changes) <= PILOT.uneven:
                return 0.0
            payoffs = self.scores(stressed, self.first, paths, 1, False)[0][0, self.lead]
        except SwitchError:
            return 0.0
        # Where the payoff has a long tail of its own, the usual directions are those of the rare paths too.
        return float(changes.var()) if _unevenness(payoffs) < PILOT.even else 0.0

    # The first level

    def sampler_of(self, sampling: LevelSampling) -> Sampler:
        return sampling.sampler(self.equation, sampling.equations[0])

    def work_on(self, sampling: LevelSampling) -> Work:
        return sampling.step_work(self.equation, sampling.equations[0])

    def scores(
        self, sampler: Sampler, steps: int, paths: int, blocks: int, coupled: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every score of a level as (block, payoff, path), and each payoff's counts."""
        scores = np.empty((blocks * len(self.payoffs), paths))
        counts = self._run(_with_level(sampler, steps, paths, coupled), blocks, scores)
        return scores.reshape(blocks, -1, paths), counts

    @stage("measuring the first level")
    def measure_base(self, steps: int) -> Base:
        """A first level of so many steps. Each is measured once."""
        if steps in self._bases:
            return self._bases[steps]
        directions = partial(principal_directions, self.equation, self._times(steps), self.importance, self.seed)
        reflections, ways = (self._like.sampling.reflections, {}) if self._like else directions(self._own.span)
        if ways and self._own.span > 1:  # a way to a rare event may take the whole horizon
            self._own, (reflections, ways) = replace(self._own, span=1), directions(1)
        # With the usual paths integrated almost exactly, only the rare ones' leaps would be left.
        kept = int(bool(ways) or may_smooth(self.equation)) if self._hidden else len(reflections)
        sampling, unsmoothed = self.fitted(LevelSampling([], [(steps, 1, 1.0)], reflections[:kept], WIDENING), ways)
        base = self._tried(sampling, ways, unsmoothed)
        if base.own.roots and any(self.equation.orders) and not (needs_roots(self.equation) or base.exact.any()):
            # Later levels need their roots, to converge. The first one's cost more than they save in some derivatives.
            plain = self._tried(self._centred(replace(sampling, plain_first=True)), ways, unsmoothed)
            share = self.work_on(plain.sampling).single / self.work_on(sampling).single
            if ((plain.variances * share < base.variances) & (plain.variances > 0)).all():
                base = plain._replace(exact=base.exact)
        return self._bases.setdefault(steps, base)

    @stage("trying larger blocks")
    def enlarged(self, steps: int, paths: int) -> Base:
        """A first level, measured with many more paths. How much Sobol points gain by that cannot be foreseen."""
        base = self.measure_base(steps)
        if paths <= base.paths:
            return base
        sampler = _with_level(self.sampler_of(base.sampling), steps, paths, False)
        means = sampler.run(self.seed, FIXED_BLOCKS, PILOT.replicates)[0]
        return base._replace(paths=paths, variances=means.var(axis=0, ddof=1))

    def _tried(self, sampling: LevelSampling, ways: dict[int, Ways], unsmoothed: frozenset[int]) -> Base:
        steps, roots = sampling.levels[0][0], sampling.equations[0].roots
        most = PILOT.jump_work if self.equation.goes_by_jumps else PILOT.level_work
        paths = _affordable(self._work_with(roots), PILOT.replicates * steps, self.usual_paths, False, most)
        scores, counts = self.scores(self.sampler_of(sampling), steps, paths, PILOT.replicates, False)
        spreads, variances = scores.std(axis=(0, 2)), scores.mean(axis=2).var(axis=0, ddof=1)
        standard = (scores - scores.mean(axis=(0, 2), keepdims=True)) / np.where(spreads, spreads, 1)[:, None]
        kurtoses = np.square(standard * standard).mean(axis=(0, 2))
        smoothed = [bool(roots and smoothing_of(self.equation).roots_of(k, roots)) for k in self.payoffs]
        sizes = np.abs(scores.mean(axis=(0, 2))) * smoothed
        exact = (spreads <= PILOT.negligible * sizes) & (sizes > 0)
        spreads = np.maximum(spreads, PILOT.smoothed_spread * sizes)
        hidden = self._hidden * (steps / self.first) ** -PILOT.rough_rate
        return Base(sampling, steps, spreads, kurtoses, paths, variances, hidden, counts, exact, ways, unsmoothed)

    def _times(self, steps: int) -> np.ndarray:
        return grid_times(np.array(self._own.knots), steps)

    def fitted(self, sampling: LevelSampling, ways: dict[int, Ways]) -> tuple[LevelSampling, frozenset[int]]:
        """With this equation's steering, roots and centres for its lead axis. Some boundaries may stay unsmoothed."""
        own, unsmoothed, noises = self._own, frozenset[int](), noises_of(self.equation)
        axis = lead_axis(sampling.fitting(noises, own.span), noises) if noises else np.zeros(0)
        if ways:
            usual = len(ways) < len(self.payoffs) or self.equation.draws  # a jump may bring the event about too
            own = replace(own, steering=steering_for(ways, axis, sampling.normals(noises), usual))
        if may_smooth(self.equation) and noises:
            # Where σ jumps or a path is reset, its end is not continuous in z, and the search never settles.
            is_broken = self.equation.is_interrupted or observer_of(self.equation).samples_a_hit
            optional = not (self.never_agree or is_rough(self.given) or is_broken)
            probe = Probe(self.equation, self._times(sampling.levels[0][0]), len(axis) // noises, self.seed)
            roots, unsmoothed = find_roots(probe, axis, optional)
            own = replace(own, roots=roots, load=self._load_with(roots))
        return self._centred(replace(sampling, equations=[own])), unsmoothed

    def _centred(self, sampling: LevelSampling) -> LevelSampling:
        """On the median of the part of each payoff that takes a path's weight."""
        own = replace(sampling.equations[0], centres=self._own.centres)
        sampler = replace(sampling, widening=1.0).sampler(self.equation, replace(own, steering=None))
        sampler = sampler._replace(model=sampler.model._replace(parts=1))
        payoffs = np.empty((len(self.payoffs), PILOT.gradients))
        _with_level(sampler, sampling.levels[0][0], PILOT.gradients, False).run(self.seed, FIXED_BLOCKS, 1, payoffs)
        return replace(sampling, equations=[replace(own, centres=np.median(payoffs, axis=1).tolist())])


def _has_features(equation: Equation) -> bool:
    """Such as a kink, which rare paths alone may meet. Smooth coefficients owe large changes to coarse steps only."""
    graph, coefficients = equation.graph, [*equation.drift, *equation.sigma]
    return has_kink_in_x(graph, coefficients) or bool(parts_in_x(graph, coefficients, STEPWISE))


def _with_level(sampler: Sampler, steps: int, paths: int, coupled: bool) -> Sampler:
    return sampler._replace(plan=level_table([(steps, paths, 1.0)], coupled))


def _affordable(work: Work, steps: int, paths: float, coupled: bool, most: float = PILOT.level_work) -> int:
    """A power of two. A costly level has few paths, among which a step's overhead is shared."""
    path_work = work.of(steps, PILOT.few_paths, coupled) / PILOT.few_paths
    return max(power_of_two(min(paths, most / 2 / path_work)), PILOT.fewest_paths)


def _unevenness(scores: np.ndarray) -> float:
    """The root mean square of the scores that are not 0, over their median size."""
    sizes = np.abs(scores[scores != 0])
    return math.sqrt(np.mean(sizes**2)) / float(np.median(sizes)) if len(sizes) else 1.0
