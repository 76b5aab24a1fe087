"""A question's payoffs on plain paths, for several sizes of step on the same noise.

A derivative is a difference on that noise too. It is one-sided at the end of a number's domain.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.draws import jumps_a_path
from engine.analysis.stiffness import stiffness_of
from engine.analysis.timeline import timeline_with_payments
from engine.analysis.trials import FASTEST
from engine.errors import SettingError
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation
from engine.language.question import Question
from engine.language.sde import Sde
from engine.language.system import DATE_ROUNDING, Point, Variable
from engine.simulator.schemes import HEUN
from engine.simulator.walker import Simulator, Walker
from engine.simulator.written import Written, written

_FEWEST_STEPS, _MOST_STEPS = 16, 4096  # of the coarsest grid
_NUDGE = 0.05  # of a number, or of 1 where it is 0: half the width of a difference on the coarsest grid
_WIDTH = 4096  # paths that are walked together
_STEP, _PAYOFF, _NORMAL, _JUMP = 10, 30, 50, 1000  # their work, in operations of the interpreter
_DIFFERENCES = {1: ((-1, -0.5), (1, 0.5)), 2: ((-1, 1.0), (0, -2.0), (1, 1.0))}  # by order: offsets, and their weights
Shifts = tuple[tuple[Variable, float], ...]


class Wanted(NamedTuple):
    """Values of the system's graph, each with what its mean is differentiated in."""

    values: Sequence[int]
    orders: Sequence[tuple[Variable, ...]]


def payoffs_of(question: Question) -> Wanted:
    system = question.system
    return Wanted(system.payoffs, system.orders or [()] * len(system.payoffs))


def domain_of(question: Question, point: int) -> Equation:
    return within_domain(question.joined[next(k for k, own in enumerate(question.families) if point in own)])


class _Summand(NamedTuple):
    """A value at a horizon, of which a payoff at one point takes a multiple."""

    value: int
    horizon: float
    weight: float
    payoff: int
    point: int  # among those that are wanted


class PlainPaths:
    """For points of one family. Each grid has 4ᵏ times the coarsest one's steps, and its differences are 2ᵏ times
    narrower, so that the gap between two grids shows both kinds of error.
    """

    def __init__(self, question: Question, points: list[int], wanted: Wanted, grids: Sequence[int]) -> None:
        self.question, self.domain, self.wanted, self.grids = question, domain_of(question, points[0]), wanted, grids
        self.points, self.graph = [question.points[point] for point in points], Graph()
        self._written: dict[tuple[int, Shifts], Written] = {}
        self._groups = [self._grouped(_NUDGE / 2**k) for k in grids]
        self.times = self._coarsest_times()

    @property
    def work(self) -> float:
        """Roughly the operations for one path. It is infinite if the steps would be too many."""
        if self.times is None:
            return math.inf
        steps, work = len(self.times) - 1, 0.0
        jumps = sum(jumps_a_path(self.domain)) if self.domain.jumps else 0
        for k, groups in zip(self.grids, self._groups, strict=True):
            work += sum(steps * 4**k * (len(simulator.step.code) + _STEP) + _JUMP * jumps for simulator, _ in groups)
            work += sum(_PAYOFF * len(summands) for _, summands in groups)
        return work + _NORMAL * self.steps * self._groups[0][0][0].noises

    @property
    def steps(self) -> int:
        """Of the finest grid."""
        return 0 if self.times is None else (len(self.times) - 1) * 4 ** max(self.grids)

    @property
    def is_random(self) -> bool:
        return self.domain.draws or any(self.domain.sde.sigma)

    def _grouped(self, nudge: float) -> list[tuple[Simulator, list[_Summand]]]:
        """By the paths that they need."""
        groups: dict[object, tuple[Sde, list[_Summand]]] = {}
        for place, point in enumerate(self.points):
            weights: dict[Shifts, dict[int, float]] = {}
            stencils = {order: self._stencil(point, order, nudge) for order in set(self.wanted.orders)}
            for k, order in enumerate(self.wanted.orders):
                for shifts, weight in stencils[order]:
                    weights.setdefault(shifts, {})[k] = weight
            for shifts, own in weights.items():
                if (place, shifts) not in self._written:
                    shifted = written(self.graph, point, self.wanted.values, self.domain, dict(shifts))
                    self._written[place, shifts] = shifted
                sde, horizon, values = self._written[place, shifts]
                _, summands = groups.setdefault((*sde.formulas, sde.mixing.tobytes()), (sde, []))
                summands += [_Summand(values[k], horizon, weight, k, place) for k, weight in own.items()]
        return [(Simulator(sde, HEUN, [each.value for each in own]), own) for sde, own in groups.values()]

    def _stencil(self, point: Point, order: tuple[Variable, ...], nudge: float) -> list[tuple[Shifts, float]]:
        axes = []
        for variable in dict.fromkeys(order):
            value = self.domain.x0[variable] if isinstance(variable, int) else point.numbers.get(variable, 0)
            size, times = abs(value) or 1.0, order.count(variable)
            room = {side: self._allows(point, variable, side * _NUDGE * size) for side in (-1, 1)}
            centre, width = room[1] - room[-1], nudge * size / (1 if all(room.values()) else 2)
            axes.append([(variable, (centre + k) * width, weight / width**times) for k, weight in _DIFFERENCES[times]])
        return [
            (tuple((variable, shift) for variable, shift, _ in each if shift), math.prod(own[2] for own in each))
            for each in itertools.product(*axes)
        ]

    def _allows(self, point: Point, variable: Variable, shift: float) -> bool:
        if isinstance(variable, int):
            low, high = self.domain.box[:, variable, 0]
            return bool(low <= self.domain.x0[variable] + shift <= high)
        try:
            return self.question.has_values(point.shifted({variable: shift}))
        except SettingError:
            return False

    def _coarsest_times(self) -> np.ndarray | None:
        """Stable, and with a point on every date and in every feature. Each deadline gets its own steps."""
        graph, timeline, stable = self.graph, timeline_with_payments(self.domain), np.zeros(1)
        if self.domain.graph.coordinates(self.domain.drift):
            needed, times = stiffness_of(self.domain).steps_needed, stiffness_of(self.domain).times
            stable = np.interp(np.arange(2 * min(needed[-1], _MOST_STEPS)) / 2, needed, times)
        if not timeline.complete or len(timeline.edges) + len(stable) / 2 > _MOST_STEPS:
            return None
        horizons = np.unique([each.horizon for each in self._written.values()])
        dated = graph.parts([value for each in self._written.values() for value in each.values], op.AT)
        dates = [graph.number(graph.operations[each].operands[1]) or 0.0 for each in dated]
        knots = np.unique(np.concatenate([timeline.edges, stable, horizons, dates]))
        knots, watched = knots[knots <= horizons[-1]], [*timeline.breaks, *self.domain.dates]
        deadlines = np.union1d(horizons, watched) if self.domain.watches else horizons
        longest = deadlines[np.searchsorted(deadlines, knots[1:])] / _FEWEST_STEPS
        places = np.append(0, np.cumsum(np.maximum(np.ceil(np.diff(knots) / longest - 1e-9), 1)))
        return np.interp(np.arange(places[-1] + 1), places, knots)

    @np.errstate(all="ignore")
    def sample(self, paths: int, seed: int, lumps: bool = False) -> np.ndarray:
        """As (grid, payoff, point, path). A rough sample may take dense jumps in `lumps`."""
        assert self.times is not None
        found = np.zeros((len(self.grids), len(self.wanted.values), len(self.points), paths))
        rng, parts = np.random.Generator(np.random.SFC64(seed)), 4 ** max(self.grids)
        walks = [(j, _Walk(*group, self.times)) for j, groups in enumerate(self._groups) for group in groups]
        for first in range(0, paths, _WIDTH):
            own = range(first, min(first + _WIDTH, paths))
            for j, walk in walks:
                walk.begin(own, seed, lumps, found[j, ..., first : own.stop])
            for start, end in itertools.pairwise(self.times.tolist()):
                if all(walk.has_ended for _, walk in walks):
                    for _, walk in walks:
                        walk.arrive(end)
                    continue
                z = rng.standard_normal((parts, walks[0][1].simulator.noises, len(own)))
                z *= math.sqrt((end - start) / parts)
                sums = [z.reshape(4**k, -1, *z.shape[1:]).sum(axis=1) if 4**k < parts else z for k in self.grids]
                for j, walk in walks:
                    walk.go(start, end, sums[j])
        return found


class _Walk:
    """One set of paths, which adds its summands to `found` as it passes their horizons."""

    def __init__(self, simulator: Simulator, summands: list[_Summand], times: np.ndarray) -> None:
        self.simulator, self.horizon = simulator, float(times[-1])
        due: dict[float, list[_Summand]] = {}
        for summand in summands:
            due.setdefault(summand.horizon, []).append(summand)
        self._due = {horizon: (own, simulator.reader([each.value for each in own])) for horizon, own in due.items()}
        self._passages = simulator.passages_that_settle([each.value for each in summands])
        self._dates: dict[float, list[float]] = {}
        for date in simulator.dated:
            read_at = next((end for end in due if end < date <= end * DATE_ROUNDING), date)
            self._dates.setdefault(read_at, []).append(date)

    def begin(self, paths: range, seed: int, lumps: bool, found: np.ndarray) -> None:
        self._walker, self._found = Walker(self.simulator, paths, seed, 1.0, FASTEST / self.horizon, lumps), found
        self.arrive(0.0)

    @property
    def has_ended(self) -> bool:
        """Whether no further step could change a payoff."""
        return bool(self._passages) and bool((self._walker.table[self._passages] == 1).all())

    def go(self, start: float, end: float, increments: np.ndarray) -> None:
        times = np.linspace(start, end, len(increments) + 1).tolist()
        for (t, later), own in zip(itertools.pairwise(times), increments, strict=True):
            np.matmul(self.simulator.sde.mixing, own, out=self._walker.w)
            self._walker.step(t, later - t)
        self.arrive(end)

    def arrive(self, t: float) -> None:
        for date in self._dates.get(t, ()):
            self._walker.keep(date, t)
        if t in self._due:
            own, program = self._due[t]
            for each, values in zip(own, run_program(program, len(own), t, self._walker.table), strict=True):
                self._found[each.payoff, each.point] += each.weight * values
