"""Integrate a payoff's jumps exactly along the lead normal z (Bayer, Ben Hammouda and Tempone, arXiv:2003.05708).

With the other normals held fixed, a condition φ > 0 changes at a root z*, where the payoff jumps by J. The score is

    payoff(z) − J·(1{z > z*} − Φ(−z*))

The second term has mean 0 whatever z* and J are, as long as they do not depend on z. A jump's derivative in θ adds
−J·ϕ(z*)·∂z*/∂θ, and that term is biased if a root is missed.
"""

import math
from typing import NamedTuple

from engine.errors import NoTangentError
from engine.graph import program as op
from engine.graph.derivative import derivatives_by, or_zero
from engine.graph.growth import KINKS, STEPWISE
from engine.graph.thresholds import COMPARISONS, threshold_of
from engine.graph.values import Value
from engine.programs.differentiability import check_tangents
from engine.programs.observing import Observer
from engine.programs.tangents import ALONG_Z, Tangents

NO_ROOT = "the payoff has a condition that no Brownian noise moves"
FARTHEST = 9.0  # root, in standard deviations
MOST_PASSES = 16
_SETTLED, _LONGEST_MOVE = 1e-4, 2.5  # of the secant method. The root is then known to about 1e-9.
_MOST_KINKS = 4  # of one payoff's first derivative. Smoothing the others would only lower its variance.
_GRID = 2.0**40  # points to a standard deviation, on which a search moves
# A root's search starts afresh, or FOLLOWS from where the one before ended. The other two are those of turns.py.
AFRESH, FOLLOWS, ANCHOR, IN_TURN = range(4)


class Root(NamedTuple):
    """A search for where a boundary is crossed."""

    boundary: int
    start: float
    slope: float  # of φ in z, near there
    kind: int = AFRESH


class Boundary(NamedTuple):
    margin: Value  # φ
    quantity: int
    level: float  # what φ takes off the quantity, or off its logarithm
    senses: dict[int, int]  # each comparison that changes there, with 1 if it holds where φ > 0


class Smoothing:
    """For each mean: the `pathwise` payoff or derivative, and by boundary the `terms` that its jumps add."""

    def __init__(self, observer: Observer) -> None:
        self.process, self.graph, self.zero = observer.process, observer.graph, observer.zero
        self.tangents, self.root = Tangents(self.process), self.process.row("root")
        self.boundaries: list[Boundary] = []
        self._places: dict[tuple[int, float], int] = {}
        self._thresholds: dict[int, Value] = {}  # of each comparison
        self._factors: dict[int, set[tuple[Value, Value] | None]] = {}  # the jump and the shift of each density
        self.pathwise: list[Value] = []
        self.terms: list[dict[int, Value]] = []
        self.crossed: list[list[int]] = []  # the boundaries at which each pathwise value jumps
        for payoff, order in zip(observer.payoffs, self.process.equation.orders, strict=True):
            check_tangents(observer, self.tangents, payoff, order)
            jumps, terms = self._boundaries_of(payoff), dict[int, Value]()
            if order and self._in_state(payoff, op.EQUAL, op.FLOOR):
                raise NoTangentError("the payoff has a rounding or an equality")
            payoff = self._without_kinks(payoff, _MOST_KINKS if len(order) == 1 else None) if order else payoff
            earlier = dict[int, list[int]]()  # the comparisons that gave the terms
            for direction in order:
                terms = {
                    place: self._total_derivative(term, place, direction, self._shift(place, direction, earlier[place]))
                    for place, term in terms.items()
                }
                for place in jumps:
                    if (shift := self._shift(place, direction, jumps[place])) != self.zero:
                        if (slope := self.tangents.of(self.boundaries[place].margin, ALONG_Z)) == self.zero:
                            raise NoTangentError(NO_ROOT)
                        term = self.jump(payoff, place) * normal_density(self.root) * shift / slope.apply(op.ABS)
                        is_density = len(order) == 1 and not self.graph.coordinates([shift.node])
                        self._factors.setdefault(place, set()).add(
                            (self.jump(payoff, place), shift) if is_density else None
                        )
                        terms[place] = terms.get(place, self.zero) + term
                payoff = self.tangents.of(payoff, direction)
                earlier, jumps = jumps | earlier, self._boundaries_of(payoff)
            self.pathwise.append(payoff)
            self.terms.append({place: term for place, term in terms.items() if term != self.zero})
            self.crossed.append(list(jumps))
        for place in {place for terms in self.terms for place in terms}:
            check_tangents(observer, self.tangents, self.boundaries[place].margin, (ALONG_Z,))
        self.tangents.complete()

    def roots_of(self, k: int, roots: tuple[Root, ...]) -> list[Root]:
        """Those that mean k uses."""
        return [root for root in roots if root.boundary in (*self.crossed[k], *self.terms[k])]

    def density_factor(self, place: int) -> Value | None:
        """What multiplies the quantity's density in all the terms of this boundary, if that is its only use, beside
        the `density_shift`.
        """
        factors = self._factors.get(place, set())
        is_only_use = len(factors) == 1 and not any(place in crossed for crossed in self.crossed)
        return own[0] if is_only_use and (own := next(iter(factors))) else None

    def density_shift(self, place: int) -> Value:
        """A constant, which differs between the points if their margins are logarithms."""
        (own,) = self._factors[place]
        assert own
        return own[1]

    def _in_state(self, value: Value, *codes: int) -> list[int]:
        return [part for part in self.graph.parts([value.node], *codes) if self.graph.coordinates([part])]

    def _boundaries_of(self, value: Value) -> dict[int, list[int]]:
        """Each with the comparisons that change there."""
        places: dict[int, list[int]] = {}
        for comparison in self._in_state(value, *COMPARISONS):
            low, high = map(self.process.value, self.graph.operations[comparison].operands)
            side, quantity, threshold = threshold_of(self.graph, (high - low).node)
            key = quantity, float(f"{self.process.number(threshold, 0.0):.12g}")
            if key not in self._places:
                self._places[key] = len(self.boundaries)
                self.boundaries.append(self._boundary(quantity, threshold))
            self.boundaries[self._places[key]].senses[comparison] = side
            self._thresholds[comparison] = threshold
            places.setdefault(self._places[key], []).append(comparison)
        return places

    def _boundary(self, quantity: int, threshold: Value) -> Boundary:
        """That of an exponential is taken in its exponent, where it is nearly straight and a search ends sooner."""
        (code, operands, *_), level = self.graph.operations[quantity], self.process.number(threshold, 0.0) or 0.0
        if code == op.EXP and level > 0:
            return Boundary(self.process.value(operands[0]) - threshold.apply(op.LOG), quantity, math.log(level), {})
        return Boundary(self.process.value(quantity) - threshold, quantity, level, {})

    def _without_kinks(self, payoff: Value, most: int | None) -> Value:
        """Written as choices, whose conditions a derivative then shows."""
        graph, value = self.graph, self.process.value
        hidden = graph.needed_for(
            [each for part in graph.parts([payoff.node], *STEPWISE) for each in graph.operations[part].operands]
        )
        kinks = self._in_state(payoff, *KINKS)
        kinks = kinks if most is None else [part for part in kinks if part not in hidden or part == payoff.node][-most:]

        def choice(part: int, inner: list[int]) -> int | None:
            if part not in kinks:
                return None
            (code, _, low, high), (a, *other) = graph.operations[part], map(value, inner)
            if code == op.CLAMP:
                raised = a.below(low).choose(low, a) if low > -math.inf else a
                return (a.like(high).below(a).choose(high, raised) if high < math.inf else raised).node
            if code == op.ABS:
                return a.below(0).choose(-a, a).node
            return a.below(other[0]).choose(*((a, other[0]) if code == op.MIN else (other[0], a))).node

        return value(graph.rewrite(graph, [payoff.node], choice)[0])

    def jump(self, value: Value, place: int) -> Value:
        """From where φ < 0 to where φ > 0."""
        senses = self.boundaries[place].senses
        above, below = (
            self.process.value(
                self.graph.replaced(
                    [value.node], {each: self.graph.constant(sense == side) for each, sense in senses.items()}
                )[0]
            )
            for side in (1, -1)
        )
        return self.zero if above == below else above - below

    def _shift(self, place: int, direction: int, comparisons: list[int]) -> Value:
        """Thresholds that share a boundary are equal, but need not move alike, as K and 100 do not at K = 100."""
        thresholds = [self._thresholds[each] for each in comparisons]
        if len({f"{self.process.number(self.tangents.of(each, direction), 0.0):.9g}" for each in thresholds}) > 1:
            raise NoTangentError("two conditions of the payoff meet at just this value, and it moves them apart")
        return self.tangents.of(self._boundary(self.boundaries[place].quantity, thresholds[0]).margin, direction)

    def _total_derivative(self, term: Value, place: int, direction: int, shift: Value) -> Value:
        """The root moves too."""
        boundary, tangents = self.boundaries[place], self.tangents
        if any(self.boundaries[other].quantity != boundary.quantity for other in self._boundaries_of(term)):
            raise NoTangentError("it is a second one, and the payoff has conditions or kinks that meet")
        if self._in_state(term, *KINKS[:3], op.GATE, op.EQUAL)[:1] and self._in_state(boundary.margin, *KINKS):
            raise NoTangentError("it is a second one, and a condition holds a kink")
        own = derivatives_by(self.graph, [term.node], {self.root.node: self.graph.constant(1)}.get)[0]
        along = tangents.of(term, ALONG_Z) + self.process.value(or_zero(self.graph, own))
        return tangents.of(term, direction) - along * shift / tangents.of(boundary.margin, ALONG_Z)


class Search(NamedTuple):
    """The rows of a secant search that keeps a bracket. Its first says whether it must go on."""

    unsettled: Value
    root: Value
    slope: Value
    last_root: Value
    last_margin: Value
    low: Value
    high: Value

    def opening(self, start: Value | float, slope: Value | float) -> "Search":
        first = _on_the_grid(self.root.like(start))
        return Search(*map(self.root.like, (1, first, slope, first, 0, -FARTHEST, FARTHEST)))

    def going_on(self, rise: float) -> "Search":
        """From where it has ended, to where its margin is higher by `rise`."""
        move = (self.root.like(rise) / self.slope).clamp(-_LONGEST_MOVE, _LONGEST_MOVE)
        return self.opening((self.root + move).clamp(-FARTHEST, FARTHEST), self.slope)._replace(
            last_root=self.root, last_margin=self.root.like(-rise)
        )

    def following(self, margin: Value, root: Root) -> "Search":
        """`margin` rises through the root. Where it has no value, the search has gone too far."""
        z, known = self.root, margin.apply(op.GATE, margin, 1)
        margin = known.choose(margin.clamp(-1e100, 1e100), (z - root.start) * abs(root.slope))
        above = z.like(0).below(margin)
        low, high = above.choose(self.low, z), above.choose(z, self.high)
        secant = (margin - self.last_margin).over(z - self.last_root)
        slope = z.apply(op.EQUAL, self.last_root).choose(self.slope, secant).clamp(1e-200, math.inf)
        wanted = (z - (margin / slope).clamp(-_LONGEST_MOVE, _LONGEST_MOVE)).clamp(-FARTHEST, FARTHEST)
        moved = (wanted.below(low) + high.below(wanted)).choose((low + high) / 2, wanted)
        moved = _on_the_grid(moved)
        found = Search(z.like(_SETTLED).below((moved - z).apply(op.ABS)), moved, slope, z, margin, low, high)
        return Search(*(self.unsettled.choose(new, old) for new, old in zip(found, self, strict=True)))

    def corrected(self, margin: Value) -> tuple[Value, Value]:
        """Whether a root was found, and that root after one more step."""
        move = margin / self.slope
        move = move.apply(op.GATE, move, move.clamp(-1, 1)) + 1 - move.apply(op.GATE, move, 1)
        found = move.apply(op.ABS).below(10 * _SETTLED)
        return found, self.root - found.choose(move, 0)

    def is_lost(self, found: Value) -> Value:
        """Whether it found no root, though it stopped short of its limits."""
        return (1 - found) * self.root.apply(op.ABS).below(FARTHEST - _SETTLED)


def _on_the_grid(z: Value) -> Value:
    """A walk's rounding depends on the path's own z. A search must not land so exactly on a jump that this decides
    its side, so it keeps just beside round numbers.
    """
    return ((z * _GRID + 0.5).apply(op.FLOOR) + 0.382) / _GRID


def normal_density(z: Value) -> Value:
    return (z * z / -2).exp() / math.sqrt(2 * math.pi)
