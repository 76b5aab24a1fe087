"""What walls and resets make of a path's free moves.

A wall pushes a path up by as much as the lowest point of its Brownian bridge lies below it (Lépingle, Mathematics and
Computers in Simulation 38, 1995). A reset at a level happens with the bridge's chance of crossing, and keeps the move
beyond the level. A coarse path must have the law of the fine path below. So it takes its midpoint from the fine noise
only where nothing else depends on that, and otherwise twice the smaller of two exponentials, which is one too.
"""

import itertools

import numpy as np

from engine.graph.comparisons import Barrier
from engine.graph.lookup import Lookup
from engine.graph.values import Value, looked_up
from engine.language.equation import Equation
from engine.language.sde import Edge
from engine.programs import bridge
from engine.programs.process import EXPONENTIAL, Point, State, Stretch, either
from engine.programs.watching import Watcher

_JUST_AFTER = 1e-12  # of the horizon, so that rounding cannot move a date into the next step
_STEPS_ACROSS = 4  # that the noise must need to get from one wall to the other


def have_separate_walls(equation: Equation) -> bool:
    """Whether no two states that reflect share a noise."""
    sde, walled = equation.sde, {wall.coordinate for wall in equation.walls}
    columns = [(i, j) for i in walled for j in sde.sigma[i]]
    loadings, owners = sde.mixing[[j for _, j in columns]], np.array([i for i, _ in columns])
    return not (np.abs(loadings @ loadings.T) > 1e-12)[owners[:, None] != owners].any()


def has_bridged_walls(equation: Equation) -> bool:
    """Whether a coarse path takes its midpoint from the fine noise, to find its lowest point."""
    is_whole = not (equation.jumps or equation.exact) and all(reset.is_dated for reset in equation.resets)
    return is_whole and have_separate_walls(equation)


class Moves:
    """Each of its methods gives the stretches that a path takes, of which the last ends where the path then is."""

    def __init__(self, watcher: Watcher) -> None:
        self.watcher, self.process, self.zero = watcher, watcher.process, watcher.zero
        equation = self.process.equation
        self._walls: dict[int, list[Edge]] = {}
        for wall in equation.walls:
            self._walls.setdefault(wall.coordinate, []).append(wall)
        self._at_levels: list[tuple[Value, dict[int, Value]]] = []
        self._at_dates: list[tuple[list[float], dict[int, Value]]] = []
        for when, is_dated, given in equation.resets:
            condition, *copies = self.process.copy([when, *given.values()])
            values, left = dict(zip(given, copies, strict=True)), equation.horizon - (equation.graph.number(when) or 0)
            if not is_dated:
                self._at_levels.append((condition, values))
            elif self._at_dates and self._at_dates[-1][1] == values and left < self._at_dates[-1][0][-1]:
                self._at_dates[-1][0].append(left)
            else:
                self._at_dates.append(([left], values))
        self._exponentials: dict[int | frozenset[Barrier], Value] = {}
        self._coarsely: dict[int, Value] = {}
        self._is_bridged = has_bridged_walls(equation)

    def whole_step(self) -> None:
        """For a process without jumps."""
        process = self.process
        ends = process.from_scheme(process.scheme.ends, process.x, process.h, process.w, process.left)
        self.finish(self.along(Stretch(process.x, ends, process.h, process.step_start)), process.step_start, process.h)

    def finish(self, stretches: list[Stretch], left: Value, h: Value) -> None:
        """They make up a step, which takes the time h from this time left. Any date at its end resets it."""
        process = self.process
        for lefts, values in self._at_dates:
            passed = Lookup([np.append(-1, np.sort(lefts))], np.arange(len(lefts), -1, -1), [True])
            start, end = (looked_up(passed, each - _JUST_AFTER * process.equation.horizon) for each in (left, left - h))
            x = stretches[-1].after
            landed = self._inside(self._assigned(values, x, left - h))
            stretches = [*stretches, Stretch(x, either(start.below(end), landed, x), self.zero, left - h)]
        process.stretches = stretches
        process.carry_coordinates(stretches[-1].after)

    def couple(self) -> None:
        """Give every row its coarse step, once all rows are there."""
        graph, states = self.process.graph, self.process.state
        if changes := {fine: coarse.node for fine, coarse in self._coarsely.items()}:
            coarse = graph.replaced([state.coarse for state in states.values()], changes)
            states.update({row: State(*states[row][:2], own) for row, own in zip(states, coarse, strict=True)})

    def along(self, free: Stretch) -> list[Stretch]:
        ends = list(free.after)
        for i, walls in self._walls.items():
            ends[i] = self._reflected(i, walls, free)
        stretch = free._replace(after=ends)
        return self._reset_on_the_way(stretch) if self._at_levels and not self.process.equation.exact else [stretch]

    def leap(self, before: Point, landed: Point, left: Value) -> list[Stretch]:
        """A jump ends on a wall that it would cross, and sets off the resets whose conditions then hold."""
        stretches = [Stretch(before, x := self._inside(landed), self.zero, left)]
        for holds, (_, values) in zip(self._conditions(x, left), self._at_levels, strict=True):
            x = either(holds, self._inside(self._assigned(values, x, left)), x)
        return [*stretches, Stretch(stretches[0].after, x, self.zero, left)] if self._at_levels else stretches

    def is_due(self, x: Point, left: Value) -> Value:
        """Whether the condition of some reset holds."""
        return sum(self._conditions(x, left), self.zero).above(0)

    def _conditions(self, x: Point, left: Value) -> list[Value]:
        return self.process.at([condition for condition, _ in self._at_levels], x, left)

    def _assigned(self, values: dict[int, Value], x: Point, left: Value) -> Point:
        new = dict(zip(values, self.process.at(list(values.values()), x, left), strict=True))
        return [new.get(i, own) for i, own in enumerate(x)]

    def _inside(self, x: Point) -> Point:
        box = self.process.equation.box[:, :, 0]
        return [own.clamp(*box[:, i]) if i in self._walls else own for i, own in enumerate(x)]

    def _exponential(self, key: int | frozenset[Barrier]) -> Value:
        if key not in self._exponentials:
            self._exponentials[key] = drawn = self.process.variate(EXPONENTIAL)
            if not self.process.equation.exact:
                self._coarsely[drawn.node] = (drawn - abs(self.process.gap(drawn))).clamp(0, np.inf)
        return self._exponentials[key]

    def _reflected(self, i: int, walls: list[Edge], free: Stretch) -> Value:
        """With two walls it takes the one that is nearer at the start, and folds the step's end at the other."""
        process, start, end = self.process, free.before[i], free.after[i]
        loadings, rate, _ = self.watcher.loadings(process.x[i])
        if rate.is_zero:
            return self._inside(free.after)[i]
        rate, *loadings = process.at([rate, *loadings], free.before, free.left - free.h / 2)
        low, high, variance, drawn = walls[0].at, walls[-1].at, rate * free.h, self._exponential(i)
        is_low = start.below((low + high) / 2) if len(walls) > 1 else start.like(walls[0].inward > 0)
        outward, wall = is_low.choose(-1, 1), is_low.choose(low, high)
        depths = (start - wall) * outward, (end - wall) * outward
        deepest = bridge.highest(depths, variance, drawn)
        if self._is_bridged:
            bulge = self.watcher.bulge(loadings)
            middle, gap = (depths[0] + depths[1] + bulge * outward) / 2, process.gap(drawn)
            halves = zip(itertools.pairwise((depths[0], middle, depths[1])), (drawn + gap, drawn - gap), strict=True)
            first, second = (bridge.highest(ends, variance / 2, own.clamp(0, np.inf) / 2) for ends, own in halves)
            self._coarsely[deepest.node] = first.max(second)
        end -= deepest.clamp(0, np.inf) * outward
        if len(walls) > 1:
            constant = process.number(self.watcher.loadings(process.x[i]).variance, process.equation.horizon) or 0.0
            steps = _STEPS_ACROSS * constant * process.equation.horizon / (high - low) ** 2
            process.least_steps, end = max(process.least_steps, steps), 2 * end.clamp(low, high) - end
        return end.clamp(*process.equation.box[:, i, 0])

    def _reset_on_the_way(self, stretch: Stretch) -> list[Stretch]:
        """All conditions look at the same free move. Each reset then sees what those before it have changed."""
        process, ends, before = self.process, stretch.after, stretch.before
        shifts, stretches, end_left = [self.zero] * len(ends), list[Stretch](), stretch.left - stretch.h
        drift, left = process.copy(process.equation.drift), stretch.left
        for condition, values in self._at_levels:
            barriers = self.watcher.barriers(condition)
            happens, hit, hit_left = self.watcher.first_hit(barriers, stretch, (-self._exponential(barriers)).exp())
            hit = [own + shift for own, shift in zip(hit, shifts, strict=True)]
            landed = self._inside(self._assigned(values, hit, hit_left))
            shifts = _changed(shifts, happens, landed, hit)
            # The rest of the step has the drift of the new state.
            new, old = (process.at(drift, each, hit_left) for each in (landed, hit))
            ends = _changed(ends, happens, new, old, hit_left - end_left)
            if process.equation.watches:
                hit, moment = either(happens, hit, before), happens.choose(hit_left.min(left), left)
                stretches += [Stretch(before, hit, left - moment, left)]
                stretches += [Stretch(hit, before := either(happens, landed, before), self.zero, left := moment)]
        ends = self._inside([own + shift for own, shift in zip(ends, shifts, strict=True)])
        return [*stretches, Stretch(before, ends, (left - end_left).clamp(0, np.inf) if stretches else stretch.h, left)]


def _changed(values: Point, happens: Value, new: Point, old: Point, factor: Value | float = 1) -> Point:
    """Each by the factor times its difference, on the paths where it happens."""
    triples = zip(values, new, old, strict=True)
    return [own if a == b else own + happens.choose((a - b) * factor, 0) for own, a, b in triples]
