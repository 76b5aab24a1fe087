"""Extremes and barriers as more state. Between two steps, a watched quantity is taken to be a Brownian bridge.

A coarse path gets a midpoint from the fine path's noise, and does so for both orders of that noise (Giles, Improved
multilevel Monte Carlo convergence using the Milstein scheme, 2008). Averaged over the midpoint, that is exactly what
it would score as a fine path. Where no such identity holds, a watch is not `bridged`, and both paths score alike.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.comparisons import OUT_OF_REACH, Barrier, barriers_of, switches_in_time, threshold_of
from engine.graph.derivative import slopes_along
from engine.graph.growth import STEPWISE
from engine.graph.values import Value, dot
from engine.programs import bridge
from engine.programs.bridge import Pair
from engine.programs.process import EXPONENTIAL, Point, Process, Stretch, either

_REACH = 4  # a step's deviations, beyond which a barrier is too far to matter for where σ is taken
_LAST_MOMENT = 1e-10  # of the horizon. What switches within it has no knot.
_MOST_STEPS = 2048  # that two barriers may demand by lying close together

# How a row depends on a watched value: with kinks, with jumps, or as a payment at a hit.
KINKED, ABRUPT, PAID = range(3)


class Hit(NamedTuple):
    """One way for a path to hit in a stretch, if it has not before. The ways exclude one another."""

    chance: Value
    place: Callable[[], tuple[Point, Value]]  # the state and the time left, which only a payment needs


class Chance(NamedTuple):
    """A row that holds the chance of surviving a barrier, towards which some noise drives the path."""

    row: int
    distance: Value
    bridged: bool


class Loadings(NamedTuple):
    """Of a quantity, in the present state."""

    by_input: list[Value]
    variance: Value  # over h
    shared: Point  # each coordinate's covariance with it


class Watcher:
    def __init__(self, process: Process) -> None:
        self.process, self.zero = process, process.zero
        self.watched: list[tuple[int, int, Value]] = []  # rows, each with how it depends on what
        self.chances: list[Chance] = []
        self.loadings = cache(self._loadings)  # which the barriers of a sweep share
        self._hits: dict[tuple[frozenset[Barrier], int], list[list[Hit]]] = {}

    @cached_property
    def columns(self) -> list[dict[int, Value]]:
        """How each input moves the coordinates now."""
        process, found = self.process, []
        for column in process.scheme.columns.values():
            entries = process.from_scheme(list(column.values()), process.x, process.h, process.w, process.left)
            found.append(dict(zip(column, entries, strict=True)))
        return found

    def _loadings(self, quantity: Value) -> Loadings:
        loadings = [slopes_along([quantity], column.get)[0] for column in self.columns]
        mixed = [dot(loadings, row, self.zero) for row in self.process.scheme.covariance]
        variance, shared = dot(loadings, mixed, self.zero).clamp(0, math.inf), [self.zero] * len(self.process.x)
        for column, share in zip(self.columns, mixed, strict=True):
            for i, entry in column.items():
                shared[i] += entry * share
        return Loadings(loadings, variance, shared)

    def is_noisy(self, quantity: Value) -> bool:
        return not self.loadings(quantity).variance.is_zero

    def bulge(self, loadings: list[Value]) -> Value:
        """Twice the height of a coarse path's midpoint above its chord."""
        return dot(loadings, map(self.process.gap, self.process.w[: len(loadings)]), self.zero)

    def starts_flat(self) -> bool:
        """Whether a noise moves some watched quantity, but not at the start."""
        rates = (self.loadings(value).variance for _, kind, value in self.watched if kind == KINKED)
        return any(not rate.is_zero and self.process.number(rate, self.process.equation.horizon) == 0 for rate in rates)

    def _moved(self, quantity: Value, x: Point, left: Value, by: Value) -> Point:
        """The likeliest point at which the quantity is greater `by` this much."""
        _, variance, shared = self.loadings(quantity)
        variance, *shared = self.process.at([variance, *shared], x, left)
        box = self.process.equation.box[:, :, 0].T
        return [
            each if (move := by * rate.over(variance)).is_zero else (each + move).clamp(*ends)
            for each, rate, ends in zip(x, shared, box, strict=True)
        ]

    def held(self, value: Value) -> list[Value]:
        """Its parts that switch at some time. They do so on a knot, so a whole step takes them from its middle."""
        process, soon = self.process, _LAST_MOMENT * self.process.equation.horizon
        parts = switches_in_time(value) if process.scheme.lead else []
        return [part for part in parts if process.number(part, 0.0) == process.number(part, soon)]

    def _ends(self, value: Value, stretch: Stretch) -> Pair:
        ends, held = ((stretch.before, stretch.left), (stretch.after, stretch.left - stretch.h)), self.held(value)
        start, end = (self.process.at([value], x, left, held)[0] for x, left in ends)
        return start, end

    def _bridge(self, quantity: Value, stretch: Stretch, towards: Value | None = None) -> Pair:
        """Its variance, and how far a coarse path's midpoint lies above its chord.

        Both take σ at one point, or the levels would not add up. That point is half way `towards` a barrier, which
        removes most of the error of taking σ as constant.
        """
        process, (loadings, rate, _) = self.process, self.loadings(quantity)
        x, left = _between(stretch, 0.5), stretch.left - stretch.h / 2
        if towards is not None and not (variance := process.at([rate], x, left)[0] * stretch.h).is_zero:
            reach = variance.sqrt() * _REACH
            x = self._moved(quantity, x, left, towards.min(reach).max(-reach) / 2)
        rate, *loadings = process.at([rate, *loadings], x, left)
        return rate * stretch.h, self.zero if stretch.h.is_zero else self.bulge(loadings) / 2

    def highest(self, quantity: Value, bridged: bool) -> list[Value]:
        """Its row for each order of the noise."""
        process = self.process
        rows = [process.row(("highest", quantity, bridged, order)) for order in range(1 + bridged)]
        if rows[0].node in process.state:
            return rows
        self.watched.append((rows[0].node, KINKED, quantity))
        drawn = process.variate(EXPONENTIAL) if self.is_noisy(quantity) else self.zero
        fine, coarse, gap = rows[0], list(rows), process.gap(drawn)
        for stretch in process.stretches:
            ends, (variance, bulge) = self._ends(quantity, stretch), self._bridge(quantity, stretch)
            fine = fine.max(bridge.highest(ends, variance, drawn))
            for order, sign in enumerate((1, -1) if bridged else ()):
                middle = (ends[0] + ends[1]) / 2 + bulge * sign
                for half, own in (((ends[0], middle), drawn + gap * sign), ((middle, ends[1]), drawn - gap * sign)):
                    coarse[order] = coarse[order].max(bridge.highest(half, variance / 2, own / 2))
            if not bridged:  # twice the smaller of two exponentials is one too
                coarse[0] = coarse[0].max(bridge.highest(ends, variance, drawn - abs(gap)))
        ceiling = self._ceiling(quantity)
        for row, each in zip(rows, coarse, strict=True):
            process.carry(row, process.at_first(quantity), *(own.clamp(-math.inf, ceiling) for own in (fine, each)))
        return rows

    def _ceiling(self, quantity: Value) -> float:
        """Its value on a wall that it cannot pass. A bridge does not know of walls."""
        side, state, threshold = threshold_of(quantity)
        for i, at, inward, *_ in self.process.equation.walls:
            if (self.process.x[i], -inward) == (state, side) and threshold.number is not None:
                return quantity.replaced({state: at}).number or 0.0
        return math.inf

    def barriers(self, condition: Value) -> frozenset[Barrier]:
        """One that lies beyond an edge is moved out of reach, since a bridge does not know of edges."""
        process, found = self.process, set()
        for each in barriers_of(condition):
            if (level := each.threshold.number) is not None and each.quantity in process.x:
                edge = process.equation.box[int(each.side > 0), process.x.index(each.quantity), 0]
                if (level - edge) * each.side > 0 or (level == edge and each.strict):
                    each = each._replace(threshold=self.zero + each.side * OUT_OF_REACH)
            found.add(each)
        return frozenset(found)

    def can_bridge(self, barriers: frozenset[Barrier]) -> bool:
        """One barrier, or one on each side of a quantity. Those must lie apart by more than a step."""
        groups, process = _grouped(barriers), self.process
        if len(groups) > 1 or process.equation.jumps or not process.scheme.columns:
            return False
        times = np.linspace(0, process.equation.horizon, 17).tolist()
        (sides,) = groups.values()
        for side in (1, -1):  # the nearest of several must be a straight line too
            thresholds = [each.threshold for each in barriers if each.side == side]
            if len(thresholds) > 1 and any(each.has(op.TIME_LEFT) for each in thresholds):
                return False
        if len(sides) == 1:
            return True
        one, other = sides
        width, rate = (one.threshold - other.threshold) * one.side, self.loadings(one.quantity).variance
        steps = rate * (2 * bridge.WIDEST_STEP * times[-1]) / (width * width.clamp(0, math.inf))
        needs = [process.number(steps, left) for left in times]
        if not all(each is not None and 0 <= each <= _MOST_STEPS for each in needs):
            return False
        process.least_steps = max(process.least_steps, *filter(None, needs), 1)
        return True

    def hits(self, barriers: frozenset[Barrier], bulge: int) -> list[list[Hit]]:
        """Each list is for paths that survive those before. A `bulge` of ±1 is a coarse path's order."""
        if (barriers, bulge) not in self._hits:
            groups = _grouped(barriers).values()
            self._hits[barriers, bulge] = [
                list(self._within(sides, each, bulge)) for each in self.process.stretches for sides in groups
            ]
        return self._hits[barriers, bulge]

    def first_hit(self, barriers: frozenset[Barrier], stretch: Stretch, uniform: Value) -> tuple[Value, Point, Value]:
        """Whether any is hit in this stretch, and the state and the time left then. The path may start beyond one."""
        hits = [list(self._within(sides, stretch, 0, True)) for sides in _grouped(barriers).values()]
        (first, chance), *others = _shares(self.zero + 1, hits)
        x, left = first.place()
        for hit, share in others:
            is_earlier, (own, when) = uniform.apply(op.LESS_EQUAL, chance), hit.place()
            x, left, chance = either(is_earlier, x, own), is_earlier.choose(left, when), chance + share
        return uniform.below(chance), x, left

    def _within(self, sides: list[Barrier], stretch: Stretch, bulge: int, may_be_beyond: bool = False) -> Iterator[Hit]:
        quantity, strict = sides[0].quantity, all(each.strict for each in sides)
        distances = [self._ends(each.distance, stretch) for each in sides]
        middles = [(start + end) / 2 for start, end in distances]
        towards = [middle * each.side for middle, each in zip(middles, sides, strict=True)]
        nearest = towards[0] if len(sides) == 1 else middles[0].below(middles[1]).choose(*towards)
        variance, above = self._bridge(quantity, stretch, nearest)

        def chances(ends: list[Pair], variance: Value) -> list[Value]:
            if len(ends) > 1:
                return list(bridge.first_hit_chances(ends[0], ends[1], variance, strict))
            return [bridge.hit_chance(ends[0], variance, strict)]

        found = chances(distances, variance)
        if bulge:
            middles = [middle - above * (bulge * each.side) for middle, each in zip(middles, sides, strict=True)]
            early = chances([(ends[0], middle) for ends, middle in zip(distances, middles, strict=True)], variance / 2)
            late = chances([(middle, ends[1]) for ends, middle in zip(distances, middles, strict=True)], variance / 2)
            found = [first + (1 - sum(early, self.zero)) * second for first, second in zip(early, late, strict=True)]
        for barrier, chance, ends in zip(sides, found, distances, strict=True):
            yield Hit(chance, partial(self._place_of_hit, barrier, stretch, ends, not variance.is_zero, may_be_beyond))

    def _place_of_hit(
        self, barrier: Barrier, stretch: Stretch, distances: Pair, is_noisy: bool, may_be_beyond: bool
    ) -> tuple[Point, Value]:
        if stretch.h.is_zero:
            return stretch.after, stretch.left
        (start, end), quantity, held = distances, barrier.quantity, self.held(barrier.distance)
        share = start.like(0.5) if is_noisy else start.over(start - end).clamp(0, 1)
        left, x = stretch.left - stretch.h * share, _between(stretch, share)
        threshold, now = self.process.at([barrier.threshold, quantity], x, left, held)
        x = self._moved(quantity, x, left, threshold - now)
        x = [threshold if own == quantity else each for own, each in zip(self.process.x, x, strict=True)]
        if not (held or may_be_beyond):
            return x, left
        is_beyond = start.below(0)  # a barrier that has just moved may find the path there
        return either(is_beyond, stretch.before, x), is_beyond.choose(stretch.left, left)

    def _orders(self, barriers: frozenset[Barrier], bridged: bool) -> list[tuple[list[list[Hit]], list[list[Hit]]]]:
        return [(self.hits(barriers, 0), self.hits(barriers, bulge)) for bulge in ((1, -1) if bridged else (0,))]

    def _safe_at_first(self, barriers: frozenset[Barrier]) -> Value:
        safe = self.zero + 1
        for each in sorted(barriers, key=_order):
            safe *= self.zero.apply(op.LESS_EQUAL if each.strict else op.LESS, self.process.at_first(each.distance))
        return safe

    def survival(self, barriers: frozenset[Barrier], bridged: bool) -> list[Value]:
        """The chance that none has been hit, for each order of the noise."""
        rows = [self.process.row(("survival", barriers, bridged, order)) for order in range(1 + bridged)]
        self.process.survivals.update(row.node for row in rows)
        for each in barriers:
            is_smooth = self.is_noisy(each.quantity) and not each.quantity.has(*STEPWISE)
            self.watched.append((rows[0].node, KINKED if is_smooth else ABRUPT, each.distance))
            if self.is_noisy(each.quantity):
                self.chances.append(Chance(rows[0].node, each.distance, bridged))
        for row, (fine, coarse) in zip(rows, self._orders(barriers, bridged), strict=True):
            self.process.carry(row, self._safe_at_first(barriers), _alive(rows[0], fine)[-1], _alive(row, coarse)[-1])
        return rows

    def paid_at_hit(self, barriers: frozenset[Barrier], bridged: bool, payment: Value) -> list[Value]:
        """The mean of a value at the first hit, or 0 if there is none yet."""
        process, survival = self.process, self.survival(barriers, bridged)
        rows = [process.row(("paid", barriers, bridged, payment, order)) for order in range(1 + bridged)]

        def gain(alive: Value, hits: list[list[Hit]]) -> Value:
            parts = [(chance, process.at([payment], *hit.place())[0]) for hit, chance in _shares(alive, hits)]
            self.watched += [(rows[0].node, PAID, paid) for _, paid in parts if paid.has(op.COORDINATE, op.TIME_LEFT)]
            return sum((chance.choose(chance * paid, 0) for chance, paid in parts), self.zero)

        at_once = process.at_first(payment)
        start = self._safe_at_first(barriers).choose(0, at_once)
        self.watched += [(rows[0].node, kind, each) for kind, each in self._first_leaps(barriers, payment, at_once)]
        for row, alive, (fine, coarse) in zip(rows, survival, self._orders(barriers, bridged), strict=True):
            process.carry(row, start, rows[0] + gain(survival[0], fine), row + gain(alive, coarse))
        return rows

    def _first_leaps(self, barriers: frozenset[Barrier], payment: Value, at_once: Value) -> list[tuple[int, Value]]:
        """A random start may lie beyond a barrier. What it is paid `at_once` may jump with it, or differ from what a
        start just before the barrier is paid.
        """
        process, horizon = self.process, self.process.equation.horizon
        distances = process.at([each.distance for each in sorted(barriers, key=_order)], process.start, horizon)
        if not (random := [each for each in distances if process.number(each, horizon) is None]):
            return []
        steps, soon = payment.parts(*STEPWISE), horizon * (1 - _LAST_MOMENT)
        leaps = any(process.number(each, horizon) != process.number(each, soon) for each in steps)
        return [(PAID, at_once), *((ABRUPT, each) for each in random if leaps)]

    def sampled(self, barriers: frozenset[Barrier], value: Value) -> Pair:
        """Whether any has been hit, and the value at the first hit.

        Each barrier is sampled alone, so that passages which share one come at the same moment.
        """
        happened, left, then = self.zero, self.zero, value
        for each in sorted(barriers, key=_order):
            (came, own), when = self._sampled(each, value), self._sampled(each, self.process.left)[1]
            if happened.is_zero:
                happened, left, then = came, when, own
            else:
                is_first = came * happened.choose(left.below(when), 1)
                left, then, happened = is_first.choose(when, left), is_first.choose(own, then), happened.max(came)
        return happened, then

    def _sampled(self, barrier: Barrier, value: Value) -> Pair:
        """It is hit once the survival chance falls below a uniform, which the barriers behind it share."""
        process, barriers, key = self.process, frozenset([barrier]), ("uniform", barrier.quantity, barrier.side)
        if key not in process.rows:  # with no bridge every chance is 0 or 1, and Euler's kernel makes no such draws
            process.rows[key] = (process.draw(True) if process.scheme.columns else self.zero + 0.5).node
        (alive,) = self.survival(barriers, False)
        uniform, row = process.row(key), process.row(("stopped", barrier, value))
        self.watched += [(own.node, ABRUPT, alive) for own in (row, alive)]
        kept, remaining = row, alive
        for hit, chance in _shares(alive, self.hits(barriers, 0)):
            kept = remaining.below(uniform).choose(kept, process.at([value], *hit.place())[0])
            remaining -= chance
        process.carry(row, process.at_first(value), kept)
        return alive.below(uniform), row


def _alive(alive: Value, hits: list[list[Hit]]) -> list[Value]:
    """The survival chance before each list of hits, and after the last."""
    found = [alive]
    for ways in hits:
        found.append(found[-1] * (1 - sum((way.chance for way in ways), alive.like(0))))
    return found


def _shares(alive: Value, hits: list[list[Hit]]) -> list[tuple[Hit, Value]]:
    return [(way, before * way.chance) for ways, before in zip(hits, _alive(alive, hits), strict=False) for way in ways]


def _between(stretch: Stretch, share: Value | float) -> Point:
    return [a if a == b else a + (b - a) * share for a, b in zip(stretch.before, stretch.after, strict=True)]


def _order(barrier: Barrier) -> tuple[int, ...]:
    return barrier.quantity.node, -barrier.side, barrier.threshold.node, barrier.strict


def _grouped(barriers: frozenset[Barrier]) -> dict[Value, list[Barrier]]:
    """For each quantity, its nearest barrier on each side."""
    nearest: dict[tuple[Value, int], Barrier] = {}
    for each in sorted(barriers, key=_order):
        other = nearest.setdefault((each.quantity, each.side), each)
        if other != each:
            threshold = other.threshold.apply(op.MIN if each.side > 0 else op.MAX, each.threshold)
            nearest[each.quantity, each.side] = other._replace(threshold=threshold)
    groups: dict[Value, list[Barrier]] = {}
    for (quantity, _), barrier in nearest.items():
        groups.setdefault(quantity, []).append(barrier)
    return groups
