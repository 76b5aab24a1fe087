"""What E[…], P[…], the moments and the quantiles stand for: functions of the plain means that a run estimates."""

from typing import NamedTuple

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.values import Value
from engine.language.distribution import PLANNING, Density, Enclosure, Quantile, Window, kernel, tail, tail_share
from engine.language.sensitivity import Places
from engine.language.system import Variable

_SHIFT = "shift of densities"


class Means:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.places: Places = {}
        self.events: set[int] = set()
        self.centres: dict[int, int] = {}  # each quantity with the named number that its moments are taken about
        self.quantiles: dict[tuple[int, int | None, int], Quantile] = {}
        self.densities: dict[tuple[int, int | None, int], Density] = {}
        self.hidden: dict[str, int] = {}  # the named numbers of those two, with their values before any pilot
        self._inputs: dict[str, Value] = {}

    def statistic(self, word: str, quantities: list[int], event: int | None) -> int:
        apply, first, last = self.graph.apply, quantities[0], quantities[-1]
        if word in ("E", "P"):
            return self.mean(first, event)
        if word == "Density":
            return self._density(first, event, last).node
        if word in ("Quantile", "Median", "ES"):
            return self._quantile(first, event, self.graph.constant(0.5) if word == "Median" else last, word).node
        covariance = self._covariance(first, last, event)
        if word == "Corr":
            variances = (self._covariance(each, each, event) for each in quantities)
            return apply(op.DIVIDE, covariance, apply(op.SQRT, apply(op.MULTIPLY, *variances)))
        return apply(op.SQRT, covariance) if word == "Std" else covariance

    def mean(self, payoff: int, event: int | None = None, order: tuple[Variable, ...] = ()) -> int:
        graph = self.graph
        if event is None:
            return graph.add(op.MEAN, first=self.places.setdefault((payoff, order), len(self.places)))
        return graph.apply(op.DIVIDE, self.mean(self._within(payoff, event), None, order), self._chance(event))

    def _chance(self, event: int) -> int:
        self.events.add(int(self.graph.operations[chance := self.mean(event)].first))
        return chance

    def _within(self, payoff: int, event: int | None) -> int:
        """A choice and not a product, since the payoff may have no value outside the event."""
        return payoff if event is None else self.graph.apply(op.SELECT, event, payoff, self.graph.constant(0))

    def _covariance(self, first: int, second: int, event: int | None) -> int:
        apply, pair = self.graph.apply, sorted((first, second))
        for each in pair:
            if each not in self.centres:
                self.centres[each] = self.graph.named(f"centre {len(self.centres)}")
        product = apply(op.MULTIPLY, *(apply(op.SUBTRACT, each, self.centres[each]) for each in pair))
        offsets = (apply(op.SUBTRACT, self.mean(each, event), self.centres[each]) for each in pair)
        return apply(op.SUBTRACT, self.mean(product, event), apply(op.MULTIPLY, *offsets))

    def _number(self, name: str, default: float = 0.0) -> Value:
        if name not in self._inputs:
            self._inputs[name] = Value(self.graph, self.graph.named(name))
            self.hidden[name] = self.graph.constant(default)
        return self._inputs[name]

    def _value(self, payoff: Value, event: int | None = None, order: tuple[Variable, ...] = ()) -> Value:
        return Value(self.graph, self.mean(payoff.node, event, order))

    def _quantile(self, quantity: int, event: int | None, level: int, word: str) -> Value:
        """A shortfall takes the enclosure of the quantile at its level."""
        key, x, p = (quantity, event, level), Value(self.graph, quantity), Value(self.graph, level)
        label = f"of quantile {[*self.quantiles, key].index(key)}"
        names = Enclosure(*(f"{field} {label}" for field in Enclosure._fields))
        own, slack = Enclosure(*map(self._number, names)), self._number(f"slack {label}")
        tails = [tail(x, p, each) for each in own[:3]]
        payoffs = tuple(self._within(each.node, event) for each in tails)
        self.quantiles[key] = Quantile(*key, names, f"slack {label}", payoffs)
        found = _inverted([self._value(each, event) for each in tails], p, own, self._number(PLANNING))
        if word == "ES":
            return _shortfall(self._value((x - own.middle).max(0), event), p, own, found, slack)
        return own.middle + found.step + slack * found.remainder

    def _density(self, quantity: int, event: int | None, place: int) -> Value:
        """Both forms stand here. The means of the one that is not taken fold to 0, and cost nothing."""
        key, x, y = (quantity, event, place), Value(self.graph, quantity), Value(self.graph, place)
        label = f"of density {[*self.densities, key].index(key)}"
        names = Window(*(f"{field} {label}" for field in Window._fields))
        width, is_upper = self._number(names.width, 1.0), self._number(names.is_upper)
        has_window, moved = width.like(0).below(width), y + self._number(_SHIFT)
        chance = is_upper.choose(-moved.below(x), x.apply(op.LESS_EQUAL, moved))
        forms = chance, *(kernel(((x - y) / each).clamp(-1, 1), each) for each in (width, width * 2))
        chance, near, wide = (Value(self.graph, self._within(each.node, event)) for each in forms)
        near, wide = has_window.choose(near, 0), has_window.choose(wide, 0)
        self.densities[key] = Density(*key, names, f"slack {label}", near.node)
        windowed = self._value(near)
        windowed += self._number(f"slack {label}") * (self._value(wide) - windowed)
        found = has_window.choose(windowed, self._value(has_window.choose(0, chance), order=(_SHIFT,)))
        return found if event is None else found / Value(self.graph, self._chance(event))


class _Inverted(NamedTuple):
    """From the middle of an enclosure to the quantile."""

    step: Value
    remainder: Value
    excess: Value  # F − p at the middle


def _inverted(tails: list[Value], level: Value, own: Enclosure[Value], planning: Value) -> _Inverted:
    """By the parabola through F at the three values. The remainder allows for a kink where that has its bend."""
    share, width = tail_share(level), (own.high - own.low) / 2
    low, middle, high = (level.like(0.5).below(level).choose(share - each, each - share) for each in tails)
    is_smooth, rise = width.like(0).below(own.slope), (high - low) / 2
    is_measured = is_smooth * rise.like(0).below(rise) * (1 - planning)
    rise = is_measured.choose(rise, is_smooth.choose(own.slope * width, 1))
    bend, move = is_measured.choose(((high + low) / 2 - middle) / rise, 0), is_smooth.choose(-middle / rise, 0)
    size = abs(move)
    unsure = size * (1 + size) * (abs(bend) + own.unevenness + (rise / share).apply(op.POWER, 2))
    return _Inverted(width * move * (1 - bend * move), width * unsure + own.grain, middle)


def _shortfall(beyond: Value, level: Value, own: Enclosure[Value], found: _Inverted, slack: Value) -> Value:
    """From the mean excess `beyond` the middle. Rockafellar and Uryasev (2002) show that this holds at atoms too."""
    remainder = (abs(found.excess) + own.slope * own.grain) * found.remainder
    return own.middle + (beyond + found.excess * found.step / 2 + slack * remainder) / (1 - level)
