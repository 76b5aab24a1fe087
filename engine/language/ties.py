"""A quantity with no Brownian noise can land exactly on a level. Rounding must not decide on which side it lies:
three jumps of 0.1 make 0.3, and no more.
"""

from collections import defaultdict

from engine.graph import program as op
from engine.graph.comparisons import threshold_of
from engine.graph.growth import KINKS, STEPWISE
from engine.graph.values import Value, constant, coordinate, nodes_of, values_of
from engine.language.sde import Jump, Sde

_TIED = 1e-11  # of the numbers that are compared
_CANCELLED = 1e-9  # of a jump to 0. The state still has the rounding of larger values that it took before.
_LEAVES = (op.COORDINATE, op.TIME, op.TIME_LEFT)


class Ties:
    def __init__(self, sde: Sde, horizon: float) -> None:
        self.sde, self.graph, self.horizon = sde, sde.graph, horizon
        self.zero = constant(self.graph, 0)

    def exact(self, values: list[int]) -> list[int]:
        return self.graph.rewrite(self.graph, values, self._tolerant) if self.graph.parts(values, *STEPWISE) else values

    def exact_jumps(self) -> list[Jump]:
        return [
            Jump(self._rate(*self.exact([rate])), [self._size(*each) for each in enumerate(self.exact(sizes))])
            for rate, sizes in self.sde.jumps
        ]

    def _tolerant(self, value: int, inner: list[int]) -> int | None:
        graph, code = self.graph, self.graph.operations[value].code
        if code not in STEPWISE or not self.has_atoms(inner):
            return None
        operands = values_of(graph, inner)
        if code in (op.FLOOR, op.STEPS):
            raised = nodes_of(each + self._rounding(each, each) for each in operands)
            table = graph.operations[value].first
            return graph.apply(code, *raised) if code == op.FLOOR else graph.look_up(table, *raised)
        side, quantity, threshold = threshold_of(operands[1] - operands[0])
        rounding = self._rounding(quantity, threshold)
        low, high = threshold - rounding, threshold + rounding
        if code == op.EQUAL:
            return (low.apply(op.LESS_EQUAL, quantity) * quantity.apply(op.LESS_EQUAL, high)).node
        level = high if (code == op.LESS) == (side > 0) else low
        return (level.apply(code, quantity) if side > 0 else quantity.apply(code, level)).node

    def _rate(self, rate: int) -> int:
        """One that comes to 0, as 1 − X does after ten jumps of 0.1, must not be negative."""
        own = Value(self.graph, rate)
        if not self.has_atoms([rate]) or (rounding := self._rounding(own, self.zero)).is_zero:
            return rate
        return abs(own).below(rounding).choose(0, own).node

    def _size(self, i: int, size: int) -> int:
        """A jump to 0 lands exactly there. That would hide the state from a derivative that moves it."""
        graph, sde = self.graph, self.sde
        x, own = coordinate(graph, i), Value(graph, size)
        parts = [sde.start[i], *(sizes[i] for _, sizes in sde.jumps)]
        is_whole = all((number := graph.number(each)) is not None and number.is_integer() for each in parts)
        if (is_whole and not sde.resets_of([i])) or own == self.zero or sde.sigma[i] or sde.drift[i] != self.zero.node:
            return size
        if graph.parts(sde.sources([], [i]).formulas, op.NAMED):
            return size
        return abs(x + own).below(abs(own) * _CANCELLED).choose(-x, own).node

    def has_atoms(self, values: list[int]) -> bool:
        """Whether they read no state with a noise, and one that jumps or that no noise reaches, or a drawn choice."""
        graph, sde, seen, todo = self.graph, self.sde, set(values), list(values)
        while todo:
            code, operands, *_ = graph.operations[todo.pop()]
            todo += (new := set(operands[:1] if code == op.STOPPED else operands) - seen)  # a passage time reads none
            seen |= new
        parts = [graph.operations[each] for each in seen]
        if not (read := [int(each.first) for each in parts if each.code == op.COORDINATE]):
            return any(each.code in STEPWISE and graph.parts(each.operands, op.DRAW) for each in parts)
        if any(sde.sigma[i] for i in read):
            return False
        is_reached = any(sde.sigma[i] for i in sde.sources([], read).coordinates)
        return bool(sde.jumps_of(read) or sde.resets_of(read)) or not is_reached

    def _rounding(self, value: Value, near: Value) -> Value:
        """How far rounding may have moved a value that lies `near` a level. Terms that cancel add theirs."""
        graph, cancelled = self.graph, defaultdict[int, Value](lambda: self.zero)
        for part in graph.needed_for([value.node]):
            code, operands, first, second = graph.operations[part]
            own, sizes = [cancelled[each] for each in operands], [abs(Value(graph, each)) for each in operands]
            if code == op.COORDINATE and not graph.parts([drift := self.sde.drift[int(first)]], *_LEAVES):
                cancelled[part] = abs(Value(graph, drift)) * self.horizon
            elif code == op.AFFINE:
                cancelled[part] = own[0] * abs(first) + abs(second)
            elif code in (op.ADD, op.SUBTRACT):
                cancelled[part] = own[0] + own[1] + sizes[0]
            elif code == op.MULTIPLY:
                cancelled[part] = own[0] * sizes[1] + own[1] * sizes[0]
            elif code == op.DIVIDE:
                cancelled[part] = own[0].over(sizes[1])
            elif code in KINKS:
                cancelled[part] = sum(own, self.zero)
            elif code in (op.AT, op.STOPPED, op.HIGHEST):
                later = values_of(graph, operands[1:])
                cancelled[part] = own[0].instruction(code, *later) if own[0].has(*_LEAVES) else own[0]
        return (cancelled[value.node] + abs(near)) * _TIED
