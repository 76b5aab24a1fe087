"""Jumps as more state: a count, and a clock that runs down at the total rate (a change of time).

A step is split at its jump, and each part takes its share of the step's noise. Averaged with its antithetic twin, a
fine path then has the coarse path's noise before the jump, so the levels agree to first order. A step takes one jump.
A second waits for the next step, which finer levels make ever rarer.
"""

import math

from engine.graph import program as op
from engine.graph.values import Value
from engine.programs.process import Point, Process, Stretch

LATE_JUMPS = 3  # that may still be due at the horizon, and are then taken at once
_EARLIEST = 1e-9  # of a step


class Jumps:
    def __init__(self, process: Process) -> None:
        self.process, equation = process, process.equation
        self.clock, self.count = process.row("clock"), process.row("count")
        self.rates = process.copy([rate for rate, _ in equation.jumps], process.x)
        self.draws = equation.graph.parts([size for _, sizes in equation.jumps for size in sizes], op.DRAW)
        # Each jump takes the wait for the next, its own draws, and a choice among the counts.
        process.streams = [True, *(bool(equation.graph.operations[each].second) for each in self.draws)]
        process.streams += [True] if len(self.rates) > 1 else []
        self.marks = self._marks(self.count)
        self._step()

    def _taken(self, stream: int, count: Value) -> Value:
        operands, graph = (count.node, self.process.row(("stream", stream)).node), self.process.graph
        return Value(graph, graph.add(op.GATHER, operands, math.inf, len(self.process.streams)))

    def _marks(self, count: Value) -> dict[int, int]:
        """What stands for each draw at the jump with this number."""
        return {value: self._taken(k, count).node for k, value in enumerate(self.draws, 1)}

    def _total(self, x: Point, left: Value) -> Value:
        # Rounding may put a step's end just outside the run, where a rate such as 2 t is negative.
        rates = self.process.at(self.rates, x, left.clamp(0, self.process.equation.horizon))
        return sum((rate.below(0).choose(math.nan, rate) for rate in rates), left.like(0))

    def _after(self, x: Point, count: Value, left: Value) -> tuple[Point, Value]:
        """The state after a jump from x, and the wait for the next."""
        process = self.process
        draws = self._marks(count)
        sizes = [process.at(process.copy(each.sizes, process.x, draws), x, left) for each in process.equation.jumps]
        chosen = sizes[-1]
        if len(sizes) > 1:
            rest = self._taken(len(process.streams) - 1, count) * self._total(x, left)
            for rate, own in zip(process.at(self.rates[:0:-1], x, left), sizes[-2::-1], strict=True):
                rest -= rate
                chosen = _either(rest.below(0), chosen, own)
        return [each + size for each, size in zip(x, chosen, strict=True)], -self._taken(0, count).apply(op.LOG)

    def _step(self) -> None:
        process = self.process
        x, h, opening = process.x, process.h, process.step_start

        def part(origin: Point, share: Value, left: Value) -> Point:
            w = [each * share for each in process.w]
            return process.from_scheme(process.scheme.ends, origin, h * share, w, left - h * share / 2)

        drift = process.copy(process.equation.drift, x)
        due = self._total([each + b * h / 2 for each, b in zip(x, drift, strict=True)], process.left) * h
        jumps = self.clock.below(due) * h.like(0).below(due)  # one that is overdue waits while the rate is 0
        share = jumps.choose(self.clock.over(due).clamp(_EARLIEST, 1 - _EARLIEST), 1)
        moment = opening - h * share
        before = part(x, share, opening)
        landed, wait = self._after(before, self.count, moment)
        after, ends = (_either(jumps, each, before) for each in (landed, part(landed, 1 - share, moment)))
        spent = (self._total(x, opening) + self._total(before, moment)) * share
        spent += (self._total(after, moment) + self._total(ends, opening - h)) * (1 - share)
        process.carry(self.clock, -process.draw(True).apply(op.LOG), self.clock - spent * h / 2 + jumps.choose(wait, 0))
        process.carry(self.count, h.like(0), self.count + jumps)
        process.carry_coordinates(ends)
        process.stretches = [
            Stretch(x, before, h * share, opening),
            Stretch(before, after, h.like(0), moment),
            Stretch(after, ends, h * (1 - share), moment),
        ]

    def settled(self, left: float) -> Point:
        """The present state, after any jumps that are still due."""
        x, clock, count = self.process.x, self.clock, self.count
        for _ in range(LATE_JUMPS):
            due = clock.below(0) * clock.like(0).below(self._total(x, clock.like(left)))
            landed, wait = self._after(x, count, clock.like(left))
            x, clock, count = _either(due, landed, x), clock + due.choose(wait, 0), count + due
        return x


def _either(condition: Value, taken: Point, otherwise: Point) -> Point:
    return [a if a == b else condition.choose(a, b) for a, b in zip(taken, otherwise, strict=True)]
