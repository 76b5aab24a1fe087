"""From a payoff that looks along the path to a value in the rows that the path carries."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from engine.graph import program as op
from engine.graph.comparisons import COMPARISONS, Barrier, barriers_of, switches_in_time
from engine.graph.growth import KINKS, STEPWISE
from engine.graph.intervals import enclose
from engine.graph.values import Value, values_of
from engine.programs.jumps import Jumps, NextJump
from engine.programs.moves import Moves
from engine.programs.process import Process
from engine.programs.square_root import draw_exactly
from engine.programs.watching import Watcher

_MOST_EVENTS = 4  # whose chances are combined exactly. With more, each hit is sampled.
_JUST_BEFORE, _TIED = 1e-9, 1e-12  # shares of a date
_NEVER = 1e150
Passages = dict[Value, frozenset[Barrier]]  # hits and passages, each with its barriers


class Observer:
    """`payoffs` are at the horizon. `unfinished` is, for each, the part that comes from a passage that never came."""

    def __init__(self, process: Process) -> None:
        self.process, self.zero, equation = process, process.zero, process.equation
        self.watcher = Watcher(process)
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
        for payoff, order in zip(process.copy(equation.payoffs), equation.orders, strict=True):
            self._date, self._loose = equation.horizon, self.zero
            self.timed.append(False)
            if payoff.operation.code == op.AT:
                payoff, self._date = payoff.operands[0], payoff.operands[1].number or 0.0
            if equation.watches:
                payoff = sum((self._averaged(term) * scale for scale, term in _terms(payoff, 1.0)), self.zero)
            sharp = (*STEPWISE, op.SELECT, *(KINKS if order else ()))
            self.payoffs.append(self._on(payoff, self._date, sharp))
            self.unfinished.append(self._on(self._loose, self._date, sharp))
        moves.couple()

    def _averaged(self, term: Value) -> Value:
        """Over what happens between the steps, as far as that can be done exactly."""
        watcher, equation = self.watcher, self.process.equation
        extremes = {each: each.operands[0] for each in term.parts(op.HIGHEST)}
        events = {each: watcher.barriers(each.operands[-1]) for each in term.parts(op.HIT, op.STOPPED)}
        barriers = frozenset().union(*events.values())
        self.together.append((list(extremes.values()), barriers))
        # Where a wall or a reset's level acts within a step, its end is no longer independent of its midpoint.
        may_bridge = not (equation.exact or equation.is_interrupted)
        bridged = len(extremes) == 1 and not (events or self.jumps) and bool(self.process.scheme.columns) and may_bridge
        orders = zip(*(watcher.highest(each, bridged) for each in extremes.values()), strict=True)
        terms = [term.replaced(dict(zip(extremes, rows, strict=True))) for rows in orders] or [term]
        if not events:
            return _mean(terms)
        bridged = not extremes and watcher.can_bridge(barriers) and may_bridge
        return self._over_hits(terms[0], events, bridged)

    def _over_hits(self, term: Value, events: Passages, bridged: bool) -> Value:
        distinct, stopped = list(dict.fromkeys(events.values())), term.parts(op.STOPPED)
        if not stopped and len(distinct) <= _MOST_EVENTS:
            return self._by_survival(term, events, distinct, bridged)
        if len(distinct) == 1:
            return self._at_one_passage(term, list(events), distinct[0], bridged) or self._sampled(term, events)
        for each in stopped:
            if each in (missed := self._given(term, [each], False)).parts(op.STOPPED):
                self._note_times(missed)
                self._loose += self.watcher.survival(events[each], False)[0] * abs(_as_now(term, events))
        return self._sampled(term, events)

    def _by_survival(self, term: Value, events: Passages, distinct: list[frozenset[Barrier]], bridged: bool) -> Value:
        """By inclusion and exclusion, since missing several barriers is surviving their union."""

        def corner(missed: tuple[frozenset[Barrier], ...]) -> Value:
            return term.replaced({event: own not in missed for event, own in events.items()})

        total = corner(())
        for chosen in _subsets(distinct)[1:]:
            factor = sum((corner(part) * (-1) ** (len(chosen) - len(part)) for part in _subsets(chosen)), self.zero)
            if not factor.is_zero:
                total += factor * _mean(self.watcher.survival(frozenset().union(*chosen), bridged))
        return total

    def _at_one_passage(
        self, term: Value, events: list[Value], barriers: frozenset[Barrier], bridged: bool
    ) -> Value | None:
        """None if the term needs both the passage and what follows it."""
        stopped = term.parts(op.STOPPED)
        hit, missed = (self._given(term, events, happened) for happened in (True, False))
        alive = _mean(self.watcher.survival(barriers, bridged))
        rest, payment = self._at_time(missed, stopped, self._date), _as_now(hit, stopped)
        if missed.has(op.STOPPED):
            self._note_times(missed)
            self._loose += alive * (abs(rest) + abs(payment))
        if not hit.has(op.STOPPED):
            return alive * rest + (1 - alive) * hit
        if hit.replaced(dict.fromkeys(stopped, self._mark(0))).has(op.COORDINATE, op.AT):
            return None
        return alive * rest + _mean(self.watcher.paid_at_hit(barriers, bridged, payment))

    def _sampled(self, term: Value, events: Passages) -> Value:
        self.samples_a_hit, changes = True, {}
        for event, barriers in events.items():
            changes[event], then = self.watcher.sampled(barriers, event.operands[0])
            if event.operation.code == op.STOPPED:
                changes[event] = changes[event].choose(then, self._at_time(event, [event], self._date))
        return term.replaced(changes)

    def _note_times(self, missed: Value) -> None:
        self.timed[-1] |= any(map(_is_a_time, missed.parts(op.STOPPED)))

    def _given(self, term: Value, events: list[Value], happened: bool) -> Value:
        """The term if these events have happened, or have not, with what that says of the passage time put in."""
        date, times = self._date, list(filter(_is_a_time, events))
        changes: dict[Value, Value | float] = {each: happened for each in events if each.operation.code == op.HIT}
        barriers = (barrier for each in times for barrier in barriers_of(each.operands[1]))
        latest = date if any(map(self._can_come_at_the_date, barriers)) else date * (1 - _JUST_BEFORE)
        for part in term.parts(*STEPWISE, op.MIN, op.CLAMP):
            timed, code = self._at_time(part, times, self.process.left), part.operation.code
            if timed == part or timed.has(op.COORDINATE):
                continue
            if not happened and code in STEPWISE:
                changes[part] = self.process.number(self._at_time(part, times, date), 0.0) or 0
            elif not happened and _steady(timed, date, _NEVER) is not None:
                changes[part] = self._at_time(part, times, 2 * date)  # as in min(tau, T)
            elif code in STEPWISE and (number := _steady(timed, 0.0, latest)) is not None:
                changes[part] = number
            elif code in COMPARISONS and latest == date:  # rounding must not decide a tie
                low, high = part.operands
                changes[part] = low.apply(code, high + abs(high) * (-_TIED if code == op.LESS else _TIED))
        return term.replaced(changes)

    def _can_come_at_the_date(self, barrier: Barrier) -> bool:
        """Only a condition on the time can make a passage do so."""
        if not barrier.quantity.has(op.COORDINATE):
            return True
        around = [self.process.equation.horizon - self._date * (1 + side * _JUST_BEFORE) for side in (1, -1)]
        return any(_steady(each, *around) is None for each in switches_in_time(barrier.distance))

    def _at_time(self, value: Value, stopped: list[Value], t: Value | float) -> Value:
        """With these passages at this time. Going through the time left would round it: 1 − (1 − 0.2) is under 0.2."""
        clock = self.process.equation.horizon - self.process.left
        return value.replaced({each: each.operands[0].replaced({clock: t}) for each in stopped})

    def _mark(self, k: int) -> Value:
        """It stands for a part that must be left as it is."""
        return Value(self.process.graph, self.process.graph.add(op.MEAN, first=k))

    def _on(self, value: Value, date: float, sharp: tuple[int, ...]) -> Value:
        """Its value at this date, in rows that hold until the horizon. What is `sharp` is left for then to work out."""
        graph, process, left = self.process.graph, self.process, self.process.equation.horizon - date
        marks = {each: self._mark(k) for k, each in enumerate(value.parts(op.AT))}
        x = self.jumps.settled(left) if self.jumps and date else process.x
        now = process.at([value.replaced(marks)], process.x, left)[0]
        if left <= 1e-12 * date:
            now = process.at([now], x, left)[0]
        else:
            late = set(graph.needed_for([now.node], *sharp, op.MEAN))
            whole = {now.node} | {operand for part in late for operand in graph.operations[part].operands}
            kept = [part for part in values_of(graph, sorted(whole - late)) if part.has(op.COORDINATE)]
            now = now.replaced({part: self._kept(process.at([part], x, left)[0], date) for part in kept})
        dated = ((mark, *each.operands) for each, mark in marks.items())
        return now.replaced({mark: self._on(own, min(when.number or 0.0, date), sharp) for mark, own, when in dated})

    def _kept(self, value: Value, date: float) -> Value:
        row = self.process.row(("kept", value, date))
        self.process.kept[row.node] = date, value.node
        return row


def _terms(value: Value, scale: float) -> Iterator[tuple[float, Value]]:
    """The terms of a sum need no joint law."""
    (code, _, first, second), operands = value.operation, value.operands
    if code in (op.ADD, op.SUBTRACT) and value.has(op.HIGHEST, op.HIT, op.STOPPED):
        yield from _terms(operands[0], scale)
        yield from _terms(operands[1], scale if code == op.ADD else -scale)
    elif code == op.AFFINE:
        yield scale * second, value.like(1)
        yield from _terms(operands[0], scale * first)
    else:
        yield scale, value


def _is_a_time(event: Value) -> bool:
    return event.operation.code == op.STOPPED and not event.operands[0].has(op.COORDINATE)


def _as_now(value: Value, events: Iterable[Value]) -> Value:
    return value.replaced({each: each.operands[0] for each in events})


def _steady(value: Value, first: float, last: float) -> float | None:
    """Its number, if interval arithmetic shows that it keeps that while the clock goes from first to last."""
    graph, span = value.graph, (np.array(first), np.array(last))
    low, high = enclose(graph, graph.needed_for([value.node]), span, np.empty((0, 1)))[value.node]
    return float(low) if low == high else None


def _mean(orders: list[Value]) -> Value:
    return sum(orders[1:], orders[0]) / len(orders)


def _subsets(items: Sequence) -> list[tuple]:
    return [chosen for size in range(len(items) + 1) for chosen in itertools.combinations(items, size)]
