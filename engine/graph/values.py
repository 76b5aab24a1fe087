"""Arithmetic on a graph's values, so that a formula in the source reads as it does on paper."""

import math
from dataclasses import dataclass

from engine.graph import program as op
from engine.graph.graph import Graph


@dataclass(frozen=True)
class Value:
    graph: Graph
    node: int

    def like(self, other: "Value | float") -> "Value":
        return other if isinstance(other, Value) else Value(self.graph, self.graph.constant(other))

    def apply(self, code: int, *others: "Value | float") -> "Value":
        operands = (self.node, *(self.like(other).node for other in others))
        return Value(
            self.graph, self.graph.add(code, operands) if code == op.SKEWED else self.graph.apply(code, *operands)
        )

    def __add__(self, other: "Value | float") -> "Value":
        return self.apply(op.ADD, other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self.apply(op.SUBTRACT, other)

    def __rsub__(self, other: float) -> "Value":
        return self.like(other) - self

    def __mul__(self, other: "Value | float") -> "Value":
        zero = 0 in (self.graph.number(self.node), self.graph.number(self.like(other).node))
        return self.like(0) if zero else self.apply(op.MULTIPLY, other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self.apply(op.DIVIDE, other) if isinstance(other, Value) else self * (1 / other)

    def __neg__(self) -> "Value":
        return self * -1

    __radd__, __rmul__ = __add__, __mul__

    def exp(self) -> "Value":
        return self.apply(op.EXP)

    def sqrt(self) -> "Value":
        return self.apply(op.SQRT)

    def over(self, other: "Value | float") -> "Value":
        """0 where the other is 0."""
        return self.like(0) if self.graph.number(self.node) == 0 else self.apply(op.QUOTIENT, other)

    def below(self, other: "Value | float") -> "Value":
        return self.apply(op.LESS, other)

    def choose(self, taken: "Value | float", otherwise: "Value | float") -> "Value":
        return self.apply(op.SELECT, taken, otherwise)

    def clamp(self, low: float, high: float) -> "Value":
        raised = self.apply(op.MAX, low) if math.isfinite(low) else self
        return raised.apply(op.MIN, high) if math.isfinite(high) else raised
