"""x = x₀·exp(y), for a state whose drift, noise and jumps are all in proportion to it. That is Lamperti's transform of
a price. Its barriers and extremes become those of y, so that a bridge is exact for them.
"""

import math
from dataclasses import replace
from functools import cache

from engine.graph import program as op
from engine.graph.comparisons import COMPARISONS, separated
from engine.graph.graph import Graph
from engine.graph.values import Value, coordinate, nodes_of, values_of
from engine.language.equation import Equation, derived
from engine.language.sde import Jump
from engine.transforms.parts import rebuilt, tied_at_passage

_Own = tuple[Value, dict[int, Value], list[Value]]  # a logarithm's drift before Itô's term, its σ and its jumps


def _over(value: Value, x: Value) -> Value | None:
    """value/x, if x is a factor of each of its terms."""
    found = {x: x.like(1)}
    for part in values_of(x.graph, x.graph.needed_for([value.node])):
        (code, _, first, second), operands = part.operation, part.operands
        known = list(map(found.get, operands))
        if part.is_zero:
            found[part] = part
        elif code == op.AFFINE and known[0] and not second:
            found[part] = known[0] * first
        elif code in (op.MULTIPLY, op.DIVIDE) and known[0]:
            found[part] = known[0].apply(code, operands[1])
        elif code == op.MULTIPLY and known[1]:
            found[part] = known[1] * operands[0]
        elif code in (op.ADD, op.SUBTRACT) and known[0] and known[1]:
            found[part] = known[0].apply(code, known[1])
        elif code == op.SELECT and known[1] and known[2]:
            found[part] = operands[0].choose(known[1], known[2])
    return found.get(value)


def _log1p(share: Value) -> Value | None:
    """None unless its shape shows that it is over −1."""
    (code, _, first, second), operands = share.operation, share.operands
    if code == op.CONSTANT:
        return share.like(math.log1p(first)) if first > -1 else None
    if code == op.AFFINE and first > 0 and second == -1 and operands[0].operation.code == op.EXP:
        return operands[0].operands[0] + math.log(first)
    return operands[0] if code == op.EXPM1 else None


def _own(equation: Equation, graph: Graph, i: int) -> _Own | None:
    sde, x = equation.sde, coordinate(graph, i)
    if not (sde.sigma[i] and equation.x0[i]) or graph.parts([sde.start[i]], op.DRAW) or sde.is_interrupted(i):
        return None
    sigma = {j: own for j, entry in sde.sigma[i].items() if (own := _over(Value(graph, entry), x))}
    if len(sigma) < len(sde.sigma[i]) or i in graph.coordinates(nodes_of(sigma.values())):
        return None
    drift, *shares = (_over(each, x) for each in values_of(graph, [sde.drift[i], *(own[i] for _, own in sde.jumps)]))
    sizes = [share and _log1p(share) for share in shares]
    return (drift, sigma, list(filter(None, sizes))) if drift and all(sizes) else None


@derived
def logarithms_of(equation: Equation) -> tuple[int, ...]:
    """The coordinates that can take it."""
    graph, tied = equation.graph.copy(), tied_at_passage(equation)
    return tuple(i for i in range(equation.moving) if i not in tied and _own(equation, graph, i))


@derived
def in_logarithms(equation: Equation, coordinates: tuple[int, ...]) -> Equation:
    graph, sde = equation.graph.copy(), equation.sde
    start, drift, sigma = list(sde.start), list(sde.drift), list(sde.sigma)
    sizes, covariance = [list(own) for _, own in sde.jumps], sde.mixing @ sde.mixing.T
    for i in coordinates:
        growth, row, leaps = _own(equation, graph, i)  # type: ignore[misc]
        terms = (row[j] * row[k] * covariance[j, k] for j in row for k in row)
        drift[i], sigma[i] = (growth - sum(terms, growth.like(0)) / 2).node, {j: row[j].node for j in row}
        start[i] = Value(graph, start[i]).apply(op.DIVIDE, equation.x0[i]).log().node
        for own, leap in zip(sizes, leaps, strict=True):
            own[i] = leap.node
    jumps = [Jump(rate, own) for (rate, _), own in zip(sde.jumps, sizes, strict=True)]
    edges = tuple(edge for edge in sde.edges if edge.coordinate not in coordinates)
    rewriter = _Rewriter(equation, graph, coordinates)
    changed = sde._replace(graph=graph, start=start, drift=drift, sigma=sigma, jumps=jumps, edges=edges)
    names = (f"log({name}/{equation.x0[i]:g})" if i in coordinates else name for i, name in enumerate(equation.names))
    named = replace(equation, names=tuple(names))
    return rebuilt(named, changed.copied(graph, rewriter.of), rewriter.of(equation.payoffs), equation.varied)


class _Rewriter:
    """Puts x₀·exp(y) for x, and keeps the logarithm of each product of such."""

    def __init__(self, equation: Equation, graph: Graph, coordinates: tuple[int, ...]) -> None:
        self.graph, self.equation, self._log = graph, equation, cache(self._found_log)
        self.starts = {coordinate(graph, i).node: float(equation.x0[i]) for i in coordinates}

    def of(self, values: list[int]) -> list[int]:
        return self.graph.rewrite(self.graph, values, self._rule)

    def _found_log(self, value: Value) -> Value | None:
        """If it is an exponential, or a product of them."""
        (code, _, first, second), operands = value.operation, value.operands
        if code == op.EXP:
            return operands[0]
        if code not in (op.AFFINE, op.MULTIPLY, op.DIVIDE, op.POWER, op.SQRT) or not (own := self._log(operands[0])):
            return None
        if code == op.AFFINE:
            return own + math.log(first) if first > 0 and not second else None
        if code in (op.SQRT, op.POWER):
            power = 0.5 if code == op.SQRT else operands[1].number
            return own * power if power else None
        if code == op.DIVIDE and (divisor := operands[1].number or 0) > 0:
            return own - math.log(divisor)
        other = self._log(operands[1])
        return other and own + other * (1 if code == op.MULTIPLY else -1)

    def _separated(self, value: Value) -> tuple[float, Value, Value] | None:
        """As scale·exp(y) + rest, where only y moves with the state."""
        scale, quantity, rest = separated(value, self._moves)
        return (scale, own, rest) if self._moves(quantity) and (own := self._log(quantity)) else None

    def _moves(self, value: Value) -> bool:
        return any(i < self.equation.moving for i in self.graph.coordinates([value.node]))

    def _compared(self, value: int, inner: list[int]) -> int | None:
        code, operands = self.graph.operations[value].code, values_of(self.graph, inner)
        if code not in COMPARISONS or not (parts := self._separated(operands[1] - operands[0])):
            return None
        scale, y, rest = parts
        threshold = rest.apply(op.DIVIDE, -scale)
        level = self._log(threshold) or threshold.clamp(1e-300, math.inf).log()
        return (level.apply(code, y) if scale > 0 else y.apply(code, level)).node

    def _rule(self, value: int, inner: list[int]) -> int | None:
        graph, code, operands = self.graph, self.graph.operations[value].code, values_of(self.graph, inner)
        if value in self.starts:
            return (Value(graph, value).exp() * self.starts[value]).node
        logs = list(map(self._log, operands))  # from the leaves up, since a long product is too deep for recursion
        if code == op.LOG and (own := logs[0]):
            return own.node
        if code in (op.HIT, op.STOPPED):
            return graph.add(code, (*inner[:-1], *graph.rewrite(graph, inner[-1:], self._compared)))
        if code == op.HIGHEST and (parts := self._separated(operands[0])) and not parts[2].has(op.TIME_LEFT):
            (scale, y, rest), side = parts, math.copysign(1, parts[0])
            return (((y * side).instruction(code) * side).exp() * scale + rest).node
        return None
