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
from engine.graph.comparisons import COMPARISONS, threshold_of
from engine.graph.derivative import slopes_along
from engine.graph.growth import KINKS, STEPWISE, parts_in_x
from engine.graph.values import Value, nodes_of, values_of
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
    quantity: Value
    level: float  # what φ takes off the quantity, or off its logarithm
    senses: dict[Value, int]  # each comparison that changes there, with 1 if it holds where φ > 0


class Smoothing:
    """For each mean: the `pathwise` payoff or derivative, and by boundary the `terms` that its jumps add."""

    def __init__(self, observer: Observer) -> None:
        self.process, self.zero = observer.process, observer.zero
        self.tangents, self.root = Tangents(self.process), self.process.row("root")
        self.boundaries: list[Boundary] = []
        self._places: dict[tuple[Value, float], int] = {}
        self._thresholds: dict[Value, Value] = {}  # of each comparison
        self._factors: dict[int, set[tuple[Value, Value] | None]] = {}  # the jump and the shift of each density
        self.pathwise: list[Value] = []
        self.terms: list[dict[int, Value]] = []
        self.crossed: list[list[int]] = []  # the boundaries at which each pathwise value jumps
        for payoff, order in zip(observer.payoffs, self.process.equation.orders, strict=True):
            check_tangents(observer, self.tangents, payoff, order)
            self._add(payoff, order)
        for place in {place for terms in self.terms for place in terms}:
            check_tangents(observer, self.tangents, self.boundaries[place].margin, (ALONG_Z,))
        self.tangents.complete()

    def _add(self, payoff: Value, order: tuple[int, ...]) -> None:
        jumps, terms = self._boundaries_of(payoff), dict[int, Value]()
        if order and _in_state(payoff, op.EQUAL, op.FLOOR):
            raise NoTangentError("the payoff has a rounding or an equality")
        payoff = _without_kinks(payoff, _MOST_KINKS if len(order) == 1 else None) if order else payoff
        earlier = dict[int, list[Value]]()  # the comparisons that gave the terms
        for direction in order:
            terms = {place: self._total_derivative(terms[place], place, direction, earlier[place]) for place in terms}
            for place, comparisons in jumps.items():
                if not (shift := self._shift(place, direction, comparisons)).is_zero:
                    terms[place] = terms.get(place, self.zero) + self._term(payoff, place, shift, len(order) == 1)
            payoff = self.tangents.of(payoff, direction)
            earlier, jumps = jumps | earlier, self._boundaries_of(payoff)
        self.pathwise.append(payoff)
        self.terms.append({place: term for place, term in terms.items() if not term.is_zero})
        self.crossed.append(list(jumps))

    def _term(self, payoff: Value, place: int, shift: Value, is_first: bool) -> Value:
        """What its jump at this boundary adds to a derivative that shifts φ."""
        if (slope := self.slope(place)).is_zero:
            raise NoTangentError(NO_ROOT)
        jump, is_density = self.jump(payoff, place), is_first and not shift.has(op.COORDINATE)
        self._factors.setdefault(place, set()).add((jump, shift) if is_density else None)
        return jump * normal_density(self.root) * shift / abs(slope)

    def slope(self, place: int) -> Value:
        """Of φ in z."""
        return self.tangents.of(self.boundaries[place].margin, ALONG_Z)

    def roots_of(self, k: int, roots: tuple[Root, ...]) -> list[Root]:
        """Those that mean k uses."""
        return [root for root in roots if root.boundary in (*self.crossed[k], *self.terms[k])]

    def is_density(self, place: int) -> bool:
        """Whether this boundary serves only for its quantity's density, with one factor."""
        factors = self._factors.get(place, set())
        return len(factors) == 1 and None not in factors and not any(place in crossed for crossed in self.crossed)

    def density(self, place: int) -> tuple[Value, Value]:
        """That factor, and a constant, which differs between the points if their margins are logarithms."""
        (own,) = self._factors[place]
        assert own
        return own

    def _boundaries_of(self, value: Value) -> dict[int, list[Value]]:
        """Each with the comparisons that change there."""
        places: dict[int, list[Value]] = {}
        for comparison in _in_state(value, *COMPARISONS):
            low, high = comparison.operands
            side, quantity, threshold = threshold_of(high - low)
            key = quantity, float(f"{self.process.number(threshold, 0.0):.12g}")
            if key not in self._places:
                self._places[key] = len(self.boundaries)
                self.boundaries.append(self._boundary(quantity, threshold))
            self.boundaries[self._places[key]].senses[comparison] = side
            self._thresholds[comparison] = threshold
            places.setdefault(self._places[key], []).append(comparison)
        return places

    def _boundary(self, quantity: Value, threshold: Value) -> Boundary:
        """That of an exponential is taken in its exponent, where it is nearly straight and a search ends sooner."""
        level = self.process.number(threshold, 0.0) or 0.0
        if quantity.operation.code == op.EXP and level > 0:
            return Boundary(quantity.operands[0] - threshold.log(), quantity, math.log(level), {})
        return Boundary(quantity - threshold, quantity, level, {})

    def jump(self, value: Value, place: int) -> Value:
        """From where φ < 0 to where φ > 0."""
        senses = self.boundaries[place].senses
        above, below = (value.replaced({each: sense == side for each, sense in senses.items()}) for side in (1, -1))
        return self.zero if above == below else above - below

    def _shift(self, place: int, direction: int, comparisons: list[Value]) -> Value:
        """Thresholds that share a boundary are equal, but need not move alike, as K and 100 do not at K = 100."""
        thresholds = [self._thresholds[each] for each in comparisons]
        if len({f"{self.process.number(self.tangents.of(each, direction), 0.0):.9g}" for each in thresholds}) > 1:
            raise NoTangentError("two conditions of the payoff meet at just this value, and it moves them apart")
        return self.tangents.of(self._boundary(self.boundaries[place].quantity, thresholds[0]).margin, direction)

    def _total_derivative(self, term: Value, place: int, direction: int, comparisons: list[Value]) -> Value:
        """The root moves too."""
        boundary, tangents, shift = self.boundaries[place], self.tangents, self._shift(place, direction, comparisons)
        if any(self.boundaries[other].quantity != boundary.quantity for other in self._boundaries_of(term)):
            raise NoTangentError("it is a second one, and the payoff has conditions or kinks that meet")
        if _in_state(term, op.CLAMP, op.MIN, op.MAX, op.GATE, op.EQUAL) and _in_state(boundary.margin, *KINKS):
            raise NoTangentError("it is a second one, and a condition holds a kink")
        (own,) = slopes_along([term], {self.root.operation.first: term.like(1)}.get)
        along = tangents.of(term, ALONG_Z) + own
        return tangents.of(term, direction) - along * shift / self.slope(place)


def _in_state(value: Value, *codes: int) -> list[Value]:
    return values_of(value.graph, parts_in_x(value.graph, [value.node], codes))


def _without_kinks(payoff: Value, most: int | None) -> Value:
    """Written as choices, whose conditions a derivative then shows."""
    graph, kinks = payoff.graph, nodes_of(_in_state(payoff, *KINKS))
    hidden = graph.needed_for([each for part in payoff.parts(*STEPWISE) for each in part.operation.operands])
    kinks = kinks if most is None else [part for part in kinks if part not in hidden or part == payoff.node][-most:]

    def choice(part: int, inner: list[int]) -> int | None:
        if part not in kinks:
            return None
        (code, _, low, high), (a, *other) = graph.operations[part], values_of(graph, inner)
        if code == op.CLAMP:
            raised = a.below(low).choose(low, a) if low > -math.inf else a
            return (a.above(high).choose(high, raised) if high < math.inf else raised).node
        if code == op.ABS:
            return a.below(0).choose(-a, a).node
        return a.below(other[0]).choose(*((a, other[0]) if code == op.MIN else (other[0], a))).node

    return Value(graph, graph.rewrite(graph, [payoff.node], choice)[0])


class RootSearch(NamedTuple):
    """The rows of a secant search that keeps a bracket. Its first says whether it must go on."""

    unsettled: Value
    root: Value
    slope: Value
    last_root: Value
    last_margin: Value
    low: Value
    high: Value

    def opening(self, start: Value | float, slope: Value | float) -> "RootSearch":
        first = _on_the_grid(self.root.like(start))
        return RootSearch(*map(self.root.like, (1, first, slope, first, 0, -FARTHEST, FARTHEST)))

    def going_on(self, rise: float) -> "RootSearch":
        """From where it has ended, to where its margin is higher by `rise`."""
        start = (self.root + (rise / self.slope).clamp(-_LONGEST_MOVE, _LONGEST_MOVE)).clamp(-FARTHEST, FARTHEST)
        return self.opening(start, self.slope)._replace(last_root=self.root, last_margin=self.root.like(-rise))

    def following(self, margin: Value, root: Root) -> "RootSearch":
        """`margin` rises through the root. Where it has no value, the search has gone too far."""
        z, known = self.root, margin.if_known(1)
        margin = known.choose(margin.clamp(-1e100, 1e100), (z - root.start) * abs(root.slope))
        above = margin.above(0)
        low, high = above.choose(self.low, z), above.choose(z, self.high)
        secant = (margin - self.last_margin).over(z - self.last_root)
        slope = z.equals(self.last_root).choose(self.slope, secant).clamp(1e-200, math.inf)
        wanted = (z - (margin / slope).clamp(-_LONGEST_MOVE, _LONGEST_MOVE)).clamp(-FARTHEST, FARTHEST)
        moved = _on_the_grid((wanted.below(low) + high.below(wanted)).choose((low + high) / 2, wanted))
        found = RootSearch(abs(moved - z).above(_SETTLED), moved, slope, z, margin, low, high)
        return RootSearch(*map(self.unsettled.choose, found, self))

    def corrected(self, margin: Value) -> tuple[Value, Value]:
        """Whether a root was found, and that root after one more step."""
        move = margin / self.slope
        move = move.if_known(move.clamp(-1, 1)) + 1 - move.if_known(1)
        found = abs(move).below(10 * _SETTLED)
        return found, self.root - found.choose(move, 0)

    def is_lost(self, found: Value) -> Value:
        """Whether it found no root, though it stopped short of its limits."""
        return (1 - found) * abs(self.root).below(FARTHEST - _SETTLED)


def _on_the_grid(z: Value) -> Value:
    """A walk's rounding depends on the path's own z. A search must not land so exactly on a jump that this decides
    its side, so it keeps just beside round numbers.
    """
    return ((z * _GRID + 0.5).apply(op.FLOOR) + 0.382) / _GRID


def normal_density(z: Value) -> Value:
    return (z * z / -2).exp() / math.sqrt(2 * math.pi)
