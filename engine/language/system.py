"""A problem as it was read, from formulas or from a model. Its named numbers are still inputs of the graph."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.graph import Graph, Operation
from engine.language.equation import Equation
from engine.language.noise import diagonal, factor_of, simplest, squared

HORIZONS = 1e-12, 1e6


class Requirement(NamedTuple):
    """`check` takes the numbers that `values` come to, and raises a SettingError if they will not do."""

    values: Sequence[int]
    check: Callable[..., None]


@dataclass(frozen=True, eq=False)
class System:
    """Every int here is a value of the graph."""

    graph: Graph
    numbers: dict[str, int]  # what each named number is defined as, after those that it needs
    x0: list[int]
    horizon: int
    drift: list[int]
    sigma: np.ndarray  # a diagonal, or a matrix with a column for each noise
    correlation: np.ndarray
    payoffs: list[int]
    requirements: list[Requirement]
    texts: Mapping[str, str]
    names: tuple[str, ...]
    notes: tuple[str, ...]  # on what may have been meant otherwise

    def point(self, changes: Mapping[str, float]) -> "Point":
        """With some named numbers changed. Those that are defined by them follow."""
        point = Point(self, {})
        for name, value in self.numbers.items():
            point.numbers[name] = changes[name] if name in changes else point.evaluate(value)
        for values, check in self.requirements:
            check(*point.evaluate(values))
        return point


class Point(NamedTuple):
    """A system with a value for each of its named numbers."""

    system: System
    numbers: dict[str, float]

    def copy_to(self, graph: Graph, values: Any, time: int = -1) -> Any:
        """A value, or lists of them, on a graph of their own."""

        def given(operation: Operation) -> int:
            names = self.system.graph.names
            return time if operation.code == op.TIME else graph.constant(self.numbers[names[int(operation.first)]])

        return np.reshape(
            graph.substitute(self.system.graph, np.ravel(values).tolist(), given), np.shape(values)
        ).tolist()

    def evaluate(self, values: Any) -> Any:
        """The numbers for a value, or lists of them, that depends on neither the state nor the time."""
        graph = Graph()
        return np.vectorize(graph.number, [float])(self.copy_to(graph, values)).tolist()

    def equation(self) -> Equation:
        system, graph, horizon = self.system, Graph(), self.evaluate(self.system.horizon)
        time, mixing = (
            graph.add(op.AFFINE, (graph.add(op.TIME_LEFT),), -1.0, horizon),
            self.evaluate(system.correlation),
        )
        drift, sigma = self.copy_to(graph, system.drift, time), self.copy_to(graph, system.sigma, time)
        mixing = factor_of(np.array(mixing))
        noise = diagonal(sigma, mixing) if system.sigma.ndim == 1 else simplest(graph, sigma, mixing)
        payoffs, x0 = self.copy_to(graph, system.payoffs, graph.constant(horizon)), np.array(self.evaluate(system.x0))
        square = squared(graph, noise, len(x0))
        return Equation(graph, x0, horizon, drift, noise, *square, payoffs, system.texts, system.names)
