"""All that a path carries from step to step, as values on one graph. Other modules add to it, and path.py builds
its programs.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.values import Value, constant, coordinate, nodes_of, replaced, values_of
from engine.language.equation import Equation

Point = list[Value]  # one for each coordinate
Columns = dict[int, dict[int, Value]]  # a matrix's entries that are not 0, by column and then by row
NORMAL, UNIFORM, EXPONENTIAL = -2.0, -1.0, 1.0  # laws of what a step draws. Any other is a gamma law's shape.


class Scheme(NamedTuple):
    """A time step. Its values read the rows x, h and then its `inputs`."""

    ends: Point
    inputs: int
    columns: Columns  # of σ, by input. With none, nothing is taken to happen between two steps.
    covariance: np.ndarray  # of the inputs, over h
    lead: float  # how far into the step its clock stands, as a share of h


class State(NamedTuple):
    """A row's first value, and its next one on a fine path and on a coarse one."""

    start: int
    fine: int
    coarse: int


class Stretch(NamedTuple):
    """A step, or the part of one before or after a jump. A jump itself has no length."""

    before: Point
    after: Point
    h: Value
    left: Value  # the time left at its start


class Process:
    """A row of the kernel's table is a COORDINATE of the graph. The coordinates, h and the inputs come first."""

    def __init__(self, equation: Equation, scheme: Scheme) -> None:
        self.equation, self.scheme, self.graph = equation, scheme, Graph()
        self.rows: dict[Hashable, int] = {}
        self.state: dict[int, State] = {}
        self.kept: dict[int, tuple[float, int]] = {}  # each with its date, and the value that it keeps
        self.gaps: dict[int, int] = {}  # for an input: on a coarse path, the first fine step's less the second's
        self.variates: dict[Value, float] = {}  # more inputs, each with its law
        self.survivals: set[int] = set()  # rows that stay 0 once a path has stopped
        self.pool: list[bool] = []  # whether each number that is drawn before a path starts is uniform, or else normal
        self.streams: list[bool] = []  # the same, for those that each jump takes
        self.least_steps = 1.0
        self._rows = [self.row(("x", i)) for i in range(equation.dim)]
        self.h, self.left = self.row("h"), Value(self.graph, self.graph.add(op.TIME_LEFT))
        self.w = [self.input(("w", j)) for j in range(scheme.inputs)]
        self._draws: dict[int, int] = {}
        self.start, self.zero = self.copy(equation.start), constant(self.graph, 0)
        # A coordinate that never moves needs no row.
        self.x = self._rows[: equation.moving] + self.start[equation.moving :]
        self.stretches: list[Stretch] = []

    def row(self, key: Hashable) -> Value:
        if key not in self.rows:
            self.rows[key] = coordinate(self.graph, len(self.rows)).node
        return Value(self.graph, self.rows[key])

    def input(self, key: Hashable) -> Value:
        self.gaps[self.row(key).node] = self.row(("gap", key)).node
        return self.row(key)

    def variate(self, law: float) -> Value:
        """One that each step draws afresh."""
        self.variates[drawn := self.input(("variate", len(self.variates)))] = law
        return drawn

    def gap(self, of: Value) -> Value:
        return self.zero if of.is_zero else Value(self.graph, self.gaps[of.node])

    def draw(self, uniform: bool) -> Value:
        self.pool.append(uniform)
        return self.row(("pool", len(self.pool) - 1))

    def carry(self, row: Value, start: Value, fine: Value, coarse: Value | None = None) -> None:
        self.state[row.node] = State(start.node, fine.node, (coarse or fine).node)

    def copy(self, values: Sequence[int], draws: dict[int, int] | None = None) -> list[Value]:
        """The equation's values in the present state. A draw that is not among the `draws` is made once a path."""
        source = self.equation.graph

        def leaf(value: int, inner: list[int]) -> int | None:
            code, _, first, second = source.operations[value]
            if draws and value in draws:
                return draws[value]
            if code == op.DRAW and value not in self._draws:
                self._draws[value] = self.draw(bool(second)).node
            return self.x[int(first)].node if code == op.COORDINATE else self._draws.get(value)

        return values_of(self.graph, self.graph.rewrite(source, values, leaf))

    def from_scheme(self, values: Sequence[Value], x: Point, h: Value, w: Point, left: Value) -> list[Value]:
        source, inputs = self.scheme.ends[0].graph, [*x, h, *w]

        def leaf(value: int, inner: list[int]) -> int | None:
            code, _, first, _ = source.operations[value]
            return inputs[int(first)].node if code == op.COORDINATE else left.node if code == op.TIME_LEFT else None

        return values_of(self.graph, self.graph.rewrite(source, nodes_of(values), leaf))

    def at(self, values: Sequence[Value], x: Point, left: Value | float, held: Iterable[Value] = ()) -> list[Value]:
        """Values in the present state and time, at another. The `held` parts stay as they are."""
        moved = dict(zip(self.x[: self.equation.moving], x, strict=False))
        return replaced(values, {**moved, **{part: part for part in held}, self.left: left})

    def at_first(self, value: Value) -> Value:
        return self.at([value], self.start, self.equation.horizon)[0]

    def number(self, value: Value, left: float) -> float | None:
        """At the problem's own numbers and start. None if it is random."""
        (there,) = self.at([value], self.start, left)
        return there.replaced(dict.fromkeys(there.parts(op.NAMED), 0)).number

    @property
    def step_start(self) -> Value:
        """The time left."""
        return self.left + self.h * self.scheme.lead

    def carry_coordinates(self, ends: Point) -> None:
        for row, start, end in list(zip(self._rows, self.start, ends, strict=True))[: self.equation.moving]:
            self.carry(row, start, end)


def either(condition: Value, taken: Point, otherwise: Point) -> Point:
    return [a if a == b else condition.choose(a, b) for a, b in zip(taken, otherwise, strict=True)]
