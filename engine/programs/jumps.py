"""Jumps as more state, for paths that take time steps and for paths that go from one jump to the next."""

import math
from functools import reduce

from engine.graph import program as op
from engine.graph.values import Value, dot
from engine.programs.milstein import milstein_of
from engine.programs.moves import Moves
from engine.programs.process import EXPONENTIAL, NORMAL, UNIFORM, Point, Stretch, either

LATE_JUMPS = 3  # that may still be due at the horizon, and are then taken at once
_EARLIEST = 1e-9  # of a step


class Jumps:
    """A count, and a clock that runs down at the total rate (a change of time).

    A step is split at its jump, and each part takes its share of the step's noise. Averaged with its antithetic twin,
    a fine path then has the coarse path's noise before the jump, so the levels agree to first order. A step takes one
    jump. A second waits for the next step, which finer levels make ever rarer.
    """

    def __init__(self, moves: Moves) -> None:
        self.moves, self.process, equation = moves, (process := moves.process), moves.process.equation
        self.clock = process.row("clock")
        self.rates = process.copy([rate for rate, _ in equation.jumps])
        self.draws = equation.graph.parts([size for _, sizes in equation.jumps for size in sizes], op.DRAW)
        # Each jump takes the wait for the next, its own draws, and a choice among the counts. Some are uniform.
        self.streams = [True, *(bool(equation.graph.operations[each].second) for each in self.draws)]
        self.streams += [True] if len(self.rates) > 1 else []
        self._step()

    def _taken(self, stream: int, count: Value) -> Value:
        stride = len(self.streams) if self.streams[stream] else -len(self.streams)
        return count.instruction(op.GATHER, self.process.row(("stream", stream)), numbers=(math.inf, stride))

    @property
    def marks(self) -> dict[int, int]:
        return self._marks(self.count, self.count.like(1))

    def _marks(self, count: Value, jumps: Value) -> dict[int, int]:
        """What stands for each draw at the jump with this number. A gamma law is slow to invert, except at 1, so
        paths that do not jump take that.
        """
        graph = self.process.equation.graph
        sizes = [size for _, own in self.process.equation.jumps for size in own]
        slow = {graph.operations[each].operands[1] for each in graph.parts(sizes, op.GAMMA_TAIL)}
        taken = {value: self._taken(k, count) for k, value in enumerate(self.draws, 1)}
        return {value: (jumps.choose(each, 1) if value in slow else each).node for value, each in taken.items()}

    def _total(self, x: Point, left: Value) -> Value:
        # Rounding may put a step's end just outside the run, where a rate such as 2 t is negative.
        rates = self.process.at(self.rates, x, left.clamp(0, self.process.equation.horizon))
        lowest = reduce(Value.min, rates)
        return lowest.below(0).choose(math.nan, sum(rates, self.process.zero))

    def _after(self, x: Point, jumps: Value, count: Value, left: Value) -> tuple[Point, Value]:
        """The state after a jump from x, if the path `jumps`, and the wait for the next."""
        return self._landed(x, jumps, count, left, left), -self._taken(0, count).log()

    def _landed(self, x: Point, jumps: Value, count: Value, left: Value, rates_left: Value) -> Point:
        process, draws = self.process, self._marks(count, jumps)
        sizes = [process.at(process.copy(each.sizes, draws), x, left) for each in process.equation.jumps]
        chosen = sizes[-1]
        if len(sizes) > 1:
            rest = self._taken(len(self.streams) - 1, count) * self._total(x, rates_left)
            for rate, own in zip(process.at(self.rates[:0:-1], x, rates_left), sizes[-2::-1], strict=True):
                rest -= rate
                chosen = either(rest.below(0), chosen, own)
        return either(jumps, [each + size for each, size in zip(x, chosen, strict=True)], x)

    def _step(self) -> None:
        process = self.process
        x, h, opening = process.x, process.h, process.step_start
        self.count, process.streams = process.row("count"), self.streams

        def part(origin: Point, share: Value, left: Value) -> Point:
            w = [each * share for each in process.w]
            return process.from_scheme(process.scheme.ends, origin, h * share, w, left - h * share / 2)

        drift = process.copy(process.equation.drift)
        due = self._total([each + b * h / 2 for each, b in zip(x, drift, strict=True)], process.left) * h
        jumps = self.clock.below(due) * due.above(0)  # one that is overdue waits while the rate is 0
        share = jumps.choose(self.clock.over(due).clamp(_EARLIEST, 1 - _EARLIEST), 1)
        moment = opening - h * share
        stretches = self.moves.along(Stretch(x, part(x, share, opening), h * share, opening))
        landed, wait = self._after(before := stretches[-1].after, jumps, self.count, moment)
        stretches += self.moves.leap(before, landed, moment)
        after = stretches[-1].after
        free = either(jumps, part(after, 1 - share, moment), after)
        stretches += self.moves.along(Stretch(after, free, h * (1 - share), moment))
        ends = stretches[-1].after
        spent = (self._total(x, opening) + self._total(before, moment)) * share
        spent += (self._total(after, moment) + self._total(ends, opening - h)) * (1 - share)
        process.carry(self.clock, -process.draw(True).log(), self.clock - spent * h / 2 + jumps.choose(wait, 0))
        process.carry(self.count, process.zero, self.count + jumps)
        self.moves.finish(stretches, opening, h)

    def settled(self, left: float) -> Point:
        """The present state, after any jumps that are still due."""
        x, clock, count, now = self.process.x, self.clock, self.count, self.clock.like(left)
        for _ in range(LATE_JUMPS):
            due = clock.below(0) * self._total(x, now).above(0)
            landed, wait = self._after(x, due, count, now)
            x = either(due, self.moves.leap(x, landed, now)[-1].after, x)
            clock, count = clock + due.choose(wait, 0), count + due
        return x


class NextJump(Jumps):
    """Gillespie's direct method (J. Phys. Chem. 81, 1977), for rates and coefficients that only jumps change.

    A step goes to the next jump or to the end of the gap between two knots, and is exact. The clock holds the time
    that is left in that gap, h the gap's length, and the process's time its middle.
    """

    def _taken(self, stream: int, count: Value) -> Value:
        return self._drawn[stream]

    def _step(self) -> None:
        process, self.count = self.process, self.clock  # no draw depends on the count
        self._drawn = [process.variate(EXPONENTIAL)]
        self._drawn += [process.variate(UNIFORM if is_uniform else NORMAL) for is_uniform in self.streams[1:]]
        x, total, zero = process.x, self._total(process.x, process.left), process.zero
        running = self.moves.is_due(x, process.left).choose(0, self.clock)  # a reset that is still due takes no time
        jumps = self._drawn[0].below(total * running)
        wait = jumps.choose(self._drawn[0] / total, running)
        mixing = milstein_of(process.equation).mixing
        z = [process.variate(NORMAL) * wait.sqrt() for _ in range(mixing.shape[1])]
        w = [dot(z, row, zero) for row in mixing.tolist()]
        free, rest = process.from_scheme(process.scheme.ends, x, wait, w, process.left), self.clock - wait
        end = process.left - process.h / 2
        stretches = self.moves.along(Stretch(x, free, wait, end + self.clock))
        landed = self._landed(before := stretches[-1].after, jumps, self.count, end + rest, process.left)
        stretches += self.moves.leap(before, landed, end + rest)
        process.carry(self.clock, zero, rest.clamp(0, math.inf))
        self.moves.finish(stretches, end + self.clock, wait)

    def settled(self, left: float) -> Point:
        return self.process.x
