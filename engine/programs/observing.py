"""From a payoff that looks along the path to a value in the rows that the path carries."""

import itertools
from collections.abc import Iterator

import numpy as np

from engine.graph import program as op
from engine.graph.growth import KINKS, STEPWISE, depending_on
from engine.graph.intervals import enclose
from engine.graph.thresholds import COMPARISONS, Barrier, barriers_of, switches_in_time
from engine.graph.values import Value
from engine.programs.jumps import Jumps, NextJump
from engine.programs.moves import Moves
from engine.programs.process import Process
from engine.programs.square_root import draw_exactly
from engine.programs.watching import Watcher

_MOST_EVENTS = 4  # whose chances are combined exactly. With more, each hit is sampled.
_JUST_BEFORE, _TIED = 1e-9, 1e-12  # shares of a date
_NEVER = 1e150


class Observer:
    """`payoffs` are at the horizon. `unfinished` is, for each, the part that comes from a passage that never came."""

    def __init__(self, process: Process) -> None:
        self.process, self.graph, equation = process, process.graph, process.equation
        self.watcher, self.zero = Watcher(process), process.value(0.0)
        moves = Moves(self.watcher)
        self.jumps = (NextJump if equation.exact else Jumps)(moves) if equation.jumps else None
        if not self.jumps:
            moves.whole_step()
        for root in equation.square_roots:
            draw_exactly(process, root)
        self.together: list[tuple[list[Value], frozenset[Barrier]]] = []  # the extremes and barriers of each term
        self.samples_a_hit = False
        self.timed: list[bool] = []  # whether the time of that passage is used, and not only the state then
        self.payoffs: list[Value] = []
        self.unfinished: list[Value] = []
        for payoff, order in zip(process.copy(equation.payoffs, process.x), equation.orders, strict=True):
            code, operands, *_ = self.graph.operations[payoff.node]
            inner, date = (
                (process.value(operands[0]), self.graph.number(operands[1])) if code == op.AT else (payoff, None)
            )
            self.timed.append(False)
            self._date, self._loose = equation.horizon if date is None else date, self.zero
            mean = (
                sum((self._averaged(term) * scale for scale, term in self._terms(inner, 1.0)), self.zero)
                if equation.watches
                else inner
            )
            for found, value in ((self.payoffs, mean), (self.unfinished, self._loose)):
                found.append(self._on(value, self._date, (*STEPWISE, op.SELECT, *KINKS * bool(order))))
        moves.couple()

    def _terms(self, value: Value, scale: float) -> Iterator[tuple[float, Value]]:
        """The terms of a sum need no joint law."""
        code, operands, first, second = self.graph.operations[value.node]
        if code in (op.ADD, op.SUBTRACT) and self.graph.parts([value.node], op.HIGHEST, op.HIT, op.STOPPED):
            yield from self._terms(self.process.value(operands[0]), scale)
            yield from self._terms(self.process.value(operands[1]), scale if code == op.ADD else -scale)
        elif code == op.AFFINE:
            yield from ((scale * second, self.zero + 1), *self._terms(self.process.value(operands[0]), scale * first))
        else:
            yield scale, value

    def _operand(self, value: int, k: int) -> Value:
        return self.process.value(self.graph.operations[value].operands[k])

    def _with(self, value: Value, changes: dict[int, Value]) -> Value:
        return self.process.value(self.graph.replaced([value.node], {old: new.node for old, new in changes.items()})[0])

    def _averaged(self, term: Value) -> Value:
        """Over what happens between the steps, as far as that can be done exactly."""
        graph, watcher = self.graph, self.watcher
        extremes, events = graph.parts([term.node], op.HIGHEST), graph.parts([term.node], op.HIT, op.STOPPED)
        barriers = {event: watcher.barriers(self._operand(event, -1)) for event in events}
        self.together.append(([self._operand(each, 0) for each in extremes], frozenset().union(*barriers.values())))
        # Where a wall or a reset's level acts within a step, its end is no longer independent of its midpoint.
        may_bridge = not (self.process.equation.exact or self.process.equation.is_interrupted)
        bridged = len(extremes) == 1 and not (events or self.jumps) and bool(self.process.scheme.columns) and may_bridge
        orders = [
            dict(zip(extremes, rows, strict=True))
            for rows in zip(*(watcher.highest(self._operand(each, 0), bridged) for each in extremes), strict=True)
        ]
        if not events:
            return sum((self._with(term, rows) for rows in orders), self.zero) / len(orders) if orders else term
        term, distinct = self._with(term, orders[0] if orders else {}), list(dict.fromkeys(barriers.values()))
        bridged = not extremes and watcher.can_bridge(frozenset().union(*distinct)) and may_bridge
        stopped = graph.parts([term.node], op.STOPPED)
        if not stopped and len(distinct) <= _MOST_EVENTS:
            return self._by_survival(term, barriers, distinct, bridged)
        if len(distinct) == 1:
            hit, missed = (self._given(term, events, happened) for happened in (True, False))
            alive, rest = (
                _mean(watcher.survival(distinct[0], bridged)),
                self._with(missed, {each: self._at_time(each, self.zero + self._date) for each in stopped}),
            )
            payment = self._with(hit, {each: self._operand(each, 0) for each in stopped})
            if graph.parts([missed.node], op.STOPPED):
                self._note_times(missed)
                self._loose += alive * (rest.apply(op.ABS) + payment.apply(op.ABS))
            if not graph.parts([hit.node], op.STOPPED):
                return alive * rest + (1 - alive) * hit
            if not graph.parts(
                [self._with(hit, dict.fromkeys(stopped, self.process.value(graph.add(op.MEAN)))).node],
                op.COORDINATE,
                op.AT,
            ):
                return alive * rest + _mean(watcher.paid_at_hit(distinct[0], bridged, payment))
        else:
            for each in stopped:
                if each in graph.parts([(missed := self._given(term, [each], False)).node], op.STOPPED):
                    self._note_times(missed)
                    self._loose += watcher.survival(barriers[each], False)[0] * self._with(
                        term, {e: self._operand(e, 0) for e in events}
                    ).apply(op.ABS)
        self.samples_a_hit, changes = True, {}
        for event in events:
            happened, then = watcher.sampled(barriers[event], self._operand(event, 0))
            changes[event] = (
                happened.choose(then, self._at_time(event, self.zero + self._date)) if event in stopped else happened
            )
        return self._with(term, changes)

    def _note_times(self, missed: Value) -> None:
        stopped = (self._operand(each, 0).node for each in self.graph.parts([missed.node], op.STOPPED))
        self.timed[-1] |= any(not self.graph.coordinates([each]) for each in stopped)

    def _by_survival(
        self, term: Value, barriers: dict[int, frozenset[Barrier]], distinct: list[frozenset[Barrier]], bridged: bool
    ) -> Value:
        """By inclusion and exclusion, since missing several barriers is surviving their union."""

        def corner(missed: tuple[frozenset[Barrier], ...]) -> Value:
            return self._with(term, {event: self.zero + (own not in missed) for event, own in barriers.items()})

        total = corner(())
        for chosen in _subsets(distinct)[1:]:
            factor = sum(
                (corner(part) * (-1) ** (len(chosen) - len(part)) for part in _subsets(list(chosen))), self.zero
            )
            if factor != self.zero:
                total += factor * _mean(self.watcher.survival(frozenset().union(*chosen), bridged))
        return total

    def _given(self, term: Value, events: list[int], happened: bool) -> Value:
        """The term if these events have happened, or have not, with what that says of the passage time put in."""
        graph, date = self.graph, self._date
        stopped = (each for each in events if graph.operations[each].code == op.STOPPED)
        times = [each for each in stopped if not graph.coordinates([self._operand(each, 0).node])]
        changes = {each: self.zero + happened for each in events if graph.operations[each].code == op.HIT}
        barriers = (barrier for each in times for barrier in barriers_of(self._operand(each, 1)))
        latest = date if any(map(self._can_come_at_the_date, barriers)) else date * (1 - _JUST_BEFORE)

        def at_time(part: int, t: Value) -> Value:
            return self._with(self.process.value(part), {each: self._at_time(each, t) for each in times})

        for part in graph.parts([term.node], *STEPWISE, op.MIN, op.CLAMP):
            timed, code = at_time(part, self.process.left), graph.operations[part].code
            if timed.node == part or graph.parts([timed.node], op.COORDINATE):
                continue
            if not happened and code in STEPWISE:
                changes[part] = self.zero + (self.process.number(at_time(part, self.zero + date), 0.0) or 0)
            elif not happened and _steady(timed, date, _NEVER) is not None:
                changes[part] = at_time(part, self.zero + 2 * date)  # as in min(tau, T)
            elif code in STEPWISE and (number := _steady(timed, 0.0, latest)) is not None:
                changes[part] = self.zero + number
            elif code in COMPARISONS and latest == date:  # rounding must not decide a tie
                low, high = (self._operand(part, k) for k in (0, 1))
                changes[part] = low.apply(code, high + high.apply(op.ABS) * (-_TIED if code == op.LESS else _TIED))
        return self._with(term, changes)

    def _can_come_at_the_date(self, barrier: Barrier) -> bool:
        """Only a condition on the time can make a passage do so."""
        around = [self.process.equation.horizon - self._date * (1 + side * _JUST_BEFORE) for side in (1, -1)]
        switches = map(self.process.value, switches_in_time(barrier.distance))
        return not self.graph.coordinates([barrier.quantity.node]) or None in (
            _steady(each, *around) for each in switches
        )

    def _at_time(self, stopped: int, t: Value) -> Value:
        """What it stops, at this time. Going through the time left would round it: 1 − (1 − 0.2) is under 0.2."""
        return self._with(self._operand(stopped, 0), {(self.process.equation.horizon - self.process.left).node: t})

    def _on(self, value: Value, date: float, sharp: tuple[int, ...]) -> Value:
        """Its value at this date, in rows that hold until the horizon. What is `sharp` is left for then to work out."""
        graph, process, left = self.graph, self.process, self.process.equation.horizon - date
        dated = graph.parts([value.node], op.AT)
        marks = {each: process.value(graph.add(op.MEAN, first=k)) for k, each in enumerate(dated)}
        x = self.jumps.settled(left) if self.jumps and date else process.x
        now = process.at([self._with(value, marks)], process.x, left)[0]
        if left <= 1e-12 * date:
            now = process.at([now], x, left)[0]
        else:
            late = set(depending_on(graph, [now.node], *sharp, op.MEAN))
            whole = {now.node} | {operand for part in late for operand in graph.operations[part].operands}
            kept = [part for part in sorted(whole - late) if graph.coordinates([part])]
            now = self._with(
                now, {part: self._kept(process.at([process.value(part)], x, left)[0], date) for part in kept}
            )
        inner = {
            marks[each].node: self._on(
                self._operand(each, 0), min(graph.number(self._operand(each, 1).node) or 0.0, date), sharp
            )
            for each in dated
        }
        return self._with(now, inner)

    def _kept(self, value: Value, date: float) -> Value:
        process = self.process
        row = process.row(("kept", value, date))
        process.kept[row.node] = date, value.node
        return row


def _steady(value: Value, first: float, last: float) -> float | None:
    """Its number, if interval arithmetic shows that it keeps that while the clock goes from first to last."""
    graph, span = value.graph, (np.array(first), np.array(last))
    low, high = enclose(graph, graph.needed_for([value.node]), span, np.empty((0, 1)))[value.node]
    return float(low) if low == high else None


def _mean(orders: list[Value]) -> Value:
    return sum(orders[1:], orders[0]) / len(orders)


def _subsets(items: list) -> list[tuple]:
    return [chosen for size in range(len(items) + 1) for chosen in itertools.combinations(items, size)]
