"""An output as a program in its means, for all the points of a sweep at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.derivative import slopes_along
from engine.graph.graph import Graph, Operation
from engine.graph.program import Program
from engine.graph.values import constant, values_of
from engine.language.distribution import PLANNING
from engine.language.system import OutputValue, Point


class Formula(NamedTuple):
    """The program reads its means and then its numbers, and gives the value and then its gradient in the means."""

    name: str
    program: Program
    means: np.ndarray  # their places among the run's means. These two have a column for each point.
    numbers: np.ndarray
    plain: bool  # it is just one mean
    events: list[int]  # those of its means that are the chance of an event that it is given
    names: list[str]  # of its numbers
    slacks: list[str]  # those among them that add a remainder

    def with_one(self, name: str) -> "Formula":
        """With this number at 1, if it has such a number."""
        return self._replace(numbers=np.where(np.array(self.names, str)[:, None] == name, 1.0, self.numbers))

    @property
    def for_planning(self) -> "Formula":
        return self.with_one(PLANNING)


def formula_of(output: OutputValue, points: Sequence[Point], places: np.ndarray) -> Formula:
    """`places` has a row for each of the system's payoffs."""
    system, graph = points[0].system, Graph()
    means, named = (system.graph.inputs([output.value], code) for code in (op.MEAN, op.NAMED))

    def row(leaf: Operation) -> int:
        place = means.index(int(leaf.first)) if leaf.code == op.MEAN else len(means) + named.index(int(leaf.first))
        return graph.add(op.COORDINATE, first=place)

    def divided(value: int, inner: list[int]) -> int | None:
        """A slope that is infinite, as a root's is at 0, must have no value."""
        return graph.apply(op.DIVIDE, *inner) if graph.operations[value].code == op.QUOTIENT else None

    value, one = graph.rewrite(graph, graph.substitute(system.graph, [output.value], row), divided), constant(graph, 1)
    gradient = [slopes_along(values_of(graph, value), {k: one}.get)[0].node for k in range(len(means))]
    names = [system.graph.names[k] for k in named]
    numbers = np.reshape([[point.numbers[name] for point in points] for name in names], (len(names), len(points)))
    plain = system.graph.operations[output.value].code == op.MEAN
    events = [k for k, mean in enumerate(means) if mean in system.events]
    slacks = [law.slack for law in system.laws if law.slack in names]
    return Formula(output.name, graph.assemble(value + gradient), places[means], numbers, plain, events, names, slacks)
