"""Arithmetic on a graph's values, so that a formula in the source reads as it does on paper."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from engine.graph import program as op
from engine.graph.graph import Graph, Operation
from engine.graph.lookup import Lookup


@dataclass(slots=True, unsafe_hash=True)  # never changed, but a frozen one takes twice as long to make
class Value:
    graph: Graph
    node: int

    # What it is made of

    @property
    def operation(self) -> Operation:
        return self.graph.operations[self.node]

    @property
    def operands(self) -> list["Value"]:
        return values_of(self.graph, self.operation.operands)

    @property
    def number(self) -> float | None:
        """If it is a constant."""
        return self.graph.number(self.node)

    @property
    def is_zero(self) -> bool:
        return self.graph.number(self.node) == 0

    def parts(self, *codes: int) -> list["Value"]:
        return values_of(self.graph, self.graph.parts([self.node], *codes))

    def has(self, *codes: int) -> bool:
        return self.graph.has(self.node, *codes)

    def replaced(self, changes: Mapping["Value", "Value | float"]) -> "Value":
        return replaced([self], changes)[0]

    # New values

    def like(self, other: "Value | float") -> "Value":
        return other if isinstance(other, Value) else Value(self.graph, self.graph.constant(other))

    def apply(self, code: int, *others: "Value | float") -> "Value":
        graph = self.graph
        operands = [each.node if isinstance(each, Value) else graph.constant(each) for each in others]
        return Value(graph, graph.apply(code, self.node, *operands))

    def instruction(self, code: int, *others: "Value", numbers: tuple[float, float] = (0.0, 0.0)) -> "Value":
        """An operation that has no value outside a program, or that holds numbers. Nothing is folded."""
        return Value(self.graph, self.graph.add(code, (self.node, *nodes_of(others)), *numbers))

    def __add__(self, other: "Value | float") -> "Value":
        return self.apply(op.ADD, other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self.apply(op.SUBTRACT, other)

    def __rsub__(self, other: float) -> "Value":
        return self.like(other) - self

    def __mul__(self, other: "Value | float") -> "Value":
        """A product with 0 is 0, so the terms that a sparse matrix lacks cost nothing."""
        other = self.like(other)
        return self.like(0) if self.is_zero or other.is_zero else self.apply(op.MULTIPLY, other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self.apply(op.DIVIDE, other) if isinstance(other, Value) else self * (1 / other)

    def __rtruediv__(self, other: float) -> "Value":
        return self.like(other) / self

    def __neg__(self) -> "Value":
        return self * -1

    def __abs__(self) -> "Value":
        return self.apply(op.ABS)

    __radd__, __rmul__ = __add__, __mul__

    def exp(self) -> "Value":
        return self.apply(op.EXP)

    def log(self) -> "Value":
        return self.apply(op.LOG)

    def sqrt(self) -> "Value":
        return self.apply(op.SQRT)

    def over(self, other: "Value | float") -> "Value":
        """0 where the other is 0."""
        return self if self.is_zero else self.apply(op.QUOTIENT, other)

    def min(self, other: "Value | float") -> "Value":
        return self.apply(op.MIN, other)

    def max(self, other: "Value | float") -> "Value":
        return self.apply(op.MAX, other)

    def clamp(self, low: float, high: float) -> "Value":
        raised = self.max(low) if math.isfinite(low) else self
        return raised.min(high) if math.isfinite(high) else raised

    def below(self, other: "Value | float") -> "Value":
        return self.apply(op.LESS, other)

    def above(self, other: "Value | float") -> "Value":
        return self.like(other).below(self)

    def equals(self, other: "Value | float") -> "Value":
        return self.apply(op.EQUAL, other)

    def choose(self, taken: "Value | float", otherwise: "Value | float") -> "Value":
        return self.apply(op.SELECT, taken, otherwise)

    def if_known(self, taken: "Value | float") -> "Value":
        """0 where this one is NaN."""
        return self.apply(op.GATE, self, taken)


def coordinate(graph: Graph, i: int) -> Value:
    return Value(graph, graph.add(op.COORDINATE, first=i))


def constant(graph: Graph, number: float) -> Value:
    return Value(graph, graph.constant(number))


def values_of(graph: Graph, nodes: Iterable[int]) -> list[Value]:
    return [Value(graph, node) for node in nodes]


def nodes_of(values: Iterable[Value]) -> list[int]:
    return [each.node for each in values]


def replaced(values: Sequence[Value], changes: Mapping[Value, Value | float]) -> list[Value]:
    if not values:
        return []
    graph, nodes = values[0].graph, {old.node: old.like(new).node for old, new in changes.items()}
    return values_of(graph, graph.replaced(nodes_of(values), nodes))


def moved_to(values: Sequence[Value], point: Sequence[Value]) -> list[Value]:
    """On the point's graph, with its entries for the coordinates."""
    graph = point[0].graph
    return values_of(graph, graph.copy_in(values[0].graph, nodes_of(values), nodes_of(point))) if values else []


def looked_up(table: Lookup, *at: Value) -> Value:
    return Value(at[0].graph, at[0].graph.look_up(table, *nodes_of(at)))


def dot(values: Iterable[Value], factors: Iterable[Value | float], zero: Value) -> Value:
    return sum((value * factor for value, factor in zip(values, factors, strict=True)), zero)
